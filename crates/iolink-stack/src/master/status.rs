//! What a port tells its user.

use core::fmt;

use iolink_phy::{CycleTime, Error, Faults, LineError, Rate};

use crate::event;
use crate::isdu::ErrorType;

/// What a port is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PortState {
    /// C/Q is off, a digital input or a digital output, as the mode says.
    #[default]
    Sio,
    /// The supply is off for a power cycle.
    PowerCycle,
    /// The device has been told to fall back, and is given time to.
    Fallback,
    /// Wake-ups are being sent.
    Searching,
    /// A device answers, and is being identified.
    Startup,
    /// Parameters and events travel, but no process data.
    Preoperate,
    /// Process data travels too.
    Operate,
}

impl PortState {
    pub(super) fn is_communicating(self) -> bool {
        matches!(self, Self::Startup | Self::Preoperate | Self::Operate)
    }
}

/// What keeps a port from its goal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum WaitingFor {
    /// The port does all that its mode asks.
    Nothing,
    /// The port is off: call `set_mode`.
    #[default]
    Mode,
    /// The transceiver cannot be reached; see [`Status::phy_error`].
    Transceiver,
    /// No device answers and the supply is off: call `set_supply`.
    Supply,
    /// The chip has cut the supply for good: remove the overload and call `resume_supply`.
    SupplyResume,
    /// No device answers while there is electrical trouble; see [`Status::faults`].
    ElectricalFault,
    /// The end of a power cycle.
    PowerCycle,
    /// The device's return to SIO.
    Fallback,
    /// An answer to a wake-up.
    Device,
    /// The device's identity and communication parameters.
    Identity,
    /// The device's serial number.
    SerialNumber,
    /// The end of a backup or restore, or of the check for one.
    DataStorage,
    /// The device's answer to the commands that start OPERATE.
    Operate,
    /// Another device, another `Config` or `restart`; see [`Status::fault`].
    Correction,
    /// The device's outputs are in their safe state: call `set_output`.
    OutputData,
}

impl fmt::Display for WaitingFor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Nothing => "nothing",
            Self::Mode => "a mode to be set",
            Self::Transceiver => "the transceiver to respond",
            Self::Supply => "the supply to be switched on",
            Self::SupplyResume => "the supply to be resumed",
            Self::ElectricalFault => "an electrical fault to end",
            Self::PowerCycle => "the end of the power cycle",
            Self::Fallback => "the device to return to SIO",
            Self::Device => "a device",
            Self::Identity => "the device's identity",
            Self::SerialNumber => "the device's serial number",
            Self::DataStorage => "data storage",
            Self::Operate => "the device to enter OPERATE",
            Self::Correction => "the fault to be corrected",
            Self::OutputData => "output data",
        })
    }
}

causes! {
    /// Why a port refuses a device that answers, or why data storage failed.
    Fault {
        /// Page 1 gives no legal M-sequence.
        Parameters = 1 => "unusable communication parameters",
        /// MinCycleTime has the reserved time base, and the `Config` gives no cycle time.
        CycleTime => "invalid cycle time",
        /// The revision is not the expected one, or is unknown.
        Revision => "wrong revision",
        /// The vendor ID is not the expected one.
        Vendor => "wrong vendor ID",
        /// The device ID is not the expected one.
        Device => "wrong device ID",
        /// The serial number is not the expected one, or the device has none.
        SerialNumber => "wrong serial number",
        /// The parameters do not fit the storage.
        StorageSize => "parameters too large for the storage",
        /// The backup is that of another type of device. `clear_backup` discards it.
        StorageIdentity => "the backup is of another type of device",
        /// The device has locked data storage.
        StorageLocked => "data storage is locked",
        /// The storage failed or there is none, or the device did not tell its storage state.
        Storage => "data storage failed",
        /// The device's parameters could not be read.
        Upload => "backup failed",
        /// The device did not take the parameters.
        Download => "restore failed",
    }
}

impl Fault {
    /// Its port event in Table D.2, or 0.
    #[inline(never)] // On its own it becomes a table.
    const fn code(self) -> u16 {
        match self {
            Self::Parameters => 0x1801,
            Self::CycleTime => 0x6000,
            Self::Revision => 0x6001,
            Self::Vendor => 0x1802,
            Self::Device => 0x1803,
            Self::SerialNumber => 0,
            Self::StorageSize => 0x1809,
            Self::StorageIdentity => 0x180A,
            Self::StorageLocked | Self::Storage => 0x180B,
            Self::Upload => 0x180C,
            Self::Download => 0x180D,
        }
    }
}

causes! {
    /// The kind of error that the PHY returned.
    PhyError {
        /// [`Error::Bus`].
        Bus = 1 => "bus error",
        /// [`Error::Pin`].
        Pin => "GPIO error",
        /// [`Error::NotResponding`].
        NotResponding => "chip not responding",
        /// The PHY refused a request or a setting.
        Refused => "the transceiver refused a request",
    }
}

impl<E> From<&Error<E>> for PhyError {
    fn from(error: &Error<E>) -> Self {
        match error {
            Error::Bus(_) => Self::Bus,
            Error::Pin => Self::Pin,
            Error::NotResponding => Self::NotResponding,
            _ => Self::Refused,
        }
    }
}

