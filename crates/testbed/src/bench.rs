//! A simulation, and the masters and devices on it.

use std::rc::Rc;

use iolink_sim::{SECOND, Sim, Wire};

use crate::phy::{Options, Taps};
use crate::{
    Device, DeviceChip, Flavor, Master, MasterChip, MasterPort, Mcu, Shape, Traffic, Unsupported,
};

/// A simulation, with the settings for the firmware that is added next. Clones share the simulation.
///
/// When the last handle is dropped, a violation of a datasheet that nobody has looked at is a panic.
#[derive(Clone, Debug)]
pub struct Bench {
    /// The simulation.
    pub sim: Rc<Sim>,
    pub(crate) flavor: Flavor,
    drawn_readings: bool,
    clock_offset_us: u32,
    clock_drift_ppm: i16,
    pub(crate) options: Options,
    pub(crate) taps: Taps,
}

impl Bench {
    /// An empty bench for blocking firmware, whose models take their default readings.
    pub fn new(seed: u64) -> Self {
        Self {
            sim: Rc::new(Sim::new(seed)),
            flavor: Flavor::Blocking,
            drawn_readings: false,
            clock_offset_us: 0,
            clock_drift_ppm: 0,
            options: Options::default(),
            taps: Taps::default(),
        }
    }

    /// Chooses blocking or async firmware.
    #[must_use]
    pub fn with_flavor(self, flavor: Flavor) -> Self {
        Self { flavor, ..self }
    }

    /// Draws from the seed how each model reads the points that its datasheet leaves open.
    #[must_use]
    pub fn with_drawn_readings(self) -> Self {
        Self {
            drawn_readings: true,
            ..self
        }
    }

    /// Sets what the MCUs' microsecond counters read at time 0. Near `u32::MAX`, they wrap soon.
    #[must_use]
    pub fn with_clock_offset_us(self, clock_offset_us: u32) -> Self {
        Self {
            clock_offset_us,
            ..self
        }
    }

    /// Makes the MCUs' microsecond counters run fast or slow against the chips.
    #[must_use]
    pub fn with_clock_drift_ppm(self, clock_drift_ppm: i16) -> Self {
        Self {
            clock_drift_ppm,
            ..self
        }
    }

    /// Configures the master drivers.
    #[must_use]
    pub fn with_options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Listens between driver and stack.
    #[must_use]
    pub fn with_taps(self, taps: Taps) -> Self {
        Self { taps, ..self }
    }

    /// Adds a master with `chips` chips.
    pub fn master(&self, kind: MasterChip, chips: usize) -> Master {
        Master::new(self, kind, chips)
    }

    /// Adds a device, on no wire.
    ///
    /// # Errors
    /// The standard or the chip rules the shape out.
    pub fn device(&self, kind: DeviceChip, shape: &Shape) -> Result<Device, Unsupported> {
        Device::new(self, kind, shape)
    }

    /// Adds a master of one chip with a device on its first port; see [`attach`](Self::attach).
    ///
    /// # Errors
    /// The standard or the chip rules the shape out.
    pub fn link(
        &self,
        master: MasterChip,
        device: DeviceChip,
        shape: &Shape,
    ) -> Result<Link, Unsupported> {
        self.attach(&self.master(master, 1), 0, device, shape)
    }

    /// Adds a device on a master's port, and starts the port and the [`Traffic`].
    ///
    /// # Errors
    /// The standard or the chip rules the shape out.
    pub fn attach(
        &self,
        master: &Master,
        port: usize,
        device: DeviceChip,
        shape: &Shape,
    ) -> Result<Link, Unsupported> {
        let (device, port) = (self.device(device, shape)?, master.ports[port].clone());
        let wire = self.sim.connect(port.connector(), device.chip.port(0));
        port.start();
        Ok(Link {
            traffic: Traffic::start(&port, &device),
            master: master.clone(),
            sim: self.sim.clone(),
            port,
            device,
            wire,
        })
    }

    pub(crate) fn mcu(&self) -> Mcu {
        let clock = self.sim.clock().with_drift_ppm(self.clock_drift_ppm);
        Mcu::new(clock.with_offset_us(self.clock_offset_us))
    }

    pub(crate) fn readings(&self) -> Option<u64> {
        self.drawn_readings.then(|| self.sim.random())
    }
}

/// A master's port, a device, and what is between them.
#[derive(Clone, Debug)]
pub struct Link {
    /// The master that the port belongs to.
    pub master: Master,
    /// The port.
    pub port: MasterPort,
    /// The device, which has a supply of its own.
    pub device: Device,
    /// The cable.
    pub wire: Wire,
    /// The process data.
    pub traffic: Traffic,
    /// The simulation.
    pub sim: Rc<Sim>,
}

impl Link {
    /// Runs until the port is operating, for at most five seconds, and tells whether it is.
    pub fn wait_operating(&self) -> bool {
        (self.sim).run_until(|| self.port.status().operating, 5 * SECOND)
    }

    /// Runs until `cycles` more cycles are done. False if one takes over ten seconds, which is
    /// longer than the longest interleaved one.
    pub fn run_cycles(&self, cycles: u32) -> bool {
        let start = self.port.counters().cycles;
        let done = || self.port.counters().cycles.wrapping_sub(start);
        (0..cycles).all(|cycle| self.sim.run_until(|| done() > cycle, 10 * SECOND))
    }
}
