//! Interrupt lines and inputs.

use embedded_hal::digital::OutputPin;
use embedded_hal_async::digital::Wait;
use iolink_sim::{Chip, ChipFault, MS, Pin, PinError, US};

use super::{Seen, Toy, seen, toy};

/// Has the toy pull IRQ low from `start` to `end` ns from now.
fn interrupt(chip: &Chip<Toy>, start: u64, end: u64) {
    chip.with(|_, cx| {
        cx.set_timer(0, start);
        cx.set_timer(1, end);
    });
}

#[test]
fn blocking_firmware_sleeps_until_the_pin_or_the_time() {
    let (sim, chip) = toy();
    interrupt(&chip, 30 * US, MS);
    let (clock, irq) = (sim.clock(), chip.irq());
    let naps = [10 * US, u64::MAX, 50 * US];
    let task =
        sim.spawn(move || naps.map(|until| (clock.wait_for_irq(&irq, until), clock.now_us())));
    assert_eq!(task.join(), [(false, 10), (true, 30), (true, 30)]);
}

#[test]
fn a_wired_or_is_low_while_any_chip_pulls() {
    let (sim, a) = toy();
    let b = sim.add(Toy::default());
    let mut irq = a.irq().wired_or(&b.irq());
    interrupt(&a, 10, 30);
    interrupt(&b, 20, 40);
    sim.block_on(irq.wait_for_falling_edge()).unwrap();
    assert_eq!(sim.now(), 10);
    sim.block_on(irq.wait_for_any_edge()).unwrap();
    assert_eq!((sim.now(), irq.level()), (40, true));
}

#[test]
fn a_missed_edge_wakes_nobody_but_the_level_shows() {
    let (sim, chip) = toy();
    let (clock, mut irq) = (sim.clock(), chip.irq());
    chip.inject(ChipFault::IrqEdgeMissed);
    interrupt(&chip, 10, 200);
    assert_eq!(
        sim.block_on(clock.timeout(100, irq.wait_for_falling_edge())),
        None
    );
    assert!(!irq.level() && !chip.fault_pending());
    sim.block_on(irq.wait_for_rising_edge()).unwrap();
    interrupt(&chip, 10, 20);
    sim.block_on(irq.wait_for_low()).unwrap();
    assert_eq!(sim.now(), 210);
}

#[test]
fn a_stuck_irq_hides_the_chips_level() {
    let (sim, chip) = toy();
    let irq = chip.irq();
    chip.inject(ChipFault::IrqStuckLow);
    assert!(!irq.level());
    chip.inject(ChipFault::IrqStuckHigh);
    interrupt(&chip, 10, MS);
    sim.run_for(US);
    assert!(irq.level());
    chip.clear_faults();
    assert!(!irq.level());
}

#[test]
fn inputs_reach_the_model_unless_the_pin_fails() {
    let (_sim, chip) = toy();
    let pin = Pin::Other(3);
    assert!(!chip.with(|_, cx| cx.pin_connected(pin)));
    let mut input = chip.input(pin);
    assert!(chip.with(|_, cx| cx.pin_connected(pin)));
    chip.inject(ChipFault::PinError(1));
    assert_eq!([input.set_high(), input.set_low()], [Ok(()), Err(PinError)]);
    assert_eq!(seen(&chip), [Seen::Pin(pin, false), Seen::Pin(pin, true)]);
    assert_eq!(input.set_low(), Ok(()));
}

#[test]
fn a_link_carries_one_chips_output_to_another() {
    let (sim, from) = toy();
    let (to, pin) = (sim.add(Toy::default()), Pin::Other(0));
    sim.link(&from, pin, &to, pin);
    seen(&to);
    from.with(|_, cx| cx.set_pin(pin, true));
    from.inject(ChipFault::Reset);
    assert_eq!(seen(&to), [Seen::Pin(pin, true), Seen::Pin(pin, false)]);
}

#[test]
fn an_active_high_irq_is_the_mirror_image() {
    let (sim, _) = toy();
    let chip = sim.add(Toy {
        active_high: true,
        ..Toy::default()
    });
    let (clock, irq) = (sim.clock(), chip.irq());
    interrupt(&chip, 10, MS);
    assert_eq!((clock.wait_for_irq(&irq, MS), sim.now()), (true, 10));
    chip.inject(ChipFault::BrownOut(10));
    assert!(!irq.level());
    sim.run_for(10);
    chip.inject(ChipFault::IrqEdgeMissed);
    interrupt(&chip, 10, MS);
    clock.wait_for_irq(&irq, 100);
    assert_eq!((irq.level(), sim.now()), (true, 100));
}
