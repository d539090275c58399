//! The device against scripts of octets, and the codecs that it shares with the master.

mod captures;
mod codecs;
mod description;
mod events;
mod fuzz;
mod link;
mod parameters;
mod process;
mod runners;
mod script;
mod storage;
mod transfer;
mod value;
