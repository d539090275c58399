//! Whole messages through the buffer.

use iolink_sim::{ChipFault, Direction, OctetFault};

use super::*;

fn received(model: DualPhy) -> Bench {
    let bench = Bench::new(model, 0);
    bench.master.send(COM2, &MESSAGE);
    bench
}

#[test]
fn recorded_sequences_pass_with_the_checksum_inserted() {
    let sequences: [(&[u8], &[u8]); 3] = [
        (&MESSAGE, &REPLY),
        (&[0x20, 0x36, 0x95], &[0x2D]),
        (&[0xF0, 0x85], &[0x01, 0x00, 0xFF, 0x98, 0xC0, 0x10, 0x06]),
    ];
    for (model, (cfg, baud)) in both().into_iter().zip([(0x00, COM2), (0x10, COM3)]) {
        let bench = Bench::new(model, 0);
        bench.write(MSEQ, &[0x09, cfg]);
        for (message, reply) in sequences {
            bench.master.send(baud, message);
            assert_eq!((bench.status(), bench.int()), (DATA, true));
            assert_eq!(usize::from(bench.read(LINK)), message.len() << 2);
            assert_eq!(bench.burst(FR0, message.len()), message);
            let mut blank = reply.to_vec();
            *blank.last_mut().unwrap() &= 0xC0;
            bench.write(FR0, &blank);
            bench.write(LINK, &[(reply.len() as u8) << 2 | 0x01]);
            assert!(!bench.int());
            let heard = bench.master.reply();
            assert_eq!((&heard.octets[..], heard.errors), (reply, 0));
        }
    }
}

#[test]
fn mseq_sets_the_length_of_each_type() {
    // MSEQ, MC, the type bits of CKT, and the length. The first six are the datasheet's examples.
    let cases = [
        (0x48, 0x00, 0x40, 4),
        (0x48, 0x00, 0x80, 3),
        (0x10, 0x80, 0x80, 4),
        (0x10, 0x00, 0x80, 5),
        (0x95, 0x00, 0x40, 10),
        (0x95, 0x00, 0x80, 7),
        (0x95, 0x80, 0x40, 2),
        (0x95, 0x00, 0x00, 3),
        (0x1E, 0x00, 0x80, 15),
        (0x11, 0x00, 0x40, 6),
        (0x11, 0x80, 0x40, 2),
    ];
    let length = |model, mseq, mc, ckt| {
        let bench = Bench::new(model, 0);
        bench.write(MSEQ, &[mseq]);
        bench
            .master
            .send(COM2, &[&[mc, ckt], &[0; 18][..]].concat());
        bench.read(LINK) >> 2
    };
    for (mseq, mc, ckt, expected) in cases {
        assert_eq!(
            length(DualPhy::l6364(), mseq, mc, ckt),
            expected,
            "{mseq:#04x} {mc:#04x} {ckt:#04x}"
        );
    }
    assert_eq!(
        length(
            reading(|r| r.legacy_type_1_read_uses_m2cnt = true),
            0x11,
            0x80,
            0x40
        ),
        4
    );
    assert_eq!(
        length(DualPhy::l6364(), 0x3E, 0x00, 0x80),
        15,
        "the buffer is full"
    );
}

#[test]
fn a_damaged_message_sets_chk_until_end() {
    for fault in [
        OctetFault::Parity,
        OctetFault::Framing,
        OctetFault::FlipBits(0x03),
        OctetFault::Lose,
    ] {
        let bench = Bench::new(DualPhy::hmt7748(), 0);
        bench.wire.inject(Direction::ToDevice, 1, fault);
        bench.master.transfer(COM2, &MESSAGE);
        assert_eq!([bench.status(), bench.status()], [ERROR; 2], "{fault:?}");
        bench.end();
        assert_eq!(bench.status(), QUIET);
        bench.master.send(COM2, &MESSAGE);
        assert_eq!(bench.status(), DATA);
    }
    for (ends, count) in [(false, 2), (true, 1)] {
        let bench = Bench::new(reading(|r| r.octet_error_ends_reception = ends), 0);
        bench
            .wire
            .inject(Direction::ToDevice, 0, OctetFault::Parity);
        bench.master.send(COM2, &MESSAGE);
        assert_eq!([bench.status(), bench.read(LINK) >> 2], [ERROR, count]);
    }
}

