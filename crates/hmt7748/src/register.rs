//! Every register of the HMT7748, for the driver's `read` and `write`.

use iolink_phy::register::{field, register};
pub use l6364_core::register::*;

use crate::Variant;

field! {
    /// The undervoltage threshold (section 11).
    pub enum Undervoltage {
        /// 17.0 V.
        Mv17000 = 0,
        /// 15.5 V.
        Mv15500 = 1,
        /// 14.0 V.
        Mv14000 = 2,
        /// 13.0 V.
        Mv13000 = 3,
        /// 11.5 V.
        Mv11500 = 4,
        /// 9.5 V.
        Mv9500 = 5,
        /// 8.0 V.
        Mv8000 = 6,
        /// 6.5 V.
        Mv6500 = 7,
    }
}

register! {
    /// CFG: thresholds, rate and the 5 V regulator.
    pub struct Cfg: PerChip, 0x01, reset 0x00, [Readable, Writable] {
        /// The undervoltage threshold.
        uvt, with_uvt: enum Undervoltage [7:5],
        /// COM3 instead of COM2.
        bd, with_bd: bool [4],
        /// The inputs switch at the supply voltage divided by 2, not at fixed levels.
        rf, with_rf: bool [3],
        /// Powers the 5 V regulator down.
        pd5v, with_pd5v: bool [2],
    }
}

impl RegisterOf<Variant> for Cfg {}
