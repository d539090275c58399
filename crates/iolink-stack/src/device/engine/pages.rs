//! The direct parameter pages (B.1), and which identity the device shows on them.

use iolink_phy::{Page1, Revision, page_address as address};

use crate::device::{Description, unconfirmed::FILLER};

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(super) struct Pages {
    /// 0 for the device's own page, or the number of a compatible one, from 1.
    pub identity: u8,
    /// Whether the master has asked for revision 1.0.
    pub downgraded: bool,
    pub master_cycle_time: u8,
    /// RevisionID and DeviceID as the master wants them.
    wanted: [u8; 4],
    compatible: &'static [Page1],
    own: Page1,
    pub page_2: [u8; 16],
}

impl Pages {
    pub const fn new() -> Self {
        Self {
            identity: 0,
            downgraded: false,
            master_cycle_time: 0,
            wanted: [0; 4],
            compatible: &[],
            own: Page1([0; 16]),
            page_2: [FILLER; 16],
        }
    }

    pub fn describe(&mut self, description: &Description<'_>) {
        (self.own, self.compatible) = (description.page, description.compatible);
    }

    pub fn page(&self) -> &Page1 {
        let position = usize::from(self.identity).wrapping_sub(1);
        self.compatible.get(position).unwrap_or(&self.own)
    }

    pub fn revision(&self) -> Revision {
        if self.downgraded {
            Revision::V1_0
        } else {
            self.page().revision()
        }
    }

    pub fn read(&self, at: u8) -> u8 {
        let octet = match at {
            address::MASTER_CYCLE_TIME => return self.master_cycle_time,
            address::REVISION => return self.revision().0,
            address::MIN_CYCLE_TIME..=0x0D => self.page().0.get(usize::from(at)),
            _ => self
                .page_2
                .get(usize::from(at.wrapping_sub(address::PAGE_2))),
        };
        octet.copied().unwrap_or(FILLER)
    }

    pub fn write(&mut self, at: u8, octet: u8) {
        let slot = match at {
            address::MASTER_CYCLE_TIME => Some(&mut self.master_cycle_time),
            address::REVISION => self.wanted.first_mut(),
            address::DEVICE_ID..address::FUNCTION_ID => self
                .wanted
                .get_mut(usize::from(at - address::DEVICE_ID) + 1),
            _ => self
                .page_2
                .get_mut(usize::from(at.wrapping_sub(address::PAGE_2))),
        };
        if let Some(slot) = slot {
            *slot = octet;
        }
    }

    /// Forgets what a master has written, except the identity and page 2.
    pub fn reset(&mut self) {
        (self.downgraded, self.master_cycle_time, self.wanted) = (false, 0, [0; 4]);
    }

    /// Takes on the wanted revision, and gives the identity that has the wanted device ID.
    pub fn identify(&mut self) -> Option<u8> {
        let [revision, id @ ..] = self.wanted;
        self.downgraded = Revision(revision).is_legacy();
        let is_wanted = |page: &Page1| {
            let [.., high, middle, low, _, _, _, _] = page.0;
            high == id[0] && middle == id[1] && low == id[2]
        };
        if is_wanted(&self.own) {
            return Some(0);
        }
        let position = self.compatible.iter().position(is_wanted)?;
        Some((position as u8).wrapping_add(1))
    }
}
