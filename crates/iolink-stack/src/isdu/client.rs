//! A master's side of an ISDU, built and read in place so that one buffer is enough.

use super::{ErrorType, MAX_DATA_LEN, MAX_SHORT_LEN, NEGATIVE, POSITIVE, READ, xor};

/// Builds the shortest form of a read, or of a write whose `len` octets stand in `buffer` from
/// offset 5 on. Gives its start and end, if it fits.
pub(crate) fn seal_request(
    buffer: &mut [u8],
    index: u16,
    subindex: u8,
    len: Option<u8>,
) -> Option<(u8, u8)> {
    let end = len.unwrap_or(0).checked_add(6)?;
    let (check, octets) = buffer.get_mut(..end.into())?.split_last_mut()?;
    let [high, low] = index.to_be_bytes();
    // The I-Service of a write is the number of octets that name the parameter.
    let (service, name) = match (high, subindex) {
        (0, 0) => (1, [0, 0, low]),
        _ => (2 + u8::from(high != 0), [high, low, subindex]),
    };
    let head = octets.first_chunk_mut::<5>()?;
    [head[2], head[3], head[4]] = name;
    let mut start = 4 - service;
    let mut length = end - start;
    if usize::from(length) > MAX_SHORT_LEN {
        *head.get_mut(usize::from(start))? = length + 1;
        (start, length) = (start - 1, 1);
    }
    let read = if len.is_none() { READ } else { 0 };
    *head.get_mut(usize::from(start))? = read | service << 4 | length;
    *check = xor(octets.get(start.into()..)?);
    Some((start, end))
}

/// Checks a response of its declared length, and gives the start and end of its data. `read` is
/// the request's [`READ`] bit.
pub(crate) fn open_response(response: &[u8], read: u8) -> Result<(u8, u8), ErrorType> {
    const SUCCESS: u8 = POSITIVE | 2;
    const FAILURE: u8 = NEGATIVE | 4;
    let len = response.len();
    let data = (1 + u8::from(len > MAX_SHORT_LEN), len.wrapping_sub(1) as u8);
    match *response {
        _ if xor(response) != 0 => Err(ErrorType::CHECKSUM),
        [first, code, additional, _] if first == FAILURE | read => {
            Err(ErrorType(u16::from_be_bytes([code, additional])))
        }
        [SUCCESS, ..] if read == 0 => Ok(data),
        [first, ..] if first & 0xF0 == POSITIVE | READ && read != 0 && len <= MAX_DATA_LEN + 3 => {
            Ok(data)
        }
        _ => Err(ErrorType::ILLEGAL_SERVICE),
    }
}
