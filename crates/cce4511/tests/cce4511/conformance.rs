//! The suite that every master driver passes, under several of the datasheet's open readings.

use cce4511::{Config, asynch, blocking};
use iolink_sim::chips::{Cce4511, Cce4511Readings};
use iolink_sim::conformance::Suite;
use iolink_sim::{Chip, Sim};

fn chip(sim: &Sim, seed: u64) -> (Chip, Config) {
    let chip = sim.add(Cce4511::with_readings(Cce4511Readings::from_seed(seed)));
    (chip.erased(), Config::new().with_batching(seed % 3 != 2))
}

#[test]
fn blocking() {
    for seed in 0..3 {
        Suite::new().with_seed(seed).master(|sim| {
            let (chip, config) = chip(sim, seed);
            (
                blocking::Cce4511::new(chip.spi(), chip.irq(), &config).unwrap(),
                chip,
            )
        });
    }
}

#[test]
fn asynch() {
    for seed in 3..6 {
        Suite::new().with_seed(seed).async_master(|sim| {
            let (chip, config) = chip(sim, seed);
            let made = asynch::Cce4511::new(chip.spi(), chip.irq(), &config);
            (sim.block_on(made).unwrap(), chip)
        });
    }
}
