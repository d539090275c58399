//! One port of a trial, with its device, its applications and its oracles.

use std::cell::RefCell;
use std::rc::Rc;

use fastrand::Rng;
use iolink_phy::Rate;
use iolink_sim::{ChipFault, US};
use iolink_stack::master::{Backup, Config, Counters, Event};

use super::data::Data;
use super::flags::Flags;
use super::report::{Judge, Kind};
use super::services::{Backups, Events, Service, Transfers};
use super::setup::pick;
use super::witness::Witness;
use super::{Fault, Plug, Side};
use crate::phy::Taps;
use crate::{Bench, Device, Link, Master, Mcu, Shape};

pub(super) struct Station {
    pub link: Link,
    pub judge: Rc<Judge>,
    pub witness: Rc<Witness>,
    pub data: Rc<RefCell<Data>>,
    /// The faults since the last verdict, each with its length.
    pub struck: Vec<(Fault, u64)>,
    /// The counters at the last verdict; `None` once a fault has been at work.
    calm: Option<Counters>,
    bench: Bench,
    plug: Plug,
    rng: Rng,
    stranger: Option<Device>,
    replacing: bool,
    transfers: Transfers,
    events: Events,
    backups: Backups,
    master_flags: Flags,
    device_flags: Rc<RefCell<Flags>>,
}

impl Station {
    pub fn new(
        bench: &Bench,
        master: &Master,
        plug: Plug,
        judge: Rc<Judge>,
        witness: Rc<Witness>,
        mut rng: Rng,
    ) -> Self {
        let bench = bench.clone().with_taps(Taps {
            ports: vec![witness.clone()],
            defect: None,
        });
        let link = (bench.attach(master, judge.port, plug.chip, &plug.shape))
            .expect("the chip can have the shape");
        link.traffic.stop();
        witness.watch(&link.wire);
        if plug.powered {
            link.wire.power_device_from_master();
        }
        if plug.stored {
            let config = Config::new().with_identity(plug.shape.vendor_id, plug.shape.device_id);
            link.port
                .act(move |port| port.set_config(config.with_backup(Backup::BackupAndRestore)));
        }
        let data = Data::new(witness.clone(), judge.clone(), rng.fork(), plug.shape);
        Data::run_on_master(&data, &link.port, plug.stored);
        let this = Self {
            link,
            judge,
            witness,
            data,
            struck: Vec::new(),
            calm: None,
            bench,
            plug,
            rng,
            stranger: None,
            replacing: false,
            transfers: Transfers::default(),
            events: Events::default(),
            backups: Backups::new(plug.stored),
            master_flags: Flags::default(),
            device_flags: Rc::default(),
        };
        this.start_device();
        this
    }

    fn start_device(&self) {
        Data::run_on_device(&self.data, &self.link.device);
        let flags = self.device_flags.clone();
        (self.link.device).after_each_poll(move |device| {
            flags
                .borrow_mut()
                .see(device.take_faults(), device.status().faults)
        });
    }

    fn add_device(&self, shape: &Shape) -> Device {
        (self.bench.device(self.plug.chip, shape)).expect("the chip can have the shape")
    }

    fn mcu(&self, side: Side) -> &Mcu {
        match side {
            Side::Master => &self.link.master.mcu,
            Side::Device => &self.link.device.mcu,
        }
    }

    /// Ends the time in which the port must be flawless.
    pub fn disturb(&mut self) {
        self.check_calm();
        self.calm = None;
        self.transfers.disturb();
    }

    /// Takes note of a fault that strikes this port or all.
    pub fn expect(&mut self, fault: Fault, length: u64) {
        self.disturb();
        self.struck.push((fault, length));
        if let Some((side, ChipFault::MisoStuck(octet))) = fault.on_chip() {
            self.witness.stuck[side as usize].set(Some(octet));
        }
        if let Fault::Stall(_) = fault {
            let until = &self.judge.stalled_until;
            until.set(until.get().max(self.link.sim.now() + length));
        }
    }

