//! Messages and replies: one transaction loads, and one collects, for all ports that are due.

use iolink_phy::{Instant, LineError};

use super::survey::SURVEY_LEN;
use super::{Engine, Job};
use crate::chain::{Chain, HEADER, Nibbles, ROW, address, read_frame, row_frame};
use crate::pacing::{Run, ahead, not_before, since};
use crate::port::{ENDED, Phase, Port};
use crate::register::*;

/// How long past its time an exchange may go without an end, as when its trigger never comes.
const PATIENCE_US: u32 = 500_000;

const SOURCES: [u8; ROW] = row_frame(IntSrcFh::ADDRESS);

/// What the ports' messages need.
pub(super) struct Agenda {
    pub(super) collect: bool,
    pub(super) load: bool,
    /// Some port is in the midst of a cyclic run.
    pub(super) cycling: bool,
    /// Microseconds until the next of these.
    pub(super) wait: u32,
    /// Microseconds until a reply is to be looked for.
    pub(super) collect_in: u32,
}

/// The ports up to the last that is not off.
#[inline]
fn live(ports: &mut [Port; 4], count: u8) -> &mut [Port] {
    ports.get_mut(..count.into()).unwrap_or_default()
}

/// Microseconds until `time`; zero if it has passed.
fn until(now: Instant, time: Instant) -> u32 {
    since(now, not_before(now, time))
}

impl Engine {
    /// The clock has been read since messages were loaded, so those that went at once have gone.
    pub(super) fn bound_starts(&mut self) {
        for port in live(&mut self.ports, self.live) {
            if core::mem::take(&mut port.run.unsure) && port.phase == Phase::Sent {
                port.run.latest = not_before(self.now, port.run.latest);
                port.at = port.run.look_at(port.duration);
                (self.stirred, self.expected) = (true, true);
            }
        }
    }

    #[inline]
    pub(super) fn agenda(&self) -> Agenda {
        let now = self.now;
        let (mut load, mut collect, mut cycling) = (u32::MAX, u32::MAX, false);
        let ports = self.ports.get(..self.live.into()).unwrap_or_default();
        let mut first: Option<&Port> = None;
        let (mut soonest, mut last, mut unsure) = (u32::MAX, 0, false);
        for port in ports {
            let wait = match port.phase {
                Phase::Held | Phase::Sent => until(now, port.at),
                _ => continue,
            };
            cycling |= port.period != 0;
            if port.phase == Phase::Held {
                // Its settings go first.
                load = load.min(if port.dirty == 0 { wait } else { u32::MAX });
            } else if port.run.watched {
                collect = collect.min(if port.flags.intersects(ENDED) {
                    0
                } else {
                    wait
                });
            } else {
                unsure |= port.run.unsure;
                last = last.max(wait);
                if wait < soonest {
                    (first, soonest) = (Some(port), wait);
                }
            }
        }
        if let Some(first) = first {
            // The first to be due waits for those beside it, as long as its own cycle allows.
            let mut wait = soonest;
            if last > soonest {
                for port in ports {
                    if port.phase == Phase::Sent
                        && !port.run.watched
                        && port.run.is_beside(&first.run)
                    {
                        wait = wait.max(until(now, port.at));
                    }
                }
                let limit = until(now, first.run.next().after_us(first.run.step()));
                wait = wait.min(limit).max(soonest);
            }
            collect = collect.min(if unsure { 0 } else { wait });
        }
        Agenda {
            collect: collect == 0 && !self.loaded,
            load: load == 0,
            cycling,
            wait: load.min(collect),
            collect_in: collect,
        }
    }

    /// Gives each new message the time at which to load it. Tells whether that is now for any.
    #[inline]
    pub(super) fn schedule(&mut self) -> bool {
        let now = self.now;
        let mut unsettled = false;
        for port in live(&mut self.ports, self.live) {
            if port.phase != Phase::Queued {
                unsettled |= port.run.is_timed();
            } else if port.continues() {
                port.at = now;
                unsettled |= port.run.has_drifted();
            } else if port.period != 0 && port.run.period != 0 {
                port.at = not_before(now, port.run.latest.after_us(port.period));
            } else {
                port.at = not_before(now, port.quiet);
            }
        }
        if unsettled {
            self.align();
        }
        let mut due = false;
        for port in live(&mut self.ports, self.live) {
            if port.phase == Phase::Queued {
                port.phase = Phase::Held;
                due |= port.at == now && port.dirty == 0;
            }
        }
        due
    }

