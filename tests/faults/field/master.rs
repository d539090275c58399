//! Each master with a device that departs from the standard, is late, or is not there.

use iolink::device::{Description, Engine, Parameters};
use iolink::event::{Event, EventCode};
use iolink::isdu::index;
use iolink::master;
use iolink::phy::{Error, Instant, LineError, Mc, Rate, Reply};
use iolink_sim::{
    COM2, Chip, ChipFault, Direction, MS, OctetFault, SECOND, ScriptedDevice, Sim, US, bit_times,
};
use testbed::campaign::{Fault, Setup, Trial};
use testbed::phy::{Options, asynch, blocking};
use testbed::{Bench, DeviceChip, MasterChip, MasterPort, Shape};

use crate::support::{assert_back_in_a_second, assert_clean};

const EVENT: Event = Event::notification(EventCode(0x8CA1));

/// A port in OPERATE with a COM2 device that has raised [`EVENT`], and whose replies go through `edit`.
fn edited_device(
    bench: &Bench,
    chip: MasterChip,
    mut edit: impl FnMut(u8, &mut [u8]) + 'static,
) -> (MasterPort, Chip<ScriptedDevice>) {
    let page = Shape {
        min_cycle_us: 5_000,
        ..Shape::new(Rate::Com2, 0x2D, 16, 0)
    }
    .page()
    .unwrap();
    let description = Box::leak(Box::new(
        Description::new(page, Rate::Com2)
            .with_vendor_name("Example")
            .with_product_name("Probe"),
    ));
    let (mut engine, mut parameters) = (
        Engine::new(description).unwrap(),
        Parameters::<0>::new(description).unwrap(),
    );
    engine.set_input(&[0x12, 0x34]).unwrap();
    engine.raise(EVENT).unwrap();
    let device = bench.sim.add(ScriptedDevice::new(COM2, move |message| {
        if message.len() < engine.sequence().message_len(Mc(message[0])) {
            return None;
        }
        let mut reply = engine
            .exchange(Instant::default(), message, &mut [0; _])?
            .octets()
            .to_vec();
        parameters.serve(&mut (), |step| step(&mut engine));
        edit(message[0], &mut reply);
        Reply::seal(&mut reply).unwrap();
        Some(reply)
    }));
    let port = bench.master(chip, 1).ports[0].clone();
    bench.sim.connect(port.connector(), device.port(0));
    port.start();
    assert!(
        bench.sim.run_until(|| port.counters().cycles > 20, SECOND),
        "{chip}: {}",
        port.status()
    );
    (port, device)
}

#[test]
fn field_fault_5_a_late_reply_is_a_named_timeout_unless_more_time_is_allowed() {
    for (chip, patient) in MasterChip::ALL
        .into_iter()
        .flat_map(|chip| [(chip, false), (chip, true)])
    {
        let bench = Bench::new(0).with_options(Options {
            patient,
            ..Options::default()
        });
        let (port, device) = edited_device(&bench, chip, |_, _| ());
        device.with(|device, _| device.set_response_delay(bit_times(25, COM2) / 2));
        bench.sim.run_for(50 * MS);
        let seen = (
            port.counters().no_reply,
            port.status().last_line_error,
            port.input().valid().is_some(),
        );
        assert_eq!(
            seen,
            if patient {
                (0, None, true)
            } else {
                (3, Some(LineError::NoReply), false)
            },
            "{chip}"
        );
    }
}

#[test]
fn field_fault_5_late_octets_never_become_the_next_reply() {
    for chip in MasterChip::ALL {
        let report = Trial::judge(
            &Setup::new(chip, DeviceChip::L6364, Shape::default()),
            |trial| {
                trial.recover();
                for bits in 8..100 {
                    let late = OctetFault::Delay(bit_times(bits, COM2));
                    trial.strike(
                        0,
                        Fault::Octet(Direction::ToMaster, bits % 4, late),
                        10 * MS,
                    );
                }
            },
        );
        assert_clean(&report);
        assert_eq!((report.undetectable, report.injected()), (0, 92), "{chip}");
    }
}

#[test]
fn field_fault_6_wake_ups_keep_the_standards_intervals_until_a_device_comes() {
    let absences = [300 * MS, 1_200 * MS, 1_700 * MS, 2_200 * MS, 60 * SECOND];
    for (chip, (seed, absence)) in MasterChip::ALL
        .into_iter()
        .flat_map(|chip| (0..).zip(absences).map(move |case| (chip, case)))
    {
        let link = Bench::new(seed)
            .with_drawn_readings()
            .link(chip, DeviceChip::L6364, &Shape::default())
            .unwrap();
        link.wire.unplug();
        // The first pulse may come before L+ does.
        link.sim.run_for(200 * MS);
        let monitor = link.wire.monitor();
        link.sim.run_for(absence - 200 * MS);
        let pulses = monitor
            .take_pulses()
            .into_iter()
            .filter(|pulse| pulse.high && (75 * US..=85 * US).contains(&pulse.duration));
        let starts: Vec<_> = pulses.map(|pulse| pulse.start).collect();
        assert!(
            starts.len() as u64 >= 3 * (absence / SECOND),
            "{chip}: {starts:?}"
        );
        for (number, pair) in starts.windows(2).enumerate() {
            let (from, limits) = match number % 3 {
                2 => (starts[number - 2], 500 * MS..=SECOND),
                _ => (pair[0], 30 * MS..=50 * MS),
            };
            assert!(
                limits.contains(&(pair[1] - from)),
                "{chip}, seed {seed}: {starts:?}"
            );
        }
        link.wire.replug();
        assert_back_in_a_second(&link);
    }
}

#[test]
fn field_fault_9_a_master_chip_that_is_not_there_fails_construction() {
    for (chip, fault) in MasterChip::ALL
        .into_iter()
        .flat_map(|chip| super::ABSENCES.map(|fault| (chip, fault)))
    {
        let sim = Sim::new(0);
        let model = chip.add(&sim, None, 0);
        model.inject(fault);
        let blocking = blocking::AnyMaster::new(chip, model.spi(), model.irq(), 0);
        let asynch = sim.block_on(asynch::AnyMaster::new(chip, model.spi(), model.irq(), 0));
        assert_eq!(
            [blocking.err(), asynch.err()],
            [Some(Error::NotResponding); 2],
            "{chip}, {fault:?}"
        );
    }
}

#[test]
fn field_fault_9_a_master_chip_that_goes_away_is_not_taken_for_working() {
    for chip in MasterChip::ALL {
        let link = Bench::new(0)
            .link(chip, DeviceChip::L6364, &Shape::default())
            .unwrap();
        assert_back_in_a_second(&link);
        link.master.chips[0].inject(ChipFault::NotFitted);
        link.sim.run_for(200 * MS);
        assert_eq!(
            link.port.status().phy_error,
            Some(master::PhyError::NotResponding),
            "{chip}"
        );
        assert_eq!(link.port.input().valid(), None);
    }
}

#[test]
fn field_fault_14_other_memory_after_an_event_or_an_isdu_is_ignored() {
    for chip in MasterChip::ALL {
        let bench = Bench::new(0);
        let (port, _) = edited_device(&bench, chip, |mc, reply| match mc {
            0xC0..=0xDF => reply[1..8].fill(0xEE),
            // A positive response of seven octets.
            0xF0 if reply[0] == 0xD7 => reply[7] = 0xEE,
            _ => {}
        });
        assert_eq!(port.read(index::PRODUCT_NAME).unwrap(), b"Probe");
        assert_eq!(
            port.take_events(),
            [master::Event::Connected, master::Event::Device(EVENT)]
        );
    }
}
