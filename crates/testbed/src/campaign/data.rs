//! Process data that changes all the time, and is checked for its value and its age.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use fastrand::Rng;
use iolink_phy::CycleTime;
use iolink_sim::{MS, US};

use super::Side;
use super::report::{Judge, Kind};
use super::witness::Witness;
use crate::{Device, MasterPort, Shape};

/// By [`Side`], how many cycles data may stay valid without a frame. A master tries three times,
/// and a driver may wait four cycles for a chip that misleads it. A device waits four cycles.
const STALE_CYCLES: [u64; 2] = [14, 5];
/// Added to that, for a driver to give a message up.
const STALE_MARGIN: u64 = 5 * MS;
/// Enough values for the longest stall of a master whose chip goes on by itself.
pub(super) const KEPT: usize = 4096;
/// Each octet of a different device's input data.
const FOREIGN: u8 = 0x5A;

/// The data in one direction.
struct Lane {
    bits: u16,
    /// The latest values, each with the time when the next took its place.
    values: VecDeque<(Vec<u8>, u64)>,
    /// The value that the receiver holds as valid.
    held: Option<Vec<u8>>,
    /// When the receiver had last accepted a frame, as of its last look.
    heard: u64,
}

impl Lane {
    fn new(bits: u16) -> Self {
        Self {
            bits,
            values: VecDeque::new(),
            held: None,
            heard: 0,
        }
    }

    /// A value that differs from the last, and whose unused bits are 0.
    fn next(&mut self, rng: &mut Rng, now: u64) -> &[u8] {
        let mut value = vec![0; self.bits.div_ceil(8).into()];
        rng.fill(&mut value);
        if let Some(first) = value.first_mut() {
            *first &= 0xFF >> (self.bits.wrapping_neg() % 8);
        }
        if let Some((last, replaced)) = self.values.back_mut() {
            *replaced = now;
            if let Some(octet) = (*last == value).then(|| value.last_mut()).flatten() {
                *octet ^= 1;
            }
        }
        if self.values.len() == KEPT {
            self.values.pop_front();
        }
        &self.values.push_back_mut((value, u64::MAX)).0
    }
}

/// The process data of a port in both directions.
pub(super) struct Data {
    judge: Rc<Judge>,
    witness: Rc<Witness>,
    rng: Rng,
    shape: Shape,
    /// By the [`Side`] that receives it.
    lanes: [Lane; 2],
    /// The time between messages, as far as it is known, and how many carry a whole value.
    pub cycle: u64,
    pub round: u64,
    /// Since when the port is operating with its own device.
    pub operating: Option<u64>,
}

impl Data {
    pub fn new(
        witness: Rc<Witness>,
        judge: Rc<Judge>,
        rng: Rng,
        shape: Shape,
    ) -> Rc<RefCell<Self>> {
        let interleaved = shape
            .sequence()
            .is_ok_and(|sequence| sequence.is_interleaved());
        let pairs = shape.pd_in_bits.div_ceil(16) + shape.pd_out_bits.div_ceil(16);
        Rc::new(RefCell::new(Self {
            judge,
            witness,
            rng,
            shape,
            lanes: [Lane::new(shape.pd_in_bits), Lane::new(shape.pd_out_bits)],
            cycle: MS,
            round: if interleaved { 2 * u64::from(pairs) } else { 1 },
            operating: None,
        }))
    }

    /// Whether valid data arrives in each direction that has any.
    pub fn flows(&self) -> bool {
        self.operating.is_some()
            && self
                .lanes
                .iter()
                .all(|lane| lane.bits == 0 || lane.held.is_some())
    }

