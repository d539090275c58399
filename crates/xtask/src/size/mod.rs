//! `cargo xtask size`: flash, static RAM, peak stack and panic paths of linked images.

mod panics;

use std::cmp::Reverse;

use anyhow::{Result, ensure};

use crate::Verdict;
use crate::measure::image::{self, Image};
use crate::measure::limits::{self, Figures};
use crate::measure::programs::device::Shape;
use crate::measure::report::Report;
use crate::measure::{self, Chip, Kind, Program, Role, peer, qemu};
use crate::table::Table;
use crate::toolchain::{Target, Toolchain};

const FLASH: [&str; 4] = [".vector_table", ".text", ".rodata", ".data"];
const RAM: [&str; 3] = [".data", ".bss", ".uninit"];

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    common: measure::Options,
    /// Lists what each image has in flash, the largest first.
    #[arg(long)]
    symbols: bool,
}

/// The sizes of a program, in bytes.
struct Size {
    program: Program,
    flash: u32,
    /// The part of `flash` that is the compiler's `memcpy` and the like.
    builtins: u32,
    ram: u32,
    stack: u32,
    panics: panics::Panics,
}

fn target(program: Program) -> Target {
    match (program.role, program.kind) {
        (Role::Device, Kind::Blocking | Kind::Async) => Target::V6m,
        _ => Target::V7em,
    }
}

pub fn run(options: &Options) -> Verdict {
    let programs = options
        .common
        .programs(&[Kind::Driver, Kind::Blocking, Kind::Async]);
    let mut report = Report::default();
    for wanted in Target::ALL {
        let toolchain = Toolchain::find(wanted)?;
        let names = programs
            .iter()
            .filter(|&&program| target(program) == wanted)
            .map(Program::to_string);
        image::build(&toolchain, names.chain(["panicking".into()]))?;
        let control = panics::find(&Image::new(wanted, "panicking"))?;
        ensure!(
            control.resumed
                && control
                    .paths
                    .iter()
                    .any(|path| path.contains("panic_bounds_check")),
            "the panic check misses a deliberate panic on {wanted}: {control:?}"
        );
        let empty = Image::new(wanted, "empty");
        report.add(format_args!(
            "{toolchain}. The empty image, of {} B flash and {} B RAM, is subtracted. The panic check finds the deliberate panic in its control image.",
            empty.size(&FLASH)?,
            empty.size(&RAM)?
        ));
    }
    let sizes = programs
        .iter()
        .map(|&program| measure(program, options.symbols));
    let sizes = sizes.collect::<Result<Vec<_>>>()?;

    report.add(table(&sizes));
    report.add("Sizes are in bytes. \"Compiler's\" is the panic that every async function has for being polled after completion.");
    let mut figures = Figures::default();
    for size in &sizes {
        let Program { chip, role, kind } = size.program;
        match (role, kind) {
            (_, Kind::Driver) => figures.note(limits::DRIVER_FLASH, size.flash),
            (Role::Device, Kind::Blocking) => {
                figures.note(limits::DEVICE_FLASH, size.flash);
                figures.note(limits::DEVICE_RAM, size.ram);
            }
            (Role::Master, Kind::Blocking) if chip == Chip::Max14819 => {
                figures.note(limits::MASTER_FLASH, size.flash);
                figures.note(limits::MASTER_PORT_RAM, size.port_ram());
            }
            _ => {}
        }
        for path in &size.panics.paths {
            report.add(format_args!("{} can panic in {path}", size.program));
        }
    }
    figures.note(
        limits::PANIC_PATHS,
        sizes
            .iter()
            .map(|size| size.panics.paths.len() as u32)
            .sum::<u32>(),
    );
    compare(&sizes, &mut report);
    report.add(figures.table());
    if options.common.write_docs {
        report.write_docs("size")?;
    }
    let last = [
        limits::DRIVER_FLASH,
        limits::DEVICE_FLASH,
        limits::DEVICE_RAM,
        limits::MASTER_FLASH,
        limits::MASTER_PORT_RAM,
    ];
    println!("{}", figures.line(&last));
    Ok(figures.within_budget())
}

impl Size {
    fn port_ram(&self) -> u32 {
        self.ram.div_ceil(self.program.chip.ports() as u32)
    }
}

