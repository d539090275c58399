//! What the command-line examples share: their output, their exit codes and their values.

use std::fmt;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use iolink::phy::{MSequence, MSequenceType, Rate};

/// Whether the link and the data held, or what was wrong with the arguments or a file.
pub type Verdict = Result<bool, String>;

/// Standard output. When nobody reads it any more, the run goes on, so that its exit code is true.
pub struct Output(io::Result<()>);

impl Output {
    /// Prints a line.
    pub fn line(&mut self, line: impl fmt::Display) {
        if self.0.is_ok() {
            self.0 = writeln!(io::stdout(), "{line}");
        }
    }
}

/// Prints an error on standard error.
pub fn complain(error: impl fmt::Display) {
    _ = writeln!(io::stderr(), "error: {error}");
}

/// Runs a command: exit code 0 if it held, 1 if not, and 2 if it could not be carried out.
pub fn run(command: impl FnOnce(&mut Output) -> Verdict) -> ExitCode {
    let mut out = Output(Ok(()));
    let verdict = match (command(&mut out), out.0) {
        (_, Err(error)) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("standard output: {error}"))
        }
        (verdict, _) => verdict,
    };
    ExitCode::from(verdict.map_err(complain).map_or(2, |held| u8::from(!held)))
}

/// `COM1`, `COM2` or `COM3`, in any letter case.
pub fn parse_rate(text: &str) -> Result<Rate, String> {
    (Rate::ALL.into_iter())
        .find(|rate| rate.to_string().eq_ignore_ascii_case(text))
        .ok_or_else(|| "expected COM1, COM2 or COM3".into())
}

/// The name of a sequence's type, as the standard writes it.
pub fn type_name(sequence: MSequence) -> &'static str {
    match sequence.kind() {
        MSequenceType::Type0 => "TYPE_0",
        MSequenceType::Type1_1 => "TYPE_1_1/1_2",
        MSequenceType::Type1_2 => "TYPE_1_2",
        MSequenceType::Type1V => "TYPE_1_V",
        MSequenceType::Type2_1 => "TYPE_2_1",
        MSequenceType::Type2_2 => "TYPE_2_2",
        MSequenceType::Type2_3 => "TYPE_2_3",
        MSequenceType::Type2_4 => "TYPE_2_4",
        MSequenceType::Type2_5 => "TYPE_2_5",
        MSequenceType::Type2_6 => "TYPE_2_6",
        _ => "TYPE_2_V",
    }
}

/// Text from a file or a device, with control characters as dots.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, ".")
}
