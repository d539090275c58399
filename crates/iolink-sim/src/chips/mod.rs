//! Models of transceivers, each written from its datasheet.

mod plain;

pub use plain::PlainTransceiver;
