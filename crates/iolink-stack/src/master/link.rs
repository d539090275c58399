//! Whose turn it is on a port: wake-ups, the choice of each message, retries and pauses (7.3.2, 7.3.3).

use iolink_phy::{
    Channel, Cks, Faults, Instant, LineError, MSequence, MasterCommand, MasterEvent, Mc, Message,
    Pace, PortMode, Reply, UartFrame, timing,
};

use super::clock::{Stamp, WATCHDOG_US, is_due};
use super::port::{Flags, Notice};
use super::process::fill;
use super::readout::Finding;
use super::startup::{COMMAND, Step};
use super::transfer::IDLE;
use super::{PhyError, Port, PortState, Request, Validity, unconfirmed};

/// Added to the standard's least times, since a PHY acts a little after the `now` that it is given.
const MESSAGE_MARGIN_US: u32 = 100;
const WAKE_UP_MARGIN_US: u32 = 3_000;
/// How long C/Q stays off for a power cycle or a fallback.
const OFF_US: u32 = timing::FALLBACK_MAX_US;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    /// The port is in SIO.
    Rest,
    /// The port acts at once.
    Due,
    /// The port acts at the deadline.
    Pause,
    /// A wake-up is on its way. The deadline is the watchdog's.
    Waking,
    /// A message is on its way. The deadline is the watchdog's.
    Sent,
}

/// The kind of [`Request`] that is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    None,
    SetMode,
    SetSupply,
    WakeUp,
    Send,
}

/// The bit times that the octets of an exchange take, be it a read or a write.
pub(super) const fn octet_bits(sequence: MSequence) -> u16 {
    (sequence.message_len(IDLE) + sequence.reply_len(IDLE)) as u16 * UartFrame::BITS
}

impl<const ISDU: usize> Port<ISDU> {
    /// Takes the reply to an idle message if it holds only process data, and tells whether it did.
    /// The port must be quiet. To [`send`](Self::send) is then all that is left of the cycle.
    #[inline(never)]
    pub(super) fn take_idle_reply(&mut self, reply: Reply<'_>) -> bool {
        if let [body @ .., cks] = reply.octets()
            && !Cks(*cks).event()
            && body.len() == self.sequence.od_len() + self.sequence.pd_in_len()
            && let Some(data) = body.get(self.sequence.od_len()..)
        {
            self.turn = Turn::Due;
            self.count_cycle(Cks(*cks).pd_valid());
            self.input.store(data);
            return true;
        }
        false
    }

