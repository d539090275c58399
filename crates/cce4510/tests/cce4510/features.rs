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
use iolink_sim::{COM2, Chip, ChipOutput, MS, Pin, ScriptedDevice, Sim, Spi, US, Wire};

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
fn a_cycle_costs_three_transactions_and_four_bytes_beside_the_frames() {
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
            cycle == 0 || (cost.transactions, cost.bytes) == (3, 2 + 4 + 4),
            "{cost:?}"
        );
    }
}

#[test]
fn one_broadcast_starts_two_chips_together() {
    let sim = Sim::new(1);
    let port = PortConfig::new().with_synchronisation(Trigger::ST2);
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
    driver.write(Trigger::LED | Trigger::PRE).unwrap();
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
