//! Runs the MCUs. Each task is a stackful coroutine; async firmware is one that polls a future.
//! The test's own thread is an MCU too: while it waits, it runs the others and the events.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

use crate::SECOND;
use crate::world::{Core, enlist};

/// Address space only: pages are committed as they are touched.
const STACK_BYTES: usize = 8 << 20;
/// How long the test's thread waits for something that has no end time of its own.
const PATIENCE: u64 = 600 * SECOND;

// A coroutine switch does not switch thread-locals. `YIELDER` is right whenever a task runs
// because every switch is wrapped in `keeping_yielder`, and it is read only while `IN_TASK`.
scoped_tls::scoped_thread_local!(static YIELDER: Yielder<(), ()>);
thread_local!(static IN_TASK: Cell<bool> = const { Cell::new(false) });

/// Runs `switch`, then makes the calling task's yielder current again.
fn keeping_yielder<T>(switch: impl FnOnce() -> T) -> T {
    if IN_TASK.get() {
        YIELDER.with(|own| YIELDER.set(own, switch))
    } else {
        switch()
    }
}

/// Runs a closure when dropped, so also on a panic.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

#[derive(Default)]
struct Ready(Mutex<VecDeque<usize>>);

impl Ready {
    fn lock(&self) -> MutexGuard<'_, VecDeque<usize>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The waker of one `block_on`. A blocking call inside a future has its own, so that it does
/// not swallow the wake-ups of the future around it.
struct Signal {
    woken: AtomicBool,
    task: Option<usize>,
    ready: Arc<Ready>,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.woken.load(Relaxed) {
            self.woken.store(true, Relaxed);
            if let Some(task) = self.task {
                self.ready.lock().push_back(task);
            }
        }
    }
}

type Spare = Vec<(Arc<Signal>, Waker)>;

#[derive(Default)]
pub(crate) struct Executor {
    /// `None` while a task runs and after it has ended.
    tasks: RefCell<Vec<Option<Coroutine<(), (), ()>>>>,
    /// Signals to use again: the test thread's first, then each task's.
    spare: RefCell<Vec<Spare>>,
    ready: Arc<Ready>,
    current: Cell<Option<usize>>,
    closed: Cell<bool>,
}

impl Executor {
    /// Runs one task that is ready until it waits. Returns whether there was one.
    fn run_one(&self) -> bool {
        let Some(id) = self.ready.lock().pop_front() else {
            return false;
        };
        let task = self.tasks.borrow_mut()[id].take();
        if let Some(mut task) = task
            && self.enter(id, || task.resume(())) == CoroutineResult::Yield(())
        {
            self.tasks.borrow_mut()[id] = Some(task);
        }
        true
    }

    fn enter<T>(&self, id: usize, switch: impl FnOnce() -> T) -> T {
        keeping_yielder(|| {
            let outer = (self.current.replace(Some(id)), IN_TASK.replace(true));
            let _leave = Finally(|| {
                self.current.set(outer.0);
                IN_TASK.set(outer.1);
            });
            switch()
        })
    }

    /// Unwinds a task's stack, which drops all that it owns.
    fn abort(&self, id: usize) {
        let task = self.tasks.borrow_mut()[id].take();
        self.enter(id, || drop(task));
    }

    pub(crate) fn close(&self) {
        self.closed.set(true);
        let tasks = self.tasks.borrow().len();
        (0..tasks).for_each(|id| self.abort(id));
    }

    fn spare<T>(&self, with: impl FnOnce(&mut Spare) -> T) -> T {
        let index = self.current.get().map_or(0, |task| task + 1);
        let mut spare = self.spare.borrow_mut();
        if spare.len() <= index {
            spare.resize_with(index + 1, Vec::new);
        }
        with(&mut spare[index])
    }

    fn new_signal(&self) -> (Arc<Signal>, Waker) {
        let (task, ready) = (self.current.get(), self.ready.clone());
        let signal = Arc::new(Signal {
            woken: AtomicBool::new(false),
            task,
            ready,
        });
        (signal.clone(), signal.into())
    }
}

impl Core {
    /// Blocks the calling MCU on a future that has no end time of its own.
    pub(crate) fn block_on<F: Future>(&self, future: F) -> F::Output {
        self.block_until(self.now().saturating_add(PATIENCE), future)
    }

