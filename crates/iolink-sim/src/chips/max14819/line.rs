//! The C/Q driver and its protection, the C/Q and DI receivers, and the external UART's path.

use super::Max14819;
use super::channel::{Port, Timer};
use super::framer::Phase;
use super::regs::*;
use crate::model::{Drive, Pin};
use crate::{Frame, MS, US, ViolationKind, bit_times};

/// The state of a C/Q driver.
#[derive(Debug, Default)]
pub struct Stage {
    /// C/Q is shorted to a rail.
    pub shorted: bool,
    /// An overload has outlasted the blanking time.
    overloaded: bool,
    /// The driver is off until the autoretry.
    resting: bool,
    /// TXEN or TxEn, as last seen.
    enabled: bool,
    /// When the latest frame ends.
    frame_ends_at: u64,
}

impl Port<'_, '_> {
    /// A transmitter input: the bit of IOStCfg or the pin, as TXTXENDis selects.
    fn input(&self, bit: u8, pin: Pin) -> bool {
        if self.chip.clock & TXTXEN_DIS != 0 {
            self.ch.io_st_cfg & bit != 0
        } else {
            self.cx.pin(pin)
        }
    }

    pub fn transmitter_enabled(&self) -> bool {
        self.input(TX_EN, Pin::TxEn(self.n))
    }

    fn inverted(&self) -> bool {
        self.ch.msg_ctrl & INV_CQ != 0
    }

    fn can_drive(&self) -> bool {
        self.ch.cq_cfg & DRV_DIS == 0
            && self.chip.status & (TH_SHDN | VCC_UV) == 0
            && !self.ch.stage.resting
    }

    fn wanted_drive(&self) -> Drive {
        if !self.can_drive() {
            return Drive::Off;
        }
        if let Phase::WakePulse(high) | Phase::WakeHold(high) = self.ch.phase {
            return Drive::push_pull(high);
        }
        if !self.transmitter_enabled() || self.running(Timer::SioHold) {
            return Drive::Off;
        }
        let high = self.input(TX, Pin::Tx(self.n)) == self.inverted();
        match self.ch.cq_cfg & (PUSH_PUL | NPN) {
            0 => Drive::high_side(high),
            NPN => Drive::low_side(high),
            _ => Drive::push_pull(high),
        }
    }

    pub fn cq_level(&self) -> bool {
        self.ch.io_st_cfg & CQ_LEVEL != 0
    }

    /// Brings the driver, its protection and the receivers in line with all their inputs.
    pub fn update_line(&mut self) {
        let enabled = self.transmitter_enabled();
        if enabled && !self.ch.stage.enabled && self.framer_busy() {
            self.violation(
                ViolationKind::Sequence,
                "transmitter enabled while the framer works",
            );
        }
        self.ch.stage.enabled = enabled;
        let mid_frame = self.cx.sending(self.n) && self.cx.now() < self.ch.stage.frame_ends_at;
        if mid_frame && !(self.can_drive() && (enabled || self.framer_busy())) {
            self.cx.abort_send(self.n);
            if self.ch.phase == Phase::Sending {
                self.error(TRANSM_ERR);
                self.set_timer(Timer::Phase, 0);
            }
        }
        let drive = self.wanted_drive();
        self.cx.drive(self.n, drive);
        let line = self.cx.line(self.n);
        self.ch.stage.shorted = line.shorted;
        let limit_ma = select(self.chip.drvr_curr_lim, 6, [100, 200, 300, 500]);
        let loaded = drive != Drive::Off && self.chip.cq_load_ma[self.n] > limit_ma;
        self.watch_overload((line.contention || loaded) && !self.ch.phase.is_wake_up());

        let (cq_cfg, io_st_cfg) = (self.ch.cq_cfg, self.ch.io_st_cfg);
        let pulled_up = cq_cfg & SOURCE_SINK != 0 && cq_cfg & SINK_SEL != 0;
        let cq = line.high || pulled_up && drive == Drive::Off && line.far == Drive::Off;
        let di = self.cx.line(Max14819::DI[self.n]);
        let di =
            di.high || di.far == Drive::Off && io_st_cfg & (DI_C_SOURCE | DI_C_SINK) == DI_C_SOURCE;
        let levels = (u8::from(cq) * CQ_LEVEL) | (u8::from(di) * DI_LEVEL);
        self.ch.io_st_cfg = io_st_cfg & !(CQ_LEVEL | DI_LEVEL) | levels;
        self.cx.set_pin(Pin::Rx(self.n), cq == self.inverted());
        self.cx.set_pin(Max14819::LI[self.n], !di);
    }

