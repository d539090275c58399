//! The FIFOs, checksums, reply timing and the cycle timer.

use iolink_sim::{COM1, COM2, ChipFault, Direction, Drive, OctetFault, US, bit_times};

use super::*;

#[test]
fn a_message_goes_out_and_its_reply_comes_behind_a_count() {
    for (baud, rate) in [(COM1, 0x40), (COM2, 0x80), (COM3, 0xC0), (COM3, 0x00)] {
        let bench = Bench::framer(Max14819::new(), answering(baud, &REPLY));
        bench.write(DATA, &LOAD);
        bench.write(CQ_CTRL, &[rate | 0x01]);
        // Four frames and the device's two bit times, after t_TRIG.
        let took = bench.time_until(INTERRUPT, 0xFF, 0x01);
        assert!(
            (bit_times(46, baud)..bit_times(47, baud)).contains(&took),
            "{took} ns"
        );
        assert!(bench.is_low(Pin::Irq));
        assert_eq!(
            [bench.status_byte(), bench.read(LEVEL), bench.read(CQ_CTRL)],
            [0x11, 2, rate]
        );
        assert_eq!(bench.burst(DATA, 3), [2, 0x49, 0x06]);
        assert_eq!(
            [bench.status_byte(), bench.read(LEVEL), bench.read(CQ_ERR)],
            [0; 3]
        );
    }
}

#[test]
fn channel_b_has_its_own_bits() {
    let bench = Bench::linked(Max14819::new());
    bench.sim.connect(
        bench.chip.port(1),
        bench.sim.add(answering(COM3, &REPLY)).port(0),
    );
    bench.write(MSG_CTRL + 1, &[0x06]);
    bench.write(CHAN_STAT + 1, &[0x40]);
    for (message, status, interrupt) in [([0xA2, 0x00], 0x14, 0x02), ([0xA3, 0x11], 0x1C, 0x0A)] {
        bench.write(DATA + 1, &[2, 2, message[0], message[1]]);
        bench.write(CQ_CTRL + 1, &[0xC1]);
        bench.sim.run_for(MS);
        assert_eq!(
            [bench.status_byte(), bench.read(INTERRUPT)],
            [status, interrupt]
        );
    }
    assert_eq!(bench.burst(DATA + 1, 3), [2, 0x49, 0x06]);
}

#[test]
fn what_clears_data_ready_is_open() {
    for clears in [false, true] {
        let bench = Bench::linked(reading(|r| r.interrupt_read_clears_ready = clears));
        bench.exchange(&LOAD);
        assert_eq!(
            [bench.read(INTERRUPT), bench.read(INTERRUPT)],
            [1, u8::from(!clears)]
        );
        let bench = Bench::linked(reading(|r| r.fifo_reset_keeps_ready = !clears));
        bench.exchange(&LOAD);
        bench.write(CQ_CTRL, &[0xC4]);
        assert_eq!(
            [bench.read(LEVEL), bench.read(INTERRUPT)],
            [0, u8::from(!clears)]
        );
    }
}

#[test]
fn without_r_messg_rdy_en_the_first_octet_is_ready_and_the_status_byte_is_quiet() {
    let bench = Bench::linked(reading(|r| r.level_wavers = false));
    bench.write(MSG_CTRL, &[0]);
    bench.start(&LOAD);
    bench.time_until(INTERRUPT, 1, 1);
    assert_eq!([bench.read(LEVEL), bench.status_byte()], [1, 0x10]);
}

#[test]
fn reading_during_reception_takes_the_count_and_octets() {
    let bench = Bench::linked(Max14819::new());
    assert_ne!(bench.burst(DATA, 8), bench.burst(DATA, 8));
    bench.start(&LOAD);
    bench.time_until(LEVEL, 0xFF, 1);
    let mut levels: Vec<_> = (0..24).map(|_| bench.read(LEVEL)).collect();
    levels.sort_unstable();
    levels.dedup();
    assert_eq!(levels, [0, 1, 2]);
    assert_eq!(bench.burst(DATA, 3)[..2], [1, 0x49]);
    bench.sim.run_for(MS);
    assert_eq!(
        [bench.read(INTERRUPT), bench.read(LEVEL), bench.read(DATA)],
        [1, 1, 0x06]
    );
}

#[test]
fn an_unread_reply_is_queued_behind_or_replaced() {
    for (replaces, level) in [(false, 66), (true, 2)] {
        let bench = Bench::linked(reading(|r| r.reply_replaces_unread = replaces));
        for _ in 0..40 {
            bench.exchange(&LOAD);
        }
        assert_eq!(bench.read(LEVEL), level);
        let replies = usize::from(level / 2);
        assert_eq!(
            bench.burst(DATA, 3 * replies),
            [2, 0x49, 0x06].repeat(replies)
        );
    }
}

