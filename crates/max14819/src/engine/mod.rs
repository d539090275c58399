//! All of the driver but its I/O: decides on one SPI transaction at a time and takes in its result.
//!
//! A transaction is noted before it starts and struck off when it is complete. One that is still
//! noted at the next call was cut short, by a bus error or a dropped future, and is made up for.
//!
//! A reply is read when a status byte has shown it, or when IRQ is asserted and nothing else can be
//! the cause: only replies and faults are unmasked, and the forecast rules out the other port.
//! Otherwise the driver first looks, with a two-byte read.

mod agenda;
mod exchange;
mod forecast;
mod health;
mod port;
mod request;
mod supply;

use embedded_hal::spi::Operation;
use iolink_phy::{Instant, LineError, MasterEvent};

pub(crate) use self::agenda::READ;
use self::agenda::{Job, SCAN, set};
use self::forecast::{is_ahead, reached, since};
pub(crate) use self::port::Mode;
use self::port::{Phase, Port, READY};
use crate::Config;
use crate::register::{InterruptEn, LedCtrl, Register, RevId, Status};

/// The interrupts that the driver works with.
pub(crate) const INTERRUPTS: InterruptEn = InterruptEn::STATUS
    .union(InterruptEn::RX_READY_A)
    .union(InterruptEn::RX_READY_B);

/// How often an IRQ that is not trusted makes the driver look while no reply can be waiting.
const FOREIGN_INTERVAL_US: u32 = 1_000;
/// The pause after a bus or pin error.
const RETRY_US: u32 = 500;
/// Replies for which IRQ is not trusted after it was asserted by something else.
const DOUBT_REPLIES: u16 = 4096;
/// Ticks for which a reply vouches for the chip. They span more than the longest cycle.
const VOUCHED_TICKS: u8 = 3;

/// What `poll` is to do. All but `Again` and `Idle` concern the engine's present port.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Do(Job),
    /// The state has changed; ask again.
    Again,
    Idle,
    NotResponding,
    Reply,
    /// A wake-up has ended, or a message has failed.
    Outcome,
    Input,
    Faults,
    Reset,
}

#[derive(Debug)]
#[repr(C)] // What each cycle needs comes first, where a Cortex-M0 reaches it in one instruction.
pub(crate) struct Engine {
    /// The bytes of a register access.
    bytes: [u8; 3],
    pending: Option<Job>,
    /// The port that is being served.
    index: u8,
    /// The chip's address, in its place in the command byte.
    address: u8,
    /// IRQ was asserted at the last step, or is not wired.
    asserted: bool,
    /// The ports' flags were read at `now`.
    looked: bool,
    /// IRQ is wired, and to this chip alone.
    own_irq: bool,
    /// Ticks until the chip has to be checked.
    vouched: u8,
    /// Ticks since the chip was set up, up to `health::WARM`.
    age: u8,
    /// The chip was restored since `poll` last ran out of work.
    restored: bool,
    /// The latched flags of Status that the user has read.
    latched: Status,
    revision: RevId,
    /// Replies for which IRQ is not trusted, since something else has asserted it.
    doubt: u16,
    now: Instant,
    deadline: Instant,
    tick_at: Instant,
    look_at: Instant,
    input_interval_us: u32,
    ports: [Port; 2],
}

impl Engine {
    /// For a chip whose ports have been reset, and whose InterruptEn and Clock are written.
    #[inline(always)]
    pub fn new(config: &Config, wired: bool, revision: RevId) -> Self {
        let [a, b] = &config.ports;
        let mut engine = Self {
            bytes: [0; 3],
            pending: None,
            index: 0,
            address: config.select(),
            asserted: false,
            looked: false,
            own_irq: wired && !config.shared_irq,
            doubt: 0,
            vouched: 0,
            age: 0,
            restored: false,
            latched: Status::empty(),
            now: Instant::default(),
            deadline: Instant::default(),
            tick_at: Instant::default(),
            look_at: Instant::default(),
            input_interval_us: config.input_interval_us,
            ports: [Port::new(a), Port::new(b)],
            revision,
        };
        let shared = &mut engine.ports[0].agenda;
        shared.jobs |= set!(Drivers, Leds);
        shared.preset(INTERRUPTS);
        shared.preset(config.clock);
        shared.preset(config.drivers);
        shared.preset(LedCtrl::from_raw(a.leds.raw() | b.leds.raw() << 4));
        engine
    }

    #[inline]
    pub fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Whether the last poll left IRQ asserted.
    #[inline]
    pub fn is_blind(&self) -> bool {
        self.asserted
    }

    #[inline]
    fn trusts_irq(&self) -> bool {
        self.own_irq && self.doubt == 0
    }

    #[inline]
    fn port(&mut self) -> &mut Port {
        select(&mut self.ports, self.index)
    }

    /// Starts a poll. Until it ends well, the deadline is that of a retry.
    #[inline]
    pub fn begin(&mut self, now: Instant) {
        self.looked &= now == self.now;
        self.now = now;
        self.deadline = now.after_us(RETRY_US);
        self.recover();
    }