    /// Blocks the calling MCU. On the test's thread, waiting beyond `limit` is a failure.
    pub(crate) fn block_until<F: Future>(&self, limit: u64, future: F) -> F::Output {
        let executor = &self.executor;
        assert!(
            !executor.closed.get(),
            "the `Sim` was dropped while its handles are in use"
        );
        let (signal, waker) = executor
            .spare(Vec::pop)
            .unwrap_or_else(|| executor.new_signal());
        let mut future = pin!(future);
        let output = loop {
            self.spin();
            signal.woken.store(false, Relaxed);
            if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                break output;
            }
            if let Some(task) = signal.task {
                suspend_until(task, &signal);
            } else {
                assert!(
                    self.run(limit, || signal.woken.load(Relaxed)),
                    "the test waits at {} ns for something that does not happen",
                    self.now()
                );
            }
        };
        executor.spare(|spare| spare.push((signal, waker)));
        output
    }

    /// Runs tasks and events until `done`, or until no more are due by `limit`.
    pub(crate) fn run(&self, limit: u64, mut done: impl FnMut() -> bool) -> bool {
        assert!(
            self.executor.current.get().is_none(),
            "only the test's thread can run the `Sim`"
        );
        loop {
            while self.executor.run_one() {}
            if done() {
                return true;
            }
            // `done` may have woken a task.
            if !self.executor.run_one() && !self.deliver_next(limit) {
                return false;
            }
        }
    }

    /// Jumps to `at` if nothing else happens until then, which spares a task switch.
    pub(crate) fn skip_to(&self, at: u64) -> bool {
        let quiet = self.world().queue.next_at().is_none_or(|next| next > at)
            && self.executor.ready.lock().is_empty();
        if quiet {
            self.advance(at);
        }
        quiet
    }

    pub(crate) fn spawn<T: 'static>(
        self: &Rc<Self>,
        body: impl FnOnce() -> T + 'static,
    ) -> Task<T> {
        let outcome = Rc::new(RefCell::new(Outcome {
            value: None,
            waiters: Vec::new(),
        }));
        let shared = outcome.clone();
        let stack = DefaultStack::new(STACK_BYTES).expect("no memory for a task's stack");
        let task = Coroutine::with_stack(stack, move |yielder, ()| {
            let value = YIELDER.set(yielder, body);
            let mut outcome = shared.borrow_mut();
            outcome.value = Some(value);
            outcome.waiters.drain(..).for_each(Waker::wake);
        });
        let mut tasks = self.executor.tasks.borrow_mut();
        let id = tasks.len();
        tasks.push(Some(task));
        self.executor.ready.lock().push_back(id);
        Task {
            core: self.clone(),
            id,
            outcome,
        }
    }
}

/// Gives way at least once, so that a future that wakes itself lets the others run.
fn suspend_until(task: usize, signal: &Signal) {
    if signal.woken.load(Relaxed) {
        // A blocking call inside the future may have used up the turn that the waker gave.
        let mut ready = signal.ready.lock();
        if !ready.contains(&task) {
            ready.push_back(task);
        }
    }
    loop {
        keeping_yielder(|| YIELDER.with(|yielder| yielder.suspend(())));
        if signal.woken.load(Relaxed) {
            return;
        }
    }
}

struct Outcome<T> {
    value: Option<T>,
    waiters: Vec<Waker>,
}

/// Firmware that runs on an MCU of its own. Dropping this handle leaves it running.
pub struct Task<T> {
    core: Rc<Core>,
    id: usize,
    outcome: Rc<RefCell<Outcome<T>>>,
}

impl<T> Task<T> {
    /// Whether the firmware has returned.
    pub fn is_finished(&self) -> bool {
        self.outcome.borrow().value.is_some()
    }

    /// Runs the simulation until the firmware returns, and gives its result.
    ///
    /// # Panics
    /// If it has not returned after ten minutes of virtual time.
    pub fn join(self) -> T {
        self.core.block_on(poll_fn(|cx| {
            let mut outcome = self.outcome.borrow_mut();
            enlist(&mut outcome.waiters, cx.waker());
            outcome.value.take().map_or(Poll::Pending, Poll::Ready)
        }))
    }

    /// Stops the firmware where it waits and drops all that it owns, as if its MCU were reset.
    pub fn abort(self) {
        self.core.executor.abort(self.id);
    }
}

impl<T> fmt::Debug for Task<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Task")
            .field("id", &self.id)
            .field("finished", &self.is_finished())
            .finish()
    }
}
