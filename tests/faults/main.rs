//! The drivers and the stack under faults. A chip's name selects its tests: `--test faults l6364`.

mod campaign;
mod support;
