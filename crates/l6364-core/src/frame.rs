//! Messages and replies as they cross SPI, and how the chip is to frame them.

use iolink_phy::register::Register;
use iolink_phy::{Ckt, MAX_MESSAGE_LEN, MSequence, Mc, Message, checksum};

use crate::register::{Fr, Link, Mseq, Od1, Od2};

/// The bit of the address byte that makes a transaction a write.
pub(crate) const WRITE: u8 = 0x80;
pub(crate) const FR0: u8 = Fr::<0>::ADDRESS;
pub(crate) const LINK2: u8 = 0x0F;
/// The transaction that writes LINK:END.
pub(crate) const END: [u8; 2] = [WRITE | Link::ADDRESS, Link::RESET.with_end(true).to_octet()];
/// Octets in the chip's frame buffer.
const CAPACITY: usize = 15;

/// MSEQ for `sequence`, or `None` if it needs single-octet mode. The chip knows TYPE_0 by itself.
#[inline]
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

/// An address or status byte, and a message. For a single-octet reply: the XOR of what has been
/// sent of it, and the reply from its end.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))] // Cleared in words, also on a Cortex-M0.
pub(crate) struct Frame([u8; 1 + MAX_MESSAGE_LEN]);

impl Frame {
    #[inline]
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
            .get_mut(..1 + (usize::from(len) & CAPACITY))
            .unwrap_or_default()
    }

    /// The status that came with the latest fetch.
    #[inline]
    pub fn status(&self) -> u8 {
        self.0[0]
    }

    #[inline]
    pub fn put(&mut self, index: u8, octet: u8) {
        if let Some(slot) = self.0.get_mut(1 + usize::from(index)) {
            *slot = octet;
        }
    }

    /// Starts a single-octet reply, and returns what to send first.
    #[inline]
    pub fn start(&mut self, reply: &[u8]) -> u8 {
        let [first, rest @ ..] = reply else { return 0 };
        self.0[0] = 0;
        self.sum_up(*first, rest.len() as u8)
    }

    /// Keeps the reply that was started, for [`next`](Self::next).
    #[inline]
    pub fn keep(&mut self, reply: &[u8]) {
        let [_, slots @ ..] = &mut self.0;
        for (slot, octet) in slots.iter_mut().zip(reply.iter().rev()) {
            *slot = *octet;
        }
    }

    /// The octet of a single-octet reply after which so many are `left`.
    #[inline]
    pub fn next(&mut self, left: u8) -> u8 {
        let octet = self.0.get(1 + usize::from(left)).copied();
        self.sum_up(octet.unwrap_or(0), left)
    }

    /// Adds an octet of a reply to the sum, and puts the checksum into the last.
    #[inline(never)]
    fn sum_up(&mut self, octet: u8, left: u8) -> u8 {
        self.0[0] ^= octet;
        match left {
            0 => sealed(&self.0[..1], octet),
            _ => octet,
        }
    }

    #[inline]
    pub fn base_type(&self) -> u8 {
        Ckt(self.0[2]).base_type()
    }

    /// The length that MC and CKT announce; TYPE_0 is known under any `sequence`.
    #[inline(never)]
    pub fn announced_len(&self, sequence: MSequence) -> u8 {
        let sequence = match self.base_type() {
            0 => MSequence::TYPE_0,
            _ => sequence,
        };
        sequence.message_len(Mc(self.0[1])) as u8
    }

    /// The message, if it is a sound one of `sequence`.
    #[inline]
    pub fn parse(&self, sequence: MSequence) -> Option<Message<'_>> {
        let [_, octets @ ..] = &self.0;
        let octets = octets.get(..sequence.message_len(Mc(octets[0])))?;
        Message::parse(octets, sequence).ok()
    }

    #[inline]
    pub fn checksum_holds(&self, len: u8) -> bool {
        let [_, octets @ ..] = &self.0;
        sealed(octets.get(..len.into()).unwrap_or(octets), octets[1]) == octets[1]
    }
}

/// One copy of the checksum for all but the check of a sound message.
#[inline(never)]
fn sealed(octets: &[u8], check: u8) -> u8 {
    checksum::sealed(octets, check)
}
