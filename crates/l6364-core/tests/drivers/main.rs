//! Both chips, blocking and async: the files in `each` are compiled once for each of the four.
#![allow(clippy::duplicate_mod)]

mod cancel;
mod config;
mod conformance;
mod octets;
mod registers;

macro_rules! suite {
    ($name:ident, $chip:ident, $flavour:ident, $driver:ident) => {
        #[path = "each"]
        mod $name {
            use ::$chip::$flavour::$driver as Driver;
            use ::$chip::{Config, register};
            use iolink_phy::$flavour::DevicePhy;

            use crate::$flavour::{finish, finish_on};

            const LINK2: bool = matches!(stringify!($chip).as_bytes(), b"l6364");
            const MODEL: fn() -> iolink_sim::chips::DualPhy = iolink_sim::chips::DualPhy::$chip;

            mod bytes;
            mod electrical;
            mod exchange;
            mod garbage;
            mod recovery;
            pub(crate) mod rig;
        }
    };
}

suite!(l6364_blocking, l6364, blocking, L6364);
suite!(l6364_async, l6364, asynch, L6364);
suite!(hmt7748_blocking, hmt7748, blocking, Hmt7748);
suite!(hmt7748_async, hmt7748, asynch, Hmt7748);

/// Completes a call, against a mock or in a simulation.
mod blocking {
    pub fn finish<T>(result: T) -> T {
        result
    }

    pub fn finish_on<T>(_: &iolink_sim::Sim, result: T) -> T {
        result
    }
}

mod asynch {
    pub use embassy_futures::block_on as finish;

    pub fn finish_on<F: Future>(sim: &iolink_sim::Sim, call: F) -> F::Output {
        sim.block_on(call)
    }
}
