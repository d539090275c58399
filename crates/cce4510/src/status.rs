//! The status nibbles of the first MISO byte (datasheet 5.6.4), and the faults in STAT.

use iolink_phy::Faults;
use iolink_phy::driver::FaultLatch;

use crate::register::{Prot, Stat};

/// A channel's status nibble. Which methods apply depends on the channel's mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ChannelStatus(u8);

impl ChannelStatus {
    #[inline]
    pub(crate) const fn of(status: u8, port: u8) -> Self {
        Self(status >> (4 * (port & 1)) & 0x0F)
    }

    /// The four bits.
    #[must_use]
    pub const fn bits(self) -> u8 {
        self.0
    }

    /// In SIO: whether C/Q is at 24 V.
    #[must_use]
    pub const fn is_high(self) -> bool {
        self.0 & 0b0100 == 0
    }

    /// In SIO: whether a wake-up pulse was seen.
    #[must_use]
    pub const fn woken(self) -> bool {
        self.0 & 0b1000 != 0
    }

    pub(crate) const fn uart_overflow(self) -> bool {
        self.0 & 0b1000 != 0
    }

    pub(crate) const fn uart_parity_error(self) -> bool {
        self.0 & 0b0100 != 0
    }

    pub(crate) const fn uart_can_send(self) -> bool {
        self.0 & 0b0001 != 0
    }

    /// TOUT, which the end of a cycle with no message loaded also sets.
    pub(crate) const fn timed_out(self) -> bool {
        self.0 & 0b1000 != 0
    }

    pub(crate) const fn wants_output(self) -> bool {
        self.0 & 0b0111 == 0b001
    }

    pub(crate) const fn transmitting(self) -> bool {
        self.0 & 0b0110 == 0b010
    }

    pub(crate) const fn receiving(self) -> bool {
        self.0 & 0b0100 != 0
    }

    /// Some input, which need not be all of the message.
    pub(crate) const fn has_input(self) -> bool {
        self.0 & 0b0101 == 0b101
    }

    /// Such input, with no error so far.
    pub(crate) const fn has_sound_input(self) -> bool {
        self.0 & 0b0111 == 0b101
    }

    /// A device has sound input or is asked for its reply, and is not too late.
    pub(crate) const fn is_answerable(self) -> bool {
        self.0 & 0b1011 == 0b0001
    }

    pub(crate) const fn erroneous(self) -> bool {
        self.0 & 0b0110 == 0b110
    }
}

/// The kinds of fault that [`update_faults`] decides.
const MONITORED: Faults = Faults::CQ_SHORT
    .union(Faults::OVERTEMPERATURE)
    .union(Faults::CHIP_UNDERVOLTAGE)
    .union(Faults::CHIP_OVERVOLTAGE);

/// Notes the faults of a port, apart from those of its supply. `prot` only counts without VCCOK.
#[inline]
pub(crate) fn update_faults(latch: &mut FaultLatch, stat: Stat, prot: Prot, port: u8) {
    let mut faults = Faults::empty();
    faults.set(Faults::OVERTEMPERATURE, stat.contains(Stat::TEMP));
    if !stat.contains(Stat::VCCOK) {
        faults |= if prot.contains(Prot::VCCH) {
            Faults::CHIP_OVERVOLTAGE
        } else {
            Faults::CHIP_UNDERVOLTAGE
        };
    }
    // The monitors disable the channel too, and that is no short.
    if faults.is_empty() {
        let stat = of_port(stat, port);
        if stat.contains(Stat::CDIS1) {
            faults = Faults::CQ_SHORT;
        } else if stat.contains(Stat::SD1) {
            // The chip tries the driver again and again (5.4.1.2), and finds the same short.
            faults = latch.present() & Faults::CQ_SHORT;
        }
    }
    latch.update(MONITORED, faults);
}

/// Moves a port's three flags to where channel 1 has them.
pub(crate) const fn of_port(stat: Stat, port: u8) -> Stat {
    Stat::from_bits_retain(stat.bits() >> (3 * (port & 1)))
}
