//! A scripted device, which lets a master program use all its services.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use iolink_sim::{COM3, MS, Port, SECOND, ScriptedDevice, Sim, Wire};

use super::{EVENT, IDLE, Layout, START, isdu, isdu_len, pattern, sealed};
use crate::measure::programs::device::Shape;
use crate::measure::programs::order;
use crate::measure::recorder::{Recorder, Tape};
use crate::measure::{Kind, Program};

/// The cycles that a mean is taken over. They are enough to hold a driver's periodic checks.
const CYCLES: usize = 250;
/// The [`pattern`] of steady output data.
const STEADY: u32 = 0xA5;

/// A COM3 device with one stored parameter, at index 0x40.
pub struct Device {
    page: [u8; 16],
    operate: Layout,
    /// The messages in OPERATE so far. The input data is the [`pattern`] of this.
    pub count: u32,
    /// The latest output data.
    pub output: Vec<u8>,
    parameter: [u8; 2],
    request: Vec<u8>,
    response: Vec<u8>,
    segment: usize,
    event: Option<[u8; 3]>,
}

impl Device {
    /// One with up to two octets each way, and a MinCycleTime in steps of 100 µs.
    pub fn new(pd_in: u8, pd_out: u8, cycle_code: u8) -> Self {
        Self {
            page: [
                0,
                0,
                cycle_code,
                0x11,
                0x11,
                8 * pd_in,
                8 * pd_out,
                0xFF,
                0xFF,
                0,
                0,
                1,
                0,
                0,
                0,
                0,
            ],
            operate: Layout::type_2(1, pd_in.into(), pd_out.into()),
            count: 0,
            output: Vec::new(),
            parameter: [0x01, 0xF4],
            request: Vec::new(),
            response: Vec::new(),
            segment: 0,
            event: None,
        }
    }

    /// Plugs it into `port`. `on_cycle` is called at each sound message in OPERATE.
    pub fn connect(
        self,
        sim: &Sim,
        port: Port,
        mut on_cycle: impl FnMut(&Self) + 'static,
    ) -> (Rc<RefCell<Self>>, Wire) {
        let device = Rc::new(RefCell::new(self));
        let shared = device.clone();
        let model = sim.add(ScriptedDevice::new(COM3, move |message| {
            let device = &mut *shared.borrow_mut();
            let before = device.count;
            let reply = device.answer(message);
            if device.count != before {
                on_cycle(device);
            }
            reply
        }));
        (device, sim.connect(port, model.port(0)))
    }

    fn answer(&mut self, message: &[u8]) -> Option<Vec<u8>> {
        let &[mc, ckt, ref rest @ ..] = message else {
            return None;
        };
        let layout = [
            Layout::STARTUP,
            Layout::PREOPERATE,
            self.operate,
            self.operate,
        ][usize::from(ckt >> 6)];
        let read = mc & 0x80 != 0;
        let (output, od) = rest.split_at_checked(layout.pd_out)?;
        if !read && od.len() < layout.od {
            return None;
        }
        if message != sealed(message.to_vec(), 1) {
            return Some(Vec::new());
        }
        if ckt & 0x80 != 0 {
            self.count += 1;
            self.output = output.to_vec();
        }
        let mut reply = self.on_request(mc, od, layout.od);
        reply.resize(if read { layout.od } else { 0 }, 0);
        reply.extend(pattern(self.count, layout.pd_in));
        reply.push(self.event.map_or(0, |_| EVENT));
        let check = reply.len() - 1;
        Some(sealed(reply, check))
    }

    fn on_request(&mut self, mc: u8, od: &[u8], len: usize) -> Vec<u8> {
        let address = mc & 0x1F;
        match mc {
            0xA0..=0xAF => return vec![self.page[usize::from(address)]],
            0xC0 => return vec![0x80 | u8::from(self.event.is_some())],
            0xC1..=0xC3 => return vec![self.event.unwrap_or_default()[usize::from(address - 1)]],
            0x40 => self.event = None,
            0x60..=0x70 => {
                if address == START {
                    self.request.clear();
                }
                self.request.extend(od);
                if let Some(len) = isdu_len(&self.request).filter(|&len| len <= self.request.len())
                {
                    self.request.truncate(len);
                    self.response = self.respond();
                }
            }
            0xE0..IDLE => {
                self.segment = if address == START {
                    0
                } else {
                    self.segment + 1
                };
                return self
                    .response
                    .chunks(len)
                    .nth(self.segment)
                    .unwrap_or_default()
                    .to_vec();
            }
            _ => {}
        }
        Vec::new()
    }

    fn respond(&mut self) -> Vec<u8> {
        let [high, low] = self.parameter;
        let body = &self.request[1..self.request.len() - 1];
        match (self.request[0] >> 4, body) {
            (0x9, [0x10]) => isdu(0xD, b"Example"),
            (0x9, [0x40]) => isdu(0xD, &self.parameter),
            (0xA, [3, 2]) => isdu(0xD, &[0]),
            (0xA, [3, 3]) => isdu(0xD, &[0, 0, 0, 6]),
            (0xA, [3, 4]) => isdu(0xD, &[0, 0, high, low]),
            (0xA, [3, 5]) => isdu(0xD, &[0x00, 0x40, 0, 0, 0]),
            (0x2, [3, 1, _]) => isdu(0x5, &[]),
            (0x1, &[0x40, high, low]) => {
                self.parameter = [high, low];
                isdu(0x5, &[])
            }
            (service, _) => isdu(service & 0x8 | 0x4, &[0x80, 0x11]),
        }
    }
}

