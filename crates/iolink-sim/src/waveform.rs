//! Writes C/Q, interrupt pins and chip selects as a value change dump.

use std::collections::VecDeque;
use std::io::{self, BufWriter, Write};

use vcd::{IdCode, TimescaleUnit};

use crate::world::World;
use crate::{Frame, Pin, bit_times};

/// The ns in a step. Viewers make a sample of each, so a finer one would be slow to open.
const STEP: u32 = 100;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Signal {
    Line(usize),
    Irq(usize),
    Select(usize),
}

struct Track {
    signal: Signal,
    code: IdCode,
    level: bool,
    /// The bit of a frame under way, which hides the level.
    bit: Option<bool>,
    written: Option<bool>,
}

pub(crate) struct Recorder {
    writer: vcd::Writer<BufWriter<Box<dyn Write>>>,
    tracks: Vec<Track>,
    /// The bits still to come, by time, each with its track.
    bits: VecDeque<(u64, usize, Option<bool>)>,
    /// The step whose changes are being gathered.
    step: u64,
    error: Option<io::Error>,
}

impl Recorder {
    pub(crate) fn new(world: &World, out: Box<dyn Write>) -> io::Result<Self> {
        let mut writer = vcd::Writer::new(BufWriter::new(out));
        writer.timescale(STEP, TimescaleUnit::NS)?;
        writer.add_module("iolink")?;
        let mut tracks = Vec::new();
        let mut add = |name: String, signal, level| {
            let code = writer.add_wire(1, &name)?;
            tracks.push(Track {
                signal,
                code,
                level,
                bit: None,
                written: None,
            });
            io::Result::Ok(())
        };
        for wire in 0..world.wires.len() {
            add(
                format!("cq{wire}"),
                Signal::Line(wire),
                !world.is_high(wire),
            )?;
        }
        for (chip, state) in world.chips.iter().enumerate() {
            if state.spec.max_spi_hz > 0 {
                add(
                    format!("irq{chip}"),
                    Signal::Irq(chip),
                    world.output_level(chip, Pin::Irq),
                )?;
                add(format!("cs{chip}"), Signal::Select(chip), !state.selected)?;
            }
        }
        writer.upscope()?;
        writer.enddefinitions()?;
        let step = world.now / u64::from(STEP);
        let mut recorder = Self {
            writer,
            tracks,
            bits: VecDeque::new(),
            step,
            error: None,
        };
        // The levels at the start get a step of their own, so that an edge right then shows.
        recorder.write_step()?;
        recorder.step += 1;
        Ok(recorder)
    }

    fn write_step(&mut self) -> io::Result<()> {
        let mut stamp = Some(self.step);
        for track in &mut self.tracks {
            let value = track.bit.unwrap_or(track.level);
            if track.written.replace(value) != Some(value) {
                stamp
                    .take()
                    .map_or(Ok(()), |step| self.writer.timestamp(step))?;
                self.writer.change_scalar(track.code, value)?;
            }
        }
        Ok(())
    }

    fn move_to(&mut self, step: u64) {
        if step > self.step {
            if self.error.is_none() {
                self.error = self.write_step().err();
            }
            self.step = step;
        }
    }

    fn catch_up(&mut self, now: u64) {
        while let Some((at, track, bit)) = self.bits.pop_front_if(|(at, ..)| *at <= now) {
            self.move_to(at / u64::from(STEP));
            self.tracks[track].bit = bit;
        }
        self.move_to(now / u64::from(STEP));
    }

    /// Writes all up to `now`, and finds a signal's track.
    fn track(&mut self, now: u64, signal: Signal) -> Option<usize> {
        self.catch_up(now);
        self.tracks.iter().position(|track| track.signal == signal)
    }

    pub(crate) fn finish(mut self, now: u64) -> io::Result<()> {
        self.catch_up(now);
        self.move_to(self.step + 1);
        self.error.map_or(Ok(()), Err)?;
        self.writer.timestamp(self.step)?;
        self.writer.flush()
    }
}

impl World {
    pub(crate) fn record(&mut self, signal: Signal, level: bool) {
        if let Some(recorder) = &mut self.recorder
            && let Some(track) = recorder.track(self.now, signal)
        {
            recorder.tracks[track].level = level;
        }
    }

    pub(crate) fn record_frame(&mut self, wire: usize, frame: Frame) {
        if let Some(recorder) = &mut self.recorder
            && let Some(track) = recorder.track(self.now, Signal::Line(wire))
        {
            // A frame that collides takes the place of the rest of the earlier one.
            recorder.bits.retain(|&(_, other, _)| other != track);
            for index in 0..=11 {
                let at = self.now + bit_times(index, frame.baud);
                let place = recorder.bits.partition_point(|&(other, ..)| other <= at);
                recorder
                    .bits
                    .insert(place, (at, track, (index < 11).then(|| frame.bit(index))));
            }
        }
    }
}
