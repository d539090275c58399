//! Process data and its validity.

use iolink_stack::device::{DataError, Description};
use iolink_stack::phy::{Message, Rate};

use crate::script::{Bench, message, page};

#[test]
fn input_is_invalid_until_set_and_after_it_is_withdrawn() {
    let mut bench = Bench::operate();
    assert!(bench.idle().invalid);
    assert_eq!(bench.engine.set_input(&[1]), Err(DataError::InputLength));
    assert_eq!(
        bench.engine.set_input(&[1, 2, 3]),
        Err(DataError::InputLength)
    );
    assert!(bench.idle().invalid);
    bench.engine.set_input(&[1, 2]).unwrap();
    assert!(!bench.idle().invalid);
    bench.engine.invalidate_input();
    assert!(bench.send(0x30, &[0]).invalid);
}

#[test]
fn a_device_with_outputs_only_reports_valid() {
    let mut bench: Bench<0, 0> = Bench::of(Description::new(page(0x11, 0, 0, 0x08), Rate::Com2));
    bench.start(0, 1);
    bench.run(2, 1, &[5]);
    assert!(!bench.command(0x98).invalid);
    assert_eq!(bench.engine.output(), Some(&[5][..]));
}

#[test]
fn field_fault_8_both_ways_of_polling_get_the_process_data() {
    let mut bench = Bench::operate();
    for (value, mc) in (0..).zip([0xF1, 0x80, 0x80, 0xA2, 0x80, 0xF1, 0xF2]) {
        bench.engine.set_input(&[value, 0x34]).unwrap();
        assert_eq!(bench.octet(mc), if mc == 0xA2 { 0x17 } else { 0 });
        assert_eq!(bench.inputs.pop().unwrap(), [value, 0x34]);
    }
}

#[test]
fn output_is_valid_from_0x98_to_0x99() {
    let mut bench = Bench::operate();
    for (value, command, valid) in [
        (1, 0, false),
        (2, 0x98, true),
        (3, 0, true),
        (4, 0x99, false),
        (5, 0, false),
    ] {
        bench.pd_out = vec![value];
        bench.command(command);
        assert_eq!(bench.engine.output(), valid.then_some(&[value][..]));
    }
    assert_eq!(bench.read(0x29, 0), Ok(vec![3]));
}

#[test]
fn data_that_comes_with_0x99_is_never_seen_as_valid() {
    let mut bench = Bench::operate();
    bench.command(0x98);
    let octets = message(0x20, 2, &[0xBB, 0x99, 0]);
    bench
        .engine
        .receive(Message::parse(&octets, bench.engine.sequence()).unwrap())
        .unwrap();
    assert_eq!(bench.engine.output(), None);
}

#[test]
fn output_outlasts_two_retries_but_not_a_silent_master() {
    let mut bench = Bench::operate();
    bench.command(0x98);
    bench.wait_us(3 * 2_530);
    assert_eq!(bench.raw(&[0xF1, 0x80, 0xBB]), None);
    assert_eq!(bench.engine.output(), Some(&[0][..]));
    assert_eq!(
        bench.engine.deadline(),
        Some(bench.now.after_us(4 * 2_300 - 3 * 2_530))
    );
    bench.wait_us(4 * 2_300 - 3 * 2_530);
    assert_eq!(bench.engine.output(), None);
    bench.pd_out = vec![9];
    bench.idle();
    bench.idle();
    assert_eq!(bench.engine.output(), Some(&[9][..]));
    bench.start(1, 2);
    bench.command(0x98);
    bench.run(2, 2, &[9]);
    bench.idle();
    assert_eq!(bench.engine.output(), None);
}

/// A transceiver whose interrupt was lost holds a message until its driver next looks.
#[test]
fn the_message_that_ends_a_silence_does_not_make_the_output_valid() {
    let mut bench = Bench::operate();
    bench.command(0x98);
    bench.wait_us(100_000);
    bench.pd_out = vec![9];
    bench.idle();
    assert_eq!(bench.engine.output(), None);
    bench.idle();
    assert_eq!(bench.engine.output(), Some(&[9][..]));
}

