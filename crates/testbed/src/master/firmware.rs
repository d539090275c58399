//! A master's firmware, blocking and async.

use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;

use iolink_sim::{ChipOutput, Spi};
use iolink_stack::isdu;
use iolink_stack::master::{IsduError, Master, Port, RamStorage, asynch};

use super::{Desk, Outcome, Transfer};
use crate::phy::{self, Tapped};
use crate::{Bench, Flavor, MasterChip, Mcu};

/// The most ports of any chip.
const PORTS: usize = 4;

type Storage = RamStorage<PORTS>;
pub(super) type Handle<'a> = asynch::PortHandle<'a, PORTS, Storage>;

/// One chip's wiring, and the applications of its ports.
pub(super) struct Slot {
    pub spi: Spi,
    pub irq: ChipOutput,
    pub address: u8,
    pub desks: Vec<Rc<Desk>>,
}

/// Sets the chips up, and leaves the firmware running.
pub(super) fn start(bench: &Bench, mcu: &Mcu, kind: MasterChip, slots: Vec<Slot>) {
    const HEALTHY: &str = "a new model accepts its driver";
    let (sim, options, own) = (&bench.sim, bench.options, mcu.clone());
    let wiring = (slots.iter()).map(|slot| (slot.spi.clone(), slot.irq.clone(), slot.address));
    mcu.adopt(match bench.flavor {
        Flavor::Blocking => {
            let new = |(spi, irq, address)| {
                phy::blocking::AnyMaster::configured(kind, spi, irq, address, options)
            };
            let phys = wiring
                .map(|wires| bench.taps.on(new(wires).expect(HEALTHY)))
                .collect();
            sim.spawn(move || run_blocking(&own, phys, &slots))
        }
        Flavor::Async => {
            let new = |(spi, irq, address)| {
                phy::asynch::AnyMaster::configured(kind, spi, irq, address, options)
            };
            let phys = wiring
                .map(|wires| bench.taps.on(sim.block_on(new(wires)).expect(HEALTHY)))
                .collect();
            sim.spawn(move || run_async(&own, phys, &slots))
        }
    });
}

fn run_blocking(mcu: &Mcu, phys: Vec<Tapped<phy::blocking::AnyMaster>>, slots: &[Slot]) {
    let clock = mcu.clock();
    let mut masters: Vec<_> = (phys.into_iter())
        .map(|phy| Master::<_, PORTS, _>::with_storage(phy, Storage::new()))
        .collect();
    let mut transferring = vec![[false; PORTS]; slots.len()];
    loop {
        let (mut until, mut irqs) = (u64::MAX, Vec::new());
        for ((master, slot), transferring) in masters.iter_mut().zip(slots).zip(&mut transferring) {
            // The interrupt line of a chip that fails means nothing.
            if master.poll(clock.instant()).is_ok() {
                irqs.push(&slot.irq);
            }
            for ((number, desk), transferring) in (0..).zip(&slot.desks).zip(transferring) {
                let port = master.port_mut(number).expect("no chip has more ports");
                desk.attend(port);
                advance_transfer(desk, port, transferring);
            }
            until = until.min(clock.time_of(master.deadline()));
        }
        mcu.sleep(irqs, until);
    }
}

fn advance_transfer(desk: &Desk, port: &mut Port, running: &mut bool) {
    let (mut transfers, mut outcomes) = (desk.transfers.borrow_mut(), desk.outcomes.borrow_mut());
    if desk.abandon.take() && *running {
        port.abort_isdu();
    }
    if *running && let Poll::Ready(outcome) = port.poll_isdu() {
        *running = false;
        outcomes.push_back(outcome.map(Vec::from));
    }
    while !*running && let Some(next) = transfers.front() {
        let started = match &next.data {
            Some(data) => port.start_write(next.index, next.subindex, data),
            None => port.start_read(next.index, next.subindex),
        };
        match started {
            Ok(()) => *running = true,
            Err(IsduError::Busy) => return,
            Err(error) => outcomes.push_back(Err(error)),
        }
        transfers.pop_front();
    }
}

fn run_async(mcu: &Mcu, phys: Vec<Tapped<phy::asynch::AnyMaster>>, slots: &[Slot]) {
    type Running<'a> = Option<Pin<Box<dyn Future<Output = Outcome> + 'a>>>;

    let mut states: Vec<_> = phys.iter().map(|_| asynch::State::new()).collect();
    let (mut runners, mut ports) = (Vec::new(), Vec::new());
    for ((state, phy), slot) in states.iter_mut().zip(phys).zip(slots) {
        let (runner, handles): (_, [Handle<'_>; PORTS]) =
            asynch::with_storage(state, phy, mcu.clock().clone(), Storage::new());
        runners.push(runner);
        ports.extend(
            (slot.desks.iter().zip(handles)).map(|(desk, port)| (desk, port, Running::None)),
        );
    }
    loop {
        mcu.run(runners.iter_mut().map(|runner| runner.run()), |cx| {
            for (desk, port, running) in &mut ports {
                desk.attend(port);
                if desk.abandon.take() && running.take().is_some() {
                    (desk.outcomes.borrow_mut()).push_back(Err(IsduError::NotStarted));
                }
                loop {
                    if running.is_none()
                        && let Some(next) = desk.transfers.borrow_mut().pop_front()
                    {
                        *running = Some(Box::pin(transfer(*port, next)));
                    }
                    let Some(Poll::Ready(outcome)) =
                        running.as_mut().map(|call| call.as_mut().poll(cx))
                    else {
                        break;
                    };
                    *running = None;
                    desk.outcomes.borrow_mut().push_back(outcome);
                }
            }
        });
    }
}

async fn transfer(
    port: Handle<'_>,
    Transfer {
        index,
        subindex,
        data,
    }: Transfer,
) -> Outcome {
    match data {
        Some(data) => port
            .write(index, subindex, &data)
            .await
            .map(|()| Vec::new()),
        None => (port.read(index, subindex, &mut [0; isdu::MAX_LEN]).await).map(Vec::from),
    }
}
