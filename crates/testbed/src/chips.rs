//! The chips by name, and their models.

use std::fmt;
use std::str::FromStr;

use iolink_phy::Rate;
use iolink_sim::chips::{
    Cce4510, Cce4510Readings, Cce4511, Cce4511Readings, DualPhy, DualPhyReadings, Max14819,
    Max14819Readings,
};
use iolink_sim::{Chip, MS, Sim};

use crate::Unsupported;

/// A name that is not that of a chip for the role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnknownChip(&'static [&'static str]);

impl fmt::Display for UnknownChip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected one of {}", self.0.join(", "))
    }
}

impl std::error::Error for UnknownChip {}

macro_rules! chips {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $(#[doc = concat!("The chip of the `", $text, "` crate.")] $variant,)*
        }

        impl $name {
            /// All of them.
            pub const ALL: [Self; 3] = [$(Self::$variant),*];
        }

        /// The name of the driver's crate.
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $text,)*
                })
            }
        }

        /// The name of the driver's crate, in any letter case.
        impl FromStr for $name {
            type Err = UnknownChip;

            fn from_str(name: &str) -> Result<Self, UnknownChip> {
                match name.to_ascii_lowercase().as_str() {
                    $($text => Ok(Self::$variant),)*
                    _ => Err(UnknownChip(&[$($text),*])),
                }
            }
        }
    };
}

chips! {
    /// A master transceiver.
    MasterChip {
        Max14819 = "max14819",
        Cce4510 = "cce4510",
        Cce4511 = "cce4511",
    }
}

chips! {
    /// A device transceiver.
    DeviceChip {
        L6364 = "l6364",
        Hmt7748 = "hmt7748",
        Cce4510 = "cce4510",
    }
}

/// Each master with each device.
pub fn pairs() -> impl Iterator<Item = (MasterChip, DeviceChip)> {
    (MasterChip::ALL.into_iter()).flat_map(|master| DeviceChip::ALL.map(|device| (master, device)))
}

impl MasterChip {
    /// The ports of one chip.
    pub const fn ports(self) -> usize {
        match self {
            Self::Max14819 | Self::Cce4510 => 2,
            Self::Cce4511 => 4,
        }
    }

    /// The fastest SPI clock on a 3.3 V board.
    pub const fn spi_hz(self) -> u32 {
        match self {
            Self::Max14819 => max14819::MAX_SPI_HZ,
            Self::Cce4510 => cce4510::MAX_SPI_HZ,
            Self::Cce4511 => 27_000_000,
        }
    }

    /// Adds a model that is ready for its driver. `readings` seeds the datasheet's open points,
    /// and only a MAX14819 has an `address`.
    pub fn add(self, sim: &Sim, readings: Option<u64>, address: u8) -> Chip {
        match self {
            Self::Max14819 => {
                let readings = readings.map_or_else(Default::default, Max14819Readings::from_seed);
                let model = Max14819::new_a().with_readings(readings);
                sim.add(model.with_address(address)).erased()
            }
            Self::Cce4510 => add_cce4510(sim, readings),
            Self::Cce4511 => {
                let readings = readings.map_or_else(Default::default, Cce4511Readings::from_seed);
                let chip = sim.add(Cce4511::with_readings(readings));
                sim.run_for(3 * MS); // The oscillator starts.
                chip.erased()
            }
        }
    }
}

impl DeviceChip {
    /// Whether the datasheet allows a rate.
    ///
    /// # Errors
    /// [`Unsupported::Rate`].
    pub const fn check_rate(self, rate: Rate) -> Result<(), Unsupported> {
        match (self, rate) {
            (Self::L6364 | Self::Hmt7748, Rate::Com1) => Err(Unsupported::Rate(self, rate)),
            _ => Ok(()),
        }
    }

    /// The rates that the datasheet allows, fastest first.
    pub fn rates(self) -> impl Iterator<Item = Rate> {
        (Rate::ALL.into_iter()).filter(move |rate| self.check_rate(*rate).is_ok())
    }

    /// Adds a model that is ready for its driver. `readings` seeds the datasheet's open points.
    pub fn add(self, sim: &Sim, readings: Option<u64>) -> Chip {
        let model = match self {
            Self::L6364 => DualPhy::l6364(),
            Self::Hmt7748 => DualPhy::hmt7748(),
            Self::Cce4510 => return add_cce4510(sim, readings),
        };
        let readings = readings.map_or_else(Default::default, DualPhyReadings::from_seed);
        sim.add(model.with_readings(readings)).erased()
    }
}

fn add_cce4510(sim: &Sim, readings: Option<u64>) -> Chip {
    let readings = readings.map_or_else(Default::default, Cce4510Readings::from_seed);
    let chip = sim.add(Cce4510::with_readings(readings));
    if readings.slow_oscillator {
        sim.run_for(31 * MS);
    }
    chip.erased()
}
