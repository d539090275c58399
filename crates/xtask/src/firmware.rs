//! `cargo xtask firmware`: the programs in `examples/firmware` link, and are clean and tested.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::Verdict;
use crate::table::Table;
use crate::toolchain::{Target, Toolchain, host_cargo, output_of, root, succeeds};

/// The packages that need a board. All others are built and tested on the host.
const BOARDS: [(&str, Target); 2] = [("nucleo", Target::V7em), ("pico", Target::V6m)];

/// The programs that must stay under a number of lines of code.
const LINE_LIMITS: [(&str, usize); 3] = [
    ("l6364-sensor", 60),
    ("hmt7748-sensor", 60),
    ("max14819-master", 30),
];

const DENY_WARNINGS: [&str; 3] = ["--", "-D", "warnings"];

struct Package {
    name: String,
    /// Each program with its main file.
    programs: Vec<(String, PathBuf)>,
}

/// A table of checks, and how many of them failed.
struct Checks(Table, u32);

impl Checks {
    fn add(&mut self, subject: &str, check: &str, held: bool) {
        self.0
            .row([subject, check, if held { "ok" } else { "FAILED" }]);
        self.1 += u32::from(!held);
    }
}

pub fn run() -> Verdict {
    let workspace = root().join("examples/firmware");
    let packages = packages(&workspace)?;
    let mut checks = Checks(Table::new(["what", "check", "result"]), 0);

    for package in &packages {
        let mut fmt = on_host("fmt", &workspace);
        let formatted = succeeds(fmt.args(["--check", "--package", &package.name]))?;
        checks.add(&package.name, "formatted", formatted);
        match BOARDS.iter().find(|(name, _)| *name == package.name) {
            Some(&(_, target)) => check_board(package, target, &workspace, &mut checks)?,
            None => check_host(package, &workspace, &mut checks)?,
        }
    }
    for (program, limit) in LINE_LIMITS {
        let mut programs = packages.iter().flat_map(|package| &package.programs);
        let found = programs.find(|(name, _)| name == program);
        let (_, path) = found.with_context(|| format!("there is no program {program}"))?;
        let lines = lines_of_code(&fs::read_to_string(path)?);
        checks.add(
            program,
            &format!("{lines} lines, under {limit}"),
            lines < limit,
        );
    }

    let Checks(table, failed) = checks;
    println!("\n{table}\nNo program has run on hardware.\nfailed={failed}");
    Ok(failed == 0)
}

fn check_board(
    package: &Package,
    target: Target,
    workspace: &Path,
    checks: &mut Checks,
) -> Result<()> {
    let toolchain = Toolchain::find(target)?;
    let cargo = |subcommand| {
        let mut cargo = toolchain.cargo(subcommand, workspace);
        cargo.args(["--locked", "--package", &package.name]);
        cargo
    };
    checks.add(
        &package.name,
        "clippy",
        succeeds(cargo("clippy").args(DENY_WARNINGS))?,
    );
    // Together they build in parallel. Each is asked for alone only to tell which one failed.
    let all = succeeds(cargo("build").arg("--bins"))?;
    for (program, _) in &package.programs {
        let linked = all || succeeds(cargo("build").args(["--bin", program]))?;
        checks.add(program, &format!("links for {target}"), linked);
    }
    Ok(())
}

fn check_host(package: &Package, workspace: &Path, checks: &mut Checks) -> Result<()> {
    let cargo = |subcommand| {
        let mut cargo = on_host(subcommand, workspace);
        cargo.args(["--quiet", "--locked", "--package", &package.name]);
        cargo
    };
    let clean = succeeds(cargo("clippy").arg("--all-targets").args(DENY_WARNINGS))?;
    checks.add(&package.name, "clippy", clean);
    checks.add(
        &package.name,
        "tests on the simulator",
        succeeds(&mut cargo("test"))?,
    );
    Ok(())
}

fn on_host(subcommand: &str, workspace: &Path) -> Command {
    let mut cargo = host_cargo();
    cargo.current_dir(workspace).arg(subcommand);
    cargo.env("CARGO_TARGET_DIR", root().join("target"));
    cargo
}

fn packages(workspace: &Path) -> Result<Vec<Package>> {
    let metadata =
        output_of(on_host("metadata", workspace).args(["--no-deps", "--format-version=1"]))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let package = |package: Value| Package {
        name: text(&package["name"]),
        programs: list(&package["targets"])
            .iter()
            .filter(|target| target["kind"][0] == "bin")
            .map(|target| (text(&target["name"]), text(&target["src_path"]).into()))
            .collect(),
    };
    let packages: Vec<_> = list(&metadata["packages"])
        .into_iter()
        .map(package)
        .collect();
    ensure!(!packages.is_empty(), "cargo lists no package");
    Ok(packages)
}

/// The lines that are neither blank nor a comment.
fn lines_of_code(source: &str) -> usize {
    let lines = source.lines().map(str::trim);
    lines
        .filter(|line| !line.is_empty() && !line.starts_with("//"))
        .count()
}
