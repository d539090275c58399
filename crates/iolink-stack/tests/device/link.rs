//! Wake-up, the pages, master commands, bad messages and the timers.

use iolink_stack::device::{Description, LinkState};
use iolink_stack::phy::{DeviceEvent, Faults, LineError, MSequence, MasterCommand, Page1, Rate};

use crate::script::{Bench, describe, hex, message, page};

#[test]
fn answers_the_worked_examples() {
    let mut bench = Bench::new(page(0x11, 0x01, 0x10, 0));
    bench.engine.set_input(&[0x12, 0x34]).unwrap();
    assert_eq!(bench.raw(&hex("A2 00")), Some(hex("17 1B")));
    assert_eq!(bench.state(), LinkState::Startup);
    assert_eq!(bench.raw(&hex("20 36 95")), Some(hex("2D")));
    bench.command(0x99);
    assert_eq!(bench.raw(&hex("F1 94")), Some(hex("00 12 34 3A")));
}

#[test]
fn a_woken_device_that_hears_nothing_sound_returns_to_sio_within_t_dsio() {
    let mut bench = Bench::new(page(0x11, 0, 0, 0));
    bench.wake();
    assert!(!bench.engine.take_setup().unwrap().sio);
    assert!((60_000..=300_000).contains(&bench.now.us_until(bench.engine.deadline().unwrap())));
    bench.wait_us(60_000);
    assert_eq!(bench.raw(&hex("A2 01")), None);
    assert_eq!(bench.raw(&message(0xF1, 2, &[])), None);
    assert_eq!(bench.state(), LinkState::Awake);
    bench.wait_us(240_000);
    assert_eq!(bench.state(), LinkState::Sio);
    assert!(bench.engine.take_setup().unwrap().sio);
}

#[test]
fn startup_and_preoperate_have_no_upper_limit_between_messages() {
    let mut bench = Bench::new(page(0x11, 0x11, 0, 0));
    bench.wake();
    bench.octet(0xA2);
    bench.wait_us(10_000_000);
    assert_eq!(bench.state(), LinkState::Startup);
    bench.start(1, 2);
    bench.wait_us(10_000_000);
    assert_eq!(
        (bench.octet(0xA2), bench.state()),
        (0x17, LinkState::Preoperate)
    );
}

#[test]
fn page_1_takes_only_the_cycle_time_and_page_2_takes_all() {
    let mut bench = Bench::new(page(0x11, 0x21, 0x50, 0));
    for address in (0x01..=0x0E).chain(0x10..=0x1F) {
        bench.send(0x20 + address, &[0x40 + address]);
    }
    let pages: Vec<u8> = (0xA0..=0xBF).map(|mc| bench.octet(mc)).collect();
    assert_eq!(
        pages[..16],
        hex("00 41 17 21 11 50 00 01 36 00 01 76 00 00 00 00")
    );
    assert!(pages[16..].iter().copied().eq(0x50..=0x5F));
    bench.engine.page_2_mut()[3] = 9;
    assert_eq!(bench.octet(0xB3), 9);
    assert_eq!(bench.engine.status().cycle_time.unwrap().as_us(), 6_800);
}

#[test]
fn preoperate_has_the_type_of_table_a_8_from_the_next_message_on() {
    for (code, base_type, od) in [(0, 0, 1), (1, 1, 2), (2, 1, 8), (3, 1, 32)] {
        let mut bench = Bench::new(page(0x11, code << 4, 0, 0));
        bench.start(base_type, od);
        assert_eq!(
            (bench.octet(0xA8), bench.state()),
            (0x36, LinkState::Preoperate)
        );
        assert!(bench.inputs.iter().all(Vec::is_empty));
    }
}

