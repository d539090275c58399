//! The drivers against SPI bytes worked out from the datasheet, and against the chip model.
#![allow(clippy::duplicate_mod)]

mod arbitrary;
mod features;
mod model;
mod registers;

#[path = "."]
mod blocking {
    use bisync2::synchronous::bisync;
    use cce4510::blocking as flavour;
    use cce4510::phy::blocking::{DevicePhy, MasterPhy};

    fn run((): ()) {}

    mod bytes;
}

#[path = "."]
mod asynch {
    use bisync2::asynchronous::bisync;
    use cce4510::asynch as flavour;
    use cce4510::phy::asynch::{DevicePhy, MasterPhy};
    use embassy_futures::block_on as run;

    mod bytes;
}