    /// Checks the data that `side` has held as valid until now.
    pub fn check_age(&self, side: Side) {
        let lane = &self.lanes[side as usize];
        let Some(held) = &lane.held else {
            return;
        };
        let Some((_, replaced)) = lane.values.iter().rfind(|(value, _)| value == held) else {
            let account = format_args!("{side:?} has {held:02x?}, which was not set");
            return self.judge.violate(Kind::WrongData, account);
        };
        let limit = STALE_CYCLES[side as usize] * self.cycle + STALE_MARGIN;
        let (silence, age) = (self.judge.since(lane.heard), self.judge.since(*replaced));
        // A value waits a round, takes a round and stands for a round, with three tries each.
        if silence > limit || age > limit + 9 * self.round * self.cycle {
            let account = format_args!(
                "{side:?} holds a value {} us after it changed and {} us after the last frame, at a cycle of {} us",
                age / 1000,
                silence / 1000,
                self.cycle / 1000
            );
            self.judge.violate(Kind::StaleData, account);
        }
    }

    /// The receiving application looks at its data.
    fn see(&mut self, side: Side, valid: Option<&[u8]>) {
        let (lane, heard) = (
            &self.lanes[side as usize],
            self.witness.heard[side as usize].get(),
        );
        let valid = valid.filter(|_| lane.bits > 0);
        if lane.held.as_deref() != valid || lane.heard != heard {
            self.check_age(side);
            let lane = &mut self.lanes[side as usize];
            (lane.held, lane.heard) = (valid.map(Vec::from), heard);
            self.check_age(side);
        }
    }

    fn next(&mut self, receiver: Side) -> &[u8] {
        self.lanes[receiver as usize].next(&mut self.rng, self.judge.clock.now())
    }

    /// Has the master's application set output data after each cycle, and check the input data.
    pub fn run_on_master(this: &Rc<RefCell<Self>>, port: &MasterPort, validated: bool) {
        let (this, mut known) = (this.clone(), None);
        port.after_each_poll(move |port| {
            let data = &mut *this.borrow_mut();
            let (status, input) = (port.status(), port.input());
            let own = port
                .identity()
                .map(|page| page.device_id() == data.shape.device_id);
            if own == Some(false) {
                if let Some(value) = input.valid()
                    && (validated || value.iter().any(|octet| *octet != FOREIGN))
                {
                    let account = format_args!("{value:02x?} is valid with a different device");
                    data.judge.violate(Kind::WrongData, account);
                }
                data.operating = None;
                return data.see(Side::Master, None);
            }
            data.see(Side::Master, input.valid());
            if !status.operating || status.phy_error.is_some() {
                data.operating = None;
                return;
            }
            data.operating.get_or_insert(data.judge.clock.now());
            data.cycle = match status.cycle_time {
                // An exchange at COM1 may outlast the longest cycle time.
                Some(CycleTime::MAX) => 250 * MS,
                time => time.map_or(data.cycle, |time| u64::from(time.as_us()) * US),
            };
            let cycles = Some(port.counters().cycles);
            if std::mem::replace(&mut known, cycles) != cycles && data.shape.pd_out_bits > 0 {
                // A refusal shows as data that does not flow.
                _ = port.set_output(data.next(Side::Device));
            }
        });
    }

    /// Has a device's application set input data after each message, and check the output data.
    pub fn run_on_device(this: &Rc<RefCell<Self>>, device: &Device) {
        let (this, mut known) = (this.clone(), None);
        this.borrow_mut().lanes[Side::Device as usize].held = None;
        device.after_each_poll(move |device| {
            let data = &mut *this.borrow_mut();
            data.see(Side::Device, device.output().as_deref());
            let messages = Some(device.status().messages);
            if std::mem::replace(&mut known, messages) != messages {
                _ = device.set_input(data.next(Side::Master));
            }
        });
    }

    /// A different device has constant input data, and must never get output data.
    pub fn run_on_stranger(&self, device: &Device) {
        let (judge, input) = (
            self.judge.clone(),
            vec![FOREIGN; (device.shape.pd_in_bits / 8).into()],
        );
        device.after_each_poll(move |device| {
            _ = device.set_input(&input);
            if let Some(value) = device.output().filter(|value| !value.is_empty()) {
                judge.violate(
                    Kind::WrongData,
                    format_args!("a different device got {value:02x?}"),
                );
            }
        });
    }
}
