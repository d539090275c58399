//! The L+ supply controller of one channel.

use super::channel::{Port, Timer};
use super::regs::*;
use crate::{MS, US};

/// V_CL_T, in µV.
const SENSE_THRESHOLD: u32 = 15_000;

#[derive(Debug, Default)]
pub struct Supply {
    /// L+En, after its filter.
    enabled: bool,
    /// The limit outlasted the blanking time, and the gate is off.
    tripped: bool,
    pub output_mv: u32,
}

impl Port<'_, '_> {
    pub fn write_lp_cnfg(&mut self, value: u8) {
        self.ch.lp_cnfg = value;
        if (value & LP_EN != 0) == self.ch.supply.enabled {
            self.cancel(Timer::SupplyEnable);
        } else if !self.running(Timer::SupplyEnable) {
            self.set_timer(Timer::SupplyEnable, 200 * US);
        }
        self.update_supply();
    }

    /// L+En has kept its new value for long enough.
    pub fn switch_supply(&mut self) {
        self.ch.supply.enabled = self.ch.lp_cnfg & LP_EN != 0;
        self.ch.supply.tripped = false;
        self.cancel(Timer::SupplyLimit);
        self.update_supply();
    }

    /// The blanking time or the retry delay is over.
    pub fn supply_timer(&mut self) {
        self.ch.supply.tripped = !self.ch.supply.tripped;
        if self.ch.supply.tripped {
            self.status(LP_CLIM, true);
            let delays = if self.chip.readings.supply_retry_from_ac_table {
                [None, Some(500), Some(4_000), Some(10_000)]
            } else {
                [None, Some(400), Some(4_000), Some(12_000)]
            };
            if let Some(delay) = select(self.ch.lp_cnfg, 6, delays) {
                self.set_timer(Timer::SupplyLimit, delay * MS);
            }
        }
        self.update_supply();
    }

    /// The voltage across a resistive load if it draws more than the limit.
    fn limited_mv(&self, load_ma: u32) -> Option<u32> {
        let (config, vcc) = (self.ch.lp_cnfg, self.cx.supply_mv());
        let limit = SENSE_THRESHOLD / self.chip.sense_mohm;
        let at = |limit: u32| {
            (u64::from(vcc) * u64::from(limit) / u64::from(load_ma.max(limit).max(1))) as u32
        };
        let doubled = config & LP_CL2X != 0 && at(2 * limit) > 18_000;
        let limit = if doubled { 2 * limit } else { limit };
        (config & LP_CLIM_DIS == 0 && load_ma > limit).then(|| at(limit))
    }

    fn supply_blanking(&self, output_mv: u32) -> u64 {
        let time = select(self.ch.lp_cnfg, 3, [5_500, 16_500, 55_000, 165_000]) * US;
        match output_mv {
            _ if self.ch.lp_cnfg & LP_DYN_BL == 0 => time,
            ..9_000 => time / 4,
            9_000..=17_000 => time / 2,
            _ => time,
        }
    }

    pub fn update_supply(&mut self) {
        let Supply {
            enabled, tripped, ..
        } = self.ch.supply;
        let on = enabled && !tripped;
        self.cx.set_supply(self.n, on);
        let load_ma = self.cx.line(self.n).load_ma;
        let limited = if on { self.limited_mv(load_ma) } else { None };
        match limited {
            Some(_) if self.running(Timer::SupplyLimit) => {}
            Some(mv) => self.set_timer(Timer::SupplyLimit, self.supply_blanking(mv)),
            None if tripped => {}
            None => {
                self.cancel(Timer::SupplyLimit);
                self.status(LP_CLIM, false);
            }
        }
        let unlimited = if on && load_ma != u32::MAX {
            self.cx.supply_mv()
        } else {
            0
        };
        let output_mv = limited.unwrap_or(unlimited);
        self.ch.supply.output_mv = output_mv;
        let rising = if self.chip.variant_a { 19_000 } else { 17_000 };
        let hysteresis = if self.ch.chan_stat & UV_LP == 0 {
            400
        } else {
            0
        };
        self.status(UV_LP, output_mv < rising - hysteresis);
    }
}