#[test]
fn octets_may_be_four_bit_times_apart() {
    for (gap, status) in [(4, DATA), (5, ERROR)] {
        let bench = Bench::new(DualPhy::l6364(), 0);
        bench.master.clone().with_gap_bits(gap).send(COM2, &MESSAGE);
        assert_eq!(bench.status(), status);
    }
    let bench = Bench::new(DualPhy::l6364(), 0);
    bench.wire.inject(
        Direction::ToDevice,
        0,
        OctetFault::Delay(bit_times(15, COM2)),
    );
    bench.master.transfer(COM2, &MESSAGE);
    assert_eq!(bench.status(), DATA);
}

#[test]
fn the_chip_is_halted_while_it_waits() {
    let bench = received(DualPhy::l6364());
    bench.master.transfer(COM2, &[0xA3, 0x11]);
    bench.write(LINK, &[5 << 2]);
    assert_eq!(bench.burst(LINK2, 3), [2 << 2, 0xA2, 0x00]);
    bench.chip.inject(ChipFault::CountStuck(0xFF));
    assert_eq!(bench.read(LINK), 0x3C);
}

#[test]
fn the_buffer_is_closed_without_dat() {
    let bench = Bench::new(DualPhy::l6364(), 0);
    assert_ne!(bench.burst(FR0, 15), bench.burst(FR0, 15));
    bench.master.send(COM2, &MESSAGE);
    bench.end();
    bench.answer();
    bench.expect_violation(ViolationKind::Sequence, "without DAT");
    assert!(bench.master.reply().octets.is_empty());
}

#[test]
fn only_the_l6364_has_link2() {
    for (model, reply) in both().into_iter().zip([&REPLY[..], &[]]) {
        let bench = received(model);
        bench.write(LINK2, &[2 << 2 | 0x01]);
        bench.sim.run_for(bit_times(5, COM2));
        bench.write(FR0, &[0x49, 0x00]);
        assert_eq!(bench.master.reply().octets, reply);
    }
}

#[test]
fn link2_needs_each_octet_before_its_turn() {
    let bench = received(DualPhy::l6364());
    bench.write(LINK2, &[2 << 2 | 0x01, 0x49]);
    bench.sim.run_for(bit_times(15, COM2));
    bench.write(FR0 + 1, &[0x00]);
    bench.expect_violation(ViolationKind::Timing, "FR1");
}

#[test]
fn the_checksum_field_must_be_zero() {
    let bench = received(DualPhy::l6364());
    bench.write(LINK2, &[2 << 2 | 0x01, 0x49, 0x06]);
    assert_ne!(bench.master.reply().octets, REPLY);
    bench.expect_violation(ViolationKind::Register, "checksum");
}

#[test]
fn the_pauses_of_a_reply_are_open() {
    for pauses in [false, true] {
        let bench = received(reading(|r| {
            (r.guards_reply_delay, r.pauses_in_multi_octet_reply) = (pauses, pauses)
        }));
        let monitor_from = bench.sim.now();
        let monitor = bench.wire.monitor();
        bench.answer();
        let bit = bit_times(1, COM2);
        assert_eq!(bench.master.reply().gaps, [if pauses { bit } else { 0 }]);
        assert_eq!(
            monitor.take()[0].reply.starts[0] - monitor_from >= bit,
            pauses
        );
    }
}

#[test]
fn end_or_a_short_stops_a_reply() {
    let bench = received(DualPhy::l6364());
    bench.answer();
    bench.sim.run_for(bit_times(5, COM2));
    bench.end();
    assert_eq!(bench.master.reply().errors, 1);

    bench.master.send(COM2, &MESSAGE);
    bench.wire.short_cq(Drive::Low);
    bench.answer();
    assert!(bench.await_int() < bit_times(2, COM2));
    assert_eq!(bench.status(), 0xC2);
    bench.wire.short_cq(Drive::Off);
    bench.master.reply();
    bench.master.send(COM2, &MESSAGE);
    assert_eq!(bench.status(), DATA);
    bench.answer();
    assert_eq!(bench.master.reply().octets, REPLY);
}

#[test]
fn a_wake_up_or_another_rate_is_an_error_to_a_listening_uart() {
    let bench = Bench::new(DualPhy::l6364(), 0);
    bench.master.wake_up();
    // 80 µs is the start bit and two data bits.
    assert_eq!([bench.status(), bench.read(FR0)], [ERROR, 0xFC]);
    bench.end();
    bench.master.transfer(COM3, &MESSAGE);
    assert_eq!(bench.status(), ERROR);
}
