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
// The files under `driver/` are compiled twice, with and without `async`.
#![allow(clippy::duplicate_mod)]

mod bank;
mod config;
mod frame;
mod port;
pub mod register;
mod status;
mod supply;

pub use config::{Config, PortConfig, Threshold};
pub use iolink_phy as phy;
pub use iolink_phy::driver::LedPattern;
pub use register::Drive;
pub use status::ChannelStatus;

/// The fastest SPI clock. The slowest is 1 MHz, and the chip select must rest for 100 ns.
pub const MAX_SPI_HZ: u32 = 20_000_000;

/// The SPI mode.
pub const SPI_MODE: embedded_hal::spi::Mode = embedded_hal::spi::MODE_0;

/// The blocking drivers.
#[path = "driver"]
pub mod blocking {
    use bisync2::synchronous::{bisync, only_async, only_sync};
    use embedded_hal::spi::SpiDevice;
    use iolink_phy::blocking::{self as flavour, DevicePhy, IrqPin, MasterPhy};

    mod chip;
    mod common;
    mod device;
    mod master;
    mod pass_through;

    pub use chip::broadcast;
    pub use device::Cce4510Device;
    pub use master::Cce4510;
}

/// The async drivers.
#[path = "driver"]
pub mod asynch {
    use bisync2::asynchronous::{bisync, only_async, only_sync};
    use embedded_hal_async::spi::SpiDevice;
    use iolink_phy::asynch::{self as flavour, DevicePhy, IrqPin, MasterPhy};

    mod chip;
    mod common;
    mod device;
    mod master;
    mod pass_through;

    pub use chip::broadcast;
    pub use device::Cce4510Device;
    pub use master::Cce4510;
}
