//! SPI frames, chained within one chip select (section 4.12.2).

use iolink_phy::{MAX_MESSAGE_LEN, MAX_REPLY_LEN, driver::copy};

pub(crate) const WRITE: u8 = 0;
pub(crate) const READ: u8 = 1;
pub(crate) const NEXT_REGISTER: u8 = 1 << 1;
pub(crate) const NEXT_PORT: u8 = 2 << 1;
/// The longest frame with a count. The next count means "until the chip select rises".
const MAX_COUNT: usize = 30;

/// The address and command octets, during which MISO carries the ports' status nibbles.
pub(crate) const HEADER: usize = 2;
/// A frame that reads one register of every port.
pub(crate) const ROW: usize = HEADER + 4;

/// Four of the longest message in three frames each, and a survey. Each frame checks for the room
/// of the longest, its last too.
const CAPACITY: usize = 4 * (3 * HEADER + MAX_MESSAGE_LEN) + 7 * ROW + 9 + MAX_COUNT;

/// What goes out while the chip is read.
pub(crate) static ZEROS: [u8; MAX_REPLY_LEN] = [0; MAX_REPLY_LEN];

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
    [address, 1 << 3 | WRITE, value]
}

/// A frame that reads one register of every port.
pub(crate) const fn row_frame(register: u8) -> [u8; ROW] {
    [register, 4 << 3 | NEXT_PORT | READ, 0, 0, 0, 0]
}

/// An octet for each port, in a word. A port's *lane* is the mask of its octet, so that a set of
/// ports and one register of all ports combine in a single operation.
pub(crate) const fn each(octet: u8) -> u32 {
    u32::from_le_bytes([octet; 4])
}

/// One transaction: first what goes out, then what came back in its place.
#[derive(Debug)]
#[repr(C)]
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

    #[inline(always)]
    pub(crate) const fn clear(&mut self) {
        self.len = 0;
    }

    #[inline(always)]
    pub(crate) const fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn octets_mut(&mut self) -> &mut [u8] {
        self.octets.get_mut(..self.len).unwrap_or_default()
    }

    /// The `N` octets at `at`.
    #[inline(always)]
    pub(crate) fn get<const N: usize>(&self, at: usize) -> Option<&[u8; N]> {
        self.octets.get(at..)?.first_chunk()
    }

    /// The last `N` octets.
    #[inline(always)]
    pub(crate) fn tail<const N: usize>(&self) -> Option<&[u8; N]> {
        self.get(self.len.wrapping_sub(N))
    }

    /// Appends frames whose length is known.
    #[inline(always)]
    pub(crate) fn put<const N: usize>(&mut self, frames: [u8; N]) {
        if let Some(room) = self.octets.get_mut(self.len..)
            && let Some(room) = room.first_chunk_mut::<N>()
        {
            // Octet by octet, since assigning the array would call `memcpy`.
            for (to, from) in room.iter_mut().zip(&frames) {
                *to = *from;
            }
            self.len += N;
        }
    }

    /// Appends a frame of up to [`MAX_COUNT`] octets.
    #[inline(never)]
    pub(crate) fn frame(&mut self, address: u8, command: u8, data: &[u8]) {
        let room = self.octets.get_mut(self.len..);
        if let Some([first, second, room @ ..]) =
            room.and_then(<[u8]>::first_chunk_mut::<{ HEADER + MAX_COUNT }>)
            && let Some(room) = room.get_mut(..data.len())
        {
            (*first, *second) = (address, (data.len() as u8) << 3 | command);
            self.len += HEADER + data.len();
            copy(room, data);
        }
    }

    /// Appends as many frames as `data` takes.
    #[inline(always)]
    pub(crate) fn push(&mut self, address: u8, command: u8, data: &[u8]) {
        if data.len() <= MAX_COUNT {
            self.frame(address, command, data);
        } else {
            self.push_long(address, command, data);
        }
    }

    #[cold]
    #[inline(never)]
    fn push_long(&mut self, address: u8, command: u8, data: &[u8]) {
        for part in data.chunks(MAX_COUNT) {
            self.frame(address, command, part);
        }
    }

    #[inline(never)]
    pub(crate) fn write(&mut self, address: u8, value: u8) {
        self.frame(address, WRITE, &[value]);
    }

    #[inline(never)]
    pub(crate) fn read(&mut self, address: u8) {
        self.frame(address, READ, &[0]);
    }

    /// The `len` octets that a `push` at `at` has read, without the headers among them.
    #[inline(always)]
    pub(crate) fn joined(&mut self, at: usize, len: usize) -> &[u8] {
        let data = self.octets.get_mut(at + HEADER..).unwrap_or_default();
        for to in MAX_COUNT..len {
            let headers = if to < 2 * MAX_COUNT { 1 } else { 2 };
            if let Some(&octet) = data.get(to + headers * HEADER)
                && let Some(place) = data.get_mut(to)
            {
                *place = octet;
            }
        }
        data.get(..len).unwrap_or_default()
    }
}
