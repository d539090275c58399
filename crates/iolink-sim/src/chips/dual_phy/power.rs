//! What the chip gives its board: the LED currents and the supplies (sections 15 to 17).

use super::DualPhy;
use super::regs::*;

/// Below this supply V3V3 is taken to be under V_POR.
const RESET_MV: u32 = 2_500;
/// V_STARTUP, which the converter holds while it does not switch.
const STARTUP_MV: u32 = 8_000;

/// The state of a [`DualPhy`]'s DC-DC converter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Converter {
    /// Disabled by DIS.
    Sleep,
    /// Holding 8 V without switching: bypassed by BYP, or waiting for a higher supply.
    Linear,
    /// Switching.
    Running {
        /// The target voltage.
        mv: u32,
        /// The frequency.
        khz: u32,
    },
}

impl DualPhy {
    /// The currents of LED1 and LED2, in µA.
    pub fn leds_ua(&self) -> [u32; 2] {
        [self.regs.led >> 4, self.regs.led & 0x0F].map(|steps| u32::from(steps) * 500)
    }

    /// What the DC-DC converter does.
    pub fn converter(&self) -> Converter {
        let dcdc = self.regs.dcdc;
        if dcdc & DIS != 0 {
            Converter::Sleep
        } else if dcdc & BYP != 0
            || self.in_reset()
            || self.supply_mv < self.part.min_supply_for_dcdc_mv
        {
            Converter::Linear
        } else {
            Converter::Running {
                mv: VSET_MV[usize::from(dcdc & 7)],
                khz: FSET_KHZ[usize::from(dcdc >> 3 & 7)],
            }
        }
    }

    /// Whether V5V is at 5 V. With the converter asleep, DOUT is taken to be tied to VDCDC.
    pub fn has_5v(&self) -> bool {
        self.regs.cfg & PD5V == 0
            && self.supply_mv >= self.part.min_supply_for_5v_mv
            && !self.starves_5v()
    }

    /// Whether the 5 V regulator is on and the converter is set too low for it.
    pub(super) fn starves_5v(&self) -> bool {
        let input_mv = match self.converter() {
            Converter::Sleep => return false,
            Converter::Linear => STARTUP_MV,
            Converter::Running { mv, .. } => mv,
        };
        self.regs.cfg & PD5V == 0 && input_mv < self.part.min_dcdc_for_5v_mv
    }

    pub(super) fn in_reset(&self) -> bool {
        self.supply_mv < RESET_MV
    }

    pub(super) fn halted(&self) -> bool {
        self.in_reset() || self.readings.held_until_rst && !self.regs.rst
    }
}
