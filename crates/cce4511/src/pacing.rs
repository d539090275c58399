//! What the driver knows of when a port's messages start, and so of when their replies are in.
//!
//! The chip cannot be asked whether a reply is complete in the transaction that reads it. But its
//! timeouts bound every exchange, so the clock proves it, given a bound on the start. A message
//! that goes out as it is loaded starts before the next reading of the clock. One that waits for
//! the cycle timer starts a cycle after the last, give or take the drift between the two clocks.
//!
//! Loading a message just after its timer has elapsed restarts the timer. That clears the drift,
//! and moves a port towards the phase of another, without a transaction of its own.

use iolink_phy::Instant;

/// No time that the driver waits for lies further ahead than this.
const HORIZON_US: u32 = 1 << 20;

/// Whether `time` is still to come. One left over from long ago is not, though the clock wrapped.
#[inline]
pub(crate) const fn ahead(now: Instant, time: Instant) -> bool {
    since(now, time).wrapping_sub(1) < HORIZON_US
}

/// Microseconds from `from` to `to`.
#[inline]
pub(crate) const fn since(from: Instant, to: Instant) -> u32 {
    to.as_us().wrapping_sub(from.as_us())
}

/// `time` if it is still to come, or else `now`.
#[inline]
pub(crate) const fn not_before(now: Instant, time: Instant) -> Instant {
    if ahead(now, time) { time } else { now }
}

/// A series of cyclic messages, or a single message.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Run {
    /// The cycle time in microseconds; zero when the cycle timer is not known to run.
    pub(crate) period: u32,
    /// When the latest message is thought to start.
    pub(crate) start: Instant,
    /// When it has started at the latest.
    pub(crate) latest: Instant,
    /// What has been added to `latest` for drift since the timer was restarted.
    drift: u32,
    /// Older runs have lower numbers, and keep their phase.
    pub(crate) number: u16,
    /// `latest` holds only once the clock has been read again.
    pub(crate) unsure: bool,
    /// The clock proves nothing: the chip interrupts and is asked.
    pub(crate) watched: bool,
}

impl Run {
    pub(crate) fn new(number: u16, period: u32, now: Instant) -> Self {
        Self {
            period,
            start: now,
            latest: now,
            number,
            ..Self::default()
        }
    }

    /// By how much a cycle is stretched on purpose, which leaves most of the 10 % to a late poll.
    pub(crate) const fn step(&self) -> u32 {
        self.period >> 5
    }

    /// When the cycle timer elapses.
    pub(crate) const fn next(&self) -> Instant {
        self.start.after_us(self.period)
    }

    /// Whether the clock alone can pace this run.
    pub(crate) const fn is_timed(&self) -> bool {
        self.period != 0 && !self.watched
    }

    /// Whether the timer is due for a restart.
    pub(crate) const fn has_drifted(&self) -> bool {
        self.drift > self.step() + 16
    }

    /// Whether two runs are close enough in phase to be served together.
    pub(crate) const fn is_beside(&self, other: &Self) -> bool {
        let window = 2 * self.step();
        self.period == other.period
            && since(self.start, other.start).wrapping_add(window) <= 2 * window
    }

    /// By how much to stretch this cycle to get beside `leader`, if at all.
    pub(crate) fn stretch_towards(&self, leader: &Self) -> Option<u32> {
        let (period, step) = (self.period, self.step());
        // From two cycles behind to two ahead; a leader further off has paused.
        let mut gap = since(self.start, leader.start).wrapping_add(2 * period);
        if gap >= 4 * period {
            return None;
        }
        for _ in 0..3 {
            gap = gap.checked_sub(period).unwrap_or(gap);
        }
        (step < gap && gap < period - step).then(|| step.min(gap - (step >> 1)))
    }

    /// Notes a message loaded at `now` or later, which has `started` or else waits for the timer.
    pub(crate) fn loaded(&mut self, now: Instant, started: bool) {
        if started {
            (self.start, self.latest, self.drift) = (now, now, 0);
            self.unsure = !self.watched;
            return;
        }
        // Nearly 0.2 %: the 0.1 % that the chip's crystal may be off, and as much for the MCU's.
        let drift = (self.period >> 9) + 1;
        self.unsure = !self.watched && !ahead(now, self.next());
        self.start = not_before(now, self.next());
        if self.watched {
            self.latest = self.start;
        } else {
            self.latest = self.latest.after_us(self.period + drift);
            self.drift = self.drift.saturating_add(drift);
        }
    }

    /// When to look for the end of an exchange that takes at most `duration`. That is when it is
    /// sure to be over, unless waiting so long would make the next cycle late.
    pub(crate) const fn look_at(&self, duration: u32) -> Instant {
        let sure = self.latest.after_us(duration);
        // Drift does not count: it grows so slowly that the first late load is barely late.
        if since(self.start, sure).saturating_sub(self.drift) <= self.period + self.step() {
            sure
        } else {
            self.start.after_us(duration)
        }
    }
}
