//! What the tests share.

use testbed::campaign::Report;

/// Fails with every violation of a report.
#[track_caller]
pub fn assert_clean(report: &Report) {
    let lines: Vec<_> = report.violations.iter().map(ToString::to_string).collect();
    assert!(lines.is_empty(), "{}", lines.join("\n"));
}
