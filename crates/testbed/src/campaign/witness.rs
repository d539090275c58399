//! Compares each frame that a driver accepts with what the other stack sent, and with what crossed
//! the wire.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use iolink_phy::{DeviceEvent, MasterEvent, Message};
use iolink_sim::{Direction, MS, Passage, Wire, bit_times};

use super::Side;
use super::data::KEPT;
use super::report::{Judge, Kind};
use crate::phy::Tap;

/// The message of a wake-up, which the chips make by themselves.
const PROBE: [u8; 2] = [0xA2, 0x00];
/// How many frames of a wire, and how many messages, are remembered.
const FRAMES: usize = 1024;
const EXCHANGES: usize = 6;
/// The longest that a driver's `poll` may take, SPI included.
const POLL_LIMIT: u64 = MS;

fn remember<T>(list: &mut VecDeque<T>, most: usize, item: T) {
    if list.len() == most {
        list.pop_front();
    }
    list.push_back(item);
}

/// A.1.6, apart from the code under test.
fn checksum_holds(octets: &[u8], check: usize) -> bool {
    let sum = (octets.iter()).fold(0x52 ^ (octets[check] & 0x3F), |sum, octet| sum ^ octet);
    let folded = [0x03, 0x0C, 0x30, 0xC0, 0x55, 0xAA].map(|bits: u8| (sum & bits).count_ones() % 2);
    (0..6).all(|bit| u32::from(octets[check] >> bit & 1) == folded[bit])
}

/// One direction of the wire, since its receiver last had cause to listen afresh.
#[derive(Default)]
struct Lane {
    /// Each octet as it was sent, and whether a pause went before it.
    sent: VecDeque<(u8, bool)>,
    /// Each octet as it arrived; `None` with a parity or framing error.
    arrived: VecDeque<Option<u8>>,
    sent_until: u64,
}

impl Lane {
    fn clear(&mut self) {
        self.sent.clear();
        self.arrived.clear();
    }

    /// Whether the far chip sent just these octets between two pauses.
    fn was_sent(&mut self, octets: &[u8]) -> bool {
        (self.sent.make_contiguous().chunk_by(|_, (_, first)| !first))
            .any(|burst| burst.iter().map(|(octet, _)| octet).eq(octets))
    }

    /// Whether they arrived in a row and without an error, but for those that read as `stuck`.
    fn has_arrived(&mut self, octets: &[u8], stuck: Option<u8>) -> bool {
        let is =
            |(arrived, read): (&Option<u8>, &u8)| *arrived == Some(*read) || stuck == Some(*read);
        (self.arrived.make_contiguous().windows(octets.len()))
            .any(|run| run.iter().zip(octets).all(is))
    }
}

/// What crosses the wire. The wire holds it, so it must hold nothing of the simulation.
#[derive(Default)]
struct Line {
    lanes: [Lane; 2],
    /// The master's driver has a message that it has not begun to send.
    message_due: bool,
    message_start: Option<u64>,
    longest_cycle: u64,
}

impl Line {
    fn see(
        &mut self,
        Passage {
            direction,
            arrived,
            start,
            frame,
            ..
        }: Passage,
    ) {
        let lane = &mut self.lanes[direction as usize];
        if arrived {
            let read = frame.read(frame.baud);
            return remember(
                &mut lane.arrived,
                FRAMES,
                read.is_ok().then_some(read.octet),
            );
        }
        let first = start > lane.sent_until + bit_times(8, frame.baud);
        lane.sent_until = start + frame.duration();
        remember(&mut lane.sent, FRAMES, (frame.octet, first));
        if first && direction == Direction::ToDevice {
            let previous = self.message_start.replace(start).unwrap_or(start);
            self.longest_cycle = self.longest_cycle.max(start - previous);
            if std::mem::take(&mut self.message_due) {
                self.lanes[Direction::ToMaster as usize].clear();
            }
        }
    }
}

#[derive(Default)]
struct Talk {
    messages: VecDeque<Vec<u8>>,
    /// MC of the message that the device has last accepted.
    accepted: u8,
    /// The replies that the master has not had, each with the MC that it answers.
    replies: VecDeque<(u8, Vec<u8>)>,
}

pub(super) struct Witness {
    judge: Rc<Judge>,
    line: Rc<RefCell<Line>>,
    talk: RefCell<Talk>,
    /// By [`Side`]: what MISO is stuck at, when `poll` began, and when a frame was last accepted.
    pub stuck: [Cell<Option<u8>>; 2],
    poll_start: [Cell<u64>; 2],
    pub heard: [Cell<u64>; 2],
    /// When a wake-up last had an answer.
    pub connected: Cell<u64>,
    /// The device is handing a reply to its chip.
    pub replying: Cell<bool>,
}

