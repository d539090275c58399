//! The master: finds devices, brings them to OPERATE, and keeps them there.
//!
//! [`Master`] runs the ports of a blocking PHY from a superloop or an interrupt handler, and
//! [`asynch`] those of an async one. Both are thin over [`Engine`], one port without I/O. What can
//! be done with a port is in [`Port`].
//!
//! ```
//! use core::task::Poll;
//! use iolink_stack::isdu::index;
//! use iolink_stack::master::{Event, Master};
//! use iolink_stack::phy::{Instant, PortMode, Refusal, blocking::MasterPhy};
//!
//! fn read_sensor(phy: impl MasterPhy, clock: impl Fn() -> Instant) -> Result<(), Refusal> {
//!     let mut master = Master::<_, 1>::new(phy);
//!     master.port_mut(0)?.set_supply(true);
//!     master.port_mut(0)?.set_mode(PortMode::IoLink);
//!     loop {
//!         if let Err(error) = master.poll(clock()) {
//!             println!("{error}");
//!         }
//!         let port = master.port_mut(0)?;
//!         if port.next_event() == Some(Event::Connected) {
//!             port.start_read(index::PRODUCT_NAME, 0).ok();
//!         }
//!         if let Poll::Ready(Ok(name)) = port.poll_isdu() {
//!             println!("{}", String::from_utf8_lossy(name));
//!         }
//!         if let Some(data) = port.input().valid() {
//!             println!("{data:02x?}");
//!         }
//!     }
//! }
//! ```
//!
//! # Faults
//!
//! | what happens | what the port does |
//! |---|---|
//! | a reply is missing or corrupt | repeats the message twice, then starts over with a wake-up |
//! | no device answers | sends a wake-up sequence every 505 ms |
//! | the PHY fails or is reset | marks the input stale, shows it in [`Status`], and starts over if need be |
//! | an outcome does not come within 450 ms | starts over |
//! | the device is not the expected one, or data storage fails at startup | stays in PREOPERATE with a [`Fault`], where parameters and events work; a revision 1.0 device goes to OPERATE with no valid data either way |
//! | an ISDU of the startup is corrupt, times out or finds the device not ready | starts over |
//! | data storage fails in OPERATE | reports it and keeps going |
//! | the supply is latched off | waits for [`Port::resume_supply`] |
//!
//! After a fault a port is back in OPERATE within a second at every rate. At COM1, where a message
//! of the startup takes 21 to 115 ms, a serial number check or data storage can take it past that.
//!
//! # Cycle time
//!
//! It is the longer of the device's minimum and the [`Config`]'s wish. If neither is given, or the
//! octets do not fit into it, it is the M-sequence's worst-case time. Where that is over 132.8 ms,
//! as for long frames at COM1, each message follows the last reply at once.
//!
//! # Leaving things out
//!
//! Data storage is compiled in only with a [`Storage`]. The `ISDU` parameter is the size of each
//! port's transfer buffer: 238 carries any ISDU, a smaller one carries 6 octets of data less than
//! its size, and 0 leaves parameter transfers out, as in `Master::<_, 2, NoStorage, 0>`.
//!
//! # Unconfirmed readings
//!
//! These follow the standard as far as it is known to us, but no source confirms them:
//!
//! - A message is repeated at the next cycle in OPERATE, and after t_initcyc before that.
//! - A device that states no minimum cycle time gets the worst-case M-sequence time.
//! - A revision 1.0 device gets no MasterIdent, compatibility write, PREOPERATE or data storage.
//!   Bit 6 of its StatusCode means invalid input data in both types of that code.
//! - Interleaved output data of odd length is padded with 0x00.
//! - Event 0x5200 of a revision 1.0 device ends a running ISDU with 0x8023, not 0x8033.
//! - ISDU requests take their shortest form.
//! - TYPE_2_V carries exactly the declared lengths; the padded TYPE_2_6 is never sent.
//! - Data_Storage_Size is only compared with the slot, and the real size checked as it is stored,
//!   so it may count the four octets of each object's head or not.

pub mod asynch;
mod blocking;
mod clock;
mod config;
mod engine;
mod link;
mod port;
mod ports;
mod process;
mod readout;
mod startup;
mod status;
mod storage;
mod transfer;
mod unconfirmed;

pub use blocking::Master;
pub use config::{Backup, Config};
pub use engine::{Engine, Request};
pub use port::Port;
pub use process::{Input, Validity};
pub use status::{
    Counters, Event, Fault, IsduError, OutputError, PhyError, PortState, Status, WaitingFor,
};
pub use storage::{DataStorage, NoStorage, RamStorage, SLOT_LEN, Storage, StorageError};
