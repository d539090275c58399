use iolink_stack::isdu::ErrorType;
use iolink_stack::master::{Config, IsduError, NoStorage};
use iolink_stack::phy::{LineError, MasterEvent};

use crate::bench::{Bench, SENSOR};
use crate::process::page;
use crate::sensor::Sensor;

/// TYPE_1_2: two on-request octets and nothing else.
const PLAIN: &str = "17 03 11 00 00 01 36 00 01 76 00 00";
const READ_NAME: &str = "70 40 93 10 > 00; 61 40 83 00 > 00";
const IDLE: &str = "f1 40 > 00 00 00";
const ABORT: &str = "ff 40 > 00 00 00";

fn failed(code: u16) -> Option<Result<Vec<u8>, IsduError>> {
    Some(Err(IsduError::Failed(ErrorType(code))))
}

fn reading_name() -> Bench {
    let mut bench = Bench::operating(PLAIN);
    bench.port().start_read(0x10, 0).unwrap();
    bench.script(READ_NAME);
    bench
}

#[test]
fn a_read_waits_out_busy_and_an_idle_follows_it() {
    let mut bench = reading_name();
    bench.script(
        "f0 40 > 01 00 00; f0 40 > 01 77 00; f0 40 > d5 31 00; e1 40 > -; e1 40 > 32 33 00",
    );
    assert_eq!(
        (bench.outcome(), bench.port().start_read(1, 0)),
        (None, Err(IsduError::Busy))
    );
    bench.script("e2 40 > e5 77 00");
    assert_eq!(bench.port().start_read(1, 0), Err(IsduError::Busy));
    assert_eq!(bench.outcome(), Some(Ok(b"123".to_vec())));
    assert_eq!(bench.outcome(), Some(Err(IsduError::NotStarted)));

    bench.port().start_write(2, 0, &[0x80]).unwrap();
    bench.script(IDLE);
    bench.script("70 40 14 02 > 00; 61 40 80 96 > -; 61 40 80 96 > 00; f0 40 > 52 52 00");
    assert_eq!(bench.outcome(), Some(Ok(vec![])));
    bench.script(&format!("{IDLE}; {IDLE}"));
}

#[test]
fn requests_take_their_shortest_form() {
    for (index, subindex, script) in [
        (0x03, 5, "70 40 a4 03 > 00; 61 40 05 a2 > 00"),
        (
            0x1234,
            0,
            "70 40 b5 12 > 00; 61 40 34 00 > 00; 62 40 93 00 > 00",
        ),
    ] {
        let mut bench = Bench::operating(PLAIN);
        bench.port().start_read(index, subindex).unwrap();
        bench.script(&format!("{script}; f0 40 > 01 00 00"));
    }
}

#[test]
fn each_bad_response_has_its_error_type() {
    for (script, code, closing) in [
        ("f0 40 > c4 80 00; e1 40 > 11 55 00", 0x8011, IDLE),
        ("f0 40 > 00 00 00", 0x1000, ABORT),
        ("f0 40 > d3 31 00; e1 40 > 00 00 00", 0x5600, IDLE),
        ("f0 40 > 52 52 00", 0x5700, IDLE),
        ("f0 40 > 44 80 00; e1 40 > 11 d5 00", 0x5700, IDLE),
        ("f0 40 > c3 80 00; e1 40 > 43 00 00", 0x5700, IDLE),
        ("f0 40 > e2 e2 00", 0x5700, IDLE),
        ("f0 40 > d1 10 00", 0x5700, ABORT),
        ("f0 40 > d1 ef 00", 0x5700, ABORT),
    ] {
        let mut bench = reading_name();
        bench.script(script);
        assert_eq!(bench.outcome(), failed(code), "{script}");
        bench.script(&format!("{closing}; {IDLE}"));
    }
}

#[test]
fn a_write_takes_only_a_writes_response() {
    for (script, code) in [
        ("f0 40 > 44 80 00; e1 40 > 11 d5 00", 0x8011),
        ("f0 40 > d2 d2 00", 0x5700),
        ("f0 40 > 53 01 00; e1 40 > 52 00 00", 0x5700),
    ] {
        let mut bench = Bench::operating(PLAIN);
        bench.port().start_write(2, 0, &[0x80]).unwrap();
        bench.script(&format!(
            "70 40 14 02 > 00; 61 40 80 96 > 00; {script}; {IDLE}"
        ));
        assert_eq!(bench.outcome(), failed(code), "{script}");
    }
}

