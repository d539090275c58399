//! Faults of the line, the supplies, the chip and the host.

use cce4511::phy::{Error, Faults, LineError, MSequence, Mc, NoPin, Pace, PortMode, Rate};
use cce4511::register::{IntSrcStat, LseqB, Register};
use cce4511::{Config, PortConfig};
use iolink_sim::fault::SpiPhase;
use iolink_sim::{
    COM2, ChipFault, Direction, Drive, MS, OctetFault, SECOND, Sim, bit_times, chips,
};

use super::rig::{Rig, Seen, answer, cyclic, device};
use super::{Cce4511, MasterPhy, run_in};

const GONE: Seen = Seen::Faults(Faults::empty());

fn faults_of(events: Vec<Seen>) -> Vec<Seen> {
    events
        .into_iter()
        .filter(|event| matches!(event, Seen::Faults(_)))
        .collect()
}

#[test]
fn a_chip_that_is_not_there_fails_construction() {
    for fault in [
        ChipFault::NotFitted,
        ChipFault::MisoStuck(0),
        ChipFault::MisoStuck(0xFF),
    ] {
        let sim = Sim::new(0);
        let chip = sim.add(chips::Cce4511::new());
        chip.inject(fault);
        let made = run_in(&sim, Cce4511::new(chip.spi(), NoPin, &Config::new()));
        assert_eq!(made.err(), Some(Error::NotResponding));
    }
}

#[test]
fn a_new_driver_switches_off_what_the_last_one_left_on() {
    let rig = Rig::busy(0);
    let config = Config::new();
    let made = Cce4511::new(rig.chips[0].spi(), NoPin, &config);
    run_in(&rig.sim, made).unwrap();
    assert!(rig.wires.iter().all(|wire| !wire.line().supply));
}

#[test]
fn the_supply_goes_off_even_while_miso_is_stuck() {
    for (stuck, noticed_ms) in [(0, 0), (0, 150), (0xFF, 0), (0xFF, 150)] {
        let mut rig = Rig::busy(0);
        rig.chips[0].inject(ChipFault::MisoStuck(stuck));
        rig.run_for(noticed_ms * MS);
        rig.driver().set_supply(1, false).unwrap();
        rig.run_for(2 * MS);
        let supplies = |rig: &Rig| [0, 1, 2, 3].map(|port| rig.wires[port].line().supply);
        assert_eq!(supplies(&rig), [true, false, true, true]);

        let config = Config::new();
        let made = run_in(&rig.sim, Cce4511::new(rig.chips[0].spi(), NoPin, &config));
        assert_eq!(made.err(), Some(Error::NotResponding));
        assert_eq!(supplies(&rig), [false; 4]);
    }
}

#[test]
fn a_surge_is_named_once_and_the_link_returns() {
    for seed in 0..4 {
        let mut rig = Rig::busy(seed);
        rig.wires[1].surge(1_500, MS);
        rig.run_for(50 * MS);
        assert_eq!(rig.take(1), [], "within the blanking time");
        rig.wires[1].surge(3_000, 600 * MS);
        rig.run_for(1_100 * MS);
        assert_eq!(
            faults_of(rig.take(1)),
            [Seen::Faults(Faults::SUPPLY_OVERCURRENT), GONE]
        );
        rig.assert_cycle(0, 1_000);
        rig.assert_recovers();
    }
}

#[test]
fn a_supply_that_latched_off_waits_for_one_call() {
    let config = Config::new().with_all_ports(PortConfig::new().with_supply_latch_off());
    let mut rig = Rig::new(0, &config);
    rig.power(0, PortMode::Off);
    rig.wires[0].surge(3_000, 10 * MS);
    let latched = Faults::SUPPLY_OVERCURRENT | Faults::SUPPLY_LATCHED_OFF;
    assert_eq!(rig.next(0), Seen::Faults(latched));
    rig.run_for(300 * MS);
    rig.driver().set_mode(0, PortMode::IoLink).unwrap();
    rig.chips[0].inject(ChipFault::Reset);
    rig.run_for(300 * MS);
    assert_eq!(rig.take(0), [Seen::ChipReset]);
    assert!(!rig.wires[0].line().supply);
    rig.driver().set_supply(0, true).unwrap();
    assert_eq!(rig.next(0), GONE);
    assert!(rig.wires[0].line().supply);
}

