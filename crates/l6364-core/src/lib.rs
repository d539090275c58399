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

mod config;
mod driver;
mod engine;
mod frame;
mod image;
mod mode;
pub mod register;
mod watch;

pub use config::Config;
pub use driver::{asynch, blocking};
pub use mode::{DcDc, Dio, Drive, Led, PinMode, Threshold};

/// The fastest SPI clock, in hertz.
pub const MAX_SPI_HZ: u32 = 10_000_000;

/// The SPI mode. Mode 3 works too.
pub const SPI_MODE: embedded_hal::spi::Mode = embedded_hal::spi::MODE_0;

/// What tells one chip from the other. `l6364` and `hmt7748` implement it; nothing else should.
pub trait Variant: Copy {
    /// The undervoltage threshold for each value of CFG:UVT, in millivolts.
    const UNDERVOLTAGE_MV: [u16; 8];
    /// The least DC-DC voltage from which the 5 V regulator works, in millivolts.
    const MIN_DC_DC_FOR_5V_MV: u16;
    /// Whether LINK2 exists, so that one transaction loads a reply and sends it.
    const HAS_LINK2: bool;
}
