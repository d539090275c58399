//! Builds the images, and looks into them with binutils.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::toolchain::{Target, Toolchain, output_of, root, succeeds};

/// The `images` crate.
pub fn directory() -> PathBuf {
    root().join("crates/xtask/images")
}

/// Links binaries of the `images` crate.
pub fn build(toolchain: &Toolchain, names: impl IntoIterator<Item = impl ToString>) -> Result<()> {
    let mut cargo = toolchain.cargo("build", &directory());
    cargo.args(["--locked", "--bin", "empty"]);
    for name in names {
        cargo.args(["--bin", &name.to_string()]);
    }
    ensure!(
        succeeds(&mut cargo)?,
        "the images for {} do not build",
        toolchain.target
    );
    Ok(())
}

/// A function or an object in an image.
pub struct Symbol {
    pub name: String,
    pub start: u32,
    pub len: u32,
}

/// An image that [`build`] has linked.
pub struct Image {
    pub name: String,
    pub target: Target,
    pub path: PathBuf,
}

impl Image {
    pub fn new(target: Target, name: impl ToString) -> Self {
        let name = name.to_string();
        let path = root().join(format!("target/cross/{target}/release/{name}"));
        Self { name, target, path }
    }

    /// The output of a program of binutils on it.
    pub fn inspect(&self, tool: &str, arguments: &[&str]) -> Result<String> {
        output_of(
            Command::new(format!("arm-none-eabi-{tool}"))
                .args(arguments)
                .arg(&self.path),
        )
    }

    /// The bytes in these sections.
    pub fn size(&self, sections: &[&str]) -> Result<u32> {
        let mut sum = 0;
        for line in self.inspect("size", &["-A"])?.lines() {
            if let [name, size, _] = line.split_whitespace().collect::<Vec<_>>()[..]
                && sections.contains(&name)
            {
                sum += size.parse::<u32>()?;
            }
        }
        Ok(sum)
    }

    /// What it has in flash, by address, with one name for each.
    pub fn symbols(&self) -> Result<Vec<Symbol>> {
        let mut symbols = Vec::new();
        for line in self
            .inspect("nm", &["--demangle", "--print-size", "--numeric-sort"])?
            .lines()
        {
            if let [start, len, "t" | "T" | "r" | "R" | "W", name] =
                line.splitn(4, ' ').collect::<Vec<_>>()[..]
            {
                symbols.push(Symbol {
                    name: name.to_owned(),
                    start: u32::from_str_radix(start, 16)? & !1,
                    len: u32::from_str_radix(len, 16)?,
                });
            }
        }
        symbols.dedup_by_key(|symbol| symbol.start);
        Ok(symbols)
    }
}
