//! The checksum of what master and device keep in non-volatile memory.

/// The CRC-32 (ISO-HDLC) of whatever gave `sum`, followed by `octets`; 0 is that of nothing.
///
/// It resumes from four octets of state and needs no table, which is what a port has room for.
#[inline(never)]
pub(crate) const fn crc(sum: u32, mut octets: &[u8]) -> u32 {
    let mut sum = !sum;
    while let [octet, rest @ ..] = octets {
        sum ^= *octet as u32;
        let mut bits = 8;
        while bits > 0 {
            sum = (sum >> 1) ^ ((sum & 1).wrapping_neg() & 0xEDB8_8320);
            bits -= 1;
        }
        octets = rest;
    }
    !sum
}
