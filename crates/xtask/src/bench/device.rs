//! A device's reply: its instructions, and the clocks that it needs.

use std::ops::Range;

use anyhow::{Context, Result};

use super::profile;
use super::run::{Cost, Run};
use crate::measure::limits::{self, Figures};
use crate::measure::peer::master::{self, Exchange, PLAIN};
use crate::measure::programs::Call;
use crate::measure::programs::device::Shape;
use crate::measure::report::Report;
use crate::measure::{Chip, Program};
use crate::table::Table;

/// Ten bit times at COM3, rounded down.
const REPLY_US: f64 = 43.0;
/// The eleven bit times of an octet at COM3, rounded down.
const OCTET_US: f64 = 47.0;
/// Assumed for a Cortex-M0+ without wait states.
const CYCLES_PER_INSTRUCTION: f64 = 1.5;
const INTERRUPT_CYCLES: f64 = 16.0;
/// Assumed for the HAL: chip select and setting up the transfer.
const TRANSACTION_CYCLES: f64 = 40.0;
/// The core clocks for which the slowest SPI clock is given.
const CORE_MHZ: [f64; 2] = [48.0, 80.0];

/// The costs of one device program with one shape. Each is the highest of its kind.
struct Row {
    program: Program,
    shape: Shape,
    /// Up to the reply, with process data alone.
    reply: Cost,
    /// Up to the reply, in any cycle.
    worst: Cost,
    worst_case: String,
    /// Up to the reply: the most instructions, transactions and bytes, each of any cycle.
    bound: Cost,
    /// A whole cycle with process data alone.
    cycle: Cost,
    /// In single-octet mode, the interrupt for an octet other than the message's last.
    octet: Option<Cost>,
}

pub fn run(
    programs: &[Program],
    profiled: bool,
    report: &mut Report,
    figures: &mut Figures,
) -> Result<()> {
    let mut rows = Vec::new();
    for pair in programs.chunk_by(|a, b| a.chip == b.chip) {
        for shape in [Shape::Sensor, Shape::Actuator, Shape::Longest] {
            for &program in pair {
                rows.push(measure(program, shape, profiled)?);
            }
        }
    }
    let mut table = Table::new([
        "device",
        "octets",
        "API",
        "reply",
        "worst",
        "worst in",
        "script",
        "SPI",
        "SPI bytes",
        "whole cycle",
    ]);
    for row in &rows {
        table.row([
            row.program.chip.to_string(),
            row.octets().into(),
            row.program.kind.to_string(),
            row.reply.instructions.to_string(),
            row.worst.instructions.to_string(),
            row.worst_case.clone(),
            row.reply.script.to_string(),
            row.reply.transactions.to_string(),
            row.reply.bytes.to_string(),
            row.cycle.instructions.to_string(),
        ]);
    }
    report.add("A device: instructions, SPI transactions and SPI bytes from the interrupt until the reply is handed to SPI. The script's instructions are not in the other columns.");
    report.add(table);
    for pair in rows.chunks(2) {
        if let [blocking, asynch] = pair
            && blocking.shape != Shape::Longest
        {
            figures.note(limits::DEVICE_REPLY, blocking.reply.instructions);
            figures.note(limits::DEVICE_REPLY_WORST, blocking.worst.instructions);
            for (asynch, blocking) in [
                (asynch.reply, blocking.reply),
                (asynch.worst, blocking.worst),
            ] {
                figures.note(
                    limits::ASYNC_RATIO,
                    f64::from(asynch.instructions) / f64::from(blocking.instructions),
                );
            }
        }
    }
    clocks(&rows, report);
    Ok(())
}

impl Row {
    fn octets(&self) -> &'static str {
        match self.shape {
            Shape::Sensor => "in 2",
            Shape::Actuator => "out 2",
            Shape::Longest => "all 32",
        }
    }
}

