//! The direct parameter pages (B.1), and which identity the device shows on them.

use iolink_phy::{EncodingError, MSequence, Page1, PdLength, Revision, page_address as address};

use super::Notices;
use super::link::Link;
use crate::device::unconfirmed::FILLER;

/// What follows from a page 1. For a `const` description, the compiler works it out.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(in crate::device) struct Profile {
    /// The sequences of OPERATE with a master of revision 1.1 and with one of 1.0.
    pub(super) modern: Option<MSequence>,
    pub(super) legacy: Option<MSequence>,
    pub(super) input_len: u8,
    pub(super) output_len: u8,
}

impl Profile {
    /// Without `interleaving`, a sequence that needs it is left out.
    pub const fn of(page: &Page1, interleaving: bool) -> Self {
        const fn octets(length: Result<PdLength, EncodingError>) -> usize {
            match length {
                Ok(length) => length.octets(),
                Err(_) => 0,
            }
        }
        const fn usable(
            sequence: Result<MSequence, EncodingError>,
            interleaving: bool,
        ) -> Option<MSequence> {
            match sequence {
                Ok(sequence) if interleaving || !sequence.is_interleaved() => Some(sequence),
                _ => None,
            }
        }
        let (input, output) = (octets(page.pd_in()), octets(page.pd_out()));
        let modern = MSequence::operate(Revision::V1_1, page.capability(), input, output);
        let legacy = MSequence::operate(Revision::V1_0, page.capability(), input, output);
        Self {
            modern: usable(modern, interleaving),
            legacy: usable(legacy, interleaving),
            input_len: input as u8,
            output_len: output as u8,
        }
    }
}

/// Takes on the identity with this number, or else the one with the device ID that the master has
/// written. It is reached through the description, so that only firmware with several links it.
pub(in crate::device) type Switch = fn(&mut Link, Option<u8>);

pub(in crate::device) fn switch(link: &mut Link, identity: Option<u8>) {
    let [_, high, middle, low] = link.wanted;
    let is_wanted = |page: &Page1| page.device_id() == u32::from_be_bytes([0, high, middle, low]);
    let mut pages = core::iter::once(&link.own).chain(link.compatible);
    let new = identity.or_else(|| pages.position(is_wanted).map(|position| position as u8));
    let Some(new) = new.filter(|new| *new != link.identity) else {
        return;
    };
    link.identity = new;
    if identity.is_none() {
        link.notices.pending |= Notices::IDENTITY;
        link.notices.identity = new;
    }
    let profile = Profile::of(link.page(), link.interleaving.is_some());
    // Input data of another length is no longer valid.
    link.input_valid &= profile.input_len == link.frame.input_len;
    link.take_on(&profile);
}

impl Link {
    pub(super) fn take_on(&mut self, profile: &Profile) {
        (self.modern_sequence, self.legacy_sequence) = (profile.modern, profile.legacy);
        (self.frame.input_len, self.output_len) = (profile.input_len, profile.output_len);
        self.capability = self.page().capability();
    }

    #[inline(never)]
    pub(super) fn page(&self) -> &Page1 {
        let position = usize::from(self.identity).wrapping_sub(1);
        self.compatible.get(position).unwrap_or(&self.own)
    }

    #[inline(never)]
    pub(super) fn read_page(&self, at: u8) -> u8 {
        let octet = match at {
            address::MASTER_CYCLE_TIME => return self.master_cycle_time,
            address::REVISION if self.downgraded => return Revision::V1_0.0,
            address::MIN_CYCLE_TIME..=0x0D => self.page().0.get(usize::from(at)),
            _ => self
                .page_2
                .get(usize::from(at).wrapping_sub(address::PAGE_2.into())),
        };
        octet.copied().unwrap_or(FILLER)
    }

    pub(super) fn write_page(&mut self, at: u8, octet: u8) {
        let slot = match at {
            address::MASTER_CYCLE_TIME => Some(&mut self.master_cycle_time),
            address::REVISION => self.wanted.first_mut(),
            address::DEVICE_ID..address::FUNCTION_ID => self
                .wanted
                .get_mut(usize::from(at - address::DEVICE_ID) + 1),
            _ => self
                .page_2
                .get_mut(usize::from(at).wrapping_sub(address::PAGE_2.into())),
        };
        if let Some(slot) = slot {
            *slot = octet;
        }
    }

    /// Takes on as much of the wanted revision and device ID as the device can.
    pub(super) fn identify(&mut self) {
        if let Some(switch) = self.switch {
            switch(self, None);
        }
        self.downgraded = Revision(self.wanted[0]).is_legacy() && self.legacy_sequence.is_some();
    }

    /// Forgets what a master has written, except the identity and page 2.
    pub(super) fn forget_master(&mut self) {
        (self.modern_master, self.downgraded) = (false, false);
        (self.master_cycle_time, self.wanted) = (0, [0; 4]);
    }
}
