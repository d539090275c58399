//! What the chip's settings are meant to be, and which of them it has yet to be told.

use iolink_phy::register::{Register, register};

use crate::register::{Cctl, Dcdc, Dctl, Led, Mseq, Status, Therm};

register! {
    /// CFG, with the undervoltage threshold as a bare code.
    pub(crate) struct Cfg: PerChip, 0x01, reset 0x00, [Readable, Writable] {
        uvt, with_uvt: u8 [7:5],
        bd, with_bd: bool [4],
        rf, with_rf: bool [3],
        pd5v, with_pd5v: bool [2],
    }
}

/// The registers that hold settings, in the order in which they are written, from the end.
///
/// RST comes first, as a chip may take nothing else before it. Then the DC-DC voltage is up before
/// the 5 V regulator starts, and the shutdown temperature is set and DIO parted from C/Q before C/Q
/// is driven.
const ADDRESSES: [u8; 8] = [
    Mseq::ADDRESS,
    Cfg::ADDRESS,
    Cctl::ADDRESS,
    Dctl::ADDRESS,
    Therm::ADDRESS,
    Led::ADDRESS,
    Dcdc::ADDRESS,
    Status::ADDRESS,
];
const CFG_SLOT: usize = 1;
const RST_SLOT: usize = 7;

/// The shadow of the settings. Only these values are ever written, never a default on the way to
/// them, so no reconfiguration disturbs a supply.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))] // Copied in words, also on a Cortex-M0.
pub(crate) struct Image {
    values: [u8; RST_SLOT],
    /// One bit for each of [`ADDRESSES`].
    unwritten: u8,
}

impl Image {
    /// From the values of [`ADDRESSES`], less RST.
    #[inline]
    pub const fn new(values: [u8; RST_SLOT]) -> Self {
        Self {
            values,
            unwritten: 0,
        }
    }

    #[inline]
    pub const fn holds<R: Register>() -> bool {
        const { slot(R::ADDRESS) < RST_SLOT }
    }

    #[inline]
    pub fn get<R: Register>(&self) -> R {
        let value = self.values.get(const { slot(R::ADDRESS) });
        R::from_raw(value.copied().unwrap_or(0))
    }

    /// Notes a setting, to be written if it is a change.
    #[inline]
    pub fn set<R: Register>(&mut self, value: R) {
        if self.get::<R>().raw() != value.raw() {
            self.force(value);
        }
    }

    /// Notes a setting, to be written in any case.
    #[inline]
    pub fn force<R: Register>(&mut self, value: R) {
        self.assume(value);
        self.unwritten |= const { 1 << slot(R::ADDRESS) };
    }

    /// Notes a setting that the caller writes.
    #[inline]
    pub fn assume<R: Register>(&mut self, value: R) {
        if let Some(held) = self.values.get_mut(const { slot(R::ADDRESS) }) {
            *held = value.raw();
        }
    }

    #[inline]
    pub fn forget_chip(&mut self) {
        self.unwritten = u8::MAX;
    }

    #[inline]
    pub fn owes_rst(&self) -> bool {
        self.unwritten >> RST_SLOT != 0
    }

    #[inline]
    pub fn is_written(&self) -> bool {
        self.unwritten == 0
    }

    /// The next address and value to write.
    #[inline]
    pub fn next_write(&self) -> Option<(u8, u8)> {
        let slot = self.next_slot();
        let value = self.values.get(slot).copied();
        Some((*ADDRESSES.get(slot)?, value.unwrap_or(Status::RST.raw())))
    }

    /// The write that [`next_write`](Self::next_write) names is done.
    #[inline]
    pub fn written(&mut self) {
        self.unwritten &= !1_u32.wrapping_shl(self.next_slot() as u32) as u8;
    }

    /// Past the end if there is none.
    #[inline(never)]
    fn next_slot(&self) -> usize {
        // A 5 V regulator that is to stop does so early, as the voltage may then go too low for it.
        let stopping = self.unwritten & 1 << CFG_SLOT != 0 && self.get::<Cfg>().pd5v();
        if stopping && !self.owes_rst() {
            return CFG_SLOT;
        }
        (0..ADDRESSES.len())
            .rfind(|slot| self.unwritten >> slot != 0)
            .unwrap_or(usize::MAX)
    }
}

/// The place of `address` in [`ADDRESSES`], or that of RST, which has no value in the image.
const fn slot(address: u8) -> usize {
    let mut addresses = ADDRESSES.as_slice();
    while let [rest @ .., last] = addresses {
        if *last == address {
            return rest.len();
        }
        addresses = rest;
    }
    RST_SLOT
}
