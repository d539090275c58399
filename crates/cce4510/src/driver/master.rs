//! The chip as a two-port master.

use iolink_phy::{
    Error, Faults, Instant, LineError, MasterEvent, Message, Pace, PortMode, Rate, Refusal, timing,
};

use super::chip::{CHECK_US, Chip, Health, IRQ_LEVEL};
use super::common::check;
use super::{IrqPin, MasterPhy, SpiDevice, bisync, only_async};
use crate::Config;
use crate::port::{Outcome, Phase, Port, Trust};
use crate::register::{Blvl, Cfg, ChannelMode, Com, Fhc, Imsk, Mode, Register, Sio, Stat};
use crate::shadow::{Bank, DRAIN_LEVEL, Shadow, address};
use crate::status::ChannelStatus;

/// More than three attempts at a wake-up take, 50 ms apart and with a probe at each rate.
const WAKE_UP_US: u32 = 250_000;
/// T_DWU, in the middle of its range.
const PULSE_PERIOD_US: u32 = 40_000;

/// A CCE4510 as a master with two ports.
#[derive(Debug)]
pub struct Cce4510<SPI, IRQ> {
    pub(super) chip: Chip<SPI, IRQ>,
    check_at: Instant,
    ports: [Port; 2],
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> Cce4510<SPI, IRQ> {
    /// Finds the chip and configures it, with both ports and their supplies off. `irq` is INTX.
    ///
    /// # Errors
    /// [`Error::Config`] before anything is written, [`Error::NotResponding`] or [`Error::Bus`].
    #[inline]
    pub async fn new(spi: SPI, irq: IRQ, config: &Config) -> Result<Self, Error<SPI::Error>> {
        config.check()?;
        let mut this = Self {
            chip: Chip::new(
                spi,
                irq,
                Shadow::new(config, Fhc::MAS | Fhc::CRC, Cfg::empty()),
            ),
            check_at: Instant::from_us(0),
            ports: [
                Port::new(0, &config.ports[0]),
                Port::new(1, &config.ports[1]),
            ],
        };
        this.chip.recover().await?;
        this.configure(Instant::from_us(0)).await?;
        Ok(this)
    }

    /// A port's faults at the latest poll.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn faults(&self, port: u8) -> Result<Faults, Refusal> {
        let port = self
            .ports
            .get(usize::from(port))
            .ok_or(Refusal::NoSuchPort)?;
        Ok(port.faults.present())
    }

