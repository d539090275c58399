//! The chip as a device.

use embedded_hal::spi::Operation;
use iolink_phy::driver::FaultLatch;
use iolink_phy::{
    DeviceEvent, Error, Faults, Instant, LineError, MSequence, Mc, Message, Rate, Refusal,
    SioOutput, UartFrame,
};

use super::chip::{CHECK_US, CLEAR_INT, Chip, Health, IRQ_LEVEL, READ_STAT};
use super::{DevicePhy, IrqPin, SpiDevice, bisync, only_async};
use crate::bank::{Bank, READ};
use crate::frame::Frame;
use crate::register::{Blvl, Cfg, ChannelMode, Fhc, Fhd, Mode, Register, Smsk, Stat};
use crate::{ChannelStatus, Config, status};

const COM1_BIT_NS: u32 = 1_000_000_000_u32.div_ceil(Rate::Com1.baud());
const COM2_BIT_NS: u32 = 1_000_000_000_u32.div_ceil(Rate::Com2.baud());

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Exchange {
    Listening,
    /// Listening, though a reply may still be going out, which new settings could disturb.
    Replying,
    /// The reply is on its way, and the message's interrupt is still to be cleared.
    Answered,
    /// A message awaits its reply.
    Answering,
    /// A transfer may have been cut short, or a message was bad.
    Spoiled,
}

#[derive(Clone, Copy, Debug)]
enum Found {
    Nothing,
    /// The chip has more than was looked at.
    More,
    /// The frame holds all that will come of a message.
    Frame(ChannelStatus),
    WakeUp,
    ChipReset,
}

