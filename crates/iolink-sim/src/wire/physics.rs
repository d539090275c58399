//! How levels and frames get from one end of a wire to the other.

use super::{Direction, Passage};
use crate::model::{Drive, Line};
use crate::monitor::Log;
use crate::queue::{Event, Key};
use crate::waveform::Signal;
use crate::world::{PortId, World};
use crate::{Frame, OctetFault, bit_times};

/// A pause of more bit times than this ends a message or a reply.
pub(crate) const BURST_GAP_BITS: u64 = 8;

#[derive(Clone, Copy)]
pub(super) struct Noise {
    pub(super) baud: u32,
    /// `None` for a babbler, who never pauses or listens.
    pub(super) mean_gap: Option<u64>,
}

/// One direction of a wire.
#[derive(Default)]
pub(super) struct Lane {
    /// Faults, each with the number of octets still to go before it.
    pub(super) planned: Vec<(u64, OctetFault)>,
    pub(super) random: (u32, Vec<OctetFault>),
    noise: Option<(Noise, Key)>,
    /// A frame sent before this time belongs to the same burst as the last.
    burst_until: Option<u64>,
    delay: u64,
    truncated: bool,
}

pub(crate) struct WireState {
    pub(super) master: PortId,
    device: Option<PortId>,
    pub(super) last_device: Option<PortId>,
    pub(super) powers_device: bool,
    pub(super) short: Drive,
    pub(super) supply_shorted: bool,
    pub(super) load_ma: u32,
    /// A current and the time at which it ends.
    pub(super) surge: (u32, u64),
    lanes: [Lane; 2],
    busy_until: u64,
    /// When something last spoiled whatever frame was under way.
    spoiled_at: Option<u64>,
    pub(super) messages: u64,
    pub(super) collisions: u64,
    pub(crate) log: Option<Log>,
    pub(super) observer: Option<Box<dyn FnMut(Passage)>>,
}

impl WireState {
    pub(super) fn new(master: PortId) -> Self {
        Self {
            master,
            device: None,
            last_device: None,
            powers_device: false,
            short: Drive::Off,
            supply_shorted: false,
            load_ma: 0,
            surge: (0, 0),
            lanes: Default::default(),
            busy_until: 0,
            spoiled_at: None,
            messages: 0,
            collisions: 0,
            log: None,
            observer: None,
        }
    }

    pub(super) fn lane(&mut self, direction: Direction) -> &mut Lane {
        &mut self.lanes[direction as usize]
    }

    fn show(&mut self, direction: Direction, arrived: bool, start: u64, frame: Frame) {
        if let Some(observer) = &mut self.observer {
            observer(Passage {
                direction,
                arrived,
                start,
                frame,
            });
        }
    }

    fn spoil(&mut self, now: u64) {
        if now < self.busy_until {
            self.spoiled_at = Some(now);
        }
    }
}

/// The first of two drives that is not off.
fn stronger(first: Drive, second: Drive) -> Drive {
    if first == Drive::Off { second } else { first }
}

impl World {
    pub(super) fn attach(&mut self, id: PortId, wire: usize) {
        let free = self.port_mut(id).wire.replace(wire).is_none();
        let name = self.chips[id.chip].spec.name;
        assert!(free, "port {} of the {name} has a wire already", id.port);
    }

    pub(super) fn plug(&mut self, wire: usize, device: Option<PortId>) {
        let state = &mut self.wires[wire];
        if state.device == device {
            return;
        }
        state.spoil(self.now);
        state.last_device = device.or(state.last_device);
        if let Some(old) = std::mem::replace(&mut state.device, device) {
            self.port_mut(old).wire = None;
            self.notify(old);
        }
        if let Some(new) = device {
            self.attach(new, wire);
        }
        self.refresh(wire);
    }

    pub(crate) fn line(&self, id: PortId) -> Line {
        let own = self.port(id);
        let Some(wire) = own.wire.map(|wire| &self.wires[wire]) else {
            return Line {
                high: own.drive == Drive::High,
                supply: own.supply,
                ..Line::default()
            };
        };
        let master = self.port(wire.master);
        let device = wire
            .device
            .map_or(Drive::Off, |device| self.port(device).drive);
        let far = stronger(
            wire.short,
            if id == wire.master {
                device
            } else {
                master.drive
            },
        );
        Line {
            high: stronger(wire.short, stronger(master.drive, device)) == Drive::High,
            far,
            contention: own.drive != Drive::Off && far != Drive::Off && own.drive != far,
            shorted: wire.short != Drive::Off,
            supply: master.supply && !wire.supply_shorted,
            load_ma: match wire.surge {
                _ if wire.supply_shorted => u32::MAX,
                (ma, until) if self.now < until => ma,
                _ if wire.device.is_some() => wire.load_ma,
                _ => 0,
            },
        }
    }

