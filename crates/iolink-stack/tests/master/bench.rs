//! One engine, a clock, and scripts of octets.

use std::task::Poll;

use iolink_stack::master::{
    Config, DataStorage, Engine, Event, IsduError, NoStorage, Port, Request,
};
use iolink_stack::phy::{Instant, LineError, MasterEvent, Pace, PortMode, Rate, Reply};

use crate::sensor::Sensor;

/// Addresses 2 to 13 of a revision 1.1 device: 2.3 ms, ISDU, TYPE_0 and then TYPE_2_2.
pub const SENSOR: &str = "17 01 11 10 00 01 36 00 01 76 00 00";
/// The same with one octet each way: TYPE_2_5.
pub const ACTUATOR: &str = "17 01 11 08 08 01 36 00 01 76 00 00";
/// As `SENSOR`, of revision 1.0.
pub const LEGACY: &str = "17 01 10 10 00 01 36 00 01 76 00 00";

pub fn hex(text: &str) -> Vec<u8> {
    let octets = text.split_whitespace();
    octets
        .map(|octet| u8::from_str_radix(octet, 16).unwrap())
        .collect()
}

/// Puts the checksum of A.1.6 into octet `at`.
pub fn sealed(mut octets: Vec<u8>, at: usize) -> Vec<u8> {
    octets[at] &= 0xC0;
    let sum = octets.iter().fold(0x52, |sum, octet| sum ^ octet);
    let masks: [u8; 6] = [0x03, 0x0C, 0x30, 0xC0, 0x55, 0xAA];
    for (bit, mask) in masks.into_iter().enumerate() {
        octets[at] |= ((sum & mask).count_ones() as u8 & 1) << bit;
    }
    octets
}

#[derive(Clone, Debug, PartialEq)]
pub enum Asked {
    Mode(PortMode),
    Supply(bool),
    WakeUp,
    Send(Vec<u8>, Pace),
}

pub struct Bench<S: DataStorage = NoStorage, const ISDU: usize = 238> {
    pub engine: Engine<S, ISDU>,
    pub storage: S,
    pub now: Instant,
    pub rate: Rate,
    pub pace: Pace,
    /// The length of the latest message.
    sent: usize,
}

impl Bench {
    /// A port whose wake-up has just been answered.
    pub fn connected(config: Config) -> Self {
        Self::with_storage(config, NoStorage)
    }

    /// A port that has brought a device with this page to OPERATE.
    pub fn operating(page: &str) -> Self {
        let mut bench = Self::connected(Config::new());
        bench.operate(&mut Sensor::new(page));
        assert_eq!(bench.events(), [Event::Connected]);
        bench
    }
}

impl<S: DataStorage, const ISDU: usize> Bench<S, ISDU> {
    pub fn off(storage: S) -> Self {
        Self {
            engine: Engine::new(),
            storage,
            // Every test crosses the clock's wrap soon.
            now: Instant::from_us(u32::MAX - 20_000),
            rate: Rate::Com2,
            pace: Pace::Once,
            sent: 0,
        }
    }

    pub fn with_storage(config: Config, storage: S) -> Self {
        let mut bench = Self::off(storage);
        bench.port().set_config(config);
        bench.port().set_mode(PortMode::IoLink);
        bench.connect();
        bench
    }

    pub fn port(&mut self) -> &mut Port<ISDU> {
        self.engine.port_mut()
    }

    pub fn since(&self, start: Instant) -> u32 {
        self.now.as_us().wrapping_sub(start.as_us())
    }

    pub fn pass(&mut self, us: u32) {
        self.now = self.now.after_us(us);
    }

    pub fn tell(&mut self, event: MasterEvent<'_>) {
        self.engine.handle(self.now, event);
    }

    /// The request that is due now.
    pub fn due(&mut self) -> Option<Asked> {
        let request = (self.engine).request(self.now, &mut self.storage, 0)?;
        Some(match request {
            Request::SetMode(mode) => Asked::Mode(mode),
            Request::SetSupply(on) => Asked::Supply(on),
            Request::WakeUp => Asked::WakeUp,
            Request::Send(message, pace) => {
                let octets = message.octets().to_vec();
                assert_eq!(octets, sealed(octets.clone(), 1));
                (self.pace, self.sent) = (pace, octets.len());
                Asked::Send(octets, pace)
            }
        })
    }

