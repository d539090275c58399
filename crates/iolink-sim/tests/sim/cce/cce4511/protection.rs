use iolink_sim::chips::Cce4511Board;
use iolink_sim::{Drive, Wire};

use super::*;
use crate::cce::{READ, assert_near, reading, sensor};

/// Port 0 drives CQ high.
fn driving(readings: Cce4511Readings) -> (Bench, Wire) {
    let bench = Bench::playing(readings, 0xF0);
    let wire = bench.attach(0, sensor());
    bench.set(&[(SIO, 0)]);
    (bench, wire)
}

#[test]
fn the_gate_takes_a_millisecond_and_lp_is_monitored() {
    let bench = Bench::ready();
    let wire = bench.attach(0, sensor());
    bench.set(&[(CFG1, LISTEN)]);
    assert_near(bench.time_until(|| wire.line().supply), MS);
    assert_eq!((bench.read(STATUS) & 0xF0, bench.read(INT_STAT)), (0, 0));
    bench.set(&[(CFG1, 0x10)]);
    assert!(!wire.line().supply);
    assert_eq!(
        (bench.read(STATUS) & 0xE0, bench.read(INT_STAT) & 0xF6),
        (0x40, 0x40)
    );
    bench.set(&[(0x06, 0xF7)]);
    assert_eq!(bench.read(STATUS) & 0xE0, 0);

    let readings = reading(|it: &mut Cce4511Readings| it.lp_undervoltage_at_reset = true);
    assert_eq!(Bench::playing(readings, LISTEN).read(INT_STAT), 0x40);
}

#[test]
fn a_board_may_have_no_switch_and_no_shunt() {
    let board =
        reading(|it: &mut Cce4511Board| (it.switched_supply, it.shunt_milliohms) = (false, 0));
    let bench = Bench::new(Cce4511::new().on_board(board));
    let wire = bench.attach(0, sensor());
    wire.set_load_ma(5_000);
    bench.wait(MS);
    assert!(wire.line().supply);
    assert_eq!(bench.read(INT_STAT), 0);
}

#[test]
fn overcurrent_and_current_limit_switch_lp_off_and_on() {
    // Overcurrent: 1 ms × 3, off for 10 times that. Limit: 20 µs × 5, off for 100 times that.
    for (load, detect, off, flags) in [
        (1_100, 3 * MS, 30 * MS, 0x52),
        (2_500, 100 * US, 10 * MS, 0x66),
    ] {
        let (bench, wire) = driving(Cce4511Readings::default());
        bench.set(&[(0x9E, 0x43), (0x9D, 0x85)]);
        wire.set_load_ma(950);
        wire.surge(load, detect - US);
        assert_eq!(bench.read(STATUS) & 0xF0, 0x20);
        bench.wait(5 * MS);
        assert_eq!(bench.read(INT_STAT), flags & 0x06);

        wire.surge(load, detect + US);
        assert_eq!(bench.time_until(|| !wire.line().supply), detect);
        let tripped = bench.sim.now();
        bench.set(&[(CFG1, 0xF0)]);
        assert_eq!(
            (bench.read(CFG1), bench.read(INT_STAT) & 0xF6),
            (0x70, flags)
        );
        bench.set(&[(CFG1, 0x70)]);
        bench.time_until(|| wire.line().supply);
        assert_eq!(
            (bench.sim.now() - tripped, bench.read(CFG1)),
            (off + MS, 0xF0)
        );
    }
}

#[test]
fn each_part_of_the_lp_protection_can_be_turned_off() {
    for (setting, on) in [
        ((CFG3, 0xE0), false),
        ((CFG3, 0xD0), true),
        ((0x9E, 0x20), true),
    ] {
        let (bench, wire) = driving(Cce4511Readings::default());
        bench.set(&[setting]);
        wire.set_load_ma(1_100);
        assert_eq!(bench.sim.run_until(|| !wire.line().supply, MS), !on);
        wire.set_load_ma(0);
        bench.wait(100 * MS);
        assert_eq!(bench.chip.with(|model, _| model.gate_on(0)), on);
    }
}

