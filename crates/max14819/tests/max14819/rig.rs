//! One driver on a chip model, with a small master on top.

use std::cell::Cell;
use std::rc::Rc;

use iolink_sim::chips::{Max14819 as Model, Max14819Readings};
use iolink_sim::{Chip, ChipOutput, Clock, MS, ScriptedDevice, Sim, Spi, US, Wire};
use max14819::Config;
use max14819::phy::{
    Faults, Instant, MSequence, MasterEvent, Mc, Message, Pace, PortMode, Rate, Refusal,
};

use super::{IrqPin, MasterPhy, Max14819, run};
use crate::sensor::{Seen, sensor};

pub struct Device {
    pub wire: Wire,
    pub chip: Chip<ScriptedDevice>,
    pub replies: Rc<Cell<u8>>,
}

pub struct Rig<IRQ = ChipOutput> {
    pub driver: Max14819<Spi, IRQ>,
    pub chip: Chip<Model>,
    pub clock: Clock,
    pub errors: u32,
    /// Events that were passed over while waiting for an outcome.
    pub passed: Vec<(u8, Seen)>,
    pub sim: Sim,
}

pub fn send(
    driver: &mut impl MasterPhy,
    port: u8,
    (sequence, mc): (MSequence, Mc),
    output: u8,
    pace: Pace,
) -> Result<(), Refusal> {
    let mut buffer = [output; 66];
    driver.send(
        port,
        Message::seal(&mut buffer, sequence, mc).unwrap(),
        pace,
    )
}

impl Rig {
    /// `seed` chooses how the model plays the datasheet's open points.
    pub fn new(seed: u64, config: Config) -> Self {
        let model = Model::new().with_readings(Max14819Readings::from_seed(seed));
        Self::on(model, seed, config, Chip::irq)
    }
}

impl<IRQ: IrqPin> Rig<IRQ> {
    pub fn on(model: Model, seed: u64, config: Config, irq: fn(&Chip<Model>) -> IRQ) -> Self {
        let sim = Sim::new(seed);
        let chip = sim.add(model);
        // The counter wraps early in every test.
        let clock = sim.clock().with_offset_us(u32::MAX - 9_000);
        let driver = run(&clock, Max14819::new(chip.spi(), irq(&chip), &config)).unwrap();
        Self {
            driver,
            chip,
            clock,
            errors: 0,
            passed: vec![],
            sim,
        }
    }

    pub fn now(&self) -> Instant {
        Instant::from_us(self.clock.now_us())
    }

    pub fn register(&self, address: u8) -> u8 {
        self.chip.with(|model, _| model.register(address))
    }

    pub fn plug(&mut self, port: u8, rate: Rate, sequence: MSequence) -> Device {
        let (device, replies) = sensor(rate, sequence);
        let chip = self.sim.add(device);
        let wire = self.sim.connect(self.chip.port(port.into()), chip.port(0));
        self.driver.set_supply(port, true).unwrap();
        self.driver.set_mode(port, PortMode::IoLink).unwrap();
        Device {
            wire,
            chip,
            replies,
        }
    }

    pub fn connect(&mut self, port: u8, rate: Rate, sequence: MSequence) -> Device {
        let device = self.plug(port, rate, sequence);
        self.driver.wake_up(port).unwrap();
        assert_eq!(
            self.outcome(port),
            Seen::Other(MasterEvent::Connected(rate))
        );
        device
    }

    /// Sleeps until IRQ falls, the deadline comes or it is `limit`.
    pub fn sleep(&self, limit: u64) {
        let until = self.clock.time_of_us(self.driver.deadline().as_us());
        if self.clock.wait_for_irq(&self.chip.irq(), until.min(limit)) {
            self.clock.sleep(2 * US);
        }
    }

    /// The next event within `ns`.
    pub fn next(&mut self, ns: u64) -> Option<(u8, Seen)> {
        let limit = self.sim.now() + ns;
        loop {
            let now = self.now();
            match run(&self.clock, self.driver.poll(now)) {
                Ok(Some((port, event))) => return Some((port, event.into())),
                Ok(None) => {}
                Err(_) => self.errors += 1,
            }
            assert!(!now.has_reached(self.driver.deadline()), "a busy loop");
            if self.sim.now() >= limit {
                return None;
            }
            self.sleep(limit);
        }
    }

    pub fn events(&mut self, ns: u64) -> Vec<(u8, Seen)> {
        let limit = self.sim.now() + ns;
        let mut events = std::mem::take(&mut self.passed);
        events.extend(std::iter::from_fn(|| {
            self.next(limit.saturating_sub(self.sim.now()))
        }));
        events
    }

    /// The faults reported on `port` within `ns`.
    pub fn faults(&mut self, port: u8, ns: u64) -> Vec<Faults> {
        let on_port = |event| match event {
            (of, Seen::Other(MasterEvent::Faults(faults))) if of == port => Some(faults),
            _ => None,
        };
        self.events(ns).into_iter().filter_map(on_port).collect()
    }

    /// What ends the wake-up or message of `port`.
    pub fn outcome(&mut self, port: u8) -> Seen {
        loop {
            let (of, seen) = self.next(1_000 * MS).expect("no outcome");
            if of == port && !matches!(seen, Seen::Other(MasterEvent::Faults(_))) {
                return seen;
            }
            self.passed.push((of, seen));
        }
    }

    pub fn exchange(&mut self, port: u8, what: (MSequence, Mc), output: u8, pace: Pace) -> Seen {
        send(&mut self.driver, port, what, output, pace).unwrap();
        self.outcome(port)
    }

    /// An exchange that must bring the device's latest reply, and that to this message.
    #[track_caller]
    pub fn expect(
        &mut self,
        port: u8,
        device: &Device,
        what: (MSequence, Mc),
        output: u8,
        pace: Pace,
    ) {
        let seen = self.exchange(port, what, output, pace);
        device.check(what, &seen);
    }
}

impl Device {
    #[track_caller]
    pub fn check(&self, (sequence, mc): (MSequence, Mc), seen: &Seen) {
        let Seen::Reply(octets) = seen else {
            panic!("{seen:?} instead of a reply")
        };
        let mut expected = vec![self.replies.get(); sequence.reply_len(mc) - 1];
        if mc.is_read() {
            expected[0] = mc.0;
        }
        assert_eq!(octets[..octets.len() - 1], expected);
    }
}
