//! Messages and replies as they cross SPI, and how the chip is to frame them.

use iolink_phy::register::Register;
use iolink_phy::{Ckt, LineError, MAX_MESSAGE_LEN, MSequence, Mc, Reply, driver::copy};

use crate::register::{Fr, Link, Mseq, Od1, Od2, Status};

/// The bit of the address byte that makes a transaction a write.
pub(crate) const WRITE: u8 = 0x80;
pub(crate) const FR0: u8 = Fr::<0>::ADDRESS;
pub(crate) const LINK2: u8 = 0x0F;
/// Octets in the chip's frame buffer.
const CAPACITY: usize = 15;

/// MSEQ for `sequence`, or `None` if it needs single-octet mode. The chip knows TYPE_0 by itself.
pub(crate) fn multi_octet(sequence: MSequence) -> Option<Mseq> {
    let (od, read) = (sequence.od_len(), 2 + sequence.pd_out_len());
    let (od1, od2) = match od {
        1 => (Od1::Two, Od2::One),
        2 => (Od1::Two, Od2::Two),
        _ => (Od1::Eight, Od2::Eight),
    };
    let mseq = Mseq::RESET.with_od1(od1).with_od2(od2);
    (od + read.max(1 + sequence.pd_in_len()) <= CAPACITY).then_some(mseq.with_m2cnt(read as u8))
}

/// LINK or LINK2 that sends `len` octets.
#[inline]
pub(crate) fn send(len: usize) -> u8 {
    Link::RESET.with_cnt(len as u8).with_snd(true).raw()
}

/// An address or status byte, and then a message or, in single-octet mode, a reply.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))] // Cleared in words, also on a Cortex-M0.
pub(crate) struct Frame([u8; 1 + MAX_MESSAGE_LEN]);

impl Frame {
    pub const fn new() -> Self {
        Self([0; _])
    }

    /// The transaction that reads `len` octets of the chip's buffer into place.
    #[inline]
    pub fn fetch(&mut self, len: u8) -> &mut [u8] {
        if let Some(head) = self.0.first_chunk_mut::<{ 1 + CAPACITY }>() {
            *head = [0; _];
        }
        self.0[0] = FR0;
        self.0
            .get_mut(..=usize::from(len) & CAPACITY)
            .unwrap_or_default()
    }

    /// The status that came with the latest fetch.
    #[inline]
    pub fn status(&self) -> Status {
        Status::from_raw(self.0[0])
    }

    /// Keeps `reply` with its checksum filled in, for single-octet mode.
    pub fn keep(&mut self, reply: &[u8]) {
        let kept = self.0.get_mut(1..=reply.len()).unwrap_or_default();
        copy(kept, reply);
        // It fails only for no octets, which need no checksum.
        let _ = Reply::seal(kept);
    }

    pub fn get(&self, index: u8) -> u8 {
        self.0.get(1 + usize::from(index)).copied().unwrap_or(0)
    }

    pub fn put(&mut self, index: u8, octet: u8) {
        if let Some(slot) = self.0.get_mut(1 + usize::from(index)) {
            *slot = octet;
        }
    }

    /// The length that MC and CKT announce; TYPE_0 is known under any `sequence`.
    #[inline]
    pub fn message_len(&self, sequence: MSequence) -> u8 {
        let [_, mc, ckt, ..] = self.0;
        if Ckt(ckt).base_type() == 0 {
            MSequence::TYPE_0.message_len(Mc(mc)) as u8
        } else {
            sequence.message_len(Mc(mc)) as u8
        }
    }

    #[inline]
    pub fn octets(&self, len: u8) -> &[u8] {
        let len = usize::from(len).min(MAX_MESSAGE_LEN);
        self.0.get(1..1 + len).unwrap_or_default()
    }

    /// Names the fault of a multi-octet message. The chip counted `count` octets and, if `flagged`,
    /// found fault itself; `parsed` is the verdict on the octets that were fetched.
    pub fn diagnose(
        &self,
        sequence: MSequence,
        flagged: bool,
        count: u8,
        parsed: LineError,
    ) -> LineError {
        let base_type = Ckt(self.get(1)).base_type();
        let foreign = base_type != 0 && base_type != sequence.ckt().base_type();
        match (flagged, foreign) {
            (false, false) => parsed,
            (false, true) => LineError::WrongType,
            (true, false) if count < self.message_len(sequence) => LineError::Length,
            (true, false) if parsed == LineError::Checksum => parsed,
            (true, _) => LineError::Corrupt,
        }
    }
}
