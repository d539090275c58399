//! With a real driver and stack at both ends, on all nine pairs.

use iolink::event::{Event, EventCode};
use iolink::master::{self, PortState, WaitingFor};
use iolink::phy::{Faults, LineError, Rate, checksum};
use iolink_sim::{Direction, MS, OctetFault, SECOND, US, bit_times};
use testbed::phy::Options;
use testbed::{Bench, Link, Shape, pairs, parameter};

use crate::support::assert_back_in_a_second;

/// A link of each pair. The output of a failed test ends with the pair that failed.
fn links_with(options: Options, shape: Shape) -> impl Iterator<Item = Link> {
    (0..).zip(pairs()).map(move |(seed, (master, device))| {
        println!("{master} with {device}: {shape}");
        let bench = Bench::new(seed).with_drawn_readings().with_options(options);
        bench.link(master, device, &shape).unwrap()
    })
}

fn links(shape: Shape) -> impl Iterator<Item = Link> {
    links_with(Options::default(), shape)
}

#[test]
fn field_fault_1_a_port_reaches_operate_unaided_and_says_what_it_waits_for() {
    for link in links(Shape::default()) {
        link.traffic.stop();
        let mut states = Vec::new();
        let operating = || {
            let status = link.port.status();
            assert_eq!(
                status.waiting_for == WaitingFor::Nothing,
                status.operating,
                "{status}"
            );
            states.push(status.state);
            status.operating
        };
        assert!(link.sim.run_until(operating, SECOND));
        assert!(states.contains(&PortState::Preoperate));
    }
}

#[test]
fn field_fault_2_the_type_follows_page_1_and_changes_after_each_command() {
    // PREOPERATE has 8 on-request octets. OPERATE has 2, with 10 octets in and 7 out.
    for link in links(Shape::new(Rate::Com3, 0x2B, 80, 56)) {
        let monitor = link.wire.monitor();
        assert!(link.wait_operating() && link.run_cycles(5));
        let mut stages = [(0, 1, 0, 0), (1, 8, 0, 0), (2, 2, 10, 7)].into_iter();
        let (mut base_type, mut od, mut pd_in, mut pd_out) = stages.next().unwrap();
        for sequence in monitor
            .take_finished()
            .iter()
            .skip_while(|probe| probe.reply.is_empty())
        {
            let (message, reply) = (&sequence.message.octets, &sequence.reply.octets);
            let read = usize::from(message[0] >> 7);
            assert_eq!(message[1] >> 6, base_type);
            assert_eq!(message.len(), 2 + pd_out + (1 - read) * od);
            assert_eq!(reply.len(), read * od + pd_in + 1);
            if let [0x20, _, 0x9A | 0x99, ..] = message[..]
                && base_type < 2
            {
                (base_type, od, pd_in, pd_out) = stages.next().unwrap();
            }
        }
        assert_eq!(base_type, 2);
    }
}

#[test]
fn field_fault_3_each_length_of_input_data_arrives_exactly() {
    for (capability, octets) in [(0x01, 1), (0x01, 2), (0x09, 3), (0x09, 4), (0x09, 32)] {
        for link in links(Shape::new(Rate::Com3, capability, 8 * octets, 0)) {
            assert!(link.wait_operating() && link.run_cycles(20));
            assert_eq!(
                link.port.input().valid().map(<[u8]>::len),
                Some(octets.into())
            );
            assert_eq!(
                (link.traffic.verdict(), link.port.counters().retries),
                (Ok(()), 0)
            );
        }
    }
}

#[test]
fn field_fault_4_a_surge_is_named_as_overcurrent_and_the_link_returns() {
    let shape = Shape {
        min_cycle_us: 10_000,
        ..Shape::default()
    };
    for (long_blanking, surge_ms, cut) in
        [(false, 600, true), (false, 100, true), (true, 100, false)]
    {
        for link in links_with(
            Options {
                long_blanking,
                ..Options::default()
            },
            shape,
        ) {
            link.wire.power_device_from_master();
            assert!(link.wait_operating());
            link.wire.surge(5_000, surge_ms * MS);
            let (end, off) = (link.sim.now() + surge_ms * MS, || !link.wire.line().supply);
            assert_eq!(link.sim.run_until(off, surge_ms * MS), cut);
            link.sim.run_for(end - link.sim.now());
            assert_back_in_a_second(&link);
            let overcurrent = |event: &master::Event| matches!(event, master::Event::Electrical(faults) if faults.contains(Faults::SUPPLY_OVERCURRENT));
            assert!(!cut || link.port.take_events().iter().any(overcurrent));
        }
    }
}

