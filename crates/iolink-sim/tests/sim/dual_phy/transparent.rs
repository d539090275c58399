//! The MCU's UART on MOSI and MISO.

use embedded_hal::digital::OutputPin;
use embedded_io::{Read, Write};
use iolink_sim::{Pin, UartError};

use super::*;

#[test]
fn mosi_drives_the_enabled_switches_inverted() {
    use Drive::{High, Low, Off};
    let bench = Bench::new(DualPhy::l6364(), 0);
    let mut mosi = bench.chip.input(Pin::Tx(0));
    for (cctl, expected) in [
        (0x84, [Off, Off]),
        (0x85, [Off, Low]),
        (0x86, [High, Off]),
        (0x87, [High, Low]),
        (0x80, [Off, Off]),
        (0x83, [High, Low]),
    ] {
        bench.write(CCTL, &[cctl]);
        let drives = [false, true].map(|high| {
            mosi.set_state(high.into()).unwrap();
            assert_eq!(
                bench.chip.output(Pin::Rx(0)).is_low().unwrap(),
                bench.drive() == High
            );
            bench.drive()
        });
        assert_eq!(drives, expected, "{cctl:#04x}");
    }
    for cctl in [0x81, 0x82] {
        bench.write(CCTL, &[cctl]);
        bench.expect_violation(ViolationKind::Register, "one switch");
    }
}

#[test]
fn a_wake_up_a_message_and_a_reply_pass_through() {
    for model in both() {
        let bench = Bench::new(model, 0x87);
        let mut uart = bench.chip.uart(0, COM2);
        bench.master.wake_up();
        assert_eq!(bench.status(), 0xC2);
        bench.write(CCTL, &[0x80]);
        assert_eq!(bench.status(), 0xC0);
        bench.master.send(COM2, &MESSAGE);
        assert_eq!(bench.status(), QUIET);
        bench.write(CCTL, &[0x83]);
        uart.write_all(&REPLY).unwrap();
        uart.flush().unwrap();
        bench.write(CCTL, &[0x80]);
        let reply = bench.master.reply();
        assert_eq!((reply.octets, reply.errors), (REPLY.to_vec(), 0));
        let mut heard = [0; 8];
        let count = uart.read(&mut heard).unwrap();
        assert_eq!(heard[..count], [0xA2, 0x00, 0x49, 0x06]);
    }
}

#[test]
fn driving_again_after_a_short_must_wait() {
    for ms in [101, 50] {
        let bench = Bench::new(DualPhy::l6364(), 0x87);
        bench.master.wake_up();
        bench.write(CCTL, &[0x80]);
        bench.sim.run_for(ms * MS);
        bench.write(CCTL, &[0x87]);
        assert_eq!(bench.drive(), Drive::Low);
        if ms == 50 {
            bench.expect_violation(ViolationKind::Timing, "t_RESTART");
        }
    }
}

#[test]
fn io_link_operation_reports_a_short_at_once() {
    let bench = Bench::new(DualPhy::l6364(), 0x83);
    bench.wire.short_cq(Drive::High);
    assert!((12_600..=15_400).contains(&bench.await_int()));

    let bench = Bench::new(DualPhy::l6364(), 0x83);
    let master = bench.master.clone();
    bench.sim.spawn(move || master.send(COM2, &MESSAGE));
    bench.await_int();
    assert_eq!(bench.status(), 0xC2);
}

#[test]
fn an_spi_access_breaks_the_frame_under_way() {
    let bench = Bench::new(DualPhy::hmt7748(), 0x80);
    let (mut uart, master) = (bench.chip.uart(0, COM2), bench.master.clone());
    bench.sim.spawn(move || master.send(COM2, &[0xA2]));
    bench.sim.run_for(100 * US);
    bench.status();
    assert!(matches!(
        uart.read(&mut [0]),
        Err(UartError::Framing | UartError::Parity)
    ));
    bench.write(CCTL, &[0x83]);
    uart.write_all(&[0x49]).unwrap();
    bench.sim.run_for(100 * US);
    bench.status();
    assert_eq!(bench.master.reply().errors, 1);
}
