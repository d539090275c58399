//! The chip as a device.

use iolink_phy::driver::FaultLatch;
use iolink_phy::{
    Ckt, DeviceEvent, Error, Faults, Instant, LineError, MSequence, Mc, Message, Rate, Refusal,
    SioOutput, UartFrame,
};

use super::chip::{CHECK_US, Chip, Health, IRQ_LEVEL};
use super::common::check;
use super::{DevicePhy, IrqPin, SpiDevice, bisync, only_async};
use crate::frame::Frame;
use crate::register::{Blvl, Cfg, ChannelMode, Fhc};
use crate::shadow::{Shadow, address};
use crate::{ChannelStatus, Config, status};

/// What has C/Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Line {
    /// SIO with an output, where the chip detects a wake-up pulse.
    Driving,
    /// SIO without an output: the frame handler listens.
    Quiet,
    /// The frame handler, since a wake-up or a message.
    Communicating,
    /// The pins or the chip's UART.
    Lent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exchange {
    Listening,
    /// A transfer may have been cut short, or a message got no reply.
    Spoiled,
    /// The frame holds a message, whose reply has this length.
    Answering(u8),
    /// The reply is on its way, and the message's interrupt is still to be cleared.
    Answered,
}

#[derive(Clone, Copy, Debug)]
enum Found {
    Message,
    WakeUp,
    Failed(LineError),
    ChipReset,
}

/// A CCE4510 as a device, on the port that [`Config::with_device_port`] names.
///
/// The other port is free for digital I/O or as a UART.
#[derive(Debug)]
pub struct Cce4510Device<SPI, IRQ> {
    pub(super) port: u8,
    line: Line,
    exchange: Exchange,
    /// A reply may still be going out, which a write to the port's registers could disturb.
    replying: bool,
    /// The status of a bad message, which may be gone once the message has been read.
    flaw: Option<ChannelStatus>,
    output: SioOutput,
    rate: Option<Rate>,
    sequence: MSequence,
    check_at: Instant,
    faults: FaultLatch,
    pub(super) chip: Chip<SPI, IRQ>,
    frame: Frame,
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> Cce4510Device<SPI, IRQ> {
    /// Finds the chip and configures it, with C/Q undriven. `irq` is INTX.
    ///
    /// # Errors
    /// [`Error::Config`] before anything is written, [`Error::NotResponding`] or [`Error::Bus`].
    #[inline]
    pub async fn new(spi: SPI, irq: IRQ, config: &Config) -> Result<Self, Error<SPI::Error>> {
        config.check()?;
        let mut this = Self {
            port: config.device_port,
            line: Line::Quiet,
            exchange: Exchange::Listening,
            replying: false,
            flaw: None,
            output: SioOutput::Off,
            rate: None,
            sequence: MSequence::TYPE_0,
            check_at: Instant::from_us(0),
            faults: FaultLatch::new(),
            // Without CRC the chip leaves CKS alone, whether or not it would insert it in this role.
            chip: Chip::new(spi, irq, Shadow::new(config, Fhc::empty(), Cfg::ICQ)),
            frame: Frame::new(),
        };
        this.chip.recover().await?;
        this.chip.flush().await?;
        Ok(this)
    }

    /// The faults at the latest poll.
    pub const fn faults(&self) -> Faults {
        self.faults.present()
    }

    /// Hands a port's C/Q to its TXD, TXEN and RXD pins from the next poll on. `enter_sio` takes
    /// the device's own port back.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_pin_mode(&mut self, port: u8) -> Result<(), Refusal> {
        self.lend(port, ChannelMode::Sio, None)
    }

