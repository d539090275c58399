//! The driver without its I/O: it fills the chain with the next transaction, and reads the answer.
//!
//! A cycle takes only `exchange`. Whatever else happens sets `news`, which has the ports looked
//! over for reports, and then for chores.

mod access;
mod chores;
mod exchange;
mod presence;
mod survey;

use iolink_phy::{Error, Instant, MasterEvent, Refusal};

pub(crate) use self::presence::Setup;
use crate::Config;
use crate::beat::Beat;
use crate::chain::{Chain, each};
use crate::port::{ENDED, Phase, Port};
use crate::time::{since, until};

/// How soon to try again after an error, or to look again at a line that stays asserted.
const RETRY_US: u32 = 1_000;
/// How often the chip is surveyed while all is well.
const CALM_US: u32 = 100_000;

/// The chip's answer was not that of a configured CCE4511.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Absent;

impl<E> From<Absent> for Error<E> {
    fn from(_: Absent) -> Self {
        Self::NotResponding
    }
}

/// What a transaction is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Job {
    None,
    /// Writes the settings of one port.
    Configure,
    /// Writes the settings of the chip.
    Restore,
    /// Reads the frame handlers' sources, then replies.
    Collect,
    /// Writes messages, then reads the frame handlers' sources.
    Load,
    /// The same, followed by all other status.
    Survey,
}

/// What the interrupt line says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Irq {
    Quiet,
    Asserted,
    /// It is not wired.
    Unknown,
}

/// The places of INT_SRC_STAT, _SIO, _UART and _FH among the [`Sources`].
const STAT: usize = 0;
const SIO: usize = 1;
const UART: usize = 2;
const FH: usize = 3;
/// And of INT_SRC_ENV, which takes the lane of port 0.
const ENV: usize = 4;

/// The clear-on-read registers, with a lane for each port.
type Sources = [u32; 5];

/// What has happened at this `now`, and does not again. That bounds `poll`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(4))] // Cleared as two words.
struct Done {
    asked: bool,
    surveyed: bool,
    restored: bool,
    /// A member of the beat has started, which the next reading of the clock will bound.
    started: bool,
    /// The lanes that were loaded.
    loaded: u32,
}

#[derive(Debug)]
#[repr(C)] // What every poll touches comes first, within reach of a short offset.
pub(crate) struct Engine {
    /// The transaction under way. If one is found here later, it was cut short.
    job: Job,
    /// A port may have something to report other than a reply, or a chore.
    news: bool,
    /// The chip has lost its settings, or cannot be heard.
    away: bool,
    /// A survey comes before any other chore.
    must_survey: bool,
    /// A fault or a switching supply needs frequent surveys.
    vigilant: bool,
    /// The interrupt line stayed asserted after a survey.
    pub(crate) spurious: bool,
    batching: bool,
    done: Done,
    now: Instant,
    deadline: Instant,
    /// When the next chore is due.
    alarm: Instant,
    last_survey: Instant,
    /// The lanes whose message is yet to be loaded, is in the chip, and has been collected.
    queued: u32,
    sent: u32,
    collected: u32,
    /// The lanes in the transaction.
    served: u32,
    /// Sources that the driver has yet to act on.
    pending: Sources,
    /// Sources that the driver has read since the user did.
    raised: Sources,
    beat: Beat,
    pub(crate) chain: Chain,
    setup: Setup,
    ports: [Port; 4],
}

impl Engine {
    /// For a chip that has just been reset and given its `setup`.
    #[inline(always)]
    pub(crate) fn new(config: &Config, setup: Setup) -> Self {
        let [a, b, c, d] = &config.ports;
        Self {
            job: Job::None,
            news: true,
            away: false,
            must_survey: true,
            vigilant: false,
            spurious: false,
            batching: config.batching,
            done: Done::default(),
            now: Instant::default(),
            deadline: Instant::default(),
            alarm: Instant::default(),
            last_survey: Instant::default(),
            queued: 0,
            sent: 0,
            collected: 0,
            served: 0,
            pending: [0; _],
            raised: [0; _],
            beat: Beat::default(),
            chain: Chain::new(),
            setup,
            ports: [
                Port::new(0, a),
                Port::new(1, b),
                Port::new(2, c),
                Port::new(3, d),
            ],
        }
    }

    pub(crate) fn port(&self, port: u8) -> Result<&Port, Refusal> {
        self.ports.get(usize::from(port)).ok_or(Refusal::NoSuchPort)
    }

