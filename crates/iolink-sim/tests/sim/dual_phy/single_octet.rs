//! One octet at a time.

use super::*;

/// A chip in single-octet mode that has been handed `octet`.
fn received(model: DualPhy, octet: u8) -> Bench {
    let bench = Bench::new(model, 0x08);
    bench.master.send(COM2, &[octet]);
    assert_eq!(bench.status(), DATA);
    bench
}

#[test]
fn long_sequences_pass_under_any_reading() {
    let (message, reply): (Vec<u8>, Vec<u8>) = ((100..166).collect(), (0..65).collect());
    for (seed, model) in (0..16).flat_map(|seed| both().map(|model| (seed, model))) {
        let bench = Bench::new(model.with_readings(DualPhyReadings::from_seed(seed)), 0x08);
        bench.write(CFG, &[0x10]);
        let (master, sent) = (bench.master.clone(), message.clone());
        let task = bench.sim.spawn(move || master.transfer(COM3, &sent));
        for (index, &octet) in message.iter().enumerate() {
            bench.await_int();
            assert_eq!([bench.status(), bench.read(FR0)], [DATA, octet]);
            if index + 1 < message.len() {
                bench.end();
            }
        }
        // Longer than the time-out, which is held and then discarded.
        bench.sim.run_for(bit_times(6, COM3));
        for &octet in &reply {
            bench.write(FR0, &[octet]);
            bench.await_int();
            assert_eq!(bench.status(), DATA);
        }
        bench.end();
        let heard = task.join();
        assert_eq!(
            (heard.octets, heard.gaps),
            (reply.clone(), vec![bit_times(1, COM3); 64])
        );
        assert_eq!(bench.status(), QUIET);
    }
}

#[test]
fn only_an_l6364_may_free_the_buffer_on_a_read() {
    let models = [
        DualPhy::l6364(),
        DualPhy::hmt7748(),
        reading(|r| r.read_frees_buffer = false),
    ];
    for (model, frees) in models.into_iter().zip([true, false, false]) {
        let bench = received(model, 0x11);
        bench.read(FR0);
        assert_eq!(bench.int(), !frees);
        bench.master.send(COM2, &[0x22]);
        assert_eq!(bench.status(), if frees { DATA } else { ERROR });
    }
}

#[test]
fn an_overrun_may_show_only_after_end() {
    let bench = received(reading(|r| r.overrun_is_held = true), 0x11);
    bench.master.send(COM2, &[0x22]);
    assert_eq!(bench.status(), DATA);
    bench.end();
    assert_eq!(bench.status(), ERROR);
}

#[test]
fn end_after_the_last_octet_brings_a_time_out() {
    for wait in [0, MS] {
        let bench = received(DualPhy::hmt7748(), 0x11);
        bench.sim.run_for(wait);
        bench.end();
        let took = bench.await_int();
        assert!(if wait == 0 {
            took.abs_diff(bit_times(4, COM2)) < 5 * US
        } else {
            took == 0
        });
        assert_eq!(bench.status(), ERROR);
        bench.end();
        bench.sim.run_for(MS);
        assert_eq!(bench.status(), QUIET);
    }
}

#[test]
fn a_reply_needs_an_octet_that_is_still_open() {
    let bench = received(DualPhy::hmt7748(), 0x11);
    bench.end();
    bench.write(FR0, &[0x49]);
    bench.expect_violation(ViolationKind::Sequence, "without DAT");
    assert!(bench.master.reply().octets.is_empty());
}

#[test]
fn end_with_a_full_buffer_is_open() {
    for (ignored, reply, status) in [(true, &REPLY[..], DATA), (false, &REPLY[..1], QUIET)] {
        let bench = received(reading(|r| r.early_end_is_ignored = ignored), 0x11);
        bench.write(FR0, &[0x49]);
        bench.write(FR0, &[0x06]);
        assert!(!bench.int());
        bench.end();
        assert_eq!(
            (&bench.master.reply().octets[..], bench.status()),
            (reply, status)
        );
    }
}

#[test]
fn a_late_octet_leaves_a_gap() {
    let bench = received(DualPhy::l6364(), 0x11);
    bench.write(FR0, &[0x49]);
    bench.sim.run_for(bit_times(20, COM2));
    bench.write(FR0, &[0x06]);
    bench.end();
    let heard = bench.master.reply();
    assert_eq!(heard.octets, REPLY);
    assert!(heard.gaps[0] > bit_times(3, COM2));
}

#[test]
fn octets_are_still_requested_during_a_short() {
    let bench = received(DualPhy::hmt7748(), 0x11);
    bench.wire.short_cq(Drive::Low);
    bench.write(FR0, &[0x49]);
    bench.sim.run_for(bit_times(1, COM2) + 40 * US);
    assert_eq!(bench.status(), DATA, "SSC comes after t_RETRY");
    bench.sim.run_for(40 * US);
    bench.wire.short_cq(Drive::Off);
    for _ in 0..3 {
        bench.write(FR0, &[0x06]);
        bench.await_int();
        assert_eq!(bench.status(), DATA | 0x02);
    }
    bench.end();
    assert!(bench.master.reply().octets.is_empty());
}

#[test]
fn end_returns_to_sio_unless_sio_was_cleared() {
    for (cctl, drive) in [(0x0E, Drive::High), (0x0A, Drive::Off)] {
        let bench = Bench::new(DualPhy::hmt7748(), 0x0E);
        bench.master.wake_up();
        bench.master.send(COM2, &[0xA2]);
        bench.write(CCTL, &[cctl]);
        bench.end();
        assert_eq!(bench.drive(), drive);
    }
}

#[test]
fn a_change_of_mode_may_wait_for_the_next_message() {
    for waits in [false, true] {
        let bench = Bench::new(reading(|r| r.mode_waits_for_next_message = waits), 0);
        bench.master.send(COM2, &MESSAGE);
        bench.write(CCTL, &[0x08]);
        bench.write(FR0, &[0x49]);
        assert_eq!(bench.master.reply().octets.is_empty(), waits);
    }
}
