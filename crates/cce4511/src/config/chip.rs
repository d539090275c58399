//! The settings of the whole chip.

use iolink_phy::Setting;

use super::{PortConfig, PortSettings};
use crate::register::{Cfg, Prot, Register};

/// The settings of a chip. Make it a `const`, and it costs no code.
///
/// ```
/// use cce4511::{Config, PortConfig};
///
/// const SLOW_SENSOR: PortConfig = PortConfig::new().with_response_allowance_bits(20);
/// const CONFIG: Config = Config::new().with_port(2, SLOW_SENSOR);
/// const { assert!(CONFIG.check().is_ok()) };
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[must_use]
pub struct Config {
    pub(crate) ports: [PortSettings; 4],
    pub(crate) prot: u8,
    pub(crate) cfg: Cfg,
    pub(crate) batching: bool,
    error: Option<Setting>,
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}

impl Config {
    /// [`PortConfig::new`] on every port, and the defaults that each builder states.
    pub const fn new() -> Self {
        const {
            Self {
                ports: [PortConfig::new().settings; 4],
                prot: Prot::RESET.to_octet(),
                cfg: Cfg::RESET,
                batching: true,
                error: None,
            }
        }
    }

    /// Sets one port, 0 to 3.
    #[expect(clippy::indexing_slicing, reason = "the port is checked")]
    pub const fn with_port(mut self, port: u8, config: PortConfig) -> Self {
        let mut config = config.finish();
        if port < 4 {
            self.ports[port as usize] = config.settings;
            self.prot = self.prot & !(3 << (2 * port)) | config.protection << (2 * port);
        } else {
            config = config.refuse(Setting::Port);
        }
        if self.error.is_none() {
            self.error = config.error;
        }
        self
    }

    /// Sets all four ports.
    pub const fn with_all_ports(self, config: PortConfig) -> Self {
        self.with_port(0, config)
            .with_port(1, config)
            .with_port(2, config)
            .with_port(3, config)
    }

    /// Whether cyclic ports are served together by the clock, as they are by default, or each at
    /// its own interrupt; see the [crate's documentation](crate#spi-cost).
    pub const fn with_batching(mut self, on: bool) -> Self {
        self.batching = on;
        self
    }

    /// Stops the 1.8 V regulator, as a board must that ties VDDD to a VDDIO of 1.8 V.
    pub const fn with_external_vddd(mut self, external: bool) -> Self {
        self.cfg = self.cfg.with_regulator_off(external);
        self
    }

    /// High drive strength on the logic outputs, which the stated SPI clocks need. On by default.
    pub const fn with_strong_pads(mut self, strong: bool) -> Self {
        self.cfg = self.cfg.with_strong_pads(strong);
        self
    }

    /// Whether overtemperature, which begins at 150 °C, lasts down to 140 °C. On by default.
    pub const fn with_thermal_hysteresis(mut self, on: bool) -> Self {
        self.cfg = self.cfg.with_temperature_hysteresis(on);
        self
    }

    /// Tells whether the chip can do all of this.
    ///
    /// # Errors
    /// The first setting that it cannot do.
    pub const fn check(&self) -> Result<(), Setting> {
        match self.error {
            Some(setting) => Err(setting),
            None => Ok(()),
        }
    }
}
