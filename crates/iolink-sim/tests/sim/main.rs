//! Tests of the simulator through its public interface.

mod dual_phy;
mod max14819;
mod simulator;

use iolink_sim::{Sim, ViolationKind};

/// Takes the violations, which must all be of `kind` and mention `text`.
#[track_caller]
fn expect_violation(sim: &Sim, kind: ViolationKind, text: &str) {
    let violations = sim.take_violations();
    let expected = violations
        .iter()
        .all(|v| v.kind == kind && v.message.contains(text));
    assert!(
        expected && !violations.is_empty(),
        "wanted {text:?}, got {violations:?}"
    );
}
mod cce;
