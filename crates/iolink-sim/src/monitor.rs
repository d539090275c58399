//! What crossed a wire, as M-sequences with their timing.

use std::collections::VecDeque;
use std::rc::Rc;

use crate::wire::BURST_GAP_BITS;
use crate::world::Core;
use crate::{Direction, Drive, Frame, bit_times};

/// How many sequences, and how many pulses, a monitor holds.
const KEPT: usize = 100_000;
/// An endless burst is cut into pieces of this many octets.
const LONGEST: usize = 256;

/// The frames of a message or of a reply, as they arrived. Times are in ns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Burst {
    /// The octets.
    pub octets: Vec<u8>,
    /// When the start bit of each began.
    pub starts: Vec<u64>,
    /// When the last stop bit ended.
    pub end: u64,
    /// The rate of the last frame.
    pub baud: u32,
    /// How many frames had a parity or framing error.
    pub errors: usize,
}

impl Burst {
    /// Adds a frame, as a receiver at `baud` reads it.
    pub(crate) fn push(&mut self, start: u64, frame: Frame, baud: u32) {
        let read = frame.read(baud);
        self.octets.push(read.octet);
        self.starts.push(start);
        self.end = start + frame.duration();
        self.baud = frame.baud;
        self.errors += usize::from(!read.is_ok());
    }

    /// Whether there are no frames.
    pub fn is_empty(&self) -> bool {
        self.octets.is_empty()
    }

    /// When the first start bit began.
    pub fn start(&self) -> Option<u64> {
        self.starts.first().copied()
    }

    /// The pauses from each stop bit to the next start bit: t1 in a message, t2 in a reply.
    pub fn gaps(&self) -> impl Iterator<Item = u64> {
        let gap = |pair: &[u64]| (pair[1] - pair[0]).saturating_sub(bit_times(11, self.baud));
        self.starts.windows(2).map(gap)
    }
}

/// A message and all that came back before the next. A pause of more than 8 bit times, a reply
/// or another rate ends a message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sequence {
    /// What reached the device's end; empty if the other side spoke unasked.
    pub message: Burst,
    /// What reached the master's end; empty if there was no reply.
    pub reply: Burst,
}

impl Sequence {
    /// t_A: the ns from the master's last stop bit to the device's first start bit.
    pub fn response_time(&self) -> Option<u64> {
        self.message.start()?;
        self.reply.start()?.checked_sub(self.message.end)
    }
}

/// A time in which the master held C/Q at one level, such as a wake-up pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pulse {
    /// When it began, in ns.
    pub start: u64,
    /// How long it lasted, in ns.
    pub duration: u64,
    /// Whether the level was 24 V.
    pub high: bool,
}

#[derive(Default)]
pub(crate) struct Log {
    sequences: VecDeque<Sequence>,
    pulses: VecDeque<Pulse>,
    driving: Option<(u64, bool)>,
    dropped: u64,
}

/// Appends `item`, and returns how many old ones had to go.
fn keep<T>(list: &mut VecDeque<T>, item: T) -> u64 {
    let full = list.len() == KEPT;
    if full {
        list.pop_front();
    }
    list.push_back(item);
    full.into()
}

impl Log {
    pub(crate) fn frame(&mut self, direction: Direction, start: u64, frame: Frame) {
        let continues = self
            .sequences
            .back()
            .is_some_and(|Sequence { message, reply }| {
                if direction == Direction::ToMaster {
                    return reply.octets.len() < LONGEST;
                }
                reply.is_empty()
                    && message.octets.len() < LONGEST
                    && message.baud == frame.baud
                    && start <= message.end + bit_times(BURST_GAP_BITS, frame.baud)
            });
        if !continues {
            self.dropped += keep(&mut self.sequences, Sequence::default());
        }
        if let Some(sequence) = self.sequences.back_mut() {
            let burst = match direction {
                Direction::ToDevice => &mut sequence.message,
                Direction::ToMaster => &mut sequence.reply,
            };
            burst.push(start, frame, frame.baud);
        }
    }

    pub(crate) fn drive(&mut self, now: u64, drive: Drive) {
        let next = (drive != Drive::Off).then_some((now, drive == Drive::High));
        if let Some((start, high)) = std::mem::replace(&mut self.driving, next)
            && start < now
        {
            self.dropped += keep(
                &mut self.pulses,
                Pulse {
                    start,
                    duration: now - start,
                    high,
                },
            );
        }
    }
}

/// Listens on a wire; see [`Wire::monitor`](crate::Wire::monitor). It holds the latest 100 000
/// sequences and as many pulses, so take them now and then in a longer run.
#[derive(Clone)]
pub struct Monitor {
    core: Rc<Core>,
    wire: usize,
}

crate::opaque_debug!(Monitor);

impl Monitor {
    pub(crate) fn new(core: Rc<Core>, wire: usize) -> Self {
        core.world().wires[wire].log = Some(Log::default());
        Self { core, wire }
    }

    fn log<T>(&self, with: impl FnOnce(&mut Log) -> T) -> T {
        with(
            self.core.world().wires[self.wire]
                .log
                .get_or_insert_default(),
        )
    }

    /// Takes all sequences. The last may be unfinished; its remainder then begins a new one.
    pub fn take(&self) -> Vec<Sequence> {
        self.log(|log| log.sequences.drain(..).collect())
    }

    /// Takes all sequences but the last, which may still grow.
    pub fn take_finished(&self) -> Vec<Sequence> {
        self.log(|log| {
            log.sequences
                .drain(..log.sequences.len().saturating_sub(1))
                .collect()
        })
    }

    /// Takes the master's pulses that have ended.
    pub fn take_pulses(&self) -> Vec<Pulse> {
        self.log(|log| log.pulses.drain(..).collect())
    }

    /// How many sequences and pulses were dropped because nobody took them.
    pub fn dropped(&self) -> u64 {
        self.log(|log| log.dropped)
    }
}
