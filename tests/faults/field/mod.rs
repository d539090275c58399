//! What has gone wrong for users of other IO-Link stacks, on every chip that it applies to.

mod device;
mod link;
mod master;
mod uart;

use iolink_sim::ChipFault;

/// The ways in which a chip does not answer.
const ABSENCES: [ChipFault; 3] = [
    ChipFault::NotFitted,
    ChipFault::MisoStuck(0x00),
    ChipFault::MisoStuck(0xFF),
];
