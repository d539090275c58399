//! The events that a master reads out of a device.

use iolink::event::{Event, SLOTS, StatusCode};
use iolink::phy::Channel;

use crate::follow::Exchange;

/// The event memory, as far as it has been read since the last confirmation.
#[derive(Default)]
pub struct Events {
    status: Option<StatusCode>,
    slots: [[Option<u8>; 3]; SLOTS],
}

impl Events {
    /// The events that this exchange completes. One that is read twice is told once.
    pub fn see(&mut self, exchange: &Exchange<'_>) -> Vec<String> {
        let Some(&[octet, ..]) = exchange.od_on(Channel::Diagnosis) else {
            return Vec::new();
        };
        let mc = exchange.message.mc();
        let events = match (mc.is_read(), mc.address().checked_sub(1)) {
            (true, None) => self.read_status(StatusCode(octet)),
            (true, Some(offset)) => self.read_slot(offset.into(), octet).into_iter().collect(),
            (false, None) => {
                *self = Self::default();
                Vec::new()
            }
            (false, Some(_)) => Vec::new(),
        };
        let words = |event: Event| {
            format!(
                "event {:#06x}, qualifier {:#04x}: {event}",
                event.code.0, event.qualifier.0
            )
        };
        events.into_iter().map(words).collect()
    }

    fn read_status(&mut self, status: StatusCode) -> Vec<Event> {
        if self.status.replace(status) == Some(status) || status.has_details() {
            return Vec::new();
        }
        let marked = (0..8).filter(|bit| status.marks() >> bit & 1 != 0);
        marked.map(StatusCode::event_without_details).collect()
    }

    fn read_slot(&mut self, offset: usize, octet: u8) -> Option<Event> {
        let number = offset / 3;
        let slot = self.slots.get_mut(number)?;
        let new = slot[offset % 3].replace(octet).is_none();
        let marked = (self.status)
            .is_none_or(|status| status.has_details() && status.marks() >> number & 1 != 0);
        let octets = [slot[0]?, slot[1]?, slot[2]?];
        (new && marked).then_some(Event::from_octets(octets))
    }
}
