//! A device's application, as a test sees it.

mod firmware;
pub mod parameter;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use iolink_phy::{Faults, SioOutput};
use iolink_sim::Chip;
use iolink_stack::device::{DataError, Status};
use iolink_stack::event::Event;

use crate::{Bench, DeviceChip, Mcu, Shape, Unsupported};

/// The calls that a blocking device and an async one's handle have in common.
pub trait DeviceControl {
    /// Sets the input process data and marks it valid.
    ///
    /// # Errors
    /// The length is wrong.
    fn set_input(&mut self, data: &[u8]) -> Result<(), DataError>;
    /// Marks the input process data invalid.
    fn invalidate_input(&mut self);
    /// The output process data while it is valid.
    fn output(&mut self) -> Option<Vec<u8>>;
    /// Sets the switching signal of SIO.
    fn set_sio_output(&mut self, output: SioOutput);
    /// Queues an event for the master.
    ///
    /// # Errors
    /// The queue is full, or the event is illegal.
    fn raise(&mut self, event: Event) -> Result<(), DataError>;
    /// The state of the link, the faults and the counts.
    fn status(&mut self) -> Status;
    /// Every fault that has appeared since the last call.
    fn take_faults(&mut self) -> Faults;
}

type Command = Box<dyn FnOnce(&mut dyn DeviceControl)>;
type Hook = Box<dyn FnMut(&mut dyn DeviceControl)>;

/// What passes between the test and the application.
#[derive(Default)]
struct Desk {
    commands: RefCell<Vec<Command>>,
    hooks: RefCell<Vec<Hook>>,
    status: Cell<Status>,
    output: RefCell<Option<Vec<u8>>>,
    scratch: RefCell<Vec<u8>>,
    writes: RefCell<Vec<Vec<u8>>>,
    /// The setpoint and the tag.
    stored: RefCell<(u16, Vec<u8>)>,
    /// A setpoint that the application is to set by itself.
    teach: Cell<Option<u16>>,
}

impl Desk {
    /// One round of the application.
    fn attend(&self, device: &mut dyn DeviceControl) {
        self.commands.take().into_iter().for_each(|act| act(device));
        self.status.set(device.status());
        self.output.replace(device.output());
        (self.hooks.borrow_mut().iter_mut()).for_each(|hook| hook(device));
    }
}

/// An MCU with a device transceiver, and the [`parameter`]s. Clones are the same device.
#[derive(Clone)]
pub struct Device {
    /// The model; its wire goes to port 0.
    pub chip: Chip,
    /// How it communicates.
    pub shape: Shape,
    /// What the firmware runs on.
    pub mcu: Mcu,
    desk: Rc<Desk>,
}

crate::opaque_debug!(Device);

impl Device {
    pub(crate) fn new(bench: &Bench, kind: DeviceChip, shape: &Shape) -> Result<Self, Unsupported> {
        let page = shape.page()?;
        kind.check_rate(shape.rate)?;
        let this = Self {
            chip: kind.add(&bench.sim, bench.readings()),
            shape: *shape,
            mcu: bench.mcu(),
            desk: Rc::default(),
        };
        firmware::start(bench, &this, kind, page);
        Ok(this)
    }

    /// Has the application do something once.
    pub fn act(&self, command: impl FnOnce(&mut dyn DeviceControl) + 'static) {
        self.desk.commands.borrow_mut().push(Box::new(command));
        self.mcu.ring();
    }

    /// Has the application do something after every poll. A hook must not hold a handle of the
    /// bench, or the simulation is never dropped and its violations go unseen.
    pub fn after_each_poll(&self, hook: impl FnMut(&mut dyn DeviceControl) + 'static) {
        self.desk.hooks.borrow_mut().push(Box::new(hook));
        self.mcu.ring();
    }

    /// The state of the link, the faults and the counts.
    pub fn status(&self) -> Status {
        self.desk.status.get()
    }

    /// The output process data while it is valid.
    pub fn output(&self) -> Option<Vec<u8>> {
        self.desk.output.borrow().clone()
    }

    /// The data of each write of [`parameter::SCRATCH`] since they were last taken.
    pub fn take_writes(&self) -> Vec<Vec<u8>> {
        self.desk.writes.take()
    }

    /// The value of [`parameter::SETPOINT`].
    pub fn setpoint(&self) -> u16 {
        self.desk.stored.borrow().0
    }

    /// The value of [`parameter::TAG`].
    pub fn tag(&self) -> Vec<u8> {
        self.desk.stored.borrow().1.clone()
    }

    /// Changes the setpoint on the device, which then asks for a backup. It waits for the end of
    /// a block that the master is writing or reading.
    pub fn teach(&self, setpoint: u16) {
        self.desk.teach.set(Some(setpoint));
        self.mcu.ring();
    }
}
