//! What a device is.

use iolink_phy::{EncodingError, Page1, Rate, Revision};

use super::ConfigError;
use super::engine::{INTERLEAVING, Interleaving, Profile, Switch, switch};
use super::parameters::{Layout, Parameter};
use crate::isdu::index;

/// What a device is: its page 1, its rate, its names and its parameters.
///
/// Each step checks what it is given and the first fault is kept, so a `const` description is
/// checked by the compiler and costs no code. [`check`](Self::check) tells the fault, and so does
/// every constructor that takes a description.
#[derive(Clone, Copy, Debug)]
#[repr(C)] // A Cortex-M0 reaches the first 32 octets of a struct in one instruction.
pub struct Description<'a> {
    fault: Option<ConfigError>,
    pub(super) rate: Rate,
    pub(super) layout: Layout,
    pub(super) profile: Profile,
    pub(super) page: Page1,
    pub(super) compatible: &'static [Page1],
    pub(super) switch: Option<Switch>,
    pub(super) interleaving: Option<&'static Interleaving>,
    pub(super) table: &'a [Parameter<'a>],
    /// The indices from VendorName to FirmwareRevision.
    texts: [Option<&'a str>; 8],
}

#[cfg(feature = "defmt")]
impl defmt::Format for Description<'_> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "Description {{ page: {}, rate: {}, texts: {}, table: {}, fault: {} }}",
            self.page,
            self.rate,
            self.texts,
            self.table,
            self.fault
        );
    }
}

impl<'a> Description<'a> {
    /// A device with this page 1 and rate, empty names, and no parameters of its own.
    ///
    /// A MinCycleTime of 0 leaves the choice to the master.
    #[must_use]
    pub const fn new(page: Page1, rate: Rate) -> Self {
        let description = Self {
            fault: page_fault(&page),
            rate,
            layout: Layout::EMPTY,
            profile: Profile::of(&page, false),
            page,
            compatible: &[],
            switch: None,
            interleaving: None,
            table: &[],
            texts: [Some(""), None, Some(""), None, None, None, None, None],
        };
        description.with_mode_of(&page)
    }

    /// Lets a revision 1.1 device with over two octets of process data, both ways together, serve a
    /// revision 1.0 master. That takes interleaved mode and its code; without it, such a device does
    /// not enter OPERATE for that master. A page 1 that itself states the mode always has it.
    #[must_use]
    pub const fn with_interleaving(mut self) -> Self {
        self.interleaving = Some(&INTERLEAVING);
        self.profile = Profile::of(&self.page, true);
        self
    }

    const fn with_mode_of(self, page: &Page1) -> Self {
        match page.operate_sequence() {
            Ok(sequence) if sequence.is_interleaved() => self.with_interleaving(),
            _ => self,
        }
    }

    /// Sets VendorName, of up to 64 octets.
    #[must_use]
    pub const fn with_vendor_name(self, text: &'a str) -> Self {
        self.with_text(index::VENDOR_NAME, text)
    }

    /// Sets VendorText, of up to 64 octets.
    #[must_use]
    pub const fn with_vendor_text(self, text: &'a str) -> Self {
        self.with_text(index::VENDOR_TEXT, text)
    }

    /// Sets ProductName, of up to 64 octets.
    #[must_use]
    pub const fn with_product_name(self, text: &'a str) -> Self {
        self.with_text(index::PRODUCT_NAME, text)
    }

    /// Sets ProductID, of up to 64 octets.
    #[must_use]
    pub const fn with_product_id(self, text: &'a str) -> Self {
        self.with_text(index::PRODUCT_ID, text)
    }

    /// Sets ProductText, of up to 64 octets.
    #[must_use]
    pub const fn with_product_text(self, text: &'a str) -> Self {
        self.with_text(index::PRODUCT_TEXT, text)
    }

    /// Sets SerialNumber, of up to 16 octets. To keep the description `const` while each unit has
    /// its own number, declare that index as a [live](Parameter::live) parameter instead.
    #[must_use]
    pub const fn with_serial_number(self, text: &'a str) -> Self {
        self.with_text(index::SERIAL_NUMBER, text)
    }

    /// Sets HardwareRevision, of up to 64 octets.
    #[must_use]
    pub const fn with_hardware_revision(self, text: &'a str) -> Self {
        self.with_text(index::HARDWARE_REVISION, text)
    }

    /// Sets FirmwareRevision, of up to 64 octets.
    #[must_use]
    pub const fn with_firmware_revision(self, text: &'a str) -> Self {
        self.with_text(index::FIRMWARE_REVISION, text)
    }

    /// Declares the application's parameters, and those of the standard's optional indices that the
    /// device has. An entry for one of the texts takes the place of the one given here.
    #[must_use]
    pub const fn with_parameters(mut self, table: &'a [Parameter<'a>]) -> Self {
        self.table = table;
        match Layout::of(table) {
            Ok(layout) => self.layout = layout,
            Err(fault) => self.note(Some(fault)),
        }
        self
    }

    /// Lists up to 255 other devices that this one can act as, such as its predecessors. It takes
    /// on one of these pages when the master asks for that device ID.
    #[must_use]
    pub const fn with_compatible(mut self, mut pages: &'static [Page1]) -> Self {
        self.compatible = pages;
        self.switch = Some(switch);
        if pages.len() > u8::MAX as usize {
            self.note(Some(ConfigError::Capacity));
        }
        while let [page, rest @ ..] = pages {
            self.note(page_fault(page));
            self = self.with_mode_of(page);
            pages = rest;
        }
        self
    }

    /// Tells whether the description agrees with the standard.
    ///
    /// # Errors
    /// The first fault found.
    pub const fn check(&self) -> Result<(), ConfigError> {
        match self.fault {
            Some(fault) => Err(fault),
            None => Ok(()),
        }
    }

    /// The capacity that [`Parameters`](super::Parameters) needs for this description.
    #[must_use]
    pub const fn parameter_octets(&self) -> usize {
        self.layout.octets
    }

    pub(super) fn text(&self, index: u16) -> Option<&'a str> {
        *self
            .texts
            .get(usize::from(index.wrapping_sub(index::VENDOR_NAME)))?
    }

    const fn with_text(mut self, index: u16, text: &'a str) -> Self {
        let limit = if index == index::SERIAL_NUMBER {
            16
        } else {
            64
        };
        if text.len() > limit {
            self.note(Some(ConfigError::TextTooLong(index)));
        }
        let position = index.wrapping_sub(index::VENDOR_NAME) as usize;
        if let Some((_, [slot, ..])) = self.texts.split_at_mut_checked(position) {
            *slot = Some(text);
        }
        self
    }

    const fn note(&mut self, fault: Option<ConfigError>) {
        if self.fault.is_none() {
            self.fault = fault;
        }
    }
}

const fn page_fault(page: &Page1) -> Option<ConfigError> {
    let [_, _, min_cycle_time, ..] = page.0;
    let error = if !matches!(page.revision(), Revision::V1_0 | Revision::V1_1) {
        return Some(ConfigError::Revision);
    } else if page.device_id() == 0 {
        EncodingError::DeviceId
    } else if min_cycle_time >> 6 == 3 {
        EncodingError::CycleTime
    } else if page.capability().0 >> 6 != 0 {
        EncodingError::Capability
    } else if let Err(error) = page.operate_sequence() {
        error
    } else {
        return None;
    };
    Some(ConfigError::Page(error))
}
