//! The next reply, kept ready to send.

use core::ops::Range;

use iolink_phy::{Cks, MAX_PD_LEN, MSequence, driver::copy};

use crate::device::unconfirmed::FILLER;

/// Where the input data lives, whatever the sequence.
const INPUT: usize = 33;
/// The octets of process data in one interleaved message.
pub(super) const PAIR: usize = 2;

/// `[OD][PD in][CKS]` in one buffer; the reply to a write is its tail.
///
/// The on-request data ends where the input data starts. A sequence without input data has its CKS
/// just before that place instead, so the input data is never moved. In interleaved mode that
/// leaves 30 octets free at the front, which hold the value that is on its way: first the input,
/// then the output.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // A Cortex-M0 reaches the first 32 octets of a struct in one instruction.
pub(super) struct Frame {
    od_start: u8,
    od_end: u8,
    cks: u8,
    /// How many octets at the start of the on-request data may be other than zero.
    od_used: u8,
    octets: [u8; INPUT + MAX_PD_LEN + 1],
}

impl Frame {
    pub const fn new() -> Self {
        let cks = INPUT as u8 - 1;
        Self {
            od_start: cks - 1,
            od_end: cks,
            cks,
            od_used: 0,
            octets: [0; _],
        }
    }

    pub fn shape(&mut self, sequence: MSequence) {
        let pd_len = sequence.pd_in_len() as u8;
        self.od_end = INPUT as u8 - u8::from(pd_len == 0);
        self.od_used = sequence.od_len() as u8;
        self.od_start = self.od_end.wrapping_sub(self.od_used);
        self.cks = self.od_end.wrapping_add(pd_len);
    }

    #[inline]
    pub fn reply(&self, read: bool) -> Option<&[u8]> {
        let start = if read { self.od_start } else { self.od_end };
        self.octets
            .get(usize::from(start)..usize::from(self.cks) + 1)
    }

    fn od_range(&self) -> Range<usize> {
        self.od_start.into()..self.od_end.into()
    }

    pub fn od(&self) -> &[u8] {
        self.octets.get(self.od_range()).unwrap_or_default()
    }

    /// Sets the on-request data to as much of `data` as fits, and zeros.
    #[inline(never)]
    pub fn set_od(&mut self, data: &[u8]) {
        let range = self.od_range();
        let od = self.octets.get_mut(range).unwrap_or_default();
        let used = data.len().min(od.len()) as u8;
        // The usual sizes are copied faster than memcpy can start.
        match (od, data) {
            ([first], [a, ..]) => *first = *a,
            ([first, second], [a, b, ..]) => (*first, *second) = (*a, *b),
            (_, []) => {}
            (od, data) => copy(od, data),
        }
        if self.od_used > used {
            self.clear_od_from(used);
        }
        self.od_used = used;
    }

    /// The same for one octet, which is all that counts on the page and diagnosis channels.
    #[inline]
    pub fn set_octet(&mut self, octet: u8) {
        if let Some(slot) = self.octets.get_mut(usize::from(self.od_start)) {
            *slot = octet;
        }
        if self.od_used > 1 {
            self.clear_od_from(1);
        }
        self.od_used = 1;
    }

    #[inline(never)]
    fn clear_od_from(&mut self, used: u8) {
        let start = usize::from(self.od_start);
        match self
            .octets
            .get_mut(start + usize::from(used)..start + usize::from(self.od_used))
        {
            None | Some([]) => {}
            Some([stale]) => *stale = 0,
            Some(stale) => stale.fill(0),
        }
    }

    pub fn set_cks(&mut self, cks: Cks) {
        if let Some(slot) = self.octets.get_mut(usize::from(self.cks)) {
            *slot = cks.0;
        }
    }

    pub fn input(&self, len: u8) -> &[u8] {
        self.octets
            .get(INPUT..INPUT + usize::from(len))
            .unwrap_or_default()
    }

    pub fn set_input(&mut self, data: &[u8]) {
        copy(self.octets.get_mut(INPUT..).unwrap_or_default(), data);
    }

    /// The free octets of interleaved mode, and the on-request data.
    pub fn spare_and_pair(&mut self) -> (&mut [u8], &[u8]) {
        let (spare, rest) = self
            .octets
            .split_at_mut_checked(MAX_PD_LEN - PAIR)
            .unwrap_or_default();
        (spare, rest.get(..PAIR).unwrap_or_default())
    }

    /// Holds the present input data for the interleaved reads at offsets above 0.
    pub fn hold_input(&mut self, len: u8) {
        if let Some((held, input)) = self.octets.split_at_mut_checked(INPUT) {
            copy(
                held,
                input
                    .get(PAIR..usize::from(len).min(MAX_PD_LEN))
                    .unwrap_or_default(),
            );
        }
    }

    /// Two octets of input data, `len` in all, for an interleaved read.
    pub fn input_pair(&self, offset: u8, len: u8) -> [u8; PAIR] {
        let octet = |position: usize| {
            let place = if offset == 0 {
                INPUT + position
            } else {
                position.wrapping_sub(PAIR)
            };
            match self.octets.get(place) {
                Some(octet) if position < len.into() => *octet,
                _ => FILLER,
            }
        };
        [octet(offset.into()), octet(usize::from(offset) + 1)]
    }
}
