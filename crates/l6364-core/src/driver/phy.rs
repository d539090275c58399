//! The path of a message and its reply. Each call is one flat function, since a nested future costs
//! more than the work that it does here.

use embedded_hal::digital::PinState;
use embedded_hal::spi::Operation;
use iolink_phy::register::Register;
use iolink_phy::{
    DeviceEvent, Error, Faults, Instant, LineError, MSequence, Rate, Refusal, SioOutput,
};

use super::{DevicePhy, IrqPin, SpiDevice, Transceiver, bisync, only_async};
use crate::Variant;
use crate::engine::{Engine, Job, owed, route};
use crate::frame::{self, END, FR0, LINK2, WRITE};
use crate::register::Status;

/// One and a half bits at COM2: the chip may interrupt in the middle of the last stop bit.
const REPLY_DELAY_NS: u32 = 39_000;

/// Whether a reply goes through LINK2, which sends it while it is being written.
#[inline]
const fn sends_at_once<V: Variant>(route: u8) -> bool {
    V::HAS_LINK2 && route & route::BUFFERED == 0
}

/// What precedes a reply of `len` octets: a write of LINK2, or else the address of FR0 alone.
#[inline]
fn lead_in(head: &mut [u8; 2], at_once: bool, len: usize) -> &mut [u8] {
    if at_once {
        *head = [WRITE | LINK2, frame::send(len)];
        return head;
    }
    &mut head[..1]
}

#[bisync]
impl<V: Variant, SPI: SpiDevice, IRQ: IrqPin> DevicePhy for Transceiver<V, SPI, IRQ> {
    type BusError = SPI::Error;

    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        self.engine.configure(rate, sequence)
    }

    fn set_sio_output(&mut self, output: SioOutput) {
        self.engine.set_sio_output(output);
    }

    fn enter_sio(&mut self) {
        self.engine.enter_sio();
    }

    #[inline]
    async fn poll(&mut self, now: Instant) -> Result<Option<DeviceEvent<'_>>, Error<SPI::Error>> {
        let mut step = self.engine.begin(now, IRQ::WIRED);
        loop {
            if step.0 == Job::Look {
                match self.irq.is_asserted(PinState::High) {
                    Ok(true) => self.engine.interrupted(),
                    Ok(false) => {
                        step = self.engine.quiet();
                        continue;
                    }
                    Err(error) => return Err(self.engine.fail(error)),
                }
                if self.engine.fetch_len == 0 {
                    step = Engine::ASK;
                } else {
                    let bytes = self.frame.fetch(self.engine.fetch_len);
                    let operations = &mut [Operation::TransferInPlace(bytes)];
                    if let Err(error) = self.spi.transaction(operations).await {
                        return Err(self.engine.fail(Error::Bus(error)));
                    }
                    let status = self.frame.status();
                    if self.engine.is_routine(status) {
                        break;
                    }
                    step = self.engine.advance(Job::Ask, [status, 0], &mut self.frame);
                }
            }
            while let Some(mut bytes) = step.bytes() {
                self.engine.owed |= owed::STATUS;
                let operations = &mut [Operation::TransferInPlace(&mut bytes)];
                if let Err(error) = self.spi.transaction(operations).await {
                    return Err(self.engine.fail(Error::Bus(error)));
                }
                step = self.engine.advance(step.0, bytes, &mut self.frame);
            }
            return Ok(Some(match step.0 {
                Job::Look => continue,
                Job::Parse => {
                    self.engine.owed |= owed::STATUS; // For the reply.
                    break;
                }
                Job::Absent => return Err(self.engine.fail(Error::NotResponding)),
                Job::ChipReset => DeviceEvent::ChipReset,
                Job::WakeUp => DeviceEvent::WakeUp,
                Job::Faults => DeviceEvent::Faults(Faults::from_bits_retain(step.1)),
                Job::BadLength => DeviceEvent::Failed(LineError::Length),
                Job::BadChecksum => DeviceEvent::Failed(LineError::Checksum),
                Job::Corrupt => DeviceEvent::Failed(LineError::Corrupt),
                _ => return Ok(None),
            }));
        }
        match self.frame.parse(self.engine.sequence) {
            Some(message) => {
                self.engine.ask(message.reply_len());
                Ok(Some(DeviceEvent::Message(message)))
            }
            None => Ok(Some(DeviceEvent::Failed(self.engine.diagnose(&self.frame)))),
        }
    }

    #[inline]
    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error<SPI::Error>> {
        self.engine.answer(octets.len())?;
        let mut head = [WRITE | FR0, 0];
        let loaded = if self.engine.route == 0 {
            // The usual case at COM3 is written out, as it has 43 µs.
            let head = lead_in(&mut head, V::HAS_LINK2, octets.len());
            let operations = &mut [Operation::TransferInPlace(head), Operation::Write(octets)];
            self.spi.transaction(operations).await
        } else {
            let route = self.engine.route;
            let first;
            let mut body = octets;
            if route & route::SINGLE != 0 {
                first = [self.frame.start(octets)];
                body = &first;
            }
            let head = lead_in(&mut head, sends_at_once::<V>(route), octets.len());
            let mut operations = [
                Operation::DelayNs(REPLY_DELAY_NS),
                Operation::TransferInPlace(head),
                Operation::Write(body),
            ];
            let wanted = operations.get_mut(usize::from(route & route::DELAYED == 0)..);
            self.spi.transaction(wanted.unwrap_or_default()).await
        };

        // The chip would put a good checksum on a half-written reply, so that is ended at once.
        let mut link = END;
        if loaded.is_ok() {
            let route = self.engine.route;
            if sends_at_once::<V>(route) || route & route::SINGLE != 0 {
                self.engine.replied(head[0], octets, &mut self.frame);
                return Ok(());
            }
            if Status::from_raw(head[0]).contains(Status::RST) {
                link[1] = frame::send(octets.len());
            }
        }
        let operations = &mut [Operation::TransferInPlace(&mut link)];
        let linked = self.spi.transaction(operations).await;
        if loaded.is_ok() {
            self.engine.take_status(head[0]);
        }
        if linked.is_ok() {
            self.engine.take_status(link[0]);
            self.engine.drain();
        }
        loaded.and(linked).map_err(|error| {
            self.engine.owed |= owed::INSPECT;
            self.engine.fail(Error::Bus(error))
        })
    }

    fn deadline(&self) -> Instant {
        self.engine.deadline()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<SPI::Error>> {
        if self.engine.owes(owed::RETRY) {
            // INT may stay high for as long as the bus fails. The deadline ends this wait.
            core::future::pending::<()>().await;
        }
        self.irq.wait_asserted(PinState::High).await
    }
}
