//! Events (7.3.8, A.6, Annex D): what a device or a port reports without being asked.
//!
//! ```
//! use iolink_stack::event::{Event, EventCode, Mode};
//!
//! let hot = Event::warning(EventCode::TEMPERATURE_HIGH, Mode::Appears);
//! assert_eq!(hot.to_octets(), [0xE4, 0x42, 0x10]);
//! assert_eq!(hot.to_string(), "warning 0x4210 (temperature high) appears");
//! ```

use core::fmt;

/// The slots of a device's event memory. Slot `k`, from 0, starts at address `3 * k + 1`.
pub const SLOTS: usize = 6;

/// Whether an event starts a condition, ends one, or stands alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Mode {
    /// It happened once.
    SingleShot = 1,
    /// The condition has ended.
    Disappears = 2,
    /// The condition has begun.
    Appears = 3,
}

/// How grave an event is: its TYPE.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Severity {
    /// For information.
    Notification = 1,
    /// The device still works.
    Warning = 2,
    /// The device does not do its job.
    Error = 3,
}

/// Who raised an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Source {
    /// The device.
    Device = 0,
    /// The master's port.
    Master = 1,
}

/// EventQualifier (A.6.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Qualifier(pub u8);

impl Qualifier {
    const APPLICATION: u8 = 4;

    /// The qualifier of an event of the application instance.
    #[must_use]
    pub const fn new(mode: Mode, severity: Severity, source: Source) -> Self {
        Self((mode as u8) << 6 | (severity as u8) << 4 | (source as u8) << 3 | Self::APPLICATION)
    }

    /// The mode; `None` for the reserved coding.
    #[must_use]
    pub const fn mode(self) -> Option<Mode> {
        match self.0 >> 6 {
            1 => Some(Mode::SingleShot),
            2 => Some(Mode::Disappears),
            3 => Some(Mode::Appears),
            _ => None,
        }
    }

    /// The severity; `None` for the reserved coding.
    #[must_use]
    pub const fn severity(self) -> Option<Severity> {
        match self.0 >> 4 & 3 {
            1 => Some(Severity::Notification),
            2 => Some(Severity::Warning),
            3 => Some(Severity::Error),
            _ => None,
        }
    }

    /// The source.
    #[must_use]
    pub const fn source(self) -> Source {
        if self.0 & 0x08 == 0 {
            Source::Device
        } else {
            Source::Master
        }
    }

    /// The instance: 4 for the application, 0 if unknown.
    #[must_use]
    pub const fn instance(self) -> u8 {
        self.0 & 7
    }
}

/// What an event is about. The named codes are those of devices (Table D.1).
///
/// 0x1800 to 0x18FF and 0x8CA0 to 0x8DFF are the vendor's. Events of a master's port have codes of
/// their own (Table D.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct EventCode(pub u16);

codes!(EventCode, "{:#06x}" {
    NO_FAULT = 0x0000 => "no fault",
    GENERAL = 0x1000 => "general fault",
    TEMPERATURE_OVERLOAD = 0x4000 => "temperature overload",
    TEMPERATURE_HIGH = 0x4210 => "temperature high",
    TEMPERATURE_LOW = 0x4220 => "temperature low",
    HARDWARE = 0x5000 => "hardware fault",
    COMPONENT = 0x5010 => "component fault",
    MEMORY_LOST = 0x5011 => "non-volatile memory lost",
    BATTERY_LOW = 0x5012 => "battery low",
    POWER_SUPPLY = 0x5100 => "power supply fault",
    FUSE = 0x5101 => "fuse blown",
    SUPPLY_HIGH = 0x5110 => "supply voltage high",
    SUPPLY_LOW = 0x5111 => "supply voltage low",
    SECONDARY_SUPPLY = 0x5112 => "secondary supply fault",
    ISDU_OVERFLOW = 0x5200 => "ISDU buffer overflow",
    SOFTWARE = 0x6000 => "software fault",
    PARAMETER_ERROR = 0x6320 => "parameter error",
    PARAMETER_MISSING = 0x6321 => "parameter missing",
    WIRE_BREAK = 0x7700 => "wire break",
    SHORT_CIRCUIT = 0x7710 => "short circuit",
    GROUND_FAULT = 0x7711 => "ground fault",
    APPLICATION_FAULT = 0x8C00 => "application fault",
    SIMULATION = 0x8C01 => "simulation active",
    PROCESS_VALUE_HIGH = 0x8C10 => "process value high",
    RANGE_EXCEEDED = 0x8C20 => "measuring range exceeded",
    PROCESS_VALUE_LOW = 0x8C30 => "process value low",
    CLEAN = 0x8C40 => "needs cleaning",
    REFILL = 0x8C41 => "needs a refill",
    REPLACE_PARTS = 0x8C42 => "needs new parts",
    LEGACY_COMMUNICATION = 0xFF10 => "communication error, without details",
    LEGACY_MESSAGE = 0xFF80 => "device message, without details",
    UPLOAD_REQUEST = 0xFF91 => "data storage upload requested",
});

