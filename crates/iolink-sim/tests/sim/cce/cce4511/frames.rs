use iolink_sim::{COM1, COM2, COM3, ChipFault, Direction, OctetFault, ViolationKind, bit_times};

use super::*;
use crate::cce::{ANSWER, READ, SHAPES, answering, message, reading, reply, sensor};

#[test]
fn lengths_and_checksums_of_every_type() {
    let reserved_type = (0xA2, 3, 2, 2);
    for (mc, kind, m, n) in SHAPES.into_iter().chain([reserved_type]) {
        let bench = Bench::powered(FRAMES);
        let mut sent = message(mc, kind, m);
        bench.attach(0, answering(COM2, &sent, &reply(n)));
        bench.set(&[(FHC, 0x20), (OD, 8), (MPD, 3), (DPD, 5)]);
        sent[1] ^= 0x2A;
        bench.write(FHD, &sent);
        bench.wait(10 * MS);
        assert_eq!(
            (bench.nibble(), bench.read(STATUS), bench.read(BLVL)),
            (0b101, 0b101, n as u8)
        );
        assert_eq!(bench.read(INT_FH), 0x0D);
        assert_eq!(bench.read_many(FHD, n), reply(n));
        assert_eq!(
            (bench.nibble(), bench.read(STATUS), bench.read(INT_FH)),
            (0b001, 0, 0)
        );
    }
}

#[test]
fn the_longest_messages_fit_at_every_rate() {
    for (com, baud) in [(1, COM1), (2, COM2), (3, COM3)] {
        for (mc, m, n) in [(0x70, 66, 33), (0xF0, 34, 65)] {
            let bench = Bench::powered(0xF2 | com << 2);
            let monitor = bench
                .attach(0, answering(baud, &message(mc, 2, m), &reply(n)))
                .monitor();
            bench.set(&[(FHC, 0x20), (OD, 32), (MPD, 32), (DPD, 32)]);
            bench.write(FHD, &message(mc, 2, m));
            bench.wait(300 * MS);
            assert_eq!(bench.read_many(FHD, n), reply(n));
            assert!(monitor.take()[0].message.gaps().all(|gap| gap == 0));
        }
    }
}

#[test]
fn states_follow_the_message() {
    let bench = Bench::powered(FRAMES);
    bench.attach(0, sensor());
    bench.set(&[(FHC, 0x20), (FHD, 0xA2)]);
    bench.wait(MS);
    assert_eq!(bench.read(STATUS), 0b001);
    bench.set(&[(FHD, 0)]);
    for state in [0b010, 0b010, 0b100, 0b101] {
        assert_eq!(bench.read(STATUS), state);
        bench.wait(bit_times(13, COM2));
    }
}

#[test]
fn without_the_checksum_octets_go_out_at_once_and_must_keep_coming() {
    for (pause, kinds, flags) in [(11, &[][..], 0x08), (13, &[ViolationKind::Timing], 0x18)] {
        let bench = Bench::powered(FRAMES);
        let monitor = bench.attach(0, sensor()).monitor();
        bench.set(&[(FHD, 0xA2)]);
        assert_eq!(bench.read(STATUS), 0b011);
        bench.wait(bit_times(pause, COM2));
        bench.set(&[(FHD, 0x3F)]);
        assert_eq!(bench.violations(), kinds);
        assert_eq!(bench.read(INT_FH), flags);
        bench.wait(MS);
        assert_eq!(monitor.take()[0].message.octets, [0xA2, 0x3F]);
    }
}

#[test]
fn the_one_buffer_takes_no_message_until_the_reply_is_read() {
    let bench = Bench::powered(FRAMES);
    let wire = bench.attach(0, sensor());
    for (unread, messages) in [(2, 1), (1, 1), (2, 2)] {
        bench.write(FHD, &READ);
        bench.wait(2 * MS);
        assert_eq!((bench.read(BLVL), wire.message_count()), (unread, messages));
        bench.read(FHD);
    }
}

#[test]
fn a_read_during_reception_takes_octets_from_the_reply() {
    let bench = Bench::powered(FRAMES);
    bench.attach(0, sensor());
    bench.write(FHD, &READ);
    bench.wait(bit_times(35, COM2) - 5 * US);
    bench.read_many(FHD, 40);
    bench.wait(MS);
    assert_eq!(
        (bench.nibble(), bench.read(BLVL), bench.read(FHD)),
        (0b101, 1, ANSWER[1])
    );
}

#[test]
fn timeouts_are_strict_or_relaxed() {
    for (cfg2, cfg3, delay, gap, late) in [
        (0x78, 0xF0, 10, 3, false),
        (0x78, 0xF0, 11, 0, true),
        (0x78, 0xF0, 2, 4, true),
        (0xF8, 0xF1, 20, 6, false),
        (0xF8, 0xF1, 21, 0, true),
        (0xF8, 0xF3, 40, 0, false),
        (0xF8, 0xF3, 2, 7, true),
    ] {
        let bench = Bench::powered(FRAMES);
        let device = sensor().with_response_delay(bit_times(delay, COM2));
        bench.attach(0, device.with_gap(bit_times(gap, COM2)));
        bench.set(&[(CFG2, cfg2), (CFG3, cfg3)]);
        bench.write(FHD, &READ);
        bench.wait(5 * MS);
        assert_eq!(
            bench.read(INT_FH) & 0x11,
            if late { 0x10 } else { 0x01 },
            "{delay} {gap}"
        );
        assert_eq!(
            (bench.nibble() & 2 != 0, bench.read(STATUS) & 8 != 0),
            (late, late)
        );
    }
}