/// The records of each of a run of cycles in OPERATE with no on-request data.
pub type Cycles = Vec<Range<usize>>;

/// The output data of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Two octets that change every cycle.
    Changing,
    /// Two octets that stay the same.
    Steady,
    None,
}

/// What the device noted at each message in OPERATE.
#[derive(Default)]
struct Log {
    positions: Vec<usize>,
    outputs: Vec<Vec<u8>>,
}

struct Rig {
    sim: Sim,
    recorder: &'static Recorder,
    device: Rc<RefCell<Device>>,
    log: Rc<RefCell<Log>>,
}

/// Records a master program. With the stack, it reads two octets every millisecond.
pub fn record(program: Program, output: Output) -> Result<(Tape, Cycles)> {
    let sim = Sim::new(0);
    let (recorder, port) = Recorder::start(&sim, program, Shape::Sensor);
    let bare = program.kind == Kind::Driver;
    let log = Rc::<RefCell<Log>>::default();
    let shared = log.clone();
    let device = match output {
        _ if bare => Device::new(2, 0, 4),
        Output::None => Device::new(2, 0, 10),
        Output::Changing | Output::Steady => Device::new(2, 2, 10),
    };
    let (device, _) = device.connect(&sim, port, move |device| {
        let mut log = shared.borrow_mut();
        log.positions.push(recorder.position());
        log.outputs.push(device.output.clone());
        recorder.mailbox.borrow_mut().data = match output {
            Output::Changing => pattern(device.count, 2),
            Output::Steady if device.count == 1 => pattern(STEADY, 2),
            Output::Steady | Output::None => Vec::new(),
        };
    });
    let rig = Rig {
        sim,
        recorder,
        device,
        log,
    };
    let cycles = if bare {
        rig.bare_cycles()
    } else {
        rig.operate(output)
    };
    let session = recorder
        .finish(&rig.sim)
        .and_then(|tape| Ok((tape, cycles?)));
    session.with_context(|| program.to_string())
}

impl Rig {
    fn until(&self, what: &str, condition: impl FnMut() -> bool) -> Result<()> {
        ensure!(
            self.sim.run_until(condition, 2 * SECOND),
            "gave up waiting for {what}"
        );
        Ok(())
    }

    fn until_given(&self, what: &str, octets: &[u8]) -> Result<()> {
        self.recorder.mailbox.borrow_mut().given.clear();
        self.until(what, || {
            self.recorder
                .mailbox
                .borrow()
                .given
                .iter()
                .any(|given| given == octets)
        })
    }

    fn order(&self, order: u32, request: [u8; 4]) {
        let mut mailbox = self.recorder.mailbox.borrow_mut();
        mailbox.order = order;
        mailbox.takes.push_back(request.to_vec());
    }

    fn bare_cycles(&self) -> Result<Cycles> {
        let eighth = [&[0], &pattern(8, 2)[..], &[0]].concat();
        self.until_given("eight replies", &sealed(eighth, 3))?;
        Ok(Vec::new())
    }

    fn operate(&self, output: Output) -> Result<Cycles> {
        let mailbox = &self.recorder.mailbox;
        self.until("OPERATE", || mailbox.borrow().operating)?;
        let cycles = self.cycles(output)?;

        self.order(order::READ, [0x00, 0x10, 0, 0]);
        self.until_given("a read", b"Example")?;
        self.order(order::WRITE, [0x00, 0x40, 0x03, 0xE8]);
        self.until_given("a write", &[])?;
        ensure!(
            self.device.borrow().parameter == [0x03, 0xE8],
            "the write had no effect"
        );
        self.device.borrow_mut().event = Some([0xE4, 0x42, 0x10]);
        self.until("an event", || mailbox.borrow().told.contains(&0x4210))?;

        // The parameter now differs from the backup that was made at the start.
        mailbox.borrow_mut().order = order::RESTART;
        self.until("a restore", || {
            self.device.borrow().parameter == [0x01, 0xF4]
        })?;
        self.until("OPERATE again", || mailbox.borrow().operating)?;
        Ok(cycles)
    }

    /// Runs plain cycles, and checks the process data of each, both ways.
    fn cycles(&self, output: Output) -> Result<Cycles> {
        self.sim.run_for(20 * MS);
        let first = self.device.borrow().count + 1;
        self.log.take();
        self.recorder.mailbox.borrow_mut().given.clear();
        self.until("cycles", || self.log.borrow().positions.len() > CYCLES)?;

        let log = self.log.borrow();
        for pair in log.outputs.windows(2) {
            let next = match output {
                Output::Changing => pattern(u32::from(pair[0][0]) + 1, 2),
                Output::Steady => pattern(STEADY, 2),
                Output::None => Vec::new(),
            };
            ensure!(pair[1] == next, "the output data went {pair:02x?}");
        }
        let mut inputs = self.recorder.mailbox.borrow().given.clone();
        inputs.dedup();
        let sent: Vec<_> = (first..)
            .take(CYCLES)
            .map(|count| pattern(count, 2))
            .collect();
        ensure!(inputs.ends_with(&sent), "the input data was {inputs:02x?}");
        Ok(log
            .positions
            .windows(2)
            .map(|pair| pair[0]..pair[1])
            .collect())
    }
}
