//! `cargo xtask soak`: fault campaigns on every core, until enough M-sequences have run.

use std::process::ExitCode;
use std::sync::Mutex;
use std::thread;

use clap::Parser;
use testbed::campaign::{self, Report, Setup, Trial};

/// The seeds between two looks at the total, so that it does not depend on the threads.
const BATCH: usize = 54;

/// Runs every pair of chips under random faults. The exit status is 1 if a promise was broken.
#[derive(Parser)]
#[command(name = "cargo xtask soak")]
struct Arguments {
    /// Runs at least this many M-sequences.
    #[arg(long, default_value_t = 10_000_000)]
    sequences: u64,
    /// The first seed.
    #[arg(long, default_value_t = 0)]
    from: u32,
    /// Only the seeds that have this chip, as master or as device.
    #[arg(long, ignore_case = true, value_parser = ["max14819", "cce4510", "cce4511", "l6364", "hmt7748"])]
    chip: Option<String>,
    /// Replays this seed alone.
    #[arg(long, conflicts_with_all = ["sequences", "from", "chip"])]
    seed: Option<u64>,
    /// Prints every fault, frame and report of the replay.
    #[arg(long, requires = "seed")]
    verbose: bool,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let report = match arguments.seed {
        Some(seed) => {
            let setup = Setup {
                verbose: arguments.verbose,
                ..Setup::draw(seed)
            };
            let report = Trial::judge(&setup, campaign::episodes);
            show_violations(&report);
            report
        }
        None => soak(&arguments),
    };
    if let Some(first) = report
        .violations
        .iter()
        .map(|violation| violation.seed)
        .min()
    {
        println!("Replay a seed with: cargo xtask soak --seed {first} --verbose\n");
    }
    println!("{report}");
    ExitCode::from(u8::from(!report.violations.is_empty()))
}

fn soak(arguments: &Arguments) -> Report {
    let mut seeds = (u64::from(arguments.from)..).filter(|seed| {
        let setup = Setup::draw(*seed);
        let chips = [setup.master.to_string(), setup.plugs[0].chip.to_string()];
        (arguments.chip.iter()).all(|wanted| chips.contains(&wanted.to_ascii_lowercase()))
    });
    let mut total = Report::default();
    while total.sequences < arguments.sequences {
        let batch = Mutex::new(seeds.by_ref().take(BATCH));
        let next = || batch.lock().expect("drawing a seed does not panic").next();
        let work = || {
            std::iter::from_fn(next)
                .map(campaign::run)
                .inspect(show_violations)
                .collect::<Vec<_>>()
        };
        let before = total.sequences;
        thread::scope(|scope| {
            let cores = thread::available_parallelism().map_or(1, usize::from);
            let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
            for worker in workers {
                let reports = worker.join().expect("a trial catches its panics");
                reports.into_iter().for_each(|report| total.add(report));
            }
        });
        if total.sequences == before {
            break; // Every trial has panicked.
        }
    }
    total
}

fn show_violations(report: &Report) {
    for violation in &report.violations {
        println!("{violation}\n    {:?}", Setup::draw(violation.seed));
    }
}
