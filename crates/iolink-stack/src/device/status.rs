//! What a device tells its application.

use core::fmt;

use iolink_phy::{CycleTime, EncodingError, Faults, MasterCommand, Refusal};

/// Where a device stands with its master.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LinkState {
    /// No communication; C/Q is a switching signal.
    #[default]
    Sio,
    /// Woken, and waiting for the first sound message.
    Awake,
    /// STARTUP: the master reads page 1.
    Startup,
    /// PREOPERATE: parameters and events, but no process data.
    Preoperate,
    /// OPERATE: process data flows.
    Operate,
    /// After the back-to-box command: no answers until the power is cycled.
    Silent,
}

impl fmt::Display for LinkState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sio => "sio",
            Self::Awake => "awake",
            Self::Startup => "startup",
            Self::Preoperate => "preoperate",
            Self::Operate => "operate",
            Self::Silent => "silent",
        })
    }
}

/// A device's state, and what it has heard. The counts wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// The state of the link.
    pub state: LinkState,
    /// The master's latest command.
    pub last_command: Option<MasterCommand>,
    /// The cycle time that the master has announced.
    pub cycle_time: Option<CycleTime>,
    /// The transceiver's present faults.
    pub faults: Faults,
    /// Messages answered.
    pub messages: u32,
    /// Messages with a wrong checksum, parity or framing.
    pub checksum_errors: u32,
    /// Sound messages of the wrong M-sequence type.
    pub type_errors: u32,
    /// Messages that were cut short, too long, or fetched too late to be answered.
    pub timing_errors: u32,
    /// Failed calls to the transceiver, and replies that did not reach the line.
    pub phy_errors: u16,
    /// Resets of the transceiver.
    pub chip_resets: u16,
}

/// Why a device cannot be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ConfigError {
    /// Page 1 contradicts the standard.
    Page(EncodingError),
    /// The revision is neither 1.0 nor 1.1.
    Revision,
    /// The text for this index is longer than the standard allows.
    TextTooLong(u16),
    /// The parameter with this index is declared wrongly.
    Parameter(u16, ParameterError),
    /// A capacity is too small for the description, or larger than the standard allows.
    Capacity,
    /// The transceiver cannot do what the description asks, such as its rate.
    Refused(Refusal),
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Page(error) => write!(f, "page 1: {error}"),
            Self::Revision => f.write_str("the revision is neither 1.0 nor 1.1"),
            Self::TextTooLong(index) => write!(f, "the text of index {index:#06x} is too long"),
            Self::Parameter(index, error) => write!(f, "parameter {index:#06x}: {error}"),
            Self::Capacity => f.write_str("a capacity does not fit the description"),
            Self::Refused(refusal) => refusal.fmt(f),
        }
    }
}

impl core::error::Error for ConfigError {}

causes! {
    /// What is wrong with the declaration of a parameter.
    ParameterError {
        /// The index is one of 0 to 3, or is declared twice.
        Index => "the index is reserved or taken",
        /// The value is over 232 octets, or a number has an impossible width.
        Length => "impossible length",
        /// An item lies outside its record or over another, or its subindex is 0 or taken.
        Item => "an item has a wrong offset or subindex",
        /// The limits are reversed, do not fit the type, or are set on a type that has none.
        Limits => "impossible limits",
        /// The default is too long or outside the limits.
        Default => "the default is not a valid value",
        /// Data storage takes only values that can be read and written: 70 of them, 2048 octets.
        Storage => "not fit for data storage",
    }
}

causes! {
    /// Why a device refuses what its application hands it. Nothing was changed.
    DataError {
        /// The input data has not the length that page 1 states.
        InputLength => "input data has the wrong length",
        /// The event queue is full. It drains as the master reads it.
        EventQueueFull => "the event queue is full",
        /// The event has a reserved mode or severity, or is a notification but no single shot.
        EventQualifier => "illegal event qualifier",
        /// A handle was called from within a waker that the device was waking.
        Busy => "the device is in use",
    }
}
