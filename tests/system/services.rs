//! Parameters, events and data storage through real drivers.

use iolink::event::{self, EventCode, Mode};
use iolink::isdu::{ErrorType, index};
use iolink::master::{Backup, Config, Event, IsduError};
use iolink::phy::{Rate, Revision, SioOutput};
use iolink_sim::{MS, SECOND};
use testbed::parameter::{PRODUCT_NAME, SCRATCH, SCRATCH_LEN, SETPOINT, TAG};
use testbed::{Bench, DeviceChip, Flavor, Link, MasterChip, Shape, Traffic, pairs};

use crate::support::{all, flawless, run_flawlessly};

/// Capabilities whose on-request size in OPERATE is 1, 2, 8 and 32.
const OD_SIZES: [(u8, usize); 4] = [(0x09, 1), (0x1B, 2), (0x2D, 8), (0x3F, 32)];

type Case = (MasterChip, DeviceChip, Flavor);

fn cases() -> impl Iterator<Item = Case> {
    pairs().flat_map(|(master, device)| Flavor::ALL.map(|flavor| (master, device, flavor)))
}

fn operating((master, device, flavor): Case, shape: &Shape) -> Result<Link, String> {
    let link = Bench::new(0)
        .with_flavor(flavor)
        .link(master, device, shape)
        .unwrap();
    run_flawlessly(&link, 2).map(|()| link)
}

/// Writes and reads back, while each cycle carries new process data both ways.
fn round_trips(link: &Link, lengths: impl IntoIterator<Item = usize>) -> Result<(), String> {
    for len in lengths {
        let data: Vec<_> = (0..len).map(|at| (at * 7 + len) as u8).collect();
        let before = link.traffic.input().received;
        let read = (link.port.write(SCRATCH, &data)).and_then(|()| link.port.read(SCRATCH));
        if read.as_ref() != Ok(&data) || link.device.take_writes() != [data] {
            return Err(format!(
                "{len} octets came back as {read:?}, or were not written once"
            ));
        }
        assert!(link.traffic.input().received > before);
    }
    flawless(link)
}

#[test]
fn isdus_of_the_edge_lengths_round_trip_through_every_pair_at_every_size() {
    let cases = pairs().flat_map(|pair| OD_SIZES.map(|size| (pair, size)));
    // Nine pairs by four sizes, so that each size meets both flavours.
    all(
        (0..).zip(cases),
        |&(at, ((master, device), (capability, od_len)))| {
            let shape = Shape::new(Rate::Com3, capability, 32, 16);
            assert_eq!(shape.sequence().unwrap().od_len(), od_len);
            let link = operating((master, device, Flavor::ALL[(at + at / 4) % 2]), &shape)?;
            // A request outgrows the short length field at 11 octets of data, and a response at 14.
            round_trips(&link, [1, 10, 11, 13, 14, SCRATCH_LEN])
        },
    );
}

#[test]
fn isdus_of_every_length_round_trip() {
    let pairs = [
        (MasterChip::Cce4510, DeviceChip::Cce4510),
        (MasterChip::Max14819, DeviceChip::L6364),
        (MasterChip::Cce4511, DeviceChip::Hmt7748),
        (MasterChip::Max14819, DeviceChip::Cce4510),
    ];
    all(
        pairs.into_iter().zip(OD_SIZES),
        |&((master, device), (capability, _))| {
            let link = operating(
                (master, device, Flavor::Blocking),
                &Shape::new(Rate::Com3, capability, 24, 8),
            )?;
            round_trips(&link, 1..=SCRATCH_LEN)
        },
    );
}

#[test]
fn an_interleaved_device_serves_parameters_and_refuses_with_a_code() {
    let shape = Shape {
        revision: Revision::V1_0,
        ..Shape::new(Rate::Com2, 0x01, 32, 24)
    };
    all(cases(), |case| {
        let link = operating(*case, &shape)?;
        assert_eq!(
            link.port.read(index::PRODUCT_NAME).unwrap(),
            PRODUCT_NAME.as_bytes()
        );
        assert_eq!(
            link.port.read(0x77),
            Err(IsduError::Failed(ErrorType(0x8011)))
        );
        round_trips(&link, [20])
    });
}