#[test]
fn counts_can_lie() {
    let bench = Bench::linked(Max14819::new());
    bench.exchange(&LOAD);
    bench.chip.inject(ChipFault::CountOffBy(5));
    assert_eq!(
        (bench.read(LEVEL), bench.burst(DATA, 3)),
        (7, vec![7, 0x49, 0x06])
    );
}

#[test]
fn the_longest_message_fits_and_one_more_byte_does_not() {
    let bench = Bench::linked(Max14819::new());
    let message: Vec<u8> = (0..66).collect();
    bench.start(&[&[1, 66], &message[..]].concat());
    bench.sim.run_for(4 * MS);
    assert_eq!(bench.messages(), [message]);
    assert!(bench.sim.violations().is_empty());
    bench.write(DATA, &[66; 69]);
    bench.expect_violation(ViolationKind::Fifo, "overrun");
}

#[test]
fn inserted_checksums_match_recorded_messages() {
    let bench = Bench::linked(Max14819::new());
    bench.write(MSG_CTRL, &[0x20]);
    bench.exchange(&[1, 3, 0x20, 0x3F, 0x95]);
    bench.exchange(&[7, 2, 0xF0, 0x80]);
    assert_eq!(bench.messages(), [&[0x20, 0x36, 0x95][..], &[0xF0, 0x85]]);
}

#[test]
fn a_bad_message_is_flagged_on_loading_and_may_be_destroyed() {
    let bad_checksum = &[0, 2, 0xA2, 0x01][..];
    let too_long = &[0, 2, 0xA2, 0x00, 0x55, 0x55, 0x55, 0x55][..];
    for (control, load, error) in [(0x40, bad_checksum, 0x20), (0x10, too_long, 0x10)] {
        for destroy in [0, 0x80] {
            let bench = Bench::linked(Max14819::new());
            bench.write(MSG_CTRL, &[control | destroy]);
            bench.write(DATA, load);
            assert_eq!(
                [
                    bench.read(INTERRUPT),
                    bench.read(CQ_ERR),
                    bench.read(CQ_ERR)
                ],
                [0x10, error, 0]
            );
            bench.exchange(&[]);
            assert_eq!(bench.messages().len(), usize::from(destroy == 0));
        }
    }
    for skips in [false, true] {
        let bench = Bench::linked(reading(|r| r.bad_checksum_skips_cycle = skips));
        bench.write(MSG_CTRL, &[0x40]);
        bench.write(DATA, bad_checksum);
        bench.write(CQ_CTRL, &[0xC3]);
        bench.sim.run_for(MS);
        assert_eq!(bench.messages().is_empty(), skips);
    }
}

#[test]
fn a_message_loaded_byte_by_byte_may_start_early() {
    for (control, last, sent, error) in [
        (0x10, true, 2, 0),
        (0x10, false, 1, 0x10),
        (0x30, true, 2, 0),
    ] {
        let bench = Bench::linked(Max14819::new());
        bench.write(MSG_CTRL, &[control]);
        bench.write(DATA, &[2]);
        bench.write(DATA, &[2]);
        bench.start(&[0xA2]);
        bench.sim.run_for(20 * US);
        if last {
            bench.write(DATA, &[0x00]);
        }
        bench.sim.run_for(MS);
        assert_eq!(
            (bench.messages()[0].len(), bench.read(CQ_ERR) & 0xF0),
            (sent, error)
        );
        if control == 0x30 {
            bench.expect_violation(ViolationKind::Sequence, "InsChks");
        }
    }
}

#[test]
fn damaged_replies_set_their_flags_and_are_never_ready() {
    let cases = [
        (OctetFault::Parity, 0x01, 0),
        (OctetFault::Framing, 0x02, 0),
        (OctetFault::FlipBits(0x03), 0x08, 0),
        (OctetFault::Lose, 0x04, 0x80),
    ];
    for (fault, error, delay) in cases {
        let bench = Bench::linked(Max14819::new());
        bench.wire.inject(Direction::ToMaster, 1, fault);
        bench.exchange(&LOAD);
        assert_eq!(
            [
                bench.status_byte(),
                bench.read(INTERRUPT),
                bench.read(INTERRUPT)
            ],
            [0x12, 0x04, 0]
        );
        assert_eq!(
            [bench.read(CQ_ERR), bench.read(DEVICE_DLY) & 0x80],
            [error, delay],
            "{fault:?}"
        );
        assert_eq!([bench.read(CQ_ERR), bench.read(DEVICE_DLY)], [0, 0x23]);
    }
}

