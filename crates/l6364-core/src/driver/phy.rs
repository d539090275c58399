//! The path of a message and its reply.

use embedded_hal::digital::PinState;
use embedded_hal::spi::Operation;
use iolink_phy::register::Register;
use iolink_phy::{
    DeviceEvent, Error, Instant, LineError, MSequence, Message, Rate, Refusal, SioOutput,
};

use super::attend::Found;
use super::bus::REPLY_DELAY_NS;
use super::{DevicePhy, IrqPin, SpiDevice, Transceiver, bisync, only_async};
use crate::Variant;
use crate::frame::{self, FR0, LINK2, WRITE};
use crate::register::{Link, Status};
use crate::state::{Line, Stage, State, owed};

type Polled<'a, E> = Result<Option<DeviceEvent<'a>>, Error<E>>;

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
        let polled = 'other: {
            let (len, flagged) = 'octets: {
                // The usual case is written out here, as it has 43 µs at COM3.
                let routine = bus.state.admit_routine(now);
                if routine {
                    match self.irq.is_asserted(PinState::High) {
                        Ok(true) => {}
                        Ok(false) => return Ok(None),
                        Err(error) => break 'other Err(error),
                    }
                    bus.state.owed = owed::END | owed::STATUS;
                    let bytes = frame.fetch(bus.state.fetch_len);
                    if let Err(error) = bus.spi.transfer_in_place(bytes).await {
                        break 'other Err(Error::Bus(error));
                    }
                    if frame.status() == bus.state.watch.routine() {
                        bus.state.owed = owed::END;
                        break 'octets (frame.message_len(bus.state.sequence), false);
                    }
                }
                match bus.attend(&mut self.irq, frame, now, routine).await {
                    Ok(Found::Octets { len, flagged }) => (len, flagged),
                    Ok(Found::Event(event)) => break 'other Ok(Some(event)),
                    Ok(Found::Nothing) => break 'other Ok(None),
                    Err(error) => break 'other Err(error),
                }
            };

            let talking = bus.state.line == Line::IoLink;
            let error = match Message::parse(frame.octets(len), bus.state.sequence) {
                Ok(message) if !flagged && (talking || bus.state.rate.is_some()) => {
                    if !talking && let Err(error) = bus.wake().await {
                        break 'other Err(Error::Bus(error));
                    }
                    bus.state.ask(message.reply_len());
                    return Ok(Some(DeviceEvent::Message(message)));
                }
                Ok(_) => LineError::Corrupt,
                Err(error) => error,
            };
            bus.decline(frame, flagged, error).await.map_err(Error::Bus)
        };
        conclude(&mut bus.state, polled)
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
            let send = frame::send(octets.len());
            let mut head = [WRITE | if V::HAS_LINK2 { LINK2 } else { FR0 }, send];
            let mut operations = [
                Operation::DelayNs(REPLY_DELAY_NS),
                Operation::TransferInPlace(if V::HAS_LINK2 {
                    &mut head
                } else {
                    &mut head[..1]
                }),
                Operation::Write(octets),
            ];
            let wanted = operations.get_mut(usize::from(!bus.state.delay_reply)..);
            bus.state.owed |= owed::STATUS;
            if let Err(error) = bus.spi.transaction(wanted.unwrap_or_default()).await {
                break 'send Err(error);
            }
            bus.state.take_status(Status::from_raw(head[0]));
            if !V::HAS_LINK2
                && !bus.state.owes(owed::RESTORE)
                && let Err(error) = bus.access(WRITE | Link::ADDRESS, send).await
            {
                break 'send Err(error);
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
