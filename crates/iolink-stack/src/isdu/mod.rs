//! Indexed service data units (7.3.6, A.5): how parameters are read and written.
//!
//! ```
//! use iolink_stack::isdu::{self, Request, Response};
//!
//! let mut buffer = [0; isdu::MAX_LEN];
//! let len = Request::read(isdu::index::VENDOR_NAME, 0).encode(&mut buffer)?;
//! assert_eq!(buffer[..len], [0x93, 0x10, 0x83]);
//! assert_eq!(Response::parse(&[0x52, 0x52])?, Response::Written);
//! # Ok::<(), isdu::FormatError>(())
//! ```

mod client;
mod codes;
mod in_place;

pub(crate) use client::{open_response, seal_request};
pub use codes::{ErrorType, StorageCommand, StorageState, SystemCommand, index, storage};
pub(crate) use in_place::{data_area, open_request, seal_response};

/// The most octets of data in one ISDU.
pub const MAX_DATA_LEN: usize = 232;
/// The most octets in one ISDU.
pub const MAX_LEN: usize = 238;
/// In place of a response: the device has no service running.
pub const NO_SERVICE: u8 = 0x00;
/// In place of a response: the device is still working on it.
pub const BUSY: u8 = 0x01;

/// The I-Service bit that tells a read from a write.
pub(crate) const READ: u8 = 0x80;
const NEGATIVE: u8 = 0x40;
const POSITIVE: u8 = 0x50;
/// The longest ISDU without an ExtLength octet.
const MAX_SHORT_LEN: usize = 15;

causes! {
    /// Why octets are no ISDU, or an ISDU cannot be encoded.
    FormatError {
        /// The length field is reserved, or does not fit the service or the octets at hand.
        Length => "wrong ISDU length",
        /// CHKPDU is wrong.
        Checksum => "wrong ISDU checksum",
        /// The I-Service is reserved, or belongs to the other direction.
        Service => "illegal ISDU service",
        /// The data is over 232 octets, or the buffer is too short for it.
        TooLong => "ISDU data too long",
    }
}

/// FlowCTRL (Table 52): the address of a message on the ISDU channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FlowCtrl(pub u8);

impl FlowCtrl {
    /// The first segment of a request or of a response.
    pub const START: Self = Self(0x10);
    /// IDLE_1: nothing to transfer.
    pub const IDLE: Self = Self(0x11);
    /// IDLE_2, a second code for the same.
    pub const IDLE_2: Self = Self(0x12);
    /// Cancels the service.
    pub const ABORT: Self = Self(0x1F);

    /// The count of the segment after this one: 1 after START, and 0 after 15.
    #[inline]
    #[must_use]
    pub const fn next(self) -> Self {
        Self(self.0.wrapping_add(1) & 0x0F)
    }

    /// Whether this counts a segment after the first.
    #[inline]
    #[must_use]
    pub const fn is_count(self) -> bool {
        self.0 < Self::START.0
    }
}

/// The length of the whole ISDU that starts with `octets`; `None` until enough of it is there.
///
/// # Errors
/// [`FormatError::Length`] for a reserved length, [`NO_SERVICE`] and [`BUSY`].
#[inline]
pub const fn declared_len(octets: &[u8]) -> Result<Option<usize>, FormatError> {
    let [first, rest @ ..] = octets else {
        return Ok(None);
    };
    match (*first & 0x0F, rest) {
        (len @ 2.., _) => Ok(Some(len as usize)),
        (1, []) if *first != BUSY => Ok(None),
        (1, [len @ 17..=238, ..]) if *first != BUSY => Ok(Some(*len as usize)),
        _ => Err(FormatError::Length),
    }
}

fn xor(octets: &[u8]) -> u8 {
    octets.iter().fold(0, |sum, octet| sum ^ octet)
}

/// Checks an ISDU. Gives its I-Service, in the high nibble, and what lies between length and CHKPDU.
fn open(octets: &[u8]) -> Result<(u8, &[u8]), FormatError> {
    let whole = declared_len(octets)?
        .and_then(|len| octets.get(..len))
        .ok_or(FormatError::Length)?;
    if xor(whole) != 0 {
        return Err(FormatError::Checksum);
    }
    split(whole)
}

/// The same for a whole ISDU that has been checked.
#[inline]
fn split(whole: &[u8]) -> Result<(u8, &[u8]), FormatError> {
    match whole {
        [first, _, body @ .., _] if whole.len() > MAX_SHORT_LEN => Ok((first & 0xF0, body)),
        [first, body @ .., _] => Ok((first & 0xF0, body)),
        _ => Err(FormatError::Length),
    }
}

