//! The state of a master port, without I/O.

use iolink_phy::driver::FaultLatch;
use iolink_phy::{
    Instant, LineError, MSequence, MasterEvent, Message, Pace, PortMode, Rate, Refusal, Reply,
    checksum, timing,
};

use crate::PortConfig;
use crate::bank::{Bank, DRAIN_LEVEL};
use crate::frame::Frame;
use crate::register::{ChannelMode, Com, Cyct, Fhc, Fhd, Mode, Prot, Register, Stat};
use crate::status::{self, ChannelStatus};
use crate::supply::Supply;

/// Allows for a slow MCU clock and for the time between `now` and the transfer.
const MARGIN_US: u32 = 1_000;
/// Twice an octet and its longest gap, which covers the relaxed timeouts.
const OCTET_BITS: u16 = 28;
/// More than three attempts at a wake-up take, 50 ms apart and with a probe at each rate.
const WAKE_UP_US: u32 = 250_000;
/// T_DWU, in the middle of its range.
const PULSE_PERIOD_US: u32 = 40_000;
/// No value of CYCT.
const NOT_SET_UP: u8 = u8::MAX;

/// From `Asleep` on the port is in IO-Link mode, and from `Waking` on it has a time `due`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Off,
    Output,
    Input,
    /// No device is known.
    Asleep,
    /// A wake-up is wanted.
    WakeUp,
    /// Waiting for a message.
    Ready,
    /// The frame holds a message for the chip.
    Loaded,
    /// The chip runs its wake-up.
    Waking,
    /// The chip sent one pulse only, and the next is wanted at `due`.
    BetweenPulses,
    /// The chip has the message, and the frame collects the reply.
    Exchanging,
    /// A transfer was cut short. By `due` the line is quiet and the frame handler can be reset.
    Spoiled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    None,
    /// The frame holds all of a reply.
    Received,
    /// So it does, and the chip found an error in it.
    Erroneous,
    NoReply,
    Short,
    Lost,
    Connected,
    NoDevice,
    ChipReset,
}

/// What each cycle needs comes first, where a Cortex-M0 reaches it in one instruction.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Port {
    pub(crate) phase: Phase,
    /// A change of the faults or of the input is yet to be reported.
    changed: bool,
    outcome: Outcome,
    /// The octets of the reply that the frame lacks.
    missing: u8,
    /// The cycle time that the chip is set up for, with `sequence`.
    cyct: u8,
    rate: Rate,
    synchronised: bool,
    /// The wake-up procedures that have been run for this request.
    attempts: u8,
    level: Option<bool>,
    reported_level: Option<bool>,
    pub(crate) bank: Bank,
    pub(crate) frame: Frame,
    sequence: MSequence,
    /// The longest from loading a message to the end of its reply.
    exchange_us: u32,
    pub(crate) due: Instant,
    pub(crate) supply: Supply,
    pub(crate) faults: FaultLatch,
}

impl Port {
    #[inline]
    pub(crate) const fn new(bank: Bank, config: &PortConfig) -> Self {
        Self {
            phase: Phase::Off,
            changed: false,
            outcome: Outcome::None,
            missing: 0,
            cyct: NOT_SET_UP,
            rate: Rate::Com1,
            synchronised: config.fhc.contains(Fhc::SYNC),
            attempts: 0,
            level: None,
            reported_level: None,
            bank,
            frame: Frame::new(),
            sequence: MSequence::TYPE_0,
            exchange_us: 0,
            due: Instant::from_us(0),
            supply: Supply::new(config),
            faults: FaultLatch::new(),
        }
    }

    /// Ends communication and puts the channel in SIO.
    #[inline(never)]
    fn stop(&mut self, phase: Phase) {
        (self.phase, self.cyct) = (phase, NOT_SET_UP);
        if self.outcome != Outcome::ChipReset {
            self.outcome = Outcome::None;
        }
        self.bank.set_mode(ChannelMode::Sio, None);
        self.set_cycle(0);
    }

    #[inline(never)]
    fn set_cycle(&mut self, cyct: u8) {
        if self.bank.get::<Cyct>().raw() != cyct {
            let mut fhc = self.bank.get::<Fhc>();
            fhc.set(Fhc::SYNC, self.synchronised && cyct != 0);
            self.bank.set(fhc);
            self.bank.set(Cyct::from_raw(cyct));
            self.bank.strobe(Fhc::RST);
        }
    }

    pub(crate) fn set_mode(&mut self, mode: PortMode) {
        let (phase, output) = match mode {
            PortMode::DigitalInput => (Phase::Input, None),
            PortMode::DigitalOutput(high) => (Phase::Output, Some(high)),
            PortMode::IoLink => (Phase::Asleep, None),
            _ => (Phase::Off, None),
        };
        if output.is_none() || self.phase != phase {
            self.stop(phase);
        }
        self.bank.set_output(output);
        (self.level, self.reported_level) = (None, None);
        self.note_changes();
    }