#[test]
fn ext_length_starts_at_17_and_the_count_wraps_after_15() {
    for (len, head, check) in [(12, [0x1F, 0x18], 0x07), (13, [0x11, 0x11], 0x18)] {
        let mut bench = Bench::operating(PLAIN);
        bench.port().start_write(0x18, 0, &vec![0; len]).unwrap();
        let octets: Vec<u8> = (0..=(len + 3) / 2)
            .flat_map(|_| {
                let message = bench.message();
                bench.reply(vec![0]);
                message[2..].to_vec()
            })
            .collect();
        assert_eq!(
            (&octets[..2], &octets[octets.len() - 2..]),
            (&head[..], &[check, 0][..])
        );
        bench.script("f0 40 > 52 52 00");
    }

    let mut bench = reading_name();
    bench.script("f0 40 > d1 24 00");
    for count in (1..=15).chain([0]) {
        bench.script(&format!("e{count:x} 40 > 00 00 00"));
    }
    bench.script(&format!("e1 40 > 00 f5 00; {IDLE}"));
    assert_eq!(bench.outcome(), Some(Ok(vec![0; 33])));
}

#[test]
fn busy_for_five_seconds_is_aborted() {
    let mut bench = reading_name();
    let start = bench.now;
    while bench.since(start) < 4_997_000 {
        bench.script("f0 40 > 01 00 00");
    }
    assert_eq!(bench.outcome(), None);
    bench.pass(5_000);
    bench.script("f0 40 > 01 00 00");
    assert_eq!(bench.outcome(), failed(0x1100));
    bench.script(&format!("{ABORT}; {IDLE}"));
}

#[test]
fn an_aborted_transfer_leaves_nothing_in_the_next() {
    for answered in [true, false] {
        let mut bench = Bench::operating(PLAIN);
        bench.port().start_write(2, 0, &[0x80]).unwrap();
        bench.message();
        bench.port().abort_isdu();
        bench.port().start_read(0x10, 0).unwrap();
        if answered {
            bench.reply(vec![0]);
        } else {
            bench.tell(MasterEvent::Failed(LineError::NoReply));
            bench.script("70 40 14 02 > 00");
        }
        bench.script(&format!("{ABORT}; {IDLE}; {READ_NAME}"));
    }
}

#[test]
fn a_write_cut_off_reports_failure_and_is_not_sent_again() {
    let mut bench = Bench::operating(PLAIN);
    bench.port().start_write(2, 0, &[0x80]).unwrap();
    bench.script("70 40 14 02 > 00; 61 40 80 96 > 00");
    bench.unplug();
    assert_eq!(
        bench.port().start_read(0x10, 0),
        Err(IsduError::NotConnected)
    );
    bench.connect();
    bench.operate(&mut Sensor::new(PLAIN));
    bench.script(IDLE);
    assert_eq!(bench.outcome(), failed(0x1000));
}

#[test]
fn a_revision_1_0_device_cancels_by_event() {
    let mut bench = Bench::operating(&PLAIN.replace("11", "10"));
    bench.port().start_write(0x18, 0, &[0; 40]).unwrap();
    bench.script(
        "70 40 11 2c > 80; c0 40 > 81 00 80; c1 40 > 74 00 80; c2 40 > 52 00 80; c3 40 > 00 00 80",
    );
    assert_eq!(bench.outcome(), failed(0x8023));
    bench.script(&format!("40 40 00 00 > 00; {ABORT}"));
}

#[test]
fn indices_0_and_1_travel_on_the_page_channel_even_without_isdu() {
    let mut sensor = Sensor::new(&PLAIN.replace("03", "02"));
    let mut bench = Bench::connected(Config::new());
    bench.operate(&mut sensor);
    bench.port().start_read(0, 0).unwrap();
    assert_eq!(bench.finish(&mut sensor).unwrap(), sensor.page[..16]);
    let values: Vec<u8> = (1..=16).collect();
    bench.port().start_write(1, 0, &values).unwrap();
    assert_eq!(
        (bench.finish(&mut sensor), &sensor.page[16..]),
        (Ok(vec![]), &values[..])
    );
    bench.port().start_read(1, 16).unwrap();
    bench.script("bf 40 > 10 ee 00");
    assert_eq!(bench.outcome(), Some(Ok(vec![16])));
    bench.port().start_write(2, 0, &[0x82]).unwrap();
    bench.script("2f 40 82 00 > 00");
    assert_eq!(bench.outcome(), Some(Ok(vec![])));

    let port = bench.port();
    let error = |code| Err(IsduError::Failed(ErrorType(code)));
    assert_eq!(port.start_read(0x10, 0), Err(IsduError::Unsupported));
    assert_eq!(port.start_read(1, 17), error(0x8012));
    assert_eq!(port.start_write(0, 1, &[0x5A]), error(0x8023));
    assert_eq!(port.start_write(1, 1, &[1, 2]), error(0x8033));
    assert_eq!(port.start_write(1, 0, &[1]), error(0x8034));
    bench.script(IDLE);
}

