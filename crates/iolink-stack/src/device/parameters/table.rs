//! How parameters are declared.

use super::Item;
use super::denial::{Denial, Outcome, deny};
use super::server::Reading;
use crate::device::{ParameterError, pad::pad};
use crate::isdu::{self, ErrorType, index};
use crate::value::{Array, Field, Value};

// What only some kinds of parameter need is reached through their entries, so that firmware links
// no more than its table uses.

/// Answers a read, given the parameter's whole value.
pub(super) type Reader = fn(&Parameter<'_>, &mut Reading<'_>, &[u8]) -> Outcome;
/// Checks a value that has just been written, and puts it in its usual form. With a subindex above
/// 0 it first writes that item from the data.
type Checker = fn(&Parameter<'_>, &mut [u8], u8, &[u8]) -> Outcome;

fn read_item(parameter: &Parameter<'_>, reading: &mut Reading<'_>, value: &[u8]) -> Outcome {
    if reading.subindex == 0 {
        return reading.put_whole(value);
    }
    let item = parameter.find_item(reading.subindex)?;
    reading.len = item.len.into();
    if let Some(buffer) = reading.buffer.get_mut(..reading.len) {
        item.bits.extract(value, buffer);
    }
    Ok(())
}

fn check_items(parameter: &Parameter<'_>, value: &mut [u8], subindex: u8, data: &[u8]) -> Outcome {
    if subindex != 0 {
        parameter.find_item(subindex)?.write(value, data)?;
    }
    (0..parameter.count).try_for_each(|position| parameter.item_at(position).check(value))
}

fn check_number(parameter: &Parameter<'_>, value: &mut [u8], _: u8, data: &[u8]) -> Outcome {
    pad(value, parameter.item.accept(data)?);
    Ok(())
}

/// The same for an unsigned integer that fills its octets.
fn check_unsigned(parameter: &Parameter<'_>, value: &mut [u8], _: u8, _: &[u8]) -> Outcome {
    let number = value.iter().fold(0, |n, octet| n << 8 | u32::from(*octet));
    parameter.item.check_rank(number)
}

/// A check of one parameter's whole value.
type Validator = fn(&[u8]) -> Result<(), ErrorType>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Kind {
    /// `item` is all of it.
    Number,
    /// Any length up to `len`. It is kept behind an octet that holds its length.
    Text,
    /// `len` octets, with `count` items: those of `items`, or else repeats of `item`.
    Fixed,
    /// The default, which takes no RAM.
    Constant,
    /// The application has it.
    Live,
}

/// One entry in the table of a device's parameters.
///
/// It can be read and written, and is no part of data storage, until a method says otherwise.
///
/// ```
/// use iolink_stack::device::{Item, Parameter};
/// use iolink_stack::isdu::index;
/// use iolink_stack::value::Field;
///
/// const TABLE: &[Parameter] = &[
///     Parameter::text(index::APPLICATION_SPECIFIC_TAG, 32, "***").stored(),
///     Parameter::unsigned(0x40, 16, 500).with_limits(50, 4000).stored(),
///     Parameter::record(0x41, &[0x00, 0x15], &[
///         Item::new(1, Field::<i16>::new(1, 15)).with_limits(-100, 100),
///         Item::new(2, Field::<bool>::at(0)),
///     ]),
///     Parameter::live(0x42, 2).read_only(),
/// ];
/// ```
#[derive(Clone, Copy, Debug)]
#[repr(C)] // A Cortex-M0 reaches the first 32 octets of a struct in one instruction.
pub struct Parameter<'a> {
    pub(super) index: u16,
    pub(super) kind: Kind,
    pub(super) len: u8,
    /// The octets of RAM that it takes.
    pub(super) size: u8,
    pub(super) count: u8,
    pub(super) readable: bool,
    pub(super) writable: bool,
    pub(super) stored: bool,
    pub(super) fault: Option<ParameterError>,
    pub(super) item: Item,
    items: &'a [Item],
    default: &'a [u8],
    /// The default of a number, at the end.
    number: [u8; 8],
    pub(super) validator: Option<Validator>,
    pub(super) reader: Option<Reader>,
    pub(super) checker: Option<Checker>,
}

