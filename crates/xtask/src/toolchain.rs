//! Finds a compiler for Cortex-M, and runs tools.

use std::fmt;
use std::io::ErrorKind;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

const DEBIAN_PACKAGES: &str = "rustc-web cargo-web rust-web-src rust-web-clippy gcc-arm-none-eabi \
                               libnewlib-arm-none-eabi qemu-system-arm";

/// The root of the workspace.
pub fn root() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().nth(2).unwrap_or(package)
}

/// The host's cargo, in the root of the workspace.
pub fn host_cargo() -> Command {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(root());
    cargo
}

/// Runs a command with its output shown, and tells whether it succeeded.
pub fn succeeds(command: &mut Command) -> Result<bool> {
    let status = command.status();
    Ok(started(status, command)?.success())
}

/// Runs a command that must succeed, and gives its standard output.
pub fn output_of(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = started(output, command)?;
    if !output.status.success() {
        bail!(
            "{} failed: {}",
            command.get_program().display(),
            output.status
        );
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Names the program that could not be started.
pub fn started<T>(outcome: std::io::Result<T>, command: &Command) -> Result<T> {
    let program = command.get_program().display();
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("{program} is not on the PATH. On Debian, `apt-get install {DEBIAN_PACKAGES}`")
        }
        outcome => outcome.with_context(|| format!("cannot run {program}")),
    }
}

/// A kind of Cortex-M core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// Cortex-M0 and M0+.
    V6m,
    /// Cortex-M4F and M7F.
    V7em,
}

impl Target {
    pub const ALL: [Self; 2] = [Self::V6m, Self::V7em];

    pub const fn triple(self) -> &'static str {
        match self {
            Self::V6m => "thumbv6m-none-eabi",
            Self::V7em => "thumbv7em-none-eabihf",
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.triple())
    }
}

/// A compiler for one target: rustup's if it has the target, or else Debian's, which builds `core`.
#[derive(Debug)]
pub struct Toolchain {
    pub target: Target,
    debian: bool,
    version: String,
}

impl Toolchain {
    /// Fails with what to install if there is none.
    pub fn find(target: Target) -> Result<Self> {
        let ask = |rustc: &str, arguments: &[&str]| {
            let answer = output_of(Command::new(rustc).current_dir(root()).args(arguments));
            answer.ok().map(|answer| answer.trim().to_owned())
        };
        let has = |rustc, path: &str| {
            ask(rustc, &["--print", "sysroot"])
                .is_some_and(|sysroot| Path::new(&sysroot).join("lib/rustlib").join(path).exists())
        };
        let debian = !has("rustc", target.triple());
        let rustc = if debian { "/usr/bin/rustc" } else { "rustc" };
        if debian
            && !(has(rustc, "src/rust/library/core")
                && Path::new("/usr/bin/cargo").exists()
                && ask("arm-none-eabi-ld", &["--version"]).is_some())
        {
            bail!(
                "no compiler for {target}. Run `rustup target add {target}`, or on Debian \
                 `apt-get install {DEBIAN_PACKAGES}`"
            );
        }
        let version = ask(rustc, &["--version"]).context("rustc does not state its version")?;
        let version = version.split(" (").next().unwrap_or_default().to_owned();
        Ok(Self {
            target,
            debian,
            version,
        })
    }

    /// `cargo SUBCOMMAND --release` for the target, in `directory`, with output in `target/cross`.
    ///
    /// All builds share one profile, so that `core` is built once. It is set here and overrides
    /// the manifest's. A program passes its linker scripts from its `build.rs`.
    pub fn cargo(&self, subcommand: &str, directory: &Path) -> Command {
        let mut cargo = host_cargo();
        if self.debian {
            let triple = self.target.triple().to_uppercase().replace('-', "_");
            cargo = Command::new("/usr/bin/cargo");
            cargo
                .env("RUSTC", "/usr/bin/rustc")
                .env("RUSTC_BOOTSTRAP", "1")
                .env("CARGO_UNSTABLE_BUILD_STD", "core")
                // This cargo does not fit Debian 12's libgit2.
                .env("CARGO_NET_GIT_FETCH_WITH_CLI", "true")
                .env(format!("CARGO_TARGET_{triple}_LINKER"), "arm-none-eabi-ld")
                .env_remove("LD_LIBRARY_PATH");
        }
        // Left to itself, cargo would pick rustup's clippy.
        if self.debian && subcommand == "clippy" {
            let mut clippy = Command::new("/usr/bin/cargo-clippy");
            for (name, value) in cargo.get_envs() {
                match value {
                    Some(value) => clippy.env(name, value),
                    None => clippy.env_remove(name),
                };
            }
            cargo = clippy;
            cargo.env("CARGO", "/usr/bin/cargo");
        }
        cargo
            .current_dir(directory)
            .args([
                subcommand,
                "--quiet",
                "--release",
                "--target",
                self.target.triple(),
            ])
            .env("CARGO_TARGET_DIR", root().join("target/cross"))
            .env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "s")
            .env("CARGO_PROFILE_RELEASE_LTO", "fat")
            .env("CARGO_PROFILE_RELEASE_CODEGEN_UNITS", "1")
            .env("CARGO_PROFILE_RELEASE_DEBUG", "line-tables-only")
            .env_remove("RUSTFLAGS")
            .env_remove("CARGO_ENCODED_RUSTFLAGS");
        cargo
    }
}

impl fmt::Display for Toolchain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = if self.debian { "Debian" } else { "rustup" };
        write!(f, "{}, {} from {origin}", self.target, self.version)
    }
}
