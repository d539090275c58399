//! Turns status bits into faults and changes of DIO.
//!
//! One bit, SSC, stands for a short on C/Q, a short on DIO and a wake-up, and it may drop whenever
//! the chip tries the line again. So a short is over only after a whole round without it, a round
//! being the time between two checks of the chip. In SIO it must also outlast a wake-up.

use iolink_phy::Faults;
use iolink_phy::driver::FaultLatch;

use crate::register::{Dstat, Status};

/// The length of a round: over t_RESTART, for which one overload keeps SSC set (100 ms ± 10 %).
pub(crate) const ROUND_US: u32 = 120_000;
/// One wake-up shows in two rounds at most.
const ROUNDS_OF_A_SHORT: u8 = 3;

const SHORTS: Faults = Faults::CQ_SHORT.union(Faults::DIO_SHORT);
const LEVELS: Status = Status::RST
    .union(Status::UV)
    .union(Status::SSC)
    .union(Status::SOT);

#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Watch {
    /// The [`LEVELS`] of the latest status.
    known: Status,
    /// Whether rounds must go on even while messages prove that the chip is there.
    pub unsettled: bool,
    /// SSC rose, and DSTAT has not yet told for which pin.
    overloaded: bool,
    /// SSC rose in SIO.
    maybe_wake_up: bool,
    /// Rounds in a row with C/Q overloaded.
    rounds: u8,
    /// DINT was set, and DSTAT has not yet told why.
    dio_interrupt: bool,
    dio_high: bool,
    dio_changed: bool,
    this_round: Faults,
    pub latch: FaultLatch,
}

impl Watch {
    #[inline]
    pub fn new() -> Self {
        Self {
            known: Status::RST,
            ..Self::default()
        }
    }

    #[inline]
    pub fn is_news(&self, status: Status) -> bool {
        status & (LEVELS | Status::DINT) != self.known
    }

    /// The status that says that a sound message is in, and nothing else.
    #[inline]
    pub fn routine(&self) -> Status {
        self.known | Status::INT | Status::DAT
    }

    /// Takes in the status of a working chip, and returns whether SSC rose.
    pub fn note(&mut self, status: Status, in_sio: bool) -> bool {
        let rose = status.difference(self.known).contains(Status::SSC);
        self.known = status & LEVELS;
        if rose {
            (self.overloaded, self.maybe_wake_up) = (true, in_sio);
        }
        self.dio_interrupt |= status.contains(Status::DINT);
        let mut present = Faults::empty();
        present.set(Faults::CHIP_UNDERVOLTAGE, status.contains(Status::UV));
        present.set(Faults::OVERTEMPERATURE, status.contains(Status::SOT));
        self.latch
            .update(Faults::CHIP_UNDERVOLTAGE | Faults::OVERTEMPERATURE, present);
        rose
    }

    /// Takes in DSTAT, which is that of an independent DIO or else empty.
    pub fn inspect(&mut self, dstat: Dstat, round_over: bool) {
        let high = dstat.contains(Dstat::LVL);
        let shorted =
            dstat.contains(Dstat::SSC) || self.latch.present().contains(Faults::DIO_SHORT);
        let pulsed = core::mem::take(&mut self.dio_interrupt) && !shorted;
        self.dio_changed |= core::mem::replace(&mut self.dio_high, high) != high || pulsed;

        let overloaded = core::mem::take(&mut self.overloaded) || self.known.contains(Status::SSC);
        let mut short = if dstat.contains(Dstat::SSC) {
            Faults::DIO_SHORT
        } else if overloaded {
            Faults::CQ_SHORT
        } else {
            Faults::empty()
        };
        self.this_round |= short;
        self.unsettled = !self.this_round.is_empty() || (self.unsettled && !round_over);
        if round_over {
            let seen = core::mem::take(&mut self.this_round);
            self.latch.update(SHORTS.difference(seen), Faults::empty());
            self.rounds = if seen.contains(Faults::CQ_SHORT) {
                self.rounds.saturating_add(1)
            } else {
                0
            };
        }
        if self.maybe_wake_up && self.rounds < ROUNDS_OF_A_SHORT {
            short.remove(Faults::CQ_SHORT);
        }
        self.latch.update(short, short);
    }

    /// A message came in SIO, so what overloaded C/Q was a wake-up.
    pub fn woken(&mut self) {
        self.this_round.remove(Faults::CQ_SHORT);
        self.rounds = 0;
        self.unsettled = self.latch.present().intersects(SHORTS);
    }

    pub fn take_dio_change(&mut self) -> Option<bool> {
        core::mem::take(&mut self.dio_changed).then_some(self.dio_high)
    }
}
