//! The driver without its I/O: it fills the chain with the next transaction, and reads the answer.

mod access;
mod exchange;
mod setup;
mod survey;

use iolink_phy::{Error, Instant, LineError, MasterEvent, Refusal, Reply};

use crate::Config;
use crate::chain::{Chain, HEADER};
use crate::pacing::{ahead, not_before, since};
use crate::port::{Phase, Port};
use crate::register::{Cfg, IntEnEnv, MonitorEn, Register};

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
    /// Reads replies and the frame handlers' sources; if true, all other status as well.
    Collect(bool),
    /// Writes messages, and reads the same.
    Load(bool),
    /// Writes the settings of one port.
    Configure(u8),
    /// Asks whether the chip is out of reset.
    Find,
    /// Writes the settings of the chip.
    Restore,
    /// A register access by the user.
    Access,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Presence {
    Configured,
    Ready,
    Away,
}

#[derive(Debug)]
#[repr(C)] // What every poll touches comes first, within reach of a short offset.
pub(crate) struct Engine {
    /// The transaction under way. If one is found here later, it was cut short.
    job: Job,
    presence: Presence,
    /// Something has changed since the deadline was worked out.
    stirred: bool,
    /// One bit for each port that may have something to report.
    reports: u8,
    /// One bit for each port in the transaction.
    served: u8,
    /// These three have happened at this `now`, and do not again. That bounds `poll`.
    loaded: bool,
    surveyed: bool,
    restored: bool,
    /// A survey comes before anything else.
    must_survey: bool,
    /// A port has settings to write or a sequencer to look after.
    chores: bool,
    /// A fault or a switching supply needs surveys even between cycles.
    vigilant: bool,
    /// The latest survey found no reason for an interrupt.
    pub(crate) spurious: bool,
    /// This `now` was asked for, so it says nothing of an interrupt that is not wired.
    expected: bool,
    /// The deadline is that of a reply.
    collect_next: bool,
    /// A message may be waiting for its time to be worked out.
    queued: bool,
    /// The ports from this one on are off.
    live: u8,
    batching: bool,
    /// The settings of the registers 0x00 to 0x07.
    shadow: [u8; 8],
    /// INT_SRC_ENV as `poll` has read it since the user did.
    sources: u8,
    runs: u16,
    now: Instant,
    deadline: Instant,
    last_survey: Instant,
    ports: [Port; 4],
    pub(crate) chain: Chain,
}

impl Engine {
    pub(crate) fn new(config: &Config) -> Self {
        let (env, monitors) = (IntEnEnv::all().bits(), MonitorEn::RESET.raw());
        let cfg = config.cfg.with_marker(true).raw();
        let [a, b, c, d] = &config.ports;
        Self {
            job: Job::None,
            presence: Presence::Ready,
            stirred: true,
            reports: 0,
            served: 0,
            loaded: false,
            surveyed: false,
            restored: false,
            must_survey: false,
            chores: true,
            vigilant: false,
            spurious: false,
            expected: false,
            collect_next: false,
            queued: false,
            live: 0,
            batching: config.batching,
            shadow: [0, config.prot, 0, env, 0, 0, monitors, cfg],
            sources: 0,
            runs: 0,
            now: Instant::default(),
            deadline: Instant::default(),
            last_survey: Instant::default(),
            ports: [
                Port::new(0, a),
                Port::new(1, b),
                Port::new(2, c),
                Port::new(3, d),
            ],
            chain: Chain::new(),
        }
    }

    pub(crate) fn port(&self, port: u8) -> Result<&Port, Refusal> {
        self.ports.get(usize::from(port)).ok_or(Refusal::NoSuchPort)
    }

    /// The port for a message.
    #[inline]
    pub(crate) fn sender(&mut self, port: u8) -> Result<&mut Port, Refusal> {
        (self.stirred, self.queued) = (true, true);
        self.ports
            .get_mut(usize::from(port))
            .ok_or(Refusal::NoSuchPort)
    }