#[test]
fn a_supply_switched_during_the_pause_after_an_overload_obeys() {
    for on_again in [false, true] {
        let mut rig = Rig::new(0, &Config::new());
        rig.power(0, PortMode::Off);
        rig.wires[0].surge(3_000, 5 * MS);
        rig.run_for(20 * MS);
        rig.driver().set_supply(0, false).unwrap();
        rig.run_for(20 * MS);
        rig.driver().set_supply(0, on_again).unwrap();
        for _ in 0..400 {
            rig.run_for(MS);
            assert!(on_again || !rig.wires[0].line().supply);
        }
        assert_eq!(rig.wires[0].line().supply, on_again);
    }
}

#[test]
fn a_short_on_cq_is_reported_once_even_if_the_user_read_its_flag() {
    let mut rig = Rig::new(0, &Config::new());
    rig.power(2, PortMode::DigitalOutput(true));
    rig.run_for(110 * MS);
    rig.wires[2].short_cq(Drive::Low);
    rig.sim.run_for(MS);
    let sources: IntSrcStat = run_in(&rig.sim, rig.drivers[0].read_port(2)).unwrap();
    assert!(sources.contains(IntSrcStat::DISABLED_CQ_OVC));
    rig.run_for(200 * MS);
    assert_eq!(rig.driver().faults(2), Ok(Faults::CQ_SHORT));
    rig.wires[2].clear_faults();
    rig.run_for(100 * MS);
    assert_eq!(rig.take(2), [Seen::Faults(Faults::CQ_SHORT), GONE]);
    assert!(rig.wires[2].line().high);
}

#[test]
fn heat_and_overvoltage_are_reported_on_each_port() {
    for seed in 0..8 {
        let latching = PortConfig::new().with_supply_latch_off();
        let config = Config::new()
            .with_port(0, latching)
            .with_port(3, PortConfig::new().without_thermal_protection());
        let mut rig = Rig::new(seed, &config);
        rig.power(0, PortMode::Off);
        rig.run_for(30 * MS);
        rig.chips[0].set_temperature_c(155);
        rig.run_for(50 * MS);
        rig.chips[0].set_temperature_c(25);
        rig.run_for(50 * MS);
        assert_eq!(rig.take(0), [Seen::Faults(Faults::OVERTEMPERATURE), GONE]);
        assert_eq!(
            rig.take(3),
            [Seen::Faults(Faults::TEMPERATURE_WARNING), GONE]
        );
        assert!(rig.wires[0].line().supply);
        rig.chips[0].set_supply_mv(40_000);
        rig.chips[0].set_supply_mv(24_000);
        rig.run_for(MS);
        assert_eq!(rig.take(3), [Seen::Faults(Faults::CHIP_OVERVOLTAGE), GONE]);
    }
}

#[test]
fn a_late_reply_is_named_and_never_taken_for_the_next() {
    for pace in [Pace::Once, cyclic(5_000)] {
        for late in [12, 18, 35, 60] {
            let mut rig = Rig::new(late, &Config::new());
            let sensor = rig.connect(0, device(Rate::Com2, MSequence::TYPE_2_2));
            sensor.with(|it, _| it.set_response_delay(bit_times(late, COM2)));
            rig.send(0, MSequence::TYPE_2_2, Mc(0xF1), pace);
            assert_eq!(rig.next(0), Seen::Failed(LineError::NoReply));
            sensor.with(|it, _| it.set_response_delay(bit_times(2, COM2)));
            rig.send(0, MSequence::TYPE_2_2, Mc(0xC0), pace);
            assert_eq!(
                rig.next(0),
                Seen::Reply(answer(MSequence::TYPE_2_2, Mc(0xC0)))
            );
        }
    }
}

