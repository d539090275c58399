//! Process data in pairs of octets (7.3.4.2).
//!
//! This mode leaves 30 octets free at the front of the frame. They hold the value that is on its
//! way: first the input, then the output.

use iolink_phy::{Channel, MAX_PD_LEN, Mc, driver::copy};

use super::frame::INPUT;
use super::link::Link;
use crate::device::unconfirmed::FILLER;

/// The octets of process data in one message.
const PAIR: usize = 2;

/// The code of this mode. It is reached through the description, so that only firmware that needs
/// it links it.
#[derive(Debug)]
pub(in crate::device) struct Interleaving {
    /// Puts the pair of input data at an offset into the frame.
    pub(super) stage: fn(&mut Link, u8),
    /// Takes note of a message, and tells whether the output data is valid after it.
    pub(super) gather: fn(&mut Link, Mc) -> bool,
}

pub(in crate::device) static INTERLEAVING: Interleaving = Interleaving { stage, gather };

#[cfg(feature = "defmt")]
impl defmt::Format for Interleaving {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Interleaving");
    }
}

/// The value that is on its way.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Held {
    /// How much of the output has come in order.
    pub gathered: u8,
    /// Whether the input was invalid at its start, or is no longer there.
    pub invalid: bool,
    /// Whether output data has taken the input's place.
    pub lost: bool,
}

impl Held {
    pub const NOTHING: Self = Self {
        gathered: 0,
        invalid: false,
        lost: false,
    };
}

fn stage(link: &mut Link, offset: u8) {
    let was_invalid = link.held.invalid;
    let len = usize::from(link.frame.input_len).min(MAX_PD_LEN);
    let Some((held, input)) = link.frame.octets.0.split_at_mut_checked(INPUT) else {
        return;
    };
    if offset == 0 {
        copy(held, input.get(PAIR..len).unwrap_or(&[]));
        link.held = Held {
            invalid: !link.input_valid,
            ..Held::NOTHING
        };
    } else {
        link.held.invalid |= link.held.lost;
    }
    let pair = [0, 1].map(|place| {
        let position = usize::from(offset) + place;
        let octet = match offset {
            _ if position >= len => None,
            0 => input.get(position),
            _ => held.get(position.wrapping_sub(PAIR)),
        };
        octet.copied().unwrap_or(FILLER)
    });
    link.frame.set_od(&pair);
    if link.held.invalid != was_invalid {
        link.refresh_cks();
    }
}

fn gather(link: &mut Link, mc: Mc) -> bool {
    let mut whole = false;
    if !mc.is_read()
        && mc.channel() == Channel::Process
        && let Some((partial, [first, second, ..])) =
            link.frame.octets.0.split_at_mut_checked(MAX_PD_LEN - PAIR)
    {
        let (offset, gathered) = (mc.address(), link.held.gathered);
        let end = offset + PAIR as u8;
        let in_order = offset == 0 || offset == gathered || end == gathered;
        whole = in_order && end >= link.output_len;
        link.held.gathered = if in_order && !whole { end } else { 0 };
        link.held.lost = true;
        let target: &mut [u8] = if whole {
            copy(&mut link.output, partial);
            &mut link.output
        } else {
            partial
        };
        let target = target.get_mut(offset.into()..).unwrap_or_default();
        copy(target, &[*first, *second]);
    }
    // Between two whole values, any message shows that the master is there.
    whole || link.stale_at.is_set()
}
