//! Turns a request into its response within one buffer.

use core::ops::Range;

use super::{ErrorType, MAX_SHORT_LEN, NEGATIVE, POSITIVE, READ, Request, split, xor};

/// Reads a whole request whose length and checksum are known to be right.
#[inline(never)]
pub(crate) fn open_request(whole: &[u8]) -> Option<Request<'_>> {
    let (service, body) = split(whole).ok()?;
    Request::from_parts(service, body).ok()
}

/// Where the data of a response goes.
#[inline]
pub(crate) fn data_area(buffer: &mut [u8]) -> &mut [u8] {
    match buffer {
        [_, _, data @ .., _] => data,
        _ => &mut [],
    }
}

/// Completes the response to a read or a write, and tells where it lies. A success has the length
/// of the data in the [`data_area`].
#[inline(never)]
pub(crate) fn seal_response<const N: usize>(
    buffer: &mut [u8; N],
    read: bool,
    outcome: Result<u16, ErrorType>,
) -> Range<usize> {
    let [first, second, code, additional, ..] = buffer.as_mut_slice() else {
        return 0..0;
    };
    let (service, data_len) = match outcome {
        Ok(len) => (POSITIVE, usize::from(len)),
        Err(error) => {
            [*code, *additional] = error.0.to_be_bytes();
            (NEGATIVE, 2)
        }
    };
    let service = service | if read { READ } else { 0 };
    let end = data_len + 3;
    // Without an ExtLength, the response starts one octet later.
    let start = if end <= MAX_SHORT_LEN + 1 {
        *second = service | (end as u8).wrapping_sub(1);
        1
    } else {
        (*first, *second) = (service | 1, end as u8);
        0
    };
    if let Some([octets @ .., check]) = buffer.get_mut(start..end) {
        *check = xor(octets);
    }
    start..end
}