    /// Holds back messages whose port is out of phase with an older run, or has drifted.
    #[inline(never)]
    fn align(&mut self) {
        let runs = self.ports.each_ref().map(|port| (port.run, port.phase));
        for port in live(&mut self.ports, self.live) {
            if port.phase != Phase::Queued || !port.continues() || port.run.watched {
                continue;
            }
            let (mut leader, mut earliest, mut drifted) = (&port.run, port.run.next(), false);
            for (other, phase) in &runs {
                if other.period != port.period || other.watched {
                    continue;
                }
                if other.number < leader.number {
                    leader = other;
                }
                if *phase == Phase::Queued && other.is_beside(&port.run) {
                    earliest = earliest.earlier(other.next());
                    drifted |= other.has_drifted();
                }
            }
            if let Some(stretch) = port.run.stretch_towards(leader) {
                port.at = port.run.next().after_us(stretch);
            } else if drifted {
                port.at = earliest.after_us(port.run.step());
            }
        }
    }

    /// Loads every message that is due. A survey at the end delays none of them.
    pub(super) fn load(&mut self, survey: bool) -> Job {
        (self.served, self.loaded) = (0, true);
        for port in live(&mut self.ports, self.live) {
            if port.phase != Phase::Held || port.dirty != 0 || ahead(self.now, port.at) {
                continue;
            }
            self.served |= 1 << (port.number & 3);
            // Until the answer is in, `reply_at` tells whether the buffer was emptied first.
            port.reply_at = 0;
            let fresh = !port.continues();
            let overlong = !port.run.watched && port.duration > port.period + port.run.step();
            if fresh || overlong || port.soiled || port.unprepared {
                if fresh {
                    self.runs = self.runs.wrapping_add(1);
                    port.run = Run::new(self.runs, port.period, self.now);
                    port.run.watched = !self.batching || port.is_triggered();
                }
                port.prepare(&mut self.chain, fresh);
            }
            // A new run starts at once, whatever the sources say.
            port.flags = if fresh {
                IntSrcFh::SOT
            } else {
                IntSrcFh::empty()
            };
            port.phase = Phase::Sent;
            let message = port.message.get(..port.message_len.into());
            let buffer = address(port.number, Fhd::ADDRESS);
            self.chain.write_buffer(buffer, message.unwrap_or_default());
        }
        self.chain.put(SOURCES);
        if survey {
            self.push_survey();
        }
        Job::Load(survey)
    }

    pub(super) fn finish_load(&mut self, survey: bool) {
        let before = Nibbles::new(self.chain.get(0));
        let tail = if survey { SURVEY_LEN + 4 } else { 4 };
        let sources: [u8; 4] = self.chain.get(self.chain.len().wrapping_sub(tail));
        for (port, sources) in live(&mut self.ports, self.live).iter_mut().zip(sources) {
            self.must_survey |= port.absorb(sources);
            if self.served & 1 << (port.number & 3) == 0 {
                continue;
            }
            if port.reply_at == 0 && before.has_data(port.number) {
                // Octets left in the buffer made the chip ignore the message.
                (port.phase, port.soiled) = (Phase::Held, true);
                continue;
            }
            let started = port.flags.intersects(IntSrcFh::SOT | IntSrcFh::EOC);
            port.run.loaded(self.now, started);
            port.at = port.run.look_at(port.duration);
        }
        if survey {
            self.finish_survey(sources);
        }
    }

    /// Reads the sources, then every reply that is sure to be in, then whatever else is asked.
    pub(super) fn collect(&mut self, survey: bool) -> Job {
        let now = self.now;
        self.served = 0;
        self.chain.put(SOURCES);
        for port in live(&mut self.ports, self.live) {
            if port.phase != Phase::Sent || self.loaded {
                continue;
            }
            let ended = port.flags.intersects(ENDED);
            if ahead(now, port.at) && !(port.run.watched && ended) {
                continue;
            }
            self.served |= 1 << (port.number & 3);
            port.reply_at = 0;
            let sure = !port.run.watched && !ahead(now, port.run.latest.after_us(port.duration));
            if (ended || sure) && !port.flags.intersects(IntSrcFh::TOUT | IntSrcFh::ERR) {
                port.reply_at = self.chain.len() as u16;
                let buffer = address(port.number, Fhd::ADDRESS);
                self.chain.read_buffer(buffer, port.reply_len.into());
            }
        }
        // CFG comes last either way, so that it vouches for all that came before.
        if survey {
            self.push_survey();
        } else {
            self.chain.put(read_frame(Cfg::ADDRESS));
        }
        Job::Collect(survey)
    }