    /// The port for any other request.
    #[inline(never)]
    pub(crate) fn request(&mut self, port: u8) -> Result<&mut Port, Refusal> {
        self.chores = true;
        self.reports |= 1 << (port & 3);
        self.sender(port)
    }

    pub(crate) fn deadline(&self) -> Instant {
        if self.stirred {
            self.now
        } else {
            self.deadline
        }
    }

    /// Notes an error, after which `poll` is due again shortly.
    #[cold]
    pub(crate) fn back_off(&mut self) {
        self.deadline = self.now.after_us(RETRY_US);
        (self.stirred, self.collect_next) = (false, false);
    }

    /// Begins a poll.
    #[inline]
    pub(crate) fn tick(&mut self, now: Instant) {
        if now != self.now {
            self.now = now;
            (self.surveyed, self.restored, self.expected) = (false, false, false);
            if core::mem::take(&mut self.loaded) {
                self.bound_starts();
            }
        }
        if self.job != Job::None {
            self.recover();
        }
    }

    /// Makes up for a transaction of which any part may or may not have happened.
    #[cold]
    #[inline(never)]
    fn recover(&mut self) {
        let job = core::mem::replace(&mut self.job, Job::None);
        (self.stirred, self.must_survey, self.reports) = (true, true, 0x0F);
        for port in &mut self.ports {
            // The sources that would have told of the end of its exchange may be gone.
            if port.phase == Phase::Sent && !matches!(job, Job::Configure(_)) {
                let start = not_before(self.now, port.run.latest);
                port.fail(start, LineError::Lost);
                port.quiet = not_before(port.quiet, start.after_us(port.period));
                port.run.period = 0;
            }
        }
    }

    /// The port that has something to report, if any has.
    #[inline]
    pub(crate) fn next_report(&mut self) -> Option<Report> {
        while self.reports != 0 {
            let lowest = self.reports & self.reports.wrapping_neg();
            let port = self
                .ports
                .get_mut(usize::from((lowest >> 1) - (lowest >> 3)))?;
            if port.phase == Phase::Replied && !port.news {
                port.phase = Phase::Idle;
                self.reports ^= lowest;
                return Some(Report(port.number, None));
            }
            match news(port) {
                Some(event) => return Some(Report(port.number, Some(event))),
                None if port.phase == Phase::Replied => {}
                None => self.reports ^= lowest,
            }
        }
        None
    }

    #[inline]
    pub(crate) fn event(&mut self, Report(number, event): Report) -> (u8, MasterEvent<'_>) {
        let (None, Some(port)) = (event, self.ports.get_mut(usize::from(number))) else {
            return (number, event.unwrap_or(MasterEvent::ChipReset));
        };
        let at = usize::from(port.reply_at) + HEADER;
        let event = match Reply::parse(self.chain.slice(at, port.reply_len.into())) {
            Ok(reply) => MasterEvent::Reply(reply),
            Err(error) => {
                port.soiled = true;
                MasterEvent::Failed(error)
            }
        };
        (number, event)
    }

    /// Whether a poll has nothing to do, unless the chip interrupts.
    #[inline]
    pub(crate) fn is_resting(&self) -> bool {
        !self.stirred && ahead(self.now, self.deadline)
    }

    /// Fills the chain with the next transaction; or, if none is due, sets the deadline.
    pub(crate) fn prepare(&mut self, irq: Irq) -> bool {
        self.chain.clear();
        self.job = if self.presence == Presence::Configured {
            self.choose(irq)
        } else {
            self.revive()
        };
        self.stirred = self.job != Job::None;
        self.stirred
    }

