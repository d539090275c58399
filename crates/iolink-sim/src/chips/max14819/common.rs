//! What the two channels share: the board, the global registers, the clock and the monitors.

use super::Max14819Readings;
use super::regs::*;
use crate::MS;
use crate::model::Context;

/// The frequency of CLKI and CLKO.
const CLOCK_HZ: u32 = 3_686_400;

#[derive(Debug, Default)]
pub struct Common {
    pub readings: Max14819Readings,
    pub variant_a: bool,
    pub address: u8,
    pub crystal_hz: Option<u32>,
    pub sense_mohm: u32,
    /// What the load on each C/Q draws while it is driven.
    pub cq_load_ma: [u32; 2],
    /// A clock arrives at CLKI.
    pub clock_in: bool,
    pub reset_at: u64,
    pub interrupt: u8,
    pub interrupt_en: u8,
    pub led_ctrl: u8,
    pub drvr_curr_lim: u8,
    pub clock: u8,
    pub status: u8,
}

impl Common {
    pub fn irq(&self) -> bool {
        self.interrupt & self.interrupt_en != 0
    }

    /// The frequency of the selected clock, if it runs.
    fn source_hz(&self) -> Option<u32> {
        match self.clock & (EXT_CLK_EN | XTAL_EN) {
            XTAL_EN => self.crystal_hz,
            EXT_CLK_EN => self.clock_in.then_some(CLOCK_HZ),
            _ => None,
        }
    }

    fn clock_selected(&self) -> bool {
        self.clock & (EXT_CLK_EN | XTAL_EN) != 0
    }

    /// Whether the selected clock runs at the frequency that ClkDiv names, within 1 %.
    pub fn clock_is_accurate(&self) -> bool {
        let named = select(self.clock, 2, [4, 2, 1, 1]) * CLOCK_HZ;
        self.source_hz()
            .is_some_and(|hz| hz.abs_diff(named) < named / 100)
    }

    /// What the firmware got wrong about the framer's clock. A failed source is not its fault.
    pub fn clock_mistake(&self) -> Option<&'static str> {
        if !self.clock_selected() {
            Some("the framer needs XtalEn or ExtClkEn")
        } else if self.source_hz().is_some() && !self.clock_is_accurate() {
            Some("ClkDiv does not match the clock's frequency")
        } else {
            None
        }
    }

    pub fn clock_register(&self) -> u8 {
        let missing = self.clock_selected() && self.source_hz().is_none();
        self.clock | (u8::from(missing) * EXT_CLK_MIS)
    }

    /// Clock as SPI reads it: ExtClkMis means nothing for 100 ms after start-up.
    pub fn read_clock(&self, cx: &mut Context<'_>) -> u8 {
        if self.clock_selected() && cx.now() - self.reset_at < 100 * MS {
            self.clock | cx.random() as u8 & EXT_CLK_MIS
        } else {
            self.clock_register()
        }
    }

    /// Updates Status from the supply and the temperature.
    pub fn monitor(&mut self, cx: &Context<'_>) {
        let (vcc, celsius) = (i64::from(cx.supply_mv()), i64::from(cx.temperature_c()));
        let shutdown = if self.readings.shutdown_at_150 {
            150
        } else {
            160
        };
        // The bit, how far its quantity is past the threshold, and its hysteresis.
        let comparators = [
            (TH_SHDN, celsius - shutdown, 15),
            (TH_WARN, celsius - 135, 15),
            (VCC_UV, 8_659 - vcc, 340),
            (VCC_WARN, 16_999 - vcc, 500),
        ];
        for (bit, excess, hysteresis) in comparators {
            if excess < -hysteresis {
                self.status &= !bit;
            } else if excess >= 0 && self.status & bit == 0 {
                self.status |= bit | bit << 4;
                if bit != VCC_WARN || self.clock & VCC_WARN_EN != 0 {
                    self.interrupt |= STATUS_INT;
                }
            }
        }
    }

    /// Whether LD1A, LD2A, LD1B and LD2B sink current, in bits 0 to 3.
    pub fn leds(&self) -> u8 {
        let sources = [RX_DATA_RDY, RX_ERROR, RX_DATA_RDY << 1, RX_ERROR << 1];
        sources
            .into_iter()
            .enumerate()
            .fold(0, |leds, (pin, source)| {
                let control = self.led_ctrl >> (2 * pin);
                let on = if control & 1 != 0 {
                    self.interrupt & source != 0
                } else {
                    control & 2 != 0
                };
                leds | u8::from(on) << pin
            })
    }
}
