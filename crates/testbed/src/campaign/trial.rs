//! A master and its devices under faults.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use fastrand::Rng;
use iolink_sim::{Cause, MS, SECOND, Sim};

use super::report::{Judge, Kind, Record};
use super::station::Station;
use super::witness::Witness;
use super::{Fault, Report, Service, Setup, Side};
use crate::phy::{Tap, Taps};
use crate::{Bench, DeviceChip, Flavor, Link};

/// From the end of a fault until the port operates.
const RECOVERY_LIMIT: u64 = SECOND;
/// What is left of that for a startup: wake-up sequences are 0.5 s apart and take 0.1 s.
const STARTUP: u64 = 400 * MS;
/// A driver may find a flag only at its next check of the chip.
const FLAG_DELAY: u64 = 130 * MS;
/// After this and 500 cycles a link is taken to be gone for good, and a service to be stuck.
const PATIENCE: u64 = 12 * SECOND;

/// A master and its devices at work, under the eyes of the oracles.
pub struct Trial {
    pub(super) setup: Setup,
    pub(super) rng: Rng,
    sim: Rc<Sim>,
    record: Rc<Record>,
    stations: Vec<Station>,
    /// The names of the faults that are at work.
    names: Vec<&'static str>,
}

crate::opaque_debug!(Trial);

