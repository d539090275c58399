use iolink_sim::chips::{Cce4511Board, Cce4511Led};
use iolink_sim::model::Model;
use iolink_sim::{ChipFault, ViolationKind};

use super::*;
use crate::cce::reading;

#[test]
fn reset_values() {
    let bench = Bench::ready();
    let peek = |address| bench.chip.with(|model, _| model.register(address));
    assert_eq!(
        (0..8).map(peek).collect::<Vec<_>>(),
        [0x31, 0xFF, 0, 0, 0, 0, 0xFF, 0x83]
    );
    // STATUS also shows that LP is off.
    let mut expected = [0; 32];
    expected[..7].copy_from_slice(&[0x10, 0x78, 0xF0, 0x03, 0, 0, 1]);
    expected[0x12] = 0x45;
    expected[0x1B..].copy_from_slice(&[0x0F, 0x0F, 0x21, 0x21, 0x21]);
    for base in [0x80, 0xA0, 0xC0, 0xE0] {
        assert_eq!(
            (0..32)
                .map(|offset| peek(base + offset))
                .collect::<Vec<_>>(),
            expected
        );
    }
}

#[test]
fn frames_chain_and_each_begins_with_the_status() {
    let bench = Bench::ready();
    #[rustfmt::skip]
    let miso = bench.spi(&[
        0xE0, 0x08, 0x12,              // one byte: port 3 becomes a frame handler
        0x8C, 0x24, 1, 2, 3, 4,        // four bytes, stepping by 32
        0x8D, 0x12, 5, 6,              // two bytes, stepping by 1
        0x00, 0x00,                    // no data
        0x8C, 0x1B, 0, 0, 0,
        0xAC, 0x1D, 0, 0, 0,
        0x00, 0x11, 0, 0,              // twice the same register
    ]);
    let status = |at: usize| [miso[at] & 0x77, miso[at + 1] & 0x77];
    assert_eq!(status(0), [0, 0]);
    assert_eq!([3, 9, 13, 15, 20, 25].map(status), [[0x10, 0]; 6]);
    assert_eq!(miso[17..20], [1, 5, 6]);
    assert_eq!(miso[22..25], [2, 3, 4]);
    assert_eq!(miso[27..], [0x31, 0x31]);
}

#[test]
fn a_count_of_31_has_no_end_and_a_frame_may_be_aborted() {
    let bench = Bench::ready();
    assert_eq!(bench.read_many(0x00, 70), [0x31; 70]);
    bench.spi(&[0x8C, 0x22, 0xAA]);
    assert_eq!(bench.spi(&[0x8C, 0x13, 0, 0])[2..], [0xAA, 0]);
}

#[test]
fn what_the_datasheet_forbids_is_a_violation() {
    use ViolationKind::*;
    let bench = Bench::ready();
    for (mosi, kind) in [
        ([0x00, 0x0F, 0x00], Spi),
        ([0x20, 0x08, 0x01], Register),
        ([0x08, 0x08, 0x80], Register),
        ([0x03, 0x08, 0x02], Register),
        ([0x06, 0x08, 0xFE], Register),
        ([0x07, 0x08, 0x07], Electrical),
        ([SIO, 0x08, 0x08], Register),
        ([OD, 0x08, 0x41], Register),
        ([CFG1, 0x08, 0x13], Register),
        ([CYCT, 0x08, 0xC1], Register),
    ] {
        bench.spi(&mosi);
        assert_eq!(bench.violations(), [kind], "{mosi:x?}");
    }
    bench.set(&[(CFG1, 0x12), (FHD, 0xA2)]);
    assert_eq!(bench.violations(), [Sequence]);
}

#[test]
fn what_it_ignores_is_not() {
    let bench = Bench::ready();
    bench.set(&[
        (0x00, 0xFF),
        (0x20, 0),
        (BLVL, 9),
        (INT_FH, 0xFF),
        (OD, 33),
        (MPD, 63),
        (FHD, 1),
    ]);
    assert_eq!([0x00, BLVL, INT_FH].map(|at| bench.read(at)), [0x31, 0, 0]);
    assert_eq!([OD, MPD].map(|at| bench.read(at) & 0x3F), [1, 0]);
    assert_eq!(bench.chip.with(|model, _| model.ignored_writes(0)), 1);
    assert_eq!(bench.violations(), []);
}