#[test]
fn a_longer_allowance_lets_a_slow_device_work() {
    let lax = PortConfig::new()
        .with_response_allowance_bits(20)
        .with_octet_gap_bits(6);
    let mut rig = Rig::new(0, &Config::new().with_port(0, lax));
    let slow = device(Rate::Com2, MSequence::TYPE_2_2)
        .with_response_delay(bit_times(19, COM2))
        .with_gap(bit_times(5, COM2));
    rig.connect(0, slow);
    rig.stream(0, MSequence::TYPE_2_2, cyclic(3_000));
    rig.run_for(100 * MS);
    assert_eq!(rig.take(0), []);
    assert!(rig.replies(0) > 30);
}

#[test]
fn a_damaged_reply_fails_alone_and_keeps_the_cycle() {
    let cases = [
        (1, OctetFault::Parity, Some(LineError::Corrupt)),
        (1, OctetFault::FlipBits(0b110), Some(LineError::Corrupt)),
        (1, OctetFault::Truncate, Some(LineError::Length)),
        (2, OctetFault::Add(0x55), None),
    ];
    for (seed, (skip, fault, error)) in (0..16).zip(cases.into_iter().cycle()) {
        let mut rig = Rig::busy(seed);
        let replies = rig.replies(2);
        while rig.replies(2) == replies {
            rig.run_for(MS / 50);
        }
        rig.wires[2].inject(Direction::ToMaster, skip, fault);
        rig.run_for(10 * MS);
        assert_eq!(
            rig.take(2),
            Vec::from_iter(error.map(Seen::Failed)),
            "{fault:?}"
        );
        (0..4).for_each(|port| rig.assert_cycle(port, 1_000));
    }
}

#[test]
fn any_fault_at_any_transaction_is_made_up_for() {
    let faults = [
        ChipFault::Reset,
        ChipFault::BrownOut(3 * MS),
        ChipFault::MisoStuck(0),
        ChipFault::MisoStuck(0xFF),
        ChipFault::PinError(1),
        ChipFault::IrqEdgeMissed,
        ChipFault::SpiError(SpiPhase::Before),
        ChipFault::SpiError(SpiPhase::Middle),
        ChipFault::SpiError(SpiPhase::After),
    ];
    for fault in faults {
        for transaction in 0..24 {
            let mut rig = Rig::new(transaction, &Config::new());
            for port in [0, 3] {
                rig.connect(port, device(Rate::Com3, MSequence::TYPE_2_5));
            }
            for port in [0, 3] {
                rig.stream(port, MSequence::TYPE_2_5, cyclic(1_000));
            }
            // Restoring, waking and cycling all follow from this.
            rig.chips[0].inject(ChipFault::Reset);
            rig.chips[0].inject_before(transaction, fault);
            for _ in 0..500 {
                rig.run_for(MS);
                if !rig.chips[0].fault_pending() {
                    break;
                }
            }
            rig.run_for(5 * MS);
            rig.chips[0].clear_faults();
            rig.assert_recovers();
            rig.sim.take_violations().iter().for_each(|violation| {
                assert_eq!(violation.cause, iolink_sim::Cause::Fault, "{violation:?}");
            });
        }
    }
}

#[test]
fn a_reset_is_noticed_and_undone_after_any_time_without_a_poll() {
    for minutes in [0, 36, 70] {
        let mut rig = Rig::new(0, &Config::new());
        rig.power(1, PortMode::DigitalOutput(true));
        run_in(
            &rig.sim,
            rig.drivers[0].write_port(1, LseqB::from_raw(0x5A)),
        )
        .unwrap();
        rig.run_for(50 * MS);
        rig.chips[0].inject(ChipFault::Reset);
        rig.sim.run_for(minutes * 60 * SECOND);
        rig.run_for(110 * MS);
        (0..4).for_each(|port| assert_eq!(rig.take(port), [Seen::ChipReset]));
        assert!(rig.wires[1].line().high);
        assert_eq!(rig.register(0xAE), 0x5A);
    }
}
