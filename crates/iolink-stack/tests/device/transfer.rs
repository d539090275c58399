//! The ISDU channel.

use iolink_stack::event::{Event, EventCode};
use iolink_stack::phy::Message;

use crate::script::{Bench, describe, hex, isdu, message, page};

#[test]
fn answers_the_worked_examples_and_every_form_of_request() {
    let mut bench = Bench::preoperate();
    for request in ["93 10 83", "A4 10 00 B4", "B5 00 10 00 A5"] {
        assert_eq!(bench.transfer(&hex(request)), hex("D6 41 63 6D 65 FC"));
    }
    assert_eq!(bench.transfer(&hex("14 77 80 E3")), hex("44 80 11 D5"));
    assert_eq!(bench.transfer(&isdu(2, &[0x42, 0, 1])), hex("52 52"));
    assert_eq!(bench.transfer(&hex("14 02 80 96")), hex("52 52"));
}

#[test]
fn every_length_round_trips_at_every_size_while_process_data_flows() {
    for (code, od) in [(0, 1), (5, 2), (6, 8), (7, 32)] {
        let mut bench = Bench::new(page(0x11, code << 1 | 1, 0x08, 0x08));
        bench.start(0, 1);
        bench.run(2, od, &[0]);
        bench.command(0x98);
        for len in 0..=232_u8 {
            bench.engine.set_input(&[len]).unwrap();
            (bench.pd_out, bench.inputs) = (vec![!len], Vec::new());
            let data: Vec<u8> = (0..len).map(|at| at.wrapping_mul(37) ^ len).collect();
            assert_eq!(bench.write(0x1234, 0, &data), Ok(()));
            assert_eq!(bench.read(0x1234, 0), Ok(data));
            assert!(bench.inputs.iter().all(|input| *input == [len]));
            assert_eq!(bench.engine.output(), Some(&[!len][..]));
        }
    }
}

#[test]
fn is_busy_until_the_application_serves() {
    let mut bench = Bench::preoperate();
    bench.serve();
    assert!(!bench.engine.needs_service());
    bench.request(&hex("93 12 81"));
    for _ in 0..5 {
        bench.wait_us(999_000);
        assert_eq!(bench.octet(0xF0), 0x01);
    }
    assert!(bench.engine.needs_service());
    bench.serve();
    assert_eq!(bench.response(), isdu(0xD, b"Probe"));
}

#[test]
fn a_repeated_write_is_carried_out_once() {
    let request = isdu(1, &[0x48, 1, 2, 3]);
    for mut bench in [Bench::preoperate(), Bench::operate()] {
        for (mc, segment) in [0x70, 0x61, 0x62].into_iter().zip(request.chunks(bench.od)) {
            for _ in 0..3 {
                bench.send(mc, segment);
                bench.serve();
            }
        }
        assert_eq!(bench.response(), hex("52 52"));
        assert_eq!(bench.application.written, [(0, vec![1, 2, 3])]);
        bench.idle();
        bench.transfer(&request);
        assert_eq!(bench.application.written.len(), 2);
    }
}

#[test]
fn any_segment_is_sent_again_until_the_idle_message() {
    let mut bench = Bench::operate();
    bench.request(&hex("93 10 83"));
    bench.serve();
    for (mc, segment) in [(0xF0, "D6 41"), (0xE1, "63 6D"), (0xE2, "65 FC")] {
        for _ in 0..3 {
            assert_eq!(bench.send(mc, &[]).data, hex(segment));
        }
    }
    bench.idle();
    assert_eq!(bench.octet(0xE2), 0);
}

#[test]
fn abort_idle_and_a_count_out_of_order_drop_the_service() {
    for mc in [0xFF, 0xF1, 0xF2, 0xF5, 0xE2, 0x61] {
        let mut bench = Bench::operate();
        bench.request(&hex("93 10 83"));
        bench.serve();
        bench.send(0xF0, &[]);
        assert!(bench.send(mc, &[]).data.iter().all(|octet| *octet == 0));
        assert_eq!((bench.octet(0xE1), bench.octet(0xF0)), (0, 0));
    }
    let mut bench = Bench::operate();
    bench.send(0x70, &hex("93 10"));
    bench.send(0x62, &hex("83"));
    assert_eq!(bench.response(), [0]);
    bench.request(&isdu(1, &[0x48, 1]));
    bench.octet(0xFF);
    bench.serve();
    assert!(bench.application.written.is_empty());
}

