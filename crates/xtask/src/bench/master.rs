//! One port's cycle in OPERATE.

use anyhow::Result;

use super::profile;
use super::run::{Cost, Run};
use crate::measure::limits::{self, Figures};
use crate::measure::peer::device::{self, Output};
use crate::measure::report::Report;
use crate::measure::{Chip, Kind, Program};
use crate::table::Table;

pub fn run(
    programs: &[Program],
    profiled: bool,
    report: &mut Report,
    figures: &mut Figures,
) -> Result<()> {
    let mut table = Table::new([
        "master",
        "output",
        "API",
        "mean",
        "highest",
        "application",
        "script",
        "wakes",
        "SPI",
        "SPI bytes",
    ]);
    let mut blocking = [0.0; 3];
    for &program in programs {
        let Program { chip, kind, .. } = program;
        let outputs = [Output::Changing, Output::Steady, Output::None];
        for (output, blocking) in outputs.into_iter().zip(&mut blocking) {
            let (tape, cycles) = device::record(program, output)?;
            let (run, name) = (
                Run::new(program, tape)?,
                format!("{output:?}").to_lowercase(),
            );
            let costs: Vec<_> = cycles
                .iter()
                .map(|records| run.cost(records.clone()))
                .collect();
            let mean = |part: fn(&Cost) -> u32| {
                f64::from(costs.iter().map(part).sum::<u32>()) / costs.len() as f64
            };
            let wakes: usize = cycles
                .iter()
                .map(|records| run.wakes(records.clone()).len())
                .sum();
            let (instructions, transactions) = (
                mean(|cost| cost.instructions),
                mean(|cost| cost.transactions),
            );
            table.row([
                chip.to_string(),
                name.clone(),
                kind.to_string(),
                instructions.ceil().to_string(),
                costs
                    .iter()
                    .map(|cost| cost.instructions)
                    .max()
                    .unwrap_or(0)
                    .to_string(),
                // The executor polls every task at every turn, which a real one would not.
                match kind {
                    Kind::Async => String::new(),
                    _ => mean(|cost| cost.application).ceil().to_string(),
                },
                mean(|cost| cost.script).ceil().to_string(),
                format!("{:.2}", wakes as f64 / cycles.len() as f64),
                format!("{transactions:.3}"),
                format!("{:.2}", mean(|cost| cost.bytes)),
            ]);
            if kind == Kind::Blocking {
                *blocking = instructions;
                figures.note(limits::MASTER_CYCLE, instructions);
            } else {
                figures.note(limits::ASYNC_RATIO, instructions / *blocking);
            }
            if chip == Chip::Max14819 {
                figures.note(limits::MAX14819_SPI, transactions);
                if output == Output::None {
                    figures.note(limits::MAX14819_SPI_STEADY, transactions);
                }
            }
            if profiled {
                profile::print(&run, &name, &cycles)?;
            }
        }
    }
    report.add("A master: instructions, SPI transactions and SPI bytes for one port's whole cycle, every millisecond, with 2 octets of input and 2 or none of output. The baselines are for 2 each way. By default the MAX14819 driver lets the chip repeat only messages without output data. The application's and the script's instructions are not in the other columns.");
    report.add(table);

    let mut peers = Table::new([
        "baseline, counted from its source",
        "chip",
        "SPI",
        "SPI bytes",
    ]);
    peers.row(["rt-labs i-link (9999a00)", "MAX14819", "9", "27"]);
    peers.row(["openiolink (2a0a97c)", "MAX14819", "12", "24"]);
    peers.row(["calixto-zephyr-app (506c79a)", "CCE4511", "17", "57"]);
    report.add(peers);
    Ok(())
}
