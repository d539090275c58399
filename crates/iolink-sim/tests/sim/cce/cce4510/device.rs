use iolink_sim::{COM2, Frame, ScriptedMaster, bit_times};

use super::*;
use crate::cce::{ANSWER, READ, SHAPES, message, reply};

const DEVICE: [(u8, u8); 2] = [(FHC, 0x02), FRAMES];

fn master(bench: &Bench) -> ScriptedMaster {
    let master = bench.sim.scripted_master();
    bench.sim.connect(master.port(), bench.chip.port(0));
    master
}

#[test]
fn messages_of_every_type_are_received_and_answered() {
    let bench = Bench::with(&DEVICE);
    bench.set(&[(OD, 8), (MPD, 3), (DPD, 5)]);
    let master = master(&bench);
    for (mc, kind, m, n) in SHAPES {
        master.send(COM2, &message(mc, kind, m));
        let ended = bench.sim.now();
        assert_eq!((bench.take_interrupt(), bench.nibble()), (true, 0b101));
        assert_eq!(
            (bench.read_many(FHD, m), bench.nibble()),
            (message(mc, kind, m), 0b001)
        );
        bench.write(FHD, &reply(n)[..1]);
        assert_eq!(bench.nibble(), if n == 1 { 0b010 } else { 0b011 });
        if n > 1 {
            bench.write(FHD, &reply(n)[1..]);
        }
        let written = bench.sim.now();
        let heard = master.reply();
        assert_eq!(heard.octets, reply(n));
        assert_eq!(
            written + heard.response_time.unwrap() - ended,
            bit_times(1, COM2)
        );
        assert_eq!((bench.nibble(), bench.interrupted()), (0, false));
    }
}

#[test]
fn the_checksum_is_inserted_or_not() {
    for (inserts, fhc, cks) in [(true, 0x02, 0x1B), (true, 0x00, 0x00), (false, 0x02, 0x00)] {
        let bench = Bench::playing(
            |it| it.device_inserts_checksum = inserts,
            &[(FHC, fhc), FRAMES],
        );
        let master = master(&bench);
        master.send(COM2, &READ);
        bench.read_many(FHD, 2);
        bench.write(FHD, &[0x17, 0x00]);
        assert_eq!(master.reply().octets, [0x17, cks]);
    }
}

#[test]
fn bad_and_short_messages_are_flagged_and_get_no_reply() {
    let good = |octet| Frame::new(octet, COM2);
    let odd = Frame {
        parity: false,
        ..good(0xA2)
    };
    for (frames, state) in [
        (vec![good(0xA2), good(0x01)], 0b0111),
        (vec![odd, good(0)], 0b0111),
        (vec![good(0xA2)], 0b1101),
    ] {
        let bench = Bench::with(&DEVICE);
        let master = master(&bench);
        master.send_frames(frames);
        bench.await_interrupt();
        assert_eq!(bench.nibble(), state);
        bench.read_many(FHD, 2);
        bench.write(FHD, &ANSWER);
        assert_eq!(master.reply().octets, []);
        bench.set(&[(FHC, 0x42)]);
        master.send(COM2, &READ);
        assert_eq!(bench.nibble(), 0b101);
    }
}

#[test]
fn the_masters_gaps_are_checked() {
    for (fhc, gap, late) in [(2, 1, false), (2, 2, true), (3, 4, false), (3, 5, true)] {
        let bench = Bench::with(&[(FHC, fhc), FRAMES]);
        master(&bench).with_gap_bits(gap).send(COM2, &READ);
        assert_eq!(bench.nibble() & 8 != 0, late);
    }
}

#[test]
fn a_late_reply_is_sent_or_timed_out() {
    for gives_up in [false, true] {
        let bench = Bench::playing(|it| it.late_reply_times_out = gives_up, &DEVICE);
        let master = master(&bench);
        master.send(COM2, &READ);
        bench.read_many(FHD, 2);
        bench.wait(bit_times(12, COM2));
        assert_eq!(bench.nibble() & 8 != 0, gives_up);
        bench.write(FHD, &ANSWER);
        assert_eq!(master.reply().octets.is_empty(), gives_up);
    }
}

#[test]
fn a_wake_up_pulse_is_told_by_its_length() {
    for (sio, needs_contention, us, seen) in [
        (0x0E, true, 80, true),
        (0x0F, true, 75, true),
        (0x0C, false, 85, true),
        (0x0C, true, 80, false),
        (0x0E, false, 60, false),
        (0x0C, false, 95, false),
    ] {
        let bench = Bench::playing(
            |it| it.wake_up_needs_contention = needs_contention,
            &[(SIO, sio)],
        );
        master(&bench).pulse(us * US);
        assert_eq!(bench.nibble() & 8 != 0, seen, "{sio:#x} {us}");
        // An input interrupts on each edge as well.
        assert_eq!(bench.interrupted(), seen || sio == 0x0C);
    }
}

#[test]
fn the_wake_up_flag_sticks_or_shows_once() {
    for sticks in [true, false] {
        let bench = Bench::playing(|it| it.wake_up_flag_sticks = sticks, &[]);
        master(&bench).wake_up();
        assert_eq!(
            [bench.nibble() & 8 != 0, bench.nibble() & 8 != 0],
            [true, sticks]
        );
        bench.set(&[FRAMES, (MODE, 0)]);
        assert_eq!(bench.nibble() & 8, 0);
    }
}

#[test]
fn a_change_of_role_drops_the_exchange() {
    let bench = Bench::with(&DEVICE);
    master(&bench).send(COM2, &READ);
    bench.set(&[(FHC, 0x06)]);
    assert_eq!((bench.nibble(), bench.read(BLVL)), (0, 0));
}
