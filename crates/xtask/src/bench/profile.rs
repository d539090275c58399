//! Where the instructions go.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::ops::Range;
use std::process::Command;

use anyhow::Result;

use super::run::Run;
use crate::toolchain::{output_of, root};

/// Prints the mean instructions of a stretch by function, and writes a listing with the count of
/// each instruction to `target/profile`.
pub fn print(run: &Run, title: &str, stretches: &[Range<usize>]) -> Result<()> {
    let mut counts = BTreeMap::<u32, u32>::new();
    for address in stretches
        .iter()
        .flat_map(|records| run.addresses(records.clone()))
    {
        *counts.entry(address).or_default() += 1;
    }
    let mean = |count: u32| f64::from(count) / stretches.len() as f64;

    let mut addr2line = Command::new("arm-none-eabi-addr2line");
    addr2line
        .args(["--addresses", "--inlines", "--exe"])
        .arg(&run.image.path);
    let places = output_of(addr2line.args(counts.keys().map(|address| format!("{address:x}"))))?;
    let places = places
        .strip_prefix("0x")
        .unwrap_or_default()
        .split("\n0x")
        .map(own_place);
    let code = run
        .image
        .inspect("objdump", &["--disassemble", "--no-show-raw-insn"])?;
    let code: BTreeMap<_, _> = code
        .lines()
        .filter_map(|line| {
            let (address, text) = line.split_once(":\t")?;
            Some((
                u32::from_str_radix(address.trim(), 16).ok()?,
                text.split(" <").next()?.replace('\t', " "),
            ))
        })
        .collect();
    let symbols = run.image.symbols()?;

    let (mut functions, mut listing, mut previous) =
        (BTreeMap::<&str, u32>::new(), String::new(), "");
    for ((&address, &count), place) in counts.iter().zip(places) {
        let function = symbols
            .iter()
            .rfind(|symbol| symbol.start <= address)
            .map_or("?", |symbol| &symbol.name);
        *functions.entry(function).or_default() += count;
        if std::mem::replace(&mut previous, function) != function {
            writeln!(listing, "\n{function}")?;
        }
        let text = code.get(&address).map_or("?", String::as_str);
        writeln!(
            listing,
            "{:7.2} {address:5x}  {text:32} {place}",
            mean(count)
        )?;
    }

    let path = root().join(format!("target/profile/{}-{title}.txt", run.image.name));
    fs::create_dir_all(root().join("target/profile"))?;
    fs::write(&path, listing)?;
    println!("{:7.1} {}", mean(counts.values().sum()), path.display());
    let mut functions: Vec<_> = functions.into_iter().collect();
    functions.sort_by_key(|&(_, count)| Reverse(count));
    for (function, count) in functions
        .into_iter()
        .take_while(|&(_, count)| mean(count) >= 1.0)
    {
        println!("{:7.1}   {function}", mean(count));
    }
    println!();
    Ok(())
}

/// The innermost of an instruction's source lines that is in this workspace.
fn own_place(frames: &str) -> &str {
    let mut lines = frames
        .lines()
        .filter(|line| !line.contains("/library/") && !line.contains("/rustc"));
    lines
        .find_map(|line| line.rsplit_once("crates/"))
        .map_or("", |(_, place)| place)
}
