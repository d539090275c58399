//! Outputs, supplies and faults against the model.

use embedded_hal::digital::{InputPin, OutputPin};
use embedded_io::{Read, Write};
use iolink_phy::{Error, Faults, MSequence, Rate, Refusal, Setting, SioOutput};
use iolink_sim::chips::DualPhy;
use iolink_sim::{COM2, ChipFault, Drive as Level, MS, ScriptedMaster};
use l6364_core::{DcDc, Dio, Drive, Led, PinMode};

use super::rig::{READINGS, Rig, call, under_each_reading};
use super::{Config, DevicePhy, Driver, finish_on};
use crate::octets::{self, PROBE, READ, Seen};

fn came_and_went(faults: Faults) -> [Seen; 2] {
    [Seen::Faults(faults), Seen::Faults(Faults::empty())]
}

/// A peer on the DIO line.
fn dio_end(rig: &Rig) -> (ScriptedMaster, iolink_sim::Wire) {
    let far_end = rig.sim.scripted_master();
    let wire = rig.sim.connect(far_end.port(), rig.chip.port(DualPhy::DIO));
    (far_end, wire)
}

#[test]
fn undervoltage_and_heat_are_reported_once_each_way() {
    let config = Config::new()
        .with_undervoltage_mv(13_000)
        .with_shutdown_temperature_c(100);
    let mut rig = Rig::new(0, config);
    for (mv, under) in [(13_500, false), (12_000, true), (24_000, false)] {
        rig.chip.set_supply_mv(mv);
        rig.run_for(300 * MS);
        assert_eq!(rig.phy.faults() == Faults::CHIP_UNDERVOLTAGE, under);
    }
    assert_eq!(rig.take(), came_and_went(Faults::CHIP_UNDERVOLTAGE));
    // 100 °C is rounded up to 108 °C, and the chip must cool by 10 °C.
    for (celsius, hot) in [(104, false), (112, true), (102, true), (-20, false)] {
        rig.chip.set_temperature_c(celsius);
        rig.run_for(MS);
        assert_eq!(rig.phy.faults() == Faults::OVERTEMPERATURE, hot);
        let measured = call!(rig.temperature_c()).unwrap();
        assert!(i32::from(measured).abs_diff(celsius) <= 3, "{measured}");
    }
    assert_eq!(rig.take(), came_and_went(Faults::OVERTEMPERATURE));
}

#[test]
fn a_fault_that_another_call_took_from_the_chip_is_still_reported() {
    let mut rig = Rig::new(0, Config::new());
    rig.drain();
    for mv in [9_000, 24_000] {
        rig.chip.set_supply_mv(mv);
        rig.sim.run_for(MS);
        call!(rig.temperature_c()).unwrap();
    }
    assert!(rig.now().has_reached(rig.phy.deadline()));
    rig.drain();
    assert_eq!(rig.take(), came_and_went(Faults::CHIP_UNDERVOLTAGE));
}

#[test]
fn the_reset_threshold_raises_no_undervoltage() {
    let mut rig = Rig::new(0, Config::new().with_undervoltage_mv(13_000));
    rig.chip.set_supply_mv(14_200);
    rig.chip.inject(ChipFault::Reset);
    rig.run_for(300 * MS);
    assert_eq!(rig.take(), [Seen::ChipReset]);
}

#[test]
fn wake_ups_in_sio_are_no_short_but_a_short_is() {
    for seed in 0..READINGS {
        let mut rig = Rig::new(seed, Config::new());
        rig.phy.set_sio_output(SioOutput::High);
        rig.run_for(seed * 10 * MS);
        for pause in [50, 50, 400, 30, 30, 440, 50, 58, 400] {
            rig.play(ScriptedMaster::wake_up);
            rig.run_for(pause * MS);
        }
        assert_eq!(rig.take(), []);
        rig.wire.short_cq(Level::Low);
        rig.run_for(370 * MS);
        assert_eq!(rig.phy.faults(), Faults::CQ_SHORT);
        rig.run_for(2000 * MS);
        rig.wire.short_cq(Level::Off);
        rig.run_for(500 * MS);
        assert_eq!(rig.take(), came_and_went(Faults::CQ_SHORT));
        assert!(rig.wire.line().high);
    }
}

#[test]
fn a_short_during_a_reply_is_reported_and_passes() {
    for (seed, sequence) in under_each_reading([MSequence::TYPE_2_2, MSequence::TYPE_1_V32]) {
        let mut rig = Rig::talking(seed, Rate::Com2, sequence);
        let message = octets::message(sequence, READ);
        let sent = message.clone();
        rig.play(move |master| master.send(COM2, &sent));
        rig.wire.short_cq(Level::Low);
        rig.run_for(20 * MS);
        assert_eq!(rig.phy.faults(), Faults::CQ_SHORT);
        rig.wire.short_cq(Level::Off);
        rig.run_for(500 * MS);
        let [came, went] = came_and_went(Faults::CQ_SHORT);
        assert_eq!(rig.take(), [Seen::Message(message), came, went]);
        rig.exchange(sequence, READ);
    }
}

#[test]
fn pnp_and_npn_close_one_switch_and_listen_otherwise() {
    // The low three bits of CCTL are SIO, HS and LS.
    for (drive, low, high) in [
        (Drive::PushPull, 0b101, 0b110),
        (Drive::Pnp, 0b000, 0b110),
        (Drive::Npn, 0b101, 0b000),
    ] {
        for (output, bits) in [(SioOutput::Low, low), (SioOutput::High, high)] {
            let mut rig = Rig::new(0, Config::new().with_cq_drive(drive));
            rig.phy.set_sio_output(output);
            rig.configure(Rate::Com2, MSequence::TYPE_0);
            assert_eq!(rig.register(0x02), bits);
            rig.wake_up();
        }
    }
}

