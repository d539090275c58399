//! The C/Q and DIO switches, and the transparent path.

use super::guard::{Policy, RESTART, SHORT};
use super::regs::*;
use super::uart::State;
use super::{CQ, DualPhy, timer};
use crate::model::{Context, Drive, Pin};
use crate::{Frame, ViolationKind, bit_times};

/// A level that the far end holds high, on its way to being taken for a frame.
#[derive(Clone, Copy, Debug)]
pub struct Pulse {
    rose_at: u64,
    fell_at: u64,
}

/// The drive when HS and LS each close their switch.
fn switched(control: u8) -> Drive {
    match control & BOTH {
        HS => Drive::High,
        LS => Drive::Low,
        _ => Drive::Off,
    }
}

/// The drive when HS and LS enable the switches for a signal that asks for `high`.
fn enabled(control: u8, high: bool) -> Drive {
    switched(control & if high { HS } else { LS })
}

impl DualPhy {
    pub(super) fn transparent(&self) -> bool {
        self.regs.cctl & TRNS != 0
    }

    pub(super) fn sio(&self) -> bool {
        self.regs.cctl & SIO != 0
    }

    pub(super) fn can_drive_cq(&self) -> bool {
        self.cq.free() && !self.regs.overheated
    }

    pub(super) fn cq_short_reported(&self) -> bool {
        self.cq.tripped() || self.transparent() && !self.sio() && !self.cq.free()
    }

    pub(super) fn cq_policy(&self) -> Policy {
        if self.transparent() || self.sio() && self.uart.state == State::Listen {
            Policy::Retry
        } else if self.single() {
            Policy::Delayed
        } else {
            Policy::Immediate
        }
    }

    pub(super) fn write_cctl(&mut self, cx: &mut Context<'_>, value: u8) {
        let raised = value & !std::mem::replace(&mut self.regs.cctl, value);
        match (value & (TRNS | SIO), value & BOTH) {
            (SIO, BOTH) => cx.violation(
                ViolationKind::Electrical,
                "CCTL: HS and LS both set in SIO mode",
            ),
            (TRNS, HS | LS) => {
                cx.violation(
                    ViolationKind::Register,
                    "CCTL: transparent IO-Link mode with one switch",
                );
            }
            (TRNS, 0) => {
                if !self.cq.free() {
                    self.regs.drive_again_at = cx.now() + RESTART;
                }
                self.cq.clear(cx);
            }
            _ => {}
        }
        if value & TRNS != 0 && raised & BOTH != 0 && cx.now() < self.regs.drive_again_at {
            cx.violation(
                ViolationKind::Timing,
                "C/Q driven after a short, before data or t_RESTART",
            );
        }
        let receiving = matches!(self.uart.state, State::Listen | State::Interim { .. });
        let to_sio = raised & SIO != 0 && value & TRNS == 0;
        if raised & TRNS != 0 || to_sio && (receiving || self.readings.sio_cuts_reply) {
            self.reset_uart(cx);
        }
    }

    pub(super) fn write_dctl(&mut self, cx: &mut Context<'_>, value: u8) {
        self.regs.dctl = value;
        if value & (EXT | DIO | BOTH) == DIO | BOTH {
            cx.violation(
                ViolationKind::Electrical,
                "DCTL: HS and LS both set without EXT",
            );
        }
        if value & DIO == 0 {
            self.dio.clear(cx);
        }
    }

    fn cq_drive(&self) -> Drive {
        if !self.can_drive_cq() {
            Drive::Off
        } else if self.transparent() {
            enabled(self.regs.cctl, !self.regs.mosi)
        } else if self.sio() && self.uart.state == State::Listen {
            switched(self.regs.cctl)
        } else {
            Drive::Off
        }
    }

    fn dio_drive(&self, cx: &Context<'_>) -> Drive {
        let dctl = self.regs.dctl;
        if dctl & DIO == 0 {
            self.cq_drive()
        } else if self.regs.overheated || !self.dio.free() {
            Drive::Off
        } else if dctl & EXT == 0 {
            switched(dctl)
        } else if dctl & BOTH == BOTH {
            Drive::push_pull(cx.pin(Self::CTLD))
        } else if cx.pin(Self::CTLD) {
            switched(dctl)
        } else {
            Drive::Off
        }
    }

