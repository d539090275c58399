//! Builds a response around data that is already in the buffer, so that one buffer is enough.

use super::{ErrorType, MAX_LEN, MAX_SHORT_LEN, NEGATIVE, POSITIVE, READ, xor};

/// Where the data of a response goes.
pub(crate) fn data_area(buffer: &mut [u8; MAX_LEN]) -> &mut [u8] {
    let [_, _, data @ .., _, _, _, _] = buffer;
    data
}

/// The length of a response with `data_len` octets of data.
pub(crate) fn response_len(data_len: usize) -> usize {
    data_len.saturating_add(if data_len > MAX_SHORT_LEN - 2 { 3 } else { 2 })
}

/// Completes the response to a read or a write. A success has the length of the data.
pub(crate) fn seal_response(
    buffer: &mut [u8; MAX_LEN],
    read: bool,
    outcome: Result<usize, ErrorType>,
) -> &[u8] {
    let (service, data_len) = match outcome {
        Ok(len) => (POSITIVE, len),
        Err(error) => {
            [buffer[2], buffer[3]] = error.0.to_be_bytes();
            (NEGATIVE, 2)
        }
    };
    let service = service | if read { READ } else { 0 };
    let len = response_len(data_len);
    let short = len <= MAX_SHORT_LEN;
    buffer[0] = service | 1;
    buffer[1] = len as u8 | if short { service } else { 0 };
    let response = buffer
        .get_mut(short.into()..data_len.saturating_add(3))
        .unwrap_or_default();
    if let [octets @ .., check] = response {
        *check = xor(octets);
    }
    response
}
