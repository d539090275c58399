//! Reads a device's event memory (7.3.8), and queues its events for the user.
//!
//! Events reach the user with the acknowledge, not before: a device sends again what was not
//! acknowledged. The acknowledge waits until the queue has room for all of them.

use iolink_phy::{Channel, Mc};

use crate::crc::crc;
use crate::event::{Event, EventCode, SLOTS, StatusCode};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Idle,
    Status,
    Slots,
    Acknowledge,
}

/// What a reply means for the rest of the port.
#[derive(Clone, Copy, Debug)]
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
    /// Whole events in the queue, of which the first `ready` are the user's.
    len: u8,
    ready: u8,
    stage: Stage,
    /// Its marks are cleared as they are dealt with.
    status: StatusCode,
    /// The octet of the slot that comes next.
    octet: u8,
    /// The fingerprint of events whose acknowledge may or may not have arrived, or 0.
    doubt: u16,
    queue: [[u8; 3]; SLOTS],
}

impl Readout {
    pub(super) const NONE: Self = Self {
        queue: [[0; 3]; SLOTS],
        len: 0,
        ready: 0,
        stage: Stage::Idle,
        status: StatusCode(0),
        octet: 0,
        doubt: 0,
    };

    pub(super) fn is_idle(&self) -> bool {
        self.stage == Stage::Idle && self.doubt == 0
    }

    /// Takes the event flag of a reply to anything but this readout's own messages.
    pub(super) fn flag(&mut self, raised: bool, operating: bool) {
        match self.stage {
            Stage::Idle if raised => self.stage = Stage::Status,
            Stage::Idle if operating => self.doubt = 0,
            _ => {}
        }
    }

    /// The next message, unless there is nothing to read or no room for it.
    #[inline(never)]
    pub(super) fn next(&mut self) -> Option<Mc> {
        while self.stage == Stage::Slots {
            let marks = self.status.marks();
            if marks == 0 {
                if self.fingerprint() == self.doubt {
                    self.len = self.ready;
                }
                self.stage = Stage::Acknowledge;
                break;
            }
            let entry = self.queue.get_mut(usize::from(self.len))?;
            let slot = marks.trailing_zeros() as u8;
            if self.status.has_details() {
                let address = (3 * slot + 1).wrapping_add(self.octet);
                return Some(Mc::read(Channel::Diagnosis, address));
            }
            *entry = StatusCode::event_without_details(slot).to_octets();
            self.len += 1;
            self.unmark();
        }
        match self.stage {
            Stage::Status => Some(Mc::read(Channel::Diagnosis, 0)),
            Stage::Acknowledge => Some(Mc::write(Channel::Diagnosis, 0)),
            Stage::Idle | Stage::Slots => None,
        }
    }

    /// Takes the reply to the message from [`next`](Self::next).
    #[inline(never)]
    pub(super) fn reply(&mut self, value: u8) -> Finding {
        match self.stage {
            Stage::Status => {
                (self.stage, self.status, self.octet) = (Stage::Slots, StatusCode(value), 0);
                return if self.status.pd_valid() {
                    Finding::InputValid
                } else {
                    Finding::InputInvalid
                };
            }
            Stage::Slots => {
                let Some(entry) = self.queue.get_mut(usize::from(self.len)) else {
                    return Finding::Nothing;
                };
                *entry = [entry[1], entry[2], value];
                self.octet = self.octet.wrapping_add(1);
                if self.octet == 3 {
                    let code = Event::from_octets(*entry).code;
                    self.octet = 0;
                    self.unmark();
                    if code == EventCode::UPLOAD_REQUEST {
                        return Finding::UploadRequest;
                    }
                    self.len += 1;
                    if code == EventCode::ISDU_OVERFLOW {
                        return Finding::IsduOverflow;
                    }
                }
            }
            Stage::Acknowledge | Stage::Idle => {
                (self.stage, self.ready, self.doubt) = (Stage::Idle, self.len, 0);
            }
        }
        Finding::Nothing
    }

    /// Communication has ended.
    pub(super) fn stop(&mut self) {
        if self.stage == Stage::Acknowledge && self.len > self.ready {
            // If the device missed it, the same events come again and are recognised.
            self.doubt = self.fingerprint();
            self.ready = self.len;
        }
        (self.stage, self.len) = (Stage::Idle, self.ready);
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.ready = self.ready.checked_sub(1)?;
        self.len = self.len.wrapping_sub(1);
        let [first, ..] = self.queue;
        let mut carried = [0; 3];
        for octet in self.queue.as_flattened_mut().iter_mut().rev() {
            let [next, second, third] = carried;
            carried = [second, third, core::mem::replace(octet, next)];
        }
        Some(Event::from_octets(first))
    }

    /// Clears the lowest mark.
    fn unmark(&mut self) {
        self.status.0 &= self.status.0.wrapping_sub(1);
    }

    /// Of the events not yet acknowledged; never 0.
    #[inline(never)]
    fn fingerprint(&self) -> u16 {
        let events = self.queue.get(self.ready.into()..self.len.into());
        (crc(0, events.unwrap_or_default().as_flattened()) as u16).max(1)
    }
}
