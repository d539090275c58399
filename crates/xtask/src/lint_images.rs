//! `cargo xtask lint-images`: rustfmt and clippy for the crate that `size` and `bench` link, which
//! is outside the workspace.

use crate::Verdict;
use crate::measure::image::directory;
use crate::toolchain::{Target, Toolchain, host_cargo, succeeds};

pub fn run() -> Verdict {
    let formatted = succeeds(
        host_cargo()
            .current_dir(directory())
            .args(["fmt", "--check"]),
    )?;
    let mut clippy = Toolchain::find(Target::V6m)?.cargo("clippy", &directory());
    Ok(succeeds(clippy.args(["--locked", "--", "-D", "warnings"]))? && formatted)
}
