use iolink_sim::{COM1, COM2, COM3, ChipFault, Direction, Drive, OctetFault, bit_times};

use super::*;
use crate::cce::{ANSWER, READ, SHAPES, answering, assert_near, message, reply, sensor};

#[test]
fn lengths_and_checksums_of_every_type() {
    for (mc, kind, m, n) in SHAPES {
        let bench = Bench::with(&[FRAMES, (OD, 8), (MPD, 3), (DPD, 5)]);
        let mut sent = message(mc, kind, m);
        bench.attach(0, answering(COM2, &sent, &reply(n)));
        sent[1] ^= 0x15;
        bench.write(FHD, &sent[..m - 1]);
        assert_eq!(bench.nibble(), 0b001);
        bench.write(FHD, &sent[m - 1..]);
        assert_eq!(bench.nibble(), 0b010);
        bench.await_interrupt();
        assert_eq!((bench.nibble(), bench.read(BLVL)), (0b101, n as u8));
        assert_eq!((bench.read_many(FHD, n), bench.nibble()), (reply(n), 0));
    }
}

#[test]
fn each_interrupt_has_its_mask_and_its_moment() {
    for (imsk, bits) in [(0x1B, 0), (0x17, 24), (0x1E, 35), (0x1F, 46)] {
        let bench = Bench::with(&[FRAMES, (IMSK, imsk), (TRSH, 1)]);
        bench.attach(0, sensor());
        bench.write(FHD, &READ);
        assert_near(
            bench.time_until(|| bench.interrupted()),
            bit_times(bits, COM2),
        );
    }
}

#[test]
fn the_longest_reply_may_have_to_be_read_in_parts() {
    for (small, drain, state) in [(true, 0, 0b111), (true, 40, 0b101), (false, 0, 0b101)] {
        let setup = [FRAMES, (OD, 32), (DPD, 32), (IMSK, 0x1E), (TRSH, 40)];
        let bench = Bench::playing(|it| it.input_holds_64 = small, &setup);
        bench.attach(0, answering(COM2, &message(0xF0, 2, 2), &reply(65)));
        bench.write(FHD, &message(0xF0, 2, 2));
        bench.await_interrupt();
        if drain != 0 {
            assert_eq!(bench.read_many(FHD, drain), reply(65)[..drain]);
        }
        bench.await_interrupt();
        assert_eq!(
            (bench.nibble(), usize::from(bench.read(BLVL))),
            (state, 65 - drain - usize::from(state == 0b111))
        );
        bench.chip.inject(ChipFault::CountStuck(99));
        assert_eq!(bench.read(BLVL), 99);
    }
}

#[test]
fn the_level_counts_unread_or_received_octets() {
    for (unread, interrupts) in [(true, 3), (false, 1)] {
        let bench = Bench::playing(
            |it| it.level_counts_buffer = unread,
            &[FRAMES, (DPD, 5), (IMSK, 0x1E), (TRSH, 2)],
        );
        bench.attach(0, answering(COM2, &message(0xF0, 2, 2), &reply(7)));
        bench.write(FHD, &message(0xF0, 2, 2));
        for _ in 0..interrupts {
            bench.await_interrupt();
            assert_eq!(bench.read(BLVL), 2);
            bench.read_many(FHD, 2);
        }
        bench.await_interrupt();
        assert_eq!(bench.read(BLVL), 7 - 2 * interrupts);
    }
}

#[test]
fn timeouts_are_strict_or_relaxed() {
    for (fhc, delay, gap, late) in [
        (6, 10, 3, false),
        (6, 11, 0, true),
        (6, 2, 4, true),
        (7, 13, 6, false),
        (7, 14, 0, true),
        (7, 2, 7, true),
    ] {
        let bench = Bench::with(&[FRAMES, (FHC, fhc)]);
        let device = sensor().with_response_delay(bit_times(delay, COM2));
        bench.attach(0, device.with_gap(bit_times(gap, COM2)));
        bench.write(FHD, &READ);
        bench.await_interrupt();
        assert_eq!(bench.nibble() & 8 != 0, late, "{delay} {gap}");
    }
}

