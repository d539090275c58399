//! Reading all status at once, and making faults, input levels and wake-up outcomes of it.

use iolink_phy::timing::{WAKE_UP_ATTEMPTS, WAKE_UP_RETRY_MIN_US};
use iolink_phy::{Faults, Instant, Rate};

use super::Engine;
use crate::chain::{HEADER, Nibbles, ROW, read_frame, row_frame};
use crate::config::retry_period_us;
use crate::pacing::since;
use crate::port::{Phase, Port, ReadyPulse, Role, Sequencer, Supply};
use crate::register::*;

/// The ports' registers in a survey. Sources come before levels, so a level is never the older.
const ROWS: [u8; 6] = [
    IntSrcStat::ADDRESS,
    IntSrcSio::ADDRESS,
    IntSrcUart::ADDRESS,
    StatusSio::ADDRESS,
    Sio::ADDRESS,
    Cfg1::ADDRESS,
];
/// From the start of a survey's frames to the end of its transaction.
pub(super) const SURVEY_LEN: usize = ROWS.len() * ROW + 3 * (HEADER + 1);

/// How long L+ may take to rise, and an overload to show again after a retry.
const SETTLE_US: u32 = 20_000;
/// From one wake-up pulse to the next, near the lower limit to leave room for a late poll.
const PULSE_PERIOD_US: u32 = WAKE_UP_RETRY_MIN_US + 5_000;
/// Three passes over the rates take less than this.
const WAKE_UP_LIMIT_US: u32 = 200_000;
/// The recovery time after a wake-up is 100 bits (section 4.7.1). The rest is for a stale clock.
const RECOVERY_BITS: u16 = 128;

impl Engine {
    #[inline(never)]
    pub(super) fn push_survey(&mut self) {
        for register in ROWS {
            self.chain.push(&row_frame(register));
        }
        self.chain.push(&const { read_frame(IntSrcEnv::ADDRESS) });
        self.chain.push(&const { read_frame(FlagEnv::ADDRESS) });
        self.chain.push(&const { read_frame(Cfg::ADDRESS) });
    }

    #[inline(never)]
    pub(super) fn finish_survey(&mut self, frame_sources: [u8; 4]) {
        let at = self.chain.len().wrapping_sub(SURVEY_LEN);
        let nibbles = Nibbles::new(self.chain.get(at));
        let [_, _, occurred, _, _, present] = self.chain.get(at.wrapping_add(ROWS.len() * ROW));
        let elapsed = since(self.last_survey, self.now);
        self.absorb_environment(occurred);
        (self.last_survey, self.reports) = (self.now, 0x0F);
        (self.surveyed, self.must_survey, self.vigilant) = (true, false, false);
        let mut causes = occurred;

        let [_, mut prot, ..] = self.shadow;
        for (port, frame_sources) in self.ports.iter_mut().zip(frame_sources) {
            let mut column = [0; ROWS.len()];
            let mut place = at.wrapping_add(HEADER + usize::from(port.number));
            for octet in &mut column {
                [*octet] = self.chain.get(place);
                place = place.wrapping_add(ROW);
            }
            let [stat, edges, uart, status, sio, cfg] = column;
            let (sio, cfg) = (Sio::from_raw(sio), Cfg1::from_raw(cfg));
            causes |= stat | edges | uart | frame_sources & port.value(slot::<IntEnFh>());

            for left in &mut port.lingering {
                *left = left.saturating_sub(elapsed);
            }
            port.sequencer = match sio.startup() {
                Startup::None => Sequencer::Idle,
                _ => Sequencer::Running,
            };
            // What tells of C/Q is valid only on a port that has had L+ all along (section 4.3).
            let status = StatusSio::from_raw(status);
            let powered = !status.supply_undervoltage();
            port.powered &= powered;
            if environment(occurred | present, prot).intersects(DISABLING) {
                port.supply_lost();
                port.supply_switched(0);
            }
            port.absorb_status(stat);
            port.judge_status();
            port.absorb_uart(uart);
            port.absorb_sio(edges);
            let both_edges = core::mem::take(&mut port.edges) == BOTH_EDGES;
            if port.role == Role::Input && !port.halt {
                port.input
                    .update(powered && !sio.input_low(), port.powered && both_edges);
            }
            port.powered = powered;
            port.judge_sequencer(self.now, nibbles.woke(port.number), cfg);
            let faults = port.judge_power(status, cfg.supply());
            port.faults
                .update(Faults::all(), faults | environment(present, prot));

            self.vigilant |= !port.faults.present().is_empty()
                || port.supply == Supply::Starting
                || port.lingering != [0; 3];
            self.chores |= port.dirty != 0;
            port.news = true;
            prot >>= 2;
        }
        self.spurious = causes == 0;
    }

