//! What the generic suite cannot know of, on the chip model.

use cce4510::blocking::{Cce4510, Cce4510Device, broadcast};
use cce4510::phy::blocking::{DevicePhy, MasterPhy};
use cce4510::phy::{
    CycleTime, DeviceEvent, Faults, MSequence, MasterEvent, Message, Pace, PortMode, Rate,
};
use cce4510::register::Trigger;
use cce4510::{Config, LedPattern, PortConfig};
use embedded_hal::digital::OutputPin;
use iolink_sim::chips::Cce4510 as Model;
use iolink_sim::{
    COM1, COM2, Chip, ChipFault, ChipOutput, Drive, MS, Pin, ScriptedDevice, Sim, Spi, US, Wire,
    bit_times,
};

type Driver = Cce4510<Spi, ChipOutput>;

const READ: [u8; 2] = [0xF1, 0x94];
const REPLY: [u8; 4] = [0x00, 0x12, 0x34, 0x3A];

fn master(sim: &Sim, port: PortConfig) -> (Driver, Chip<Model>, Wire) {
    let chip = sim.add(Model::new());
    let sensor = sim.add(ScriptedDevice::new(COM2, |heard| match heard {
        [0xA2, 0x00] => Some(vec![0x17, 0x1B]),
        [0xF1, 0x94] => Some(REPLY.to_vec()),
        _ => None,
    }));
    let wire = sim.connect(chip.port(0), sensor.port(0));
    let driver = Cce4510::new(chip.spi(), chip.irq(), &Config::new().with_all_ports(port)).unwrap();
    (driver, chip, wire)
}

/// Polls every 20 µs for `ns`, and returns the faults reported and the number of right replies.
fn run(sim: &Sim, driver: &mut Driver, ns: u64) -> (Vec<Faults>, usize) {
    let (end, clock, mut faults, mut replies) = (sim.now() + ns, sim.clock(), Vec::new(), 0);
    while sim.now() < end {
        match driver.poll(clock.instant()).unwrap() {
            Some((0, MasterEvent::Faults(now))) => faults.push(now),
            Some((0, MasterEvent::Reply(reply))) => replies += usize::from(reply.octets() == REPLY),
            Some(_) => {}
            None => sim.run_for(20 * US),
        }
    }
    (faults, replies)
}

fn connect(sim: &Sim, driver: &mut Driver) {
    driver.set_mode(0, PortMode::IoLink).unwrap();
    driver.wake_up(0).unwrap();
    run(sim, driver, 10 * MS);
}

fn send(driver: &mut Driver) {
    let message = Message::parse(&READ, MSequence::TYPE_2_2).unwrap();
    driver
        .send(
            0,
            message,
            Pace::Cyclic(CycleTime::at_least_us(3_000).unwrap()),
        )
        .unwrap();
}

#[test]
fn a_cycle_costs_four_transactions_and_six_bytes_beside_the_frames() {
    let sim = Sim::new(1);
    let (mut driver, chip, _wire) = master(&sim, PortConfig::new());
    connect(&sim, &mut driver);
    for cycle in 0..100 {
        let before = chip.spi_count();
        send(&mut driver);
        let clock = sim.clock();
        while driver.poll(clock.instant()).unwrap().is_none() {
            sim.run_for(20 * US);
        }
        let cost = chip.spi_count() - before;
        assert!(
            cycle == 0 || (cost.transactions, cost.bytes) == (4, 2 + 4 + 6),
            "{cost:?}"
        );
    }
}

#[test]
fn one_broadcast_starts_two_chips_together() {
    let sim = Sim::new(1);
    let port = PortConfig::new().with_trigger(Trigger::ST2);
    let mut chips = [master(&sim, port), master(&sim, port)];
    let mut all = sim
        .spi_bus(cce4510::MAX_SPI_HZ)
        .shared_select(&[&chips[0].1, &chips[1].1]);
    chips
        .iter_mut()
        .for_each(|(driver, ..)| connect(&sim, driver));
    let monitors = chips.each_ref().map(|(.., wire)| wire.monitor());
    for (driver, ..) in &mut chips {
        send(driver);
        run(&sim, driver, 300 * US);
    }
    broadcast(&mut all, Trigger::ST1).unwrap();
    sim.run_for(MS);
    assert!(monitors.iter().all(|monitor| monitor.take().is_empty()));

    broadcast(&mut all, Trigger::ST2).unwrap();
    let triggered = sim.now();
    sim.run_for(2 * MS);
    let starts = monitors.map(|monitor| monitor.take()[0].message.start().unwrap());
    assert!(starts[0] == starts[1] && starts[0].abs_diff(triggered) < 10 * US);
    assert!(
        chips
            .iter_mut()
            .all(|(driver, ..)| run(&sim, driver, 100 * US).1 == 1)
    );
}

