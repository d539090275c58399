//! The UART frame that carries each octet (5.3.3.2).

use crate::LineError;

/// Eleven bits in the order of sending, from bit 0: start, eight data bits, even parity, stop.
///
/// These are logic levels. On C/Q, a logic 0 is 24 V.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UartFrame(u16);

impl UartFrame {
    /// The length of a frame in bit times.
    pub const BITS: u16 = 11;

    const START: u16 = 1;
    const STOP: u16 = 1 << 10;

    /// The frame that carries `octet`.
    #[must_use]
    pub const fn new(octet: u8) -> Self {
        let parity = (octet.count_ones() & 1) as u16;
        Self(Self::STOP | parity << 9 | (octet as u16) << 1)
    }

    /// A frame as it was sampled. Bits above the eleventh are dropped.
    #[must_use]
    pub const fn from_bits(bits: u16) -> Self {
        Self(bits & 0x07FF)
    }

    /// The eleven bits.
    #[must_use]
    pub const fn bits(self) -> u16 {
        self.0
    }

    /// The octet that the frame carries.
    ///
    /// # Errors
    /// [`LineError::Framing`] for a wrong start or stop bit, otherwise [`LineError::Parity`].
    pub const fn octet(self) -> Result<u8, LineError> {
        let octet = (self.0 >> 1) as u8;
        if self.0 & (Self::START | Self::STOP) != Self::STOP {
            Err(LineError::Framing)
        } else if self.0 != Self::new(octet).0 {
            Err(LineError::Parity)
        } else {
            Ok(octet)
        }
    }
}
