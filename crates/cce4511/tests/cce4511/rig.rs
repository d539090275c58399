//! Chip models with scripted devices, and a host that sleeps until an interrupt or a deadline.

use cce4511::Config;
use cce4511::phy::{
    CycleTime, Faults, Instant, LineError, MSequence, MasterEvent, Mc, Message, Pace, PortMode,
    Rate, Reply,
};
use iolink_sim::chips::{self, Cce4511Board, Cce4511Readings};
use iolink_sim::monitor::Monitor;
use iolink_sim::{Chip, ChipOutput, Clock, Drive, MS, ScriptedDevice, Sim, Spi, US, Wire};

use super::{Cce4511, MasterPhy, run_in};

/// An event that owns its reply.
#[derive(Clone, Debug, PartialEq)]
pub enum Seen {
    Connected(Rate),
    NoDevice,
    Reply(Vec<u8>),
    Failed(LineError),
    Input(bool),
    Faults(Faults),
    ChipReset,
}

impl From<MasterEvent<'_>> for Seen {
    fn from(event: MasterEvent<'_>) -> Self {
        match event {
            MasterEvent::Connected(rate) => Self::Connected(rate),
            MasterEvent::NoDevice => Self::NoDevice,
            MasterEvent::Reply(reply) => Self::Reply(reply.octets().to_vec()),
            MasterEvent::Failed(error) => Self::Failed(error),
            MasterEvent::Input(level) => Self::Input(level),
            MasterEvent::Faults(faults) => Self::Faults(faults),
            MasterEvent::ChipReset => Self::ChipReset,
            other => panic!("{other:?}"),
        }
    }
}

/// What a device answers. It depends on MC, so a reply to another message shows.
pub fn answer(sequence: MSequence, mc: Mc) -> Vec<u8> {
    let mut reply: Vec<u8> = (0..sequence.reply_len(mc) as u8)
        .map(|at| mc.0 ^ at)
        .collect();
    Reply::seal(&mut reply).unwrap();
    reply
}

/// A device that answers sound messages of TYPE_0 and of `sequence`.
pub fn device(rate: Rate, sequence: MSequence) -> ScriptedDevice {
    let script = move |heard: &[u8]| {
        let sequence = if heard.get(1)? >> 6 == 0 {
            MSequence::TYPE_0
        } else {
            sequence
        };
        let message = Message::parse(heard, sequence).ok()?;
        Some(answer(sequence, message.mc()))
    };
    ScriptedDevice::new(rate.baud(), script)
}

pub fn cyclic(us: u32) -> Pace {
    Pace::Cyclic(CycleTime::at_least_us(us).unwrap())
}

/// A port that the host keeps busy, waking it again whenever it has to.
#[derive(Clone, Copy)]
pub struct Stream {
    sequence: MSequence,
    pace: Pace,
    mc: Mc,
    pub replies: u64,
}

pub struct Rig {
    pub sim: Sim,
    pub clock: Clock,
    pub chips: Vec<Chip<chips::Cce4511>>,
    pub drivers: Vec<Cce4511<Spi, ChipOutput>>,
    any_irq: ChipOutput,
    pub wires: Vec<Wire>,
    pub monitors: Vec<Monitor>,
    pub streams: Vec<Option<Stream>>,
    /// Every event but the replies of streams.
    log: Vec<(usize, Seen)>,
    pub errors: u64,
    /// How much faster than the chip's the host's clock runs.
    pub fast_ppm: i64,
    /// The host wakes up to this many ns late.
    pub latency: u64,
}

impl Rig {
    pub fn new(seed: u64, config: &Config) -> Self {
        Self::with_chips(seed, config, 1)
    }

