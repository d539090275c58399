//! A master that is only a script. It frames and checks octets by the standard's rules, with none of
//! the crate's codecs.

use iolink_stack::device::{
    Application, Description, Draft, Engine, Image, Item, LinkState, Parameter, Parameters, Values,
};
use iolink_stack::isdu::{ErrorType, SystemCommand};
use iolink_stack::phy::{DeviceEvent, Instant, Page1, Rate};
use iolink_stack::value::{Array, Field, OctetField};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(61131),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace()
        .map(|octet| u8::from_str_radix(octet, 16).unwrap())
        .collect()
}

pub fn xor(octets: &[u8]) -> u8 {
    octets.iter().fold(0, |sum, octet| sum ^ octet)
}

/// A.1.6, over octets whose checksum bits are zero.
fn checksum(octets: &[u8]) -> u8 {
    let sum = 0x52 ^ xor(octets);
    [0xAA, 0x55, 0xC0, 0x30, 0x0C, 0x03]
        .iter()
        .fold(0, |check, mask| {
            check << 1 | (sum & mask).count_ones() as u8 & 1
        })
}

pub fn message(mc: u8, base_type: u8, data: &[u8]) -> Vec<u8> {
    let mut octets = [&[mc, base_type << 6], data].concat();
    octets[1] |= checksum(&octets);
    octets
}

/// A.5: an ISDU with this I-Service.
pub fn isdu(service: u8, fields: &[u8]) -> Vec<u8> {
    let mut octets = match fields.len() as u8 {
        len @ ..=13 => vec![service << 4 | (len + 2)],
        len => vec![service << 4 | 1, len + 3],
    };
    octets.extend(fields);
    octets.push(xor(&octets));
    octets
}

/// MinCycleTime 2.3 ms, vendor 0x0136, device 0x000176.
pub const fn page(revision: u8, capability: u8, pd_in: u8, pd_out: u8) -> Page1 {
    Page1([
        0, 0, 0x17, capability, revision, pd_in, pd_out, 0x01, 0x36, 0, 0x01, 0x76, 0, 0, 0, 0,
    ])
}

pub const TABLE: &[Parameter] = &[
    Parameter::access_locks(),
    Parameter::error_count(),
    Parameter::device_status(),
    Parameter::detailed_device_status(),
    Parameter::process_data_input(),
    Parameter::process_data_output(),
    Parameter::text(0x18, 16, "***").stored(),
    Parameter::unsigned(0x40, 16, 500)
        .with_limits(50, 4000)
        .stored(),
    Parameter::unsigned(0x41, 12, 100).stored(),
    Parameter::signed(0x42, 8, -5).with_limits(-10, 10),
    Parameter::boolean(0x43, true),
    Parameter::float(0x44, 1.0).with_float_limits(-2.0, 2.0),
    Parameter::record(
        0x45,
        b"ab\x04\x8D",
        &[
            Item::octets(1, OctetField::new(16, 2)),
            Item::new(2, Field::<i16>::new(2, 14)).with_limits(-300, 300),
            Item::new(4, Field::<bool>::at(0)),
        ],
    ),
    Parameter::array(0x46, &[0x01, 0x23], Array::<u8>::new(3, 4)).with_limits(0, 9),
    Parameter::constant(0x47, &[0xC0, 0xDE]),
    Parameter::live(0x48, 4),
    Parameter::unsigned(0x49, 8, 7).read_only(),
    Parameter::octets(0x4A, &[0; 2]).write_only(),
    Parameter::unsigned(0x4B, 8, 2).with_validator(|value| {
        if value[0] & 1 == 0 {
            Ok(())
        } else {
            Err(ErrorType::OUT_OF_RANGE)
        }
    }),
    Parameter::signed(0x4D, 10, 0),
    Parameter::text(0x1234, 232, ""),
];

pub const fn describe(page: Page1) -> Description<'static> {
    Description::new(page, Rate::Com2)
        .with_interleaving()
        .with_vendor_name("Acme")
        .with_product_name("Probe")
        .with_parameters(TABLE)
}

/// Wants index 0x41 to stay below index 0x40, and records what it is asked.
#[derive(Default)]
pub struct Recorder {
    pub saved: Vec<Vec<u8>>,
    pub memory_broken: bool,
    pub written: Vec<(u8, Vec<u8>)>,
    pub commands: Vec<u8>,
}

