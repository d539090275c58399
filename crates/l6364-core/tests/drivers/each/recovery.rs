//! Faults of the chip and of the host, at each transaction in turn.

use iolink_phy::{DeviceEvent, Error, MSequence, Rate, SioOutput};
use iolink_sim::fault::SpiPhase;
use iolink_sim::{COM3, ChipFault, MS, SECOND};
use l6364_core::Led;

use super::rig::{Rig, call, under_each_reading};
use super::{Config, DevicePhy, Driver, finish_on, register};
use crate::octets::{self, READ, Seen, WRITE, type_2};

/// A wake-up in SIO, a multi-octet sequence, a single-octet one, and back.
fn session(rig: &mut Rig) {
    rig.play(iolink_sim::ScriptedMaster::wake_up);
    let steps = [
        MSequence::TYPE_0,
        type_2(2, 4, 2),
        type_2(1, 14, 1),
        MSequence::TYPE_0,
    ];
    for (sequence, next) in steps.into_iter().zip(steps.into_iter().skip(1)) {
        rig.configure(Rate::Com3, sequence);
        rig.next = Some(next);
        let message = octets::message(sequence, READ);
        let reply = rig.transfer(&message);
        let right = octets::heard(sequence, READ);
        let sound = reply.errors == 0 && iolink_phy::Reply::parse(&reply.octets).is_ok();
        assert!(!sound || reply.octets.len() != right.len() || reply.octets == right);
        let wrong = |seen: &Seen| matches!(seen, Seen::Message(got) if *got != message);
        assert!(!rig.seen.iter().any(wrong), "{:?}", rig.seen);
        rig.seen
            .retain(|seen| !matches!(seen, Seen::Message(_) | Seen::Failed(_)));
    }
    rig.next = None;
}

fn at_each_transaction(fault: ChipFault, expected: &[Seen]) {
    for transaction in 0.. {
        let mut rig = Rig::new(transaction, Config::new().with_dc_dc_khz(500));
        rig.phy.set_sio_output(SioOutput::High);
        rig.configure(Rate::Com3, MSequence::TYPE_0);
        rig.chip.inject_before(transaction, fault);
        session(&mut rig);
        if rig.chip.fault_pending() {
            assert!(transaction > 40);
            return;
        }
        rig.run_for(400 * MS);
        rig.seen.retain(|seen| !matches!(seen, Seen::Failed(_)));
        assert_eq!(rig.take(), expected, "{fault:?} at {transaction}");
        assert_eq!(rig.register(0x08), 0x25);
        rig.configure(Rate::Com3, MSequence::TYPE_0);
        rig.wake_up();
    }
}

#[test]
fn a_bus_error_costs_a_message_at_most() {
    for phase in [SpiPhase::Before, SpiPhase::Middle, SpiPhase::After] {
        at_each_transaction(ChipFault::SpiError(phase), &[]);
    }
}

#[test]
fn a_reply_that_fails_does_not_undo_a_request() {
    let (mut rig, next) = (Rig::talking(0, Rate::Com3, MSequence::TYPE_0), type_2(2, 4, 2));
    rig.master.transfer(COM3, &octets::PROBE);
    let now = rig.now();
    assert!(matches!(call!(rig.poll(now)), Ok(Some(DeviceEvent::Message(_)))));
    rig.phy.configure(Rate::Com3, next).unwrap();
    rig.chip.inject(ChipFault::SpiError(SpiPhase::Before));
    assert!(matches!(call!(rig.reply(&octets::answer(2))), Err(Error::Bus(_))));
    rig.run_for(MS);
    rig.exchange(next, WRITE);
}

#[test]
fn a_reset_is_reported_once_and_made_good() {
    at_each_transaction(ChipFault::Reset, &[Seen::ChipReset]);
    at_each_transaction(ChipFault::BrownOut(3 * MS), &[Seen::ChipReset]);
}

#[test]
fn a_second_fault_during_a_restore_loses_no_setting() {
    for fault in [ChipFault::Reset, ChipFault::SpiError(SpiPhase::After)] {
        for transaction in 0..11 {
            let mut rig = Rig::talking(transaction, Rate::Com3, MSequence::TYPE_1_V32);
            rig.phy.set_led(Led::Led2, 2000).unwrap();
            call!(rig.write(register::Therm::default().with_th(9))).unwrap();
            rig.chip.inject(ChipFault::Reset);
            rig.chip.inject_before(transaction, fault);
            rig.run_for(50 * MS);
            assert!(!rig.chip.fault_pending());
            assert_eq!(rig.take(), [Seen::ChipReset]);
            assert_eq!([0x05, 0x07].map(|address| rig.register(address)), [9, 4]);
            rig.wake_up();
        }
    }
}

