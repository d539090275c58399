use iolink_sim::{ChipFault, Drive, ViolationKind};

use super::*;
use crate::cce::sensor;

#[test]
fn reset_values_and_their_return() {
    let bench = Bench::with(&[]);
    for _ in 0..2 {
        for base in [0x20, 0x40] {
            let values: Vec<_> = (0..=0x10)
                .filter(|&at| at != 0x0A)
                .map(|at| bench.read(base + at))
                .collect();
            assert_eq!(
                values,
                [
                    0, 0x80, 0x05, 0x0C, 0, 0x06, 1, 0, 0, 0, 0, 0x1F, 0, 0, 0, 0
                ]
            );
        }
        assert!(!bench.interrupted());
        assert_eq!(
            [STAT, SMSK, SYNC, PROT, INT, REV].map(|at| bench.read(at)),
            [0x64, 0, 0, 7, 0, 0x21]
        );
        bench.set(&[
            (0x40, 0x0E),
            (0x4F, 0x8F),
            (INT, 0x80),
            (SMSK, 9),
            (PROT, 0x70),
        ]);
        assert_eq!([0x40, 0x4F, PROT].map(|at| bench.read(at)), [0x0E, 0x8F, 0]);
        bench.chip.inject(ChipFault::Reset);
    }
}

#[test]
fn the_first_byte_has_both_nibbles() {
    assert_eq!(Bench::with(&[(0x40, 0x09)]).spi(&[0xE1, 0]), [0x34, 0x21]);
}

#[test]
fn what_the_datasheet_forbids_is_a_violation() {
    let bench = Bench::with(&[]);
    let bad = [
        (0x00, 0),
        (0x31, 0),
        (STAT, 0),
        (REV, 0),
        (MODE, 3),
        (MODE, 0x10),
        (OD, 0),
        (MPD, 33),
        (CYCT, 0xC0),
        (TRSH, 64),
        (INT, 8),
    ];
    for write in bad {
        bench.set(&[write]);
        assert_eq!(bench.violations(), [ViolationKind::Register], "{write:x?}");
    }
    bench.spi(&[0xC1]);
    bench.set(&[(MODE, 1), (UART, 0)]);
    assert_eq!(
        bench.violations(),
        [ViolationKind::Spi, ViolationKind::Sequence]
    );
}

#[test]
fn the_crystal_may_take_30_ms() {
    let bench = Bench::playing(|it| it.slow_oscillator = true, &[]);
    for smsk in [0, 5] {
        bench.set(&[(SMSK, 5)]);
        assert_eq!(bench.chip.with(|model, _| model.register(SMSK)), smsk);
        bench.wait(30 * MS);
    }
}

#[test]
fn in_mode_1_reading_stat_clears_the_interrupt() {
    for shown in [false, true] {
        let bench = Bench::playing(|it| it.sources_in_mode_1 = shown, &[(CFG, 0x80)]);
        assert_eq!(bench.read(INT), if shown { 4 } else { 0 });
        assert!(bench.interrupted());
        assert_eq!(bench.read(STAT), 0x60);
        assert!(!bench.interrupted());
    }
}

#[test]
fn in_mode_2_each_source_is_cleared_by_a_write() {
    let bench = Bench::with(&[(INT, 0x80), (CFG, 0x80)]);
    bench.attach(1, sensor().with_wake_up(Drive::High));
    bench.read(STAT);
    for (pending, clear) in [(0x86, 0x81), (0x86, 0x84), (0x82, 0x82)] {
        assert_eq!((bench.interrupted(), bench.read(INT)), (true, pending));
        bench.set(&[(INT, clear)]);
    }
    assert_eq!((bench.interrupted(), bench.read(INT)), (false, 0x80));
}

#[test]
fn leds_blink_and_synchronize() {
    // Without PRE, the first step is 30 ms short.
    for (sync, on_at) in [(0x30, 100), (0x10, 70)] {
        let bench = Bench::with(&[(0x4D, 0xCC), (0x4E, 0x80), (0x4F, 0x08), (0x2D, 0xFF)]);
        bench.wait(730 * MS);
        bench.set(&[(SYNC, sync)]);
        let start = bench.sim.now();
        let led = |port, ms| {
            bench
                .chip
                .with(|model, _| model.led_ma(port, start + ms * MS))
        };
        assert_eq!(
            [on_at - 1, on_at + 1, on_at + 899, on_at + 901].map(|ms| led(1, ms)),
            [0, 10, 10, 0]
        );
        assert_eq!(led(0, 0), 5);
    }
}

#[test]
fn the_spi_clock_has_a_lower_limit() {
    let bench = Bench::with(&[]);
    for (hz, kinds) in [(1_000_000, &[][..]), (900_000, &[ViolationKind::Spi])] {
        let mut spi = bench.sim.spi_bus(hz).device(&bench.chip);
        embedded_hal::spi::SpiDevice::write(&mut spi, &[SMSK << 1, 0]).unwrap();
        assert_eq!(bench.violations(), kinds);
    }
}
