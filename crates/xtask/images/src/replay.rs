//! A [`Script`] that plays a tape back, and fails on the first difference.
//!
//! xtask tells this module's instructions from the program's by the `script_` symbols. Each call
//! of one takes one record from the tape, and none of them calls another.

use core::ffi::CStr;
use core::{ptr, slice};

use cortex_m_rt::{ExceptionFrame, STACK_PAINT_VALUE, exception, heap_start};
use cortex_m_semihosting::{debug, nr, syscall1};
use embedded_hal::spi::Operation;
use iolink_stack::device::Description;

use crate::programs::device::{self, Shape};
use crate::programs::{Call, Script, directions};

unsafe extern "C" {
    static __tape: u8;
    static _stack_start: u32;
}

/// The octets of the tape that are used up.
static mut PLAYED: usize = 0;
/// The RAM after the static data that [`Script::place`] has given out.
static mut PLACED: usize = 0;

/// The device whose size is measured.
static SENSOR: Description = device::describe(Shape::Sensor);

/// The other devices that the bench runs. A real device has one description, so these are kept
/// out of the flash that is counted.
#[unsafe(link_section = ".shapes")]
static OTHER_SHAPES: [Description; 2] = [
    device::describe(Shape::Actuator),
    device::describe(Shape::Longest),
];

/// The tape.
#[derive(Clone, Copy)]
pub struct Replay;

impl Script for Replay {
    #[inline(always)]
    fn call(self, call: Call, argument: u32) -> u32 {
        script_call(call, argument)
    }

    #[inline(always)]
    fn give(self, octets: &[u8]) {
        script_give(octets);
    }

    #[inline(always)]
    fn take(self, octets: &mut [u8]) {
        script_take(octets);
    }

    #[inline(always)]
    fn transaction(self, operations: &mut [Operation<'_, u8>]) -> bool {
        script_transaction(operations)
    }

    #[inline(always)]
    fn description(self) -> &'static Description<'static> {
        let other = self.call(Call::Shape, 0).wrapping_sub(1);
        OTHER_SHAPES.get(other as usize).unwrap_or(&SENSOR)
    }

    #[inline(always)]
    fn place<T>(self, value: T) -> &'static mut T {
        const { assert!(align_of::<T>() <= 8) };
        // SAFETY: there is one thread. Each call gets aligned RAM of its own after the static data,
        // and `finish` fails if the stack has reached it.
        unsafe {
            let start = heap_start().cast::<u8>();
            let offset = ((start.addr() + PLACED + align_of::<T>() - 1) & !(align_of::<T>() - 1))
                - start.addr();
            PLACED = offset + size_of::<T>();
            let place = start.add(offset).cast::<T>();
            place.write(value);
            &mut *place
        }
    }
}

/// A position on the tape, within a record.
struct Head(usize);

impl Head {
    #[inline(always)]
    fn open(call: Call) -> Self {
        // SAFETY: there is one thread.
        let mut head = Self(unsafe { PLAYED });
        match head.next() {
            kind if kind == call as u8 => head,
            kind if kind == Call::End as u8 => finish(),
            _ => differ(),
        }
    }

    #[inline(always)]
    fn next(&mut self) -> u8 {
        self.0 += 1;
        // SAFETY: the tape is mapped, and a difference or its last record ends the run.
        unsafe { (&raw const __tape).wrapping_add(self.0 - 1).read_volatile() }
    }

    #[inline(always)]
    fn word(&mut self) -> u32 {
        u32::from_le_bytes([self.next(), self.next(), self.next(), self.next()])
    }

    #[inline(always)]
    fn expect(&mut self, octets: &[u8]) {
        if usize::from(self.next()) != octets.len()
            || octets.iter().any(|&octet| octet != self.next())
        {
            differ();
        }
    }

    #[inline(always)]
    fn fill(&mut self, octets: &mut [u8]) {
        if usize::from(self.next()) != octets.len() {
            differ();
        }
        for octet in octets {
            *octet = self.next();
        }
    }
}

impl Drop for Head {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: there is one thread.
        unsafe { PLAYED = self.0 };
    }
}

// Keeping their addresses hides from the compiler what a program passes to them, so that the
// script is the same code in every image.
#[used]
static OPAQUE: Entries = (script_call, script_give, script_take, script_transaction);
type Entries = (
    fn(Call, u32) -> u32,
    fn(&[u8]),
    fn(&mut [u8]),
    fn(&mut [Operation<'_, u8>]) -> bool,
);

#[inline(never)]
#[unsafe(no_mangle)]
fn script_call(call: Call, argument: u32) -> u32 {
    let mut head = Head::open(call);
    if head.word() != argument {
        differ();
    }
    head.word()
}

#[inline(never)]
#[unsafe(no_mangle)]
fn script_give(octets: &[u8]) {
    Head::open(Call::Give).expect(octets);
}

#[inline(never)]
#[unsafe(no_mangle)]
fn script_take(octets: &mut [u8]) {
    Head::open(Call::Take).fill(octets);
}

#[inline(never)]
#[unsafe(no_mangle)]
fn script_transaction(operations: &mut [Operation<'_, u8>]) -> bool {
    let mut head = Head::open(Call::Transaction);
    if usize::from(head.next()) != operations.len() {
        differ();
    }
    for operation in operations {
        head.expect(directions::sent(operation));
        head.fill(directions::received(operation));
    }
    head.next() != 0
}

fn print(text: &CStr) {
    // SAFETY: WRITE0 takes a terminated string.
    unsafe { syscall1(nr::WRITE0, text.as_ptr().addr()) };
}

fn print_hex(name: &CStr, value: usize) {
    print(name);
    for shift in (0..6).rev() {
        let digit = b"0123456789abcdef"[(value >> (4 * shift)) & 0xF];
        // SAFETY: WRITEC takes the address of a character.
        unsafe { syscall1(nr::WRITEC, ptr::from_ref(&digit).expose_provenance()) };
    }
    print(c"\n");
}

fn exit(status: debug::ExitStatus) -> ! {
    loop {
        debug::exit(status);
    }
}

/// Ends the run in failure.
#[inline(never)]
pub fn fail(reason: &CStr) -> ! {
    print(reason);
    exit(debug::EXIT_FAILURE)
}

#[inline(never)]
fn differ() -> ! {
    // SAFETY: there is one thread.
    print_hex(c"offset=", unsafe { PLAYED });
    fail(c"the program differs from the tape\n")
}

/// Reports the RAM that was used, and ends the run.
#[inline(never)]
fn finish() -> ! {
    // SAFETY: there is one thread, and the words from the placed objects up to the top of the stack
    // were painted at reset.
    let (placed, words) = unsafe {
        let bottom = heap_start().add(PLACED.div_ceil(4));
        let len = ((&raw const _stack_start).addr() - bottom.addr()) / 4;
        (PLACED, slice::from_raw_parts(bottom, len))
    };
    let untouched = words
        .iter()
        .take_while(|&&word| word == STACK_PAINT_VALUE)
        .count();
    if untouched == 0 {
        fail(c"the stack overflowed\n");
    }
    print_hex(c"placed=", placed);
    print_hex(c"stack=", 4 * (words.len() - untouched));
    exit(debug::EXIT_SUCCESS)
}

#[exception]
unsafe fn HardFault(_: &ExceptionFrame) -> ! {
    fail(c"hard fault\n")
}

/// xtask looks for the callers of this symbol. It is linked only if something can panic.
#[inline(never)]
fn panicked() -> ! {
    fail(c"panic\n")
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    panicked()
}
