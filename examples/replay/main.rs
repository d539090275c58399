//! Decodes a trace, and passes it through real drivers on simulated chips.

#[path = "../common/mod.rs"]
mod common;
mod describe;
mod events;
mod follow;
mod page;
mod relay;
mod transfers;

use std::fs::File;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use iolink::phy::Rate;
use iolink_sim::trace::{Entry, Reader};
use testbed::{DeviceChip, MasterChip};

use common::{Output, Verdict};
use events::Events;
use follow::Follower;
use relay::Relay;
use transfers::Transfers;

/// After this many malformed lines, a file is taken to be no trace.
const MAX_MALFORMED: u32 = 50;

/// Decodes a trace, and passes each sound M-sequence through a driver and a chip model on both sides.
///
/// A line of the trace is one M-sequence in hex, such as `M a2 00 | D 0a 2e`; `#` starts a comment.
/// The last line counts the sequences. Exit code 0: none was invalid; 1: one was; 2: bad arguments,
/// an unreadable file or a malformed line.
#[derive(Parser)]
#[command(name = "replay")]
struct Arguments {
    /// The trace
    file: PathBuf,
    /// The master's chip: max14819, cce4510 or cce4511
    #[arg(long, value_name = "CHIP", default_value = "max14819")]
    master: MasterChip,
    /// The device's chip: l6364, hmt7748 or cce4510
    #[arg(long, value_name = "CHIP", default_value = "l6364")]
    device: DeviceChip,
    /// The rate to replay at, since a trace does not tell its own: COM1, COM2 or COM3
    #[arg(long, default_value = "COM2", value_parser = common::parse_rate)]
    rate: Rate,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    common::run(|out| replay(&arguments, out))
}

fn replay(arguments: &Arguments, out: &mut Output) -> Verdict {
    let Arguments {
        master,
        device,
        rate,
        ..
    } = *arguments;
    let name = arguments.file.display();
    device.check_rate(rate).map_err(|error| error.to_string())?;
    let file = File::open(&arguments.file).map_err(|error| format!("{name}: {error}"))?;
    let relay = match Relay::new(master, device, rate) {
        Ok(relay) => relay,
        Err(error) => {
            common::complain(error);
            return Ok(false);
        }
    };
    out.line(format_args!("{master} master, {device} device, {rate}"));

    let (mut replay, mut malformed) = (Replay::new(relay, out), 0);
    for entry in Reader::new(file) {
        match entry {
            Ok(entry) => replay.take(&entry),
            Err(error) => {
                common::complain(format_args!("{name}: {error}"));
                malformed += 1;
                if malformed == MAX_MALFORMED {
                    break;
                }
            }
        }
    }
    let Counts {
        valid,
        invalid,
        unanswered,
    } = replay.finish();
    let sequences = valid + invalid + unanswered;
    out.line(format_args!(
        "sequences={sequences} valid={valid} invalid={invalid} unanswered={unanswered}"
    ));
    match (malformed, sequences) {
        (MAX_MALFORMED, _) => Err(format!("{name}: gave up after {malformed} malformed lines")),
        (1.., _) => Err(format!("{name}: not all of it could be read")),
        (0, 0) => Err(format!("{name}: holds no M-sequence")),
        _ => Ok(invalid == 0),
    }
}

#[derive(Default)]
struct Counts {
    valid: u64,
    invalid: u64,
    unanswered: u64,
}

/// Takes a trace's entries one by one, in constant memory.
struct Replay<'a> {
    out: &'a mut Output,
    relay: Relay,
    follower: Follower,
    transfers: Transfers,
    events: Events,
    counts: Counts,
    /// The latest sound sequence in words, and how often it has come again since it was printed.
    latest: (String, u64),
}

impl<'a> Replay<'a> {
    fn new(relay: Relay, out: &'a mut Output) -> Self {
        Self {
            out,
            relay,
            follower: Follower::default(),
            transfers: Transfers::default(),
            events: Events::default(),
            counts: Counts::default(),
            latest: Default::default(),
        }
    }

    fn take(&mut self, entry: &Entry) {
        let line = entry.line;
        let checked = (self.follower.check(entry))
            .and_then(|exchange| self.relay.pass(&exchange).map(|()| exchange));
        let exchange = match checked {
            Ok(exchange) => exchange,
            Err(cause) => {
                self.counts.invalid += 1;
                return self.print(format!("line {line}: invalid: {cause}"));
            }
        };
        match exchange.answer {
            Some(_) => self.counts.valid += 1,
            None => self.counts.unanswered += 1,
        }
        if exchange.restarts {
            self.print("  the master starts over".into());
            (self.transfers, self.events) = Default::default();
        }
        let words = describe::exchange(&exchange);
        if words == self.latest.0 {
            self.latest.1 += 1;
        } else {
            self.print(format!("line {line}: {words}"));
            self.latest.0 = words;
        }
        let findings = (self.follower.advance(&exchange).into_iter())
            .chain(self.transfers.see(&exchange))
            .chain(self.events.see(&exchange));
        findings.for_each(|finding| self.print(format!("  {finding}")));
    }

    fn print(&mut self, line: String) {
        self.end_repeats();
        self.out.line(line);
    }

    fn end_repeats(&mut self) {
        if let (_, repeats @ 1..) = std::mem::take(&mut self.latest) {
            self.out
                .line(format_args!("  and {repeats} more of the same"));
        }
    }

    fn finish(mut self) -> Counts {
        self.end_repeats();
        if let Some(identity) = self.follower.page.news() {
            self.out.line(format_args!("  {identity}"));
        }
        self.counts
    }
}
