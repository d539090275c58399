//! Running one link, and recording it.

use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use iolink::master::Status;
use iolink::phy::CycleTime;
use iolink_sim::monitor::Monitor;
use iolink_sim::trace::Writer;
use iolink_sim::{SECOND, US};
use testbed::Link;

/// The cycles before the measured ones, in which the output data becomes valid.
const SETTLING_CYCLES: u32 = 4;

/// How a run went. It displays as the summary line.
pub struct Report {
    pub status: Status,
    pub failure: Option<String>,
    cycles: u32,
    cycle_us: u64,
    spi_transactions: f64,
    spi_bytes: f64,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = format!("{:?}", self.status.state).to_lowercase();
        write!(
            f,
            "state={state} cycles={} cycle_us={} spi_transactions={:.2} spi_bytes={:.2}",
            self.cycles, self.cycle_us, self.spi_transactions, self.spi_bytes
        )
    }
}

/// Brings a link to OPERATE and measures `wanted` cycles, for as long as `go_on` agrees.
pub fn run(link: &Link, wanted: u32, mut go_on: impl FnMut() -> bool) -> Report {
    let operating = link.wait_operating() && link.run_cycles(SETTLING_CYCLES);
    let (start, spi, messages) = (
        link.sim.now(),
        link.master.spi_count(),
        link.wire.message_count(),
    );
    let mut cycles = 0;
    while operating && cycles < wanted && go_on() && link.run_cycles(1) {
        cycles += 1;
    }

    // An interleaved exchange takes several cycles of the master's timer, each with one message.
    let periods = match link.device.shape.sequence() {
        Ok(sequence) if sequence.is_interleaved() => link.wire.message_count() - messages,
        _ => cycles.into(),
    };
    let (periods, spi) = (periods.max(1), link.master.spi_count() - spi);
    let (status, elapsed) = (link.port.status(), link.sim.now() - start);

    // The run ends where the next message begins, so that no sequence is cut.
    let messages = link.wire.message_count();
    (link.sim).run_until(|| link.wire.message_count() > messages, SECOND);
    Report {
        status,
        failure: check(link, cycles == wanted).err(),
        cycles,
        cycle_us: match status.cycle_time {
            // Messages that take longer still follow each other at once.
            Some(CycleTime::MAX) => elapsed / periods / US,
            time => time.map_or(0, CycleTime::as_us).into(),
        },
        spi_transactions: spi.transactions as f64 / periods as f64,
        spi_bytes: spi.bytes as f64 / periods as f64,
    }
}

fn check(link: &Link, finished: bool) -> Result<(), String> {
    let (status, counters) = (link.port.status(), link.port.counters());
    let identity = link
        .port
        .identity()
        .map(|page| (page.vendor_id(), page.device_id()));
    let shape = &link.device.shape;
    if let Some(violation) = link.sim.take_violations().first() {
        Err(format!("a driver broke a datasheet's rule: {violation}"))
    } else if !finished || !status.operating {
        Err(format!("the port stands at {status}"))
    } else if let Some(error) = status.last_line_error {
        Err(format!(
            "{error}; {} retries, {} losses",
            counters.retries, counters.losses
        ))
    } else if identity != Some((shape.vendor_id, shape.device_id)) {
        Err("the master read another identity".into())
    } else {
        link.traffic.verdict()
    }
}

struct Trace<'a> {
    path: &'a Path,
    monitor: Monitor,
    writer: io::Result<Writer<BufWriter<File>>>,
}

/// The files that a run writes.
pub struct Recording<'a> {
    link: &'a Link,
    trace: Option<Trace<'a>>,
    vcd: Option<&'a Path>,
}

fn about(path: &Path) -> impl Fn(io::Error) -> String {
    move |error| format!("{}: {error}", path.display())
}

impl<'a> Recording<'a> {
    /// Creates the files that are asked for.
    pub fn start(
        link: &'a Link,
        trace: Option<&'a Path>,
        vcd: Option<&'a Path>,
        title: &str,
    ) -> Result<Self, String> {
        if trace.is_some() && trace == vcd {
            return Err("--trace and --vcd name the same file".into());
        }
        let create = |path| File::create(path).map(BufWriter::new).map_err(about(path));
        let mut this = Self {
            link,
            trace: None,
            vcd,
        };
        if let Some(path) = trace {
            let mut writer = Writer::new(create(path)?);
            let writer = writer.comment(title).map(|()| writer);
            let monitor = link.wire.monitor();
            this.trace = Some(Trace {
                path,
                monitor,
                writer,
            });
        }
        if let Some(path) = vcd {
            link.sim.record_vcd(create(path)?).map_err(about(path))?;
        }
        Ok(this)
    }

    /// Writes the sequences that are complete, and tells whether that still works.
    pub fn flush(&mut self) -> bool {
        let Some(trace) = &mut self.trace else {
            return true;
        };
        let finished = trace.monitor.take_finished();
        if let Ok(writer) = &mut trace.writer
            && let Err(error) = finished
                .iter()
                .try_for_each(|sequence| writer.write_sequence(sequence))
        {
            trace.writer = Err(error);
        }
        trace.writer.is_ok()
    }

    /// Ends the files. A message that has only just begun is left out.
    pub fn finish(mut self) -> Result<(), String> {
        let sim = &self.link.sim;
        if let Some(path) = self.vcd {
            sim.finish_vcd().map_err(about(path))?;
        }
        self.flush();
        let Some(Trace {
            path,
            monitor,
            writer,
        }) = self.trace
        else {
            return Ok(());
        };
        let answered = monitor
            .take()
            .into_iter()
            .find(|last| !last.reply.is_empty());
        let finish = |mut writer: Writer<_>| {
            answered.map_or(Ok(()), |last| writer.write_sequence(&last))?;
            writer.finish().map(drop)
        };
        writer.and_then(finish).map_err(about(path))
    }
}