#[test]
fn field_fault_7_the_wire_carries_the_software_checksum_in_every_type() {
    let shapes = [
        (0x01, 0, 0),
        (0x13, 0, 0),
        (0x2D, 0, 0),
        (0x3F, 0, 0),
        (0x01, 8, 0),
        (0x01, 16, 0),
        (0x01, 0, 8),
        (0x01, 0, 16),
        (0x01, 8, 8),
        (0x01, 16, 16),
        (0x3F, 256, 256),
    ]
    .map(|(capability, pd_in, pd_out)| Shape::new(Rate::Com3, capability, pd_in, pd_out));
    let interleaved = Shape {
        revision: iolink::phy::Revision::V1_0,
        ..Shape::new(Rate::Com3, 0x01, 24, 16)
    };
    for link in shapes.into_iter().chain([interleaved]).flat_map(links) {
        assert!(link.wait_operating());
        let monitor = link.wire.monitor();
        link.port
            .write(parameter::SCRATCH, &[0xFF, 0x3F, 0x80, 0x01])
            .unwrap();
        let sequences = monitor.take_finished();
        assert!(
            sequences
                .iter()
                .any(|sequence| sequence.message.octets[0] == 0x70)
        );
        for sequence in sequences.iter().skip(1) {
            let (message, reply) = (&sequence.message.octets, &sequence.reply.octets);
            assert!(checksum::holds(message, message[1]), "{message:02x?}");
            assert!(
                checksum::holds(reply, reply[reply.len() - 1]),
                "{reply:02x?}"
            );
        }
    }
}

#[test]
fn field_fault_11_an_event_raised_at_any_phase_of_a_cycle_arrives_whole_and_once() {
    for link in links(Shape::default()) {
        assert!(link.wait_operating());
        link.port.take_events();
        for phase in 0..8 {
            // By then a chip that keeps messages repeats the idle one by itself.
            assert!(link.run_cycles(12));
            link.sim.run_for(phase * 300 * US);
            let event = Event::notification(EventCode(0x8CA0 + phase as u16));
            link.device.act(move |device| device.raise(event).unwrap());
            assert!(link.run_cycles(12));
            assert_eq!(link.port.take_events(), [master::Event::Device(event)]);
        }
        assert_eq!(
            (link.traffic.verdict(), link.port.counters().retries),
            (Ok(()), 0)
        );
    }
}

#[test]
fn field_fault_12_one_bad_reply_then_all_then_silence_then_operate_again() {
    for link in links(Shape::default()) {
        let (port, counts) = (&link.port, || {
            (link.port.counters().retries, link.port.counters().losses)
        });
        assert!(link.wait_operating());
        link.wire
            .inject(Direction::ToMaster, 0, OctetFault::FlipBits(0x101));
        assert!(link.run_cycles(3));
        assert_eq!(counts(), (1, 0));

        link.wire
            .inject_randomly(Direction::ToMaster, 1, &[OctetFault::Parity]);
        link.sim.run_for(50 * MS);
        assert_eq!((counts(), port.input().valid()), ((3, 1), None));
        link.wire.clear_faults();
        assert_back_in_a_second(&link);

        link.wire.unplug();
        link.sim.run_for(50 * MS);
        assert_eq!((counts(), port.input().valid()), ((5, 2), None));
        assert_eq!(port.status().last_line_error, Some(LineError::NoReply));
        link.wire.replug();
        assert_back_in_a_second(&link);
        assert_eq!(link.traffic.input().wrong, 0);
    }
}

#[test]
fn field_fault_15_a_minimum_cycle_time_of_zero_gives_a_cycle_that_fits() {
    for rate in [Rate::Com2, Rate::Com3] {
        for link in links(Shape::new(rate, 0x1B, 80, 56)) {
            assert!(link.wait_operating() && link.run_cycles(20));
            assert_eq!(link.port.identity().unwrap().0[2], 0);
            // A.3.6, for a read: 9 octets out, 13 back, and the longest pauses.
            let needed = bit_times(11 * 22 + 10 + 8 + 3 * 12, rate.baud());
            let cycle = u64::from(link.port.status().cycle_time.unwrap().as_us()) * US;
            assert!((needed..needed * 5 / 4).contains(&cycle), "{cycle} ns");
            assert_eq!(link.port.counters().retries, 0);
        }
    }
}
