//! The way of a message through a port, and what the port needs next.

use iolink_phy::{Instant, LineError, MasterEvent};

use super::backlog::Backlog;
use super::forecast::{Forecast, reached, since};
use super::port::{AUDIT_AT, Change, Phase, Port, WAKE_INTERVAL_US, Watch};
use super::{Step, Transfer};
use crate::register::{CqErr, CyclTmr, DeviceDly, Register, TrigAssgn};

/// How long a message waits for its trigger: time for a port on the longest cycle to get ready.
const TRIGGER_WAIT_US: u32 = 200_000;

/// What a port is told of the world around it.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub now: Instant,
    /// The port's flags were read at `now`.
    pub looked: bool,
    /// IRQ is wired and not asserted, so no reply is waiting.
    pub line_idle: bool,
    pub may_drain: bool,
    /// The other port's run, if it pays to keep the replies of both apart.
    pub neighbour: Option<&'a Forecast>,
}

impl Port {
    /// Whether nothing is to be done before IRQ or `due`.
    #[inline]
    pub fn is_waiting(&self, now: Instant) -> bool {
        !self.ready
            && self.watch == Watch::None
            && match self.phase {
                Phase::Expected => !reached(now, self.due),
                Phase::Idle => self.timer.is_none(),
                _ => false,
            }
    }

    /// What the port needs next, if anything.
    #[inline]
    pub fn step(&mut self, scene: &Scene<'_>, backlog: &mut Backlog) -> Option<Step> {
        if self.watch != Watch::None
            && let Some(step) = self.keep_watch(scene, backlog)
        {
            return Some(step);
        }
        if self.in_flight() {
            self.follow(scene, backlog)
        } else if self.phase == Phase::Queued && !self.ready && self.continues_run() {
            Some(self.continue_run(scene.now, backlog))
        } else {
            self.step_outside_run(scene, backlog)
        }
    }

    #[inline]
    fn continues_run(&self) -> bool {
        self.timer.is_some() && self.timer == self.cycle && self.trigger.is_none()
    }

    #[inline]
    fn transfer(&self, transfer: Transfer) -> Step {
        Step::Transfer(transfer, self.index)
    }

    /// Hands the next message to the running timer.
    #[inline]
    fn continue_run(&mut self, now: Instant, backlog: &mut Backlog) -> Step {
        if self.kept {
            if self.change != Change::None || self.forecast.is_superseded(now) {
                return self.replace_kept(now, backlog);
            }
            self.expect_tick(now);
            if self.repeats == AUDIT_AT {
                (self.watch, self.watch_at) = (Watch::Audit, self.forecast.opens);
            }
            return Step::Again;
        }
        if self.keepable && self.forecast.has_room(now) {
            self.set_kept(true, backlog);
            // Not in the FIFO yet: the load follows the register write.
            self.phase = Phase::Held;
            return Step::Again;
        }
        if matches!(self.change, Change::MessageLength | Change::ReplyLength) {
            self.measure(backlog);
        }
        self.transfer(Transfer::Load)
    }

    /// Takes a kept message back. If the timer may tick meanwhile, the run is started anew.
    #[cold]
    fn replace_kept(&mut self, now: Instant, backlog: &mut Backlog) -> Step {
        if self.forecast.has_room(now) && self.change != Change::MessageLength {
            self.set_kept(false, backlog);
            self.swapped = true;
            self.clear_fifos(backlog);
            // A reply of another length gives itself away.
            if self.change != Change::ReplyLength {
                (self.watch, self.watch_at) = (Watch::SwapDate, now.after_us(1));
            }
        } else {
            self.stop(true, backlog);
        }
        Step::Again
    }

    #[cold]
    fn measure(&mut self, backlog: &Backlog) {
        let delays = backlog.get::<DeviceDly>(self.index);
        let response = if delays.timer() {
            9 + delays.response()
        } else {
            self.response_bits
        };
        if let Some(rate) = self.rate {
            let (m, n) = (self.message_len(), self.reply_len());
            self.forecast
                .measure(rate, m, n, response, 2 + delays.octet_gap());
        }
    }

    #[inline(never)]
    fn expect_tick(&mut self, now: Instant) {
        let missed = self.forecast.is_superseded(now);
        self.forecast.tick();
        (self.phase, self.due) = (Phase::Expected, self.forecast.closes());
        if missed {
            self.lose_track(Phase::Unscheduled, now);
        }
    }

    #[cold]
    #[inline(never)]
    fn lose_track(&mut self, phase: Phase, now: Instant) {
        self.forecast.blur(now);
        (self.phase, self.due) = (phase, self.forecast.closes_at_worst(now));
    }

