//! Reads a device's event memory (7.3.8), and queues its events for the user.
//!
//! Events reach the user with the acknowledge, not before: a device sends again what was not
//! acknowledged. The acknowledge waits until the queue has room for all of them.

use iolink_phy::{Channel, Mc};

use crate::crc::crc;
use crate::event::{Event, EventCode, SLOTS, StatusCode};

/// In place of a message.
const NONE: Mc = Mc(0);
const ACKNOWLEDGE: Mc = Mc::write(Channel::Diagnosis, 0);
const STATUS: Mc = Mc::read(Channel::Diagnosis, 0);
const FIRST_SLOT: Mc = Mc::read(Channel::Diagnosis, 1);
const EVENT_LEN: u8 = 3;

/// What the slots would hold for the marks of a StatusCode without details.
const WITHOUT_DETAILS: [[u8; 3]; 5] = {
    const fn slot(bit: u8) -> [u8; 3] {
        StatusCode::event_without_details(bit).to_octets()
    }
    [slot(0), slot(1), slot(2), slot(3), slot(4)]
};

/// What a reply means for the rest of the port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    Nothing,
    /// What a StatusCode says of a revision 1.0 device's input data.
    InputValid,
    InputInvalid,
    UploadRequest,
    IsduOverflow,
}

#[derive(Debug)]
#[repr(C)] // The small fields first, within Thumb's short offsets.
pub(super) struct Readout {
    /// The next message, or one that reads a slot which is still to be passed over.
    mc: Mc,
    /// The marks from that slot on, and how many of its octets have come.
    marks: u8,
    octets: u8,
    details: bool,
    /// The octets in the queue, of which the first `ready` are the user's.
    len: u8,
    ready: u8,
    /// Of the events of this readout so far, or 0.
    fingerprint: u16,
    /// The fingerprint of events whose acknowledge may or may not have arrived, or 0.
    doubt: u16,
    queue: [u8; SLOTS * EVENT_LEN as usize],
}

impl Readout {
    pub(super) const NONE: Self = Self {
        mc: NONE,
        marks: 0,
        octets: 0,
        details: false,
        len: 0,
        ready: 0,
        fingerprint: 0,
        doubt: 0,
        queue: [0; _],
    };

    pub(super) fn is_idle(&self) -> bool {
        self.mc == NONE && self.doubt == 0
    }

    /// Takes the event flag of a reply to anything but this readout's own messages.
    pub(super) fn flag(&mut self, raised: bool, operating: bool) {
        match self.mc {
            NONE if raised => self.mc = STATUS,
            NONE if operating => self.doubt = 0,
            _ => {}
        }
    }

    /// The next message, unless there is nothing to read or no room for it.
    #[inline(never)]
    pub(super) fn next(&mut self) -> Option<Mc> {
        while let Some(offset) = self.mc.0.checked_sub(FIRST_SLOT.0) {
            if self.marks == 0 {
                self.mc = ACKNOWLEDGE;
            } else if self.marks & 1 == 0 {
                (self.mc.0, self.marks) = (self.mc.0.wrapping_add(EVENT_LEN), self.marks >> 1);
            } else if usize::from(self.len) >= self.queue.len() {
                return None;
            } else if self.details {
                break;
            } else {
                self.reply(*WITHOUT_DETAILS.as_flattened().get(usize::from(offset))?);
            }
        }
        (self.mc != NONE).then_some(self.mc)
    }

    /// Takes the reply to the message from [`next`](Self::next).
    #[inline(never)]
    pub(super) fn reply(&mut self, value: u8) -> Finding {
        if self.mc == ACKNOWLEDGE {
            (self.mc, self.ready, self.doubt) = (NONE, self.len, 0);
            return Finding::Nothing;
        }
        self.mc.0 = self.mc.0.wrapping_add(1);
        if self.mc == FIRST_SLOT {
            let status = StatusCode(value);
            (self.marks, self.details) = (status.marks(), status.has_details());
            (self.octets, self.fingerprint) = (0, 0);
            return if status.pd_valid() {
                Finding::InputValid
            } else {
                Finding::InputInvalid
            };
        }
        let Some([before @ .., slot]) = self.queue.get_mut(..usize::from(self.len) + 1) else {
            return Finding::Nothing;
        };
        *slot = value;
        (self.len, self.octets) = (self.len + 1, self.octets.wrapping_add(1));
        let (EVENT_LEN, &mut [.., qualifier, high]) = (self.octets, before) else {
            return Finding::Nothing;
        };
        (self.octets, self.marks) = (0, self.marks >> 1);
        let code = EventCode(u16::from_be_bytes([high, value]));
        if code == EventCode::UPLOAD_REQUEST {
            self.len -= EVENT_LEN;
            return Finding::UploadRequest;
        }
        // A device that missed the acknowledge offers the same events first, and may have added more.
        self.fingerprint = (crc(self.fingerprint.into(), &[qualifier, high, value]) as u16).max(1);
        if self.fingerprint == self.doubt {
            self.len = self.ready;
        }
        if code == EventCode::ISDU_OVERFLOW {
            Finding::IsduOverflow
        } else {
            Finding::Nothing
        }
    }

    /// Communication has ended.
    pub(super) fn stop(&mut self) {
        if self.mc == ACKNOWLEDGE && self.len > self.ready {
            // If the device missed it, the same events come again and are recognised.
            (self.doubt, self.ready) = (self.fingerprint, self.len);
        }
        (self.mc, self.len) = (NONE, self.ready);
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.ready = self.ready.checked_sub(EVENT_LEN)?;
        self.len = self.len.wrapping_sub(EVENT_LEN);
        let mut carried = [0; 3];
        for octet in self.queue.iter_mut().rev() {
            carried = [
                core::mem::replace(octet, carried[2]),
                carried[0],
                carried[1],
            ];
        }
        Some(Event::from_octets(carried))
    }
}
