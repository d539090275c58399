//! Views of a set of parameter values, which lie end to end in the order of their table.

use super::denial::{Outcome, deny};
use super::table::{Kind, Parameter};
use crate::crc::crc;
use crate::device::{Description, pad::pad};
use crate::isdu::ErrorType;
use crate::value::{self, Value};

/// The parameter with this index, and where its value starts.
#[inline(never)]
pub(super) fn find<'a>(
    description: &Description<'a>,
    index: u16,
) -> Option<(&'a Parameter<'a>, usize)> {
    let mut start = 0_usize;
    for parameter in description.table {
        if parameter.index == index {
            return Some((parameter, start));
        }
        start = start.wrapping_add(parameter.size.into());
    }
    None
}

/// A set of parameter values to read.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Values<'a> {
    pub(super) description: &'a Description<'a>,
    pub(super) octets: &'a [u8],
}

impl<'a> Values<'a> {
    /// A boolean or a number.
    ///
    /// # Errors
    /// As for [`octets`](Self::octets), or the value is no `T`.
    pub fn get<T: Value>(&self, index: u16) -> Result<T, ErrorType> {
        Ok(value::decode(self.octets(index)?)?)
    }

    /// A value as it travels. [`value`] makes text, items or numbers of it.
    ///
    /// # Errors
    /// [`ErrorType::NO_SUCH_INDEX`], also for a live parameter.
    pub fn octets(&self, index: u16) -> Result<&'a [u8], ErrorType> {
        match find(self.description, index) {
            Some((parameter, start)) if parameter.kind != Kind::Live => {
                Ok(parameter.value_in(self.octets, start))
            }
            _ => Err(ErrorType::NO_SUCH_INDEX),
        }
    }

    /// Parameter_Checksum: the CRC-32 of the values in data storage.
    #[inline(never)]
    pub(super) fn stored_sum(&self) -> u32 {
        let (mut sum, mut rest) = (0, self.octets);
        for parameter in self.description.table {
            if let Some(value) = rest.split_off(..parameter.size.into())
                && parameter.stored
            {
                sum = crc(sum, value);
            }
        }
        sum
    }
}

impl Parameter<'_> {
    /// Its value at `start` in a set, or its default if it is not there.
    #[inline(never)]
    pub(super) fn value_in<'v>(&'v self, set: &'v [u8], start: usize) -> &'v [u8] {
        match set.get(start..start.wrapping_add(self.size.into())) {
            None | Some([]) => self.default_value(),
            // A length beyond the capacity gives a value that is too long to be written.
            Some(all @ [len, text @ ..]) if self.kind == Kind::Text => {
                text.get(..usize::from(*len)).unwrap_or(all)
            }
            Some(value) => value,
        }
    }

    /// Sets its value, which starts `set`, or one item of it. A refusal may leave it changed.
    #[inline(never)]
    pub(super) fn store(&self, set: &mut [u8], subindex: u8, data: &[u8]) -> Outcome {
        let Some(mut value @ [_, ..]) = set.get_mut(..self.size.into()) else {
            return deny(ErrorType::ACCESS_DENIED);
        };
        if subindex == 0 {
            if data.len() > self.len.into() {
                return deny(ErrorType::TOO_LONG);
            } else if self.kind == Kind::Text {
                if let Some(len) = value.split_off_first_mut() {
                    *len = data.len() as u8;
                }
            } else if data.len() < self.len.into() {
                return deny(ErrorType::TOO_SHORT);
            }
            pad(value, data);
        } else if self.count == 0 {
            return deny(ErrorType::NO_SUCH_SUBINDEX);
        }
        if let Some(checker) = self.checker {
            checker(self, value, subindex, data)?;
        }
        if let Some(validator) = self.validator {
            validator(if self.kind == Kind::Text { data } else { value })?;
        }
        Ok(())
    }
}

/// A set of parameter values that is being changed. It takes effect as a whole or not at all: once
/// a change has been refused, so is the draft.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Draft<'a> {
    pub(super) description: &'a Description<'a>,
    pub(super) octets: &'a mut [u8],
    pub(super) outcome: Outcome,
}

impl Draft<'_> {
    /// The values with the changes so far.
    #[must_use]
    pub fn values(&self) -> Values<'_> {
        Values {
            description: self.description,
            octets: self.octets,
        }
    }

    /// Sets a boolean or a number. `T` is the smallest type that holds the parameter's width.
    ///
    /// # Errors
    /// As for [`write`](Self::write).
    pub fn set<T: Value>(&mut self, index: u16, value: T) -> Result<(), ErrorType> {
        self.write(index, 0, value.to_octets().as_ref())
    }

    /// Sets a parameter, or one item of it, from the octets in which it travels.
    ///
    /// # Errors
    /// What a master would be told: there is no such index or subindex, the value is not kept by
    /// the stack, or it has the wrong length or fails a limit or the validator.
    pub fn write(&mut self, index: u16, subindex: u8, data: &[u8]) -> Result<(), ErrorType> {
        let outcome = match find(self.description, index) {
            Some((parameter, start)) => parameter.store(
                self.octets.get_mut(start..).unwrap_or_default(),
                subindex,
                data,
            ),
            None => deny(ErrorType::NO_SUCH_INDEX),
        };
        self.outcome = self.outcome.and(outcome);
        Ok(outcome?)
    }
}
