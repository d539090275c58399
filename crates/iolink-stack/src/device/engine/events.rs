//! The event queue, and the event memory (7.3.8) as a window on it.

use iolink_phy::Instant;

use crate::device::{DataError, alarm::Alarm};
use crate::event::{Event, EventCode, Mode, Qualifier, SLOTS, Severity};

/// The least time from the master's confirmation of an "appears" to the next "disappears".
const APPEARANCE_US: u32 = 50_000;

type Entry = [u8; 3];

fn is(entry: &Entry, mode: Mode) -> bool {
    entry[0] >> 6 == mode as u8
}

/// In order: conditions that the master knows to be active, then events that it has yet to confirm.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(in crate::device) struct Events<const N: usize> {
    len: u8,
    confirmed: u8,
    /// How many events after the confirmed ones are in the event memory.
    offered: u8,
    /// Whether the master has seen those, which fixes them until it confirms.
    frozen: bool,
    pub error_count: u16,
    /// Until when a "disappears" has to wait.
    pub(super) hold: Alarm,
    entries: [Entry; N],
}

impl<const N: usize> Events<N> {
    pub const fn new() -> Self {
        Self {
            len: 0,
            confirmed: 0,
            offered: 0,
            frozen: false,
            error_count: 0,
            hold: Alarm::OFF,
            entries: [[0; 3]; N],
        }
    }

    fn entries(&self) -> &[Entry] {
        self.entries.get(..self.len.into()).unwrap_or_default()
    }

    /// The position of the "appears" with the code of `entry`, unless a "disappears" follows it.
    #[inline(never)]
    fn appearance(&self, entry: &Entry) -> Option<usize> {
        let mut found = None;
        for (position, other) in self.entries().iter().enumerate() {
            if other[1] == entry[1] && other[2] == entry[2] && !is(other, Mode::SingleShot) {
                found = is(other, Mode::Appears).then_some(position);
            }
        }
        found
    }

    /// The entry at `position`, if it is a condition that lasts.
    pub fn active(&self, position: usize) -> Option<&Entry> {
        let entry = self.entries.get(position)?;
        (self.appearance(entry) == Some(position)).then_some(entry)
    }

    /// Drops a confirmed entry.
    fn remove(&mut self, position: usize) {
        let mut carried = [0; 3];
        for entry in self.entries.iter_mut().skip(position).rev() {
            core::mem::swap(entry, &mut carried);
        }
        self.len = self.len.wrapping_sub(1);
        self.confirmed = self.confirmed.wrapping_sub(1);
    }

    pub(super) fn raise(&mut self, event: Event) -> Result<(), DataError> {
        let entry = event.to_octets();
        let (mode, severity) = match (event.qualifier.mode(), event.qualifier.severity()) {
            (Some(mode), Some(severity))
                if mode == Mode::SingleShot || severity != Severity::Notification =>
            {
                (mode, severity)
            }
            _ => return Err(DataError::EventQualifier),
        };
        match (mode, self.appearance(&entry)) {
            (Mode::Appears, Some(_)) => return Ok(()),
            (Mode::Disappears, Some(position)) if position < self.confirmed.into() => {
                self.remove(position);
            }
            _ => {}
        }
        let slot = self.entries.get_mut(usize::from(self.len));
        *slot.ok_or(DataError::EventQueueFull)? = entry;
        self.len = self.len.wrapping_add(1);
        if severity == Severity::Error && mode != Mode::Disappears {
            self.error_count = self.error_count.saturating_add(1);
        }
        Ok(())
    }

    /// Fills the event memory unless it is frozen, and tells whether anything is in it.
    pub(super) fn offer(&mut self) -> bool {
        if N > 0 && !self.frozen {
            let mut hold = self.hold.is_set();
            let waiting = self
                .entries()
                .iter()
                .skip(self.confirmed.into())
                .take(SLOTS);
            self.offered = waiting
                .take_while(|entry| {
                    hold |= is(entry, Mode::Appears);
                    !(hold && is(entry, Mode::Disappears))
                })
                .count() as u8;
        }
        N > 0 && self.offered > 0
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

    /// Only events that the master has seen count as confirmed, so a repeated confirmation cannot
    /// take later ones with it.
    pub(super) fn confirm(&mut self, now: Instant) {
        if N == 0 || !core::mem::take(&mut self.frozen) {
            return;
        }
        let known = self.confirmed.into();
        self.confirmed = self.confirmed.wrapping_add(self.offered);
        for position in (0..self.confirmed.into()).rev() {
            let appears = self
                .entries
                .get(position)
                .is_some_and(|e| is(e, Mode::Appears));
            if appears && position >= known {
                self.hold = Alarm::at(now.after_us(APPEARANCE_US));
            }
            if self.active(position).is_none() {
                self.remove(position);
            }
        }
    }

    /// A master that starts over is told everything again.
    pub(super) fn restart(&mut self) {
        (self.confirmed, self.frozen) = (0, false);
    }

    /// DeviceStatus (Table B.13), from the gravest condition that lasts.
    pub fn device_status(&self) -> u8 {
        let grade =
            |&[qualifier, high, low]: &Entry| match EventCode(u16::from_be_bytes([high, low])) {
                _ if Qualifier(qualifier).severity() == Some(Severity::Error) => 4,
                EventCode::SIMULATION => 3,
                EventCode::BATTERY_LOW
                | EventCode::CLEAN
                | EventCode::REFILL
                | EventCode::REPLACE_PARTS => 1,
                _ => 2,
            };
        (0..N)
            .filter_map(|position| self.active(position))
            .map(grade)
            .fold(0, u8::max)
    }
}
