//! Parameter values as the user writes and reads them.

use std::fmt;
use std::str::FromStr;

use iolink::isdu::MAX_DATA_LEN;

/// A decimal or `0x` number that fits `T`.
pub fn number<T: TryFrom<i64>>(text: &str) -> Result<T, String> {
    let parsed = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    let value = parsed.map_err(|_| format!("`{text}` is not a number"))?;
    T::try_from(value).map_err(|_| format!("{text} does not fit {}", std::any::type_name::<T>()))
}

/// A value in the order of the wire, which has the most significant octet first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Octets(pub Vec<u8>);

impl FromStr for Octets {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let octets = match text.split_once(':') {
            Some(("hex", digits)) => hex(digits).ok_or("expected pairs of hex digits")?,
            Some(("text", text)) => text.into(),
            Some(("u8", text)) => number::<u8>(text)?.to_be_bytes().into(),
            Some(("u16", text)) => number::<u16>(text)?.to_be_bytes().into(),
            Some(("u32", text)) => number::<u32>(text)?.to_be_bytes().into(),
            Some(("i8", text)) => number::<i8>(text)?.to_be_bytes().into(),
            Some(("i16", text)) => number::<i16>(text)?.to_be_bytes().into(),
            Some(("i32", text)) => number::<i32>(text)?.to_be_bytes().into(),
            _ => {
                return Err("start it with hex:, text:, u8:, u16:, u32:, i8:, i16: or i32:".into());
            }
        };
        if octets.len() > MAX_DATA_LEN {
            return Err(format!("a value has at most {MAX_DATA_LEN} octets"));
        }
        Ok(Self(octets))
    }
}

fn hex(text: &str) -> Option<Vec<u8>> {
    let digits = text.chars().filter(|c| *c != ' ').map(|c| c.to_digit(16));
    let digits: Vec<_> = digits.collect::<Option<_>>()?;
    let (pairs, rest) = digits.as_chunks();
    let octets = pairs.iter().map(|[high, low]| (high << 4 | low) as u8);
    rest.is_empty().then(|| octets.collect())
}

impl Octets {
    /// The value as a string, without its padding, and with nothing that could work a terminal.
    pub fn text(&self) -> String {
        let text = String::from_utf8_lossy(&self.0);
        let safe = |c: char| {
            if c.is_control() {
                char::REPLACEMENT_CHARACTER
            } else {
                c
            }
        };
        text.trim_end_matches('\0').chars().map(safe).collect()
    }

    /// One line for each reading that the octets allow. Only the device's IODD tells which is meant.
    pub fn readings(&self) -> String {
        let mut lines = format!("hex: {self}\n");
        if (1..=4).contains(&self.0.len()) {
            let value = self
                .0
                .iter()
                .fold(0, |value, &octet| value << 8 | u32::from(octet));
            lines += &format!("unsigned: {value}\n");
        }
        let text = self.text();
        if !text.is_empty() && !text.contains(char::REPLACEMENT_CHARACTER) {
            lines += &format!("text: {text}\n");
        }
        lines
    }
}

impl fmt::Display for Octets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let octets: Vec<_> = self.0.iter().map(|octet| format!("{octet:02x}")).collect();
        f.write_str(&octets.join(" "))
    }
}

#[cfg(test)]
mod tests {
    use super::Octets;

    #[test]
    fn values_go_most_significant_octet_first() {
        for (text, octets) in [
            ("u8:255", &[0xFF][..]),
            ("u16:500", &[0x01, 0xF4]),
            ("u32:0x01020304", &[1, 2, 3, 4]),
            ("i8:-1", &[0xFF]),
            ("i16:-2", &[0xFF, 0xFE]),
            ("i32:-256", &[0xFF, 0xFF, 0xFF, 0x00]),
            ("hex:01 F4aB", &[0x01, 0xF4, 0xAB]),
            ("text:a:b", b"a:b"),
        ] {
            assert_eq!(text.parse(), Ok(Octets(octets.into())), "{text}");
        }
    }

    #[test]
    fn a_devices_text_cannot_work_the_terminal() {
        assert_eq!(Octets(b"a\x1b[2J\0\0".into()).text(), "a\u{fffd}[2J");
    }
}
