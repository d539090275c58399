//! Follows the README as a new user would, in projects outside the checkout.
//!
//! The crates come once from a git URL, which is the checkout's last commit, and once from the
//! packages that `cargo package` builds. Each time, the README's listing runs on the host and its
//! sensor is linked for a Cortex-M0, with each of the device chips.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::Verdict;
use crate::toolchain::{Target, Toolchain, host_cargo, output_of, root, succeeds};

/// How the listing names each device chip's driver and model. It comes with the first.
const CHIPS: [(&str, &str); 3] = [
    ("l6364::blocking::L6364", "DualPhy::l6364()"),
    ("hmt7748::blocking::Hmt7748", "DualPhy::hmt7748()"),
    ("cce4510::blocking::Cce4510Device", "Cce4510::new()"),
];

/// What a user's board adds to the listing, and where in this package each file is.
const BOARD: [(&str, &str); 3] = [
    ("src/main.rs", "trial/board.rs"),
    ("build.rs", "images/build.rs"),
    ("memory.x", "images/memory.x"),
];

pub fn run() -> Verdict {
    let readme = fs::read_to_string(root().join("README.md"))?;
    let scratch = tempfile::tempdir()?;
    let setup = block(&readme, "sh")?;
    let listing = block(&readme, "rust")?;

    let from_git = new_project(scratch.path(), "from-git")?;
    let mut shell = Command::new("sh");
    let url = format!("file://{}", root().display());
    output_of(
        shell
            .args(["-ec", setup])
            .env("REPOSITORY", url)
            .current_dir(&from_git),
    )?;
    let mut held = try_out(&from_git, listing)?;

    let from_packages = new_project(scratch.path(), "from-packages")?;
    depend_on_packages(&from_packages, scratch.path())?;
    held &= try_out(&from_packages, listing)?;
    Ok(held)
}

/// The README's first code block in `language`.
fn block<'a>(readme: &'a str, language: &str) -> Result<&'a str> {
    let after = readme.split_once(&format!("```{language}\n"));
    let block = after.and_then(|(_, after)| after.split_once("```"));
    Ok(block
        .with_context(|| format!("the README has no {language} block"))?
        .0)
}

fn cargo_in(directory: &Path) -> Command {
    let mut cargo = host_cargo();
    cargo
        .current_dir(directory)
        .env("CARGO_TARGET_DIR", root().join("target/trial"));
    cargo
}

fn new_project(scratch: &Path, name: &str) -> Result<PathBuf> {
    output_of(cargo_in(scratch).args([
        "new",
        "--quiet",
        "--lib",
        "--vcs=none",
        "--name=mine",
        name,
    ]))?;
    let project = scratch.join(name);
    fs::create_dir(project.join("examples"))?;
    Ok(project)
}

/// Builds and unpacks the packages, and has `project` take them in place of the registry's.
fn depend_on_packages(project: &Path, scratch: &Path) -> Result<()> {
    let built = root().join("target/package");
    if built.exists() {
        fs::remove_dir_all(&built)?;
    }
    output_of(host_cargo().args(["package", "--quiet", "--workspace", "--allow-dirty"]))?;

    let version = env!("CARGO_PKG_VERSION");
    let mut manifest = fs::read_to_string(project.join("Cargo.toml"))?;
    manifest += &format!(
        "embedded-hal = \"1\"\niolink = \"={version}\"\n\n\
         [dev-dependencies]\niolink-sim = \"={version}\"\n\n[patch.crates-io]\n"
    );
    for entry in fs::read_dir(&built)? {
        let file = entry?.file_name().to_string_lossy().into_owned();
        let Some(name) = file.strip_suffix(&format!("-{version}.crate")) else {
            continue;
        };
        if !["testbed", "xtask"].contains(&name) {
            // With the present time on its files, cargo cannot take a package for an older build.
            output_of(
                Command::new("tar")
                    .arg("-xmf")
                    .arg(built.join(&file))
                    .current_dir(scratch),
            )?;
            for needed in ["README.md", "LICENSE"] {
                let path = scratch.join(format!("{name}-{version}/{needed}"));
                ensure!(path.exists(), "the package {name} has no {needed}");
            }
            manifest += &format!("{name} = {{ path = \"../{name}-{version}\" }}\n");
        }
    }
    Ok(fs::write(project.join("Cargo.toml"), manifest)?)
}

fn try_out(project: &Path, listing: &str) -> Verdict {
    let (firmware, test) = listing
        .split_once("fn main")
        .context("the listing has no main")?;
    let board = new_board(project)?;
    let toolchain = Toolchain::find(Target::V6m)?;
    let mut held = true;
    for (driver, model) in CHIPS {
        let changed = firmware.replace(CHIPS[0].0, driver);
        let lines = firmware
            .lines()
            .zip(changed.lines())
            .filter(|(old, new)| old != new)
            .count();
        ensure!(
            changed.contains(driver) && lines <= 1,
            "the chip is not named on exactly one line"
        );
        fs::write(project.join("src/lib.rs"), format!("#![no_std]\n{changed}"))?;
        let test = test.replace(CHIPS[0].1, model);
        fs::write(
            project.join("examples/simulated.rs"),
            format!("use mine::*;\nfn main{test}"),
        )?;

        let runs = succeeds(cargo_in(project).args(["run", "--quiet", "--example=simulated"]))?;
        let links = succeeds(&mut toolchain.cargo("build", &board))?;
        let source = project.file_name().unwrap_or_default().display();
        println!("{source}, {driver}: lines_changed={lines} runs={runs} links={links}");
        held &= runs && links;
    }
    Ok(held)
}

/// A Cortex-M program that calls the project's `sensor`.
fn new_board(project: &Path) -> Result<PathBuf> {
    let board = project.with_extension("board");
    fs::create_dir_all(board.join("src"))?;
    for (name, source) in BOARD {
        fs::copy(
            Path::new(env!("CARGO_MANIFEST_DIR")).join(source),
            board.join(name),
        )?;
    }
    let manifest = fs::read_to_string(project.join("Cargo.toml"))?;
    let patches = manifest
        .find("[patch")
        .map_or("", |start| &manifest[start..]);
    let manifest = format!(
        "[package]\nname = \"board\"\nedition = \"2024\"\n\n[dependencies]\n\
         cortex-m-rt = \"0.7\"\nembedded-hal = \"1\"\nmine.path = {project:?}\n\n{patches}"
    );
    fs::write(board.join("Cargo.toml"), manifest)?;
    Ok(board)
}
