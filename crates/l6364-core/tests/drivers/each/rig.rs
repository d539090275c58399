//! The driver on its chip's model, a scripted master, and the least firmware that answers it.

use embedded_hal::digital::InputPin;
use iolink_phy::{DeviceEvent, Error, Instant, MSequence, Rate};
use iolink_sim::chips::{DualPhy, DualPhyReadings};
use iolink_sim::{Chip, ChipOutput, Clock, Reply, ScriptedMaster, Sim, Spi, SpiError, Wire};

use super::{Config, DevicePhy, Driver, MODEL, finish_on};
use crate::octets::{self, PROBE, Seen};

/// Completes a call of the driver's.
macro_rules! call {
    ($rig:ident.$($call:tt)*) => { super::finish_on(&$rig.sim, $rig.phy.$($call)*) };
}
pub(crate) use call;

/// How many ways of playing the datasheet's open points each test tries.
pub const READINGS: u64 = 8;

/// Each case with each seed.
pub fn under_each_reading<T: Copy>(cases: [T; 2]) -> impl Iterator<Item = (u64, T)> {
    (0..READINGS).flat_map(move |seed| cases.map(|case| (seed, case)))
}

pub struct Rig {
    pub phy: Driver<Spi, ChipOutput>,
    pub chip: Chip<DualPhy>,
    pub master: ScriptedMaster,
    pub wire: Wire,
    pub clock: Clock,
    pub rate: Rate,
    /// The sequence to change to, straight after the next reply.
    pub next: Option<MSequence>,
    pub silent: bool,
    pub seen: Vec<Seen>,
    pub errors: Vec<Error<SpiError>>,
    pub sim: Sim,
}

impl Rig {
    /// In SIO, and not yet configured.
    pub fn new(seed: u64, config: Config) -> Self {
        let sim = Sim::new(seed);
        let readings = DualPhyReadings::from_seed(seed);
        let chip = sim.add(MODEL().with_readings(readings).with_5v_load());
        let master = sim.scripted_master();
        Self {
            wire: sim.connect(master.port(), chip.port(0)),
            phy: finish_on(&sim, Driver::new(chip.spi(), chip.irq(), &config)).unwrap(),
            clock: sim.clock(),
            rate: Rate::Com3,
            next: None,
            silent: false,
            seen: Vec::new(),
            errors: Vec::new(),
            chip,
            master,
            sim,
        }
    }

    /// Woken, and then configured for `sequence`.
    pub fn talking(seed: u64, rate: Rate, sequence: MSequence) -> Self {
        let mut rig = Self::new(seed, Config::new());
        rig.configure(rate, MSequence::TYPE_0);
        rig.wake_up();
        rig.configure(rate, sequence);
        rig.run_for(iolink_sim::MS);
        assert_eq!(rig.take(), [Seen::Message(PROBE.to_vec())]);
        rig
    }

    pub fn configure(&mut self, rate: Rate, sequence: MSequence) {
        self.rate = rate;
        self.phy.configure(rate, sequence).unwrap();
        self.drain();
    }

    pub fn wake_up(&mut self) {
        self.play(ScriptedMaster::wake_up);
        let reply = self.transfer(&PROBE);
        assert_eq!(reply.octets, octets::heard(MSequence::TYPE_0, PROBE[0]));
    }

    pub fn now(&self) -> Instant {
        Instant::from_us(self.clock.now_us())
    }

    pub fn take(&mut self) -> Vec<Seen> {
        std::mem::take(&mut self.seen)
    }

    /// Polls until there is nothing left, and returns false after an error.
    pub fn drain(&mut self) -> bool {
        let now = self.now();
        let error = loop {
            let event = match finish_on(&self.sim, self.phy.poll(now)) {
                Ok(Some(event)) => event,
                Ok(None) => return true,
                Err(error) => break error,
            };
            self.seen.push(event.into());
            if let (DeviceEvent::Message(message), false) = (event, self.silent) {
                let answer = octets::answer(message.reply_len());
                if let Err(error) = finish_on(&self.sim, self.phy.reply(&answer)) {
                    break error;
                }
                if let Some(sequence) = self.next.take() {
                    self.phy.configure(self.rate, sequence).unwrap();
                }
            }
        };
        self.errors.push(error);
        false
    }

    /// Serves the interrupt and the deadline while the master runs `script`.
    pub fn play<T: 'static>(&mut self, script: impl FnOnce(&ScriptedMaster) -> T + 'static) -> T {
        let master = self.master.clone();
        let task = self.sim.spawn(move || script(&master));
        let mut irq = self.chip.irq();
        for _ in 0..1_000_000 {
            let healthy = self.drain();
            if task.is_finished() {
                return task.join();
            }
            let limit = u64::from(self.now().us_until(self.phy.deadline())) * 1000;
            let due = || task.is_finished() || (healthy && irq.is_high().unwrap_or(true));
            self.sim.run_until(due, limit);
        }
        panic!("the driver keeps the MCU busy");
    }

    pub fn run_for(&mut self, ns: u64) {
        let clock = self.clock.clone();
        self.play(move |_| clock.sleep(ns));
    }

    pub fn transfer(&mut self, message: &[u8]) -> Reply {
        let (baud, message) = (self.rate.baud(), message.to_vec());
        self.play(move |master| master.transfer(baud, &message))
    }

    /// One flawless exchange, inside the standard's timing.
    #[track_caller]
    pub fn exchange(&mut self, sequence: MSequence, mc: u8) {
        let message = octets::message(sequence, mc);
        let reply = self.transfer(&message);
        assert_eq!(self.take(), [Seen::Message(message)], "{sequence:?}");
        self.check(&reply, sequence, mc);
    }

    #[track_caller]
    pub fn check(&self, reply: &Reply, sequence: MSequence, mc: u8) {
        let bits = |count| iolink_sim::bit_times(count, self.rate.baud());
        assert_eq!(reply.octets, octets::heard(sequence, mc), "{sequence:?}");
        assert_eq!(reply.errors, 0);
        let t_a = reply.response_time.unwrap();
        let in_time = (bits(1) - 2..=bits(10)).contains(&t_a);
        assert!(in_time, "t_A is {t_a} ns for {sequence:?} at {}", self.rate);
        assert!(reply.gaps.iter().all(|gap| *gap <= bits(3)));
    }

    pub fn register(&self, address: u8) -> u8 {
        self.chip.with(|model, _| model.register(address)).unwrap()
    }
}
