//! The one way in which all drivers declare their eight-bit registers.
//!
//! A register is a `Copy` newtype with its address, reset value and access in its type. A driver's
//! `read` takes any [`Readable`] and its `write` any [`Writable`], so a wrong access does not
//! compile. The declaring crate needs a `defmt` feature.
//!
//! ```
//! use iolink_phy::register::{Register, field, flags, register};
//!
//! field! {
//!     /// How C/Q is driven.
//!     pub enum Drive {
//!         /// Not at all.
//!         Off = 0,
//!         /// Both ways.
//!         PushPull = 3,
//!     }
//! }
//!
//! register! {
//!     /// Output control.
//!     pub struct Control: PerPort, 0x03, reset 0x0C, [Readable, Writable] {
//!         /// Enables the output.
//!         enable, with_enable: bool [7],
//!         /// The output stage.
//!         drive, with_drive: try Drive [3:2],
//!         /// Retries so far. A field without a builder is read-only.
//!         retries: u8 [1:0],
//!     }
//! }
//!
//! flags! {
//!     /// Interrupt sources.
//!     pub struct Interrupts: PerChip, 0x04, reset 0x00, [Readable, ClearOnRead] {
//!         /// A message is in.
//!         const MESSAGE = 1 << 0;
//!     }
//! }
//!
//! assert_eq!(Control::RESET.with_enable(true).with_drive(Drive::Off).raw(), 0x80);
//! assert_eq!(Control::from_raw(0x04).drive(), Err(1)); // a reserved value
//! assert!(Interrupts::from_raw(0x01).contains(Interrupts::MESSAGE));
//! ```

/// An eight-bit register.
pub trait Register: Copy {
    /// [`PerChip`] or [`PerPort`].
    type Scope;
    /// The address; for a [`PerPort`] register, that of port 0.
    const ADDRESS: u8;
    /// The value after a reset.
    const RESET: Self;

    /// Wraps a raw value, unknown bits included.
    fn from_raw(raw: u8) -> Self;

    /// The raw value.
    fn raw(self) -> u8;
}

/// A register that can be read.
pub trait Readable: Register {}

/// A register that can be written.
pub trait Writable: Register {}

/// A register of which reading clears some bits or all. A driver latches what it reads from one.
pub trait ClearOnRead: Readable {}

/// The scope of a register that the chip has once.
#[derive(Clone, Copy, Debug)]
pub enum PerChip {}

/// The scope of a register that each port has.
#[derive(Clone, Copy, Debug)]
pub enum PerPort {}

#[doc(inline)]
pub use crate::{__field as field, __flags as flags, __register as register};

