//! The settings.

/// What the PHY must know of the board and the firmware. Every value is valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    pub(crate) echo: bool,
    pub(crate) latency_us: u16,
    pub(crate) response_bits: u8,
    pub(crate) gap_bits: u8,
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}

impl Config {
    /// For a transceiver that echoes, and polls that are at most 100 µs late.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            echo: true,
            latency_us: 100,
            response_bits: 16,
            gap_bits: 6,
        }
    }

    /// Whether the UART receives what it sends, as it does behind most transceivers.
    ///
    /// An echo is counted off and compared. If this is set and none comes, a master finds no
    /// device. If it is not set, whatever has come in by the last stop bit is dropped.
    #[must_use]
    pub const fn with_echo(self, echo: bool) -> Self {
        Self { echo, ..self }
    }

    /// How long after its deadline `poll` may be called; 100 µs at first.
    ///
    /// C/Q must be released within a bit time of the last stop bit. So the deadline comes this much
    /// before that, and `poll` waits out the rest.
    #[must_use]
    pub const fn with_latency_us(self, latency_us: u16) -> Self {
        Self { latency_us, ..self }
    }

    /// How long a master waits for a reply to start: 16 bit times at first, for a t_A of 10.
    #[must_use]
    pub const fn with_response_allowance_bits(self, response_bits: u8) -> Self {
        Self {
            response_bits,
            ..self
        }
    }

    /// The pause that ends a message or a reply: 6 bit times at first, for a t1 of 1 and a t2 of 3.
    #[must_use]
    pub const fn with_octet_gap_bits(self, gap_bits: u8) -> Self {
        Self { gap_bits, ..self }
    }
}
