//! Replays a tape on an image in QEMU.

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

use super::image::Image;
use super::programs::Call;
use super::recorder::Tape;
use crate::toolchain::{Target, output_of, started};

/// Where `memory.x` has the tape, and the end of the flash.
const TAPE: Range<usize> = 0x2_0000..0x40_0000;
/// A run that is longer than this is taken to be stuck.
const MAX_LOG_LINES: usize = 20_000_000;
const MAX_SECONDS: &str = "600";

/// The RAM that a run used beside its static data, in bytes.
pub struct Memory {
    pub placed: u32,
    pub stack: u32,
}

/// Replays `tape`, and fails if the image does anything else than the host did.
pub fn replay(image: &Image, tape: &Tape) -> Result<Memory> {
    run(image, tape, None)
}

/// The instructions of a run, by the records of its tape.
pub struct Trace {
    /// The address of each instruction of the program.
    addresses: Vec<u32>,
    /// For each record, where the instructions that lead up to it end.
    ends: Vec<usize>,
    /// For each record, the instructions of the script.
    pub script: Vec<usize>,
}

impl Trace {
    /// Replays `tape` with every instruction logged.
    pub fn of(image: &Image, tape: &Tape) -> Result<Self> {
        let symbols = image
            .symbols()?
            .into_iter()
            .filter(|symbol| symbol.name.starts_with("script_"));
        let script: Vec<_> = symbols
            .map(|symbol| symbol.start..symbol.start + symbol.len)
            .collect();
        let mut trace = Self {
            addresses: Vec::new(),
            ends: Vec::new(),
            script: Vec::new(),
        };
        let mut visit =
            |address: u32| match script.iter().find(|function| function.contains(&address)) {
                None => trace.addresses.push(address),
                Some(function) if function.start == address => {
                    trace.ends.push(trace.addresses.len());
                    trace.script.push(1);
                }
                // What ran since the script's last instruction, if anything, was called by it.
                Some(_) => {
                    if let (Some(&end), Some(count)) = (trace.ends.last(), trace.script.last_mut())
                    {
                        *count += 1 + trace.addresses.drain(end..).len();
                    }
                }
            };
        run(image, tape, Some(&mut visit))?;
        ensure!(
            trace.ends.len() == tape.records.len() + 1,
            "the trace of {} does not fit its tape",
            image.name
        );
        Ok(trace)
    }

    /// The program's instructions between the previous record and this one.
    pub fn before(&self, record: usize) -> &[u32] {
        let start = record
            .checked_sub(1)
            .map_or(0, |previous| self.ends[previous]);
        &self.addresses[start..self.ends[record]]
    }
}

fn run(image: &Image, tape: &Tape, visit: Option<&mut dyn FnMut(u32)>) -> Result<Memory> {
    ensure!(
        tape.octets.len() < TAPE.len(),
        "the tape for {} is too long",
        image.name
    );
    let tape_path = image
        .path
        .with_extension(format!("{}.tape", std::process::id()));
    fs::write(&tape_path, [&tape.octets[..], &[Call::End as u8]].concat())?;

    output_of(Command::new("qemu-system-arm").arg("--version"))?;
    let mut qemu = Command::new("timeout");
    qemu.args([MAX_SECONDS, "qemu-system-arm"]);
    match image.target {
        Target::V6m => qemu.args([
            "-M",
            "microbit",
            "-global",
            &format!("nrf51-soc.flash-size={}", TAPE.end),
        ]),
        Target::V7em => qemu.args(["-M", "mps2-an386"]),
    };
    let file = tape_path.display().to_string().replace(',', ",,");
    qemu.args([
        "-display", "none", "-serial", "none", "-monitor", "none", "-icount", "shift=0",
    ])
    .args(["-semihosting-config", "enable=on,target=native"])
    .args([
        "-device",
        &format!("loader,file={file},addr={},force-raw=on", TAPE.start),
    ])
    .arg("-kernel")
    .arg(&image.path);
    if visit.is_some() {
        qemu.args(["-d", "in_asm,exec,nochain", "-D", "/dev/stdout"]);
    }
    let child = qemu
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let mut child = started(child, &qemu)?;
    let traced = visit
        .zip(child.stdout.take())
        .map_or(Ok(()), |(visit, log)| {
            read_log(BufReader::with_capacity(1 << 16, log), visit)
        });
    let output = child.wait_with_output()?;
    fs::remove_file(tape_path)?;
    traced?;

    let said = String::from_utf8_lossy(&output.stderr);
    let field = |name: &str| {
        let digits = said
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        digits.and_then(|digits| u32::from_str_radix(digits, 16).ok())
    };
    if !output.status.success() {
        let at = field("offset").and_then(|offset| {
            tape.records
                .iter()
                .enumerate()
                .find(|(_, record)| record.offset == offset as usize)
        });
        let at = at.map_or(String::new(), |(number, record)| {
            format!(" at record {number}, {:?}", record.call)
        });
        bail!(
            "{} failed in QEMU{at} ({}): {}",
            image.name,
            output.status,
            said.trim()
        );
    }
    let memory = field("placed")
        .zip(field("stack"))
        .map(|(placed, stack)| Memory { placed, stack });
    memory.with_context(|| format!("{} did not report its RAM", image.name))
}

/// Passes on the address of each instruction that ran. QEMU lists a block of instructions when it
/// translates it, and names it each time that it starts it.
fn read_log(mut log: impl BufRead, visit: &mut dyn FnMut(u32)) -> Result<()> {
    let mut blocks = HashMap::<u64, Vec<u32>>::new();
    let (mut line, mut listed, mut started) = (String::new(), Vec::new(), None);
    for _ in 0..MAX_LOG_LINES {
        line.clear();
        if log.read_line(&mut line)? == 0 {
            return Ok(());
        }
        if let Some(rest) = line.strip_prefix("Trace 0: 0x") {
            if let Some(finished) = started {
                let block = blocks
                    .get(&finished)
                    .context("this QEMU lists no instructions")?;
                block.iter().copied().for_each(&mut *visit);
            }
            let block = u64::from_str_radix(rest.split(' ').next().unwrap_or(rest), 16)?;
            if !listed.is_empty() {
                blocks.insert(block, std::mem::take(&mut listed));
            }
            started = Some(block);
        } else if let Some((address, _)) = line
            .strip_prefix("0x")
            .and_then(|rest| rest.split_once(':'))
        {
            listed.push(u32::from_str_radix(address, 16)?);
        } else if line.starts_with("Stopped execution") {
            // The block that was just named has not run.
            started = None;
        }
    }
    bail!("the image is stuck")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_block_counts_each_time_that_it_runs() {
        let log = "IN: Reset\n\
                   0x000000c0:  3801       subs     r0, #1\n\
                   0x000000c2:  d1fd       bne      #0xc0\n\
                   Trace 0: 0x7f00 [00800400/000000c0/00000110/ff020200] Reset\n\
                   Trace 0: 0x7f00 [00800400/000000c0/00000110/ff020200] Reset\n\
                   Stopped execution of TB chain before 0x7f00 [000000c0] Reset\n\
                   Trace 0: 0x7f00 [00800400/000000c0/00000110/ff020200] Reset\n\
                   IN: Reset\n\
                   0x000000c4:  beab       bkpt     #0xab\n\
                   Trace 0: 0x7f40 [00800400/000000c4/00000110/ff020200] Reset\n";
        let mut addresses = Vec::new();
        super::read_log(log.as_bytes(), &mut |address| addresses.push(address)).unwrap();
        assert_eq!(addresses, [0xC0, 0xC2, 0xC0, 0xC2]);
    }
}
