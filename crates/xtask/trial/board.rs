//! Links the README's sensor. The peripherals are stand-ins that the compiler cannot see through.
#![no_std]
#![no_main]

use core::convert::Infallible;
use core::hint::black_box;

use embedded_hal::{digital, spi};

struct Peripheral;

impl spi::ErrorType for Peripheral {
    type Error = Infallible;
}

impl spi::SpiDevice for Peripheral {
    fn transaction(&mut self, operations: &mut [spi::Operation<'_, u8>]) -> Result<(), Infallible> {
        black_box(operations);
        Ok(())
    }
}

impl digital::ErrorType for Peripheral {
    type Error = Infallible;
}

impl digital::InputPin for Peripheral {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(black_box(true))
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(black_box(false))
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    mine::sensor(Peripheral, Peripheral, || black_box(Default::default()))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}
