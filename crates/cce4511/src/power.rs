//! A port's L+, and its electrical faults.

use iolink_phy::Faults;

use crate::config::retry_period_us;
use crate::port::{Phase, Port, ReadyPulse};
use crate::register::*;

/// How long L+ may take to rise, and an overload to show again after a retry.
const SETTLE_US: u32 = 20_000;

/// Registers whose value depends on the supply.
const SUPPLY: u32 = bit::<Cfg1>() | bit::<Cfg3>() | bit::<IntEnStat>() | bit::<IntEnSio>();

/// The faults that the chip's monitors tell of.
const OF_THE_CHIP: Faults = DISABLING.union(Faults::TEMPERATURE_WARNING);
/// Those for which the chip may disable a port, L+ included.
const DISABLING: Faults = Faults::OVERTEMPERATURE
    .union(Faults::CHIP_OVERVOLTAGE)
    .union(Faults::CHIP_UNDERVOLTAGE);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Supply {
    Off,
    LatchedOff,
    /// Wanted, but not yet seen on: the chip ignores the request during its pause.
    Starting,
    On,
}

/// For how many more microseconds each of these counts as present.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lingering {
    overload: u32,
    short: u32,
    rising: u32,
}

/// What FLAG_ENV or INT_SRC_ENV means for the port whose bits of PROT are the lowest of `prot`.
#[inline(never)]
fn environment(flags: u8, prot: u8) -> Faults {
    let flags = FlagEnv::from_raw(flags);
    let low = FlagEnv::VS_UV | FlagEnv::VDDA_UV | FlagEnv::VDDIO_UV;
    let hot = if Prot::from_raw(prot).contains(Prot::TEMPERATURE_0) {
        Faults::OVERTEMPERATURE
    } else {
        Faults::TEMPERATURE_WARNING
    };
    when(flags.contains(FlagEnv::T_HIGH), hot)
        | when(flags.intersects(low), Faults::CHIP_UNDERVOLTAGE)
        | when(flags.contains(FlagEnv::VS_OV), Faults::CHIP_OVERVOLTAGE)
}

#[inline(always)]
const fn when(condition: bool, faults: Faults) -> Faults {
    if condition { faults } else { Faults::empty() }
}

impl Port {
    pub(crate) fn wants_supply(&self) -> bool {
        self.supply >= Supply::Starting
    }

    pub(crate) fn set_supply(&mut self, on: bool) {
        self.supply = match on {
            true if !self.wants_supply() => Supply::Starting,
            false if self.supply != Supply::Off => Supply::Off,
            _ => return,
        };
        self.cutting = !on;
        self.dirty |= SUPPLY;
        if self.ready_pulse == ReadyPulse::Awaited {
            // The sequencer would switch L+ on again.
            self.miss_ready_pulse();
        } else if self.phase == Phase::Waking {
            // GTEN shares its register with the mode and rate, which a running sequencer owns.
            self.restart(Startup::WakeUp);
        }
    }

    /// Notes that the settings were written, this long after the latest survey. Tells whether L+
    /// is rising.
    pub(crate) fn settings_written(&mut self, survey_age: u32) -> bool {
        self.cutting = false;
        let rising = self.dirty & SUPPLY == SUPPLY && self.supply != Supply::Off;
        if rising {
            self.lingering.rising = SETTLE_US.saturating_add(survey_age);
        }
        rising
    }

    /// Notes that the chip may have switched L+ off, and not for an overload.
    pub(crate) fn supply_lost(&mut self) {
        self.supply = self.supply.min(Supply::Starting);
    }

    /// Begins a survey, `elapsed` after the last, with INT_SRC_ENV and FLAG_ENV.
    pub(crate) fn judge_environment(&mut self, elapsed: u32, occurred: u8, present: u8, prot: u8) {
        let Lingering {
            overload,
            short,
            rising,
        } = &mut self.lingering;
        for left in [overload, short, rising] {
            *left = left.saturating_sub(elapsed);
        }
        let seen = environment(occurred | present, prot);
        self.faults.record(seen);
        self.faults.update(OF_THE_CHIP, environment(present, prot));
        if seen.intersects(DISABLING) {
            self.supply_lost();
            self.lingering.rising = SETTLE_US;
        }
    }

    /// An overload counts as present until a retry after this timer has had time to fail.
    #[inline(never)]
    fn linger_us(&self, timer: usize) -> u32 {
        retry_period_us(self.settings.image.at(timer)) + SETTLE_US
    }

    /// Makes faults of a survey, and brings GTEN and the wish for it together. Tells whether the
    /// port needs another survey soon.
    pub(crate) fn judge_power(
        &mut self,
        sources: IntSrcStat,
        status: StatusSio,
        gate: bool,
    ) -> bool {
        let cfg = self.get::<Cfg3>();
        let mut latched = false;
        if sources.contains(IntSrcStat::DISABLED_LP_OVC) {
            self.lingering.overload = self.linger_us(slot::<LpxOvcTime>());
            latched = !cfg.overcurrent_retry();
        }
        if sources.contains(IntSrcStat::DISABLED_LP_CLA) {
            self.lingering.overload = self.linger_us(slot::<LpxClaTime>());
            latched |= !cfg.limiter_retry();
        }
        let low = status.supply_undervoltage();
        let dipped = low || sources.contains(IntSrcStat::LP_UV);
        self.powered &= !dipped;
        if sources.contains(IntSrcStat::DISABLED_CQ_OVC) && self.powered {
            self.lingering.short = self.linger_us(slot::<CqOvcTime>());
        }

        let overloaded = self.lingering.overload != 0;
        match (self.supply, gate) {
            _ if latched && self.supply != Supply::Off => self.supply = Supply::LatchedOff,
            _ if self.dirty & bit::<Cfg1>() != 0 => {}
            (Supply::Starting | Supply::On, true) => self.supply = Supply::On,
            (Supply::Off | Supply::LatchedOff, false) => {}
            (Supply::On, false) if overloaded => {}
            // The source that told of the overload was lost.
            (Supply::On, false) if !(cfg.overcurrent_retry() && cfg.limiter_retry()) => {
                self.supply = Supply::LatchedOff;
            }
            // The sequencer owns the register for now.
            _ if self.phase == Phase::Waking => {}
            _ => self.dirty |= SUPPLY,
        }

        // Only where L+ should be up is its being low a fault of its own.
        let rising = self.lingering.rising != 0;
        let expected = self.supply == Supply::On && !overloaded && !rising;
        let under = when(expected, Faults::SUPPLY_UNDERVOLTAGE);
        let over = Faults::SUPPLY_OVERVOLTAGE;
        let off = Faults::SUPPLY_OVERCURRENT | Faults::SUPPLY_LATCHED_OFF;
        self.faults
            .record(when(dipped, under) | when(sources.contains(IntSrcStat::LP_OV), over));
        let present = when(low, under)
            | when(status.supply_overvoltage(), over)
            | when(overloaded, Faults::SUPPLY_OVERCURRENT)
            | when(self.lingering.short != 0, Faults::CQ_SHORT)
            | when(self.supply == Supply::LatchedOff, off);
        self.faults.update(OF_THE_CHIP.complement(), present);
        rising || self.supply == Supply::Starting || !self.faults.present().is_empty()
    }
}
