//! IO-Link's data types (Annex F) to and from octets.
//!
//! | Type | Alone | In a record or in process data |
//! |---|---|---|
//! | BooleanT, UIntegerT, IntegerT, Float32T, TimeT, TimeSpanT | [`encode`], [`encode_integer`], [`decode`] | [`Field`] |
//! | StringT | `str::as_bytes`, [`decode_text`] | [`OctetField`] |
//! | OctetStringT | as it is | [`OctetField`] |
//! | ArrayT | [`Array`] | |
//!
//! Offsets and widths are in bits, as an IODD gives them: offset 0 is the lowest bit of the last
//! octet. That rule is confirmed by IODD files; the rest has not been checked against the standard.
//!
//! ```
//! use iolink_stack::value::Field;
//!
//! const DISTANCE: Field<u16> = Field::new(2, 14);
//! const SWITCH: Field<bool> = Field::at(0);
//!
//! let mut data = [0; 2];
//! DISTANCE.set(&mut data, 0x0123)?;
//! SWITCH.set(&mut data, true)?;
//! assert_eq!(data, [0x04, 0x8D]);
//! assert_eq!(DISTANCE.get(&data)?, 0x0123);
//! # Ok::<(), iolink_stack::value::ValueError>(())
//! ```

pub(crate) mod bits;
pub(crate) mod types;

use core::marker::PhantomData;
use core::ops::Range;

use iolink_phy::driver::copy;

use self::bits::Bits;
use self::types::sealed::Coding;
pub use self::types::{Time, TimeSpan, Value};
use crate::isdu::ErrorType;

causes! {
    /// Why a value cannot be encoded or decoded. Nothing was written.
    ValueError {
        /// There are too few octets for the value or the field.
        TooShort => "too few octets",
        /// There are too many octets for the type or the field.
        TooLong => "too many octets",
        /// The value does not fit the width or the type.
        Range => "value out of range",
        /// The type cannot have this width.
        Width => "impossible width for the type",
        /// The type has to start on an octet boundary.
        Alignment => "field is not aligned to an octet",
        /// The array has no such item.
        Subindex => "no such item",
        /// The text is not UTF-8.
        Text => "text is not UTF-8",
    }
}

/// The refusal that a device gives for such a value.
impl From<ValueError> for ErrorType {
    fn from(error: ValueError) -> Self {
        match error {
            ValueError::TooShort => Self::TOO_SHORT,
            ValueError::TooLong => Self::TOO_LONG,
            ValueError::Range | ValueError::Text => Self::OUT_OF_RANGE,
            ValueError::Subindex => Self::NO_SUCH_SUBINDEX,
            ValueError::Width | ValueError::Alignment => Self::APPLICATION,
        }
    }
}

const fn is_integer(coding: Coding) -> bool {
    matches!(coding, Coding::Unsigned | Coding::Signed)
}

/// A value as it travels alone, at the full width of its type.
pub fn encode<T: Value>(value: T) -> T::Octets {
    value.to_octets()
}

/// An integer of `width` bits as it travels alone: in the fewest of 1, 2, 4 and 8 octets.
///
/// # Errors
/// [`ValueError::Width`], [`ValueError::Range`], or [`ValueError::TooShort`] for the buffer.
pub fn encode_integer<T: Value>(
    value: T,
    width: u16,
    buffer: &mut [u8],
) -> Result<&[u8], ValueError> {
    let bits = Field::<T>::new(0, width).checked()?;
    let octets = value.to_octets();
    if !bits.holds(octets.as_ref()) {
        return Err(ValueError::Range);
    }
    let buffer = buffer
        .get_mut(..bits::integer_len(width))
        .ok_or(ValueError::TooShort)?;
    bits.extract(octets.as_ref(), buffer);
    Ok(buffer)
}

/// A value that travelled alone. An integer may have any length from 1 to 8 octets.
///
/// # Errors
/// [`ValueError::TooShort`], [`ValueError::TooLong`], or [`ValueError::Range`] for an integer that
/// does not fit `T`.
pub fn decode<T: Value>(octets: &[u8]) -> Result<T, ValueError> {
    let mut value = T::Octets::default();
    let len = value.as_ref().len();
    let (least, most) = if is_integer(T::CODING) {
        (1, 8)
    } else {
        (len, len)
    };
    if octets.len() < least {
        return Err(ValueError::TooShort);
    } else if octets.len() > most {
        return Err(ValueError::TooLong);
    }
    let width = 8 * octets.len().min(len) as u16;
    let bits = Bits {
        offset: 0,
        width,
        signed: T::CODING == Coding::Signed,
    };
    if !bits.holds(octets) {
        return Err(ValueError::Range);
    }
    bits.extract(octets, value.as_mut());
    Ok(T::from_octets(value))
}

/// A StringT, which ends at its first zero if it has one.
///
/// # Errors
/// [`ValueError::Text`].
pub fn decode_text(octets: &[u8]) -> Result<&str, ValueError> {
    let text = octets.split(|octet| *octet == 0).next().unwrap_or_default();
    str::from_utf8(text).map_err(|_| ValueError::Text)
}

/// Where a value of type `T` lies in a record or in process data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Field<T> {
    pub(crate) bits: Bits,
    value: PhantomData<T>,
}

