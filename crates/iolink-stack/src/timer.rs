//! A ready [`Timer`] for Embassy.

use embassy_time::Duration;
use iolink_phy::Instant;
use iolink_phy::asynch::Timer;

/// The clock of `embassy-time`, for the async master and device.
///
/// A tick rate of 1 MHz saves a division at each reading.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct EmbassyTimer;

impl Timer for EmbassyTimer {
    #[inline]
    fn now(&self) -> Instant {
        Instant::from_us(embassy_time::Instant::now().as_micros() as u32)
    }

    async fn wait_until(&mut self, deadline: Instant) {
        let now = embassy_time::Instant::now();
        let us = Instant::from_us(now.as_micros() as u32).us_until(deadline);
        if us > 0 {
            embassy_time::Timer::at(now.saturating_add(Duration::from_micros(us.into()))).await;
        }
    }
}
