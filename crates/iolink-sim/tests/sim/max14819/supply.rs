//! The L+ controllers.

use iolink_sim::US;

use super::*;

/// L+ switched on with `config`, and all flags cleared.
fn powered(model: Max14819, config: u8) -> Bench {
    let bench = Bench::bare(model);
    bench.plug(answering(COM3, &[]));
    bench.write(LP_CNFG, &[config]);
    bench.sim.run_for(MS);
    assert_eq!(bench.read(CHAN_STAT) & 0x07, 0);
    bench
}

#[test]
fn pulses_of_the_enable_under_200_us_are_ignored() {
    let bench = powered(Max14819::new(), 0x01);
    assert_eq!(bench.chip.with(|model, _| model.l_plus_mv()), [24_000, 0]);
    for (us, flags) in [(190, 0), (210, 0x10)] {
        bench.write(LP_CNFG, &[0]);
        bench.sim.run_for(us * US);
        assert_eq!(bench.wire.line().supply, flags == 0);
        bench.write(LP_CNFG, &[1]);
        bench.sim.run_for(MS);
        assert_eq!(bench.read(CHAN_STAT), flags);
    }
}

#[test]
fn an_overload_trips_after_the_blanking_time() {
    // L+Cnfg, the load on a 1 A limit, and the time. Dynamic blanking depends on the voltage.
    let cases = [
        (0x01, 1_100, 5_500),
        (0x09, 1_100, 16_500),
        (0x11, 1_100, 55_000),
        (0x19, 9_000, 165_000),
        (0x31, 1_100, 55_000),
        (0x31, 2_000, 27_500),
        (0x31, 9_000, 13_750),
        (0x05, 2_100, 5_500),
    ];
    for (config, ma, us) in cases {
        let bench = powered(Max14819::new(), config);
        bench.wire.set_load_ma(ma);
        assert_eq!(
            bench.time_until(CHAN_STAT, 0x04, 0x04),
            us * US,
            "{config:#04x} at {ma} mA"
        );
        assert!(!bench.wire.line().supply);
        assert_eq!(
            [
                bench.read(INTERRUPT),
                bench.read(CHAN_STAT),
                bench.read(CHAN_STAT)
            ],
            [0x80, 0x36, 0x06]
        );
    }
}

#[test]
fn loads_within_the_limit_or_the_blanking_time_pass() {
    for (mohm, config, ma, ms) in [
        (15, 0x01, 1_000, 500),
        (15, 0x05, 2_000, 500),
        (15, 0x03, 5_000, 500),
        (10, 0x01, 1_500, 500),
        (15, 0x11, 1_200, 50),
    ] {
        let bench = powered(Max14819::new().with_sense_mohm(mohm), config);
        bench.wire.surge(ma, ms * MS);
        bench.sim.run_for(1_000 * MS);
        assert_eq!(bench.read(CHAN_STAT), 0, "{config:#04x} at {ma} mA");
    }
}

#[test]
fn autoretry_keeps_the_flag_until_the_short_is_gone() {
    for (config, from_table, ms) in [
        (0x41, false, 400),
        (0x41, true, 500),
        (0x81, false, 4_000),
        (0xC1, false, 12_000),
        (0xC1, true, 10_000),
    ] {
        let bench = powered(
            reading(|r| r.supply_retry_from_ac_table = from_table),
            config,
        );
        bench.wire.short_supply(true);
        bench.time_until(CHAN_STAT, 0x04, 0x04);
        bench.sim.run_for(ms * MS + 5_500 * US);
        bench.wire.short_supply(false);
        assert_eq!(bench.time_until(CHAN_STAT, 0x06, 0), ms * MS);
        assert!(bench.wire.line().supply);
    }
}

#[test]
fn latch_off_lasts_until_the_enable_is_cycled() {
    let bench = powered(Max14819::new(), 0x01);
    bench.wire.surge(3_000, 10 * MS);
    bench.sim.run_for(60_000 * MS);
    for (config, on) in [(1, false), (0, false), (1, true)] {
        bench.write(LP_CNFG, &[config]);
        bench.sim.run_for(MS);
        assert_eq!(bench.wire.line().supply, on);
    }
}

#[test]
fn the_variants_differ_in_power_good() {
    for (model, good, bad) in [
        (Max14819::new(), 17_500, 15_499),
        (Max14819::new_a(), 19_500, 17_499),
    ] {
        let bench = powered(model, 0x01);
        for (mv, flags) in [(good, 0), (bad, 0x12), (24_000, 0)] {
            bench.chip.set_supply_mv(mv);
            assert_eq!(bench.read(CHAN_STAT), flags, "at {mv} mV");
        }
    }
}
