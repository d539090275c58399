//! The driver against SPI bytes worked out from the datasheet, and against the chip model.
#![allow(clippy::duplicate_mod)]

mod arbitrary;
mod conformance;
mod registers;

#[path = "."]
mod blocking {
    use cce4511::blocking::Cce4511;
    use cce4511::phy::blocking::MasterPhy;

    fn run<T>(result: T) -> T {
        result
    }

    fn run_in<T>(_: &iolink_sim::Sim, result: T) -> T {
        result
    }

    mod bytes;
    mod cycles;
    mod faults;
    mod features;
    mod rig;
}

#[path = "."]
mod asynch {
    use cce4511::asynch::Cce4511;
    use cce4511::phy::asynch::MasterPhy;
    use embassy_futures::block_on as run;

    fn run_in<F: Future>(sim: &iolink_sim::Sim, call: F) -> F::Output {
        sim.block_on(call)
    }

    mod bytes;
    mod cancel;
    mod faults;
    mod features;
    mod rig;
}