    /// The port for a request.
    #[inline]
    pub(crate) fn request(&mut self, port: u8) -> Result<&mut Port, Refusal> {
        self.stir();
        self.ports
            .get_mut(usize::from(port))
            .ok_or(Refusal::NoSuchPort)
    }

    /// Makes a poll due, and has it look the ports over.
    #[inline(always)]
    fn stir(&mut self) {
        (self.news, self.deadline) = (true, self.now);
    }

    #[inline(always)]
    pub(crate) fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Notes an error, after which `poll` is due again shortly.
    pub(crate) fn back_off(&mut self) {
        (self.deadline, self.spurious) = (self.now.after_us(RETRY_US), true);
    }

    /// Begins a poll.
    #[inline(always)]
    pub(crate) fn begin(&mut self, now: Instant, wired: bool) {
        if now != self.now {
            self.now = now;
            if core::mem::take(&mut self.done).started {
                self.restart_beat();
                // This poll was asked for, so it says nothing of an interrupt.
                self.done.surveyed = !wired;
            }
        }
        if self.job != Job::None {
            self.recover();
        }
    }

    #[inline(never)]
    fn restart_beat(&mut self) {
        self.beat.restart(self.now);
        self.news |= self.beat.has_failed();
    }

    /// Makes up for a transaction of which any part may or may not have happened.
    #[cold]
    #[inline(never)]
    fn recover(&mut self) {
        self.stir();
        self.must_survey = true;
        if let Job::Configure | Job::Restore = core::mem::replace(&mut self.job, Job::None) {
            return;
        }
        // The sources that would have told of the end of an exchange may be gone.
        let sent = core::mem::take(&mut self.sent);
        for port in &mut self.ports {
            if sent & port.lane != 0 && port.phase == Phase::Busy {
                port.fail(self.now);
                (port.phase, port.cycle) = (Phase::Lost, 0);
            }
        }
    }

    #[inline(always)]
    pub(crate) fn has_news(&self) -> bool {
        self.news
    }

    /// The next thing to report other than a reply. Also brings the lanes in step with the ports.
    #[cold]
    #[inline(never)]
    pub(crate) fn take_news(&mut self) -> Option<(u8, MasterEvent<'static>)> {
        let failed = self.beat.has_failed();
        for port in &mut self.ports {
            if let Some(event) = port.take_news() {
                return Some((port.number, event));
            }
            let others = !port.lane;
            if port.halt {
                self.queued &= others;
                self.sent &= others;
                self.collected &= others;
                self.beat.members &= others;
            }
            if self.beat.members & port.lane != 0 && (failed || port.watched) {
                self.beat.members &= others;
                port.watch(self.now);
            }
        }
        (self.news, self.alarm) = (false, self.now);
        None
    }

    /// Fills the chain with the next transaction; or, if none is due, sets the deadline.
    #[inline(always)]
    pub(crate) fn prepare(&mut self, irq: Irq) -> bool {
        self.chain.clear();
        let now = self.now;
        let mut wait = u32::MAX;
        if !self.away {
            let (members, mut queued) = (self.beat.members, self.queued);
            let mut ended = self.sent & !members & self.pending[FH] & each(ENDED);
            if self.sent & members != 0 {
                wait = until(now, self.beat.tick);
                if self.done.started {
                    wait = 1;
                } else if wait == 0 {
                    ended |= self.sent & members;
                    self.beat.last = self.beat.tick;
                } else if wait < self.beat.span {
                    // An exchange that began now would hold up the others.
                    queued &= !members;
                }
            }
            if ended != 0 {
                ended &= !self.done.loaded;
                if ended != 0 {
                    self.collect(ended);
                    return true;
                }
                wait = 1;
            }
            if queued != 0 {
                let survey = irq == Irq::Unknown && !self.done.surveyed;
                self.load(queued, survey || self.survey_age() >= CALM_US);
                return true;
            }
        }
        if (irq != Irq::Quiet || until(now, self.alarm) == 0) && self.attend(irq) {
            return true;
        }
        self.deadline = now.after_us(wait.min(since(now, self.alarm)));
        false
    }

    /// Takes in the answer to the transaction that `prepare` made.
    #[inline(always)]
    pub(crate) fn finish(&mut self) -> Result<(), Absent> {
        match core::mem::replace(&mut self.job, Job::None) {
            Job::Load => self.finish_load(0),
            Job::Collect => return self.finish_collect(),
            job => return self.finish_chore(job),
        }
        Ok(())
    }
}
