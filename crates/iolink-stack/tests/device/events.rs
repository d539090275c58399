//! The event queue and its handshake.

use iolink_stack::device::DataError;
use iolink_stack::event::Mode::{Appears, Disappears, SingleShot};
use iolink_stack::event::{Event, EventCode};

use crate::script::{Bench, hex, page};

fn note(bench: &mut Bench, code: u16) -> Result<(), DataError> {
    bench.engine.raise(Event::notification(EventCode(code)))
}

#[test]
fn the_flag_waits_for_preoperate_and_falls_with_the_confirmation() {
    let mut bench = Bench::new(page(0x11, 0x21, 0, 0));
    note(&mut bench, 0x1801).unwrap();
    assert!(!bench.send(0xA2, &[]).event);
    bench.start(1, 8);
    assert!(bench.idle().event);
    assert_eq!(
        [0xC0, 0xC1, 0xC2, 0xC3, 0xC4].map(|mc| bench.octet(mc)),
        [0x81, 0x54, 0x18, 0x01, 0]
    );
    bench.send(0x41, &[0]);
    assert!(bench.idle().event);
    bench.send(0x40, &[0xFF]);
    assert!(!bench.idle().event);
    assert_eq!(bench.octet(0xC1), 0);
}

#[test]
fn six_fill_the_memory_more_wait_and_a_full_queue_says_so() {
    let mut bench = Bench::preoperate();
    (1..=8).for_each(|code| note(&mut bench, code).unwrap());
    assert_eq!(note(&mut bench, 9), Err(DataError::EventQueueFull));
    assert_eq!(
        bench.events(),
        hex("54 0 1 54 0 2 54 0 3 54 0 4 54 0 5 54 0 6")
    );
    note(&mut bench, 9).unwrap();
    assert_eq!(bench.events(), hex("54 0 7 54 0 8 54 0 9"));
    assert_eq!(bench.events(), []);
}

#[test]
fn the_memory_is_frozen_and_a_repeated_confirmation_takes_nothing_more() {
    let mut bench = Bench::operate();
    note(&mut bench, 1).unwrap();
    assert_eq!(bench.octet(0xC0), 0x81);
    note(&mut bench, 2).unwrap();
    assert_eq!((bench.octet(0xC0), bench.octet(0xC6)), (0x81, 0));
    bench.send(0x40, &[0]);
    bench.send(0x40, &[0]);
    assert_eq!(bench.events(), hex("54 00 02"));
}

#[test]
fn an_event_raised_after_an_empty_status_was_read_is_not_lost() {
    let mut bench = Bench::operate();
    assert_eq!(bench.octet(0xC0) & 0x3F, 0);
    note(&mut bench, 1).unwrap();
    bench.send(0x40, &[0]);
    assert_eq!(bench.events(), hex("54 00 01"));
}

#[test]
fn active_and_unconfirmed_events_are_sent_again_after_a_restart() {
    let mut bench = Bench::preoperate();
    bench
        .engine
        .raise(Event::warning(EventCode(0x4210), Appears))
        .unwrap();
    note(&mut bench, 1).unwrap();
    assert_eq!(bench.events(), hex("E4 42 10 54 00 01"));
    bench
        .engine
        .raise(Event::warning(EventCode(0x4210), Appears))
        .unwrap();
    assert_eq!(bench.events(), []);
    note(&mut bench, 2).unwrap();
    bench.octet(0xC0);
    bench.start(1, 8);
    assert_eq!(bench.events(), hex("E4 42 10 54 00 02"));
}

#[test]
fn disappears_follows_appears_by_50_ms() {
    let mut bench = Bench::preoperate();
    for mode in [Appears, Disappears] {
        bench
            .engine
            .raise(Event::error(EventCode(0x7710), mode))
            .unwrap();
    }
    assert_eq!(bench.events(), hex("F4 77 10"));
    bench.wait_us(49_999);
    assert_eq!(bench.events(), []);
    bench.wait_us(1);
    assert_eq!(bench.events(), hex("B4 77 10"));
    bench.start(1, 8);
    assert_eq!(bench.events(), []);
}

#[test]
fn a_queue_full_of_active_conditions_still_takes_their_end() {
    let mut bench = Bench::preoperate();
    (1..=8).for_each(|code| {
        bench
            .engine
            .raise(Event::warning(EventCode(code), Appears))
            .unwrap()
    });
    assert_eq!(bench.events().len() + bench.events().len(), 24);
    bench
        .engine
        .raise(Event::warning(EventCode(3), Disappears))
        .unwrap();
    bench.wait_us(50_000);
    assert_eq!(bench.events(), hex("A4 00 03"));
}

#[test]
fn illegal_qualifiers_are_refused() {
    let mut bench = Bench::preoperate();
    for qualifier in [0x14, 0x44, 0xD4, 0x94] {
        assert_eq!(
            bench.engine.raise(Event::from_octets([qualifier, 0, 1])),
            Err(DataError::EventQualifier)
        );
    }
}

#[test]
fn the_status_indices_follow_the_events() {
    let mut bench = Bench::preoperate();
    assert_eq!(bench.read(0x24, 0), Ok(vec![0]));
    for (code, status) in [(0x8C40, 1), (0x4210, 2), (0x8C01, 3)] {
        bench
            .engine
            .raise(Event::warning(EventCode(code), Appears))
            .unwrap();
        assert_eq!(bench.read(0x24, 0), Ok(vec![status]));
    }
    for (mode, status, count) in [(Appears, 4, 1), (Disappears, 3, 1), (SingleShot, 3, 2)] {
        bench
            .engine
            .raise(Event::error(EventCode(0x5000), mode))
            .unwrap();
        assert_eq!(
            (bench.read(0x24, 0), bench.read(0x20, 0)),
            (Ok(vec![status]), Ok(vec![0, count]))
        );
    }
    assert_eq!(
        bench.read(0x25, 0),
        Ok([hex("E4 8C 40 E4 42 10 E4 8C 01"), vec![0; 15]].concat())
    );
    assert_eq!(
        (bench.read(0x25, 2), bench.read(0x25, 9)),
        (Ok(hex("E4 42 10")), Err(0x8012))
    );
}