#[test]
fn output_is_stale_after_a_pause_of_over_half_the_clock() {
    let mut bench = Bench::operate();
    bench.command(0x98);
    bench.wait_us(37 * 60_000_000);
    assert_eq!(bench.engine.output(), None);
}

fn interleaved(revision: u8, pd_in: u8, pd_out: u8) -> Bench {
    let mut bench = Bench::new(page(revision, 0x01, 0x80 + pd_in - 1, 0x80 + pd_out - 1));
    bench.command(0x95);
    bench.run(1, 2, &[]);
    bench
}

#[test]
fn interleaved_input_is_never_torn_and_is_padded_with_zero() {
    for len in 3..=32 {
        let mut bench = interleaved(0x10, len, 3);
        let mut value: Vec<u8> = (1..=len).collect();
        bench.engine.set_input(&value).unwrap();
        let mut read = bench.send(0x80, &[]).data;
        bench.engine.set_input(&vec![0xAA; len.into()]).unwrap();
        for offset in (2..len).step_by(2) {
            bench.send(0x30, &[1]);
            let pair = bench.send(0x80 + offset, &[]).data;
            assert_eq!(bench.send(0x80 + offset, &[]).data, pair);
            read.extend(pair);
        }
        value.resize(value.len().next_multiple_of(2), 0);
        assert_eq!(read, value);
        assert_eq!(bench.send(0x80, &[]).data, [0xAA; 2]);
    }
}

#[test]
fn an_interleaved_value_that_began_invalid_stays_so() {
    let mut bench = interleaved(0x11, 4, 3);
    assert!(bench.send(0x80, &[]).invalid);
    bench.engine.set_input(&[1, 2, 3, 4]).unwrap();
    assert!(bench.send(0x82, &[]).invalid);
    assert!(!bench.send(0x80, &[]).invalid);
}

#[test]
fn interleaved_output_is_handed_on_only_when_whole() {
    for len in 3..=32 {
        let mut bench = interleaved(0x10, 3, len);
        bench.command(0x98);
        let mut previous = None;
        for base in [0, 100] {
            let value: Vec<u8> = (base..base + len).collect();
            for (offset, pair) in (0..).step_by(2).zip(value.chunks(2)) {
                bench.idle();
                assert_eq!(bench.engine.output(), previous.as_deref());
                bench.send(offset, pair);
                bench.send(offset, pair);
            }
            assert_eq!(bench.engine.output(), Some(&value[..]));
            previous = Some(value);
        }
    }
}

#[test]
fn interleaved_output_with_a_gap_is_dropped() {
    let mut bench = interleaved(0x10, 3, 6);
    bench.send(0, &[1, 2]);
    bench.command(0x98);
    for offset in [2, 4, 0, 4] {
        bench.send(offset, &[3, 4]);
        assert_eq!(bench.engine.output(), None);
    }
}

#[test]
fn revision_1_0_reports_each_change_of_validity_as_an_event() {
    let mut bench: Bench<0, 0> = Bench::of(Description::new(page(0x10, 0, 0x08, 0), Rate::Com2));
    bench.run(2, 1, &[]);
    let answer = bench.idle();
    assert!(answer.event && !answer.invalid);
    assert_eq!(bench.octet(0xC0) & 0x7F, 0x40);
    bench.engine.set_input(&[1]).unwrap();
    bench.send(0x40, &[0]);
    assert!(
        bench.idle().event,
        "it changed again before the confirmation"
    );
    assert_eq!(bench.octet(0xC0) & 0x7F, 0);
    bench.send(0x40, &[0]);
    assert!(!bench.idle().event);
}

#[test]
fn interleaved_input_and_output_out_of_turn_are_never_mixed() {
    let mut bench = interleaved(0x11, 4, 4);
    bench.command(0x98);
    bench.engine.set_input(&[1, 2, 3, 4]).unwrap();
    bench.send(0x80, &[]);
    assert!(!bench.send(0x00, &[5, 6]).invalid);
    assert!(bench.send(0x82, &[]).invalid);
    assert!(!bench.send(0x80, &[]).invalid);
    bench.send(0x02, &[7, 8]);
    assert_eq!(bench.engine.output(), None);
}
