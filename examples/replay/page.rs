//! As much of direct parameter page 1 as a trace has shown.

use std::ops::RangeInclusive;

use iolink::phy::page_address::{CAPABILITY, DEVICE_ID, MIN_CYCLE_TIME, PD_IN, PD_OUT, VENDOR_ID};
use iolink::phy::{MSequence, Page1, PdLength};

#[derive(Default)]
pub struct KnownPage {
    octets: [Option<u8>; 16],
    /// The identity as it was last told.
    told: String,
}

impl KnownPage {
    /// Notes an octet that the device has sent.
    pub fn set(&mut self, address: u8, octet: u8) {
        if let Some(known) = self.octets.get_mut(usize::from(address)) {
            *known = Some(octet);
        }
    }

    /// Forgets it all, since another device may have come.
    pub fn clear(&mut self) {
        *self = Self::default();
    }

    /// The page, if these addresses of it are known.
    fn with(&self, addresses: RangeInclusive<u8>) -> Option<Page1> {
        let known = |address| self.octets[usize::from(address)].is_some();
        let page = Page1(self.octets.map(Option::unwrap_or_default));
        addresses.into_iter().all(known).then_some(page)
    }

    pub fn preoperate(&self) -> Option<MSequence> {
        let page = self.with(CAPABILITY..=CAPABILITY)?;
        Some(MSequence::preoperate(page.capability()))
    }

    pub fn operate(&self) -> Option<MSequence> {
        self.with(CAPABILITY..=PD_OUT)?.operate_sequence().ok()
    }

    /// The identity in words, unless nothing of it is new.
    pub fn news(&mut self) -> Option<String> {
        let mut parts = Vec::new();
        if let Some(page) = self.with(VENDOR_ID..=VENDOR_ID + 1) {
            parts.push(format!("vendor {0} ({0:#06x})", page.vendor_id()));
        }
        if let Some(page) = self.with(DEVICE_ID..=DEVICE_ID + 2) {
            parts.push(format!("device {0} ({0:#08x})", page.device_id()));
        }
        if let Some(page) = self.with(CAPABILITY..=PD_IN - 1) {
            let (revision, capability) = (page.revision(), page.capability().0);
            parts.push(format!("revision {revision}, capability {capability:#04x}"));
        }
        if let Some(page) = self.with(PD_IN..=PD_OUT) {
            let bits = |length: Result<PdLength, _>| {
                length.map_or("?".into(), |length| length.bits().to_string())
            };
            parts.push(format!(
                "{} bits in, {} bits out",
                bits(page.pd_in()),
                bits(page.pd_out())
            ));
        }
        if let Some(Ok(time)) = self
            .with(MIN_CYCLE_TIME..=MIN_CYCLE_TIME)
            .map(|page| page.min_cycle_time())
        {
            parts.push(format!("minimum cycle {} us", time.as_us()));
        }
        let identity = parts.join(", ");
        (identity != self.told && !parts.is_empty()).then(|| {
            self.told = identity;
            format!("identity: {}", self.told)
        })
    }
}
