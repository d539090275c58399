//! When a port's reply can be complete.
//!
//! The cycle timer runs up to 5 % slow and cannot be read, so each reply's arrival anchors the
//! forecast of the next. A late poll must not drag the anchor along, so it may move forward by only
//! a little more than the timer and a clock that is 1 % off can explain.

use iolink_phy::{Instant, Rate};

/// No wait of the driver is this long. A time further ahead lies in the past of a wrapped clock.
const HORIZON_US: u32 = 1 << 22;
/// What replacing a kept message takes: three transactions and one more poll.
const SWAP_US: u32 = 16;
/// At first, a reply may be early by a 32nd of the cycle.
const PRECISION: u8 = 5;

/// Whether a wait of `us` has yet to end, even if the clock has wrapped since the last poll.
#[inline]
pub(super) fn is_ahead(us: u32) -> bool {
    us.wrapping_sub(1) < HORIZON_US
}

#[inline]
pub(super) fn reached(now: Instant, time: Instant) -> bool {
    !is_ahead(since(time, now))
}

#[inline]
pub(super) fn since(later: Instant, earlier: Instant) -> u32 {
    later.as_us().wrapping_sub(earlier.as_us())
}

#[inline]
fn before(time: Instant, us: u32) -> Instant {
    Instant::from_us(time.as_us().wrapping_sub(us))
}

/// Durations are in microseconds.
#[derive(Debug, Default)]
#[repr(C)]
pub(super) struct Forecast {
    /// From here on, the port is likely to be what asserts IRQ.
    pub opens: Instant,
    /// When the reply is complete, if the timer is exact.
    pub expected: Instant,
    /// The nominal cycle time; 0 for a single message.
    pub period: u32,
    /// The exchange without any pause.
    pub shortest: u32,
    /// The exchange with every pause that is allowed.
    pub longest: u32,
    /// By how much a reply can beat `opens`: the last one may have had every pause, and a late poll.
    pub lead: u32,
}

/// How early a reply may come, as a shift of the cycle time. Each one that is earlier widens it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tolerance(u8);

impl Tolerance {
    pub const NARROW: Self = Self(PRECISION);

    #[inline]
    pub fn widen(&mut self) {
        self.0 = self.0.saturating_sub(1);
    }
}

impl Forecast {
    /// Sizes an exchange of `octets` in all, with the device's pauses in bit times (A.3.6). It
    /// holds for a read, and so for a write of the same M-sequence type.
    #[inline]
    pub fn measure(&mut self, rate: Rate, octets: u8, response: u8, gap: u8) {
        let bits = 11 * u16::from(octets);
        let gaps = u16::from(octets.wrapping_sub(3)) * u16::from(gap & 7);
        self.shortest = rate.bits_to_us(bits);
        self.longest = rate.bits_to_us(bits + 1 + u16::from(response) + gaps);
    }

    /// The driver starts a message now. Gives the time by which its exchange should be over.
    #[inline]
    pub fn start(&mut self, now: Instant) -> Instant {
        self.lead = self.pauses().wrapping_add(self.period >> 4);
        self.expected = now.after_us(self.shortest);
        self.opens = before(self.expected, self.shortest >> 5);
        now.after_us(self.longest).after_us(self.longest >> 4)
    }

    /// An exchange was over by `now`; the next is a cycle later.
    #[inline]
    pub fn advance(&mut self, now: Instant, tolerance: Tolerance) {
        let anchor = now.earlier(self.expected.after_us(self.period >> 4));
        self.expected = anchor.after_us(self.period);
        self.opens = before(self.expected, self.period.wrapping_shr(tolerance.0.into()));
    }

    /// Whether a reply at `now` is neither early, nor later than the timer can explain.
    #[inline]
    pub fn is_on_time(&self, now: Instant) -> bool {
        since(now, self.opens) <= since(self.expected.after_us(self.period >> 4), self.opens)
    }

    /// The next reply may have fewer pauses than the last.
    #[inline]
    pub fn open_early(&mut self) {
        self.opens = before(self.opens, self.pauses());
    }

    #[inline]
    fn pauses(&self) -> u32 {
        self.longest.wrapping_sub(self.shortest)
    }

    /// Whether the reply cannot be complete yet.
    #[inline]
    pub fn rules_out(&self, now: Instant) -> bool {
        !reached(now.after_us(self.lead), self.opens)
    }

    /// When a reply on the cycle timer is late.
    #[inline]
    pub fn closes(&self) -> Instant {
        self.expected.after_us(self.period >> 3)
    }

    /// How long it takes until a loaded message's exchange is over, whichever tick it gets.
    #[inline]
    pub fn at_worst(&self) -> u32 {
        let us = self.period.wrapping_add(self.longest);
        us.wrapping_add(us >> 3)
    }

    /// Whether the timer has ticked again since the expected exchange began.
    #[inline]
    pub fn is_superseded(&self, now: Instant) -> bool {
        let tick = self.closes().after_us(self.period);
        reached(now, before(tick, self.shortest))
    }

    /// Whether an exchange that began during a swap at `now` would end before the expected one,
    /// even by a clock that is slow.
    #[inline]
    pub fn has_room(&self, now: Instant) -> bool {
        let end = now.after_us(self.longest).after_us(self.longest >> 6);
        !reached(end.after_us(SWAP_US), self.expected)
    }

    /// How long to wait before asking the chip, if IRQ cannot tell of the reply.
    #[inline]
    pub fn next_look(&self, now: Instant) -> u32 {
        if reached(now, self.opens) {
            self.period.wrapping_add(self.longest) >> 5
        } else {
            since(self.opens, now)
        }
    }

    /// How long ago, at least, the last message began.
    #[inline]
    pub fn age(&self, now: Instant) -> u32 {
        since(
            now.after_us(self.period).after_us(self.shortest),
            self.expected,
        )
    }

    /// The wait that puts the replies of a new run midway between those of `other`.
    #[inline]
    pub fn stagger(&self, now: Instant, other: &Self) -> u32 {
        let midway = other.expected.after_us(self.period >> 1);
        let mut wait = since(midway, now.after_us(self.shortest));
        if wait.cast_signed() < 0 {
            wait = wait.wrapping_add(self.period);
        } else if wait >= self.period {
            wait -= self.period;
        }
        if wait < self.period { wait } else { 0 }
    }
}
