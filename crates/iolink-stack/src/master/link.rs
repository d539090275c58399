//! Whose turn it is on a port: wake-ups, the choice of each message, retries and pauses (7.3.2, 7.3.3).

use iolink_phy::{
    Channel, Faults, Instant, LineError, MAX_MESSAGE_LEN, MSequence, MasterCommand, MasterEvent,
    Mc, Message, Pace, PortMode, Reply, UartFrame, page_address, timing,
};

use super::clock::{Stamp, is_due};
use super::port::{Flags, Notice, POWER_OFF_US};
use super::readout::Finding;
use super::startup::{Step, command};
use super::transfer::IDLE;
use super::{PhyError, Port, PortState, Request, Validity, unconfirmed};
use crate::event::EventCode;

/// How long an outcome may take: two of the longest cycles and the exchange itself.
const WATCHDOG_US: u32 = 450_000;
/// Added to the standard's least times, since a PHY acts a little after the `now` that it is given.
const MESSAGE_MARGIN_US: u32 = 100;
const WAKE_UP_MARGIN_US: u32 = 3_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    /// An idle message is on its way in OPERATE, and nothing else is to be done.
    Idling,
    /// That message was answered, and goes out again.
    Repeat,
    /// A wake-up or a message is on its way. The deadline is the watchdog's.
    Sent,
    /// The port acts at once.
    Due,
    /// The port acts at the deadline.
    Pause,
    /// The port is in SIO.
    Rest,
}

/// Who gets the reply to the message on its way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Startup,
    Command,
    Events,
    Transfer,
    Segment,
}

impl<const ISDU: usize> Port<ISDU> {
    /// Takes a report of the PHY, on a short path if it is the reply to an idle message.
    #[inline(always)]
    pub(super) fn handle(&mut self, now: Instant, event: &MasterEvent<'_>) {
        if self.turn == Turn::Idling
            && let MasterEvent::Reply(reply) = event
            && let Ok((_, data)) = reply.split(self.sequence, IDLE)
            && !reply.cks().event()
        {
            self.input.update(data, reply.cks().pd_valid());
            self.counters.cycles = self.counters.cycles.wrapping_add(1);
            self.turn = Turn::Repeat;
        } else {
            self.handle_other(now, event);
        }
    }

