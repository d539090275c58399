//! The output process data and its validity.

use iolink_phy::{MAX_PD_LEN, driver::copy};

use super::frame::PAIR;
use crate::device::alarm::Alarm;

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(super) struct Output {
    /// Whether the master has declared its data valid.
    pub enabled: bool,
    pub len: u8,
    /// How much of an interleaved value has come in order.
    pub gathered: u8,
    /// When the data turns stale; off while it is not valid.
    pub expiry: Alarm,
    /// The last valid data.
    octets: [u8; MAX_PD_LEN],
}

impl Output {
    pub const fn new() -> Self {
        Self {
            enabled: false,
            len: 0,
            gathered: 0,
            expiry: Alarm::OFF,
            octets: [0; _],
        }
    }

    pub fn disable(&mut self) {
        self.enabled = false;
        self.expire();
    }

    pub fn expire(&mut self) {
        (self.expiry, self.gathered) = (Alarm::OFF, 0);
    }

    pub fn last_valid(&self) -> &[u8] {
        self.octets.get(..self.len.into()).unwrap_or_default()
    }

    #[inline]
    pub fn store(&mut self, data: &[u8]) {
        copy(&mut self.octets, data);
    }

    /// Takes one interleaved message, and tells whether that made the value whole. `partial` keeps
    /// the value until then.
    pub fn gather(&mut self, offset: u8, pair: &[u8], partial: &mut [u8]) -> bool {
        let end = offset.wrapping_add(PAIR as u8);
        let in_order = offset == 0 || offset == self.gathered || end == self.gathered;
        let whole = in_order && end >= self.len;
        self.gathered = if in_order && !whole { end } else { 0 };
        let target: &mut [u8] = if whole {
            copy(&mut self.octets, partial);
            &mut self.octets
        } else {
            partial
        };
        copy(target.get_mut(offset.into()..).unwrap_or_default(), pair);
        whole
    }
}