#[test]
fn an_inrush_is_tolerated_and_a_short_is_cut_and_retried() {
    let sim = Sim::new(1);
    let (mut driver, _chip, wire) = master(&sim, PortConfig::new());
    driver.set_supply(0, true).unwrap();
    wire.surge(900, 50 * MS);
    let overcurrent = |faults: &Faults| faults.contains(Faults::SUPPLY_OVERCURRENT);
    assert!(!run(&sim, &mut driver, 100 * MS).0.iter().any(overcurrent));
    assert!(wire.line().supply);

    wire.surge(900, 70 * MS);
    assert!(run(&sim, &mut driver, 450 * MS).0.iter().any(overcurrent));
    assert!(!wire.line().supply);
    assert_eq!(run(&sim, &mut driver, 50 * MS).0, []);
    assert!(wire.line().supply);
    assert_eq!(run(&sim, &mut driver, 100 * MS).0, [Faults::empty()]);
}

#[test]
fn a_latched_supply_waits_for_the_user() {
    let sim = Sim::new(1);
    let (mut driver, _chip, wire) = master(&sim, PortConfig::new().with_supply_latch_off());
    driver.set_supply(0, true).unwrap();
    wire.surge(900, 70 * MS);
    run(&sim, &mut driver, 700 * MS);
    assert_eq!(
        driver.faults(0),
        Ok(Faults::SUPPLY_OVERCURRENT | Faults::SUPPLY_LATCHED_OFF)
    );
    assert!(!wire.line().supply);
    driver.set_supply(0, true).unwrap();
    assert_eq!(run(&sim, &mut driver, 10 * MS).0, [Faults::empty()]);
    assert!(wire.line().supply);
}

#[test]
fn the_monitors_tell_a_low_supply_from_a_high_one() {
    let sim = Sim::new(1);
    let (mut driver, chip, _wire) = master(&sim, PortConfig::new());
    for (mv, faults) in [
        (6_000, Faults::CHIP_UNDERVOLTAGE),
        (24_000, Faults::empty()),
        (35_500, Faults::CHIP_OVERVOLTAGE),
    ] {
        chip.set_supply_mv(mv);
        assert_eq!(run(&sim, &mut driver, MS).0, [faults]);
    }
}

#[test]
fn the_io_link_pattern_is_dark_for_100_ms_of_each_second() {
    let sim = Sim::new(1);
    let (mut driver, chip, _wire) = master(&sim, PortConfig::new().with_led_current_ma(10));
    driver.set_led(1, LedPattern::IO_LINK).unwrap();
    run(&sim, &mut driver, MS);
    driver.synchronise_leds().unwrap();
    let at = |ms| chip.with(|model, cx| model.led_ma(1, cx.now() + ms * MS));
    assert_eq!([50, 150, 950, 1_050].map(at), [0, 10, 10, 0]);
}

#[test]
fn the_uart_and_the_pins_reach_the_line() {
    let sim = Sim::new(1);
    let (mut driver, chip, wire) = master(&sim, PortConfig::new());
    driver.set_uart_mode(0, Rate::Com2).unwrap();
    run(&sim, &mut driver, MS);
    let (clock, mut heard) = (sim.clock(), Vec::new());
    for sent in [Some(0xA2), Some(0x00), None, None] {
        sent.inspect(|&octet| driver.uart_write(0, octet).unwrap());
        assert!(clock.wait_for_irq(&chip.irq(), sim.now() + MS));
        if sent.is_none() {
            heard.push(driver.uart_read(0).unwrap());
        }
        assert_eq!(driver.poll(clock.instant()), Ok(None));
    }
    assert_eq!(heard, [Ok(0x17), Ok(0x1B)]);

    driver.set_pin_mode(0).unwrap();
    run(&sim, &mut driver, MS);
    chip.input(Pin::TxEn(0)).set_high().unwrap();
    let mut txd = chip.input(Pin::Tx(0));
    for high in [true, false] {
        txd.set_state((!high).into()).unwrap();
        sim.run_for(US);
        assert_eq!(
            (
                wire.line().high,
                driver.channel_status(0).unwrap().is_high()
            ),
            (high, high)
        );
    }
}

