//! The event queue, and the event memory (7.3.8) as a window on it.

use iolink_phy::driver::copy;

use crate::device::DataError;
use crate::event::{Event, Mode, SLOTS};

/// The most entries of DetailedDeviceStatus.
pub(in crate::device) const MAX_EVENTS: usize = 64;

/// An event as it lies in the event memory.
pub(in crate::device) type Entry = [u8; 3];

fn is(entry: &Entry, mode: Mode) -> bool {
    entry[0] >> 6 == mode as u8
}

/// In order: conditions that the master knows to be active, then events that it has yet to confirm.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(in crate::device) struct Events<Entries: ?Sized> {
    len: u8,
    confirmed: u8,
    /// How many events after the confirmed ones are in the event memory.
    offered: u8,
    /// Whether the master has seen those, which fixes them until it confirms.
    frozen: bool,
    pub error_count: u16,
    entries: Entries,
}

impl<const N: usize> Events<[Entry; N]> {
    pub const fn new() -> Self {
        Self {
            len: 0,
            confirmed: 0,
            offered: 0,
            frozen: false,
            error_count: 0,
            entries: [[0; 3]; N],
        }
    }

    fn entries(&self) -> &[Entry] {
        self.entries.get(..self.len.into()).unwrap_or(&[])
    }

    /// The position of the "appears" with this code, unless a "disappears" follows it.
    #[inline(never)]
    fn appearance(&self, high: u8, low: u8) -> Option<usize> {
        let mut found = None;
        for (position, other) in self.entries().iter().enumerate() {
            if other[1] == high && other[2] == low && !is(other, Mode::SingleShot) {
                found = is(other, Mode::Appears).then_some(position);
            }
        }
        found
    }

    /// The entry at `position`, if it is a condition that lasts.
    pub fn active(&self, position: usize) -> Option<&Entry> {
        let entry = self.entries.get(position)?;
        (self.appearance(entry[1], entry[2]) == Some(position)).then_some(entry)
    }

    /// Drops a confirmed entry.
    #[inline(never)]
    fn remove(&mut self, position: usize) {
        let mut carried = [0; 3];
        let later = self.entries.get_mut(position..).unwrap_or_default();
        for entry in later.iter_mut().rev() {
            core::mem::swap(entry, &mut carried);
        }
        self.len = self.len.wrapping_sub(1);
        self.confirmed = self.confirmed.wrapping_sub(1);
    }

    #[inline(never)]
    pub(super) fn raise(&mut self, event: Event) -> Result<(), DataError> {
        let entry @ [qualifier, high, low] = event.to_octets();
        // Mode and severity. A notification can only be a single shot.
        let kind = qualifier >> 4;
        match (kind, self.appearance(high, low)) {
            (0b11_10 | 0b11_11, Some(_)) => return Ok(()),
            (0b10_10 | 0b10_11, Some(position)) if position < self.confirmed.into() => {
                self.remove(position);
            }
            (0b01_01..=0b01_11 | 0b10_10 | 0b10_11 | 0b11_10 | 0b11_11, _) => {}
            _ => return Err(DataError::EventQualifier),
        }
        let slot = self.entries.get_mut(usize::from(self.len));
        *slot.ok_or(DataError::EventQueueFull)? = entry;
        self.len = self.len.wrapping_add(1);
        if matches!(kind, 0b01_11 | 0b11_11) {
            self.error_count = self.error_count.saturating_add(1);
        }
        Ok(())
    }

    /// Fills the event memory unless it is frozen, and tells whether anything is in it. A
    /// "disappears" waits while there is a `hold`, and behind an "appears".
    #[inline(never)]
    pub(super) fn offer(&mut self, mut hold: bool) -> bool {
        if !self.frozen {
            let mut count = 0;
            while count < SLOTS
                && let Some(entry) = self.entries().get(usize::from(self.confirmed) + count)
                && !(hold && is(entry, Mode::Disappears))
            {
                hold |= is(entry, Mode::Appears);
                count += 1;
            }
            self.offered = count as u8;
        }
        self.offered > 0
    }

    /// Fixes the event memory, and gives one bit for each filled slot.
    pub(super) fn freeze(&mut self) -> u8 {
        self.frozen = self.offered > 0;
        !(u8::MAX << (self.offered & 7))
    }

    /// The octet of the event memory at an address above 0.
    pub(super) fn read(&self, address: u8) -> u8 {
        let offset = usize::from(address).wrapping_sub(1);
        if offset >= 3 * usize::from(self.offered) {
            return 0;
        }
        let octet = self
            .entries
            .as_flattened()
            .get(3 * usize::from(self.confirmed) + offset);
        octet.copied().unwrap_or(0)
    }

    /// Takes the master's confirmation, and tells whether an "appears" was among the events.
    ///
    /// Only events that the master has seen count as confirmed, so a repeated confirmation cannot
    /// take later ones with it.
    #[inline(never)]
    pub(super) fn confirm(&mut self) -> bool {
        let mut appeared = false;
        if N > 0 && core::mem::take(&mut self.frozen) {
            for _ in 0..self.offered {
                let position = usize::from(self.confirmed);
                self.confirmed = self.confirmed.wrapping_add(1);
                let entry = self.entries.get(position);
                appeared |= entry.is_some_and(|entry| is(entry, Mode::Appears));
                if self.active(position).is_none() {
                    self.remove(position);
                }
            }
        }
        appeared
    }

    /// A master that starts over is told everything again.
    pub(super) fn restart(&mut self) {
        (self.confirmed, self.frozen) = (0, false);
    }

    /// Becomes a copy of a queue that is no larger, and gives that one's capacity.
    pub fn load(&mut self, other: &Events<[Entry]>) -> usize {
        (self.len, self.error_count) = (other.len, other.error_count);
        copy(
            self.entries.as_flattened_mut(),
            other.entries.as_flattened(),
        );
        other.entries.len()
    }
}
