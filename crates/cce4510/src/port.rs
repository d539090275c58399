//! The state of a master port, without I/O.

use iolink_phy::driver::FaultLatch;
use iolink_phy::{
    Faults, Instant, LineError, MSequence, MasterEvent, Message, Pace, PortMode, Rate, Refusal,
    Reply, checksum,
};

use crate::PortConfig;
use crate::frame::Frame;
use crate::register::{Cfg, ChannelMode, Cyct, Fhc, Fhd, Prot, Register, Stat};
use crate::shadow::{Bank, address};
use crate::status::{self, ChannelStatus};

/// Allows for a slow MCU clock and for the time between `now` and the transfer.
const MARGIN_US: u32 = 1_000;
/// How long STAT may go on showing a gate as off after it was switched on, which takes 1 ms.
const GATE_ON_US: u32 = 2_000;
/// How long after its blanking time a supply that was cut must have held to count as sound.
const PROOF_MS: u32 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Not communicating.
    Idle,
    /// A wake-up is wanted.
    WakeUp,
    /// The chip runs its wake-up, until `due` at the latest.
    Waking,
    /// The chip sent one pulse only, and the next is wanted at `due`.
    BetweenPulses,
    /// Waiting for a message.
    Ready,
    /// The frame holds a message for the chip.
    Loaded,
    /// The chip has the message, and the frame collects the reply until `due` at the latest.
    Exchanging,
    /// A transfer was cut short. By `due` the line is quiet and the frame handler can be reset.
    Spoiled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Connected(Rate),
    NoDevice,
    /// The frame holds all of a reply, in which the chip did or did not find an error.
    Received {
        erroneous: bool,
    },
    Failed(LineError),
    ChipReset,
}

/// Whether an interrupt is taken for the end of the reply, without asking the chip first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    NotYet,
    Yes,
    /// An interrupt came for something else, as on a shared line, or the cycle is tight.
    No,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Supply {
    Off,
    /// To be switched on.
    Wanted,
    /// Switched on, and settled at `supply_due`.
    Starting,
    /// On again after an overload, which is over if that holds until `supply_due`.
    Proving,
    On,
    /// Cut by the chip, and to be tried again at `supply_due`.
    Resting,
    LatchedOff,
}

#[derive(Debug)]
pub(crate) struct Port {
    pub(crate) number: u8,
    pub(crate) phase: Phase,
    pub(crate) outcome: Option<Outcome>,
    pub(crate) trust: Trust,
    /// The chip's wake-up may be running, which only an abort ends early.
    pub(crate) may_be_waking: bool,
    /// The wake-up procedures that have been run for this request.
    pub(crate) attempts: u8,
    pub(crate) reply_len: u8,
    pub(crate) rate: Rate,
    mode: PortMode,
    supply: Supply,
    synchronised: bool,
    level: Option<bool>,
    level_changed: bool,
    /// What the chip is set up for.
    exchange: Option<(MSequence, Pace)>,
    supply_retry_ms: u16,
    supply_blanking_ms: u16,
    /// The longest from loading a message to the end of its reply.
    pub(crate) exchange_us: u32,
    pub(crate) due: Instant,
    supply_due: Instant,
    pub(crate) faults: FaultLatch,
    pub(crate) frame: Frame,
}

impl Port {
    pub(crate) const fn new(number: u8, config: &PortConfig) -> Self {
        Self {
            number,
            phase: Phase::Idle,
            outcome: None,
            trust: Trust::NotYet,
            may_be_waking: true, // The MCU may have reset in the middle of one.
            attempts: 0,
            reply_len: 0,
            rate: Rate::Com1,
            mode: PortMode::Off,
            supply: Supply::Off,
            synchronised: config.fhc.contains(Fhc::SYNC),
            level: None,
            level_changed: false,
            exchange: None,
            supply_retry_ms: config.supply_retry_ms,
            supply_blanking_ms: config.supply_blanking_ms,
            exchange_us: 0,
            due: Instant::from_us(0),
            supply_due: Instant::from_us(0),
            faults: FaultLatch::new(),
            frame: Frame::new(),
        }
    }

    /// Ends communication and puts the channel in SIO.
    pub(crate) fn stop(&mut self, bank: &mut Bank) {
        self.phase = Phase::Idle;
        self.outcome
            .take_if(|outcome| *outcome != Outcome::ChipReset);
        self.trust = Trust::NotYet;
        self.exchange = None;
        bank.set_mode(ChannelMode::Sio, None);
        bank.set(Cyct::RESET);
        bank.set(bank.get::<Fhc>().difference(Fhc::SYNC));
    }

