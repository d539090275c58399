//! What a port expects of its device.

use core::num::NonZeroU32;

use iolink_phy::{CycleTime, Page1, Revision};

use super::Fault;
use crate::crc::crc;

/// What a port does with its device's parameters (Table E.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Backup {
    /// Nothing.
    #[default]
    Off,
    /// Keeps a backup, renews it when the device asks, and restores it to a device that differs.
    BackupAndRestore,
    /// Takes a backup only while there is none, and restores it to a device that differs.
    Restore,
}

/// How a port in IO-Link mode treats its device. The default is autostart: any device, at its
/// shortest cycle, without a backup.
///
/// ```
/// use iolink_stack::master::{Backup, Config};
///
/// const PRESSURE: Config = Config::new()
///     .with_identity(310, 374)
///     .with_backup(Backup::BackupAndRestore);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config {
    /// RevisionID or 0 for any; VendorID; DeviceID, where 0 stands for any device; and the cycle
    /// time or 0 for the device's choice. Each is coded as on page 1.
    octets: [u8; 7],
    pub(super) backup: Backup,
    serial_number: Option<NonZeroU32>,
}

impl Config {
    /// Autostart.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            octets: [0; 7],
            backup: Backup::Off,
            serial_number: None,
        }
    }

    /// Accepts only this type of device, or one that agrees to act as it.
    ///
    /// A device ID that none can have, 0 or over 24 bits, is taken as 0xFFFFFF, so that the check
    /// fails rather than lets anything pass.
    #[must_use]
    pub const fn with_identity(mut self, vendor_id: u16, device_id: u32) -> Self {
        let [v1, v0] = vendor_id.to_be_bytes();
        let [_, d2, d1, d0] = match device_id {
            1..=0xFF_FFFF => device_id.to_be_bytes(),
            _ => [0xFF; 4],
        };
        let [revision, .., cycle_time] = self.octets;
        self.octets = [revision, v1, v0, d2, d1, d0, cycle_time];
        self
    }

    /// Accepts only a device of this revision, or one that agrees to act so.
    #[must_use]
    pub const fn with_revision(mut self, revision: Revision) -> Self {
        self.octets[0] = revision.0;
        self
    }

    /// Accepts only the device with this serial number. Its CRC-32 is what is kept and compared.
    #[must_use]
    pub const fn with_serial_number(mut self, serial_number: &str) -> Self {
        self.serial_number = Some(digest(serial_number.as_bytes()));
        self
    }

    /// Cycles at this time, or as near to it as the device and its messages allow.
    #[must_use]
    pub const fn with_cycle_time(mut self, cycle_time: CycleTime) -> Self {
        self.octets[6] = cycle_time.to_octet();
        self
    }

    /// Sets what is done with the device's parameters. The master needs a
    /// [`Storage`](super::Storage) for that.
    #[must_use]
    pub const fn with_backup(mut self, backup: Backup) -> Self {
        self.backup = backup;
        self
    }

    /// The coding of the cycle time, or 0.
    pub(super) fn cycle_time(&self) -> u8 {
        self.octets[6]
    }

    /// What to ask of a device that has the wrong revision, at 0, or DeviceID, at 3 to 5.
    pub(super) fn expected(&self, at: u8) -> u8 {
        match self.octets.get(usize::from(at)) {
            Some(&octet) if (at, octet) != (0, 0) => octet,
            _ => Revision::V1_1.0,
        }
    }

    #[inline(never)]
    pub(super) fn accepts(&self, revision: Revision) -> bool {
        match self.octets[0] {
            0 => matches!(revision, Revision::V1_0 | Revision::V1_1),
            expected => revision.0 == expected,
        }
    }

    #[inline(never)]
    pub(super) fn has_identity(&self) -> bool {
        !matches!(self.octets, [.., 0, 0, 0, _])
    }

    pub(super) fn inspect(&self, page: &Page1) -> Option<Fault> {
        let [.., v1, v0, d2, d1, d0, _, _, _, _] = page.0;
        let [_, vendor @ .., _, _, _, _] = self.octets;
        let [_, _, device @ .., _] = self.octets;
        if !self.accepts(page.revision()) {
            Some(Fault::Revision)
        } else if !self.has_identity() {
            None
        } else if vendor != [v1, v0] {
            Some(Fault::Vendor)
        } else {
            (device != [v0, d2, d1, d0]).then_some(Fault::Device)
        }
    }

    pub(super) fn has_serial_number(&self) -> bool {
        self.serial_number.is_some()
    }

    pub(super) fn accepts_serial_number(&self, text: &[u8]) -> bool {
        self.serial_number == Some(digest(text))
    }
}

const fn digest(mut text: &[u8]) -> NonZeroU32 {
    while let [rest @ .., 0] = text {
        text = rest;
    }
    match NonZeroU32::new(crc(0, text)) {
        Some(digest) => digest,
        None => NonZeroU32::MAX,
    }
}
