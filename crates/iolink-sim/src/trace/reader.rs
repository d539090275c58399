//! Reading a trace.

use std::fmt;
use std::io::{self, BufReader, Bytes, Read};

use super::{Decoded, MAX_LINE, decode};

/// One M-sequence of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The number of its line, counted from 1.
    pub line: u64,
    /// The master's octets; at least one.
    pub message: Vec<u8>,
    /// The device's octets; none if it did not answer.
    pub reply: Vec<u8>,
}

/// Why a line could not be read. A `String` is the start of the word at fault.
#[derive(Debug)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input failed. Reading ends here.
    Io(io::Error),
    /// The line is longer than [`MAX_LINE`]. Reading ends here.
    LineTooLong,
    /// The line does not begin with `M`.
    ExpectedM(String),
    /// No `D` follows the `|`.
    ExpectedD(String),
    /// A word is not an octet in hex.
    BadOctet(String),
    /// No octet follows the `M`.
    EmptyMessage,
    /// There is a second `|`.
    ExtraBar,
}

/// A line that could not be read.
#[derive(Debug)]
#[non_exhaustive]
pub struct Error {
    /// The number of the line, counted from 1.
    pub line: u64,
    /// The cause.
    pub kind: ErrorKind,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: ", self.line)?;
        match &self.kind {
            ErrorKind::Io(error) => error.fmt(f),
            ErrorKind::LineTooLong => write!(f, "longer than {MAX_LINE} bytes"),
            ErrorKind::ExpectedM(word) => write!(f, "expected M at the start, found {word:?}"),
            ErrorKind::ExpectedD(word) => write!(f, "expected D after the |, found {word:?}"),
            ErrorKind::BadOctet(word) => write!(f, "{word:?} is not an octet of two hex digits"),
            ErrorKind::EmptyMessage => f.write_str("the message has no octets"),
            ErrorKind::ExtraBar => f.write_str("more than one |"),
        }
    }
}

impl std::error::Error for Error {}

/// Reads a trace line by line, in constant memory.
///
/// It takes the encodings of [`decode`], LF, CRLF or CR, any letter case, `0x` prefixes, tabs and
/// blank lines. After a malformed line it goes on with the next.
#[derive(Debug)]
pub struct Reader<R> {
    bytes: Bytes<BufReader<Decoded<R>>>,
    text: Vec<u8>,
    line: u64,
    after_cr: bool,
    ended: bool,
}

impl<R: Read> Reader<R> {
    /// A reader of `input`, which needs no buffer of its own.
    pub fn new(input: R) -> Self {
        let bytes = BufReader::new(decode(input)).bytes();
        Self {
            bytes,
            text: Vec::new(),
            line: 0,
            after_cr: false,
            ended: false,
        }
    }

    /// Reads a line into `text`, and returns whether another may follow.
    fn read_line(&mut self) -> Result<bool, ErrorKind> {
        self.text.clear();
        for byte in &mut self.bytes {
            let byte = byte.map_err(ErrorKind::Io)?;
            let after_cr = std::mem::replace(&mut self.after_cr, byte == b'\r');
            match byte {
                b'\n' if after_cr => {}
                b'\n' | b'\r' => return Ok(true),
                _ if self.text.len() == MAX_LINE => return Err(ErrorKind::LineTooLong),
                _ => self.text.push(byte),
            }
        }
        Ok(false)
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Entry, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.ended {
            self.line += 1;
            let line = self.line;
            let read = self.read_line();
            self.ended = !matches!(read, Ok(true));
            let entry = read.and_then(|_| parse(line, &String::from_utf8_lossy(&self.text)));
            if let Some(entry) = entry.transpose() {
                return Some(entry.map_err(|kind| Error { line, kind }));
            }
        }
        None
    }
}

fn parse(line: u64, text: &str) -> Result<Option<Entry>, ErrorKind> {
    let text = text.split_once('#').map_or(text, |(text, _)| text);
    // Files that were joined have a byte order mark in the middle.
    let text = text.trim_start_matches('\u{feff}').trim();
    if text.is_empty() {
        return Ok(None);
    }
    let mut sides = text.split('|');
    let message = side(sides.next().unwrap_or_default(), "M", ErrorKind::ExpectedM)?;
    let reply = sides
        .next()
        .map_or(Ok(Vec::new()), |text| side(text, "D", ErrorKind::ExpectedD))?;
    if message.is_empty() {
        Err(ErrorKind::EmptyMessage)
    } else if sides.next().is_some() {
        Err(ErrorKind::ExtraBar)
    } else {
        Ok(Some(Entry {
            line,
            message,
            reply,
        }))
    }
}

fn side(text: &str, letter: &str, missing: fn(String) -> ErrorKind) -> Result<Vec<u8>, ErrorKind> {
    let excerpt = |word: &str| word.chars().take(16).collect();
    let mut words = text.split_whitespace();
    let first = words.next().unwrap_or_default();
    if !first.eq_ignore_ascii_case(letter) {
        return Err(missing(excerpt(first)));
    }
    words
        .map(|word| octet(word).ok_or_else(|| ErrorKind::BadOctet(excerpt(word))))
        .collect()
}

/// One digit is enough only after `0x`: a lone `D` is a missing `|`, not 0x0D.
fn octet(word: &str) -> Option<u8> {
    let prefixed = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"));
    let (digits, fewest) = prefixed.map_or((word, 2), |digits| (digits, 1));
    let hex = (fewest..=2).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_hexdigit());
    u8::from_str_radix(digits, 16).ok().filter(|_| hex)
}