    /// Sends the message in the frame, with the newest output data.
    #[inline(always)]
    pub(super) fn send(&mut self, now: Instant) -> Option<Request<'_>> {
        (self.turn, self.deadline) = (Turn::Sent, now.after_us(WATCHDOG_US));
        let message = self.frame.message(self.sequence, self.mc);
        let message = Message::seal(message, self.sequence, self.mc).ok()?;
        Some(Request::Send(message, self.pace))
    }

    /// Ends all that belongs to a communication, and has the PHY end it too.
    #[inline(never)]
    pub(super) fn enter(&mut self, state: PortState) {
        if self.flags.contains(Flags::CONNECTED) {
            self.count_change();
        }
        self.flags = self.flags & Flags::LASTING | Flags::MODE_DUE;
        (self.state, self.turn, self.failures) = (state, Turn::Due, 0);
        (self.quiet, self.operating, self.step) = (false, false, Step::FIRST);
        (self.fault, self.level) = (None, None);
        self.input.validity = Validity::Stale;
        self.transfer.stop();
        self.readout.stop();
    }

    /// Starts on the mode that the user has set.
    #[inline(never)]
    pub(super) fn begin(&mut self) {
        let mut state = PortState::Searching;
        if self.is_leaving() {
            self.flags.remove(Flags::ABSENT);
            state = PortState::Sio;
        }
        self.enter(state);
    }

    /// The communication or the wake-up has failed.
    #[inline(never)]
    pub(super) fn lose(&mut self) {
        let losses = &mut self.counters.losses;
        *losses = losses.wrapping_add(self.state.is_communicating().into());
        self.begin();
    }

    /// Counts a change of [`Flags::CONNECTED`].
    pub(super) fn count_change(&mut self) {
        // If nobody takes them, a pair is dropped so that the rest still take turns.
        self.changes = self.changes.checked_add(1).unwrap_or(u16::MAX - 1);
    }

    pub(super) fn set_phy_error(&mut self, error: Option<PhyError>) {
        self.phy_error = error;
        if error.is_some() {
            self.counters.phy_errors = self.counters.phy_errors.wrapping_add(1);
            (self.input.validity, self.quiet) = (Validity::Stale, false);
        }
    }

    /// The PHY refused the latest request.
    #[cold]
    #[inline(never)]
    pub(super) fn refused(&mut self) {
        self.counters.phy_errors = self.counters.phy_errors.wrapping_add(1);
        if matches!(self.turn, Turn::Waking | Turn::Sent) {
            self.lose();
        }
    }

    /// Takes a report of the PHY.
    #[cold]
    #[inline(never)]
    pub(super) fn handle(&mut self, now: Instant, event: &MasterEvent<'_>) {
        self.quiet = false;
        match *event {
            MasterEvent::Reply(reply) if self.turn == Turn::Sent => self.replied(now, reply),
            MasterEvent::Failed(error) => self.failed(now, error),
            MasterEvent::Connected(rate) if self.turn == Turn::Waking => {
                self.flags.remove(Flags::ABSENT);
                (self.state, self.rate) = (PortState::Startup, rate);
                (self.sequence, self.pace) = (MSequence::TYPE_0, Pace::Once);
                self.pause_after(now, true);
            }
            MasterEvent::NoDevice if self.turn == Turn::Waking => {
                if !self.flags.contains(Flags::ABSENT) {
                    self.notify(Notice::NoDevice);
                }
                self.flags |= Flags::ABSENT;
                self.turn = Turn::Due;
            }
            MasterEvent::Input(level)
                if self.state == PortState::Sio && self.mode == PortMode::DigitalInput =>
            {
                self.level = Some(level);
            }
            MasterEvent::Faults(faults) => self.faults.update(Faults::all(), faults),
            MasterEvent::ChipReset => {
                self.counters.chip_resets = self.counters.chip_resets.wrapping_add(1);
                self.notify(Notice::ChipReset);
                if self.turn == Turn::Waking || self.state.is_communicating() {
                    self.lose();
                }
            }
            _ => {}
        }
    }

    /// Schedules the next message: in OPERATE the PHY times it, before that t_initcyc does.
    ///
    /// The time counts from the outcome, less what the exchange took at the least. That holds
    /// however late the message went out.
    #[inline(never)]
    fn pause_after(&mut self, now: Instant, answered: bool) {
        self.turn = Turn::Due;
        if self.state != PortState::Operate {
            let mut bits = self.sequence.init_cycle_bits();
            if answered {
                bits = bits.wrapping_sub(octet_bits(self.sequence));
            }
            self.pause(now, self.bits_to_us(bits) + MESSAGE_MARGIN_US);
        }
    }

    #[inline(never)]
    pub(super) fn bits_to_us(&self, bits: u16) -> u32 {
        self.rate.bits_to_us(bits)
    }

    fn pause(&mut self, now: Instant, us: u32) {
        (self.turn, self.deadline) = (Turn::Pause, now.after_us(us));
    }

    #[inline(never)]
    fn failed(&mut self, now: Instant, error: LineError) {
        if self.turn != Turn::Sent {
            return;
        }
        self.counters.count(error);
        self.last_line_error = Some(error);
        if self.failures >= timing::MAX_RETRIES {
            return self.lose();
        }
        self.failures += 1;
        self.counters.retries = self.counters.retries.wrapping_add(1);
        self.pause_after(now, false);
    }

    /// Gives a reply to whoever chose the message, which its channel tells.
    #[inline(never)]
    fn replied(&mut self, now: Instant, reply: Reply<'_>) {
        let Ok((od, data)) = reply.split(self.sequence, self.mc) else {
            return self.failed(now, LineError::Length);
        };
        let cks = reply.cks();
        self.input.store(data);
        self.failures = 0;
        self.pause_after(now, true);
        let (mc, value) = (self.mc, od.first().copied().unwrap_or_default());
        let operate = self.state == PortState::Operate;
        if mc.channel() == Channel::Diagnosis {
            self.event_read(value);
        } else if self.state != PortState::Startup {
            self.readout.flag(cks.event(), operate);
        }
        let valid = cks.pd_valid() && self.operating && !self.flags.contains(Flags::LEGACY_INVALID);
        if self.sequence.is_interleaved() {
            self.flags.toggle(Flags::SEGMENT_NEXT);
        } else if operate {
            self.count_cycle(valid);
        }
        match mc.channel() {
            Channel::Process => self.segment_done(od, valid),
            Channel::Diagnosis => {}
            _ if mc == COMMAND && self.octet == MasterCommand::Fallback as u8 => {
                self.enter(PortState::Fallback);
            }
            Channel::Page if self.step != Step::DONE => self.startup_reply(value),
            _ if mc == COMMAND => self.flags.toggle(Flags::OUTPUT_ENABLED),
            _ => {
                self.transfer.reply(now, mc, od, self.sequence.od_len());
                if self.step == Step::SERIAL_NUMBER {
                    self.poll_serial_number();
                }
            }
        }
    }

    fn event_read(&mut self, value: u8) {
        match self.readout.reply(value) {
            Finding::UploadRequest => self.flags |= Flags::STORAGE_WANTED,
            _ if !self.is_legacy() => {}
            Finding::InputValid => self.flags.remove(Flags::LEGACY_INVALID),
            Finding::InputInvalid => {
                self.flags |= Flags::LEGACY_INVALID | Flags::SEGMENTS_INVALID;
                self.input.validity = Validity::Invalid;
            }
            Finding::IsduOverflow => self.transfer.fail(unconfirmed::OVERFLOW_ERROR),
            Finding::Nothing => {}
        }
    }

    pub(super) fn phy_mode(&self) -> PortMode {
        match self.state {
            PortState::Sio => self.mode,
            PortState::PowerCycle | PortState::Fallback => PortMode::Off,
            _ => PortMode::IoLink,
        }
    }

    pub(super) fn phy_supply(&self) -> bool {
        self.flags.contains(Flags::SUPPLY) && self.state != PortState::PowerCycle
    }

    /// Acts on the time, and tells what to ask of the PHY.
    pub(super) fn plan(&mut self, now: Instant) -> Action {
        // Each pass ends in a pause or leads to a request.
        loop {
            if self.flags.take(Flags::MODE_DUE) {
                return Action::SetMode;
            }
            if self.flags.take(Flags::SUPPLY_DUE) {
                return Action::SetSupply;
            }
            let waited = self.turn != Turn::Due;
            if self.state == PortState::Sio {
                self.turn = Turn::Rest;
                return Action::None;
            } else if waited && !is_due(now, self.deadline) {
                return Action::None;
            } else if matches!(self.turn, Turn::Waking | Turn::Sent) {
                self.counters.watchdog = self.counters.watchdog.wrapping_add(1);
                self.lose();
                continue;
            }
            match self.state {
                PortState::PowerCycle | PortState::Fallback if !waited => {
                    self.pause(now, OFF_US);
                    return Action::None;
                }
                PortState::PowerCycle => self.flags |= Flags::SUPPLY_DUE,
                PortState::Fallback => {}
                PortState::Searching if self.is_leaving() => {}
                PortState::Searching => return self.wake_up(now),
                // A device cannot fall back from STARTUP, and this one never leaves it.
                PortState::Startup if self.step == Step::DONE && self.is_leaving() => {}
                // An unanswered message is still in the frame.
                _ if self.failures > 0 => return Action::Send,
                _ => {
                    self.compose();
                    return Action::Send;
                }
            }
            self.begin();
        }
    }

    fn is_leaving(&self) -> bool {
        self.mode != PortMode::IoLink
    }

    fn wake_up(&mut self, now: Instant) -> Action {
        let left = (self.woken).us_left(timing::DETECTION_MIN_US + WAKE_UP_MARGIN_US, now);
        if left > 0 && self.flags.contains(Flags::WOKEN) {
            self.pause(now, left);
            return Action::None;
        }
        self.flags |= Flags::WOKEN;
        self.woken = Stamp::of(now);
        (self.turn, self.deadline) = (Turn::Waking, now.after_us(WATCHDOG_US));
        Action::WakeUp
    }

    /// A message of the startup or a master command, if one is due, and the octet that it writes.
    fn page_message(&self) -> Option<(Mc, u8)> {
        let command = if self.is_leaving() && self.state != PortState::Startup {
            MasterCommand::Fallback
        } else if !self.operating {
            return self.startup_message();
        } else {
            match (
                self.has_output(),
                self.flags.contains(Flags::OUTPUT_ENABLED),
            ) {
                (true, false) => MasterCommand::ProcessDataOutputOperate,
                (false, true) => MasterCommand::DeviceOperate,
                _ => return None,
            }
        };
        Some((COMMAND, command as u8))
    }

    /// Puts the next message into the frame. Its on-request data goes to a master command, else to
    /// events, else to the ISDU channel.
    #[inline(never)]
    fn compose(&mut self) {
        let mut octets = [0; 2];
        let (mc, od) = if self.flags.contains(Flags::SEGMENT_NEXT) {
            (self.next_segment(&mut octets), &octets[..])
        } else if let Some((mc, octet)) = self.page_message() {
            self.octet = octet;
            (mc, core::slice::from_ref(&self.octet))
        } else if let Some(mc) = self.readout.next() {
            (mc, &[][..])
        } else {
            (self.transfer.next(), self.transfer.unsent())
        };
        self.mc = mc;
        if !mc.is_read() {
            fill(self.frame.on_request_data(self.sequence), od);
        }
        self.quiet = mc == IDLE
            && self.operating
            && self.phy_error.is_none()
            && !self.sequence.is_interleaved()
            && !self.flags.intersects(Flags::BUSY)
            && self.transfer.is_idle()
            && self.readout.is_idle();
    }
}
