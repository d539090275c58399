//! The first seeds of `cargo xtask soak`, which replays one with `--seed`.

use testbed::campaign::{self, Report, Setup};
use testbed::{DeviceChip, MasterChip};

use crate::support::assert_clean;

/// Each pair, blocking and async.
const SEEDS: u64 = 18;

fn run(master: MasterChip, device: DeviceChip) {
    let mut total = Report::default();
    for seed in 0..SEEDS {
        let setup = Setup::draw(seed);
        if (setup.master, setup.plugs[0].chip) == (master, device) {
            total.add(campaign::run(seed));
        }
    }
    assert_clean(&total);
    assert!(total.injected() > 0 && total.events > 0, "{total}");
}

macro_rules! pairs {
    ($($name:ident: $master:ident, $device:ident;)*) => {$(
        #[test]
        fn $name() {
            run(MasterChip::$master, DeviceChip::$device);
        }
    )*};
}

pairs! {
    max14819_with_l6364: Max14819, L6364;
    max14819_with_hmt7748: Max14819, Hmt7748;
    max14819_with_cce4510: Max14819, Cce4510;
    cce4510_with_l6364: Cce4510, L6364;
    cce4510_with_hmt7748: Cce4510, Hmt7748;
    cce4510_with_cce4510: Cce4510, Cce4510;
    cce4511_with_l6364: Cce4511, L6364;
    cce4511_with_hmt7748: Cce4511, Hmt7748;
    cce4511_with_cce4510: Cce4511, Cce4510;
}
