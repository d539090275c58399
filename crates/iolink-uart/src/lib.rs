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
#![allow(clippy::duplicate_mod, reason = "`io/` is compiled twice")]

mod config;
mod error;
mod frame;
mod pins;
mod timer;

pub use config::Config;
pub use error::BusError;
pub use iolink_phy as phy;
pub use pins::{Pins, WithChip};

/// The blocking PHYs.
#[path = "io"]
pub mod blocking {
    use bisync2::synchronous::{bisync, only_async};
    use embedded_io::{Read, Write};
    use iolink_phy::blocking::{DevicePhy, IrqPin, MasterPhy, PassThrough};

    mod device;
    mod front_end;
    mod link;
    mod master;

    pub use device::UartDevice;
    pub use front_end::FrontEnd;
    pub use master::UartMaster;
}

/// The async PHYs.
#[path = "io"]
pub mod asynch {
    use bisync2::asynchronous::{bisync, only_async};
    use embedded_io_async::{Read, Write};
    use iolink_phy::asynch::{DevicePhy, IrqPin, MasterPhy, PassThrough};

    mod device;
    mod front_end;
    mod link;
    mod master;

    pub use device::UartDevice;
    pub use front_end::FrontEnd;
    pub use master::UartMaster;
}