/// How a port stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub state: PortState,
    /// What keeps it from its goal.
    pub waiting_for: WaitingFor,
    /// Whether it is in OPERATE with a device that passed every check.
    pub operating: bool,
    /// The device's rate, while one answers.
    pub rate: Option<Rate>,
    /// The cycle time, in OPERATE.
    pub cycle_time: Option<CycleTime>,
    /// Why the device is refused.
    pub fault: Option<Fault>,
    /// Electrical trouble that is present now.
    pub faults: Faults,
    /// Why the transceiver cannot be reached now.
    pub phy_error: Option<PhyError>,
    /// The latest failure of a message, however long ago.
    pub last_line_error: Option<LineError>,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.state)?;
        if let Some(rate) = self.rate {
            write!(f, ", {rate}")?;
        }
        if let Some(cycle_time) = self.cycle_time {
            write!(f, ", cycle {} us", cycle_time.as_us())?;
        }
        if let Some(error) = self.phy_error {
            write!(f, ", {error}")?;
        }
        if let Some(fault) = self.fault {
            write!(f, ", {fault}")?;
        }
        if !self.faults.is_empty() {
            write!(f, ", {}", self.faults)?;
        }
        match self.waiting_for {
            WaitingFor::Nothing => Ok(()),
            cause => write!(f, ", waiting for {cause}"),
        }
    }
}

/// What has happened on a port since it was made. Each count wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Whole exchanges of process data. An interleaved one takes several messages.
    pub cycles: u32,
    /// Messages that were repeated.
    pub retries: u16,
    /// Messages with no reply in time.
    pub no_reply: u16,
    /// Replies with a wrong parity, start or stop bit.
    pub framing: u16,
    /// Replies with a wrong checksum, or that the chip calls corrupt.
    pub checksum: u16,
    /// Replies of the wrong length.
    pub length: u16,
    /// Messages that failed on this side: not transmitted, or lost between chip and MCU.
    pub local: u16,
    /// Losses of communication.
    pub losses: u8,
    /// Errors and refusals of the PHY.
    pub phy_errors: u8,
    /// Resets of the transceiver.
    pub chip_resets: u8,
    /// Requests whose outcome never came.
    pub watchdog: u8,
}

impl Counters {
    pub(super) const ZERO: Self = Self {
        cycles: 0,
        retries: 0,
        no_reply: 0,
        framing: 0,
        checksum: 0,
        length: 0,
        local: 0,
        losses: 0,
        phy_errors: 0,
        chip_resets: 0,
        watchdog: 0,
    };

    pub(super) fn count(&mut self, error: LineError) {
        let count = match error {
            LineError::NoReply => &mut self.no_reply,
            LineError::Parity | LineError::Framing => &mut self.framing,
            LineError::Checksum | LineError::Corrupt => &mut self.checksum,
            LineError::Length => &mut self.length,
            _ => &mut self.local,
        };
        *count = count.wrapping_add(1);
    }
}

/// Something that a port or its device reports.
///
/// Device events, and `Connected` and `Disconnected`, each come once and in order. Any other that
/// recurs before it was taken is reported once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// The device's own event.
    Device(event::Event),
    /// A startup has ended, in OPERATE or with a [`Fault`].
    Connected,
    /// The communication that `Connected` announced has ended.
    Disconnected,
    /// Wake-ups have begun to go unanswered.
    NoDevice,
    /// The device was refused, or data storage failed.
    Fault(Fault),
    /// The electrical faults changed to these.
    Electrical(Faults),
    /// The transceiver was reset.
    ChipReset,
    /// A new backup is stored.
    BackedUp,
    /// The backup was written to the device.
    Restored,
}

impl Event {
    /// The device's event code, or the port's (Table D.2) where the standard's is known.
    #[must_use]
    pub const fn code(&self) -> Option<u16> {
        Some(match self {
            Self::Device(event) => event.code.0,
            Self::Connected => 0xFF26,
            Self::Disconnected | Self::NoDevice => 0x1800,
            Self::Fault(fault) => match fault.code() {
                0 => return None,
                code => code,
            },
            Self::BackedUp => 0xFF27,
            _ => return None,
        })
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Device(event) => return event.fmt(f),
            Self::Fault(fault) => return fault.fmt(f),
            Self::Electrical(faults) => return write!(f, "electrical faults: {faults}"),
            Self::Connected => "connected",
            Self::Disconnected => "disconnected",
            Self::NoDevice => "no device",
            Self::ChipReset => "transceiver reset",
            Self::BackedUp => "parameters backed up",
            Self::Restored => "parameters restored",
        })
    }
}

/// Why a parameter was not read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum IsduError {
    /// The device refused it, or the transfer failed. After an error below 0x8000, which the
    /// master made, a write has taken effect either once or not at all.
    Failed(ErrorType),
    /// No device has finished its startup. Nothing was sent.
    NotConnected,
    /// Data storage or another transfer is running, or an outcome has not been taken. Nothing was
    /// sent.
    Busy,
    /// The device has no ISDU, or the master was built without.
    Unsupported,
    /// The data does not fit an ISDU or the buffer.
    TooLong,
    /// No transfer was started, or its outcome has been taken.
    NotStarted,
}

impl fmt::Display for IsduError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Failed(error) => return error.fmt(f),
            Self::NotConnected => "no device is connected",
            Self::Busy => "another transfer is running or its outcome was not taken",
            Self::Unsupported => "the device or the master has no ISDU",
            Self::TooLong => "the data does not fit",
            Self::NotStarted => "no transfer was started",
        })
    }
}

impl core::error::Error for IsduError {}

causes! {
    /// Why output data was refused. The previous data stands.
    OutputError {
        /// The device takes another number of octets, or there are over 32.
        Length => "output data of the wrong length",
    }
}