#[cfg(feature = "defmt")]
impl defmt::Format for Parameter<'_> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "Parameter {{ index: {}, kind: {}, len: {} }}",
            self.index,
            self.kind,
            self.len
        );
    }
}

impl<'a> Parameter<'a> {
    const fn of(index: u16, kind: Kind, len: usize, default: &'a [u8]) -> Self {
        let size = match kind {
            Kind::Number | Kind::Fixed => len as u8,
            Kind::Text => (len as u8).wrapping_add(1),
            Kind::Constant | Kind::Live => 0,
        };
        let parameter = Self {
            index,
            kind,
            len: len as u8,
            size,
            count: 0,
            readable: true,
            writable: !matches!(kind, Kind::Constant),
            stored: false,
            fault: None,
            item: Item::new(0, Field::<u8>::at(0)),
            items: &[],
            default,
            number: [0; 8],
            validator: None,
            reader: None,
            checker: None,
        };
        parameter
            .require(len <= isdu::MAX_DATA_LEN, ParameterError::Length)
            .require(default.len() <= len, ParameterError::Default)
    }

    pub(super) const fn require(mut self, condition: bool, fault: ParameterError) -> Self {
        if self.fault.is_none() && !condition {
            self.fault = Some(fault);
        }
        self
    }

    const fn number(index: u16, item: Item, number: [u8; 8]) -> Self {
        Self {
            item,
            number,
            checker: Some(check_number),
            ..Self::of(index, Kind::Number, item.len as usize, &[])
        }
    }

    /// A BooleanT.
    #[must_use]
    pub const fn boolean(index: u16, default: bool) -> Self {
        Self::number(
            index,
            Item::new(0, Field::<bool>::at(0)),
            [if default { 0xFF } else { 0 }; 8],
        )
    }

    /// A UIntegerT of 2 to 64 bits.
    #[must_use]
    pub const fn unsigned(index: u16, width: u16, default: u64) -> Self {
        let item = Item::new(0, Field::<u64>::new(0, width));
        let mut parameter = Self::number(index, item, default.to_be_bytes());
        if matches!(width, 8 | 16 | 32 | 64) {
            parameter.checker = Some(check_unsigned);
        }
        parameter.require(
            default.unbounded_shr(width as u32) == 0,
            ParameterError::Default,
        )
    }

    /// An IntegerT of 2 to 64 bits.
    #[must_use]
    pub const fn signed(index: u16, width: u16, default: i64) -> Self {
        let beyond = default.unbounded_shr(width.saturating_sub(1) as u32);
        Self::number(
            index,
            Item::new(0, Field::<i64>::new(0, width)),
            default.to_be_bytes(),
        )
        .require(matches!(beyond, 0 | -1), ParameterError::Default)
    }

    /// A Float32T.
    #[must_use]
    pub const fn float(index: u16, default: f32) -> Self {
        let number = (default.to_bits() as u64).to_be_bytes();
        Self::number(index, Item::new(0, Field::<f32>::at(0)), number)
    }

    /// A StringT of up to `capacity` octets. It reads back exactly as it was written.
    #[must_use]
    pub const fn text(index: u16, capacity: usize, default: &'a str) -> Self {
        let sound = match index {
            index::APPLICATION_SPECIFIC_TAG => matches!(capacity, 16..=32),
            index::FUNCTION_TAG | index::LOCATION_TAG => capacity <= 32,
            _ => true,
        };
        Self::of(index, Kind::Text, capacity, default.as_bytes())
            .require(sound, ParameterError::Length)
    }

    /// An OctetStringT, or any other value of fixed length, as long as its default.
    #[must_use]
    pub const fn octets(index: u16, default: &'a [u8]) -> Self {
        Self::of(index, Kind::Fixed, default.len(), default)
    }

