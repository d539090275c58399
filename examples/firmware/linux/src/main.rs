//! An IO-Link master for MAX14819 boards on Linux, over spidev and the GPIO character device.
//!
//! It is tested on its simulated back end and has not run on hardware.

mod cli;
mod commands;
mod failure;
mod hardware;
mod session;
mod simulated;
mod value;

use std::io::{Write, stderr};
use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let cli = cli::Cli::parse();
    let outcome = match cli.simulate {
        Some(scenario) => simulated::run(&cli, scenario),
        None => hardware::run(&cli),
    };
    match outcome {
        Err(failure) if !failure.is_closed_pipe() => {
            _ = writeln!(stderr(), "error: {failure}");
            ExitCode::from(failure.status())
        }
        _ => ExitCode::SUCCESS,
    }
}
