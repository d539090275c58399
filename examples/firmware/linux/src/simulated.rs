//! A back end with a model of the chip, and of two devices that it powers.

use std::time::{Duration, Instant};

use clap::ValueEnum;
use embedded_hal::delay::DelayNs;
use iolink::device::{Description, Device, Parameter, Parameters};
use iolink::l6364::{Config, blocking::L6364};
use iolink::phy::{Capability, NoPin, Page1, PdLength, Rate};
use iolink_sim::chips::{DualPhy, Max14819};
use iolink_sim::{Chip, ChipFault, ChipOutput, Clock, MS, SECOND, Sim, US, Wire};

use crate::cli::Cli;
use crate::commands;
use crate::failure::Failure;
use crate::session::Host;

const TABLE: &[Parameter] = &[
    Parameter::text(iolink::isdu::index::APPLICATION_SPECIFIC_TAG, 32, "***"),
    Parameter::unsigned(0x40, 16, 500).with_limits(50, 4000),
];

/// What is on the simulated board.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Scenario {
    /// A sensor that counts on port A, and a valve that echoes its output on port B
    Both,
    /// The sensor alone
    Sensor,
    /// No device
    Empty,
    /// Both, with the sensor unplugged from 1.0 s to 1.5 s
    Replug,
    /// The chip is not fitted
    NoChip,
    /// The chip stops answering after 1 s
    ChipLost,
    /// The chip has no 24 V
    NoSupply,
    /// The IRQ line is not connected
    NoIrq,
}

pub fn run(cli: &Cli, scenario: Scenario) -> Result<(), Failure> {
    let sim = Sim::new(0);
    let chip = sim.add(Max14819::new());
    set_up(&sim, &chip, scenario);
    let spi = sim.spi_bus(cli.spi_hz).device(&chip);
    let host = Simulated {
        sim: &sim,
        irq: cli.irq.map(|_| chip.irq()),
        start: Instant::now(),
    };
    let outcome = match cli.irq {
        Some(_) => commands::run(cli, spi, chip.irq(), host),
        None => commands::run(cli, spi, NoPin, host),
    };
    let powered = chip.is_running() && chip.with(|model, _| model.l_plus_mv()) != [0; 2];
    assert!(!powered, "L+ was left on");
    outcome
}

fn set_up(sim: &Sim, chip: &Chip<Max14819>, scenario: Scenario) {
    let (later, clock) = (chip.clone(), sim.clock());
    match scenario {
        Scenario::Empty => return,
        Scenario::NoChip => chip.inject(ChipFault::NotFitted),
        Scenario::NoSupply => chip.inject(ChipFault::SupplyMv(0)),
        Scenario::NoIrq => chip.inject(ChipFault::IrqStuckHigh),
        Scenario::ChipLost => drop(sim.spawn(move || {
            clock.sleep(SECOND);
            later.inject(ChipFault::NotFitted);
        })),
        Scenario::Both | Scenario::Sensor | Scenario::Replug => {}
    }
    let sensor = describe("Counter", 1, Rate::Com2, 16, 0);
    let wire = plug(sim, chip.port(0), sensor, |ms, _| {
        ((ms / 10) as u16).to_be_bytes().into()
    });
    if scenario != Scenario::Sensor {
        let valve = describe("Valve", 2, Rate::Com3, 8, 8);
        plug(sim, chip.port(1), valve, |_, output| {
            output.unwrap_or(&[0]).into()
        });
    }
    if scenario == Scenario::Replug {
        let clock = sim.clock();
        sim.spawn(move || {
            clock.sleep(SECOND);
            wire.unplug();
            clock.sleep(500 * MS);
            wire.replug();
        });
    }
}

fn describe(
    name: &'static str,
    id: u32,
    rate: Rate,
    input: u16,
    output: u16,
) -> Description<'static> {
    let bits = |bits| PdLength::from_bits(bits).expect("a length that the standard has");
    let page = Page1::new(0xFFFF, id)
        .expect("an ID that is not 0")
        .with_capability(Capability(0x11))
        .with_pd_in(bits(input))
        .with_pd_out(bits(output));
    Description::new(page, rate)
        .with_vendor_name("Simulated")
        .with_product_name(name)
        .with_serial_number("0001")
        .with_parameters(TABLE)
}

/// Adds an L6364 device, whose input data `input` makes of the time in ms and its output data.
fn plug(
    sim: &Sim,
    port: iolink_sim::Port,
    description: Description<'static>,
    input: fn(u64, Option<&[u8]>) -> Vec<u8>,
) -> Wire {
    let (chip, clock) = (sim.add(DualPhy::l6364()), sim.clock());
    let wire = sim.connect(port, chip.port(0));
    wire.power_device_from_master();
    sim.spawn(move || {
        loop {
            clock.sleep(20 * MS);
            if let Ok(phy) = L6364::new(chip.spi(), chip.irq(), &Config::new()) {
                let mut device = Device::new(phy, &description).expect("a sound description");
                let mut parameters = Parameters::<64>::new(&description).expect("room for TABLE");
                while device.poll(clock.instant()).is_ok() {
                    device.serve(&mut parameters, &mut ());
                    let data = input(clock.now() / MS, device.output());
                    device.set_input(&data).expect("the described length");
                    clock.wait_for_irq(&chip.irq(), clock.time_of(device.deadline()));
                }
            }
        }
    });
    wire
}

struct Simulated<'a> {
    sim: &'a Sim,
    irq: Option<ChipOutput>,
    start: Instant,
}

impl Simulated<'_> {
    fn clock(&self) -> Clock {
        self.sim.clock()
    }
}

impl DelayNs for Simulated<'_> {
    fn delay_ns(&mut self, ns: u32) {
        self.clock().sleep(ns.into());
    }
}

impl Host for Simulated<'_> {
    fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.sim.now())
    }

    fn wait(&mut self, limit: Duration) -> Result<(), Failure> {
        let (clock, limit) = (self.clock(), limit.as_nanos() as u64);
        match &self.irq {
            Some(irq) => _ = clock.wait_for_irq(irq, clock.now() + limit),
            None => clock.sleep(limit),
        }
        // A process does not wake at once.
        clock.sleep((50 + self.sim.random() % 450) * US);
        // Virtual time is held back to real time, so that `watch` can be watched.
        std::thread::sleep(self.elapsed().saturating_sub(self.start.elapsed()));
        Ok(())
    }
}
