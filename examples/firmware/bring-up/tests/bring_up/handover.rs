//! A driver works after the check, and the check works after a driver.

use std::cell::Cell;
use std::rc::Rc;

use bring_up::Finding;
use iolink::device::{Description, Device};
use iolink::master::Master;
use iolink::phy::blocking::{DevicePhy, MasterPhy};
use iolink::phy::{Page1, PdLength, PortMode, Rate};
use iolink::{cce4510, cce4511, hmt7748, l6364, max14819};
use iolink_sim::{Chip, Clock, MS, SECOND, Sim};

use crate::bench::{Part, each, spi};

const INPUT: [u8; 2] = [0x12, 0x34];

fn sensor(phy: impl DevicePhy, chip: &Chip, clock: &Clock, stop: &Cell<bool>) {
    let page = Page1::new(0xFFFF, 1)
        .unwrap()
        .with_pd_in(PdLength::from_bits(16).unwrap());
    let mut device = Device::new(phy, &Description::new(page, Rate::Com2)).unwrap();
    device.set_input(&INPUT).unwrap();
    while !stop.get() {
        device.poll(clock.instant()).unwrap();
        clock.wait_for_irq(&chip.irq(), clock.time_of(device.deadline()));
    }
}

/// Starts a sensor, which runs until the flag that is returned is set.
fn spawn_sensor(part: Part, sim: &Sim, chip: &Chip) -> Rc<Cell<bool>> {
    let stop = Rc::new(Cell::new(false));
    let (spi, irq, clock) = (spi(sim, chip), chip.irq(), sim.clock());
    let (chip, flag) = (chip.clone(), stop.clone());
    sim.spawn(move || {
        if part == Part::L6364 {
            let phy = l6364::blocking::L6364::new(spi, irq, &Default::default());
            sensor(phy.unwrap(), &chip, &clock, &flag);
        } else {
            let phy = hmt7748::blocking::Hmt7748::new(spi, irq, &Default::default());
            sensor(phy.unwrap(), &chip, &clock, &flag);
        }
    });
    stop
}

/// Reads the sensor for 50 cycles, and then abandons the chip, as a reset of the MCU does.
fn read(phy: impl MasterPhy, chip: &Chip, clock: &Clock) {
    let mut master = Master::<_, 1>::new(phy);
    master.port_mut(0).unwrap().set_supply(true);
    master.port_mut(0).unwrap().set_mode(PortMode::IoLink);
    let limit = clock.now() + 2 * SECOND;
    while master.port(0).unwrap().counters().cycles < 50 && clock.now() < limit {
        master.poll(clock.instant()).unwrap();
        clock.wait_for_irq(&chip.irq(), clock.time_of(master.deadline()));
    }
    assert_eq!(master.port(0).unwrap().input().valid(), Some(&INPUT[..]));
}

fn run_master(part: Part, sim: &Sim, chip: &Chip) {
    let (spi, irq, clock) = (spi(sim, chip), chip.irq(), &sim.clock());
    match part {
        Part::Cce4511 => {
            let config = cce4511::Config::new().with_batching(false);
            read(
                cce4511::blocking::Cce4511::new(spi, irq, &config).unwrap(),
                chip,
                clock,
            );
        }
        Part::Cce4510 => {
            let phy = cce4510::blocking::Cce4510::new(spi, irq, &Default::default());
            read(phy.unwrap(), chip, clock);
        }
        _ => {
            let phy = max14819::blocking::Max14819::new(spi, irq, &Default::default());
            read(phy.unwrap(), chip, clock);
        }
    }
}

#[test]
fn a_link_comes_up_after_the_checks_and_again_after_both_mcus_are_reset() {
    for master in Part::MASTERS {
        for (seed, device) in (0..8).zip(Part::DEVICES.into_iter().cycle()) {
            println!("{master:?} and {device:?}, seed {seed}");
            let sim = Sim::new(seed);
            let (master_chip, device_chip) = (master.add(&sim, seed), device.add(&sim, seed));
            sim.connect(master_chip.port(0), device_chip.port(0));
            for _ in 0..2 {
                for report in [
                    device.check(&sim, &device_chip),
                    master.check(&sim, &master_chip),
                ] {
                    assert!(report.passed() && report.irq == Finding::Good, "{report}");
                }
                let stop = spawn_sensor(device, &sim, &device_chip);
                run_master(master, &sim, &master_chip);
                stop.set(true);
                sim.run_for(200 * MS);
            }
        }
    }
}

#[test]
fn no_check_sends_anything_or_drives_cq_high() {
    each(|part, sim, chip| {
        let wire = if Part::DEVICES.contains(&part) {
            sim.connect(sim.scripted_master().port(), chip.port(0))
        } else {
            sim.wire(chip.port(0))
        };
        let monitor = wire.monitor();
        let (mut spi, clock, chip) = (spi(sim, chip), sim.clock(), chip.clone());
        let check = sim.spawn(move || part.check_over(&mut spi, clock, &chip));
        sim.run_until(|| check.is_finished() || wire.line().high, SECOND);
        assert!(!wire.line().high && check.join().passed());
        assert!(monitor.take().is_empty() && monitor.take_pulses().is_empty());
    });
}
