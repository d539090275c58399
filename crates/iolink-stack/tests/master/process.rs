use iolink_stack::master::{Config, NoStorage, OutputError, Validity, WaitingFor};
use iolink_stack::phy::{CycleTime, Pace};

use crate::bench::{ACTUATOR, Bench, LEGACY, SENSOR};
use crate::sensor::Sensor;

pub fn page(capability: u8, revision: u8, pd_in: u8, pd_out: u8) -> String {
    let [pd_in, pd_out] = [pd_in, pd_out].map(|len| if len < 3 { len * 8 } else { 0x7F + len });
    format!("49 {capability:x} {revision:x} {pd_in:x} {pd_out:x} 01 36 00 01 76 00 00")
}

#[test]
fn field_fault_3_every_length_arrives_exactly_both_ways() {
    for (capability, revision) in [(0x0B, 0x11), (0x0F, 0x11), (0x00, 0x10), (0x01, 0x11)] {
        for (pd_in, pd_out) in (0..=32).flat_map(|a| [0, 1, 3, 16, 17, 32].map(|b| (a, b))) {
            if pd_in < 3 && pd_out < 3 && (capability < 2 || pd_in + pd_out == 0) {
                continue;
            }
            let mut sensor = Sensor::new(&page(capability, revision, pd_in, pd_out));
            let mut bench = Bench::connected(Config::new());
            let output: Vec<u8> = (1..=pd_out).collect();
            bench.port().set_output(&output).unwrap();
            bench.run_until(&mut sensor, |port| port.counters().cycles == 2);
            assert_eq!(bench.port().input().valid(), Some(&sensor.input[..]));
            assert_eq!(sensor.output[..output.len()], output);
            assert_eq!(sensor.page[0] == 0x98, pd_out > 0);
        }
    }
}

#[test]
fn input_validity_follows_cks() {
    let mut bench = Bench::operating(SENSOR);
    assert_eq!(bench.port().input().validity(), Validity::Stale);
    for (cks, validity) in [("40", Validity::Invalid), ("00", Validity::Valid)].repeat(2) {
        bench.script(&format!("f1 80 > 00 12 34 {cks}"));
        assert_eq!(bench.port().input().validity(), validity);
    }
}

#[test]
fn a_revision_1_0_device_tells_validity_by_status_code() {
    let mut bench = Bench::operating(LEGACY);
    bench.script("f1 80 > 00 12 34 80; c0 80 > 40 12 34 80");
    assert_eq!(bench.port().input().valid(), None);
    bench.script("40 80 00 > 12 34 00; f1 80 > 00 12 34 00; f1 80 > 00 12 34 00");
    assert_eq!(bench.port().input().valid(), None);
    bench.script("f1 80 > 00 12 34 80; c0 80 > 00 56 78 80");
    assert_eq!(bench.port().input().valid(), Some(&[0x56, 0x78][..]));
}

#[test]
fn output_validity_is_commanded_once_per_change() {
    let mut bench = Bench::operating(ACTUATOR);
    bench.script("f1 80 00 > 00 01 00; f1 80 00 > 00 01 00");
    assert_eq!(bench.port().status().waiting_for, WaitingFor::OutputData);
    bench.port().set_output(&[5]).unwrap();
    bench.script("20 80 05 98 > -; 20 80 05 98 > 01 00; f1 80 05 > 00 01 00");
    assert_eq!(bench.port().status().waiting_for, WaitingFor::Nothing);
    bench.port().set_output(&[6]).unwrap();
    assert_eq!(bench.port().set_output(&[7, 7]), Err(OutputError::Length));
    bench.script("f1 80 06 > 00 01 00");
    bench.port().invalidate_output();
    bench.script("20 80 06 99 > 01 00; f1 80 06 > 00 01 00");
}

#[test]
fn output_data_outlasts_a_loss_but_not_a_change_of_device() {
    let mut bench = Bench::connected(Config::new());
    assert_eq!(bench.port().set_output(&[0; 33]), Err(OutputError::Length));
    bench.port().set_output(&[5]).unwrap();
    let other = ACTUATOR.replace("76", "77");
    let enable = "20 80 05 98 > 01 00";
    for (page, first) in [
        (ACTUATOR, enable),
        (ACTUATOR, enable),
        (&other, "f1 80 05 > 00 01 00"),
    ] {
        bench.operate(&mut Sensor::new(page));
        bench.script(first);
        bench.unplug();
        bench.connect();
    }
}

