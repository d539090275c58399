//! The MCU that a firmware runs on: its clock, its sleep, and what a test can do to it.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use iolink_sim::{ChipOutput, Clock, Task, US};

/// How often async firmware is polled at one instant before that costs time.
const FREE_ROUNDS: u64 = 8;

/// Which of the stack's two runners, and which of a driver's two forms, a firmware uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Flavor {
    /// `poll(now)` in a loop.
    #[default]
    Blocking,
    /// A runner and its handles.
    Async,
}

impl Flavor {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Blocking, Self::Async];
}

#[derive(Default)]
struct State {
    rung: Cell<bool>,
    waker: RefCell<Option<Waker>>,
    stalled_until: Cell<u64>,
    /// The wake-ups still to go before the runner is dropped.
    cancel: Cell<Option<u32>>,
    last_round: Cell<Option<u64>>,
    task: RefCell<Option<Task<()>>>,
}

/// A firmware's MCU. Clones are the same MCU.
#[derive(Clone)]
pub struct Mcu {
    clock: Clock,
    state: Rc<State>,
}

crate::opaque_debug!(Mcu);

impl Mcu {
    /// An MCU with this timer.
    pub fn new(clock: Clock) -> Self {
        Self {
            clock,
            state: Rc::default(),
        }
    }

    /// Its timer.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Keeps the firmware from running for the next `ns`, so that its polls come late.
    pub fn stall(&self, ns: u64) {
        self.state.stalled_until.set(self.clock.now() + ns);
    }

    /// Drops an async runner's future where it waits, and runs it anew. Blocking firmware ignores it.
    pub fn cancel_runner(&self) {
        self.cancel_runner_after(0);
        self.ring();
    }

    /// As [`cancel_runner`](Self::cancel_runner), once the runner has waited `waits` more times.
    /// An SPI transaction waits for each byte.
    pub fn cancel_runner_after(&self, waits: u32) {
        self.state.cancel.set(Some(waits));
    }

    /// Whether a cancellation has not happened yet.
    pub fn cancel_pending(&self) -> bool {
        self.state.cancel.get().is_some()
    }

    /// Withdraws such a cancellation.
    pub fn keep_runner(&self) {
        self.state.cancel.set(None);
    }

    /// Stops the firmware for good.
    pub fn halt(&self) {
        if let Some(task) = self.state.task.take() {
            task.abort();
        }
    }

    /// Wakes the firmware, as an interrupt of the application's would.
    pub fn ring(&self) {
        self.state.rung.set(true);
        if let Some(waker) = self.state.waker.take() {
            waker.wake();
        }
    }

    /// Sleeps until one of `irqs` is asserted, the virtual time is `until`, or the MCU is
    /// [rung](Self::ring).
    pub fn sleep<'a>(&self, irqs: impl IntoIterator<Item = &'a ChipOutput>, until: u64) {
        let mut irqs: Vec<_> = irqs
            .into_iter()
            .map(|irq| Box::pin(irq.asserted()))
            .collect();
        let mut timeout = pin!(self.clock.at(until));
        self.clock.block_on(poll_fn(|cx| {
            let woken =
                self.take_ring(cx) || irqs.iter_mut().any(|irq| irq.as_mut().poll(cx).is_ready());
            if woken {
                Poll::Ready(())
            } else {
                timeout.as_mut().poll(cx)
            }
        }));
        // Code takes no virtual time, so a loop that never sleeps has to be charged some.
        let now = self.clock.now();
        if self.state.last_round.replace(Some(now)) == Some(now) {
            self.clock.sleep(US);
        }
        self.sit_out_stall();
    }

    pub(crate) fn adopt(&self, task: Task<()>) {
        self.state.task.replace(Some(task));
    }

    /// Polls the runners and then the application at every wake-up, until the runners are cancelled.
    pub(crate) fn run<F: Future>(
        &self,
        runners: impl IntoIterator<Item = F>,
        mut application: impl FnMut(&mut Context<'_>),
    ) {
        let mut runners: Vec<Pin<Box<F>>> = runners.into_iter().map(Box::pin).collect();
        let (mut instant, mut rounds) = (0, 0);
        self.clock.block_on(poll_fn(|cx| {
            // As in `sleep`, a runner that only ever yields has to be charged some time.
            let now = self.clock.now();
            rounds = if instant == now { rounds + 1 } else { 0 };
            instant = now;
            if rounds == FREE_ROUNDS {
                self.clock.sleep(FREE_ROUNDS * US);
            }
            self.sit_out_stall();
            self.take_ring(cx);
            match self.state.cancel.take() {
                Some(0) => return Poll::Ready(()),
                waits => self.state.cancel.set(waits.map(|waits| waits - 1)),
            }
            for runner in &mut runners {
                _ = runner.as_mut().poll(cx);
            }
            application(cx);
            Poll::Pending
        }));
    }

    fn take_ring(&self, cx: &Context<'_>) -> bool {
        self.state.waker.replace(Some(cx.waker().clone()));
        self.state.rung.take()
    }

    fn sit_out_stall(&self) {
        while self.clock.now() < self.state.stalled_until.get() {
            self.clock.sleep_until(self.state.stalled_until.get());
        }
    }
}
