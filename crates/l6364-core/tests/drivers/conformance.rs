//! The suite that every `DevicePhy` passes.

use iolink_sim::chips::{DualPhy, DualPhyReadings};
use iolink_sim::conformance::Suite;

macro_rules! test {
    ($chip:ident, $driver:ident) => {
        #[test]
        fn $chip() {
            let config = $chip::Config::new();
            for seed in 0..2 {
                let model = || DualPhy::$chip().with_readings(DualPhyReadings::from_seed(seed));
                Suite::new().with_seed(seed).device(|sim| {
                    let chip = sim.add(model());
                    let new = $chip::blocking::$driver::new(chip.spi(), chip.irq(), &config);
                    (new.unwrap(), chip.erased())
                });
                Suite::new().with_seed(seed).async_device(|sim| {
                    let chip = sim.add(model());
                    let new = $chip::asynch::$driver::new(chip.spi(), chip.irq(), &config);
                    (sim.block_on(new).unwrap(), chip.erased())
                });
            }
        }
    };
}

test!(l6364, L6364);
test!(hmt7748, Hmt7748);
