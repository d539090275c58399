//! Brings a device of any shape to OPERATE, through real drivers on simulated chips.

#[path = "../common/mod.rs"]
mod common;
mod run;
mod table;
mod values;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use iolink::phy::{Rate, Revision};
use testbed::{Bench, DeviceChip, Flavor, Link, MasterChip, Shape, Unsupported};

use common::{Output, Verdict};
use run::Recording;

/// Brings a simulated device to OPERATE and checks its process data both ways.
///
/// The last line sums the run up. Its SPI figures are the master's mean for one cycle, with output
/// data that changes in every cycle. Exit code 0: it held; 1: the link or a row was bad; 2: bad
/// arguments or an unusable file.
#[derive(Parser)]
#[command(name = "simulate")]
struct Arguments {
    /// The master's chip: max14819, cce4510 or cce4511
    #[arg(long, value_name = "CHIP", default_value = "max14819")]
    master: MasterChip,
    /// The device's chip: l6364, hmt7748 or cce4510
    #[arg(long, value_name = "CHIP", default_value = "l6364")]
    device: DeviceChip,
    /// The device's rate: COM1, COM2 or COM3
    #[arg(long, default_value = "COM2", value_parser = common::parse_rate)]
    rate: Rate,
    /// The device's revision: 1.0 or 1.1
    #[arg(long, default_value = "1.1", value_parser = values::revision)]
    revision: Revision,
    /// The device's M-sequence capability
    #[arg(long, value_name = "OCTET", default_value = "0x21", value_parser = values::number::<u8>)]
    capability: u8,
    /// The width of the input process data, up to 256
    #[arg(long, value_name = "BITS", default_value_t = 16)]
    pd_in_bits: u16,
    /// The width of the output process data, up to 256
    #[arg(long, value_name = "BITS", default_value_t = 0)]
    pd_out_bits: u16,
    /// The device's minimum cycle time; 0 leaves it to the master
    #[arg(long, value_name = "US", default_value_t = 2300)]
    min_cycle_us: u32,
    /// Whole exchanges of process data to measure, after four to settle [default: 100, or 10 for
    /// each row of a table]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    cycles: Option<u32>,
    /// Uses the async drivers and runners
    #[arg(long = "async")]
    asynch: bool,
    /// Writes all that crosses the wire as a trace, which `replay` reads
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Writes C/Q, chip selects and interrupts as a value change dump
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// Runs each row of a CSV table with the columns revision, bitrate, min_cycle_us,
    /// m_sequence_capability, pd_in_bits and pd_out_bits; and if it has them vendor, product,
    /// vendor_id, device_id and sio
    #[arg(long, value_name = "FILE", conflicts_with_all = [
        "rate", "revision", "capability", "pd_in_bits", "pd_out_bits", "min_cycle_us", "trace", "vcd",
    ])]
    devices: Option<PathBuf>,
}

impl Arguments {
    fn link(&self, shape: &Shape) -> Result<Link, Unsupported> {
        let flavor = if self.asynch {
            Flavor::Async
        } else {
            Flavor::Blocking
        };
        (Bench::new(0).with_flavor(flavor)).link(self.master, self.device, shape)
    }
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    common::run(|out| match &arguments.devices {
        Some(path) => each_row(&arguments, path, out),
        None => one_shape(&arguments, out),
    })
}

fn one_shape(arguments: &Arguments, out: &mut Output) -> Verdict {
    let shape = Shape {
        rate: arguments.rate,
        revision: arguments.revision,
        capability: arguments.capability,
        pd_in_bits: arguments.pd_in_bits,
        pd_out_bits: arguments.pd_out_bits,
        min_cycle_us: arguments.min_cycle_us,
        ..Shape::default()
    };
    let link = arguments.link(&shape).map_err(|error| error.to_string())?;
    let sequence = shape.sequence().map_err(|error| error.to_string())?;
    let title = format!(
        "{} master, {} device: {shape}",
        arguments.master, arguments.device
    );
    let (trace, vcd) = (arguments.trace.as_deref(), arguments.vcd.as_deref());
    let mut recording = Recording::start(&link, trace, vcd, &format!("Simulated {title}"))?;
    let report = run::run(&link, arguments.cycles.unwrap_or(100), || recording.flush());
    recording.finish()?;

    out.line(title);
    let (name, od_len) = (common::type_name(sequence), sequence.od_len());
    out.line(format_args!("M-sequence: {name}, on-request size {od_len}"));
    out.line(format_args!("port: {}", report.status));
    for (name, bits, tally) in [
        ("input", shape.pd_in_bits, link.traffic.input()),
        ("output", shape.pd_out_bits, link.traffic.output()),
    ] {
        if bits > 0 {
            let (right, wrong) = (tally.received, tally.wrong);
            out.line(format_args!(
                "{name} data: {right} values arrived as sent, {wrong} wrong"
            ));
        }
    }
    if let Some(failure) = &report.failure {
        out.line(format_args!("failed: {failure}"));
    }
    out.line(&report);
    Ok(report.failure.is_none())
}

fn each_row(arguments: &Arguments, path: &Path, out: &mut Output) -> Verdict {
    let rows = table::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let (mut operate, mut unsupported, mut failed) = (0, 0, 0);
    for row in &rows {
        let (count, outcome) = match row.shape.as_ref().map(|shape| arguments.link(shape)) {
            Err(error) => (&mut failed, format!("bad row: {error}")),
            Ok(Err(reason)) => (&mut unsupported, format!("unsupported: {reason}")),
            Ok(Ok(link)) => {
                let report = run::run(&link, arguments.cycles.unwrap_or(10), || true);
                match &report.failure {
                    Some(failure) => (&mut failed, format!("failed: {failure}")),
                    None => (&mut operate, report.to_string()),
                }
            }
        };
        *count += 1;
        out.line(format_args!("{row}: {outcome}"));
    }
    let devices = rows.len();
    out.line(format_args!(
        "devices={devices} operate={operate} unsupported={unsupported} failed={failed}"
    ));
    Ok(failed == 0)
}
