//! The six-bit checksum of CKT and CKS (A.1.6).

const SEED: u8 = 0x52;

/// The checksum's bits within CKT and CKS.
pub const MASK: u8 = 0x3F;

/// The compression from eight bits to six is linear, so each nibble is looked up alone. That is
/// half the instructions of shifting, for an eighth of the flash of a full table.
const LOW: [u8; 16] = [
    0x00, 0x11, 0x21, 0x30, 0x12, 0x03, 0x33, 0x22, 0x22, 0x33, 0x03, 0x12, 0x30, 0x21, 0x11, 0x00,
];
const HIGH: [u8; 16] = [
    0x00, 0x14, 0x24, 0x30, 0x18, 0x0C, 0x3C, 0x28, 0x28, 0x3C, 0x0C, 0x18, 0x30, 0x24, 0x14, 0x00,
];

/// The checksum of a whole message or reply, whose CKT or CKS octet at present is `check`.
///
/// The checksum bits that `check` holds are left out of the sum, so the same call makes a checksum
/// and verifies one.
///
/// ```
/// assert_eq!(iolink_phy::checksum::of(&[0x20, 0x00, 0x95], 0x00), 0x36);
/// assert_eq!(iolink_phy::checksum::of(&[0x20, 0x36, 0x95], 0x36), 0x36);
/// ```
#[inline]
#[must_use]
#[expect(clippy::indexing_slicing, reason = "a nibble is below 16")]
pub const fn of(mut octets: &[u8], check: u8) -> u8 {
    let mut sum = SEED ^ (check & MASK);
    while let [octet, rest @ ..] = octets {
        sum ^= *octet;
        octets = rest;
    }
    LOW[(sum & 0x0F) as usize] ^ HIGH[(sum >> 4) as usize]
}

/// `check`, the CKT or CKS octet of `octets`, with the right checksum in it.
#[inline]
#[must_use]
pub const fn sealed(octets: &[u8], check: u8) -> u8 {
    (check & !MASK) | of(octets, check)
}

/// Whether `check`, the CKT or CKS octet of `octets`, holds the right checksum.
#[inline]
#[must_use]
pub const fn holds(octets: &[u8], check: u8) -> bool {
    of(octets, check) == check & MASK
}
