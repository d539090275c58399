//! Two drivers on their chip models, which carry one recorded M-sequence at a time.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use iolink::phy::blocking::{DevicePhy, MasterPhy};
use iolink::phy::{
    Cks, DeviceEvent, LineError, MAX_MESSAGE_LEN, MSequence, MasterEvent, Message, Pace, PortMode,
    Rate,
};
use iolink_sim::monitor::Monitor;
use iolink_sim::{ChipOutput, MS, SECOND, Sim, bit_times};
use testbed::phy::blocking::{AnyDevice, AnyMaster};
use testbed::{DeviceChip, MasterChip, Mcu};

use crate::describe::Hex;
use crate::follow::Exchange;

/// The pause before each message, in bit times: t_initcyc of the shortest sequence.
const PAUSE_BITS: u64 = 100;

/// What the device's firmware is to do, and what it has heard.
#[derive(Default)]
struct Script {
    sequence: Cell<Option<MSequence>>,
    /// The next reply, without its checksum.
    reply: Cell<Option<Vec<u8>>>,
    heard: Cell<Vec<u8>>,
    trouble: RefCell<Option<String>>,
}

/// How the master's request has ended.
#[derive(Debug, PartialEq)]
enum Outcome {
    Connected(Rate),
    NoDevice,
    Reply(Vec<u8>),
    Failed(LineError),
}

pub struct Relay {
    master: AnyMaster,
    irq: ChipOutput,
    mcu: Mcu,
    device: Mcu,
    script: Rc<Script>,
    sequence: MSequence,
    rate: Rate,
    monitor: Monitor,
    sim: Sim,
}

fn words(error: impl ToString) -> String {
    error.to_string()
}

impl Relay {
    /// Joins the two chips, and wakes the device.
    pub fn new(master: MasterChip, device: DeviceChip, rate: Rate) -> Result<Self, String> {
        let sim = Sim::new(0);
        let (master_chip, device_chip) = (master.add(&sim, None, 0), device.add(&sim, None));
        let monitor = sim
            .connect(master_chip.port(0), device_chip.port(0))
            .monitor();
        let irq = device_chip.irq();
        let phy = AnyDevice::new(device, device_chip.spi(), irq.clone()).map_err(words)?;
        let mut this = Self {
            master: AnyMaster::new(master, master_chip.spi(), master_chip.irq(), 0)
                .map_err(words)?,
            irq: master_chip.irq(),
            mcu: Mcu::new(sim.clock()),
            device: Mcu::new(sim.clock()),
            script: Rc::default(),
            sequence: MSequence::TYPE_0,
            rate,
            monitor,
            sim,
        };
        let (mcu, script) = (this.device.clone(), this.script.clone());
        script.sequence.set(Some(MSequence::TYPE_0));
        script.reply.set(Some(vec![0, 0])); // For the probe of the wake-up.
        this.sim.spawn(move || {
            script
                .trouble
                .replace(play_device(phy, &irq, &mcu, rate, &script).err())
        });

        this.master.set_supply(0, true).map_err(words)?;
        this.master.set_mode(0, PortMode::IoLink).map_err(words)?;
        this.run_master(10 * MS)?;
        this.master.wake_up(0).map_err(words)?;
        match this.run_master(SECOND)? {
            Some(Outcome::Connected(found)) if found == rate => Ok(this),
            outcome => Err(format!("the wake-up failed: {outcome:?}")),
        }
    }

    /// Builds both frames from their parts and sends them. What is on the wire, and what each
    /// driver hands over, must be the recorded octets.
    pub fn pass(&mut self, exchange: &Exchange<'_>) -> Result<(), String> {
        let (recorded, sequence) = (exchange.message, exchange.message.sequence());
        let mut buffer = [0; MAX_MESSAGE_LEN];
        let message = Message::build(
            &mut buffer,
            sequence,
            recorded.mc(),
            recorded.pd_out(),
            recorded.od(),
        )
        .map_err(words)?;
        self.script.reply.set(exchange.answer.map(|answer| {
            let cks = Cks::new(answer.cks.event(), answer.cks.pd_valid());
            [answer.od, answer.pd_in, &[cks.0]].concat()
        }));
        if std::mem::replace(&mut self.sequence, sequence) != sequence {
            self.script.sequence.set(Some(sequence));
            self.device.ring();
        }
        self.run_master(bit_times(PAUSE_BITS, self.rate.baud()))?;
        drop((
            self.monitor.take(),
            self.monitor.take_pulses(),
            self.script.heard.take(),
        ));

        self.master.send(0, message, Pace::Once).map_err(words)?;
        let received = match self.run_master(SECOND)? {
            Some(Outcome::Reply(octets)) => octets,
            Some(Outcome::Failed(LineError::NoReply)) => Vec::new(),
            outcome => return Err(format!("the master's driver reports {outcome:?}")),
        };
        let (mut sent, mut answered) = (Vec::new(), Vec::new());
        for on_wire in self.monitor.take() {
            sent.extend(on_wire.message.octets);
            answered.extend(on_wire.reply.octets);
        }
        let reply = exchange.answer.map_or(&[][..], |answer| answer.octets);
        for (what, found, recorded) in [
            ("the master's chip sent", sent, recorded.octets()),
            (
                "the device's driver received",
                self.script.heard.take(),
                recorded.octets(),
            ),
            ("the device's chip sent", answered, reply),
            ("the master's driver received", received, reply),
        ] {
            if found != recorded {
                return Err(format!("{what} [{}], not [{}]", Hex(&found), Hex(recorded)));
            }
        }
        Ok(())
    }

    /// Polls the master until a request has its outcome, or for `ns`.
    fn run_master(&mut self, ns: u64) -> Result<Option<Outcome>, String> {
        let clock = self.mcu.clock();
        let (end, mut outcome) = (clock.now() + ns, None);
        loop {
            while let Some((_, event)) = self.master.poll(clock.instant()).map_err(words)? {
                outcome = match event {
                    MasterEvent::Connected(rate) => Some(Outcome::Connected(rate)),
                    MasterEvent::NoDevice => Some(Outcome::NoDevice),
                    MasterEvent::Reply(reply) => Some(Outcome::Reply(reply.octets().to_vec())),
                    MasterEvent::Failed(error) => Some(Outcome::Failed(error)),
                    _ => outcome,
                };
            }
            if outcome.is_some() || clock.now() >= end {
                break;
            }
            (self.mcu).sleep(
                Some(&self.irq),
                clock.time_of(self.master.deadline()).min(end),
            );
        }
        match (
            self.sim.take_violations().first(),
            &*self.script.trouble.borrow(),
        ) {
            (Some(violation), _) => Err(format!("a driver broke a datasheet's rule: {violation}")),
            (_, Some(trouble)) => Err(format!("the device's driver failed: {trouble}")),
            _ => Ok(outcome),
        }
    }
}

/// The device's firmware, which ends only if its driver fails.
fn play_device(
    mut phy: AnyDevice,
    irq: &ChipOutput,
    mcu: &Mcu,
    rate: Rate,
    script: &Script,
) -> Result<(), String> {
    loop {
        if let Some(sequence) = script.sequence.take() {
            phy.configure(rate, sequence).map_err(words)?;
        }
        match phy.poll(mcu.clock().instant()).map_err(words)? {
            Some(DeviceEvent::Message(message)) => {
                script.heard.set(message.octets().to_vec());
                if let Some(reply) = script.reply.take() {
                    phy.reply(&reply).map_err(words)?;
                }
            }
            Some(_) => {}
            None => mcu.sleep(Some(irq), mcu.clock().time_of(phy.deadline())),
        }
    }
}
