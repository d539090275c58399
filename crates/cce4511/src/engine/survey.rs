//! Reading all status at once, and making input levels and wake-up outcomes of it.

use core::mem::take;

use iolink_phy::timing::{WAKE_UP_ATTEMPTS, WAKE_UP_RETRY_MIN_US};
use iolink_phy::{Instant, Rate};

use super::{ENV, Engine, FH, Job, SIO, STAT, UART};
use crate::chain::{HEADER, NEXT_PORT, READ, ROW};
use crate::port::{Phase, Port, ReadyPulse, Role, Sequencer, talking};
use crate::register::*;
use crate::time::since;

/// The ports' registers in a survey. Sources come before levels, so a level is never the older.
const ROWS: [u8; 6] = [
    IntSrcStat::ADDRESS,
    IntSrcSio::ADDRESS,
    IntSrcUart::ADDRESS,
    StatusSio::ADDRESS,
    Sio::ADDRESS,
    Cfg1::ADDRESS,
];
/// The chip's registers, which follow.
const SINGLES: [u8; 3] = [IntSrcEnv::ADDRESS, FlagEnv::ADDRESS, Cfg::ADDRESS];
/// From the start of a survey's frames to the end of its transaction.
pub(super) const SURVEY_LEN: usize = ROWS.len() * ROW + SINGLES.len() * (HEADER + 1);

/// How often to look at a running sequencer whose interrupt has not come.
const LOOK_US: u32 = 10_000;
/// From one wake-up pulse to the next, near the lower limit to leave room for a late poll.
const PULSE_PERIOD_US: u32 = WAKE_UP_RETRY_MIN_US + 5_000;
/// Three passes over the rates take less than this.
const WAKE_UP_LIMIT_US: u32 = 200_000;
/// The recovery time after a wake-up is 100 bits (section 4.7.1). The rest is for a stale clock.
const RECOVERY_BITS: u16 = 128;
/// FH_RXD, ERR and S_MODE of a status nibble, and their values when a wake-up has found a device
/// (table 17).
const OUTCOME: u16 = 0b111;
const WOKEN: u16 = 0b101;

impl Engine {
    #[cold]
    #[inline(never)]
    pub(super) fn push_survey(&mut self) {
        self.job = Job::Survey;
        for register in &ROWS {
            self.chain.frame(*register, READ | NEXT_PORT, &[0; 4]);
        }
        for register in &SINGLES {
            self.chain.read(*register);
        }
    }

    pub(super) fn finish_survey(&mut self) {
        let Some(answer) = self.chain.tail::<SURVEY_LEN>() else {
            return;
        };
        let (rows, _) = answer.as_chunks::<ROW>();
        let ([.., status, sio, cfg, [_, _, env, _, _, present]], [first, second, ..]) =
            (rows, answer)
        else {
            return;
        };
        let latches = self.pending.iter_mut().zip(&mut self.raised);
        for ((pending, raised), &[_, _, row @ ..]) in latches.zip(rows).take(UART + 1) {
            *pending |= u32::from_le_bytes(row);
            *raised |= u32::from_le_bytes(row);
        }
        self.raised[ENV] |= u32::from(*env);
        let occurred = take(&mut self.pending[ENV]) as u8 | env;
        let (stat, edges) = (take(&mut self.pending[STAT]), take(&mut self.pending[SIO]));
        let mut nibbles = u16::from_be_bytes([*first, *second]);
        let (elapsed, mut prot) = (self.survey_age(), self.setup.prot());
        (self.last_survey, self.news, self.done.surveyed) = (self.now, true, true);
        (self.must_survey, self.vigilant) = (false, false);

        for (place, port) in (HEADER..ROW).zip(&mut self.ports) {
            let column = |row: &[u8; ROW]| row.get(place).copied().unwrap_or_default();
            let status = StatusSio::from_raw(column(status));
            let (sio, cfg) = (Sio::from_raw(column(sio)), Cfg1::from_raw(column(cfg)));
            let edges = IntSrcSio::from_raw(port.octet(edges));
            let ended = IntSrcFh::from_raw(port.octet(self.pending[FH])).contains(IntSrcFh::WURQ);

            let sources = IntSrcStat::from_raw(port.octet(stat));
            port.judge_environment(elapsed, occurred, *present, prot);
            self.vigilant |= port.judge_power(sources, status, cfg.supply());

            // What tells of C/Q is valid only on a port that has had L+ all along (section 4.3).
            let powered = !status.supply_undervoltage();
            if port.role == Role::Input && !port.halt {
                let pulsed = edges.contains(IntSrcSio::CQ_RISE | IntSrcSio::CQ_FALL);
                port.input
                    .update(powered && !sio.input_low(), port.powered && pulsed);
            }
            port.powered = powered;

            port.sequencer = match sio.startup() {
                Startup::None => Sequencer::Idle,
                _ => Sequencer::Running,
            };
            if port.phase == Phase::Waking {
                let woken = nibbles & OUTCOME == WOKEN;
                port.judge_sequencer(self.now, edges, ended, woken.then_some(cfg.com()));
            } else if port.sequencer == Sequencer::Running
                || cfg.mode() != port.get::<Cfg1>().mode()
            {
                // An abort that came just too late has started it anew.
                port.redo_mode();
            }

            (prot, nibbles) = (prot >> 2, nibbles >> 4);
        }
    }
}

impl Port {
    /// Follows a start-up. `found` is the rate, if the status is that of a wake-up's success.
    fn judge_sequencer(&mut self, now: Instant, sio: IntSrcSio, ended: bool, found: Option<Com>) {
        let mut elapsed = since(self.since, now);
        self.at = now.after_us(LOOK_US);
        if self.ready_pulse == ReadyPulse::Awaited {
            let limit = 250_000 * (u32::from(self.settings.ready_timeout) + 2);
            if ended || sio.contains(IntSrcSio::READY_DETECTED) {
                (self.ready_pulse, self.since, elapsed) = (ReadyPulse::Detected, now, 0);
                if self.startup == Startup::ReadyPulse {
                    return self.stop();
                }
            } else {
                if sio.contains(IntSrcSio::READY_ERROR) || elapsed > limit {
                    self.miss_ready_pulse();
                }
                return;
            }
        }
        if !ended && elapsed <= WAKE_UP_LIMIT_US {
            return;
        }
        let rate = match found {
            Some(Com::Com1) => Rate::Com1,
            Some(Com::Com2) => Rate::Com2,
            Some(Com::Com3) => Rate::Com3,
            _ => {
                self.stop();
                // The datasheet leaves open whether the chip repeats the pulse. If it took this
                // long, it did.
                if elapsed >= 2 * WAKE_UP_RETRY_MIN_US || self.pulses >= WAKE_UP_ATTEMPTS {
                    self.phase = Phase::NoDevice;
                } else {
                    (self.phase, self.startup) = (Phase::WakeUpHeld, Startup::WakeUp);
                    self.at = self.since.after_us(PULSE_PERIOD_US);
                }
                return;
            }
        };
        (self.phase, self.rate) = (Phase::Connected, rate);
        self.at = now.after_us(rate.bits_to_us(RECOVERY_BITS));
        let cfg = talking(Mode::FrameHandler, rate);
        self.settings.image.put(slot::<Cfg1>(), cfg.raw());
    }
}