    /// The C/Q level of a wire between frames.
    pub(crate) fn is_high(&self, wire: usize) -> bool {
        self.line(self.wires[wire].master).high
    }

    /// Tells a port's model if its line has changed.
    fn notify(&mut self, id: PortId) {
        let line = self.line(id);
        if self.port(id).needs_supply {
            self.after(0, Event::Power { chip: id.chip });
        }
        if std::mem::replace(&mut self.port_mut(id).seen, line) != line {
            self.after(0, Event::Line(id));
        }
    }

    pub(crate) fn refresh(&mut self, wire: usize) {
        let state = &mut self.wires[wire];
        if state.short != Drive::Off {
            state.spoil(self.now);
        }
        let (master, device, powers_device) = (state.master, state.device, state.powers_device);
        self.record(Signal::Line(wire), !self.is_high(wire));
        self.notify(master);
        if let Some(device) = device {
            self.port_mut(device).needs_supply |= powers_device;
            self.notify(device);
        }
    }

    fn refresh_port(&mut self, id: PortId) {
        match self.port(id).wire {
            Some(wire) => self.refresh(wire),
            None => self.notify(id),
        }
    }

    pub(crate) fn drive(&mut self, id: PortId, drive: Drive) {
        if std::mem::replace(&mut self.port_mut(id).drive, drive) == drive {
            return;
        }
        if let Some(wire) = self.port(id).wire.map(|wire| &mut self.wires[wire])
            && wire.master == id
            && let Some(log) = &mut wire.log
        {
            log.drive(self.now, drive);
        }
        self.refresh_port(id);
    }

    pub(crate) fn set_supply(&mut self, id: PortId, on: bool) {
        if std::mem::replace(&mut self.port_mut(id).supply, on) != on {
            self.refresh_port(id);
        }
    }

    pub(crate) fn abort_send(&mut self, id: PortId) {
        let Some(key) = self.port_mut(id).sending.take() else {
            return;
        };
        self.queue.cancel(Some(key));
        if let Some(wire) = self.port(id).wire.filter(|_| key.at() > self.now) {
            self.wires[wire].spoiled_at = Some(self.now);
        }
    }

    pub(crate) fn send(&mut self, id: PortId, frame: Frame) {
        self.abort_send(id);
        let sent = self.after(frame.duration(), Event::Sent(id, frame));
        self.port_mut(id).sending = Some(sent);
        let Some(wire) = self.port(id).wire else {
            return;
        };

        let state = &mut self.wires[wire];
        let direction = if state.master == id {
            Direction::ToDevice
        } else {
            Direction::ToMaster
        };
        state.show(direction, false, self.now, frame);
        let lane = &mut state.lanes[direction as usize];
        let burst_until = sent.at() + bit_times(BURST_GAP_BITS, frame.baud);
        if lane
            .burst_until
            .replace(burst_until)
            .is_none_or(|until| self.now > until)
        {
            (lane.delay, lane.truncated) = (0, false);
            state.messages += u64::from(direction == Direction::ToDevice);
        }
        self.carry(wire, direction, frame);
    }

    /// Applies the octet faults to a frame and sends what is left of it on its way.
    fn carry(&mut self, wire: usize, direction: Direction, mut frame: Frame) {
        let lane = self.wires[wire].lane(direction);
        let (one_in, choice) = &lane.random;
        if *one_in > 0 && self.rng.u32(..*one_in) == 0 {
            let fault = match choice.len() as u64 {
                0 => OctetFault::random(&mut self.rng, frame.baud),
                count => choice[self.rng.u64(..count) as usize],
            };
            lane.planned.push((0, fault));
        }
        let (mut lost, mut extra) = (false, Vec::new());
        lane.planned.retain_mut(|(wait, fault)| {
            if let Some(less) = wait.checked_sub(1) {
                *wait = less;
                return true;
            }
            *self.injected.entry(fault.name()).or_default() += 1;
            match *fault {
                OctetFault::FlipBits(mask) => {
                    frame.octet ^= mask as u8;
                    frame.parity ^= mask & 0x100 != 0;
                }
                OctetFault::Parity => frame.parity ^= true,
                OctetFault::Framing => frame.stop = false,
                OctetFault::Lose => lost = true,
                OctetFault::Add(octet) => extra.push(Frame::new(octet, frame.baud)),
                OctetFault::Delay(ns) => lane.delay = lane.delay.saturating_add(ns),
                OctetFault::Truncate => lane.truncated = true,
            }
            false
        });
        if lane.truncated {
            return;
        }
        let start = |delay| self.now.saturating_add(delay);
        if !lost {
            self.queue.push(
                start(lane.delay),
                Event::FrameStart {
                    wire,
                    direction,
                    frame,
                },
            );
        }
        for frame in extra {
            lane.delay = lane.delay.saturating_add(frame.duration());
            self.queue.push(
                start(lane.delay),
                Event::FrameStart {
                    wire,
                    direction,
                    frame,
                },
            );
        }
    }

