//! The driver against byte-exact scripts, arbitrary MISO bytes and the chip model.
#![allow(
    clippy::duplicate_mod,
    reason = "most tests are compiled for both flavours"
)]

mod arbitrary;
mod cancel;
mod contract;
mod layout;
mod sensor;

#[path = "."]
mod blocking {
    use iolink_sim::Clock;
    use max14819::blocking::Max14819;
    use max14819::phy::blocking::{IrqPin, MasterPhy};

    fn run<T>(_: &Clock, result: T) -> T {
        result
    }

    mod bytes;
    mod cost;
    mod faults;
    mod features;
    mod replies;
    mod rig;
}

#[path = "."]
mod asynch {
    use iolink_sim::Clock;
    use max14819::asynch::Max14819;
    use max14819::phy::asynch::{IrqPin, MasterPhy};

    fn run<F: Future>(clock: &Clock, call: F) -> F::Output {
        clock.block_on(call)
    }

    mod bytes;
    mod faults;
    mod features;
    pub mod rig;
}
