//! Peers that follow a script and know nothing of the protocol.

mod device;
mod master;

pub use device::ScriptedDevice;
pub use master::{Reply, ScriptedMaster};
