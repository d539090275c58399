//! One number, flag or string within a parameter, and its limits.

use super::denial::{Denial, Outcome, deny};
use crate::device::ParameterError;
use crate::isdu::ErrorType;
use crate::value::bits::{Bits, integer_len};
use crate::value::types::sealed::Coding;
use crate::value::{Field, OctetField, Value};

const SIGN: u32 = 1 << 31;

/// Maps a 32-bit value to a number that sorts as the value does.
const fn rank(coding: Coding, bits: u32) -> u32 {
    match coding {
        Coding::Float if bits > SIGN => !bits,
        Coding::Float => bits | SIGN,
        Coding::Signed => bits ^ SIGN,
        _ => bits,
    }
}

/// An item of a [record](super::Parameter::record), which a master reaches by its subindex.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Item {
    /// The ranks of the lowest and the highest value.
    min: u32,
    max: u32,
    pub(super) bits: Bits,
    pub(super) subindex: u8,
    /// The octets of the item when it travels alone.
    pub(super) len: u8,
    coding: Coding,
    pub(super) fault: Option<ParameterError>,
}

impl Item {
    /// A boolean, a number or a time.
    #[must_use]
    pub const fn new<T: Value>(subindex: u8, field: Field<T>) -> Self {
        Self::of(subindex, T::CODING, field.bits, field.checked().is_ok())
    }

    /// A string or an octet string.
    #[must_use]
    pub const fn octets(subindex: u8, field: OctetField) -> Self {
        let sound = field.bits.offset & 7 == 0 && field.bits.width > 0;
        Self::of(subindex, Coding::Octets, field.bits, sound)
    }

    const fn of(subindex: u8, coding: Coding, bits: Bits, sound: bool) -> Self {
        let len = match coding {
            Coding::Octets => (bits.width >> 3) as u8,
            _ => integer_len(bits.width) as u8,
        };
        let fault = if sound {
            None
        } else {
            Some(ParameterError::Length)
        };
        Self {
            min: 0,
            max: u32::MAX,
            bits,
            subindex,
            len,
            coding,
            fault,
        }
    }

    /// Sets the lowest and the highest value of an integer of up to 32 bits.
    #[must_use]
    pub const fn with_limits(self, min: i64, max: i64) -> Self {
        let width = self.bits.width;
        let (least, most) = match (self.coding, width) {
            (Coding::Unsigned, 2..=32) => (0, (1 << width) - 1),
            (Coding::Signed, 2..=32) => (-1 << (width - 1), (1 << (width - 1)) - 1),
            _ => return self.limited(0, 0, false),
        };
        self.limited(
            min as u32,
            max as u32,
            least <= min && min <= max && max <= most,
        )
    }

    /// Sets the lowest and the highest value of a float. They also keep NaN out.
    #[must_use]
    pub const fn with_float_limits(self, min: f32, max: f32) -> Self {
        self.limited(
            min.to_bits(),
            max.to_bits(),
            matches!(self.coding, Coding::Float),
        )
    }

    const fn limited(mut self, min: u32, max: u32, sound: bool) -> Self {
        (self.min, self.max) = (rank(self.coding, min), rank(self.coding, max));
        if self.fault.is_none() && (!sound || self.min > self.max) {
            self.fault = Some(ParameterError::Limits);
        }
        self
    }

    fn check_limits(&self, value: u32) -> Outcome {
        self.check_rank(rank(self.coding, value))
    }

    /// An unsigned integer is its own rank.
    pub(super) fn check_rank(&self, rank: u32) -> Outcome {
        match rank {
            _ if rank < self.min => deny(ErrorType::BELOW_LIMIT),
            _ if rank > self.max => deny(ErrorType::ABOVE_LIMIT),
            _ => Ok(()),
        }
    }

    /// Checks the limits of the item where it lies.
    pub(super) fn check(&self, record: &[u8]) -> Outcome {
        let mut value = [0; 4];
        self.bits.extract(record, &mut value);
        self.check_limits(u32::from_be_bytes(value))
    }

    /// Checks the octets in which the item travelled alone, and gives them in their usual form.
    #[inline(never)]
    pub(super) fn accept<'d>(&self, data: &'d [u8]) -> Result<&'d [u8], Denial> {
        let first = match data {
            _ if data.len() > self.len.into() => return deny(ErrorType::TOO_LONG),
            [first, ..] if data.len() == self.len.into() => *first,
            _ => return deny(ErrorType::TOO_SHORT),
        };
        if self.coding == Coding::Boolean {
            return Ok(if first == 0 { data } else { &[0xFF] });
        }
        let sign = if self.bits.signed && first >= 0x80 {
            u32::MAX
        } else {
            0
        };
        // The bits beyond the width, and a signed value's top bit, all equal the sign.
        let width = usize::from(self.bits.width).saturating_sub(self.bits.signed.into());
        let mut spare = (8 * data.len()).saturating_sub(width);
        let (mut value, mut excess) = (sign, 0);
        for &octet in data {
            value = value << 8 | u32::from(octet);
            excess |= u32::from(octet ^ sign as u8) << spare.min(8) >> 8;
            spare = spare.saturating_sub(8);
        }
        self.check_limits(value)?;
        if excess == 0 {
            Ok(data)
        } else {
            deny(ErrorType::OUT_OF_RANGE)
        }
    }

    /// Writes the item from the octets in which it travelled alone.
    pub(super) fn write(&self, record: &mut [u8], data: &[u8]) -> Outcome {
        self.bits.insert(record, self.accept(data)?);
        Ok(())
    }
}
