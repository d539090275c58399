//! The drivers on the chip model, under each of the datasheet's open readings.

use cce4510::register::InterruptMode;
use cce4510::{Config, asynch, blocking};
use iolink_sim::chips::{Cce4510, Cce4510Readings};
use iolink_sim::conformance::Suite;
use iolink_sim::{Chip, MS, Sim};

const SEEDS: std::ops::Range<u64> = 0..4;

fn chip(sim: &Sim, seed: u64) -> (Chip, Config) {
    let chip = sim.add(Cce4510::with_readings(Cce4510Readings::from_seed(seed)));
    sim.run_for(31 * MS); // The crystal starts.
    let mode = if seed % 4 == 3 {
        InterruptMode::ClearOnWrite
    } else {
        InterruptMode::ClearOnStatus
    };
    (chip.erased(), Config::new().with_interrupt_mode(mode))
}

#[test]
fn blocking_master() {
    for seed in SEEDS {
        println!("seed {seed}");
        Suite::new().with_seed(seed).master(|sim| {
            let (chip, config) = chip(sim, seed);
            (
                blocking::Cce4510::new(chip.spi(), chip.irq(), &config).unwrap(),
                chip,
            )
        });
    }
}

#[test]
fn async_master() {
    for seed in SEEDS.map(|seed| seed + 100) {
        println!("seed {seed}");
        Suite::new().with_seed(seed).async_master(|sim| {
            let (chip, config) = chip(sim, seed);
            (
                sim.block_on(asynch::Cce4510::new(chip.spi(), chip.irq(), &config))
                    .unwrap(),
                chip,
            )
        });
    }
}

#[test]
fn blocking_device() {
    for seed in SEEDS {
        println!("seed {seed}");
        Suite::new().with_seed(seed).device(|sim| {
            let (chip, config) = chip(sim, seed);
            (
                blocking::Cce4510Device::new(chip.spi(), chip.irq(), &config).unwrap(),
                chip,
            )
        });
    }
}

#[test]
fn async_device() {
    for seed in SEEDS.map(|seed| seed + 100) {
        println!("seed {seed}");
        Suite::new().with_seed(seed).async_device(|sim| {
            let (chip, config) = chip(sim, seed);
            (
                sim.block_on(asynch::Cce4510Device::new(chip.spi(), chip.irq(), &config))
                    .unwrap(),
                chip,
            )
        });
    }
}
