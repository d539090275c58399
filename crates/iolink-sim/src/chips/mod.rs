//! Models of transceivers, each written from its datasheet.

mod checksum;
mod dual_phy;
mod max14819;
mod plain;
mod readings;

pub use dual_phy::{Converter, DualPhy, DualPhyReadings};
pub use max14819::{Max14819, Max14819Readings};
pub use plain::PlainTransceiver;
