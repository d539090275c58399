//! A table of devices, as a spreadsheet saves it.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord};
use iolink_sim::trace::decode;
use testbed::Shape;

use crate::common::{parse_rate, printable};
use crate::values::{number, revision, truth};

const REQUIRED: [&str; 6] = [
    "revision",
    "bitrate",
    "min_cycle_us",
    "m_sequence_capability",
    "pd_in_bits",
    "pd_out_bits",
];
const OPTIONAL: [&str; 5] = ["vendor", "product", "vendor_id", "device_id", "sio"];
const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many rows may stand above the header.
const MAX_TITLE_ROWS: usize = 50;
const MAX_BYTES: u64 = 16 << 20;

/// One device. It displays as its line and its name.
pub struct Row {
    line: u64,
    name: String,
    /// The device, or what is wrong with the row.
    pub shape: Result<Shape, String>,
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name.as_str() {
            "" => write!(f, "line {}", self.line),
            name => write!(f, "line {} ({name})", self.line),
        }
    }
}

/// Reads all rows that are not empty.
pub fn read(path: &Path) -> Result<Vec<Row>, String> {
    let mut text = String::new();
    File::open(path)
        .and_then(|file| decode(file).take(MAX_BYTES + 1).read_to_string(&mut text))
        .map_err(|error| error.to_string())
        .and_then(|len| match len as u64 {
            ..=MAX_BYTES => Ok(()),
            _ => Err("larger than 16 MiB".into()),
        })?;
    // An end-of-file mark of DOS is no row.
    let text = text
        .trim_end_matches('\x1a')
        .replace("\r\n", "\n")
        .replace('\r', "\n");

    let header = Header::find(&text)?;
    let rows: Vec<_> = records(&text, header.delimiter)
        .filter(|(line, record)| *line > header.line && names(record) != header.names)
        .map(|(line, record)| header.row(line, &record))
        .collect();
    if rows.is_empty() {
        return Err(format!(
            "no device follows the header in line {}",
            header.line
        ));
    }
    Ok(rows)
}

/// The records that hold anything but a `#` comment, each with the line on which it starts.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (u64, StringRecord)> {
    let reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    // Rows of any length from valid text in memory cannot fail.
    reader.into_records().flatten().filter_map(|record| {
        let position = record.position()?;
        let rest = text.get(position.byte() as usize..)?;
        let blank_lines = rest.bytes().take_while(|byte| *byte == b'\n').count();
        let mut filled = record.iter().filter(|field| !field.is_empty());
        let comment = filled.next()?.starts_with('#') && filled.count() < REQUIRED.len() - 2;
        (!comment).then(|| (position.line() + blank_lines as u64, record.clone()))
    })
}

/// The fields as column names: `PD in bits` is `pdinbits`.
fn names(record: &StringRecord) -> Vec<String> {
    record.iter().map(key).collect()
}

fn key(name: &str) -> String {
    let letters = name.chars().filter(char::is_ascii_alphanumeric);
    letters.map(|letter| letter.to_ascii_lowercase()).collect()
}

struct Header {
    line: u64,
    delimiter: u8,
    names: Vec<String>,
}

impl Header {
    /// The first row that names the most of the required columns, under any delimiter.
    fn find(text: &str) -> Result<Self, String> {
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            let top = records(text, delimiter).take(MAX_TITLE_ROWS + 1);
            top.map(move |(line, record)| Self {
                line,
                delimiter,
                names: names(&record),
            })
        });
        let header = candidates
            .min_by_key(|header| header.missing().len())
            .filter(|header| header.missing().len() < REQUIRED.len())
            .ok_or_else(|| format!("no header with the columns {}", REQUIRED.join(", ")))?;
        let (line, missing) = (header.line, header.missing());
        let mut known = REQUIRED.into_iter().chain(OPTIONAL);
        if !missing.is_empty() {
            Err(format!(
                "line {line}: the header lacks {}",
                missing.join(", ")
            ))
        } else if let Some(name) = known.find(|name| header.columns(name).count() > 1) {
            Err(format!("line {line}: the header has {name} twice"))
        } else {
            Ok(header)
        }
    }

    fn columns(&self, name: &str) -> impl Iterator<Item = usize> {
        let key = key(name);
        (0..self.names.len()).filter(move |at| self.names[*at] == key)
    }

    fn missing(&self) -> Vec<&'static str> {
        let absent = |name: &&str| self.columns(name).next().is_none();
        REQUIRED.into_iter().filter(absent).collect()
    }

    fn row(&self, line: u64, record: &StringRecord) -> Row {
        let cells = Cells {
            header: self,
            record,
        };
        let name = format!("{} {}", cells.text("vendor"), cells.text("product"));
        Row {
            line,
            name: excerpt(name.trim()),
            shape: cells.shape(),
        }
    }
}

struct Cells<'a> {
    header: &'a Header,
    record: &'a StringRecord,
}

impl Cells<'_> {
    /// Quotes that follow a space are still there.
    fn text(&self, name: &str) -> &str {
        let cell = self.header.columns(name).find_map(|at| self.record.get(at));
        cell.unwrap_or_default().trim_matches('"')
    }

    /// A cell's value; if it is empty, `default`.
    fn value<T>(
        &self,
        name: &str,
        default: Option<T>,
        parse: fn(&str) -> Result<T, String>,
    ) -> Result<T, String> {
        match self.text(name) {
            "" => default.ok_or_else(|| format!("{name} is empty")),
            text => parse(text).map_err(|error| format!("{name} {:?}: {error}", excerpt(text))),
        }
    }

    fn shape(&self) -> Result<Shape, String> {
        let columns = self.header.names.len();
        if self
            .record
            .iter()
            .skip(columns)
            .any(|cell| !cell.is_empty())
        {
            return Err(format!(
                "{} cells under {columns} columns",
                self.record.len()
            ));
        }
        let (usual, revision) = (Shape::default(), self.value("revision", None, revision)?);
        Ok(Shape {
            vendor_id: self.value("vendor_id", Some(usual.vendor_id), number)?,
            device_id: self.value("device_id", Some(usual.device_id), number)?,
            rate: self.value("bitrate", None, parse_rate)?,
            revision,
            // The description of a revision 1.0 device states no capability.
            capability: self.value(
                "m_sequence_capability",
                revision.is_legacy().then_some(0),
                number,
            )?,
            pd_in_bits: self.value("pd_in_bits", None, number)?,
            pd_out_bits: self.value("pd_out_bits", None, number)?,
            min_cycle_us: self.value("min_cycle_us", None, number)?,
            sio: self.value("sio", Some(false), truth)?,
        })
    }
}

fn excerpt(text: &str) -> String {
    printable(text).chars().take(100).collect()
}