    /// The blanking time, if the current is limited at all.
    fn blanking(&self) -> Option<u64> {
        let limit = self.chip.drvr_curr_lim;
        (limit & CL_DIS == 0).then(|| select(limit, 3, [128 * US, 500 * US, MS, 5 * MS]))
    }

    fn watch_overload(&mut self, overload: bool) {
        if !self.ch.stage.resting {
            match self.blanking().filter(|_| overload) {
                Some(_) if self.running(Timer::Overload) => {}
                Some(_) if self.ch.stage.overloaded && self.chip.drvr_curr_lim & AR_EN == 0 => {}
                Some(blanking) => self.set_timer(Timer::Overload, blanking),
                None => {
                    self.cancel(Timer::Overload);
                    self.ch.stage.overloaded = false;
                }
            }
        }
        self.status(
            CQ_FAULT,
            self.ch.stage.overloaded || self.chip.status & TH_SHDN != 0,
        );
    }

    /// The blanking time or the autoretry time is over.
    pub fn overload_timer(&mut self) {
        if !std::mem::take(&mut self.ch.stage.resting) {
            self.ch.stage.overloaded = true;
            self.status(CQ_FAULT, true);
            let limit = self.chip.drvr_curr_lim;
            if limit & AR_EN != 0 {
                self.ch.stage.resting = true;
                self.set_timer(Timer::Overload, select(limit, 1, [50, 100, 200, 500]) * MS);
            }
        }
        self.update_line();
    }

    /// A frame as it is on the other side of the driver or the receiver.
    pub fn through_inverter(&self, frame: Frame) -> Frame {
        if self.inverted() {
            Frame {
                octet: !frame.octet,
                parity: !frame.parity,
                stop: false,
                ..frame
            }
        } else {
            frame
        }
    }

    /// Puts a frame on C/Q, if the driver is able to.
    pub fn transmit(&mut self, frame: Frame) -> bool {
        let able = self.can_drive();
        if able {
            self.ch.stage.frame_ends_at = self.cx.now() + frame.duration();
            self.cx.send(self.n, self.through_inverter(frame));
        }
        able
    }

    pub fn frame_sent(&mut self, frame: Frame) {
        if self.ch.stage.shorted {
            self.sent_into_short(frame);
        } else {
            self.cx.uart_deliver(self.n, self.through_inverter(frame));
        }
        if self.ch.phase == Phase::Sending {
            self.octet_sent();
        }
    }

    /// A frame is an overload for as long as its bits stand against the short.
    fn sent_into_short(&mut self, frame: Frame) {
        let opposed = self.cx.line(self.n).far == Drive::High;
        let (mut run, mut longest) = (0, 0);
        for index in 0..11 {
            run = if frame.bit(index) == opposed {
                run + 1
            } else {
                0
            };
            longest = longest.max(run);
        }
        if self
            .blanking()
            .is_some_and(|blanking| bit_times(longest, frame.baud) > blanking)
        {
            self.overload_timer();
        }
    }

    /// The external UART began a frame on TX.
    pub fn uart_frame(&mut self, frame: Frame) {
        if self.chip.clock & TXTXEN_DIS != 0 || !self.transmitter_enabled() {
            return;
        }
        if self.framer_enabled() {
            return self.violation(ViolationKind::Sequence, "external UART used with FramerEn");
        }
        self.check_io_link_settings(false);
        self.transmit(frame);
    }

    pub fn check_io_link_settings(&mut self, forces_push_pull: bool) {
        if self.ch.cq_cfg & PUSH_PUL == 0 && !forces_push_pull {
            self.violation(ViolationKind::Electrical, "IO-Link needs PushPul");
        }
        if self.ch.cq_cfg & IEC3_TH != 0 {
            self.violation(ViolationKind::Electrical, "IO-Link needs IEC3Th = 0");
        }
    }
}