#[test]
fn operate_has_the_type_of_tables_a_9_and_a_10() {
    let coded = |octets: usize| if octets > 2 { 0x80 + octets - 1 } else { 8 * octets } as u8;
    #[rustfmt::skip]
    let rows = [
        // revision, MasterIdent, code, in, out, then the type and the on-request octets
        (0x11, true, 0, 0, 0, 0, 1), (0x11, true, 1, 0, 0, 1, 2), (0x11, true, 6, 0, 0, 1, 8),
        (0x11, true, 7, 0, 0, 1, 32), (0x11, true, 0, 1, 0, 2, 1), (0x11, true, 0, 2, 0, 2, 1),
        (0x11, true, 0, 0, 1, 2, 1), (0x11, true, 0, 0, 2, 2, 1), (0x11, true, 0, 1, 1, 2, 1),
        (0x11, true, 0, 2, 1, 2, 1), (0x11, true, 0, 2, 2, 2, 1), (0x11, true, 0, 3, 0, 1, 2),
        (0x11, true, 4, 3, 0, 2, 1), (0x11, true, 5, 4, 1, 2, 2), (0x11, true, 6, 1, 32, 2, 8),
        (0x11, true, 7, 32, 32, 2, 32), (0x11, false, 7, 2, 0, 2, 1), (0x11, false, 5, 4, 0, 1, 2),
        (0x10, false, 0, 0, 0, 0, 1), (0x10, false, 1, 0, 0, 1, 2), (0x10, true, 5, 2, 0, 2, 1),
        (0x10, false, 0, 2, 1, 1, 2),
    ];
    for row @ (revision, ident, code, pd_in, pd_out, base_type, od) in rows {
        let mut bench = Bench::new(page(revision, code << 1, coded(pd_in), coded(pd_out)));
        let input: Vec<u8> = (1..=pd_in as u8).collect();
        bench.engine.set_input(&input).unwrap();
        if ident {
            bench.command(0x95);
        }
        let (input, pd_out) = if base_type == 2 {
            (input, pd_out)
        } else {
            (vec![], 0)
        };
        bench.run(base_type, od, &vec![0; pd_out]);
        assert_eq!(bench.octet(0xA2), 0x17, "{row:?}");
        bench.send(0x30, &[1]);
        assert_eq!(
            bench.inputs[bench.inputs.len() - 2..],
            [input.clone(), input],
            "{row:?}"
        );
        assert_eq!(bench.state(), LinkState::Operate);
    }
}

#[test]
fn stays_silent_to_a_1_0_master_for_which_it_has_no_sequence() {
    let mut bench = Bench::new(page(0x11, 0x0C, 0, 0));
    bench.run(1, 2, &[]);
    assert_eq!(
        (bench.try_send(0xF1, &[]), bench.state()),
        (None, LinkState::Startup)
    );
}

#[test]
fn commands_that_do_not_apply_are_answered_and_ignored() {
    let mut bench = Bench::new(page(0x10, 0, 0, 0));
    for command in [0x9A, 0x98, 0x00, 0x9B] {
        bench.command(command);
        assert_eq!(bench.state(), LinkState::Startup);
    }
    let mut bench = Bench::operate();
    bench.command(0x9A);
    bench.command(0x96);
    assert_eq!(bench.state(), LinkState::Operate);
    bench.command(0x97);
    assert_eq!(
        (bench.state(), bench.engine.sequence()),
        (LinkState::Startup, MSequence::TYPE_0)
    );
}

#[test]
fn field_fault_10_status_tells_the_state_and_counts_each_kind_of_error() {
    let mut bench = Bench::preoperate();
    assert_eq!(bench.raw(&hex("F1 65")), None);
    bench
        .engine
        .notify(bench.now, DeviceEvent::Failed(LineError::Parity));
    assert_eq!(bench.raw(&hex("F1")), None);
    assert_eq!(bench.raw(&message(0x20, 1, &[0x99])), None);
    bench
        .engine
        .notify(bench.now, DeviceEvent::Failed(LineError::Lost));
    assert_eq!(bench.state(), LinkState::Preoperate);
    assert_eq!(bench.raw(&hex("A2 00")), None);
    let status = bench.engine.status();
    assert_eq!(
        (status.state, status.last_command),
        (LinkState::Startup, Some(MasterCommand::DevicePreoperate))
    );
    assert_eq!(
        (
            status.messages,
            status.checksum_errors,
            status.timing_errors,
            status.type_errors
        ),
        (2, 2, 3, 1)
    );
    assert_eq!(bench.raw(&hex("A2 00")), Some(hex("17 1B")));
}

#[test]
fn a_repeated_preoperate_command_gets_through_within_two_retries() {
    let mut bench = Bench::preoperate();
    bench.shape(0, 1, &[]);
    assert_eq!(bench.try_send(0x20, &[0x9A]), None);
    bench.command(0x9A);
    assert_eq!(bench.state(), LinkState::Preoperate);
}

#[test]
fn a_master_that_starts_over_is_noticed_even_under_type_0() {
    let mut bench = Bench::new(page(0x11, 0, 0, 0));
    bench.start(0, 1);
    bench.run(0, 1, &[]);
    bench.command(0x95);
    assert_eq!(bench.state(), LinkState::Startup);
}