    /// Makes up for a transaction that may have been carried out in full, in part or not at all.
    #[inline]
    pub fn recover(&mut self) {
        if let Some(job) = self.pending {
            self.make_up_for(job);
        }
    }

    #[cold]
    #[inline(never)]
    fn make_up_for(&mut self, job: Job) {
        self.pending = None;
        let (now, port) = (self.now, self.port());
        // Flags may have been cleared unseen.
        port.agenda.jobs |= SCAN;
        if job >= Job::Load && port.in_flight() {
            port.fail(now, LineError::Lost);
        }
    }

    /// What to do next. `asserted` is the state of IRQ, and true if that is not `wired`.
    #[inline]
    pub fn next(&mut self, wired: bool, asserted: bool) -> Step {
        self.asserted = asserted;
        let (now, [a, b]) = (self.now, &self.ports);
        let jobs = a.agenda.jobs | b.agenda.jobs;
        if jobs == set!(Load) {
            self.index = u8::from(a.agenda.jobs == 0);
            return Step::Do(Job::Load);
        }
        let until = |time| since(time, now).cast_signed();
        let wait = until(a.due).min(until(b.due)).min(until(self.tick_at));
        let mut wait = wait.cast_unsigned();
        let mut look = !is_ahead(wait);
        if (jobs != 0 || look)
            && let Some(step) = self.attend()
        {
            return step;
        }

        if asserted && !self.looked {
            let [a, b] = &self.ports;
            let by_a = reached(now, a.forecast.opens);
            let by_b = reached(now, b.forecast.opens);
            if self.trusts_irq() {
                let (port, other) = if by_a { (a, b) } else { (b, a) };
                if (by_a || by_b)
                    && other.forecast.rules_out(now)
                    && port.phase < Phase::Overdue
                    && port.seen == 0
                {
                    self.index = (!by_a).into();
                    return Step::Do(Job::Fetch);
                }
                look = true;
            }
            look |= !wired || by_a || by_b || reached(now, self.look_at);
        }
        if look {
            return Step::Do(Job::Look);
        }
        if asserted {
            // IRQ will not tell of a reply.
            for port in self.ports.iter().filter(|port| port.awaits_reply()) {
                wait = wait.min(port.forecast.next_look(now));
            }
            let [a, b] = &self.ports;
            let stuck = self.doubt == DOUBT_REPLIES;
            if self.own_irq && self.looked && !stuck && a.seen | b.seen == 0 {
                // All that the look found is dealt with, so this may be a new cause.
                wait = 1;
            } else if wired {
                wait = wait.min(FOREIGN_INTERVAL_US);
            }
        }
        self.deadline = now.after_us(wait);
        (self.looked, self.restored) = (false, false);
        Step::Idle
    }

    /// Notes a transaction and lays out its bytes.
    #[inline]
    pub fn operation(&mut self, job: Job) -> Operation<'_, u8> {
        self.pending = Some(job);
        let command = self.address | self.index;
        let lay_out = |bytes: &mut [u8], job: Job| {
            if let Some(first) = bytes.first_mut() {
                *first = command | job.code();
            }
        };
        match job {
            Job::Load => {
                let bytes = self.port().message();
                lay_out(bytes, Job::Load);
                Operation::Write(bytes)
            }
            // The chip ignores MOSI after the command of a read.
            Job::Fetch => {
                let bytes = self.port().reply();
                lay_out(bytes, Job::Fetch);
                Operation::TransferInPlace(bytes)
            }
            _ => Operation::TransferInPlace(self.register_access(job)),
        }
    }

    /// Takes in a complete transaction.
    #[inline]
    pub fn complete(&mut self, job: Job) -> Step {
        self.pending = None;
        match job {
            Job::Load => self.port().agenda.jobs &= !set!(Load),
            Job::Fetch if self.fetched() => return Step::Reply,
            Job::Fetch => {}
            _ => return self.complete_register_access(job),
        }
        Step::Again
    }

    #[inline]
    fn fetched(&mut self) -> bool {
        let (now, alone) = (self.now, READY << (2 * (self.index & 1)));
        let port = self.port();
        let [status, count, ..] = *port.reply() else {
            return false;
        };
        if status & 0x0F == alone {
            port.seen |= READY;
        } else {
            self.observe_status_byte(status);
        }
        self.doubt = self.doubt.saturating_sub(1);
        if self.asserted {
            // IRQ works, so it would tell of a fault.
            self.vouched = VOUCHED_TICKS;
        }
        self.port().fetched(now, count)
    }

    /// The event that a step stands for, with its port.
    #[inline]
    pub fn event(&mut self, step: Step) -> (u8, MasterEvent<'_>) {
        let index = self.index;
        if !matches!(step, Step::Reply) {
            return (index, self.report(step));
        }
        (index, self.port().outcome())
    }
}

#[inline]
#[expect(clippy::indexing_slicing, reason = "one bit is below 2")]
fn select(ports: &mut [Port; 2], index: u8) -> &mut Port {
    &mut ports[usize::from(index & 1)]
}
