//! Turns status bits into faults and changes of DIO.
//!
//! One bit, SSC, stands for a short on C/Q, a short on DIO and a wake-up, and it may drop whenever
//! the chip tries the line again. So a short is over only after a whole round without it, a round
//! being the time between two checks of the chip. In SIO it must also outlast a wake-up.

use iolink_phy::Faults;

use crate::register::{Dstat, Status};

/// The length of a round: over t_RESTART, for which one overload keeps SSC set (100 ms ± 10 %).
pub(crate) const ROUND_US: u32 = 120_000;

/// The bits of [`Watch::shorts`] for C/Q and for DIO, and those of the round that is running.
const CQ: u8 = 0b0101_0101;
const DIO: u8 = 0b1010_1010;
const THIS_ROUND: u8 = 0b0000_0011;
/// The last three rounds, since one wake-up shows in two at most.
const CQ_SHORT: u8 = CQ & !THIS_ROUND;
/// This round and the last.
const DIO_SHORT: u8 = DIO & 0b0000_1111;

const LEVELS: Status = Status::UV.union(Status::SSC).union(Status::SOT);

/// The bits of [`Watch::notes`].
pub(crate) mod note {
    /// SSC rose, and DSTAT has not yet told for which pin.
    pub const OVERLOAD: u8 = 1;
    /// It rose outside SIO, so it is no wake-up.
    pub const NO_WAKE_UP: u8 = 1 << 1;
    /// The level of DIO at the latest look.
    pub const DIO_HIGH: u8 = 1 << 2;
    /// That level has changed, and the user has yet to ask.
    pub const DIO_CHANGED: u8 = 1 << 3;
    /// DINT was set, and DSTAT has not yet told why.
    pub const DIO_INTERRUPT: u8 = 1 << 4;
    /// C/Q is shorted.
    pub const CQ_SHORT: u8 = 1 << 5;
    /// A wake-up in transparent mode is yet to be reported.
    pub const WAKE_UP: u8 = 1 << 6;
    /// The chip is being restored or was, and that is yet to be reported.
    pub const RESTORED: u8 = 1 << 7;
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Watch {
    /// The [`LEVELS`] of the latest status.
    levels: Status,
    /// Which pins were overloaded in this round and the last three, two bits for each.
    shorts: u8,
    pub notes: u8,
}

impl Watch {
    #[inline]
    pub fn is_news(&self, status: Status) -> bool {
        (status ^ Status::RST) & (LEVELS | Status::RST | Status::DINT) != self.levels
    }

    /// The status that says that a sound message is in, and nothing else.
    #[inline]
    pub fn routine(&self) -> Status {
        self.levels | Status::RST | Status::INT | Status::DAT
    }

    /// Whether rounds may pause while messages prove that the chip is there.
    #[inline]
    pub fn is_settled(&self) -> bool {
        self.shorts == 0 && !self.has(note::CQ_SHORT)
    }

    /// Takes in the status of a working chip, noting `overload` if SSC rose. Returns whether DSTAT
    /// has more to tell.
    #[inline]
    pub fn note(&mut self, status: Status, overload: u8) -> bool {
        let risen = status.difference(self.levels);
        self.levels = status & LEVELS;
        if risen.contains(Status::SSC) {
            self.notes |= overload;
        }
        if risen.contains(Status::DINT) {
            self.notes |= note::DIO_INTERRUPT;
        }
        risen.intersects(Status::SSC | Status::DINT)
    }

    /// Takes in DSTAT, which is that of an independent DIO or else empty.
    #[inline]
    pub fn inspect(&mut self, dstat: Dstat, round_over: bool) {
        let mut notes = self.notes;
        let dio = dstat.contains(Dstat::SSC);
        let cq = !dio && (notes & note::OVERLOAD != 0 || self.levels.contains(Status::SSC));
        self.shorts |= u8::from(dio) << 1 | u8::from(cq);
        if dstat.contains(Dstat::LVL) != (notes & note::DIO_HIGH != 0) {
            notes = (notes ^ note::DIO_HIGH) | note::DIO_CHANGED;
        }
        if notes & note::DIO_INTERRUPT != 0 && self.shorts & DIO_SHORT == 0 {
            notes |= note::DIO_CHANGED;
        }
        if round_over {
            if self.shorts & CQ & THIS_ROUND == 0 {
                notes &= !note::CQ_SHORT;
            }
            self.shorts <<= 2;
        }
        if cq && (notes & note::NO_WAKE_UP != 0 || self.shorts & CQ_SHORT == CQ_SHORT) {
            notes |= note::CQ_SHORT;
        }
        self.notes = notes & !(note::OVERLOAD | note::NO_WAKE_UP | note::DIO_INTERRUPT);
    }

    /// The faults that are present.
    #[inline]
    pub fn faults(&self) -> Faults {
        let when = |present: bool, fault: Faults| if present { fault } else { Faults::empty() };
        when(self.levels.contains(Status::UV), Faults::CHIP_UNDERVOLTAGE)
            | when(self.levels.contains(Status::SOT), Faults::OVERTEMPERATURE)
            | when(self.has(note::CQ_SHORT), Faults::CQ_SHORT)
            | when(self.shorts & DIO_SHORT != 0, Faults::DIO_SHORT)
    }

    /// A message came in SIO, so what overloaded C/Q was a wake-up.
    #[inline]
    pub fn woken(&mut self) {
        self.shorts &= DIO;
    }

    #[inline]
    pub fn has(&self, note: u8) -> bool {
        self.notes & note != 0
    }

    /// Whether `note` was there; it no longer is.
    #[inline]
    pub fn take(&mut self, note: u8) -> bool {
        let noted = self.has(note);
        self.notes &= !note;
        noted
    }

    pub fn take_dio_change(&mut self) -> Option<bool> {
        self.take(note::DIO_CHANGED)
            .then_some(self.has(note::DIO_HIGH))
    }
}
