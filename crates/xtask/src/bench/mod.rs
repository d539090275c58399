//! `cargo xtask bench`: instructions and SPI traffic of the drivers with the stack.

mod device;
mod master;
mod ports;
mod profile;
mod run;

use crate::Verdict;
use crate::measure::limits::{self, Figures};
use crate::measure::report::Report;
use crate::measure::{self, Chip, Kind, Role, image};
use crate::toolchain::{Target, Toolchain};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    common: measure::Options,
    /// Shows the instructions by function, and lists them one by one in target/profile.
    #[arg(long)]
    profile: bool,
    /// The cycles of the run with 16 ports; 0 leaves out all runs with several ports.
    #[arg(long, default_value_t = 100_000, conflicts_with = "write_docs")]
    cycles: u32,
}

pub fn run(options: &Options) -> Verdict {
    // These take longest, so they run beside the rest.
    let cycles = options.cycles;
    let series: Vec<_> = [Chip::Max14819, Chip::Cce4511]
        .into_iter()
        .filter(|&chip| cycles > 0 && options.common.includes(chip))
        .map(|chip| std::thread::spawn(move || ports::measure(chip, cycles)))
        .collect();

    let programs = options.common.programs(&[Kind::Blocking, Kind::Async]);
    let toolchain = Toolchain::find(Target::V6m)?;
    image::build(&toolchain, &programs)?;
    run::calibrate()?;

    let (mut report, mut figures) = (Report::default(), Figures::default());
    report.add(format_args!(
        "{toolchain}. QEMU counts instructions, not clock cycles or bus time."
    ));
    let (devices, masters): (Vec<_>, Vec<_>) = programs
        .iter()
        .partition(|program| program.role == Role::Device);
    if !devices.is_empty() {
        device::run(&devices, options.profile, &mut report, &mut figures)?;
    }
    if !masters.is_empty() {
        master::run(&masters, options.profile, &mut report, &mut figures)?;
    }
    if !series.is_empty() {
        let series = series
            .into_iter()
            .map(|thread| thread.join().expect("the simulation panicked"));
        ports::show(
            series.collect::<anyhow::Result<_>>()?,
            &mut report,
            &mut figures,
        );
    }

    report.add(figures.table());
    if options.common.write_docs {
        report.write_docs("bench")?;
    }
    let last = [
        limits::DEVICE_REPLY,
        limits::DEVICE_REPLY_WORST,
        limits::MASTER_CYCLE,
        limits::ASYNC_RATIO,
    ];
    println!("{}", figures.line(&last));
    Ok(figures.within_budget())
}
