//! `cargo xtask cross`: every `no_std` crate builds for Cortex-M.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::Verdict;
use crate::table::Table;
use crate::toolchain::{Target, Toolchain, host_cargo, output_of, root, succeeds};

/// The packages that need `std`. All others are built, so none can be left out by accident.
const HOST_ONLY: [&str; 3] = ["iolink-sim", "testbed", "xtask"];

pub fn run() -> Verdict {
    let toolchains = Target::ALL.map(Toolchain::find);
    let toolchains = toolchains.into_iter().collect::<Result<Vec<_>>>()?;
    let mut table = Table::new([
        "crate",
        "feature",
        Target::V6m.triple(),
        Target::V7em.triple(),
    ]);
    let (mut builds, mut failed) = (0, 0);
    for (package, feature) in variants()? {
        let mut row = vec![
            package.as_str(),
            if feature.is_empty() { "none" } else { &feature },
        ];
        for toolchain in &toolchains {
            let mut cargo = toolchain.cargo("build", root());
            cargo.args(["--locked", "--lib", "--no-default-features"]);
            let built = succeeds(cargo.args(["--package", &package, "--features", &feature]))?;
            row.push(if built { "ok" } else { "FAILED" });
            builds += 1;
            failed += u32::from(!built);
        }
        table.row(row);
    }
    for toolchain in &toolchains {
        println!("{toolchain}");
    }
    println!("\n{table}\nbuilds={builds} failed={failed}");
    Ok(failed == 0)
}

/// Each `no_std` package with no feature, and with each of its features.
fn variants() -> Result<Vec<(String, String)>> {
    let metadata = output_of(host_cargo().args(["metadata", "--no-deps", "--format-version=1"]))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let mut variants = Vec::new();
    for package in metadata["packages"].as_array().into_iter().flatten() {
        let name = package["name"].as_str().context("a package has no name")?;
        if !HOST_ONLY.contains(&name) {
            let features = package["features"].as_object().into_iter().flatten();
            variants.push((name.to_owned(), String::new()));
            variants.extend(features.map(|(feature, _)| (name.to_owned(), feature.clone())));
        }
    }
    ensure!(!variants.is_empty(), "cargo lists no package");
    variants.sort();
    Ok(variants)
}
