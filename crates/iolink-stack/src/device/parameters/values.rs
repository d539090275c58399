//! Views of a set of parameter values, which lie end to end in the order of their table.

use core::ops::Range;

use iolink_phy::driver::copy;

use super::table::{Kind, Parameter};
use crate::isdu::ErrorType;
use crate::value::{self, Value};

/// The parameter with this index, and where its value lies.
pub(super) fn find<'t, 'a>(
    table: &'t [Parameter<'a>],
    index: u16,
) -> Result<(&'t Parameter<'a>, Range<usize>), ErrorType> {
    let mut start = 0_usize;
    for parameter in table {
        let end = start.wrapping_add(parameter.size.into());
        if parameter.index == index {
            return Ok((parameter, start..end));
        }
        start = end;
    }
    Err(ErrorType::NO_SUCH_INDEX)
}

/// A set of parameter values to read.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Values<'a> {
    pub(super) table: &'a [Parameter<'a>],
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
    #[inline(never)]
    pub fn octets(&self, index: u16) -> Result<&'a [u8], ErrorType> {
        let (parameter, range) = find(self.table, index)?;
        match (parameter.kind, self.octets.get(range)) {
            (Kind::Live, _) => None,
            (Kind::Constant, _) => Some(parameter.default_value()),
            (Kind::Text, Some([len, text @ ..])) => text.get(..usize::from(*len)),
            (_, octets) => octets,
        }
        .ok_or(ErrorType::NO_SUCH_INDEX)
    }
}

/// A set of parameter values that is being changed. It takes effect as a whole or not at all: once
/// a change has been refused, so is the draft.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Draft<'a> {
    pub(super) table: &'a [Parameter<'a>],
    pub(super) octets: &'a mut [u8],
    pub(super) outcome: Result<(), ErrorType>,
}

impl Draft<'_> {
    /// The values with the changes so far.
    #[must_use]
    pub fn values(&self) -> Values<'_> {
        Values {
            table: self.table,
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
        let outcome = self.try_write(index, subindex, data);
        self.outcome = self.outcome.and(outcome);
        outcome
    }

    #[inline(never)]
    fn try_write(&mut self, index: u16, subindex: u8, data: &[u8]) -> Result<(), ErrorType> {
        let (parameter, range) = find(self.table, index)?;
        let value = self.octets.get_mut(range).unwrap_or_default();
        match (parameter.kind, subindex, &mut *value) {
            (Kind::Constant | Kind::Live, ..) => return Err(ErrorType::ACCESS_DENIED),
            (_, 1.., _) if parameter.item_access.is_none() => {
                return Err(ErrorType::NO_SUCH_SUBINDEX);
            }
            (_, 1.., _) => {}
            (Kind::Number, _, value) => copy(value, parameter.item.accept(data)?),
            _ if data.len() > parameter.len.into() => return Err(ErrorType::TOO_LONG),
            (Kind::Text, _, [len, text @ ..]) => {
                *len = data.len() as u8;
                text.fill(0);
                copy(text, data);
            }
            _ if data.len() < parameter.len.into() => return Err(ErrorType::TOO_SHORT),
            (_, _, value) => copy(value, data),
        }
        if let Some(access) = parameter.item_access {
            (access.write)(parameter, subindex, value, data)?;
        }
        match parameter.validator {
            Some(validator) => validator(self.values().octets(index)?),
            None => Ok(()),
        }
    }
}
