//! A port's L+, and the faults that the port reports.

use iolink_phy::Faults;
use iolink_phy::driver::FaultLatch;

use super::backlog::Backlog;
use crate::register::{ChanStat, LpCnfg, SupplyRetry};

/// Timed scans that L+ gets to rise before it counts as too low: more than the longest blanking.
const RISE_SCANS: u8 = 3;

#[derive(Debug, Default)]
pub(super) struct Supply {
    pub faults: FaultLatch,
    wanted: bool,
    latched: bool,
    /// L+En stays low until the next timed scan, since the chip ignores a short pulse.
    cooling: bool,
    /// Timed scans left until a low L+ is a fault.
    rising: u8,
    /// The latched flags of L+ have not been read since a reset, which leaves them undefined.
    undefined: bool,
}

impl Supply {
    pub fn set(&mut self, port: u8, on: bool, backlog: &mut Backlog) {
        self.wanted = on;
        self.latched = false;
        self.apply(port, backlog);
    }

    fn apply(&mut self, port: u8, backlog: &mut Backlog) {
        let on = self.wanted && !self.latched && !self.cooling;
        if !backlog.get::<LpCnfg>(port).enable() {
            self.restart();
        }
        backlog.modify(port, |supply: LpCnfg| supply.with_enable(on));
    }

    /// L+ starts from 0 V.
    pub fn restart(&mut self) {
        self.rising = RISE_SCANS;
    }

    pub fn forget_latches(&mut self) {
        self.undefined = true;
    }

    /// A scan interval has passed.
    pub fn tick(&mut self, port: u8, backlog: &mut Backlog) {
        self.rising = self.rising.saturating_sub(1);
        self.cooling = false;
        self.apply(port, backlog);
    }

    /// Whether something lasts whose end raises no interrupt.
    pub fn needs_watching(&self) -> bool {
        !self.faults.present().is_empty() || self.wanted && self.rising != 0
    }

    /// Takes in a reading of ChanStat, and says whether L+ has just latched off.
    pub fn observe(&mut self, port: u8, mut status: ChanStat, backlog: &mut Backlog) -> bool {
        if core::mem::take(&mut self.undefined) {
            status -= ChanStat::SUPPLY_LIMIT_LATCHED | ChanStat::SUPPLY_LOW_LATCHED;
        }
        let config = backlog.get::<LpCnfg>(port);
        let risen = config.enable() && self.rising == 0;
        let decode = |flags: ChanStat| {
            let mut faults = Faults::empty();
            let limit = flags.contains(ChanStat::SUPPLY_LIMIT);
            let low = flags.contains(ChanStat::SUPPLY_LOW);
            faults.set(Faults::SUPPLY_OVERCURRENT, limit);
            faults.set(Faults::SUPPLY_UNDERVOLTAGE, low && risen);
            faults.set(Faults::CQ_SHORT, flags.contains(ChanStat::CQ_FAULT));
            faults
        };
        let mut present = decode(status);
        let occurred = present | decode(ChanStat::from_bits_retain(status.bits() >> 3));
        if config.enable() && !status.contains(ChanStat::SUPPLY_LOW) {
            self.rising = 0;
        }
        let trips = config.enable()
            && config.retry() == SupplyRetry::LatchOff
            && present.contains(Faults::SUPPLY_OVERCURRENT);
        if trips {
            (self.latched, self.cooling) = (true, true);
            self.apply(port, backlog);
        }
        present.set(Faults::SUPPLY_LATCHED_OFF, self.latched);
        self.faults.record(occurred);
        self.faults.update(
            Faults::SUPPLY_OVERCURRENT
                | Faults::SUPPLY_UNDERVOLTAGE
                | Faults::SUPPLY_LATCHED_OFF
                | Faults::CQ_SHORT,
            present,
        );
        trips
    }
}