impl Trial {
    /// Starts the ports, lets `script` strike them, and reports. A panic is a violation.
    pub fn judge(setup: &Setup, script: impl FnOnce(&mut Self)) -> Report {
        let record = Rc::new(Record {
            seed: setup.seed,
            verbose: setup.verbose,
            ..Record::default()
        });
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let mut trial = Self::new(setup, record.clone());
            script(&mut trial);
            trial.finish();
        }));
        if let Err(panic) = outcome {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref().copied()).unwrap_or_default();
            record.violate(Kind::Panic, format_args!("{text}"));
        }
        record.report.take()
    }

    fn new(setup: &Setup, record: Rc<Record>) -> Self {
        let bench = Bench::new(setup.seed)
            .with_flavor(setup.flavor)
            .with_drawn_readings()
            .with_options(setup.options)
            .with_clock_offset_us(setup.clock_offset_us)
            .with_clock_drift_ppm(setup.clock_drift_ppm);
        let mut rng = Rng::with_seed(bench.sim.random());
        let judges: Vec<_> = (0..setup.plugs.len())
            .map(|port| {
                let judge = Rc::new(Judge {
                    record: record.clone(),
                    clock: bench.sim.clock(),
                    port,
                    deceived: Cell::new(false),
                    stalled_until: Cell::new(0),
                });
                (judge.clone(), Rc::new(Witness::new(judge)))
            })
            .collect();
        let taps = Taps {
            ports: judges
                .iter()
                .map(|(_, witness)| witness.clone() as Rc<dyn Tap>)
                .collect(),
            defect: setup.defect.clone(),
        };
        let master = bench.clone().with_taps(taps).master(setup.master, 1);
        let stations = (setup.plugs.iter().zip(judges))
            .map(|(plug, (judge, witness))| {
                Station::new(&bench, &master, *plug, judge, witness, rng.fork())
            })
            .collect();
        Self {
            setup: setup.clone(),
            rng,
            sim: bench.sim,
            record,
            stations,
            names: Vec::new(),
        }
    }

    /// A port, its wire and its device. Its `traffic` is stopped: the trial has its own.
    pub fn link(&self, port: usize) -> Link {
        self.stations[port].link.clone()
    }

    /// A port's cycle time in ns, once it has operated.
    pub fn cycle(&self, port: usize) -> u64 {
        self.stations[port].data.borrow().cycle
    }

    /// Whether a promise is broken, or a false frame has left nothing to judge.
    pub fn is_over(&self) -> bool {
        self.is_deceived() || !self.record.report.borrow().violations.is_empty()
    }

    fn is_deceived(&self) -> bool {
        self.stations
            .iter()
            .any(|station| station.judge.deceived.get())
    }

    /// Lets `ns` pass, with the applications at work.
    pub fn advance(&mut self, ns: u64) {
        self.run(self.setup.busy, ns, None, |_| false);
    }

    /// As [`advance`](Self::advance), but stops as soon as `condition` holds, and tells whether it does.
    pub fn advance_until(&mut self, mut condition: impl FnMut() -> bool, limit: u64) -> bool {
        self.run(self.setup.busy, limit, Some(&mut condition), |_| false)
    }

    /// Runs in slices of a few cycles. `sharp` is asked after each event, `done` after each slice.
    fn run(
        &mut self,
        busy: bool,
        limit: u64,
        mut sharp: Option<&mut dyn FnMut() -> bool>,
        mut done: impl FnMut(&Self) -> bool,
    ) -> bool {
        let end = self.sim.now() + limit;
        while !done(self) {
            let Some(left @ 1..) = end.checked_sub(self.sim.now()) else {
                return false;
            };
            let slices = self.stations.iter().map(|station| {
                let data = station.data.borrow();
                data.operating.map_or(10 * MS, |_| 4 * data.cycle)
            });
            let slice = slices.fold(left, u64::min);
            if self
                .sim
                .run_until(|| sharp.as_mut().is_some_and(|holds| holds()), slice)
            {
                break;
            }
            self.stations
                .iter_mut()
                .for_each(|station| station.step(busy));
        }
        true
    }

    /// Has an application ask for a service. A transfer must wait for the end of the previous one.
    pub fn ask(&mut self, port: usize, service: Service) {
        self.stations[port].ask(service);
    }

    /// Has the master's application start a port's communication over.
    pub fn restart(&mut self, port: usize) {
        self.stations[port].disturb();
        self.stations[port].link.port.act(|port| port.restart());
    }

    /// Starts a fault on a port. It lasts until [`recover`](Self::recover), which the caller
    /// leaves at least `length` for; a stall or a surge ends by itself after that.
    pub fn begin(&mut self, port: usize, fault: Fault, length: u64) {
        if matches!(fault, Fault::Cancel(..)) && self.setup.flavor == Flavor::Blocking {
            return;
        }
        if fault == Fault::Stall(Side::Device) && self.setup.plugs[port].chip != DeviceChip::Cce4510
        {
            // These chips send a reply while it is written, which therefore must not pause.
            let witness = &self.stations[port].witness;
            self.sim.run_until(|| !witness.replying.get(), MS);
        }
        for (number, station) in self.stations.iter_mut().enumerate() {
            if number == port || fault.is_common() {
                station.expect(fault, length);
            }
        }
        let account = format!("{fault:?} for {} us on port {port}", length / 1000);
        self.stations[port]
            .judge
            .note(format_args!("FAULT {account}"));
        self.record
            .circumstances
            .replace_with(|earlier| match self.names[..] {
                [] => account,
                _ => format!("{earlier}, {account}"),
            });
        let (name, counted) = fault.name();
        self.names.push(name);
        let mut report = self.record.report.borrow_mut();
        let row = report.faults.entry(name).or_default();
        row.episodes += 1;
        row.injected += u64::from(!counted);
        drop(report);
        self.stations[port].begin(fault, length);
    }

    /// A fault from its beginning to the recovery.
    pub fn strike(&mut self, port: usize, fault: Fault, length: u64) {
        self.begin(port, fault, length);
        self.advance(length);
        self.recover();
    }

    /// Ends all faults.
    pub fn end(&mut self) {
        let stalled = self
            .stations
            .iter()
            .map(|station| station.judge.stalled_until.get());
        self.advance(stalled.fold(0, u64::max).saturating_sub(self.sim.now()));
        for station in self
            .stations
            .iter_mut()
            .filter(|station| !station.struck.is_empty())
        {
            station.end();
            station.judge.note(format_args!("FAULT ends"));
        }
    }

    /// Ends all faults, waits for every port to operate and to finish its services, and judges.
    pub fn recover(&mut self) {
        self.end();
        let (ended, names) = (self.sim.now(), std::mem::take(&mut self.names));
        let mut struck = self.stations.iter().flat_map(|station| &station.struck);
        let flagged = struck.any(|(fault, _)| fault.flag().is_some());
        let mut back = self.settle(ended + if flagged { FLAG_DELAY } else { 0 });
        if self.is_deceived() {
            // It may have been told of another device, and then waits for its user.
            (0..self.stations.len()).for_each(|port| self.restart(port));
            back = self.settle(self.sim.now());
        }
        for station in &mut self.stations {
            let (port, device) = (&station.link.port, station.link.device.status());
            let since = station.data.borrow().operating;
            if !back && !station.data.borrow().flows() {
                let account = format_args!("{}; {:?}; {device:?}", port.status(), port.counters());
                station.judge.violate(Kind::Recovery, account);
            } else if let Some(time @ 1..) = since.and_then(|since| since.checked_sub(ended))
                && !station.judge.deceived.get()
                && !station.struck.is_empty()
            {
                let found = station.witness.connected.get().saturating_sub(ended);
                let slow =
                    station.may_start_slowly() && found <= RECOVERY_LIMIT && time - found > STARTUP;
                if time > RECOVERY_LIMIT && slow {
                    self.record.report.borrow_mut().slow_startups += 1;
                } else if time > RECOVERY_LIMIT {
                    station
                        .judge
                        .violate(Kind::Recovery, format_args!("it took {} ms", time / MS));
                }
                for name in &names {
                    let mut report = self.record.report.borrow_mut();
                    let row = report.faults.entry(name).or_default();
                    (row.recoveries, row.slowest) = (row.recoveries + 1, row.slowest.max(time));
                }
            }
            station.check_calm();
            station.verdict();
        }
        self.check_datasheets();
    }

    /// Runs until data has flowed on every port for some cycles after `from`, and all is done.
    fn settle(&mut self, from: u64) -> bool {
        let slowest = (0..self.stations.len())
            .map(|port| self.cycle(port))
            .fold(0, u64::max);
        self.run(false, PATIENCE + 500 * slowest, None, |this| {
            this.stations.iter().all(|station| {
                let data = station.data.borrow();
                let since = data.operating.unwrap_or_default().max(from);
                let heard = station.witness.heard[0].get();
                data.flows()
                    && heard > since + 8 * data.cycle
                    && (station.is_settled() || station.judge.deceived.get())
            })
        })
    }

    fn check_datasheets(&self) {
        let mut violations = self.sim.take_violations().into_iter();
        if let Some(violation) = violations.find(|violation| violation.cause == Cause::Firmware) {
            self.record
                .violate(Kind::Datasheet, format_args!("{violation}"));
        }
    }

    fn finish(self) {
        self.check_datasheets();
        let report = &mut *self.record.report.borrow_mut();
        report.sequences = self
            .stations
            .iter()
            .map(|station| station.link.wire.message_count())
            .sum();
        report.undetectable = self.is_deceived().into();
        for (name, count) in self.sim.faults_injected() {
            report.faults.entry(name).or_default().injected += count;
        }
    }
}
