//! How a device communicates.

use std::fmt;

use iolink_phy::{
    Capability, CycleTime, EncodingError, MSequence, Page1, PdLength, Rate, Revision,
};
use iolink_stack::device::{ConfigError, Description};

use crate::DeviceChip;

/// A device's identity and communication parameters, as its IODD states them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// VendorID.
    pub vendor_id: u16,
    /// DeviceID.
    pub device_id: u32,
    /// The one rate that it has.
    pub rate: Rate,
    /// RevisionID.
    pub revision: Revision,
    /// M-sequenceCapability.
    pub capability: u8,
    /// The width of the input process data.
    pub pd_in_bits: u16,
    /// The width of the output process data.
    pub pd_out_bits: u16,
    /// MinCycleTime, which is rounded up to what page 1 can hold; 0 leaves it to the master.
    pub min_cycle_us: u32,
    /// Whether it has a switching signal in SIO.
    pub sio: bool,
}

/// A common sensor: 16 bits in at COM2, with ISDUs.
impl Default for Shape {
    fn default() -> Self {
        Self {
            vendor_id: 0xFFFF,
            device_id: 1,
            rate: Rate::Com2,
            revision: Revision::V1_1,
            capability: 0x21,
            pd_in_bits: 16,
            pd_out_bits: 0,
            min_cycle_us: 2300,
            sio: false,
        }
    }
}

impl Shape {
    /// A revision 1.1 device that cycles as fast as its messages allow.
    pub fn new(rate: Rate, capability: u8, pd_in_bits: u16, pd_out_bits: u16) -> Self {
        Self {
            rate,
            capability,
            pd_in_bits,
            pd_out_bits,
            min_cycle_us: 0,
            ..Self::default()
        }
    }

    /// The device's page 1.
    ///
    /// # Errors
    /// [`Unsupported::Standard`].
    pub fn page(&self) -> Result<Page1, Unsupported> {
        let mut page = Page1::new(self.vendor_id, self.device_id)?
            .with_revision(self.revision)
            .with_capability(Capability(self.capability))
            .with_pd_in(PdLength::from_bits(self.pd_in_bits)?)
            .with_pd_out(PdLength::from_bits(self.pd_out_bits)?)
            .with_sio(self.sio);
        if self.min_cycle_us > 0 {
            page = page.with_min_cycle_time(CycleTime::at_least_us(self.min_cycle_us)?);
        }
        Description::new(page, self.rate).check()?;
        Ok(page)
    }

    /// The device's M-sequence in OPERATE.
    ///
    /// # Errors
    /// [`Unsupported::Standard`].
    pub fn sequence(&self) -> Result<MSequence, Unsupported> {
        Ok(self.page()?.operate_sequence()?)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, revision {}, capability {:#04x}, {} bits in, {} bits out",
            self.rate, self.revision, self.capability, self.pd_in_bits, self.pd_out_bits
        )
    }
}

/// Why there can be no device of a shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unsupported {
    /// The chip's datasheet rules the rate out.
    Rate(DeviceChip, Rate),
    /// The values contradict the standard.
    Standard(ConfigError),
}

impl From<ConfigError> for Unsupported {
    fn from(error: ConfigError) -> Self {
        Self::Standard(error)
    }
}

impl From<EncodingError> for Unsupported {
    fn from(error: EncodingError) -> Self {
        Self::Standard(ConfigError::Page(error))
    }
}

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rate(chip, rate) => write!(f, "the {chip} does not support {rate}"),
            Self::Standard(error) => write!(f, "the values contradict the standard: {error}"),
        }
    }
}

impl std::error::Error for Unsupported {}
