//! The device: SIO, finding messages among octets, and replying.

use embedded_hal::delay::DelayNs;
use embedded_io::ReadReady;
use iolink_phy::{
    Ckt, DeviceEvent, Instant, LineError, LineEvent, LineUse, MSequence, Mc, Message, Rate,
    Refusal, Reply, SioOutput, timing,
};

use super::link::{Failure, Link, common};
use super::{DevicePhy, FrontEnd, Read, Write, bisync, only_async};
use crate::frame::Frame;
use crate::timer::Timer;
use crate::{BusError, Config};

/// How long after a reply its echo may come: less than the first octet of a message takes.
const ECHO_BITS: u16 = 10;
/// The silence after which a front end that disturbs the line is polled: over the longest cycle.
const SILENCE_US: u32 = 140_000;

/// What the octets that come in are taken for. `timer` ends all but `Idle`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Receiver {
    Idle,
    Message,
    /// The rest of a bad message.
    Discard,
    /// The rest of the reply's echo.
    Echo,
}

/// A device on a UART.
#[derive(Debug)]
pub struct UartDevice<U, F, D> {
    receiver: Receiver,
    timer: Timer,
    /// `None` until the first `configure`.
    sequence: Option<MSequence>,
    in_sio: bool,
    output: SioOutput,
    /// The length of the reply that is due.
    asked: Option<u8>,
    /// Runs while a front end that disturbs the line is to be left alone.
    hold: Timer,
    link: Link<U, F, D>,
    message: Frame,
}

common!(UartDevice);

/// An event that borrows nothing.
enum Found {
    Event(DeviceEvent<'static>),
    /// `message` has all that is to come.
    Octets(MSequence),
}

/// The length that the start of a message announces. One of a strange type ends by its pause.
fn announced(octets: &[u8], sequence: MSequence) -> Option<usize> {
    let [mc, ckt, ..] = *octets else { return None };
    [sequence, MSequence::TYPE_0]
        .into_iter()
        .find(|known| known.ckt().base_type() == Ckt(ckt).base_type())
        .map(|known| known.message_len(Mc(mc)))
}

#[bisync]
impl<U: Read + ReadReady + Write, F: FrontEnd, D: DelayNs> UartDevice<U, F, D> {
    /// A device in SIO, with its output off after the first poll.
    ///
    /// `set_baud` sets the UART's bits per second. `delay` makes up the least t_A, and blocks in
    /// the async flavour too: at COM3 that is 7 µs.
    pub fn new(
        uart: U,
        set_baud: fn(&mut U, u32),
        front_end: F,
        delay: D,
        config: &Config,
    ) -> Self {
        Self {
            receiver: Receiver::Idle,
            timer: Timer::default(),
            sequence: None,
            in_sio: true,
            output: SioOutput::Off,
            asked: None,
            hold: Timer::default(),
            link: Link::new(uart, set_baud, front_end, delay, *config),
            message: Frame::new(),
        }
    }

    fn set_sio(&mut self, in_sio: bool) {
        self.in_sio = in_sio;
        self.link.rest = match self.output {
            SioOutput::Low if in_sio => LineUse::Level(false),
            SioOutput::High if in_sio => LineUse::Level(true),
            _ => LineUse::Receive,
        };
    }

    /// Whether the front end may be polled. While C/Q is driven, only that finds a wake-up.
    fn is_supervised(&self) -> bool {
        let quiet = self.receiver != Receiver::Message && self.hold.is_over(self.link.now);
        !F::DISTURBS_LINE || self.link.rest != LineUse::Receive || quiet
    }

    async fn supervise(&mut self) -> Result<Option<Found>, Failure<U, F>> {
        let event = match self.link.supervise().await? {
            Some(LineEvent::Faults(faults)) => DeviceEvent::Faults(faults),
            Some(LineEvent::WakeUp) if self.in_sio => {
                self.set_sio(false);
                DeviceEvent::WakeUp
            }
            Some(LineEvent::ChipReset) => {
                self.sequence = self.sequence.map(|_| MSequence::TYPE_0);
                self.set_sio(true);
                DeviceEvent::ChipReset
            }
            Some(_) => return Ok(None),
            None => {
                if F::DISTURBS_LINE && !self.link.is_sending() {
                    self.hold = Timer::new(self.link.now, SILENCE_US);
                }
                return Ok(None);
            }
        };
        self.hold = Timer::default();
        Ok(Some(Found::Event(event)))
    }

    async fn work(&mut self, now: Instant) -> Result<Option<Found>, Failure<U, F>> {
        if self.link.begin(now)
            && let Some(found) = self.supervise().await?
        {
            return Ok(Some(found));
        }
        if self.link.has_just_sent() && self.link.awaits_echo() {
            (self.receiver, self.timer) = (Receiver::Echo, self.link.timer(ECHO_BITS));
        }
        self.link.settle().await?;
        match self.listen().await {
            None if self.is_supervised() => self.supervise().await,
            found => Ok(found),
        }
    }

