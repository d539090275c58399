//! The drivers and the stack under faults. A chip's name selects its campaigns and sweeps, as in
//! `cargo test --test faults l6364`.

mod campaign;
mod field;
mod oracles;
mod startup;
mod support;
mod sweeps;
mod time;
