//! Values as people type them and spreadsheets save them.

use iolink::phy::Revision;

/// A whole number: `2300`, `0x8FC`, `2300.0`, or in groups of three such as `2,300` and `2.300`.
pub fn number<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let lower = text.to_ascii_lowercase();
    let (digits, radix) = match lower.strip_prefix("0x") {
        Some(hex) => (Some(hex.to_owned()), 16),
        None => {
            let whole = || lower.trim_end_matches('0').strip_suffix(['.', ',']);
            (ungrouped(&lower).or_else(|| ungrouped(whole()?)), 10)
        }
    };
    let digits = digits
        .filter(|digits| !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)))
        .ok_or("expected a whole number")?;
    let value = u64::from_str_radix(&digits, radix).ok();
    (value.and_then(|value| value.try_into().ok())).ok_or_else(|| "the number is too large".into())
}

/// The digits, if they stand in one run or in groups of three with one kind of mark between.
fn ungrouped(text: &str) -> Option<String> {
    let Some(mark) = text.chars().find(|mark| !mark.is_ascii_digit()) else {
        return Some(text.into());
    };
    let groups: Vec<_> = text.split(mark).collect();
    let grouped = (mark.is_whitespace() || ".,'’".contains(mark))
        && !text.starts_with('0')
        && (1..=3).contains(&groups[0].len())
        && groups[1..].iter().all(|group| group.len() == 3);
    grouped.then(|| groups.concat())
}

/// `1.0` or `1.1`. A spreadsheet may have made `1`, `1,1` or `1.10` of them.
pub fn revision(text: &str) -> Result<Revision, String> {
    let text = text.trim_start_matches(['v', 'V']);
    let (major, minor) = text.split_once(['.', ',']).unwrap_or((text, ""));
    match (major, minor.trim_end_matches('0')) {
        ("1", "") => Ok(Revision::V1_0),
        ("1", "1") => Ok(Revision::V1_1),
        _ => Err("expected 1.0 or 1.1".into()),
    }
}

/// A truth value, also in the words of German and French spreadsheets.
pub fn truth(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "y" | "1" | "wahr" | "vrai" => Ok(true),
        "false" | "no" | "n" | "0" | "falsch" | "faux" => Ok(false),
        _ => Err("expected true or false".into()),
    }
}
