//! The header of a stored backup. [`Storage`](super::Storage) documents the format.

use iolink_phy::Page1;

use crate::crc::crc;

pub(super) const HEADER_LEN: u16 = 22;
const SIGNATURE: [u8; 3] = *b"DS\x01";

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Header(pub(super) [u8; HEADER_LEN as usize]);

impl Header {
    /// The header of `len` octets of objects whose CRC is `sum`.
    #[inline(always)]
    pub(super) fn new(generation: u8, len: u16, checksum: u32, page: &Page1, sum: u32) -> Self {
        let [s0, s1, s2] = SIGNATURE;
        let [n1, n0] = len.to_be_bytes();
        let [c3, c2, c1, c0] = checksum.to_be_bytes();
        let [.., v1, v0, d2, d1, d0, f1, f0, _, _] = page.0;
        let mut header = Self([
            s0, s1, s2, generation, n1, n0, c3, c2, c1, c0, v1, v0, 0, d2, d1, d0, f1, f0, 0, 0, 0,
            0,
        ]);
        let [fields @ .., x3, x2, x1, x0] = &mut header.0;
        [*x3, *x2, *x1, *x0] = crc(sum, fields).to_be_bytes();
        header
    }

    /// Whether this is a header of this version, for objects that fit a slot.
    pub(super) fn is_plausible(&self, slot_len: u16) -> bool {
        let [s0, s1, s2, ..] = self.0;
        [s0, s1, s2] == SIGNATURE && self.end() <= slot_len
    }

    pub(super) fn generation(&self) -> u8 {
        self.0[3]
    }

    /// The offset after the last object.
    pub(super) fn end(&self) -> u16 {
        u16::from_be_bytes([self.0[4], self.0[5]]).saturating_add(HEADER_LEN)
    }

    pub(super) fn parameter_checksum(&self) -> u32 {
        u32::from_be_bytes([self.0[6], self.0[7], self.0[8], self.0[9]])
    }

    pub(super) fn is_for(&self, page: &Page1) -> bool {
        let [.., v1, v0, d2, d1, d0, _, _, _, _] = page.0;
        self.0[10..16] == [v1, v0, 0, d2, d1, d0]
    }

    /// Whether it belongs to objects whose CRC is `sum`.
    pub(super) fn seals(&self, sum: u32) -> bool {
        let [fields @ .., x3, x2, x1, x0] = &self.0;
        crc(sum, fields) == u32::from_be_bytes([*x3, *x2, *x1, *x0])
    }
}