    /// Hands a port's C/Q to the chip's UART from the next poll on. `enter_sio` takes the device's
    /// own port back.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_uart_mode(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        self.lend(port, ChannelMode::Uart, Some(rate))
    }

    fn lend(&mut self, port: u8, mode: ChannelMode, rate: Option<Rate>) -> Result<(), Refusal> {
        let bank = self.chip.shadow.port(check(port)?);
        bank.set_mode(mode, rate);
        bank.set_output(None);
        if port == self.port {
            self.line = Line::Lent;
        }
        Ok(())
    }

    pub(super) fn is_driving(&self) -> bool {
        self.line == Line::Driving
    }

    #[inline(never)]
    fn enter(&mut self, line: Line) {
        let bank = self.chip.shadow.port(self.port);
        let driving = line == Line::Driving;
        let listening = !driving && self.rate.is_some();
        bank.set_mode(
            if listening {
                ChannelMode::FrameHandler
            } else {
                ChannelMode::Sio
            },
            self.rate,
        );
        bank.set_output(driving.then_some(self.output == SioOutput::High));
        (self.line, self.flaw) = (line, None);
        self.frame.clear();
    }

    /// Whether the frame holds as many octets as its first two announce.
    #[inline]
    fn is_whole(&self) -> bool {
        let [mc, ckt, ..] = *self.frame.octets() else {
            return false;
        };
        let sequence = if Ckt(ckt).base_type() == 0 {
            MSequence::TYPE_0
        } else {
            self.sequence
        };
        Ckt(ckt).base_type() == sequence.ckt().base_type()
            && self.frame.len() >= sequence.message_len(Mc(mc))
    }

    /// Takes what has been received, and tells whether that completes a sound message.
    #[inline]
    async fn receive(&mut self) -> Result<bool, Error<SPI::Error>> {
        let count = self.chip.read(address::<Blvl>(self.port)).await?;
        if count == 0 || !self.chip.status(self.port).has_input() {
            return Ok(false);
        }
        self.exchange = Exchange::Spoiled;
        self.chip
            .drain(self.port, &mut self.frame, count.into())
            .await?;
        let status = self.chip.status(self.port);
        let flawed = status.erroneous() || status.timed_out();
        if flawed {
            self.flaw = Some(status);
        }
        let whole = self.is_whole() && !flawed;
        if !whole {
            self.exchange = Exchange::Listening;
        }
        Ok(whole)
    }

    #[inline]
    async fn run(&mut self, now: Instant) -> Result<Option<Found>, Error<SPI::Error>> {
        let calm = self.exchange == Exchange::Listening && self.chip.health == Health::Good;
        if calm && self.chip.irq.is_asserted(IRQ_LEVEL)? {
            if !self.chip.may_visit() {
                return Ok(None);
            }
            if matches!(self.line, Line::Quiet | Line::Communicating) && self.receive().await? {
                return Ok(Some(Found::Message));
            }
        } else if calm && !self.chip.shadow.is_pending() && !self.chip.is_due(now) {
            return Ok(None);
        }
        self.tend(now).await
    }

    /// Everything that can wait until a reply is out.
    #[inline(never)]
    async fn tend(&mut self, now: Instant) -> Result<Option<Found>, Error<SPI::Error>> {
        let suspect = self.chip.health != Health::Good;
        if self.chip.health == Health::Absent && !self.chip.is_due(now)
            || suspect && !self.chip.may_visit()
        {
            return Ok(None);
        }
        if matches!(self.chip.health, Health::Reset | Health::Absent) {
            return self.restore().await;
        }
        self.chip.health = Health::Unsure;
        if self.exchange == Exchange::Answered {
            (self.exchange, self.check_at) = (Exchange::Listening, now.after_us(CHECK_US));
            self.frame.clear();
        }
        // A status is only read in the mode that the chip is known to be in.
        let settled = !self.chip.shadow.port(self.port).is_changing_mode();
        let stat = self.chip.acknowledge().await?;
        let mut status = self.chip.status(self.port);
        let framing = settled
            && matches!(self.line, Line::Quiet | Line::Communicating)
            && self.rate.is_some();
        let mut found = None;

        if framing && self.exchange == Exchange::Listening {
            // The acknowledgement may have cleared the interrupt of a message that just ended.
            if status.has_input() {
                if self.receive().await? {
                    self.chip.health = Health::Good;
                    return Ok(Some(Found::Message));
                }
                status = self.chip.status(self.port);
            }
            status = self.flaw.unwrap_or(status);
            if status.erroneous()
                || status.timed_out() && !status.transmitting()
                || status.wants_output()
            {
                found = self.failure(status).map(Found::Failed);
                self.exchange = Exchange::Spoiled;
            }
        } else if settled
            && self.line == Line::Driving
            && ChannelStatus::of(self.chip.shown, self.port).woken()
        {
            self.enter(Line::Communicating);
            found = Some(Found::WakeUp);
        }
        if self.exchange != Exchange::Listening {
            let command = if framing && status.erroneous() {
                Fhc::SKIP
            } else {
                Fhc::RST
            };
            self.chip.shadow.port(self.port).command(command);
            self.frame.clear();
            (self.exchange, self.flaw) = (Exchange::Listening, None);
        }

        if found.is_some()
            || stat != self.chip.stat
            || self.chip.deadline.is_none()
            || now.has_reached(self.check_at)
        {
            let Some(prot) = self.chip.monitors(stat).await? else {
                return self.restore().await;
            };
            self.faults
                .update(status::MONITORED, status::faults(stat, prot, self.port));
            self.check_at = now.after_us(CHECK_US);
        }

        let mut deadline = self.check_at;
        if self.chip.shadow.is_pending() {
            // No interrupt marks the end of a reply, so the chip is asked once a frame.
            match self.rate.filter(|_| self.replying && status.transmitting()) {
                Some(rate) => deadline = now.after_us(rate.bits_to_us(UartFrame::BITS)),
                None => {
                    self.replying = false;
                    if !self.chip.flush().await? {
                        return self.restore().await;
                    }
                }
            }
        }
        self.chip.deadline = Some(deadline);
        self.chip.health = Health::Good;
        Ok(found)
    }

    /// What is wrong with the frame, which the chip has given up or has found complete.
    fn failure(&self, status: ChannelStatus) -> Option<LineError> {
        match Message::parse(self.frame.octets(), self.sequence) {
            _ if self.frame.len() == 0 => status.erroneous().then_some(LineError::Corrupt),
            _ if status.timed_out() => Some(LineError::Length),
            Err(LineError::Checksum) => Some(LineError::Checksum),
            _ if status.erroneous() => Some(LineError::Parity),
            parsed => Some(parsed.err().unwrap_or(LineError::Length)),
        }
    }

    #[cold]
    async fn restore(&mut self) -> Result<Option<Found>, Error<SPI::Error>> {
        self.chip.recover().await?;
        (self.sequence, self.exchange, self.replying) =
            (MSequence::TYPE_0, Exchange::Listening, false);
        self.chip.shadow.port(self.port).set_sequence(self.sequence);
        if self.line != Line::Lent {
            self.enter_sio();
        }
        Ok(Some(Found::ChipReset))
    }
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> DevicePhy for Cce4510Device<SPI, IRQ> {
    type BusError = SPI::Error;

    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        self.sequence = sequence;
        self.chip.shadow.port(self.port).set_sequence(sequence);
        if self.rate.replace(rate) != Some(rate) && self.line != Line::Lent {
            self.enter(self.line);
        }
        Ok(())
    }

    fn set_sio_output(&mut self, output: SioOutput) {
        let before = core::mem::replace(&mut self.output, output);
        match self.line {
            Line::Driving if output != SioOutput::Off => {
                self.chip
                    .shadow
                    .port(self.port)
                    .set_output(Some(output == SioOutput::High));
            }
            Line::Driving | Line::Quiet if output != before => self.enter_sio(),
            _ => {}
        }
    }

    fn enter_sio(&mut self) {
        self.enter(if self.output == SioOutput::Off {
            Line::Quiet
        } else {
            Line::Driving
        });
    }

    #[inline]
    async fn poll(&mut self, now: Instant) -> Result<Option<DeviceEvent<'_>>, Error<SPI::Error>> {
        Ok(Some(match self.run(now).await {
            Ok(Some(Found::Message)) => match Message::parse(self.frame.octets(), self.sequence) {
                Ok(message) => {
                    self.exchange = Exchange::Answering(message.reply_len() as u8);
                    self.line = Line::Communicating;
                    DeviceEvent::Message(message)
                }
                Err(error) => DeviceEvent::Failed(error),
            },
            Ok(Some(Found::WakeUp)) => DeviceEvent::WakeUp,
            Ok(Some(Found::Failed(error))) => DeviceEvent::Failed(error),
            Ok(Some(Found::ChipReset)) => DeviceEvent::ChipReset,
            Ok(None) => {
                let faults = self.faults.take();
                if faults.is_none() {
                    self.chip.rest();
                }
                return Ok(faults.map(DeviceEvent::Faults));
            }
            Err(error) => {
                self.chip.failed(now);
                self.check_at = now;
                return Err(error);
            }
        }))
    }

    #[inline]
    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error<SPI::Error>> {
        match self.exchange {
            Exchange::Answering(len) if usize::from(len) == octets.len() => {}
            Exchange::Answering(_) => return Err(Refusal::ReplyLength.into()),
            _ => return Err(Refusal::NoMessage.into()),
        }
        // A reply that is cut short leaves the chip transmitting for good, so none is waited for.
        (self.exchange, self.replying) = (Exchange::Spoiled, false);
        self.chip.answer(self.port, octets).await?;
        (self.exchange, self.replying) = (Exchange::Answered, true);
        Ok(())
    }

    #[inline]
    fn deadline(&self) -> Instant {
        self.chip.deadline.unwrap_or_default()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<SPI::Error>> {
        self.chip.irq.wait_asserted(IRQ_LEVEL).await
    }
}