#[test]
fn undefined_bits_vary_and_others_do_not() {
    let varying = |bench: &Bench, address| {
        let values = bench.read_many(address, 64);
        values
            .iter()
            .fold(0, |bits, value| bits | value ^ values[0])
    };
    let bench = Bench::ready();
    let addresses = [0x07, 0x30, OD, FHD, SIO, STATUS, INT_STAT, INT_SIO];
    assert_eq!(
        addresses.map(|at| varying(&bench, at)),
        [0x18, 0xFF, 0xC0, 0xFF, 0x3A, 0x10, 0x09, 0xF3]
    );
    let bench = Bench::powered(LISTEN);
    assert_eq!(
        [SIO, STATUS, INT_STAT, INT_SIO].map(|at| varying(&bench, at)),
        [0x38, 0, 0, 0xF0]
    );
}

#[test]
fn channels_must_wait_for_chip_ready() {
    for (slow, time) in [(false, 30 * US), (true, 2030 * US)] {
        let readings = reading(|it: &mut Cce4511Readings| it.slow_oscillator = slow);
        let bench = Bench::new(Cce4511::with_readings(readings));
        bench.set(&[(CFG4, 4)]);
        assert_eq!(bench.violations(), [ViolationKind::Sequence]);
        bench.time_until(|| bench.chip.with(|model, _| model.register(0x07) & 0x80 != 0));
        assert_eq!((bench.sim.now(), bench.read(CFG4)), (time, 0));
    }
}

#[test]
fn every_reset_clears_the_marker_and_the_supply() {
    let resets: [fn(&Bench); 4] = [
        |bench| bench.write(0x07, &[0x40, 0x23]),
        |bench| bench.chip.inject(ChipFault::Reset),
        |bench| bench.chip.inject(ChipFault::BrownOut(10 * US)),
        |bench| {
            bench.chip.set_supply_mv(3_000);
            bench.chip.set_supply_mv(24_000);
        },
    ];
    for reset in resets {
        let bench = Bench::powered(0xF0);
        let wire = bench.sim.wire(bench.chip.port(0));
        bench.set(&[(0x07, 0x23), (SIO, 0)]);
        assert!(wire.line().supply && wire.line().high);
        assert_eq!(bench.read(0x07) & 0xE7, 0xA3);
        reset(&bench);
        bench.wait(50 * US);
        assert_eq!((bench.read(0x07) & 0xE7, bench.read(CFG1)), (0x83, 0x10));
        assert!(!wire.line().supply && !wire.line().high);
    }
}

#[test]
fn vddio_sets_the_top_clock() {
    for (mv, mhz) in [(1_800, 15), (2_500, 22), (3_300, 27), (5_000, 32)] {
        let board = reading(|it: &mut Cce4511Board| it.vddio_mv = mv);
        assert_eq!(
            Cce4511::new().on_board(board).spec().max_spi_hz,
            mhz * 1_000_000
        );
    }
}

#[test]
fn leds_blink_as_in_the_datasheets_example() {
    let bench = Bench::ready();
    bench.set(&[(0xAE, 0xCC), (0xAF, 0x80), (0xBC, 0xFC)]);
    bench.wait(730 * MS);
    bench.set(&[(0x04, 0x20)]);
    let start = bench.sim.now();
    let led = |which, ms| {
        bench
            .chip
            .with(|model, _| model.led(1, which, start + ms * MS))
    };
    let currents =
        [0, 99, 101, 999, 1001, 1101, 60_050].map(|ms| led(Cce4511Led::B, ms).current_ma);
    assert_eq!(currents, [0, 0, 20, 20, 0, 20, 0]);
    assert_eq!(led(Cce4511Led::B, 0).duty_permille, 400);
    assert_eq!(led(Cce4511Led::A, 500).current_ma, 0);
}
