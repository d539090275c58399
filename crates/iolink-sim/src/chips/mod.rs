//! Models of transceivers, each written from its datasheet.

mod cce;
mod cce4510;
mod cce4511;
mod checksum;
mod dual_phy;
mod max14819;
mod plain;
mod readings;

pub use cce4510::{Cce4510, Cce4510Board, Cce4510Readings};
pub use cce4511::{Cce4511, Cce4511Board, Cce4511Led, Cce4511LedOutput, Cce4511Readings};
pub use dual_phy::{Converter, DualPhy, DualPhyReadings};
pub use max14819::{Max14819, Max14819Readings};
pub use plain::PlainTransceiver;
