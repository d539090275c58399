//! The engine joined to an async transceiver: a [`Runner`] for one task, and [`Handle`]s for the rest.
//!
//! ```
//! use embassy_futures::join::join3;
//! use iolink_stack::device::asynch::{self, NoopRawMutex, State};
//! use iolink_stack::device::{ConfigError, Description, Parameters};
//! use iolink_stack::phy::asynch::{DevicePhy, Timer};
//!
//! async fn valve(
//!     phy: impl DevicePhy,
//!     timer: impl Timer,
//!     description: &Description<'_>,
//!     mut drive: impl FnMut(bool),
//! ) -> Result<(), ConfigError> {
//!     let mut state = State::<NoopRawMutex>::new();
//!     let (mut runner, device) = asynch::new(&mut state, phy, timer, description)?;
//!     let mut parameters = Parameters::<16>::new(description)?;
//!     let serve = async {
//!         loop {
//!             device.serve(&mut parameters, &mut ()).await;
//!         }
//!     };
//!     let follow = async {
//!         let mut output = None;
//!         loop {
//!             output = device.wait_output_change(output).await;
//!             drive(output.is_some_and(|data| data[0] != 0));
//!         }
//!     };
//!     join3(runner.run(), serve, follow).await.0
//! }
//! ```

use core::cell::RefCell;
use core::fmt;
use core::future::poll_fn;
use core::ops::Deref;
use core::pin::{Pin, pin};
use core::task::{Context, Poll};

use embassy_sync::blocking_mutex::Mutex;
pub use embassy_sync::blocking_mutex::raw::{CriticalSectionRawMutex, NoopRawMutex, RawMutex};
use embassy_sync::waitqueue::WakerRegistration;
use iolink_phy::asynch::{DevicePhy, Timer};
use iolink_phy::{DeviceEvent, Faults, Instant, LineError, MAX_PD_LEN, SioOutput, driver::copy};

use super::engine::{Octets, Polled};
use super::{
    Application, ConfigError, DEFAULT_EVENTS, DataError, Description, Engine, LinkState, MAX_STEPS,
    Parameters, Status,
};
use crate::event::Event;
use crate::isdu;

/// How often the transceiver is polled while its interrupt line cannot be awaited.
const BLIND_POLL_US: u32 = 1_000;

/// Formats a type as its name, since its content is behind the lock.
macro_rules! opaque {
    ($($name:ident[$($parameter:tt),*];)*) => {$(
        impl<$($parameter,)* M: RawMutex, const ISDU: usize, const EVENTS: usize> fmt::Debug
            for $name<$($parameter,)* M, ISDU, EVENTS>
        {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }

        #[cfg(feature = "defmt")]
        impl<$($parameter,)* M: RawMutex, const ISDU: usize, const EVENTS: usize> defmt::Format
            for $name<$($parameter,)* M, ISDU, EVENTS>
        {
            fn format(&self, f: defmt::Formatter<'_>) {
                defmt::write!(f, "{=str}", stringify!($name));
            }
        }
    )*};
}

