//! The MAX14819 model on one wire with the L6364 and HMT7748 models.

use iolink_sim::chips::{DualPhy, DualPhyReadings};
use iolink_sim::{Direction, Drive, US};

use super::*;

/// Writes random bytes to both chips, mostly to their framers, over a faulty wire.
fn abuse(bench: &Bench, device: &Chip<DualPhy>) {
    let random = || bench.sim.random() as u8;
    let pick = |choices: &[u8]| choices[usize::from(random()) % choices.len()];
    for direction in [Direction::ToDevice, Direction::ToMaster] {
        bench.wire.inject_randomly(direction, 10, &[]);
    }
    bench.wire.noise(Direction::ToDevice, COM3, MS);
    for _ in 0..300 {
        let command = pick(&[DATA, CQ_CTRL, CQ_CTRL, 0x80 | DATA, random() & 0x9F]);
        let length = usize::from(pick(&[2, 2, 5]));
        match random() % 4 {
            0 => bench.start(&LOAD),
            1 => bench.write(CHAN_STAT, &[0x40]),
            _ => drop(
                bench.transfer(&[command, random(), random() % 4, random(), random()][..length]),
            ),
        }
        let command = pick(&[0x82, 0x84, 0x8F, 0x90, 0x10, random()]);
        device
            .spi()
            .write(&[command, random(), random(), random(), random()][..length])
            .unwrap();
        let shorts = [Drive::Low, Drive::High];
        bench.wire.short_cq(
            shorts
                .get(usize::from(random() % 32))
                .copied()
                .unwrap_or_default(),
        );
        bench.sim.run_for(u64::from(random()) * US);
    }
    bench.wire.clear_faults();
    bench.sim.take_violations();
}

#[test]
fn estcom_wakes_a_device_model_whatever_came_before() {
    for seed in 0..32 {
        let master = if seed & 1 == 0 {
            Max14819::new()
        } else {
            Max14819::new_a()
        };
        let device = if seed & 2 == 0 {
            DualPhy::l6364()
        } else {
            DualPhy::hmt7748()
        };
        let bench = Bench::bare(master.with_readings(Max14819Readings::from_seed(seed)));
        let device = bench
            .sim
            .add(device.with_readings(DualPhyReadings::from_seed(seed)));
        bench.wire.plug(device.port(0));
        // The bench's own seed is fixed; move on in its sequence.
        (0..seed).for_each(|_| _ = bench.sim.random());
        abuse(&bench, &device);

        // Both are set up again through their registers alone.
        bench.write(CHAN_STAT, &[0x80, 0x80]);
        bench.write(CLOCK, &[0x41]);
        for (address, value) in [(CHAN_STAT, 0x40), (CQ_CFG, 0x14), (DEVICE_DLY, 0x23)] {
            bench.write(address, &[value]);
        }
        let mut spi = device.spi();
        for write in [
            &[0x8A, 0x80][..],
            &[0x85, 0x00],
            &[0x82, 0x80],
            &[0x82, 0x00],
        ] {
            spi.write(write).unwrap();
        }
        bench.sim.run_for(10 * MS);
        spi.write(&[0x80, 0x08, 0x00, 0x06, 0x04, 0x02]).unwrap();
        bench.read(INTERRUPT);

        bench.write(CQ_CTRL, &[0x20]);
        let data = || device.with(|model, _| model.register(0x0A)).unwrap() & 0x0C == 0x04;
        assert!(bench.sim.run_until(data, 5 * MS), "seed {seed}");
        for write in [&[0x82, 0x00][..], &[0x90, 0x49, 0x00], &[0x84, 0x09]] {
            spi.write(write).unwrap();
        }
        bench.time_until(INTERRUPT, 0x40, 0x40);
        assert_eq!(
            [bench.read(CQ_CTRL), bench.read(CYCL_TMR)],
            [0x80, 0x49],
            "seed {seed}"
        );
    }
}
