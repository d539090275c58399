//! Arbitrary octets into every parser and into the engine.

use iolink_stack::device::{Engine, LinkState};
use iolink_stack::event::Event;
use iolink_stack::isdu::{Request, Response};
use iolink_stack::phy::{DeviceEvent, Page1};
use iolink_stack::value::{self, Array, Field, OctetField};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::script::{Bench, describe, isdu, message, page, seeded};

fn octets(most: usize) -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..=most)
}

/// A sound message of whatever shape the engine expects.
fn fitting(bench: &mut Bench, mc: u8, filler: &[u8]) -> Option<Vec<u8>> {
    let sequence = bench.engine.sequence();
    let len = sequence.pd_out_len() + if mc < 0x80 { sequence.od_len() } else { 0 };
    let data: Vec<u8> = filler
        .iter()
        .copied()
        .chain([0x98])
        .cycle()
        .take(len)
        .collect();
    let reply = bench.raw(&message(mc, sequence.ckt().base_type(), &data))?;
    assert_eq!(
        reply.len(),
        1 + sequence.pd_in_len() + if mc < 0x80 { 0 } else { sequence.od_len() }
    );
    Some(reply)
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn what_parses_encodes_to_the_same_meaning(service in 0..16_u8, fields in octets(235), noise in octets(20)) {
        let mut buffer = [0; 238];
        for octets in [isdu(service, &fields), isdu(service, &noise[..noise.len() % 4]), noise] {
            if let Ok(request) = Request::parse(&octets) {
                request.encode(&mut buffer).unwrap();
                prop_assert_eq!(Request::parse(&buffer), Ok(request));
            }
            if let Ok(response) = Response::parse(&octets) {
                let len = response.encode(&mut buffer).unwrap();
                prop_assert_eq!(&buffer[..len], &octets[..len]);
            }
        }
    }

    #[test]
    fn a_field_that_reads_writes_the_same_back(record in octets(9), offset: u16, width: u16, count: u8, shift in 0..16) {
        let (offset, width, mut copy) = (offset >> shift, width >> shift, record.clone());
        for field in [Ok(Field::<i64>::new(offset, width)), Array::new(count, width).item(offset as u8)] {
            _ = field.and_then(|field| field.set(&mut copy, field.get(&record)?));
        }
        let string = OctetField::new(offset, width as u8);
        _ = string.get(&record).and_then(|octets| string.set(&mut copy, octets));
        prop_assert_eq!(&copy, &record);
        prop_assert_eq!(value::decode::<u64>(&record).is_ok(), (1..=8).contains(&record.len()));
        prop_assert!(value::decode_text(&record).unwrap_or_default().len() <= record.len());
    }

    #[test]
    fn any_page_is_refused_or_reaches_operate(mut octets: [u8; 16], revision in 0x10..=0x11_u8) {
        (octets[3], octets[4]) = (octets[3] & 0x3F, revision);
        if Engine::new(&describe(Page1(octets))).is_ok() {
            let mut bench = Bench::new(Page1(octets));
            bench.command(0x95);
            bench.command(0x99);
            prop_assert!(fitting(&mut bench, 0xF1, &[]).is_some());
            prop_assert_eq!(bench.state(), LinkState::Operate);
        }
    }

    #[test]
    fn any_request_gets_a_sound_response_and_a_refusal_changes_nothing(
        requests in vec((select(vec![3, 0x18, 0x25, 0x40, 0x44, 0x45, 0x46, 0x48, 0x4B]), 0..6_u8, octets(4)), 20),
        image in octets(300),
    ) {
        let mut bench = Bench::preoperate();
        prop_assert!(bench.parameters.load(&image).is_err());
        for (index, subindex, data) in requests {
            let before = bench.read(index, 0);
            if bench.write(index, subindex, &data).is_err() && index != 3 {
                prop_assert_eq!(bench.read(index, 0), before);
            }
            _ = bench.read(index, subindex);
        }
    }

    #[test]
    fn after_anything_the_device_starts_again(
        shape in select(vec![(0x11, 0x01, 0, 0), (0x11, 0x1B, 0x10, 0x08), (0x11, 0x3F, 0x9F, 0x9F), (0x10, 0x01, 0x9F, 0x9E)]),
        steps in vec((0..16_u8, any::<u8>(), octets(3)), 0..200),
    ) {
        let mut bench = Bench::new(page(shape.0, shape.1, shape.2, shape.3));
        for (kind, octet, data) in steps {
            match kind {
                0 => _ = bench.raw(&data),
                1 => bench.wait_us(u32::from(octet) * 100),
                2 => _ = bench.serve(),
                3 => _ = bench.engine.raise(Event::from_octets([octet, 0, octet & 3])),
                4 if octet < 16 => bench.engine.notify(bench.now, DeviceEvent::WakeUp),
                5 | 6 => _ = fitting(&mut bench, 0x20, &[0x95 + octet % 6; 33]),
                7 => _ = fitting(&mut bench, 0x20, &[0x99; 33]),
                8..=10 => _ = fitting(&mut bench, [0x70, 0x61, 0x62, 0xF0, 0xE1, 0xC0, 0x40][usize::from(octet % 7)], &data),
                _ => {
                    let answered = fitting(&mut bench, octet, &data).is_some();
                    let thrown = bench.state() == LinkState::Startup && bench.engine.status().type_errors > 0;
                    let deaf = bench.state() == LinkState::Sio && octet != 0xA2 || thrown && octet & 0x60 != 0x20;
                    prop_assert!(answered || deaf || bench.state() == LinkState::Silent);
                }
            }
            prop_assert!(bench.engine.output().is_none() || bench.state() == LinkState::Operate);
        }
        bench.serve();
        bench.wake();
        bench.wait_us(0);
        prop_assume!(bench.state() != LinkState::Silent);
        prop_assert_eq!(bench.octet(0xA2), 0x17);
    }
}
