//! Clocks that wrap, drift, or are not looked at for a long time.

use iolink::phy::{PortMode, Rate};
use iolink_sim::{MS, SECOND};
use testbed::campaign::{Setup, Trial};
use testbed::{Bench, DeviceChip, Flavor, MasterChip, Shape};

use crate::support::{assert_back_in_a_second, assert_clean, on_every_chip};

on_every_chip! {
    the_clock_wraps_at_any_point_without_a_retry,
    a_port_that_was_off_for_over_half_the_clocks_range_starts,
    firmware_that_was_not_run_for_over_half_the_clocks_range_goes_on,
    a_clock_that_is_one_percent_off_loses_no_link,
    a_slow_clock_costs_no_retry_when_an_idle_port_gets_work,
}

/// A little over half of the 71.6 minutes in which the clock wraps.
const LONG: u64 = 37 * 60 * SECOND;

fn the_clock_wraps_at_any_point_without_a_retry(master: MasterChip, device: DeviceChip) {
    for step in 0..100_u32 {
        let setup = Setup {
            flavor: Flavor::ALL[step as usize % 2],
            // Both the unsigned and the signed wrap, from before the wake-up until well into OPERATE.
            clock_offset_us: ((step / 2 % 2) << 31).wrapping_sub(step * 1_013),
            ..Setup::new(master, device, Shape::new(Rate::Com3, 0x2D, 16, 8))
        };
        assert_clean(&Trial::judge(&setup, |trial| {
            let link = trial.link(0);
            trial.recover();
            trial.advance((110 * MS).saturating_sub(link.sim.now()));
            trial.recover();
            assert_eq!(link.port.counters().retries, 0, "step {step}");
        }));
    }
}

fn a_port_that_was_off_for_over_half_the_clocks_range_starts(
    master: MasterChip,
    device: DeviceChip,
) {
    for flavor in Flavor::ALL {
        let link = Bench::new(0)
            .with_flavor(flavor)
            .link(master, device, &Shape::default())
            .unwrap();
        assert_back_in_a_second(&link);
        link.port.act(|port| port.set_mode(PortMode::Off));
        link.sim.run_for(LONG);
        link.port.start();
        assert_back_in_a_second(&link);
    }
}

fn firmware_that_was_not_run_for_over_half_the_clocks_range_goes_on(
    master: MasterChip,
    device: DeviceChip,
) {
    let shape = Shape {
        min_cycle_us: 30_000,
        ..Shape::new(Rate::Com2, 0x01, 8, 8)
    };
    for flavor in Flavor::ALL {
        let link = Bench::new(0)
            .with_flavor(flavor)
            .link(master, device, &shape)
            .unwrap();
        assert!(link.wait_operating() && link.run_cycles(5));
        assert!(link.device.output().is_some());
        link.master.mcu.stall(LONG + 50 * MS);
        link.device.mcu.stall(LONG);
        link.sim.run_for(LONG + 10 * MS);
        assert_eq!(link.device.output(), None, "{flavor:?}");

        let cycles = link.port.counters().cycles;
        assert!(
            link.sim
                .run_until(|| link.port.counters().cycles > cycles + 3, SECOND),
            "{flavor:?}"
        );
        assert_eq!(link.traffic.output().wrong + link.traffic.input().wrong, 0);
    }
}

/// The longest exchange of 1,875 µs leaves 25 µs of this cycle, of which the clock's error takes 19.
fn a_slow_clock_costs_no_retry_when_an_idle_port_gets_work(master: MasterChip, device: DeviceChip) {
    for seed in 0..8 {
        let mut setup = Setup {
            seed,
            flavor: Flavor::Async,
            clock_drift_ppm: -10_000,
            ..Setup::new(master, device, Shape::new(Rate::Com2, 0x21, 1, 0))
        };
        setup.options.coarse_clock = true;
        assert_clean(&Trial::judge(&setup, |trial| {
            trial.recover();
            trial.advance(SECOND);
            trial.recover();
        }));
    }
}

/// With the default configuration. A CCE4511's driver then loses one reply before it stops going
/// by the clock; the campaign tells it of the clock, and accepts no loss.
fn a_clock_that_is_one_percent_off_loses_no_link(master: MasterChip, device: DeviceChip) {
    for (ppm, rate) in [-10_000, 10_000]
        .into_iter()
        .flat_map(|ppm| [(ppm, Rate::Com2), (ppm, Rate::Com3)])
    {
        let bench = Bench::new(0).with_clock_drift_ppm(ppm);
        let ports = bench.master(master, 1);
        let shapes = [
            Shape::new(rate, 0x21, 16, 0),
            Shape::new(rate, 0x1B, 80, 56),
        ];
        let links = [0, 1].map(|port| bench.attach(&ports, port, device, &shapes[port]).unwrap());
        assert!(links[1].wait_operating() && links[1].run_cycles(150));
        for link in &links {
            let counters = link.port.counters();
            let allowed = u16::from(master == MasterChip::Cce4511);
            assert!(
                counters.losses == 0 && counters.retries <= allowed,
                "{ppm} ppm, {rate}: {counters:?}"
            );
            assert_eq!(link.traffic.verdict(), Ok(()));
        }
    }
}
