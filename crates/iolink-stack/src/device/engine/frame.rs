//! The next reply, kept ready to send.

use core::ops::Range;

use iolink_phy::{Cks, MAX_PD_LEN, MSequence};

use crate::device::pad::pad;

/// Where the input data lives, whatever the sequence.
pub(super) const INPUT: usize = 33;
/// The whole words that hold every reply with up to 2 on-request octets and 6 of input data.
const SHORT: Range<usize> = 28..40;

/// The octets of a [`Frame`], aligned so that they are copied by the word.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))]
pub(in crate::device) struct Octets(pub [u8; INPUT + MAX_PD_LEN + 1]);

/// `[OD][PD in][CKS]` in one buffer; the reply to a write is its tail.
///
/// The on-request data ends where the input data starts. A sequence without input data has its CKS
/// just before that place instead, so the input data is never moved.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // A Cortex-M0 reaches the first 32 octets of a struct in one instruction.
pub(super) struct Frame {
    od_start: u8,
    od_end: u8,
    end: u8,
    pub input_len: u8,
    pub octets: Octets,
}

impl Frame {
    /// A frame that gives no reply until it is shaped.
    pub const fn new() -> Self {
        Self {
            od_start: 0,
            od_end: 0,
            end: 0,
            input_len: 0,
            octets: Octets([0; _]),
        }
    }

    pub fn shape(&mut self, sequence: MSequence) {
        let pd_len = sequence.pd_in_len() as u8;
        self.od_end = INPUT as u8 - u8::from(pd_len == 0);
        self.od_start = self.od_end.wrapping_sub(sequence.od_len() as u8);
        self.end = self.od_end.wrapping_add(pd_len).wrapping_add(1);
    }

    /// There is no reply until the frame is shaped again.
    pub fn mute(&mut self) {
        self.end = 0;
    }

    /// Undoes [`mute`](Self::mute) for a sequence without input data.
    pub fn unmute(&mut self) {
        self.end = INPUT as u8;
    }

    pub fn is_mute(&self) -> bool {
        self.end == 0
    }

    #[inline]
    fn reply_range(&self, read: bool) -> Range<usize> {
        let start = if read { self.od_start } else { self.od_end };
        start.into()..self.end.into()
    }

    #[inline]
    pub fn reply(&self, read: bool) -> Option<&[u8]> {
        self.octets.0.get(self.reply_range(read))
    }

    /// Copies the reply to the same place in `mirror`, and tells where that is.
    #[inline]
    pub fn copy_reply(&self, read: bool, mirror: &mut Octets) -> Range<usize> {
        let range = self.reply_range(read);
        match (mirror.0.get_mut(SHORT), self.octets.0.get(SHORT)) {
            (Some(to), Some(from)) if SHORT.start <= range.start && range.end <= SHORT.end => {
                to.copy_from_slice(from);
            }
            _ => *mirror = self.octets,
        }
        range
    }

    fn od_range(&self) -> Range<usize> {
        self.od_start.into()..self.od_end.into()
    }

    pub fn od_len(&self) -> usize {
        self.od_end.wrapping_sub(self.od_start).into()
    }

    pub fn od(&self) -> &[u8] {
        self.octets.0.get(self.od_range()).unwrap_or(&[])
    }

    /// The first on-request octet, which is all that counts on the page and diagnosis channels.
    pub fn octet(&self) -> u8 {
        let octet = self.octets.0.get(usize::from(self.od_start));
        octet.copied().unwrap_or(0)
    }

    /// Sets the on-request data to as much of `data` as fits, and zeros.
    #[inline(never)]
    pub fn set_od(&mut self, data: &[u8]) {
        let range = self.od_range();
        if let Some(od) = self.octets.0.get_mut(range) {
            pad(od, data);
        }
    }

    pub fn set_cks(&mut self, cks: Cks) {
        if let Some(slot) = self.octets.0.get_mut(usize::from(self.end).wrapping_sub(1)) {
            *slot = cks.0;
        }
    }

    fn input_range(&self) -> Range<usize> {
        INPUT..INPUT + usize::from(self.input_len)
    }

    pub fn input(&self) -> &[u8] {
        self.octets.0.get(self.input_range()).unwrap_or(&[])
    }

    pub fn set_input(&mut self, data: &[u8]) {
        let range = self.input_range();
        if let Some(input) = self.octets.0.get_mut(range) {
            pad(input, data);
        }
    }
}
