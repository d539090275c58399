//! Values that no source at hand confirms. The module documentation lists them.

/// Cycles without a message after which the output data is stale. A master that repeats a message
/// twice, with a cycle that is 10 % long, leaves a gap of 3.3 cycles.
pub(super) const SILENT_CYCLES: u32 = 4;
/// What is read from an unimplemented page address, and what pads odd interleaved process data.
pub(super) const FILLER: u8 = 0x00;
