//! Rates, cycle times and the caller's clock. Nothing here divides, since a Cortex-M0 cannot.

use crate::EncodingError;

/// A transmission rate. A device has one; a master tries all three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Rate {
    /// 4.8 kbit/s.
    Com1 = 1,
    /// 38.4 kbit/s.
    Com2 = 2,
    /// 230.4 kbit/s.
    Com3 = 3,
}

impl Rate {
    /// The rates in the order that a master tries them.
    pub const ALL: [Self; 3] = [Self::Com3, Self::Com2, Self::Com1];

    /// Bits per second.
    #[must_use]
    pub const fn baud(self) -> u32 {
        match self {
            Self::Com1 => 4_800,
            Self::Com2 => 38_400,
            Self::Com3 => 230_400,
        }
    }

    /// `bits` bit times in microseconds: never too few, and at most 0.1 % + 1 µs too many.
    #[inline]
    #[must_use]
    pub const fn bits_to_us(self, bits: u16) -> u32 {
        const fn bit_in_256ths(rate: Rate) -> u32 {
            256_000_000_u32.div_ceil(rate.baud())
        }
        let bit = match self {
            Self::Com1 => const { bit_in_256ths(Self::Com1) },
            Self::Com2 => const { bit_in_256ths(Self::Com2) },
            Self::Com3 => const { bit_in_256ths(Self::Com3) },
        };
        (bits as u32 * bit + 255) >> 8
    }
}

impl core::fmt::Display for Rate {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "COM{}", *self as u8)
    }
}

/// A cycle time that page 1 can express (Table B.3), from 0.4 ms to 132.8 ms.
///
/// The cycle timers of all supported chips use the same coding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct CycleTime(u8);

impl CycleTime {
    /// 0.4 ms.
    pub const MIN: Self = Self(0x04);
    /// 132.8 ms.
    pub const MAX: Self = Self(0xBF);

    /// Decodes MinCycleTime or MasterCycleTime.
    ///
    /// # Errors
    /// The time base is the reserved one, or the time is under 0.4 ms. A device that leaves the
    /// choice to the master states 0.
    pub const fn from_octet(octet: u8) -> Result<Self, EncodingError> {
        if Self::MIN.0 <= octet && octet <= Self::MAX.0 {
            Ok(Self(octet))
        } else {
            Err(EncodingError::CycleTime)
        }
    }

    /// The shortest cycle time of at least `us` microseconds.
    ///
    /// # Errors
    /// Over 132.8 ms.
    pub const fn at_least_us(us: u32) -> Result<Self, EncodingError> {
        let mut time = Self::MIN;
        while time.as_us() < us {
            if time.0 == Self::MAX.0 {
                return Err(EncodingError::CycleTime);
            }
            time.0 += 1;
        }
        Ok(time)
    }

    /// The coding on page 1.
    #[inline]
    #[must_use]
    pub const fn to_octet(self) -> u8 {
        self.0
    }

    /// The time in microseconds.
    #[inline]
    #[must_use]
    pub const fn as_us(self) -> u32 {
        let multiplier = (self.0 & 0x3F) as u32;
        match self.0 >> 6 {
            0 => 100 * multiplier,
            1 => 6_400 + 400 * multiplier,
            _ => 32_000 + 1_600 * multiplier,
        }
    }
}

/// A reading of a free-running 32-bit microsecond clock, which wraps every 71 minutes.
///
/// Instants have no order; two of them compare rightly while they are under 35 minutes apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Instant(u32);

impl Instant {
    /// The instant at which the clock reads `us`. Truncate a wider clock with `as u32`.
    #[inline]
    #[must_use]
    pub const fn from_us(us: u32) -> Self {
        Self(us)
    }

    /// The clock's reading.
    #[inline]
    #[must_use]
    pub const fn as_us(self) -> u32 {
        self.0
    }

    /// The instant `us` microseconds later.
    #[inline]
    #[must_use]
    pub const fn after_us(self, us: u32) -> Self {
        Self(self.0.wrapping_add(us))
    }

    /// Whether this is `deadline` or later.
    #[inline]
    #[must_use]
    pub const fn has_reached(self, deadline: Self) -> bool {
        self.0.wrapping_sub(deadline.0).cast_signed() >= 0
    }

    /// Microseconds from this instant to `deadline`; zero once it is reached.
    #[inline]
    #[must_use]
    pub const fn us_until(self, deadline: Self) -> u32 {
        if self.has_reached(deadline) {
            0
        } else {
            deadline.0.wrapping_sub(self.0)
        }
    }

    /// The earlier of two instants.
    #[inline]
    #[must_use]
    pub const fn earlier(self, other: Self) -> Self {
        if self.has_reached(other) { other } else { self }
    }
}
