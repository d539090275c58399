//! Each feature of the datasheet, against the chip model.

use embedded_hal::digital::{InputPin, OutputPin};
use iolink_sim::chips::Max14819 as Model;
use iolink_sim::{ChipFault, Drive, MS, Pin, US};
use max14819::phy::{
    Error, LineError, MSequence, MasterEvent, Mc, Message, Pace, PortMode, Rate, Refusal, Setting,
};
use max14819::register::{CqLimit, DrvrCurrLim, LpCnfg, Register};
use max14819::{ClockSource, Config, Led, PortConfig, Variant};

use super::rig::{Rig, send};
use super::{MasterPhy, run};
use crate::sensor::{IDLE, Seen, every};

const PAGE: (MSequence, Mc) = (MSequence::TYPE_0, Mc(0xA2));

#[test]
fn both_ports_wake_at_once_at_each_rate_under_each_reading() {
    for seed in 0..48 {
        let rates = [seed, seed / 3].map(|n| Rate::ALL[n % 3]);
        let mut rig = Rig::new(seed as u64, Config::new());
        let devices = [0, 1].map(|port| rig.plug(port, rates[usize::from(port)], PAGE.0));
        rig.driver.wake_up(0).unwrap();
        rig.driver.wake_up(1).unwrap();
        let mut events = rig.events(50 * MS);
        events.sort_by_key(|event| event.0);
        let found = |port: u8| {
            (
                port,
                Seen::Other(MasterEvent::Connected(rates[usize::from(port)])),
            )
        };
        assert_eq!(events, [found(0), found(1)]);
        for (port, device) in (0..).zip(&devices) {
            rig.expect(port, device, (PAGE.0, Mc(0xA3)), 0, Pace::Once);
        }
    }
}

#[test]
fn each_length_of_data_comes_whole_and_alone() {
    for (od, pd_in, pd_out) in [
        (2, 1, 0),
        (2, 2, 0),
        (1, 3, 0),
        (1, 4, 1),
        (1, 32, 0),
        (32, 32, 32),
    ] {
        let sequence = MSequence::type_2_v(od, pd_in, pd_out).unwrap();
        let mut rig = Rig::new(pd_in as u64, Config::new());
        let device = rig.connect(1, Rate::Com3, sequence);
        for mc in [IDLE, Mc(0x70), IDLE, IDLE] {
            rig.expect(1, &device, (sequence, mc), 0x5A, every(6_400));
        }
    }
}

#[test]
fn the_chips_checksum_is_the_one_of_software() {
    let port = PortConfig::new()
        .with_checksum_insertion(true)
        .with_checksum_verification(true);
    for sequence in [
        MSequence::TYPE_0,
        MSequence::TYPE_1_1,
        MSequence::TYPE_1_2,
        MSequence::TYPE_1_V8,
        MSequence::TYPE_2_1,
        MSequence::TYPE_2_2,
        MSequence::TYPE_2_3,
        MSequence::TYPE_2_4,
        MSequence::TYPE_2_5,
        MSequence::TYPE_2_6,
        MSequence::type_2_v(32, 32, 32).unwrap(),
    ] {
        let mut rig = Rig::new(0, Config::new().with_all_ports(port));
        let device = rig.connect(0, Rate::Com3, sequence);
        for mc in [Mc(0x70), IDLE] {
            let monitor = device.wire.monitor();
            rig.expect(0, &device, (sequence, mc), 0x93, Pace::Once);
            let mut buffer = [0x93; 66];
            let message = Message::seal(&mut buffer, sequence, mc).unwrap();
            assert_eq!(monitor.take()[0].message.octets, message.octets());
        }
    }
}

#[test]
fn a_new_cycle_time_counts_from_the_previous_message() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com3, PAGE.0);
    let monitor = device.wire.monitor();
    let cycles = [1_000, 1_000, 5_000, 5_000, 600, 132_800, 132_800];
    for us in cycles {
        rig.expect(0, &device, PAGE, 0, every(us));
    }
    for (pair, us) in monitor.take().windows(2).zip(&cycles[1..]) {
        let cycle = pair[1].message.start().unwrap() - pair[0].message.start().unwrap();
        assert!(
            (100..110).contains(&(cycle / 10 / u64::from(*us))),
            "{cycle} for {us}"
        );
    }
}

#[test]
fn a_kept_message_stops_when_no_more_are_sent() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com3, PAGE.0);
    for _ in 0..12 {
        rig.expect(0, &device, PAGE, 0, every(400));
    }
    assert_eq!(rig.register(0x0A) & 0x08, 0x08);
    let messages = device.wire.message_count();
    assert_eq!(rig.events(20 * MS), []);
    assert!(device.wire.message_count() <= messages + 1);
}

