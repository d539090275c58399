//! The path of a message and its reply.

use embedded_hal::digital::PinState;
use iolink_phy::register::Register;
use iolink_phy::{
    DeviceEvent, Error, Instant, LineError, MSequence, Message, Rate, Refusal, SioOutput,
};

use super::bus::Octet;
use super::{DevicePhy, IrqPin, SpiDevice, Transceiver, bisync, only_async};
use crate::Variant;
use crate::frame::{self, WRITE};
use crate::register::{Link, Status};
use crate::state::{Line, Stage, State, is_working, owed};

type Polled<'a, E> = Result<Option<DeviceEvent<'a>>, Error<E>>;

/// Unwraps the result of a step of `poll`, or ends the poll with its error.
macro_rules! attempt {
    ($state:expr, $result:expr) => {
        match $result {
            Ok(value) => value,
            Err(error) => return conclude(&mut $state, Err(error)),
        }
    };
}

/// Ends a poll that has no message.
#[inline]
fn conclude<E>(state: &mut State, polled: Polled<'static, E>) -> Polled<'static, E> {
    state.burst = match polled {
        Ok(None) => 0,
        _ => state.burst.wrapping_add(1),
    };
    if polled.is_err() {
        state.owed |= owed::RETRY;
    }
    polled
}

#[bisync]
impl<V: Variant, SPI: SpiDevice, IRQ: IrqPin> DevicePhy for Transceiver<V, SPI, IRQ> {
    type BusError = SPI::Error;

    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        self.bus.state.configure(rate, sequence)
    }

    fn set_sio_output(&mut self, output: SioOutput) {
        let state = &mut self.bus.state;
        if core::mem::replace(&mut state.output, output) != output && state.line == Line::Sio {
            state.owed |= owed::SETTINGS;
        }
    }

    fn enter_sio(&mut self) {
        self.bus.state.line = Line::Sio;
        self.bus.state.owed |= owed::SETTINGS;
    }

    async fn poll(&mut self, now: Instant) -> Polled<'_, SPI::Error> {
        let (bus, frame) = (&mut self.bus, &mut self.frame);
        if !bus.state.admit(now) {
            return conclude(&mut bus.state, Ok(None));
        }

        // Chores, then the chip's news, then the chores that those gave rise to.
        let mut served = false;
        let (len, flagged) = loop {
            let mut data = false;
            if bus.state.has_chores() {
                // A reply has just shown the status; asking again would be a third transaction.
                served |= !IRQ::WIRED && bus.state.burst != 0 && bus.state.owes(owed::TIMESTAMP);
                data = attempt!(bus.state, bus.chores().await);
                if let Some(event) = bus.state.next_event() {
                    return conclude(&mut bus.state, Ok(Some(event)));
                }
            }
            if core::mem::replace(&mut served, true) {
                return conclude(&mut bus.state, Ok(None));
            }
            if !attempt!(bus.state, self.irq.is_asserted(PinState::High)) {
                if data {
                    // INT has failed, so the data is of any age and a reply might hit the master.
                    bus.state.owed |= owed::END;
                }
                continue;
            }

            bus.state.owed |= owed::END;
            let fetch_len = bus.state.fetch_len;
            if fetch_len != 0 {
                let fetched = bus.transfer(frame.fetch(fetch_len), false).await;
                let status = attempt!(bus.state, fetched.map_err(Error::Bus));
                if status.contains(Status::DAT) && is_working(status) {
                    let len = frame.message_len(bus.state.sequence).min(fetch_len);
                    break (len, status.contains(Status::CHK));
                }
                bus.state.owed &= !owed::END;
            } else {
                let in_sio = bus.state.line != Line::IoLink;
                match attempt!(bus.state, bus.next_octet(frame).await.map_err(Error::Bus)) {
                    Octet::Last(len) => break (len, false),
                    Octet::Failed(error) if !in_sio => {
                        return conclude(&mut bus.state, Ok(Some(DeviceEvent::Failed(error))));
                    }
                    Octet::Failed(_) | Octet::Handled => {}
                }
            }
        };

        let sequence = bus.state.sequence;
        let mut error = match Message::parse(frame.octets(len), sequence) {
            Ok(message) if !flagged && bus.state.line == Line::IoLink => {
                bus.state.ask(message.reply_len());
                return Ok(Some(DeviceEvent::Message(message)));
            }
            Ok(message) if !flagged && bus.state.rate.is_some() => {
                attempt!(bus.state, bus.leave_sio().await.map_err(Error::Bus));
                bus.state.line = Line::IoLink;
                bus.state.watch.woken();
                bus.state.ask(message.reply_len());
                return Ok(Some(DeviceEvent::Message(message)));
            }
            Ok(_) => LineError::Corrupt,
            Err(error) => error,
        };
        let count = attempt!(bus.state, bus.abandon().await.map_err(Error::Bus));
        if bus.state.fetch_len != 0 {
            error = frame.diagnose(sequence, flagged, count, error);
        }
        // In SIO, wake-ups and probes at other rates look like bad messages.
        let report = bus.state.line == Line::IoLink
            || (error == LineError::WrongType && bus.state.rate.is_some());
        let event = if report {
            Some(DeviceEvent::Failed(error))
        } else {
            None
        };
        conclude(&mut bus.state, Ok(event))
    }

    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error<SPI::Error>> {
        let bus = &mut self.bus;
        if bus.state.stage != Stage::Asked {
            return Err(Refusal::NoMessage.into());
        }
        if octets.len() != usize::from(bus.state.len) {
            return Err(Refusal::ReplyLength.into());
        }
        // END stays owed until the chip has the whole reply.
        bus.state.stage = Stage::Idle;
        let sent = 'send: {
            if bus.state.fetch_len == 0 {
                break 'send bus.first_octet(&mut self.frame, octets).await;
            }
            let bytes = self.frame.load(octets, V::HAS_LINK2);
            if let Err(error) = bus.transfer(bytes, bus.state.delay_reply).await {
                break 'send Err(error);
            }
            if !V::HAS_LINK2 && !bus.state.owes(owed::RESTORE) {
                let mut send = [WRITE | Link::ADDRESS, frame::send(octets.len())];
                if let Err(error) = bus.transfer(&mut send, false).await {
                    break 'send Err(error);
                }
            }
            bus.state.drain();
            return Ok(());
        };
        if sent.is_err() {
            // The chip would put a good checksum on a half-written reply, so stop it at once. If
            // this fails too, END is still owed.
            let _ = bus.abandon().await;
            bus.state.owed |= owed::RETRY | owed::INSPECT;
        }
        sent.map_err(Error::Bus)
    }

    fn deadline(&self) -> Instant {
        self.bus.state.deadline()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<SPI::Error>> {
        if self.bus.state.owes(owed::RETRY) {
            // INT may stay high for as long as the bus fails. The deadline ends this wait.
            core::future::pending::<()>().await;
        }
        self.irq.wait_asserted(PinState::High).await
    }
}
