//! The transceiver traits. `traits.rs` and `pass_through.rs` are compiled twice, with and without `async`.
#![allow(clippy::duplicate_mod)]

pub mod event;
pub mod pin;

/// The traits for blocking drivers.
#[path = "."]
pub mod blocking {
    use bisync2::synchronous::{bisync, only_async};

    mod pass_through;
    mod traits;
    pub use super::pin::IrqPin;
    pub use pass_through::{PassThrough, supervise_device, supervise_master};
    pub use traits::{DevicePhy, MasterPhy};
}

/// The traits for async drivers.
#[path = "."]
pub mod asynch {
    use bisync2::asynchronous::{bisync, only_async};

    mod pass_through;
    mod timer;
    mod traits;
    pub use super::pin::AsyncIrqPin as IrqPin;
    pub use pass_through::{PassThrough, supervise_device, supervise_master};
    pub use timer::Timer;
    pub use traits::{DevicePhy, MasterPhy};
}
