//! A scripted master, which takes a device program through all its services.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use iolink_sim::{COM3, Clock, MS, ScriptedMaster, Sim, US};

use super::{EVENT, IDLE, Layout, START, isdu, isdu_len, pattern, sealed};
use crate::measure::programs::device::Shape;
use crate::measure::programs::order;
use crate::measure::recorder::{Recorder, Tape};
use crate::measure::{Kind, Program};

/// The topic of a cycle that carries process data alone.
pub const PLAIN: &str = "process data";

/// One M-sequence in OPERATE.
pub struct Exchange {
    pub topic: &'static str,
    pub mc: u8,
    /// The records of the whole cycle.
    pub records: Range<usize>,
    /// The transaction that completes the reply.
    pub reply: usize,
}

/// Records a device program.
pub fn record(program: Program, shape: Shape) -> Result<(Tape, Vec<Exchange>)> {
    let sim = Sim::new(0);
    let (recorder, port) = Recorder::start(&sim, program, shape);
    let line = sim.scripted_master();
    sim.connect(line.port(), port);
    sim.run_for(50 * MS);
    line.wake_up();
    let mut master = Master {
        line,
        clock: sim.clock(),
        recorder,
        layout: Layout::STARTUP,
        cycle_code: if shape == Shape::Longest { 60 } else { 10 },
        count: 0,
        output_valid: false,
        flagged: false,
        topic: PLAIN,
        exchanges: Vec::new(),
    };
    let outcome = match program.kind {
        Kind::Driver => master.bare_cycles(),
        _ => master.start(shape).and_then(|()| master.operate(shape)),
    };
    let tape = recorder
        .finish(&sim)
        .and_then(|tape| outcome.map(|()| tape));
    let tape = tape.with_context(|| format!("{program} as {shape:?}, during {}", master.topic))?;
    Ok((tape, master.exchanges))
}

struct Master {
    line: ScriptedMaster,
    clock: Clock,
    recorder: &'static Recorder,
    layout: Layout,
    /// MasterCycleTime, in steps of 100 µs.
    cycle_code: u8,
    /// The cycles in OPERATE so far.
    count: u32,
    output_valid: bool,
    flagged: bool,
    topic: &'static str,
    exchanges: Vec<Exchange>,
}

impl Master {
    fn bare_cycles(&mut self) -> Result<()> {
        for _ in 0..8 {
            self.recorder
                .mailbox
                .borrow_mut()
                .takes
                .push_back(vec![0x00, 0x12, 0x34, 0x00]);
            self.expect(&[0xF1, 0x94], &[0x00, 0x12, 0x34, 0x3A])?;
        }
        Ok(())
    }

    fn start(&mut self, shape: Shape) -> Result<()> {
        self.topic = "startup";
        self.expect_od(0xA2, 0x04)?;
        self.expect_od(0xA4, 0x11)?;
        self.command(0x95)?;
        self.command(0x9A)?;
        self.layout = Layout::PREOPERATE;
        self.cycle(0x21, &[self.cycle_code])?;
        let operate = match shape {
            Shape::Sensor => Layout::type_2(1, 2, 0),
            Shape::Actuator => Layout::type_2(1, 0, 2),
            Shape::Longest => Layout::type_2(32, 32, 32),
        };
        self.recorder.mailbox.borrow_mut().data = pattern(0, operate.pd_in);
        self.command(0x99)?;
        self.layout = operate;
        Ok(())
    }

    fn operate(&mut self, shape: Shape) -> Result<()> {
        // Long frames take so many instructions that they get the main services only.
        let all = shape != Shape::Longest;
        self.topic = "master command";
        self.command(0x98)?;
        self.output_valid = true;

        self.topic = PLAIN;
        for _ in 0..if all { 32 } else { 2 } {
            self.expect_od(IDLE, 0x00)?;
        }

        self.topic = "ISDU";
        self.write(0x18, 0, b"thirty-two octets make this tag!")?;
        self.read(0x18, 0, b"thirty-two octets make this tag!")?;
        self.topic = "event";
        self.events(if all {
            &[[0xE4, 0x42, 0x10], [0xF4, 0x77, 0x10], [0x54, 0x18, 0x00]]
        } else {
            &[[0x54, 0x18, 0x00]]
        })?;
        if all {
            self.other_services()?;
        }

        self.topic = "master command";
        self.output_valid = false;
        self.command(0x99)?;
        self.command(0x5A)
    }

    fn other_services(&mut self) -> Result<()> {
        self.topic = "ISDU";
        self.read(0x10, 0, b"Example")?;
        self.write(0x40, 0, &[0x03, 0xE8])?;
        self.read(0x40, 0, &[0x03, 0xE8])?;
        self.service(&isdu(0xB, &[0x12, 0x34, 0]), &isdu(0xC, &[0x80, 0x11]))?;
        let longest = [&[0x00, 0x18, 0][..], &[b'x'; 232]].concat();
        self.service(&isdu(0x3, &longest), &isdu(0x4, &[0x80, 0x33]))?;

        self.topic = "ISDU repeated or aborted";
        for _ in 0..2 {
            self.cycle(0x60 | START, &[0x93])?;
        }
        self.cycle(0xFF, &[])?;
        self.expect_od(IDLE, 0x00)?;

        self.topic = "data storage";
        self.write(3, 1, &[1])?;
        self.read(3, 5, &[0x00, 0x18, 0, 0x00, 0x40, 0, 0, 0])?;
        self.write(3, 1, &[2])?;
        self.write(3, 1, &[3])?;
        self.write(0x40, 0, &[0x01, 0x2C])?;
        self.write(3, 1, &[4])?;
        self.read(0x40, 0, &[0x01, 0x2C])?;
        ensure!(
            !self.recorder.mailbox.borrow().told.is_empty(),
            "no parameter was saved"
        );

        self.topic = "page";
        self.expect_od(0xA4, 0x11)?;
        self.cycle(0x30, &[0x5A])?;
        self.expect_od(0xB0, 0x5A)
    }

