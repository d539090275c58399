//! The one copy routine of the device.

use iolink_phy::driver::copy;

/// Sets `to` to as much of `from` as fits, and zeros.
#[inline(never)]
pub(super) fn pad(to: &mut [u8], from: &[u8]) {
    // The usual sizes are copied faster than a loop can start.
    match (to, from) {
        ([first], [a, ..]) => *first = *a,
        ([first, second], [a, rest @ ..]) => {
            (*first, *second) = (*a, rest.first().copied().unwrap_or(0));
        }
        (to, from) => pad_long(to, from),
    }
}

#[inline(never)]
fn pad_long(to: &mut [u8], from: &[u8]) {
    if let Some(rest @ [_, ..]) = to.get_mut(from.len()..) {
        rest.fill(0);
    }
    copy(to, from);
}
