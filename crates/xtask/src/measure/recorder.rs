//! A [`Script`] on the simulator, which writes the tape that `images/src/replay.rs` reads.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use anyhow::{Result, bail};
use embedded_hal::spi::{Operation, SpiDevice};
use iolink_phy::Instant;
use iolink_sim::{ChipOutput, Clock, Sim, Spi, US};
use iolink_stack::device::Description;
use iolink_stack::master::{RamStorage, Storage};

use super::Program;
use super::programs::device::{Shape, describe};
use super::programs::{Call, Script, directions};

/// One call of the script.
#[derive(Clone, Copy)]
pub struct Record {
    pub call: Call,
    /// Where it starts on the tape.
    pub offset: usize,
    pub spi_bytes: usize,
}

/// All that passed between a program and its script.
#[derive(Default)]
pub struct Tape {
    pub octets: Vec<u8>,
    pub records: Vec<Record>,
}

impl Tape {
    fn open(&mut self, call: Call, spi_bytes: usize) {
        let offset = self.octets.len();
        self.records.push(Record {
            call,
            offset,
            spi_bytes,
        });
        self.octets.push(call as u8);
    }

    fn slice(&mut self, octets: &[u8]) {
        self.octets.push(
            octets
                .len()
                .try_into()
                .expect("a slice has at most 255 octets"),
        );
        self.octets.extend(octets);
    }

    pub fn call(&mut self, call: Call, argument: u32, result: u32) {
        self.open(call, 0);
        self.octets.extend(argument.to_le_bytes());
        self.octets.extend(result.to_le_bytes());
    }

    /// The last record of this kind before record `end`.
    pub fn last_before(&self, call: Call, end: usize) -> Option<usize> {
        self.records[..end]
            .iter()
            .rposition(|record| record.call == call)
    }
}

/// What passes between the application and the peer that directs it.
#[derive(Default)]
pub struct Mailbox {
    /// The bits of the next order.
    pub order: u32,
    /// The process data that goes with it.
    pub data: Vec<u8>,
    /// What the application takes otherwise; zeros if there is nothing.
    pub takes: VecDeque<Vec<u8>>,
    /// What the application has given.
    pub given: Vec<Vec<u8>>,
    /// What the application has told.
    pub told: Vec<u32>,
    /// Whether a master's port is in OPERATE.
    pub operating: bool,
    /// The last transaction of each reply that a device has made.
    pub replies: Vec<usize>,
}

/// The outside world of a program that runs on the host.
pub struct Recorder {
    pub mailbox: RefCell<Mailbox>,
    tape: RefCell<Tape>,
    spi: Spi,
    irq: ChipOutput,
    clock: Clock,
    shape: Shape,
    alarm: Cell<Option<Instant>>,
    storage: RefCell<RamStorage<1>>,
    /// The slot and the offset of the next give or take.
    sought: Cell<Option<(u8, usize)>>,
}

impl Recorder {
    /// Adds the program's chip to `sim`, and starts the program on an MCU of its own.
    pub fn start(sim: &Sim, program: Program, shape: Shape) -> (&'static Self, iolink_sim::Port) {
        let chip = program.chip.add_to(sim);
        let recorder: &Self = Box::leak(Box::new(Self {
            mailbox: RefCell::default(),
            tape: RefCell::default(),
            spi: chip.spi(),
            irq: chip.irq(),
            clock: sim.clock(),
            shape,
            alarm: Cell::new(None),
            storage: RefCell::new(RamStorage::new()),
            sought: Cell::new(None),
        }));
        sim.spawn(move || {
            program.entry()(recorder);
            panic!("{program} could not start");
        });
        (recorder, chip.port(0))
    }

    /// The number of records so far.
    pub fn position(&self) -> usize {
        self.tape.borrow().records.len()
    }

    pub fn note_reply(&self) {
        let last = self
            .tape
            .borrow()
            .last_before(Call::Transaction, self.position());
        self.mailbox.borrow_mut().replies.extend(last);
    }

