#![doc = include_str!("../README.md")]
#![no_std]
#![deny(
    clippy::expect_used,
    clippy::float_arithmetic,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unreachable,
    clippy::unwrap_used
)]
#![allow(clippy::duplicate_mod)]

mod beat;
mod chain;
mod config;
mod engine;
mod port;
mod power;
pub mod register;
mod time;

pub use config::{Config, Drive, Led, PortConfig, Trigger};
pub use iolink_phy as phy;
pub use iolink_phy::driver::LedPattern;
pub use port::ReadyPulse;
pub use register::Threshold;

/// The fastest SPI clock, which needs 4.5 V on VDDIO. It is 27 MHz from 3.0 V, 22 MHz from 2.25 V
/// and 15 MHz below that.
pub const MAX_SPI_HZ: u32 = 32_000_000;

/// The SPI mode. The most significant bit goes first.
pub const SPI_MODE: embedded_hal::spi::Mode = embedded_hal::spi::MODE_0;

/// The blocking driver.
#[path = "."]
pub mod blocking {
    use bisync2::synchronous::{bisync, only_async};
    use embedded_hal::spi::SpiDevice;
    use iolink_phy::blocking::{self as flavour, IrqPin, MasterPhy};

    mod driver;
    mod pass_through;
    pub use driver::Cce4511;
}

/// The async driver.
#[path = "."]
pub mod asynch {
    use bisync2::asynchronous::{bisync, only_async};
    use embedded_hal_async::spi::SpiDevice;
    use iolink_phy::asynch::{self as flavour, IrqPin, MasterPhy};

    mod driver;
    mod pass_through;
    pub use driver::Cce4511;
}
