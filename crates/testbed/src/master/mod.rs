//! A master's application, as a test sees it.

mod control;
mod firmware;

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use iolink_phy::{Page1, PortMode};
use iolink_sim::{Chip, SECOND, Sim, SpiCount};
use iolink_stack::master::{Counters, Event, Input, IsduError, Status};

pub use control::PortControl;

use crate::{Bench, MasterChip, Mcu};

/// An MCU with one or more chips of a kind on one SPI bus, each with its own interrupt line.
/// It keeps backups in RAM.
#[derive(Clone, Debug)]
pub struct Master {
    /// The models.
    pub chips: Vec<Chip>,
    /// The ports, chip by chip. They start off.
    pub ports: Vec<MasterPort>,
    /// What the firmware runs on.
    pub mcu: Mcu,
}

impl Master {
    pub(crate) fn new(bench: &Bench, kind: MasterChip, count: usize) -> Self {
        let (sim, mcu) = (&bench.sim, bench.mcu());
        // Four MAX14819 share a chip select; the other chips have one each.
        let sharing = if kind == MasterChip::Max14819 { 4 } else { 1 };
        let chips: Vec<_> = (0..count)
            .map(|at| kind.add(sim, bench.readings(), (at % sharing) as u8))
            .collect();
        let bus = sim.spi_bus(kind.spi_hz());
        let (mut slots, mut ports) = (Vec::new(), Vec::new());
        for group in chips.chunks(sharing) {
            for (address, chip) in (0..).zip(group) {
                let port = |number| MasterPort {
                    sim: sim.clone(),
                    mcu: mcu.clone(),
                    connector: chip.port(number),
                    desk: Rc::default(),
                };
                let own: Vec<_> = (0..kind.ports()).map(port).collect();
                slots.push(firmware::Slot {
                    spi: bus.shared_select(&group.iter().collect::<Vec<_>>()),
                    irq: chip.irq(),
                    address,
                    desks: own.iter().map(|port| port.desk.clone()).collect(),
                });
                ports.extend(own);
            }
        }
        firmware::start(bench, &mcu, kind, slots);
        Self { chips, ports, mcu }
    }

    /// The SPI traffic of all chips so far, as the models counted it.
    pub fn spi_count(&self) -> SpiCount {
        let mut sum = SpiCount::default();
        for count in self.chips.iter().map(Chip::spi_count) {
            sum.transactions += count.transactions;
            sum.bytes += count.bytes;
        }
        sum
    }
}

type Command = Box<dyn FnOnce(&mut dyn PortControl)>;
type Hook = Box<dyn FnMut(&mut dyn PortControl)>;
type Outcome = Result<Vec<u8>, IsduError>;

/// A parameter transfer: a write if it has data.
struct Transfer {
    index: u16,
    subindex: u8,
    data: Option<Vec<u8>>,
}

/// What the application last saw.
#[derive(Default)]
struct Seen {
    status: Status,
    counters: Counters,
    input: Input,
    identity: Option<Page1>,
    digital_input: Option<bool>,
    events: Vec<Event>,
}

/// What passes between the test and the application of one port.
#[derive(Default)]
struct Desk {
    commands: RefCell<Vec<Command>>,
    hooks: RefCell<Vec<Hook>>,
    transfers: RefCell<VecDeque<Transfer>>,
    outcomes: RefCell<VecDeque<Outcome>>,
    abandon: Cell<bool>,
    /// `None` until the port has had a command, since watching it costs time.
    seen: RefCell<Option<Seen>>,
}

impl Desk {
    /// One round of the application.
    fn attend(&self, port: &mut dyn PortControl) {
        if self.seen.borrow().is_none() {
            return;
        }
        self.commands.take().into_iter().for_each(|act| act(port));
        if let Some(seen) = &mut *self.seen.borrow_mut() {
            (seen.status, seen.counters) = (port.status(), port.counters());
            (seen.input, seen.identity) = (port.input(), port.identity());
            seen.digital_input = port.digital_input();
            seen.events.extend(std::iter::from_fn(|| port.next_event()));
        }
        (self.hooks.borrow_mut().iter_mut()).for_each(|hook| hook(port));
    }
}