#[test]
fn the_second_channel_can_be_the_device() {
    let sim = Sim::new(1);
    let (chip, master, clock) = (sim.add(Model::new()), sim.scripted_master(), sim.clock());
    let _wire = sim.connect(master.port(), chip.port(1));
    let mut driver =
        Cce4510Device::new(chip.spi(), chip.irq(), &Config::new().with_device_port(1)).unwrap();
    driver.configure(Rate::Com2, MSequence::TYPE_2_2).unwrap();
    assert_eq!(driver.poll(clock.instant()), Ok(None));
    master.send(COM2, &READ);
    sim.run_for(US);
    let message = Message::parse(&READ, MSequence::TYPE_2_2).unwrap();
    assert_eq!(
        driver.poll(clock.instant()),
        Ok(Some(DeviceEvent::Message(message)))
    );
    driver.reply(&[0x00, 0x12, 0x34, 0x00]).unwrap();
    assert_eq!(master.reply().octets, REPLY);
}

#[test]
fn a_message_that_waits_for_its_trigger_has_not_timed_out() {
    let sim = Sim::new(1);
    let (mut driver, _chip, _wire) = master(&sim, PortConfig::new().with_trigger(Trigger::ST1));
    connect(&sim, &mut driver);
    for _ in 0..2 {
        send(&mut driver);
        // In the second round the cycle ends meanwhile, which sets TOUT/EOC (5.5.2).
        run(&sim, &mut driver, 2 * MS);
        driver.set_led(1, LedPattern::IO_LINK).unwrap();
        driver.set_mode(1, PortMode::DigitalInput).unwrap();
        run(&sim, &mut driver, 100 * US);
        driver.trigger(Trigger::ST1).unwrap();
        assert_eq!(run(&sim, &mut driver, 2_500 * US).1, 1);
    }
}

#[test]
fn a_lasting_short_is_reported_once() {
    let sim = Sim::new(1);
    let (mut driver, _chip, wire) = master(&sim, PortConfig::new());
    driver.set_mode(0, PortMode::DigitalOutput(true)).unwrap();
    wire.short_cq(Drive::Low);
    // The chip tries again every 10 ms (5.7.3).
    assert_eq!(run(&sim, &mut driver, 55 * MS).0, [Faults::CQ_SHORT]);
    wire.clear_faults();
    assert_eq!(run(&sim, &mut driver, 20 * MS).0, [Faults::empty()]);
}

#[test]
fn a_reset_in_the_middle_of_the_configuration_is_noticed() {
    for transaction in 0..40 {
        let sim = Sim::new(1);
        let chip = sim.add(Model::new());
        chip.inject_before(transaction, ChipFault::Reset);
        let config = Config::new().with_all_ports(PortConfig::new().with_cq_blanking_us(200));
        // A reset at the very first read looks like no chip.
        let mut driver = Cce4510::new(chip.spi(), chip.irq(), &config)
            .or_else(|_| Cce4510::new(chip.spi(), chip.irq(), &config))
            .unwrap();
        run(&sim, &mut driver, MS);
        let ovld = chip.with(|model, _| [0x21, 0x41].map(|at| model.register(at)));
        assert_eq!(ovld, [0x81; 2], "at transaction {transaction}");
    }
}

/// Polls a device and answers its messages. Returns whether the chip had reset.
fn serve(sim: &Sim, driver: &mut Cce4510Device<Spi, ChipOutput>) -> bool {
    let mut reset = false;
    while let Some(event) = driver.poll(sim.clock().instant()).unwrap() {
        match event {
            DeviceEvent::Message(_) => driver.reply(&[0x00, 0x12, 0x34, 0x00]).unwrap(),
            DeviceEvent::ChipReset => reset = true,
            other => panic!("{other:?}"),
        }
    }
    reset
}

