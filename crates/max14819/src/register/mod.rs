//! Every register, named as in the datasheet. Port B's registers lie one address above port A's.

mod chip;
mod framer;
mod port;

pub use chip::*;
pub use framer::*;
pub use iolink_phy::register::{ClearOnRead, PerChip, PerPort, Readable, Register, Writable};
pub use port::*;