    pub(crate) fn set_mode(&mut self, bank: &mut Bank, mode: PortMode) {
        let output = |mode| {
            if let PortMode::DigitalOutput(high) = mode {
                Some(high)
            } else {
                None
            }
        };
        if output(self.mode).and(output(mode)).is_none() {
            self.stop(bank);
        }
        bank.set_output(output(mode));
        (self.mode, self.level, self.level_changed) = (mode, None, false);
    }

    pub(crate) fn wake_up(&mut self, bank: &mut Bank) -> Result<(), Refusal> {
        if self.mode != PortMode::IoLink {
            return Err(Refusal::WrongMode);
        }
        self.stop(bank);
        (self.phase, self.attempts) = (Phase::WakeUp, 0);
        Ok(())
    }

    pub(crate) fn chip_reset(&mut self, bank: &mut Bank) {
        if self.phase != Phase::Idle {
            self.stop(bank);
        }
        self.outcome = Some(Outcome::ChipReset);
        if matches!(self.supply, Supply::Starting | Supply::Proving | Supply::On) {
            self.supply = Supply::Wanted;
        }
    }

    #[inline]
    pub(crate) fn send(
        &mut self,
        bank: &mut Bank,
        message: Message<'_>,
        pace: Pace,
    ) -> Result<(), Refusal> {
        match self.phase {
            Phase::Ready if self.outcome.is_none() => {}
            Phase::Idle | Phase::WakeUp | Phase::Waking | Phase::BetweenPulses => {
                return Err(Refusal::NotConnected);
            }
            _ => return Err(Refusal::Busy),
        }
        if self.exchange != Some((message.sequence(), pace)) {
            self.set_up(bank, message.sequence(), pace);
        }
        // The datasheet does not say that the chip ignores a checksum that is already there.
        let chip_sums = bank.get::<Fhc>().contains(Fhc::CRC);
        let ckt_mask = if chip_sums { !checksum::MASK } else { u8::MAX };
        self.frame
            .load(address::<Fhd>(self.number) << 1, message.octets(), ckt_mask);
        self.reply_len = message.reply_len() as u8;
        self.phase = Phase::Loaded;
        Ok(())
    }

    #[cold]
    fn set_up(&mut self, bank: &mut Bank, sequence: MSequence, pace: Pace) {
        let (cyct, cycle_us) = match pace {
            Pace::Cyclic(time) => (time.to_octet(), time.as_us()),
            _ => (0, 0),
        };
        bank.set_sequence(sequence);
        if bank.get::<Cyct>().raw() != cyct {
            let mut fhc = bank.get::<Fhc>();
            bank.command(Fhc::RST);
            fhc.set(Fhc::SYNC, self.synchronised && cyct != 0);
            bank.set(fhc);
            bank.set(Cyct::from_raw(cyct));
        }
        // Twice the standard's limits covers the relaxed timeouts, and a trigger's extra cycle.
        let longest = self
            .rate
            .bits_to_us(sequence.max_bits(iolink_phy::Mc(0x80)));
        self.exchange_us = 2 * (cycle_us + longest) + MARGIN_US;
        // A slow device's reply may end after the cycle, which the status shows as a timeout.
        if (1..longest).contains(&cycle_us) {
            self.trust = Trust::No;
        }
        self.exchange = Some((sequence, pace));
    }

    /// Ends the exchange with a failure, and has the frame handler cleared by `command`.
    #[cold]
    pub(crate) fn fail(&mut self, bank: &mut Bank, error: LineError, command: Fhc) {
        bank.command(command);
        self.phase = Phase::Ready;
        self.outcome = Some(Outcome::Failed(error));
    }

    /// Ends the exchange with the reply in the frame.
    #[inline]
    pub(crate) fn received(&mut self, bank: &mut Bank, erroneous: bool) {
        if erroneous {
            bank.command(Fhc::SKIP);
        }
        self.phase = Phase::Ready;
        self.outcome = Some(Outcome::Received { erroneous });
    }

    /// Whether the port can be the cause of an interrupt, as any edge on C/Q or change of L+ is.
    #[inline]
    pub(crate) fn is_active(&self) -> bool {
        self.mode != PortMode::Off || self.supply != Supply::Off
    }

    #[inline]
    pub(crate) fn is_input(&self) -> bool {
        self.mode == PortMode::DigitalInput
    }

    /// Whether an input has not been looked at yet.
    #[inline]
    pub(crate) fn needs_sample(&self) -> bool {
        self.is_input() && self.level.is_none()
    }

    /// The level of an input, if it is news.
    pub(crate) fn new_level(&self, status: ChannelStatus) -> Option<bool> {
        Some(status.is_high()).filter(|&high| self.is_input() && self.level != Some(high))
    }

