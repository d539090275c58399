//! A span of time on the caller's wrapping clock.

use iolink_phy::Instant;

/// It counts the time since its start, so one from long ago is never taken for one far ahead.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timer {
    start: Instant,
    us: u32,
}

impl Timer {
    pub const fn new(start: Instant, us: u32) -> Self {
        Self { start, us }
    }

    pub const fn left(self, now: Instant) -> u32 {
        self.us
            .saturating_sub(now.as_us().wrapping_sub(self.start.as_us()))
    }

    pub const fn is_over(self, now: Instant) -> bool {
        self.left(now) == 0
    }
}
