//! SPI traffic as the model counts it, and cycles as the wire shows them.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;

use embedded_hal::digital::{ErrorType, InputPin};
use iolink_sim::chips::{Max14819 as Model, Max14819Readings};
use iolink_sim::monitor::Monitor;
use iolink_sim::{COM3, ChipFault, ChipOutput, MS, Sim, SpiCount, US, bit_times};
use max14819::phy::{Instant, MSequence, MasterEvent, Mc, NoPin, PortMode, Rate};
use max14819::{Config, Keep, PortConfig};

use super::rig::{Rig, send};
use super::{MasterPhy, Max14819};
use crate::sensor::{IDLE, Seen, every, sensor};

/// Every cycle on the wire is within the timer's 0 to +5 %, and has its reply.
fn assert_regular(monitor: &Monitor, us: u32) -> usize {
    let sequences = monitor.take_finished();
    // The monitor may have caught the first halfway.
    for pair in sequences[1..].windows(2) {
        let cycle = pair[1].message.start().unwrap() - pair[0].message.start().unwrap();
        let nominal = u64::from(us) * US;
        assert!(
            (nominal..=nominal * 105 / 100).contains(&cycle),
            "{cycle} ns"
        );
        assert!(!pair[1].reply.is_empty());
    }
    sequences.len()
}

fn cost_of_100(seed: u64, port: PortConfig, sequence: MSequence, output: fn(u8) -> u8) -> SpiCount {
    let mut rig = Rig::new(seed, Config::new().with_all_ports(port));
    let device = rig.connect(1, Rate::Com2, sequence);
    let mut before = rig.chip.spi_count();
    let mut monitor = device.wire.monitor();
    for cycle in 0..120 {
        if cycle == 20 {
            (before, monitor) = (rig.chip.spi_count(), device.wire.monitor());
        }
        rig.expect(1, &device, (sequence, IDLE), output(cycle), every(2_800));
    }
    assert_eq!(assert_regular(&monitor, 2_800), 99);
    rig.chip.spi_count() - before
}

#[test]
fn a_changing_message_costs_two_transactions_and_m_plus_n_plus_5_bytes() {
    for seed in 0..32 {
        let port = PortConfig::new().with_keep(Keep::WithOutputs);
        let cost = cost_of_100(seed, port, MSequence::TYPE_2_5, |cycle| cycle);
        assert_eq!((cost.transactions, cost.bytes), (200, 100 * (3 + 3 + 5)));
    }
}

#[test]
fn an_unchanged_message_costs_one_transaction() {
    for seed in 0..32 {
        let cost = cost_of_100(seed, PortConfig::new(), MSequence::TYPE_2_2, |_| 0);
        assert_eq!((cost.transactions, cost.bytes), (100, 100 * (4 + 2)));
    }
}

#[test]
fn outputs_are_kept_only_on_request() {
    for (keep, sequence, transactions) in [
        (Keep::WithoutOutputs, MSequence::TYPE_2_5, 200),
        (Keep::WithOutputs, MSequence::TYPE_2_5, 100),
        (Keep::Never, MSequence::TYPE_2_2, 200),
    ] {
        let cost = cost_of_100(0, PortConfig::new().with_keep(keep), sequence, |_| 7);
        assert_eq!(cost.transactions, transactions);
    }
}

#[test]
fn replacing_a_kept_message_keeps_the_cycle() {
    for seed in 0..32 {
        let mut rig = Rig::new(seed, Config::new());
        let device = rig.connect(0, Rate::Com3, MSequence::TYPE_2_2);
        rig.expect(0, &device, (MSequence::TYPE_2_2, IDLE), 0, every(400));
        let monitor = device.wire.monitor();
        for mc in [IDLE, Mc(0xC0), IDLE, Mc(0x70), IDLE] {
            for _ in 0..12 {
                rig.expect(0, &device, (MSequence::TYPE_2_2, mc), 0, every(400));
            }
        }
        assert_eq!(assert_regular(&monitor, 400), 59);
    }
}

