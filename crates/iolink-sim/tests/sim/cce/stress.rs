//! Whatever firmware and wire do, the models neither panic nor hang, and a reset heals them.

use iolink_sim::chips::{Cce4510, Cce4510Readings, Cce4511, Cce4511Readings};
use iolink_sim::{COM3, ChipFault, Direction, Drive, MS, Pin, US};

use super::{ANSWER, Bench, Format, READ, answering};

/// `base` is the mode register of port 0. On both chips FHD lies ten above it.
fn abuse<M: Format>(bench: &Bench<M>, seed: u64, base: u8, frames: u8, wake_up: u8) {
    let wire = bench.attach(0, answering(COM3, &READ, &ANSWER));
    wire.inject_randomly(Direction::ToMaster, 5, &[]);
    let mut rng = fastrand::Rng::with_seed(seed);
    for _ in 0..1_500 {
        match rng.u8(..16) {
            0 => bench.set(&[(base, frames)]),
            1..=3 => bench.write(base + 0x0A, &READ),
            4 if rng.bool() => bench.set(&[(base, frames & 0xFC), (base + 3, wake_up)]),
            4 => bench.write(base + 0x0A, &vec![rng.u8(..); rng.usize(1..70)]),
            5 => drop(bench.read_many(base + 0x0A, rng.usize(1..4))),
            6..=9 => bench.set(&[(base + rng.u8(..10), rng.u8(..) & rng.u8(..))]),
            10 => drop(bench.spi(&[0; 5].map(|_| rng.u8(..)))),
            11 => bench.set_pin([Pin::Tx(0), Pin::TxEn(0)][rng.usize(..2)], rng.bool()),
            12 if rng.u8(..8) == 0 => wire.short_cq([Drive::High, Drive::Low][rng.usize(..2)]),
            12 => wire.short_cq(Drive::Off),
            13 => (0..rng.u8(..4)).for_each(|_| {
                wire.insert(
                    Direction::ToMaster,
                    iolink_sim::Frame::new(rng.u8(..), COM3),
                );
                bench.wait(48 * US);
            }),
            _ => bench.wait(rng.u64(..MS)),
        }
    }
    bench.violations();

    wire.clear_faults();
    bench.chip.inject(ChipFault::Reset);
    bench.wait(40 * MS);
    bench.set(&[(base, frames)]);
    bench.wait(MS);
    bench.write(base + 0x0A, &READ);
    bench.wait(MS);
    assert_eq!(bench.read_many(base + 0x0A, 2), ANSWER, "seed {seed}");
}

#[test]
fn cce4511() {
    for seed in 0..16 {
        abuse(
            &Bench::new(Cce4511::with_readings(Cce4511Readings::from_seed(seed))),
            seed,
            0x80,
            0xFE,
            0x40,
        );
    }
}

#[test]
fn cce4510() {
    for seed in 0..16 {
        abuse(
            &Bench::new(Cce4510::with_readings(Cce4510Readings::from_seed(seed))),
            seed,
            0x20,
            0x0E,
            0x8C,
        );
    }
}
