//! A port's L+, and the faults that the port reports.

use iolink_phy::Faults;

use super::port::{Mode, Port};
use crate::register::{ChanStat, LpCnfg, Register, Status, SupplyRetry};

/// Ticks that L+ gets to rise before it counts as too low: more than the longest blanking.
const RISING: u8 = 3;
/// After a latch-off, L+En first stays low for a whole tick, since the chip ignores a short pulse.
const COOLING: u8 = RISING + 2;

pub(super) const LATCHED: ChanStat = ChanStat::SUPPLY_LIMIT_LATCHED
    .union(ChanStat::SUPPLY_LOW_LATCHED)
    .union(ChanStat::CQ_FAULT_LATCHED);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Switch {
    #[default]
    Off,
    On,
    LatchedOff,
}

#[derive(Debug, Default)]
pub(super) struct Supply {
    /// The last reading of ChanStat, with every latched flag that has yet to be reported.
    pub flags: ChanStat,
    switch: Switch,
    /// Ticks left until a low L+ is a fault.
    ticks: u8,
}

/// The faults that the real-time flags of ChanStat and Status stand for.
#[inline(never)]
fn decode(channel: u8, chip: u8) -> Faults {
    let (channel, chip) = (ChanStat::from_raw(channel), Status::from_raw(chip));
    let when = |present: bool, fault: Faults| if present { fault } else { Faults::empty() };
    // Thermal shutdown sets CQFault too.
    let (cq_fault, shut_down) = (
        channel.contains(ChanStat::CQ_FAULT),
        chip.contains(Status::SHUTDOWN),
    );
    let vcc = Status::VCC_LOCKOUT | Status::VCC_LOW;
    when(
        channel.contains(ChanStat::SUPPLY_LIMIT),
        Faults::SUPPLY_OVERCURRENT,
    ) | when(
        channel.contains(ChanStat::SUPPLY_LOW),
        Faults::SUPPLY_UNDERVOLTAGE,
    ) | when(cq_fault && !shut_down, Faults::CQ_SHORT)
        | when(chip.intersects(vcc), Faults::CHIP_UNDERVOLTAGE)
        | when(chip.contains(Status::HOT), Faults::TEMPERATURE_WARNING)
        | when(shut_down, Faults::OVERTEMPERATURE)
}

impl Supply {
    /// L+ starts from 0 V.
    #[inline]
    pub fn restart(&mut self) {
        self.ticks = self.ticks.max(RISING);
    }
}

impl Port {
    /// Whether the port can have a fault of its own.
    #[inline]
    pub fn is_in_use(&self) -> bool {
        self.mode != Mode::Off || self.supply.switch != Switch::Off
    }

    #[inline]
    pub fn set_supply(&mut self, on: bool) {
        if self.supply.switch != Switch::On {
            self.supply.restart();
        }
        self.supply.switch = if on { Switch::On } else { Switch::Off };
        self.switch_supply();
    }

    #[inline(never)]
    fn switch_supply(&mut self) {
        let on = self.supply.switch == Switch::On && self.supply.ticks <= RISING;
        self.agenda.modify(|supply: LpCnfg| supply.with_enable(on));
    }

    /// A tick has passed. Says whether something lasts whose end raises no interrupt.
    #[inline]
    pub fn tick(&mut self) -> bool {
        let supply = &mut self.supply;
        let rising = supply.switch == Switch::On && supply.ticks != 0;
        let lasts = rising || !self.faults.present().is_empty();
        supply.ticks = supply.ticks.saturating_sub(1);
        self.switch_supply();
        lasts
    }

    /// Works out the port's faults from its flags, the chip's, and those in `more`.
    #[inline]
    pub fn assess(&mut self, chip: Status, mut more: Faults) {
        let (config, supply) = (self.agenda.get::<LpCnfg>(), &mut self.supply);
        let mut flags = supply.flags;
        supply.flags -= LATCHED;
        let (enabled, low) = (config.enable(), flags.contains(ChanStat::SUPPLY_LOW));
        if !enabled || supply.ticks != 0 {
            flags -= ChanStat::SUPPLY_LOW | ChanStat::SUPPLY_LOW_LATCHED;
        }
        if enabled && !low {
            supply.ticks = 0;
        }
        if enabled
            && config.retry() == SupplyRetry::LatchOff
            && flags.contains(ChanStat::SUPPLY_LIMIT)
        {
            (supply.switch, supply.ticks) = (Switch::LatchedOff, COOLING);
        }
        more.set(
            Faults::SUPPLY_LATCHED_OFF,
            supply.switch == Switch::LatchedOff,
        );
        let (flags, chip) = (flags.raw(), chip.raw());
        self.faults.record(decode(flags >> 3, chip >> 4));
        self.faults
            .update(Faults::from_bits_retain(!0), decode(flags, chip) | more);
        self.switch_supply();
    }
}