/// The cycle has 6 µs to spare for a swap. After that the kept message goes out once more.
#[test]
fn replacing_a_kept_message_late_keeps_the_cycle() {
    const READ: MSequence = MSequence::TYPE_2_2;
    for late_us in [0].into_iter().chain((15..300).step_by(5)) {
        for mc in [Mc(0xC0), Mc(0x70)] {
            let mut rig = Rig::new(late_us, Config::new());
            let device = rig.connect(0, Rate::Com3, READ);
            rig.expect(0, &device, (READ, IDLE), 0, every(400));
            let monitor = device.wire.monitor();
            for _ in 0..12 {
                rig.expect(0, &device, (READ, IDLE), 0, every(400));
            }
            rig.sim.run_for(late_us * US);
            for mc in [mc, IDLE, IDLE] {
                rig.expect(0, &device, (READ, mc), 0, every(400));
            }
            let repeats = usize::from(late_us > 0);
            assert_eq!(assert_regular(&monitor, 400), 14 + repeats, "{late_us} µs");
        }
    }
}

/// The device takes the 3 bit times between octets that it may, which a write's reply mostly lacks.
#[test]
fn a_write_that_ends_sooner_than_the_kept_read_is_no_repeat_of_it() {
    let sequence = MSequence::type_2_v(8, 2, 0).unwrap();
    for seed in 0..8 {
        let mut rig = Rig::new(seed, Config::new());
        let (device, _) = sensor(Rate::Com3, sequence);
        let device = rig.sim.add(device.with_gap(bit_times(3, COM3)));
        rig.sim.connect(rig.chip.port(0), device.port(0));
        rig.driver.set_mode(0, PortMode::IoLink).unwrap();
        rig.driver.wake_up(0).unwrap();
        rig.outcome(0);
        for mc in [IDLE; 12].into_iter().chain([Mc(0x70), IDLE]) {
            assert!(mc == IDLE || rig.register(0x0A) & 0x08 != 0, "not kept");
            let seen = rig.exchange(0, (sequence, mc), 0, every(900));
            assert!(matches!(seen, Seen::Reply(_)), "{seen:?}");
        }
    }
}

/// A runner keeps one reading of the clock while it drains the driver. That IRQ was stuck a while
/// ago makes no difference.
#[test]
fn a_reply_that_ends_while_the_other_is_served_is_due_at_once() {
    const WHAT: (MSequence, Mc) = (MSequence::TYPE_2_4, IDLE);
    for (lag_us, was_stuck) in (0..12).flat_map(|us| [(us, false), (us, true)]) {
        let mut rig = Rig::new(0, Config::new());
        let _devices = [0, 1].map(|port| rig.connect(port, Rate::Com3, WHAT.0));
        if was_stuck {
            rig.chip.inject(ChipFault::IrqStuckLow);
            assert_eq!(rig.events(2 * MS), []);
            rig.chip.clear_faults();
        }
        for (port, us) in [(0, 10_000), (1, 12_000)] {
            send(&mut rig.driver, port, WHAT, 0, every(us)).unwrap();
            assert_eq!(rig.events(lag_us * US), []);
        }
        rig.sleep(u64::MAX);
        let now = rig.now();
        while let Some((port, _)) = rig.driver.poll(now).unwrap() {
            let pace = every([10_000, 12_000][usize::from(port)]);
            send(&mut rig.driver, port, WHAT, 1, pace).unwrap();
        }
        if rig.chip.irq().is_low().unwrap() {
            assert_eq!(now.us_until(rig.driver.deadline()), 1, "{lag_us} µs");
        }
    }
}

#[test]
fn without_an_irq_pin_the_deadline_finds_every_reply() {
    let mut rig = Rig::on(Model::new(), 0, Config::new(), |_| NoPin);
    let device = rig.connect(0, Rate::Com3, MSequence::TYPE_2_4);
    let monitor = device.wire.monitor();
    let what = (MSequence::TYPE_2_4, IDLE);
    for cycle in 0..=255 {
        send(&mut rig.driver, 0, what, cycle, every(500)).unwrap();
        let seen = loop {
            let now = rig.now();
            match rig.driver.poll(now).unwrap() {
                Some((_, event)) => break Seen::from(event),
                None => rig
                    .clock
                    .sleep_until(rig.clock.time_of_us(rig.driver.deadline().as_us())),
            }
        };
        device.check(what, &seen);
    }
    assert_eq!(assert_regular(&monitor, 500), 255);
}

