//! The master against scripts of octets. Nothing here uses the device engine or the ISDU codec.

mod arbitrary;
mod bench;
mod captures;
mod events;
mod fake;
mod isdu;
mod link;
mod process;
mod runners;
mod sensor;
mod startup;
mod storage;
#[cfg(feature = "embassy-time")]
mod timer;
