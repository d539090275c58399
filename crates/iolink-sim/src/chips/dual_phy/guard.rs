//! The short-circuit protection of one output (section 9).

use crate::model::Context;
use crate::{MS, US};

// Two strikes take 72 µs. The typical 14 and 50 µs would miss the standard's shortest wake-up
// pulse of 75 µs, so both are taken near the low end of their tolerance.
pub const SHORT: u64 = 13 * US;
const RETRY: u64 = 46 * US;
pub const RESTART: u64 = 100 * MS;
const STRIKES: u8 = 2;

/// What follows an overload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Policy {
    /// Try again after t_RETRY, and give up if that fails too.
    Retry,
    /// Give up at once.
    Immediate,
    /// Stay off, and report it after t_RETRY.
    Delayed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Switches {
    #[default]
    Free,
    /// Off for t_RETRY.
    Pausing,
    /// Off for t_RESTART.
    Tripped,
}

#[derive(Debug)]
pub struct Guard {
    timer: usize,
    pub switches: Switches,
    strikes: u8,
}

impl Guard {
    pub fn new(timer: usize) -> Self {
        Self {
            timer,
            switches: Switches::Free,
            strikes: 0,
        }
    }

    pub fn free(&self) -> bool {
        self.switches == Switches::Free
    }

    pub fn tripped(&self) -> bool {
        self.switches == Switches::Tripped
    }

    pub fn clear(&mut self, cx: &mut Context<'_>) {
        *self = Self::new(self.timer);
        cx.cancel_timer(self.timer);
    }

    pub fn watch(&mut self, cx: &mut Context<'_>, overload: bool) {
        if !self.free() {
            return;
        }
        if !overload {
            self.clear(cx);
        } else if !cx.timer_running(self.timer) {
            cx.set_timer(self.timer, SHORT);
        }
    }

    /// The timer ran out.
    pub fn step(&mut self, cx: &mut Context<'_>, policy: Policy) {
        self.switches = match (self.switches, policy) {
            (Switches::Free, _) => {
                self.strikes += 1;
                let last = policy == Policy::Immediate || self.strikes >= STRIKES;
                if last {
                    Switches::Tripped
                } else {
                    Switches::Pausing
                }
            }
            (Switches::Pausing, Policy::Delayed) => Switches::Tripped,
            (Switches::Pausing, _) => Switches::Free,
            (Switches::Tripped, _) => return self.clear(cx),
        };
        match self.switches {
            Switches::Free => {}
            Switches::Pausing => cx.set_timer(self.timer, RETRY),
            Switches::Tripped => cx.set_timer(self.timer, RESTART),
        }
    }
}