#[test]
fn a_malformed_request_gets_no_service() {
    let mut bench = Bench::preoperate();
    bench.request(&hex("93 10 84"));
    assert_eq!(bench.response(), [0]);
    for request in [
        "63 10 73",
        "52 52",
        "92 92",
        "94 10 00 84",
        "10",
        "11 10 01",
        "11 EF",
        "00",
        "01",
    ] {
        assert_eq!(bench.transfer(&hex(request)), [0], "{request}");
    }
}

#[test]
fn an_interrupted_transfer_resumes() {
    let mut bench = Bench::operate();
    bench.send(0x70, &hex("93 10"));
    bench.command(0x98);
    bench.send(0x61, &hex("83"));
    bench.serve();
    bench.send(0xF0, &[]);
    bench
        .engine
        .raise(Event::notification(EventCode(0x1800)))
        .unwrap();
    assert_eq!(
        (bench.octet(0xC0), bench.octet(0xC1), bench.octet(0x80)),
        (0x81, 0x54, 0)
    );
    bench.send(0x40, &[0]);
    assert_eq!(bench.send(0xE1, &[]).data, hex("63 6D"));
}

#[test]
fn there_is_no_service_in_startup_nor_without_the_capability() {
    let mut bench = Bench::new(page(0x11, 0x01, 0, 0));
    assert_eq!(bench.transfer(&hex("93 10 83")), [0]);
    let mut bench = Bench::new(page(0x11, 0x00, 0, 0));
    bench.start(0, 1);
    assert_eq!(bench.transfer(&hex("93 10 83")), [0]);
}

#[test]
fn a_small_buffer_refuses_what_it_cannot_hold() {
    let mut bench: Bench<8, 8> = Bench::of(describe(page(0x11, 0x01, 0, 0)));
    bench.start(0, 1);
    assert_eq!(bench.write(0x1234, 0, b"abc"), Ok(()));
    assert_eq!(bench.write(0x1234, 0, b"abcd"), Err(0x8033));
    assert_eq!(bench.write(0x1234, 0, &[1; 232]), Err(0x8033));
    assert_eq!(bench.read(0x1234, 0), Ok(b"abc".to_vec()));
    assert_eq!(bench.read(3, 0), Err(0x8033));
}

/// The master gives up and asks anew between any two of the server's steps.
#[test]
fn a_late_response_never_answers_the_next_request() {
    for turn in 1..6 {
        let mut bench = Bench::preoperate();
        bench.write(0x1234, 0, &[7; 40]).unwrap();
        bench.request(&isdu(0xB, &[0x12, 0x34, 0]));
        let mut steps = 0;
        bench.parameters.serve(&mut (), |step| {
            if steps == turn {
                for octets in [
                    message(0xFF, 1, &[]),
                    message(0x70, 1, &hex("93 12 81 00 00 00 00 00")),
                ] {
                    bench
                        .engine
                        .exchange(bench.now, &octets, &mut [0; _])
                        .unwrap();
                }
            }
            steps += 1;
            step(&mut bench.engine);
        });
        assert_eq!(bench.response(), [1]);
        bench.serve();
        assert_eq!(bench.response(), isdu(0xD, b"Probe"));
    }
}

#[test]
fn serving_while_a_reply_is_on_its_way_loses_nothing() {
    let mut bench = Bench::operate();
    bench.request(&hex("93 12 81"));
    let octets = message(0xF0, 2, &[0]);
    let reply = bench
        .engine
        .receive(Message::parse(&octets, bench.engine.sequence()).unwrap());
    assert_eq!(reply.unwrap()[0], 0x01);
    bench.serve();
    bench.engine.complete(bench.now);
    assert_eq!(bench.response(), isdu(0xD, b"Probe"));
}
