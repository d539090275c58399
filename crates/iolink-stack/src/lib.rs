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

#[macro_use]
mod macros;

mod crc;
pub mod device;
pub mod event;
pub mod isdu;
pub mod master;
#[cfg(feature = "embassy-time")]
mod timer;
pub mod value;

pub use iolink_phy as phy;
#[cfg(feature = "embassy-time")]
pub use timer::EmbassyTimer;
