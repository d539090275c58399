//! An async SPI device without DMA.

use embassy_stm32::gpio::Output;
use embassy_stm32::{mode, spi};
use embassy_time::Delay;
use embedded_hal::spi::{ErrorType, Operation, SpiDevice};
use embedded_hal_bus::spi::ExclusiveDevice;

type Bus = spi::Spi<'static, mode::Blocking, spi::mode::Master>;

/// It needs its delay: the L6364's driver holds a COM2 reply back for one bit time.
pub type Blocking = ExclusiveDevice<Bus, Output<'static>, Delay>;

/// The transceiver's SPI device, whose transfers finish without yielding.
///
/// Most are a few bytes, which take less time than setting up two DMA channels and waking the task
/// again. It also keeps other tasks from running between a message and its reply.
pub struct Spi(pub(crate) Blocking);

impl ErrorType for Spi {
    type Error = <Blocking as ErrorType>::Error;
}

impl embedded_hal_async::spi::SpiDevice for Spi {
    async fn transaction(
        &mut self,
        operations: &mut [Operation<'_, u8>],
    ) -> Result<(), Self::Error> {
        self.0.transaction(operations)
    }
}
