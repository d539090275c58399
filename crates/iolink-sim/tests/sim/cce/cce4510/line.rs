use embedded_io::{Read, Write};
use iolink_sim::{COM2, Direction, Drive, Frame, Pin};

use super::*;
use crate::cce::{ANSWER, READ, assert_near, sensor};

#[test]
fn pins_and_register_are_ored() {
    use Drive::*;
    let bench = Bench::with(&[]);
    let far = bench.sim.add(sensor());
    bench.sim.connect(bench.chip.port(0), far.port(0));
    let drive = || far.with(|_, cx| cx.line(0).far);
    for (sio, expected) in [
        (0x0C, Off),
        (0x0E, High),
        (0x0F, Low),
        (0x06, Off),
        (0x07, Low),
        (0x0A, High),
        (0x0B, Off),
    ] {
        bench.set(&[(SIO, sio)]);
        assert_eq!((drive(), bench.nibble() & 3), (expected, sio & 3));
    }
    bench.set(&[(SIO, 0x0C)]);
    bench.set_pin(Pin::TxEn(0), true);
    assert_eq!(
        (drive(), bench.nibble(), bench.pin(Pin::Rx(0))),
        (High, 0b010, false)
    );
    bench.set_pin(Pin::Tx(0), true);
    assert_eq!(
        (drive(), bench.nibble(), bench.pin(Pin::Rx(0))),
        (Low, 0b111, true)
    );
    bench.set(&[FRAMES]);
    assert_eq!((drive(), bench.interrupted()), (Off, false));
}

#[test]
fn the_mcus_uart_talks_through_the_pins() {
    let bench = Bench::with(&[]);
    bench.attach(0, sensor());
    let mut uart = bench.chip.uart(0, COM2);
    bench.set_pin(Pin::TxEn(0), true);
    uart.write_all(&READ).unwrap();
    uart.flush().unwrap();
    bench.set_pin(Pin::TxEn(0), false);
    let mut heard = [0; 4];
    uart.read_exact(&mut heard).unwrap();
    assert_eq!(heard[..], [READ, ANSWER].concat());
}

#[test]
fn uart_mode_holds_one_octet() {
    for keeps_old in [false, true] {
        let bench = Bench::playing(|it| it.overflow_keeps_old = keeps_old, &[(MODE, 0x09)]);
        let wire = bench.attach(0, sensor());
        for octet in READ {
            bench.set(&[(UART, octet)]);
            assert_eq!(bench.nibble(), 0b0010);
            bench.await_interrupt();
        }
        bench.wait(100 * US);
        assert_eq!(bench.nibble(), 0b0001);
        bench.wait(MS);
        assert_eq!((bench.take_interrupt(), bench.nibble()), (true, 0b1011));
        assert_eq!(bench.read(UART), ANSWER[usize::from(!keeps_old)]);
        wire.insert(
            Direction::ToMaster,
            Frame {
                parity: true,
                ..Frame::new(0, COM2)
            },
        );
        bench.await_interrupt();
        assert_eq!(bench.nibble(), 0b0111);
    }
}

#[test]
fn an_overloaded_output_is_polled() {
    for (ovld, detect, off) in [
        (0x80, 100 * US, 10 * MS),
        (0x44, 500 * US, 5 * MS),
        (0xFF, 6_400 * US, 6_400 * MS),
    ] {
        let bench = Bench::with(&[(CFG, 0x04), (OVLD, ovld), (SIO, 0x0E)]);
        let stat = || bench.chip.with(|model, _| model.register(STAT) & 3);
        bench.attach(0, sensor()).short_cq(Drive::Low);
        assert_eq!(
            (stat(), bench.pin(Cce4510::sdx(0)), bench.interrupted()),
            (1, false, false)
        );
        assert_eq!(bench.time_until(|| bench.interrupted()), detect);
        assert_eq!((stat(), bench.time_until(|| stat() == 1)), (2, off));
        bench.set(&[(OVLD, 0)]);
        assert!(!bench.sim.run_until(|| stat() != 1, 10 * MS));
    }
}

#[test]
fn a_short_opens_the_gate_until_the_user_closes_it() {
    for (shrt, time, clears) in [
        (0x05, 600, true),
        (0x41, 7_200, false),
        (0x8B, 51_200, true),
        (0xFF, 336_000, true),
    ] {
        let bench = Bench::playing(
            |it| it.short_clears_gen = clears,
            &[(SHRT, shrt), (IMSK, 0x0F), (CFG, 0x80)],
        );
        let wire = bench.attach(0, sensor());
        wire.set_load_ma(380);
        assert_near(bench.time_until(|| wire.line().supply), MS);
        assert_eq!(bench.read(STAT), 0x60);
        wire.set_load_ma(450);
        assert!(bench.interrupted());
        assert_eq!(bench.time_until(|| !wire.line().supply), time * US);
        wire.set_load_ma(0);
        bench.wait(1_000 * MS);
        assert_eq!((bench.read(STAT), bench.read(CFG) == 0), (0x64, clears));
        bench.set(&[(CFG, 0x80)]);
        bench.wait(2 * MS);
        assert_eq!(bench.chip.with(|model, _| model.gate_on(0)), clears);
        bench.set(&[(CFG, 0), (CFG, 0x80)]);
        bench.wait(2 * MS);
        assert!(wire.line().supply);
    }
}

#[test]
fn no_short_protection_with_internal_sensing_or_a_time_of_0() {
    for setup in [[(CFG, 0x84), (SHRT, 5)], [(CFG, 0x80), (SHRT, 0)]] {
        let bench = Bench::with(&setup);
        bench.attach(0, sensor()).short_supply(true);
        bench.wait(500 * MS);
        assert_eq!(bench.read(STAT) & 4, 0);
    }
}

#[test]
fn monitors_disable_the_outputs() {
    for (mv, celsius, alarm, stat) in [
        (7_400, 25, 1, 0x36),
        (34_100, 25, 2, 0x36),
        (24_000, 126, 4, 0xF6),
    ] {
        let bench = Bench::with(&[(SIO, 0x0E)]);
        let wire = bench.attach(0, sensor());
        bench.chip.set_supply_mv(mv);
        bench.chip.set_temperature_c(celsius);
        assert_eq!(
            (
                bench.interrupted(),
                wire.line().high,
                bench.pin(Cce4510::TEMP)
            ),
            (true, false, alarm == 4)
        );
        assert_eq!((bench.read(STAT), bench.read(PROT)), (stat, alarm << 4 | 7));
        bench.set(&[(PROT, 7 & !alarm)]);
        assert!(wire.line().high);
        // Half the hysteresis back is not enough.
        bench.chip.set_supply_mv(mv.clamp(7_800, 33_700));
        bench.chip.set_temperature_c(celsius.min(120));
        assert_eq!(bench.read(PROT) >> 4, alarm);
        bench.chip.clear_faults();
        assert_eq!(bench.read(STAT), 0x64);
    }
}
