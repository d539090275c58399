use iolink_sim::monitor::Monitor;
use iolink_sim::{Pin, ViolationKind};

use super::*;
use crate::cce::{READ, assert_near, reading, sensor, starts};

fn bench(values: &[(u8, u8)]) -> (Bench, Monitor) {
    let bench = Bench::powered(FRAMES);
    let monitor = bench.attach(0, sensor()).monitor();
    bench.set(values);
    (bench, monitor)
}

/// Waits for the reply, reads it and writes the next message.
fn next(bench: &Bench) {
    bench.time_until(|| bench.chip.with(|model, _| model.register(BLVL) == 2));
    bench.read_many(FHD, 2);
    bench.write(FHD, &READ);
}

#[test]
fn the_cycle_timer_spaces_messages() {
    for (cyct, cycle) in [(0x17, 2_300 * US), (0x5D, 18 * MS), (0xBF, 132_800 * US)] {
        let (bench, monitor) = bench(&[(FHC, 0x20), (CYCT, cyct)]);
        bench.write(FHD, &READ);
        let first = bench.sim.now();
        next(&bench);
        assert_eq!(bench.read(STATUS), 0);
        // A new time counts from the next cycle on.
        bench.set(&[(CYCT, 0x14)]);
        next(&bench);
        bench.wait(cycle + 3 * MS);
        let starts = starts(&monitor);
        assert_near(starts[0], first);
        assert_eq!(
            [starts[1] - starts[0], starts[2] - starts[1]],
            [cycle, 2 * MS]
        );
    }
}

#[test]
fn an_empty_cycle_stops_the_timer() {
    let (bench, monitor) = bench(&[(FHC, 0x20), (CYCT, 0x14)]);
    bench.write(FHD, &READ);
    bench.wait(2_700 * US);
    assert_eq!(
        (
            bench.read(INT_FH) & 0x50,
            bench.read(STATUS) & 8,
            bench.nibble()
        ),
        (0x40, 8, 0b101)
    );
    next(&bench);
    let written = bench.sim.now();
    bench.wait(MS);
    assert_near(starts(&monitor)[1], written);
}

#[test]
fn skip_keeps_the_cycle_and_reset_does_not() {
    for (strobe, kept) in [(0x40, true), (0x80, false), (0xC0, false)] {
        let (bench, monitor) = bench(&[(FHC, 0x20), (CYCT, 0x32)]);
        bench.write(FHD, &READ);
        bench.wait(2 * MS);
        bench.set(&[(FHC, strobe)]);
        bench.write(FHD, &READ);
        bench.wait(5 * MS);
        let starts = starts(&monitor);
        assert_near(
            starts[1] - starts[0],
            if kept { 5 * MS } else { 2_002 * US },
        );
    }
}

#[test]
fn a_request_starts_the_offset_timer() {
    for (prescaler, offset) in [(0, 100 * US), (1, 434_028), (2, MS), (3, 4_774_306)] {
        let (bench, monitor) = bench(&[(FHC, 0x30), (CFG4, prescaler), (TIMER, 100)]);
        // With no message it is lost, and another port's request does not count.
        bench.set(&[(0x05, 0x01)]);
        bench.wait(5 * MS);
        bench.write(FHD, &READ);
        bench.set(&[(0x05, 0x0E)]);
        bench.wait(5 * MS);
        bench.set(&[(0x05, 0x01)]);
        let requested = bench.sim.now();
        bench.wait(50 * US);
        bench.set(&[(0x05, 0x01)]);
        bench.wait(8 * MS);
        assert_near(starts(&monitor)[0], requested + offset);
    }
}

#[test]
fn with_the_cycle_timer_one_request_sets_a_grid() {
    let (bench, monitor) = bench(&[(FHC, 0x30), (CYCT, 0x14), (TIMER, 200), (0x05, 0x01)]);
    let requested = bench.sim.now();
    bench.wait(3 * MS);
    bench.write(FHD, &READ);
    bench.set(&[(0x05, 0x01)]);
    next(&bench);
    bench.wait(3 * MS);
    let starts = starts(&monitor);
    assert_near(starts[0], requested + 4_200 * US);
    assert_eq!(starts[1] - starts[0], 2 * MS);
}

#[test]
fn an_offset_above_the_cycle_is_a_violation() {
    let (bench, _) = bench(&[
        (FHC, 0x30),
        (CYCT, 0x04),
        (CFG4, 2),
        (TIMER, 41),
        (0x05, 0x01),
    ]);
    assert_eq!(bench.violations(), [ViolationKind::Timing]);
}

#[test]
fn the_chosen_edge_of_the_chosen_pin_is_a_request() {
    for rising in [false, true] {
        let (bench, _) = bench(&[]);
        bench.set_pin(Pin::Tx(2), rising);
        bench.set(&[(FHC, 0x2C | u8::from(rising))]);
        bench.write(FHD, &READ);
        bench.set(&[(0x05, 0x01)]);
        for (pin, high) in [(0, false), (0, true), (2, !rising)] {
            bench.set_pin(Pin::Tx(pin), high);
        }
        assert_eq!(bench.read(STATUS), 0);
        bench.set_pin(Pin::Tx(2), rising);
        assert_eq!(bench.read(STATUS), 0b010);
    }
}

#[test]
fn a_waiting_message_is_idle_or_not() {
    for idle in [true, false] {
        let bench = Bench::playing(
            reading(|it: &mut Cce4511Readings| it.queued_message_is_idle = idle),
            FRAMES,
        );
        bench.set(&[(FHC, 0x30), (FHD, 0xA2), (FHD, 0), (OD, 2), (0x05, 0x01)]);
        assert_eq!(bench.read(STATUS), if idle { 0b010 } else { 0 });
    }
}
