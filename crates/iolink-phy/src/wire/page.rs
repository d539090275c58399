//! Direct parameter page 1 (B.1) and the codings of its fields.

use crate::{CycleTime, EncodingError, MSequence};

/// Addresses on the page channel (Table B.1).
pub mod address {
    /// MasterCommand, write only.
    pub const MASTER_COMMAND: u8 = 0x00;
    /// MasterCycleTime.
    pub const MASTER_CYCLE_TIME: u8 = 0x01;
    /// MinCycleTime.
    pub const MIN_CYCLE_TIME: u8 = 0x02;
    /// M-sequenceCapability.
    pub const CAPABILITY: u8 = 0x03;
    /// RevisionID.
    pub const REVISION: u8 = 0x04;
    /// ProcessDataIn.
    pub const PD_IN: u8 = 0x05;
    /// ProcessDataOut.
    pub const PD_OUT: u8 = 0x06;
    /// The first of VendorID's two octets.
    pub const VENDOR_ID: u8 = 0x07;
    /// The first of DeviceID's three octets.
    pub const DEVICE_ID: u8 = 0x09;
    /// The first of FunctionID's two octets.
    pub const FUNCTION_ID: u8 = 0x0C;
    /// SystemCommand, for devices without ISDU; write only.
    pub const SYSTEM_COMMAND: u8 = 0x0F;
    /// The first of the 16 octets of page 2, which is the vendor's.
    pub const PAGE_2: u8 = 0x10;
}

/// What a master writes to address 0 (Table B.2). The reply still has the old M-sequence type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)]
pub enum MasterCommand {
    /// Go back to SIO.
    Fallback = 0x5A,
    /// The master has revision 1.1 or later.
    MasterIdent = 0x95,
    /// Check the revision and device ID just written.
    DeviceIdent = 0x96,
    /// Go to STARTUP.
    DeviceStartup = 0x97,
    /// The output process data is valid.
    ProcessDataOutputOperate = 0x98,
    /// Go to OPERATE or stay there, with the output process data invalid.
    DeviceOperate = 0x99,
    /// Go to PREOPERATE.
    DevicePreoperate = 0x9A,
}

impl MasterCommand {
    /// Decodes a command.
    ///
    /// # Errors
    /// The value is reserved.
    #[inline]
    pub const fn from_octet(octet: u8) -> Result<Self, EncodingError> {
        Ok(match octet {
            0x5A => Self::Fallback,
            0x95 => Self::MasterIdent,
            0x96 => Self::DeviceIdent,
            0x97 => Self::DeviceStartup,
            0x98 => Self::ProcessDataOutputOperate,
            0x99 => Self::DeviceOperate,
            0x9A => Self::DevicePreoperate,
            _ => return Err(EncodingError::MasterCommand),
        })
    }
}

/// RevisionID: the major revision in the high nibble, the minor in the low one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Revision(pub u8);

impl Revision {
    /// Revision 1.0.
    pub const V1_0: Self = Self(0x10);
    /// Revision 1.1.
    pub const V1_1: Self = Self(0x11);

    /// Whether the rules of revision 1.0 apply.
    #[inline]
    #[must_use]
    pub const fn is_legacy(self) -> bool {
        self.0 == Self::V1_0.0
    }
}

impl core::fmt::Display for Revision {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}.{}", self.0 >> 4, self.0 & 0x0F)
    }
}

/// M-sequenceCapability. [`MSequence::preoperate`] and [`MSequence::operate`] interpret it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Capability(pub u8);

impl Capability {
    /// Whether the device serves ISDUs.
    #[inline]
    #[must_use]
    pub const fn isdu(self) -> bool {
        self.0 & 1 != 0
    }

    /// The OPERATE code, 0 to 7.
    #[inline]
    #[must_use]
    pub const fn operate_code(self) -> u8 {
        self.0 >> 1 & 7
    }

    /// The PREOPERATE code, 0 to 3.
    #[inline]
    #[must_use]
    pub const fn preoperate_code(self) -> u8 {
        self.0 >> 4 & 3
    }
}

/// A process data length (Table B.6): up to 16 bits, or 3 to 32 whole octets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PdLength(u8);

impl PdLength {
    /// No process data.
    pub const NONE: Self = Self(0);

    const BYTE: u8 = 0x80;
    const LENGTH: u8 = 0x1F;

    /// The length for `bits` of data. Above 16 bits it is rounded up to whole octets.
    ///
    /// # Errors
    /// Over 256 bits.
    pub const fn from_bits(bits: u16) -> Result<Self, EncodingError> {
        match bits {
            ..=16 => Ok(Self(bits as u8)),
            17..=256 => Ok(Self(Self::BYTE | ((bits - 1) >> 3) as u8)),
            _ => Err(EncodingError::ProcessDataLength),
        }
    }

    /// Decodes ProcessDataIn or ProcessDataOut, whatever bits 6 and 5 hold.
    ///
    /// # Errors
    /// The coding is reserved.
    pub const fn from_octet(octet: u8) -> Result<Self, EncodingError> {
        match octet & (Self::BYTE | Self::LENGTH) {
            coding @ (..=16 | 0x82..) => Ok(Self(coding)),
            _ => Err(EncodingError::ProcessDataLength),
        }
    }

    /// The coding on page 1.
    #[must_use]
    pub const fn to_octet(self) -> u8 {
        self.0
    }

