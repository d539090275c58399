use iolink_stack::master::{Config, Event, Fault};

use crate::bench::{ACTUATOR, Bench, LEGACY, SENSOR};
use crate::sensor::Sensor;

const FLAG: &str = "f1 80 > 00 12 34 80";
const CALM: &str = "f1 80 > 00 12 34 00";
/// A real device still shows the flag in this reply.
const ACKNOWLEDGE: &str = "40 80 00 > 12 34 80";
const HOT: [u8; 3] = [0xE4, 0x42, 0x10];

fn memory(bench: &mut Bench, address: u8, octets: &[u8]) {
    for (mc, octet) in (0xC0 + address..).zip(octets) {
        bench.script(&format!("{mc:x} 80 > {octet:x} 12 34 80"));
    }
}

fn read_hot(bench: &mut Bench) {
    bench.script(FLAG);
    memory(bench, 0, &[0x81, 0xE4, 0x42, 0x10]);
}

fn reconnect(bench: &mut Bench) {
    bench.unplug();
    bench.connect();
    bench.operate(&mut Sensor::new(SENSOR));
}

#[test]
fn field_fault_11_the_marked_slots_are_read_whole_and_delivered_once() {
    let mut bench = Bench::operating(SENSOR);
    bench.script(&format!("{CALM}; f1 80 > 81 12 34 80"));
    memory(&mut bench, 0, &[0xA2]);
    memory(&mut bench, 4, &HOT[..2]);
    bench.script("c6 80 > -");
    memory(&mut bench, 6, &HOT[2..]);
    memory(&mut bench, 16, &[0x54, 0x18, 0x01]);
    bench.script(&format!("40 80 00 > -; {ACKNOWLEDGE}; {CALM}; {CALM}"));
    assert_eq!(bench.device_events(), [HOT, [0x54, 0x18, 0x01]]);
    assert_eq!(bench.port().input().valid(), Some(&[0x12, 0x34][..]));
}

#[test]
fn events_without_details_become_their_codes() {
    let mut bench = Bench::operating(LEGACY);
    bench.script(FLAG);
    memory(&mut bench, 0, &[0x3F]);
    bench.script(ACKNOWLEDGE);
    let codes = [0xFF80_u16, 0xFF80, 0x6320, 0xFF80, 0xFF10];
    let notifications = codes.map(|code| [0x54, (code >> 8) as u8, code as u8]);
    assert_eq!(bench.device_events(), notifications);
}

#[test]
fn port_events_have_the_codes_of_table_d_2() {
    for (event, code) in [
        (Event::NoDevice, 0x1800),
        (Event::Fault(Fault::Parameters), 0x1801),
        (Event::Fault(Fault::Vendor), 0x1802),
        (Event::Fault(Fault::Device), 0x1803),
        (Event::Fault(Fault::CycleTime), 0x6000),
        (Event::Fault(Fault::Revision), 0x6001),
        (Event::Connected, 0xFF26),
        (Event::BackedUp, 0xFF27),
    ] {
        assert_eq!(event.code(), Some(code));
    }
}

#[test]
fn a_full_queue_holds_off_the_acknowledge_and_nothing_else() {
    let mut bench = Bench::operating(SENSOR);
    let six: Vec<_> = (0..6).map(|n| [0x54, 0x18, n]).collect();
    bench.script(FLAG);
    memory(&mut bench, 0, &[&[0xBF], six.as_flattened()].concat());
    bench.script(&format!("{ACKNOWLEDGE}; {FLAG}"));
    memory(&mut bench, 0, &[0x81]);
    bench.script(&format!("{FLAG}; {FLAG}"));
    bench.port().start_read(1, 1).unwrap();
    bench.script(&format!("b0 80 > 07 12 34 80; {FLAG}"));
    assert_eq!(bench.outcome(), Some(Ok(vec![7])));

    assert_eq!(bench.port().next_event().unwrap().code(), Some(0x1800));
    memory(&mut bench, 1, &HOT[..1]);
    assert_eq!(bench.device_events(), six[1..]);
    memory(&mut bench, 2, &HOT[1..]);
    bench.script(ACKNOWLEDGE);
    assert_eq!(bench.device_events(), [HOT]);
}

#[test]
fn a_readout_cut_short_delivers_the_event_when_it_comes_again() {
    let mut bench = Bench::operating(SENSOR);
    bench.script(FLAG);
    memory(&mut bench, 0, &[0x83, 0xE4, 0x42, 0x10]);
    reconnect(&mut bench);
    read_hot(&mut bench);
    bench.script(ACKNOWLEDGE);
    assert_eq!(bench.device_events(), [HOT]);
}

#[test]
fn an_acknowledge_in_doubt_neither_loses_nor_doubles() {
    for missed in 0..3 {
        let mut bench = Bench::operating(SENSOR);
        read_hot(&mut bench);
        reconnect(&mut bench);
        if missed == 2 {
            read_hot(&mut bench);
            reconnect(&mut bench);
        }
        if missed > 0 {
            read_hot(&mut bench);
            bench.script(ACKNOWLEDGE);
        }
        bench.script(CALM);
        assert_eq!(bench.device_events(), [HOT]);
        read_hot(&mut bench);
        bench.script(ACKNOWLEDGE);
        assert_eq!(bench.device_events(), [HOT]);
    }
}

#[test]
fn an_event_in_doubt_is_recognised_when_another_has_joined_it() {
    let mut bench = Bench::operating(SENSOR);
    read_hot(&mut bench);
    reconnect(&mut bench);
    assert_eq!(bench.device_events(), [HOT]);
    bench.script(FLAG);
    memory(&mut bench, 0, &[0x83, 0xE4, 0x42, 0x10, 0x54, 0x18, 0x00]);
    bench.script(ACKNOWLEDGE);
    assert_eq!(bench.device_events(), [[0x54, 0x18, 0x00]]);
}

#[test]
fn the_upload_request_is_the_masters_own() {
    let mut bench = Bench::operating(SENSOR);
    bench.script(FLAG);
    memory(&mut bench, 0, &[0x83, 0x54, 0xFF, 0x91, 0xE4, 0x42, 0x10]);
    bench.script(&format!("{ACKNOWLEDGE}; {CALM}"));
    assert_eq!(bench.device_events(), [HOT]);
}

#[test]
fn commands_go_before_events_and_events_before_an_isdu_that_then_resumes() {
    let mut bench = Bench::operating(ACTUATOR);
    bench.port().start_read(0x10, 0).unwrap();
    bench.script("70 80 00 93 > 01 80");
    bench.port().set_output(&[9]).unwrap();
    bench.script(
        "20 80 09 98 > 01 80; c0 80 09 > 80 01 80; 40 80 09 00 > 01 80;
         61 80 09 10 > 01 80; c0 80 09 > 80 01 80; 40 80 09 00 > 01 00; 62 80 09 83 > 01 00",
    );
}

#[test]
fn field_fault_14_only_the_first_octet_counts_in_preoperate_too() {
    let mut sensor = Sensor::new(&SENSOR.replace("17 01", "17 21"));
    sensor.event = Some(HOT);
    let mut bench = Bench::connected(Config::new().with_identity(1, 1));
    (0..25).for_each(|_| bench.exchange(&mut sensor));
    assert_eq!((bench.device_events(), sensor.event), (vec![HOT], None));
}
