//! The one copy routine of the device.

/// Sets `to` to as much of `from` as fits, and zeros.
#[inline(never)]
pub(super) fn pad(to: &mut [u8], from: &[u8]) {
    // The usual sizes are copied faster than memcpy can start.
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
    let len = from.len().min(to.len());
    if let (Some((head, rest)), Some(from)) = (to.split_at_mut_checked(len), from.get(..len)) {
        head.copy_from_slice(from);
        if !rest.is_empty() {
            rest.fill(0);
        }
    }
}
