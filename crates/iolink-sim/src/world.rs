//! The state of everything but the models and the firmware, and the delivery of events.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;
use std::task::Waker;

use crate::executor::Executor;
use crate::fault::ChipFaults;
use crate::model::{Context, Drive, Line, Model, Spec};
use crate::pin::{Net, Pins};
use crate::queue::{Event, Key, Queue};
use crate::uart::UartState;
use crate::violation::Log;
use crate::waveform::Recorder;
use crate::wire::WireState;
use crate::{Cause, MS, SpiCount, Violation, ViolationKind};

/// How often anything may happen at one virtual instant before it counts as a hang.
const SPIN_LIMIT: u32 = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PortId {
    pub(crate) chip: usize,
    pub(crate) port: usize,
}

#[derive(Default)]
pub(crate) struct PortState {
    pub(crate) wire: Option<usize>,
    pub(crate) drive: Drive,
    pub(crate) supply: bool,
    pub(crate) sending: Option<Key>,
    /// The line as the model was last told.
    pub(crate) seen: Line,
    /// The chip has no power unless L+ reaches this port.
    pub(crate) needs_supply: bool,
    pub(crate) uart: Option<UartState>,
}

pub(crate) struct ChipState {
    pub(crate) spec: Spec,
    pub(crate) ports: Vec<PortState>,
    pub(crate) timers: Vec<Option<Key>>,
    pub(crate) pins: Pins,
    pub(crate) faults: ChipFaults,
    pub(crate) spi: SpiCount,
    pub(crate) supply_mv: u32,
    pub(crate) temperature_c: i32,
    pub(crate) running: bool,
    pub(crate) reset_at: u64,
    /// The model takes part in the SPI transaction under way.
    pub(crate) selected: bool,
    /// It has driven MISO in that transaction.
    pub(crate) answered: bool,
}

impl ChipState {
    pub(crate) fn new(model: &dyn Model) -> Self {
        let spec = model.spec();
        Self {
            spec,
            ports: (0..spec.ports).map(|_| PortState::default()).collect(),
            timers: Vec::new(),
            pins: Pins::new(model.irq_active_high()),
            faults: ChipFaults::default(),
            spi: SpiCount::default(),
            supply_mv: 24_000,
            temperature_c: 25,
            running: false,
            reset_at: 0,
            selected: false,
            answered: false,
        }
    }
}

pub(crate) struct World {
    pub(crate) now: u64,
    pub(crate) queue: Queue,
    pub(crate) rng: fastrand::Rng,
    pub(crate) chips: Vec<ChipState>,
    pub(crate) wires: Vec<WireState>,
    pub(crate) nets: Vec<Net>,
    pub(crate) log: Log,
    pub(crate) fault_grace: u64,
    pub(crate) injected: BTreeMap<&'static str, u64>,
    pub(crate) recorder: Option<Recorder>,
}

impl World {
    pub(crate) fn port(&self, id: PortId) -> &PortState {
        &self.chips[id.chip].ports[id.port]
    }

    pub(crate) fn port_mut(&mut self, id: PortId) -> &mut PortState {
        &mut self.chips[id.chip].ports[id.port]
    }

    pub(crate) fn after(&mut self, delay: u64, event: Event) -> Key {
        self.queue.push(self.now.saturating_add(delay), event)
    }

    pub(crate) fn set_timer(&mut self, chip: usize, id: usize, at: Option<u64>) {
        let timers = &mut self.chips[chip].timers;
        if timers.len() <= id {
            timers.resize(id + 1, None);
        }
        self.queue.cancel(timers[id]);
        timers[id] = at.map(|at| self.queue.push(at.max(self.now), Event::Timer { chip, id }));
    }

    pub(crate) fn count_fault(&mut self, kind: &'static str) {
        *self.injected.entry(kind).or_default() += 1;
    }

    pub(crate) fn violation(
        &mut self,
        chip: usize,
        kind: ViolationKind,
        cause: Cause,
        message: &dyn fmt::Display,
    ) {
        let state = &self.chips[chip];
        let cause = if state.faults.misleads(self.now) {
            Cause::Fault
        } else {
            cause
        };
        self.log.record(cause, || Violation {
            at: self.now,
            chip: state.spec.name,
            chip_index: chip,
            kind,
            cause,
            message: message.to_string(),
        });
    }

    /// Stops all that a chip does, as when it loses power.
    pub(crate) fn halt(&mut self, chip: usize) {
        let state = &mut self.chips[chip];
        (state.running, state.selected) = (false, false);
        for timer in state.timers.drain(..) {
            self.queue.cancel(timer);
        }
        for port in 0..state.ports.len() {
            let id = PortId { chip, port };
            self.abort_send(id);
            self.drive(id, Drive::Off);
            self.set_supply(id, false);
        }
        self.rest_outputs(chip);
    }

    /// Starts or halts a chip to match its power. Returns whether it started.
    fn follow_power(&mut self, chip: usize) -> bool {
        let state = &self.chips[chip];
        let starved = (0..state.ports.len())
            .map(|port| PortId { chip, port })
            .any(|id| self.port(id).needs_supply && !self.line(id).supply);
        let powered = !starved && state.faults.allow_power(self.now);
        if powered == state.running {
            return false;
        }
        if powered {
            self.chips[chip].running = true;
            self.chips[chip].reset_at = self.now;
        } else {
            self.halt(chip);
        }
        // Firmware cannot know at once that its chip went or came back.
        if self.now > 0 {
            self.mislead(chip);
        }
        powered
    }
}

