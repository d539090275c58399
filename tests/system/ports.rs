//! Many ports at once.

use iolink::master::{Event, PortState};
use iolink::phy::Rate;
use iolink_sim::monitor::Monitor;
use iolink_sim::{MS, US};
use testbed::{Bench, DeviceChip, Flavor, Link, MasterChip, Shape};

use crate::support::{all, flawless};

/// Shapes that differ in rate, length and cycle time.
fn mixed(at: usize) -> (DeviceChip, Shape) {
    let (chip, rate, capability, pd_in, pd_out, min_cycle_us) = [
        (DeviceChip::L6364, Rate::Com3, 0x01, 8, 8, 500),
        (DeviceChip::Cce4510, Rate::Com1, 0x01, 16, 0, 18_000),
        (DeviceChip::Hmt7748, Rate::Com2, 0x1B, 32, 16, 4_400),
        (DeviceChip::L6364, Rate::Com3, 0x2D, 256, 128, 5_000),
    ][at % 4];
    (
        chip,
        Shape {
            min_cycle_us,
            ..Shape::new(rate, capability, pd_in, pd_out)
        },
    )
}

/// Runs the links together for `ns`. Each must be flawless, with every cycle within the
/// standard's -1 % to +10 % of its own time.
fn keep_their_cycles(links: &[Link], ns: u64) -> Result<(), String> {
    if !links
        .iter()
        .all(|link| link.wait_operating() && link.run_cycles(2))
    {
        return Err("a port does not come up".into());
    }
    let monitors: Vec<Monitor> = links.iter().map(|link| link.wire.monitor()).collect();
    links[0].sim.run_for(ns);
    for (at, (link, monitor)) in links.iter().zip(monitors).enumerate() {
        flawless(link).map_err(|error| format!("link {at}: {error}"))?;
        let cycle = u64::from(link.port.status().cycle_time.unwrap().as_us()) * US;
        assert!(cycle >= u64::from(link.device.shape.min_cycle_us) * US);
        let sequences = monitor.take();
        // The monitor may have begun within a message.
        let starts: Vec<_> = sequences[1..]
            .iter()
            .filter_map(|sequence| sequence.message.start())
            .collect();
        assert!(starts.len() as u64 + 2 >= ns / cycle * 9 / 10);
        let mut periods = starts.windows(2).map(|pair| pair[1] - pair[0]);
        if let Some(period) =
            periods.find(|period| !(cycle * 99..=cycle * 110).contains(&(period * 100)))
        {
            return Err(format!("link {at}: a cycle of {period} ns, not {cycle}"));
        }
    }
    Ok(())
}

fn masters(chips: &[MasterChip]) -> impl Iterator<Item = (MasterChip, Flavor)> {
    chips
        .iter()
        .flat_map(|chip| Flavor::ALL.map(|flavor| (*chip, flavor)))
}

#[test]
fn all_ports_of_a_chip_run_at_their_own_rates_and_cycle_times() {
    all(
        masters(&MasterChip::ALL).flat_map(|case| [(case, 0), (case, 2)]),
        |&((chip, flavor), first)| {
            let bench = Bench::new(0).with_flavor(flavor);
            let master = bench.master(chip, 1);
            let attach = |port| {
                let (device, shape) = mixed(first + port);
                bench.attach(&master, port, device, &shape).unwrap()
            };
            keep_their_cycles(&(0..chip.ports()).map(attach).collect::<Vec<_>>(), 200 * MS)
        },
    );
}

#[test]
fn a_port_that_dies_and_stays_dead_disturbs_no_other() {
    all(masters(&MasterChip::ALL), |&(chip, flavor)| {
        let bench = Bench::new(0).with_flavor(flavor);
        let master = bench.master(chip, 1);
        let attach = |port, (device, shape)| bench.attach(&master, port, device, &shape).unwrap();
        let dying = attach(0, mixed(2));
        let others: Vec<_> = (1..chip.ports())
            .map(|port| attach(port, mixed(port - 1)))
            .collect();
        assert!(dying.wait_operating() && others.iter().all(Link::wait_operating));

        let (wire, clock) = (dying.wire.clone(), bench.sim.clock());
        bench.sim.spawn(move || {
            clock.sleep(100 * MS);
            wire.unplug();
        });
        // Long enough for the retries and two wake-up sequences.
        keep_their_cycles(&others, 800 * MS)?;
        assert_eq!(dying.port.status().state, PortState::Searching);
        assert!(dying.port.take_events().contains(&Event::NoDevice));
        assert_eq!(dying.port.input().valid(), None);
        Ok(())
    });
}

#[test]
fn sixteen_ports_share_one_bus() {
    let cases = masters(&[MasterChip::Max14819, MasterChip::Cce4511]);
    all(
        cases.flat_map(|case| [(case, "mixed"), (case, "fastest")]),
        |&((chip, flavor), devices)| {
            let bench = Bench::new(0).with_flavor(flavor);
            let master = bench.master(chip, 16 / chip.ports());
            let attach = |port| {
                let fastest = Shape {
                    min_cycle_us: 400,
                    ..Shape::new(Rate::Com3, 0x01, 8, 8)
                };
                let (device, shape) = if devices == "mixed" {
                    mixed([0, 2, 3][port % 3]) // Without COM1, whose startup takes long.
                } else {
                    (DeviceChip::L6364, fastest)
                };
                bench.attach(&master, port, device, &shape).unwrap()
            };
            keep_their_cycles(&(0..16).map(attach).collect::<Vec<_>>(), 60 * MS)
        },
    );
}