impl Application for Recorder {
    fn check(&mut self, values: Values<'_>) -> Result<(), ErrorType> {
        let ordered = values.get::<u16>(0x41)? < values.get(0x40)?;
        ordered.then_some(()).ok_or(ErrorType::INVALID_SET)
    }

    fn save(&mut self, image: Image<'_>) -> Result<(), ErrorType> {
        if self.memory_broken {
            return Err(ErrorType::APPLICATION);
        }
        self.saved.push(image.octets().collect());
        Ok(())
    }

    fn read(&mut self, _: u16, subindex: u8, buffer: &mut [u8]) -> Result<usize, ErrorType> {
        buffer.fill(0x77);
        Ok(subindex.into())
    }

    fn write(&mut self, _: u16, subindex: u8, data: &[u8]) -> Result<(), ErrorType> {
        self.written.push((subindex, data.to_vec()));
        Ok(())
    }

    fn command(&mut self, command: SystemCommand, draft: &mut Draft<'_>) -> Result<(), ErrorType> {
        self.commands.push(command.0);
        match command.0 {
            0xA0 => Ok(()),
            0xA1 => draft.set(0x40, 1234_u16),
            _ => Err(ErrorType::FUNCTION_NOT_SUPPORTED),
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct Answer {
    pub data: Vec<u8>,
    pub event: bool,
    pub invalid: bool,
}

pub struct Bench<const ISDU: usize = 238, const EVENTS: usize = 8> {
    pub engine: Engine<ISDU, EVENTS>,
    pub parameters: Parameters<'static, 300>,
    pub application: Recorder,
    pub now: Instant,
    /// The shape of the script's messages.
    pub base_type: u8,
    pub od: usize,
    pub pd_out: Vec<u8>,
    /// What followed the on-request data in each reply.
    pub inputs: Vec<Vec<u8>>,
}

impl Bench {
    pub fn new(page: Page1) -> Self {
        Self::of(describe(page))
    }

    /// In PREOPERATE with TYPE_1_V and 8 on-request octets.
    pub fn preoperate() -> Self {
        let mut bench = Self::new(page(0x11, 0x21, 0x10, 0));
        bench.start(1, 8);
        bench
    }

    /// In OPERATE with TYPE_2_V: 2 on-request octets, 2 in and 1 out, at 2.3 ms.
    pub fn operate() -> Self {
        let mut bench = Self::new(page(0x11, 0x1B, 0x10, 0x08));
        bench.start(1, 2);
        bench.run(2, 2, &[0]);
        bench
    }
}

impl<const ISDU: usize, const EVENTS: usize> Bench<ISDU, EVENTS> {
    /// Just woken.
    pub fn of(description: Description<'static>) -> Self {
        let mut bench = Self::in_sio(description);
        bench.wake();
        bench
    }

    /// The clock is about to wrap.
    pub fn in_sio(description: Description<'static>) -> Self {
        Self {
            engine: Engine::sized(&description).unwrap(),
            parameters: Parameters::new(Box::leak(Box::new(description))).unwrap(),
            application: Recorder::default(),
            now: Instant::from_us(u32::MAX - 1_000),
            base_type: 0,
            od: 1,
            pd_out: Vec::new(),
            inputs: Vec::new(),
        }
    }

    pub fn state(&self) -> LinkState {
        self.engine.status().state
    }

    pub fn wait_us(&mut self, us: u32) {
        self.now = self.now.after_us(us);
        self.engine.tick(self.now);
    }

    pub fn serve(&mut self) -> bool {
        self.parameters
            .serve(&mut self.application, |step| step(&mut self.engine))
    }

    pub fn raw(&mut self, octets: &[u8]) -> Option<Vec<u8>> {
        Some(
            self.engine
                .exchange(self.now, octets, &mut [0; _])?
                .octets()
                .to_vec(),
        )
    }

    /// One message of the present shape. A write is padded with octets that are not zero.
    pub fn try_send(&mut self, mc: u8, od: &[u8]) -> Option<Answer> {
        let mut data = [&self.pd_out, od].concat();
        data.resize(
            self.pd_out.len() + if mc < 0x80 { self.od } else { 0 },
            0xEE,
        );
        let mut data = self.raw(&message(mc, self.base_type, &data))?;
        let cks = data.pop().unwrap();
        assert_eq!(cks & 0x3F, checksum(&[&data[..], &[cks & 0xC0]].concat()));
        self.inputs
            .push(data.split_off(if mc < 0x80 { 0 } else { self.od }));
        Some(Answer {
            data,
            event: cks & 0x80 != 0,
            invalid: cks & 0x40 != 0,
        })
    }

    #[track_caller]
    pub fn send(&mut self, mc: u8, od: &[u8]) -> Answer {
        self.try_send(mc, od).expect("no reply")
    }

    /// Reads one octet of a page or of the event memory.
    #[track_caller]
    pub fn octet(&mut self, mc: u8) -> u8 {
        let data = self.send(mc, &[]).data;
        assert!(data[1..].iter().all(|octet| *octet == 0));
        data[0]
    }

    pub fn idle(&mut self) -> Answer {
        self.send(0xF1, &[])
    }

    pub fn command(&mut self, command: u8) -> Answer {
        self.send(0x20, &[command])
    }

    pub fn shape(&mut self, base_type: u8, od: usize, pd_out: &[u8]) {
        (self.base_type, self.od, self.pd_out) = (base_type, od, pd_out.to_vec());
    }

    pub fn wake(&mut self) {
        self.engine.notify(self.now, DeviceEvent::WakeUp);
        self.shape(0, 1, &[]);
    }

    /// From a wake-up to PREOPERATE, which has this shape.
    pub fn start(&mut self, base_type: u8, od: usize) {
        self.wake();
        self.command(0x95);
        self.command(0x9A);
        self.shape(base_type, od, &[]);
    }

    /// On to OPERATE at 2.3 ms, which has this shape.
    pub fn run(&mut self, base_type: u8, od: usize, pd_out: &[u8]) {
        self.send(0x21, &[0x17]);
        self.command(0x99);
        self.shape(base_type, od, pd_out);
    }

    pub fn request(&mut self, octets: &[u8]) {
        for (count, segment) in octets.chunks(self.od).enumerate() {
            self.send(
                if count == 0 {
                    0x70
                } else {
                    0x60 | count as u8 & 0x0F
                },
                segment,
            );
        }
    }

    pub fn response(&mut self) -> Vec<u8> {
        let mut octets = self.send(0xF0, &[]).data;
        for count in 1_u8.. {
            let len = match octets[..] {
                [0 | 1, ..] => return octets[..1].to_vec(),
                [first] if first & 0x0F == 1 => 2,
                [first, extended, ..] if first & 0x0F == 1 => extended,
                _ => octets[0] & 0x0F,
            };
            if octets.len() >= len.into() {
                assert!(octets.drain(usize::from(len)..).all(|octet| octet == 0));
                break;
            }
            octets.extend(self.send(0xE0 | count & 0x0F, &[]).data);
        }
        octets
    }

    pub fn transfer(&mut self, request: &[u8]) -> Vec<u8> {
        self.request(request);
        self.serve();
        let response = self.response();
        assert_eq!(self.octet(0xF1), 0);
        response
    }

    pub fn read(&mut self, index: u16, subindex: u8) -> Result<Vec<u8>, u16> {
        let response = self.transfer(&isdu(0xB, &[(index >> 8) as u8, index as u8, subindex]));
        if let [0xC4, code, additional, _] = response[..] {
            assert_eq!(xor(&response), 0);
            return Err(u16::from_be_bytes([code, additional]));
        }
        let data = &response[if response.len() > 15 { 2 } else { 1 }..response.len() - 1];
        assert_eq!(response, isdu(0xD, data));
        Ok(data.to_vec())
    }

    pub fn write(&mut self, index: u16, subindex: u8, data: &[u8]) -> Result<(), u16> {
        let response = self.transfer(&isdu(
            0x3,
            &[&index.to_be_bytes()[..], &[subindex], data].concat(),
        ));
        assert_eq!(xor(&response), 0);
        match response[..] {
            [0x52, _] => Ok(()),
            [0x44, code, additional, _] => Err(u16::from_be_bytes([code, additional])),
            _ => panic!("{response:02x?}"),
        }
    }

    pub fn system(&mut self, command: u8) -> Result<(), u16> {
        self.write(2, 0, &[command])
    }

    /// Reads and confirms the event memory, if the flag is set.
    pub fn events(&mut self) -> Vec<u8> {
        if !self.idle().event {
            return Vec::new();
        }
        let status = self.octet(0xC0);
        let slots = (0..6).filter(|slot| status >> slot & 1 != 0);
        let octets = slots
            .flat_map(|slot| 3 * slot + 1..=3 * slot + 3)
            .map(|at| self.octet(0xC0 + at))
            .collect();
        self.send(0x40, &[0x5C]);
        octets
    }
}