#[test]
fn a_chip_that_is_away_is_an_error_until_it_is_back() {
    for fault in [
        ChipFault::MisoStuck(0),
        ChipFault::MisoStuck(0xFF),
        ChipFault::NotFitted,
    ] {
        let mut rig = Rig::talking(0, Rate::Com3, MSequence::TYPE_2_2);
        rig.chip.inject(fault);
        let new = Driver::new(rig.chip.spi(), rig.chip.irq(), &const { Config::new() });
        assert_eq!(finish_on(&rig.sim, new).err(), Some(Error::NotResponding));
        rig.transfer(&octets::message(MSequence::TYPE_2_2, READ));
        rig.run_for(SECOND);
        assert!(
            (80..110).contains(&rig.errors.len()),
            "{}",
            rig.errors.len()
        );
        assert!(
            rig.errors
                .iter()
                .all(|error| *error == Error::NotResponding)
        );
        assert_eq!(call!(rig.temperature_c()), Err(Error::NotResponding));
        assert_eq!(
            call!(rig.write(register::Led::default().with_led1(1))),
            Err(Error::NotResponding)
        );
        assert_eq!(rig.take(), []);
        rig.chip.clear_faults();
        rig.run_for(20 * MS);
        assert_eq!(rig.take(), [Seen::ChipReset]);
        assert_eq!(rig.register(0x07), 0x10);
        rig.wake_up();
    }
}

#[test]
fn a_new_driver_takes_over_in_the_middle_of_an_exchange() {
    for (seed, sequence) in under_each_reading([MSequence::TYPE_2_2, type_2(32, 2, 2)]) {
        let mut rig = Rig::talking(seed, Rate::Com3, sequence);
        rig.master.transfer(COM3, &octets::message(sequence, WRITE));
        let new = Driver::new(rig.chip.spi(), rig.chip.irq(), &const { Config::new() });
        rig.phy = finish_on(&rig.sim, new).unwrap();
        rig.configure(Rate::Com2, MSequence::TYPE_0);
        rig.wake_up();
    }
}

#[test]
fn a_broken_interrupt_line_or_count_does_no_lasting_harm() {
    for fault in [
        ChipFault::IrqStuckLow,
        ChipFault::IrqStuckHigh,
        ChipFault::PinError(2),
        ChipFault::CountStuck(15),
        ChipFault::CountOffBy(-1),
    ] {
        for sequence in [MSequence::TYPE_2_5, type_2(32, 1, 1)] {
            let mut rig = Rig::talking(0, Rate::Com3, sequence);
            rig.chip.inject(fault);
            let reply = rig.transfer(&octets::message(sequence, READ));
            if !matches!(fault, ChipFault::IrqStuckLow | ChipFault::PinError(_)) {
                rig.check(&reply, sequence, READ);
            }
            rig.run_for(if fault == ChipFault::IrqStuckHigh {
                MS
            } else {
                300 * MS
            });
            rig.chip.clear_faults();
            rig.run_for(5 * MS);
            rig.take();
            rig.exchange(sequence, READ);
        }
    }
}

#[test]
fn the_clock_may_wrap_and_polls_may_stop_for_forty_minutes() {
    let sequence = type_2(32, 8, 8);
    let mut rig = Rig::talking(0, Rate::Com3, MSequence::TYPE_0);
    rig.clock = rig.sim.clock().with_offset_us(u32::MAX - 5000);
    rig.next = Some(sequence);
    rig.exchange(MSequence::TYPE_0, READ);
    for _ in 0..3 {
        rig.exchange(sequence, WRITE);
    }
    rig.sim.run_for(40 * 60 * SECOND);
    rig.configure(Rate::Com3, MSequence::TYPE_0);
    assert!((1..=120_000).contains(&rig.now().us_until(rig.phy.deadline())));
    rig.exchange(MSequence::TYPE_0, READ);
}

#[test]
fn an_idle_driver_only_checks_that_the_chip_is_there() {
    let mut rig = Rig::talking(0, Rate::Com3, MSequence::TYPE_0);
    let before = rig.chip.spi_count();
    rig.drain();
    assert_eq!((rig.chip.spi_count() - before).transactions, 0);
    rig.run_for(SECOND);
    assert_eq!((rig.chip.spi_count() - before).transactions, 8);
}

/// A chip may stay in single-octet mode until the line falls silent. A fetch would then join each
/// octet with what an earlier message has left in the buffer, which passes one time in 64.
#[test]
fn a_change_of_sequence_within_a_long_message_makes_up_no_other() {
    for (seed, octets_before) in under_each_reading([5, 40]) {
        let mut rig = Rig::talking(seed, Rate::Com3, type_2(32, 32, 32));
        let (master, junk) = (rig.master.clone(), [0xFF; 48].into_iter().chain(0x80..=0xFF));
        let _sender = (rig.sim).spawn(move || master.send(COM3, &junk.collect::<Vec<_>>()));
        rig.run_for(iolink_sim::bit_times(11 * octets_before, COM3));
        rig.configure(Rate::Com3, MSequence::TYPE_0);
        rig.run_for(10 * MS);
        let seen = rig.take();
        let is_message = |seen: &Seen| matches!(seen, Seen::Message(_));
        assert!(!seen.iter().any(is_message), "{seen:?}");
        rig.exchange(MSequence::TYPE_0, READ);
    }
}
