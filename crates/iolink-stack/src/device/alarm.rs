//! An optional instant in four octets.

use core::num::NonZeroU32;

use iolink_phy::Instant;

/// A time to act at, or none. One that falls on the clock's zero goes off a microsecond early.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Alarm(Option<NonZeroU32>);

impl Alarm {
    pub const OFF: Self = Self(None);

    pub fn at(time: Instant) -> Self {
        Self(NonZeroU32::new(time.as_us()).or(Some(NonZeroU32::MAX)))
    }

    pub fn time(self) -> Option<Instant> {
        self.0.map(|us| Instant::from_us(us.get()))
    }

    pub fn is_set(self) -> bool {
        self.0.is_some()
    }

    pub fn is_due(self, now: Instant) -> bool {
        self.time().is_some_and(|time| now.has_reached(time))
    }
}
