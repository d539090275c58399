//! The boards and firmware of a trial.

use fastrand::Rng;
use iolink_phy::{Rate, Revision};

use crate::phy::{Defect, Options};
use crate::{DeviceChip, Flavor, MasterChip, Shape};

/// A device on a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plug {
    /// Its transceiver.
    pub chip: DeviceChip,
    /// How it communicates.
    pub shape: Shape,
    /// Whether its transceiver lives on the port's L+.
    pub powered: bool,
    /// Whether the port expects its identity and keeps a backup.
    pub stored: bool,
}

/// What a [`Trial`](super::Trial) is made of.
#[derive(Clone)]
pub struct Setup {
    /// Seeds the simulation, the models' readings and the applications.
    pub seed: u64,
    /// The master's transceiver.
    pub master: MasterChip,
    /// The devices, from port 0 on.
    pub plugs: Vec<Plug>,
    /// Of all firmware.
    pub flavor: Flavor,
    /// Of the master's driver.
    pub options: Options,
    /// What the MCUs' counters read at time 0.
    pub clock_offset_us: u32,
    /// How far the MCUs' counters are off.
    pub clock_drift_ppm: i16,
    /// Whether the applications transfer parameters, raise events and ask for backups.
    pub busy: bool,
    /// Breaks the master's driver, to show that the oracles notice.
    pub defect: Option<Defect>,
    /// Prints all that happens.
    pub verbose: bool,
}

impl std::fmt::Debug for Setup {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} master, {:?}, clock {:+} ppm",
            self.master, self.flavor, self.clock_drift_ppm
        )?;
        for (port, plug) in self.plugs.iter().enumerate() {
            let Plug { chip, shape, .. } = plug;
            write!(
                f,
                "; port {port}: {chip}, {shape}, {} us",
                shape.min_cycle_us
            )?;
            f.write_str(if plug.powered { ", on L+" } else { "" })?;
            f.write_str(if plug.stored { ", stored" } else { "" })?;
        }
        Ok(())
    }
}

impl Setup {
    /// One device with a supply of its own and no backup, and busy blocking firmware.
    pub fn new(master: MasterChip, chip: DeviceChip, shape: Shape) -> Self {
        Self {
            seed: 0,
            master,
            plugs: vec![Plug {
                chip,
                shape,
                powered: false,
                stored: false,
            }],
            flavor: Flavor::Blocking,
            options: Options::default(),
            clock_offset_us: 0,
            clock_drift_ppm: 0,
            busy: true,
            defect: None,
            verbose: false,
        }
    }

    /// Two devices on one chip. Any 18 seeds in a row have each pair of chips in each flavour.
    pub fn draw(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let master = MasterChip::ALL[(seed % 3) as usize];
        let chip = DeviceChip::ALL[(seed / 3 % 3) as usize];
        let clock_drift_ppm = pick(rng, &[0, 0, 0, 0, 100, -100, 10_000, -10_000_i16]);
        let wrap_in_us = rng.u32(..4_000_000);
        Self {
            seed,
            plugs: vec![Plug::draw(rng, chip), Plug::draw(rng, chip)],
            flavor: Flavor::ALL[(seed / 9 % 2) as usize],
            options: Options {
                coarse_clock: clock_drift_ppm.abs() > 1_000,
                ..Options::default()
            },
            clock_offset_us: pick(rng, &[0, 1 << 31, 0_u32]).wrapping_sub(wrap_in_us),
            clock_drift_ppm,
            ..Self::new(master, chip, Shape::default())
        }
    }
}

impl Plug {
    fn draw(rng: &mut Rng, chip: DeviceChip) -> Self {
        /// Capability, and bits in and out, for the rows of Tables A.9 and A.10.
        const MODERN: [(u8, u16, u16); 13] = [
            (0x01, 0, 0),
            (0x13, 0, 0),
            (0x2D, 0, 0),
            (0x21, 1, 0),
            (0x21, 16, 0),
            (0x00, 16, 0),
            (0x11, 0, 16),
            (0x31, 8, 8),
            (0x29, 24, 16),
            (0x1B, 80, 56),
            (0x2D, 256, 0),
            (0x2B, 32, 256),
            (0x3F, 256, 256),
        ];
        const LEGACY: [(u8, u16, u16); 3] = [(0x01, 16, 0), (0x01, 24, 16), (0x01, 64, 48)];

        let legacy = rng.u8(..5) == 0;
        let (capability, pd_in, pd_out) = pick(rng, if legacy { &LEGACY } else { &MODERN });
        let rate = match rng.u8(..8) {
            0 if chip.check_rate(Rate::Com1).is_ok() => Rate::Com1,
            0..4 => Rate::Com2,
            _ => Rate::Com3,
        };
        let mut shape = Shape {
            revision: if legacy {
                Revision::V1_0
            } else {
                Revision::V1_1
            },
            min_cycle_us: pick(rng, &[0, 0, 1_000, 2_300, 5_000]),
            ..Shape::new(rate, capability, pd_in, pd_out)
        };
        // A device states no cycle time that it cannot keep, and these pause for a bit after an octet.
        let sequence = shape.sequence().expect("the tables have this shape");
        let octets = 3 + sequence.od_len() + sequence.pd_in_len() + sequence.pd_out_len();
        if shape.min_cycle_us < rate.bits_to_us(12 * octets as u16 + 10) {
            shape.min_cycle_us = 0;
        }
        Self {
            chip,
            shape,
            powered: rng.bool(),
            stored: rng.bool() && !legacy && capability & 1 != 0,
        }
    }
}

pub(super) fn pick<T: Copy>(rng: &mut Rng, choice: &[T]) -> T {
    choice[rng.u32(..choice.len() as u32) as usize]
}
