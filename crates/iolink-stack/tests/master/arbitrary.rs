//! Arbitrary replies, outcomes, times and calls.

use iolink_stack::master::{Config, Port, RamStorage};
use iolink_stack::phy::{Faults, LineError, MasterEvent, PortMode, Rate};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::bench::{Asked, Bench};
use crate::process::page;
use crate::sensor::Sensor;
use crate::storage::{KEEP, device};

type Subject = Bench<RamStorage<1, 256>>;

fn call(port: &mut Port, [kind, value, ..]: [u8; 4], octets: &[u8]) {
    let modes = [
        PortMode::IoLink,
        PortMode::Off,
        PortMode::DigitalInput,
        PortMode::IoLink,
    ];
    match kind % 32 {
        0 => port.set_mode(modes[usize::from(value % 4)]),
        1 => port.power_cycle(),
        2 => port.clear_backup(),
        3 => port.abort_isdu(),
        4 => port.invalidate_output(),
        5..=8 => drop(port.set_output(&octets[..usize::from(value % 34)])),
        9..=14 => drop(port.start_read((value % 5).into(), value >> 4)),
        15..=20 => {
            _ = port.start_write((value % 5).into(), 0, &octets[..usize::from(value % 40)]);
        }
        21..=26 => drop(port.poll_isdu()),
        _ => drop(port.next_event()),
    }
}

/// Takes the requests that are due, of which there are few, and checks the deadline.
fn drain(bench: &mut Subject, pending: &mut Option<Asked>) {
    for _ in 0..5 {
        match bench.due() {
            Some(Asked::Supply(on)) => assert!(!on),
            Some(Asked::Mode(_)) => *pending = None,
            Some(asked) => assert_eq!(pending.replace(asked), None),
            None => {
                let wait = bench
                    .engine
                    .deadline()
                    .map(|deadline| bench.now.us_until(deadline));
                return assert!(wait.is_none_or(|us| (1..510_000).contains(&us)), "{wait:?}");
            }
        }
    }
    panic!("the requests do not end");
}

fn reply_len(bench: &mut Subject, mc: u8) -> usize {
    use iolink_stack::master::PortState;
    use iolink_stack::phy::{MSequence, Mc};
    let port = bench.port();
    let sequence = match (port.status().state, port.identity()) {
        (PortState::Operate, Some(page)) => page.operate_sequence().unwrap(),
        (PortState::Preoperate, Some(page)) => MSequence::preoperate(page.capability()),
        _ => MSequence::TYPE_0,
    };
    sequence.reply_len(Mc(mc))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(61131),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn whatever_happens_the_port_is_back_within_a_second(
        shape in 0..4_usize,
        backup: bool,
        steps in prop::collection::vec(any::<[u8; 4]>(), 0..600),
        noise in prop::collection::vec(prop_oneof![any::<u8>(), 0..2_u8, 0xD1..0xD7_u8], 400),
    ) {
        let pages = [(0x31, 0x11, 2, 0), (0x0F, 0x11, 32, 32), (1, 0x10, 31, 5), (0x1B, 0x11, 1, 1)];
        let (capability, revision, pd_in, pd_out) = pages[shape];
        let page = Sensor::new(&page(capability, revision, pd_in, pd_out)).page;
        let config = if backup { KEEP } else { Config::new() };
        let mut bench: Subject = Bench::with_storage(config, RamStorage::new());
        let mut pending = None;
        for (count, [kind, value, a, b]) in steps.into_iter().enumerate() {
            let octets = &noise[usize::from(a)..];
            drain(&mut bench, &mut pending);
            match (kind, pending.clone()) {
                (0, _) => bench.pass(u32::from_be_bytes([value, a, b, 0])),
                (1, _) => bench.tell(MasterEvent::Faults(Faults::from_bits_truncate(value.into()))),
                (2, _) => {
                    pending = None;
                    bench.tell(MasterEvent::ChipReset);
                }
                (3, Some(Asked::WakeUp)) => bench.reply(octets[..2].to_vec()),
                (3, _) => bench.tell(MasterEvent::Connected(Rate::Com1)),
                (4..40, _) => call(bench.port(), [value, b, 0, 0], octets),
                (_, None) => bench.now = bench.engine.deadline().unwrap_or(bench.now),
                (_, Some(Asked::Send(message, _))) => {
                    pending = None;
                    let len = if kind == 40 { usize::from(b % 66) + 1 } else { reply_len(&mut bench, message[0]) };
                    let mut reply = octets[..len].to_vec();
                    // Mostly a true page and no event, so that the later states are reached.
                    if kind > 50 && message[0] >> 5 == 5 {
                        reply[0] = page[usize::from(message[0] & 0x1F)];
                    }
                    reply[len - 1] &= if count % 8 == 0 { 0xC0 } else { 0x40 };
                    if (41..48).contains(&kind) {
                        bench.tell(MasterEvent::Failed(LineError::Parity));
                    } else {
                        bench.reply(reply);
                    }
                }
                _ => {
                    pending = None;
                    bench.tell(if value < 200 { MasterEvent::Connected(Rate::Com3) } else { MasterEvent::NoDevice });
                }
            }
            let port = bench.port();
            prop_assert!(port.input().valid().is_none() || port.is_operating());
        }

        // The trouble ends: whatever was there is replaced by a sound device.
        drain(&mut bench, &mut pending);
        bench.port().set_mode(PortMode::IoLink);
        bench.port().clear_backup();
        bench.tell(MasterEvent::ChipReset);
        let (start, mut sensor) = (bench.now, device("abc", 1));
        while !bench.port().is_operating() {
            match bench.asked() {
                Asked::WakeUp => bench.tell(MasterEvent::Connected(Rate::Com2)),
                Asked::Send(message, _) => bench.reply(sensor.answer(&message)),
                _ => {}
            }
            prop_assert!(bench.since(start) < 1_000_000);
        }
    }
}
