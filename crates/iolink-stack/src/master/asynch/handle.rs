//! A task's access to one port.

use core::fmt;
use core::future::poll_fn;
use core::task::Poll;

use embassy_sync::blocking_mutex::raw::{NoopRawMutex, RawMutex};
use iolink_phy::driver::copy;
use iolink_phy::{Page1, PortMode};

use super::{State, Waiters};
use crate::isdu::{self, Request};
use crate::master::{
    Config, Counters, DataStorage, Event, Input, IsduError, NoStorage, OutputError, Port, Status,
    Validity,
};

/// One port of an async master. It is cheap to copy, and up to four tasks can wait on a port.
///
/// The calls are those of [`Port`], which has the details. All that wait are safe to cancel.
pub struct PortHandle<
    'a,
    const N: usize,
    S: DataStorage = NoStorage,
    M: RawMutex = NoopRawMutex,
    const ISDU: usize = { isdu::MAX_LEN },
> {
    state: &'a State<N, S, M, ISDU>,
    number: u8,
}

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> Clone
    for PortHandle<'_, N, S, M, ISDU>
{
    fn clone(&self) -> Self {
        *self
    }
}

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> Copy
    for PortHandle<'_, N, S, M, ISDU>
{
}

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> fmt::Debug
    for PortHandle<'_, N, S, M, ISDU>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PortHandle").field(&self.number).finish()
    }
}

#[cfg(feature = "defmt")]
impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> defmt::Format
    for PortHandle<'_, N, S, M, ISDU>
{
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "PortHandle({=u8})", self.number);
    }
}