#[test]
fn an_idle_chip_is_only_checked_ten_times_a_second() {
    let mut rig = Rig::new(0, Config::new());
    rig.events(50 * MS);
    let before = rig.chip.spi_count();
    assert_eq!(rig.events(1_000 * MS), []);
    assert_eq!((rig.chip.spi_count() - before).transactions, 30);
}

/// The open-drain IRQ outputs of several chips on one line.
#[derive(Clone)]
struct Line(Rc<RefCell<Vec<ChipOutput>>>);

impl ErrorType for Line {
    type Error = Infallible;
}

impl InputPin for Line {
    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(self
            .0
            .borrow_mut()
            .iter_mut()
            .any(|pin| pin.is_low().unwrap()))
    }

    fn is_high(&mut self) -> Result<bool, Infallible> {
        self.is_low().map(|low| !low)
    }
}

/// Runs `ports` on one 20 MHz bus, four chips to a chip select, with output data that changes in
/// every cycle. Gives the mean transactions of a cycle.
fn board(ports: &[(Rate, u32)], chips_per_line: usize, ms: u64) -> f64 {
    board_with(Host::IDEAL, ports, chips_per_line, ms)
}

#[derive(Clone, Copy)]
struct Host {
    /// The speed of its clock.
    percent: u64,
    /// It wakes up to so much late.
    latency_us: u64,
}

impl Host {
    const IDEAL: Self = Self {
        percent: 100,
        latency_us: 1,
    };
}

fn board_with(host: Host, ports: &[(Rate, u32)], chips_per_line: usize, ms: u64) -> f64 {
    const WHAT: (MSequence, Mc) = (MSequence::TYPE_2_3, IDLE);
    let sim = Sim::new(1);
    let bus = sim.spi_bus(20_000_000);
    let now = || Instant::from_us((sim.now() * host.percent / 100 / US) as u32);
    let model = |n: usize| {
        let readings = Max14819Readings::from_seed(n as u64);
        Model::new()
            .with_address(n as u8 % 4)
            .with_readings(readings)
    };
    let chips: Vec<_> = (0..ports.len().div_ceil(2))
        .map(|n| sim.add(model(n)))
        .collect();
    let selects: Vec<_> = chips
        .chunks(4)
        .map(|four| bus.shared_select(&Vec::from_iter(four)))
        .collect();
    let line = |chips: &[iolink_sim::Chip<Model>]| {
        Line(Rc::new(RefCell::new(
            chips.iter().map(|chip| chip.irq()).collect(),
        )))
    };
    let lines: Vec<_> = chips.chunks(chips_per_line).map(line).collect();
    let driver = |n: usize| {
        let config = Config::new()
            .with_address(n as u8 % 4)
            .with_shared_irq(chips_per_line > 1);
        Max14819::new(
            selects[n / 4].clone(),
            lines[n / chips_per_line].clone(),
            &config,
        )
        .unwrap()
    };
    let mut drivers: Vec<_> = (0..chips.len()).map(driver).collect();
    let mut wires = vec![];
    for (n, (rate, _)) in ports.iter().enumerate() {
        let device = sim.add(sensor(*rate, WHAT.0).0);
        wires.push(sim.connect(chips[n / 2].port(n % 2), device.port(0)));
        let (driver, port) = (&mut drivers[n / 2], n as u8 % 2);
        driver.set_supply(port, true).unwrap();
        driver.set_mode(port, PortMode::IoLink).unwrap();
        driver.wake_up(port).unwrap();
    }

    let mut any = line(&chips);
    let mut outputs = vec![0_u8; ports.len()];
    let mut serve = |ns: u64| {
        let (end, mut replies) = (sim.now() + ns, 0);
        while sim.now() < end {
            for (chip, driver) in drivers.iter_mut().enumerate() {
                while let Some((port, event)) = driver.poll(now()).unwrap() {
                    assert!(
                        matches!(event, MasterEvent::Reply(_) | MasterEvent::Connected(_)),
                        "{event:?}"
                    );
                    let n = 2 * chip + usize::from(port);
                    outputs[n] = outputs[n].wrapping_add(1);
                    send(driver, port, WHAT, outputs[n], every(ports[n].1)).unwrap();
                    replies += 1;
                }
            }
            let waits = drivers
                .iter()
                .map(|driver| now().us_until(driver.deadline()));
            let ns = u64::from(waits.min().unwrap()) * US * 100 / host.percent;
            sim.run_until(|| any.is_low().unwrap(), ns);
            sim.run_for((1 + sim.now() * 7_919 % 1_009 % host.latency_us) * US);
        }
        replies
    };
    let traffic = || {
        chips
            .iter()
            .map(|chip| chip.spi_count().transactions)
            .sum::<u64>()
    };

    serve(if ports.iter().all(|port| port.0 == Rate::Com3) {
        10 * MS
    } else {
        150 * MS
    });
    let monitors: Vec<_> = wires.iter().map(|wire| wire.monitor()).collect();
    let before = traffic();
    let replies = serve(ms * MS);
    for (monitor, (_, us)) in monitors.iter().zip(ports) {
        let cycles = assert_regular(monitor, *us) as u64;
        assert!(cycles + 2 >= ms * 1_000 * 100 / 105 / u64::from(*us));
    }
    let mean = (traffic() - before) as f64 / f64::from(replies);
    println!(
        "{} ports, {chips_per_line} chips a line: {mean:.3}",
        ports.len()
    );
    mean
}

