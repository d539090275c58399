//! A frame on its way through SPI, with room in front for the command byte.

use iolink_phy::MAX_MESSAGE_LEN;

#[derive(Debug)]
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
    pub(crate) fn len(&self) -> usize {
        self.len.into()
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    #[inline]
    pub(crate) fn octets(&self) -> &[u8] {
        self.bytes.get(1..1 + self.len()).unwrap_or_default()
    }

    /// Makes the frame a write of `octets`, of whose second the bits in `ckt_mask` are kept.
    #[inline]
    pub(crate) fn load(&mut self, command: u8, octets: &[u8], ckt_mask: u8) {
        self.bytes[0] = command;
        iolink_phy::driver::copy(&mut self.bytes[1..], octets);
        self.bytes[2] &= ckt_mask;
        self.len = octets.len() as u8;
    }

    /// The bytes of that write.
    #[inline]
    pub(crate) fn loaded(&self) -> &[u8] {
        self.bytes.get(..1 + self.len()).unwrap_or_default()
    }

    /// Grows the frame by up to `count` octets, and lends them with the byte before them.
    #[inline]
    pub(crate) fn grow(&mut self, count: usize) -> &mut [u8] {
        let start = self.len();
        let end = (start + count).min(MAX_MESSAGE_LEN);
        self.len = end as u8;
        self.bytes.get_mut(start..end + 1).unwrap_or_default()
    }
}
