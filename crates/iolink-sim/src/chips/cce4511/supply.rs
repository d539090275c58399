//! The LP switch with its overcurrent and current-limit protection (section 4.9).

use super::port::{LIMIT_TIMER, OVERCURRENT_TIMER, Port};
use super::registers::*;
use crate::chips::cce::{Guard, Timing, flag, timer};
use crate::model::Context;
use crate::{MS, US};

const OVERCURRENT_UV: u64 = 240_000;
/// The middle of the 350 to 500 mV of Table 6.
const LIMIT_UV: u64 = 425_000;

#[derive(Debug, Default)]
pub(super) struct Supply {
    /// LP is above the undervoltage threshold.
    pub powered: bool,
    overcurrent: Guard,
    limit: Guard,
}

impl Supply {
    /// A protection holds the switch off, and GTEN is read-only.
    pub fn tripped(&self) -> bool {
        self.overcurrent.tripped() || self.limit.tripped()
    }
}

/// The times in LPX_CLA_TIME, LPX_OVC_TIME or CQ_OVC_TIME.
pub(super) fn timing(register: u8) -> Option<Timing> {
    let base = [20 * US, 100 * US, MS, 10 * MS][usize::from(register >> 5 & 3)];
    let detect_ns = base * u64::from(register & 0x1F);
    let factor = if register & 0x80 == 0 { 10 } else { 100 };
    (detect_ns != 0).then_some(Timing {
        detect_ns,
        off_ns: detect_ns * factor,
    })
}

impl Port {
    /// Follows GTEN and the load. Returns the conditions of INT_SRC_STAT that hold for LP.
    pub(super) fn refresh_supply(&mut self, cx: &mut Context<'_>) -> u8 {
        let id = |which| timer::id(self.index, which);
        let forced_off = self.surroundings.disabled && self.readings.protection_opens_gate;
        let enabled = self.has(CFG1, GTEN) && !forced_off;
        let load_ma = self
            .gate
            .follow(cx, self.index, self.board.switched_supply, enabled);
        let supply = &mut self.supply;
        let shunt_uv = u64::from(load_ma) * u64::from(self.board.shunt_milliohms);
        let over = self.registers[CFG3] & LPX_OVC_EN != 0 && shunt_uv > OVERCURRENT_UV;
        let limited = self.registers[CFG3] & LPX_CLA_EN != 0 && shunt_uv > LIMIT_UV;
        let times =
            |register: usize, active: bool| timing(self.registers[register]).filter(|_| active);
        supply
            .overcurrent
            .sense(cx, id(OVERCURRENT_TIMER), times(LPX_OVC_TIME, over));
        supply
            .limit
            .sense(cx, id(LIMIT_TIMER), times(LPX_CLA_TIME, limited));

        let around = self.surroundings;
        supply.powered = self.gate.on && load_ma != u32::MAX && !around.vs_low;
        flag(around.lp_monitored && self.gate.on && around.vs_high, LP_OV)
            | flag(around.lp_monitored && !supply.powered, LP_UV)
            | flag(supply.limit.tripped(), CH_DIS_LPX_CLA)
            | flag(supply.overcurrent.tripped(), CH_DIS_LPX_OVC)
            | flag(limited, LPX_CLA)
            | flag(over, LPX_OVC)
    }

    pub(super) fn protection_elapsed(&mut self, cx: &mut Context<'_>, which: usize) {
        let (guard, power_on) = match which {
            OVERCURRENT_TIMER => (&mut self.supply.overcurrent, LPX_OVC_POWER_ON),
            _ => (&mut self.supply.limit, LPX_CLA_POWER_ON),
        };
        guard.elapsed(cx, timer::id(self.index, which));
        if self.supply.tripped() {
            self.registers[CFG1] &= !GTEN;
        } else if self.registers[CFG3] & power_on != 0 {
            self.registers[CFG1] |= GTEN;
        }
    }
}
