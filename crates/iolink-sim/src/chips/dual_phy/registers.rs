//! The register file, the status bits and the monitors behind them.

use super::DualPhy;
use super::regs::*;
use crate::ViolationKind;
use crate::model::Context;

/// The registers, and the small state that a reset clears with them.
#[derive(Debug, Default)]
pub struct Registers {
    pub mseq: u8,
    pub cfg: u8,
    pub cctl: u8,
    pub dctl: u8,
    pub therm: u8,
    pub led: u8,
    pub dcdc: u8,
    pub rst: bool,
    pub dint: bool,
    pub overheated: bool,
    /// UV, SSC and SOT as SPI last showed them.
    pub shown: u8,
    pub dio_high: bool,
    /// The far end holds C/Q high.
    pub far_high: bool,
    /// The level of MOSI that the transparent path follows.
    pub mosi: bool,
    /// SPI took MISO during the frame now passing through.
    pub miso_disturbed: bool,
    /// Until when C/Q must rest after a short was cleared in transparent mode.
    pub drive_again_at: u64,
}

impl DualPhy {
    /// A register's value, without the side effects of a read; `None` if there is no such
    /// register. CNT and the buffer are given even while DAT is clear.
    pub fn register(&self, address: u8) -> Option<u8> {
        let regs = &self.regs;
        Some(match address {
            MSEQ => regs.mseq,
            CFG => regs.cfg,
            CCTL => regs.cctl,
            DCTL => regs.dctl,
            LINK => self.uart.count << 2,
            LINK2 if self.part.has_link2 => self.uart.count << 2,
            THERM => regs.therm,
            // °C = 2.7 × (80 − TEMP), to the nearest step.
            TEMP => ((2_173 - 10 * i64::from(self.celsius)) / 27).clamp(0, 127) as u8,
            LED => regs.led,
            DCDC => regs.dcdc,
            DSTAT => 0x80 | u8::from(regs.dio_high) << 2 | u8::from(self.dio.tripped()) << 1,
            STATUS => self.status(),
            FR0..=FR14 => self.uart.buffer[usize::from(address - FR0)],
            _ => return None,
        })
    }

    pub(super) fn status(&self) -> u8 {
        if self.in_reset() {
            return 0;
        }
        let regs = &self.regs;
        let flags = [
            (RST, regs.rst),
            (
                UV,
                self.supply_mv < self.part.undervoltage_mv[usize::from(regs.cfg >> 5)],
            ),
            (DINT, regs.dint),
            (CHK, self.uart.chk),
            (DAT, self.uart.dat()),
            (
                SSC,
                self.cq_short_reported() || self.dio.tripped() && self.readings.dio_short_sets_ssc,
            ),
            (SOT, regs.overheated),
        ];
        let status = flags
            .into_iter()
            .fold(0, |status, (bit, set)| status | (u8::from(set) * bit));
        let interrupt = status & (RST | DINT | DAT | UV | SSC | SOT) != RST | regs.shown;
        status | (u8::from(interrupt) * INT)
    }

    /// `status` went out on MISO.
    pub(super) fn show(&mut self, status: u8) {
        self.regs.shown = status & (UV | SSC | SOT);
        if status & DINT != 0 && !self.readings.dint_needs_dstat_read {
            self.regs.dint = false;
        }
    }

    /// Updates SOT. The trip point is (8000 − 400 × TH) / 37 °C.
    pub(super) fn watch_temperature(&mut self) {
        let regs = &mut self.regs;
        let hysteresis = if regs.overheated && regs.therm & AUT == 0 {
            10
        } else {
            0
        };
        regs.overheated =
            37 * (i64::from(self.celsius) + hysteresis) > 8_000 - 400 * i64::from(regs.therm & TH);
    }

    /// What MISO carries for `address`. Only a `plain` read, with no write, frees the buffer.
    pub(super) fn read(&mut self, cx: &mut Context<'_>, address: u8, plain: bool) -> u8 {
        let Some(value) = self.register(address) else {
            return cx.random() as u8;
        };
        match address {
            LINK | LINK2 if self.uart.dat() => {
                return (cx.reported_count(self.uart.count) & 0x0F) << 2;
            }
            LINK | LINK2 => return cx.random() as u8 & 0x3C,
            FR0..=FR14 if plain || !self.uart.dat() => {
                return self.read_buffer(cx, usize::from(address - FR0));
            }
            DSTAT if self.readings.dint_needs_dstat_read => self.regs.dint = false,
            STATUS => self.show(value),
            _ => {}
        }
        value
    }

    pub(super) fn write(&mut self, cx: &mut Context<'_>, address: u8, value: u8) {
        match address {
            STATUS => self.regs.rst = value & RST != 0 || self.readings.any_write_sets_rst,
            _ if self.halted() => {}
            MSEQ => {
                self.regs.mseq = value;
                if value >> 6 == 3 || value & 3 == 3 {
                    cx.violation(
                        ViolationKind::Register,
                        "MSEQ: 11 is reserved in OD1 and OD2",
                    );
                }
            }
            CFG => self.regs.cfg = value & 0xFC,
            CCTL => self.write_cctl(cx, value),
            DCTL => self.write_dctl(cx, value),
            LINK => self.write_link(cx, value, false),
            LINK2 if self.part.has_link2 => self.write_link(cx, value, true),
            THERM => {
                self.regs.therm = value & (AUT | TH);
                self.watch_temperature();
            }
            LED => self.regs.led = value,
            DCDC => self.regs.dcdc = value,
            FR0..=FR14 => self.write_buffer(cx, usize::from(address - FR0), value),
            _ => {}
        }
    }
}