    pub fn begin(&mut self, fault: Fault, length: u64) {
        let (
            Link {
                wire,
                master,
                device,
                ..
            },
            shape,
        ) = (&self.link, self.plug.shape);
        let chip = |side| {
            if side == Side::Master {
                &master.chips[0]
            } else {
                &device.chip
            }
        };
        match fault {
            Fault::Octet(direction, skip, fault) => wire.inject(direction, skip, fault),
            Fault::Octets(direction, one_in, fault) => {
                wire.inject_randomly(direction, one_in, fault.as_slice())
            }
            Fault::Noise(direction, gap) => wire.noise(direction, shape.rate.baud(), gap),
            Fault::Babble => wire.babble(shape.rate.baud()),
            Fault::Unplug | Fault::Replacement => {
                self.replacing |= fault == Fault::Replacement;
                wire.unplug();
            }
            Fault::Stranger => {
                // Half of them differ in nothing but their identity.
                let unlike = Shape::new(
                    if shape.rate == Rate::Com2 {
                        Rate::Com3
                    } else {
                        Rate::Com2
                    },
                    0x1B,
                    32,
                    16,
                );
                let like = Shape {
                    pd_in_bits: shape.pd_in_bits.next_multiple_of(8),
                    ..shape
                };
                let shape = if self.rng.bool() { like } else { unlike };
                let stranger = self.add_device(&Shape {
                    device_id: !self.plug.shape.device_id & 0xFFFF,
                    ..shape
                });
                self.data.borrow().run_on_stranger(&stranger);
                wire.plug(stranger.chip.port(0));
                (self.stranger, self.events.interrupted) = (Some(stranger), true);
            }
            Fault::ShortCq(to) => wire.short_cq(to),
            Fault::ShortSupply => wire.short_supply(true),
            Fault::Surge => wire.surge(5_000, length),
            Fault::Chip(side, fault) => chip(side).inject(fault),
            Fault::ChipAt(side, wait, fault) => chip(side).inject_before(wait, fault),
            Fault::Stall(side) => self.mcu(side).stall(length),
            Fault::Cancel(side, waits) => self.mcu(side).cancel_runner_after(waits),
            Fault::Abandon => self.link.port.abandon_transfer(),
        }
    }

    /// Ends all faults on this port.
    pub fn end(&mut self) {
        if std::mem::take(&mut self.replacing) {
            self.link.device.mcu.halt();
            self.step(false);
            self.link.device = self.add_device(&self.plug.shape);
            self.device_flags.take();
            self.start_device();
            self.transfers.replace_device();
            self.events.replace_device();
            self.backups.replace_device();
        }
        if let Some(stranger) = self.stranger.take() {
            // A device that is still in OPERATE and takes over within three cycles cannot be told
            // from the one before, and no hand is that quick.
            self.link.wire.unplug();
            let cycle = self.data.borrow().cycle;
            self.link.sim.run_for(16 * cycle);
            stranger.mcu.halt();
        }
        let Link {
            wire,
            master,
            device,
            ..
        } = &self.link;
        wire.clear_faults();
        wire.plug(device.chip.port(0));
        for (chip, mcu) in [(&master.chips[0], &master.mcu), (&device.chip, &device.mcu)] {
            chip.clear_faults();
            mcu.keep_runner();
        }
    }

