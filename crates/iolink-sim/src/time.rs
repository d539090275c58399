//! The simulated clock in the terms of `iolink-phy`.

use iolink_phy::Instant;
use iolink_phy::asynch::Timer;

use crate::Clock;

impl Clock {
    /// The MCU's counter, to pass to `poll`.
    #[must_use]
    pub fn instant(&self) -> Instant {
        Instant::from_us(self.now_us())
    }

    /// The virtual time of a `deadline` on the MCU's counter; now, if it is reached.
    #[must_use]
    pub fn time_of(&self, deadline: Instant) -> u64 {
        self.time_of_us(deadline.as_us())
    }
}

impl Timer for Clock {
    fn now(&self) -> Instant {
        self.instant()
    }

    async fn wait_until(&mut self, deadline: Instant) {
        self.at(self.time_of(deadline)).await;
    }
}
