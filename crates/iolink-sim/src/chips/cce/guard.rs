//! The supply switch, overcurrent timers, and the supply and temperature monitors.

use super::timer;
use crate::MS;
use crate::model::Context;

const GATE_ON: u64 = MS;

/// The external NMOS in a port's supply line.
#[derive(Debug, Default)]
pub(in crate::chips) struct Gate {
    /// It conducts.
    pub on: bool,
}

impl Gate {
    /// Follows the gate driver, if the board has the switch `fitted`. Returns the load in mA.
    pub fn follow(
        &mut self,
        cx: &mut Context<'_>,
        port: usize,
        fitted: bool,
        enabled: bool,
    ) -> u32 {
        let id = timer::id(port, timer::GATE);
        if !fitted || !enabled {
            self.on = !fitted;
            cx.cancel_timer(id);
        } else if !self.on && !cx.timer_running(id) {
            cx.set_timer(id, GATE_ON);
        }
        cx.set_supply(port, self.on);
        if self.on { cx.line(port).load_ma } else { 0 }
    }
}

/// How long an overcurrent may last, and how long the switch then stays off.
#[derive(Clone, Copy, Debug)]
pub(in crate::chips) struct Timing {
    pub detect_ns: u64,
    pub off_ns: u64,
}

/// Switches off after an overcurrent has lasted, and back on after a pause.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::chips) enum Guard {
    #[default]
    Clear,
    Detecting {
        off_ns: u64,
    },
    Tripped,
}

impl Guard {
    pub fn tripped(self) -> bool {
        matches!(self, Self::Tripped)
    }

    /// Follows the current. `over` is the timing that applies while it is too high.
    pub fn sense(&mut self, cx: &mut Context<'_>, timer: usize, over: Option<Timing>) {
        match (*self, over) {
            (Self::Clear, Some(Timing { detect_ns, off_ns })) => {
                *self = Self::Detecting { off_ns };
                cx.set_timer(timer, detect_ns);
            }
            (Self::Detecting { .. }, None) => {
                *self = Self::Clear;
                cx.cancel_timer(timer);
            }
            _ => {}
        }
    }

    /// Trips, or ends the pause.
    pub fn elapsed(&mut self, cx: &mut Context<'_>, timer: usize) {
        *self = match *self {
            Self::Detecting { off_ns } => {
                cx.set_timer(timer, off_ns);
                Self::Tripped
            }
            _ => Self::Clear,
        };
    }
}

/// A comparator's falling and rising thresholds.
#[derive(Clone, Copy, Debug)]
pub(in crate::chips) struct Window(pub i64, pub i64);

impl Window {
    fn above(self, was_above: bool, value: i64) -> bool {
        if was_above {
            value >= self.0
        } else {
            value > self.1
        }
    }
}

/// The comparators on the 24 V supply and the die temperature.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::chips) struct Monitors {
    pub low: bool,
    pub high: bool,
    pub hot: bool,
}

impl Monitors {
    pub fn update(&mut self, cx: &Context<'_>, low_mv: Window, high_mv: Window, hot_c: Window) {
        let supply = i64::from(cx.supply_mv());
        self.low = !low_mv.above(!self.low, supply);
        self.high = high_mv.above(self.high, supply);
        self.hot = hot_c.above(self.hot, i64::from(cx.temperature_c()));
    }
}
