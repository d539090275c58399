//! An MCU's sense of time.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll};

use crate::queue::{Event, Key};
use crate::world::Core;
use crate::{ChipOutput, MS, SECOND, US};

/// Ends at a virtual time.
pub(crate) struct Sleep<'a> {
    core: &'a Core,
    at: u64,
    key: Option<Key>,
}

impl Core {
    pub(crate) fn sleep_until(&self, at: u64) -> Sleep<'_> {
        Sleep {
            core: self,
            at,
            key: None,
        }
    }
}

impl Future for Sleep<'_> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if self.core.now() >= self.at {
            self.core.spin();
            return Poll::Ready(());
        }
        let mut world = self.core.world();
        match self.key.and_then(|key| world.queue.get_mut(key)) {
            Some(Event::Wake(waker)) => waker.clone_from(cx.waker()),
            _ => self.key = Some(world.queue.push(self.at, Event::Wake(cx.waker().clone()))),
        }
        Poll::Pending
    }
}

impl Drop for Sleep<'_> {
    fn drop(&mut self) {
        self.core.world().queue.cancel(self.key);
    }
}

/// An MCU's timer: a wrapping microsecond counter, delays (`DelayNs`, blocking and async) and
/// sleep. Blocking methods hold up only the MCU that calls them.
#[derive(Clone)]
pub struct Clock {
    core: Rc<Core>,
    offset_us: u32,
    /// Microseconds counted in a second.
    pace: u64,
    read_cost: u64,
}

crate::opaque_debug!(Clock);

impl Clock {
    pub(crate) fn new(core: Rc<Core>) -> Self {
        Self {
            core,
            offset_us: 0,
            pace: SECOND / US,
            read_cost: 0,
        }
    }

    /// Makes the counter read `offset_us` at virtual time 0. Near `u32::MAX`, it wraps soon.
    #[must_use]
    pub fn with_offset_us(self, offset_us: u32) -> Self {
        Self { offset_us, ..self }
    }

    /// Makes the counter run fast, or with a negative `ppm` slow, as an RC oscillator does.
    /// Delays keep to virtual time.
    #[must_use]
    pub fn with_drift_ppm(self, ppm: i16) -> Self {
        let pace = (SECOND / US).saturating_add_signed(ppm.into());
        Self { pace, ..self }
    }

    /// Makes each [`now_us`](Self::now_us) take `ns`. Code takes no virtual time, so this is
    /// what lets time pass in a superloop that never sleeps.
    #[must_use]
    pub fn with_read_cost(self, ns: u64) -> Self {
        Self {
            read_cost: ns,
            ..self
        }
    }

    /// The virtual time in ns.
    pub fn now(&self) -> u64 {
        self.core.spin();
        self.core.now()
    }

    /// The MCU's 32-bit microsecond counter.
    pub fn now_us(&self) -> u32 {
        if self.read_cost > 0 {
            self.sleep(self.read_cost);
        }
        (self.count_at(self.now()) as u32).wrapping_add(self.offset_us)
    }

    fn count_at(&self, time: u64) -> u64 {
        time / SECOND * self.pace + time % SECOND * self.pace / SECOND
    }

    /// The virtual time at which the counter reads `us`; now, if that is up to 2³¹ µs ago.
    pub fn time_of_us(&self, us: u32) -> u64 {
        let now = self.core.now();
        let count = self.count_at(now);
        let ahead = us.wrapping_sub(self.offset_us).wrapping_sub(count as u32);
        let count = count + u64::try_from(ahead.cast_signed()).unwrap_or(0);
        now.max(count / self.pace * SECOND + (count % self.pace * SECOND).div_ceil(self.pace))
    }

    /// Blocks for `ns`.
    pub fn sleep(&self, ns: u64) {
        self.sleep_until(self.core.now().saturating_add(ns));
    }

    /// Blocks until the virtual time `at`.
    pub fn sleep_until(&self, at: u64) {
        // A destructor that runs because its task is being stopped cannot wait.
        if !std::thread::panicking() {
            self.core.block_until(at, self.core.sleep_until(at));
        }
    }

    /// Blocks until `irq` is asserted or the virtual time is `until`, like a WFI instruction with
    /// a timer set. Returns whether it was the pin. `u64::MAX` sets no timer.
    pub fn wait_for_irq(&self, irq: &ChipOutput, until: u64) -> bool {
        let asserted = irq.asserted();
        if until == u64::MAX {
            self.core.block_on(asserted);
            return true;
        }
        self.core
            .block_until(until, self.timeout_at(until, asserted))
            .is_some()
    }

    /// Waits for `ns`, counted from this call.
    pub fn after(&self, ns: u64) -> impl Future<Output = ()> {
        self.at(self.core.now().saturating_add(ns))
    }

    /// Waits until the virtual time `at`.
    pub fn at(&self, at: u64) -> impl Future<Output = ()> {
        self.core.sleep_until(at)
    }

    /// Runs `future` for at most `ns`; then drops it and gives `None`.
    pub async fn timeout<F: Future>(&self, ns: u64, future: F) -> Option<F::Output> {
        self.timeout_at(self.core.now().saturating_add(ns), future)
            .await
    }

    async fn timeout_at<F: Future>(&self, at: u64, future: F) -> Option<F::Output> {
        let (mut future, mut timer) = (pin!(future), pin!(self.core.sleep_until(at)));
        poll_fn(|cx| match future.as_mut().poll(cx) {
            Poll::Ready(output) => Poll::Ready(Some(output)),
            Poll::Pending => timer.as_mut().poll(cx).map(|()| None),
        })
        .await
    }

    /// Blocks the calling MCU until `future` is done; see [`Sim::block_on`](crate::Sim::block_on).
    pub fn block_on<F: Future>(&self, future: F) -> F::Output {
        self.core.block_on(future)
    }
}

impl embedded_hal::delay::DelayNs for Clock {
    fn delay_ns(&mut self, ns: u32) {
        self.sleep(ns.into());
    }

    fn delay_us(&mut self, us: u32) {
        self.sleep(u64::from(us) * US);
    }

    fn delay_ms(&mut self, ms: u32) {
        self.sleep(u64::from(ms) * MS);
    }
}

impl embedded_hal_async::delay::DelayNs for Clock {
    async fn delay_ns(&mut self, ns: u32) {
        self.after(ns.into()).await;
    }

    async fn delay_us(&mut self, us: u32) {
        self.after(u64::from(us) * US).await;
    }

    async fn delay_ms(&mut self, ms: u32) {
        self.after(u64::from(ms) * MS).await;
    }
}