/// Declares the values of a register field; see the [module](self).
#[doc(hidden)]
#[macro_export]
macro_rules! __field {
    ($(#[$meta:meta])* $vis:vis enum $name:ident {
        $(#[$first_meta:meta])* $first:ident = $first_value:literal,
        $($(#[$variant_meta:meta])* $variant:ident = $value:literal,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[repr(u8)]
        $vis enum $name {
            $(#[$first_meta])* $first = $first_value,
            $($(#[$variant_meta])* $variant = $value,)*
        }

        #[allow(dead_code)]
        impl $name {
            pub(crate) const VALUES: usize = [$first_value, $($value),*].len();

            pub(crate) const fn decode(raw: u8) -> Result<Self, u8> {
                match raw {
                    $first_value => Ok(Self::$first),
                    $($value => Ok(Self::$variant),)*
                    _ => Err(raw),
                }
            }

            /// For a field that has no reserved value.
            pub(crate) const fn decode_total(raw: u8) -> Self {
                match Self::decode(raw) {
                    Ok(value) => value,
                    Err(_) => Self::$first,
                }
            }
        }
    };
}

/// Declares a register of fields; see the [module](self).
///
/// A field is `bool [bit]`, `u8 [high:low]`, `enum Type [high:low]` when every value has a name, or
/// `try Type [high:low]` when some are reserved. A `u8` builder keeps the bits that fit.
#[doc(hidden)]
#[macro_export]
macro_rules! __register {
    ($(#[$meta:meta])* $vis:vis struct $name:ident:
        $scope:ident, $address:literal, reset $reset:literal, [$($access:ident),+] {
        $($(#[$doc:meta])* $get:ident $(, $with:ident)?: $($kind:ident)+ [$high:literal $(: $low:literal)?],)*
    }) => {
        $crate::__register!(@type $(#[$meta])* $vis $name, $scope, $address, $reset, $($access),+);

        impl $name {
            $($crate::__register!(@field [$(#[$doc])*] $get [$($with)?] [$($kind)+] $high $($low)?);)*
        }
    };

    (@type $(#[$meta:meta])* $vis:vis $name:ident,
        $scope:ident, $address:literal, $reset:literal, $($access:ident),+) => {
        $(#[$meta])*
        #[doc = concat!(
            "\n\nAddress `", stringify!($address), "`, reset value `", stringify!($reset), "`."
        )]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        $vis struct $name(u8);

        impl Default for $name {
            fn default() -> Self {
                Self($reset)
            }
        }

        impl $crate::register::Register for $name {
            type Scope = $crate::register::$scope;
            const ADDRESS: u8 = $address;
            const RESET: Self = Self($reset);

            #[inline]
            fn from_raw(raw: u8) -> Self {
                Self(raw)
            }

            #[inline]
            fn raw(self) -> u8 {
                self.0
            }
        }

        $(impl $crate::register::$access for $name {})+

        impl $name {
            /// The raw value, also in a `const` context.
            #[inline]
            #[must_use]
            pub const fn to_octet(self) -> u8 {
                self.0
            }
        }
    };

    (@field $doc:tt $get:ident $with:tt [bool] $bit:literal) => {
        $crate::__register!(@access $doc $get $with $bit $bit, bool, bool, |raw| raw != 0);
    };
    (@field $doc:tt $get:ident $with:tt [u8] $high:literal $low:literal) => {
        $crate::__register!(@access $doc $get $with $high $low, u8, u8, |raw| raw);
    };
    (@field $doc:tt $get:ident $with:tt [try $type:ident] $high:literal $low:literal) => {
        $crate::__register!(
            @access $doc $get $with $high $low, $type, Result<$type, u8>, |raw| $type::decode(raw)
        );
    };
    (@field $doc:tt $get:ident $with:tt [enum $type:ident] $high:literal $low:literal) => {
        $crate::__register!(@access $doc $get $with $high $low, $type, $type, |raw| {
            const { assert!($type::VALUES == 2 << ($high - $low), "declare this field with `try`") };
            $type::decode_total(raw)
        });
    };

    (@access [$(#[$doc:meta])*] $get:ident [$($with:ident)?] $high:literal $low:literal,
        $written:ty, $read:ty, |$raw:ident| $decode:expr) => {
        $(#[$doc])*
        #[inline]
        pub const fn $get(self) -> $read {
            let $raw = (self.0 & $crate::register::mask($high, $low)) >> $low;
            $decode
        }

        $(
            #[doc = concat!("Sets [`", stringify!($get), "`](Self::", stringify!($get), ").")]
            #[inline]
            #[must_use]
            pub const fn $with(self, value: $written) -> Self {
                let mask = $crate::register::mask($high, $low);
                Self(self.0 & !mask | (value as u8) << $low & mask)
            }
        )?
    };
}

/// Declares a register of independent flags, with the methods of `bitflags`; see the
/// [module](self).
#[doc(hidden)]
#[macro_export]
macro_rules! __flags {
    ($(#[$meta:meta])* $vis:vis struct $name:ident:
        $scope:ident, $address:literal, reset $reset:literal, [$($access:ident),+] {
        $($flags:tt)*
    }) => {
        $crate::__register!(@type $(#[$meta])* $vis $name, $scope, $address, $reset, $($access),+);

        $crate::__bitflags::bitflags! {
            impl $name: u8 {
                $($flags)*
            }
        }
    };
}

/// Bits `high` down to `low`.
#[doc(hidden)]
#[inline]
#[must_use]
pub const fn mask(high: u32, low: u32) -> u8 {
    u8::MAX.unbounded_shr(7_u32.saturating_sub(high)) & u8::MAX.unbounded_shl(low)
}
