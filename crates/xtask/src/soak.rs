//! `cargo xtask soak`: builds the testbed's `soak` program with optimisation, and runs it.

use anyhow::bail;

use crate::Verdict;
use crate::toolchain::{host_cargo, started, succeeds};

const PROGRAM: [&str; 6] = ["--profile", "soak", "--package", "testbed", "--bin", "soak"];

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    options: Vec<String>,
}

pub fn run(arguments: &Arguments) -> Verdict {
    if !succeeds(host_cargo().arg("build").args(PROGRAM))? {
        bail!("the soak program does not build");
    }
    let mut command = host_cargo();
    command.args(["run", "--quiet"]).args(PROGRAM);
    command.arg("--").args(&arguments.options);
    match started(command.status(), &command)?.code() {
        Some(0) => Ok(true),
        Some(2) => bail!("the soak did not run"),
        _ => Ok(false),
    }
}
