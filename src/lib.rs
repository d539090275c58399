#![doc = include_str!("../README.md")]
#![no_std]

pub use iolink_phy as phy;
#[cfg(feature = "embassy-time")]
pub use iolink_stack::EmbassyTimer;
pub use iolink_stack::{device, event, isdu, master, value};
pub use iolink_uart as uart;
pub use {cce4510, cce4511, hmt7748, l6364, max14819};

#[cfg(doctest)]
#[doc = include_str!("../docs/testing.md")]
mod testing {}
