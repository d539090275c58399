//! Prints the tables, and keeps those in docs/performance.md up to date.

use std::fmt::Display;
use std::fs;

use anyhow::{Context, Result};

use crate::toolchain::root;

/// What a command has printed, as Markdown.
#[derive(Default)]
pub struct Report(String);

impl Report {
    /// Prints a paragraph or a table.
    pub fn add(&mut self, block: impl Display) {
        let block = format!("{}\n\n", block.to_string().trim_end());
        print!("{block}");
        self.0 += &block;
    }

    /// Replaces what is between `<!-- NAME -->` and `<!-- /NAME -->`.
    pub fn write_docs(&self, name: &str) -> Result<()> {
        let path = root().join("docs/performance.md");
        let page = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
        let (open, close) = (format!("<!-- {name} -->"), format!("<!-- /{name} -->"));
        let parts = page
            .split_once(&open)
            .and_then(|(head, rest)| Some((head, rest.split_once(&close)?.1)));
        let (head, tail) =
            parts.with_context(|| format!("{} lacks {open} or {close}", path.display()))?;
        Ok(fs::write(
            path,
            format!("{head}{open}\n\n{}{close}{tail}", self.0),
        )?)
    }
}
