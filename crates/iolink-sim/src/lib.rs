#![doc = include_str!("../README.md")]

mod chip;
pub mod chips;
mod clock;
pub mod conformance;
mod executor;
pub mod fault;
mod frame;
pub mod model;
pub mod monitor;
mod pin;
mod queue;
mod scripted;
mod sim;
mod spi;
mod time;
pub mod trace;
mod uart;
mod violation;
mod waveform;
mod wire;
mod world;

pub use chip::{Chip, Port};
pub use clock::Clock;
pub use executor::Task;
pub use fault::{ChipFault, OctetFault};
pub use frame::{COM1, COM2, COM3, Frame, MS, Received, SECOND, US, bit_times};
pub use model::{Drive, Pin};
pub use pin::{ChipInput, ChipOutput, PinError};
pub use scripted::{Reply, ScriptedDevice, ScriptedMaster};
pub use sim::Sim;
pub use spi::{Spi, SpiBus, SpiCount, SpiError};
pub use uart::{Uart, UartError};
pub use violation::{Cause, Violation, ViolationKind};
pub use wire::{Direction, Passage, Wire};

/// Implements `Debug` for handles, whose contents are the whole simulation.
macro_rules! opaque_debug {
    ($($name:ident),+) => {$(
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}
pub(crate) use opaque_debug;
