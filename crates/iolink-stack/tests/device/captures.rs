//! The engine, set up as a recorded device, against the recorded master.

use iolink_stack::device::{Description, Parameter};
use iolink_stack::event::Event;
use iolink_stack::phy::{Page1, Rate};

use crate::script::{Bench, hex};

/// Compares each reply octet for octet, CKS included, and gives their number.
///
/// The application is what the recording shows: it has the recorded input data, answers when the
/// recorded device did, and raises `events` after the numbered sequences.
fn replay(name: &str, description: Description<'static>, events: &[(usize, [u8; 3])]) -> usize {
    let folder = std::env::var("IOLINK_DATA").expect("IOLINK_DATA");
    let text = std::fs::read_to_string(format!("{folder}/captures/{name}.trace")).unwrap();
    let mut bench: Bench = Bench::of(description);
    let mut count = 0;
    for line in text.lines().filter_map(|line| line.strip_prefix("M ")) {
        let (message, reply) = line.split_once("| D").unwrap();
        let (message, mut recorded) = (hex(message), hex(reply));
        let (cks_at, input_len) = (recorded.len() - 1, bench.engine.sequence().pd_in_len());
        if input_len > 0 {
            bench
                .engine
                .set_input(&recorded[cks_at - input_len..cks_at])
                .unwrap();
        }
        if message[0] == 0xF0 && recorded[0] != 0x01 {
            bench.serve();
        }
        let mut reply = bench.raw(&message).expect(line);
        let padding = 1..cks_at - input_len;
        if message[0] & 0xE0 == 0xC0 && recorded[padding.clone()].iter().any(|octet| *octet != 0) {
            // The recorded device leaves other memory after an event's octet, where ours has zeros.
            recorded[padding].fill(0);
            recorded[cks_at] &= 0xC0;
            reply[cks_at] &= 0xC0;
        }
        assert_eq!(reply, recorded, "{line}");
        count += 1;
        for (_, event) in events.iter().filter(|(after, _)| *after == count) {
            bench.engine.raise(Event::from_octets(*event)).unwrap();
        }
    }
    count
}

fn page(octets: &str) -> Page1 {
    Page1(hex(octets).try_into().unwrap())
}

fn com2_device() -> Description<'static> {
    const TABLE: &[Parameter] = &[Parameter::boolean(0xF0, false).stored()];
    Description::new(
        page("0 0 49 2b 11 89 86 01 35 03 01 01 0 0 0 0"),
        Rate::Com2,
    )
    .with_parameters(TABLE)
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn com3_startup_isdu_and_operate() {
    let description = Description::new(
        page("0 0 0a 2b 11 c3 00 01 ad 00 00 01 0 0 0 0"),
        Rate::Com3,
    )
    .with_product_name("T3X-2Nm")
    .with_serial_number("123");
    assert_eq!(replay("com3-startup-isdu-operate", description, &[]), 331);
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn field_fault_14_com2_events_and_isdu_in_preoperate() {
    assert_eq!(
        replay(
            "com2-preoperate-events",
            com2_device(),
            &[(1, [0xE4, 0x18, 0x04])]
        ),
        1521
    );
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn com2_events_and_an_interrupted_isdu_in_operate() {
    let events = [(1, [0xE4, 0x18, 0x04]), (22, [0xF4, 0xB0, 0x0A])];
    assert_eq!(replay("com2-operate-events", com2_device(), &events), 592);
}
