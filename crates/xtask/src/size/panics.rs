//! Finds the panic paths in a linked image.
//!
//! The linker drops all that nothing refers to, so the panic handler is in an image only if
//! something can panic. The compiler gives every async function one panic of its own, for being
//! polled after it has finished; that one is told apart.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use crate::measure::image::Image;

/// The function that the images' panic handler calls.
const SINK: &str = "images::replay::panicked";
/// What every panic passes through.
const MACHINERY: [&str; 3] = [SINK, "rust_begin_unwind", "core::panicking::panic_fmt"];
const RESUMED: &str = "panic_const_async_fn_resumed";

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Panics {
    /// Each function that starts a panic, with its callers.
    pub paths: Vec<String>,
    /// Whether the compiler's "resumed after completion" is linked.
    pub resumed: bool,
}

pub fn find(image: &Image) -> Result<Panics> {
    Ok(in_listing(&image.inspect(
        "objdump",
        &["--disassemble", "--demangle", "--no-show-raw-insn"],
    )?))
}

fn in_listing(listing: &str) -> Panics {
    let mut callers = BTreeMap::<&str, BTreeSet<&str>>::new();
    let mut function = "";
    for line in listing.lines() {
        let Some((_, name)) = line.split_once(" <") else {
            continue;
        };
        if let Some(name) = name.strip_suffix(">:") {
            function = name;
            callers.entry(name).or_default();
        } else if let Some(name) = name
            .strip_suffix('>')
            .filter(|&name| name != function && !name.contains("+0x"))
        {
            callers.entry(name).or_default().insert(function);
        }
    }
    let is_machinery = |name: &str| MACHINERY.iter().any(|known| name.ends_with(known));
    let sources = callers
        .iter()
        .filter(|(name, _)| is_machinery(name))
        .flat_map(|(_, callers)| callers);
    let sources: BTreeSet<_> = sources
        .copied()
        .filter(|name| !is_machinery(name))
        .collect();

    let mut panics = Panics::default();
    for source in sources {
        if source.ends_with(RESUMED) {
            panics.resumed = true;
        } else {
            panics
                .paths
                .push(format!("{source}, called by {:?}", callers[source]));
        }
    }
    if panics == Panics::default() && callers.contains_key(SINK) {
        panics
            .paths
            .push("the panic handler, called through a pointer".into());
    }
    panics
}
