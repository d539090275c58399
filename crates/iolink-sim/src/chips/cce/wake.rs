//! The automated wake-up procedure (IO-Link Interface Specification, 7.3.2.2).

use super::{Channel, Mode, event, timer};
use crate::model::{Context, Drive};
use crate::{MS, US};

const PULSE: u64 = 80 * US;
/// From the start of the pulse until the device listens.
const RECEIVE_ENABLE: u64 = 500 * US;
/// The pause before each probe, in bits of its rate.
const PAUSE_BITS: u64 = 31;
const PULSE_TO_PULSE: u64 = 40 * MS;
const RETRIES: u8 = 2;
/// The least time from the reply to the next message, in bits.
const RECOVERY_BITS: u64 = 100;
/// Read MinCycleTime, TYPE_0.
const PROBE: [u8; 2] = [0xA2, 0x00];
const FASTEST: u8 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Step {
    #[default]
    Off,
    Pulse,
    Pause,
    Probe,
    Rest,
}

#[derive(Debug, Default)]
pub(super) struct Wake {
    step: Step,
    retries_left: u8,
    pulse_at: u64,
}

impl Channel {
    pub fn waking(&self) -> bool {
        self.wake.step != Step::Off
    }

    pub fn pulsing(&self) -> bool {
        self.wake.step == Step::Pulse
    }

    pub(super) fn probing(&self) -> bool {
        self.wake.step == Step::Probe
    }

    pub fn start_wake_up(&mut self, cx: &mut Context<'_>) {
        self.clear_handler(cx);
        self.wake.retries_left = if self.rules.wake_up_retries {
            RETRIES
        } else {
            0
        };
        self.pulse(cx);
    }

    pub fn abort_wake_up(&mut self, cx: &mut Context<'_>) {
        self.wake.step = Step::Off;
        self.stage.pulse = None;
        cx.cancel_timer(self.timer(timer::WAKE));
        self.reset_handler(cx);
    }

    fn pulse(&mut self, cx: &mut Context<'_>) {
        self.wake.step = Step::Pulse;
        self.wake.pulse_at = cx.now();
        self.mode = if self.rules.pulse_in_sio_mode {
            Mode::Sio
        } else {
            Mode::FrameHandler
        };
        // Let go first, so that the level to oppose is the device's.
        self.refresh_stage(cx);
        self.stage.pulse = Some(Drive::push_pull(!cx.line(self.port).high));
        cx.set_timer(self.timer(timer::WAKE), PULSE);
    }

    fn pause(&mut self, cx: &mut Context<'_>, com: u8, extra_ns: u64) {
        self.com = com;
        self.wake.step = Step::Pause;
        cx.set_timer(self.timer(timer::WAKE), extra_ns + self.bits(PAUSE_BITS));
    }

    pub(super) fn wake_step(&mut self, cx: &mut Context<'_>) {
        match self.wake.step {
            Step::Pulse => {
                self.stage.pulse = None;
                self.mode = Mode::FrameHandler;
                self.pause(cx, FASTEST, RECEIVE_ENABLE - PULSE);
            }
            Step::Pause => {
                self.wake.step = Step::Probe;
                self.send_probe(cx, PROBE);
            }
            Step::Rest => self.pulse(cx),
            Step::Off | Step::Probe => {}
        }
    }

    /// A probe has had its reply, or its timeout. The last one's outcome stays in the handler.
    pub(super) fn probe_over(&mut self, cx: &mut Context<'_>, answered: bool) {
        if answered {
            self.events |= event::DEVICE_FOUND;
            if self.rules.recovery_after_wake_up {
                cx.set_timer(self.timer(timer::HOLD), self.bits(RECOVERY_BITS));
            }
        } else if self.com > 1 {
            self.clear_handler(cx);
            return self.pause(cx, self.com - 1, 0);
        } else if self.wake.retries_left > 0 {
            self.clear_handler(cx);
            self.wake.retries_left -= 1;
            self.wake.step = Step::Rest;
            return cx.set_timer_at(self.timer(timer::WAKE), self.wake.pulse_at + PULSE_TO_PULSE);
        } else {
            self.clear_handler(cx);
            self.events |= event::TIMEOUT;
            self.handler.stall();
            self.conclude();
        }
        self.events |= event::WAKE_UP_DONE;
        self.wake.step = Step::Off;
    }
}
