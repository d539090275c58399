//! SPI frames, chained within one chip select (section 4.12.2).

use iolink_phy::{MAX_MESSAGE_LEN, driver::copy};

const READ: u8 = 1;
const NEXT_REGISTER: u8 = 1 << 1;
const NEXT_PORT: u8 = 2 << 1;
/// The longest frame with a count. The next count means "until the chip select rises".
const MAX_COUNT: usize = 30;

/// The address and command octets, during which MISO carries the ports' status nibbles.
pub(crate) const HEADER: usize = 2;
/// A frame that reads one register of every port.
pub(crate) const ROW: usize = HEADER + 4;

/// Four of the longest message in three frames, each after a full set-up, a row and a survey.
const CAPACITY: usize = 4 * (19 + 3 * HEADER + MAX_MESSAGE_LEN) + 7 * ROW + 9;

/// The address of a port's register.
pub(crate) const fn address(port: u8, register: u8) -> u8 {
    register | port << 5
}

/// A frame that reads one register.
pub(crate) const fn read_frame(address: u8) -> [u8; 3] {
    [address, 1 << 3 | READ, 0]
}

/// A frame that writes one register.
pub(crate) const fn write_frame(address: u8, value: u8) -> [u8; 3] {
    [address, 1 << 3, value]
}

/// A frame that reads one register of every port.
pub(crate) const fn row_frame(register: u8) -> [u8; ROW] {
    [register, 4 << 3 | NEXT_PORT | READ, 0, 0, 0, 0]
}

/// The status nibbles of all ports (table 25).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nibbles(u16);

impl Nibbles {
    const FRAME_HANDLER: u16 = 1;
    const ERROR: u16 = 2;
    const DATA: u16 = 4;

    pub(crate) const fn new(header: [u8; HEADER]) -> Self {
        Self(u16::from_be_bytes(header))
    }

    const fn of(self, port: u8) -> u16 {
        self.0 >> ((port & 3) * 4) & (Self::FRAME_HANDLER | Self::ERROR | Self::DATA)
    }

    /// Whether the port's buffer holds received octets, be they a whole reply or not.
    pub(crate) const fn has_data(self, port: u8) -> bool {
        self.of(port) & Self::DATA != 0
    }

    /// Whether a wake-up that has ended found a device (table 17).
    pub(crate) const fn woke(self, port: u8) -> bool {
        self.of(port) == Self::FRAME_HANDLER | Self::DATA
    }
}

/// One transaction: first what goes out, then what came back in its place.
#[derive(Debug)]
pub(crate) struct Chain {
    len: usize,
    octets: [u8; CAPACITY],
}

impl Chain {
    pub(crate) const fn new() -> Self {
        Self {
            len: 0,
            octets: [0; CAPACITY],
        }
    }

    pub(crate) const fn clear(&mut self) {
        self.len = 0;
    }

    pub(crate) const fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn octets_mut(&mut self) -> &mut [u8] {
        self.octets.get_mut(..self.len).unwrap_or_default()
    }

    pub(crate) fn slice(&self, at: usize, len: usize) -> &[u8] {
        let rest = self.octets.get(at..).unwrap_or_default();
        rest.get(..len).unwrap_or_default()
    }

    pub(crate) fn get<const N: usize>(&self, at: usize) -> [u8; N] {
        let rest = self.octets.get(at..).unwrap_or_default();
        rest.first_chunk().copied().unwrap_or([0; N])
    }

    #[inline(never)]
    pub(crate) fn push(&mut self, octets: &[u8]) {
        copy(self.octets.get_mut(self.len..).unwrap_or_default(), octets);
        self.len = self.len.wrapping_add(octets.len());
    }

    #[inline(never)]
    pub(crate) fn write(&mut self, address: u8, value: u8) {
        self.push(&write_frame(address, value));
    }

    #[inline(never)]
    pub(crate) fn read(&mut self, address: u8) {
        self.push(&read_frame(address));
    }

    /// Writes neighbouring registers.
    pub(crate) fn write_run(&mut self, address: u8, values: [u8; 5]) {
        self.push(&[address, 5 << 3 | NEXT_REGISTER]);
        self.push(&values);
    }

    /// Appends a frame whose length is known, without a loop.
    #[inline]
    pub(crate) fn put<const N: usize>(&mut self, frame: [u8; N]) {
        if let Some(room) = self
            .octets
            .get_mut(self.len..)
            .and_then(<[u8]>::first_chunk_mut)
        {
            *room = frame;
            self.len += N;
        }
    }

    /// Appends the header of a frame of `len` octets to one address, and gives the room for them.
    #[inline]
    fn frame(&mut self, address: u8, len: usize, direction: u8) -> &mut [u8] {
        let (start, end) = (self.len, self.len.wrapping_add(HEADER + len));
        let Some([first, command, data @ ..]) = self.octets.get_mut(start..end) else {
            return &mut [];
        };
        (*first, *command, self.len) = (address, (len as u8) << 3 | direction, end);
        data
    }

    /// Writes any number of octets to one address.
    #[inline]
    pub(crate) fn write_buffer(&mut self, address: u8, octets: &[u8]) {
        for part in octets.chunks(MAX_COUNT) {
            copy(self.frame(address, part.len(), 0), part);
        }
    }

    /// Reads any number of octets from one address.
    #[inline]
    pub(crate) fn read_buffer(&mut self, address: u8, mut len: usize) {
        while len > 0 {
            let part = len.min(MAX_COUNT);
            copy(self.frame(address, part, READ), &[0; MAX_COUNT]);
            len -= part;
        }
    }

    /// Closes the gaps that headers left in the `len` octets of a `read_buffer` at `at`.
    #[inline]
    pub(crate) fn join(&mut self, at: usize, len: usize) {
        let data = self.octets.get_mut(at + HEADER..).unwrap_or_default();
        for to in MAX_COUNT..len {
            let headers = if to < 2 * MAX_COUNT { 1 } else { 2 };
            if let Some([first, .., last]) = data.get_mut(to..=to + headers * HEADER) {
                *first = *last;
            }
        }
    }
}
