//! The control octets MC, CKT and CKS (A.1).

use super::checksum;

/// The communication channel that a message addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Channel {
    /// Process data.
    Process = 0,
    /// The direct parameter pages.
    Page = 1,
    /// The event memory.
    Diagnosis = 2,
    /// Indexed parameters. The address is the FlowCTRL.
    Isdu = 3,
}

/// M-sequence control, the first octet of a master message. Every value is a valid one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Mc(pub u8);

impl Mc {
    /// A read of `address`, of which the low five bits count.
    #[inline]
    #[must_use]
    pub const fn read(channel: Channel, address: u8) -> Self {
        Self(0x80 | Self::write(channel, address).0)
    }

    /// A write to `address`, of which the low five bits count.
    #[inline]
    #[must_use]
    pub const fn write(channel: Channel, address: u8) -> Self {
        Self((channel as u8) << 5 | address & 0x1F)
    }

    /// Whether the on-request data travels in the reply, not in the message.
    #[inline]
    #[must_use]
    pub const fn is_read(self) -> bool {
        self.0 & 0x80 != 0
    }

    /// The channel addressed.
    #[inline]
    #[must_use]
    pub const fn channel(self) -> Channel {
        match self.0 >> 5 & 3 {
            0 => Channel::Process,
            1 => Channel::Page,
            2 => Channel::Diagnosis,
            _ => Channel::Isdu,
        }
    }

    /// The address within the channel.
    #[inline]
    #[must_use]
    pub const fn address(self) -> u8 {
        self.0 & 0x1F
    }
}

/// Checksum and M-sequence type, the second octet of a master message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Ckt(pub u8);

impl Ckt {
    /// The `x` of TYPE_x: 0, 1 or 2, or the reserved 3. The subtype is never sent.
    #[inline]
    #[must_use]
    pub const fn base_type(self) -> u8 {
        self.0 >> 6
    }

    /// The six checksum bits.
    #[inline]
    #[must_use]
    pub const fn checksum(self) -> u8 {
        self.0 & checksum::MASK
    }
}

/// Checksum and status, the last octet of a device's reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Cks(pub u8);

impl Cks {
    const EVENT: u8 = 0x80;
    const PD_INVALID: u8 = 0x40;

    /// The status bits, with a checksum of zero.
    #[inline]
    #[must_use]
    pub const fn new(event: bool, pd_valid: bool) -> Self {
        Self(if event { Self::EVENT } else { 0 } + if pd_valid { 0 } else { Self::PD_INVALID })
    }

    /// Whether the device has an event for the master to read.
    #[inline]
    #[must_use]
    pub const fn event(self) -> bool {
        self.0 & Self::EVENT != 0
    }

    /// Whether the device vouches for its input process data.
    #[inline]
    #[must_use]
    pub const fn pd_valid(self) -> bool {
        self.0 & Self::PD_INVALID == 0
    }

    /// The six checksum bits.
    #[inline]
    #[must_use]
    pub const fn checksum(self) -> u8 {
        self.0 & checksum::MASK
    }
}
