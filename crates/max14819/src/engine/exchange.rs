//! The way of a message through a port, and what the port needs next.
//!
//! A kept message goes out by itself, so two things can go wrong unseen: it may go out once more
//! while it is being replaced, and its replies may pile up behind a slow host. Both make a reply
//! show sooner than a new exchange could end, which a `Watch` detects. A message is only kept
//! once the host has passed such a watch.

use iolink_phy::{Instant, LineError, MasterEvent, Mc, Message, Pace, Refusal, Reply};

use super::Step;
use super::agenda::{Job, set};
use super::forecast::{Forecast, Tolerance, reached};
use super::port::{
    BAD_REPLY, FRAME_LEN, MESSAGE_HEAD, Mode, Phase, Port, READY, REPLY_HEAD, Run, SIDE_BY_SIDE,
    WAKE_INTERVAL_US, Watch,
};
use crate::register::{CqCtrl, CqErr, CyclTmr, DeviceDly, MsgCtrl, Register, TrigAssgn};

/// The repeat of a message that is watched, as every sixteenth after it is. The next is kept.
const WATCHED_REPEAT: u8 = 7;
/// How long a message waits for its trigger: time for a port on the longest cycle to get ready.
const TRIGGER_WAIT_US: u32 = 200_000;
/// How often a port with nothing to do has its times moved on, ahead of the wrapping clock.
const REST_US: u32 = 1 << 20;

/// What a port is told of the world around it.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub now: Instant,
    /// The port's flags were read at `now`.
    pub looked: bool,
    /// IRQ is asserted, or is not wired.
    pub asserted: bool,
    /// The other port's run, if it pays to keep the replies of both apart.
    pub neighbour: Option<&'a Forecast>,
    /// For how long the other port can keep the host from this one.
    pub busy_us: u32,
}

impl Port {
    #[inline]
    pub fn send(&mut self, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        if self.phase != Phase::Idle || self.rate().is_none() {
            let connected = self.rate().is_some() && self.phase != Phase::Woken;
            return Err(if connected {
                Refusal::Busy
            } else {
                Refusal::NotConnected
            });
        }
        let octets = message.octets();
        let (m, n) = (octets.len() as u8, message.reply_len() as u8);
        let [_, old_n, old_m, body @ ..] = &mut self.frame;
        let mut change = (*old_n ^ n) | (*old_m ^ m);
        if change != 0 {
            (*old_n, *old_m) = (n, m);
            self.forecast.open_early();
        }
        for (old, new) in body.iter_mut().zip(octets) {
            change |= core::mem::replace(old, *new) ^ *new;
        }
        self.wanted = Run {
            cycle: match pace {
                Pace::Cyclic(cycle) => cycle.to_octet(),
                _ => 0,
            },
            octets: m.wrapping_add(n),
        };
        let repeated = change == 0
            && m <= self.keep_len
            && usize::from(self.wanted.octets) <= SIDE_BY_SIDE
            && message.mc().is_read();
        self.count = if repeated {
            self.count.wrapping_add(1)
        } else {
            0
        };

        let routine = if self.is_kept() {
            repeated && self.count % 16 != WATCHED_REPEAT
        } else {
            self.agenda.jobs |= set!(Load);
            self.count < WATCHED_REPEAT
        };
        self.phase = Phase::Expected;
        if !routine || self.wanted != self.running {
            self.agenda.jobs = self.agenda.jobs & !set!(Load) | set!(Review);
            self.phase = Phase::Queued;
        }
        Ok(())
    }

    /// The bytes that load the message, with room for the command.
    #[inline]
    pub fn message(&mut self) -> &mut [u8] {
        let len = MESSAGE_HEAD + usize::from(self.frame[2] & 0x7F);
        self.frame.get_mut(..len).unwrap_or_default()
    }