    /// Brings both outputs, their protection and the receivers in line with all their inputs.
    pub(super) fn update_lines(&mut self, cx: &mut Context<'_>) {
        if self.spi.is_none() {
            self.regs.mosi = cx.pin(Pin::Tx(CQ));
        }
        let mid_frame = cx.sending(CQ) && cx.now() < self.uart.line_free_at;
        if mid_frame && !(self.can_drive_cq() && self.may_send()) {
            self.cut_frame(cx);
        }
        let drives = [self.cq_drive(), self.dio_drive(cx)];
        cx.drive(CQ, drives[CQ]);
        cx.drive(Self::DIO, drives[Self::DIO]);
        let (cq, dio) = (cx.line(CQ), cx.line(Self::DIO));
        let joined = self.regs.dctl & DIO == 0;
        let overload = cq.contention || cq.shorted && cx.sending(CQ) || joined && dio.contention;
        let [cq_loaded, dio_loaded] = self.overloaded(drives, joined);
        self.cq.watch(cx, overload || cq_loaded);
        self.dio
            .watch(cx, !joined && (dio.contention || dio_loaded));

        let level = dio.high || joined && cq.high;
        if std::mem::replace(&mut self.regs.dio_high, level) != level && !joined {
            self.regs.dint |= self.regs.dctl & IEN != 0;
        }
        cx.set_pin(Pin::Rx(CQ), !(self.transparent() && cq.high));
        let far_high = cq.far == Drive::High;
        if std::mem::replace(&mut self.regs.far_high, far_high) != far_high {
            self.far_edge(cx, far_high);
        }
    }

    /// Whether the loads on C/Q and DIO draw more than SCT allows.
    fn overloaded(&self, drives: [Drive; 2], joined: bool) -> [bool; 2] {
        let drawn = |port: usize| {
            if drives[port] == Drive::Off {
                0
            } else {
                self.loads_ma[port]
            }
        };
        let limit = |control: u8| SCT_MA[usize::from(control >> 4 & 7)];
        let (cq, dio) = (drawn(CQ), drawn(Self::DIO));
        if joined {
            [cq.saturating_add(dio) > 2 * limit(self.regs.cctl), false]
        } else {
            [cq > limit(self.regs.cctl), dio > limit(self.regs.dctl)]
        }
    }

    /// Whether the mode lets a frame out at all.
    fn may_send(&self) -> bool {
        if self.transparent() {
            self.regs.cctl & HS != 0 && self.spi.is_none()
        } else {
            matches!(self.uart.state, State::Sending | State::Streaming { .. })
        }
    }

    /// A listening UART takes a rising edge, such as a wake-up pulse, for a start bit.
    fn far_edge(&mut self, cx: &mut Context<'_>, high: bool) {
        match &mut self.uart.pulse {
            Some(pulse) if !high => pulse.fell_at = pulse.fell_at.min(cx.now()),
            None if high && self.regs.cctl & (SIO | TRNS) == 0 && self.uart.open_frames == 0 => {
                self.start_bit(cx);
                self.uart.pulse = Some(Pulse {
                    rose_at: cx.now(),
                    fell_at: u64::MAX,
                });
                cx.set_timer(timer::PULSE, bit_times(11, self.baud()));
            }
            _ => {}
        }
    }

    pub(super) fn pulse_sampled(&mut self, cx: &mut Context<'_>) {
        let Some(Pulse { rose_at, fell_at }) = self.uart.pulse.take() else {
            return;
        };
        let baud = self.baud();
        let bit = |index: u64| rose_at + bit_times(2 * index + 1, baud) / 2 >= fell_at;
        let octet = (0..8).fold(0, |octet, index| octet | u8::from(bit(index + 1)) << index);
        self.frame_received(
            cx,
            Frame {
                octet,
                parity: bit(9),
                stop: bit(10),
                baud,
            },
        );
    }

    /// The MCU's UART began a frame on MOSI.
    pub(super) fn pass_out(&mut self, cx: &mut Context<'_>, frame: Frame) {
        if self.transparent() && self.can_drive_cq() && self.may_send() {
            self.uart.line_free_at = cx.now() + frame.duration();
            cx.send(CQ, frame);
        }
    }

    /// A frame of the master began in transparent mode.
    pub(super) fn pass_in_start(&mut self, cx: &mut Context<'_>, frame: Frame) {
        self.regs.miso_disturbed = self.spi.is_some();
        let sinking = !self.sio() && self.cq_drive() == Drive::Low;
        let start_run = (0..11).take_while(|&index| !frame.bit(index)).count() as u64;
        if sinking && bit_times(start_run, frame.baud) > SHORT {
            self.cq.step(cx, Policy::Retry);
        }
    }

    /// A frame on C/Q ended in transparent mode.
    pub(super) fn pass_in(&mut self, cx: &mut Context<'_>, mut frame: Frame) {
        if frame.read(frame.baud).is_ok() {
            self.regs.drive_again_at = 0;
        }
        if std::mem::take(&mut self.regs.miso_disturbed) {
            frame = Frame {
                octet: cx.random() as u8,
                stop: false,
                ..frame
            };
        }
        cx.uart_deliver(CQ, frame);
    }
}
