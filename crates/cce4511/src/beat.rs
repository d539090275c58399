//! Serving the ports of one cycle time together, by the clock.
//!
//! The chip cannot be asked whether a reply is complete in the transaction that reads it. But its
//! timeouts bound every exchange, so the clock proves it, given a bound on the start. A message
//! that goes out as it is loaded has started by the next reading of the clock. One that waits for
//! the cycle timer starts at most a padded cycle after the last.
//!
//! The padding moves each tick a little later in the cycle, until a load comes just after the timer
//! has elapsed. That restarts the timer, and gives a new bound. On its way the tick takes along
//! every port that it overtakes, so the ports fall into phase with no transaction for that.

use iolink_phy::Instant;

use crate::time::{since, until};

/// What a slow restart adds to the strikes. A prompt one takes one off.
const SLOW: u8 = 8;
/// So many strikes show that interrupts would keep the cycle better.
const STRIKES: u8 = 4 * SLOW;

/// A time within a cycle of `period`, with room for the error of the host's clock.
///
/// That is 1.6 %, which covers an RC oscillator. Cycles under 1 ms get only the 0.2 % of two
/// crystals. Their restarts then move the phase so little that several chips on one bus keep out of
/// each other's way, for which such a cycle has no time.
pub(crate) const fn padded(us: u32, period: u32) -> u32 {
    us + (us >> if period < 1_000 { 9 } else { 6 })
}

#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct Beat {
    /// The lanes of the ports that belong to it.
    pub(crate) members: u32,
    /// When the exchanges of all members are sure to be over.
    pub(crate) tick: Instant,
    /// The tick at which replies were last collected.
    pub(crate) last: Instant,
    /// The padded cycle time.
    pub(crate) stride: u32,
    /// The padded length of the longest exchange.
    pub(crate) span: u32,
    strikes: u8,
}

impl Beat {
    /// Takes a port in, if its cycle is the beat's and has room for its longest exchange.
    pub(crate) fn admit(&mut self, now: Instant, lane: u32, stride: u32, span: u32) -> bool {
        if self.members == 0 {
            (self.tick, self.stride, self.span) = (now, stride, 0);
        }
        let fits = stride == self.stride && span <= stride;
        if fits {
            self.members |= lane;
            (self.span, self.strikes) = (self.span.max(span), 0);
        }
        fits
    }

    /// Notes that a message waits for the cycle timer.
    #[inline(always)]
    pub(crate) fn advance(&mut self) {
        self.tick = self.last.after_us(self.stride);
    }

    /// Notes that a message has started by `now`.
    pub(crate) fn restart(&mut self, now: Instant) {
        self.tick = now.after_us(until(now, self.tick).max(self.span));
        // The host's delay goes into this cycle, and into the next unless that has room to spare.
        let (delay, slack) = (since(self.last, now), self.stride >> 5);
        let spare = (self.stride - self.span).max(slack);
        self.strikes = if delay <= spare.min(self.stride >> 3) {
            self.strikes.saturating_sub(1)
        } else if delay >= self.stride {
            // Interrupts would not help a host that stalls for a whole cycle.
            0
        } else if delay > spare + slack && delay < self.stride >> 2 {
            // There is still time to save the next cycle.
            STRIKES
        } else {
            self.strikes.saturating_add(SLOW)
        };
    }

    /// Gives up if serving a port outside the beat, whose exchange has so many octets, could hold
    /// a tick up by a tenth of the cycle.
    pub(crate) fn make_way_for(&mut self, octets: u8) {
        if u32::from(octets) > self.stride >> 3 {
            self.strikes = STRIKES;
        }
    }

    /// Whether the host is too slow for this cycle time.
    pub(crate) const fn has_failed(&self) -> bool {
        self.strikes >= STRIKES
    }
}
