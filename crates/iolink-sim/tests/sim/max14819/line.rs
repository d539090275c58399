//! SIO, the digital inputs, the C/Q protection and the external UART.

use embedded_hal::digital::OutputPin;
use embedded_io::{Read, Write};
use iolink_sim::{COM1, COM2, Drive, US};

use super::*;

/// C/Q driven high through the register bits, into a short to ground.
fn overloaded(limit: u8) -> Bench {
    let bench = Bench::bare(Max14819::new());
    bench.write(DRVR_CURR_LIM, &[limit, 0x40]);
    bench.write(IO_ST_CFG, &[0x20]);
    bench.read(CHAN_STAT);
    bench.wire.short_cq(Drive::Low);
    bench
}

#[test]
fn the_driver_follows_its_mode() {
    use Drive::{High, Low, Off};
    // CQCfg, MsgCtrl, and the drive for Tx = 0 and Tx = 1.
    let cases = [
        (0x00, 0, [High, Off]),
        (0x08, 0, [Off, Low]),
        (0x0C, 0, [High, Low]),
        (0x04, 1, [Low, High]),
        (0x06, 0, [Off, Off]),
    ];
    for (config, invert, expected) in cases {
        let bench = Bench::bare(Max14819::new());
        let load = bench.sim.add(answering(COM3, &[]));
        bench.wire.plug(load.port(0));
        bench.write(CQ_CFG, &[config]);
        bench.write(MSG_CTRL, &[invert]);
        let drive = |bits| {
            bench.write(IO_ST_CFG, &[bits]);
            load.with(|_, cx| cx.line(0).far)
        };
        assert_eq!([0x20, 0x30].map(drive), [Off; 2], "the bits need TXTXENDis");
        bench.write(CLOCK, &[0x40]);
        assert_eq!([0x20, 0x30].map(drive), expected);
        assert_eq!(drive(0x00), Off);
    }
}

#[test]
fn receivers_show_in_bits_and_pins() {
    let bench = Bench::bare(Max14819::new());
    let di = bench.sim.wire(bench.chip.port(Max14819::DI[0]));
    let levels = || {
        (
            bench.read(IO_ST_CFG) & 0xC0,
            bench.is_low(Max14819::LI[0]),
            bench.is_low(Pin::Rx(0)),
        )
    };
    assert_eq!(levels(), (0, false, false));
    bench.wire.short_cq(Drive::High);
    assert_eq!(levels(), (0x40, false, true));
    di.short_cq(Drive::High);
    bench.write(MSG_CTRL, &[0x01]);
    assert_eq!(levels(), (0xC0, true, false));

    // The current sources lift an open line, for NPN sensors.
    bench.write(CQ_CFG, &[0x60]);
    bench.write(IO_ST_CFG, &[0x02]);
    for (sensor, bits) in [(Drive::Off, 0xC0), (Drive::Low, 0)] {
        bench.wire.short_cq(sensor);
        di.short_cq(sensor);
        assert_eq!(levels().0, bits);
    }
}

#[test]
fn an_overload_is_a_fault_after_the_blanking_time() {
    for (limit, us) in [(0x00, 128), (0x08, 500), (0x10, 1_000), (0x18, 5_000)] {
        let bench = overloaded(limit);
        assert_eq!(bench.time_until(CHAN_STAT, 1, 1), us * US);
        assert_eq!(
            [
                bench.read(INTERRUPT),
                bench.read(CHAN_STAT),
                bench.read(CHAN_STAT)
            ],
            [0x80, 0x0B, 0x03]
        );
        bench.wire.short_cq(Drive::Off);
        assert!(bench.wire.line().high);
        assert_eq!(bench.read(CHAN_STAT), 0x02);
    }
    let bench = overloaded(0x20);
    bench.sim.run_for(10 * MS);
    assert_eq!(bench.read(CHAN_STAT), 0x02);
}

#[test]
fn cl_sets_the_load_that_the_driver_carries() {
    for (limit, ma) in [(0x00, 100), (0x40, 200), (0x80, 300), (0xC0, 500)] {
        let bench = overloaded(limit);
        bench.wire.short_cq(Drive::Off);
        for (load, fault) in [(ma, 0), (ma * 3 / 2, 1), (0, 0)] {
            bench
                .chip
                .with(|model, cx| model.set_cq_loads_ma(cx, [load, 0]));
            bench.sim.run_for(MS);
            assert_eq!(bench.read(CHAN_STAT) & 1, fault, "{load} mA");
        }
    }
}

#[test]
fn autoretry_rests_the_driver_and_keeps_the_fault() {
    for (limit, ms) in [(0x01, 50), (0x03, 100), (0x05, 200), (0x07, 500)] {
        let bench = overloaded(limit);
        bench.time_until(CHAN_STAT, 1, 1);
        bench.sim.run_for(ms * MS + 128 * US);
        bench.wire.short_cq(Drive::Off);
        assert!(!bench.wire.line().high);
        assert_eq!(bench.time_until(CHAN_STAT, 1, 0), ms * MS);
        assert!(bench.wire.line().high);
    }
}

#[test]
fn slow_frames_into_a_short_are_an_overload_and_fast_ones_are_not() {
    for (control, fault) in [(0x41, 0x08), (0xC1, 0)] {
        let bench = Bench::framer(Max14819::new(), answering(COM1, &REPLY));
        bench.wire.short_cq(Drive::Low);
        bench.write(DATA, &LOAD);
        bench.write(CQ_CTRL, &[control]);
        bench.sim.run_for(10 * MS);
        assert_eq!(bench.read(CHAN_STAT) & 0x09, fault);
    }
}

#[test]
fn heat_and_undervoltage_disable_the_driver() {
    let bench = overloaded(0);
    bench.wire.short_cq(Drive::Off);
    bench.chip.set_temperature_c(165);
    assert_eq!(
        (bench.wire.line().high, bench.read(CHAN_STAT) & 1),
        (false, 1)
    );
    bench.chip.set_temperature_c(140);
    assert_eq!(
        (bench.wire.line().high, bench.read(CHAN_STAT) & 1),
        (true, 0)
    );
    bench.chip.set_supply_mv(6_500);
    assert!(!bench.wire.line().high);
}

#[test]
fn an_external_uart_talks_through_the_pins_and_hears_itself() {
    let bench = Bench::bare(Max14819::new());
    bench.plug(answering(COM2, &REPLY));
    bench.write(CQ_CFG, &[0x14]);
    let (mut uart, mut enable) = (bench.chip.uart(0, COM2), bench.chip.input(Pin::TxEn(0)));
    let mut send = |enabled: bool| {
        enable.set_state(enabled.into()).unwrap();
        uart.write_all(&[0xA2, 0x00]).unwrap();
        uart.flush().unwrap();
        enable.set_low().unwrap();
        bench.sim.run_for(MS);
        bench.messages().len()
    };
    assert_eq!([send(false), send(true)], [0, 1]);
    bench.write(CHAN_STAT, &[0x40]);
    send(true);
    bench.expect_violation(ViolationKind::Sequence, "FramerEn");
    let mut heard = [0; 8];
    let count = uart.read(&mut heard).unwrap();
    assert_eq!(heard[..count], [0xA2, 0x00, 0x49, 0x06]);
}
