use iolink_stack::master::{Config, Event, Fault, NoStorage, PortState, Validity, WaitingFor};
use iolink_stack::phy::{CycleTime, Pace, PortMode, Rate, Revision};

use crate::bench::{ACTUATOR, Asked, Bench, LEGACY, SENSOR};
use crate::sensor::Sensor;

const EXPECTED: Config = Config::new().with_identity(0x0136, 0x00_0176);
const ADOPT: &str = "24 00 11 > 00; 29 00 00 > 00; 2a 00 01 > 00; 2b 00 76 > 00; 20 00 96 > 00; \
                     a2 00 > 17 00";
const OTHER_DEVICE: &str = "17 01 11 10 00 01 36 00 01 77 00 00";

#[track_caller]
fn assert_refused(bench: &mut Bench, state: PortState, fault: Fault) {
    let status = bench.port().status();
    assert_eq!((status.state, status.fault), (state, Some(fault)));
    assert_eq!(
        (status.waiting_for, status.operating),
        (WaitingFor::Correction, false)
    );
    assert_eq!(bench.events(), [Event::Connected, Event::Fault(fault)]);
}

#[test]
fn field_fault_1_operate_is_reached_unaided_and_status_says_what_is_awaited() {
    let mut bench: Bench = Bench::off(NoStorage);
    let waits = |bench: &mut Bench| bench.port().status().waiting_for;
    assert_eq!((bench.due(), waits(&mut bench)), (None, WaitingFor::Mode));
    bench.port().set_mode(PortMode::IoLink);
    assert_eq!(waits(&mut bench), WaitingFor::Supply);
    bench.connect();
    assert_eq!(waits(&mut bench), WaitingFor::Identity);
    assert_eq!(bench.port().identity(), None);
    bench.identify(SENSOR);
    assert_eq!(waits(&mut bench), WaitingFor::Operate);
    bench.script("20 00 9a > 00; 21 00 17 > 00; 20 00 99 > 00");
    assert_eq!(bench.pace, Pace::Once);
    bench.script("f1 80 > 00 12 34 00; f1 80 > 00 56 78 00");
    assert_eq!(
        bench.pace,
        Pace::Cyclic(CycleTime::from_octet(0x17).unwrap())
    );
    assert_eq!(bench.port().input().valid(), Some(&[0x56, 0x78][..]));
    assert_eq!(
        bench.port().status().to_string(),
        "Operate, COM2, cycle 2300 us"
    );
    let page = *bench.port().identity().unwrap();
    assert_eq!(
        (page.vendor_id(), page.device_id(), page.0[1]),
        (310, 374, 0x17)
    );
    assert_eq!(bench.port().counters().cycles, 2);
}

#[test]
fn field_fault_2_the_type_changes_after_the_reply_to_each_command() {
    let mut bench = Bench::connected(Config::new());
    bench.identify("49 2b 11 82 08 01 36 00 01 76 00 00");
    bench.script(
        "20 00 9a > 00; 21 40 49 0 0 0 0 0 0 0 > 00; 20 40 99 0 0 0 0 0 0 0 > 00;
         f1 80 00 > 00 00 01 02 03 00",
    );
    assert_eq!(bench.port().input().valid(), Some(&[1, 2, 3][..]));
}

#[test]
fn messages_keep_t_initcyc_up_to_the_first_of_operate() {
    for rate in Rate::ALL {
        for (capability, bits) in [(0x01, 100), (0x11, 100), (0x21, 210), (0x31, 550)] {
            let mut sensor = Sensor::new(SENSOR);
            sensor.page[3] = capability;
            let mut bench: Bench = Bench::off(NoStorage);
            bench.rate = rate;
            bench.port().set_mode(PortMode::IoLink);
            bench.connect();
            let mut message = bench.message();
            for count in 1..=16 {
                let start = bench.now;
                bench.reply(sensor.answer(&message));
                message = bench.message();
                let least = if count > 14 { bits } else { 100 } * 1_000_000 / rate.baud();
                let taken = bench.since(start);
                assert!(
                    (least..least + least / 20 + 120).contains(&taken),
                    "{count}: {taken}"
                );
            }
            assert_eq!(message[0], 0xF1);
        }
    }
}