#[test]
fn a_trigger_starts_both_ports_together() {
    for pace in [Pace::Once, every(1_000)] {
        let mut rig = Rig::new(0, Config::new());
        let devices = [0, 1].map(|port| rig.connect(port, Rate::Com3, PAGE.0));
        let monitors = devices.each_ref().map(|device| device.wire.monitor());
        for port in 0..2 {
            rig.driver.arm(port, 5).unwrap();
            send(&mut rig.driver, port, PAGE, 0, pace).unwrap();
            assert_eq!(rig.events(3 * MS), []);
            assert_eq!(rig.driver.is_armed(port), Ok(true));
        }
        run(&rig.clock, rig.driver.trigger(4)).unwrap();
        assert_eq!(rig.events(MS), []);
        run(&rig.clock, rig.driver.trigger(5)).unwrap();
        for _ in 0..2 {
            let (port, seen) = rig.next(MS).unwrap();
            devices[usize::from(port)].check(PAGE, &seen);
        }
        let [a, b] = monitors.map(|monitor| monitor.take()[0].message.start().unwrap());
        assert!(a.abs_diff(b) <= 102 * US);
        rig.expect(0, &devices[0], PAGE, 0, pace);
        assert_eq!(rig.driver.is_armed(0), Ok(false));

        rig.driver.arm(1, 5).unwrap();
        assert_eq!(
            rig.exchange(1, PAGE, 0, pace),
            Seen::failed(LineError::Transmit)
        );
        rig.expect(1, &devices[1], PAGE, 0, pace);
        assert_eq!(
            rig.driver.arm(1, 16),
            Err(Error::Config(Setting::Synchronisation))
        );
    }
}

#[test]
fn a_configured_trigger_starts_a_run_but_no_single_message() {
    let port = PortConfig::new().with_trigger(7);
    let mut rig = Rig::new(0, Config::new().with_port(1, port));
    let device = rig.connect(1, Rate::Com3, PAGE.0);
    rig.expect(1, &device, PAGE, 0, Pace::Once);
    send(&mut rig.driver, 1, PAGE, 0, every(1_000)).unwrap();
    assert_eq!(rig.events(5 * MS), []);
    assert_eq!(rig.register(0x17), 0x71);
    run(&rig.clock, rig.driver.trigger(7)).unwrap();
    device.check(PAGE, &rig.outcome(1));
    rig.expect(1, &device, PAGE, 0, every(1_000));
}

#[test]
fn a_device_can_be_woken_and_probed_by_hand() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.plug(1, Rate::Com2, PAGE.0);
    assert_eq!(
        send(&mut rig.driver, 1, PAGE, 0, Pace::Once),
        Err(Refusal::NotConnected)
    );
    run(&rig.clock, rig.driver.wake_up_pulse(1)).unwrap();
    assert_eq!(rig.events(MS), []);
    assert_eq!(device.chip.with(|device, _| device.wake_ups()), 1);
    rig.driver.set_rate(1, Rate::Com3).unwrap();
    assert_eq!(
        rig.exchange(1, PAGE, 0, Pace::Once),
        Seen::failed(LineError::NoReply)
    );
    rig.events(MS);
    rig.driver.set_rate(1, Rate::Com2).unwrap();
    rig.expect(1, &device, PAGE, 0, Pace::Once);
}

#[test]
fn inputs_and_outputs_work_in_sio() {
    let mut rig = Rig::new(0, Config::new());
    let [output, input, di] = [0, 1, Model::DI[1]].map(|port| rig.sim.wire(rig.chip.port(port)));
    for high in [true, false] {
        rig.driver
            .set_mode(0, PortMode::DigitalOutput(high))
            .unwrap();
        assert_eq!(rig.events(MS), []);
        assert_eq!(output.line().high, high);
        assert_eq!(run(&rig.clock, rig.driver.cq_level(0)), Ok(high));
    }
    let level = |high| [(1, Seen::Other(MasterEvent::Input(high)))];
    rig.driver.set_mode(1, PortMode::DigitalInput).unwrap();
    assert_eq!(rig.events(5 * MS), level(false));
    input.short_cq(Drive::High);
    assert_eq!(rig.events(2 * MS), level(true));
    assert_eq!(run(&rig.clock, rig.driver.di_level(1)), Ok(false));
    di.short_cq(Drive::High);
    assert_eq!(run(&rig.clock, rig.driver.di_level(1)), Ok(true));
}