    /// A RecordT as long as its default.
    #[must_use]
    pub const fn record(index: u16, default: &'a [u8], items: &'a [Item]) -> Self {
        let mut record = Self {
            items,
            count: items.len() as u8,
            reader: Some(read_item),
            checker: Some(check_items),
            ..Self::octets(index, default)
        };
        let mut left = items;
        while let [item, rest @ ..] = left {
            left = rest;
            if let Some(fault) = item.fault {
                record = record.require(false, fault);
            }
            let mut sound = item.subindex != 0 && item.bits.is_within(default.len());
            let mut others = rest;
            while let [other, rest @ ..] = others {
                sound &= other.subindex != item.subindex && !other.bits.overlaps(item.bits);
                others = rest;
            }
            record = record.require(sound, ParameterError::Item);
        }
        record
    }

    /// An ArrayT. Limits apply to each item.
    #[must_use]
    pub const fn array<T: Value>(index: u16, default: &'a [u8], array: Array<T>) -> Self {
        Self {
            item: Item::new(1, array.field),
            count: array.count,
            reader: Some(read_item),
            checker: Some(check_items),
            ..Self::octets(index, default)
        }
        .require(default.len() == array.octets(), ParameterError::Default)
    }

    /// Octets that never change, and take no RAM.
    #[must_use]
    pub const fn constant(index: u16, value: &'a [u8]) -> Self {
        Self::of(index, Kind::Constant, value.len(), value)
    }

    /// A value of up to `capacity` octets that the stack does not keep, such as a measurement. It
    /// is passed to [`Application::read`](super::Application::read) and
    /// [`Application::write`](super::Application::write), subindex and all.
    #[must_use]
    pub const fn live(index: u16, capacity: usize) -> Self {
        Self::of(index, Kind::Live, capacity, &[])
    }

    /// DeviceAccessLocks. The stack obeys the locks on writes, on data storage and on local changes.
    #[must_use]
    pub const fn access_locks() -> Self {
        Self::unsigned(index::DEVICE_ACCESS_LOCKS, 16, 0).with_limits(0, 0x0F)
    }

    /// Sets the lowest and the highest value of an integer of up to 32 bits.
    #[must_use]
    pub const fn with_limits(self, min: i64, max: i64) -> Self {
        self.limited(self.item.with_limits(min, max))
    }

    /// Sets the lowest and the highest value of a float. They also keep NaN out.
    #[must_use]
    pub const fn with_float_limits(self, min: f32, max: f32) -> Self {
        self.limited(self.item.with_float_limits(min, max))
    }

    const fn limited(self, item: Item) -> Self {
        let in_use = matches!(self.kind, Kind::Number) || self.item.subindex != 0;
        Self { item, ..self }.require(in_use, ParameterError::Limits)
    }

    /// Adds a check of the whole value, for what limits cannot express.
    #[must_use]
    pub const fn with_validator(self, validator: fn(&[u8]) -> Result<(), ErrorType>) -> Self {
        Self {
            validator: Some(validator),
            ..self
        }
    }

    /// The master may not write it. The application still may.
    #[must_use]
    pub const fn read_only(self) -> Self {
        Self {
            writable: false,
            ..self
        }
    }

    /// The master may not read it.
    #[must_use]
    pub const fn write_only(self) -> Self {
        Self {
            readable: false,
            ..self
        }
    }

    /// Makes it part of data storage: the master backs it up, and restores it to a replacement.
    #[must_use]
    pub const fn stored(self) -> Self {
        Self {
            stored: true,
            ..self
        }
    }

    pub(super) fn default_value(&self) -> &[u8] {
        match self.kind {
            Kind::Number => self
                .number
                .get(8_usize.wrapping_sub(self.len.into())..)
                .unwrap_or_default(),
            _ => self.default,
        }
    }

    /// The item at a position below `count`.
    #[inline(never)]
    fn item_at(&self, position: u8) -> Item {
        self.items
            .get(usize::from(position))
            .copied()
            .unwrap_or_else(|| {
                let mut item = self.item;
                item.subindex = position.wrapping_add(1);
                item.bits.offset = item
                    .bits
                    .width
                    .wrapping_mul(self.count.wrapping_sub(item.subindex).into());
                item
            })
    }

    #[inline(never)]
    fn find_item(&self, subindex: u8) -> Result<Item, Denial> {
        (0..self.count)
            .map(|position| self.item_at(position))
            .find(|item| item.subindex == subindex)
            .map_or(deny(ErrorType::NO_SUCH_SUBINDEX), Ok)
    }
}
