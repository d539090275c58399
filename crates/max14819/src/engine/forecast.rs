//! When a port's reply can be complete, and when it must be.
//!
//! The cycle timer runs up to 5 % slow and cannot be read, so each reply's arrival anchors the
//! forecast of the next. A late poll must not drag the anchor along, so it may move forward by
//! only a little more than the timer can.

use iolink_phy::{Instant, Rate};

/// No wait of the driver is this long. A time further ahead lies in the past of a wrapped clock.
const HORIZON_US: u32 = 1 << 22;

/// What replacing a kept message takes: three transactions and one more poll.
const SWAP_US: u32 = 16;

/// Whether `time` has come, even if the last poll was over half the clock's range ago.
#[inline]
pub(super) fn reached(now: Instant, time: Instant) -> bool {
    since(time, now).wrapping_sub(1) >= HORIZON_US
}

#[inline]
pub(super) fn since(now: Instant, earlier: Instant) -> u32 {
    now.as_us().wrapping_sub(earlier.as_us())
}

#[inline]
fn before(time: Instant, us: u32) -> Instant {
    Instant::from_us(time.as_us().wrapping_sub(us))
}

/// Durations are in microseconds.
#[derive(Debug, Default)]
pub(super) struct Forecast {
    /// The nominal cycle time; 0 for a single message.
    pub period: u32,
    /// The exchange without any pause.
    shortest: u32,
    /// The exchange with every pause that is allowed.
    pub longest: u32,
    /// Two bit times.
    pub grain: u32,
    /// How much earlier than forecast replies have come.
    margin: u32,
    /// The start of the message, taking the device to answer without a pause.
    origin: Instant,
    /// A time by which the last message had started.
    pub began: Instant,
    /// From here on the reply may be complete.
    pub opens: Instant,
    /// How many replies in a row, up to 2, came as forecast.
    confidence: u8,
}

impl Forecast {
    /// Sizes an exchange of `m` and `n` octets, with the device's pauses in bit times (A.3.6).
    pub fn measure(&mut self, rate: Rate, m: u8, n: u8, response: u8, gap: u8) {
        let (m, n) = (u16::from(m & 0x7F), u16::from(n & 0x7F));
        let octets = 11 * (m + n);
        let pauses =
            m.saturating_sub(1) + u16::from(response) + n.saturating_sub(1) * u16::from(gap & 7);
        self.shortest = rate.bits_to_us(octets);
        self.longest = rate.bits_to_us(octets + pauses);
        self.grain = rate.bits_to_us(2);
    }

    /// More than the timer can be slow in one cycle.
    #[inline]
    fn drift(&self) -> u32 {
        self.period >> 4
    }

    /// The driver starts a message now.
    pub fn start(&mut self, now: Instant) {
        self.origin = now;
        self.margin = self.grain;
        self.confidence = 0;
        self.opens = now.after_us(self.shortest);
    }

    /// The timer starts a message at its next tick.
    #[inline]
    pub fn tick(&mut self) {
        self.origin = self.origin.after_us(self.period);
        self.opens = before(self.origin.after_us(self.shortest), self.margin);
    }

    /// The message starts at an unknown time.
    pub fn blur(&mut self, now: Instant) {
        self.confidence = 0;
        self.opens = now;
    }

    /// Whether the timer has ticked again since the message started.
    #[inline]
    pub fn is_superseded(&self, now: Instant) -> bool {
        reached(now, self.superseded())
    }

    #[inline]
    pub fn superseded(&self) -> Instant {
        self.origin.after_us(self.period.wrapping_add(self.drift()))
    }

    /// Whether an exchange that began during a swap at `now` would end before the next tick's can.
    #[inline]
    pub fn has_room(&self, now: Instant) -> bool {
        let next = self.period.wrapping_add(self.shortest);
        since(now.after_us(SWAP_US), self.origin).saturating_add(self.longest) <= next
    }

    /// When the exchange must be over.
    #[inline]
    pub fn closes(&self) -> Instant {
        self.origin
            .after_us(self.drift())
            .after_us(self.longest)
            .after_us(self.grain)
    }

    /// When an exchange that is loaded by `now` must be over, whichever tick it gets.
    pub fn closes_at_worst(&self, now: Instant) -> Instant {
        now.after_us(self.period)
            .after_us(since(self.closes(), self.origin))
    }

    /// When to ask the chip if IRQ cannot tell: a little early, so that the anchor cannot creep.
    #[inline]
    pub fn next_look(&self, now: Instant) -> Instant {
        if reached(now, self.opens) {
            now.after_us(self.grain << 1).after_us(self.period >> 5)
        } else {
            self.opens
        }
    }

    /// The reply was there at `now`.
    #[inline]
    pub fn arrived(&mut self, now: Instant) {
        self.began = before(now, self.shortest);
        if self.confidence == 0 {
            self.origin = self.began;
            self.confidence = 1;
            return;
        }
        if self.confidence > 1 && !reached(now, self.opens) {
            let wider = self.margin.wrapping_add(since(self.opens, now));
            self.margin = wider.min(self.period >> 2);
        }
        self.confidence = 2;
        self.origin = self.began.earlier(self.origin.after_us(self.drift()));
    }

    /// The exchange was given up at `now`.
    pub fn abandoned(&mut self, now: Instant, on_time: bool) {
        self.began = if on_time {
            now.earlier(self.origin.after_us(self.drift()))
        } else {
            before(now, self.shortest)
        };
    }

    /// Whether a run started now would have its replies arrive together with those of `other`.
    pub fn clashes(&self, now: Instant, other: &Self) -> bool {
        let near = self.period >> 3;
        let theirs = before(other.origin.after_us(other.shortest), near);
        let apart = since(now.after_us(self.shortest), theirs);
        self.period == other.period
            && [0, self.period, self.period.wrapping_neg()]
                .iter()
                .any(|turn| apart.wrapping_add(*turn) < near << 1)
    }
}
