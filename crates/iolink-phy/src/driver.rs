//! Parts that every driver needs.

use crate::Faults;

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

    /// The next change to report.
    #[inline]
    pub fn take(&mut self) -> Option<Faults> {
        let next = self.present | self.seen.difference(self.reported);
        self.seen = self.present;
        (core::mem::replace(&mut self.reported, next) != next).then_some(next)
    }
}

/// Copies as many octets as both slices have. Unlike `copy_from_slice` it has no panic path.
#[inline]
pub fn copy(to: &mut [u8], from: &[u8]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to = *from;
    }
}