    /// Hands C/Q to the port's TXD, TXEN and RXD pins, from the next poll until `set_mode`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_pin_mode(&mut self, port: u8) -> Result<(), Refusal> {
        // The pins are ORed with the SIO register, which is all zero for a port that is off.
        self.set_mode(port, PortMode::Off)
    }

    /// Hands C/Q to the chip's UART, from the next poll until `set_mode`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_uart_mode(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        self.set_mode(port, PortMode::Off)?;
        self.chip
            .shadow
            .port(port)
            .set_mode(ChannelMode::Uart, Some(rate));
        Ok(())
    }

    #[inline]
    fn port(&mut self, number: u8) -> Result<(&mut Port, &mut Bank), Refusal> {
        let port = self
            .ports
            .get_mut(usize::from(check(number)?))
            .ok_or(Refusal::NoSuchPort)?;
        Ok((port, self.chip.shadow.port(number)))
    }

    #[inline]
    fn has_event(&self) -> bool {
        self.ports.iter().any(Port::has_event)
    }

    /// Collects what has happened, or else carries out the requests.
    #[inline]
    async fn run(&mut self, now: Instant) -> Result<(), Error<SPI::Error>> {
        let due = self.chip.is_due(now);
        if self.chip.health == Health::Absent && !due {
            return Ok(());
        }
        let unsure = due || self.chip.health != Health::Good;
        if (unsure || self.chip.irq.is_asserted(IRQ_LEVEL)?) && self.chip.may_visit() {
            self.visit(now, unsure).await?;
        }
        if !self.has_event() {
            if self.chip.shadow.is_pending()
                || self
                    .ports
                    .iter()
                    .any(|port| port.may_be_waking || port.phase == Phase::WakeUp)
            {
                self.configure(now).await?;
            }
            for port in &mut self.ports {
                if port.phase == Phase::Loaded {
                    (port.phase, port.due) = (Phase::Spoiled, now.after_us(port.exchange_us));
                    self.chip.deadline = self
                        .chip
                        .deadline
                        .map(|deadline| deadline.earlier(port.due));
                    self.chip
                        .spi
                        .write(port.frame.loaded())
                        .await
                        .map_err(Error::Bus)?;
                    port.frame.clear();
                    port.phase = Phase::Exchanging;
                }
            }
            if self.ports.iter().any(Port::needs_sample) && self.chip.may_visit() {
                self.visit(now, true).await?;
            }
        }
        let start = if self.chip.health == Health::Good {
            self.check_at
        } else {
            now.after_us(1)
        };
        self.chip.deadline = Some(
            self.ports
                .iter()
                .fold(start, |deadline, port| port.deadline(deadline)),
        );
        Ok(())
    }

    /// Clears the interrupt and looks at both ports. `unsure` says that no interrupt is the cause.
    ///
    /// The status nibble shows that input has come, but not that all has. Ordinarily BLVL settles
    /// that. A port that alone has been causing the interrupts skips the question: its reply is
    /// read at once, and the status that comes with the acknowledgement proves that it was whole.
    async fn visit(&mut self, now: Instant, unsure: bool) -> Result<(), Error<SPI::Error>> {
        if matches!(self.chip.health, Health::Reset | Health::Absent) {
            return self.restore().await;
        }
        self.chip.health = Health::Unsure;
        let sole = match &mut self.ports {
            _ if unsure || !IRQ::WIRED => None,
            [port, other] | [other, port]
                if port.phase == Phase::Exchanging && !other.is_active() =>
            {
                Some(port)
            }
            _ => None,
        };
        let announced = sole.is_some();
        let mut early = None;
        // A check of the chip may have fetched the start of a long reply already.
        if let Some(port) = sole.filter(|port| port.trust == Trust::Yes && port.frame.len() == 0)
            && self.chip.shadow.port(port.number).get::<Imsk>() == Imsk::RESET
        {
            port.phase = Phase::Spoiled;
            self.chip
                .drain(port.number, &mut port.frame, port.reply_len.into())
                .await?;
            early = Some((port, self.chip.status));
        }
        let stat = self.chip.acknowledge().await?;
        let status = self.chip.status;
        if let Some((port, before)) = early {
            let (before, after) = (
                ChannelStatus::of(before, port.number),
                ChannelStatus::of(status, port.number),
            );
            let bank = self.chip.shadow.port(port.number);
            let timed_out = before.timed_out() || after.timed_out();
            if before.has_input() && !after.receiving() && !after.transmitting() && !timed_out {
                port.received(bank, before.erroneous());
                self.check_at = now.after_us(CHECK_US);
                if stat == self.chip.stat {
                    self.chip.health = Health::Good;
                    return Ok(());
                }
            } else if before.timed_out() && !before.has_input() {
                port.fail(bank, Self::cause(before), Fhc::SKIP);
            } else if before.erroneous() && !timed_out {
                port.received(bank, true);
            } else if timed_out {
                // A short reply, or a whole one that was polled after the end of its cycle.
                port.trust = Trust::No;
                port.fail(bank, LineError::Length, Fhc::SKIP);
            } else {
                port.trust = Trust::No;
                if !before.receiving() && !after.has_input() {
                    port.frame.clear();
                    port.phase = Phase::Exchanging;
                }
            }
        }
        self.inspect(now, stat, status, announced).await
    }

    /// The failure that a status shows when not all of the reply came.
    const fn cause(status: ChannelStatus) -> LineError {
        if status.erroneous() && !status.timed_out() {
            LineError::Corrupt
        } else if status.has_input() {
            LineError::Length
        } else {
            LineError::NoReply
        }
    }

    /// The rest of a visit, given what the acknowledgement returned.
    #[inline(never)]
    async fn inspect(
        &mut self,
        now: Instant,
        stat: Stat,
        status: u8,
        announced: bool,
    ) -> Result<(), Error<SPI::Error>> {
        let mut doubt = stat != self.chip.stat
            || self.chip.deadline.is_none()
            || now.has_reached(
                self.ports
                    .iter()
                    .fold(self.check_at, |at, port| port.deadline(at)),
            );
        for port in &mut self.ports {
            let status = ChannelStatus::of(status, port.number);
            match port.phase {
                Phase::Waking => Self::follow_wake_up(&mut self.chip, port, now).await?,
                Phase::BetweenPulses if now.has_reached(port.due) => port.phase = Phase::WakeUp,
                Phase::Exchanging => Self::collect(&mut self.chip, port, status, announced).await?,
                _ => {}
            }
            if matches!(port.phase, Phase::Exchanging | Phase::Spoiled) && now.has_reached(port.due)
            {
                port.fail(
                    self.chip.shadow.port(port.number),
                    LineError::Lost,
                    Fhc::RST,
                );
            }
            match port.outcome {
                Some(Outcome::Received { erroneous: false }) => {
                    self.check_at = now.after_us(CHECK_US)
                }
                Some(_) => doubt = true,
                None => doubt |= port.new_level(status).is_some(),
            }
        }
        if doubt {
            let Some(prot) = self.chip.monitors(stat).await? else {
                return self.restore().await;
            };
            self.check_at = now.after_us(CHECK_US);
            for port in &mut self.ports {
                let bank = self.chip.shadow.port(port.number);
                if let Some(high) = port.new_level(ChannelStatus::of(status, port.number))
                    && !bank.is_pending()
                {
                    port.set_level(high);
                }
                port.monitor(bank, stat, prot, now);
            }
        }
        self.chip.health = Health::Good;
        Ok(())
    }

    #[inline]
    async fn collect(
        chip: &mut Chip<SPI, IRQ>,
        port: &mut Port,
        mut status: ChannelStatus,
        announced: bool,
    ) -> Result<(), Error<SPI::Error>> {
        let missing = usize::from(port.reply_len).saturating_sub(port.frame.len());
        // The acknowledgement also cleared the interrupt of an end that came just after its status.
        if status.receiving() {
            let count = usize::from(chip.read(address::<Blvl>(port.number)).await?);
            status = chip.status(port.number);
            if count == missing
                || (usize::from(DRAIN_LEVEL)..missing).contains(&count) && !status.timed_out()
            {
                port.phase = Phase::Spoiled;
                chip.drain(port.number, &mut port.frame, count).await?;
                port.phase = Phase::Exchanging;
                if count == missing {
                    if announced && port.trust == Trust::NotYet {
                        port.trust = Trust::Yes;
                    }
                    let erroneous = chip.status(port.number).erroneous();
                    port.received(chip.shadow.port(port.number), erroneous);
                    return Ok(());
                }
            }
        }
        if status.timed_out() && !status.transmitting() {
            let cause = if port.frame.len() > 0 {
                LineError::Length
            } else {
                Self::cause(status)
            };
            port.fail(chip.shadow.port(port.number), cause, Fhc::SKIP);
        } else if announced {
            port.trust = Trust::No;
        }
        Ok(())
    }

    #[cold]
    async fn follow_wake_up(
        chip: &mut Chip<SPI, IRQ>,
        port: &mut Port,
        now: Instant,
    ) -> Result<(), Error<SPI::Error>> {
        let mut rate = None;
        if !Sio::from_raw(chip.read(address::<Sio>(port.number)).await?).wurq() {
            let mode = Mode::from_raw(chip.read(address::<Mode>(port.number)).await?);
            let status = chip.status(port.number);
            rate = match mode.com() {
                _ if status.timed_out() || status.erroneous() => None,
                Com::Disabled => None,
                Com::Com1 => Some(Rate::Com1),
                Com::Com2 => Some(Rate::Com2),
                Com::Com3 => Some(Rate::Com3),
            };
        } else if !now.has_reached(port.due) {
            return Ok(());
        }
        let bank = chip.shadow.port(port.number);
        if let Some(rate) = rate {
            // The reset empties the buffer, in which the probe's reply may have stayed.
            bank.set_mode(ChannelMode::FrameHandler, Some(rate));
            (port.phase, port.rate, port.may_be_waking) = (Phase::Ready, rate, false);
        } else {
            port.stop(bank);
            // The datasheet does not say that the chip repeats its pulse. If it is done this soon,
            // it did not.
            let start = Instant::from_us(port.due.as_us().wrapping_sub(WAKE_UP_US));
            port.attempts = port.attempts.saturating_add(1);
            if port.attempts < timing::WAKE_UP_ATTEMPTS
                && !now.has_reached(start.after_us(timing::WAKE_UP_RETRY_MIN_US))
            {
                (port.phase, port.due) = (Phase::BetweenPulses, start.after_us(PULSE_PERIOD_US));
                return Ok(());
            }
        }
        port.outcome = Some(rate.map_or(Outcome::NoDevice, Outcome::Connected));
        Ok(())
    }

    /// Reports the loss of the chip's configuration once the chip is back.
    #[cold]
    async fn restore(&mut self) -> Result<(), Error<SPI::Error>> {
        for port in &mut self.ports {
            port.outcome = None;
        }
        self.chip.recover().await?;
        for port in &mut self.ports {
            port.chip_reset(self.chip.shadow.port(port.number));
        }
        Ok(())
    }

    /// Ends wake-ups that are not wanted, writes settings, and starts wake-ups that are wanted.
    #[cold]
    #[inline(never)]
    async fn configure(&mut self, now: Instant) -> Result<(), Error<SPI::Error>> {
        for port in &mut self.ports {
            if port.may_be_waking && port.phase != Phase::Waking {
                // The one bit both starts and aborts, so it is only written when it is set.
                let sio = self.chip.read(address::<Sio>(port.number)).await?;
                if Sio::from_raw(sio).wurq() && self.chip.verify().await? {
                    self.chip.write(address::<Sio>(port.number), sio).await?;
                }
                self.chip.shadow.port(port.number).touch::<Mode>();
                port.may_be_waking = false;
            }
        }
        self.chip.flush().await?;
        for port in &mut self.ports {
            port.flushed(now);
            if port.phase == Phase::WakeUp {
                port.may_be_waking = true;
                let sio = self
                    .chip
                    .shadow
                    .port(port.number)
                    .get::<Sio>()
                    .with_wurq(true);
                self.chip
                    .write(address::<Sio>(port.number), sio.raw())
                    .await?;
                (port.phase, port.due) = (Phase::Waking, now.after_us(WAKE_UP_US));
            }
        }
        Ok(())
    }
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> MasterPhy for Cce4510<SPI, IRQ> {
    type BusError = SPI::Error;

    const PORTS: u8 = 2;

    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
        self.port(port)
            .map(|(port, bank)| port.set_mode(bank, mode))
    }

    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.port(port)
            .map(|(port, bank)| port.set_supply(bank, on))
    }

    fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        self.port(port).and_then(|(port, bank)| port.wake_up(bank))
    }

    #[inline]
    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        self.port(port)
            .and_then(|(port, bank)| port.send(bank, message, pace))
    }

    #[inline]
    async fn poll(
        &mut self,
        now: Instant,
    ) -> Result<Option<(u8, MasterEvent<'_>)>, Error<SPI::Error>> {
        if !self.has_event()
            && let Err(error) = self.run(now).await
        {
            self.chip.failed(now);
            self.check_at = now;
            return Err(error);
        }
        let Some(port) = self.ports.iter_mut().find(|port| port.has_event()) else {
            self.chip.rest();
            return Ok(None);
        };
        let number = port.number;
        Ok(port.take_event().map(|event| (number, event)))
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
