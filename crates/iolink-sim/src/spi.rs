//! SPI buses, byte by byte in virtual time.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, Waker};
use std::{fmt, ops};

use embedded_hal::spi::{self, ErrorType, Operation};

use crate::fault::SpiPhase;
use crate::waveform::Signal;
use crate::world::Core;
use crate::{Cause, Chip, ViolationKind, bit_times};

/// How long chip select stays high before each transaction, in ns.
const SELECT_GAP: u64 = 100;

/// SPI traffic. Subtract two readings to get what lay between them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SpiCount {
    /// Times that chip select fell.
    pub transactions: u64,
    /// Bytes clocked.
    pub bytes: u64,
}

impl ops::Sub for SpiCount {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            transactions: self.transactions - earlier.transactions,
            bytes: self.bytes - earlier.bytes,
        }
    }
}

/// An injected [`ChipFault::SpiError`](crate::ChipFault::SpiError).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpiError;

impl fmt::Display for SpiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("injected SPI error")
    }
}

impl std::error::Error for SpiError {}

impl spi::Error for SpiError {
    fn kind(&self) -> spi::ErrorKind {
        spi::ErrorKind::Other
    }
}

struct Bus {
    core: Rc<Core>,
    hz: u32,
    byte_time: u64,
    /// Who wants the bus, by ticket. The first has it.
    line: RefCell<VecDeque<(u64, Option<Waker>)>>,
    tickets: Cell<u64>,
}

/// An SPI bus that several chips share. Transactions get it in the order in which they ask.
#[derive(Clone)]
pub struct SpiBus(Rc<Bus>);

/// A chip select on an [`SpiBus`]: an `SpiDevice`, blocking and async.
///
/// A transaction takes 100 ns and then 8 clock periods a byte. An async one that is dropped ends
/// its chip select there. Reads send 0x00, and undriven MISO reads as 0x00.
#[derive(Clone)]
pub struct Spi {
    bus: Rc<Bus>,
    chips: Rc<[usize]>,
}

crate::opaque_debug!(SpiBus, Spi);

impl SpiBus {
    pub(crate) fn new(core: Rc<Core>, hz: u32) -> Self {
        assert!(hz > 0, "an SPI clock of 0 Hz");
        let (line, tickets) = Default::default();
        Self(Rc::new(Bus {
            core,
            hz,
            byte_time: bit_times(8, hz),
            line,
            tickets,
        }))
    }

    /// Puts a chip on the bus, with a chip select of its own.
    pub fn device<M: ?Sized>(&self, chip: &Chip<M>) -> Spi {
        self.shared_select(&[chip])
    }

    /// Puts chips on the bus that share one chip select and go by an address in the command.
    pub fn shared_select<M: ?Sized>(&self, chips: &[&Chip<M>]) -> Spi {
        Spi {
            bus: self.0.clone(),
            chips: chips.iter().map(|chip| chip.index).collect(),
        }
    }
}

/// A transaction, from asking for the bus to giving it back.
struct Transaction<'a> {
    spi: &'a Spi,
    core: &'a Core,
    blocking: bool,
    ticket: u64,
    selected: bool,
    complete: bool,
    bytes: usize,
}

impl<'a> Transaction<'a> {
    fn new(spi: &'a Spi, blocking: bool) -> Self {
        let bus = &*spi.bus;
        let ticket = bus.tickets.replace(bus.tickets.get() + 1);
        bus.line.borrow_mut().push_back((ticket, None));
        Self {
            spi,
            core: &bus.core,
            blocking,
            ticket,
            selected: false,
            complete: false,
            bytes: 0,
        }
    }

    fn poll_turn(&self, waker: &Waker) -> Poll<()> {
        let mut line = self.spi.bus.line.borrow_mut();
        match line.iter().position(|(ticket, _)| *ticket == self.ticket) {
            Some(0) | None => Poll::Ready(()),
            Some(place) => {
                line[place].1 = Some(waker.clone());
                Poll::Pending
            }
        }
    }

    /// Injects what was planned for this transaction, and returns how it is to fail.
    fn planned_failure(&self) -> Option<SpiPhase> {
        self.core.change(|world| {
            let mut failure = None;
            for &chip in &*self.spi.chips {
                world.inject_planned(chip);
                failure = failure.or(world.chips[chip].faults.spi_error.take());
            }
            failure
        })
    }

    fn select(&mut self) {
        self.selected = true;
        let hz = self.spi.bus.hz;
        for &chip in &*self.spi.chips {
            let mut world = self.core.world();
            world.record(Signal::Select(chip), false);
            let state = &mut world.chips[chip];
            (state.selected, state.answered) = (state.running, false);
            let max = state.spec.max_spi_hz;
            if hz > max {
                let message = format_args!("SPI clock of {hz} Hz, above the limit of {max} Hz");
                world.violation(chip, ViolationKind::Spi, Cause::Firmware, &message);
            }
            drop(world);
            self.core.call(chip, |model, cx| model.select(cx));
        }
        self.core.settle();
    }

