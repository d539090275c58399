//! What a trial found.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use iolink_sim::{Clock, MS};

macro_rules! kinds {
    ($($variant:ident => $text:literal,)*) => {
        /// The promise that was broken.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Kind {
            $(#[doc = $text] $variant,)*
        }

        impl Kind {
            /// All of them.
            pub const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl fmt::Display for Kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $text,)*
                })
            }
        }
    };
}

kinds! {
    Panic => "panic",
    Unbounded => "call that takes too long",
    Frame => "frame accepted that was not sent",
    WrongData => "wrong process data as valid",
    StaleData => "stale process data as valid",
    Flag => "fault flag lost, doubled or false",
    Event => "event lost, doubled or false",
    Isdu => "ISDU with a wrong effect or outcome",
    Storage => "parameters lost by data storage",
    Neighbour => "healthy port disturbed",
    Recovery => "not back in OPERATE in time",
    Datasheet => "rule of a datasheet broken",
}

/// A broken promise.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    /// The seed of the trial.
    pub seed: u64,
    /// Which promise.
    pub kind: Kind,
    /// When, where, and under which faults.
    pub account: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "seed {}: {}: {}", self.seed, self.kind, self.account)
    }
}

/// The figures of one kind of fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Row {
    /// Single faults that took effect, such as octets that were hit.
    pub injected: u64,
    /// Times in which the fault was at work.
    pub episodes: u64,
    /// Of those, how many took the link out of OPERATE, and saw it come back by itself.
    pub recoveries: u64,
    /// The longest time from the end of the fault to OPERATE, in ns.
    pub slowest: u64,
}

/// The outcome of one trial, or the sum of several.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// Messages that the master sent, on all ports.
    pub sequences: u64,
    /// By the name of the fault.
    pub faults: BTreeMap<&'static str, Row>,
    /// Parameter transfers that succeeded and were checked.
    pub transfers: u64,
    /// Events that arrived and were checked.
    pub events: u64,
    /// Backups and restores.
    pub storage_runs: u64,
    /// Trials that ended at a false frame whose parity and checksum were right.
    pub undetectable: u64,
    /// Recoveries that took over a second because the startup alone took over 0.4 s.
    pub slow_startups: u64,
    /// The first violation of each kind in each trial.
    pub violations: Vec<Violation>,
}

impl Report {
    /// Adds another trial's figures.
    pub fn add(&mut self, other: Self) {
        self.sequences += other.sequences;
        self.transfers += other.transfers;
        self.events += other.events;
        self.storage_runs += other.storage_runs;
        self.undetectable += other.undetectable;
        self.slow_startups += other.slow_startups;
        self.violations.extend(other.violations);
        for (name, more) in other.faults {
            let row = self.faults.entry(name).or_default();
            row.injected += more.injected;
            row.episodes += more.episodes;
            row.recoveries += more.recoveries;
            row.slowest = row.slowest.max(more.slowest);
        }
    }

    /// The faults of all kinds.
    pub fn injected(&self) -> u64 {
        self.faults.values().map(|row| row.injected).sum()
    }
}

/// Markdown tables, and the totals on the last line.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "| fault              | injected | episodes | recoveries | slowest, ms |"
        )?;
        writeln!(
            f,
            "|--------------------|---------:|---------:|-----------:|------------:|"
        )?;
        for (name, row) in &self.faults {
            let (injected, episodes, recoveries) = (row.injected, row.episodes, row.recoveries);
            let slowest = row.slowest.div_ceil(MS);
            writeln!(
                f,
                "| {name:18} | {injected:8} | {episodes:8} | {recoveries:10} | {slowest:11} |"
            )?;
        }
        writeln!(f, "\n| {:48} | count |\n|{:-<50}|------:|", "violation", "")?;
        for kind in Kind::ALL {
            let count = self
                .violations
                .iter()
                .filter(|found| found.kind == *kind)
                .count();
            writeln!(f, "| {kind:48} | {count:5} |")?;
        }
        let limits = [
            (
                "false frame with right parity and checksum",
                self.undetectable,
            ),
            (
                "over 1 s: the startup alone takes over 0.4 s",
                self.slow_startups,
            ),
        ];
        writeln!(
            f,
            "\n| {:48} | count |\n|{:-<50}|------:|",
            "limit of IO-Link itself", ""
        )?;
        for (limit, count) in limits {
            writeln!(f, "| {limit:48} | {count:5} |")?;
        }
        writeln!(f)?;
        writeln!(
            f,
            "Checked on the way: {} transfers, {} events, {} backups and restores.",
            self.transfers, self.events, self.storage_runs
        )?;
        let (sequences, faults, violations) =
            (self.sequences, self.injected(), self.violations.len());
        write!(
            f,
            "sequences={sequences} faults={faults} violations={violations}"
        )
    }
}

/// Where a trial's oracles write. It outlasts a panic.
#[derive(Default)]
pub(super) struct Record {
    pub seed: u64,
    pub verbose: bool,
    pub report: RefCell<Report>,
    /// The faults of the latest episode, in words.
    pub circumstances: RefCell<String>,
}

impl Record {
    pub fn violate(&self, kind: Kind, account: fmt::Arguments<'_>) {
        let violations = &mut self.report.borrow_mut().violations;
        if violations.iter().all(|earlier| earlier.kind != kind) {
            let account = format!("{account} [{}]", self.circumstances.borrow());
            if self.verbose {
                println!("VIOLATION {kind}: {account}");
            }
            violations.push(Violation {
                seed: self.seed,
                kind,
                account,
            });
        }
    }
}

/// One port's access to the [`Record`].
pub(super) struct Judge {
    pub record: Rc<Record>,
    pub clock: Clock,
    pub port: usize,
    /// A frame that no receiver can tell from a true one has been accepted, so that the stacks
    /// may believe anything.
    pub deceived: Cell<bool>,
    /// Until when one of the two MCUs was kept from running.
    pub stalled_until: Cell<u64>,
}

impl Judge {
    pub fn violate(&self, kind: Kind, account: fmt::Arguments<'_>) {
        if !self.deceived.get() || matches!(kind, Kind::Unbounded | Kind::Recovery) {
            let (port, ms) = (self.port, self.ms());
            (self.record).violate(kind, format_args!("port {port} at {ms:.3} ms: {account}"));
        }
    }

    /// Tells the story of a trial that is being replayed.
    pub fn note(&self, what: fmt::Arguments<'_>) {
        if self.record.verbose {
            println!("{:12.3} port {}: {what}", self.ms(), self.port);
        }
    }

    /// The time since `then`, or since the end of a later stall.
    pub fn since(&self, then: u64) -> u64 {
        (self.clock.now()).saturating_sub(then.max(self.stalled_until.get()))
    }

    fn ms(&self) -> f64 {
        self.clock.now() as f64 / MS as f64
    }
}