    /// The message is in the FIFO.
    #[inline]
    pub fn loaded(&mut self, now: Instant, backlog: &mut Backlog) {
        if self.timer.is_some() {
            self.expect_tick(now);
        } else {
            self.prepare_start(now, backlog);
        }
    }

    #[inline(never)]
    fn prepare_start(&mut self, now: Instant, backlog: &mut Backlog) {
        self.timer = self.cycle;
        self.paced = self.cycle.is_some();
        if let Some(cycle) = self.cycle {
            backlog.put(self.index, CyclTmr::from_raw(cycle.to_octet()));
            backlog.put(self.index, self.control());
        }
        self.phase = Phase::Loaded;
        if let Some(value) = self.trigger.take() {
            let assignment = TrigAssgn::RESET.with_value(value).with_enable(true);
            backlog.put(self.index, assignment);
            self.armed = true;
            self.started(now);
            self.lose_track(Phase::Overdue, now);
            self.due = self.due.after_us(TRIGGER_WAIT_US);
        }
    }

    /// CQSend is written.
    pub fn started(&mut self, now: Instant) {
        (self.ready, self.bad_reply) = (false, false);
        self.forecast.start(now);
        (self.phase, self.due) = (Phase::Expected, self.forecast.closes());
    }

    /// Follows a message that is with the chip.
    #[inline]
    fn follow(&mut self, scene: &Scene<'_>, backlog: &mut Backlog) -> Option<Step> {
        let now = scene.now;
        if self.kept && self.forecast.is_superseded(now) && !self.bad_reply {
            // Replies are piling up, and one may be arriving. Ask again.
            self.forecast.abandoned(now, false);
            self.stop(true, backlog);
            self.phase = Phase::Queued;
            return Some(Step::Again);
        }
        if self.ready && !self.bad_reply {
            return Some(self.transfer(Transfer::Fetch));
        }
        if !reached(now, self.due) {
            None
        } else if !scene.looked {
            Some(self.transfer(Transfer::Look))
        } else if self.bad_reply || self.phase == Phase::Overdue {
            Some(self.transfer(Transfer::Level))
        } else {
            // The message missed its tick, or went out later than the stale `now` said.
            self.lose_track(Phase::Overdue, now);
            None
        }
    }

    /// The FIFO was read, with `complete` in the status and `count` ahead of the reply. Says
    /// whether that is this message's reply.
    #[inline]
    pub fn fetched(
        &mut self,
        now: Instant,
        complete: bool,
        count: u8,
        backlog: &mut Backlog,
    ) -> bool {
        let doubtful = matches!(self.watch, Watch::SwapDate | Watch::Swap);
        self.ready = false;
        if !complete || doubtful || self.bad_reply {
            self.fail(now, LineError::Lost, true, backlog);
            return false;
        }
        if count != self.reply_len() {
            self.fail(now, LineError::Length, true, backlog);
            return false;
        }
        if self.watch == Watch::Audit {
            self.watch = Watch::None;
            backlog.put(self.index, self.control().with_reset_rx(true));
        }
        self.disarm(backlog);
        self.swapped = false;
        self.forecast.arrived(now);
        self.phase = Phase::Idle;
        // When a timer that is given nothing more is stopped.
        self.due = if self.kept {
            self.forecast.superseded()
        } else {
            now.after_us(self.forecast.period << 1)
        };
        true
    }

    /// The exchange is over without a reply, of which `level` octets had come.
    #[cold]
    pub fn timed_out(&mut self, now: Instant, level: u8, backlog: &mut Backlog) {
        let cause = match (self.bad_reply, self.armed, level) {
            (true, ..) => LineError::Corrupt,
            (_, true, _) => LineError::Transmit,
            (_, _, 0) => LineError::NoReply,
            _ => LineError::Length,
        };
        self.fail(now, cause, self.armed, backlog);
        self.partial = level != 0;
    }

    #[cold]
    #[inline(never)]
    pub fn fail(&mut self, now: Instant, cause: LineError, busy: bool, backlog: &mut Backlog) {
        self.forecast.abandoned(now, self.phase == Phase::Expected);
        self.stop(busy, backlog);
        self.phase = Phase::Failed;
        (self.cause, self.errors, self.partial) = (cause, CqErr::empty(), true);
    }

    fn diagnosis(&self) -> LineError {
        let unsent = CqErr::TRANSMIT | CqErr::TX_CHECKSUM | CqErr::TX_SIZE;
        if self.cause == LineError::Lost {
            LineError::Lost
        } else if self.errors.intersects(unsent) {
            LineError::Transmit
        } else if self.errors.contains(CqErr::PARITY) {
            LineError::Parity
        } else if self.errors.contains(CqErr::FRAME) {
            LineError::Framing
        } else if self.errors.contains(CqErr::RX_SIZE) {
            if self.partial {
                LineError::Length
            } else {
                LineError::NoReply
            }
        } else if self.errors.contains(CqErr::RX_CHECKSUM) {
            LineError::Checksum
        } else {
            self.cause
        }
    }

