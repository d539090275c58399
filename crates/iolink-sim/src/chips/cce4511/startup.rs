//! The start-up sequencer and its ready-pulse detection (section 4.7).

use std::ops::RangeInclusive;

use super::port::{Port, READY_PULSE_TIMER};
use super::registers::*;
use crate::chips::cce::{Mode, flag, timer};
use crate::model::Context;
use crate::{MS, US};

const READY_PULSE: RangeInclusive<u64> = 500 * US..=1000 * US;
/// From the end of the ready pulse to the wake-up pulse.
const READY_TO_WAKE_UP: u64 = 50 * US;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Step {
    #[default]
    Off,
    Waiting,
    Pulse {
        since: u64,
    },
    BeforeWakeUp,
}

#[derive(Debug, Default)]
pub(super) struct Startup {
    step: Step,
    then_wake_up: bool,
    /// FH_RXD or ERR, as the detection left them in the status nibble.
    pub outcome: u8,
}

impl Startup {
    pub fn detecting(&self) -> bool {
        self.step != Step::Off
    }
}

impl Port {
    /// STARTUP_SEQ as it reads.
    pub(super) fn sequence_bits(&self) -> u8 {
        flag(self.startup.detecting(), SEQ_READY_PULSE) | flag(self.channel.waking(), SEQ_WAKE_UP)
    }

    /// A write of STARTUP_SEQ other than 0.
    pub(super) fn command_sequence(&mut self, cx: &mut Context<'_>, bits: u8) {
        if self.channel.waking() {
            self.channel.abort_wake_up(cx);
        } else if self.startup.detecting() {
            self.stop_detection(cx);
        } else if self.channel.mode() == Mode::Sio {
            self.startup = Startup {
                then_wake_up: bits & SEQ_WAKE_UP != 0,
                ..Startup::default()
            };
            if bits & SEQ_READY_PULSE == 0 {
                return self.channel.start_wake_up(cx);
            }
            self.startup.step = Step::Waiting;
            self.registers[CFG1] |= flag(!self.supply.tripped(), GTEN);
            let timeout = (u64::from(self.registers[WRP_SOTO_TIMER]) + 1) * 250 * MS;
            cx.set_timer(timer::id(self.index, READY_PULSE_TIMER), timeout);
        }
    }

    pub(super) fn stop_detection(&mut self, cx: &mut Context<'_>) {
        self.startup.step = Step::Off;
        cx.cancel_timer(timer::id(self.index, READY_PULSE_TIMER));
    }

    fn end_detection(&mut self, cx: &mut Context<'_>, found: bool) {
        self.stop_detection(cx);
        self.startup.outcome = if found { FH_RXD } else { ERR };
        self.registers[INT_SRC_SIO] |= if found { READY_DET } else { RP_ERR };
        if found && self.startup.then_wake_up {
            self.startup.step = Step::BeforeWakeUp;
            cx.set_timer(timer::id(self.index, READY_PULSE_TIMER), READY_TO_WAKE_UP);
        }
    }

    pub(super) fn watch_for_ready_pulse(&mut self, cx: &mut Context<'_>, high: bool) {
        match self.startup.step {
            Step::Waiting if high => {
                self.startup.step = Step::Pulse { since: cx.now() };
                cx.set_timer(
                    timer::id(self.index, READY_PULSE_TIMER),
                    READY_PULSE.end() + 1,
                );
            }
            Step::Pulse { since } if !high => {
                self.end_detection(cx, READY_PULSE.contains(&(cx.now() - since)));
            }
            _ => {}
        }
    }

    pub(super) fn ready_pulse_timer_elapsed(&mut self, cx: &mut Context<'_>) {
        if self.startup.step == Step::BeforeWakeUp {
            self.startup.step = Step::Off;
            self.channel.start_wake_up(cx);
        } else {
            self.end_detection(cx, false);
        }
    }
}