    pub(super) fn finish_collect(&mut self, survey: bool) {
        let now = self.now;
        let sources: [u8; 4] = self.chain.get(HEADER);
        for (port, sources) in live(&mut self.ports, self.live).iter_mut().zip(sources) {
            self.must_survey |= port.absorb(sources);
            let bit = 1 << (port.number & 3);
            if self.served & bit == 0 {
                continue;
            }
            let at = usize::from(port.reply_at);
            let filled = Nibbles::new(self.chain.get(at)).has_data(port.number);
            if at != 0 && port.flags & ENDED == IntSrcFh::MSG && filled {
                self.chain.join(at, port.reply_len.into());
                port.phase = Phase::Replied;
                port.run.start = port.run.start.earlier(now);
            } else {
                port.miss(now);
            }
            self.reports |= bit;
        }
        if survey {
            self.finish_survey(sources);
        }
    }
}

impl Port {
    /// Whether the message belongs to the run of the last one.
    fn continues(&self) -> bool {
        self.period != 0 && self.period == self.run.period
    }

    /// Latches INT_SRC_FH. Tells whether a wake-up has ended, which takes a survey to judge.
    #[inline]
    pub(super) fn absorb(&mut self, sources: u8) -> bool {
        let [.., latched] = &mut self.sources;
        *latched |= sources;
        self.flags |= IntSrcFh::from_raw(sources);
        self.phase == Phase::Startup && self.flags.contains(IntSrcFh::WURQ)
    }

    /// Empties the frame handler and sets it up for the message.
    #[cold]
    #[inline(never)]
    fn prepare(&mut self, chain: &mut Chain, fresh: bool) {
        let at = |register| address(self.number, register);
        self.run.watched |= self.duration > self.period + self.run.step();
        chain.write(
            at(Fhc::ADDRESS),
            Fhc::RESET.with_reset(fresh).with_skip(!fresh).raw(),
        );
        if fresh || self.unprepared {
            let (mut control, mut cycle) = (Fhc::RESET, self.cycle);
            if cycle != 0 && self.is_triggered() {
                control = self.get();
                chain.write(at(WrpSotoTimer::ADDRESS), self.get::<WrpSotoTimer>().raw());
                if self.settings.trigger_every_cycle {
                    cycle = 0;
                }
            }
            let od = self.sequence.od_len() as u8;
            // On the process channel, TYPE_1 takes its length from MPD or DPD (section 4.5.1).
            let (out, back) = match self.sequence.ckt().base_type() {
                1 => (od, od),
                _ => (
                    self.sequence.pd_out_len() as u8,
                    self.sequence.pd_in_len() as u8,
                ),
            };
            // The checksum is right already, but with this the chip waits for the whole message.
            let control = control.with_checksum(true).raw();
            chain.write_run(at(Fhc::ADDRESS), [control, od, out, back, cycle]);
        }
        chain.write(at(IntEnFh::ADDRESS), self.value(slot::<IntEnFh>()));
        chain.read(at(IntSrcFh::ADDRESS));
        (self.soiled, self.unprepared, self.reply_at) = (false, false, 1);
    }

    /// Handles a look that brought no reply.
    #[cold]
    #[inline(never)]
    fn miss(&mut self, now: Instant) {
        let waited = since(self.run.latest.earlier(now), now);
        let error = if self.flags.contains(IntSrcFh::ERR) {
            LineError::Corrupt
        } else if self.flags.contains(IntSrcFh::TOUT | IntSrcFh::SOR) {
            LineError::Length
        } else if self.flags.contains(IntSrcFh::TOUT) {
            LineError::NoReply
        } else if self.reply_at != 0 {
            // The clock is not to be trusted with this run.
            self.run.watched = true;
            LineError::Lost
        } else if self.flags.contains(IntSrcFh::MSG) {
            return;
        } else if waited > self.duration + PATIENCE_US {
            self.run.period = 0;
            LineError::Transmit
        } else {
            self.at = now.after_us((waited >> 3) + 16);
            if self.run.watched {
                self.run.start = Instant::from_us(self.at.as_us().wrapping_sub(self.duration));
            } else {
                self.at = self.at.earlier(self.run.latest.after_us(self.duration));
            }
            return;
        };
        self.fail(now, error);
    }
}