impl<'a, const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize>
    PortHandle<'a, N, S, M, ISDU>
{
    pub(super) const fn new(state: &'a State<N, S, M, ISDU>, number: u8) -> Self {
        Self { state, number }
    }

    #[inline(always)]
    fn with<R>(&self, act: impl FnOnce(&mut Port<ISDU>, &mut Waiters) -> R) -> Option<R> {
        self.state.with(|shared| {
            let waiters = shared.waiters.get_mut(usize::from(self.number))?;
            Some(act(shared.ports.port_mut(self.number)?, waiters))
        })?
    }

    #[inline(always)]
    fn get<R: Default>(&self, get: impl FnOnce(&mut Port<ISDU>) -> R) -> R {
        self.with(|port, _| get(port)).unwrap_or_default()
    }

    /// Changes the port, and wakes the runner and those who watch its status.
    fn change(&self, change: impl FnOnce(&mut Port<ISDU>)) {
        self.with(|port, waiters| {
            change(port);
            waiters.wake();
        });
        self.state.with(|shared| shared.runner.wake());
    }

    /// Waits until `check` finds something. With `cyclic` it is asked after idle cycles too.
    fn until<R>(
        &self,
        cyclic: bool,
        mut check: impl FnMut(&mut Port<ISDU>) -> Option<R>,
    ) -> impl Future<Output = R> {
        poll_fn(move |context| {
            let found = self.with(|port, waiters| {
                let found = check(port);
                if found.is_none() {
                    waiters.register(context.waker());
                    waiters.cyclic |= cyclic;
                }
                found
            });
            if found.is_none() {
                context.waker().wake_by_ref();
            }
            found.flatten().map_or(Poll::Pending, Poll::Ready)
        })
    }

    /// The port's number.
    #[must_use]
    pub const fn number(&self) -> u8 {
        self.number
    }

    /// Sets what the port does with C/Q.
    pub fn set_mode(&self, mode: PortMode) {
        self.change(|port| port.set_mode(mode));
    }

    /// The mode that was set.
    #[must_use]
    pub fn mode(&self) -> PortMode {
        self.get(|port| port.mode())
    }

    /// Sends the device back to SIO and makes the port a digital input.
    pub fn fallback(&self) {
        self.change(Port::fallback);
    }

    /// Sets what is expected of the device.
    pub fn set_config(&self, config: Config) {
        self.change(|port| port.set_config(config));
    }

    /// The configuration that was set.
    #[must_use]
    pub fn config(&self) -> Config {
        self.get(|port| port.config())
    }

    /// Switches the port's 24 V supply.
    pub fn set_supply(&self, on: bool) {
        self.change(|port| port.set_supply(on));
    }

    /// Tries again a supply that is latched off.
    pub fn resume_supply(&self) {
        self.change(Port::resume_supply);
    }

    /// Switches C/Q and the supply off for 500 ms.
    pub fn power_cycle(&self) {
        self.change(Port::power_cycle);
    }

    /// Starts over with a wake-up.
    pub fn restart(&self) {
        self.change(Port::restart);
    }

    /// Erases the backup.
    pub fn clear_backup(&self) {
        self.change(Port::clear_backup);
    }

    /// How the port stands.
    #[must_use]
    pub fn status(&self) -> Status {
        self.get(|port| port.status())
    }

    /// Whether the port is in OPERATE with a device that passed every check.
    #[must_use]
    pub fn is_operating(&self) -> bool {
        self.get(|port| port.is_operating())
    }

    /// Waits until the status differs from `known`.
    pub async fn wait_status_change(&self, known: Status) -> Status {
        let changed = |port: &mut Port<ISDU>| Some(port.status()).filter(|now| *now != known);
        self.until(false, changed).await
    }

    /// Waits, for however long, until the port is operating, and gives the device's page 1.
    pub async fn wait_operating(&self) -> Page1 {
        let page = |port: &mut Port<ISDU>| port.identity().filter(|_| port.is_operating()).copied();
        self.until(false, page).await
    }

    /// The device's page 1, once it is read.
    #[must_use]
    pub fn identity(&self) -> Option<Page1> {
        self.get(|port| port.identity().copied())
    }

    /// The counts of cycles and errors.
    #[must_use]
    pub fn counters(&self) -> Counters {
        self.get(|port| *port.counters())
    }

    /// The level of a digital input, once it is known; true is 24 V.
    #[must_use]
    pub fn digital_input(&self) -> Option<bool> {
        self.get(|port| port.digital_input())
    }

    /// Waits until a digital input has this level.
    pub async fn wait_digital_input(&self, level: bool) {
        let reached = |port: &mut Port<ISDU>| (port.digital_input() == Some(level)).then_some(());
        self.until(false, reached).await;
    }

    /// The device's latest input data.
    #[must_use]
    pub fn input(&self) -> Input {
        self.get(|port| *port.input())
    }

    /// Waits for the next cycle's input data, or until the present data goes stale.
    pub async fn next_input(&self) -> Input {
        let mark = |port: &mut Port<ISDU>| {
            let stale = port.input().validity() == Validity::Stale;
            (port.counters().cycles, stale)
        };
        let known = self.get(mark);
        (self.until(true, |port| (mark(port) != known).then(|| *port.input()))).await
    }

    /// Sets the device's output data and declares it valid.
    ///
    /// # Errors
    /// [`OutputError::Length`].
    pub fn set_output(&self, data: &[u8]) -> Result<(), OutputError> {
        let set = self.with(|port, _| port.set_output(data));
        set.unwrap_or(Err(OutputError::Length))
    }

    /// Declares the output data invalid.
    pub fn invalidate_output(&self) {
        self.get(Port::invalidate_output);
    }

    /// Takes the next event, if there is one.
    #[must_use]
    pub fn try_next_event(&self) -> Option<Event> {
        self.get(Port::next_event)
    }

    /// Waits for the next event.
    pub async fn next_event(&self) -> Event {
        self.until(false, Port::next_event).await
    }

    /// Reads a parameter into `buffer`, after any transfer that is running. Subindex 0 is all of it.
    ///
    /// # Errors
    /// [`IsduError::Failed`], [`IsduError::NotConnected`], [`IsduError::Unsupported`], or
    /// [`IsduError::TooLong`] if the buffer is too short.
    pub async fn read<'b>(
        &self,
        index: u16,
        subindex: u8,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], IsduError> {
        let len = self
            .transfer(Request::read(index, subindex), buffer)
            .await?;
        buffer.get(..len).ok_or(IsduError::TooLong)
    }

    /// Writes a parameter, after any transfer that is running. If the call is cancelled, the
    /// write takes effect once or not at all.
    ///
    /// # Errors
    /// [`IsduError::Failed`], [`IsduError::NotConnected`], [`IsduError::Unsupported`] or
    /// [`IsduError::TooLong`].
    pub async fn write(&self, index: u16, subindex: u8, data: &[u8]) -> Result<(), IsduError> {
        let request = Request::write(index, subindex, data);
        self.transfer(request, &mut []).await.map(drop)
    }

    /// Gives the length of the response's data, of which `buffer` has as much as fits.
    async fn transfer(&self, request: Request<'_>, buffer: &mut [u8]) -> Result<usize, IsduError> {
        let started = |port: &mut Port<ISDU>| {
            Some(port.start(request)).filter(|result| *result != Err(IsduError::Busy))
        };
        self.until(false, started).await?;
        let mut claim = Claim {
            handle: *self,
            taken: false,
        };
        self.until(false, |port| {
            let Poll::Ready(outcome) = port.poll_isdu() else {
                return None;
            };
            claim.taken = true;
            Some(outcome.inspect(|data| copy(buffer, data)).map(<[u8]>::len))
        })
        .await
    }
}

/// A call's hold on the port's one transfer, which it passes on however the call ends.
struct Claim<'a, const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> {
    handle: PortHandle<'a, N, S, M, ISDU>,
    /// The outcome was taken, so any transfer that runs now is another call's.
    taken: bool,
}

impl<const N: usize, S: DataStorage, M: RawMutex, const ISDU: usize> Drop
    for Claim<'_, N, S, M, ISDU>
{
    fn drop(&mut self) {
        self.handle.with(|port, waiters| {
            if !self.taken {
                port.abort_isdu();
            }
            waiters.wake();
        });
    }
}
