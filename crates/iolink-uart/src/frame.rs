//! A buffer for one message or reply.

use iolink_phy::MAX_MESSAGE_LEN;
use iolink_phy::driver::copy;

#[derive(Debug)]
pub struct Frame {
    len: u8,
    octets: [u8; MAX_MESSAGE_LEN],
}

impl Frame {
    pub const fn new() -> Self {
        Self {
            len: 0,
            octets: [0; MAX_MESSAGE_LEN],
        }
    }

    pub fn len(&self) -> usize {
        self.len.into()
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Appends an octet, and returns whether there was room.
    pub fn push(&mut self, octet: u8) -> bool {
        let Some(free) = self.octets.get_mut(usize::from(self.len)) else {
            return false;
        };
        *free = octet;
        self.len += 1;
        true
    }

    pub fn load(&mut self, octets: &[u8]) -> &mut [u8] {
        copy(&mut self.octets, octets);
        self.len = octets.len().min(MAX_MESSAGE_LEN) as u8;
        self.octets.get_mut(..octets.len()).unwrap_or_default()
    }

    pub fn octets(&self) -> &[u8] {
        self.octets.get(..self.len()).unwrap_or_default()
    }
}
