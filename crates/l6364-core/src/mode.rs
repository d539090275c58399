//! The choices that settings and methods take.

/// Which switches of an output may conduct. A level whose switch may not is high impedance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(u8)] // The HS and LS bits of CCTL and DCTL.
pub enum Drive {
    /// The low side only.
    Npn = 1,
    /// The high side only.
    Pnp = 2,
    /// Both sides.
    #[default]
    PushPull = 3,
}

/// Where the inputs switch (section 8.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Threshold {
    /// At IO-Link's fixed levels.
    #[default]
    Standard,
    /// At about half of the supply.
    Ratiometric,
}

/// What the DIO pin is for (section 6).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Dio {
    /// An input, and an output once `set_dio` drives it.
    #[default]
    Independent,
    /// An output that follows the CTLD pin.
    Ctld(Drive),
    /// One output with C/Q, at twice the current. The board must connect the two pins.
    Joined,
}

/// What the DC-DC converter does (section 16).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DcDc {
    /// It switches, as it does after a reset.
    #[default]
    On,
    /// A linear source holds its output at 8 V, with no switching noise.
    Bypassed,
    /// It sleeps. Only for a board that ties DOUT to VDCDC: on any other, both regulators lose
    /// their supply.
    Off,
}

/// One of the two LED outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Led {
    /// The LED1 pin.
    Led1,
    /// The LED2 pin.
    Led2,
}

/// Who has C/Q: the chip's UART or, in transparent mode, the MCU's (sections 7.3 and 7.4).
///
/// In transparent mode, while the chip is not selected, MISO is the inverse of C/Q and MOSI is the
/// inverse of what is driven. These are a UART's levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PinMode {
    /// The chip's UART, behind `DevicePhy`.
    #[default]
    Off,
    /// Transparent, with C/Q not driven. This also clears a short circuit and its timers.
    Receive,
    /// Transparent, with MOSI driving C/Q both ways.
    Transmit,
    /// Transparent SIO, with MOSI driving C/Q. `poll` reports an overload as a wake-up, and as a
    /// short circuit too if it lasts.
    Sio(Drive),
}