fn measure(program: Program, list: bool) -> Result<Size> {
    let (image, empty) = (
        Image::new(target(program), program),
        Image::new(target(program), "empty"),
    );
    let tape = match program.role {
        Role::Device => peer::master::record(program, Shape::Sensor)?.0,
        Role::Master => peer::device::record(program, peer::device::Output::Changing)?.0,
    };
    let memory = qemu::replay(&image, &tape)?;
    let builtins = |image: &Image| -> Result<u32> {
        let prefixes = [
            "compiler_builtins::",
            "__aeabi_",
            "__udiv",
            "memcpy",
            "memmove",
            "memset",
            "memcmp",
        ];
        let symbols = image.symbols()?.into_iter();
        Ok(symbols
            .filter(|symbol| {
                prefixes
                    .iter()
                    .any(|prefix| symbol.name.starts_with(prefix))
            })
            .map(|symbol| symbol.len)
            .sum())
    };
    if list {
        let mut symbols = image.symbols()?;
        symbols.sort_by_key(|symbol| Reverse(symbol.len));
        println!("{}", image.path.display());
        for symbol in symbols.iter().filter(|symbol| symbol.len >= 24) {
            println!("{:6} {}", symbol.len, symbol.name);
        }
        println!();
    }
    Ok(Size {
        program,
        flash: image.size(&FLASH)? - empty.size(&FLASH)?,
        builtins: builtins(&image)?.saturating_sub(builtins(&empty)?),
        ram: image.size(&RAM)? - empty.size(&RAM)? + memory.placed,
        stack: memory.stack,
        panics: panics::find(&image)?,
    })
}

fn table(sizes: &[Size]) -> Table {
    let mut table = Table::new([
        "image",
        "chip",
        "core",
        "flash",
        "of it memcpy etc.",
        "static RAM",
        "RAM a port",
        "peak stack",
        "panics",
    ]);
    let mut sizes: Vec<_> = sizes.iter().collect();
    sizes.sort_by_key(|size| {
        (
            size.program.kind != Kind::Driver,
            size.program.role == Role::Master,
            size.program.kind as u8,
        )
    });
    for size in sizes {
        let Program { chip, role, kind } = size.program;
        let has_ports = role == Role::Master && kind != Kind::Driver;
        let panics = match (size.panics.paths.len(), size.panics.resumed) {
            (0, false) => "none".into(),
            (0, true) => "compiler's".into(),
            (paths, _) => format!("FOUND {paths}"),
        };
        table.row([
            format!("{role}, {kind}"),
            chip.to_string(),
            if target(size.program) == Target::V6m {
                "M0"
            } else {
                "M4F"
            }
            .into(),
            size.flash.to_string(),
            size.builtins.to_string(),
            size.ram.to_string(),
            if has_ports {
                size.port_ram().to_string()
            } else {
                String::new()
            },
            size.stack.to_string(),
            panics,
        ]);
    }
    table
}

/// Puts the other stacks' figures beside ours.
fn compare(sizes: &[Size], report: &mut Report) {
    let peers = [
        (
            Chip::Max14819,
            Role::Master,
            Kind::Driver,
            "rt-labs i-link (9999a00), its driver",
            1980,
            "",
        ),
        (
            Chip::Max14819,
            Role::Master,
            Kind::Blocking,
            "rt-labs i-link (9999a00)",
            23_055,
            "1348 a port beside its storage, and a 1500 thread stack",
        ),
        (
            Chip::L6364,
            Role::Device,
            Kind::Blocking,
            "lwIOLink (26d1f4d): no driver, ISDU or data storage",
            1852,
            "316",
        ),
    ];
    let mut table = Table::new(["ours", "flash", "RAM", "baseline", "its flash", "its RAM"]);
    let mut any = false;
    for (chip, role, kind, peer, flash, ram) in peers {
        if let Some(size) = sizes
            .iter()
            .find(|size| size.program == Program { chip, role, kind })
        {
            let ours = match (role, kind) {
                (Role::Master, Kind::Blocking) => format!("{} a port", size.port_ram()),
                _ => size.ram.to_string(),
            };
            table.row([
                format!("{chip} {role}, {kind}"),
                size.flash.to_string(),
                ours,
                peer.into(),
                flash.to_string(),
                ram.into(),
            ]);
            any = true;
        }
    }
    if any {
        report.add(table);
        report.add("This is not like for like. The baselines are the text of unlinked objects (GCC 12.2, `-Os -mcpu=cortex-m4`, no logging) without libc or RTOS; ours are linked images with their application and `memcpy`.");
    }
}
