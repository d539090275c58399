//! The transmit and receive FIFOs of one channel.

use std::collections::VecDeque;

/// The octets that a FIFO holds beside its length bytes.
pub const DEPTH: usize = 66;

/// RxBytes, TxBytes, then the message.
#[derive(Debug, Default)]
pub struct TxFifo {
    bytes: Vec<u8>,
    /// The message was sent and TxKeepMsg held it.
    pub kept: bool,
    /// The message failed SPIChks.
    pub corrupt: bool,
    /// The last byte came in a burst, not byte by byte.
    pub burst: bool,
}

impl TxFifo {
    /// Adds a byte, unless the FIFO is full.
    pub fn push(&mut self, byte: u8) -> bool {
        let fits = self.bytes.len() < DEPTH + 2;
        if fits {
            self.bytes.push(byte);
        }
        fits
    }

    pub fn rx_bytes(&self) -> usize {
        self.bytes.first().map_or(0, |&count| count.into())
    }

    pub fn tx_bytes(&self) -> usize {
        self.bytes.get(1).map_or(0, |&count| count.into())
    }

    /// How many bytes follow the two length bytes.
    pub fn loaded(&self) -> usize {
        self.bytes.len().saturating_sub(2)
    }

    /// As much of the first message as is loaded.
    pub fn message(&self) -> &[u8] {
        self.bytes
            .get(2..2 + self.loaded().min(self.tx_bytes()))
            .unwrap_or_default()
    }

    pub fn complete(&self) -> bool {
        self.loaded() >= self.tx_bytes().max(1)
    }

    pub fn remove_message(&mut self) {
        self.bytes
            .drain(..self.bytes.len().min(2 + self.tx_bytes()));
        (self.kept, self.corrupt) = (false, false);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.remove_message();
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Slot {
    /// RxBytesAct.
    Count(u8),
    Octet(u8),
}

/// Replies, each behind its count.
#[derive(Debug, Default)]
pub struct RxFifo {
    slots: VecDeque<Slot>,
    level: u8,
    /// The octets stored of the reply that is arriving.
    arriving: u8,
}

impl RxFifo {
    pub fn level(&self) -> u8 {
        self.level
    }

    pub fn begin_reply(&mut self) {
        self.arriving = 0;
    }

    /// Stores an octet if it fits, and raises its reply's count unless that was read already.
    pub fn push(&mut self, octet: u8) {
        if usize::from(self.level) == DEPTH {
            return;
        }
        if self.arriving == 0 {
            self.slots.push_back(Slot::Count(0));
        }
        self.arriving += 1;
        if let Some(count) = self.slots.len().checked_sub(self.arriving.into()) {
            self.slots[count] = Slot::Count(self.arriving);
        }
        self.slots.push_back(Slot::Octet(octet));
        self.level += 1;
    }

    pub fn pop(&mut self) -> Option<Slot> {
        let slot = self.slots.pop_front();
        self.level -= u8::from(matches!(slot, Some(Slot::Octet(_))));
        slot
    }

    pub fn clear(&mut self) {
        self.slots.clear();
        (self.level, self.arriving) = (0, 0);
    }
}
