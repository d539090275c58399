//! The ready-made front ends.

use iolink_phy::{Instant, LineUse, NoPin};

/// A transceiver on plain pins. Any that the board or the role does not need is [`NoPin`].
///
/// | pin | sense | needed for |
/// |---|---|---|
/// | `tx_enable` | high drives C/Q | everything, unless a chip switches the direction over SPI |
/// | `tx` | low forces the UART's TX line low, which is 24 V on C/Q; high leaves it to the UART | wake-up pulses and high outputs |
/// | `rx` | the level of the UART's RX line, low for 24 V on C/Q | a master's wake-up pulses and digital input |
/// | [`wake`](Self::with_wake) | low after a wake-up pulse | a device with an SIO output |
/// | [`supply`](Self::with_supply) | high switches L+ on | a master that can switch L+ |
///
/// `tx` can be the UART's own pad switched to a GPIO, its TX inversion or break bit, or a second
/// pin and an AND gate.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Pins<TXEN, TX, RX, WAKE = NoPin, SUPPLY = NoPin> {
    pub(crate) tx_enable: TXEN,
    pub(crate) tx: TX,
    pub(crate) rx: RX,
    pub(crate) wake: WAKE,
    pub(crate) supply: SUPPLY,
    /// `wake` was low at the last poll.
    pub(crate) woken: bool,
    pub(crate) polled: Instant,
}

impl<TXEN, TX, RX> Pins<TXEN, TX, RX> {
    /// The pins that every transceiver has.
    pub fn new(tx_enable: TXEN, tx: TX, rx: RX) -> Self {
        Self {
            tx_enable,
            tx,
            rx,
            wake: NoPin,
            supply: NoPin,
            woken: false,
            polled: Instant::default(),
        }
    }

    /// Adds a device transceiver's wake-up output. Poll while it is low.
    pub fn with_wake<WAKE>(self, wake: WAKE) -> Pins<TXEN, TX, RX, WAKE> {
        self.with(wake, NoPin)
    }

    /// Adds a master's switch for L+.
    pub fn with_supply<SUPPLY>(self, supply: SUPPLY) -> Pins<TXEN, TX, RX, NoPin, SUPPLY> {
        self.with(NoPin, supply)
    }

    /// Adds the driver of the chip that these pins belong to, and their port on it. The chip then
    /// switches L+ and reports wake-ups, faults and resets.
    pub fn with_chip<C>(self, chip: C, port: u8) -> WithChip<Self, C> {
        WithChip {
            pins: self,
            chip,
            port,
            told: None,
        }
    }

    fn with<WAKE, SUPPLY>(self, wake: WAKE, supply: SUPPLY) -> Pins<TXEN, TX, RX, WAKE, SUPPLY> {
        let Self {
            tx_enable,
            tx,
            rx,
            woken,
            polled,
            ..
        } = self;
        Pins {
            tx_enable,
            tx,
            rx,
            wake,
            supply,
            woken,
            polled,
        }
    }
}

impl<TXEN, TX, RX, WAKE, SUPPLY> Pins<TXEN, TX, RX, WAKE, SUPPLY> {
    /// Gives back the pins, in the order of the table.
    pub fn release(self) -> (TXEN, TX, RX, WAKE, SUPPLY) {
        (self.tx_enable, self.tx, self.rx, self.wake, self.supply)
    }
}

/// One port of a chip with SPI, on its pins; made by [`Pins::with_chip`].
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct WithChip<P, C> {
    pub(crate) pins: P,
    pub(crate) chip: C,
    pub(crate) port: u8,
    /// What the driver is known to have been asked for.
    pub(crate) told: Option<LineUse>,
}

impl<P, C> WithChip<P, C> {
    /// The driver, for its LEDs and registers. Leave its `poll` and this port's mode to the PHY.
    pub fn chip_mut(&mut self) -> &mut C {
        &mut self.chip
    }

    /// Gives back the pins and the driver.
    pub fn release(self) -> (P, C) {
        (self.pins, self.chip)
    }
}
