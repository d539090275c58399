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
#![allow(clippy::duplicate_mod, reason = "`driver.rs` is compiled twice")]

mod config;
mod engine;
pub mod register;

pub use config::{ClockSource, Config, Drive, Keep, PortConfig, Pull, Threshold};
pub use iolink_phy as phy;

/// The fastest SPI clock, with V<sub>L</sub> at 2.5 V or more. Below that it is 15.6 MHz.
pub const MAX_SPI_HZ: u32 = 20_000_000;

/// The SPI mode.
pub const SPI_MODE: embedded_hal::spi::Mode = embedded_hal::spi::MODE_0;

/// Which of the two parts is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Variant {
    /// L+ counts as good from about 17 V.
    Max14819,
    /// L+ counts as good from about 19 V, and the chip can wait for a reply without limit.
    Max14819A,
}

/// One of a port's two open-drain LED outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Led {
    /// The pin RXRDY/LD1.
    Led1,
    /// The pin RXERR/LD2.
    Led2,
}

/// The blocking driver.
#[path = "."]
pub mod blocking {
    use bisync2::synchronous::{bisync, only_async};
    use embedded_hal::spi::SpiDevice;
    use iolink_phy::blocking::{self as flavour, IrqPin, MasterPhy};

    mod driver;
    mod pass_through;
    pub use driver::Max14819;
}

/// The async driver.
#[path = "."]
pub mod asynch {
    use bisync2::asynchronous::{bisync, only_async};
    use embedded_hal_async::spi::SpiDevice;
    use iolink_phy::asynch::{self as flavour, IrqPin, MasterPhy};

    mod driver;
    mod pass_through;
    pub use driver::Max14819;
}
