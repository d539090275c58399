use iolink_stack::master::{Config, Fault, NoStorage, OutputError, Validity, WaitingFor};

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
    bench.script("f1 80 05 > 00 01 00");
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
fn a_master_without_a_transfer_buffer_refuses_only_long_interleaved_data() {
    for (pd_in, fault) in [(16, None), (17, Some(Fault::Parameters))] {
        let mut bench = Bench::<_, 0>::with_storage(Config::new(), NoStorage);
        let mut sensor = Sensor::new(&page(0, 0x10, pd_in, 0));
        (0..40).for_each(|_| bench.exchange(&mut sensor));
        assert_eq!(bench.port().status().fault, fault);
        assert_eq!(
            bench.port().input().valid(),
            fault.is_none().then_some(&sensor.input[..])
        );
    }
}
