//! Up to 16 ports on one SPI bus and one MCU, in virtual time.

use anyhow::{Context, Result, bail, ensure};
use iolink_phy::PortMode;
use iolink_phy::blocking::MasterPhy;
use iolink_sim::monitor::Monitor;
use iolink_sim::{ChipOutput, MS, SECOND, Sim, Spi, US};
use iolink_stack::master::Master;

use crate::measure::Chip;
use crate::measure::limits::{self, Figures};
use crate::measure::peer::device::Device;
use crate::measure::peer::pattern;
use crate::measure::report::Report;
use crate::table::Table;

const CYCLE: u64 = 400 * US;
/// The standard allows a cycle to be 1 % short and 10 % long.
const ALLOWED: std::ops::RangeInclusive<u64> = CYCLE * 99 / 100..=CYCLE * 110 / 100;
/// The cycles of the runs with fewer than 16 ports.
const SHORT_RUN: u32 = 2_000;

/// What the wires and the bus showed.
#[derive(Default)]
struct Tally {
    cycles: u64,
    missed: u32,
    longest: u64,
    transactions: u64,
    bytes: u64,
    elapsed: u64,
}

/// The runs of one chip: for each, the ports, the cycles and what they showed.
pub struct Series(Chip, Vec<(usize, u32, Tally)>);

pub fn measure(chip: Chip, cycles: u32) -> Result<Series> {
    let runs = [1, 2, 4, 8, 16].into_iter().map(|ports| {
        let cycles = if ports == 16 {
            cycles
        } else {
            cycles.min(SHORT_RUN)
        };
        let tally = if chip == Chip::Max14819 {
            simulate::<_, 2>(chip, ports, cycles, |spi, irq| {
                max14819::blocking::Max14819::new(spi, irq, &max14819::Config::new()).ok()
            })
        } else {
            simulate::<_, 4>(chip, ports, cycles, |spi, irq| {
                cce4511::blocking::Cce4511::new(spi, irq, &cce4511::Config::new()).ok()
            })
        };
        Ok((
            ports,
            cycles,
            tally.with_context(|| format!("{ports} {chip} ports"))?,
        ))
    });
    Ok(Series(chip, runs.collect::<Result<_>>()?))
}

pub fn show(series: Vec<Series>, report: &mut Report, figures: &mut Figures) {
    let mut table = Table::new([
        "master",
        "SPI MHz",
        "ports",
        "cycles a port",
        "missed",
        "longest µs",
        "SPI a port",
        "SPI bytes a port",
        "bus load %",
    ]);
    for Series(chip, runs) in series {
        let mut alone = None;
        for (ports, cycles, tally) in runs {
            let [transactions, bytes] =
                [tally.transactions, tally.bytes].map(|sum| sum as f64 / tally.cycles as f64);
            let busy = 8e9 * tally.bytes as f64 / f64::from(chip.max_spi_hz());
            table.row([
                chip.to_string(),
                (chip.max_spi_hz() / 1_000_000).to_string(),
                ports.to_string(),
                cycles.to_string(),
                tally.missed.to_string(),
                tally.longest.div_ceil(US).to_string(),
                format!("{transactions:.3}"),
                format!("{bytes:.2}"),
                format!("{:.1}", 100.0 * busy / tally.elapsed as f64),
            ]);
            figures.note(limits::MISSED_CYCLES, tally.missed);
            figures.note(
                limits::PORT_COST_GROWTH,
                bytes / *alone.get_or_insert(bytes),
            );
            if (chip, ports) == (Chip::Cce4511, 4) {
                figures.note(limits::CCE4511_SPI, 4.0 * transactions);
            }
        }
    }
    report.add("COM3 ports at a 400 µs cycle on one SPI bus, with an octet each way that changes every cycle. A cycle is missed if it has no reply, or is over 1 % short or 10 % long. Time is virtual: SPI takes time and code takes none.");
    report.add(table);
}

