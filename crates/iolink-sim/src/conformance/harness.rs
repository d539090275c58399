//! Blocking and async drivers behind one face, so that each check is written once.

use iolink_phy::{
    DeviceEvent, Error, Faults, LineError, MSequence, MasterEvent, Message, Pace, PortMode, Rate,
    Refusal, SioOutput, asynch, blocking,
};

use super::Suite;
use crate::fault::drop_at_await;
use crate::{Chip, Clock, Sim, US};

/// An event or an error that owns its data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seen {
    Connected(Rate),
    NoDevice,
    WakeUp,
    /// A reply or a message.
    Octets(Vec<u8>),
    Failed(LineError),
    Input(bool),
    Faults(Faults),
    ChipReset,
    BusError,
    NotResponding,
    Refused(Refusal),
    Cancelled,
}

impl<E> From<Error<E>> for Seen {
    fn from(error: Error<E>) -> Self {
        match error {
            Error::NotResponding => Self::NotResponding,
            Error::Refused(refusal) => Self::Refused(refusal),
            _ => Self::BusError,
        }
    }
}

type Polled<T> = Result<Option<T>, Seen>;

fn master_event<E>(polled: Result<Option<(u8, MasterEvent<'_>)>, Error<E>>) -> Polled<(u8, Seen)> {
    Ok(polled?.map(|(port, event)| {
        let seen = match event {
            MasterEvent::Connected(rate) => Seen::Connected(rate),
            MasterEvent::NoDevice => Seen::NoDevice,
            MasterEvent::Reply(reply) => Seen::Octets(reply.octets().to_vec()),
            MasterEvent::Failed(error) => Seen::Failed(error),
            MasterEvent::Input(high) => Seen::Input(high),
            MasterEvent::Faults(faults) => Seen::Faults(faults),
            MasterEvent::ChipReset => Seen::ChipReset,
            other => panic!("the suite does not know {other:?}"),
        };
        (port, seen)
    }))
}

fn device_event<E>(polled: Result<Option<DeviceEvent<'_>>, Error<E>>) -> Polled<Seen> {
    Ok(polled?.map(|event| match event {
        DeviceEvent::WakeUp => Seen::WakeUp,
        DeviceEvent::Message(message) => Seen::Octets(message.octets().to_vec()),
        DeviceEvent::Failed(error) => Seen::Failed(error),
        DeviceEvent::Faults(faults) => Seen::Faults(faults),
        DeviceEvent::ChipReset => Seen::ChipReset,
        other => panic!("the suite does not know {other:?}"),
    }))
}

/// The MCU that runs the driver. Its counter wraps 20 ms into each check.
pub struct Mcu {
    pub chip: Chip,
    pub clock: Clock,
    has_irq: bool,
    has_uart: bool,
    /// Counts down the async calls that reach this many awaits; at zero, that call is dropped.
    pub cancel: Option<(usize, usize)>,
}

impl Mcu {
    pub fn new(suite: Suite, sim: &Sim, chip: Chip) -> Self {
        let clock = sim.clock().with_offset_us(u32::MAX - 20_000);
        Self {
            chip,
            clock,
            has_irq: suite.spi,
            has_uart: suite.uart,
            cancel: None,
        }
    }

    fn sleep(&self, deadline: iolink_phy::Instant, limit: u64) {
        if self.has_uart {
            return self.wait(deadline, limit, self.chip.uart_interrupt(0));
        }
        self.clock.sleep(US);
        if self.has_irq {
            self.clock
                .wait_for_irq(&self.chip.irq(), self.clock.time_of(deadline).min(limit));
        }
    }

    fn wait(&self, deadline: iolink_phy::Instant, limit: u64, wait: impl Future) {
        self.clock.sleep(US);
        let ns = self
            .clock
            .time_of(deadline)
            .min(limit)
            .saturating_sub(self.clock.now());
        self.clock.block_on(self.clock.timeout(ns, wait));
    }

    fn call<T>(&mut self, call: impl Future<Output = Result<T, Seen>>) -> Result<T, Seen> {
        match self.cancel {
            Some((0, at_await)) => self
                .clock
                .block_on(drop_at_await(at_await, call))
                .unwrap_or_else(|| {
                    self.cancel = None;
                    Err(Seen::Cancelled)
                }),
            _ => {
                self.cancel = self.cancel.map(|(calls, at_await)| (calls - 1, at_await));
                self.clock.block_on(call)
            }
        }
    }
}

pub trait Master {
    fn ports(&self) -> u8;
    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal>;
    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal>;
    fn wake_up(&mut self, port: u8) -> Result<(), Refusal>;
    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal>;
    fn poll(&mut self, mcu: &mut Mcu) -> Polled<(u8, Seen)>;
    /// Sleeps as the contract allows, but not past the virtual time `limit`.
    fn sleep(&mut self, mcu: &Mcu, limit: u64);
}

pub trait Device {
    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal>;
    fn set_sio_output(&mut self, output: SioOutput);
    fn enter_sio(&mut self);
    fn poll(&mut self, mcu: &mut Mcu) -> Polled<Seen>;
    fn reply(&mut self, mcu: &mut Mcu, octets: &[u8]) -> Result<(), Seen>;
    /// Sleeps as the contract allows, but not past the virtual time `limit`.
    fn sleep(&mut self, mcu: &Mcu, limit: u64);
}

pub struct Blocking<P>(pub P);
pub struct Async<P>(pub P);

macro_rules! master_requests {
    () => {
        fn ports(&self) -> u8 {
            P::PORTS
        }
        fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
            self.0.set_mode(port, mode)
        }
        fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
            self.0.set_supply(port, on)
        }
        fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
            self.0.wake_up(port)
        }
        fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
            self.0.send(port, message, pace)
        }
    };
}

