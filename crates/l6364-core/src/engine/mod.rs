//! What the driver knows, and what it does next. There is no I/O here: a poll carries out one
//! [`Step`] after another, and hands each transaction's answer back for the next.

mod chores;
mod exchange;

use iolink_phy::driver::FaultLatch;
use iolink_phy::register::Register;
use iolink_phy::{Error, Instant, MSequence, Rate, Refusal, SioOutput};

use crate::config::Options;
use crate::image::{Cfg, Image};
use crate::register::{Cctl, Status};
use crate::watch::{ROUND_US, Watch};
use crate::{Config, Drive, PinMode, Variant};

/// Polls at one instant after which the next returns `None`, whatever the chip has to say.
const MAX_BURST: u8 = 7;
/// The pause after a bus or pin error: short enough to catch the master's first retry.
const RETRY_US: u32 = 100;
/// The pause before a chip that did not respond is tried again.
const ABSENT_RETRY_US: u32 = 10_000;

/// The bits of [`Engine::owed`]. Each is set before the transfer that might be cut short, and
/// cleared after the one that settles it.
pub(crate) mod owed {
    /// The chip was reset or away, and needs all of its settings.
    pub const RESTORE: u8 = 1;
    /// The chip may be waiting for LINK:END.
    pub const END: u8 = 1 << 1;
    /// A request has yet to be turned into register values, or those to be written.
    pub const SETTINGS: u8 = 1 << 2;
    /// DSTAT has news.
    pub const INSPECT: u8 = 1 << 3;
    /// A transfer was cut short, and with it the status that it took from the chip.
    pub const STATUS: u8 = 1 << 4;
    /// There may be an event to report.
    pub const REPORT: u8 = 1 << 5;
    /// A reply began at a time that the next poll will tell.
    pub const TIMESTAMP: u8 = 1 << 6;
    /// The latest call failed.
    pub const RETRY: u8 = 1 << 7;
}

/// The bits of [`Engine::route`]: how a reply differs from one that is loaded and sent at once.
pub(crate) mod route {
    use crate::config::Options;

    /// It waits for t_A.
    pub const DELAYED: u8 = Options::REPLY_DELAY;
    /// It does not go through LINK2.
    pub const BUFFERED: u8 = Options::BUFFERED_REPLY;
    /// It goes octet by octet.
    pub const SINGLE: u8 = 1;
}

/// What a poll does next: a job, and the two bytes of its transaction or the bits of its faults.
/// As a pair of numbers it is passed in registers.
#[derive(Clone, Copy)]
pub(crate) struct Step(pub Job, pub u16);

impl Step {
    #[inline]
    const fn of(job: Job) -> Self {
        Self(job, 0)
    }

    #[inline]
    const fn access(job: Job, bytes: [u8; 2]) -> Self {
        Self(job, u16::from_le_bytes(bytes))
    }

    /// The address and the value to transfer, if this is a register access.
    #[inline]
    pub fn bytes(self) -> Option<[u8; 2]> {
        (self.0 <= Job::Probe).then_some(self.1.to_le_bytes())
    }
}

/// The register accesses, and from [`Look`](Job::Look) on the steps that need none.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Job {
    /// Finds out what INT is about.
    Ask,
    /// Leaves SIO, where the chip would drive against the master after END or the reply.
    Listen,
    /// Reads a single octet.
    Take,
    /// Asks for the next single octet, or gives one.
    Pass,
    /// Ends a single-octet reply.
    Finish,
    /// Ends an exchange whose message the chip found fault with.
    Decline,
    /// Ends an exchange that was left open.
    End,
    /// Writes the next setting of the image.
    Write,
    /// Reads DSTAT, whose fixed bits show that there is a chip.
    Probe,
    /// Looks at INT.
    Look,
    /// Checks the message in the frame, and returns it. END is owed.
    Parse,
    // The others name what the poll returns.
    Idle,
    Absent,
    ChipReset,
    WakeUp,
    Faults,
    BadLength,
    BadChecksum,
    Corrupt,
}

/// How far an exchange has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Stage {
    Idle,
    /// A message awaits a reply of `len` octets.
    Asked,
    /// Single-octet mode drops the rest of a bad message.
    Discarding,
    /// Single-octet mode has `len` octets of a message.
    Receiving,
    /// Single-octet mode has `len` octets of a reply left to hand over.
    Sending,
    /// The chip is sending the last `len` octets by itself.
    Draining,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Line {
    Sio,
    /// The output is off for what may turn out to be a message.
    Listening,
    IoLink,
}

/// Where a poll stands with INT, which it serves once at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Interrupt {
    Unseen,
    /// Unseen, and the chip is known to hold data.
    Expected,
    Seen,
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Octets come first, in reach of a Cortex-M0's short offsets.
pub(crate) struct Engine {
    pub owed: u8,
    stage: Stage,
    line: Line,
    interrupt: Interrupt,
    /// Polls at `now` that found work, since one returned `None`.
    burst: u8,
    /// Octets of the longest message, if the chip is in multi-octet mode; otherwise zero.
    pub fetch_len: u8,
    /// Octets, as `stage` says.
    len: u8,
    pub route: u8,
    pub image: Image,
    pub watch: Watch,
    pub options: Options,
    pub latch: FaultLatch,
    /// The switch that SIO is to close.
    output: u8,
    /// The mode and switches of CCTL in transparent mode; otherwise zero.
    transparent: u8,
    pub sequence: MSequence,
    now: Instant,
    /// When the chip was last known to be there.
    checked: Instant,
    /// When `stage` last moved on.
    moved: Instant,
}

