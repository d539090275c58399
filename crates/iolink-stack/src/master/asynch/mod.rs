//! The master for async code: a [`Runner`] that owns the PHY, and a [`PortHandle`] for each port.
//!
//! ```
//! use embassy_futures::select::select;
//! use iolink_stack::isdu::index;
//! use iolink_stack::master::{IsduError, asynch};
//! use iolink_stack::phy::PortMode;
//! use iolink_stack::phy::asynch::{MasterPhy, Timer};
//!
//! async fn read_sensor(phy: impl MasterPhy, timer: impl Timer) {
//!     let mut state = asynch::State::<1>::new();
//!     let (mut runner, [port]) = asynch::new(&mut state, phy, timer);
//!     select(runner.run(), async {
//!         port.set_supply(true);
//!         port.set_mode(PortMode::IoLink);
//!         port.wait_operating().await;
//!         let mut buffer = [0; 64];
//!         let name = port.read(index::PRODUCT_NAME, 0, &mut buffer).await?;
//!         println!("{}", String::from_utf8_lossy(name));
//!         println!("{:?}", port.next_input().await.valid());
//!         Ok::<(), IsduError>(())
//!     })
//!     .await;
//! }
//! ```

mod handle;

use core::cell::RefCell;
use core::fmt;
use core::future::{Future, poll_fn};
use core::pin::pin;
use core::task::{Poll, Waker};

use embassy_sync::blocking_mutex::Mutex;
use embassy_sync::blocking_mutex::raw::{NoopRawMutex, RawMutex};
use embassy_sync::waitqueue::WakerRegistration;
use iolink_phy::Instant;
use iolink_phy::asynch::{MasterPhy, Timer};

pub use handle::PortHandle;

use super::ports::{Ports, burst, forward};
use super::{DataStorage, Engine, NoStorage, PhyError};
use crate::isdu;

/// How many tasks can sleep on one port. More than that keep waking each other.
const WAITERS: usize = 4;

/// The tasks that wait for something on one port.
#[derive(Debug)]
#[repr(C)]
struct Waiters {
    /// One of them waits for the next cycle. The others are not woken by an idle one.
    cyclic: bool,
    wakers: [Option<Waker>; WAITERS],
}

impl Waiters {
    fn register(&mut self, waker: &Waker) {
        for slot in &mut self.wakers {
            match slot {
                Some(known) if known.will_wake(waker) => return,
                Some(_) => {}
                None => return *slot = Some(waker.clone()),
            }
        }
        self.wake();
        self.wakers[0] = Some(waker.clone());
    }

    #[inline(never)]
    fn wake(&mut self) {
        self.cyclic = false;
        for waker in self.wakers.iter_mut().map_while(Option::take) {
            waker.wake();
        }
    }
}

#[derive(Debug)]
#[repr(C)] // What each cycle uses comes first, within a Cortex-M0's short offsets.
struct Shared<S: DataStorage, const N: usize, const ISDU: usize> {
    runner: WakerRegistration,
    waiters: [Waiters; N],
    ports: Ports<S, N, ISDU>,
}

impl<S: DataStorage, const N: usize, const ISDU: usize> Shared<S, N, ISDU> {
    fn wake_all(&mut self) {
        self.waiters.iter_mut().for_each(Waiters::wake);
    }
}

/// What a runner and its handles share, for the first `N` ports of a PHY.
///
/// With the default `M` they must run on one executor. With a `CriticalSectionRawMutex` the runner
/// can have a higher priority; the [`Storage`](super::Storage) is then called in the critical section.
pub struct State<
    const N: usize,
    S: DataStorage = NoStorage,
    M: RawMutex = NoopRawMutex,
    const ISDU: usize = { isdu::MAX_LEN },
>(Mutex<M, RefCell<Shared<S, N, ISDU>>>);

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> State<N, S, M, ISDU> {
    /// All ports are off, with their supply off.
    #[must_use]
    pub const fn new() -> Self {
        Self(Mutex::new(RefCell::new(Shared {
            runner: WakerRegistration::new(),
            ports: Ports::new([const { Engine::new() }; N]),
            waiters: [const {
                Waiters {
                    cyclic: false,
                    wakers: [const { None }; WAITERS],
                }
            }; N],
        })))
    }

    /// `None` if it is called from within itself, as only a storage or a waker could do.
    #[inline(always)]
    fn with<R>(&self, act: impl FnOnce(&mut Shared<S, N, ISDU>) -> R) -> Option<R> {
        (self.0).lock(|cell| {
            cell.try_borrow_mut()
                .ok()
                .map(|mut shared| act(&mut shared))
        })
    }
}

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> Default
    for State<N, S, M, ISDU>
{
    fn default() -> Self {
        Self::new()
    }
}

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> fmt::Debug
    for State<N, S, M, ISDU>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("State").finish_non_exhaustive()
    }
}

