//! What can go wrong, sorted by what the caller does about it.

use core::fmt;

/// Declares a plain error enum whose variants each have a message.
macro_rules! causes {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident => $text:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant,)*
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self {
                    $(Self::$variant => $text,)*
                })
            }
        }

        impl core::error::Error for $name {}
    };
}

/// The error of every driver: trouble between the MCU and the transceiver, or a wrong request.
///
/// Trouble on the IO-Link side is no error of a call. It arrives as an event, holding a
/// [`LineError`] or [`Faults`](crate::Faults).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error<E> {
    /// The SPI device or UART failed. Keep polling: the driver makes up for what was cut short.
    Bus(E),
    /// A GPIO failed.
    Pin,
    /// The chip is absent, unpowered or held in reset. Polling finds it when it comes back.
    NotResponding,
    /// The chip cannot do this setting. Nothing was written.
    Config(Setting),
    /// The request was refused. Nothing was changed.
    Refused(Refusal),
}

impl<E> From<Setting> for Error<E> {
    fn from(setting: Setting) -> Self {
        Self::Config(setting)
    }
}

impl<E> From<Refusal> for Error<E> {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl<E: fmt::Debug> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bus(error) => write!(f, "bus error: {error:?}"),
            Self::Pin => f.write_str("GPIO error"),
            Self::NotResponding => f.write_str("chip not responding"),
            Self::Config(setting) => setting.fmt(f),
            Self::Refused(refusal) => refusal.fmt(f),
        }
    }
}

impl<E: fmt::Debug> core::error::Error for Error<E> {}

causes! {
    /// Why a message or a reply is not usable.
    LineError {
        /// Nothing came in time.
        NoReply => "no reply in time",
        /// An octet had the wrong parity.
        Parity => "parity error",
        /// An octet had a wrong start or stop bit.
        Framing => "framing error",
        /// The checksum was wrong.
        Checksum => "checksum error",
        /// There were too few octets or too many, or too long a gap between two.
        Length => "wrong length",
        /// The message was sound but of another M-sequence type than the one in use.
        WrongType => "wrong M-sequence type",
        /// The chip found an error and does not tell which.
        Corrupt => "corrupt message",
        /// The message did not reach the line as it was sent.
        Transmit => "transmission failed",
        /// The exchange was lost to a bus error, a cancelled call or a late poll.
        Lost => "exchange lost between chip and MCU",
    }
}

causes! {
    /// Why a PHY refuses a request.
    Refusal {
        /// The chip has no port of that number.
        NoSuchPort => "no such port",
        /// The port or pin is not in the mode that the request needs.
        WrongMode => "not possible in the present mode",
        /// No wake-up has succeeded on the port, so its rate is unknown.
        NotConnected => "no device has been woken on the port",
        /// The previous request has had no outcome yet.
        Busy => "the previous request is still running",
        /// The chip cannot communicate at this rate.
        UnsupportedRate => "the chip does not support this rate",
        /// There is no message to answer.
        NoMessage => "no message awaits a reply",
        /// The reply has not the length that the message asked for.
        ReplyLength => "the reply has the wrong length",
    }
}

causes! {
    /// The setting that a chip cannot do. Its driver's `Config` documents the range.
    Setting {
        /// A port that the chip does not have.
        Port => "settings for a port that the chip does not have",
        /// The chip's address on a shared chip select.
        ChipAddress => "chip address out of range",
        /// The clock source, frequency or output.
        Clock => "unsupported clock setting",
        /// The current limit of C/Q.
        CqCurrentLimit => "unsupported C/Q current limit",
        /// How long an overload of C/Q is tolerated.
        CqBlankingTime => "unsupported C/Q blanking time",
        /// How long C/Q stays off after an overload.
        CqRetryTime => "unsupported C/Q retry time",
        /// A current sink or source on an input.
        InputCurrent => "unsupported input sink or source current",
        /// The interval at which the driver samples an input or checks the chip.
        PollInterval => "unsupported polling interval",
        /// The current limit of L+, or the way of sensing it.
        SupplyCurrentLimit => "unsupported L+ current limit",
        /// How long an overload of L+ is tolerated.
        SupplyBlankingTime => "unsupported L+ blanking time",
        /// How long L+ stays off after an overload.
        SupplyRetryTime => "unsupported L+ retry time",
        /// How long a device may take to start its reply.
        ResponseTime => "unsupported response time allowance",
        /// How long a device may pause between octets.
        OctetGap => "unsupported octet gap allowance",
        /// A trigger, offset or other synchronisation of ports.
        Synchronisation => "unsupported synchronisation setting",
        /// How long to wait for a ready pulse.
        ReadyPulseTimeout => "unsupported ready pulse timeout",
        /// The level of a buffer at which the chip interrupts.
        BufferThreshold => "unsupported buffer threshold",
        /// The slew rate of C/Q.
        SlewRate => "unsupported slew rate",
        /// The current or brightness of an LED.
        LedCurrent => "unsupported LED current",
        /// The blink timing of an LED.
        LedTiming => "unsupported LED timing",
        /// The mode or current limit of the second digital pin.
        Dio => "unsupported DIO setting",
        /// The undervoltage threshold.
        Undervoltage => "unsupported undervoltage threshold",
        /// The temperature of thermal shutdown.
        ShutdownTemperature => "unsupported shutdown temperature",
        /// The output voltage of the DC-DC converter, also in view of the regulators it feeds.
        DcDcVoltage => "unsupported DC-DC voltage",
        /// The switching frequency of the DC-DC converter.
        DcDcFrequency => "unsupported DC-DC frequency",
    }
}

causes! {
    /// A value that the standard has no coding for, or a coding that it reserves.
    EncodingError {
        /// A cycle time.
        CycleTime => "cycle time is not within 0.4 ms to 132.8 ms",
        /// A process data length.
        ProcessDataLength => "process data length is reserved or out of range",
        /// An on-request data length.
        OnRequestLength => "on-request data length is not 1, 2, 8 or 32",
        /// An M-sequence capability, given the process data lengths.
        Capability => "M-sequence capability does not fit the process data lengths",
        /// A master command.
        MasterCommand => "reserved master command",
        /// A device ID.
        DeviceId => "device ID is zero or wider than 24 bits",
    }
}
