//! The PHYs against scripts of octets and pin levels, blocking and async.
#![allow(clippy::duplicate_mod, reason = "the tests are compiled twice")]

mod mock;

#[path = "."]
mod blocking {
    use iolink_uart::blocking as flavour;
    use iolink_uart::phy::blocking::{DevicePhy, MasterPhy};

    fn run<T>(result: T) -> T {
        result
    }

    mod arbitrary;
    mod device;
    mod master;
}

#[path = "."]
mod asynch {
    use embassy_futures::block_on as run;
    use iolink_uart::asynch as flavour;
    use iolink_uart::phy::asynch::{DevicePhy, MasterPhy};

    mod arbitrary;
    mod device;
    mod master;
}