fn simulate<P: MasterPhy, const N: usize>(
    kind: Chip,
    ports: usize,
    cycles: u32,
    driver: fn(Spi, ChipOutput) -> Option<P>,
) -> Result<Tally> {
    let sim = Sim::new(0);
    let (clock, bus) = (sim.clock(), sim.spi_bus(kind.max_spi_hz()));
    let chips: Vec<_> = (0..ports.div_ceil(N)).map(|_| kind.add_to(&sim)).collect();
    let any_irq = chips
        .iter()
        .map(|chip| chip.irq())
        .reduce(|all, irq| all.wired_or(&irq))
        .context("no chip")?;
    let mut masters = Vec::new();
    for chip in &chips {
        let phy = driver(bus.device(chip), chip.irq()).context("the driver did not start")?;
        masters.push((Master::<P, N>::new(phy), chip.irq()));
    }
    let (mut devices, mut wires) = (Vec::new(), Vec::new());
    for number in 0..ports {
        let (device, wire) =
            Device::new(1, 1, 4).connect(&sim, chips[number / N].port(number % N), |_| {});
        let port = masters[number / N].0.port_mut((number % N) as u8)?;
        port.set_supply(true);
        port.set_mode(PortMode::IoLink);
        devices.push(device);
        wires.push(wire);
    }

    // A superloop that sleeps until any chip interrupts or any deadline is reached.
    let mut run_for = |ns: u64, checked: bool| -> Result<()> {
        let end = clock.now() + ns;
        while clock.now() < end {
            for ((master, irq), devices) in masters.iter_mut().zip(devices.chunks(N)) {
                if irq.level() && !clock.instant().has_reached(master.deadline()) {
                    continue;
                }
                if let Err(error) = master.poll(clock.instant()) {
                    bail!("{error:?}");
                }
                for (number, device) in (0..).zip(devices) {
                    let (port, device) = (master.port_mut(number)?, device.borrow());
                    let recent = |data: &[u8]| {
                        (0..=3).any(|age| data == [(device.count as u8).wrapping_sub(age)])
                    };
                    let sound = port.input().valid().is_some_and(recent) && recent(&device.output);
                    ensure!(
                        sound || !checked,
                        "wrong process data on a port that is {}",
                        port.status()
                    );
                    _ = port.set_output(&pattern(device.count, 1));
                }
            }
            let deadlines = masters
                .iter()
                .map(|(master, _)| clock.time_of(master.deadline()));
            clock.wait_for_irq(&any_irq, deadlines.fold(end, u64::min));
            clock.sleep(US);
        }
        Ok(())
    };
    run_for(SECOND, false)?;

    let traffic = || {
        chips
            .iter()
            .map(|chip| chip.spi_count())
            .fold((0, 0), |sum, count| {
                (sum.0 + count.transactions, sum.1 + count.bytes)
            })
    };
    let mut watches: Vec<_> = wires
        .iter()
        .map(|wire| Watch {
            monitor: wire.monitor(),
            previous: None,
            cycles: 0,
        })
        .collect();
    let messages = || wires.iter().map(|wire| wire.message_count()).sum::<u64>();
    let (start, before, sent) = (clock.now(), traffic(), messages());
    let mut tally = Tally::default();
    while watches.iter().any(|watch| watch.cycles < cycles) {
        run_for(20 * MS, true)?;
        watches
            .iter_mut()
            .for_each(|watch| watch.update(&mut tally));
    }
    if let Some(violation) = sim.take_violations().first() {
        bail!("{violation}");
    }
    let after = traffic();
    Ok(Tally {
        cycles: messages() - sent,
        transactions: after.0 - before.0,
        bytes: after.1 - before.1,
        elapsed: clock.now() - start,
        ..tally
    })
}

/// Times the cycles on one wire.
struct Watch {
    monitor: Monitor,
    previous: Option<u64>,
    cycles: u32,
}

impl Watch {
    fn update(&mut self, tally: &mut Tally) {
        for sequence in self.monitor.take_finished() {
            // The monitor may have joined in the middle of a sequence.
            if self.previous.is_none() && sequence.message.octets.len() < 3 {
                continue;
            }
            let start = sequence.message.start().unwrap_or(0);
            if let Some(previous) = self.previous.replace(start) {
                let length = start.saturating_sub(previous);
                tally.missed += u32::from(sequence.reply.is_empty() || !ALLOWED.contains(&length));
                tally.longest = tally.longest.max(length);
                self.cycles += 1;
            }
        }
    }
}