    /// Begins a frame at the receiving end, and returns who hears it.
    pub(crate) fn frame_start(
        &mut self,
        wire: usize,
        direction: Direction,
        frame: Frame,
    ) -> Option<PortId> {
        let state = &mut self.wires[wire];
        if state.short != Drive::Off {
            return None;
        }
        // Senders round their bit times, each in its own way.
        if self.now + frame.duration() / 100 < state.busy_until {
            state.collisions += 1;
            state.spoil(self.now);
        }
        state.busy_until = state
            .busy_until
            .max(self.now.saturating_add(frame.duration()));
        let to = match direction {
            Direction::ToDevice => state.device,
            Direction::ToMaster => Some(state.master),
        };
        self.record_frame(wire, frame);
        self.after(
            frame.duration(),
            Event::FrameEnd {
                wire,
                direction,
                frame,
                to,
            },
        );
        to
    }

    /// Ends a frame, and returns who hears it and what has become of it.
    pub(crate) fn frame_end(
        &mut self,
        wire: usize,
        direction: Direction,
        mut frame: Frame,
        to: Option<PortId>,
    ) -> Option<(PortId, Frame)> {
        let start = self.now - frame.duration();
        let state = &self.wires[wire];
        let overdriven =
            direction == Direction::ToMaster && self.port(state.master).drive != Drive::Off;
        if overdriven || state.spoiled_at.is_some_and(|at| at >= start) {
            frame = Frame {
                octet: self.rng.u8(..),
                stop: false,
                ..frame
            };
        }
        self.wires[wire].show(direction, true, start, frame);
        if let Some(log) = &mut self.wires[wire].log {
            log.frame(direction, start, frame);
        }
        to.filter(|to| self.chips[to.chip].reset_at <= start)
            .map(|to| (to, frame))
    }

    pub(super) fn set_noise(&mut self, wire: usize, direction: Direction, noise: Option<Noise>) {
        let next = noise.map(|noise| {
            let gap = noise
                .mean_gap
                .map_or(0, |mean| self.rng.u64(..=mean.saturating_mul(2)));
            (noise, self.after(gap, Event::Noise { wire, direction }))
        });
        let old = std::mem::replace(&mut self.wires[wire].lane(direction).noise, next);
        self.queue.cancel(old.map(|(_, key)| key));
    }

    pub(crate) fn noise(&mut self, wire: usize, direction: Direction) {
        let Some((noise, _)) = self.wires[wire].lane(direction).noise else {
            return;
        };
        let mut frame = Frame::new(self.rng.u8(..), noise.baud);
        let mut pause = frame.duration();
        let mut audible = true;
        if let Some(mean) = noise.mean_gap {
            (frame.parity, frame.stop) = (self.rng.bool(), self.rng.bool());
            pause = pause.saturating_add(self.rng.u64(..=mean.saturating_mul(2)));
            audible = self.now > self.wires[wire].busy_until;
            if audible {
                self.count_fault("noise");
            }
        }
        if audible {
            self.after(
                0,
                Event::FrameStart {
                    wire,
                    direction,
                    frame,
                },
            );
        }
        let next = self.after(pause, Event::Noise { wire, direction });
        self.wires[wire].lane(direction).noise = Some((noise, next));
    }

    pub(super) fn clear_wire_faults(&mut self, wire: usize) {
        for direction in [Direction::ToDevice, Direction::ToMaster] {
            self.set_noise(wire, direction, None);
            let lane = self.wires[wire].lane(direction);
            lane.planned.clear();
            lane.random.0 = 0;
        }
        let state = &mut self.wires[wire];
        (state.short, state.supply_shorted, state.surge) = (Drive::Off, false, (0, 0));
        self.refresh(wire);
    }
}
