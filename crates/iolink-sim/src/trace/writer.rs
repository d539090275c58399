//! Writing a trace.

use std::fmt;
use std::io::{self, Write};

use super::MAX_LINE;
use crate::monitor::Sequence;

/// Octets in hex, each after a space.
struct Hex<'a>(&'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .try_for_each(|octet| write!(f, " {octet:02x}"))
    }
}

/// Writes a trace that a [`Reader`](super::Reader) reads back.
///
/// Besides the errors of its output, each method fails with `InvalidInput` on a line that would
/// be longer than [`MAX_LINE`], and does not write that line.
#[derive(Debug)]
pub struct Writer<W> {
    out: W,
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, cause)
}

impl<W: Write> Writer<W> {
    /// A writer to `out`. It writes once a line, so give a file a `BufWriter`.
    pub fn new(out: W) -> Self {
        Self { out }
    }

    fn line(&mut self, line: String) -> io::Result<()> {
        if line.len() > MAX_LINE {
            return Err(invalid("the line is too long for a trace"));
        }
        self.out.write_all((line + "\n").as_bytes())
    }

    /// Writes a message, which must not be empty, and its reply, which may be.
    pub fn write(&mut self, message: &[u8], reply: &[u8]) -> io::Result<()> {
        if message.is_empty() {
            return Err(invalid("the message has no octets"));
        }
        self.line(format!("M{} | D{}", Hex(message), Hex(reply)))
    }

    /// Writes what a monitor saw. Frame errors, and octets that answer no message, go in comments.
    pub fn write_sequence(&mut self, sequence: &Sequence) -> io::Result<()> {
        let Sequence { message, reply } = sequence;
        if message.is_empty() {
            return self.line(format!("# unasked:{}", Hex(&reply.octets)));
        }
        let errors = message.errors + reply.errors;
        if errors > 0 {
            self.line(format!(
                "# frames with a parity or framing error in the next line: {errors}"
            ))?;
        }
        self.write(&message.octets, &reply.octets)
    }

    /// Writes each line of `text` as a comment.
    pub fn comment(&mut self, text: &str) -> io::Result<()> {
        let mut lines = text.lines().flat_map(|line| line.split('\r'));
        lines.try_for_each(|line| self.line(format!("# {line}")))
    }

    /// Flushes the output and gives it back.
    pub fn finish(mut self) -> io::Result<W> {
        self.out.flush().map(|()| self.out)
    }
}