/// A CCE4510 as a device, on the port that [`Config::with_device_port`] names.
///
/// It leaves the other port alone. A second driver can serve that; see [`Config::with_only_port`].
#[derive(Debug)]
#[repr(C)]
pub struct Cce4510Device<SPI, IRQ> {
    exchange: Exchange,
    reply_len: u8,
    line: Line,
    rate: Option<Rate>,
    output: SioOutput,
    delays_reply: bool,
    pub(super) chip: Chip<SPI>,
    pub(super) bank: Bank,
    frame: Frame,
    faults: FaultLatch,
    sequence: MSequence,
    deadline: Instant,
    pub(super) irq: IRQ,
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
        let [first, second] = &config.ports;
        let port = if config.device_port == 0 {
            first
        } else {
            second
        };
        // Without CRC the chip leaves CKS alone, whether or not it would insert it in this role.
        let mut bank = Bank::new(config.device_port, true, port, Fhc::empty(), Cfg::ICQ);
        let mut chip = Chip::new(spi, config);
        if !chip.recover(&bank, None).await.map_err(Error::Bus)? {
            return Err(Error::NotResponding);
        }
        bank.touch_all();
        chip.flush(&mut bank).await.map_err(Error::Bus)?;
        Ok(Self {
            exchange: Exchange::Listening,
            reply_len: 0,
            line: Line::Quiet,
            rate: None,
            output: SioOutput::Off,
            delays_reply: config.reply_delay,
            chip,
            bank,
            frame: Frame::new(),
            sequence: MSequence::TYPE_0,
            deadline: Instant::from_us(0),
            faults: FaultLatch::new(),
            irq,
        })
    }

    /// The faults at the latest poll.
    pub const fn faults(&self) -> Faults {
        self.faults.present()
    }

    /// Hands C/Q to the port's TXD, TXEN and RXD pins, from the next poll until `enter_sio`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`] for any port but the device's.
    pub fn set_pin_mode(&mut self, port: u8) -> Result<(), Refusal> {
        self.lend(port, ChannelMode::Sio, None)
    }

    /// Hands C/Q to the chip's UART, from the next poll until `enter_sio`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`] for any port but the device's.
    pub fn set_uart_mode(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        self.lend(port, ChannelMode::Uart, Some(rate))
    }

    fn lend(&mut self, port: u8, mode: ChannelMode, rate: Option<Rate>) -> Result<(), Refusal> {
        let bank = self.bank(port)?;
        bank.set_mode(mode, rate);
        bank.set_output(None);
        self.line = Line::Lent;
        Ok(())
    }

    pub(super) const fn bank(&mut self, port: u8) -> Result<&mut Bank, Refusal> {
        if port == self.bank.port() {
            Ok(&mut self.bank)
        } else {
            Err(Refusal::NoSuchPort)
        }
    }

    pub(super) const fn home(&self) -> Bank {
        self.bank
    }

    /// Only a master's messages wait for a trigger.
    #[expect(clippy::unused_self, reason = "the master has the same method")]
    pub(super) const fn note_masks(&self, _: Smsk) {}

    pub(super) fn is_driving(&self) -> bool {
        self.line == Line::Driving
    }

    #[inline]
    fn is_framing(&self) -> bool {
        self.bank.get::<Mode>().mode() == Ok(ChannelMode::FrameHandler)
    }

    #[inline(never)]
    fn enter(&mut self, line: Line) {
        let driving = line == Line::Driving;
        let mode = match self.rate {
            Some(_) if !driving => ChannelMode::FrameHandler,
            _ => ChannelMode::Sio,
        };
        self.bank.set_mode(mode, self.rate);
        self.bank
            .set_output(driving.then_some(self.output == SioOutput::High));
        self.line = line;
        self.frame.clear();
    }

    /// Takes what has been received before it does anything else, since a reply cannot wait.
    #[inline]
    async fn run(&mut self, now: Instant) -> Result<Found, Error<SPI::Error>> {
        let mut has_input = false;
        if self.exchange <= Exchange::Replying
            && self.chip.health == Health::Good
            && !self.bank.is_pending()
        {
            if self.irq.is_asserted(IRQ_LEVEL)? {
                has_input = self.is_framing();
            } else if !now.has_reached(self.deadline) {
                return Ok(Found::Nothing);
            }
        }
        while self.chip.may_visit() {
            if has_input {
                let ask = self.chip.access(self.bank.command::<Blvl>() + READ, 0);
                ask.await.map_err(Error::Bus)?;
                let (port, count) = (self.bank.port(), self.chip.value());
                if self.chip.status(port).has_input() {
                    self.exchange = Exchange::Spoiled;
                    let command = self.bank.command::<Fhd>() + READ;
                    let Some((bytes, borrowed)) = self.frame.begin_read(command, count) else {
                        return Ok(Found::Frame(self.chip.status(port))); // The count is wrong.
                    };
                    let operations = &mut [Operation::TransferInPlace(bytes)];
                    let read = self.chip.spi.transaction(operations);
                    read.await.map_err(Error::Bus)?;
                    let status = ChannelStatus::of(self.frame.end_read(borrowed), port);
                    let expected = self.sequence.message_len(Mc(self.frame.first()));
                    if usize::from(self.frame.len()) >= expected || !status.is_answerable() {
                        return Ok(Found::Frame(status));
                    }
                    self.exchange = Exchange::Listening;
                }
            }
            match self.tend(now).await? {
                Found::More => has_input = self.is_framing(),
                found => return Ok(found),
            }
        }
        self.chip.doubt();
        self.deadline = now.after_us(1);
        Ok(Found::Nothing)
    }

    /// Everything that can wait until a reply is out.
    #[inline(never)]
    async fn tend(&mut self, now: Instant) -> Result<Found, Error<SPI::Error>> {
        let due = now.has_reached(self.deadline);
        if self.chip.health == Health::Absent && !due {
            return Ok(Found::Nothing);
        }
        if self.chip.health < Health::Reset {
            let found = self.visit(now, due).await.map_err(Error::Bus)?;
            if self.chip.health < Health::Reset {
                return Ok(found);
            }
        }
        let found = self.chip.recover(&self.bank, None);
        if !found.await.map_err(Error::Bus)? {
            return Err(Error::NotResponding);
        }
        self.exchange = Exchange::Listening;
        self.set_sequence(MSequence::TYPE_0);
        if self.line != Line::Lent {
            self.enter_sio();
        }
        self.bank.touch_all();
        Ok(Found::ChipReset)
    }

    /// Clears the interrupt, looks at the channel, and writes the settings that it lacks.
    #[inline]
    async fn visit(&mut self, now: Instant, due: bool) -> Result<Found, SPI::Error> {
        let mut doubt = self.chip.health != Health::Good;
        self.chip.health = Health::Unsure;
        if self.chip.clears_by_write() {
            self.chip.ask(CLEAR_INT, self.chip.int.raw()).await?;
        }
        let stat = Stat::from_raw(self.chip.ask(READ_STAT, 0).await?);
        // That status is a byte older than the clearing, which may have hidden a message's end.
        if self.is_framing() && self.chip.status(self.bank.port()).receiving() {
            self.chip.ask(self.bank.command::<Blvl>() + READ, 0).await?;
        }
        let status = self.chip.status(self.bank.port());
        let mut deadline = now.after_us(CHECK_US);
        if self.exchange == Exchange::Answered {
            // The message has shown that the chip works.
            (self.exchange, self.deadline) = (Exchange::Replying, deadline);
        } else {
            doubt |= due;
        }

        let mut found = Found::Nothing;
        if self.was_woken() {
            self.enter(Line::Communicating);
            found = Found::WakeUp;
        } else if self.is_framing()
            && !self.bank.is_changing_mode()
            && self.exchange <= Exchange::Replying
        {
            if status.has_input() {
                return Ok(Found::More);
            }
            let timed_out = status.timed_out() && !status.transmitting();
            if timed_out || status.erroneous() || status.wants_output() {
                self.exchange = Exchange::Spoiled;
                if self.frame.len() > 0 || status.erroneous() {
                    return Ok(Found::Frame(status));
                }
            }
        }
        if self.exchange > Exchange::Replying {
            // SKIP waits for the end of a bad message.
            let strobe = if status.erroneous() {
                Fhc::SKIP
            } else {
                Fhc::RST
            };
            self.bank.strobe(strobe);
            self.frame.clear();
            self.exchange = Exchange::Listening;
        }

        if self.bank.is_pending() {
            match self.rate {
                // No interrupt marks the end of a reply, so the chip is asked once a frame.
                Some(rate) if self.exchange == Exchange::Replying && status.transmitting() => {
                    deadline = now.after_us(rate.bits_to_us(UartFrame::BITS));
                    self.deadline = deadline;
                }
                _ => {
                    (self.exchange, doubt) = (Exchange::Listening, true);
                    self.chip.flush(&mut self.bank).await?;
                }
            }
        }
        if doubt || stat != self.chip.stat {
            let Some(prot) = self.chip.monitors(&self.bank, stat).await? else {
                return Ok(Found::Nothing);
            };
            status::update_faults(&mut self.faults, stat, prot, self.bank.port());
            self.deadline = deadline;
        }
        self.chip.health = Health::Good;
        Ok(if self.was_woken() { Found::More } else { found })
    }

    fn was_woken(&self) -> bool {
        self.line == Line::Driving
            && self.chip.was_woken(self.bank.port())
            && !self.bank.is_changing_mode()
    }

    #[inline(never)]
    fn set_sequence(&mut self, sequence: MSequence) {
        self.bank.set_sequence(self.sequence, sequence);
        self.sequence = sequence;
    }
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> DevicePhy for Cce4510Device<SPI, IRQ> {
    type BusError = SPI::Error;

    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        self.set_sequence(sequence);
        if self.rate.replace(rate) != Some(rate) && self.line != Line::Lent {
            self.enter(self.line);
        }
        Ok(())
    }

    fn set_sio_output(&mut self, output: SioOutput) {
        let before = core::mem::replace(&mut self.output, output);
        match self.line {
            Line::Driving if output != SioOutput::Off => {
                self.bank.set_output(Some(output == SioOutput::High));
            }
            Line::Driving | Line::Quiet if output != before => self.enter_sio(),
            _ => {}
        }
    }

    fn enter_sio(&mut self) {
        self.enter(match self.output {
            SioOutput::Off => Line::Quiet,
            _ => Line::Driving,
        });
    }

    #[inline]
    async fn poll(&mut self, now: Instant) -> Result<Option<DeviceEvent<'_>>, Error<SPI::Error>> {
        match self.run(now).await {
            Ok(Found::Frame(status)) => {
                let error = match Message::parse(self.frame.octets(), self.sequence) {
                    Ok(message) if status.is_answerable() => {
                        (self.exchange, self.line) = (Exchange::Answering, Line::Communicating);
                        self.reply_len = message.reply_len() as u8;
                        return Ok(Some(DeviceEvent::Message(message)));
                    }
                    _ if status.timed_out() => LineError::Length,
                    Err(LineError::Checksum) => LineError::Checksum,
                    _ if status.erroneous() => LineError::Parity,
                    Err(error) => error,
                    Ok(_) => LineError::Lost,
                };
                Ok(Some(DeviceEvent::Failed(error)))
            }
            Ok(Found::WakeUp) => Ok(Some(DeviceEvent::WakeUp)),
            Ok(Found::ChipReset) => Ok(Some(DeviceEvent::ChipReset)),
            Ok(Found::Nothing | Found::More) => {
                let Some(faults) = self.faults.take() else {
                    self.chip.rest();
                    return Ok(None);
                };
                Ok(Some(DeviceEvent::Faults(faults)))
            }
            Err(error) => {
                self.deadline = self.chip.failed(now);
                Err(error)
            }
        }
    }

    #[inline]
    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error<SPI::Error>> {
        if self.exchange != Exchange::Answering {
            return Err(Refusal::NoMessage.into());
        }
        if octets.len() != usize::from(self.reply_len) {
            return Err(Refusal::ReplyLength.into());
        }
        self.exchange = Exchange::Spoiled;
        let bytes = self.frame.seal_reply(self.bank.command::<Fhd>(), octets);
        let write = Operation::Write(bytes.ok_or(Refusal::ReplyLength)?);
        let (mut at_once, mut delayed);
        // The chip sends at once (5.2.3.3), and a master need not listen in the first bit time.
        let operations: &mut [_] = if self.rate == Some(Rate::Com3) || !self.delays_reply {
            at_once = [write];
            &mut at_once
        } else {
            let slow = self.rate == Some(Rate::Com1);
            delayed = [
                Operation::DelayNs(if slow { COM1_BIT_NS } else { COM2_BIT_NS }),
                write,
            ];
            &mut delayed
        };
        let write = self.chip.spi.transaction(operations);
        write.await.map_err(Error::Bus)?;
        self.exchange = Exchange::Answered;
        Ok(())
    }

    #[inline]
    fn deadline(&self) -> Instant {
        self.deadline
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<SPI::Error>> {
        self.irq.wait_asserted(IRQ_LEVEL).await
    }
}
