//! The C/Q output stage and its overload protection.

use super::{Channel, Guard, Mode, Timing, timer};
use crate::model::{Context, Drive};
use crate::{Frame, bit_times};

#[derive(Debug, Default)]
pub(in crate::chips) struct Stage {
    /// What the pins and registers ask for in SIO mode.
    pub sio: Drive,
    /// The stage is off for a cause outside the channel, such as heat.
    pub blocked: bool,
    /// The high-side transistor is not in use, so frames do not reach the line.
    pub cannot_source: bool,
    /// The input buffer is off.
    pub deaf: bool,
    /// When to switch off on overload; `None` for never.
    pub protection: Option<Timing>,
    /// Another current that counts as an overload of this stage.
    pub other_overload: bool,
    pub(super) pulse: Option<Drive>,
    driving: Drive,
    overloaded: bool,
    guard: Guard,
    frame: Option<Outgoing>,
}

#[derive(Clone, Copy, Debug)]
struct Outgoing {
    frame: Frame,
    ends_at: u64,
    on_line: bool,
}

impl Stage {
    /// The current through a transistor is above the threshold.
    pub fn overloaded(&self) -> bool {
        self.overloaded
    }

    /// The overload protection holds the stage off.
    pub fn tripped(&self) -> bool {
        self.guard.tripped()
    }

    pub fn disabled(&self) -> bool {
        self.blocked || self.tripped()
    }

    pub fn sending(&self) -> bool {
        self.frame.is_some()
    }

    pub fn driving(&self) -> Drive {
        self.driving
    }
}

/// The longest time for which `frame` works against a short to the rail `short`.
fn longest_fight(frame: Frame, short: Drive) -> u64 {
    // Logic 1 is 0 V.
    let fights = |index| frame.bit(index) == (short == Drive::High);
    let runs = (0..11).scan(0, |run, index| {
        *run = if fights(index) { *run + 1 } else { 0 };
        Some(*run)
    });
    bit_times(runs.max().unwrap_or(0), frame.baud)
}

impl Channel {
    /// Brings the line and the overload detection in step with [`Stage`]'s fields.
    pub fn refresh_stage(&mut self, cx: &mut Context<'_>) {
        let port = self.port;
        let resting = if self.mode == Mode::Sio && !self.waking() {
            self.stage.sio
        } else {
            Drive::Off
        };
        let stage = &mut self.stage;
        let disabled = stage.disabled();
        let drive = if disabled {
            Drive::Off
        } else {
            stage.pulse.unwrap_or(resting)
        };
        if drive != stage.driving {
            stage.driving = drive;
            cx.drive(port, drive);
        }
        if let Some(outgoing) = stage.frame.as_mut().filter(|it| it.on_line && disabled) {
            outgoing.on_line = false;
            cx.abort_send(port);
            cx.set_timer_at(timer::id(port, timer::MUTED_FRAME), outgoing.ends_at);
        }

        let line = cx.line(port);
        let fight_ns = match stage.frame {
            Some(Outgoing {
                frame,
                on_line: true,
                ..
            }) if line.shorted => longest_fight(frame, line.far),
            Some(_) => 0,
            None => {
                let felt = line.shorted || stage.pulse.is_none() || self.rules.wake_up_overloads;
                if drive != Drive::Off && line.contention && felt {
                    u64::MAX
                } else {
                    0
                }
            }
        };
        stage.overloaded = fight_ns > 0;
        let over = stage
            .protection
            .filter(|it| stage.other_overload || fight_ns > it.detect_ns);
        stage
            .guard
            .sense(cx, timer::id(port, timer::OVERLOAD), over);
    }

    pub(super) fn overload_elapsed(&mut self, cx: &mut Context<'_>) {
        let id = self.timer(timer::OVERLOAD);
        self.stage.guard.elapsed(cx, id);
    }

    /// Shifts a frame out. It takes its time even if the stage keeps it off the line.
    pub(super) fn send(&mut self, cx: &mut Context<'_>, frame: Frame) {
        let usable = !self.stage.cannot_source || self.waking();
        let on_line = usable && !self.stage.disabled();
        self.stage.frame = Some(Outgoing {
            frame,
            ends_at: cx.now() + frame.duration(),
            on_line,
        });
        if on_line {
            cx.send(self.port, frame);
        } else {
            cx.set_timer(self.timer(timer::MUTED_FRAME), frame.duration());
        }
    }

    /// Passes on a frame from the TXD pin, in SIO mode.
    pub fn pass_through(&mut self, cx: &mut Context<'_>, frame: Frame) {
        if self.mode == Mode::Sio && !self.waking() {
            self.send(cx, frame);
        }
    }

    pub(super) fn end_frame(&mut self, cx: &mut Context<'_>) -> Option<Frame> {
        let outgoing = self.stage.frame.take()?;
        if self.stage.overloaded {
            self.refresh_stage(cx);
        }
        Some(outgoing.frame)
    }

    pub(super) fn cut_frame(&mut self, cx: &mut Context<'_>) {
        if self.stage.frame.take().is_some() {
            cx.abort_send(self.port);
            cx.cancel_timer(self.timer(timer::MUTED_FRAME));
        }
    }
}