    pub(crate) fn set_level(&mut self, high: bool) {
        (self.level, self.level_changed) = (Some(high), true);
    }

    pub(crate) fn set_supply(&mut self, bank: &mut Bank, on: bool) {
        match (on, self.supply) {
            (true, Supply::Off | Supply::LatchedOff) => {
                self.switch(bank, Supply::Wanted, Faults::empty())
            }
            (true, _) => {}
            (false, _) => self.switch(bank, Supply::Off, Faults::empty()),
        }
    }

    #[inline(never)]
    fn switch(&mut self, bank: &mut Bank, supply: Supply, faults: Faults) {
        let mut cfg = bank.get::<Cfg>();
        cfg.set(Cfg::GEN, supply == Supply::Wanted);
        bank.set(cfg);
        self.supply = supply;
        self.faults.update(
            Faults::SUPPLY_OVERCURRENT | Faults::SUPPLY_LATCHED_OFF,
            faults,
        );
    }

    /// Notes that the chip has all settings.
    #[inline]
    pub(crate) fn flushed(&mut self, now: Instant) {
        if self.supply == Supply::Wanted {
            (self.supply, self.supply_due) = (Supply::Starting, now.after_us(GATE_ON_US));
        }
    }

    /// Takes in the chip's condition, and runs the supply's timer.
    pub(crate) fn monitor(&mut self, bank: &mut Bank, stat: Stat, prot: Prot, now: Instant) {
        let faults = status::faults(stat, prot, self.number);
        self.faults.update(status::MONITORED, faults);
        let overloaded = self.faults.present() & Faults::SUPPLY_OVERCURRENT;
        match self.supply {
            _ if !now.has_reached(self.supply_due) => {}
            Supply::Starting if overloaded.is_empty() => self.supply = Supply::On,
            Supply::Starting => {
                self.supply = Supply::Proving;
                self.supply_due =
                    now.after_us((u32::from(self.supply_blanking_ms) + PROOF_MS) * 1_000);
            }
            Supply::Resting => self.switch(bank, Supply::Wanted, overloaded),
            _ => {}
        }
        let cut = status::of_port(stat, self.number).contains(Stat::GDIS1);
        let on = matches!(self.supply, Supply::Proving | Supply::On);
        if on && cut && faults.difference(Faults::CQ_SHORT).is_empty() {
            self.supply_due = now.after_us(u32::from(self.supply_retry_ms) * 1_000);
            match self.supply_retry_ms {
                0 => self.switch(
                    bank,
                    Supply::LatchedOff,
                    Faults::SUPPLY_OVERCURRENT | Faults::SUPPLY_LATCHED_OFF,
                ),
                _ => self.switch(bank, Supply::Resting, Faults::SUPPLY_OVERCURRENT),
            }
        } else if self.supply == Supply::Proving && now.has_reached(self.supply_due) {
            self.supply = Supply::On;
            self.faults.update(overloaded, Faults::empty());
        }
    }

    /// The earlier of `deadline` and this port's timers.
    #[inline]
    pub(crate) fn deadline(&self, mut deadline: Instant) -> Instant {
        if matches!(
            self.phase,
            Phase::Waking | Phase::BetweenPulses | Phase::Exchanging | Phase::Spoiled
        ) {
            deadline = deadline.earlier(self.due);
        }
        if matches!(
            self.supply,
            Supply::Starting | Supply::Proving | Supply::Resting
        ) {
            deadline = deadline.earlier(self.supply_due);
        }
        deadline
    }

    #[inline]
    pub(crate) fn has_event(&self) -> bool {
        self.outcome.is_some() || self.level_changed || self.faults.is_pending()
    }

    /// Faults come first, since they explain a failure.
    #[inline]
    pub(crate) fn take_event(&mut self) -> Option<MasterEvent<'_>> {
        if self.faults.is_pending()
            && let Some(faults) = self.faults.take()
        {
            return Some(MasterEvent::Faults(faults));
        }
        Some(match self.outcome.take() {
            Some(Outcome::Received { erroneous }) => match Reply::parse(self.frame.octets()) {
                Ok(_) if erroneous => MasterEvent::Failed(LineError::Parity),
                Ok(reply) => MasterEvent::Reply(reply),
                Err(error) => MasterEvent::Failed(error),
            },
            Some(Outcome::Connected(rate)) => MasterEvent::Connected(rate),
            Some(Outcome::NoDevice) => MasterEvent::NoDevice,
            Some(Outcome::Failed(error)) => MasterEvent::Failed(error),
            Some(Outcome::ChipReset) => MasterEvent::ChipReset,
            None => {
                self.level_changed = false;
                MasterEvent::Input(self.level?)
            }
        })
    }
}
