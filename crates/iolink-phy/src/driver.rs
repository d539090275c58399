//! Parts that every driver needs.

use crate::{Faults, Setting};

/// Holds faults from the moment a register shows them until they are reported, each change once.
///
/// ```
/// use iolink_phy::{Faults, driver::FaultLatch};
///
/// // A clear-on-read flag tells of a short that is already over.
/// let mut latch = FaultLatch::new();
/// latch.record(Faults::CQ_SHORT);
/// assert_eq!(latch.take(), Some(Faults::CQ_SHORT));
/// assert_eq!(latch.take(), Some(Faults::empty()));
/// assert_eq!(latch.take(), None);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FaultLatch {
    present: Faults,
    /// Everything present or recorded since the last report.
    seen: Faults,
    reported: Faults,
}

impl FaultLatch {
    /// No faults.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            present: Faults::empty(),
            seen: Faults::empty(),
            reported: Faults::empty(),
        }
    }

    /// Notes faults that occurred, whether or not they still last.
    #[inline]
    pub fn record(&mut self, occurred: Faults) {
        self.seen |= occurred;
    }

    /// Notes that, of the kinds in `scope`, exactly `present` last now.
    #[inline]
    pub fn update(&mut self, scope: Faults, present: Faults) {
        self.present = self.present.difference(scope) | present;
        self.seen |= present;
    }

    /// The faults that lasted at the latest update.
    #[inline]
    #[must_use]
    pub const fn present(&self) -> Faults {
        self.present
    }

    /// Whether [`take`](Self::take) has a change to report.
    #[inline]
    #[must_use]
    pub fn is_pending(&self) -> bool {
        self.next() != self.reported
    }

    #[inline]
    fn next(&self) -> Faults {
        self.present | self.seen.difference(self.reported)
    }

    /// The next change to report.
    #[inline]
    pub fn take(&mut self) -> Option<Faults> {
        let next = self.next();
        self.seen = self.present;
        (core::mem::replace(&mut self.reported, next) != next).then_some(next)
    }
}

/// What an LED shows, on a chip that blinks by itself: eight steps, over and over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct LedPattern {
    sequence: u8,
    hold: u8,
}

impl LedPattern {
    /// Dark.
    pub const OFF: Self = Self {
        sequence: 0x00,
        hold: 0x00,
    };
    /// Lit.
    pub const ON: Self = Self {
        sequence: 0xFF,
        hold: 0x00,
    };
    /// The standard's sign of a port that communicates: dark for 100 ms, lit for 900 ms.
    pub const IO_LINK: Self = Self {
        sequence: 0xCC,
        hold: 0x80,
    };

    /// From bit 0 of `sequence` up, each 1 is lit for `on_ms` and each 0 is dark for `off_ms`.
    ///
    /// # Errors
    /// [`Setting::LedTiming`] unless both times are multiples of 50 ms from 50 to 800.
    pub const fn new(sequence: u8, on_ms: u16, off_ms: u16) -> Result<Self, Setting> {
        const fn code(ms: u16) -> Option<u8> {
            let mut code = 0;
            while code < 16 {
                if 50 + 50 * code as u16 == ms {
                    return Some(code);
                }
                code += 1;
            }
            None
        }
        match (code(on_ms), code(off_ms)) {
            (Some(on), Some(off)) => Ok(Self {
                sequence,
                hold: on * 16 + off,
            }),
            _ => Err(Setting::LedTiming),
        }
    }

    /// The eight steps.
    #[must_use]
    pub const fn sequence(self) -> u8 {
        self.sequence
    }

    /// The lit time in the high nibble and the dark time in the low one, as 50 ms × (1 + n).
    #[must_use]
    pub const fn hold(self) -> u8 {
        self.hold
    }
}

/// Copies as many octets as both slices have. Unlike `copy_from_slice` it has no panic path.
#[inline]
pub fn copy(to: &mut [u8], from: &[u8]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to = *from;
    }
}