    /// Latches INT_SRC_ENV.
    pub(super) fn absorb_environment(&mut self, sources: u8) {
        self.sources |= sources;
        let [_, mut prot, ..] = self.shadow;
        for port in &mut self.ports {
            port.faults.record(environment(sources, prot));
            prot >>= 2;
        }
    }
}

/// Faults for which the chip may disable a port, L+ included.
const DISABLING: Faults = Faults::OVERTEMPERATURE
    .union(Faults::CHIP_OVERVOLTAGE)
    .union(Faults::CHIP_UNDERVOLTAGE);

const BOTH_EDGES: u8 = IntSrcSio::CQ_RISE.union(IntSrcSio::CQ_FALL).bits();

/// What FLAG_ENV or INT_SRC_ENV means for the port whose bits of PROT are the lowest of `prot`.
fn environment(flags: u8, prot: u8) -> Faults {
    let flags = FlagEnv::from_raw(flags);
    let low = FlagEnv::VS_UV | FlagEnv::VDDA_UV | FlagEnv::VDDIO_UV;
    let hot = if Prot::from_raw(prot).contains(Prot::TEMPERATURE_0) {
        Faults::OVERTEMPERATURE
    } else {
        Faults::TEMPERATURE_WARNING
    };
    let mut faults = Faults::empty();
    faults.set(hot, flags.contains(FlagEnv::T_HIGH));
    faults.set(Faults::CHIP_UNDERVOLTAGE, flags.intersects(low));
    faults.set(Faults::CHIP_OVERVOLTAGE, flags.contains(FlagEnv::VS_OV));
    faults
}

impl Port {
    /// Notes that GTEN was written, this long after the latest survey.
    pub(super) fn supply_switched(&mut self, survey_age: u32) {
        let [.., rising] = &mut self.lingering;
        *rising = SETTLE_US.saturating_add(survey_age);
    }

    /// Notes that the chip may have switched L+ off, and not for an overload.
    pub(super) fn supply_lost(&mut self) {
        if self.supply == Supply::On {
            self.supply = Supply::Starting;
        }
    }

    /// Whether L+ should be up, so that its being low is a fault of its own.
    fn expects_supply(&self) -> bool {
        let [overloaded, _, rising] = self.lingering;
        self.supply == Supply::On && overloaded | rising == 0
    }

    /// Latches INT_SRC_STAT.
    pub(super) fn absorb_status(&mut self, sources: u8) {
        let [latched, ..] = &mut self.sources;
        *latched |= sources;
        self.status |= sources;
    }

    /// Makes faults of it. An overload counts as present until a retry has had time to fail.
    fn judge_status(&mut self) {
        let sources = IntSrcStat::from_raw(core::mem::take(&mut self.status));
        let cfg = self.get::<Cfg3>();
        let linger = |timer: u8| retry_period_us(timer) + SETTLE_US;
        for (source, timer, retries) in [
            (
                IntSrcStat::DISABLED_LP_OVC,
                slot::<LpxOvcTime>(),
                cfg.overcurrent_retry(),
            ),
            (
                IntSrcStat::DISABLED_LP_CLA,
                slot::<LpxClaTime>(),
                cfg.limiter_retry(),
            ),
        ] {
            if sources.contains(source) {
                let [overloaded, ..] = &mut self.lingering;
                *overloaded = linger(self.settings.image.at(timer));
                if !retries && self.supply != Supply::Off {
                    self.supply = Supply::LatchedOff;
                }
            }
        }
        self.powered &= !sources.contains(IntSrcStat::LP_UV);
        if sources.contains(IntSrcStat::DISABLED_CQ_OVC) && self.powered {
            let [_, shorted, _] = &mut self.lingering;
            *shorted = linger(self.settings.image.at(slot::<CqOvcTime>()));
        }
        let mut faults = self.overloads();
        faults.set(
            Faults::SUPPLY_OVERVOLTAGE,
            sources.contains(IntSrcStat::LP_OV),
        );
        let dipped = sources.contains(IntSrcStat::LP_UV) && self.expects_supply();
        faults.set(Faults::SUPPLY_UNDERVOLTAGE, dipped);
        self.faults.record(faults);
    }

    fn overloads(&self) -> Faults {
        let [overloaded, shorted, _] = self.lingering;
        let mut faults = Faults::empty();
        faults.set(Faults::SUPPLY_OVERCURRENT, overloaded != 0);
        faults.set(Faults::CQ_SHORT, shorted != 0);
        faults
    }

