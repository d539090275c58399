//! Parameter transfers, events and data storage: what the applications ask for, and what comes of it.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use iolink_sim::SECOND;
use iolink_stack::event::{Event, EventCode, SLOTS};
use iolink_stack::master::IsduError;

use super::report::{Judge, Kind};
use crate::{Device, MasterPort, parameter};

/// How long a transfer may take beyond its octets: the standard lets a device be busy for 5 s.
const TRANSFER_LIMIT: u64 = 6 * SECOND;

/// What an application can ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    /// The master writes so many octets, at least two.
    Write(u8),
    /// It reads them back.
    Read,
    /// The device raises an event.
    Event,
    /// The device changes a stored parameter.
    Teach,
}

/// Writes and reads [`parameter::SCRATCH`].
#[derive(Default)]
pub(super) struct Transfers {
    /// When the running transfer began, and the data of a write.
    running: Option<(u64, Option<Vec<u8>>)>,
    /// No fault has been at work since it began.
    undisturbed: bool,
    /// The latest write, until it has taken effect. One that failed may still do so.
    pending: Option<Vec<u8>>,
    failed: Option<Vec<u8>>,
    /// The device's value, and those that it has had since the running transfer began.
    values: Vec<Vec<u8>>,
    count: u16,
}

impl Transfers {
    pub fn is_idle(&self) -> bool {
        self.running.is_none()
    }

    pub fn disturb(&mut self) {
        self.undisturbed = false;
    }

    /// A new device has no value.
    pub fn replace_device(&mut self) {
        self.values.push(Vec::new());
    }

    /// Starts a read, or a write of `filler` behind a serial number.
    pub fn start(&mut self, judge: &Judge, port: &MasterPort, filler: Option<Vec<u8>>, calm: bool) {
        self.values = vec![self.values.pop().unwrap_or_default()];
        self.count = self.count.wrapping_add(1);
        let data = filler.map(|filler| [&self.count.to_be_bytes()[..], &filler].concat());
        judge.note(format_args!("transfer begins: {data:02x?}"));
        port.start_transfer(parameter::SCRATCH, 0, data.as_deref());
        self.pending.clone_from(&data);
        (self.running, self.undisturbed) = (Some((judge.clock.now(), data)), calm);
    }

    pub fn check(&mut self, judge: &Judge, port: &MasterPort, device: &Device, cycle: u64) {
        let wrong = |account| judge.violate(Kind::Isdu, account);
        for data in device.take_writes() {
            let is_it = |write: &mut Vec<u8>| *write == data;
            if self.pending.take_if(is_it).is_some() {
                self.failed = None;
            } else if self.failed.take_if(is_it).is_none() {
                judge.violate(
                    Kind::Isdu,
                    format_args!("{data:02x?} is written again, or unasked"),
                );
            }
            self.values.push(data);
        }
        let Some((began, write)) = &self.running else {
            return;
        };
        let Some(outcome) = port.take_outcome() else {
            if judge.since(*began) > TRANSFER_LIMIT + 1_000 * cycle {
                judge.violate(Kind::Unbounded, format_args!("a transfer does not end"));
            }
            return;
        };
        judge.note(format_args!("transfer ends: {outcome:02x?}"));
        match (&outcome, write) {
            (Ok(_), Some(_)) if self.pending.is_some() => {
                wrong(format_args!("a write succeeded without effect"))
            }
            (Ok(data), None) if !self.values.contains(data) => {
                judge.violate(
                    Kind::Isdu,
                    format_args!("a read gave {data:02x?}, not {:02x?}", self.values),
                );
            }
            (Ok(_), _) => judge.record.report.borrow_mut().transfers += 1,
            (Err(error), _) if self.undisturbed => {
                judge.violate(
                    Kind::Isdu,
                    format_args!("a transfer failed without a fault: {error}"),
                );
            }
            (Err(IsduError::NotConnected | IsduError::Busy), Some(_))
                if self.pending.take().is_none() =>
            {
                wrong(format_args!("a write that was not sent took effect"));
            }
            (Err(_), _) => self.failed = self.pending.take().or(self.failed.take()),
        }
        self.running = None;
    }
}

/// Raises events with codes that count up, each of which must arrive once and in order.
#[derive(Default)]
pub(super) struct Events {
    under_way: Rc<RefCell<VecDeque<Event>>>,
    /// How many of those were a removed device's, and so need not arrive.
    orphans: usize,
    /// The latest that arrived. They may come again after the port has served a different device,
    /// since it then no longer knows whose acknowledge was in doubt.
    latest: VecDeque<Event>,
    pub interrupted: bool,
    count: u8,
}

impl Events {
    pub fn is_idle(&self) -> bool {
        self.under_way.borrow().len() == self.orphans
    }

    pub fn replace_device(&mut self) {
        self.orphans = self.under_way.borrow().len();
    }

    pub fn raise(&mut self, device: &Device) {
        self.count = self.count.wrapping_add(1);
        let event = Event::notification(EventCode(0x1800 + u16::from(self.count)));
        let under_way = self.under_way.clone();
        device.act(move |device| {
            if device.raise(event).is_ok() {
                under_way.borrow_mut().push_back(event);
            }
        });
    }

    pub fn receive(&mut self, judge: &Judge, event: Event) {
        let mut under_way = self.under_way.borrow_mut();
        match under_way.iter().position(|raised| *raised == event) {
            None if self.interrupted && self.latest.contains(&event) => {}
            None => judge.violate(
                Kind::Event,
                format_args!("{event} comes again, or was not raised"),
            ),
            Some(at) => {
                if at > self.orphans {
                    judge.violate(
                        Kind::Event,
                        format_args!("{} is lost", under_way[self.orphans]),
                    );
                }
                under_way.drain(..=at);
                self.latest.push_front(event);
                self.latest.truncate(SLOTS);
                self.orphans = self.orphans.saturating_sub(at + 1);
                judge.record.report.borrow_mut().events += 1;
            }
        }
    }
}

/// Changes the setpoint on the device, which the port must back up and restore to a new device.
pub(super) struct Backups {
    /// The device's latest value, and the one before if the backup may still hold that.
    latest: u16,
    older: Option<u16>,
    /// The port has yet to report a backup of the latest value.
    due: bool,
    /// A new device has yet to be given the backup.
    replaced: bool,
}

impl Backups {
    pub fn new(stored: bool) -> Self {
        Self {
            latest: 500,
            older: None,
            due: stored,
            replaced: false,
        }
    }

    pub fn is_idle(&self) -> bool {
        !self.due
    }

    pub fn teach(&mut self, device: &Device) {
        if !self.due && !self.replaced && self.older.is_none() {
            (self.older, self.latest, self.due) = (Some(self.latest), self.latest + 1, true);
            device.teach(self.latest);
        }
    }

    pub fn backed_up(&mut self, device: &Device) {
        self.due &= device.setpoint() != self.latest;
    }

    pub fn replace_device(&mut self) {
        (self.replaced, self.due) = (true, false);
    }

    /// With the port operating and all quiet.
    pub fn verdict(&mut self, judge: &Judge, device: &Device) {
        let (value, older) = (device.setpoint(), self.older.take());
        if value != self.latest && !(self.replaced && older == Some(value)) {
            judge.violate(
                Kind::Storage,
                format_args!("the setpoint is {value}, not {}", self.latest),
            );
        }
        (self.latest, self.replaced) = (value, false);
    }
}
