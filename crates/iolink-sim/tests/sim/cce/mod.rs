//! The CCE4510 and CCE4511 models, driven with raw SPI bytes. Addresses, values and times are the
//! datasheets'.

mod cce4510;
mod cce4511;
mod stress;

use embedded_hal::digital::OutputPin;
use embedded_hal::spi::SpiDevice;
use iolink_sim::model::Model;
use iolink_sim::monitor::Monitor;
use iolink_sim::{COM2, Chip, Pin, ScriptedDevice, Sim, ViolationKind, Wire};

/// Read MinCycleTime, and the answer 2.3 ms.
const READ: [u8; 2] = [0xA2, 0x00];
const ANSWER: [u8; 2] = [0x17, 0x1B];

/// MC, the M-sequence type, and the lengths of message and reply with OD 8, MPD 3 and DPD 5.
const SHAPES: [(u8, u8, usize, usize); 8] = [
    (0xA2, 0, 2, 2),
    (0x20, 0, 3, 1),
    (0x80, 1, 2, 6),
    (0x00, 1, 5, 1),
    (0xF1, 1, 2, 9),
    (0x70, 1, 10, 1),
    (0xF1, 2, 5, 14),
    (0x00, 2, 13, 6),
];

/// Puts the checksum of the standard's A.1.6 into octet `at`.
fn sealed(mut octets: Vec<u8>, at: usize) -> Vec<u8> {
    octets[at] &= 0xC0;
    let sum = octets.iter().fold(0x52, |sum, octet| sum ^ octet);
    let d = |bit: u8| sum >> bit & 1;
    let c = [
        d(1) ^ d(0),
        d(3) ^ d(2),
        d(5) ^ d(4),
        d(7) ^ d(6),
        d(6) ^ d(4) ^ d(2) ^ d(0),
        d(7) ^ d(5) ^ d(3) ^ d(1),
    ];
    octets[at] |= c.iter().rev().fold(0, |bits, bit| bits << 1 | bit);
    octets
}

fn message(mc: u8, kind: u8, length: usize) -> Vec<u8> {
    sealed(
        [mc, kind << 6]
            .into_iter()
            .chain(1..)
            .take(length)
            .collect(),
        1,
    )
}

fn reply(length: usize) -> Vec<u8> {
    sealed((0x41..).take(length).collect(), length - 1)
}

/// A device that gives `reply` whenever it hears `message`.
fn answering(baud: u32, message: &[u8], reply: &[u8]) -> ScriptedDevice {
    let (message, reply) = (message.to_vec(), reply.to_vec());
    ScriptedDevice::new(baud, move |heard| (heard == message).then(|| reply.clone()))
}

fn sensor() -> ScriptedDevice {
    answering(COM2, &READ, &ANSWER)
}

/// When the messages on a wire began.
fn starts(monitor: &Monitor) -> Vec<u64> {
    monitor
        .take()
        .iter()
        .filter_map(|it| it.message.start())
        .collect()
}

/// The default readings, changed.
fn reading<R: Default>(change: impl FnOnce(&mut R)) -> R {
    let mut readings = R::default();
    change(&mut readings);
    readings
}

trait Format: Model {
    /// What goes before the data of an access to one register.
    fn header(address: u8, read: bool) -> Vec<u8>;
}

struct Bench<M> {
    sim: Sim,
    chip: Chip<M>,
}

impl<M: Format> Bench<M> {
    fn new(model: M) -> Self {
        let sim = Sim::new(7);
        Self {
            chip: sim.add(model),
            sim,
        }
    }

    fn spi(&self, mosi: &[u8]) -> Vec<u8> {
        let mut bytes = mosi.to_vec();
        self.chip.spi().transfer_in_place(&mut bytes).unwrap();
        bytes
    }

    fn write(&self, address: u8, data: &[u8]) {
        self.spi(&[&M::header(address, false), data].concat());
    }

    fn set(&self, values: &[(u8, u8)]) {
        values
            .iter()
            .for_each(|&(address, value)| self.write(address, &[value]));
    }

    fn read_many(&self, address: u8, count: usize) -> Vec<u8> {
        let header = M::header(address, true);
        self.spi(&[header.clone(), vec![0; count]].concat())
            .split_off(header.len())
    }

    fn read(&self, address: u8) -> u8 {
        self.read_many(address, 1)[0]
    }

    fn wait(&self, ns: u64) {
        self.sim.run_for(ns);
    }

    fn pin(&self, pin: Pin) -> bool {
        self.chip.output(pin).level()
    }

    fn set_pin(&self, pin: Pin, high: bool) {
        self.chip.input(pin).set_state(high.into()).unwrap();
    }

    fn interrupted(&self) -> bool {
        !self.chip.irq().level()
    }

    fn attach(&self, port: usize, device: ScriptedDevice) -> Wire {
        self.sim
            .connect(self.chip.port(port), self.sim.add(device).port(0))
    }

    fn violations(&self) -> Vec<ViolationKind> {
        self.sim
            .take_violations()
            .iter()
            .map(|it| it.kind)
            .collect()
    }

    /// How long it takes until `condition` holds.
    fn time_until(&self, condition: impl FnMut() -> bool) -> u64 {
        let start = self.sim.now();
        assert!(self.sim.run_until(condition, 10 * iolink_sim::SECOND));
        self.sim.now() - start
    }
}

#[track_caller]
fn assert_near(actual: u64, expected: u64) {
    assert!(
        actual.abs_diff(expected) <= 3_000,
        "{actual} ns, not {expected} ns"
    );
}

#[test]
fn the_tests_own_checksum_gives_known_messages() {
    assert_eq!(sealed(vec![0x20, 0x00, 0x95], 1), [0x20, 0x36, 0x95]);
    assert_eq!(
        sealed(vec![0x00, 0x12, 0x34, 0x00], 3),
        [0x00, 0x12, 0x34, 0x3A]
    );
}