#[test]
fn a_revision_1_0_device_goes_straight_to_operate() {
    let mut bench = Bench::connected(EXPECTED);
    bench.page(2, LEGACY);
    bench.script("21 00 17 > 00; 20 00 99 > 00; f1 80 > 00 12 34 00");
    assert_eq!(bench.port().input().valid(), Some(&[0x12, 0x34][..]));
}

#[test]
fn a_wrong_revision_1_0_device_operates_without_valid_data() {
    let wrong_device = Config::new().with_identity(0x0136, 1);
    let wrong_revision = Config::new().with_revision(Revision::V1_1);
    for (config, fault) in [
        (wrong_device, Fault::Device),
        (wrong_revision, Fault::Revision),
    ] {
        let mut bench = Bench::connected(config);
        bench.port().set_output(&[7]).unwrap();
        bench.page(2, &ACTUATOR.replace("11", "10"));
        bench.script("21 00 17 > 00; 20 00 99 > 00; f1 80 07 > 00 01 00; f1 80 07 > 00 01 00");
        assert_eq!(bench.port().input().validity(), Validity::Invalid);
        assert_refused(&mut bench, PortState::Operate, fault);
    }
}

#[test]
fn a_wrong_vendor_stays_in_preoperate_where_parameters_work() {
    let mut bench = Bench::connected(EXPECTED);
    bench.identify("17 01 11 10 00 01 37 00 01 77 00 00");
    bench.script("20 00 9a > 00; f1 00 > 00 00");
    assert_refused(&mut bench, PortState::Preoperate, Fault::Vendor);
    bench.port().start_read(0x10, 0).unwrap();
    bench.script("70 00 93 > 00; 61 00 10 > 00; 62 00 83 > 00; f0 00 > d2 00; e1 00 > d2 00");
    assert_eq!(bench.outcome(), Some(Ok(vec![])));

    bench.unplug();
    bench.connect();
    bench.operate(&mut Sensor::new(SENSOR));
}

#[test]
fn a_compatible_device_adopts_the_identity_and_is_read_again() {
    let mut bench = Bench::connected(EXPECTED);
    bench.identify(OTHER_DEVICE);
    bench.script(ADOPT);
    bench.identify("20 01 11 08 00 01 36 00 01 76 00 00");
    bench.script("20 00 9a > 00; 21 00 20 > 00; 20 00 99 > 00; f1 80 > 00 12 00");
    assert_eq!(bench.port().input().valid(), Some(&[0x12][..]));
}

#[test]
fn the_compatibility_write_is_tried_once() {
    let mut bench = Bench::connected(EXPECTED);
    bench.identify(OTHER_DEVICE);
    bench.script(ADOPT);
    bench.identify(OTHER_DEVICE);
    bench.script("20 00 9a > 00; f1 00 > 00 00");
    assert_refused(&mut bench, PortState::Preoperate, Fault::Device);
}

#[test]
fn an_unknown_revision_is_asked_to_be_1_1() {
    let mut bench = Bench::connected(Config::new());
    bench.page(2, "17 01 12 10 00");
    bench.script("20 00 95 > 00; 24 00 11 > 00; 20 00 96 > 00; a2 00 > 17 00");
    bench.identify(&SENSOR.replace("11", "12"));
    bench.script("20 00 9a > 00");
    assert_refused(&mut bench, PortState::Preoperate, Fault::Revision);
}

#[test]
fn a_device_can_be_asked_to_act_as_revision_1_0() {
    let mut bench = Bench::connected(EXPECTED.with_revision(Revision::V1_0));
    bench.page(2, &SENSOR[..14]);
    bench.script("20 00 95 > 00");
    bench.script(&ADOPT.replace("24 00 11", "24 00 10"));
    bench.page(2, LEGACY);
    bench.script("21 00 17 > 00; 20 00 99 > 00");
    assert!(bench.port().is_operating());
}

#[test]
fn an_impossible_device_id_lets_nothing_pass() {
    let mut bench = Bench::connected(Config::new().with_identity(0x0136, 0));
    bench.page(2, LEGACY);
    assert_eq!(bench.port().status().fault, Some(Fault::Device));
}