    #[inline]
    fn choose(&mut self, irq: Irq) -> Job {
        let now = self.now;
        // Nothing has happened since the agenda was made, so it need not be made again.
        let planned = core::mem::take(&mut self.collect_next) && !self.stirred;
        if planned && irq == Irq::Quiet && !ahead(now, self.deadline) {
            return self.collect(false);
        }
        let mut wake = self.chores.then(|| self.review_chores()).flatten();

        let interval = if self.vigilant { CALM_US / 10 } else { CALM_US };
        let age = since(self.last_survey, now);
        let overdue = age >= interval >> 1;
        let urgent = self.must_survey || irq == Irq::Asserted && !self.surveyed;
        if core::mem::take(&mut self.queued) && self.schedule() && !urgent {
            return self.load(overdue);
        }
        let agenda = self.agenda();
        // Cycles show that the chip is there, and carry a survey along now and then.
        let patrols = self.vigilant || !agenda.cycling;

        // Without a pin, a poll that has some other purpose is not taken for an interrupt.
        let called = irq == Irq::Unknown
            && (agenda.collect || !(agenda.load || self.loaded || self.expected));
        if urgent || !self.surveyed && (called || patrols && age >= interval) {
            return self.collect(true);
        }
        if agenda.collect {
            return self.collect(false);
        }
        if agenda.load {
            return self.load(overdue);
        }
        if self.chores {
            if let Some(job) = self.configure() {
                return job;
            }
            self.chores = wake.is_some();
        }

        if irq == Irq::Asserted {
            // An edge-triggered handler would never hear of a cause that came after the survey.
            wake = Some(wake.unwrap_or(RETRY_US).min(RETRY_US));
        }
        let patrol = if patrols {
            interval.saturating_sub(age)
        } else {
            u32::MAX
        };
        let wait = agenda.wait.min(patrol).min(wake.unwrap_or(u32::MAX));
        let sleep = wait.clamp(1, 5 * CALM_US);
        self.deadline = now.after_us(sleep);
        self.collect_next = sleep == agenda.collect_in;
        Job::None
    }

    /// Takes in the answer to the transaction that `prepare` made.
    #[inline]
    pub(crate) fn finish(&mut self) -> Result<(), Absent> {
        match core::mem::replace(&mut self.job, Job::None) {
            Job::Load(false) => self.finish_load(false),
            Job::Configure(port) => self.finish_configure(port),
            job => {
                let [cfg] = self.chain.get(self.chain.len().wrapping_sub(1));
                match job {
                    Job::Find | Job::Restore => return self.finish_revive(job, cfg),
                    _ if !self.is_configured(cfg) => return self.lose(cfg),
                    Job::Load(_) => self.finish_load(true),
                    _ => self.finish_collect(job == Job::Collect(true)),
                }
            }
        }
        Ok(())
    }

    /// Whether `cfg` is what CFG holds once the driver has written it. Neither a reset chip nor a
    /// stuck MISO line gives that.
    fn is_configured(&self, cfg: u8) -> bool {
        const RESERVED: u8 = 0x18;
        const READY: u8 = 0x80;
        let [.., written] = self.shadow;
        cfg & !RESERVED == written | READY
    }
}

/// Whether `cfg` is what CFG holds on a chip that can be configured.
pub(crate) fn is_ready(cfg: u8) -> bool {
    let cfg = Cfg::from_raw(cfg);
    cfg.ready() && !cfg.reset()
}

/// What the interrupt line says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Irq {
    Quiet,
    Asserted,
    /// It is not wired.
    Unknown,
}

/// A port and its event; no event stands for the reply in the chain.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Report(u8, Option<MasterEvent<'static>>);

/// The next thing that a port has to report, other than a reply.
#[cold]
#[inline(never)]
fn news(port: &mut Port) -> Option<MasterEvent<'static>> {
    if core::mem::take(&mut port.was_reset) {
        port.stop();
        return Some(MasterEvent::ChipReset);
    }
    if let Some(faults) = port.faults.take() {
        return Some(MasterEvent::Faults(faults));
    }
    if let Some(level) = port.input.take() {
        return Some(MasterEvent::Input(level));
    }
    port.news = false;
    let outcome = match (port.phase, port.rate) {
        (Phase::Failed, _) => MasterEvent::Failed(port.error),
        (Phase::Connected, Some(rate)) => MasterEvent::Connected(rate),
        (Phase::NoDevice, _) => MasterEvent::NoDevice,
        _ => return None,
    };
    port.phase = Phase::Idle;
    Some(outcome)
}