#[cfg(feature = "defmt")]
impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> defmt::Format
    for State<N, S, M, ISDU>
{
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "State");
    }
}

/// A runner and the handles of its ports.
pub type Parts<'a, P, T, const N: usize, S, M, const ISDU: usize> = (
    Runner<'a, P, T, N, S, M, ISDU>,
    [PortHandle<'a, N, S, M, ISDU>; N],
);

/// Makes a master without data storage: its runner, and a handle for each port.
pub fn new<P: MasterPhy, T: Timer, const N: usize, M: RawMutex, const ISDU: usize>(
    state: &mut State<N, NoStorage, M, ISDU>,
    phy: P,
    timer: T,
) -> Parts<'_, P, T, N, NoStorage, M, ISDU> {
    with_storage(state, phy, timer, NoStorage)
}

/// Makes a master that keeps backups in `storage`: its runner, and a handle for each port.
pub fn with_storage<P, T, const N: usize, S, M, const ISDU: usize>(
    state: &mut State<N, S, M, ISDU>,
    phy: P,
    timer: T,
    storage: S,
) -> Parts<'_, P, T, N, S, M, ISDU>
where
    P: MasterPhy,
    T: Timer,
    S: DataStorage,
    M: RawMutex,
{
    const { assert!(N <= P::PORTS as usize, "the PHY has fewer ports") };
    // A state that served another PHY would take its ports for configured.
    *state = State::new();
    let state = &*state;
    let runner = Runner {
        state,
        phy,
        timer,
        storage,
    };
    let handles = core::array::from_fn(|number| PortHandle::new(state, number as u8));
    (runner, handles)
}

/// Joins the ports to a PHY. Nothing happens on them unless [`run`](Self::run) is running.
#[derive(Debug)]
#[repr(C)]
pub struct Runner<
    'a,
    P,
    T,
    const N: usize,
    S: DataStorage = NoStorage,
    M: RawMutex = NoopRawMutex,
    const ISDU: usize = { isdu::MAX_LEN },
> {
    state: &'a State<N, S, M, ISDU>,
    phy: P,
    timer: T,
    storage: S,
}

#[cfg(feature = "defmt")]
impl<P, T, const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> defmt::Format
    for Runner<'_, P, T, N, S, M, ISDU>
{
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Runner of {=usize} ports", N);
    }
}

/// What a poll of the PHY came to.
#[derive(Clone, Copy)]
enum Report {
    /// An idle cycle on this port.
    Idle(u8),
    Other(u8),
    Nothing,
    Failure(PhyError),
}