#[test]
fn octets_past_the_count_and_an_unchecked_checksum_are_ignored() {
    let bench = Bench::framer(Max14819::new(), answering(COM3, &[0x49, 0x07, 0x55]));
    bench.write(MSG_CTRL, &[0x02]);
    bench.exchange(&LOAD);
    assert_eq!(
        [bench.read(INTERRUPT), bench.read(LEVEL), bench.read(CQ_ERR)],
        [1, 2, 0]
    );
}

#[test]
fn when_and_how_often_an_error_interrupts_is_open() {
    for switched in [false, true] {
        let bench = Bench::linked(reading(|r| r.octet_errors_wait_for_end = switched));
        bench
            .wire
            .inject(Direction::ToMaster, 0, OctetFault::Parity);
        bench.start(&LOAD);
        bench.time_until(INTERRUPT, 0x04, 0x04);
        assert_eq!(
            bench.chip.with(|model, _| model.register(LEVEL)),
            1 + u8::from(switched)
        );

        let bench = Bench::linked(reading(|r| {
            (r.errors_interrupt_once, r.silence_is_size_error) = (switched, switched)
        }));
        bench.wire.unplug();
        let interrupts = [0; 2].map(|_| {
            bench.exchange(&LOAD);
            bench.read(INTERRUPT)
        });
        assert_eq!(
            (interrupts, bench.read(CQ_ERR)),
            if switched { ([4, 0], 4) } else { ([4, 4], 0) }
        );
    }
}

#[test]
fn device_dly_sets_how_long_the_receiver_waits() {
    for extra in [0, 1] {
        // DeviceDly, t_A and t2 in bit times, and whether they are in time.
        let cases = [
            (0x23, 10, 3, true),
            (0x23, 11, 0, false),
            (0x23, 1, 4, false),
            (0x7F, 24, 5, true),
            (0x7F, 25, 0, false),
            (0x7F, 1, 6, false),
        ];
        for (setting, response, gap, in_time) in cases {
            let device = answering(COM3, &REPLY)
                .with_response_delay(bit_times(response + extra, COM3))
                .with_gap(bit_times(gap + extra, COM3));
            let bench = Bench::framer(reading(|r| r.delays_add_to_standard = extra == 1), device);
            bench.write(DEVICE_DLY, &[setting]);
            bench.exchange(&LOAD);
            let expected = if in_time {
                [0x01, setting]
            } else {
                [0x04, 0x80 | setting]
            };
            assert_eq!(
                [bench.read(INTERRUPT), bench.read(DEVICE_DLY)],
                expected,
                "{response} {gap}"
            );
        }
    }
    let bench = Bench::linked(Max14819::new());
    bench.write(DEVICE_DLY, &[0x7F]);
    bench.wire.inject(
        Direction::ToMaster,
        0,
        OctetFault::Delay(bit_times(15, COM3)),
    );
    bench.exchange(&LOAD);
    assert_eq!(
        (bench.read(INTERRUPT), bench.burst(DATA, 3)),
        (1, vec![2, 0x49, 0x06])
    );
}

#[test]
fn only_the_a_variant_stalls_without_the_response_timer() {
    for (model, stalls) in [(Max14819::new(), false), (Max14819::new_a(), true)] {
        let bench = Bench::linked(model);
        bench.wire.unplug();
        bench.write(DEVICE_DLY, &[0x22]);
        bench.write(MSG_CTRL, &[0x08]);
        bench.write(DATA, &LOAD);
        bench.write(CQ_CTRL, &[0xC3]);
        bench.sim.run_for(1_900 * US);
        assert_eq!(
            (bench.messages().len(), bench.read(CQ_ERR)),
            if stalls { (1, 0) } else { (5, 0x04) }
        );
        assert_eq!(bench.read(DEVICE_DLY), 0x22);
        bench.write(CQ_CTRL, &[0xC6]);
        bench.sim.run_for(400 * US);
        assert_eq!(bench.messages().len(), 1);
    }
}

#[test]
fn the_cycle_timer_follows_table_2() {
    for (code, us) in [
        (0x00, 400),
        (0x03, 400),
        (0x3F, 6_300),
        (0x40, 6_400),
        (0x7F, 31_600),
        (0x80, 32_000),
        (0xBF, 132_800),
    ] {
        for percent in [100, 104, 105] {
            let bench = Bench::linked(reading(|r| {
                (r.cycle_runs_long, r.cycle_runs_longest) = (percent > 100, percent == 105);
            }));
            bench.write(MSG_CTRL, &[0x0E]);
            bench.write(CYCL_TMR, &[code]);
            bench.write(DATA, &LOAD);
            bench.write(CQ_CTRL, &[0xC2]);
            bench.sim.run_for(2 * us * US);
            assert!(bench.messages().is_empty());
            bench.write(CQ_CTRL, &[0xC3]);
            bench.sim.run_for(us * US * 5 / 2);
            bench.write(CQ_CTRL, &[0xC0]);
            bench.sim.run_for(2 * us * US);
            let starts: Vec<_> = bench
                .monitor
                .take()
                .iter()
                .map(|s| s.message.starts[0])
                .collect();
            let periods: Vec<_> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
            assert_eq!(periods, [us * percent * 10; 2]);
        }
    }
}

