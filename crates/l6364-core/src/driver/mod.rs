//! All I/O. The files beside this one are compiled twice, with and without `async`.
#![allow(clippy::duplicate_mod)]

/// The blocking driver.
#[path = "."]
pub mod blocking {
    use bisync2::synchronous::{bisync, only_async};
    use embedded_hal::spi::SpiDevice;
    use iolink_phy::blocking::{self as flavour, DevicePhy, IrqPin};

    mod chip;
    mod pass_through;
    mod phy;
    pub use chip::Transceiver;
}

/// The async driver.
#[path = "."]
pub mod asynch {
    use bisync2::asynchronous::{bisync, only_async};
    use embedded_hal_async::spi::SpiDevice;
    use iolink_phy::asynch::{self as flavour, DevicePhy, IrqPin};

    mod chip;
    mod pass_through;
    mod phy;
    pub use chip::Transceiver;
}
