//! Writing settings, starting the sequencer, and restoring a chip that was reset.

use super::{Absent, Engine, Job, Presence, is_ready};
use crate::chain::address;
use crate::pacing::{ahead, since};
use crate::port::{Phase, ReadyPulse, Role, SETTINGS, SUPPLY, Sequencer, Supply};
use crate::register::*;

/// When to look at a wake-up whose interrupt has not come: after one pass over the three rates.
const WAKE_UP_LOOK_US: u32 = 30_000;

impl Engine {
    /// Notes which ports are in use, and asks for the surveys that the sequencers need. Gives
    /// the time until the next such need.
    #[inline(never)]
    pub(super) fn review_chores(&mut self) -> Option<u32> {
        let mut wait = None;
        self.live = 0;
        for port in &mut self.ports {
            if port.role != Role::Off {
                self.live = port.number + 1;
            }
            self.must_survey |= port.halt && port.sequencer == Sequencer::Unknown;
            if !matches!(port.phase, Phase::Startup | Phase::StartupHeld) {
                continue;
            }
            if ahead(self.now, port.at) {
                wait = Some(since(self.now, port.at).min(wait.unwrap_or(u32::MAX)));
            } else if port.phase == Phase::Startup {
                self.must_survey = true;
            } else {
                port.phase = Phase::StartupQueued;
            }
        }
        wait
    }

    /// Writes the settings of the first port that has any to write.
    #[cold]
    #[inline(never)]
    pub(super) fn configure(&mut self) -> Option<Job> {
        let port = self
            .ports
            .iter_mut()
            .find(|port| port.dirty != 0 || port.phase == Phase::StartupQueued)?;
        let (chain, number) = (&mut self.chain, port.number);
        let at = |register| address(number, register);
        let sequence = |startup| Sio::from_raw(0).with_startup(startup).raw();
        if port.halt {
            if port.sequencer == Sequencer::Running {
                chain.write(at(Sio::ADDRESS), sequence(Startup::WakeUp));
                (port.sequencer, self.vigilant) = (Sequencer::Unknown, true);
            }
            chain.write(at(Fhc::ADDRESS), Fhc::RESET.with_reset(true).raw());
        }
        // CFG1 goes last, so that L+ and C/Q come on with their protection and level in place.
        for slot in (1..33).map(|slot| slot & 31) {
            if port.dirty >> slot & 1 != 0 {
                chain.write(at(Cfg1::ADDRESS | slot as u8), port.value(slot));
            }
        }
        if port.halt {
            for stale in [IntSrcSio::ADDRESS, IntSrcUart::ADDRESS, IntSrcFh::ADDRESS] {
                chain.read(at(stale));
            }
        }
        if port.phase == Phase::StartupQueued {
            if port.ready_pulse == ReadyPulse::Awaited {
                chain.write(at(WrpSotoTimer::ADDRESS), port.settings.ready_timeout);
            }
            chain.write(at(Sio::ADDRESS), sequence(port.startup));
            (port.halt, port.sequencer) = (true, Sequencer::Unknown);
        }
        Some(Job::Configure(number))
    }

    #[cold]
    #[inline(never)]
    pub(super) fn finish_configure(&mut self, port: u8) {
        let Some(port) = self.ports.get_mut(usize::from(port)) else {
            return;
        };
        if port.dirty & SUPPLY == SUPPLY && port.supply != Supply::Off {
            port.supply_switched(since(self.last_survey, self.now));
            self.vigilant = true;
        }
        self.must_survey |= port.role == Role::Input && port.input.level.is_none();
        (port.dirty, port.halt) = (0, false);
        if port.phase == Phase::StartupQueued {
            (port.phase, port.flags) = (Phase::Startup, IntSrcFh::empty());
            (port.run.start, port.at) = (self.now, self.now.after_us(WAKE_UP_LOOK_US));
            port.pulses = port.pulses.saturating_add(1);
        }
    }

    /// The next transaction of `new`, which writes every setting and has nothing to report.
    pub(crate) fn prepare_initial(&mut self) -> bool {
        self.chain.clear();
        self.job = match self.presence {
            Presence::Configured => self.configure().unwrap_or(Job::None),
            _ => self.revive(),
        };
        for port in &mut self.ports {
            port.was_reset = false;
        }
        (self.restored, self.must_survey) = (false, true);
        self.job != Job::None
    }

    /// Notes that the chip has lost its settings, or cannot be heard.
    #[cold]
    #[inline(never)]
    pub(super) fn lose(&mut self, cfg: u8) -> Result<(), Absent> {
        for port in &mut self.ports {
            (port.dirty, port.sequencer) = (SETTINGS, Sequencer::Unknown);
            port.powered = false;
            port.supply_lost();
        }
        (self.chores, self.stirred) = (true, true);
        self.finish_revive(Job::Find, cfg)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn revive(&mut self) -> Job {
        let job = if self.presence == Presence::Ready {
            // The marker goes first, so that a reset at any later moment clears it.
            let [_, prot, _, enable, _, _, monitors, cfg] = self.shadow;
            self.chain.write(Cfg::ADDRESS, cfg);
            self.chain.write(Prot::ADDRESS, prot);
            self.chain.write(IntEnEnv::ADDRESS, enable);
            self.chain.write(MonitorEn::ADDRESS, monitors);
            Job::Restore
        } else {
            Job::Find
        };
        self.chain.read(Cfg::ADDRESS);
        job
    }

    #[cold]
    #[inline(never)]
    pub(super) fn finish_revive(&mut self, job: Job, cfg: u8) -> Result<(), Absent> {
        self.presence = match job {
            Job::Restore if self.is_configured(cfg) => {
                (self.restored, self.reports) = (true, 0x0F);
                for port in &mut self.ports {
                    (port.was_reset, port.news) = (true, true);
                }
                Presence::Configured
            }
            Job::Find if is_ready(cfg) && !self.restored => Presence::Ready,
            _ => Presence::Away,
        };
        self.spurious = true;
        if self.presence == Presence::Away {
            Err(Absent)
        } else {
            Ok(())
        }
    }
}
