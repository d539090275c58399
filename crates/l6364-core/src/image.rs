//! What the chip's settings are meant to be, and which of them it has yet to be told.

use iolink_phy::register::{Register, register};

use crate::register::{Cctl, Dcdc, Dctl, Led, Mseq, Therm};

register! {
    /// CFG, with the undervoltage threshold as a bare code.
    pub(crate) struct Cfg: PerChip, 0x01, reset 0x00, [Readable, Writable] {
        uvt, with_uvt: u8 [7:5],
        bd, with_bd: bool [4],
        rf, with_rf: bool [3],
        pd5v, with_pd5v: bool [2],
    }
}

/// One bit for the address of each register that holds settings.
const SETTINGS: u16 = 1 << Mseq::ADDRESS
    | 1 << Cfg::ADDRESS
    | 1 << Cctl::ADDRESS
    | 1 << Dctl::ADDRESS
    | 1 << Therm::ADDRESS
    | 1 << Led::ADDRESS
    | 1 << Dcdc::ADDRESS;

/// The shadow of addresses 0 to 8. Only these values are ever written, never a default on the way
/// to them, so no reconfiguration disturbs a supply.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Image {
    values: [u8; 9],
    unwritten: u16,
}

impl Image {
    pub const fn new(values: [u8; 9]) -> Self {
        Self {
            values,
            unwritten: SETTINGS,
        }
    }

    pub const fn holds<R: Register>() -> bool {
        SETTINGS.unbounded_shr(R::ADDRESS as u32) & 1 != 0
    }

    #[inline]
    pub fn get<R: Register>(&self) -> R {
        R::from_raw(self.value(R::ADDRESS))
    }

    /// Notes a setting, to be written if it is a change.
    #[inline]
    pub fn set<R: Register>(&mut self, value: R) {
        if self.value(R::ADDRESS) != value.raw() {
            self.force(value);
        }
    }

    /// Notes a setting, to be written in any case.
    #[inline]
    pub fn force<R: Register>(&mut self, value: R) {
        if let Some(slot) = self.values.get_mut(usize::from(R::ADDRESS)) {
            *slot = value.raw();
            self.unwritten |= bit(R::ADDRESS);
        }
    }

    pub fn forget_chip(&mut self) {
        self.unwritten = SETTINGS;
    }

    /// The next address and value to write.
    ///
    /// Going down, DIO is parted from C/Q and the shutdown temperature is set before C/Q is driven,
    /// and the DC-DC voltage is up before the 5 V regulator starts. A regulator that is to stop
    /// does so first, as the voltage may then go too low for it.
    pub fn next_write(&self) -> Option<(u8, u8)> {
        let address = if self.unwritten & bit(Cfg::ADDRESS) != 0 && self.get::<Cfg>().pd5v() {
            Cfg::ADDRESS
        } else {
            self.unwritten.checked_ilog2()? as u8
        };
        Some((address, self.value(address)))
    }

    pub fn written(&mut self, address: u8) {
        self.unwritten &= !bit(address);
    }

    #[inline]
    fn value(&self, address: u8) -> u8 {
        self.values.get(usize::from(address)).copied().unwrap_or(0)
    }
}

const fn bit(address: u8) -> u16 {
    1_u16.wrapping_shl(address as u32)
}