/// Adds a waker to a list unless it is there already.
pub(crate) fn enlist(waiters: &mut Vec<Waker>, waker: &Waker) {
    if !waiters.iter().any(|other| other.will_wake(waker)) {
        waiters.push(waker.clone());
    }
}

/// What every handle shares.
pub(crate) struct Core {
    world: RefCell<World>,
    pub(crate) models: RefCell<Vec<Rc<RefCell<dyn Model>>>>,
    pub(crate) executor: Executor,
    /// A copy of the world's time that a script can read while its model runs.
    now: Cell<u64>,
    spins: Cell<u32>,
}

impl Core {
    pub(crate) fn new(seed: u64) -> Self {
        let world = World {
            now: 0,
            queue: Queue::default(),
            rng: fastrand::Rng::with_seed(seed),
            chips: Vec::new(),
            wires: Vec::new(),
            nets: Vec::new(),
            log: Log::default(),
            fault_grace: 10 * MS,
            injected: BTreeMap::new(),
            recorder: None,
        };
        Self {
            world: RefCell::new(world),
            models: RefCell::default(),
            executor: Executor::default(),
            now: Cell::new(0),
            spins: Cell::new(0),
        }
    }

    pub(crate) fn world(&self) -> RefMut<'_, World> {
        let world = self.world.try_borrow_mut();
        world.expect("a model or a script may act only through its context, not through handles")
    }

    pub(crate) fn now(&self) -> u64 {
        self.now.get()
    }

    pub(crate) fn advance(&self, to: u64) {
        if to > self.now() {
            self.world().now = to;
            self.now.set(to);
            self.spins.set(0);
        }
    }

    /// Notes an action that takes no virtual time, and fails if there is no end to them.
    pub(crate) fn spin(&self) {
        self.spins.set(self.spins.get() + 1);
        if self.spins.get() > SPIN_LIMIT {
            self.spins.set(0);
            panic!(
                "virtual time is stuck at {} ns: a loop spins without waiting; let it delay or \
                 wait for a pin, or give its clock a cost with `Clock::with_read_cost`",
                self.now()
            );
        }
    }

    /// Changes the world from outside a model, and lets the models react.
    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut World) -> T) -> T {
        let result = change(&mut self.world());
        self.settle();
        result
    }

    /// Delivers all that is due now.
    pub(crate) fn settle(&self) {
        while self.deliver_next(self.now()) {}
    }

    /// Calls a model, if its chip runs.
    pub(crate) fn call<T>(
        &self,
        chip: usize,
        call: impl FnOnce(&mut dyn Model, &mut Context<'_>) -> T,
    ) -> Option<T> {
        let (models, mut world) = (self.models.borrow(), self.world());
        let model = models.get(chip).filter(|_| world.chips[chip].running)?;
        Some(call(
            &mut *model.borrow_mut(),
            &mut Context {
                world: &mut world,
                chip,
            },
        ))
    }

    /// Moves on to the next event and delivers it, if one is due by `limit`.
    pub(crate) fn deliver_next(&self, limit: u64) -> bool {
        let Some((at, event)) = self.world().queue.pop(limit) else {
            return false;
        };
        self.advance(at);
        self.spin();
        self.deliver(event);
        true
    }

    fn deliver(&self, event: Event) -> Option<()> {
        match event {
            Event::Wake(waker) => waker.wake(),
            Event::Timer { chip, id } => {
                self.world().chips[chip].timers[id] = None;
                self.call(chip, |model, cx| model.timer(cx, id));
            }
            Event::Power { chip } => {
                self.world().follow_power(chip).then_some(())?;
                self.call(chip, |model, cx| model.reset(cx));
            }
            Event::Conditions { chip } => self.call(chip, |m, cx| m.conditions_changed(cx))?,
            Event::Pin { chip, pin, high } => {
                self.call(chip, |m, cx| m.pin_changed(cx, pin, high))?
            }
            Event::Line(id) => self.call(id.chip, |model, cx| model.line_changed(cx, id.port))?,
            Event::FrameStart {
                wire,
                direction,
                frame,
            } => {
                let to = self.world().frame_start(wire, direction, frame)?;
                self.call(to.chip, |model, cx| model.frame_start(cx, to.port, frame));
            }
            Event::FrameEnd {
                wire,
                direction,
                frame,
                to,
            } => {
                let (to, frame) = self.world().frame_end(wire, direction, frame, to)?;
                self.call(to.chip, |model, cx| model.frame_end(cx, to.port, frame));
            }
            Event::Sent(id, frame) => {
                self.world().port_mut(id).sending = None;
                self.call(id.chip, |model, cx| model.frame_sent(cx, id.port, frame));
            }
            Event::Noise { wire, direction } => self.world().noise(wire, direction),
            Event::SurgeOver { wire } => self.world().refresh(wire),
            Event::UartNext(id) => {
                let frame = self.world().uart_next(id)?;
                self.call(id.chip, |model, cx| model.uart_frame(cx, id.port, frame));
            }
        }
        Some(())
    }
}
