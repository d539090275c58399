//! Every driver behind one type for each role, so that the stack is compiled only once.
#![allow(clippy::duplicate_mod)]

mod options;
mod tap;

pub use options::Options;
pub(crate) use tap::Tapped;
pub use tap::{Defect, Tap, Taps};

/// The blocking drivers.
#[path = "."]
pub mod blocking {
    use bisync2::synchronous::{bisync, only_async};
    use cce4510::blocking::{Cce4510, Cce4510Device};
    use iolink_phy::blocking::{DevicePhy, MasterPhy};
    use {cce4511::blocking::Cce4511, max14819::blocking::Max14819};
    use {hmt7748::blocking::Hmt7748, l6364::blocking::L6364};

    mod any;
    mod tapped;
    pub use any::{AnyDevice, AnyMaster};
}

/// The async drivers.
#[path = "."]
pub mod asynch {
    use bisync2::asynchronous::{bisync, only_async};
    use cce4510::asynch::{Cce4510, Cce4510Device};
    use iolink_phy::asynch::{DevicePhy, MasterPhy};
    use {cce4511::asynch::Cce4511, max14819::asynch::Max14819};
    use {hmt7748::asynch::Hmt7748, l6364::asynch::L6364};

    mod any;
    mod tapped;
    pub use any::{AnyDevice, AnyMaster};
}