    /// The next request, after as much time as it takes.
    pub fn asked(&mut self) -> Asked {
        self.due().unwrap_or_else(|| {
            self.now = self.engine.deadline().expect("the port rests");
            self.due().expect("nothing is due at the deadline")
        })
    }

    pub fn message(&mut self) -> Vec<u8> {
        match self.asked() {
            Asked::Send(octets, _) => octets,
            other => panic!("{other:?} in place of a message"),
        }
    }

    /// Expects a new start, and answers its wake-up.
    pub fn connect(&mut self) {
        assert_eq!(self.asked(), Asked::Mode(PortMode::IoLink));
        assert_eq!(self.asked(), Asked::WakeUp);
        self.pass(3_000);
        self.tell(MasterEvent::Connected(self.rate));
    }

    /// Answers as early as a device may.
    pub fn reply(&mut self, octets: Vec<u8>) {
        let last = octets.len() - 1;
        let bits = 11 * (self.sent + octets.len()) as u64 + 1;
        self.pass(match self.pace {
            Pace::Cyclic(time) => time.as_us(),
            _ => (bits * 1_000_000 / u64::from(self.rate.baud())) as u32,
        });
        self.tell(MasterEvent::Reply(
            Reply::parse(&sealed(octets, last)).unwrap(),
        ));
    }

    /// Runs `message > reply` steps, parted by `;`. Checksum bits are written as 0, and `-` is no reply.
    #[track_caller]
    pub fn script(&mut self, script: &str) {
        for step in script.split(';') {
            let (message, reply) = step.split_once('>').unwrap();
            let sent = self.message();
            assert_eq!(sent, sealed(hex(message), 1), "{sent:02x?} at `{step}`");
            match reply.trim() {
                "-" => self.tell(MasterEvent::Failed(LineError::NoReply)),
                reply => self.reply(hex(reply)),
            }
        }
    }

    /// Expects reads of page 1 from `address` on.
    #[track_caller]
    pub fn page(&mut self, address: u8, values: &str) {
        for (mc, value) in (0xA0 + address..).zip(hex(values)) {
            self.script(&format!("{mc:x} 00 > {value:x} 00"));
        }
    }

    /// Expects steps 2 to 4 of the startup for a device that is not of revision 1.0.
    #[track_caller]
    pub fn identify(&mut self, page: &str) {
        self.page(2, &page[..14]);
        self.script("20 00 95 > 00");
        self.page(7, &page[14..]);
    }

    /// Lets three tries of a message go unanswered.
    pub fn unplug(&mut self) {
        for _ in 0..3 {
            self.message();
            self.tell(MasterEvent::Failed(LineError::NoReply));
        }
    }

    pub fn exchange(&mut self, sensor: &mut Sensor) {
        let message = self.message();
        self.reply(sensor.answer(&message));
    }

    pub fn run_until(&mut self, sensor: &mut Sensor, done: impl Fn(&Port<ISDU>) -> bool) {
        for _ in 0..20_000 {
            if done(self.port()) {
                return;
            }
            self.exchange(sensor);
        }
        panic!("stuck at {}", self.port().status());
    }

    pub fn operate(&mut self, sensor: &mut Sensor) {
        self.run_until(sensor, Port::is_operating);
    }

    pub fn outcome(&mut self) -> Option<Result<Vec<u8>, IsduError>> {
        match self.port().poll_isdu() {
            Poll::Ready(outcome) => Some(outcome.map(<[u8]>::to_vec)),
            Poll::Pending => None,
        }
    }

    pub fn finish(&mut self, sensor: &mut Sensor) -> Result<Vec<u8>, IsduError> {
        for _ in 0..2_000 {
            match self.outcome() {
                Some(outcome) => return outcome,
                None => self.exchange(sensor),
            }
        }
        panic!("the transfer does not end");
    }

    pub fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.port().next_event()).collect()
    }

    pub fn device_events(&mut self) -> Vec<[u8; 3]> {
        let octets = |event| match event {
            Event::Device(event) => Some(event.to_octets()),
            _ => None,
        };
        self.events().into_iter().filter_map(octets).collect()
    }
}