fn device(
    sim: &Sim,
    chip: &Chip<Model>,
    config: &Config,
    rate: Rate,
) -> Cce4510Device<Spi, ChipOutput> {
    let mut driver = Cce4510Device::new(chip.spi(), chip.irq(), config).unwrap();
    driver.configure(rate, MSequence::TYPE_2_2).unwrap();
    serve(sim, &mut driver);
    driver
}

#[test]
fn a_reply_keeps_its_distance_on_a_chip_that_sends_at_once() {
    for (rate, baud) in [(Rate::Com1, COM1), (Rate::Com2, COM2)] {
        for delay in [true, false] {
            let sim = Sim::new(1);
            let chip = sim.add(Model::new().with_immediate_reply());
            let master = sim.scripted_master();
            let wire = sim.connect(master.port(), chip.port(0));
            let monitor = wire.monitor();
            let mut driver = device(&sim, &chip, &Config::new().with_reply_delay(delay), rate);
            master.send(baud, &READ);
            let sent = sim.now();
            sim.run_for(US);
            serve(&sim, &mut driver);
            assert_eq!(master.reply().octets, REPLY);
            let t_a = monitor.take()[0].reply.start().unwrap() - sent;
            let legal = bit_times(1, baud)..=bit_times(10, baud);
            assert_eq!(legal.contains(&t_a), delay, "{t_a} ns at {rate}");
        }
    }
}

#[test]
fn two_devices_share_a_chip() {
    let sim = Sim::new(1);
    let chip = sim.add(Model::new());
    let masters = [sim.scripted_master(), sim.scripted_master()];
    let _wires = [0, 1].map(|port| sim.connect(masters[port].port(), chip.port(port)));
    let mut drivers =
        [0, 1].map(|port| device(&sim, &chip, &Config::new().with_only_port(port), Rate::Com2));
    for _ in 0..2 {
        for master in [0, 1, 1, 0].map(|port| &masters[port]) {
            master.send(COM2, &READ);
            sim.run_for(US);
            // Whichever driver looks first, it leaves the other's interrupt alone.
            assert!(!drivers.iter_mut().any(|driver| serve(&sim, driver)));
            assert_eq!(master.reply().octets, REPLY);
        }
        chip.inject(ChipFault::Reset);
        sim.run_for(101 * MS);
        for driver in &mut drivers {
            assert!(serve(&sim, driver));
            driver.configure(Rate::Com2, MSequence::TYPE_2_2).unwrap();
            serve(&sim, driver);
        }
    }
}

#[test]
fn a_master_port_talks_to_a_device_on_the_same_chip() {
    let sim = Sim::new(1);
    let chip = sim.add(Model::new());
    let _wire = sim.connect(chip.port(1), chip.port(0));
    let config = Config::new().with_only_port(1);
    let mut master = Cce4510::new(chip.spi(), chip.irq(), &config).unwrap();
    let config = Config::new().with_only_port(0);
    let mut sensor = Cce4510Device::new(chip.spi(), chip.irq(), &config).unwrap();
    sensor.configure(Rate::Com2, MSequence::TYPE_0).unwrap();
    let refused = Err(cce4510::phy::Refusal::NoSuchPort);
    assert_eq!(master.set_mode(0, PortMode::Off), refused);
    master.set_mode(1, PortMode::IoLink).unwrap();
    master.wake_up(1).unwrap();

    let probe = Message::parse(&[0xA2, 0x00], MSequence::TYPE_0).unwrap();
    let (clock, mut replies) = (sim.clock(), 0);
    while sim.now() < 30 * MS {
        while let Some(event) = sensor.poll(clock.instant()).unwrap() {
            if event == DeviceEvent::Message(probe) {
                sensor.reply(&[0x17, 0x00]).unwrap();
            }
        }
        while let Some((port, event)) = master.poll(clock.instant()).unwrap() {
            match event {
                MasterEvent::Reply(reply) if reply.octets() == [0x17, 0x1B] => replies += 1,
                other => assert_eq!(other, MasterEvent::Connected(Rate::Com2)),
            }
            let pace = Pace::Cyclic(CycleTime::at_least_us(2_300).unwrap());
            master.send(port, probe, pace).unwrap();
        }
        sim.run_for(10 * US);
    }
    assert!(replies >= 10, "{replies}");
}
