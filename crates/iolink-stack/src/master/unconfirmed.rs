//! Values that no source confirms. The module docs list them.

use iolink_phy::{MSequence, Mc};

use crate::isdu::ErrorType;

/// Completes on-request data, and the last segment of interleaved output data of odd length.
pub(super) const PADDING: u8 = 0x00;

/// The outcome of an ISDU that a revision 1.0 device cancels with event 0x5200. TC 0289 expects
/// this; Table C.2 is said to give 0x8033.
pub(super) const OVERFLOW_ERROR: ErrorType = ErrorType::ACCESS_DENIED;

/// The cycle, in bit times, of a device that states no minimum or one that is too short.
pub(super) const fn chosen_cycle_bits(sequence: MSequence) -> u16 {
    // A read has the longer reply, and a device may pause longer than a master.
    sequence.max_bits(Mc(0x80))
}
