//! Seeded fault campaigns, and the oracles that judge them.
//!
//! A [`Trial`] is a master with a device on each of its first ports. Process data, parameter
//! transfers, events and data storage run all the time, and are checked where they arrive. A test
//! strikes it with [`Fault`]s of its choice; [`run`] draws everything from a seed.
//!
//! ```
//! use iolink_sim::MS;
//! use testbed::campaign::{Fault, Setup, Trial};
//! use testbed::{DeviceChip, MasterChip, Shape};
//!
//! let setup = Setup::new(MasterChip::Max14819, DeviceChip::L6364, Shape::default());
//! let report = Trial::judge(&setup, |trial| {
//!     trial.recover();
//!     trial.strike(0, Fault::Unplug, 100 * MS);
//! });
//! assert_eq!(report.violations, []);
//! ```

mod data;
mod fault;
mod flags;
mod report;
mod services;
mod setup;
mod station;
mod trial;
mod witness;

use iolink_sim::MS;
use iolink_stack::master::PortState;

pub use fault::{Fault, Side};
pub use report::{Kind, Report, Row, Violation};
pub use services::Service;
pub use setup::{Plug, Setup};
pub use trial::Trial;

/// The episodes of one seed.
const EPISODES: usize = 12;

/// Draws a [`Setup`] and a series of faults from `seed`, and runs them.
pub fn run(seed: u64) -> Report {
    Trial::judge(&Setup::draw(seed), episodes)
}

/// Strikes a trial with a series of random faults, one or two at a time, until it is spoiled.
pub fn episodes(trial: &mut Trial) {
    trial.recover();
    for _ in 0..EPISODES {
        if trial.is_over() {
            return;
        }
        episode(trial);
    }
}

fn episode(trial: &mut Trial) {
    let mut rng = trial.rng.fork();
    let port = rng.usize(..trial.setup.plugs.len());
    let (plug, cycle) = (trial.setup.plugs[port], trial.cycle(port));
    trial.advance(rng.u64(..100 * cycle));
    if rng.u8(..5) == 0 {
        // The fault falls into a wake-up or a startup.
        trial.restart(port);
        let handle = trial.link(port).port;
        let started = || handle.status().state != PortState::Searching;
        trial.advance(cycle);
        if rng.bool() {
            trial.advance_until(started, 600 * MS);
        }
        trial.advance(rng.u64(..40 * cycle));
    }
    let (fault, length) = Fault::draw(&mut rng, &plug, cycle);
    trial.begin(port, fault, length);
    if rng.u8(..4) == 0 {
        let (second, extra) = Fault::draw(&mut rng, &plug, cycle);
        let lead = rng.u64(..=length);
        trial.advance(lead);
        let rest = length - lead;
        let length = extra.max(rest);
        if second.goes_with(fault) && length <= second.longest() && lead + length <= fault.longest()
        {
            trial.begin(port, second, extra);
            trial.advance(length);
        } else {
            trial.advance(rest);
        }
    } else {
        trial.advance(length);
    }
    trial.recover();
}
