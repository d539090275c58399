//! Every register of the L6364, for the driver's `read` and `write`.

use iolink_phy::register::{field, register};
pub use l6364_core::register::*;

use crate::Variant;

field! {
    /// The undervoltage threshold (section 11).
    pub enum Undervoltage {
        /// 15.0 V.
        Mv15000 = 0,
        /// 14.0 V.
        Mv14000 = 1,
        /// 13.0 V.
        Mv13000 = 2,
        /// 12.0 V.
        Mv12000 = 3,
        /// 10.5 V.
        Mv10500 = 4,
        /// 8.5 V.
        Mv8500 = 5,
        /// 7.5 V.
        Mv7500 = 6,
        /// 6.0 V.
        Mv6000 = 7,
    }
}

register! {
    /// CFG: thresholds, rate and the 5 V regulator.
    pub struct Cfg: PerChip, 0x01, reset 0x00, [Readable, Writable] {
        /// The undervoltage threshold.
        uvt, with_uvt: enum Undervoltage [7:5],
        /// COM3 instead of COM2.
        bd, with_bd: bool [4],
        /// The inputs switch at the supply voltage divided by 1.8, not at fixed levels.
        rf, with_rf: bool [3],
        /// Powers the 5 V regulator down.
        pd5v, with_pd5v: bool [2],
    }
}

impl RegisterOf<Variant> for Cfg {}

register! {
    /// LINK2: [`Link`] again, just before the frame buffer, so that one transaction covers both.
    pub struct Link2: PerChip, 0x0F, reset 0x00, [Readable, Writable] {
        /// As [`Link::cnt`].
        cnt, with_cnt: u8 [5:2],
        /// As [`Link::end`].
        end, with_end: bool [1],
        /// Sends the reply as soon as FR0 is written. Write-only.
        snd, with_snd: bool [0],
    }
}

impl RegisterOf<Variant> for Link2 {}
