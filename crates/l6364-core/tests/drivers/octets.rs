//! Messages and replies, built without the code under test.

use iolink_phy::{DeviceEvent, Faults, LineError, MSequence};

pub const READ: u8 = 0xF1;
pub const WRITE: u8 = 0x70;
/// A read of MinCycleTime, with which a master probes.
pub const PROBE: [u8; 2] = [0xA2, 0x00];

/// Section 8.3 of both datasheets.
fn checksum(octets: &[u8]) -> u8 {
    let sum = octets.iter().fold(0x52, |sum, octet| sum ^ octet);
    [0xAA, 0x55, 0xC0, 0x30, 0x0C, 0x03]
        .iter()
        .fold(0, |bits, mask| {
            bits << 1 | (sum & mask).count_ones() as u8 & 1
        })
}

pub fn type_2(od: usize, pd_in: usize, pd_out: usize) -> MSequence {
    MSequence::type_2_v(od, pd_in, pd_out).unwrap()
}

pub fn message(sequence: MSequence, mc: u8) -> Vec<u8> {
    let data = sequence.pd_out_len() + if mc < 0x80 { sequence.od_len() } else { 0 };
    let mut octets = vec![mc, sequence.ckt().0];
    octets.extend((0..data as u8).map(|index| index.wrapping_mul(29) ^ 0x6B));
    octets[1] |= checksum(&octets);
    octets
}

/// What the test's device replies, with the event flag and no checksum.
pub fn answer(len: usize) -> Vec<u8> {
    let data = (1..len as u8).map(|index| index.wrapping_mul(53));
    data.chain([0x80]).collect()
}

/// The same as a master must hear it.
pub fn heard(sequence: MSequence, mc: u8) -> Vec<u8> {
    let data = sequence.pd_in_len() + if mc < 0x80 { 0 } else { sequence.od_len() };
    let mut octets = answer(data + 1);
    octets[data] |= checksum(&octets);
    octets
}

/// An event that borrows nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seen {
    WakeUp,
    Message(Vec<u8>),
    Failed(LineError),
    Faults(Faults),
    ChipReset,
}

impl From<DeviceEvent<'_>> for Seen {
    fn from(event: DeviceEvent<'_>) -> Self {
        match event {
            DeviceEvent::WakeUp => Self::WakeUp,
            DeviceEvent::Message(message) => Self::Message(message.octets().to_vec()),
            DeviceEvent::Failed(error) => Self::Failed(error),
            DeviceEvent::Faults(faults) => Self::Faults(faults),
            DeviceEvent::ChipReset => Self::ChipReset,
            other => panic!("{other:?}"),
        }
    }
}
