//! What a cycle does not need: timeouts, writing settings, and starting a run or the sequencer.

use super::survey::SURVEY_LEN;
use super::{Absent, CALM_US, Engine, FH, Irq, Job, RETRY_US, SIO, UART};
use crate::chain::{NEXT_REGISTER, WRITE, each};
use crate::port::{Phase, ReadyPulse, Role, Sequencer};
use crate::register::*;
use crate::time::{since, until};

/// When to look at a wake-up whose interrupt has not come: after one pass over the three rates.
const WAKE_UP_LOOK_US: u32 = 30_000;
/// How long past its time an exchange may go without an end, as when its trigger never comes.
const PATIENCE_US: u32 = 500_000;

impl Engine {
    #[inline(always)]
    pub(super) fn survey_age(&self) -> u32 {
        since(self.last_survey, self.now)
    }

    /// Fills the chain for the most urgent chore; or, if none is due, sets the alarm.
    #[cold]
    #[inline(never)]
    pub(super) fn attend(&mut self, irq: Irq) -> bool {
        let now = self.now;
        self.alarm = now;
        if self.away {
            self.restore();
            return true;
        }
        let interval = match self.beat.members {
            _ if self.vigilant => CALM_US / 10,
            0 => CALM_US,
            // Cycles show that the chip is there, and carry a survey along.
            _ => CALM_US + 2 * self.beat.stride,
        };
        let mut wait = interval.saturating_sub(self.survey_age());
        let mut survey = self.must_survey || wait == 0 || irq != Irq::Quiet && !self.done.surveyed;
        let watched = self.sent & !self.beat.members;
        let mut ask = irq == Irq::Asserted && watched != 0;
        let (mut abandoned, mut chore) = (0, None);

        for port in &mut self.ports {
            survey |= port.halt && port.sequencer == Sequencer::Unknown;
            if port.phase == Phase::WakeUpQueued {
                (port.phase, port.at) = (Phase::WakeUpHeld, now);
            }
            let mut unwritten = port.dirty != 0;
            if port.phase >= Phase::Held || watched & port.lane != 0 {
                let mut left = until(now, port.at);
                match port.phase {
                    _ if left != 0 => {}
                    Phase::Held | Phase::WakeUpHeld => unwritten = true,
                    Phase::Waking => survey = true,
                    _ if !self.done.asked => ask = true,
                    _ => match since(port.since, now) {
                        PATIENCE_US.. => abandoned |= port.lane,
                        waited => left = (waited >> 3) + 16,
                    },
                }
                port.at = now.after_us(left);
                wait = wait.min(left);
            }
            if unwritten && chore.is_none() {
                chore = Some(port.number);
            }
        }

        if abandoned != 0 || ask && !self.done.asked {
            self.collect(abandoned);
        } else if survey {
            self.load(0, true);
        } else if let Some(port) = chore {
            self.configure(port);
        } else {
            self.spurious = irq == Irq::Asserted;
            if self.spurious {
                // An edge-triggered handler would never hear of a cause that came after the survey.
                wait = wait.min(RETRY_US);
            }
            self.alarm = now.after_us(wait);
            return false;
        }
        true
    }

    #[cold]
    #[inline(never)]
    pub(super) fn finish_chore(&mut self, job: Job) -> Result<(), Absent> {
        match job {
            Job::Configure => self.finish_configure(),
            Job::Restore => return self.finish_restore(),
            _ if !self.is_vouched() => return self.lose(),
            _ => {
                self.finish_load(SURVEY_LEN);
                self.finish_survey();
            }
        }
        Ok(())
    }

    /// Writes a port's settings, and makes way for the message or wake-up whose time has come.
    fn configure(&mut self, number: u8) {
        let Some(port) = self.ports.get_mut(usize::from(number)) else {
            return;
        };
        let chain = &mut self.chain;
        let due = if port.at == self.now {
            port.phase
        } else {
            Phase::Unconnected
        };
        let base = port.address(Cfg1::ADDRESS);
        let at = |register| base | register;
        let sequence = |startup| Sio::from_raw(0).with_startup(startup).raw();
        (self.job, self.served) = (Job::Configure, number.into());

        if port.halt && port.sequencer == Sequencer::Running {
            chain.write(at(Sio::ADDRESS), sequence(Startup::WakeUp));
            (port.sequencer, self.vigilant) = (Sequencer::Unknown, true);
        }
        let empties = port.halt || due == Phase::Held;
        if empties {
            let reset = port.halt || port.fresh;
            let command = Fhc::RESET.with_reset(reset).with_skip(!reset);
            chain.write(at(Fhc::ADDRESS), command.raw());
        }
        if due == Phase::Held {
            self.beat.members &= !port.lane;
            if port.fresh {
                port.watched = !self.batching || port.is_triggered();
            }
            port.watched =
                port.watched || !self.beat.admit(self.now, port.lane, port.stride, port.span);
            // The wait for a ready pulse leaves its timeout in the place of the start offset.
            port.dirty |= bit::<IntEnFh>() | bit::<WrpSotoTimer>();
            chain.frame(at(Fhc::ADDRESS), WRITE | NEXT_REGISTER, &port.framing());
        }
        // CFG1 goes last, so that L+ and C/Q come on with their protection and level in place.
        for slot in (1..33).map(|slot| slot & 31) {
            if port.dirty >> slot & 1 != 0 {
                chain.write(at(slot as u8), port.value(slot));
            }
        }
        if port.halt {
            chain.read(at(IntSrcSio::ADDRESS));
            chain.read(at(IntSrcUart::ADDRESS));
            self.pending[SIO] &= !port.lane;
            self.pending[UART] &= !port.lane;
        }
        if empties {
            chain.read(at(IntSrcFh::ADDRESS));
            self.pending[FH] &= !port.lane;
        }
        if due == Phase::WakeUpHeld {
            if port.ready_pulse == ReadyPulse::Awaited {
                chain.write(at(WrpSotoTimer::ADDRESS), port.settings.ready_timeout);
            }
            chain.write(at(Sio::ADDRESS), sequence(port.startup));
            port.sequencer = Sequencer::Unknown;
        }
    }

    fn finish_configure(&mut self) {
        let age = self.survey_age();
        let Some(port) = self.ports.get_mut(self.served as usize) else {
            return;
        };
        self.vigilant |= port.settings_written(age);
        self.must_survey |= port.role == Role::Input && !port.input.is_known();
        (port.dirty, port.halt) = (0, false);
        match port.phase {
            _ if port.at != self.now => {}
            Phase::Held => {
                port.phase = Phase::Busy;
                self.queued |= port.lane;
                if port.fresh {
                    // No timer runs, so it starts as it is loaded.
                    self.pending[FH] |= port.lane & each(IntSrcFh::SOT.bits());
                }
            }
            Phase::WakeUpHeld => {
                (port.phase, port.since) = (Phase::Waking, self.now);
                port.at = self.now.after_us(WAKE_UP_LOOK_US);
                port.pulses = port.pulses.saturating_add(1);
            }
            _ => {}
        }
    }
}