#[test]
fn fallback_is_answered_for_three_cycles_and_ends_in_sio_within_500_ms() {
    for (octet, cycle_us) in [(0x04, 400), (0x17, 2_300), (0x5D, 18_000), (0xBF, 132_800)] {
        let mut bench = Bench::operate();
        bench.send(0x21, &[octet]);
        bench.command(0x5A);
        for _ in 0..3 {
            bench.wait_us(cycle_us);
            bench.command(0x5A);
        }
        assert_eq!(bench.state(), LinkState::Operate);
        bench.wait_us(500_000 - 3 * cycle_us);
        assert_eq!(bench.state(), LinkState::Sio);
    }
}

#[test]
fn fallback_from_preoperate_takes_three_times_t_initcyc() {
    let mut bench: Bench = Bench::of(Description::new(page(0x11, 0x30, 0, 0), Rate::Com1));
    bench.start(1, 32);
    bench.command(0x5A);
    bench.wait_us(343_750);
    assert_eq!(bench.state(), LinkState::Preoperate);
    bench.wait_us(156_250);
    assert_eq!(
        (bench.state(), bench.engine.sequence()),
        (LinkState::Sio, MSequence::TYPE_0)
    );
}

fn identify(bench: &mut Bench, revision: u8, id: [u8; 3]) -> Vec<u8> {
    for (mc, octet) in [
        (0x24, revision),
        (0x29, id[0]),
        (0x2A, id[1]),
        (0x2B, id[2]),
        (0x20, 0x96),
    ] {
        bench.send(mc, &[octet]);
    }
    [0xA4, 0xA5, 0xA9, 0xAA, 0xAB]
        .map(|mc| bench.octet(mc))
        .to_vec()
}

#[test]
fn takes_on_a_compatible_identity_and_keeps_it_across_power_cycles() {
    const OLDER: &[Page1] = &[Page1([
        0, 0, 0x17, 0x01, 0x11, 0x08, 0, 0x01, 0x36, 7, 8, 9, 0, 0, 0, 0,
    ])];
    let description = describe(page(0x11, 0x01, 0x10, 0)).with_compatible(OLDER);
    let mut bench = Bench::of(description);
    bench.engine.set_input(&[1, 2]).unwrap();
    assert_eq!(identify(&mut bench, 0x11, [7, 8, 0]), hex("11 10 00 01 76"));
    assert_eq!(identify(&mut bench, 0x11, [7, 8, 9]), hex("11 08 07 08 09"));
    bench.start(0, 1);
    bench.run(2, 1, &[]);
    assert!(bench.idle().invalid, "data of the other length");
    assert!(bench.serve());

    let mut next: Bench = Bench::in_sio(description);
    next.parameters.load(&bench.application.saved[0]).unwrap();
    next.serve();
    assert_eq!((next.octet(0xA2), next.octet(0xAB)), (0x17, 9));
    next.start(0, 1);
    next.system(0x82).unwrap();
    assert_eq!(next.state(), LinkState::Sio);
    assert_eq!((next.octet(0xA2), next.octet(0xAB)), (0x17, 0x76));
}

#[test]
fn acts_as_revision_1_0_until_the_next_wake_up() {
    let mut bench = Bench::new(page(0x11, 0x0B, 0x10, 0));
    bench.command(0x95);
    assert_eq!(
        identify(&mut bench, 0x10, [0, 1, 0x76]),
        hex("10 10 00 01 76")
    );
    bench.command(0x99);
    assert_eq!(bench.engine.sequence(), MSequence::TYPE_2_2);
    bench.wake();
    assert_eq!(bench.octet(0xA4), 0x11);
}

#[test]
fn a_brief_fault_is_taken_once_and_a_chip_reset_ends_in_sio() {
    let mut bench = Bench::operate();
    for faults in [Faults::CQ_SHORT, Faults::OVERTEMPERATURE] {
        bench.engine.notify(bench.now, DeviceEvent::Faults(faults));
    }
    assert_eq!(
        bench.engine.take_faults(),
        Faults::CQ_SHORT | Faults::OVERTEMPERATURE
    );
    assert_eq!(bench.engine.take_faults(), Faults::empty());
    bench.command(0x98);
    bench.engine.notify(bench.now, DeviceEvent::ChipReset);
    let status = bench.engine.status();
    assert_eq!(
        (status.state, status.faults, status.chip_resets),
        (LinkState::Sio, Faults::OVERTEMPERATURE, 1)
    );
    assert_eq!(bench.engine.output(), None);
}

