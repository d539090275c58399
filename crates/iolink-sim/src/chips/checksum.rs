//! The six-bit IO-Link checksum, as the chips' datasheets define it.

/// The value that the exclusive-or over a message starts from.
pub(crate) const SEED: u8 = 0x52;
/// The bits of CKT and CKS that hold the checksum.
pub(crate) const FIELD: u8 = 0x3F;

/// Compacts the exclusive-or of a message to six bits (L6364 datasheet, table 26).
pub(crate) fn compact(sum: u8) -> u8 {
    let parity = |mask: u8| (sum & mask).count_ones() as u8 & 1;
    [0xAA, 0x55, 0xC0, 0x30, 0x0C, 0x03]
        .into_iter()
        .fold(0, |bits, mask| bits << 1 | parity(mask))
}

/// The checksum of `octets`, leaving out the checksum field of the octet at index `at`.
pub(crate) fn checksum(octets: &[u8], at: usize) -> u8 {
    let field = octets.get(at).map_or(0, |octet| octet & FIELD);
    compact(octets.iter().fold(SEED ^ field, |sum, octet| sum ^ octet))
}

/// Whether the octet at index `at` exists and carries the right checksum.
pub(crate) fn verify(octets: &[u8], at: usize) -> bool {
    octets
        .get(at)
        .is_some_and(|octet| octet & FIELD == checksum(octets, at))
}
