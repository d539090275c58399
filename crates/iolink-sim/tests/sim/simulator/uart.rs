//! The MCU's UART on a plain transceiver.

use embedded_hal::digital::OutputPin;
use embedded_io::{Read, ReadReady, Write, WriteReady};
use iolink_sim::chips::PlainTransceiver;
use iolink_sim::{
    COM2, COM3, Chip, Frame, MS, Pin, ScriptedMaster, Sim, US, UartError, ViolationKind,
};

fn listening() -> (Sim, ScriptedMaster, Chip<PlainTransceiver>) {
    let sim = Sim::new(1);
    let (master, chip) = (sim.scripted_master(), sim.add(PlainTransceiver::new()));
    sim.connect(master.port(), chip.port(0));
    (sim, master, chip)
}

#[test]
fn two_transceivers_talk_with_and_without_echo() {
    for echo in [false, true] {
        let sim = Sim::new(1);
        let [a, b] = [(); 2].map(|()| sim.add(PlainTransceiver::new().with_echo(echo)));
        sim.connect(a.port(0), b.port(0));
        let (mut near, mut far) = (a.uart(0, COM3), b.uart(0, COM3));
        let task = sim.spawn_async(async move {
            let mut heard = [0; 3];
            embedded_io_async::Read::read_exact(&mut far, &mut heard)
                .await
                .map(|()| heard)
        });
        let mut enable = a.input(Pin::TxEn(0));
        enable.set_high().unwrap();
        near.write_all(&[1, 2, 3]).unwrap();
        assert!(!near.is_idle());
        near.flush().unwrap();
        enable.set_low().unwrap();
        assert_eq!((sim.now(), task.join()), (3 * 47_743, Ok([1, 2, 3])));
        assert_eq!(near.read_ready(), Ok(echo));
        if echo {
            assert_eq!(near.read(&mut [0; 8]), Ok(3));
        }
    }
}

#[test]
fn errors_come_in_their_place() {
    let (_sim, master, chip) = listening();
    let mut uart = chip.uart(0, COM3);
    uart.set_baud(COM2);
    let good = Frame::new(0x55, COM2);
    master.send_frames([
        good,
        good,
        Frame {
            parity: true,
            ..good
        },
        Frame::new(0x55, COM3),
        good,
    ]);
    let reads = [(); 4].map(|()| uart.read(&mut [0; 8]));
    assert_eq!(
        reads,
        [
            Ok(2),
            Err(UartError::Parity),
            Err(UartError::Framing),
            Ok(1)
        ]
    );
}

#[test]
fn the_buffers_are_finite() {
    let (_sim, master, chip) = listening();
    let mut uart = chip.uart(0, COM3);
    master.send(COM3, &[0; 200]);
    assert_eq!(
        [(); 2].map(|()| uart.read(&mut [0; 200])),
        [Ok(128), Err(UartError::Overrun)]
    );
    assert_eq!(uart.read_ready(), Ok(false));
    chip.input(Pin::TxEn(0)).set_high().unwrap();
    assert_eq!([(); 2].map(|()| uart.write(&[0; 200])), [Ok(128), Ok(1)]);
    assert_eq!(uart.write_ready(), Ok(false));
}

#[test]
fn sio_and_wake_up_go_by_levels() {
    let (sim, master, chip) = listening();
    let (rx, wake) = (chip.output(Pin::Rx(0)), chip.output(Pin::Wake(0)));
    chip.input(Pin::Tx(0)).set_low().unwrap();
    assert_eq!((master.line().high, rx.level()), (false, true));
    chip.input(Pin::TxEn(0)).set_high().unwrap();
    assert_eq!((master.line().high, rx.level()), (true, false));
    master.pulse(200 * US);
    assert!(wake.level());
    master.pulse(80 * US);
    assert!(!wake.level());
    sim.run_for(200 * US);
    assert!(wake.level());
}

#[test]
fn txen_must_cover_the_frame() {
    let (sim, _master, chip) = listening();
    let (mut uart, mut enable) = (chip.uart(0, COM2), chip.input(Pin::TxEn(0)));
    uart.write_all(&[0]).unwrap();
    sim.run_for(MS);
    enable.set_high().unwrap();
    uart.write_all(&[0]).unwrap();
    enable.set_low().unwrap();
    let kinds = Vec::from_iter(sim.take_violations().iter().map(|violation| violation.kind));
    assert_eq!(kinds, [ViolationKind::Sequence, ViolationKind::Timing]);
}