    /// Gives the tape, unless the program broke a rule of the datasheet.
    pub fn finish(&self, sim: &Sim) -> Result<Tape> {
        if let Some(violation) = sim.take_violations().first() {
            bail!("{violation}");
        }
        Ok(self.tape.take())
    }

    fn answer(&self, call: Call, argument: u32) -> u32 {
        let slot = (argument >> 16) as u8;
        match call {
            Call::Level => return self.irq.level().into(),
            Call::Now => return self.clock.now_us(),
            Call::Shape => return self.shape as u32,
            Call::Alarm => {
                self.alarm.set(Some(Instant::from_us(argument)));
                return self
                    .clock
                    .instant()
                    .has_reached(Instant::from_us(argument))
                    .into();
            }
            Call::Sleep => {
                if let Some(alarm) = self.alarm.take() {
                    self.clock
                        .wait_for_irq(&self.irq, self.clock.time_of(alarm));
                }
                // Code takes no virtual time, so this is what keeps the clock moving.
                self.clock.sleep(US);
            }
            Call::Order => {
                let mailbox = &mut *self.mailbox.borrow_mut();
                mailbox.operating = argument != 0;
                let data = std::mem::take(&mut mailbox.data);
                let order = std::mem::take(&mut mailbox.order) | data.len() as u32;
                if !data.is_empty() {
                    mailbox.takes.push_front(data);
                }
                return order;
            }
            Call::Tell => self.mailbox.borrow_mut().told.push(argument),
            Call::Seek => self.sought.set(Some((slot, argument as usize & 0xFFFF))),
            Call::Erase => return self.storage.borrow_mut().erase(0, slot).is_err().into(),
            Call::Enter | Call::Leave => {}
            Call::End | Call::Transaction | Call::Give | Call::Take => {
                unreachable!("{call:?} takes no number")
            }
        }
        0
    }
}

impl Script for &'static Recorder {
    fn call(self, call: Call, argument: u32) -> u32 {
        let result = self.answer(call, argument);
        self.tape.borrow_mut().call(call, argument, result);
        result
    }

    fn give(self, octets: &[u8]) {
        match self.sought.take() {
            Some((slot, offset)) => (self.storage.borrow_mut().write(0, slot, offset, octets))
                .expect("the write is within the slot"),
            None => self.mailbox.borrow_mut().given.push(octets.to_vec()),
        }
        let mut tape = self.tape.borrow_mut();
        tape.open(Call::Give, 0);
        tape.slice(octets);
    }

    fn take(self, octets: &mut [u8]) {
        if let Some((slot, offset)) = self.sought.take() {
            (self.storage.borrow_mut().read(0, slot, offset, octets))
                .expect("the read is within the slot");
        } else if let Some(queued) = self.mailbox.borrow_mut().takes.pop_front() {
            octets.copy_from_slice(&queued);
        } else {
            octets.fill(0);
        }
        let mut tape = self.tape.borrow_mut();
        tape.open(Call::Take, 0);
        tape.slice(octets);
    }

    fn transaction(self, operations: &mut [Operation<'_, u8>]) -> bool {
        let sent: Vec<_> = operations
            .iter()
            .map(|operation| directions::sent(operation).to_vec())
            .collect();
        let succeeded = self.spi.clone().transaction(operations).is_ok();
        let both: Vec<_> = sent
            .iter()
            .zip(operations.iter_mut().map(directions::received))
            .collect();
        let mut tape = self.tape.borrow_mut();
        tape.open(
            Call::Transaction,
            both.iter()
                .map(|(mosi, miso)| mosi.len().max(miso.len()))
                .sum(),
        );
        tape.octets.push(both.len() as u8);
        for (mosi, miso) in both {
            tape.slice(mosi);
            tape.slice(miso);
        }
        tape.octets.push(succeeded.into());
        succeeded
    }

    fn description(self) -> &'static Description<'static> {
        self.call(Call::Shape, 0);
        self.place(describe(self.shape))
    }

    fn place<T>(self, value: T) -> &'static mut T {
        Box::leak(Box::new(value))
    }
}
