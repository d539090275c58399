//! The drivers, the models and the stack together, and the example programs.

mod cost;
mod pairs;
mod ports;
mod program;
mod replay;
mod services;
mod simulate;
mod support;
mod table;
