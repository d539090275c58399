//! The far end of the wire while a program is recorded. It works in octets, shares no code with the
//! crates that are measured, and checks all that it receives.

pub mod device;
pub mod master;

/// The ISDU channel's FlowCTRL that starts a transfer.
const START: u8 = 0x10;
/// The MC of a cycle with nothing to transfer.
const IDLE: u8 = 0xF1;
/// The event flag in CKS.
const EVENT: u8 = 0x80;

/// The numbers of octets in an M-sequence.
#[derive(Clone, Copy)]
pub struct Layout {
    /// The type bits of CKT.
    pub ckt: u8,
    pub od: usize,
    pub pd_in: usize,
    pub pd_out: usize,
}

impl Layout {
    const STARTUP: Self = Self {
        ckt: 0x00,
        od: 1,
        pd_in: 0,
        pd_out: 0,
    };
    const PREOPERATE: Self = Self {
        ckt: 0x40,
        od: 2,
        pd_in: 0,
        pd_out: 0,
    };

    pub const fn type_2(od: usize, pd_in: usize, pd_out: usize) -> Self {
        Self {
            ckt: 0x80,
            od,
            pd_in,
            pd_out,
        }
    }
}

fn xor(octets: &[u8]) -> u8 {
    octets.iter().fold(0, |sum, octet| sum ^ octet)
}

/// Puts the checksum of A.1.6 into the octet at `check`.
fn sealed(mut octets: Vec<u8>, check: usize) -> Vec<u8> {
    octets[check] &= 0xC0;
    let sum = 0x52 ^ xor(&octets);
    for (bit, mask) in [0x03, 0x0C, 0x30, 0xC0, 0x55, 0xAA].into_iter().enumerate() {
        octets[check] |= ((sum & mask).count_ones() as u8 & 1) << bit;
    }
    octets
}

/// An ISDU of A.5, with its length and CHKPDU.
fn isdu(service: u8, body: &[u8]) -> Vec<u8> {
    let mut octets = match body.len() as u8 + 2 {
        len @ ..=15 => vec![service << 4 | len],
        len => vec![service << 4 | 1, len + 1],
    };
    octets.extend(body);
    octets.push(xor(&octets));
    octets
}

/// The length of the ISDU that starts so, once that can be told.
fn isdu_len(octets: &[u8]) -> Option<usize> {
    match octets.first()? & 0x0F {
        1 => octets.get(1).map(|&len| len.into()),
        len => Some(len.into()),
    }
}

/// Process data that differs from one `count` to the next.
pub fn pattern(count: u32, len: usize) -> Vec<u8> {
    (0..len)
        .map(|at| (count as u8).wrapping_add((at as u8).wrapping_mul(0x35)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_are_those_of_the_standard() {
        assert_eq!(sealed(vec![0xA2, 0x3F], 1), [0xA2, 0x00]);
        assert_eq!(sealed(vec![0x17, 0], 1), [0x17, 0x1B]);
        assert_eq!(sealed(vec![0x20, 0, 0x95], 1), [0x20, 0x36, 0x95]);
        assert_eq!(sealed(vec![0xF1, 0x80], 1), [0xF1, 0x94]);
        assert_eq!(sealed(vec![0, 0x12, 0x34, 0], 3), [0, 0x12, 0x34, 0x3A]);
    }

    #[test]
    fn isdus_are_those_of_the_standard() {
        assert_eq!(isdu(0x9, &[0x10]), [0x93, 0x10, 0x83]);
        assert_eq!(isdu(0x1, &[0x02, 0x80]), [0x14, 0x02, 0x80, 0x96]);
        assert_eq!(isdu(0x4, &[0x80, 0x11]), [0x44, 0x80, 0x11, 0xD5]);
        assert_eq!(isdu(0xD, &[0; 14])[..2], [0xD1, 17]);
    }
}