    pub fn with_chips(seed: u64, config: &Config, count: usize) -> Self {
        let sim = Sim::new(seed);
        let mut board = Cce4511Board::default();
        board.vddio_mv = 5_000;
        let model = || chips::Cce4511::with_readings(Cce4511Readings::from_seed(seed));
        let chips: Vec<_> = (0..count)
            .map(|_| sim.add(model().on_board(board)))
            .collect();
        let bus = sim.spi_bus(cce4511::MAX_SPI_HZ);
        let driver = |chip| {
            run_in(
                &sim,
                Cce4511::new(bus.device(chip), Chip::irq(chip), config),
            )
        };
        let drivers = chips.iter().map(|chip| driver(chip).unwrap()).collect();
        let wires: Vec<_> = (0..4 * count)
            .map(|at| sim.wire(chips[at / 4].port(at % 4)))
            .collect();
        Self {
            // The clock wraps early in every test.
            clock: sim.clock().with_offset_us(u32::MAX - 60_000),
            any_irq: chips
                .iter()
                .map(Chip::irq)
                .reduce(|all, irq| all.wired_or(&irq))
                .unwrap(),
            monitors: wires.iter().map(Wire::monitor).collect(),
            streams: vec![None; wires.len()],
            log: Vec::new(),
            errors: 0,
            fast_ppm: 0,
            latency: 0,
            sim,
            chips,
            drivers,
            wires,
        }
    }

    pub fn driver(&mut self) -> &mut Cce4511<Spi, ChipOutput> {
        &mut self.drivers[0]
    }

    pub fn register(&self, address: u8) -> u8 {
        self.chips[0].with(|model, _| model.register(address))
    }

    pub fn now(&self) -> Instant {
        let gained = self.sim.now() as i64 / 1_000 * self.fast_ppm / 1_000_000;
        Instant::from_us(self.clock.now_us().wrapping_add(gained as u32))
    }

    pub fn plug(&mut self, port: usize, device: ScriptedDevice) -> Chip<ScriptedDevice> {
        let device = self.sim.add(device);
        self.wires[port].plug(device.port(0));
        device
    }

    pub fn power(&mut self, port: usize, mode: PortMode) {
        let driver = &mut self.drivers[port / 4];
        driver.set_supply(port as u8 % 4, true).unwrap();
        driver.set_mode(port as u8 % 4, mode).unwrap();
        self.run_for(2 * MS);
    }

    /// Plugs a device in, and wakes it.
    pub fn connect(&mut self, port: usize, device: ScriptedDevice) -> Chip<ScriptedDevice> {
        let device = self.plug(port, device.with_wake_up(Drive::Off));
        self.power(port, PortMode::IoLink);
        self.drivers[port / 4].wake_up(port as u8 % 4).unwrap();
        let outcome = self.next(port);
        assert!(matches!(outcome, Seen::Connected(_)), "{outcome:?}");
        self.monitors[port].take();
        device
    }

    pub fn send(&mut self, port: usize, sequence: MSequence, mc: Mc, pace: Pace) -> Vec<u8> {
        let data = [mc.0; 32];
        let od = if mc.is_read() { 0 } else { sequence.od_len() };
        let mut buffer = [0; 66];
        let (pd, od) = (&data[..sequence.pd_out_len()], &data[..od]);
        let message = Message::build(&mut buffer, sequence, mc, pd, od).unwrap();
        self.drivers[port / 4]
            .send(port as u8 % 4, message, pace)
            .unwrap();
        message.octets().to_vec()
    }

    pub fn stream(&mut self, port: usize, sequence: MSequence, pace: Pace) {
        let mc = Mc(0xE0);
        self.streams[port] = Some(Stream {
            sequence,
            pace,
            mc,
            replies: 0,
        });
        self.send(port, sequence, mc, pace);
    }

    pub fn replies(&self, port: usize) -> u64 {
        self.streams[port].unwrap().replies
    }

    pub fn handle(&mut self, port: usize, event: Seen) {
        let Some(stream) = &mut self.streams[port] else {
            return self.log.push((port, event));
        };
        match &event {
            Seen::Reply(octets) => {
                assert_eq!(*octets, answer(stream.sequence, stream.mc));
                stream.replies += 1;
            }
            other => self.log.push((port, other.clone())),
        }
        match event {
            Seen::Reply(_) | Seen::Failed(_) | Seen::Connected(_) => {
                stream.mc = Mc(stream.mc.0.wrapping_add(1) | 0xE0);
                let stream = *stream;
                self.send(port, stream.sequence, stream.mc, stream.pace);
            }
            Seen::NoDevice | Seen::ChipReset => {
                self.drivers[port / 4].wake_up(port as u8 % 4).unwrap();
            }
            _ => {}
        }
    }