    /// The idle message again. The turn must be [`Turn::Repeat`].
    #[inline(always)]
    pub(super) fn repeat(&mut self, now: Instant) -> Option<Request<'_>> {
        self.turn = Turn::Idling;
        self.deadline = now.after_us(WATCHDOG_US);
        let message = Message::seal(&mut self.output.frame, self.sequence, IDLE).ok()?;
        Some(Request::Send(message, Pace::Cyclic(self.cycle_time)))
    }

    /// Leaves the short path, since there is something to do.
    #[inline]
    pub(super) fn disturb(&mut self) {
        match self.turn {
            Turn::Idling => self.turn = Turn::Sent,
            Turn::Repeat => self.turn = Turn::Due,
            _ => {}
        }
    }

    /// Ends all that belongs to a communication, and has the PHY end it too.
    pub(super) fn enter(&mut self, state: PortState) {
        self.set_connected(false);
        self.flags = self.flags & Flags::LASTING | Flags::MODE_DUE;
        (self.state, self.turn, self.failures) = (state, Turn::Due, 0);
        (self.fault, self.level) = (None, None);
        self.input.validity = Validity::Stale;
        self.transfer.stop();
        self.readout.stop();
    }

    /// Starts on the mode that the user has set.
    pub(super) fn begin(&mut self) {
        if self.mode == PortMode::IoLink {
            self.enter(PortState::Searching);
        } else {
            self.flags.remove(Flags::ABSENT);
            self.enter(PortState::Sio);
        }
    }

    /// The communication or the wake-up has failed.
    pub(super) fn lose(&mut self) {
        if self.is_communicating() {
            self.counters.losses = self.counters.losses.wrapping_add(1);
        }
        self.begin();
    }

    pub(super) fn set_connected(&mut self, connected: bool) {
        if self.flags.contains(Flags::CONNECTED) != connected {
            self.flags.toggle(Flags::CONNECTED);
            // If nobody takes them, a pair is dropped so that the rest still take turns.
            self.changes = self.changes.checked_add(1).unwrap_or(u16::MAX - 1);
        }
    }

    pub(super) fn set_phy_error(&mut self, error: Option<PhyError>) {
        self.phy_error = error;
        if error.is_some() {
            self.counters.phy_errors = self.counters.phy_errors.wrapping_add(1);
            self.input.validity = Validity::Stale;
        }
    }

    /// The PHY refused the latest request.
    pub(super) fn refused(&mut self) {
        self.counters.phy_errors = self.counters.phy_errors.wrapping_add(1);
        if matches!(self.turn, Turn::Sent | Turn::Idling) {
            self.lose();
        }
    }

    #[cold]
    #[inline(never)]
    fn handle_other(&mut self, now: Instant, event: &MasterEvent<'_>) {
        self.disturb();
        let sent = self.turn == Turn::Sent;
        let waking = sent && self.state == PortState::Searching;
        match *event {
            MasterEvent::Reply(reply) if sent && !waking => self.replied(now, reply),
            MasterEvent::Failed(error) if sent && !waking => self.failed(now, error),
            MasterEvent::Connected(rate) if waking => {
                self.flags.remove(Flags::ABSENT);
                (self.state, self.rate) = (PortState::Startup, rate);
                self.sequence = MSequence::TYPE_0;
                let [_, master_cycle_time, ..] = &mut self.page.0;
                *master_cycle_time = 0;
                self.read_page_from(page_address::MIN_CYCLE_TIME);
                self.pause_after(now, true);
            }
            MasterEvent::NoDevice if waking => {
                if !self.flags.contains(Flags::ABSENT) {
                    self.flags |= Flags::ABSENT;
                    self.notify(Notice::NoDevice);
                }
                self.turn = Turn::Due;
                if self.mode != PortMode::IoLink {
                    self.begin();
                }
            }
            MasterEvent::Input(level) if self.phy_mode() == PortMode::DigitalInput => {
                self.level = Some(level);
            }
            MasterEvent::Faults(faults) => self.faults.update(Faults::all(), faults),
            MasterEvent::ChipReset => {
                self.counters.chip_resets = self.counters.chip_resets.wrapping_add(1);
                self.notify(Notice::ChipReset);
                if sent || self.is_communicating() {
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
    fn pause_after(&mut self, now: Instant, answered: bool) {
        self.turn = Turn::Due;
        if self.state != PortState::Operate {
            let sequence = self.sequence;
            let octets = sequence.message_len(IDLE) + sequence.reply_len(IDLE);
            let spent = if answered {
                octets as u16 * UartFrame::BITS
            } else {
                0
            };
            let bits = sequence.init_cycle_bits().saturating_sub(spent);
            self.pause(now, self.rate.bits_to_us(bits) + MESSAGE_MARGIN_US);
        }
    }

    fn pause(&mut self, now: Instant, us: u32) {
        (self.turn, self.deadline) = (Turn::Pause, now.after_us(us));
    }

    fn failed(&mut self, now: Instant, error: LineError) {
        self.counters.count(error);
        self.last_line_error = Some(error);
        if self.failures >= timing::MAX_RETRIES {
            return self.lose();
        }
        self.failures += 1;
        self.counters.retries = self.counters.retries.wrapping_add(1);
        self.pause_after(now, false);
    }

    fn replied(&mut self, now: Instant, reply: Reply<'_>) {
        let (mc, cks) = (self.mc, reply.cks());
        let Ok((od, data)) = reply.split(self.sequence, mc) else {
            return self.failed(now, LineError::Length);
        };
        let value = od.first().copied().unwrap_or_default();
        self.failures = 0;
        self.pause_after(now, true);
        let operate = self.state == PortState::Operate;
        if self.purpose == Purpose::Events {
            self.event_read(value);
        } else if self.state != PortState::Startup {
            self.readout.flag(cks.event(), operate);
        }
        let valid =
            cks.pd_valid() && self.is_operating() && !self.flags.contains(Flags::LEGACY_INVALID);
        if self.sequence.is_interleaved() {
            self.flags.toggle(Flags::SEGMENT_NEXT);
        } else if operate {
            self.input.update(data, valid);
            self.counters.cycles = self.counters.cycles.wrapping_add(1);
        }
        match self.purpose {
            Purpose::Startup => self.startup_reply(value),
            Purpose::Command if self.octet == MasterCommand::Fallback as u8 => {
                self.enter(PortState::Fallback);
            }
            Purpose::Command => self.flags.toggle(Flags::OUTPUT_ENABLED),
            Purpose::Events => {}
            Purpose::Transfer => {
                self.transfer.reply(now, mc, od, self.sequence.od_len());
                if ISDU > 0 && self.step == Step::SerialNumber {
                    self.poll_serial_number();
                }
            }
            Purpose::Segment => self.segment_done(mc, od, valid),
        }
    }

    fn event_read(&mut self, value: u8) {
        let legacy = self.page.revision().is_legacy();
        match self.readout.reply(value) {
            Finding::Status(status) if legacy => {
                self.flags.set(Flags::LEGACY_INVALID, !status.pd_valid());
                if !status.pd_valid() {
                    self.flags.remove(Flags::SEGMENTS_VALID);
                    self.input.validity = Validity::Invalid;
                }
            }
            Finding::Event(EventCode::UPLOAD_REQUEST) => self.flags |= Flags::STORAGE_WANTED,
            Finding::Event(EventCode::ISDU_OVERFLOW) if legacy => {
                self.transfer.fail(unconfirmed::OVERFLOW_ERROR);
            }
            _ => {}
        }
    }

    fn phy_mode(&self) -> PortMode {
        match self.state {
            PortState::Sio => self.mode,
            PortState::PowerCycle | PortState::Fallback => PortMode::Off,
            _ => PortMode::IoLink,
        }
    }

    /// Acts on the time. Gives a request that is no message, or else whether a message is due.
    pub(super) fn control(&mut self, now: Instant) -> Result<Request<'static>, bool> {
        // Each pass ends in a pause or leads to a request.
        loop {
            if self.flags.contains(Flags::MODE_DUE) {
                self.flags.remove(Flags::MODE_DUE);
                return Ok(Request::SetMode(self.phy_mode()));
            }
            if self.flags.contains(Flags::SUPPLY_DUE) {
                self.flags.remove(Flags::SUPPLY_DUE);
                let on = self.flags.contains(Flags::SUPPLY) && self.state != PortState::PowerCycle;
                return Ok(Request::SetSupply(on));
            }
            match (self.turn, self.state) {
                (Turn::Due | Turn::Rest, PortState::Sio) => {
                    self.turn = Turn::Rest;
                    return Err(false);
                }
                (Turn::Due, PortState::PowerCycle) => self.pause(now, POWER_OFF_US),
                (Turn::Due, PortState::Fallback) => self.pause(now, timing::FALLBACK_MAX_US),
                (Turn::Idling | Turn::Sent | Turn::Pause, _) if !is_due(now, self.deadline) => {
                    return Err(false);
                }
                (Turn::Idling | Turn::Sent, _) => {
                    self.counters.watchdog = self.counters.watchdog.wrapping_add(1);
                    self.lose();
                }
                (_, PortState::PowerCycle) => {
                    self.flags |= Flags::SUPPLY_DUE;
                    self.begin();
                }
                (_, PortState::Sio | PortState::Fallback) => self.begin(),
                (_, PortState::Searching) => return self.wake_up(now),
                // A device cannot fall back from STARTUP, and this one never leaves it.
                (_, PortState::Startup) if self.step == Step::Done && self.is_leaving() => {
                    self.begin();
                }
                _ => return Err(true),
            }
        }
    }

    fn is_leaving(&self) -> bool {
        self.mode != PortMode::IoLink
    }

    fn wake_up(&mut self, now: Instant) -> Result<Request<'static>, bool> {
        let left = (self.woken).us_left(timing::DETECTION_MIN_US + WAKE_UP_MARGIN_US, now);
        if left > 0 && self.flags.contains(Flags::WOKEN) {
            self.pause(now, left);
            return Err(false);
        }
        self.flags |= Flags::WOKEN;
        self.woken = Stamp::of(now);
        (self.turn, self.deadline) = (Turn::Sent, now.after_us(WATCHDOG_US));
        Ok(Request::WakeUp)
    }

    /// Gives the on-request slot to a master command, else to events, else to the ISDU channel.
    fn choose(&mut self) -> (Purpose, (Mc, u8)) {
        let interleaved = self.sequence.is_interleaved();
        if interleaved && self.flags.contains(Flags::SEGMENT_NEXT) {
            return (Purpose::Segment, (self.next_segment(), 0));
        }
        if self.is_leaving() && self.state != PortState::Startup {
            return (Purpose::Command, command(MasterCommand::Fallback));
        }
        if let Some(message) = self.startup_message() {
            return (Purpose::Startup, message);
        }
        let valid = self.is_operating() && self.output.is_valid(interleaved);
        if valid != self.flags.contains(Flags::OUTPUT_ENABLED) {
            let change = if valid {
                MasterCommand::ProcessDataOutputOperate
            } else {
                MasterCommand::DeviceOperate
            };
            return (Purpose::Command, command(change));
        }
        match self.readout.next() {
            Some(mc) => (Purpose::Events, (mc, 0)),
            None => (Purpose::Transfer, (self.transfer.next(), 0)),
        }
    }

    /// Whether idle messages are all that the port has to send until it is disturbed.
    fn is_quiet(&self) -> bool {
        const BUSY: Flags = Flags::LEGACY_INVALID
            .union(Flags::FREE_RUNNING)
            .union(Flags::STORAGE_RUNNING);
        self.mc == IDLE
            && self.failures == 0
            && self.is_operating()
            && !self.sequence.is_interleaved()
            && !self.flags.intersects(BUSY)
            && !self.wants_storage()
            && self.transfer.is_idle()
            && self.readout.is_idle()
    }

    /// The message that is due: a new one, or the unanswered one with the newest output data.
    pub(super) fn message<'a>(
        &mut self,
        now: Instant,
        buffer: &'a mut [u8; MAX_MESSAGE_LEN],
    ) -> Option<Request<'a>> {
        if self.failures == 0 {
            (self.purpose, (self.mc, self.octet)) = self.choose();
        } else if self.purpose == Purpose::Transfer {
            self.mc = self.transfer.again(self.mc);
        }
        self.turn = if self.is_quiet() {
            Turn::Idling
        } else {
            Turn::Sent
        };
        self.deadline = now.after_us(WATCHDOG_US);

        let (mc, sequence) = (self.mc, self.sequence);
        let short = match self.purpose {
            Purpose::Segment => self.segment(mc),
            _ => [self.octet, 0],
        };
        let (od, len) = match self.purpose {
            _ if mc.is_read() => (&short[..], 0),
            Purpose::Transfer if mc.channel() == Channel::Page => (self.transfer.unsent(), 1),
            Purpose::Transfer => (self.transfer.unsent(), sequence.od_len()),
            _ => (&short[..], sequence.od_len()),
        };
        let od = od.get(..len).unwrap_or(od);
        let pd_out = self.output.frame.get(2..2 + sequence.pd_out_len())?;
        let message = Message::build(buffer, sequence, mc, pd_out, od).ok()?;
        let cyclic = self.state == PortState::Operate && !self.flags.contains(Flags::FREE_RUNNING);
        let pace = if cyclic {
            Pace::Cyclic(self.cycle_time)
        } else {
            Pace::Once
        };
        Some(Request::Send(message, pace))
    }
}