/// Writes an ISDU at the start of `buffer`, and gives its length.
fn encode(buffer: &mut [u8], service: u8, head: &[u8], data: &[u8]) -> Result<usize, FormatError> {
    if data.len() > MAX_DATA_LEN {
        return Err(FormatError::TooLong);
    }
    let short_len = head.len() + data.len() + 2;
    let (len, start): (_, &[u8]) = if short_len > MAX_SHORT_LEN {
        (short_len + 1, &[service | 1, short_len as u8 + 1])
    } else {
        (short_len, &[service | short_len as u8])
    };
    let Some([octets @ .., check]) = buffer.get_mut(..len) else {
        return Err(FormatError::TooLong);
    };
    let mut slots = octets.iter_mut();
    for part in [start, head, data] {
        for (octet, slot) in part.iter().zip(&mut slots) {
            *slot = *octet;
        }
    }
    *check = xor(octets);
    Ok(len)
}

/// What a master asks of a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Request<'a> {
    /// The parameter.
    pub index: u16,
    /// An item of the parameter, or 0 for all of it.
    pub subindex: u8,
    /// What to write, or `None` to read.
    pub data: Option<&'a [u8]>,
}

impl<'a> Request<'a> {
    /// A request to read.
    #[must_use]
    pub const fn read(index: u16, subindex: u8) -> Self {
        Self {
            index,
            subindex,
            data: None,
        }
    }

    /// A request to write.
    #[must_use]
    pub const fn write(index: u16, subindex: u8, data: &'a [u8]) -> Self {
        Self {
            index,
            subindex,
            data: Some(data),
        }
    }

    /// Writes the request's shortest form at the start of `buffer`, and gives its length.
    ///
    /// # Errors
    /// [`FormatError::TooLong`]; the buffer is then unchanged.
    pub fn encode(&self, buffer: &mut [u8]) -> Result<usize, FormatError> {
        let [high, low] = self.index.to_be_bytes();
        let head: &[u8] = match (high, self.subindex) {
            (0, 0) => &[low],
            (0, subindex) => &[low, subindex],
            (_, subindex) => &[high, low, subindex],
        };
        let service = (head.len() as u8) << 4 | if self.data.is_none() { READ } else { 0 };
        encode(buffer, service, head, self.data.unwrap_or_default())
    }

    /// Reads the request at the start of `octets`. Whatever follows its end is ignored.
    ///
    /// # Errors
    /// [`FormatError::Length`], [`FormatError::Checksum`] or [`FormatError::Service`].
    pub fn parse(octets: &'a [u8]) -> Result<Self, FormatError> {
        let (service, body) = open(octets)?;
        Self::from_parts(service, body)
    }

    #[inline]
    fn from_parts(service: u8, mut data: &'a [u8]) -> Result<Self, FormatError> {
        // The number of octets that index and subindex take.
        let form @ 1..=3 = (service & !READ) >> 4 else {
            return Err(FormatError::Service);
        };
        let mut field = |present: bool| match present {
            true => data.split_off_first().copied().ok_or(FormatError::Length),
            false => Ok(0),
        };
        let index = u16::from(field(form == 3)?) << 8 | u16::from(field(true)?);
        let subindex = field(form > 1)?;
        match (service & READ, data.len()) {
            (0, ..=MAX_DATA_LEN) => Ok(Self::write(index, subindex, data)),
            (_, 0) => Ok(Self::read(index, subindex)),
            _ => Err(FormatError::Length),
        }
    }
}

/// What a device answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Response<'a> {
    /// The data that was read.
    Read(&'a [u8]),
    /// The write succeeded.
    Written,
    /// The read failed.
    ReadFailed(ErrorType),
    /// The write failed.
    WriteFailed(ErrorType),
}

impl<'a> Response<'a> {
    /// Writes the response at the start of `buffer`, and gives its length.
    ///
    /// # Errors
    /// [`FormatError::TooLong`]; the buffer is then unchanged.
    pub fn encode(&self, buffer: &mut [u8]) -> Result<usize, FormatError> {
        match *self {
            Self::Read(data) => encode(buffer, READ | POSITIVE, &[], data),
            Self::Written => encode(buffer, POSITIVE, &[], &[]),
            Self::ReadFailed(error) => encode(buffer, READ | NEGATIVE, &error.0.to_be_bytes(), &[]),
            Self::WriteFailed(error) => encode(buffer, NEGATIVE, &error.0.to_be_bytes(), &[]),
        }
    }

    /// Reads the response at the start of `octets`. Whatever follows its end is ignored.
    ///
    /// # Errors
    /// [`FormatError::Length`], [`FormatError::Checksum`] or [`FormatError::Service`].
    pub fn parse(octets: &'a [u8]) -> Result<Self, FormatError> {
        let (service, body) = open(octets)?;
        match (service & !READ, service & READ != 0, body) {
            (POSITIVE, true, data) if data.len() <= MAX_DATA_LEN => Ok(Self::Read(data)),
            (POSITIVE, false, []) => Ok(Self::Written),
            (NEGATIVE, read, &[code, additional]) => {
                let error = ErrorType(u16::from_be_bytes([code, additional]));
                Ok(if read {
                    Self::ReadFailed(error)
                } else {
                    Self::WriteFailed(error)
                })
            }
            (POSITIVE | NEGATIVE, ..) => Err(FormatError::Length),
            _ => Err(FormatError::Service),
        }
    }
}