    /// Polls every chip until it has nothing more to say.
    pub fn poll(&mut self) {
        for chip in 0..self.drivers.len() {
            let now = self.now();
            for calls in 0.. {
                assert!(calls < 64, "poll does not come to rest");
                match run_in(&self.sim, self.drivers[chip].poll(now)) {
                    Ok(Some((port, event))) => {
                        let event = event.into();
                        self.handle(4 * chip + usize::from(port), event);
                    }
                    rest => {
                        self.errors += u64::from(rest.is_err());
                        assert!(!now.has_reached(self.drivers[chip].deadline()));
                        break;
                    }
                }
            }
        }
    }

    pub fn sleep(&mut self, end: u64) {
        let now = self.now();
        let wait = self
            .drivers
            .iter()
            .map(|chip| now.us_until(chip.deadline()))
            .min();
        let until = end.min(self.sim.now() + u64::from(wait.unwrap()) * US);
        if self.clock.wait_for_irq(&self.any_irq, until) {
            self.sim.run_for(2 * US);
        }
        self.sim.run_for(self.sim.random() % (self.latency + 1));
    }

    pub fn run_for(&mut self, ns: u64) {
        let end = self.sim.now() + ns;
        while self.sim.now() < end {
            self.poll();
            self.sleep(end);
        }
    }

    /// Runs until the port has an event.
    pub fn next(&mut self, port: usize) -> Seen {
        let end = self.sim.now() + 2_000 * MS;
        loop {
            self.poll();
            if let Some(at) = self.log.iter().position(|(from, _)| *from == port) {
                return self.log.remove(at).1;
            }
            assert!(self.sim.now() < end, "no event on port {port}");
            self.sleep(end);
        }
    }

    pub fn take(&mut self, port: usize) -> Vec<Seen> {
        let events = self.log.extract_if(.., |(from, _)| *from == port);
        events.map(|(_, event)| event).collect()
    }

    /// The times from each message's start to the next, since the last call.
    pub fn take_cycles(&self, port: usize) -> Vec<u64> {
        let sequences = self.monitors[port].take();
        let starts: Vec<_> = sequences
            .iter()
            .filter_map(|it| it.message.start())
            .collect();
        assert!(starts.len() > 2);
        starts.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// Checks that the messages since the last call kept the standard's -1 % to +10 %.
    pub fn assert_cycle(&self, port: usize, us: u64) {
        for (at, cycle) in self.take_cycles(port).into_iter().enumerate() {
            assert!(
                (us * 990..=us * 1_100).contains(&cycle),
                "port {port}: {cycle} ns in cycle {at}"
            );
        }
    }

    /// Four ports at COM3 and 1 ms, long enough to be in phase.
    pub fn busy(seed: u64) -> Self {
        let mut rig = Self::new(seed, &Config::new());
        for port in 0..4 {
            rig.connect(port, device(Rate::Com3, MSequence::TYPE_2_5));
        }
        for port in 0..4 {
            rig.stream(port, MSequence::TYPE_2_5, cyclic(1_000));
        }
        rig.run_for(40 * MS);
        rig
    }

    /// Checks that within a second every stream flows again, without an error.
    pub fn assert_recovers(&mut self) {
        let ports: Vec<_> = (0..4)
            .filter(|&port| self.streams[port].is_some())
            .collect();
        for _ in 0..50 {
            self.log.clear();
            let before: Vec<_> = ports.iter().map(|&port| self.replies(port)).collect();
            self.run_for(20 * MS);
            let flows = |(&port, before)| self.replies(port) >= before + 18;
            if self.log.is_empty() && ports.iter().zip(before).all(flows) {
                return;
            }
        }
        panic!("no recovery: {:?}", self.log);
    }
}