/// Lets the executor's other tasks have their turn.
fn yield_now() -> impl Future<Output = ()> {
    let mut yielded = false;
    poll_fn(move |context| {
        if core::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
}

impl<P: MasterPhy, T: Timer, const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize>
    Runner<'_, P, T, N, S, M, ISDU>
{
    /// Runs the ports for ever. Errors of the PHY show in their status and do not stop it.
    ///
    /// It yields to the executor between polls even if the interrupt line is stuck. It may be
    /// cancelled and called again, at the cost of a message.
    pub async fn run(&mut self) -> ! {
        // The PHY is failing, so that its interrupt means nothing.
        let mut deaf = false;
        loop {
            let now = self.timer.now();
            let mut reports = burst(N);
            let deadline = loop {
                let report = match self.phy.poll(now).await {
                    Ok(Some((number, ref event))) => {
                        match (self.state).with(|shared| shared.ports.handle(now, number, event)) {
                            Some(true) => Report::Idle(number),
                            _ => Report::Other(number),
                        }
                    }
                    Ok(None) => Report::Nothing,
                    Err(ref error) => Report::Failure(error.into()),
                };
                match report {
                    Report::Idle(number) if self.repeat(now, number) => {}
                    Report::Idle(number) | Report::Other(number) => self.serve(now, number, true),
                    Report::Nothing => {
                        let settled =
                            poll_fn(|context| Poll::Ready(self.settle(now, context.waker())));
                        match settled.await {
                            Some(deadline) => break deadline,
                            None => self.scan(now),
                        }
                    }
                    Report::Failure(error) => {
                        deaf = true;
                        break self.fail(now, error);
                    }
                }
                reports -= 1;
                if reports == 0 {
                    self.scan(now);
                    self.state.with(|shared| shared.ports.hurry());
                    break now;
                }
            };

            // After a poll that was held up for half the clock's range, a deadline seems far ahead.
            if !self.timer.now().has_reached(now) {
                continue;
            }
            let deadline = deadline.earlier(self.phy.deadline());
            let (slept, error) = {
                let (state, mut slept) = (self.state, false);
                let mut interrupt = pin!(self.phy.wait());
                let mut timeout = pin!(self.timer.wait_until(deadline));
                poll_fn(move |context| {
                    if deaf {
                        if state.is_urgent_or_register(context.waker()) {
                            return Poll::Ready((slept, None));
                        }
                    } else if slept {
                        // The PHY tells whether the wake-up was its own, so no future is asked.
                        return Poll::Ready((true, None));
                    } else if let Poll::Ready(result) = interrupt.as_mut().poll(context) {
                        return Poll::Ready((false, result.as_ref().err().map(PhyError::from)));
                    }
                    if timeout.as_mut().poll(context).is_ready() {
                        return Poll::Ready((slept, None));
                    }
                    slept = true;
                    Poll::Pending
                })
                .await
            };
            deaf = error.is_some();
            if let Some(error) = error {
                self.fail(now, error);
            }
            if !slept {
                yield_now().await;
            }
        }
    }

    /// Ends an idle cycle, unless a handle has changed the port meanwhile.
    #[inline(always)]
    fn repeat(&mut self, now: Instant, number: u8) -> bool {
        let sent = self.state.with(|shared| {
            if !shared.ports.port(number).is_some_and(|port| port.quiet) {
                return false;
            }
            Self::send(&mut self.phy, &mut shared.ports, now, number);
            if let Some(waiters) = shared.waiters.get_mut(usize::from(number))
                && waiters.cyclic
            {
                waiters.wake();
            }
            true
        });
        sent == Some(true)
    }

    #[inline(never)]
    fn send(phy: &mut P, ports: &mut Ports<S, N, ISDU>, now: Instant, number: u8) {
        ports.send(now, number, forward!(phy));
    }

    /// Makes a port's requests, and wakes those whom it concerns.
    #[cold]
    #[inline(never)]
    fn serve(&mut self, now: Instant, number: u8, reported: bool) {
        self.state.with(|shared| {
            if reported && shared.ports.succeed(now, true) {
                shared.wake_all();
            }
            if (shared.ports).serve(now, number, &mut self.storage, forward!(self.phy)) {
                Self::send(&mut self.phy, &mut shared.ports, now, number);
            }
            if let Some(waiters) = shared.waiters.get_mut(usize::from(number)) {
                waiters.wake();
            }
        });
    }

    /// The PHY has nothing more to report. Gives the ports' deadline, unless it is reached or a
    /// handle has asked for something. The next to do so wakes the runner.
    #[inline(always)]
    fn settle(&mut self, now: Instant, waker: &Waker) -> Option<Instant> {
        self.state.with(|shared| {
            shared.runner.register(waker);
            if shared.ports.succeed(now, false) {
                shared.wake_all();
            }
            (!shared.ports.is_due(now)).then_some(shared.ports.deadline())
        })?
    }

    #[cold]
    #[inline(never)]
    fn scan(&mut self, now: Instant) {
        for number in 0..N as u8 {
            if self
                .state
                .with(|shared| shared.ports.is_port_due(now, number))
                == Some(true)
            {
                self.serve(now, number, false);
            }
        }
        self.state.with(|shared| shared.ports.schedule(now));
    }

    /// Reports an error of the PHY, and gives the ports' deadline.
    #[cold]
    #[inline(never)]
    fn fail(&mut self, now: Instant, error: PhyError) -> Instant {
        let retry = self.phy.deadline();
        self.scan(now);
        let deadline = self.state.with(|shared| {
            shared.ports.fail(error, retry);
            shared.wake_all();
            shared.ports.deadline()
        });
        deadline.unwrap_or(retry)
    }

    /// The PHY, for what only this chip has. Leave its `MasterPhy` calls to the runner.
    pub const fn phy_mut(&mut self) -> &mut P {
        &mut self.phy
    }

    /// The storage.
    pub const fn storage_mut(&mut self) -> &mut S {
        &mut self.storage
    }

    /// Gives back the PHY, as it stands, the timer and the storage.
    pub fn release(self) -> (P, T, S) {
        (self.phy, self.timer, self.storage)
    }
}

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> State<N, S, M, ISDU> {
    /// Whether a handle has asked for something; if not, the next to do so wakes the runner.
    #[inline]
    fn is_urgent_or_register(&self, waker: &Waker) -> bool {
        let urgent = self.with(|shared| {
            shared.runner.register(waker);
            shared.ports.is_urgent()
        });
        urgent.unwrap_or(true)
    }
}