    #[cold]
    #[inline(never)]
    fn keep_watch(&mut self, scene: &Scene<'_>, backlog: &mut Backlog) -> Option<Step> {
        let now = scene.now;
        if self.watch == Watch::Cut {
            (self.watch, self.watch_at) = (Watch::CutDate, now.after_us(1));
        }
        if !reached(now, self.watch_at) {
            return None;
        }
        let over = now.after_us(self.forecast.longest);
        match self.watch {
            Watch::SwapDate if self.in_flight() => {
                (self.watch, self.watch_at) = (Watch::Swap, over)
            }
            Watch::CutDate => (self.watch, self.watch_at) = (Watch::Settle, over),
            Watch::Settle => {
                self.watch = Watch::None;
                self.stop(false, backlog);
                return Some(Step::Again);
            }
            Watch::Audit | Watch::Swap if !self.ready => {
                if !scene.line_idle && !scene.looked {
                    return Some(self.transfer(Transfer::Look));
                }
                self.watch = Watch::None;
            }
            _ => {}
        }
        None
    }

    #[inline(never)]
    fn step_outside_run(&mut self, scene: &Scene<'_>, backlog: &mut Backlog) -> Option<Step> {
        let now = scene.now;
        let due = reached(now, self.due);
        let transfer = match self.phase {
            Phase::Waking if due => {
                self.due = now.after_us(WAKE_INTERVAL_US);
                Transfer::WakeState
            }
            Phase::Waking => return None,
            Phase::Loaded => Transfer::Start,
            Phase::Held if self.kept => Transfer::Load,
            // A reply that nobody asked for holds IRQ until the FIFO is read.
            _ if self.ready && scene.may_drain => Transfer::Drain,
            Phase::Failed => return self.report(MasterEvent::Failed(self.diagnosis())),
            Phase::Woken => {
                return self.report(
                    self.rate
                        .map_or(MasterEvent::NoDevice, MasterEvent::Connected),
                );
            }
            Phase::NewInput => Transfer::Sample,
            Phase::Input if due => Transfer::Sample,
            _ if self.is_settling() => return None,
            Phase::WakeWanted => {
                self.phase = Phase::Waking;
                self.wake_readings = 0;
                self.due = now.after_us(WAKE_INTERVAL_US);
                Transfer::Wake
            }
            Phase::Idle | Phase::Queued
                if self.timer.is_some() && (due || self.phase == Phase::Queued) =>
            {
                self.stop(false, backlog);
                return Some(Step::Again);
            }
            Phase::Queued => {
                self.hold(scene, backlog);
                return Some(Step::Again);
            }
            Phase::Held if due => Transfer::Load,
            _ => return None,
        };
        Some(self.transfer(transfer))
    }

    fn report(&mut self, event: MasterEvent<'static>) -> Option<Step> {
        self.phase = Phase::Idle;
        Some(Step::Event(self.index, event))
    }

    /// Works out when a single message, or the first of a run, may go.
    fn hold(&mut self, scene: &Scene<'_>, backlog: &Backlog) {
        let period = self.cycle.map_or(0, |cycle| cycle.as_us());
        self.forecast.period = period;
        self.measure(backlog);
        let wait = if self.paced {
            period.saturating_sub(since(scene.now, self.forecast.began))
        } else if scene
            .neighbour
            .is_some_and(|other| self.forecast.clashes(scene.now, other))
        {
            // Replies that never arrive together can be told apart without asking the chip.
            period >> 2
        } else {
            0
        };
        self.phase = Phase::Held;
        self.due = scene.now.after_us(wait);
    }

    /// Whether this port may be what asserts IRQ.
    #[inline]
    pub fn may_be_ready(&self, now: Instant) -> bool {
        if self.in_flight() {
            reached(now, self.forecast.opens)
        } else {
            self.is_settling()
        }
    }

    /// The earlier of `deadline` and the port's own. `blind` says that IRQ will not tell of a reply.
    #[inline]
    pub fn deadline(&self, now: Instant, blind: bool, mut deadline: Instant) -> Instant {
        let timed = match self.phase {
            Phase::Idle => self.timer.is_some(),
            Phase::Queued | Phase::WakeWanted => false,
            _ => true,
        };
        if timed {
            deadline = deadline.earlier(self.due);
        }
        if self.watch != Watch::None {
            deadline = deadline.earlier(self.watch_at);
        }
        if blind && self.in_flight() {
            deadline = deadline.earlier(self.forecast.next_look(now));
        }
        deadline
    }
}
