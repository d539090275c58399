//! Waiting by a clock that wraps.

use iolink_phy::Instant;

/// No time that the driver waits for lies further ahead than 2 to this power, in microseconds.
const HORIZON: u32 = 19;

/// Microseconds from `from` to `to`.
#[inline(always)]
pub(crate) const fn since(from: Instant, to: Instant) -> u32 {
    to.as_us().wrapping_sub(from.as_us())
}

/// Microseconds until `time`. Zero if it has passed, even so long ago that the clock has wrapped.
#[inline(always)]
pub(crate) const fn until(now: Instant, time: Instant) -> u32 {
    let us = since(now, time);
    if us >> HORIZON == 0 { us } else { 0 }
}
