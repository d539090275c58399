//! An IO-Link device on any transceiver.
//!
//! A [`Description`] says what the device is. A [`Device`], or an [`asynch`] runner, answers the
//! master. [`Parameters`] serves the master's parameter requests apart from that, because a reply
//! is due within ten bit times and cannot wait for the application. Both runners are thin layers
//! over the [`Engine`], which does no I/O.
//!
//! # A sensor in a superloop
//!
//! ```
//! use iolink_stack::device::{Description, Device, Parameter, Parameters};
//! use iolink_stack::phy::{Capability, Instant, Page1, PdLength, Rate, SioOutput, blocking::DevicePhy};
//!
//! const THRESHOLD: u16 = 0x40;
//! const TABLE: &[Parameter] = &[Parameter::unsigned(THRESHOLD, 16, 500).with_limits(50, 4000).stored()];
//!
//! fn sensor(
//!     phy: impl DevicePhy,
//!     now: impl Fn() -> Instant,
//!     measure: impl Fn() -> u16,
//! ) -> Result<(), Box<dyn std::error::Error>> {
//!     let page = Page1::new(0xFFFF, 1)?
//!         .with_capability(Capability(0x11))
//!         .with_pd_in(PdLength::from_bits(16)?)
//!         .with_sio(true);
//!     let description = Description::new(page, Rate::Com2)
//!         .with_vendor_name("Example")
//!         .with_product_name("Distance sensor")
//!         .with_parameters(TABLE);
//!     let mut device = Device::new(phy, &description)?;
//!     let mut parameters = Parameters::<2>::new(&description)?;
//!     loop {
//!         // An error is counted in the status, and the link recovers by itself.
//!         _ = device.poll(now());
//!         device.serve(&mut parameters, &mut ());
//!         let distance = measure();
//!         device.set_input(&distance.to_be_bytes())?;
//!         let near = distance < parameters.values().get(THRESHOLD)?;
//!         device.set_sio_output(if near { SioOutput::High } else { SioOutput::Low });
//!     }
//! }
//! ```
//!
//! # Polling in an interrupt handler
//!
//! The handler locks the device and polls it. The parameters stay with the main program, which
//! takes the lock only to copy a few octets at a time; the [`Application`] runs outside it.
//!
//! ```
//! use core::cell::RefCell;
//! use critical_section::Mutex;
//! use iolink_stack::device::{Application, Device, Parameters};
//! use iolink_stack::phy::blocking::DevicePhy;
//!
//! fn in_main(
//!     device: &Mutex<RefCell<Device<impl DevicePhy>>>,
//!     parameters: &mut Parameters<'_, 2>,
//!     application: &mut impl Application,
//! ) {
//!     parameters.serve(application, |step| {
//!         critical_section::with(|cs| step(device.borrow_ref_mut(cs).engine_mut()));
//!     });
//! }
//! ```
//!
//! # What costs flash only when it is asked for
//!
//! Make the [`Description`] in a `const`, and the compiler checks it. Firmware then links no code
//! for kinds of parameter that its table lacks, for the optional status indices
//! ([`Parameter::device_status`] and its like), for [other identities](Description::with_compatible)
//! or for [interleaved mode](Description::with_interleaving).
//!
//! # What rests on no confirmed source
//!
//! | Matter | Here |
//! |---|---|
//! | A silent master | The output data is invalid after four cycles, until data comes again. |
//! | A message with a bad parity or checksum | No answer; the state is kept. |
//! | In SIO, any message but the read of MinCycleTime | No answer. |
//! | An unimplemented page address | Reads 0. |
//! | Interleaved data of odd length | Padded with a final 0. |
//! | Interleaved data in another order than all in, then all out | Dropped, or marked invalid. |
//! | IDLE_2 | The same as IDLE_1. |
//! | An ISDU segment twice, or out of order | Taken once; drops the service. |
//! | A system command on page 1 twice in a row | Taken as a repeat, and carried out once. |
//! | Invalid input data under revision 1.0 | An event, with bit 6 of a type 2 StatusCode. |
//! | 2 + 1 or 1 + 2 octets with OPERATE code 0 | TYPE_2_V, not a padded TYPE_2_6. |
//! | A single write that [`Application::check`] refuses | The application's error, usually 0x8040. |
//! | Data_Storage_Size | Counts [four octets](crate::isdu::storage::ENTRY_OVERHEAD) more for each entry. |
//! | Parameter_Checksum | A CRC-32 of the stored parameters. |

mod alarm;
pub mod asynch;
mod blocking;
mod description;
mod engine;
mod pad;
mod parameters;
mod status;
mod unconfirmed;

pub use blocking::Device;
pub use description::Description;
pub use engine::{Engine, Setup};
pub use parameters::{Application, Draft, Image, ImageError, Item, Parameter, Parameters, Values};
pub use status::{ConfigError, DataError, LinkState, ParameterError, Status};

/// The events that a device has room for unless its type says otherwise.
pub const DEFAULT_EVENTS: usize = 8;

/// How often a runner polls its transceiver before other code gets a turn.
const MAX_STEPS: u8 = 16;