fn round_trips(capability: u8, revision: u8, pd_in: u8, pd_out: u8) {
    let mut sensor = Sensor::new(&page(capability, revision, pd_in, pd_out));
    let mut bench = Bench::connected(Config::new());
    bench.operate(&mut sensor);
    for len in 0..=232 {
        let data: Vec<u8> = (0..len).map(|n| (n * 7 + len) as u8).collect();
        let (index, subindex) = [(0x40, 0), (0x4000, 1), (0x40, 3)][len % 3];
        sensor.delay = len as u32 % 3;
        sensor.input.fill(len as u8);
        let cycles = bench.port().counters().cycles;
        let output = vec![!len as u8; pd_out.into()];
        bench.port().set_output(&output).unwrap();
        bench.port().start_write(index, subindex, &data).unwrap();
        assert_eq!(bench.finish(&mut sensor), Ok(vec![]));
        bench.port().start_read(index, subindex).unwrap();
        assert_eq!(bench.finish(&mut sensor).as_ref(), Ok(&data));
        assert_eq!(
            std::mem::take(&mut sensor.writes),
            [(index, subindex, data)]
        );
        if capability == 0x01 {
            bench.run_until(&mut sensor, |port| port.counters().cycles > cycles + 1);
        }
        assert_eq!(bench.port().input().valid(), Some(&sensor.input[..]));
        assert_eq!(sensor.output[..output.len()], output);
    }
    let too_long = bench.port().start_write(0x4000, 1, &[0; 233]);
    assert_eq!(too_long, Err(IsduError::TooLong));
}

#[test]
fn every_length_round_trips_at_every_on_request_size_while_process_data_flows() {
    for capability in [0x09, 0x0B, 0x0D, 0x0F] {
        round_trips(capability, 0x11, 32, 3);
    }
}

#[test]
fn every_length_round_trips_between_interleaved_process_data() {
    round_trips(0x01, 0x10, 16, 3);
    round_trips(0x01, 0x11, 32, 32);
}

#[test]
fn a_write_takes_effect_once_whichever_reply_is_lost() {
    let mut sensor = Sensor::new(SENSOR);
    let mut bench = Bench::connected(Config::new());
    bench.operate(&mut sensor);
    bench
        .port()
        .start_write(0x18, 0, b"a tag of over 16 octets")
        .unwrap();
    while bench.outcome().is_none() {
        let message = bench.message();
        sensor.answer(&message);
        bench.tell(MasterEvent::Failed(LineError::Checksum));
        assert_eq!(bench.message(), message);
        bench.reply(sensor.answer(&message));
    }
    assert_eq!(
        sensor.writes,
        [(0x18, 0, b"a tag of over 16 octets".to_vec())]
    );
}

#[test]
fn a_small_buffer_refuses_what_does_not_fit_and_none_refuses_all() {
    let mut sensor = Sensor::new(SENSOR);
    sensor
        .parameters
        .extend([((0x10, 0), vec![1; 29]), ((0x11, 0), vec![1; 30])]);
    let mut bench = Bench::<_, 32>::with_storage(Config::new(), NoStorage);
    bench.operate(&mut sensor);
    bench.port().start_read(0x11, 0).unwrap();
    assert_eq!(Some(bench.finish(&mut sensor)), failed(0x8033));
    bench.port().start_read(0x10, 0).unwrap();
    assert_eq!(bench.finish(&mut sensor), Ok(vec![1; 29]));

    let mut bench = Bench::<_, 0>::with_storage(Config::new(), NoStorage);
    bench.operate(&mut Sensor::new(SENSOR));
    assert_eq!(
        bench.port().start_read(0x10, 0),
        Err(IsduError::Unsupported)
    );
}
