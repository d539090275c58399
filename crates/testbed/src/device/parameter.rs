//! The parameters that every [`Device`](crate::Device) has, if its capability includes ISDUs.

use iolink_stack::device::Parameter;
use iolink_stack::isdu::index;

/// 16 bits, 500 at first, in data storage.
pub const SETPOINT: u16 = 0x40;
/// Up to 32 octets of text, `***` at first, in data storage.
pub const TAG: u16 = index::APPLICATION_SPECIFIC_TAG;
/// Up to [`SCRATCH_LEN`] octets that read back as they were written; none at first. The
/// application keeps them, and [notes each write](crate::Device::take_writes).
pub const SCRATCH: u16 = 0x1234;
/// The most data that an ISDU carries.
pub const SCRATCH_LEN: usize = 232;
/// The text of ProductName.
pub const PRODUCT_NAME: &str = "Simulated device";

pub(super) const TABLE: &[Parameter<'_>] = &[
    Parameter::text(TAG, 32, "***").stored(),
    Parameter::unsigned(SETPOINT, 16, 500).stored(),
    Parameter::live(SCRATCH, SCRATCH_LEN),
];
