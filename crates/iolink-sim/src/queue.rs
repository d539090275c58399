//! The events that are still to come, in order of time.

use std::task::Waker;

use crate::world::PortId;
use crate::{Direction, Frame, Pin};

pub(crate) enum Event {
    Wake(Waker),
    Timer {
        chip: usize,
        id: usize,
    },
    /// A chip's power may have come or gone.
    Power {
        chip: usize,
    },
    Conditions {
        chip: usize,
    },
    Pin {
        chip: usize,
        pin: Pin,
        high: bool,
    },
    Line(PortId),
    FrameStart {
        wire: usize,
        direction: Direction,
        frame: Frame,
    },
    FrameEnd {
        wire: usize,
        direction: Direction,
        frame: Frame,
        to: Option<PortId>,
    },
    Sent(PortId, Frame),
    Noise {
        wire: usize,
        direction: Direction,
    },
    SurgeOver {
        wire: usize,
    },
    /// A UART's shift register is free.
    UartNext(PortId),
}

/// Names a queued event. Events of one instant run in the order of queueing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    at: u64,
    order: u64,
}

impl Key {
    pub(crate) fn at(self) -> u64 {
        self.at
    }
}

/// A sorted vector, soonest last. Few events are pending at once, and most new ones are soon,
/// so this is as quick as a heap and can also cancel.
#[derive(Default)]
pub(crate) struct Queue {
    events: Vec<(Key, Event)>,
    queued: u64,
}

impl Queue {
    pub(crate) fn push(&mut self, at: u64, event: Event) -> Key {
        self.queued += 1;
        // A stop bit that ends at some instant comes before whatever begins then.
        let rank = u64::from(!matches!(event, Event::FrameEnd { .. }));
        let key = Key {
            at,
            order: rank << 63 | self.queued,
        };
        let later = self.events.iter().rposition(|(other, _)| *other > key);
        self.events
            .insert(later.map_or(0, |index| index + 1), (key, event));
        key
    }

    fn position(&self, key: Key) -> Option<usize> {
        self.events
            .binary_search_by(|(other, _)| key.cmp(other))
            .ok()
    }

    pub(crate) fn get_mut(&mut self, key: Key) -> Option<&mut Event> {
        self.position(key).map(|index| &mut self.events[index].1)
    }

    pub(crate) fn cancel(&mut self, key: Option<Key>) {
        if let Some(index) = key.and_then(|key| self.position(key)) {
            self.events.remove(index);
        }
    }

    pub(crate) fn next_at(&self) -> Option<u64> {
        self.events.last().map(|(key, _)| key.at)
    }

    /// Takes the next event, if it is due by `limit`.
    pub(crate) fn pop(&mut self, limit: u64) -> Option<(u64, Event)> {
        let (key, event) = self.events.pop_if(|(key, _)| key.at <= limit)?;
        Some((key.at, event))
    }
}
