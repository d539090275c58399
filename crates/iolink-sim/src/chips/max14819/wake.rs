//! The wake-up pulse and the establish-communication sequencer.

use super::channel::{Port, Timer};
use super::framer::{Phase, baud};
use super::regs::*;
use crate::model::Pin;
use crate::{MS, US, ViolationKind, bit_times};

/// t_SU_WU and t_WU.
const SETUP: u64 = 80 * US;
const PULSE: u64 = 80 * US;
/// The standard's T_REN, from the start of the pulse.
const RECEIVE_ENABLE: u64 = 500 * US;
/// The middle of the standard's T_DMT, in bit times.
const PROBE_DELAY: u64 = 32;
const ATTEMPTS: u8 = 3;

/// Where EstCom has got to.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    attempt: u8,
    /// The ComRt code being tried.
    rate: u8,
}

impl Port<'_, '_> {
    /// EstCom was written as 1.
    pub fn establish(&mut self) {
        if !self.framer_enabled() {
            return self.violation(ViolationKind::Sequence, "EstCom without FramerEn");
        }
        if self.ch.search.is_none() {
            self.abort();
            self.check_setup();
            self.begin_pulse();
            self.ch.search = Some(Search {
                attempt: 1,
                rate: 3,
            });
        }
    }

    /// WuPuls was written as 1.
    pub fn request_pulse(&mut self) {
        if self.ch.search.is_some() {
            self.violation(ViolationKind::Sequence, "WuPuls during EstCom");
        } else if !self.ch.phase.is_wake_up() {
            self.abort();
            self.begin_pulse();
        }
    }

    fn begin_pulse(&mut self) {
        let pin_is_low = self.chip.clock & TXTXEN_DIS == 0 && !self.cx.pin(Pin::Tx(self.n));
        if self.transmitter_enabled() || self.ch.io_st_cfg & TX != 0 && !pin_is_low {
            self.violation(
                ViolationKind::Sequence,
                "wake-up without clearing Tx and TxEn",
            );
        }
        self.cancel(Timer::SioHold);
        self.enter(Phase::WakeSetup, SETUP);
    }

    pub fn wake_step(&mut self) {
        let hold = if self.chip.readings.long_drive_after_wake_up {
            100 * US
        } else {
            2 * US
        };
        match (self.ch.phase, self.ch.search) {
            (Phase::WakeRetry, _) => self.enter(Phase::WakeSetup, SETUP),
            (Phase::WakeSetup, _) => self.enter(Phase::WakePulse(!self.cq_level()), PULSE),
            (Phase::WakePulse(high), _) => self.enter(Phase::WakeHold(!high), hold),
            (_, Some(search)) => {
                if self.chip.readings.estcom_raises_transm_err {
                    self.error(TRANSM_ERR);
                }
                self.try_rate(Search { rate: 3, ..search }, RECEIVE_ENABLE - PULSE - hold);
            }
            (_, None) => self.idle(),
        }
        self.update_line();
    }

    fn try_rate(&mut self, search: Search, delay_ns: u64) {
        self.ch.search = Some(search);
        let baud = baud(search.rate << 6);
        self.probe(baud, delay_ns + bit_times(PROBE_DELAY, baud));
    }

    pub fn probe_over(&mut self, reply: Option<[u8; 2]>) {
        let Some(Search { attempt, rate }) = self.ch.search else {
            return;
        };
        if let Some([min_cycle_time, cks]) = reply {
            self.ch.cycl_tmr = min_cycle_time;
            if self.chip.readings.estcom_reply_stays {
                self.store(min_cycle_time, true);
                self.store(cks, false);
                self.interrupt(RX_DATA_RDY);
            }
            self.finish_search(rate);
        } else if rate > 1 {
            self.try_rate(
                Search {
                    attempt,
                    rate: rate - 1,
                },
                0,
            );
        } else if attempt < ATTEMPTS {
            self.ch.search = Some(Search {
                attempt: attempt + 1,
                rate,
            });
            self.enter(Phase::WakeRetry, 30 * MS);
        } else {
            if self.chip.readings.slow_return_to_sio {
                self.set_timer(Timer::SioHold, 300 * MS);
            }
            self.finish_search(0);
        }
    }

    fn finish_search(&mut self, rate: u8) {
        self.ch.search = None;
        self.ch.cq_ctrl = self.ch.cq_ctrl & !COM_RT | rate << 6;
        self.chip.interrupt |= WURQ_INT;
        self.idle();
    }
}
