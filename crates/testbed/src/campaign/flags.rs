//! Electrical faults as an application is told of them.

use iolink_phy::Faults;

use super::fault::NOTICEABLE;
use super::report::{Judge, Kind};
use super::{Fault, Side};

/// What one application has been told since the last verdict.
#[derive(Default)]
pub(super) struct Flags {
    present: Faults,
    once: Faults,
    twice: Faults,
    /// A fault has struck the port at some time.
    struck: bool,
}

impl Flags {
    /// The master's port reports a change.
    pub fn change(&mut self, judge: &Judge, faults: Faults) {
        if faults == self.present {
            judge.violate(Kind::Flag, format_args!("Master is told {faults} again"));
        }
        self.see(faults.difference(self.present), faults);
    }

    pub fn see(&mut self, appeared: Faults, present: Faults) {
        self.twice |= self.once & appeared;
        self.once |= appeared;
        self.present = present;
    }

    pub fn are_gone(&self) -> bool {
        self.present.is_empty()
    }

    /// Holds what was told against the faults that have struck this port, each with its length.
    pub fn verdict(&mut self, judge: &Judge, side: Side, struck: &[(Fault, u64)]) {
        let Self {
            present,
            once,
            twice,
            ..
        } = *self;
        (self.once, self.twice) = Default::default();
        let complain = |flags: Faults, what| {
            if !flags.is_empty() {
                judge.violate(Kind::Flag, format_args!("{side:?}: {flags} {what}"));
            }
        };
        complain(present, "outlasts its cause");

        // Two ends that drive C/Q against each other are a true overload, which may be told late.
        self.struck |= !struck.is_empty();
        let mut possible = Faults::empty();
        possible.set(Faults::CQ_SHORT, self.struck);
        for (at, &(fault, length)) in struck.iter().enumerate() {
            let Some((_, flag)) = fault.flag().filter(|(place, _)| *place == side) else {
                continue;
            };
            possible |= flag | Faults::SUPPLY_UNDERVOLTAGE;
            possible.set(
                Faults::TEMPERATURE_WARNING,
                (possible | flag).contains(Faults::OVERTEMPERATURE),
            );
            let mut others = struck.iter().enumerate().filter(|(other, _)| *other != at);
            if others.all(|(_, (other, _))| other.spares_the_monitors()) {
                complain(flag & twice, "is reported twice");
                if length >= NOTICEABLE {
                    complain(flag.difference(once), "is not reported");
                }
            }
        }
        complain(once.difference(possible), "is reported without a cause");
    }
}
