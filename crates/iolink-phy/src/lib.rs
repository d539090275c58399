#![doc = include_str!("../README.md")]
#![no_std]
#![deny(
    clippy::expect_used,
    clippy::float_arithmetic,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unreachable,
    clippy::unwrap_used
)]

pub mod driver;
mod error;
mod phy;
pub mod register;
mod time;
pub mod timing;
mod wire;

pub use error::{EncodingError, Error, LineError, Refusal, Setting};
pub use phy::event::{
    DeviceEvent, Faults, LineEvent, LineUse, MasterEvent, Pace, PortMode, SioOutput,
};
pub use phy::pin::NoPin;
pub use phy::{asynch, blocking};
pub use time::{CycleTime, Instant, Rate};
pub use wire::message::{MAX_MESSAGE_LEN, MAX_PD_LEN, MAX_REPLY_LEN, Message, Reply};
pub use wire::octet::{Channel, Cks, Ckt, Mc};
pub use wire::page::{Capability, MasterCommand, Page1, PdLength, Revision};
pub use wire::sequence::{MSequence, MSequenceType};
pub use wire::uart::UartFrame;
pub use wire::{checksum, page::address as page_address};

#[doc(hidden)]
pub use bitflags as __bitflags;