    /// Clocks one byte. A clash on MISO counts only if the firmware `listens`.
    fn exchange(&mut self, mosi: u8, listens: bool) -> u8 {
        self.core.settle();
        self.bytes += 1;
        let (mut miso, mut stuck) = (None, None);
        for &chip in &*self.spi.chips {
            let driven = self.core.call(chip, |model, cx| {
                cx.world.chips[chip]
                    .selected
                    .then(|| model.exchange(cx, mosi))
                    .flatten()
            });
            let mut world = self.core.world();
            stuck = stuck.or(world.chips[chip].faults.miso);
            if let Some(byte) = driven.flatten() {
                world.chips[chip].answered = true;
                if listens && miso.is_some() {
                    let message = "two chips drive MISO";
                    world.violation(chip, ViolationKind::Spi, Cause::Firmware, &message);
                }
                miso = Some(byte & miso.unwrap_or(0xFF));
            }
        }
        if stuck.is_some() {
            self.mislead();
        }
        stuck.or(miso).unwrap_or(0)
    }

    fn mislead(&self) {
        self.spi
            .chips
            .iter()
            .for_each(|&chip| self.core.world().mislead(chip));
    }

    async fn pass(&self, ns: u64) {
        let at = self.core.now() + ns;
        if !(self.blocking && self.core.skip_to(at)) {
            self.core.sleep_until(at).await;
        }
    }

    /// Clocks the operations, but no more than `limit` bytes.
    async fn clock(&mut self, operations: &mut [Operation<'_, u8>], limit: usize) {
        for operation in operations {
            if let Operation::DelayNs(ns) = operation {
                self.pass(u64::from(*ns)).await;
            }
            for index in 0..length(operation) {
                if self.bytes == limit {
                    return;
                }
                self.pass(self.spi.bus.byte_time).await;
                let mosi = sent(operation).get(index).copied().unwrap_or(0);
                let miso = self.exchange(mosi, index < received(operation).len());
                if let Some(byte) = received(operation).get_mut(index) {
                    *byte = miso;
                }
            }
        }
    }

    async fn run(mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), SpiError> {
        poll_fn(|cx| self.poll_turn(cx.waker())).await;
        self.core.sleep_until(self.core.now() + SELECT_GAP).await;
        let failure = self.planned_failure();
        let limit = match failure {
            Some(SpiPhase::Middle) => operations.iter().map(length).sum::<usize>().div_ceil(2),
            Some(SpiPhase::Bytes(bytes)) => bytes,
            _ => usize::MAX,
        };
        if failure != Some(SpiPhase::Before) {
            self.select();
            self.clock(operations, limit).await;
        }
        self.complete = failure.is_none();
        if self.complete {
            return Ok(());
        }
        self.mislead();
        for operation in operations {
            self.core.world().rng.fill(received(operation));
        }
        Err(SpiError)
    }

    fn deselect(&self) {
        if !self.complete {
            self.mislead();
        }
        let chips = &*self.spi.chips;
        let answered = chips
            .iter()
            .any(|&chip| self.core.world().chips[chip].answered);
        for &chip in chips {
            let mut world = self.core.world();
            world.record(Signal::Select(chip), true);
            let state = &mut world.chips[chip];
            if state.answered || !answered {
                state.spi.transactions += 1;
                state.spi.bytes += self.bytes as u64;
            }
            let selected = std::mem::take(&mut state.selected);
            drop(world);
            if selected {
                self.core.call(chip, |model, cx| model.deselect(cx));
            }
        }
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        let mut line = self.spi.bus.line.borrow_mut();
        line.retain(|(ticket, _)| *ticket != self.ticket);
        if let Some(next) = line.front_mut().and_then(|(_, waker)| waker.take()) {
            next.wake();
        }
        drop(line);
        if self.selected {
            self.deselect();
            if !std::thread::panicking() {
                self.core.settle();
            }
        }
    }
}

fn length(operation: &Operation<'_, u8>) -> usize {
    match operation {
        Operation::Read(read) => read.len(),
        Operation::Transfer(read, write) => read.len().max(write.len()),
        other => sent(other).len(),
    }
}

fn sent<'a>(operation: &'a Operation<'_, u8>) -> &'a [u8] {
    match operation {
        Operation::Write(write) | Operation::Transfer(_, write) => write,
        Operation::TransferInPlace(both) => both,
        Operation::Read(_) | Operation::DelayNs(_) => &[],
    }
}

fn received<'a>(operation: &'a mut Operation<'_, u8>) -> &'a mut [u8] {
    match operation {
        Operation::Read(read) | Operation::Transfer(read, _) | Operation::TransferInPlace(read) => {
            read
        }
        Operation::Write(_) | Operation::DelayNs(_) => &mut [],
    }
}

impl ErrorType for Spi {
    type Error = SpiError;
}

impl spi::SpiDevice for Spi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), SpiError> {
        // A destructor that runs because its task is being stopped cannot wait.
        if std::thread::panicking() {
            return Err(SpiError);
        }
        self.bus
            .core
            .block_on(Transaction::new(self, true).run(operations))
    }
}

impl embedded_hal_async::spi::SpiDevice for Spi {
    async fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), SpiError> {
        Transaction::new(self, false).run(operations).await
    }
}
