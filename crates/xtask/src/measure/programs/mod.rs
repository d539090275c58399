//! The programs that are measured. They are compiled twice: into xtask, which records them against
//! the chip models, and into the images, which replay the recording.
//!
//! All that a program learns or tells goes through its [`Script`], so the compiler can assume
//! nothing about it. A program returns only if it could not start.

pub mod chips;
pub mod device;
pub mod driver;
pub mod hal;
pub mod master;

use core::hint::black_box;
use core::pin::{Pin, pin};
use core::task::{Context, Poll, Waker};

use embedded_hal::spi::Operation;
use iolink_phy::Instant;
use iolink_stack::device::Description;

/// The kinds of record on a tape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Call {
    /// The tape is over.
    End,
    /// [`Script::transaction`].
    Transaction,
    /// [`Script::give`].
    Give,
    /// [`Script::take`].
    Take,
    /// Gives the level of the interrupt pin.
    Level,
    /// Gives the clock.
    Now,
    /// Sets the alarm for the next sleep, and tells whether that time is reached.
    Alarm,
    /// Sleeps until the interrupt or the alarm. With no alarm set it only yields.
    Sleep,
    /// The application's turn begins.
    Enter,
    /// The application's turn ends.
    Leave,
    /// Gives what the application is to do next: the bits of [`order`].
    Order,
    /// Tells a result.
    Tell,
    /// Gives the [`device::Shape`].
    Shape,
    /// Names the place in the master's storage that the next give or take means.
    Seek,
    /// Erases a slot of the master's storage.
    Erase,
}

/// What an application can be told to do.
pub mod order {
    /// The low octet is the length of new process data.
    pub const LENGTH: u32 = 0xFF;
    /// A device raises an event.
    pub const RAISE: u32 = 1 << 8;
    /// A master reads a parameter.
    pub const READ: u32 = 1 << 9;
    /// A master writes a parameter.
    pub const WRITE: u32 = 1 << 10;
    /// A master starts over.
    pub const RESTART: u32 = 1 << 11;
}

/// A program's outside world.
pub trait Script: Copy + 'static {
    /// Passes a number out and one back.
    fn call(self, call: Call, argument: u32) -> u32;
    /// Passes octets out.
    fn give(self, octets: &[u8]);
    /// Gets octets.
    fn take(self, octets: &mut [u8]);
    /// Carries out an SPI transaction, and tells whether it succeeded.
    fn transaction(self, operations: &mut [Operation<'_, u8>]) -> bool;
    /// What a device is to be.
    fn description(self) -> &'static Description<'static>;
    /// Moves a value to static RAM.
    fn place<T>(self, value: T) -> &'static mut T;
}

/// The two directions of an SPI operation.
pub mod directions {
    use embedded_hal::spi::Operation;

    /// What goes out on MOSI.
    #[inline(always)]
    pub fn sent<'a>(operation: &'a Operation<'_, u8>) -> &'a [u8] {
        match operation {
            Operation::Write(octets) | Operation::Transfer(_, octets) => octets,
            Operation::TransferInPlace(octets) => octets,
            Operation::Read(_) | Operation::DelayNs(_) => &[],
        }
    }

    /// Where MISO goes.
    #[inline(always)]
    pub fn received<'a>(operation: &'a mut Operation<'_, u8>) -> &'a mut [u8] {
        match operation {
            Operation::Read(octets)
            | Operation::Transfer(octets, _)
            | Operation::TransferInPlace(octets) => octets,
            Operation::Write(_) | Operation::DelayNs(_) => &mut [],
        }
    }
}

#[inline(always)]
fn now(script: impl Script) -> Instant {
    Instant::from_us(script.call(Call::Now, 0))
}

#[inline(always)]
fn sleep_until(script: impl Script, deadline: Instant) {
    script.call(Call::Alarm, deadline.as_us());
    script.call(Call::Sleep, 0);
}

/// Takes the process data that an order announces, if it does.
#[inline(always)]
fn new_data(script: impl Script, order: u32, buffer: &mut [u8; 32]) -> Option<&[u8]> {
    let data = buffer
        .get_mut(..(order & order::LENGTH) as usize)
        .filter(|data| !data.is_empty())?;
    script.take(data);
    Some(data)
}

type Task = Pin<&'static mut dyn Future<Output = ()>>;

#[inline(always)]
fn spawn(script: impl Script, task: impl Future<Output = ()> + 'static) -> Task {
    Pin::static_mut(script.place(task))
}

/// The least executor: it polls the runner and then the application's tasks after each sleep.
#[inline(always)]
fn execute<const N: usize>(script: impl Script, mut runner: Task, mut tasks: [Task; N]) -> ! {
    let mut context = Context::from_waker(black_box(Waker::noop()));
    loop {
        _ = black_box(runner.as_mut()).poll(&mut context);
        script.call(Call::Enter, 0);
        for task in &mut tasks {
            _ = task.as_mut().poll(&mut context);
        }
        script.call(Call::Leave, 0);
        script.call(Call::Sleep, 0);
    }
}

#[inline(always)]
fn block_on<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            return output;
        }
    }
}

/// Lets the other tasks run.
async fn next_turn() {
    let mut waited = false;
    core::future::poll_fn(|_| {
        if core::mem::replace(&mut waited, true) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    })
    .await;
}

/// Keeps what the set-up needs on the stack out of the main loop's frame.
#[inline(never)]
fn set_up<T>(steps: impl FnOnce() -> T) -> T {
    steps()
}
