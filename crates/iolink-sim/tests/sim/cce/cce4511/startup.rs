use iolink_sim::{COM1, COM2, COM3, Direction, Drive, OctetFault, bit_times};

use super::*;
use crate::cce::{ANSWER, READ, answering, assert_near, reading, sensor, starts};

fn wake(bench: &Bench) {
    bench.set(&[(0x9A, 0x20), (SIO, 0x40)]);
    bench.time_until(|| bench.interrupted());
}

#[test]
fn wake_up_finds_each_rate() {
    for (com, baud, sio) in [
        (1, COM1, Drive::Off),
        (2, COM2, Drive::High),
        (3, COM3, Drive::Low),
    ] {
        let bench = Bench::powered(LISTEN);
        let monitor = bench
            .attach(0, answering(baud, &READ, &ANSWER).with_wake_up(sio))
            .monitor();
        bench.set(&[(0x9A, 0x20), (SIO, 0x40)]);
        assert_eq!(
            (
                bench.nibble(),
                bench.read(STATUS) & 8,
                bench.read(SIO) & 0xC1
            ),
            (0, 8, 0x41)
        );
        bench.wait(100 * US);
        assert_eq!(bench.nibble(), 0b001);
        bench.time_until(|| bench.interrupted());
        assert_eq!(
            (bench.nibble(), bench.read(INT_FH), bench.read(SIO) & 0xC0),
            (0b101, 0x20, 0)
        );
        assert_eq!(bench.read(CFG1), 0xF2 | com << 2);
        assert_eq!(bench.read_many(FHD, 2), ANSWER);

        let pulse = monitor.take_pulses()[0];
        assert!((75 * US..=85 * US).contains(&pulse.duration));
        assert_eq!(pulse.high, sio != Drive::High);
        let probes = monitor.take();
        assert_eq!(probes.len(), usize::from(4 - com));
        let mut quiet_since = pulse.start + 500 * US;
        for (probe, baud) in probes.iter().zip([COM3, COM2, COM1]) {
            let pause = probe.message.start().unwrap() - quiet_since;
            assert!((bit_times(27, baud)..=bit_times(37, baud)).contains(&pause));
            assert_eq!(
                (probe.message.baud, &probe.message.octets[..]),
                (baud, &READ[..])
            );
            quiet_since = probe.message.end;
        }
    }
}

#[test]
fn wake_up_fails_with_or_without_retries() {
    for (retries, pulses) in [(true, 3), (false, 1)] {
        let bench = Bench::playing(
            reading(|it: &mut Cce4511Readings| it.wake_up_retries = retries),
            LISTEN,
        );
        let monitor = bench.sim.wire(bench.chip.port(0)).monitor();
        wake(&bench);
        assert_eq!(
            (bench.nibble(), bench.read(INT_FH), bench.read(CFG1) & 3),
            (0b011, 0x30, 2)
        );
        let seen = monitor.take_pulses();
        assert_eq!(seen.len(), pulses);
        assert!(
            seen.windows(2)
                .all(|two| (30 * MS..=50 * MS).contains(&(two[1].start - two[0].start)))
        );
    }
}

#[test]
fn a_bad_reply_does_not_end_the_wake_up() {
    let readings = reading(|it: &mut Cce4511Readings| {
        (it.probes_raise_interrupts, it.wake_up_overloads) = (true, true)
    });
    let bench = Bench::playing(readings, LISTEN);
    let wire = bench.attach(0, sensor().with_wake_up(Drive::High));
    wire.inject(Direction::ToMaster, 1, OctetFault::Parity);
    let monitor = wire.monitor();
    wake(&bench);
    assert_eq!((monitor.take_pulses().len(), bench.nibble()), (2, 0b101));
    assert_eq!((bench.read(INT_FH), bench.read(INT_STAT)), (0xBD, 0x01));
}

