//! Tells whether a transceiver's SPI, interrupt line and 24 V supply are wired right.
//!
//! Run a chip's check before making its driver. The check writes patterns to a register and reads
//! them back, reads the chip's supply monitor, and has the chip assert and release its interrupt
//! line. It never drives C/Q, and works on a chip that earlier firmware has left running.
//!
//! It is tested against the models of `iolink-sim` and **has not run on hardware**.
//!
//! ```
//! use iolink_sim::{ChipFault, Sim, chips::DualPhy};
//!
//! let sim = Sim::new(1);
//! let chip = sim.add(DualPhy::l6364());
//! chip.inject(ChipFault::IrqStuckLow);
//! let report = bring_up::l6364(&mut chip.spi(), &mut chip.irq(), &mut sim.clock());
//! assert_eq!(report.irq, bring_up::Finding::IrqStuckLow);
//! println!("{report}");
//! ```
#![no_std]

mod cce4510;
mod cce4511;
mod check;
mod l6364;
mod max14819;
mod report;

pub use cce4510::cce4510;
pub use cce4511::cce4511;
pub use l6364::{l6364, l6364 as hmt7748};
pub use max14819::max14819;
#[cfg(feature = "defmt")]
pub use report::until_passed;
pub use report::{Finding, Report};