#[test]
fn the_cycle_timer_may_start_up_to_101_us_late() {
    let bench = Bench::linked(reading(|r| r.cycle_starts_late = true));
    bench.write(CYCL_TMR, &[20]);
    let delays = [(); 20].map(|()| {
        bench.write(DATA, &LOAD);
        bench.write(CQ_CTRL, &[0xC2]);
        bench.write(CQ_CTRL, &[0xC3]);
        let commanded = bench.sim.now();
        bench.sim.run_for(MS);
        bench.write(CQ_CTRL, &[0xCC]);
        bench.monitor.take()[0].message.starts[0] - commanded
    });
    assert!(delays.iter().all(|delay| *delay < 102 * US), "{delays:?}");
    assert!(delays.iter().any(|delay| *delay > 50 * US), "{delays:?}");
}

#[test]
fn a_cycle_without_a_whole_message_is_an_error() {
    let bench = Bench::linked(Max14819::new());
    bench.write(CYCL_TMR, &[10]);
    bench.write(DATA, &LOAD);
    bench.write(CQ_CTRL, &[0xC3]);
    bench.sim.run_for(1_500 * US);
    assert_eq!(
        [bench.read(INTERRUPT) & 0x10, bench.read(CQ_ERR)],
        [0x10, 0x40]
    );
    // At 100 kHz the next cycle begins with this burst half done.
    let mut slow = bench.sim.spi_bus(100_000).device(&bench.chip);
    slow.write(&[DATA, 0, 8, 1, 2, 3, 4, 5, 6, 7, 8]).unwrap();
    assert_eq!((bench.read(CQ_ERR), bench.messages().len()), (0x40, 1));
    bench.sim.run_for(1_400 * US);
    assert_eq!(bench.messages(), [[1, 2, 3, 4, 5, 6, 7, 8]]);
}

#[test]
fn a_kept_message_is_replaced_through_a_fifo_reset() {
    let bench = Bench::linked(Max14819::new());
    bench.write(MSG_CTRL, &[0x08]);
    bench.exchange(&LOAD);
    bench.exchange(&[2, 2, 0xA3, 0x11]);
    bench.expect_violation(ViolationKind::Fifo, "kept");
    bench.write(CQ_CTRL, &[0xC8]);
    bench.exchange(&[2, 2, 0xA3, 0x11]);
    assert_eq!(bench.messages(), [[0xA2, 0x00], [0xA2, 0x00], [0xA3, 0x11]]);
}

#[test]
fn loading_and_starting_ahead_are_open() {
    for (empties, waits, count) in [(true, true, 1), (false, false, 1), (false, true, 2)] {
        let bench = Bench::linked(reading(|r| {
            (r.sending_empties_fifo, r.start_waits_for_framer) = (empties, waits)
        }));
        bench.start(&LOAD);
        bench.exchange(&LOAD);
        assert_eq!(bench.read(LEVEL), 2 * count);
    }
}

#[test]
fn the_loopback_sees_a_short_or_a_disabled_driver() {
    for (short, config) in [(Drive::Low, 0x14), (Drive::High, 0x14), (Drive::Off, 0x16)] {
        let bench = Bench::linked(Max14819::new());
        bench.wire.short_cq(short);
        bench.write(CQ_CFG, &[config]);
        bench.exchange(&LOAD);
        assert_eq!(
            [bench.read(INTERRUPT), bench.read(CQ_ERR) & 0xF0],
            [0x14, 0x80]
        );
    }
}

#[test]
fn forbidden_settings_are_violations() {
    let cases = [
        (CHAN_STAT, 0x00, ViolationKind::Sequence, "without FramerEn"),
        (
            IO_ST_CFG,
            0x30,
            ViolationKind::Sequence,
            "transmitter enabled",
        ),
        (CQ_CFG, 0x94, ViolationKind::Electrical, "IEC3Th"),
        (CQ_CFG, 0x10, ViolationKind::Electrical, "PushPul"),
        (CYCL_TMR, 0xC0, ViolationKind::Register, "time base"),
    ];
    for (address, value, kind, text) in cases {
        let bench = Bench::linked(reading(|r| r.framer_forces_push_pull = false));
        bench.write(address, &[value]);
        bench.write(DATA, &LOAD);
        bench.write(CQ_CTRL, &[0xC3]);
        bench.expect_violation(kind, text);
    }
}
