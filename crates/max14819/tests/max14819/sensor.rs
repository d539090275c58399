//! A scripted device, and the messages that the tests send it.

use std::cell::Cell;
use std::rc::Rc;

use iolink_sim::{Drive, ScriptedDevice};
use max14819::phy::{CycleTime, LineError, MSequence, MasterEvent, Mc, Pace, Rate, Reply};

pub const IDLE: Mc = Mc(0xF1);

pub fn every(us: u32) -> Pace {
    Pace::Cyclic(CycleTime::at_least_us(us).unwrap())
}

/// A device that answers TYPE_0 and `sequence`. Each reply starts with the message's MC, if it is a
/// read, and the rest counts the replies so far.
pub fn sensor(rate: Rate, sequence: MSequence) -> (ScriptedDevice, Rc<Cell<u8>>) {
    let count = Rc::new(Cell::new(0_u8));
    let replies = count.clone();
    let device = ScriptedDevice::new(rate.baud(), move |octets: &[u8]| {
        let [mc, ckt, ..] = *octets else { return None };
        let sequence = if ckt < 0x40 {
            MSequence::TYPE_0
        } else {
            sequence
        };
        if octets.len() < sequence.message_len(Mc(mc)) {
            return None;
        }
        if max14819::phy::Message::parse(octets, sequence).is_err() {
            return Some(vec![]);
        }
        replies.set(replies.get().wrapping_add(1));
        let mut reply = vec![replies.get(); sequence.reply_len(Mc(mc))];
        if Mc(mc).is_read() {
            reply[0] = mc;
        }
        *reply.last_mut().unwrap() = 0;
        Reply::seal(&mut reply).unwrap();
        Some(reply)
    });
    (device.with_wake_up(Drive::Off), count)
}

/// An event that outlives its poll.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seen {
    Reply(Vec<u8>),
    Other(MasterEvent<'static>),
}

impl Seen {
    pub fn failed(error: LineError) -> Self {
        Self::Other(MasterEvent::Failed(error))
    }
}

impl From<MasterEvent<'_>> for Seen {
    fn from(event: MasterEvent<'_>) -> Self {
        Self::Other(match event {
            MasterEvent::Reply(reply) => return Self::Reply(reply.octets().to_vec()),
            MasterEvent::Connected(rate) => MasterEvent::Connected(rate),
            MasterEvent::NoDevice => MasterEvent::NoDevice,
            MasterEvent::Failed(error) => MasterEvent::Failed(error),
            MasterEvent::Input(level) => MasterEvent::Input(level),
            MasterEvent::Faults(faults) => MasterEvent::Faults(faults),
            MasterEvent::ChipReset => MasterEvent::ChipReset,
            other => panic!("unknown event {other:?}"),
        })
    }
}