    /// The bytes that fetch the reply.
    #[inline]
    pub fn reply(&mut self) -> &mut [u8] {
        let start = (FRAME_LEN - REPLY_HEAD).wrapping_sub(self.frame[1].into());
        self.frame.get_mut(start..).unwrap_or_default()
    }

    /// The FIFO was read, with `count` ahead of the reply. Says whether that is this message's.
    #[inline]
    pub fn fetched(&mut self, now: Instant, count: u8) -> bool {
        let routine = self.seen == READY
            && count == self.frame[1]
            && self.phase == Phase::Expected
            && self.watch == Watch::None
            && self.forecast.is_on_time(now);
        if !routine && !self.accepts(now, count) {
            return false;
        }
        self.phase = Phase::Idle;
        self.pass(now, routine);
        true
    }

    /// A reply has been dealt with, and the next is a cycle later.
    #[inline]
    fn pass(&mut self, now: Instant, routine: bool) {
        self.seen = 0;
        self.forecast.advance(now, self.tolerance);
        if !routine {
            self.forecast.open_early();
        }
        self.due = self.forecast.closes();
    }

    /// The outcome of the reply that was fetched.
    #[inline]
    pub fn outcome(&mut self) -> MasterEvent<'_> {
        let start = FRAME_LEN.wrapping_sub(self.frame[1].into());
        match Reply::parse(self.frame.get(start..).unwrap_or_default()) {
            Ok(reply) => MasterEvent::Reply(reply),
            Err(error) => {
                // The FIFO may be out of step.
                self.running = Run::NONE;
                self.agenda.jobs |= set!(Drain, Clear);
                MasterEvent::Failed(error)
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn accepts(&mut self, now: Instant, count: u8) -> bool {
        let watched = self.watch != Watch::None;
        let lost = self.seen != READY || watched && self.phase == Phase::Swapped;
        if lost || count != self.frame[1] {
            let cause = if lost {
                LineError::Lost
            } else {
                LineError::Length
            };
            self.fail(now, cause);
            return false;
        }
        if watched {
            // The host is too slow to keep a message, and may be a reply behind.
            (self.watch, self.count) = (Watch::None, 0);
            if self.is_kept() {
                self.agenda.jobs |= set!(Level);
            }
        }
        if self.phase != Phase::Expected {
            self.forecast.expected = now;
            self.agenda.set(TrigAssgn::RESET);
        } else if !reached(now, self.forecast.opens) {
            self.tolerance.widen();
        }
        true
    }

    #[cold]
    #[inline(never)]
    pub fn fail(&mut self, now: Instant, cause: LineError) {
        if self.phase == Phase::Overdue {
            self.forecast.expected = now;
        }
        self.forecast.advance(now, self.tolerance);
        self.agenda.jobs |= set!(Level);
        self.stop();
        (self.phase, self.cause) = (Phase::Failed, cause);
    }

    /// Ends the run of a kept message that is out of step. One in flight is sent anew.
    #[inline(never)]
    pub fn restart(&mut self, now: Instant) {
        self.forecast.expected = now.after_us(self.forecast.period);
        self.stop();
        if self.in_flight() {
            self.phase = Phase::Queued;
        }
    }

    /// The cause of a failure, once the chip's flags have been read.
    #[inline]
    pub fn diagnosis(&self) -> LineError {
        let level = self.agenda.value(Job::Level);
        let unsent = CqErr::TRANSMIT | CqErr::TX_CHECKSUM | CqErr::TX_SIZE;
        if self.cause != LineError::NoReply {
            self.cause
        } else if self.errors.intersects(unsent) {
            LineError::Transmit
        } else if self.errors.contains(CqErr::PARITY) {
            LineError::Parity
        } else if self.errors.contains(CqErr::FRAME) {
            LineError::Framing
        } else if level == 0 {
            LineError::NoReply
        } else if level != self.frame[1] {
            LineError::Length
        } else if self.errors.contains(CqErr::RX_CHECKSUM) {
            LineError::Checksum
        } else {
            LineError::Corrupt
        }
    }

    /// What the port needs next. With `None` it is unchanged, and waits until it is due or, if it
    /// is due already, for a look at the chip.
    #[inline]
    pub fn step(&mut self, scene: &Scene<'_>) -> Option<Step> {
        let now = scene.now;
        if self.phase >= Phase::Woken {
            return Some(Step::Outcome);
        }
        if self.in_flight() {
            if self.is_kept() && self.forecast.is_superseded(now) {
                self.restart(now);
                return Some(Step::Again);
            }
            if self.seen == READY {
                return Some(Step::Do(Job::Fetch));
            }
        }
        let due = reached(now, self.due);
        if self.watch != Watch::None {
            self.keep_watch(scene, due)?;
        } else if self.in_flight() {
            (due && scene.looked).then(|| self.give_up(now))?;
        } else {
            return self.step_between_messages(scene, due);
        }
        Some(Step::Again)
    }

    #[inline]
    fn keep_watch(&mut self, scene: &Scene<'_>, due: bool) -> Option<()> {
        let now = scene.now;
        match self.watch {
            Watch::Wanted => {
                (self.watch, self.due) = (Watch::Undated, now.after_us(1));
                if self.phase != Phase::Expected {
                    self.forecast.opens = now;
                }
            }
            _ if !due => return None,
            Watch::Undated => {
                // A write has fewer of the device's pauses than the kept read, so it ends sooner.
                // A whole reply to that read gives itself away by its length.
                let write = self.phase == Phase::Swapped && !Mc(self.frame[MESSAGE_HEAD]).is_read();
                let Forecast {
                    shortest, longest, ..
                } = self.forecast;
                self.watch = Watch::Running;
                self.due = now.after_us(if write { shortest } else { longest });
            }
            _ if !self.in_flight() => {
                self.watch = Watch::None;
                self.stop();
            }
            _ if scene.asserted && !scene.looked => return None,
            _ => (self.watch, self.due) = (Watch::None, self.forecast.closes()),
        }
        Some(())
    }

    /// The reply is due and not there.
    #[inline]
    fn give_up(&mut self, now: Instant) {
        if self.phase != Phase::Overdue && self.seen & BAD_REPLY == 0 {
            // The message missed its tick, or went out later than a stale `now` said.
            (self.phase, self.due) = (Phase::Overdue, now.after_us(self.forecast.at_worst()));
            return;
        }
        let untriggered = self.is_armed() && self.seen == 0;
        if self.phase <= Phase::Started {
            // The chip has ended the exchange, so the retry need not wait for the line.
            self.phase = Phase::Idle;
        }
        let cause = if untriggered {
            LineError::Transmit
        } else {
            LineError::NoReply
        };
        self.fail(now, cause);
    }

    #[inline]
    fn step_between_messages(&mut self, scene: &Scene<'_>, due: bool) -> Option<Step> {
        let now = scene.now;
        let ticking = self.control().cycle_timer();
        if !ticking {
            self.forecast.opens = now.after_us(2 * REST_US);
        }
        match self.phase {
            Phase::Waking => return due.then_some(Step::Do(Job::Sequencer)),
            Phase::Deferred => (self.seen != 0 || due).then(|| self.drop_repeat(now))?,
            // A reply that nobody asked for.
            _ if self.seen & READY != 0 => {
                self.watch = Watch::Wanted;
                self.stop();
            }
            Phase::WakeWanted => {
                self.set_waking(true);
                self.agenda.jobs |= set!(Wake);
                (self.phase, self.count) = (Phase::Waking, 0);
                self.due = now.after_us(WAKE_INTERVAL_US);
            }
            Phase::Queued if self.wanted == self.running => self.continue_run(now, scene.busy_us),
            Phase::Queued if !ticking => self.hold(scene),
            _ if self.mode == Mode::Input => {
                return (due || self.level.is_none()).then_some(Step::Do(Job::Sample));
            }
            Phase::Idle | Phase::Held if !due => return None,
            Phase::Held => self.start(now),
            _ if ticking => self.stop(),
            _ => self.due = now.after_us(REST_US),
        }
        Some(Step::Again)
    }

    /// The kept message has gone out once more, and now there is room to replace it.
    #[inline]
    fn drop_repeat(&mut self, now: Instant) {
        self.phase = Phase::Queued;
        if self.seen == READY && self.forecast.is_on_time(now) {
            self.agenda.jobs |= set!(Drain);
            self.pass(now, false);
        } else {
            self.restart(now);
        }
    }

    /// Hands the timer a message that is to be watched, kept, or put in the place of a kept one.
    #[inline]
    fn continue_run(&mut self, now: Instant, busy_us: u32) {
        let (kept, room) = (self.is_kept(), self.forecast.has_room(now));
        // A swap's watch has to end before the reply comes, even if the other port is served then.
        let spare = self.forecast.has_room(now.after_us(busy_us));
        if kept && room && !spare {
            self.count = 0;
        }
        self.phase = Phase::Expected;
        let keep = if self.count == 0 {
            if !room {
                if reached(now, self.forecast.opens) {
                    return self.restart(now);
                }
                // To stop the timer just before its tick would stretch the cycle by an exchange.
                self.phase = Phase::Deferred;
                return;
            }
            self.agenda.jobs |= set!(Clear);
            (self.phase, self.watch) = (Phase::Swapped, Watch::Wanted);
            false
        } else if kept {
            (self.count, self.watch) = (WATCHED_REPEAT, Watch::Wanted);
            return;
        } else if !spare {
            self.count = 0;
            false
        } else if self.count == WATCHED_REPEAT {
            self.watch = Watch::Wanted;
            false
        } else {
            true
        };
        self.agenda.jobs |= set!(Load);
        self.agenda
            .modify(|messages: MsgCtrl| messages.with_keep(keep));
    }

    /// Works out when a single message, or the first of a run, may go.
    #[inline]
    fn hold(&mut self, scene: &Scene<'_>) {
        let (now, period) = (scene.now, self.wanted.period());
        let (rate, forecast) = (self.rate(), &mut self.forecast);
        let age = forecast.age(now);
        let delays = self.agenda.get::<DeviceDly>();
        if let Some(rate) = rate {
            let response = self.response_bits.max(9 + delays.response());
            forecast.measure(rate, self.wanted.octets, response, 2 + delays.octet_gap());
        }
        let mut wait = 0;
        if core::mem::replace(&mut forecast.period, period) != 0 {
            wait = period.saturating_sub(age);
        } else if period != 0 && self.trigger == TrigAssgn::RESET {
            self.trigger = self.run_trigger;
            // Replies that never arrive together can be told apart without asking the chip.
            if let Some(other) = scene.neighbour.filter(|other| other.period == period) {
                wait = forecast.stagger(now, other);
            }
        }
        (self.phase, self.due) = (Phase::Held, now.after_us(wait));
    }

    #[inline]
    fn start(&mut self, now: Instant) {
        (self.seen, self.count, self.errors) = (0, 0, CqErr::empty());
        self.tolerance = Tolerance::NARROW;
        let agenda = &mut self.agenda;
        if self.wanted.cycle != 0 {
            self.running = self.wanted;
            agenda.preset(CyclTmr::from_raw(self.wanted.cycle));
            agenda.preset(agenda.get::<CqCtrl>().with_cycle_timer(true));
            agenda.jobs |= set!(Clear, Cycle);
        }
        agenda.jobs |= set!(Load, Start);
        (self.phase, self.due) = (Phase::Started, self.forecast.start(now));
        if self.trigger != TrigAssgn::RESET {
            agenda.jobs &= !set!(Start);
            agenda.set(core::mem::take(&mut self.trigger));
            self.phase = Phase::Overdue;
            self.due = self.due.after_us(TRIGGER_WAIT_US);
        }
    }
}
