//! Recordings of real masters and devices, from the directory that `IOLINK_DATA` names.

use iolink_stack::master::{Config, PortState};
use iolink_stack::phy::{CycleTime, PortMode, Rate};

use crate::bench::{Bench, hex};

type Exchange = (Vec<u8>, Vec<u8>);

fn capture(name: &str) -> Vec<Exchange> {
    let directory = std::env::var("IOLINK_DATA").unwrap();
    let text = std::fs::read_to_string(format!("{directory}/captures/{name}.trace")).unwrap();
    let exchange = |line: &str| {
        let (message, reply) = line.strip_prefix('M')?.split_once("| D")?;
        Some((hex(message), hex(reply)))
    };
    text.lines().filter_map(exchange).collect()
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn the_com3_capture_is_reproduced_octet_for_octet() {
    let cycle_time = CycleTime::from_octet(0x19).unwrap();
    let mut bench: Bench = Bench::off(iolink_stack::master::NoStorage);
    bench.rate = Rate::Com3;
    bench.port().set_config(
        Config::new()
            .with_serial_number("123")
            .with_cycle_time(cycle_time),
    );
    bench.port().set_mode(PortMode::IoLink);
    bench.connect();
    let mut read = Vec::new();
    // The first exchange is the wake-up's probe.
    for (message, reply) in capture("com3-startup-isdu-operate").into_iter().skip(1) {
        let operating = bench.port().is_operating();
        if operating && message[0] == 0x70 {
            bench.port().start_read(message[3].into(), 0).unwrap();
        }
        assert_eq!(bench.message(), message);
        bench.reply(reply.clone());
        if operating {
            assert_eq!(
                bench.port().input().valid(),
                Some(&reply[reply.len() - 5..][..4])
            );
        }
        read.extend(bench.outcome().and_then(Result::ok));
    }
    assert_eq!(read, [&b"T3X-2Nm"[..], b"123"]);
    let page = bench.port().identity().unwrap();
    assert_eq!((page.vendor_id(), page.device_id()), (0x01AD, 1));
}

/// The recorded master acknowledges events much later than ours, so each message gets the reply to
/// the next recorded one with its MC, with the event flag cleared once no readout remains.
fn replay_com2(name: &str, config: Config, state: PortState) -> Vec<[u8; 3]> {
    let mut recording = capture(name);
    let mut bench = Bench::connected(config);
    let mut started = false;
    let (mut list, mut events) = (None, Vec::new());
    for _ in 0..80 {
        started = started || bench.port().start_read(3, 5).is_ok();
        let message = bench.message();
        let operate = bench.port().status().state == PortState::Operate;
        let flag = recording.iter().any(|(recorded, _)| recorded[0] == 0xC0);
        let found = recording
            .iter()
            .position(|(recorded, reply)| match message[0] {
                0xF1 => {
                    let shape = (recorded[0], recorded.len(), reply[reply.len() - 1] >= 0x80);
                    shape == (0xF1, message.len(), flag)
                }
                mc => recorded[0] == mc,
            });
        let (recorded, mut reply) = recording[found.unwrap()].clone();
        if message[0] != 0xF1 {
            recording.remove(found.unwrap());
        }
        if matches!(message[0], 0x70 | 0x61) {
            let od = if operate { 9 } else { 2 };
            assert_eq!(message[od..], recorded[od..]);
        }
        if operate && recorded[1] >> 6 == 1 {
            // Recorded in PREOPERATE: the first two octets and CKS, around process data.
            reply = [&reply[..2], &[0; 10], &reply[8..]].concat();
        }
        if !flag {
            *reply.last_mut().unwrap() &= 0x7F;
        }
        bench.reply(reply);
        list = list.or(bench.outcome().and_then(Result::ok));
        events.extend(bench.device_events());
    }
    assert_eq!(list, Some(hex("00 f0 00 00 00")));
    assert_eq!(bench.port().status().state, state);
    assert_eq!(bench.port().counters().retries, 0);
    let page = bench.port().identity().unwrap();
    assert_eq!((page.vendor_id(), page.device_id()), (0x0135, 0x03_0101));
    events
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn the_com2_operate_capture_gives_its_identity_events_and_isdu() {
    let events = replay_com2("com2-operate-events", Config::new(), PortState::Operate);
    assert_eq!(events, [[0xE4, 0x18, 0x04], [0xF4, 0xB0, 0x0A]]);
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn the_com2_preoperate_capture_gives_its_identity_event_and_isdu() {
    // Expecting another vendor holds the port in PREOPERATE.
    let config = Config::new().with_identity(1, 1);
    let events = replay_com2("com2-preoperate-events", config, PortState::Preoperate);
    assert_eq!(events, [[0xE4, 0x18, 0x04]]);
}
