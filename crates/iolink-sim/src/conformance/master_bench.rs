//! A master driver with a scripted device on each port.

use std::cell::Cell;
use std::rc::Rc;

use iolink_phy::{MSequence, Mc, Message, Pace, PortMode, Rate};

use super::harness::{Master, Mcu, Scope, Seen};
use super::{Suite, message, sealed_answer};
use crate::{Chip, Drive, MS, SECOND, ScriptedDevice, Sim, Wire};

pub type Build<'a> = &'a dyn Fn(&Sim) -> (Box<dyn Master>, Mcu);

pub struct Peer {
    pub wire: Wire,
    pub device: Chip<ScriptedDevice>,
    pub rate: Rate,
    sequence: Rc<Cell<MSequence>>,
}

/// Cyclic traffic on one port, as a stack would run it.
pub struct Flow {
    pub port: u8,
    pub sequence: MSequence,
    pub pace: Pace,
    /// How many times each message is sent before the next differs.
    pub repeats: usize,
}

pub struct Bench {
    pub phy: Box<dyn Master>,
    pub mcu: Mcu,
    pub peers: Vec<Peer>,
    /// Errors of `poll`, fault reports and chip resets, in order.
    pub trouble: Vec<(Option<u8>, Seen)>,
    pub sim: Sim,
    _scope: Scope,
}

impl Bench {
    /// Port n has a device of `rates[n]` that holds C/Q at `sio` until it is woken.
    pub fn new(name: String, suite: Suite, build: Build<'_>, rates: &[Rate], sio: Drive) -> Self {
        let (_scope, sim) = (Scope(name), Sim::new(suite.seed));
        let (phy, mcu) = build(&sim);
        let peers = rates
            .iter()
            .take(phy.ports().into())
            .enumerate()
            .map(|(port, &rate)| {
                let sequence = Rc::new(Cell::new(MSequence::TYPE_0));
                let shape = Rc::clone(&sequence);
                let script = move |heard: &[u8]| {
                    let sequence = if *heard.get(1)? < 0x40 {
                        MSequence::TYPE_0
                    } else {
                        shape.get()
                    };
                    Message::parse(heard, sequence).ok()?;
                    // A chip may take the reply to its probe for the cycle time.
                    Some(if heard == [0xA2, 0x00] {
                        vec![0x17, 0x1B]
                    } else {
                        sealed_answer(sequence, heard)
                    })
                };
                let device = sim.add(ScriptedDevice::new(rate.baud(), script).with_wake_up(sio));
                let wire = sim.connect(mcu.chip.port(port), device.port(0));
                Peer {
                    wire,
                    device,
                    rate,
                    sequence,
                }
            });
        Self {
            peers: peers.collect(),
            phy,
            mcu,
            trouble: Vec::new(),
            sim,
            _scope,
        }
    }

    /// The next event within `ns`.
    pub fn next(&mut self, ns: u64) -> Option<(u8, Seen)> {
        let limit = self.sim.now() + ns;
        loop {
            match self.phy.poll(&mut self.mcu) {
                Ok(Some((port, seen))) => {
                    if matches!(seen, Seen::Faults(_) | Seen::ChipReset) {
                        self.trouble.push((Some(port), seen.clone()));
                    }
                    if !matches!(seen, Seen::Faults(_)) {
                        return Some((port, seen));
                    }
                    continue;
                }
                Err(Seen::Cancelled) => continue,
                Err(error) => self.trouble.push((None, error)),
                Ok(None) => {}
            }
            if self.sim.now() >= limit {
                return None;
            }
            self.phy.sleep(&self.mcu, limit);
        }
    }

    /// Lets `ns` pass, in which nothing but faults may be reported.
    pub fn idle(&mut self, ns: u64) {
        assert_eq!(self.next(ns), None, "an event that nothing asked for");
    }

    /// Powers the ports that have a device, and makes them ready for a wake-up.
    pub fn power(&mut self, mode: PortMode) {
        for port in 0..self.peers.len() as u8 {
            assert_eq!(self.phy.set_supply(port, true), Ok(()));
        }
        self.idle(5 * MS);
        for port in 0..self.peers.len() as u8 {
            assert_eq!(self.phy.set_mode(port, mode), Ok(()));
        }
    }

    /// Wakes the device on port 0.
    pub fn connect(&mut self) {
        self.power(PortMode::IoLink);
        assert_eq!(self.phy.wake_up(0), Ok(()));
        let rate = self.peers[0].rate;
        assert_eq!(self.next(300 * MS), Some((0, Seen::Connected(rate))));
        self.idle(u64::from(rate.bits_to_us(100)) * 1000);
    }

    /// Sends a message, and returns it.
    pub fn send(&mut self, port: u8, sequence: MSequence, mc: u8, salt: u8, pace: Pace) -> Vec<u8> {
        self.peers[usize::from(port)].sequence.set(sequence);
        let octets = message(sequence, Mc(mc), salt);
        let message = Message::parse(&octets, sequence).expect("it was sealed");
        assert_eq!(self.phy.send(port, message, pace), Ok(()));
        octets
    }

    /// Wakes each flow's device and runs until all have had `replies` in a row. Every reply must
    /// be the right one. Returns how many messages failed.
    pub fn converse(
        &mut self,
        flows: &[Flow],
        replies: usize,
        mut on_event: impl FnMut(&mut Self, u8),
    ) -> usize {
        let mut state = vec![(0, 0, None); flows.len()];
        let mut failures = 0;
        flows
            .iter()
            .for_each(|flow| assert_eq!(self.phy.wake_up(flow.port), Ok(())));
        let limit = self.sim.now() + 5 * SECOND;
        while state.iter().any(|&(_, in_a_row, _)| in_a_row < replies) {
            assert!(self.sim.now() < limit, "the traffic does not settle");
            let (port, seen) = self
                .next(SECOND)
                .expect("a request has had no outcome for a second");
            on_event(self, port);
            let Some(index) = flows.iter().position(|flow| flow.port == port) else {
                continue;
            };
            let (flow, (sent, in_a_row, expected)) = (&flows[index], &mut state[index]);
            match (seen, expected.take()) {
                (Seen::Connected(rate), None) => {
                    assert_eq!(rate, self.peers[usize::from(port)].rate)
                }
                (Seen::Octets(reply), Some(expected)) => {
                    assert_eq!(reply, expected, "the reply to another message");
                    *in_a_row += 1;
                }
                (Seen::Failed(_), Some(_)) => (failures, *in_a_row) = (failures + 1, 0),
                (Seen::NoDevice, None) | (Seen::ChipReset, _) => {
                    *in_a_row = 0;
                    assert_eq!(self.phy.wake_up(port), Ok(()));
                    continue;
                }
                (seen, _) => panic!("{seen:?} is the outcome of no request"),
            }
            let round = (*sent / flow.repeats) as u8;
            let message = self.send(port, flow.sequence, 0xE0 + round % 16, round, flow.pace);
            *expected = Some(sealed_answer(flow.sequence, &message));
            *sent += 1;
        }
        failures
    }
}