#[test]
fn the_serial_number_is_checked_in_both_revisions() {
    for (page, state) in [
        (SENSOR, PortState::Preoperate),
        (LEGACY, PortState::Operate),
    ] {
        for (serial, passes) in [(Some("A17\0\0"), true), (Some("A18"), false), (None, false)] {
            let mut sensor = Sensor::new(page);
            sensor
                .parameters
                .extend(serial.map(|text| ((0x15, 0), text.into())));
            let mut bench = Bench::connected(EXPECTED.with_serial_number("A17"));
            bench.run_until(&mut sensor, |port| {
                port.is_operating() || port.status().fault.is_some()
            });
            assert_eq!(
                (bench.port().is_operating(), bench.port().input().valid()),
                (passes, None)
            );
            if !passes {
                assert_refused(&mut bench, state, Fault::SerialNumber);
            }
        }
    }
}

#[test]
fn a_serial_number_that_does_not_arrive_is_asked_for_again() {
    let mut bench = Bench::connected(EXPECTED.with_serial_number("A17"));
    bench.identify(SENSOR);
    bench.script("20 00 9a > 00; 70 00 93 > 00; 61 00 15 > 00; 62 00 86 > 00");
    assert_eq!(bench.port().status().waiting_for, WaitingFor::SerialNumber);
    bench.script("f0 00 > 00 00");
    bench.connect();
}

#[test]
fn a_page_that_contradicts_the_standard_is_refused() {
    for (page, fault) in [
        ("17 05 11 10 00 01 36 00 01 76 00 00", Fault::Parameters),
        ("17 01 11 11 00 01 36 00 01 76 00 00", Fault::Parameters),
        ("c1 01 11 10 00 01 36 00 01 76 00 00", Fault::CycleTime),
    ] {
        let mut bench = Bench::connected(Config::new());
        bench.identify(page);
        bench.script("20 00 9a > 00; f1 00 > 00 00");
        assert_refused(&mut bench, PortState::Preoperate, fault);
    }

    let mut bench = Bench::connected(Config::new());
    bench.page(2, "17 01 10 11 00 01 36 00 01 76 00 00");
    bench.script("a2 00 > 17 00; a2 00 > 17 00");
    assert_refused(&mut bench, PortState::Startup, Fault::Parameters);
    bench.port().fallback();
    assert_eq!(bench.asked(), Asked::Mode(PortMode::DigitalInput));
}

fn cycle(rate: Rate, page: &str, wish: Option<u8>) -> (u8, Pace) {
    let mut bench: Bench = Bench::off(NoStorage);
    bench.rate = rate;
    if let Some(wish) = wish {
        let wish = CycleTime::from_octet(wish).unwrap();
        bench.port().set_config(Config::new().with_cycle_time(wish));
    }
    bench.port().set_mode(PortMode::IoLink);
    bench.connect();
    let mut sensor = Sensor::new(&format!("{page} 01 36 00 01 76 00 00"));
    bench.operate(&mut sensor);
    bench.exchange(&mut sensor);
    bench.exchange(&mut sensor);
    (sensor.page[1], bench.pace)
}

#[test]
fn the_cycle_is_the_longer_of_minimum_and_wish_with_no_floor() {
    let fastest = cycle(Rate::Com3, "04 01 11 10 00", None);
    assert_eq!(fastest, (0x04, Pace::Cyclic(CycleTime::MIN)));
    assert_eq!(cycle(Rate::Com1, "5d 01 11 10 00", None).0, 0x5D);
    assert_eq!(cycle(Rate::Com2, "17 01 11 10 00", Some(0x49)).0, 0x49);
    assert_eq!(cycle(Rate::Com2, "49 01 11 10 00", Some(0x17)).0, 0x49);
    assert_eq!(cycle(Rate::Com2, "c1 01 11 10 00", Some(0x20)).0, 0x20);
}

#[test]
fn field_fault_15_a_minimum_of_zero_or_too_short_becomes_the_worst_case_time() {
    // TYPE_2_2 takes 6 * 11 + 10 + 1 + 3 * 3 = 86 bit times, 2.24 ms at COM2.
    assert_eq!(cycle(Rate::Com2, "00 01 11 10 00", None).0, 0x17);
    assert_eq!(cycle(Rate::Com2, "04 01 11 10 00", None).0, 0x17);
    // 32 octets in and 2 on request: 37 * 11 + 10 + 1 + 34 * 3 = 520 bit times, 2.26 ms at COM3.
    assert_eq!(cycle(Rate::Com3, "04 0b 11 9f 00", None).0, 0x17);
    // 69 octets at COM1 take 158 ms, more than any cycle time.
    assert_eq!(
        cycle(Rate::Com1, "5d 0b 11 9f 9f", None),
        (0xBF, Pace::Once)
    );
}