    /// If strange octets were counted as the echo, then what follows them is the real one.
    fn distrust_bad_echo(&mut self) {
        if !self.link.is_sending() && self.link.spoiled.take().is_some() {
            (self.receiver, self.timer) = (Receiver::Discard, self.link.gap_timer());
        }
    }

    /// Takes all that the UART has. A message with octets behind it is too long or too old.
    async fn listen(&mut self) -> Option<Found> {
        let (mut error, mut complete) = (None, false);
        while let Some(received) = self.link.receive().await {
            let Some(sequence) = self.sequence else {
                continue;
            };
            self.distrust_bad_echo();
            self.timer = self.link.gap_timer();
            match self.receiver {
                Receiver::Discard => continue,
                Receiver::Idle | Receiver::Echo => self.message.clear(),
                Receiver::Message => {}
            }
            self.receiver = Receiver::Message;
            match received {
                Ok(octet) if !complete && self.message.push(octet) => {
                    complete =
                        announced(self.message.octets(), sequence) == Some(self.message.len());
                }
                _ => {
                    error = Some(received.err().unwrap_or(LineError::Length));
                    self.receiver = Receiver::Discard;
                }
            }
        }
        self.distrust_bad_echo();
        if let Some(error) = error {
            return (!self.in_sio).then_some(Found::Event(DeviceEvent::Failed(error)));
        }
        if !complete && !self.timer.is_over(self.link.now) {
            return None;
        }
        match core::mem::replace(&mut self.receiver, Receiver::Idle) {
            Receiver::Message => return self.sequence.map(Found::Octets),
            Receiver::Echo | Receiver::Discard if !self.link.is_sending() => {
                self.link.forget_echo()
            }
            _ => {}
        }
        None
    }
}

#[bisync]
impl<U: Read + ReadReady + Write, F: FrontEnd, D: DelayNs> DevicePhy for UartDevice<U, F, D> {
    type BusError = BusError<U::Error, F::BusError>;

    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        (self.link.rate, self.sequence) = (rate, Some(sequence));
        Ok(())
    }

    fn set_sio_output(&mut self, output: SioOutput) {
        self.output = output;
        self.set_sio(self.in_sio);
    }

    fn enter_sio(&mut self) {
        self.set_sio(true);
    }

    async fn poll(&mut self, now: Instant) -> Result<Option<DeviceEvent<'_>>, Failure<U, F>> {
        self.asked = None;
        let sequence = match self.work(now).await {
            Ok(None) => return Ok(None),
            Ok(Some(Found::Event(event))) => return Ok(Some(event)),
            Ok(Some(Found::Octets(sequence))) => sequence,
            Err(error) => {
                self.hold = Timer::default();
                return Err(self.link.failed(error));
            }
        };
        Ok(match Message::parse(self.message.octets(), sequence) {
            Ok(message) => {
                (self.in_sio, self.link.rest) = (false, LineUse::Receive);
                self.asked = Some(message.reply_len() as u8);
                Some(DeviceEvent::Message(message))
            }
            Err(LineError::WrongType) => Some(DeviceEvent::Failed(LineError::WrongType)),
            Err(error) => {
                // The length came from octets that may be wrong, so more may follow.
                self.receiver = Receiver::Discard;
                // In SIO, wake-ups and probes at other rates look like bad messages.
                (!self.in_sio).then_some(DeviceEvent::Failed(error))
            }
        })
    }

    async fn reply(&mut self, octets: &[u8]) -> Result<(), Failure<U, F>> {
        if octets.len() != self.asked.ok_or(Refusal::NoMessage)?.into() {
            return Err(Refusal::ReplyLength.into());
        }
        self.asked = None;
        Reply::seal(self.link.outgoing.load(octets)).map_err(|_| Refusal::ReplyLength)?;
        // The line is at its quietest when the reply has just ended.
        self.hold = Timer::default();
        // A UART has an octet in the middle of its stop bit, half a bit before t_A begins.
        let pause_us = self.link.rate.bits_to_us(2 * timing::RESPONSE_MIN_BITS + 1) >> 1;
        let sent = self.link.transmit(pause_us).await;
        sent.map_err(|error| self.link.failed(error))
    }

    fn deadline(&self) -> Instant {
        let (now, supervised) = (self.link.now, self.is_supervised());
        let idle = if supervised {
            SILENCE_US
        } else {
            self.hold.left(now)
        };
        let us = match self.receiver {
            Receiver::Idle => idle,
            Receiver::Message => self.timer.left(now),
            _ => self.timer.left(now).min(idle),
        };
        self.link.deadline(us, supervised)
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Failure<U, F>> {
        self.link.wait(self.is_supervised()).await
    }
}
