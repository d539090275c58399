//! UART frames: a start bit, 8 data bits with the lowest first, even parity and a stop bit.

/// 4.8 kbit/s.
pub const COM1: u32 = 4_800;
/// 38.4 kbit/s.
pub const COM2: u32 = 38_400;
/// 230.4 kbit/s.
pub const COM3: u32 = 230_400;

/// A microsecond of virtual time, which counts nanoseconds.
pub const US: u64 = 1_000;
/// A millisecond of virtual time.
pub const MS: u64 = 1_000_000;
/// A second of virtual time.
pub const SECOND: u64 = 1_000_000_000;

/// The time that `bits` bits take at `baud`, to the nearest nanosecond.
///
/// # Panics
/// If `baud` is 0.
pub const fn bit_times(bits: u64, baud: u32) -> u64 {
    (bits * SECOND + baud as u64 / 2) / baud as u64
}

/// A UART frame as it is on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The data bits.
    pub octet: u8,
    /// The parity bit.
    pub parity: bool,
    /// The stop bit, `true` in a good frame.
    pub stop: bool,
    /// The sender's rate in bit/s.
    pub baud: u32,
}

/// What a receiver makes of a [`Frame`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Received {
    /// The data bits as sampled.
    pub octet: u8,
    /// Parity was odd.
    pub parity_error: bool,
    /// The stop bit was missing, or the rate was wrong.
    pub framing_error: bool,
}

impl Received {
    /// Whether the frame had no error.
    pub const fn is_ok(self) -> bool {
        !self.parity_error && !self.framing_error
    }
}

impl Frame {
    /// A good frame.
    pub const fn new(octet: u8, baud: u32) -> Self {
        Self {
            octet,
            parity: octet.count_ones() % 2 == 1,
            stop: true,
            baud,
        }
    }

    /// The time from the start of the start bit to the end of the stop bit.
    pub const fn duration(self) -> u64 {
        bit_times(11, self.baud)
    }

    /// The logic value of bit `index`: 0 is the start bit, 10 the stop bit, and then it is idle.
    pub const fn bit(self, index: u64) -> bool {
        match index {
            0 => false,
            1..=8 => self.octet >> (index - 1) & 1 == 1,
            9 => self.parity,
            10 => self.stop,
            _ => true,
        }
    }

    /// Receives the frame at `baud`. More than 4 % off the sender's rate, the data is whatever
    /// lies at the receiver's sampling points, with a framing error.
    pub fn read(self, baud: u32) -> Received {
        let (sender, receiver) = (u64::from(self.baud), u64::from(baud.max(1)));
        let in_step = sender.abs_diff(receiver) * 25 <= receiver;
        let (octet, parity) = if in_step {
            (self.octet, self.parity)
        } else {
            let sample = |bit: u64| self.bit((2 * bit + 1) * sender / (2 * receiver));
            let octet = (0..8).fold(0, |octet, bit| octet | u8::from(sample(bit + 1)) << bit);
            (octet, sample(9))
        };
        Received {
            octet,
            parity_error: parity != Self::new(octet, baud).parity,
            framing_error: !(in_step && self.stop),
        }
    }
}
