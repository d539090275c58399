//! SPI, the register map, LEDs, the clock and the chip-wide monitors.

use iolink_sim::{ChipFault, US};

use super::*;

#[test]
fn registers_reset_to_their_tables() {
    for (model, id) in [(Max14819::new(), 0x0A), (Max14819::new_a(), 0x0E)] {
        let bench = Bench::bare(model);
        let mut values = bench.burst(INTERRUPT, 30);
        assert_eq!(values.pop(), Some(id));
        for (address, value) in (INTERRUPT..).zip(values) {
            // L+ is off, and the latched L+ flags are undefined.
            let (mask, expected) = if address & !1 == CHAN_STAT {
                (0xCF, 0x02)
            } else {
                (0xFF, 0)
            };
            assert_eq!(value & mask, expected, "register {address:#04x}");
        }
        assert!(!bench.is_low(Pin::Irq));
    }
    let bench = Bench::bare(reading(|r| r.level_a_resets_to_one = true));
    assert_eq!(bench.burst(LEVEL, 2), [1, 0]);
}

#[test]
fn read_only_bits_ignore_writes() {
    let bench = Bench::bare(Max14819::new());
    let cases = [
        (INTERRUPT, 0),
        (LEVEL, 0),
        (CQ_ERR, 0),
        (TRIGGER, 0),
        (DEVICE_DLY, 0x7F),
        (TRIG_ASSGN, 0xF1),
        (IO_ST_CFG, 0x3F),
        (STATUS, 0),
        (REV_ID, 0x0A),
        (CYCL_TMR + 1, 0xFF),
    ];
    for (address, expected) in cases {
        bench.write(address, &[0xFF]);
        assert_eq!(bench.read(address), expected, "register {address:#04x}");
    }
}

#[test]
fn a_burst_steps_through_registers_and_echoes() {
    let bench = Bench::bare(Max14819::new());
    assert_eq!(
        bench.transfer(&[CYCL_TMR, 0x11, 0x22, 0x33])[1..],
        [CYCL_TMR, 0x11, 0x22]
    );
    assert_eq!(bench.burst(CYCL_TMR, 3), [0x11, 0x22, 0x33]);
    let bench = Bench::bare(reading(|r| r.writes_echo = false));
    assert_ne!(
        bench.transfer(&[CYCL_TMR, 0x11, 0x22, 0x33])[1..],
        [CYCL_TMR, 0x11, 0x22]
    );
}

#[test]
fn the_top_of_the_status_byte_may_be_junk() {
    for junk in [false, true] {
        let bench = Bench::bare(reading(|r| r.status_top_bits_are_junk = junk));
        let seen = (0..32).fold(0, |seen, _| seen | bench.transfer(&[0x83, 0])[0]);
        assert_eq!(seen, if junk { 0xE0 } else { 0 });
    }
}

#[test]
fn four_chips_share_a_select_and_a_trigger() {
    let sim = Sim::new(1);
    let chips = [0, 1, 2, 3].map(|address| sim.add(Max14819::new().with_address(address)));
    let monitors = chips
        .each_ref()
        .map(|chip| sim.wire(chip.port(1)).monitor());
    let mut spi = sim.spi_bus(20_000_000).shared_select(&chips.each_ref());
    for (address, trigger) in [(0, 0x51), (1, 0x51), (2, 0x61), (3, 0x50)] {
        let base = address << 5;
        spi.write(&[base | CLOCK, 0x01]).unwrap();
        spi.write(&[base | (CHAN_STAT + 1), 0x40]).unwrap();
        spi.write(&[base | (TRIG_ASSGN + 1), trigger]).unwrap();
        spi.write(&[base | (DATA + 1), 2, 2, 0xA2, 0x00]).unwrap();
    }
    let mut read = [0x80 | 2 << 5 | (TRIG_ASSGN + 1), 0];
    spi.transfer_in_place(&mut read).unwrap();
    assert_eq!(read[1], 0x61);

    let mut fire = |value| {
        spi.write(&[3 << 5 | TRIGGER, value]).unwrap();
        let at = sim.now();
        sim.run_for(MS);
        monitors
            .each_ref()
            .map(|monitor| monitor.take().first().map(|s| s.message.starts[0] - at))
    };
    let [Some(first), Some(second), None, None] = fire(5) else {
        panic!("wrong chips started")
    };
    assert_eq!(first, second);
    assert!((700..=1_085).contains(&first), "t_TRIG was {first} ns");
    assert!(matches!(fire(0), [None, None, Some(_), None]));
}

#[test]
fn trigger_zero_may_ignore_trig_en() {
    let bench = Bench::linked(reading(|r| r.trigger_zero_needs_enable = false));
    bench.write(DATA, &LOAD);
    bench.write(TRIGGER, &[0]);
    bench.sim.run_for(MS);
    assert_eq!(bench.messages(), [[0xA2, 0x00]]);
}

#[test]
fn rst_resets_one_channel_and_a_power_cycle_all() {
    let bench = Bench::linked(Max14819::new());
    bench.write(CYCL_TMR, &[0x11, 0x22]);
    bench.write(LP_CNFG, &[0x01]);
    bench.exchange(&LOAD);
    bench.write(CHAN_STAT, &[0xC0]);
    assert_eq!(bench.burst(CYCL_TMR, 2), [0, 0x22]);
    assert_eq!(
        [
            bench.read(CHAN_STAT) & 0xC0,
            bench.read(LEVEL),
            bench.read(CLOCK) & 0xDF
        ],
        [0, 0, 0x41]
    );
    assert!(!bench.wire.line().supply);
    bench.chip.inject(ChipFault::BrownOut(10 * US));
    bench.sim.run_for(MS);
    assert_eq!(
        [
            bench.read(CYCL_TMR + 1),
            bench.read(CLOCK),
            bench.read(INTERRUPT)
        ],
        [0; 3]
    );
}