#[test]
fn the_first_message_waits_for_100_bit_times() {
    for (strobe, ends, waits) in [(0x40, true, true), (0x80, true, false), (0x80, false, true)] {
        let bench = Bench::playing(
            reading(|it: &mut Cce4511Readings| it.reset_ends_recovery = ends),
            LISTEN,
        );
        let monitor = bench.attach(0, sensor()).monitor();
        wake(&bench);
        let found = bench.sim.now();
        bench.set(&[(FHC, strobe)]);
        bench.write(FHD, &READ);
        bench.wait(5 * MS);
        assert_near(
            starts(&monitor)[2] - found,
            if waits { bit_times(100, COM2) } else { 2 * US },
        );
    }
}

#[test]
fn auto_skip_drops_the_reply() {
    let bench = Bench::powered(LISTEN);
    bench.attach(0, sensor());
    bench.set(&[(SIO, 0x05)]);
    wake(&bench);
    assert_eq!(
        (bench.nibble(), bench.read(BLVL), bench.read(CFG1)),
        (0b001, 0, 0xFA)
    );
}

#[test]
fn a_sequence_starts_only_in_sio_mode_and_can_be_aborted() {
    let bench = Bench::powered(FRAMES);
    bench.set(&[(SIO, 0x40)]);
    assert_eq!(bench.read(SIO) & 0xC0, 0);
    for (write, by_mode, aborted) in [
        ((SIO, 0x80), false, true),
        ((CFG1, LISTEN), true, true),
        ((CFG1, LISTEN), false, false),
    ] {
        let readings = reading(|it: &mut Cce4511Readings| it.mode_change_aborts_wake_up = by_mode);
        let bench = Bench::playing(readings, LISTEN);
        let wire = bench.attach(0, sensor());
        bench.set(&[(SIO, 0x40)]);
        bench.wait(200 * US);
        bench.set(&[write, (FHD, 0xA2)]);
        assert_eq!(bench.read(SIO) & 0xC0 == 0, aborted);
        bench.set(&[(FHC, 0x80), (CFG2, 0x78)]);
        bench.wait(100 * MS);
        assert_eq!(wire.message_count() >= 2, !aborted);
    }
}

#[test]
fn the_ready_pulse_is_measured() {
    for (length, nibble, flag) in [(750, 0b100, 0x04), (300, 0b010, 0x08), (2_000, 0b010, 0x08)] {
        let bench = Bench::ready();
        bench
            .attach(0, sensor().with_ready_pulse(20 * MS, length * US))
            .power_device_from_master();
        bench.set(&[(SIO, 0x80)]);
        bench.wait(10 * MS);
        assert_eq!(
            (bench.read(CFG1), bench.read(SIO) & 0xC0, bench.nibble()),
            (0x90, 0x80, 0)
        );
        bench.wait(20 * MS);
        assert_eq!(
            (
                bench.nibble(),
                bench.read(INT_SIO) & 0x0C,
                bench.read(SIO) & 0xC0
            ),
            (nibble, flag, 0)
        );
    }
}

#[test]
fn no_ready_pulse_means_no_wake_up() {
    let bench = Bench::ready();
    let wire = bench.attach(0, sensor());
    bench.set(&[(TIMER, 2), (0x96, 0x08), (SIO, 0xC0)]);
    assert_near(bench.time_until(|| bench.interrupted()), 750 * MS);
    bench.wait(100 * MS);
    assert_eq!((bench.nibble(), wire.message_count()), (0b010, 0));
}

#[test]
fn the_wake_up_follows_a_ready_pulse() {
    let bench = Bench::ready();
    let device = sensor()
        .with_wake_up(Drive::Off)
        .with_ready_pulse(20 * MS, 750 * US);
    bench.attach(0, device).power_device_from_master();
    bench.set(&[(0x96, 0x04), (SIO, 0xC0)]);
    bench.time_until(|| bench.interrupted());
    for (wait, nibble) in [(60 * US, 0b100), (100 * US, 0b001), (5 * MS, 0b101)] {
        bench.wait(wait);
        assert_eq!(bench.nibble(), nibble);
    }
}
