//! The ISDU channel (7.3.6): gathers a request, and hands out the response.

use iolink_phy::{Channel, Mc, driver::copy};

use crate::isdu::{self, FlowCtrl};

pub(super) const IDLE: Mc = Mc::read(Channel::Isdu, FlowCtrl::IDLE.0);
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
    /// The octets received, or the length of the response.
    len: u8,
    /// Where the segment that was sent last starts.
    sent: u8,
    /// The XOR of the octets received.
    sum: u8,
    octets: [u8; N],
}

impl<const N: usize> Transfer<N> {
    pub(super) const fn new() -> Self {
        Self {
            phase: Phase::Idle,
            last: IDLE,
            len: 0,
            sent: 0,
            sum: 0,
            octets: [0; N],
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        N == 0 || self.phase == Phase::Idle
    }

    pub fn cancel(&mut self) {
        (self.phase, self.last) = (Phase::Idle, IDLE);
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
            Phase::Sending if usize::from(self.sent) + od_len < self.len.into() => self.successor(),
            _ => IDLE,
        }
    }

    /// Where in the response the read `mc` starts, if it is in order.
    fn position(&self, mc: Mc, od_len: usize) -> Option<u8> {
        match self.phase {
            Phase::Ready if mc == READ_START => Some(0),
            Phase::Sending if mc == self.last => Some(self.sent),
            Phase::Sending if mc == self.successor() => {
                Some(self.sent.saturating_add(od_len as u8))
            }
            _ => None,
        }
    }

    /// The answer to the read `mc`, of which the first `od_len` octets count.
    pub(super) fn segment(&self, mc: Mc, od_len: usize) -> &[u8] {
        if self.is_idle() {
            &[]
        } else if matches!(self.phase, Phase::Waiting | Phase::Serving) && mc == READ_START {
            &[isdu::BUSY]
        } else {
            self.position(mc, od_len)
                .and_then(|start| self.octets.get(start.into()..self.len.into()))
                .unwrap_or_default()
        }
    }

    /// Takes note of a message that has been answered. `od` is what it or its reply carried.
    pub(super) fn advance(&mut self, mc: Mc, od: &[u8]) {
        if mc == READ_START && od.first() == Some(&isdu::BUSY) {
            // The response may have been released since, but the master has not seen it.
        } else if mc.is_read() {
            (self.phase, self.sent) = match self.position(mc, od.len()) {
                Some(start) => (Phase::Sending, start),
                None => (Phase::Idle, 0),
            };
        } else if mc == self.last && !self.is_idle() {
            // A repeat, whose octets are already there.
        } else if mc == WRITE_START {
            (self.phase, self.len, self.sum) = (Phase::Receiving, 0, 0);
            self.append(od);
        } else if self.phase == Phase::Receiving && mc == self.successor() {
            self.append(od);
        } else {
            self.phase = Phase::Idle;
        }
        self.last = mc;
    }

    /// Octets beyond the buffer are counted and summed, so that a sound request that is too long
    /// gets a proper refusal.
    fn append(&mut self, od: &[u8]) {
        for octet in od {
            if let Some(slot) = self.octets.get_mut(usize::from(self.len)) {
                *slot = *octet;
            }
            self.sum ^= octet;
            self.len = self.len.wrapping_add(1);
            let head = self.octets.get(..usize::from(self.len).min(2));
            self.phase = match isdu::declared_len(head.unwrap_or_default()) {
                Ok(None) => continue,
                Ok(Some(len)) if len > self.len.into() => continue,
                Ok(Some(_)) if self.sum == 0 => Phase::Waiting,
                _ => Phase::Idle,
            };
            return;
        }
    }

    pub fn has_request(&self) -> bool {
        N > 0 && self.phase == Phase::Waiting
    }

    /// Hands a waiting request to the application, and gives its length.
    pub fn claim(&mut self) -> Option<usize> {
        self.has_request().then(|| {
            self.phase = Phase::Serving;
            self.len.into()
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

    /// Releases a response of `len` octets; 0 stands for no service.
    pub(super) fn release(&mut self, len: usize) {
        if self.is_claimed() {
            self.len = len as u8;
            self.phase = if len == 0 { Phase::Idle } else { Phase::Ready };
        }
    }
}