#[test]
fn a_timeout_needs_skip_or_reset_which_keep_the_settings() {
    for strobe in [0x40, 0x80] {
        let bench = Bench::powered(FRAMES);
        let wire = bench.sim.wire(bench.chip.port(0));
        bench.set(&[(FHC, 0x20)]);
        for _ in 0..2 {
            bench.write(FHD, &READ);
            bench.wait(2 * MS);
        }
        assert_eq!((wire.message_count(), bench.nibble()), (1, 0b011));
        bench.set(&[(FHC, strobe | 0x10)]);
        assert_eq!((bench.nibble(), bench.read(FHC)), (0b001, 0x20));
        bench.write(FHD, &READ);
        assert_eq!(wire.message_count(), 2);
    }
}

#[test]
fn a_bad_reply_is_flagged_and_stored() {
    for (fault, first) in [
        (OctetFault::Parity, 0x17),
        (OctetFault::FlipBits(0x101), 0x16),
    ] {
        for other in [false, true] {
            let readings = reading(|it: &mut Cce4511Readings| {
                (it.bad_message_sets_msg, it.error_outlasts_read) = (other, other);
            });
            let bench = Bench::playing(readings, FRAMES);
            bench
                .attach(0, sensor())
                .inject(Direction::ToMaster, 0, fault);
            bench.write(FHD, &READ);
            bench.wait(2 * MS);
            assert_eq!((bench.nibble(), bench.read(STATUS)), (0b111, 0b111));
            assert_eq!(bench.read(INT_FH), 0x8C | u8::from(other));
            assert_eq!(bench.read_many(FHD, 2), [first, 0x1B]);
            assert_eq!(bench.nibble(), if other { 0b011 } else { 0b001 });
            bench.write(FHD, &READ);
            bench.wait(2 * MS);
            assert_eq!(bench.nibble(), 0b101);
        }
    }
}

#[test]
fn some_writes_reset_a_busy_handler() {
    for (address, value, resets) in [
        (FHC, 0, true),
        (OD, 1, true),
        (MPD, 0, true),
        (DPD, 0, true),
        (CYCT, 9, true),
        (CYCT, 0, false),
        (CFG4, 0, false),
    ] {
        let bench = Bench::powered(FRAMES);
        bench.attach(0, sensor());
        bench.write(FHD, &READ);
        bench.wait(2 * MS);
        bench.set(&[(address, value)]);
        assert_eq!(bench.read(BLVL), if resets { 0 } else { 2 }, "{address:#x}");
    }
}

#[test]
fn interrupts_need_their_enable_and_clear_on_read() {
    let bench = Bench::powered(FRAMES);
    bench.attach(0, sensor());
    bench.set(&[(CFG4, 1 << 2), (0x9A, 0x02)]);
    bench.write(FHD, &READ);
    bench.time_until(|| bench.interrupted());
    assert_eq!(
        [0, 1].map(|port| bench.pin(Cce4511::sdx(port))),
        [false, true]
    );
    assert_eq!((bench.read(BLVL), bench.read(INT_FH)), (1, 0x0E));
    bench.wait(MS);
    assert!(!bench.interrupted());
    bench.set(&[(0x9A, 0x01)]);
    assert!(bench.interrupted());
    bench.chip.inject(ChipFault::CountStuck(200));
    assert_eq!(bench.read(BLVL), 200);
}

#[test]
fn frames_need_the_supply_and_the_high_side_driver() {
    for (cfg1, heard) in [(0x7A, 0), (0x9A, 0), (0xBA, 0), (0xDA, 1)] {
        let bench = Bench::powered(cfg1);
        let wire = bench.attach(0, sensor());
        bench.write(FHD, &READ);
        bench.wait(2 * MS);
        assert_eq!(
            (wire.message_count(), bench.nibble()),
            (heard, if heard == 1 { 0b101 } else { 0b011 })
        );
    }
}

#[test]
fn four_ports_run_in_two_chip_selects() {
    let bench = Bench::ready();
    for (port, baud) in [COM1, COM2, COM3].into_iter().enumerate() {
        bench.attach(port, answering(baud, &READ, &ANSWER));
    }
    bench.spi(&[CFG1, 0x24, 0xF6, 0xFA, 0xFE, 0xFE]);
    bench.wait(MS);
    bench.spi(
        &[0x8A, 0xAA, 0xCA, 0xEA]
            .map(|fhd| [fhd, 0x10, 0xA2, 0x00])
            .concat(),
    );
    bench.wait(12 * MS);
    let miso = bench.spi(&[0x8A, 0xAA, 0xCA].map(|fhd| [fhd, 0x11, 0, 0]).concat());
    assert_eq!([miso[0] & 0x77, miso[1] & 0x77], [0x35, 0x55]);
    assert!(miso.chunks(4).all(|frame| frame[2..] == ANSWER));
}

#[test]
fn an_early_reply_may_count_as_a_timeout() {
    for (strict, bits, nibble) in [(true, 0, 0b011), (true, 1, 0b101), (false, 0, 0b101)] {
        let readings = reading(|it: &mut Cce4511Readings| it.early_reply_times_out = strict);
        let bench = Bench::playing(readings, FRAMES);
        bench.attach(0, sensor().with_response_delay(bit_times(bits, COM2)));
        bench.write(FHD, &READ);
        bench.wait(2 * MS);
        assert_eq!(bench.nibble(), nibble);
    }
}
