//! The drivers, the models and the stack together, and the example programs.

mod pairs;
mod support;