#[test]
fn led_pins_show_their_bits_or_the_receiver() {
    let bench = Bench::linked(Max14819::new());
    bench.write(LED_CTRL, &[0x82]);
    assert_eq!(
        bench.chip.with(|model, _| model.leds()),
        [true, false, false, true]
    );
    assert!(bench.is_low(Max14819::LD2[1]) && !bench.is_low(Max14819::LD1[1]));
    bench.write(LED_CTRL, &[0x0F]);
    bench.write(INTERRUPT_EN, &[0]);
    let pins = || {
        [
            bench.is_low(Max14819::LD1[0]),
            bench.is_low(Max14819::LD2[0]),
            bench.is_low(Pin::Irq),
        ]
    };
    assert_eq!(pins(), [false; 3]);
    bench.exchange(&LOAD);
    assert_eq!(pins(), [true, false, false]);
    bench.burst(DATA, 3);
    bench.exchange(&[2, 2, 0xA3, 0x11]);
    assert_eq!(pins(), [false, true, false]);
}

#[test]
fn one_chip_clocks_another() {
    let bench = Bench::bare(Max14819::new().with_crystal_hz(None));
    let source = bench.sim.add(Max14819::new());
    bench
        .sim
        .link(&source, Max14819::CLKO, &bench.chip, Max14819::CLKI);
    bench.write(CLOCK, &[0x4E]);
    let early: Vec<_> = (0..32).map(|_| bench.read(CLOCK)).collect();
    assert!(early.contains(&0x4E) && early.contains(&0x6E));
    bench.sim.run_for(100 * MS);
    assert_eq!(bench.read(CLOCK), 0x6E);
    source.spi().write(&[CLOCK, 0x51]).unwrap();
    assert_eq!(bench.read(CLOCK), 0x4E);
    bench.write(CLOCK, &[0x41]);
    assert_eq!(bench.read(CLOCK), 0x61);
    bench.write(CLOCK, &[0x43]);
    bench.expect_violation(ViolationKind::Register, "XtalEn");
}

#[test]
fn the_framer_needs_the_right_clock() {
    for (clock, text) in [(0x40, "needs XtalEn"), (0x45, "ClkDiv")] {
        let bench = Bench::linked(Max14819::new());
        bench.write(CLOCK, &[clock]);
        bench.exchange(&LOAD);
        bench.expect_violation(ViolationKind::Timing, text);
        assert_eq!(bench.read(LEVEL), 0);
    }
    let bench = Bench::linked(Max14819::new().with_crystal_hz(Some(7_372_800)));
    bench.write(CLOCK, &[0x45]);
    bench.exchange(&LOAD);
    assert_eq!(bench.read(LEVEL), 2);
}

#[test]
fn supply_flags_latch_and_only_the_warning_is_maskable() {
    let bench = Bench::bare(Max14819::new());
    let after = |mv| {
        bench.chip.set_supply_mv(mv);
        [
            bench.read(INTERRUPT),
            bench.read(STATUS),
            bench.read(STATUS),
        ]
    };
    assert_eq!(after(18_001), [0, 0, 0]);
    assert_eq!(after(15_999), [0, 0x11, 0x01]);
    assert_eq!(after(6_600), [0x80, 0x23, 0x03]);
    assert_eq!(after(24_000), [0, 0, 0]);
    bench.write(CLOCK, &[0x80]);
    assert_eq!(after(15_999), [0x80, 0x11, 0x01]);
}

#[test]
fn thermal_flags_have_hysteresis() {
    let bench = Bench::bare(Max14819::new());
    for (celsius, status) in [
        (134, 0),
        (136, 0x44),
        (159, 0x04),
        (161, 0x8C),
        (146, 0x0C),
        (144, 0x04),
        (121, 0x04),
        (119, 0),
    ] {
        bench.chip.set_temperature_c(celsius);
        assert_eq!(bench.read(STATUS), status, "at {celsius} °C");
    }
    let bench = Bench::bare(reading(|r| r.shutdown_at_150 = true));
    bench.chip.set_temperature_c(151);
    assert_eq!([bench.read(INTERRUPT), bench.read(STATUS)], [0x80, 0xCC]);
}

#[test]
fn rev_id_costs_a_byte_and_is_forbidden_during_communication() {
    let bench = Bench::linked(Max14819::new());
    bench.exchange(&LOAD);
    bench.read(REV_ID);
    assert_eq!(bench.burst(DATA, 2), REPLY);
    assert!(bench.sim.violations().is_empty());
    bench.start(&LOAD);
    bench.read(REV_ID);
    bench.expect_violation(ViolationKind::Sequence, "RevID");
}

#[test]
fn seeds_draw_both_sides_of_a_reading() {
    let draws: Vec<_> = (0..16)
        .map(|seed| Max14819Readings::from_seed(seed).estcom_reply_stays)
        .collect();
    assert!(draws.contains(&true) && draws.contains(&false));
}