impl Engine {
    #[inline]
    pub fn new<V: Variant>(config: &Config<V>) -> Self {
        Self {
            owed: owed::RESTORE,
            stage: Stage::Idle,
            line: Line::Sio,
            interrupt: Interrupt::Unseen,
            burst: 0,
            fetch_len: 0,
            len: 0,
            route: 0,
            output: 0,
            transparent: 0,
            image: config.image(),
            options: config.options,
            watch: Watch::default(),
            latch: FaultLatch::new(),
            sequence: MSequence::TYPE_0,
            now: Instant::default(),
            checked: Instant::default(),
            moved: Instant::default(),
        }
    }

    /// This engine once it has set the chip up. Naming the little that has changed, in place of a
    /// move, lets the driver be built where it is kept, with no `memcpy`.
    #[inline]
    pub fn started<V: Variant>(&self, config: &Config<V>) -> Self {
        let mut watch = self.watch;
        watch.take_dio_change();
        Self {
            owed: owed::REPORT,
            fetch_len: self.fetch_len,
            image: self.image,
            watch,
            latch: self.latch,
            ..Self::new(config)
        }
    }

    #[inline]
    pub fn owes(&self, any: u8) -> bool {
        self.owed & any != 0
    }

    #[inline]
    pub fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        if rate == Rate::Com1 {
            return Err(Refusal::UnsupportedRate);
        }
        self.options = self
            .options
            .with(Options::CONFIGURED, true)
            .with(Options::COM3, rate == Rate::Com3);
        self.sequence = sequence;
        self.owed |= owed::SETTINGS;
        Ok(())
    }

    #[inline]
    pub fn set_sio_output(&mut self, output: SioOutput) {
        let output = switches(output) & self.options.drive() as u8;
        if core::mem::replace(&mut self.output, output) != output && self.line == Line::Sio {
            self.owed |= owed::SETTINGS;
        }
    }

    #[inline]
    pub fn enter_sio(&mut self) {
        self.line = Line::Sio;
        self.owed |= owed::SETTINGS;
    }

    pub fn set_pin_mode(&mut self, mode: PinMode) {
        let cctl = match mode {
            PinMode::Off | PinMode::Receive => Cctl::RESET,
            PinMode::Transmit => Cctl::from_raw(Drive::PushPull as u8),
            PinMode::Sio(drive) => Cctl::from_raw(drive as u8).with_sio(true),
        };
        let transparent = cctl.with_trns(mode != PinMode::Off).raw();
        if core::mem::replace(&mut self.transparent, transparent) != transparent {
            self.line = Line::Sio;
        }
    }

    /// The first step of a poll. Without a `wired` INT, each look costs a transaction.
    #[inline]
    pub fn begin(&mut self, now: Instant, wired: bool) -> Step {
        let again = core::mem::replace(&mut self.now, now) == now;
        if self.owed == 0 && !self.round_over() {
            Step::of(Job::Look)
        } else {
            self.catch_up(again, wired)
        }
    }

    /// The first step of a poll that has chores; `again` if the last one had the same `now`.
    #[inline(never)]
    fn catch_up(&mut self, again: bool, wired: bool) -> Step {
        self.burst = if again { self.burst.wrapping_add(1) } else { 1 };
        if self.burst > MAX_BURST {
            return self.rest();
        }
        self.interrupt = Interrupt::Unseen;
        if self.owes(owed::TIMESTAMP) {
            self.moved = self.now;
            if self.watch.is_settled() {
                self.checked = self.now;
            }
            if again && !wired {
                // The reply has just shown the status.
                self.interrupt = Interrupt::Seen;
            }
        }
        if self.owes(owed::STATUS) {
            self.owed |= owed::INSPECT;
        }
        self.owed &= !(owed::TIMESTAMP | owed::RETRY);
        self.next()
    }

    #[inline]
    fn rest(&mut self) -> Step {
        self.burst = 0;
        Step::of(Job::Idle)
    }

    /// Notes that a call ends in `error`.
    #[inline]
    pub fn fail<E>(&mut self, error: Error<E>) -> Error<E> {
        self.owed |= owed::RETRY;
        error
    }

    #[inline]
    pub fn deadline(&self) -> Instant {
        let (from, us) = if self.owed == 0 {
            (self.checked, ROUND_US)
        } else if self.owes(owed::RETRY) {
            let absent = self.owes(owed::RESTORE);
            (self.now, if absent { ABSENT_RETRY_US } else { RETRY_US })
        } else if self.owed == owed::SETTINGS && self.is_engaged() {
            (self.moved, self.stage_us())
        } else {
            (self.now, 0)
        };
        from.after_us(us)
    }

    #[inline]
    fn round_over(&self) -> bool {
        self.since(self.checked) >= ROUND_US
    }

    /// Unsigned, so that an instant from long ago is never taken for one to come.
    #[inline]
    fn since(&self, then: Instant) -> u32 {
        self.now.as_us().wrapping_sub(then.as_us())
    }

    #[inline]
    fn is_com3(&self) -> bool {
        self.image.get::<Cfg>().bd()
    }

    /// Takes in the first byte of a transaction.
    #[inline(never)]
    pub fn take_status(&mut self, status: u8) {
        self.owed &= !owed::STATUS;
        let status = Status::from_raw(status);
        if self.watch.is_news(status) {
            self.note(status);
        }
    }
}

/// The HS and LS bits of CCTL or DCTL that put out a level.
#[inline]
pub(crate) fn switches(output: SioOutput) -> u8 {
    match output {
        SioOutput::Low => Drive::Npn as u8,
        SioOutput::High => Drive::Pnp as u8,
        _ => 0,
    }
}

/// Whether a chip that still has its settings sent `status`. Every flag at once is an open MISO.
#[inline]
pub(crate) fn is_working(status: Status) -> bool {
    status.contains(Status::RST) && !status.is_all()
}