/// One port of a [`Master`]. Clones are the same port.
#[derive(Clone)]
pub struct MasterPort {
    sim: Rc<Sim>,
    mcu: Mcu,
    connector: iolink_sim::Port,
    desk: Rc<Desk>,
}

crate::opaque_debug!(MasterPort);

impl MasterPort {
    /// Where its wire goes.
    pub fn connector(&self) -> iolink_sim::Port {
        self.connector
    }

    /// Has the application do something once.
    pub fn act(&self, command: impl FnOnce(&mut dyn PortControl) + 'static) {
        self.desk.commands.borrow_mut().push(Box::new(command));
        self.ring();
    }

    /// Has the application do something after every poll. A hook must not hold a handle of the
    /// bench, or the simulation is never dropped and its violations go unseen.
    pub fn after_each_poll(&self, hook: impl FnMut(&mut dyn PortControl) + 'static) {
        self.desk.hooks.borrow_mut().push(Box::new(hook));
        self.ring();
    }

    /// Switches the supply on and looks for a device.
    pub fn start(&self) {
        self.act(|port| {
            port.set_supply(true);
            port.set_mode(PortMode::IoLink);
        });
    }

    /// How the port stands.
    pub fn status(&self) -> Status {
        self.seen(|seen| seen.status)
    }

    /// The counts of cycles and errors.
    pub fn counters(&self) -> Counters {
        self.seen(|seen| seen.counters)
    }

    /// The device's input data.
    pub fn input(&self) -> Input {
        self.seen(|seen| seen.input)
    }

    /// The device's page 1.
    pub fn identity(&self) -> Option<Page1> {
        self.seen(|seen| seen.identity)
    }

    /// The level of a digital input.
    pub fn digital_input(&self) -> Option<bool> {
        self.seen(|seen| seen.digital_input)
    }

    /// The events since they were last taken.
    pub fn take_events(&self) -> Vec<Event> {
        self.seen(|seen| std::mem::take(&mut seen.events))
    }

    /// Queues a read, or with `data` a write. Each has one outcome, and they come in order.
    pub fn start_transfer(&self, index: u16, subindex: u8, data: Option<&[u8]>) {
        self.desk.transfers.borrow_mut().push_back(Transfer {
            index,
            subindex,
            data: data.map(Vec::from),
        });
        self.ring();
    }

    /// Gives the running transfer up, by `abort_isdu` or by dropping the call. Its outcome is
    /// then [`IsduError::NotStarted`].
    pub fn abandon_transfer(&self) {
        self.desk.abandon.set(true);
        self.ring();
    }

    /// Takes the oldest outcome: the data of a read, or no data for a write.
    pub fn take_outcome(&self) -> Option<Result<Vec<u8>, IsduError>> {
        self.desk.outcomes.borrow_mut().pop_front()
    }

    /// Reads all of a parameter, running the simulation meanwhile.
    ///
    /// # Errors
    /// The stack's.
    ///
    /// # Panics
    /// If there is no outcome in two minutes of virtual time.
    pub fn read(&self, index: u16) -> Result<Vec<u8>, IsduError> {
        self.start_transfer(index, 0, None);
        self.finish_transfer()
    }

    /// Writes all of a parameter, as [`read`](Self::read) reads it.
    ///
    /// # Errors
    /// The stack's.
    pub fn write(&self, index: u16, data: &[u8]) -> Result<(), IsduError> {
        self.start_transfer(index, 0, Some(data));
        self.finish_transfer().map(drop)
    }

    fn finish_transfer(&self) -> Outcome {
        let ended = || !self.desk.outcomes.borrow().is_empty();
        self.sim.run_until(ended, 120 * SECOND);
        self.take_outcome().expect("the transfer never ends")
    }

    fn seen<T>(&self, look: impl FnOnce(&mut Seen) -> T) -> T {
        look(self.desk.seen.borrow_mut().get_or_insert_default())
    }

    fn ring(&self) {
        self.seen(|_| ());
        self.mcu.ring();
    }
}
