//! The Rust types that stand for IO-Link's types of fixed size.

use super::ValueError;

pub(crate) mod sealed {
    /// How a type is coded.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    pub enum Coding {
        Boolean,
        Unsigned,
        Signed,
        Float,
        /// Whole octets that are no number.
        Octets,
    }

    pub trait Coded {
        const CODING: Coding;
        /// The most bits in a record.
        const BITS: u16;
    }
}

use sealed::{Coded, Coding};

/// A type of fixed size: `bool`, the integers of 8 to 64 bits, `f32`, [`Time`] and [`TimeSpan`].
pub trait Value: Copy + Coded {
    /// An array of as many octets as the value has when it travels alone.
    type Octets: AsRef<[u8]> + AsMut<[u8]> + Default;

    /// The value as it travels alone.
    fn to_octets(self) -> Self::Octets;

    /// The value that travelled as `octets`.
    fn from_octets(octets: Self::Octets) -> Self;
}

macro_rules! values {
    ($($type:ty: $coding:ident, $bits:literal, $len:literal, $to:expr, $from:expr;)*) => {$(
        impl Coded for $type {
            const CODING: Coding = Coding::$coding;
            const BITS: u16 = $bits;
        }

        impl Value for $type {
            type Octets = [u8; $len];

            #[inline]
            fn to_octets(self) -> [u8; $len] {
                $to(self)
            }

            #[inline]
            fn from_octets(octets: [u8; $len]) -> Self {
                $from(octets)
            }
        }
    )*};
}

values! {
    bool: Boolean, 1, 1, |value| [if value { 0xFF } else { 0 }], |[octet]: [u8; 1]| octet != 0;
    u8: Unsigned, 8, 1, u8::to_be_bytes, u8::from_be_bytes;
    u16: Unsigned, 16, 2, u16::to_be_bytes, u16::from_be_bytes;
    u32: Unsigned, 32, 4, u32::to_be_bytes, u32::from_be_bytes;
    u64: Unsigned, 64, 8, u64::to_be_bytes, u64::from_be_bytes;
    i8: Signed, 8, 1, i8::to_be_bytes, i8::from_be_bytes;
    i16: Signed, 16, 2, i16::to_be_bytes, i16::from_be_bytes;
    i32: Signed, 32, 4, i32::to_be_bytes, i32::from_be_bytes;
    i64: Signed, 64, 8, i64::to_be_bytes, i64::from_be_bytes;
    f32: Float, 32, 4, |value: f32| value.to_bits().to_be_bytes(),
        |octets| f32::from_bits(u32::from_be_bytes(octets));
    Time: Octets, 64, 8,
        |time: Time| (u64::from(time.seconds) << 32 | u64::from(time.fraction)).to_be_bytes(),
        |[a, b, c, d, fraction @ ..]: [u8; 8]| Time {
            seconds: u32::from_be_bytes([a, b, c, d]),
            fraction: u32::from_be_bytes(fraction),
        };
    TimeSpan: Octets, 64, 8, |span: TimeSpan| span.0.to_be_bytes(),
        |octets| TimeSpan(i64::from_be_bytes(octets));
}

/// TimeT: a point in time from 1984 to 2120.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Time {
    /// Seconds since the start of 1900 in UTC, which wrap in 2036.
    pub seconds: u32,
    /// The rest, in units of 2⁻³² s.
    pub fraction: u32,
}

impl Time {
    /// The start of 1984. Lower counts lie after the wrap.
    const FIRST: u32 = 0x9DFF_4400;
    /// The same in seconds since the start of 1970.
    const FIRST_UNIX: i64 = 441_763_200;

    /// The time `seconds` after the start of 1970.
    ///
    /// # Errors
    /// [`ValueError::Range`].
    pub fn from_unix_seconds(seconds: i64) -> Result<Self, ValueError> {
        let since_first = u32::try_from(seconds.saturating_sub(Self::FIRST_UNIX));
        let seconds = since_first
            .map_err(|_| ValueError::Range)?
            .wrapping_add(Self::FIRST);
        Ok(Self {
            seconds,
            fraction: 0,
        })
    }

    /// Whole seconds since the start of 1970.
    #[must_use]
    pub const fn unix_seconds(self) -> i64 {
        Self::FIRST_UNIX + self.seconds.wrapping_sub(Self::FIRST) as i64
    }
}

/// TimeSpanT: a signed duration in units of 2⁻³² s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TimeSpan(pub i64);

impl TimeSpan {
    /// Whole `seconds`, plus `fraction` in units of 2⁻³² s.
    #[must_use]
    pub const fn new(seconds: i32, fraction: u32) -> Self {
        Self((seconds as i64) << 32 | fraction as i64)
    }

    /// The whole seconds, rounded down.
    #[must_use]
    pub const fn seconds(self) -> i32 {
        (self.0 >> 32) as i32
    }

    /// What there is beyond [`seconds`](Self::seconds), in units of 2⁻³² s.
    #[must_use]
    pub const fn fraction(self) -> u32 {
        self.0 as u32
    }
}