    /// Brings GTEN and the wish for it together, and gives the port's present faults.
    fn judge_power(&mut self, status: StatusSio, gate: bool) -> Faults {
        let cfg = self.get::<Cfg3>();
        let retries = cfg.overcurrent_retry() && cfg.limiter_retry();
        let [overloaded, ..] = self.lingering;
        match (self.supply, gate) {
            _ if self.dirty & bit::<Cfg1>() != 0 => {}
            (Supply::Starting, true) => self.supply = Supply::On,
            (Supply::On, true) | (Supply::Off | Supply::LatchedOff, false) => {}
            // The source that told of the overload was lost.
            (Supply::On, false) if overloaded == 0 && !retries => self.supply = Supply::LatchedOff,
            (Supply::On, false) if overloaded != 0 => {}
            // The sequencer owns the register for now.
            _ if self.phase == Phase::Startup => {}
            _ => self.rewrite_supply(),
        }
        let mut faults = self.overloads();
        if self.supply == Supply::LatchedOff {
            faults |= Faults::SUPPLY_OVERCURRENT | Faults::SUPPLY_LATCHED_OFF;
        }
        faults.set(Faults::SUPPLY_OVERVOLTAGE, status.supply_overvoltage());
        let low = status.supply_undervoltage() && self.expects_supply();
        faults.set(Faults::SUPPLY_UNDERVOLTAGE, low);
        faults
    }

    /// Latches INT_SRC_UART.
    pub(crate) fn absorb_uart(&mut self, sources: u8) {
        let [_, _, latched, _] = &mut self.sources;
        *latched |= sources;
        if !self.halt {
            self.uart |= IntSrcUart::from_raw(sources);
        }
    }

    /// Latches INT_SRC_SIO.
    pub(super) fn absorb_sio(&mut self, sources: u8) {
        let [_, latched, ..] = &mut self.sources;
        *latched |= sources;
        self.edges |= sources & BOTH_EDGES;
        let sources = IntSrcSio::from_raw(sources);
        if self.phase == Phase::Startup && self.ready_pulse == ReadyPulse::Awaited {
            if sources.contains(IntSrcSio::READY_DETECTED) {
                self.ready_pulse = ReadyPulse::Detected;
            } else if sources.contains(IntSrcSio::READY_ERROR) {
                self.ready_pulse = ReadyPulse::Missed;
            }
        }
    }

    fn judge_sequencer(&mut self, now: Instant, woke: bool, cfg: Cfg1) {
        if self.phase != Phase::Startup {
            // An abort that came just too late has started it anew.
            let wanted = Cfg1::from_raw(self.value(slot::<Cfg1>()));
            let strayed = self.sequencer == Sequencer::Running || cfg.mode() != wanted.mode();
            if strayed && !self.halt {
                (self.halt, self.dirty) = (true, self.dirty | bit::<Cfg1>());
            }
            return;
        }
        let elapsed = since(self.run.start, now);
        let mut limit = WAKE_UP_LIMIT_US;
        if self.startup != Startup::WakeUp {
            limit += 250_000 * (u32::from(self.settings.ready_timeout) + 2);
        }
        let over = self.flags.contains(IntSrcFh::WURQ) || elapsed > limit;
        if over && self.ready_pulse == ReadyPulse::Awaited {
            self.ready_pulse = ReadyPulse::Missed;
        }
        let rate = match cfg.com() {
            _ if !(over && woke) => None,
            Com::Off => None,
            Com::Com1 => Some(Rate::Com1),
            Com::Com2 => Some(Rate::Com2),
            Com::Com3 => Some(Rate::Com3),
        };

        let next = match (self.startup, self.ready_pulse, rate) {
            (Startup::ReadyPulse, ReadyPulse::Detected | ReadyPulse::Missed, _) => Phase::Idle,
            (Startup::ReadyPulseThenWakeUp, ReadyPulse::Missed, None) => Phase::NoDevice,
            (.., Some(rate)) => {
                (self.phase, self.rate) = (Phase::Connected, Some(rate));
                self.unprepared = true;
                self.quiet = now.after_us(rate.bits_to_us(RECOVERY_BITS));
                return;
            }
            _ if !over => {
                self.at = now.after_us(SETTLE_US / 2);
                return;
            }
            // The datasheet leaves open whether the chip repeats the pulse. If it took this long,
            // it did.
            (Startup::WakeUp, ..) if elapsed >= 2 * WAKE_UP_RETRY_MIN_US => Phase::NoDevice,
            _ if self.pulses >= WAKE_UP_ATTEMPTS => Phase::NoDevice,
            (Startup::WakeUp, ..) => {
                self.at = self.run.start.after_us(PULSE_PERIOD_US);
                Phase::StartupHeld
            }
            _ => {
                // The pulse went out at an unknown time, one pass over the rates ago.
                self.at = now.after_us(SETTLE_US);
                Phase::StartupHeld
            }
        };
        self.stop();
        (self.phase, self.startup) = (next, Startup::WakeUp);
    }
}