    /// The length in bits.
    #[must_use]
    pub const fn bits(self) -> u16 {
        let length = (self.0 & Self::LENGTH) as u16;
        if self.0 & Self::BYTE == 0 {
            length
        } else {
            (length + 1) * 8
        }
    }

    /// The length in octets on the wire.
    #[must_use]
    pub const fn octets(self) -> usize {
        self.bits().div_ceil(8) as usize
    }
}

/// Direct parameter page 1, octet for octet: how a device communicates, and who it is.
///
/// ```
/// use iolink_phy::{Capability, CycleTime, MSequence, Page1, PdLength};
///
/// let page = Page1::new(310, 374)?
///     .with_capability(Capability(0x11))
///     .with_min_cycle_time(CycleTime::at_least_us(2300)?)
///     .with_pd_in(PdLength::from_bits(16)?);
/// assert_eq!(page.operate_sequence()?, MSequence::TYPE_2_2);
/// # Ok::<(), iolink_phy::EncodingError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Page1(pub [u8; 16]);

impl Page1 {
    const SIO: u8 = 0x40;

    /// The page of a revision 1.1 device with this identity and zero in all else.
    ///
    /// # Errors
    /// The device ID is zero or wider than 24 bits.
    pub const fn new(vendor_id: u16, device_id: u32) -> Result<Self, EncodingError> {
        if device_id == 0 || device_id > 0xFF_FFFF {
            return Err(EncodingError::DeviceId);
        }
        let [v1, v0] = vendor_id.to_be_bytes();
        let [_, d2, d1, d0] = device_id.to_be_bytes();
        Ok(Self([
            0,
            0,
            0,
            0,
            Revision::V1_1.0,
            0,
            0,
            v1,
            v0,
            d2,
            d1,
            d0,
            0,
            0,
            0,
            0,
        ]))
    }

    /// Sets MinCycleTime.
    #[must_use]
    pub const fn with_min_cycle_time(mut self, time: CycleTime) -> Self {
        self.0[2] = time.to_octet();
        self
    }

    /// Sets M-sequenceCapability.
    #[must_use]
    pub const fn with_capability(mut self, capability: Capability) -> Self {
        self.0[3] = capability.0;
        self
    }

    /// Sets RevisionID.
    #[must_use]
    pub const fn with_revision(mut self, revision: Revision) -> Self {
        self.0[4] = revision.0;
        self
    }

    /// Sets the length of the input process data.
    #[must_use]
    pub const fn with_pd_in(mut self, length: PdLength) -> Self {
        self.0[5] = (self.0[5] & Self::SIO) + length.0;
        self
    }

    /// Sets the length of the output process data.
    #[must_use]
    pub const fn with_pd_out(mut self, length: PdLength) -> Self {
        self.0[6] = length.0;
        self
    }

    /// Sets whether the device has a switching signal in SIO.
    #[must_use]
    pub const fn with_sio(mut self, sio: bool) -> Self {
        self.0[5] = (self.0[5] & !Self::SIO) + if sio { Self::SIO } else { 0 };
        self
    }

    /// MasterCycleTime.
    ///
    /// # Errors
    /// None is stated; see [`CycleTime::from_octet`].
    pub const fn master_cycle_time(&self) -> Result<CycleTime, EncodingError> {
        CycleTime::from_octet(self.0[1])
    }

    /// MinCycleTime.
    ///
    /// # Errors
    /// None is stated, as on some real devices; see [`CycleTime::from_octet`].
    pub const fn min_cycle_time(&self) -> Result<CycleTime, EncodingError> {
        CycleTime::from_octet(self.0[2])
    }

    /// M-sequenceCapability.
    #[must_use]
    pub const fn capability(&self) -> Capability {
        Capability(self.0[3])
    }

    /// RevisionID.
    #[must_use]
    pub const fn revision(&self) -> Revision {
        Revision(self.0[4])
    }

    /// The length of the input process data.
    ///
    /// # Errors
    /// The coding is reserved.
    pub const fn pd_in(&self) -> Result<PdLength, EncodingError> {
        PdLength::from_octet(self.0[5])
    }

    /// The length of the output process data.
    ///
    /// # Errors
    /// The coding is reserved.
    pub const fn pd_out(&self) -> Result<PdLength, EncodingError> {
        PdLength::from_octet(self.0[6])
    }

    /// Whether the device has a switching signal in SIO.
    #[must_use]
    pub const fn sio(&self) -> bool {
        self.0[5] & Self::SIO != 0
    }

    /// VendorID.
    #[must_use]
    pub const fn vendor_id(&self) -> u16 {
        u16::from_be_bytes([self.0[7], self.0[8]])
    }

    /// DeviceID, 24 bits.
    #[must_use]
    pub const fn device_id(&self) -> u32 {
        u32::from_be_bytes([0, self.0[9], self.0[10], self.0[11]])
    }

    /// FunctionID.
    #[must_use]
    pub const fn function_id(&self) -> u16 {
        u16::from_be_bytes([self.0[12], self.0[13]])
    }

    /// The device's sequence in OPERATE.
    ///
    /// # Errors
    /// The page contradicts the standard; see [`MSequence::operate`].
    pub const fn operate_sequence(&self) -> Result<MSequence, EncodingError> {
        match (self.pd_in(), self.pd_out()) {
            (Ok(pd_in), Ok(pd_out)) => MSequence::operate(
                self.revision(),
                self.capability(),
                pd_in.octets(),
                pd_out.octets(),
            ),
            (Err(error), _) | (_, Err(error)) => Err(error),
        }
    }
}