    pub(crate) fn set_supply(&mut self, on: bool) {
        self.supply.set(&mut self.bank, &mut self.faults, on);
        self.note_changes();
    }

    #[inline(never)]
    fn note_changes(&mut self) {
        self.changed = self.faults.is_pending() || self.level != self.reported_level;
    }

    pub(crate) fn wake_up(&mut self) -> Result<(), Refusal> {
        if self.phase < Phase::Asleep {
            return Err(Refusal::WrongMode);
        }
        self.stop(Phase::WakeUp);
        self.attempts = 0;
        Ok(())
    }

    #[inline]
    pub(crate) const fn wake_up_started(&mut self, now: Instant) {
        (self.phase, self.due) = (Phase::Waking, now.after_us(WAKE_UP_US));
    }

    /// Takes the result of the chip's wake-up from MODE and the status.
    #[inline]
    pub(crate) fn wake_up_ended(&mut self, mode: Mode, status: ChannelStatus, now: Instant) {
        self.rate = match mode.com() {
            _ if status.timed_out() || status.erroneous() => return self.wake_up_failed(now),
            Com::Disabled => return self.wake_up_failed(now),
            Com::Com1 => Rate::Com1,
            Com::Com2 => Rate::Com2,
            Com::Com3 => Rate::Com3,
        };
        // The reset empties the buffer, in which the probe's reply may have stayed.
        self.bank
            .set_mode(ChannelMode::FrameHandler, Some(self.rate));
        (self.phase, self.outcome) = (Phase::Ready, Outcome::Connected);
    }

    fn wake_up_failed(&mut self, now: Instant) {
        self.stop(Phase::Asleep);
        // The datasheet does not say that the chip repeats its pulse. If it is done this soon, it
        // did not.
        let start = self.due.after_us(WAKE_UP_US.wrapping_neg());
        self.attempts += 1;
        if self.attempts < timing::WAKE_UP_ATTEMPTS
            && !now.has_reached(start.after_us(timing::WAKE_UP_RETRY_MIN_US))
        {
            (self.phase, self.due) = (Phase::BetweenPulses, start.after_us(PULSE_PERIOD_US));
        } else {
            self.outcome = Outcome::NoDevice;
        }
    }

    /// Drops an outcome that a chip without its configuration may have made up.
    #[inline]
    pub(crate) const fn forget(&mut self) {
        self.outcome = Outcome::None;
    }

    #[inline]
    pub(crate) fn chip_reset(&mut self) {
        if self.phase > Phase::Asleep {
            self.stop(Phase::Asleep);
        }
        if self.bank.owned {
            self.outcome = Outcome::ChipReset;
        }
        self.supply.chip_reset();
        self.bank.touch_all();
    }

