//! What stretches of a replay cost.

use std::ops::Range;

use anyhow::{Result, ensure};

use crate::measure::Program;
use crate::measure::image::Image;
use crate::measure::programs::Call;
use crate::measure::qemu::Trace;
use crate::measure::recorder::Tape;
use crate::toolchain::Target;

/// The cost of a stretch.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    /// The instructions of driver, stack and main loop.
    pub instructions: u32,
    /// Those of the application's turns, with its calls of the stack.
    pub application: u32,
    /// Those of the scripted SPI, pin and clock.
    pub script: u32,
    pub transactions: u32,
    pub bytes: u32,
}

/// A tape that was replayed on a Cortex-M0.
pub struct Run {
    pub image: Image,
    pub tape: Tape,
    trace: Trace,
    /// For each record, whether the instructions before it are in a turn of the application.
    in_application: Vec<bool>,
}

impl Run {
    pub fn new(program: Program, tape: Tape) -> Result<Self> {
        let image = Image::new(Target::V6m, program);
        let trace = Trace::of(&image, &tape)?;
        let mut inside = false;
        let in_application = tape.records.iter().map(|record| {
            let next = record.call == Call::Enter || inside && record.call != Call::Leave;
            std::mem::replace(&mut inside, next)
        });
        Ok(Self {
            in_application: in_application.collect(),
            image,
            tape,
            trace,
        })
    }

    /// The cost from the end of the record before `records` to the last of them.
    pub fn cost(&self, records: Range<usize>) -> Cost {
        let mut cost = Cost::default();
        for number in records {
            let (record, instructions) = (
                self.tape.records[number],
                self.trace.before(number).len() as u32,
            );
            if self.in_application[number] {
                cost.application += instructions;
            } else {
                cost.instructions += instructions;
                cost.script += self.trace.script[number] as u32;
            }
            cost.transactions += u32::from(record.call == Call::Transaction);
            cost.bytes += record.spi_bytes as u32;
        }
        cost
    }

    /// The most instructions, transactions and bytes that any of `stretches` has.
    pub fn bound(&self, stretches: impl IntoIterator<Item = Range<usize>>) -> Cost {
        let costs = stretches.into_iter().map(|records| self.cost(records));
        costs.fold(Cost::default(), |most, cost| Cost {
            instructions: most.instructions.max(cost.instructions),
            transactions: most.transactions.max(cost.transactions),
            bytes: most.bytes.max(cost.bytes),
            ..most
        })
    }

    /// The address of each instruction that [`Cost::instructions`] counts.
    pub fn addresses(&self, records: Range<usize>) -> impl Iterator<Item = u32> {
        let counted = records.filter(|&number| !self.in_application[number]);
        counted
            .flat_map(|number| self.trace.before(number))
            .copied()
    }

    /// Splits `records` after each sleep.
    pub fn wakes(&self, records: Range<usize>) -> Vec<Range<usize>> {
        let sleeps: Vec<_> = records
            .filter(|&number| self.tape.records[number].call == Call::Sleep)
            .collect();
        let next_sleep = |from: usize| {
            (from..self.tape.records.len())
                .find(|&number| self.tape.records[number].call == Call::Sleep)
        };
        sleeps
            .into_iter()
            .filter_map(|sleep| Some(sleep + 1..next_sleep(sleep + 1)? + 1))
            .collect()
    }
}

/// Checks the counting on a loop of known length.
pub fn calibrate() -> Result<()> {
    let mut tape = Tape::default();
    for _ in 0..3 {
        tape.call(Call::Now, 0, 0);
    }
    let trace = Trace::of(&Image::new(Target::V6m, "empty"), &tape)?;
    let (without, with) = (trace.before(1).len(), trace.before(2).len());
    ensure!(
        with == without + 100,
        "100 instructions were counted as {with} - {without}"
    );
    Ok(())
}
