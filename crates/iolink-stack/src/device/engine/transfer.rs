//! The ISDU channel (7.3.6): gathers a request, and hands out the response.

use core::ops::Range;

use iolink_phy::{Channel, Mc, driver::copy};

use super::frame::Frame;
use crate::isdu::{self, FlowCtrl};

const IDLE: Mc = Mc::read(Channel::Isdu, FlowCtrl::IDLE.0);
const READ_START: Mc = Mc::read(Channel::Isdu, FlowCtrl::START.0);
const WRITE_START: Mc = Mc::write(Channel::Isdu, FlowCtrl::START.0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Phase {
    Idle,
    Receiving,
    /// The request is whole and waits for the application.
    Waiting,
    /// The application works on it.
    Serving,
    /// The response waits for the master.
    Ready,
    Sending,
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(in crate::device) struct Transfer<const N: usize> {
    phase: Phase,
    /// The previous message on this channel. The same again is a repeat.
    last: Mc,
    /// The octets received, or where the segment of the response that was sent last starts.
    position: u8,
    /// Where the request or the response ends. 1 stands for an ExtLength that is still to come.
    end: u8,
    /// The XOR of the octets received.
    sum: u8,
    pub octets: [u8; N],
}

impl<const N: usize> Transfer<N> {
    pub(super) const fn new() -> Self {
        Self {
            phase: Phase::Idle,
            last: Mc(0),
            position: 0,
            end: 0,
            sum: 0,
            octets: [0; N],
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        N == 0 || self.phase == Phase::Idle
    }

    pub fn cancel(&mut self) {
        self.phase = Phase::Idle;
    }

    /// The message that continues the previous one.
    fn successor(&self) -> Mc {
        Mc(self.last.0 & 0xE0 | FlowCtrl(self.last.address()).next().0)
    }

    /// The read that is likely to come next.
    pub(super) fn expected(&self, od_len: usize) -> Mc {
        match self.phase {
            _ if N == 0 => IDLE,
            Phase::Waiting | Phase::Serving | Phase::Ready => READ_START,
            Phase::Sending if usize::from(self.position) + od_len < self.end.into() => {
                self.successor()
            }
            _ => IDLE,
        }
    }

    /// Where in the buffer the read `mc` starts, if it is in order.
    #[inline(never)]
    fn start_of(&self, mc: Mc, od_len: usize) -> Option<u8> {
        match self.phase {
            Phase::Ready if mc == READ_START => Some(self.position),
            Phase::Sending if mc == self.last => Some(self.position),
            Phase::Sending if mc == self.successor() => {
                Some(self.position.saturating_add(od_len as u8))
            }
            _ => None,
        }
    }

    /// Puts the answer to the read `mc` into the frame.
    #[inline(never)]
    pub(super) fn stage(&self, mc: Mc, frame: &mut Frame) {
        let segment = match self.phase {
            _ if N == 0 => None,
            Phase::Waiting | Phase::Serving if mc == READ_START => Some(&[isdu::BUSY][..]),
            _ => self
                .start_of(mc, frame.od_len())
                .and_then(|start| self.octets.get(start.into()..self.end.into())),
        };
        frame.set_od(segment.unwrap_or(&[isdu::NO_SERVICE]));
    }

    /// Takes note of a message that has been answered. `od` is what it or its reply carried.
    #[inline(never)]
    pub(super) fn advance(&mut self, mc: Mc, od: &[u8]) {
        if mc == READ_START && od.first() == Some(&isdu::BUSY) {
            // The response may have been released since, but the master has not seen it.
        } else if mc.is_read() {
            match self.start_of(mc, od.len()) {
                Some(start) => (self.phase, self.position) = (Phase::Sending, start),
                None => self.phase = Phase::Idle,
            }
        } else if mc != self.last || self.is_idle() {
            // Anything else is a repeat, whose octets are already there.
            if mc == WRITE_START {
                (self.phase, self.position, self.sum) = (Phase::Receiving, 0, 0);
            } else if self.phase != Phase::Receiving || mc != self.successor() {
                self.phase = Phase::Idle;
            }
            for octet in od {
                if self.phase == Phase::Receiving {
                    self.append(*octet);
                }
            }
        }
        self.last = mc;
    }

    /// Octets beyond the buffer are counted and summed, so that a sound request that is too long
    /// gets a proper refusal.
    #[inline(never)]
    fn append(&mut self, octet: u8) {
        if let Some(slot) = self.octets.get_mut(usize::from(self.position)) {
            *slot = octet;
        }
        self.sum ^= octet;
        self.end = match (self.position, self.end, octet) {
            (0, ..) => octet & 0x0F,
            (_, 1, 17..=238) => octet,
            (_, 1, _) => 0,
            (_, end, _) => end,
        };
        self.position = self.position.wrapping_add(1);
        if self.end != 1 && self.position >= self.end {
            let sound = self.end != 0 && self.sum == 0;
            self.phase = if sound { Phase::Waiting } else { Phase::Idle };
        }
    }

    pub fn has_request(&self) -> bool {
        N > 0 && self.phase == Phase::Waiting
    }

    /// Hands a waiting request to the application, and gives its length.
    pub fn claim(&mut self) -> Option<usize> {
        self.has_request().then(|| {
            self.phase = Phase::Serving;
            self.end.into()
        })
    }

    fn is_claimed(&self) -> bool {
        self.phase == Phase::Serving
    }

    /// Copies a piece of the claimed request, and tells whether the master still waits for it.
    pub fn read(&self, offset: usize, piece: &mut [u8]) -> bool {
        copy(piece, self.octets.get(offset..).unwrap_or_default());
        self.is_claimed()
    }

    /// Stores a piece of the response, unless the master has given up.
    pub fn write(&mut self, offset: usize, piece: &[u8]) {
        if self.is_claimed() {
            copy(self.octets.get_mut(offset..).unwrap_or_default(), piece);
        }
    }

    /// Releases the response in this part of the buffer; an empty one stands for no service.
    pub(super) fn release(&mut self, response: Range<usize>) {
        if self.is_claimed() {
            (self.position, self.end) = (response.start as u8, response.end as u8);
            self.phase = Phase::Ready;
        }
    }
}
