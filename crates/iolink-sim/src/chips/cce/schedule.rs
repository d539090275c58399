//! When a master message starts: the cycle timer, the offset timer and synchronization.

use super::{Channel, Mode, Phase, event, timer};
use crate::model::Context;
use crate::{US, ViolationKind};

#[derive(Debug, Default)]
pub(in crate::chips) struct Schedule {
    pub cycle_running: bool,
    /// The cycle time has passed and no message has started since.
    pub cycle_passed: bool,
    /// A synchronization request waits for its message.
    requested: bool,
}

/// The time in a CYCT register; 0 turns the timer off.
fn cycle_ns(cyct: u8) -> u64 {
    let multiplier = u64::from(cyct & 0x3F);
    US * match cyct >> 6 {
        0 => 100 * multiplier,
        1 => 6_400 + 400 * multiplier,
        _ => 32_000 + 1_600 * multiplier,
    }
}

impl Channel {
    fn free_running(&self) -> bool {
        self.setup.synchronized && self.rules.free_running_sync
    }

    fn start_cycle(&mut self, cx: &mut Context<'_>) {
        if self.setup.cycle != 0 {
            self.schedule.cycle_running = true;
            cx.set_timer(self.timer(timer::CYCLE), cycle_ns(self.setup.cycle));
        }
    }

    pub(super) fn stop_cycle(&mut self, cx: &mut Context<'_>) {
        self.schedule = Schedule::default();
        cx.cancel_timer(self.timer(timer::CYCLE));
    }

    /// Acts on a changed [`Setup`](super::Setup).
    pub fn reconsider(&mut self, cx: &mut Context<'_>) {
        if self.setup.cycle == 0 && (self.schedule.cycle_running || self.schedule.cycle_passed) {
            self.stop_cycle(cx);
        }
        self.try_start(cx);
    }

    /// Starts the message in the buffer unless it has something to wait for.
    pub(super) fn try_start(&mut self, cx: &mut Context<'_>) {
        if !self.message_ready() || cx.timer_running(self.timer(timer::HOLD)) {
            return;
        }
        if self.is_device() {
            return self.begin_sending(cx);
        }
        if !self.schedule.cycle_running && (!self.setup.synchronized || self.schedule.requested) {
            self.schedule = Schedule::default();
            self.start_cycle(cx);
            self.begin_sending(cx);
        }
    }

    /// A synchronization request, from a register or a pin.
    pub fn synchronize(&mut self, cx: &mut Context<'_>) {
        if self.mode != Mode::FrameHandler
            || !self.setup.synchronized
            || self.setup.device
            || self.waking()
        {
            return;
        }
        if !self.free_running() {
            self.schedule.requested |= self.rules.sync_waits_for_message || self.message_ready();
            self.try_start(cx);
        } else if self.handler.phase == Phase::Idle
            && !self.schedule.cycle_running
            && !cx.timer_running(self.timer(timer::OFFSET))
        {
            self.start_offset(cx);
        }
    }

    fn start_offset(&mut self, cx: &mut Context<'_>) {
        let (offset, cycle) = (self.setup.offset_ns, cycle_ns(self.setup.cycle));
        if cycle != 0 && offset > cycle {
            cx.violation(
                ViolationKind::Timing,
                format_args!("an offset of {offset} ns exceeds the cycle time of {cycle} ns"),
            );
        }
        if offset == 0 {
            self.offset_elapsed(cx);
        } else {
            cx.set_timer(self.timer(timer::OFFSET), offset);
        }
        self.start_cycle(cx);
    }

    pub(super) fn offset_elapsed(&mut self, cx: &mut Context<'_>) {
        if self.message_ready() {
            self.schedule.cycle_passed = false;
            self.begin_sending(cx);
        }
    }

    pub(super) fn cycle_elapsed(&mut self, cx: &mut Context<'_>) {
        self.events |= event::CYCLE_END;
        self.schedule.cycle_running = false;
        self.schedule.cycle_passed = true;
        if self.free_running() {
            self.start_offset(cx);
        } else {
            self.try_start(cx);
        }
    }

    /// The least pause is over: before a device's reply, or after the wake-up procedure.
    pub(super) fn hold_elapsed(&mut self, cx: &mut Context<'_>) {
        self.try_start(cx);
        if !self.is_device() && !self.setup.synchronized && !self.schedule.cycle_running {
            self.start_cycle(cx);
        }
    }
}