impl<T: Value> Field<T> {
    /// A field of `width` bits. An integer may have from 2 bits to as many as `T`.
    #[must_use]
    pub const fn new(offset: u16, width: u16) -> Self {
        // A boolean is its bit, sign-extended.
        let signed = matches!(T::CODING, Coding::Signed | Coding::Boolean);
        Self {
            bits: Bits {
                offset,
                width,
                signed,
            },
            value: PhantomData,
        }
    }

    /// A field as wide as `T`; one bit for `bool`.
    #[must_use]
    pub const fn at(offset: u16) -> Self {
        Self::new(offset, T::BITS)
    }

    pub(crate) const fn checked(self) -> Result<Bits, ValueError> {
        let Bits { offset, width, .. } = self.bits;
        if width > T::BITS || width < if is_integer(T::CODING) { 2 } else { T::BITS } {
            Err(ValueError::Width)
        } else if matches!(T::CODING, Coding::Float | Coding::Octets) && offset & 7 != 0 {
            Err(ValueError::Alignment)
        } else {
            Ok(self.bits)
        }
    }

    fn within(self, record: &[u8]) -> Result<Bits, ValueError> {
        let bits = self.checked()?;
        bits.is_within(record.len())
            .then_some(bits)
            .ok_or(ValueError::TooShort)
    }

    /// Reads the field.
    ///
    /// # Errors
    /// [`ValueError::Width`], [`ValueError::Alignment`] or [`ValueError::TooShort`].
    pub fn get(self, record: &[u8]) -> Result<T, ValueError> {
        let mut value = T::Octets::default();
        self.within(record)?.extract(record, value.as_mut());
        Ok(T::from_octets(value))
    }

    /// Writes the field, and leaves the other bits alone.
    ///
    /// # Errors
    /// As for [`get`](Self::get), or [`ValueError::Range`].
    pub fn set(self, record: &mut [u8], value: T) -> Result<(), ValueError> {
        let (bits, octets) = (self.within(record)?, value.to_octets());
        if !bits.holds(octets.as_ref()) {
            return Err(ValueError::Range);
        }
        bits.insert(record, octets.as_ref());
        Ok(())
    }
}

/// Where a StringT or an OctetStringT lies in a record or in process data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OctetField {
    pub(crate) bits: Bits,
}

impl OctetField {
    /// A field of `len` octets, at an offset in bits.
    #[must_use]
    pub const fn new(offset: u16, len: u8) -> Self {
        Self {
            bits: Bits {
                offset,
                width: 8 * len as u16,
                signed: false,
            },
        }
    }

    fn range(self, record: &[u8]) -> Result<Range<usize>, ValueError> {
        if self.bits.offset & 7 != 0 {
            return Err(ValueError::Alignment);
        }
        let end = record.len().checked_sub(usize::from(self.bits.offset >> 3));
        let start = end.and_then(|end| end.checked_sub(usize::from(self.bits.width >> 3)));
        start
            .zip(end)
            .map(|(start, end)| start..end)
            .ok_or(ValueError::TooShort)
    }

    /// All octets of the field. [`decode_text`] makes text of them.
    ///
    /// # Errors
    /// [`ValueError::Alignment`] or [`ValueError::TooShort`].
    pub fn get(self, record: &[u8]) -> Result<&[u8], ValueError> {
        record.get(self.range(record)?).ok_or(ValueError::TooShort)
    }

    /// Writes the field, with zeros after `octets`.
    ///
    /// # Errors
    /// As for [`get`](Self::get), or [`ValueError::TooLong`].
    pub fn set(self, record: &mut [u8], octets: &[u8]) -> Result<(), ValueError> {
        let field = record
            .get_mut(self.range(record)?)
            .ok_or(ValueError::TooShort)?;
        field
            .get_mut(octets.len()..)
            .ok_or(ValueError::TooLong)?
            .fill(0);
        copy(field, octets);
        Ok(())
    }
}

/// The layout of an ArrayT: items without gaps, the last one at offset 0.
///
/// ```
/// use iolink_stack::value::Array;
///
/// const LEVELS: Array<u8> = Array::new(3, 4);
/// assert_eq!(LEVELS.item(1)?.get(&[0x01, 0x23])?, 1);
/// # Ok::<(), iolink_stack::value::ValueError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Array<T> {
    pub(crate) count: u8,
    /// The last item.
    pub(crate) field: Field<T>,
}

impl<T: Value> Array<T> {
    /// An array of `count` items, each `width` bits wide.
    #[must_use]
    pub const fn new(count: u8, width: u16) -> Self {
        Self {
            count,
            field: Field::new(0, width),
        }
    }

    /// The octets of the whole array.
    #[must_use]
    pub const fn octets(self) -> usize {
        (self.count as usize * self.field.bits.width as usize).div_ceil(8)
    }

    /// The field of an item, counted from 1.
    ///
    /// # Errors
    /// [`ValueError::Subindex`].
    pub const fn item(self, subindex: u8) -> Result<Field<T>, ValueError> {
        if subindex == 0 || subindex > self.count {
            return Err(ValueError::Subindex);
        }
        let width = self.field.bits.width;
        Ok(Field::new(
            ((self.count - subindex) as u16).saturating_mul(width),
            width,
        ))
    }
}
