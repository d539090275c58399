//! Listening between a driver and the stack.

use std::rc::Rc;

use iolink_phy::{DeviceEvent, MAX_REPLY_LEN, MasterEvent, Message};

/// Sees what passes between the driver and the stack, on both sides of one link.
pub trait Tap {
    /// The master's driver has accepted a message.
    fn sent(&self, message: Message<'_>);
    /// The master's driver reports.
    fn master_heard(&self, event: &MasterEvent<'_>);
    /// The device's driver reports.
    fn device_heard(&self, event: &DeviceEvent<'_>);
    /// The device's stack answers; the checksum bits are zero.
    fn replied(&self, octets: &[u8]);
    /// A driver's `poll` begins or returns.
    fn polling(&self, master: bool, running: bool);
}

/// Makes a master's driver a broken one: it gets each report of port 0, with room for another
/// reply, and gives the report that the stack is to see.
pub type Defect =
    Rc<dyn for<'a> Fn(MasterEvent<'a>, &'a mut [u8; MAX_REPLY_LEN]) -> MasterEvent<'a>>;

/// What is put between drivers and the stack.
#[derive(Clone, Default)]
pub struct Taps {
    /// For a master's chip, one for each port from 0 on. A device uses the first.
    pub ports: Vec<Rc<dyn Tap>>,
    /// It acts before the taps see anything.
    pub defect: Option<Defect>,
}

crate::opaque_debug!(Taps);

impl Taps {
    pub(crate) fn on<P>(&self, phy: P) -> Tapped<P> {
        Tapped {
            phy,
            taps: self.clone(),
            spare: [0; _],
        }
    }

    pub(super) fn tell(&self, port: u8, tell: impl FnOnce(&dyn Tap)) {
        if let Some(tap) = self.ports.get(usize::from(port)) {
            tell(&**tap);
        }
    }
}

pub(crate) struct Tapped<P> {
    pub(super) phy: P,
    pub(super) taps: Taps,
    pub(super) spare: [u8; MAX_REPLY_LEN],
}
