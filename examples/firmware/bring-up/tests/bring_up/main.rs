//! Each check against the model of its chip, wired right and wrong.

mod bench;
mod handover;
mod miswiring;
