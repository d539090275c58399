use embedded_hal::spi::SpiDevice;
use iolink_sim::Pin;

use super::*;
use crate::cce::{READ, assert_near, sensor, starts};

#[test]
fn the_cycle_timer_survives_skip_but_not_reset() {
    for (fhc, spacing) in [(0x46, 6_800 * US), (0x86, 2_002 * US)] {
        let bench = Bench::with(&[FRAMES, (CYCT, 0x41)]);
        let monitor = bench.attach(0, sensor()).monitor();
        bench.write(FHD, &READ);
        bench.wait(2 * MS);
        bench.set(&[(FHC, fhc)]);
        bench.write(FHD, &READ);
        bench.wait(7 * MS);
        let starts = starts(&monitor);
        assert_near(starts[1] - starts[0], spacing);
    }
}

#[test]
fn the_end_of_a_cycle_shows_as_eoc() {
    for (needs, early, imsk, unread, read) in [
        (false, false, 0x1F, 5, 8),
        (false, true, 0x1F, 13, 8),
        (true, true, 0x1F, 5, 0),
        (true, false, 0x1D, 5, 8),
    ] {
        let bench = Bench::playing(
            |it| (it.eoc_needs_interrupt, it.eoc_while_unread) = (needs, early),
            &[FRAMES, (CYCT, 0x14), (IMSK, imsk)],
        );
        bench.attach(0, sensor());
        bench.write(FHD, &READ);
        bench.await_interrupt();
        bench.wait(MS);
        assert_eq!(
            (bench.take_interrupt(), bench.nibble()),
            (imsk == 0x1D, unread)
        );
        bench.read_many(FHD, 2);
        assert_eq!(bench.nibble(), read);
        bench.write(FHD, &READ);
        assert_eq!(bench.nibble(), 0b010);
    }
}

/// The configuration of Table 5.
#[test]
fn a_broadcast_starts_the_masked_channels_of_three_chips() {
    for (trigger, expected) in [(1, [1, 0, 1, 0, 0]), (2, [0, 1, 0, 1, 1])] {
        let sim = iolink_sim::Sim::new(1);
        let chips = [(); 3].map(|()| sim.add(Cce4510::new()));
        let mut wires = Vec::new();
        for (chip, (ports, smsk)) in chips.iter().zip([(2, 0x09), (2, 0x09), (1, 0x04)]) {
            chip.spi().write(&[SMSK << 1, smsk]).unwrap();
            for port in 0..ports {
                wires.push(sim.wire(chip.port(port.into())));
                for (address, value) in [FRAMES, (FHC, 0x0E), (FHD, 0xA2), (FHD, 0)] {
                    chip.spi()
                        .write(&[(address + 0x20 * port) << 1, value])
                        .unwrap();
                }
            }
        }
        let mut all = sim.spi_bus(10_000_000).shared_select(&chips.each_ref());
        all.write(&[SYNC << 1, trigger]).unwrap();
        assert_eq!(
            wires
                .iter()
                .map(|wire| wire.message_count())
                .collect::<Vec<_>>(),
            expected
        );
    }
}

#[test]
fn a_request_waits_for_the_cycle_and_the_cyct_pin_shows_it() {
    let bench = Bench::with(&[FRAMES, (FHC, 0x0E), (CYCT, 0x14), (SMSK, 0x40)]);
    let monitor = bench.attach(0, sensor()).monitor();
    for _ in 0..2 {
        bench.write(FHD, &READ);
        bench.set(&[(SYNC, 0x08)]);
        bench.await_interrupt();
        bench.read_many(FHD, 2);
    }
    assert!(!bench.pin(Pin::Rx(0)));
    bench.time_until(|| bench.pin(Pin::Rx(0)));
    let starts = starts(&monitor);
    assert_eq!(
        [starts[1] - starts[0], bench.sim.now() - starts[1]],
        [2 * MS; 2]
    );
}

#[test]
fn a_request_without_a_message_is_lost_or_kept() {
    for (kept, active, state) in [
        (false, false, 0),
        (false, true, 0b010),
        (true, false, 0b010),
    ] {
        let bench = Bench::playing(
            |it| (it.sync_waits_for_message, it.queued_message_is_active) = (kept, active),
            &[FRAMES, (FHC, 0x0E), (SMSK, 1), (SYNC, 1)],
        );
        let wire = bench.attach(0, sensor());
        bench.write(FHD, &READ);
        assert_eq!(
            (wire.message_count(), bench.nibble()),
            (u64::from(kept), state)
        );
    }
}

#[test]
fn the_sync_pin_is_toggled() {
    for both in [true, false] {
        let bench = Bench::playing(|it| it.sync_on_both_edges = both, &[FRAMES, (FHC, 0x0E)]);
        bench.set_pin(Pin::Tx(0), true);
        bench.write(FHD, &READ);
        bench.set_pin(Pin::Tx(0), false);
        assert_eq!(bench.nibble() == 0b010, both);
        bench.set_pin(Pin::Tx(0), true);
        assert_eq!(bench.nibble(), 0b010);
    }
}
