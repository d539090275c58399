//! The device, polled from the interrupts of the INT pin and of an alarm.

use core::cell::RefCell;

use cortex_m::peripheral::NVIC;
use critical_section::Mutex;
use iolink::device::Device;
use iolink::phy::Instant;
use rp2040_hal::Timer;
use rp2040_hal::fugit::MicrosDurationU32;
use rp2040_hal::pac::{Interrupt, interrupt};
use rp2040_hal::timer::{Alarm, Alarm0};

use crate::board::{Int, Phy};

struct Link {
    device: Device<Phy>,
    timer: Timer,
    alarm: Alarm0,
}

static LINK: Mutex<RefCell<Option<Link>>> = Mutex::new(RefCell::new(None));

/// Hands the device to the interrupt handlers.
pub fn start(device: Device<Phy>, mut timer: Timer) {
    let mut alarm = defmt::unwrap!(timer.alarm_0());
    alarm.enable_interrupt();
    critical_section::with(|cs| {
        LINK.replace(
            cs,
            Some(Link {
                device,
                timer,
                alarm,
            }),
        )
    });
    // SAFETY: no critical section rests on these being masked.
    #[expect(unsafe_code, reason = "there is no safe way to enable an interrupt")]
    unsafe {
        NVIC::unmask(Interrupt::IO_IRQ_BANK0);
        NVIC::unmask(Interrupt::TIMER_IRQ_0);
    }
    poll_soon();
}

/// Lends the device with interrupts off. Keep `action` short: a reply may be waiting.
pub fn with<R>(action: impl FnOnce(&mut Device<Phy>) -> R) -> R {
    with_link(|link| action(&mut link.device))
}

/// Has the device polled, after a request that needs the chip.
pub fn poll_soon() {
    NVIC::pend(Interrupt::TIMER_IRQ_0);
}

fn with_link<R>(action: impl FnOnce(&mut Link) -> R) -> R {
    critical_section::with(|cs| action(defmt::unwrap!(LINK.borrow_ref_mut(cs).as_mut())))
}

fn poll() {
    // Before the poll, so that an edge during it brings another.
    Int::acknowledge();
    with_link(
        |Link {
             device,
             timer,
             alarm,
         }| {
            let now = || Instant::from_us(timer.get_counter_low());
            // An error is counted in the status, and the link recovers by itself.
            _ = device.poll(now());
            alarm.clear_interrupt();
            let wait = MicrosDurationU32::micros(now().us_until(device.deadline()));
            // Only a wait that does not fit 32 bits is refused, and one that is over fires at once.
            _ = alarm.schedule(wait);
        },
    );
}

#[interrupt]
fn IO_IRQ_BANK0() {
    poll();
}

#[interrupt]
fn TIMER_IRQ_0() {
    poll();
}
