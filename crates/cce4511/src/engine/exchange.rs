//! Messages and replies: one transaction loads, and one collects, for all ports that are due.

use iolink_phy::driver::copy;
use iolink_phy::{LineError, MasterEvent, Message, Pace, Refusal, Reply};

use super::{Absent, Engine, FH, Job};
use crate::chain::{HEADER, READ, ROW, WRITE, ZEROS, each, read_frame, row_frame};
use crate::port::{ENDED, Phase, Port};
use crate::register::*;

const SOURCES: [u8; ROW] = row_frame(IntSrcFh::ADDRESS);

/// The first port that has a bit of `lanes` in its lane.
#[inline(always)]
fn first([a, b, c, d]: &mut [Port; 4], lanes: u32) -> &mut Port {
    match lanes.to_le_bytes() {
        [1..=0xFF, ..] => a,
        [_, 1..=0xFF, ..] => b,
        [_, _, 1..=0xFF, _] => c,
        _ => d,
    }
}

impl Engine {
    #[inline(always)]
    pub(crate) fn send(
        &mut self,
        port: u8,
        message: Message<'_>,
        pace: Pace,
    ) -> Result<(), Refusal> {
        let port = self.ports.get_mut(usize::from(port));
        let port = port.ok_or(Refusal::NoSuchPort)?;
        let continues = matches!(pace, Pace::Cyclic(time) if time.to_octet() == port.cycle);
        if continues && port.phase == Phase::Idle && port.sequence == message.sequence() {
            port.phase = Phase::Busy;
            self.queued |= port.lane;
        } else {
            port.hold(self.now, message.sequence(), pace)?;
            self.news = true;
        }
        self.deadline = self.now;
        port.message_len = message.octets().len() as u8;
        copy(&mut port.message, message.octets());
        Ok(())
    }

    /// Loads the messages of `lanes`. A survey at the end delays none of them.
    #[inline(never)]
    pub(super) fn load(&mut self, mut lanes: u32, survey: bool) {
        (self.job, self.served) = (Job::Load, lanes);
        self.queued &= !lanes;
        self.sent |= lanes;
        self.done.loaded |= lanes;
        while lanes != 0 {
            let port = first(&mut self.ports, lanes);
            lanes &= !port.lane;
            let message = port.message.get(..port.message_len.into());
            self.chain.push(
                port.address(Fhd::ADDRESS),
                WRITE,
                message.unwrap_or_default(),
            );
        }
        self.chain.put(SOURCES);
        if survey {
            self.push_survey();
        }
    }

    /// Works out when the loaded messages end. `after` octets follow the sources in the chain.
    #[inline(never)]
    pub(super) fn finish_load(&mut self, after: usize) {
        self.absorb(self.chain.len().wrapping_sub(after + 4));
        // A message has started if it says so, or if the cycle timer is no longer running.
        let flags = self.pending[FH];
        let started = (flags | flags >> 3) & each(IntSrcFh::SOT.bits());
        let members = self.served & self.beat.members;
        if members & each(IntSrcFh::SOT.bits()) & !started != 0 {
            self.beat.advance();
        }
        if members & started != 0 {
            self.done.started = true;
        }
        if members != self.served {
            self.expect_interrupts(started);
        }
    }

    /// Sets when to look at the ports outside the beat, should their interrupt not come.
    #[cold]
    #[inline(never)]
    fn expect_interrupts(&mut self, started: u32) {
        for port in &mut self.ports {
            if self.served & port.lane != 0 {
                let waits = started & port.lane == 0;
                let wait = if waits { port.stride } else { port.span };
                port.at = self.now.after_us(wait);
                port.since = port.at;
                if self.beat.members & port.lane == 0 {
                    self.beat.make_way_for(port.total_len);
                }
            }
        }
        self.news |= self.beat.members != 0 && self.beat.has_failed();
        self.alarm = self.now;
    }

    /// Reads the sources, then the replies of `lanes`, then CFG to vouch for both.
    #[inline(never)]
    pub(super) fn collect(&mut self, mut lanes: u32) {
        self.chain.clear();
        self.chain.put(SOURCES);
        (self.job, self.served) = (Job::Collect, 0);
        while lanes != 0 {
            let port = first(&mut self.ports, lanes);
            lanes &= !port.lane;
            self.served |= port.lane;
            port.reply_at = self.chain.len() as u16;
            let room = ZEROS.get(..port.reply_len()).unwrap_or_default();
            self.chain.push(port.address(Fhd::ADDRESS), READ, room);
        }
        self.chain.put(read_frame(Cfg::ADDRESS));
    }

    #[inline(always)]
    pub(super) fn finish_collect(&mut self) -> Result<(), Absent> {
        if !self.is_vouched() {
            return self.lose();
        }
        self.absorb(HEADER);
        self.sent &= !self.served;
        self.collected = self.served;
        Ok(())
    }

    /// Latches the row of INT_SRC_FH whose data is at `at`.
    #[inline(always)]
    fn absorb(&mut self, at: usize) {
        let sources = self.chain.get(at).map_or(0, |&row| u32::from_le_bytes(row));
        self.pending[FH] |= sources;
        self.raised[FH] |= sources;
        self.done.asked = true;
        if sources & each(IntSrcFh::WURQ.bits()) != 0 {
            (self.must_survey, self.news) = (true, true);
        }
    }

    #[inline(always)]
    pub(crate) fn has_collected(&self) -> bool {
        self.collected != 0
    }

    /// The outcome of the next message that has been collected.
    #[inline(always)]
    pub(crate) fn take_collected(&mut self) -> (u8, MasterEvent<'_>) {
        let port = first(&mut self.ports, self.collected);
        let flags = self.pending[FH] & port.lane;
        self.pending[FH] ^= flags;
        self.collected ^= port.lane;
        let error = if flags & each(ENDED) == port.lane & each(IntSrcFh::MSG.bits()) {
            match Reply::parse(self.chain.joined(port.reply_at.into(), port.reply_len())) {
                Ok(reply) => {
                    (port.phase, port.at) = (Phase::Idle, self.now);
                    return (port.number, MasterEvent::Reply(reply));
                }
                Err(error) => error,
            }
        } else {
            self.news = true;
            port.diagnose(flags)
        };
        port.fail(self.now);
        (port.number, MasterEvent::Failed(error))
    }
}

impl Port {
    /// Why there is no reply, by the sources in the port's lane.
    #[cold]
    fn diagnose(&mut self, flags: u32) -> LineError {
        let flags = IntSrcFh::from_raw(self.octet(flags));
        if flags.contains(IntSrcFh::ERR) {
            LineError::Corrupt
        } else if flags.contains(IntSrcFh::TOUT | IntSrcFh::SOR) {
            LineError::Length
        } else if flags.contains(IntSrcFh::TOUT) {
            LineError::NoReply
        } else if self.watched {
            self.cycle = 0;
            LineError::Transmit
        } else {
            // The buffer was read too early, so the clock is not to be trusted with this run.
            self.watched = true;
            LineError::Lost
        }
    }
}
