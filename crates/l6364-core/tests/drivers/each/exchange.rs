//! Messages and replies against the model, which also fails a test on any violation.

use iolink_phy::{Error, LineError, MSequence, NoPin, Rate, Refusal, SioOutput};
use iolink_sim::{COM3, Direction, MS, OctetFault, ScriptedMaster, bit_times};

use super::rig::{READINGS, Rig, call, under_each_reading};
use super::{Config, DevicePhy, Driver, LINK2, finish_on};
use crate::octets::{self, PROBE, READ, Seen, WRITE, type_2};

const RATES: [Rate; 2] = [Rate::Com2, Rate::Com3];

fn multi_octet() -> [MSequence; 9] {
    [
        MSequence::TYPE_0,
        MSequence::TYPE_1_1,
        MSequence::TYPE_1_V8,
        MSequence::TYPE_2_1,
        MSequence::TYPE_2_4,
        type_2(2, 1, 3),
        // The longest that fit, both ways.
        type_2(1, 13, 12),
        type_2(2, 12, 11),
        type_2(8, 6, 5),
    ]
}

fn single_octet() -> [MSequence; 5] {
    [
        MSequence::TYPE_1_V32,
        type_2(1, 14, 0),
        type_2(1, 0, 13),
        type_2(8, 7, 0),
        type_2(32, 32, 32),
    ]
}

#[test]
fn every_shape_is_answered_in_time_at_both_rates() {
    for (seed, rate) in under_each_reading(RATES) {
        let mut rig = Rig::talking(seed, rate, MSequence::TYPE_0);
        for sequence in multi_octet().into_iter().chain(single_octet()) {
            rig.configure(rate, sequence);
            rig.exchange(sequence, READ);
            rig.exchange(sequence, WRITE);
        }
    }
}

#[test]
fn a_multi_octet_exchange_takes_the_fewest_transactions_for_as_long_as_it_runs() {
    for sequence in multi_octet() {
        let mut rig = Rig::talking(0, Rate::Com3, sequence);
        let (m, n) = (
            octets::message(sequence, WRITE),
            octets::heard(sequence, READ),
        );
        for _ in 0..8 {
            let before = rig.chip.spi_count();
            rig.exchange(sequence, READ);
            rig.run_for(50 * MS);
            let cost = rig.chip.spi_count() - before;
            let (transactions, overhead) = if LINK2 { (2, 3) } else { (3, 4) };
            assert_eq!(cost.transactions, transactions);
            assert_eq!(cost.bytes as usize, m.len() + n.len() + overhead);
        }
    }
}

#[test]
fn a_superloop_without_the_pin_carries_both_modes() {
    for (seed, sequence) in under_each_reading([MSequence::TYPE_2_2, type_2(32, 32, 32)]) {
        let rig = Rig::new(seed, Config::new());
        let new = Driver::new(rig.chip.spi(), NoPin, &const { Config::new() });
        let mut phy = finish_on(&rig.sim, new).unwrap();
        phy.configure(Rate::Com3, sequence).unwrap();
        let (master, clock) = (rig.master.clone(), rig.clock.clone());
        let task = rig.sim.spawn(move || {
            clock.sleep(MS / 10);
            [READ, WRITE].map(|mc| (mc, master.transfer(COM3, &octets::message(sequence, mc))))
        });
        while !task.is_finished() {
            let event = finish_on(&rig.sim, phy.poll(rig.now())).unwrap();
            if let Some(iolink_phy::DeviceEvent::Message(message)) = event {
                let answer = octets::answer(message.reply_len());
                finish_on(&rig.sim, phy.reply(&answer)).unwrap();
            }
            rig.sim.run_for(seed % 12 * 300);
        }
        for (mc, reply) in task.join() {
            rig.check(&reply, sequence, mc);
        }
    }
}

#[test]
fn a_change_of_mode_spares_the_reply_and_is_ready_for_the_next_message() {
    let (short, long) = (type_2(8, 6, 5), type_2(32, 32, 32));
    for (seed, rate) in under_each_reading(RATES) {
        let mut rig = Rig::talking(seed, rate, short);
        rig.master = rig.master.clone().with_patience_bits(16);
        for (old, new) in [(short, long), (long, short), (short, MSequence::TYPE_2_1)] {
            rig.next = Some(new);
            rig.exchange(old, READ);
        }
        rig.exchange(MSequence::TYPE_2_1, READ);
    }
}

