//! Times that stay right when the clock wraps, however late the next poll is.

use iolink_phy::Instant;

/// How long an outcome may take: two of the longest cycles and the exchange itself.
pub(super) const WATCHDOG_US: u32 = 450_000;
/// No deadline of the master lies `1 << HORIZON_BITS` µs ahead.
const HORIZON_BITS: u32 = 21;

/// Whether `deadline` is reached. One that seems far ahead was missed long ago.
#[inline]
pub(super) fn is_due(now: Instant, deadline: Instant) -> bool {
    deadline.as_us().wrapping_sub(now.as_us()).wrapping_sub(1) >> HORIZON_BITS != 0
}

/// A past instant in two octets, to 1024 µs. It repeats after 67 s.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp(u16);

impl Stamp {
    pub(super) const ZERO: Self = Self(0);

    pub(super) fn of(now: Instant) -> Self {
        Self((now.as_us() >> 10) as u16)
    }

    /// How long it is until `us` have surely passed since the stamp.
    pub(super) fn us_left(self, us: u32, now: Instant) -> u32 {
        let ticks = u32::from(Self::of(now).0.wrapping_sub(self.0));
        ((us >> 10) + 2).saturating_sub(ticks) << 10
    }
}
