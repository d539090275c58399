//! A frame on its way through SPI, with room in front for the command byte.

use iolink_phy::{MAX_MESSAGE_LEN, checksum};

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Frame {
    len: u8,
    bytes: [u8; 1 + MAX_MESSAGE_LEN],
}

impl Frame {
    pub(crate) const fn new() -> Self {
        Self {
            len: 0,
            bytes: [0; 1 + MAX_MESSAGE_LEN],
        }
    }

    #[inline]
    pub(crate) const fn len(&self) -> u8 {
        self.len
    }

    #[inline]
    pub(crate) const fn clear(&mut self) {
        self.len = 0;
    }

    /// The first octet, if there is any.
    #[inline]
    pub(crate) const fn first(&self) -> u8 {
        self.bytes[1]
    }

    #[inline]
    pub(crate) fn octets(&self) -> &[u8] {
        let [_, octets @ ..] = &self.bytes;
        octets.get(..self.len.into()).unwrap_or_default()
    }

    /// Makes the frame a write of `message`, of whose CKT the bits in `ckt_mask` are kept.
    #[inline]
    pub(crate) fn load_message(&mut self, command: u8, message: &[u8], ckt_mask: u8) {
        let [first, octets @ ..] = &mut self.bytes;
        if let [mc, ckt, data @ ..] = message {
            (*first, octets[0], octets[1]) = (command, *mc, ckt & ckt_mask);
            for (to, from) in octets[2..].iter_mut().zip(data) {
                *to = *from;
            }
        }
        self.len = message.len() as u8;
    }

    /// Takes the bytes of that write.
    #[inline]
    pub(crate) fn unload(&mut self) -> &[u8] {
        let len = usize::from(core::mem::take(&mut self.len));
        self.bytes.get(..1 + len).unwrap_or_default()
    }

    /// The bytes that write `reply`, with the checksum in its last octet. The frame is left empty.
    #[inline]
    pub(crate) fn seal_reply(&mut self, command: u8, reply: &[u8]) -> Option<&[u8]> {
        let (cks, data) = reply.split_last()?;
        let [first, octets @ ..] = &mut self.bytes;
        let mut sum = *cks;
        for (to, from) in octets.get_mut(..reply.len())?.iter_mut().zip(data) {
            *to = *from;
            sum ^= from;
        }
        *octets.get_mut(data.len())? = checksum::sealed(&[sum], *cks);
        (self.len, *first) = (0, command);
        self.bytes.get(..1 + reply.len())
    }

    /// Starts a read of `count` more octets, whose command borrows the place of the octet before
    /// them. Returns the bytes to transfer and what [`end_read`](Self::end_read) needs, unless
    /// `count` is zero or more than fits.
    #[inline]
    pub(crate) fn begin_read(&mut self, command: u8, count: u8) -> Option<(&mut [u8], Borrowed)> {
        let at = usize::from(self.len);
        let bytes = self.bytes.get_mut(at..at + 1 + usize::from(count))?;
        let [first, _, ..] = bytes else {
            return None;
        };
        let octet = core::mem::replace(first, command);
        self.len = self.len.wrapping_add(count);
        Some((bytes, Borrowed { at, octet }))
    }

    /// Puts the borrowed octet back, and returns the status byte that came in its place.
    #[inline]
    pub(crate) fn end_read(&mut self, Borrowed { at, octet }: Borrowed) -> u8 {
        let first = self.bytes.get_mut(at);
        first.map_or(0, |first| core::mem::replace(first, octet))
    }
}

/// An octet of a frame that has made room for a command.
pub(crate) struct Borrowed {
    at: usize,
    octet: u8,
}