#[test]
fn a_shorted_cq_is_polled() {
    let (bench, wire) = driving(Cce4511Readings::default());
    let enabled = || bench.chip.with(|model, _| model.register(STATUS) & 2 != 0);
    wire.short_cq(Drive::Low);
    for _ in 0..2 {
        assert_eq!(bench.time_until(|| !enabled()), 100 * US);
        assert_eq!(bench.time_until(enabled), MS);
    }
    assert_eq!(
        (bench.read(STATUS) & 0x10, bench.read(INT_STAT)),
        (0x10, 0x09)
    );
    bench.set(&[(CFG2, 0x38)]);
    assert!(!bench.sim.run_until(|| !enabled(), 10 * MS));
}

#[test]
fn in_pin_mode_sdx_shows_an_overcurrent() {
    let bench = Bench::powered(0x80);
    bench.attach(0, sensor()).short_cq(Drive::Low);
    assert!(bench.pin(Cce4511::sdx(0)));
    bench.set_pin(iolink_sim::Pin::TxEn(0), true);
    assert!(!bench.pin(Cce4511::sdx(0)));
}

#[test]
fn frames_into_a_short_trip_only_if_their_bits_are_long_enough() {
    for (cfg1, flags) in [(0xFE, 0x01), (0xFA, 0x09)] {
        let bench = Bench::powered(cfg1);
        bench.attach(0, sensor()).short_cq(Drive::Low);
        bench.write(FHD, &READ);
        bench.wait(5 * MS);
        assert_eq!((bench.read(INT_STAT), bench.nibble()), (flags, 0b011));
    }
}

#[test]
fn vs_is_monitored_with_hysteresis() {
    let (bench, wire) = driving(Cce4511Readings::default());
    bench.set(&[(0x03, 0x30)]);
    for (mv, flags, new) in [
        (7_700, 0, 0),
        (7_500, 0x10, 0x10),
        (7_700, 0x10, 0),
        (36_900, 0, 0),
        (37_100, 0x20, 0x20),
        (36_900, 0x20, 0),
        (36_700, 0, 0),
    ] {
        bench.chip.set_supply_mv(mv);
        assert_eq!(
            (bench.interrupted(), wire.line().high),
            (new != 0, flags == 0),
            "{mv}"
        );
        assert_eq!(
            (bench.read(0x18) & 0x3D, bench.read(0x02) & 0x3D),
            (flags, new),
            "{mv}"
        );
    }
    assert_eq!(bench.read(INT_STAT), 0xC0);
    bench.set(&[(0x01, 0xFE)]);
    bench.chip.set_supply_mv(38_000);
    assert!(wire.line().high);
    bench.chip.with(|model, cx| model.dip_logic_supplies(cx));
    assert_eq!(bench.read(0x02) & 0x3D, 0x2C);
}

#[test]
fn heat_disables_the_channel() {
    for gate in [false, true] {
        let (bench, wire) = driving(reading(|it: &mut Cce4511Readings| {
            it.protection_opens_gate = gate
        }));
        for (celsius, hot) in [
            (145, false),
            (151, true),
            (145, true),
            (139, false),
            (151, true),
        ] {
            bench.chip.set_temperature_c(celsius);
            bench.wait(2 * MS);
            assert_eq!(
                (
                    bench.read(0x18) & 1 == 1,
                    wire.line().high,
                    wire.line().supply
                ),
                (hot, !hot, !(hot && gate))
            );
        }
        for (off, on) in [((0x01, 0xFD), (0x01, 0xFF)), ((0x06, 0x7F), (0x06, 0xFF))] {
            bench.set(&[off]);
            bench.wait(2 * MS);
            assert!(wire.line().high);
            bench.set(&[on]);
        }
    }
}