/// One event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Event {
    /// Its mode, severity and source.
    pub qualifier: Qualifier,
    /// What it is about.
    pub code: EventCode,
}

impl Event {
    /// A device's notification, which is always a single shot.
    #[must_use]
    pub const fn notification(code: EventCode) -> Self {
        Self::of_device(code, Mode::SingleShot, Severity::Notification)
    }

    /// A device's warning.
    #[must_use]
    pub const fn warning(code: EventCode, mode: Mode) -> Self {
        Self::of_device(code, mode, Severity::Warning)
    }

    /// A device's error.
    #[must_use]
    pub const fn error(code: EventCode, mode: Mode) -> Self {
        Self::of_device(code, mode, Severity::Error)
    }

    const fn of_device(code: EventCode, mode: Mode, severity: Severity) -> Self {
        Self {
            qualifier: Qualifier::new(mode, severity, Source::Device),
            code,
        }
    }

    /// Decodes a slot of the event memory.
    #[must_use]
    pub const fn from_octets([qualifier, high, low]: [u8; 3]) -> Self {
        Self {
            qualifier: Qualifier(qualifier),
            code: EventCode(u16::from_be_bytes([high, low])),
        }
    }

    /// The event as a slot of the event memory.
    #[must_use]
    pub const fn to_octets(self) -> [u8; 3] {
        let [high, low] = self.code.0.to_be_bytes();
        [self.qualifier.0, high, low]
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = match self.qualifier.severity() {
            Some(Severity::Notification) => "notification",
            Some(Severity::Warning) => "warning",
            Some(Severity::Error) => "error",
            None => "event",
        };
        let mode = match self.qualifier.mode() {
            Some(Mode::Appears) => " appears",
            Some(Mode::Disappears) => " disappears",
            Some(Mode::SingleShot) | None => "",
        };
        match self.qualifier.source() {
            Source::Device => write!(f, "{severity} {}{mode}", self.code),
            Source::Master => write!(f, "port {severity} {:#06x}{mode}", self.code.0),
        }
    }
}

/// StatusCode (A.6.2, A.6.3): address 0 of the event memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct StatusCode(pub u8);

impl StatusCode {
    const DETAILS: u8 = 0x80;
    const PD_INVALID: u8 = 0x40;

    /// Type 2, in which bit `k` of `slots` marks slot `k` as filled.
    #[must_use]
    pub const fn with_details(slots: u8, pd_valid: bool) -> Self {
        Self(Self::DETAILS | slots & 0x3F | if pd_valid { 0 } else { Self::PD_INVALID })
    }

    /// Whether this is type 2, with events in slots. Type 1 belongs to revision 1.0.
    #[must_use]
    pub const fn has_details(self) -> bool {
        self.0 & Self::DETAILS != 0
    }

    /// Whether a revision 1.0 device vouches for its input process data.
    #[must_use]
    pub const fn pd_valid(self) -> bool {
        self.0 & Self::PD_INVALID == 0
    }

    /// One bit for each event: the filled slots of type 2, or the flags of type 1.
    #[must_use]
    pub const fn marks(self) -> u8 {
        self.0 & if self.has_details() { 0x3F } else { 0x1F }
    }

    /// The event that bit `bit` of a type 1 code stands for. Sources differ on its severity; this
    /// is the one that the test specification expects.
    #[must_use]
    pub const fn event_without_details(bit: u8) -> Event {
        Event::notification(match bit {
            2 => EventCode::PARAMETER_ERROR,
            4 => EventCode::LEGACY_COMMUNICATION,
            _ => EventCode::LEGACY_MESSAGE,
        })
    }
}