#[test]
fn a_return_to_sio_spares_the_reply() {
    for (seed, sequence) in under_each_reading([type_2(8, 6, 5), type_2(8, 20, 0)]) {
        let mut rig = Rig::talking(seed, Rate::Com3, sequence);
        rig.phy.set_sio_output(SioOutput::High);
        let (master, message) = (rig.master.clone(), octets::message(sequence, READ));
        let into_the_reply = bit_times(11 * message.len() as u64 + 20, COM3);
        let reply = rig.sim.spawn(move || master.transfer(COM3, &message));
        rig.run_for(into_the_reply);
        rig.phy.enter_sio();
        rig.run_for(3 * MS);
        rig.check(&reply.join(), sequence, READ);
        assert!(rig.wire.line().high);
    }
}

#[test]
fn type_0_is_known_under_any_sequence() {
    for sequence in multi_octet().into_iter().skip(1).chain(single_octet()) {
        for seed in 0..4 {
            let mut rig = Rig::talking(seed, Rate::Com3, sequence);
            for mc in [PROBE[0], 0x20] {
                let reply = rig.transfer(&octets::message(MSequence::TYPE_0, mc));
                assert_eq!(reply.octets, []);
                assert_eq!(rig.take(), [Seen::Failed(LineError::WrongType)]);
            }
            rig.configure(Rate::Com3, MSequence::TYPE_0);
            rig.exchange(MSequence::TYPE_0, PROBE[0]);
        }
    }
}

#[test]
fn a_bad_message_is_reported_once_and_its_repeat_is_answered() {
    use LineError::{Checksum, Corrupt, Length};
    for seed in 0..READINGS {
        for sequence in [type_2(2, 2, 4), type_2(32, 2, 4)] {
            let mut rig = Rig::talking(seed, Rate::Com3, sequence);
            let multi = sequence.od_len() == 2;
            for (skip, fault, name) in [
                (3, OctetFault::FlipBits(0x03), Checksum),
                (
                    4,
                    OctetFault::Truncate,
                    if multi { Length } else { Corrupt },
                ),
                (if multi { 7 } else { 3 }, OctetFault::Parity, Corrupt),
            ] {
                rig.wire.inject(Direction::ToDevice, skip, fault);
                let reply = rig.transfer(&octets::message(sequence, WRITE));
                assert_eq!(reply.octets, []);
                assert_eq!(rig.take(), [Seen::Failed(name)], "{fault:?} {sequence:?}");
                rig.exchange(sequence, WRITE);
            }
        }
    }
}

#[test]
fn an_unanswered_message_leaves_the_chip_listening() {
    for (seed, sequence) in under_each_reading([MSequence::TYPE_2_5, type_2(32, 1, 1)]) {
        let mut rig = Rig::talking(seed, Rate::Com3, sequence);
        let message = octets::message(sequence, READ);
        rig.silent = true;
        assert_eq!(rig.transfer(&message).octets, []);
        assert_eq!(rig.take(), [Seen::Message(message)]);
        let late = call!(rig.reply(&octets::answer(3)));
        assert_eq!(late, Err(Error::Refused(Refusal::NoMessage)));
        rig.silent = false;
        rig.exchange(sequence, READ);
    }
}

#[test]
fn every_sio_output_hears_a_master_and_is_kept_for_later() {
    for seed in 0..READINGS {
        for output in [SioOutput::Off, SioOutput::Low, SioOutput::High] {
            for sequence in [MSequence::TYPE_0, MSequence::TYPE_1_V32] {
                let mut rig = Rig::new(seed, Config::new());
                rig.phy.set_sio_output(output);
                rig.configure(RATES[seed as usize % 2], sequence);
                for _ in 0..2 {
                    rig.run_for(MS);
                    assert_eq!(rig.wire.line().high, output == SioOutput::High);
                    rig.play(ScriptedMaster::wake_up);
                    rig.exchange(sequence, READ);
                    rig.run_for(500 * MS);
                    assert!(!rig.wire.line().high);
                    rig.exchange(sequence, WRITE);
                    rig.phy.enter_sio();
                }
            }
        }
    }
}

#[test]
fn nothing_is_heard_before_the_first_configure() {
    let mut rig = Rig::new(0, Config::new());
    rig.rate = Rate::Com2;
    assert_eq!(rig.transfer(&PROBE).octets, []);
    let refused = rig.phy.configure(Rate::Com1, MSequence::TYPE_0);
    assert_eq!(refused, Err(Refusal::UnsupportedRate));
    assert_eq!(rig.transfer(&PROBE).octets, []);
    assert_eq!(rig.take(), []);
}
