//! The suite that every driver passes, under several readings of the datasheet.

use iolink_sim::chips::{Max14819, Max14819Readings};
use iolink_sim::conformance::Suite;
use iolink_sim::{Chip, Sim};
use max14819::{Config, asynch, blocking};

fn chip(sim: &Sim, seed: u64) -> (Chip, Config) {
    let model = if seed.is_multiple_of(2) {
        Max14819::new()
    } else {
        Max14819::new_a()
    };
    let chip = sim.add(model.with_readings(Max14819Readings::from_seed(seed)));
    (chip.erased(), Config::new().with_shared_irq(seed % 4 == 3))
}

#[test]
fn blocking_master() {
    for seed in 0..4 {
        println!("seed {seed}");
        Suite::new().with_seed(seed).master(|sim| {
            let (chip, config) = chip(sim, seed);
            (
                blocking::Max14819::new(chip.spi(), chip.irq(), &config).unwrap(),
                chip,
            )
        });
    }
}

#[test]
fn async_master() {
    for seed in 4..8 {
        println!("seed {seed}");
        Suite::new().with_seed(seed).async_master(|sim| {
            let (chip, config) = chip(sim, seed);
            let driver = sim.block_on(asynch::Max14819::new(chip.spi(), chip.irq(), &config));
            (driver.unwrap(), chip)
        });
    }
}
