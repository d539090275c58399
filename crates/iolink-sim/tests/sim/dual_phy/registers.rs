//! Reset, SPI, the monitors, LEDs and supplies.

use iolink_sim::ChipFault;
use iolink_sim::chips::Converter;

use super::*;

#[test]
fn a_reset_clears_rst_and_forces_int() {
    for model in both() {
        let bench = Bench::bare(model);
        for _ in 0..2 {
            assert_eq!(bench.burst(MSEQ, 4), [0; 4]);
            // 25 °C is 80 − 25 / 2.7.
            assert_eq!(bench.burst(THERM, 6), [0, 71, 0, 0x05, 0x80, 0x40]);
            assert!(bench.int());
            bench.write(STATUS, &[0x80]);
            assert_eq!((bench.status(), bench.int()), (QUIET, false));
            bench.write(MSEQ, &[0x49, 0x10, 0x06, 0x05]);
            bench.chip.inject(ChipFault::Reset);
            assert_eq!(bench.drive(), Drive::Off);
        }
    }
}

#[test]
fn power_on_reset_holds_int_and_rst_low() {
    let bench = Bench::new(DualPhy::l6364(), 0x06);
    bench.chip.set_supply_mv(1_500);
    bench.write(STATUS, &[0x80]);
    assert_eq!(
        (bench.status() & 0x80, bench.int(), bench.drive()),
        (0, false, Drive::Off)
    );
    bench.chip.set_supply_mv(24_000);
    assert_eq!((bench.status(), bench.read(CCTL)), (0x40, 0));
    bench.chip.inject(ChipFault::BrownOut(MS));
    assert!(!bench.int());
}

#[test]
fn what_rst_holds_back_and_what_sets_it_are_open() {
    for switched in [false, true] {
        let bench = Bench::bare(reading(|r| {
            (r.held_until_rst, r.any_write_sets_rst) = (switched, switched)
        }));
        bench.write(LED, &[0x11]);
        bench.master.send(COM2, &MESSAGE);
        bench.write(STATUS, &[0x00]);
        assert_eq!(
            [bench.status(), bench.read(LED)],
            if switched { [QUIET, 0] } else { [0x44, 0x11] }
        );
    }
}

#[test]
fn a_write_returns_the_old_values_and_spares_read_only_bits() {
    let bench = Bench::new(DualPhy::hmt7748(), 0);
    assert_eq!(
        bench.write(THERM, &[0xE1, 0xFF, 0x5A, 0x3E, 0xFF]),
        [0, 71, 0, 0x05, 0x80]
    );
    assert_eq!(bench.burst(THERM, 5), [0x81, 71, 0x5A, 0x3E, 0x80]);
    bench.write(CFG, &[0xFF]);
    assert_eq!(bench.read(CFG), 0xFC);
    for reserved in [0xC0, 0x03] {
        bench.write(MSEQ, &[reserved]);
        bench.expect_violation(ViolationKind::Register, "reserved");
    }
}

#[test]
fn each_chip_has_its_own_undervoltage_table() {
    let tables = [
        [150, 140, 130, 120, 105, 85, 75, 60],
        [170, 155, 140, 130, 115, 95, 80, 65],
    ];
    for (model, table) in both().into_iter().zip(tables) {
        let bench = Bench::new(model, 0);
        for (code, decivolts) in (0..).zip(table) {
            bench.write(CFG, &[code << 5]);
            bench.chip.set_supply_mv(decivolts * 100 - 50);
            assert_eq!([bench.status(), bench.status()], [0xE0, 0xA0]);
            bench.chip.set_supply_mv(decivolts * 100 + 50);
            assert_eq!([bench.status(), bench.status()], [0xC0, QUIET]);
        }
    }
}

#[test]
fn a_flag_that_goes_back_unseen_takes_its_interrupt_along() {
    let bench = Bench::new(DualPhy::l6364(), 0);
    bench.chip.set_supply_mv(10_000);
    assert!(bench.int());
    bench.chip.set_supply_mv(24_000);
    assert!(!bench.int());
}

#[test]
fn thermal_shutdown_opens_the_switches() {
    // TH = 6 trips at 151 °C; TH = 0 at 216 °C.
    let cases = [
        (0x06, [(150, false), (153, true), (143, true), (140, false)]),
        (
            0x86,
            [(150, false), (153, true), (150, false), (140, false)],
        ),
        (0x00, [(215, false), (217, true), (210, true), (200, false)]),
    ];
    for (therm, steps) in cases {
        let bench = Bench::new(DualPhy::hmt7748(), 0x06);
        bench.write(THERM, &[therm]);
        for (celsius, hot) in steps {
            bench.chip.set_temperature_c(celsius);
            assert_eq!(
                (bench.status() & 1 == 1, bench.drive() == Drive::Off),
                (hot, hot),
                "{celsius} °C"
            );
        }
    }
    let bench = Bench::new(DualPhy::l6364(), 0);
    for (celsius, code) in [(-40, 95), (0, 80), (135, 30)] {
        bench.chip.set_temperature_c(celsius);
        assert_eq!(bench.read(TEMP), code);
    }
}

#[test]
fn leds_and_the_converter_follow_their_tables() {
    let bench = Bench::new(DualPhy::l6364(), 0);
    bench.write(LED, &[0xF1]);
    assert_eq!(bench.chip.with(|model, _| model.leds_ua()), [7_500, 500]);
    let running = |mv, khz| Converter::Running { mv, khz };
    let cases = [
        (0x05, running(8_600, 1_000)),
        (0x20, running(5_000, 500)),
        (0x1F, running(10_500, 2_000)),
        (0x45, Converter::Linear),
        (0x85, Converter::Sleep),
    ];
    for (dcdc, expected) in cases {
        bench.write(DCDC, &[dcdc]);
        assert_eq!(bench.chip.with(|model, _| model.converter()), expected);
    }
}

#[test]
fn each_chip_has_its_own_lowest_vset_for_5_v() {
    for (model, lowest) in both().into_iter().zip([2, 4]) {
        let bench = Bench::new(model.with_5v_load(), 0);
        let has_5v = || bench.chip.with(|model, _| model.has_5v());
        bench.write(DCDC, &[lowest]);
        assert!(has_5v() && bench.sim.violations().is_empty());
        bench.write(CFG, &[0x04]);
        assert!(!has_5v());
        bench.write(DCDC, &[lowest - 1]);
        assert!(bench.sim.violations().is_empty());
        bench.write(CFG, &[0x00]);
        assert!(!has_5v());
        bench.expect_violation(ViolationKind::Electrical, "VSET");
    }
}