    /// Has the application raise events, and collects them.
    fn events(&mut self, events: &[[u8; 3]]) -> Result<()> {
        for event in events {
            let mut mailbox = self.recorder.mailbox.borrow_mut();
            mailbox.order = order::RAISE;
            mailbox.takes.push_back(event.to_vec());
            drop(mailbox);
            self.cycle(IDLE, &[])?;
        }
        let mut seen = Vec::new();
        for _ in 0..16 {
            if self.flagged {
                let status = self.cycle(0xC0, &[])?[0];
                for address in (0..18).filter(|address| status >> (address / 3) & 1 != 0) {
                    seen.push(self.cycle(0xC1 + address, &[])?[0]);
                }
                self.cycle(0x40, &[0])?;
            }
            self.cycle(IDLE, &[])?;
            if seen == events.concat() {
                return Ok(());
            }
        }
        bail!("the events were {seen:02x?}, not {events:02x?}")
    }

    fn read(&mut self, index: u8, subindex: u8, data: &[u8]) -> Result<()> {
        self.service(&isdu(0xA, &[index, subindex]), &isdu(0xD, data))
    }

    fn write(&mut self, index: u8, subindex: u8, data: &[u8]) -> Result<()> {
        self.service(
            &isdu(0x2, &[&[index, subindex], data].concat()),
            &[0x52, 0x52],
        )
    }

    fn service(&mut self, request: &[u8], expected: &[u8]) -> Result<()> {
        let flow = |segment: usize| {
            if segment == 0 {
                START
            } else {
                segment as u8 & 0x0F
            }
        };
        for (segment, octets) in request.chunks(self.layout.od).enumerate() {
            self.cycle(0x60 | flow(segment), octets)?;
        }
        let mut response = vec![0x01];
        for _ in 0..16 {
            if response[0] == 0x01 {
                response = self.cycle(0xE0 | START, &[])?;
            }
        }
        while isdu_len(&response).is_none_or(|len| response.len() < len) {
            response.extend(self.cycle(0xE0 | flow(response.len() / self.layout.od), &[])?);
        }
        ensure!(
            response.starts_with(expected),
            "{request:02x?} got {response:02x?}, not {expected:02x?}"
        );
        self.expect_od(IDLE, 0x00)
    }

    fn command(&mut self, command: u8) -> Result<()> {
        self.cycle(0x20, &[command]).map(drop)
    }

    fn expect_od(&mut self, mc: u8, expected: u8) -> Result<()> {
        let od = self.cycle(mc, &[])?[0];
        ensure!(
            od == expected,
            "MC {mc:02x} got {od:02x}, not {expected:02x}"
        );
        Ok(())
    }

    fn expect(&mut self, message: &[u8], expected: &[u8]) -> Result<()> {
        let reply = self.transfer(message);
        ensure!(
            reply == expected,
            "{message:02x?} got {reply:02x?}, not {expected:02x?}"
        );
        Ok(())
    }

    fn transfer(&self, message: &[u8]) -> Vec<u8> {
        let end = self.clock.now() + u64::from(self.cycle_code) * 100 * US;
        let reply = self.line.transfer(COM3, message);
        self.clock.sleep_until(end);
        reply.octets
    }

    /// One M-sequence, with new process data both ways. Gives the on-request data of a read.
    fn cycle(&mut self, mc: u8, od: &[u8]) -> Result<Vec<u8>> {
        let Layout {
            ckt, pd_in, pd_out, ..
        } = self.layout;
        let (written, read) = if mc & 0x80 == 0 {
            (self.layout.od, 0)
        } else {
            (0, self.layout.od)
        };
        let operating = ckt == 0x80;
        if operating {
            self.count += 1;
            self.recorder.mailbox.borrow_mut().data = pattern(self.count, pd_in);
        }
        let output = pattern(!self.count, pd_out);
        let mut message = [&[mc, ckt], &output[..], od].concat();
        message.resize(2 + pd_out + written, 0);

        let start = self.recorder.position();
        let reply = self.transfer(&sealed(message, 1));
        let check = read + pd_in;
        ensure!(
            reply.len() == check + 1 && reply == sealed(reply.clone(), check),
            "MC {mc:02x} got {reply:02x?}"
        );
        self.flagged = reply[check] & EVENT != 0;
        if operating {
            // The application takes the new input at its next turn, before this reply or after.
            let input = &reply[read..check];
            let fresh = (self.count - 1..=self.count).any(|count| input == pattern(count, pd_in));
            ensure!(
                fresh && reply[check] & 0x40 == 0,
                "wrong input data in {reply:02x?}"
            );
            let mailbox = self.recorder.mailbox.borrow();
            let given = mailbox.given.last();
            ensure!(
                !self.output_valid || pd_out == 0 || given == Some(&output),
                "the output was {given:02x?}"
            );
            self.exchanges.push(Exchange {
                topic: self.topic,
                mc,
                records: start..self.recorder.position(),
                reply: *mailbox.replies.last().context("no reply was noted")?,
            });
        }
        Ok(reply[..read].to_vec())
    }
}
