//! Process data that changes in every cycle, and is checked where it arrives.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use crate::{Device, MasterPort};

/// How many values a receiver may lag behind the sender.
const WINDOW: usize = 6;

/// What has become of the process data in one direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// Values that the sending application has set.
    pub sent: u64,
    /// Of those, how many the receiving application has seen as valid.
    pub received: u64,
    /// Values that it has seen as valid, but that were never set, or long ago.
    pub wrong: u64,
}

#[derive(Default)]
struct Lane {
    bits: u16,
    salt: u8,
    tally: Tally,
    /// The values set since the one that was last received, oldest first.
    under_way: VecDeque<Vec<u8>>,
    last_received: Option<Vec<u8>>,
}

impl Lane {
    /// A value in which every octet differs from the previous one's, and unused bits are 0.
    fn next(&mut self) -> Vec<u8> {
        self.tally.sent += 1;
        let base = (self.tally.sent as u8)
            .wrapping_mul(37)
            .wrapping_add(self.salt);
        let mut value: Vec<_> = (0..self.bits.div_ceil(8) as u8)
            .map(|at| base.wrapping_add(at.wrapping_mul(91)))
            .collect();
        if let Some(first) = value.first_mut() {
            *first &= 0xFF >> (self.bits.wrapping_neg() % 8);
        }
        if self.under_way.len() == WINDOW {
            self.under_way.pop_front();
        }
        self.under_way.push_back(value.clone());
        value
    }

    fn see(&mut self, value: &[u8]) {
        if self.bits == 0 || self.last_received.as_deref() == Some(value) {
            return;
        }
        self.last_received = Some(value.to_vec());
        match self.under_way.iter().position(|sent| sent == value) {
            Some(at) => {
                self.under_way.drain(..=at);
                self.tally.received += 1;
            }
            None => self.tally.wrong += 1,
        }
    }

    fn verdict(&self, name: &str) -> Result<(), String> {
        let Tally {
            sent,
            received,
            wrong,
        } = self.tally;
        if wrong > 0 {
            Err(format!(
                "{wrong} wrong values of {name} data arrived as valid"
            ))
        } else if self.bits > 0 && (received == 0 || sent - received > WINDOW as u64) {
            Err(format!(
                "only {received} of {sent} values of {name} data arrived"
            ))
        } else {
            Ok(())
        }
    }
}

#[derive(Default)]
struct Lanes {
    input: Lane,
    output: Lane,
    /// The master's count of cycles.
    cycles: u32,
    stopped: bool,
}

/// Makes both applications set new process data after each cycle, and check what they get.
#[derive(Clone)]
pub struct Traffic(Rc<RefCell<Lanes>>);

crate::opaque_debug!(Traffic);

impl Traffic {
    /// Starts it between a port and the device on its wire.
    pub fn start(port: &MasterPort, device: &Device) -> Self {
        let lane = |bits, salt| Lane {
            bits,
            salt,
            ..Lane::default()
        };
        let salt = device.chip.index() as u8;
        let this = Self(Rc::new(RefCell::new(Lanes {
            input: lane(device.shape.pd_in_bits, salt.wrapping_mul(16)),
            output: lane(device.shape.pd_out_bits, !salt.wrapping_mul(16)),
            ..Lanes::default()
        })));

        let (lanes, mut known) = (this.0.clone(), None);
        port.after_each_poll(move |port| {
            let lanes = &mut *lanes.borrow_mut();
            if lanes.stopped {
                return;
            }
            if let Some(value) = port.input().valid() {
                lanes.input.see(value);
            }
            lanes.cycles = port.counters().cycles;
            let new_cycle = known.replace(lanes.cycles) != known;
            if new_cycle && lanes.output.bits > 0 {
                // A refusal shows as a value that never arrives.
                _ = port.set_output(&lanes.output.next());
            }
        });

        let (lanes, mut known) = (this.0.clone(), None);
        device.after_each_poll(move |device| {
            let lanes = &mut *lanes.borrow_mut();
            if lanes.stopped {
                return;
            }
            if let Some(value) = device.output() {
                lanes.output.see(&value);
            }
            if known.replace(lanes.cycles) != known {
                _ = device.set_input(&lanes.input.next());
            }
        });
        this
    }

    /// Ends the setting and the checking for good. The data last set stands.
    pub fn stop(&self) {
        self.0.borrow_mut().stopped = true;
    }

    /// The data from the device to the master.
    pub fn input(&self) -> Tally {
        self.0.borrow().input.tally
    }

    /// The data from the master to the device.
    pub fn output(&self) -> Tally {
        self.0.borrow().output.tally
    }

    /// Whether no wrong value has arrived, and all but a few of the right ones have. Under faults
    /// values get lost; look at [`Tally::wrong`] then.
    ///
    /// # Errors
    /// What is amiss, in words.
    pub fn verdict(&self) -> Result<(), String> {
        let lanes = self.0.borrow();
        lanes.input.verdict("input")?;
        lanes.output.verdict("output")
    }
}
