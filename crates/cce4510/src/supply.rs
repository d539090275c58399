//! A port's L+, which the chip cuts on an overload and never switches on again by itself.

use iolink_phy::driver::FaultLatch;
use iolink_phy::{Faults, Instant};

use crate::PortConfig;
use crate::bank::Bank;
use crate::register::Cfg;

/// How long STAT may go on showing a gate as off after it was switched on, which takes 1 ms.
const GATE_ON_MS: u16 = 2;
/// How long after its blanking time a supply that was cut must have held to count as sound.
const PROOF_MS: u16 = 20;

const FAULTS: Faults = Faults::SUPPLY_OVERCURRENT.union(Faults::SUPPLY_LATCHED_OFF);

/// From `Wanted` to `Proving` the gate is on, and from `Starting` on there is a time `due`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    Off,
    /// The chip is yet to be told.
    Wanted,
    On,
    /// STAT is not believed until `due`.
    Starting,
    /// On again after an overload, which is over if that holds until `due`.
    Proving,
    /// Cut by the chip, and to be tried again at `due`.
    Resting,
}

#[derive(Debug)]
pub(crate) struct Supply {
    due: Instant,
    /// Zero for a supply that stays off.
    retry_ms: u16,
    proof_ms: u16,
    state: State,
}

impl Supply {
    pub(crate) const fn new(config: &PortConfig) -> Self {
        Self {
            due: Instant::from_us(0),
            retry_ms: config.supply_retry_ms,
            proof_ms: config.supply_blanking_ms + PROOF_MS,
            state: State::Off,
        }
    }

    const fn is_on(&self) -> bool {
        !matches!(self.state, State::Off | State::Resting)
    }

    pub(crate) fn due(&self) -> Option<Instant> {
        (self.state >= State::Starting).then_some(self.due)
    }

    pub(crate) fn set(&mut self, bank: &mut Bank, latch: &mut FaultLatch, on: bool) {
        if !on || self.state == State::Off {
            let state = if on { State::Wanted } else { State::Off };
            self.enter(bank, latch, state, Faults::empty());
        }
    }

    pub(crate) const fn chip_reset(&mut self) {
        if self.is_on() {
            self.state = State::Wanted;
        }
    }

    #[inline(never)]
    fn enter(&mut self, bank: &mut Bank, latch: &mut FaultLatch, state: State, faults: Faults) {
        self.state = state;
        let mut cfg = bank.get::<Cfg>();
        cfg.set(Cfg::GEN, self.is_on());
        bank.set(cfg);
        latch.update(FAULTS, faults);
    }

    /// Runs the timers. The chip has all settings, and `cut` tells that its gate is off.
    #[inline]
    pub(crate) fn monitor(
        &mut self,
        bank: &mut Bank,
        latch: &mut FaultLatch,
        cut: bool,
        now: Instant,
    ) {
        let faults = latch.present() & FAULTS;
        let (state, faults, ms) = match self.state {
            State::Wanted => (State::Starting, faults, GATE_ON_MS),
            State::On | State::Proving if cut => match self.retry_ms {
                0 => (State::Off, FAULTS, 0),
                ms => (State::Resting, Faults::SUPPLY_OVERCURRENT, ms),
            },
            State::Off | State::On => return,
            _ if !now.has_reached(self.due) => return,
            State::Resting => (State::Wanted, faults, 0),
            // An overload that came in the meantime shows at once.
            State::Starting if cut => (State::Proving, faults, 0),
            State::Starting if !faults.is_empty() => (State::Proving, faults, self.proof_ms),
            State::Starting | State::Proving => (State::On, Faults::empty(), 0),
        };
        self.due = now.after_us(u32::from(ms) * 1_000);
        self.enter(bank, latch, state, faults);
    }
}
