//! The Cortex-M side of the measurements. Each binary runs one of the [`programs`] on a tape that
//! xtask recorded from the same program on the host.
#![no_std]

// They live in xtask, whose package cannot hold files of this one.
#[path = "../../src/measure/programs/mod.rs"]
pub mod programs;
pub mod replay;

/// Makes a binary of a program.
#[macro_export]
macro_rules! image {
    ($program:expr) => {
        #[unsafe(no_mangle)]
        extern "C" fn main() -> ! {
            #[allow(unused_imports)]
            use $crate::programs::{chips::*, *};
            $program($crate::replay::Replay);
            $crate::replay::fail(c"the program returned\n")
        }
    };
}
