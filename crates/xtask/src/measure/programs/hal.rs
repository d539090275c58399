//! The peripherals of an MCU, over a [`Script`].
//!
//! As in most HALs, SPI can fail and a pin cannot. An async transaction is ready at its first poll.

use core::convert::Infallible;
use core::future::poll_fn;
use core::task::Poll;

use embedded_hal::digital::{self, InputPin};
use embedded_hal::spi::{self, ErrorKind, Operation};
use embedded_hal_async::digital::Wait;
use iolink_phy::Instant;
use iolink_phy::asynch::Timer;

use super::{Call, Script};

/// An SPI device, an interrupt pin or a timer.
pub struct Hal<S>(pub S);

impl<S> spi::ErrorType for Hal<S> {
    type Error = ErrorKind;
}

impl<S: Script> spi::SpiDevice for Hal<S> {
    #[inline(always)]
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        self.0
            .transaction(operations)
            .then_some(())
            .ok_or(ErrorKind::Other)
    }
}

impl<S: Script> embedded_hal_async::spi::SpiDevice for Hal<S> {
    #[inline(always)]
    async fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        spi::SpiDevice::transaction(self, operations)
    }
}

impl<S> digital::ErrorType for Hal<S> {
    type Error = Infallible;
}

impl<S: Script> InputPin for Hal<S> {
    #[inline(always)]
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.call(Call::Level, 0) != 0)
    }

    #[inline(always)]
    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.call(Call::Level, 0) == 0)
    }
}

impl<S: Script> Hal<S> {
    #[inline(always)]
    fn until(&self, high: bool) -> impl Future<Output = Result<(), Infallible>> {
        poll_fn(move |_| {
            if (self.0.call(Call::Level, 0) != 0) == high {
                Poll::Ready(Ok(()))
            } else {
                Poll::Pending
            }
        })
    }
}

impl<S: Script> Wait for Hal<S> {
    #[inline(always)]
    fn wait_for_high(&mut self) -> impl Future<Output = Result<(), Infallible>> {
        self.until(true)
    }

    #[inline(always)]
    fn wait_for_low(&mut self) -> impl Future<Output = Result<(), Infallible>> {
        self.until(false)
    }

    async fn wait_for_rising_edge(&mut self) -> Result<(), Infallible> {
        self.until(false).await?;
        self.until(true).await
    }

    async fn wait_for_falling_edge(&mut self) -> Result<(), Infallible> {
        self.until(true).await?;
        self.until(false).await
    }

    async fn wait_for_any_edge(&mut self) -> Result<(), Infallible> {
        let low = self.is_low()?;
        self.until(low).await
    }
}

impl<S: Script> Timer for Hal<S> {
    #[inline(always)]
    fn now(&self) -> Instant {
        super::now(self.0)
    }

    #[inline(always)]
    fn wait_until(&mut self, deadline: Instant) -> impl Future<Output = ()> {
        poll_fn(move |_| match self.0.call(Call::Alarm, deadline.as_us()) {
            0 => Poll::Pending,
            _ => Poll::Ready(()),
        })
    }
}