    /// Checks what has come of the services, and if `busy` now and then asks for more.
    pub fn step(&mut self, busy: bool) {
        let (Link { port, device, .. }, judge) = (&self.link, &*self.judge);
        let data = self.data.borrow();
        Side::ALL.into_iter().for_each(|side| data.check_age(side));
        self.transfers.check(judge, port, device, data.cycle);
        for event in port.take_events() {
            judge.note(format_args!("event: {event}"));
            match event {
                Event::Device(event) => self.events.receive(judge, event),
                Event::Electrical(faults) => self.master_flags.change(judge, faults),
                Event::BackedUp | Event::Restored => {
                    self.backups.backed_up(device);
                    judge.record.report.borrow_mut().storage_runs += 1;
                }
                _ => {}
            }
        }
        let operating = data.operating.is_some() && self.stranger.is_none();
        drop(data);
        if !busy {
            return;
        }
        if self.rng.u8(..16) == 0 {
            (0..self.rng.u8(1..=3)).for_each(|_| self.ask(Service::Event));
        }
        if operating && self.plug.stored && self.rng.u8(..40) == 0 {
            self.ask(Service::Teach);
        }
        let shape = self.plug.shape;
        if operating
            && shape.capability & 1 != 0
            && self.transfers.is_idle()
            && self.rng.u8(..4) == 0
        {
            let od = shape.sequence().map_or(1, |sequence| sequence.od_len());
            let write = Service::Write(self.rng.u8(2..=(12 * od).min(200) as u8));
            let service = pick(&mut self.rng, &[write, Service::Read]);
            self.ask(service);
        }
    }

    pub fn ask(&mut self, service: Service) {
        let Link { port, device, .. } = &self.link;
        let filler = match service {
            Service::Write(len) => Some((2..len).map(|_| self.rng.u8(..)).collect()),
            Service::Read => None,
            Service::Event => return self.events.raise(device),
            Service::Teach => return self.backups.teach(device),
        };
        (self.transfers).start(&self.judge, port, filler, self.calm.is_some());
    }

    /// Whether its startup has so many messages, or such slow ones, that it may take a second.
    pub fn may_start_slowly(&self) -> bool {
        let rate = self.plug.shape.rate;
        rate == Rate::Com1 || (rate == Rate::Com2 && self.plug.stored)
    }

    /// Whether all that was asked for is done, and no flag stands.
    pub fn is_settled(&self) -> bool {
        self.transfers.is_idle()
            && self.events.is_idle()
            && self.backups.is_idle()
            && self.master_flags.are_gone()
            && self.device_flags.borrow().are_gone()
    }

    /// Judges all since the last verdict. From now on the port must be flawless.
    pub fn verdict(&mut self) {
        let (judge, struck) = (&*self.judge, std::mem::take(&mut self.struck));
        if !self.transfers.is_idle() {
            judge.violate(Kind::Unbounded, format_args!("a transfer does not end"));
        }
        if !self.events.is_idle() {
            judge.violate(Kind::Event, format_args!("an event does not arrive"));
        }
        if !self.backups.is_idle() {
            judge.violate(Kind::Storage, format_args!("a backup is not taken"));
        }
        if self.plug.stored {
            self.backups.verdict(judge, &self.link.device);
        }
        self.master_flags.verdict(judge, Side::Master, &struck);
        self.device_flags
            .borrow_mut()
            .verdict(judge, Side::Device, &struck);
        self.witness.stuck.iter().for_each(|stuck| stuck.set(None));
        self.witness.take_longest_cycle();
        self.events.interrupted = false;
        self.calm = Some(self.link.port.counters());
    }

    /// A port without a fault repeats no message, and keeps its cycle within the standard's 10 %.
    pub fn check_calm(&self) {
        let Some(before) = self.calm else {
            return;
        };
        let (now, cycle) = (self.link.port.counters(), self.data.borrow().cycle);
        let longest = self.witness.take_longest_cycle();
        if (now.retries, now.losses) != (before.retries, before.losses) {
            let error = self.link.port.status().last_line_error;
            self.judge
                .violate(Kind::Neighbour, format_args!("a message failed: {error:?}"));
        } else if longest > cycle + cycle / 10 {
            let account = format_args!("a cycle of {} us took {} us", cycle / US, longest / US);
            self.judge.violate(Kind::Neighbour, account);
        }
    }
}