#[test]
fn errors_end_by_skip_or_by_reading() {
    for (fault, state, count) in [
        (OctetFault::Parity, 0b0111, 2),
        (OctetFault::FlipBits(3), 0b0111, 2),
        (OctetFault::Lose, 0b1101, 1),
    ] {
        for need_skip in [true, false] {
            let bench = Bench::playing(|it| it.errors_need_skip = need_skip, &[FRAMES]);
            let wire = bench.attach(0, sensor());
            wire.inject(Direction::ToMaster, 1, fault);
            bench.write(FHD, &READ);
            bench.await_interrupt();
            assert_eq!(bench.nibble(), state);
            bench.read_many(FHD, count);
            bench.write(FHD, &READ);
            assert_eq!(bench.nibble(), if need_skip { state - 1 } else { 0b010 });
            bench.set(&[(FHC, 0x46)]);
            assert_eq!(bench.nibble(), 0);
        }
    }
}

#[test]
fn skip_waits_for_the_end_of_the_reply_and_reset_does_not() {
    for (strobe, meanwhile) in [(0x46, 0b100), (0x86, 0)] {
        let bench = Bench::with(&[FRAMES]);
        bench.attach(0, sensor());
        bench.write(FHD, &READ);
        bench.wait(bit_times(38, COM2));
        bench.set(&[(FHC, strobe)]);
        assert_eq!(bench.nibble(), meanwhile);
        bench.wait(MS);
        assert_eq!(
            (bench.nibble(), bench.read(BLVL), bench.interrupted()),
            (0, 0, false)
        );
    }
}

#[test]
fn a_strobe_may_or_may_not_write_the_other_bits() {
    for keeps in [false, true] {
        let bench = Bench::playing(|it| it.strobe_keeps_fhc = keeps, &[(FHC, 0x81)]);
        assert_eq!(bench.read(FHC), if keeps { 6 } else { 1 });
    }
}

#[test]
fn output_before_the_reply_is_read() {
    for (separate, count, ignored) in [(false, 2, 2), (true, 4, 0)] {
        let bench = Bench::playing(|it| it.separate_buffers = separate, &[FRAMES]);
        bench.attach(0, sensor());
        for _ in 0..2 {
            bench.write(FHD, &READ);
            bench.wait(2 * MS);
        }
        assert_eq!(
            (
                bench.read(BLVL),
                bench.chip.with(|model, _| model.ignored_writes(0))
            ),
            (count, ignored)
        );
    }
}

#[test]
fn wake_up_finds_each_rate() {
    for (com, baud, stays) in [(1, COM1, true), (2, COM2, false), (3, COM3, true)] {
        let bench = Bench::playing(
            |it| (it.wake_up_reply_stays, it.pulse_in_sio_mode) = (stays, stays),
            &[],
        );
        bench.attach(0, answering(baud, &READ, &ANSWER).with_wake_up(Drive::High));
        bench.take_interrupt();
        bench.set(&[(SIO, 0x8C)]);
        assert_eq!(
            (bench.read(SIO), bench.read(MODE)),
            (0x8C, if stays { 0 } else { 2 })
        );
        bench.await_interrupt();
        assert_eq!((bench.read(SIO), bench.read(MODE)), (0x0C, com << 2 | 2));
        assert_eq!(
            (bench.nibble(), bench.read(BLVL)),
            if stays { (0b101, 2) } else { (0, 0) }
        );
    }
}

#[test]
fn wake_up_fails_with_a_timeout_or_is_aborted() {
    for abort in [false, true] {
        let bench = Bench::with(&[]);
        let wire = bench.sim.wire(bench.chip.port(0));
        bench.set(&[(SIO, 0x8C)]);
        if abort {
            bench.set(&[(SIO, 0x8C)]);
        }
        bench.wait(100 * MS);
        assert_eq!((bench.read(SIO), wire.line().high), (0x0C, false));
        let outcome = (
            bench.interrupted(),
            bench.nibble() & 8,
            wire.message_count(),
        );
        assert_eq!(outcome, if abort { (false, 0, 0) } else { (true, 8, 9) });
    }
}

#[test]
fn the_first_message_may_wait_for_the_recovery_time() {
    for (waits, state) in [(false, 0b010), (true, 0)] {
        let bench = Bench::playing(|it| it.recovery_after_wake_up = waits, &[]);
        bench.attach(0, sensor());
        bench.set(&[(SIO, 0x8C)]);
        bench.await_interrupt();
        assert_eq!(bench.read_many(FHD, 2), ANSWER);
        bench.write(FHD, &READ);
        assert_eq!(bench.nibble(), state);
    }
}
