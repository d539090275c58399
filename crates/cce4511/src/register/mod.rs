//! Every register of the chip (section 4.13).
//!
//! The address of a port's register is that of port 0. The chip's logic levels are inverted: a set
//! bit stands for 0 V on C/Q.

mod chip;
mod interrupt;
mod port;

pub use chip::*;
pub use interrupt::*;
pub use iolink_phy::register::{ClearOnRead, PerChip, PerPort, Readable, Register, Writable};
pub use port::*;

/// The place of a register among the 32 of its port, or of the chip.
pub(crate) const fn slot<R: Register>() -> usize {
    (R::ADDRESS & 0x1F) as usize
}

/// The bit that stands for a register in a set of them.
pub(crate) const fn bit<R: Register>() -> u32 {
    1 << slot::<R>()
}