#[test]
fn dio_is_an_input_and_an_output_and_has_its_own_short() {
    for seed in 0..READINGS {
        let mut rig = Rig::new(seed, Config::new().with_dio_interrupt(true));
        let (far_end, wire) = dio_end(&rig);
        assert_eq!(rig.phy.take_dio_change(), None);
        for high in [true, false] {
            far_end.drive(Level::push_pull(high));
            rig.run_for(MS);
            assert_eq!(rig.phy.take_dio_change(), Some(high));
            assert_eq!(rig.phy.take_dio_change(), None);
            assert_eq!(call!(rig.dio_level()), Ok(high));
        }
        far_end.pulse(MS);
        rig.run_for(MS);
        assert_eq!(rig.phy.take_dio_change(), Some(false));

        call!(rig.set_dio(SioOutput::High)).unwrap();
        rig.run_for(MS);
        assert!(wire.line().high);
        wire.short_cq(Level::Low);
        rig.run_for(MS);
        assert_eq!(rig.phy.faults(), Faults::DIO_SHORT);
        rig.run_for(1000 * MS);
        wire.short_cq(Level::Off);
        rig.run_for(500 * MS);
        assert_eq!(rig.take(), came_and_went(Faults::DIO_SHORT));
    }
}

#[test]
fn dio_follows_ctld_or_c_q() {
    let refused = Err(Error::Refused(Refusal::WrongMode));
    for dio in [Dio::Ctld(Drive::Pnp), Dio::Joined] {
        let mut rig = Rig::new(0, Config::new().with_dio(dio));
        let (_far_end, wire) = dio_end(&rig);
        assert_eq!(call!(rig.set_dio(SioOutput::High)), refused);
        assert!(!wire.line().high);
        match dio {
            Dio::Joined => rig.phy.set_sio_output(SioOutput::High),
            _ => rig.chip.input(DualPhy::CTLD).set_high().unwrap(),
        }
        rig.run_for(MS);
        assert!(wire.line().high);
    }
}

#[test]
fn leds_take_half_milliamperes() {
    let mut rig = Rig::new(0, Config::new());
    rig.phy.set_led(Led::Led1, 7500).unwrap();
    rig.phy.set_led(Led::Led2, 1000).unwrap();
    for bad in [250, 8000] {
        let refused = rig.phy.set_led(Led::Led2, bad);
        assert_eq!(refused, Err(Error::Config(Setting::LedCurrent)));
    }
    rig.drain();
    assert_eq!(rig.chip.with(|model, _| model.leds_ua()), [7500, 1000]);
}

#[test]
fn the_5_v_regulator_is_never_starved() {
    let starved = Err(Error::Config(Setting::DcDcVoltage));
    let mut rig = Rig::new(0, Config::new());
    assert_eq!(call!(rig.set_dc_dc_mv(5600)), starved);
    call!(rig.set_dc_dc(DcDc::Bypassed)).unwrap();
    call!(rig.set_dc_dc_mv(7800)).unwrap();
    assert_eq!(rig.register(0x08), 0x44);
    assert!(rig.chip.with(|model, _| model.has_5v()));
    call!(rig.set_regulator_5v(false)).unwrap();
    call!(rig.set_dc_dc_mv(5000)).unwrap();
    assert_eq!(call!(rig.set_regulator_5v(true)), starved);
    call!(rig.set_dc_dc(DcDc::Off)).unwrap();
    call!(rig.set_regulator_5v(true)).unwrap();
    assert_eq!(call!(rig.set_dc_dc(DcDc::On)), starved);

    // A new driver takes over, each way; the model objects to a wrong order.
    let low = Config::new().with_regulator_5v(false).with_dc_dc_mv(5000);
    for (config, has_5v) in [(low, false), (Config::new(), true), (low, false)] {
        let new = Driver::new(rig.chip.spi(), rig.chip.irq(), &config);
        finish_on(&rig.sim, new).unwrap();
        rig.sim.run_for(2 * MS);
        assert_eq!(rig.chip.with(|model, _| model.has_5v()), has_5v);
    }
}

#[test]
fn transparent_mode_carries_a_uart_and_outlives_a_reset() {
    let mut rig = Rig::new(0, Config::new());
    let mut uart = rig.chip.uart(0, COM2);
    rig.configure(Rate::Com2, MSequence::TYPE_1_V32);
    call!(rig.set_pin_mode(PinMode::Sio(Drive::PushPull))).unwrap();
    rig.play(ScriptedMaster::wake_up);
    assert_eq!(rig.take(), [Seen::WakeUp]);
    call!(rig.set_pin_mode(PinMode::Receive)).unwrap();
    rig.chip.inject(ChipFault::Reset);
    rig.run_for(400 * MS);
    assert_eq!(rig.take(), [Seen::ChipReset]);
    assert!(rig.chip.irq().is_low().unwrap());

    while embedded_io::ReadReady::read_ready(&mut uart).unwrap() {
        let _ = uart.read(&mut [0]);
    }
    let master = rig.master.clone();
    let reply = rig.sim.spawn(move || master.transfer(COM2, &PROBE));
    let mut message = [0; 2];
    uart.read_exact(&mut message).unwrap();
    assert_eq!(message, PROBE);
    rig.sim.run_for(MS / 20);
    call!(rig.set_pin_mode(PinMode::Transmit)).unwrap();
    uart.write_all(&[0x0A, 0x2E]).unwrap();
    uart.flush().unwrap();
    call!(rig.set_pin_mode(PinMode::Receive)).unwrap();
    assert_eq!(reply.join().octets, [0x0A, 0x2E]);

    call!(rig.set_pin_mode(PinMode::Off)).unwrap();
    rig.wake_up();
}