macro_rules! device_requests {
    () => {
        fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
            self.0.configure(rate, sequence)
        }
        fn set_sio_output(&mut self, output: SioOutput) {
            self.0.set_sio_output(output);
        }
        fn enter_sio(&mut self) {
            self.0.enter_sio();
        }
    };
}

impl<P: blocking::MasterPhy> Master for Blocking<P> {
    master_requests!();

    fn poll(&mut self, mcu: &mut Mcu) -> Polled<(u8, Seen)> {
        master_event(self.0.poll(mcu.clock.instant()))
    }

    fn sleep(&mut self, mcu: &Mcu, limit: u64) {
        mcu.sleep(self.0.deadline(), limit);
    }
}

impl<P: asynch::MasterPhy> Master for Async<P> {
    master_requests!();

    fn poll(&mut self, mcu: &mut Mcu) -> Polled<(u8, Seen)> {
        let now = mcu.clock.instant();
        mcu.call(async { master_event(self.0.poll(now).await) })
    }

    fn sleep(&mut self, mcu: &Mcu, limit: u64) {
        mcu.wait(self.0.deadline(), limit, self.0.wait());
    }
}

impl<P: blocking::DevicePhy> Device for Blocking<P> {
    device_requests!();

    fn poll(&mut self, mcu: &mut Mcu) -> Polled<Seen> {
        device_event(self.0.poll(mcu.clock.instant()))
    }

    fn reply(&mut self, _: &mut Mcu, octets: &[u8]) -> Result<(), Seen> {
        Ok(self.0.reply(octets)?)
    }

    fn sleep(&mut self, mcu: &Mcu, limit: u64) {
        mcu.sleep(self.0.deadline(), limit);
    }
}

impl<P: asynch::DevicePhy> Device for Async<P> {
    device_requests!();

    fn poll(&mut self, mcu: &mut Mcu) -> Polled<Seen> {
        let now = mcu.clock.instant();
        mcu.call(async { device_event(self.0.poll(now).await) })
    }

    fn reply(&mut self, mcu: &mut Mcu, octets: &[u8]) -> Result<(), Seen> {
        mcu.call(async { Ok(self.0.reply(octets).await?) })
    }

    fn sleep(&mut self, mcu: &Mcu, limit: u64) {
        mcu.wait(self.0.deadline(), limit, self.0.wait());
    }
}

/// Names the running check if it panics.
pub struct Scope(pub String);

impl Drop for Scope {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("in the check: {}", self.0);
        }
    }
}

/// A chip reset and each way in which a transaction can fail.
pub const UPSETS: [crate::ChipFault; 4] = {
    use crate::ChipFault::{Reset, SpiError};
    use crate::fault::SpiPhase::{After, Before, Middle};
    [Reset, SpiError(Before), SpiError(Middle), SpiError(After)]
};