#[test]
fn sixteen_ports_at_400_us_miss_no_cycle_and_cost_what_one_does() {
    for ports in [1, 2, 16] {
        assert!(board(&vec![(Rate::Com3, 400); ports], 1, 100) < 2.01);
    }
}

#[test]
fn sixteen_ports_miss_no_cycle_on_shared_irq_lines() {
    for chips_per_line in [4, 8] {
        assert!(board(&[(Rate::Com3, 400); 16], chips_per_line, 100) < 3.5);
    }
}

#[test]
fn ports_run_at_their_own_rates_and_cycles() {
    let ports = [
        (Rate::Com3, 400),
        (Rate::Com2, 2_300),
        (Rate::Com1, 18_000),
        (Rate::Com3, 700),
    ];
    assert!(board(&ports, 1, 300) < 2.4);
    assert!(board(&ports, 2, 300) < 3.5);
}

#[test]
fn a_host_with_latency_and_an_inexact_clock_misses_no_cycle() {
    let mixed = [(Rate::Com3, 700), (Rate::Com2, 2_300)].repeat(3);
    for percent in [99, 101] {
        let host = Host {
            percent,
            latency_us: 50,
        };
        assert!(board_with(host, &[(Rate::Com3, 400); 6], 1, 100) < 2.6);
        assert!(board_with(host, &mixed, 1, 200) < 2.6);
    }
}

#[test]
fn a_host_too_slow_to_take_a_message_back_does_not_keep_it() {
    for (latency_us, transactions) in [(0, 100), (60, 200)] {
        let mut rig = Rig::on(Model::new(), 0, Config::new(), |chip| chip.irq());
        let device = rig.connect(0, Rate::Com3, MSequence::TYPE_2_2);
        let (mut before, monitor) = (rig.chip.spi_count(), device.wire.monitor());
        for cycle in 0..150 {
            match cycle {
                20 => before = rig.chip.spi_count(),
                120 => assert_eq!((rig.chip.spi_count() - before).transactions, transactions),
                _ => {}
            }
            let what = (
                MSequence::TYPE_2_2,
                if cycle == 130 { Mc(0xC0) } else { IDLE },
            );
            send(&mut rig.driver, 0, what, 0, every(400)).unwrap();
            let seen = loop {
                if let Some((_, seen)) = rig.next(0) {
                    break seen;
                }
                rig.sleep(u64::MAX);
                rig.sim.run_for(latency_us * US);
            };
            device.check(what, &seen);
        }
        assert_eq!(assert_regular(&monitor, 400), 149);
    }
}