    #[inline]
    pub(crate) fn send(&mut self, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        if self.phase != Phase::Ready || self.outcome != Outcome::None {
            return Err(match self.phase {
                Phase::Ready | Phase::Loaded | Phase::Exchanging | Phase::Spoiled => Refusal::Busy,
                _ => Refusal::NotConnected,
            });
        }
        // The datasheet does not say that the chip ignores a checksum that is already there.
        let chip_sums = self.bank.get::<Fhc>().contains(Fhc::CRC);
        let ckt_mask = if chip_sums { !checksum::MASK } else { u8::MAX };
        (self.phase, self.missing) = (Phase::Loaded, message.reply_len() as u8);
        let command = self.bank.command::<Fhd>();
        self.frame.load_message(command, message.octets(), ckt_mask);
        if self.cyct != cyct(pace) || self.sequence != message.sequence() {
            self.set_up(message.sequence(), pace);
        }
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn set_up(&mut self, sequence: MSequence, pace: Pace) {
        self.bank.set_sequence(self.sequence, sequence);
        (self.sequence, self.cyct) = (sequence, cyct(pace));
        self.set_cycle(self.cyct);
        // MC, CKT, CKS and the response time count as four. A trigger may take a second cycle.
        let octets = 4 + sequence.od_len() + sequence.pd_in_len() + sequence.pd_out_len();
        self.exchange_us = MARGIN_US + self.rate.bits_to_us(octets as u16 * OCTET_BITS);
        if let Pace::Cyclic(time) = pace {
            self.exchange_us += 2 * time.as_us();
        }
    }

    /// The message is about to be written.
    #[inline]
    pub(crate) const fn loading(&mut self, now: Instant) {
        (self.phase, self.due) = (Phase::Spoiled, now.after_us(self.exchange_us));
    }

    /// Whether `count` buffered octets are the rest of the reply, or a part that must make room.
    #[inline]
    pub(crate) fn wants(&self, count: u8) -> bool {
        count == self.missing || (DRAIN_LEVEL..self.missing).contains(&count)
    }

    /// The frame has taken `count` octets, with `status`. Returns whether the reply is whole and
    /// the chip finds it sound.
    #[inline]
    pub(crate) fn drained(&mut self, count: u8, status: ChannelStatus) -> bool {
        self.missing = self.missing.wrapping_sub(count);
        if self.missing == 0 && status.has_sound_input() {
            (self.phase, self.outcome) = (Phase::Ready, Outcome::Received);
            return true;
        }
        if !status.has_input() {
            // The chip has reset since it gave the count, and the octets are no reply.
            self.fail(Outcome::Lost, Fhc::RST);
        } else if self.missing == 0 {
            self.fail(Outcome::Erroneous, Fhc::SKIP);
        } else {
            self.phase = Phase::Exchanging;
        }
        false
    }

    /// Ends the exchange if TOUT in `status` means a timeout.
    #[cold]
    pub(crate) fn timed_out(&mut self, status: ChannelStatus) {
        // The bit also marks the end of a cycle, at which a message may wait for its trigger.
        let waits = self.bank.get::<Fhc>().contains(Fhc::SYNC) && !status.receiving();
        if self.phase == Phase::Exchanging && !status.transmitting() && !waits {
            let cause = if status.has_input() || self.frame.len() > 0 {
                Outcome::Short
            } else {
                Outcome::NoReply
            };
            self.fail(cause, Fhc::SKIP);
        }
    }

    /// Ends the exchange, and has the frame handler cleared by `strobe`.
    #[inline]
    fn fail(&mut self, outcome: Outcome, strobe: Fhc) {
        self.bank.strobe(strobe);
        (self.phase, self.outcome) = (Phase::Ready, outcome);
    }

    /// Whether a port that is not exchanging may have news.
    #[inline]
    pub(crate) fn needs_a_look(&self, status: ChannelStatus) -> bool {
        self.phase == Phase::Waking
            || self.phase == Phase::Input && self.level != Some(status.is_high())
    }

    /// Takes in the condition of a chip that has all settings, and runs the timers.
    #[inline]
    pub(crate) fn monitor(&mut self, status: ChannelStatus, stat: Stat, prot: Prot, now: Instant) {
        match self.phase {
            Phase::Input => self.level = Some(status.is_high()),
            _ if !now.has_reached(self.due) => {}
            Phase::Waking => self.wake_up_failed(now),
            Phase::BetweenPulses => self.stop(Phase::WakeUp),
            Phase::Exchanging | Phase::Spoiled => {
                self.fail(Outcome::Lost, Fhc::RST);
            }
            _ => {}
        }
        let port = self.bank.port();
        status::update_faults(&mut self.faults, stat, prot, port);
        // A monitor that disables the outputs may take the gate with it.
        let cut = status::of_port(stat, port).contains(Stat::GDIS1)
            && stat & (Stat::TEMP | Stat::VCCOK) == Stat::VCCOK;
        self.supply
            .monitor(&mut self.bank, &mut self.faults, cut, now);
        self.note_changes();
    }

    /// Not zero if there is an event. As a number, it joins another port's without a branch.
    #[inline]
    pub(crate) const fn events(&self) -> u8 {
        self.changed as u8 | self.outcome as u8
    }

    /// Whether the next event is a reply. Faults come first, since they explain a failure.
    #[inline]
    pub(crate) const fn has_reply(&self) -> bool {
        !self.changed && matches!(self.outcome, Outcome::Received | Outcome::Erroneous)
    }

    /// Calls `changed` if that leaves something to be written.
    #[inline]
    pub(crate) fn take_reply(&mut self, changed: impl FnOnce()) -> Result<Reply<'_>, LineError> {
        let outcome = core::mem::replace(&mut self.outcome, Outcome::None);
        match Reply::parse(self.frame.octets()) {
            Ok(_) if outcome == Outcome::Erroneous => Err(LineError::Parity),
            Err(error) if outcome == Outcome::Received => {
                // The chip saw no error. If its count was wrong, it may still hold octets.
                self.bank.strobe(Fhc::SKIP);
                changed();
                Err(error)
            }
            parsed => parsed,
        }
    }

    /// The next event, for a port that has one which is no reply.
    #[inline]
    pub(crate) fn take_event(&mut self) -> MasterEvent<'static> {
        if self.changed {
            let faults = self.faults.take();
            if faults.is_none() {
                self.reported_level = self.level;
            }
            self.note_changes();
            return match faults {
                Some(faults) => MasterEvent::Faults(faults),
                None => MasterEvent::Input(self.level == Some(true)),
            };
        }
        match core::mem::replace(&mut self.outcome, Outcome::None) {
            Outcome::Connected => MasterEvent::Connected(self.rate),
            Outcome::NoDevice => MasterEvent::NoDevice,
            Outcome::ChipReset => MasterEvent::ChipReset,
            Outcome::NoReply => MasterEvent::Failed(LineError::NoReply),
            Outcome::Short => MasterEvent::Failed(LineError::Length),
            _ => MasterEvent::Failed(LineError::Lost),
        }
    }
}

#[inline]
const fn cyct(pace: Pace) -> u8 {
    match pace {
        Pace::Cyclic(time) => time.to_octet(),
        _ => 0,
    }
}
