//! An optional instant in four octets.

use core::num::NonZeroU32;

use iolink_phy::Instant;

/// About two seconds.
const HORIZON_US: u32 = 1 << 21;

/// A time to act at, or none. One that falls on the clock's zero goes off a microsecond early.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Alarm(Option<NonZeroU32>);

impl Alarm {
    pub const OFF: Self = Self(None);

    #[inline(never)]
    pub fn after(now: Instant, us: u32) -> Self {
        Self(NonZeroU32::new(now.after_us(us).as_us()).or(Some(NonZeroU32::MAX)))
    }

    /// Its time, or `limit` if that is earlier.
    #[inline(never)]
    pub fn before(self, limit: Instant) -> Instant {
        self.time().map_or(limit, |time| time.earlier(limit))
    }

    pub fn time(self) -> Option<Instant> {
        self.0.map(|us| Instant::from_us(us.get()))
    }

    pub fn is_set(self) -> bool {
        self.0.is_some()
    }

    /// No alarm is set for far ahead, so one that seems to be was missed before the clock wrapped.
    #[inline(never)]
    pub fn is_due(self, now: Instant) -> bool {
        let ahead = |time: Instant| time.as_us().wrapping_sub(now.as_us());
        self.time()
            .is_some_and(|time| !(1..=HORIZON_US).contains(&ahead(time)))
    }
}