opaque! {
    State[];
    Runner['s, P, T];
    Handle['s];
}

#[repr(C)] // The engine comes first, where a Cortex-M0 reaches it fastest.
struct Shared<const ISDU: usize, const EVENTS: usize> {
    engine: Engine<ISDU, EVENTS>,
    sio_output: Option<SioOutput>,
    /// The state and the faults when `status` was last woken.
    told: (LinkState, Faults),
    /// Whether the output data was valid when `output` was last woken.
    told_valid: bool,
    runner: WakerRegistration,
    server: WakerRegistration,
    output: WakerRegistration,
    status: WakerRegistration,
}

impl<const ISDU: usize, const EVENTS: usize> Shared<ISDU, EVENTS> {
    fn wake_handles(&mut self, polled: Polled) {
        if self.engine.needs_service() {
            self.server.wake();
        }
        let valid = self.engine.output().is_some();
        if core::mem::replace(&mut self.told_valid, valid) != valid || polled != Polled::Nothing {
            self.output.wake();
        }
        let status = self.engine.status();
        if core::mem::replace(&mut self.told, (status.state, status.faults)) != self.told {
            self.status.wake();
        }
    }
}

/// What a runner and its handles share.
///
/// `M` is [`NoopRawMutex`] if they all run on one executor, and otherwise
/// [`CriticalSectionRawMutex`]. [`Engine`] explains `ISDU` and `EVENTS`.
pub struct State<
    M: RawMutex = NoopRawMutex,
    const ISDU: usize = { isdu::MAX_LEN },
    const EVENTS: usize = DEFAULT_EVENTS,
> {
    shared: Mutex<M, RefCell<Shared<ISDU, EVENTS>>>,
}

impl<M: RawMutex, const ISDU: usize, const EVENTS: usize> State<M, ISDU, EVENTS> {
    /// A state for [`new`] to fill.
    #[must_use]
    pub const fn new() -> Self {
        let shared = Shared {
            engine: Engine::blank(),
            sio_output: None,
            told: (LinkState::Sio, Faults::empty()),
            told_valid: false,
            runner: WakerRegistration::new(),
            server: WakerRegistration::new(),
            output: WakerRegistration::new(),
            status: WakerRegistration::new(),
        };
        Self {
            shared: Mutex::new(RefCell::new(shared)),
        }
    }

    /// No step calls the application, so the borrow only fails for a waker that calls a handle.
    #[inline]
    fn with<R>(&self, step: impl FnOnce(&mut Shared<ISDU, EVENTS>) -> R) -> Option<R> {
        self.shared.lock(|cell| {
            cell.try_borrow_mut()
                .ok()
                .map(|mut shared| step(&mut shared))
        })
    }

    #[inline(never)]
    fn notify(&self, now: Instant, event: DeviceEvent<'_>) {
        self.with(|shared| shared.engine.notify(now, event));
    }

    /// Has the interrupt, a handle or the timeout wake the runner, unless one is there already.
    #[inline(never)]
    fn arm<E>(
        &self,
        context: &mut Context<'_>,
        interrupt: Pin<&mut impl Future<Output = Result<(), E>>>,
        timeout: Pin<&mut impl Future<Output = ()>>,
    ) -> Poll<Woken> {
        match interrupt.poll(context) {
            Poll::Ready(Ok(())) => Poll::Ready(Woken::AtOnce),
            Poll::Ready(Err(_)) => Poll::Ready(Woken::ByFailure),
            Poll::Pending => self.poll_end(context, timeout).map(|()| Woken::AtOnce),
        }
    }

    /// Ready once a handle needs the runner or the timeout is over.
    #[inline(never)]
    fn poll_end(
        &self,
        context: &mut Context<'_>,
        timeout: Pin<&mut impl Future<Output = ()>>,
    ) -> Poll<()> {
        let asked = self.with(|shared| {
            shared.runner.register(context.waker());
            shared.sio_output.is_some()
        });
        match asked {
            Some(true) => Poll::Ready(()),
            _ => timeout.poll(context),
        }
    }

    /// Waits until `ready` gives something.
    async fn until<R>(
        &self,
        waker: impl Fn(&mut Shared<ISDU, EVENTS>) -> &mut WakerRegistration,
        ready: impl Fn(&Engine<ISDU, EVENTS>) -> Option<R>,
    ) -> R {
        poll_fn(|context| {
            let outcome = self.with(|shared| {
                let outcome = ready(&shared.engine);
                if outcome.is_none() {
                    waker(shared).register(context.waker());
                }
                outcome
            });
            outcome.flatten().map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }
}

impl<M: RawMutex, const ISDU: usize, const EVENTS: usize> Default for State<M, ISDU, EVENTS> {
    fn default() -> Self {
        Self::new()
    }
}

/// Makes a device in SIO. Nothing happens until the runner runs.
///
/// # Errors
/// As for [`Engine::sized`], or the transceiver refuses the description.
#[expect(clippy::type_complexity, reason = "an alias would hide the two halves")]
pub fn new<'s, P: DevicePhy, T: Timer, M: RawMutex, const ISDU: usize, const EVENTS: usize>(
    state: &'s mut State<M, ISDU, EVENTS>,
    mut phy: P,
    timer: T,
    description: &Description<'_>,
) -> Result<
    (
        Runner<'s, P, T, M, ISDU, EVENTS>,
        Handle<'s, M, ISDU, EVENTS>,
    ),
    ConfigError,
> {
    Engine::<ISDU, EVENTS>::check(description)?;
    *state = State::new();
    let engine = &mut state.shared.get_mut().get_mut().engine;
    engine.describe(description);
    phy.configure(description.rate, engine.sequence())
        .map_err(ConfigError::Refused)?;
    Ok((
        Runner {
            phy,
            timer,
            state,
            now: Instant::default(),
            steps: 0,
            reply: Octets([0; _]),
        },
        Handle { state },
    ))
}

/// The half that talks to the transceiver. Its task must get to answer within ten bit times, so
/// give it a higher priority than any that runs for longer.
#[repr(C)] // A Cortex-M0 reaches the start of a struct fastest.
pub struct Runner<
    's,
    P,
    T,
    M: RawMutex = NoopRawMutex,
    const ISDU: usize = { isdu::MAX_LEN },
    const EVENTS: usize = DEFAULT_EVENTS,
> {
    state: &'s State<M, ISDU, EVENTS>,
    /// The time of the latest poll.
    now: Instant,
    /// The polls since other tasks last had a turn.
    steps: u8,
    timer: T,
    phy: P,
    reply: Octets,
}

/// What a runner does next.
#[derive(Clone, Copy)]
enum Next {
    Poll,
    /// Gives other tasks a turn.
    Yield,
    /// Waits for the interrupt, a handle or this deadline.
    Sleep(Instant),
    /// The same, with an interrupt line that is not to be trusted.
    SleepBlind(Instant),
}

/// How a wait has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Woken {
    AfterSleep,
    AtOnce,
    ByFailure,
}

impl<P: DevicePhy, T: Timer, M: RawMutex, const ISDU: usize, const EVENTS: usize>
    Runner<'_, P, T, M, ISDU, EVENTS>
{
    /// Runs the device for ever. Errors of the transceiver are counted in the [`Status`], and it
    /// carries on. It is safe to cancel and to call again, at the cost of a message.
    pub async fn run(&mut self) -> ! {
        // A cancelled run may have left a message answered but not acted on.
        (self.now, self.steps) = (self.timer.now(), 0);
        self.settle(Polled::Reported);
        loop {
            let now = self.timer.now();
            self.now = now;
            let polled = 'polled: {
                let place = match self.phy.poll(now).await {
                    Ok(Some(DeviceEvent::Message(message))) => self
                        .state
                        .with(|shared| shared.engine.receive_into(message, &mut self.reply)),
                    Ok(Some(event)) => {
                        self.state.notify(self.now, event);
                        break 'polled Polled::Reported;
                    }
                    Ok(None) => break 'polled Polled::Nothing,
                    Err(_) => break 'polled Polled::Failed,
                };
                if let Some(place) = place
                    && let Some(reply) = self.reply.0.get(place)
                    && self.phy.reply(reply).await.is_err()
                {
                    break 'polled Polled::Failed;
                }
                Polled::Reported
            };
            let mut next = self.settle(polled);
            if let Next::Sleep(deadline) = next {
                let (state, mut asleep) = (self.state, false);
                let mut interrupt = pin!(self.phy.wait());
                let mut timeout = pin!(self.timer.wait_until(deadline));
                // The transceiver tells whether a wake-up was its own, so no future is asked.
                let woken = poll_fn(move |context| {
                    if asleep {
                        return Poll::Ready(Woken::AfterSleep);
                    }
                    asleep = true;
                    state.arm(context, interrupt.as_mut(), timeout.as_mut())
                });
                match woken.await {
                    Woken::AfterSleep => {
                        self.steps = 0;
                        continue;
                    }
                    Woken::AtOnce => {}
                    Woken::ByFailure => {
                        state.with(|shared| shared.engine.count(LineError::Transmit));
                        next = Next::SleepBlind(deadline.earlier(self.now.after_us(BLIND_POLL_US)));
                    }
                }
            }
            self.pause(next).await;
        }
    }

    /// Does all that could wait for the reply.
    #[inline(never)]
    fn settle(&mut self, polled: Polled) -> Next {
        let (phy, now) = (&mut self.phy, self.now);
        self.steps += 1;
        let last = self.steps > MAX_STEPS;
        let requests = self.state.with(|shared| {
            shared.engine.settle(now, polled, last);
            shared.wake_handles(polled);
            let engine = &mut shared.engine;
            (
                engine.take_setup(),
                shared.sio_output.take(),
                engine.deadline(),
            )
        });
        let (setup, output, timers) = requests.unwrap_or_default();
        if let Some(output) = output {
            phy.set_sio_output(output);
        }
        if let Some(setup) = setup {
            // Only a rate can be refused, and `new` has seen this one accepted.
            _ = phy.configure(setup.rate, setup.sequence);
            if setup.sio {
                phy.enter_sio();
            }
        }
        let deadline = phy.deadline();
        let deadline = timers.map_or(deadline, |at| at.earlier(deadline));
        match polled {
            _ if last => Next::Yield,
            // After a poll that was held up for half the clock's range, a deadline seems far ahead.
            _ if !self.timer.now().has_reached(now) => Next::Poll,
            Polled::Failed => Next::SleepBlind(deadline),
            Polled::Nothing if setup.is_none() && output.is_none() => Next::Sleep(deadline),
            _ => Next::Poll,
        }
    }

    /// The waits that no reply is timed from.
    async fn pause(&mut self, next: Next) {
        match next {
            Next::Poll | Next::Sleep(_) => {}
            Next::Yield => {
                self.steps = 0;
                embassy_futures::yield_now().await;
            }
            Next::SleepBlind(deadline) => {
                let mut timeout = pin!(self.timer.wait_until(deadline));
                poll_fn(|context| {
                    let ended = self.state.poll_end(context, timeout.as_mut());
                    if ended.is_pending() {
                        self.steps = 0;
                    }
                    ended
                })
                .await;
            }
        }
    }

    /// The transceiver, for what only that chip has.
    pub fn phy_mut(&mut self) -> &mut P {
        &mut self.phy
    }

    /// Gives the transceiver and the timer back.
    pub fn release(self) -> (P, T) {
        (self.phy, self.timer)
    }
}

/// A copy of the output process data, which dereferences to its octets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Output {
    len: u8,
    octets: [u8; MAX_PD_LEN],
}