#[test]
fn events_arrive_once_and_in_order_also_during_a_transfer() {
    // More than the six that a device can show at once.
    let mut events = vec![event::Event::warning(
        EventCode::TEMPERATURE_HIGH,
        Mode::Appears,
    )];
    events.extend((0x1800..0x1807).map(|code| event::Event::notification(EventCode(code))));
    all(cases(), |case| {
        let link = operating(*case, &Shape::new(Rate::Com3, 0x1B, 32, 16))?;
        assert_eq!(link.port.take_events(), [Event::Connected]);
        link.port.start_transfer(SCRATCH, 0, Some(&[0xA5; 40]));
        assert!(link.run_cycles(5));
        for event in events.clone() {
            link.device.act(move |device| device.raise(event).unwrap());
        }
        run_flawlessly(&link, 100)?;
        assert_eq!(
            link.port.take_events(),
            Vec::from_iter(events.iter().copied().map(Event::Device))
        );
        assert_eq!(link.port.take_outcome(), Some(Ok(Vec::new())));
        assert_eq!(link.device.take_writes(), [[0xA5; 40]]);
        Ok(())
    });
}

#[test]
fn validity_crosses_the_wire_both_ways() {
    all(cases(), |case| {
        let link = operating(*case, &Shape::new(Rate::Com3, 0x01, 8, 8))?;
        link.traffic.stop();
        link.port.act(|port| port.set_output(&[0x5A]).unwrap());
        link.device.act(|device| device.set_input(&[0xC3]).unwrap());
        assert!(link.run_cycles(20));
        assert_eq!(link.device.output(), Some(vec![0x5A]));
        assert_eq!(link.port.input().valid(), Some(&[0xC3][..]));

        link.port.act(|port| port.invalidate_output());
        link.device.act(|device| device.invalidate_input());
        assert!(link.run_cycles(5));
        assert_eq!(
            (link.device.output(), link.port.input().valid()),
            (None, None)
        );
        flawless(&link)
    });
}

#[test]
fn after_a_fallback_the_master_reads_the_switching_signal_and_can_wake_the_device_again() {
    all(cases(), |case| {
        let link = operating(
            *case,
            &Shape {
                sio: true,
                ..Shape::default()
            },
        )?;
        link.port.act(|port| port.fallback());
        for (output, level) in [
            (SioOutput::High, true),
            (SioOutput::Low, false),
            (SioOutput::High, true),
        ] {
            link.device.act(move |device| device.set_sio_output(output));
            if !link
                .sim
                .run_until(|| link.port.digital_input() == Some(level), SECOND)
            {
                return Err(format!(
                    "the input never reads {level}: {}",
                    link.port.status()
                ));
            }
        }
        link.port.start();
        run_flawlessly(&link, 5)
    });
}

#[test]
fn a_replacement_device_gets_the_parameters_of_the_old_one() {
    all(cases(), |&(master, device, flavor)| {
        let (bench, shape) = (
            Bench::new(0).with_flavor(flavor),
            Shape::new(Rate::Com3, 0x1B, 32, 16),
        );
        let link = bench.link(master, device, &shape).unwrap();
        let config = Config::new().with_identity(shape.vendor_id, shape.device_id);
        link.port
            .act(move |port| port.set_config(config.with_backup(Backup::BackupAndRestore)));
        let reports = |event| {
            bench
                .sim
                .run_until(|| link.port.take_events().contains(&event), 2 * SECOND)
        };
        assert!(reports(Event::BackedUp) && link.wait_operating());

        link.port.write(TAG, b"left tank").unwrap();
        link.device.teach(1234);
        assert!(reports(Event::BackedUp));
        flawless(&link)?;

        link.traffic.stop();
        link.wire.unplug();
        bench.sim.run_for(10 * MS);
        let new = bench.device(device, &shape).unwrap();
        let traffic = Traffic::start(&link.port, &new);
        bench.sim.run_for(MS);
        assert_eq!((new.setpoint(), new.tag()), (500, b"***".to_vec()));
        link.wire.plug(new.chip.port(0));
        assert!(reports(Event::Restored) && link.wait_operating() && link.run_cycles(5));
        assert_eq!((new.setpoint(), new.tag()), (1234, b"left tank".to_vec()));
        assert_eq!(link.port.read(SETPOINT).unwrap(), 1234_u16.to_be_bytes());
        traffic.verdict()
    });
}
