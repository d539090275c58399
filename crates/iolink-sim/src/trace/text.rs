//! Text as editors and spreadsheets save it.

use std::fmt;
use std::io::{self, Chain, Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

/// How many bytes are looked at to tell the encoding.
const SAMPLE: usize = 256;

/// Turns UTF-8 or UTF-16 of either byte order, with or without a byte order mark, into UTF-8
/// without one, as a stream. What is not valid becomes U+FFFD. Line endings stay as they are.
pub fn decode<R: Read>(input: R) -> Decoded<R> {
    Decoded {
        input: Some(input),
        sample: Vec::new(),
        decoder: None,
    }
}

type Decoder<R> = DecodeReaderBytes<Chain<Cursor<Vec<u8>>, R>, Vec<u8>>;

/// The stream that [`decode`] gives.
pub struct Decoded<R> {
    /// The input until its encoding is known; then the decoder has it.
    input: Option<R>,
    sample: Vec<u8>,
    decoder: Option<Decoder<R>>,
}

/// In UTF-16, every ASCII character has a zero byte, and UTF-8 text has none.
fn guess(sample: &[u8]) -> &'static Encoding {
    let zeros = |first| {
        sample
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let (even, odd) = (zeros(0), zeros(1));
    match sample {
        [1..=0x7F, 0, ..] => UTF_16LE,
        [0, 1..=0x7F, ..] => UTF_16BE,
        _ if odd > even + sample.len() / 16 => UTF_16LE,
        _ if even > odd + sample.len() / 16 => UTF_16BE,
        _ => UTF_8,
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(input) = &mut self.input {
            input
                .take((SAMPLE - self.sample.len()) as u64)
                .read_to_end(&mut self.sample)?;
        }
        if let Some(input) = self.input.take() {
            let sample = std::mem::take(&mut self.sample);
            let mut builder = DecodeReaderBytesBuilder::new();
            builder
                .encoding(Some(guess(&sample)))
                .bom_override(true)
                .strip_bom(true);
            self.decoder = Some(builder.build(Cursor::new(sample).chain(input)));
        }
        self.decoder
            .as_mut()
            .map_or(Ok(0), |decoder| decoder.read(buffer))
    }
}

impl<R> fmt::Debug for Decoded<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoded").finish_non_exhaustive()
    }
}
