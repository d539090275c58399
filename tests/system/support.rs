//! What the tests share.

use testbed::Link;

/// Brings a link to OPERATE and runs it. Anything but a flawless run is an error.
pub fn run_flawlessly(link: &Link, cycles: u32) -> Result<(), String> {
    if !(link.wait_operating() && link.run_cycles(cycles)) {
        return Err(format!("stuck: {}", account(link)));
    }
    flawless(link)
}

/// Whether all process data has arrived, with no message repeated and no datasheet's rule broken.
pub fn flawless(link: &Link) -> Result<(), String> {
    let counters = link.port.counters();
    if let Some(violation) = link.sim.take_violations().first() {
        Err(violation.to_string())
    } else if counters.retries > 0 || counters.losses > 0 || counters.phy_errors > 0 {
        Err(account(link))
    } else {
        link.traffic.verdict()
    }
}

fn account(link: &Link) -> String {
    let (port, device) = (&link.port, link.device.status());
    let violation = link.sim.take_violations().first().map(ToString::to_string);
    format!(
        "{}; {:?}; {device:?}; {violation:?}",
        port.status(),
        port.counters()
    )
}

/// Runs every case, and fails with all those that failed.
#[track_caller]
pub fn all<C: std::fmt::Debug>(
    cases: impl IntoIterator<Item = C>,
    check: impl Fn(&C) -> Result<(), String>,
) {
    let outcomes: Vec<_> = (cases.into_iter())
        .map(|case| check(&case).map_err(|error| format!("{case:?}: {error}")))
        .collect();
    let count = outcomes.len();
    let failures: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
    assert!(count > 0, "no cases");
    assert!(
        failures.is_empty(),
        "{} of {count} failed:\n{}",
        failures.len(),
        failures.join("\n")
    );
}
