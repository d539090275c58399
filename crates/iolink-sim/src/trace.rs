//! Traces: recorded M-sequences as text.
//!
//! A line holds one M-sequence in hex, such as `M a2 00 | D 0a 2e`. `| D` with no octets, or no
//! `| D` at all, is a message that got no reply. `#` starts a comment.
//!
//! ```
//! use iolink_sim::trace::{Reader, Writer};
//!
//! let mut writer = Writer::new(Vec::new());
//! for entry in Reader::new(&b"# startup\r\nm 0xA2\t0x00 | d 49 06\r\n"[..]) {
//!     let entry = entry?;
//!     writer.write(&entry.message, &entry.reply)?;
//! }
//! assert_eq!(writer.finish()?, b"M a2 00 | D 49 06\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod reader;
mod text;
mod writer;

pub use reader::{Entry, Error, ErrorKind, Reader};
pub use text::{Decoded, decode};
pub use writer::Writer;

/// The longest line, in bytes of UTF-8 without its ending.
pub const MAX_LINE: usize = 4096;
