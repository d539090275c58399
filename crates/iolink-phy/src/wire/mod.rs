//! What crosses the C/Q line, as pure functions and borrowed views.

pub mod checksum;
pub mod message;
pub mod octet;
pub mod page;
pub mod sequence;
pub mod uart;