#[test]
fn output_data_of_the_wrong_length_is_never_declared_valid() {
    let mut bench = Bench::connected(Config::new());
    bench.port().set_output(&[5, 6]).unwrap();
    bench.operate(&mut Sensor::new(ACTUATOR));
    bench.script("f1 80 00 > 00 01 00");
    assert_eq!(bench.port().status().waiting_for, WaitingFor::OutputData);
}

#[test]
fn interleaved_data_takes_turns_and_is_never_torn() {
    let mut bench = Bench::operating(&page(0, 0x10, 3, 3));
    let idle = "f1 40 > 00 00 00";
    bench.port().set_output(&[1, 2, 3]).unwrap();
    bench.script(&format!("80 40 > 11 22 00; {idle}; 82 40 > -"));
    assert_eq!(bench.port().input().valid(), None);
    bench.script(&format!(
        "82 40 > 33 ee 00; {idle}; 00 40 01 02 > 00; {idle}"
    ));
    assert_eq!(bench.port().input().valid(), Some(&[0x11, 0x22, 0x33][..]));

    bench.port().set_output(&[4, 5, 6]).unwrap();
    bench.script("02 40 03 00 > 00; 20 40 98 00 > 00; 80 40 > 44 55 40");
    assert_eq!(bench.port().input().valid(), Some(&[0x11, 0x22, 0x33][..]));
    bench.script(&format!(
        "{idle}; 82 40 > 66 00 00; {idle}; 00 40 04 05 > 00"
    ));
    let input = bench.port().input();
    assert_eq!(
        (input.octets(), input.validity()),
        (&[0x44, 0x55, 0x66][..], Validity::Invalid)
    );
}

#[test]
fn interleaving_needs_no_transfer_buffer() {
    let mut bench = Bench::<_, 0>::with_storage(Config::new(), NoStorage);
    let mut sensor = Sensor::new(&page(0, 0x10, 32, 32));
    bench.port().set_output(&[7; 32]).unwrap();
    bench.run_until(&mut sensor, |port| port.counters().cycles == 1);
    assert_eq!(bench.port().input().valid(), Some(&sensor.input[..]));
    assert_eq!(sensor.output, [7; 32]);
}

#[test]
fn each_row_of_tables_a_9_and_a_10_has_its_type_and_lengths() {
    // Revision, code, octets in and out; then CKT, and the octets of data in message and reply.
    for (revision, code, pd_in, pd_out, ckt, sent, answered) in [
        (0x11, 0, 0, 0, 0x00, 0, 1),
        (0x11, 1, 0, 0, 0x40, 0, 2),
        (0x11, 6, 0, 0, 0x40, 0, 8),
        (0x11, 7, 0, 0, 0x40, 0, 32),
        (0x11, 0, 1, 0, 0x80, 0, 2),
        (0x11, 0, 2, 0, 0x80, 0, 3),
        (0x11, 0, 0, 1, 0x80, 1, 1),
        (0x11, 0, 0, 2, 0x80, 2, 1),
        (0x11, 0, 1, 1, 0x80, 1, 2),
        (0x11, 0, 2, 1, 0x80, 1, 3),
        (0x11, 0, 1, 2, 0x80, 2, 2),
        (0x11, 0, 2, 2, 0x80, 2, 3),
        (0x11, 0, 3, 0, 0x40, 0, 2),
        (0x11, 4, 3, 1, 0x80, 1, 4),
        (0x11, 5, 1, 0, 0x80, 0, 3),
        (0x11, 6, 0, 1, 0x80, 1, 8),
        (0x11, 7, 32, 32, 0x80, 32, 64),
        (0x10, 0, 0, 0, 0x00, 0, 1),
        (0x10, 1, 0, 0, 0x40, 0, 2),
        (0x10, 5, 1, 1, 0x80, 1, 2),
        (0x10, 0, 2, 1, 0x40, 0, 2),
    ] {
        let mut bench = Bench::operating(&page(code << 1, revision, pd_in, pd_out));
        let mc = if ckt == 0x40 && pd_in > 0 { 0x80 } else { 0xF1 };
        let (sent, answered) = (" 00".repeat(sent), "00 ".repeat(answered));
        bench.script(&format!("{mc:x} {ckt:x}{sent} > {answered} 00"));
        assert_eq!(bench.port().counters().length, 0);
    }
}

#[test]
fn a_repeat_waits_for_the_next_cycle_and_carries_the_newest_output() {
    let mut bench = Bench::operating(ACTUATOR);
    bench.port().set_output(&[5]).unwrap();
    bench.script("20 80 05 98 > -");
    bench.port().set_output(&[6]).unwrap();
    bench.script("20 80 06 98 > 01 00");
    assert_eq!(
        bench.pace,
        Pace::Cyclic(CycleTime::from_octet(0x17).unwrap())
    );
}
