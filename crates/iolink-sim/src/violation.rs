//! What a model records when a datasheet's rule is broken.

use std::fmt;

/// The sort of rule that was broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ViolationKind {
    /// The SPI format or clock, or two chips driving MISO.
    Spi,
    /// A register that does not exist or is read-only, or a reserved bit or value.
    Register,
    /// An action in a state or an order that does not allow it.
    Sequence,
    /// A FIFO or buffer overrun or read empty.
    Fifo,
    /// Something done too early or too late.
    Timing,
    /// A setting that endangers the chip or the line.
    Electrical,
}

/// Who is to blame for a [`Violation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cause {
    /// The firmware broke the rule by itself. This fails a test.
    Firmware,
    /// The far end did it, or an injected fault cut a transaction or misled the firmware.
    Fault,
}

/// A broken rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The virtual time, in ns.
    pub at: u64,
    /// The chip's part name.
    pub chip: &'static str,
    /// The chip's number, counted from 0 in the order of adding.
    pub chip_index: usize,
    /// The sort of rule.
    pub kind: ViolationKind,
    /// Who is to blame.
    pub cause: Cause,
    /// What happened.
    pub message: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            at,
            chip,
            chip_index,
            kind,
            cause,
            message,
        } = self;
        write!(
            f,
            "{at} ns, {chip} #{chip_index}: {message} ({kind:?}, caused by {cause:?})"
        )
    }
}

/// The most violations of each cause that are kept until they are taken.
const KEPT: usize = 1000;

#[derive(Default)]
pub(crate) struct Log {
    pub(crate) entries: Vec<Violation>,
    kept: [usize; 2],
    /// How many entries the user has seen.
    pub(crate) read: usize,
    /// A firmware violation found the log full since the user last looked.
    pub(crate) overflowed: bool,
}

impl Log {
    pub(crate) fn record(&mut self, cause: Cause, make: impl FnOnce() -> Violation) {
        let kept = &mut self.kept[cause as usize];
        if *kept < KEPT {
            *kept += 1;
            self.entries.push(make());
        } else if cause == Cause::Firmware {
            self.overflowed = true;
        }
    }
}