impl Output {
    fn new(data: &[u8]) -> Self {
        let mut octets = [0; _];
        copy(&mut octets, data);
        Self {
            len: data.len() as u8,
            octets,
        }
    }
}

impl Deref for Output {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.octets.get(..self.len.into()).unwrap_or_default()
    }
}

/// The application's half. Copy it to as many tasks as need it.
///
/// Its waits are safe to cancel. Each kind is meant for one task at a time; two tasks in the same
/// one both get their answer, but keep each other awake.
pub struct Handle<
    's,
    M: RawMutex = NoopRawMutex,
    const ISDU: usize = { isdu::MAX_LEN },
    const EVENTS: usize = DEFAULT_EVENTS,
> {
    state: &'s State<M, ISDU, EVENTS>,
}

impl<M: RawMutex, const ISDU: usize, const EVENTS: usize> Clone for Handle<'_, M, ISDU, EVENTS> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: RawMutex, const ISDU: usize, const EVENTS: usize> Copy for Handle<'_, M, ISDU, EVENTS> {}

impl<M: RawMutex, const ISDU: usize, const EVENTS: usize> Handle<'_, M, ISDU, EVENTS> {
    fn engine<R>(&self, step: impl FnOnce(&mut Engine<ISDU, EVENTS>) -> R) -> Option<R> {
        self.state.with(|shared| step(&mut shared.engine))
    }

    /// Waits for a parameter request and answers it. It tells whether the
    /// [`image`](Parameters::image) has changed. Call it in a loop.
    pub async fn serve<const N: usize>(
        &self,
        parameters: &mut Parameters<'_, N>,
        application: &mut impl Application,
    ) -> bool {
        if !parameters.has_news() {
            let waiting = |engine: &Engine<ISDU, EVENTS>| engine.needs_service().then_some(());
            self.state.until(|shared| &mut shared.server, waiting).await;
        }
        parameters.serve(application, |step| _ = self.engine(step))
    }

    /// Sets the input process data and marks it valid. The master gets all of it or none.
    ///
    /// # Errors
    /// [`DataError::InputLength`].
    pub fn set_input(&self, data: &[u8]) -> Result<(), DataError> {
        self.engine(|engine| engine.set_input(data))
            .unwrap_or(Err(DataError::Busy))
    }

    /// Marks the input process data invalid until it is next set. It also starts out so.
    pub fn invalidate_input(&self) {
        self.engine(Engine::invalidate_input);
    }

    /// The output process data while it is valid; see [`Engine::output`].
    #[must_use]
    pub fn output(&self) -> Option<Output> {
        self.engine(|engine| engine.output().map(Output::new))
            .flatten()
    }

    /// Waits until the [`output`](Self::output) differs from `known`, in value or in validity.
    pub async fn wait_output_change(&self, known: Option<Output>) -> Option<Output> {
        let changed = |engine: &Engine<ISDU, EVENTS>| {
            (engine.output() != known.as_deref()).then(|| engine.output().map(Output::new))
        };
        self.state.until(|shared| &mut shared.output, changed).await
    }

    /// Sets the switching signal of SIO. It is kept during communication.
    pub fn set_sio_output(&self, output: SioOutput) {
        self.state.with(|shared| {
            shared.sio_output = Some(output);
            shared.runner.wake();
        });
    }

    /// Queues an event for the master; see [`Engine::raise`].
    ///
    /// # Errors
    /// [`DataError::EventQueueFull`] or [`DataError::EventQualifier`].
    pub fn raise(&self, event: Event) -> Result<(), DataError> {
        self.engine(|engine| engine.raise(event))
            .unwrap_or(Err(DataError::Busy))
    }

    /// The state of the link, the faults and the counts.
    #[must_use]
    pub fn status(&self) -> Status {
        self.engine(|engine| engine.status()).unwrap_or_default()
    }

    /// Waits until the state or the faults differ from those in `known`.
    pub async fn wait_status_change(&self, known: Status) -> Status {
        let changed = |engine: &Engine<ISDU, EVENTS>| {
            Some(engine.status())
                .filter(|now| now.state != known.state || now.faults != known.faults)
        };
        self.state.until(|shared| &mut shared.status, changed).await
    }

    /// Every fault that has appeared since the last call, however briefly.
    pub fn take_faults(&self) -> Faults {
        self.engine(Engine::take_faults).unwrap_or_default()
    }

    /// The page 1 in use; see [`Engine::page_1`].
    #[must_use]
    pub fn page_1(&self) -> iolink_phy::Page1 {
        self.engine(|engine| *engine.page_1()).unwrap_or_default()
    }

    /// Direct parameter page 2, which the master may have written.
    #[must_use]
    pub fn page_2(&self) -> [u8; 16] {
        self.engine(|engine| *engine.page_2_mut())
            .unwrap_or_default()
    }

    /// Sets direct parameter page 2.
    pub fn set_page_2(&self, page: [u8; 16]) {
        self.engine(|engine| *engine.page_2_mut() = page);
    }
}