impl Witness {
    pub fn new(judge: Rc<Judge>) -> Self {
        Self {
            judge,
            line: Rc::default(),
            talk: RefCell::default(),
            stuck: Default::default(),
            poll_start: Default::default(),
            heard: Default::default(),
            connected: Cell::new(0),
            replying: Cell::new(false),
        }
    }

    pub fn watch(&self, wire: &Wire) {
        let (line, verbose) = (self.line.clone(), self.judge.record.verbose);
        let port = self.judge.port;
        wire.observe(move |passage| {
            if verbose && passage.arrived {
                let (ms, frame) = (passage.start as f64 / MS as f64, passage.frame);
                let mark = if frame.read(frame.baud).is_ok() {
                    ""
                } else {
                    ", broken"
                };
                println!(
                    "{ms:12.3} port {port}:   wire {:?} {:02x}{mark}",
                    passage.direction, frame.octet
                );
            }
            line.borrow_mut().see(passage);
        });
    }

    /// The longest time from one message to the next since the last call.
    pub fn take_longest_cycle(&self) -> u64 {
        std::mem::take(&mut self.line.borrow_mut().longest_cycle)
    }

    /// A driver has accepted what the other stack did not send. That is beyond any receiver if the
    /// checksum holds and the wire made it, or a MISO line that stuck within it.
    fn false_frame(&self, side: Side, octets: &[u8]) {
        let (direction, check) = match side {
            Side::Master => (Direction::ToMaster, octets.len() - 1),
            Side::Device => (Direction::ToDevice, 1),
        };
        let lane = &mut self.line.borrow_mut().lanes[direction as usize];
        let stuck = self.stuck[side as usize].get();
        let cause = if !checksum_holds(octets, check) {
            "its checksum is wrong"
        } else if lane.was_sent(octets) {
            "the far chip sent it unasked, or in answer to another message"
        } else if !lane.has_arrived(octets, stuck) {
            "it did not cross the wire"
        } else {
            self.judge.note(format_args!(
                "{octets:02x?} is false, and no receiver can tell"
            ));
            return self.judge.deceived.set(true);
        };
        (self.judge).violate(
            Kind::Frame,
            format_args!("{side:?} took {octets:02x?}, but {cause}"),
        );
    }
}

impl Tap for Witness {
    fn sent(&self, message: Message<'_>) {
        self.judge
            .note(format_args!("master sends {:02x?}", message.octets()));
        remember(
            &mut self.talk.borrow_mut().messages,
            EXCHANGES,
            message.octets().to_vec(),
        );
        self.line.borrow_mut().message_due = true;
    }

    fn master_heard(&self, event: &MasterEvent<'_>) {
        self.judge.note(format_args!("master hears {event:02x?}"));
        if let MasterEvent::Connected(_) = event {
            self.connected.set(self.judge.clock.now());
        }
        let MasterEvent::Reply(reply) = event else {
            return;
        };
        self.heard[Side::Master as usize].set(self.judge.clock.now());
        let mut octets = reply.octets().to_vec();
        *octets.last_mut().expect("a reply has CKS") &= 0xC0;
        let talk = &mut *self.talk.borrow_mut();
        let answer = (talk.messages.back().map_or(0, |message| message[0]), octets);
        match talk.replies.iter().position(|reply| *reply == answer) {
            Some(at) => drop(talk.replies.drain(..=at)),
            None => self.false_frame(Side::Master, reply.octets()),
        }
    }

    fn device_heard(&self, event: &DeviceEvent<'_>) {
        let DeviceEvent::Message(message) = event else {
            return self.judge.note(format_args!("device hears {event:?}"));
        };
        let (talk, octets) = (&mut *self.talk.borrow_mut(), message.octets());
        self.judge.note(format_args!("device hears {octets:02x?}"));
        self.heard[Side::Device as usize].set(self.judge.clock.now());
        talk.accepted = octets[0];
        if octets != PROBE && !talk.messages.iter().any(|sent| sent == octets) {
            self.false_frame(Side::Device, octets);
        }
        self.line.borrow_mut().lanes[Direction::ToDevice as usize].clear();
    }

    fn replied(&self, octets: &[u8]) {
        self.replying.set(true);
        let talk = &mut *self.talk.borrow_mut();
        remember(&mut talk.replies, KEPT, (talk.accepted, octets.to_vec()));
    }

    fn polling(&self, master: bool, running: bool) {
        let side = if master { Side::Master } else { Side::Device };
        self.replying.set(self.replying.get() && master);
        let start = &self.poll_start[side as usize];
        if running {
            start.set(self.judge.clock.now());
        } else if let ns @ POLL_LIMIT.. = self.judge.since(start.get()) {
            (self.judge).violate(Kind::Unbounded, format_args!("{side:?} polled for {ns} ns"));
        }
    }
}
