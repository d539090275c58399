use embedded_io::{Read, Write};
use iolink_sim::{COM2, Direction, Drive, Frame, Pin, ScriptedDevice};

use super::*;
use crate::cce::{ANSWER, READ, reading, sensor};

#[test]
fn sio_outputs_from_registers_and_pins() {
    use Drive::*;
    let bench = Bench::powered(LISTEN);
    let far = bench.sim.add(ScriptedDevice::new(COM2, |_| None));
    bench.sim.connect(bench.chip.port(0), far.port(0));
    let drive = || far.with(|_, cx| cx.line(0).far);
    for (cfg1, expected) in [
        (0x90, [Off, Off]),
        (0xB0, [Off, Low]),
        (0xD0, [High, Off]),
        (0xF0, [High, Low]),
        (0xE0, [Off, Off]),
    ] {
        let drives = [0, 1].map(|cq_out| {
            bench.set(&[(CFG1, cfg1), (SIO, cq_out)]);
            drive()
        });
        assert_eq!(drives, expected, "{cfg1:#x}");
    }
    bench.set(&[(CFG1, 0x80)]);
    bench.set_pin(Pin::TxEn(0), true);
    assert_eq!((drive(), bench.read(STATUS)), (High, 0b010));
    bench.set_pin(Pin::Tx(0), false);
    bench.set_pin(Pin::Tx(0), true);
    assert_eq!((drive(), bench.read(STATUS)), (Low, 0b111));
}

#[test]
fn the_input_is_inverted_and_flags_edges() {
    let bench = Bench::powered(LISTEN);
    let far = bench.sim.add(sensor());
    bench.sim.connect(bench.chip.port(0), far.port(0));
    let input = || {
        let bits = [
            bench.spi(&[0, 1])[1] & 8,
            bench.read(SIO) & 2,
            bench.read(STATUS) & 4,
        ];
        assert!(bits.iter().all(|bit| (*bit != 0) == bench.pin(Pin::Rx(0))));
        (bench.pin(Pin::Rx(0)), bench.read(INT_SIO) & 0x0F)
    };
    assert_eq!(input(), (true, 0));
    far.with(|device, cx| device.enter_sio(cx, Drive::High));
    assert_eq!(input(), (false, 0x01));
    bench.set(&[(CFG2, 0x60)]);
    assert_eq!(input(), (true, 0x02));
}

#[test]
fn the_mcus_uart_talks_through_the_pins() {
    let bench = Bench::powered(0x80);
    let wire = bench.attach(0, sensor());
    let mut uart = bench.chip.uart(0, COM2);
    for enabled in [false, true] {
        bench.set_pin(Pin::TxEn(0), enabled);
        uart.write_all(&READ).unwrap();
        uart.flush().unwrap();
        assert_eq!(wire.message_count(), u64::from(enabled));
    }
    bench.set_pin(Pin::TxEn(0), false);
    let mut heard = [0; 4];
    uart.read_exact(&mut heard).unwrap();
    assert_eq!(heard[..], [READ, ANSWER].concat());
}

#[test]
fn uart_mode_holds_one_octet() {
    let bench = Bench::powered(0xF9);
    let wire = bench.attach(0, sensor());
    bench.set(&[(0x98, 0x01)]);
    for octet in READ {
        bench.set(&[(UART, octet)]);
        bench.time_until(|| bench.interrupted());
        assert_eq!(bench.read(INT_UART) & 7, 1);
    }
    bench.wait(100 * US);
    assert_eq!(bench.read(STATUS) & 0x0E, 0);
    bench.wait(MS);
    assert_eq!(
        (
            bench.read(INT_UART) & 7,
            bench.read(STATUS) & 0x0E,
            bench.nibble()
        ),
        (6, 0x0A, 0b010)
    );
    assert_eq!((bench.read(UART), bench.nibble()), (ANSWER[1], 0));
    wire.insert(
        Direction::ToMaster,
        Frame {
            parity: true,
            ..Frame::new(0, COM2)
        },
    );
    bench.wait(MS);
    assert_eq!((bench.read(STATUS) & 0x0E, bench.nibble()), (0x06, 0b010));
}

#[test]
fn uart_mode_may_echo() {
    let bench = Bench::playing(
        reading(|it: &mut Cce4511Readings| it.uart_echoes = true),
        0xF9,
    );
    bench.set(&[(UART, 0x5A)]);
    bench.wait(MS);
    assert_eq!((bench.read(INT_UART) & 7, bench.read(UART)), (3, 0x5A));
}
