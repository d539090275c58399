//! `cargo xtask`: cross builds and measurements. Each command is a module.
//!
//! The exit status is 0 if the check held, 1 if it did not, and 2 if it could not be made.

mod bench;
mod cross;
mod firmware;
mod lint_images;
mod measure;
mod size;
mod soak;
mod table;
mod toolchain;
mod trial;

use std::process::ExitCode;

use clap::Parser;

/// Cross builds and measurements for the workspace.
#[derive(Parser)]
#[command(name = "cargo xtask")]
enum Command {
    /// Builds every no_std crate for Cortex-M, with no feature and with each feature alone.
    Cross,
    /// Runs every pair of chips under random faults; `soak --help` lists the options.
    #[command(disable_help_flag = true)]
    Soak(soak::Arguments),
    /// Measures flash, RAM and stack of linked images, and looks for panic paths in them.
    Size(size::Options),
    /// Counts instructions in QEMU, and SPI traffic.
    Bench(bench::Options),
    /// Runs rustfmt and clippy on the images that `size` and `bench` link.
    LintImages,
    /// Links the board programs, lints all of examples/firmware, and runs its tests.
    Firmware,
    /// Builds the packages, and follows the README in projects outside the checkout.
    Trial,
}

/// Whether what a command checks held. An error means that it could not be checked.
type Verdict = anyhow::Result<bool>;

fn main() -> ExitCode {
    let verdict = match Command::parse() {
        Command::Cross => cross::run(),
        Command::Soak(arguments) => soak::run(&arguments),
        Command::Size(options) => size::run(&options),
        Command::Bench(options) => bench::run(&options),
        Command::LintImages => lint_images::run(),
        Command::Firmware => firmware::run(),
        Command::Trial => trial::run(),
    };
    match verdict {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}