#[test]
fn a_mode_ends_a_wake_up_and_leaves_the_supply_on() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.plug(0, Rate::Com1, PAGE.0);
    assert_eq!(rig.events(400 * MS), []);
    rig.driver.wake_up(0).unwrap();
    assert_eq!(rig.events(MS), []);
    rig.driver
        .set_mode(0, PortMode::DigitalOutput(true))
        .unwrap();
    assert_eq!(rig.events(400 * MS), []);
    assert!(device.wire.line().high);
    assert_eq!(rig.chip.with(|model, _| model.l_plus_mv())[0], 24_000);
}

#[test]
fn pin_mode_hands_the_line_to_the_mcu_and_survives_a_reset() {
    let mut rig = Rig::new(0, Config::new());
    let wire = rig.sim.wire(rig.chip.port(0));
    let (mut tx, mut enable) = (rig.chip.input(Pin::Tx(0)), rig.chip.input(Pin::TxEn(0)));
    rig.driver.set_pin_mode(0).unwrap();
    assert_eq!(
        rig.driver.set_mode(1, PortMode::DigitalOutput(true)),
        Err(Refusal::WrongMode)
    );
    rig.chip.inject(ChipFault::Reset);
    assert_eq!(rig.events(150 * MS).len(), 2);
    tx.set_low().unwrap();
    enable.set_high().unwrap();
    assert!(wire.line().high);
    rig.driver.set_mode(0, PortMode::Off).unwrap();
    assert_eq!(rig.events(MS), []);
    assert!(!wire.line().high);
}

#[test]
fn leds_light_unless_their_pin_is_a_signal() {
    let config = Config::new().with_port(1, PortConfig::new().with_ready_pin());
    let mut rig = Rig::new(0, config);
    rig.driver.set_led(0, Led::Led1, true).unwrap();
    rig.driver.set_led(1, Led::Led2, true).unwrap();
    assert_eq!(rig.events(MS), []);
    assert_eq!(
        rig.chip.with(|model, _| model.leds()),
        [true, false, false, true]
    );
    let refused = rig.driver.set_led(1, Led::Led1, true);
    assert_eq!(refused, Err(Refusal::WrongMode));
}

#[test]
fn the_clock_goes_out_and_the_internal_one_cannot_frame() {
    let rig = Rig::new(0, Config::new().with_clock_output(true));
    assert_eq!(rig.chip.output(Model::CLKO).is_high(), Ok(true));
    let mut rig = Rig::new(0, Config::new().with_clock(ClockSource::Internal));
    assert_eq!(
        rig.driver.set_mode(0, PortMode::IoLink),
        Err(Refusal::WrongMode)
    );
    assert_eq!(rig.events(300 * MS), []);
}

#[test]
fn both_variants_are_told_apart() {
    for (model, expected) in [
        (Model::new(), (0x0A, Variant::Max14819)),
        (Model::new_a(), (0x0E, Variant::Max14819A)),
    ] {
        let driver = Rig::on(model, 0, Config::new(), |chip| chip.irq()).driver;
        assert_eq!((driver.revision().id(), driver.variant()), expected);
    }
}

#[test]
fn a_written_register_survives_the_drivers_writes_and_a_reset() {
    let mut rig = Rig::new(0, Config::new());
    let limit = DrvrCurrLim::RESET.with_limit(CqLimit::Ma500);
    run(&rig.clock, rig.driver.write(limit)).unwrap();
    run(
        &rig.clock,
        rig.driver
            .write_port(1, LpCnfg::RESET.with_double_limit(true)),
    )
    .unwrap();
    rig.driver.set_supply(1, true).unwrap();
    rig.chip.inject(ChipFault::Reset);
    rig.events(150 * MS);
    assert_eq!(run(&rig.clock, rig.driver.read()), Ok(limit));
    assert_eq!(rig.register(0x19), 0x05);
}

#[test]
fn wrong_requests_are_refused() {
    let mut rig = Rig::new(0, Config::new());
    assert_eq!(
        rig.driver.set_mode(2, PortMode::Off),
        Err(Refusal::NoSuchPort)
    );
    assert_eq!(rig.driver.set_supply(2, true), Err(Refusal::NoSuchPort));
    assert_eq!(rig.driver.wake_up(0), Err(Refusal::WrongMode));
    rig.connect(0, Rate::Com3, PAGE.0);
    assert_eq!(send(&mut rig.driver, 0, PAGE, 0, Pace::Once), Ok(()));
    assert_eq!(
        send(&mut rig.driver, 0, PAGE, 0, Pace::Once),
        Err(Refusal::Busy)
    );
}