#[test]
fn in_sio_only_the_probe_is_answered() {
    let mut bench: Bench = Bench::in_sio(describe(page(0x11, 0x01, 0, 0)));
    for mc in [0xF1, 0xA3, 0x20, 0x80] {
        bench.engine.take_setup();
        assert_eq!(
            bench.try_send(mc, &[0x99; 1][..usize::from(mc < 0x80)]),
            None
        );
        assert!(bench.engine.take_setup().unwrap().sio);
    }
    assert_eq!(bench.raw(&hex("A2 00")), Some(hex("17 1B")));
    assert_eq!(bench.state(), LinkState::Startup);
}

#[test]
fn a_wrong_type_leads_from_operate_to_startup_and_to_the_safe_state() {
    let mut bench = Bench::operate();
    bench.command(0x98);
    assert_eq!(bench.raw(&message(0xF1, 1, &[])), None);
    assert_eq!(
        (bench.state(), bench.engine.output()),
        (LinkState::Startup, None)
    );
    assert_eq!(bench.raw(&hex("A2 00")), Some(hex("17 1B")));
}

/// Noise can make a sound message of another type. A master that goes on in TYPE_0 would never
/// learn that the device is in STARTUP, and take zeros for events and responses.
#[test]
fn after_a_wrong_type_in_type_0_only_the_page_channel_is_answered() {
    for (mc, od) in [(0xA2, &[][..]), (0x20, &[0x95])] {
        let mut bench = Bench::new(page(0x11, 0x01, 0, 0));
        bench.command(0x95);
        bench.run(0, 1, &[]);
        assert_eq!(bench.raw(&hex("C2 94")), None);
        for (mc, od) in [(0xC2, &[][..]), (0xF1, &[]), (0x40, &[0]), (0x70, &[0x93])] {
            assert_eq!(bench.try_send(mc, od), None);
        }
        assert!(bench.engine.take_setup().is_some_and(|setup| !setup.sio));
        assert!(bench.try_send(mc, od).is_some());
        assert_eq!(bench.state(), LinkState::Startup);
    }
}

/// Some transceivers report no wake-up. The new master's first probe has the wrong type.
#[test]
fn a_master_that_starts_over_unannounced_inherits_nothing() {
    let start_over = |bench: &mut Bench| {
        bench.shape(0, 1, &[]);
        assert_eq!(bench.try_send(0xA2, &[]), None);
        bench.octet(0xA2);
    };
    let mut bench = Bench::new(page(0x11, 0x0B, 0x10, 0));
    bench.command(0x95);
    identify(&mut bench, 0x10, [0, 1, 0x76]);
    bench.run(2, 1, &[]);
    start_over(&mut bench);
    assert_eq!((bench.octet(0xA1), bench.octet(0xA4)), (0, 0x11));

    bench.command(0x95);
    bench.run(2, 2, &[]);
    start_over(&mut bench);
    bench.run(2, 1, &[]);
    assert_eq!(
        bench.octet(0xA2),
        0x17,
        "Table A.9, for want of MasterIdent"
    );
}

#[test]
fn a_repeated_operate_command_keeps_the_revision_of_the_master() {
    let mut bench = Bench::new(page(0x11, 0x0B, 0x10, 0));
    bench.command(0x95);
    bench.command(0x99);
    assert_eq!(bench.try_send(0x20, &[0x99]), None);
    bench.command(0x99);
    bench.shape(2, 2, &[]);
    assert_eq!(bench.octet(0xA2), 0x17);
}

#[test]
fn a_device_that_cannot_act_as_revision_1_0_goes_on_reporting_its_own() {
    // Table A.9 has no row for the first, and the second would need interleaved mode.
    for page in [page(0x11, 0x0C, 0, 0), page(0x11, 0x0A, 0x83, 0)] {
        let mut bench: Bench = Bench::of(Description::new(page, Rate::Com2));
        assert_eq!(identify(&mut bench, 0x10, [0, 1, 0x76])[0], 0x11);
        bench.run(1, 2, &[]);
        assert_eq!(bench.try_send(0xF1, &[]), None);
    }
}

#[test]
fn a_page_that_states_interleaved_mode_has_it_unasked() {
    let mut bench: Bench = Bench::of(Description::new(page(0x10, 0, 0x82, 0), Rate::Com2));
    bench.engine.set_input(&[1, 2, 3]).unwrap();
    bench.run(1, 2, &[]);
    assert_eq!(
        [0x80, 0x82].map(|mc| bench.send(mc, &[]).data),
        [[1, 2], [3, 0]]
    );
}
