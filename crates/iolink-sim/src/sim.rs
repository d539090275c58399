//! The simulation as a whole.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::rc::Rc;

use crate::model::Model;
use crate::queue::Event;
use crate::violation::Log;
use crate::waveform::Recorder;
use crate::world::{ChipState, Core};
use crate::{Cause, Chip, Clock, Pin, Port, ScriptedMaster, SpiBus, Task, Violation, Wire};

/// Chips, wires and MCUs on one virtual clock that counts nanoseconds.
///
/// The same seed and the same calls give the same run. Dropping the `Sim` stops its tasks.
///
/// # Panics
/// When dropped with violations of [`Cause::Firmware`] that the test has not looked at.
pub struct Sim {
    core: Rc<Core>,
}

crate::opaque_debug!(Sim);

impl Sim {
    /// An empty simulation at time 0.
    pub fn new(seed: u64) -> Self {
        Self {
            core: Rc::new(Core::new(seed)),
        }
    }

    /// Adds a chip and powers it up.
    pub fn add<M: Model>(&self, model: M) -> Chip<M> {
        let state = ChipState::new(&model);
        let model = Rc::new(RefCell::new(model));
        self.core.models.borrow_mut().push(model.clone());
        let index = self.core.change(|world| {
            let chip = world.chips.len();
            world.chips.push(state);
            world.after(0, Event::Power { chip });
            chip
        });
        self.core.world().chips[index].faults = Default::default();
        Chip {
            core: self.core.clone(),
            index,
            model,
        }
    }

    /// Adds a master that the test works by hand.
    pub fn scripted_master(&self) -> ScriptedMaster {
        ScriptedMaster::new(self)
    }

    /// Joins a master's port to a device's.
    ///
    /// # Panics
    /// If either has a wire already.
    pub fn connect(&self, master: Port, device: Port) -> Wire {
        let wire = self.wire(master);
        wire.plug(device);
        wire
    }

    /// Puts a wire on a master's port, with nothing at its far end.
    ///
    /// # Panics
    /// If the port has a wire already.
    pub fn wire(&self, master: Port) -> Wire {
        Wire::new(self.core.clone(), master.0)
    }

    /// Makes an output of one chip drive an input of another, for clocks and synchronisation.
    pub fn link<A: ?Sized, B: ?Sized>(
        &self,
        from: &Chip<A>,
        output: Pin,
        to: &Chip<B>,
        input: Pin,
    ) {
        self.core
            .change(|world| world.link(from.index, output, to.index, input));
    }

    /// A new SPI bus with a clock of `hz`.
    ///
    /// # Panics
    /// If `hz` is 0.
    pub fn spi_bus(&self, hz: u32) -> SpiBus {
        SpiBus::new(self.core.clone(), hz)
    }

    /// A timer for an MCU; it is also its `DelayNs`.
    pub fn clock(&self) -> Clock {
        Clock::new(self.core.clone())
    }

    /// Runs blocking firmware on an MCU of its own, from when the test next waits.
    /// If it panics, so does the call in which the test is waiting.
    pub fn spawn<T: 'static>(&self, firmware: impl FnOnce() -> T + 'static) -> Task<T> {
        self.core.spawn(firmware)
    }

    /// As [`spawn`](Self::spawn), for async firmware.
    pub fn spawn_async<F: Future + 'static>(&self, firmware: F) -> Task<F::Output> {
        let core = self.core.clone();
        self.core.spawn(move || core.block_on(firmware))
    }

    /// The virtual time in ns.
    pub fn now(&self) -> u64 {
        self.core.spin();
        self.core.now()
    }

    /// Lets `ns` pass. What is due at the last instant happens too.
    pub fn run_for(&self, ns: u64) {
        self.run_until(|| false, ns);
    }

    /// Runs until `condition` holds, for at most `limit_ns`, and returns whether it does.
    /// It is checked after every event.
    pub fn run_until(&self, condition: impl FnMut() -> bool, limit_ns: u64) -> bool {
        let end = self.core.now().saturating_add(limit_ns);
        self.core.spin();
        // With an event at the end, no task skips past it.
        let stop = self
            .core
            .world()
            .queue
            .push(end, Event::Wake(std::task::Waker::noop().clone()));
        let held = self.core.run(end, condition);
        self.core.world().queue.cancel(Some(stop));
        held
    }

    /// Runs a future on the test's own MCU until it is done.
    ///
    /// # Panics
    /// If nothing is left that could wake it, or after ten minutes of virtual time.
    pub fn block_on<F: Future>(&self, future: F) -> F::Output {
        self.core.block_on(future)
    }

    /// A number from the seeded generator.
    pub fn random(&self) -> u64 {
        self.core.world().rng.u64(..)
    }

    /// The violations since they were last taken: the first 1000 of each [`Cause`].
    pub fn violations(&self) -> Vec<Violation> {
        let log = &mut self.core.world().log;
        (log.read, log.overflowed) = (log.entries.len(), false);
        log.entries.clone()
    }

    /// As [`violations`](Self::violations), and forgets them.
    pub fn take_violations(&self) -> Vec<Violation> {
        std::mem::take(&mut self.core.world().log).entries
    }

    /// Sets for how long after a chip or host fault that chip's violations are put down to
    /// [`Cause::Fault`]: the time that firmware gets to notice. It is 10 ms at first.
    /// A loss or return of power and a dropped SPI transaction count as faults here; wire faults
    /// excuse nothing.
    pub fn set_fault_grace(&self, ns: u64) {
        self.core.world().fault_grace = ns;
    }

    /// How many faults of each kind have been injected.
    pub fn faults_injected(&self) -> BTreeMap<&'static str, u64> {
        self.core.world().injected.clone()
    }

    /// Streams a waveform of the wires and chips added so far to `out`, as a value change dump
    /// in steps of 100 ns, until [`finish_vcd`](Self::finish_vcd).
    ///
    /// Wire *n* is `cq<n>`, as its logic value: 0 is 24 V and idle is 1, so a UART decoder needs
    /// only the rate and even parity. Chip *n*, if it has SPI, has `irq<n>` and `cs<n>`.
    ///
    /// # Errors
    /// If the header cannot be written, or an earlier recording cannot be finished.
    pub fn record_vcd(&self, out: impl Write + 'static) -> io::Result<()> {
        self.finish_vcd()?;
        let mut world = self.core.world();
        world.recorder = Some(Recorder::new(&world, Box::new(out))?);
        Ok(())
    }

    /// Ends and flushes the waveform. Dropping the `Sim` does too, but hides errors.
    ///
    /// # Errors
    /// The first error met while writing.
    pub fn finish_vcd(&self) -> io::Result<()> {
        let recorder = self.core.world().recorder.take();
        recorder.map_or(Ok(()), |recorder| recorder.finish(self.core.now()))
    }
}

impl Drop for Sim {
    fn drop(&mut self) {
        // Taken first: a transaction that is cut by the end of the test breaks no rule.
        let Log {
            entries,
            read,
            overflowed,
            ..
        } = std::mem::take(&mut self.core.world().log);
        let _ = self.finish_vcd();
        self.core.executor.close();
        drop(self.core.models.take());

        let unread = entries[read..]
            .iter()
            .filter(|entry| entry.cause == Cause::Firmware);
        let mut lines: Vec<_> = unread.take(20).map(Violation::to_string).collect();
        if overflowed {
            lines.push("more than the log holds".into());
        }
        assert!(
            lines.is_empty() || std::thread::panicking(),
            "the firmware broke a datasheet's rules:\n{}",
            lines.join("\n")
        );
    }
}
