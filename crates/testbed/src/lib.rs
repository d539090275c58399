//! Real drivers and the real stack on the chip models, for examples, tests and soak runs.
//!
//! A [`Bench`] holds a simulation. Each [`Master`] and [`Device`] on it has an MCU of its own that
//! sleeps until its interrupt or its deadline. Their handles are the same for every chip, blocking
//! or async: commands take effect when the simulation next runs, and observations are those that
//! the application last made.
//!
//! ```
//! use testbed::{Bench, DeviceChip, MasterChip, Shape, parameter};
//!
//! let bench = Bench::new(0);
//! let link = bench.link(MasterChip::Cce4511, DeviceChip::Hmt7748, &Shape::default())?;
//! assert!(link.wait_operating());
//! link.port.write(parameter::SETPOINT, &[1, 2])?;
//! assert!(link.run_cycles(10));
//! assert_eq!(link.traffic.verdict(), Ok(()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bench;
pub mod campaign;
mod chips;
mod device;
mod master;
mod mcu;
pub mod phy;
mod shape;
mod traffic;

pub use bench::{Bench, Link};
pub use chips::{DeviceChip, MasterChip, UnknownChip, pairs};
pub use device::{Device, DeviceControl, parameter};
pub use master::{Master, MasterPort, PortControl};
pub use mcu::{Flavor, Mcu};
pub use shape::{Shape, Unsupported};
pub use traffic::{Tally, Traffic};

/// Implements `Debug` for handles, whose contents are closures or the whole simulation.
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