fn measure(program: Program, shape: Shape, profiled: bool) -> Result<Row> {
    let (tape, exchanges) = master::record(program, shape)?;
    let run = Run::new(program, tape)?;
    let to_reply = |exchange: &Exchange| {
        let sleep = run.tape.last_before(Call::Sleep, exchange.reply);
        sleep.map_or(0, |sleep| sleep + 1)..exchange.reply + 1
    };
    let dearest = |stretches: &[Range<usize>]| {
        let costs = stretches.iter().map(|records| run.cost(records.clone()));
        costs
            .max_by_key(|cost| cost.instructions)
            .context("no cycle was recorded")
    };
    let plain = exchanges.iter().filter(|exchange| exchange.topic == PLAIN);
    let (replies, cycles): (Vec<_>, Vec<_>) = plain
        .map(|exchange| (to_reply(exchange), exchange.records.clone()))
        .unzip();
    let worst = exchanges
        .iter()
        .max_by_key(|exchange| run.cost(to_reply(exchange)).instructions)
        .context("no cycle was recorded")?;

    let single_octet = shape == Shape::Longest && program.chip != Chip::Cce4510;
    let octets = exchanges.iter().flat_map(|exchange| {
        run.wakes(exchange.records.clone())
            .into_iter()
            .filter(|wake| !wake.contains(&exchange.reply))
    });
    let octets: Vec<_> = octets.collect();
    if profiled {
        let name = format!("{shape:?}").to_lowercase();
        profile::print(&run, &format!("{name}-reply"), &replies)?;
        profile::print(&run, &format!("{name}-worst"), &[to_reply(worst)])?;
        if single_octet {
            profile::print(&run, "octet", &octets)?;
        }
    }
    Ok(Row {
        program,
        shape,
        reply: dearest(&replies)?,
        worst: run.cost(to_reply(worst)),
        worst_case: format!("{}, MC {:02X}", worst.topic, worst.mc),
        bound: run.bound(exchanges.iter().map(to_reply)),
        cycle: dearest(&cycles)?,
        octet: single_octet.then(|| run.bound(octets)),
    })
}

/// What must happen within a time.
struct Work {
    cycles: f64,
    bits: f64,
    limit_us: f64,
}

impl Work {
    fn new(cost: Cost, limit_us: f64) -> Self {
        let cycles = INTERRUPT_CYCLES
            + CYCLES_PER_INSTRUCTION * f64::from(cost.instructions)
            + TRANSACTION_CYCLES * f64::from(cost.transactions);
        Self {
            cycles: cycles.ceil(),
            bits: 8.0 * f64::from(cost.bytes),
            limit_us,
        }
    }

    fn slowest_core_mhz(&self, spi_mhz: f64) -> Option<f64> {
        Some(self.cycles / (self.limit_us - self.bits / spi_mhz)).filter(|&mhz| mhz > 0.0)
    }

    fn slowest_spi_mhz(&self, core_mhz: f64) -> Option<f64> {
        Some(self.bits / (self.limit_us - self.cycles / core_mhz)).filter(|&mhz| mhz > 0.0)
    }
}

fn clocks(rows: &[Row], report: &mut Report) {
    report.add(format_args!(
        "The slowest clocks, in MHz, for COM3 in the worst case: cycles / core + bits / SPI must not pass the limit. Cycles = {INTERRUPT_CYCLES} to enter the interrupt + {CYCLES_PER_INSTRUCTION} × instructions + {TRANSACTION_CYCLES} × transactions for the HAL, all three assumed. Bits = 8 × SPI bytes, the whole reply included."
    ));
    let headings = [
        "device",
        "octets",
        "API",
        "deadline",
        "µs",
        "instructions",
        "SPI",
        "cycles",
        "bits",
        "top SPI",
        "core at top SPI",
    ];
    let mut table = Table::new(
        headings
            .map(String::from)
            .into_iter()
            .chain(CORE_MHZ.map(|mhz| format!("SPI at {mhz}"))),
    );
    let shown = |mhz: Option<f64>| {
        mhz.map_or("none".into(), |mhz| {
            format!("{:.1}", (mhz * 10.0).ceil() / 10.0)
        })
    };
    for row in rows {
        let Program { chip, kind, .. } = row.program;
        let top = f64::from(chip.max_spi_hz()) / 1e6;
        let deadlines = match row.octet {
            Some(octet) => vec![
                ("single-octet reply", row.bound, REPLY_US),
                ("each octet", octet, OCTET_US),
            ],
            None => vec![("reply", row.bound, REPLY_US)],
        };
        for (deadline, cost, limit_us) in deadlines {
            let work = Work::new(cost, limit_us);
            let names = [
                chip.to_string(),
                row.octets().into(),
                kind.to_string(),
                deadline.into(),
            ];
            let inputs = [
                limit_us,
                cost.instructions.into(),
                cost.transactions.into(),
                work.cycles,
                work.bits,
                top,
            ]
            .map(|number| number.to_string());
            let spi =
                CORE_MHZ.map(|core| shown(work.slowest_spi_mhz(core).filter(|&mhz| mhz <= top)));
            table.row(
                names
                    .into_iter()
                    .chain(inputs)
                    .chain([shown(work.slowest_core_mhz(top))])
                    .chain(spi),
            );
        }
    }
    report.add(table);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slowest_clocks_use_up_the_limit() {
        let cost = Cost {
            instructions: 376,
            transactions: 2,
            bytes: 10,
            ..Cost::default()
        };
        let work = Work::new(cost, 43.0);
        // 660 cycles at 20 MHz are 33 µs, and 80 bits at 8 MHz are 10 µs.
        assert_eq!(work.slowest_core_mhz(8.0), Some(20.0));
        assert_eq!(work.slowest_spi_mhz(20.0), Some(8.0));
        assert_eq!(work.slowest_spi_mhz(15.0), None);
    }
}
