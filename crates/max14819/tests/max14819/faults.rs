//! Faults of the wire, the chip and the host.

use iolink_sim::chips::Max14819 as Model;
use iolink_sim::fault::SpiPhase;
use iolink_sim::{COM2, ChipFault, Direction, Drive, MS, OctetFault, Sim, US, bit_times};
use max14819::phy::{
    Error, Faults, LineError, MSequence, MasterEvent, Mc, NoPin, Pace, PortMode, Rate, Setting,
};
use max14819::{Config, PortConfig};

use super::rig::{Device, Rig, send};
use super::{MasterPhy, Max14819, run};
use crate::sensor::{IDLE, Seen, every};

const READ: (MSequence, Mc) = (MSequence::TYPE_2_2, IDLE);

#[test]
fn each_line_error_is_named_and_leaves_nothing_behind() {
    let cases = [
        (1, OctetFault::Parity, LineError::Parity),
        (1, OctetFault::Framing, LineError::Framing),
        (1, OctetFault::FlipBits(0x03), LineError::Checksum),
        (2, OctetFault::Truncate, LineError::Length),
        (0, OctetFault::Truncate, LineError::NoReply),
    ];
    for (seed, pace) in (0..16).zip([Pace::Once, every(2_300)].into_iter().cycle()) {
        let mut rig = Rig::new(seed, Config::new());
        let device = rig.connect(0, Rate::Com2, READ.0);
        for (skip, fault, error) in cases {
            for _ in 0..seed + 1 {
                rig.expect(0, &device, READ, 0, pace);
            }
            device.wire.inject(Direction::ToMaster, skip, fault);
            assert_eq!(
                rig.exchange(0, READ, 0, pace),
                Seen::failed(error),
                "{fault:?}"
            );
        }
        rig.expect(0, &device, READ, 0, pace);
    }
}

#[test]
fn a_retry_keeps_the_cycle_tolerance() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com2, READ.0);
    let monitor = device.wire.monitor();
    device
        .wire
        .inject(Direction::ToMaster, 9, OctetFault::Parity);
    let outcomes = [(); 6].map(|()| rig.exchange(0, READ, 0, every(3_000)));
    assert_eq!(outcomes[2], Seen::failed(LineError::Parity));
    let starts: Vec<_> = monitor
        .take()
        .iter()
        .filter_map(|s| s.message.start())
        .collect();
    assert_eq!(starts.len(), 6);
    for pair in starts.windows(2) {
        assert!(
            (2_970 * US..=3_300 * US).contains(&(pair[1] - pair[0])),
            "{starts:?}"
        );
    }
}

#[test]
fn a_late_device_times_out_unless_it_is_allowed_for() {
    for (model, allowed, taken, works) in [
        (Model::new(), 10, 14, false),
        (Model::new(), 16, 14, true),
        (Model::new_a(), 24, 60, false),
        (Model::new_a(), 70, 60, true),
    ] {
        let port = PortConfig::new().with_response_allowance_bits(allowed);
        let mut rig = Rig::on(model, 0, Config::new().with_all_ports(port), |chip| {
            chip.irq()
        });
        let device = rig.connect(0, Rate::Com2, READ.0);
        let delay = |bits| {
            device
                .chip
                .with(|d, _| d.set_response_delay(bit_times(bits, COM2)))
        };
        delay(taken);
        let seen = rig.exchange(0, READ, 0, every(5_000));
        if works {
            device.check(READ, &seen);
        } else {
            assert_eq!(seen, Seen::failed(LineError::NoReply));
        }
        delay(2);
        rig.expect(0, &device, (READ.0, Mc(0xC0)), 0, every(5_000));

        device.wire.unplug();
        assert_eq!(
            rig.exchange(0, READ, 0, every(5_000)),
            Seen::failed(LineError::NoReply)
        );
        device.wire.replug();
        rig.expect(0, &device, READ, 0, every(5_000));
    }
}

#[test]
fn only_the_a_variant_waits_beyond_24_bits() {
    let sim = Sim::new(0);
    let chip = sim.add(Model::new());
    let config = Config::new().with_port(1, PortConfig::new().with_response_allowance_bits(25));
    let result = run(&sim.clock(), Max14819::new(chip.spi(), NoPin, &config));
    assert_eq!(result.err(), Some(Error::Config(Setting::ResponseTime)));
    assert_eq!(chip.spi_count().transactions, 1);
}

#[test]
fn a_missing_chip_fails_construction() {
    for fault in [
        ChipFault::NotFitted,
        ChipFault::MisoStuck(0),
        ChipFault::MisoStuck(0xFF),
    ] {
        let sim = Sim::new(0);
        let chip = sim.add(Model::new());
        chip.inject(fault);
        let result = run(
            &sim.clock(),
            Max14819::new(chip.spi(), NoPin, &Config::new()),
        );
        assert_eq!(result.err(), Some(Error::NotResponding));
    }
}

#[test]
fn construction_stops_what_an_earlier_run_left_going() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com3, READ.0);
    rig.driver.set_mode(1, PortMode::IoLink).unwrap();
    rig.driver.wake_up(1).unwrap();
    for _ in 0..12 {
        rig.expect(0, &device, READ, 0, every(400));
    }
    let config = Config::new();
    let restarted = Max14819::new(rig.chip.spi(), rig.chip.irq(), &config);
    rig.driver = run(&rig.clock, restarted).unwrap();
    let messages = device.wire.message_count();
    assert_eq!(rig.events(200 * MS), []);
    assert_eq!(device.wire.message_count(), messages);
    assert_eq!([0x06, 0x07, 0x18].map(|a| rig.register(a)), [0, 0, 0x50]);
}

/// However late the next message is handed over, and however stale `now` is, a repeat of the kept
/// message never answers for it.
#[test]
fn a_kept_message_never_answers_for_its_successor() {
    for (seed, late_us) in (0..1_000).step_by(3).enumerate() {
        for stale in [false, true] {
            let mut rig = Rig::new(seed as u64, Config::new());
            let device = rig.connect(0, Rate::Com3, READ.0);
            for _ in 0..12 {
                rig.expect(0, &device, READ, 0, every(400));
            }
            let then = rig.now();
            rig.sim.run_for(late_us * US);
            let event = (READ.0, Mc(0xC0));
            send(&mut rig.driver, 0, event, 0, every(400)).unwrap();
            let now = if stale { then } else { rig.now() };
            let early = run(&rig.clock, rig.driver.poll(now)).unwrap();
            match early
                .map(|(_, event)| event.into())
                .unwrap_or_else(|| rig.outcome(0))
            {
                Seen::Other(MasterEvent::Failed(_)) if stale => {}
                seen => device.check(event, &seen),
            }
            rig.expect(0, &device, (READ.0, Mc(0xC1)), 0, every(400));
        }
    }
}

#[test]
fn a_host_that_is_slower_than_the_cycle_gets_its_own_replies() {
    for pause_us in [100, 420, 450, 900, 5_000] {
        let mut rig = Rig::new(pause_us, Config::new());
        let device = rig.connect(0, Rate::Com3, READ.0);
        for cycle in 0..120 {
            let mc = if cycle % 40 == 39 { Mc(0xC0) } else { IDLE };
            send(&mut rig.driver, 0, (READ.0, mc), 0, every(400)).unwrap();
            let seen = loop {
                if let Some((_, seen)) = rig.next(0) {
                    break seen;
                }
                rig.sim
                    .run_for(if cycle % 40 < 12 { 10 } else { pause_us } * US);
            };
            match seen {
                Seen::Reply(octets) => {
                    assert_eq!(octets[0], mc.0);
                    assert!(device.replies.get().wrapping_sub(octets[1]) <= 1);
                }
                other => {
                    assert!(matches!(other, Seen::Other(MasterEvent::Failed(_))) && cycle % 40 > 11)
                }
            }
        }
    }
}

/// Wakes the device and runs `cycles` good cycles, whatever happens; no reply may be a wrong one.
/// Gives the number of chip resets that were reported.
fn persevere(rig: &mut Rig, device: &Device, cycles: u8) -> usize {
    let (start, mut good, mut resets, mut connected) = (rig.sim.now(), 0, 0, false);
    while good < cycles {
        assert!(rig.sim.now() - start < 1_000 * MS, "no recovery");
        let what = (READ.0, if good == 11 { Mc(0xC0) } else { IDLE });
        let seen = if connected {
            rig.exchange(0, what, 0, every(400))
        } else {
            rig.driver.wake_up(0).unwrap();
            rig.outcome(0)
        };
        match seen {
            Seen::Reply(_) => {
                device.check(what, &seen);
                good += 1;
            }
            Seen::Other(MasterEvent::Connected(Rate::Com3)) => connected = true,
            Seen::Other(MasterEvent::ChipReset) => (connected, resets) = (false, resets + 1),
            Seen::Other(MasterEvent::Failed(_) | MasterEvent::NoDevice) => {}
            other => panic!("{other:?}"),
        }
    }
    resets
}

fn at_each_transaction(fault: ChipFault, resets: usize) {
    for transaction in 0.. {
        let mut rig = Rig::new(transaction, Config::new());
        let device = rig.plug(0, Rate::Com3, READ.0);
        rig.driver
            .set_mode(1, PortMode::DigitalOutput(true))
            .unwrap();
        rig.chip.inject_before(transaction, fault);
        let mut seen = persevere(&mut rig, &device, 14);
        if rig.chip.fault_pending() {
            assert!(transaction > 50);
            return;
        }
        if rig.exchange(0, READ, 0, every(400)) == Seen::Other(MasterEvent::ChipReset) {
            seen += 1;
        }
        assert_eq!(seen, resets, "{fault:?} at {transaction}");
        assert_eq!(rig.faults(1, MS), []);
        assert_eq!(
            [0x18, 0x11, 0x1B].map(|a| rig.register(a) & 0x3F),
            [0x11, 0x14, 0x21]
        );
    }
}

#[test]
fn a_bus_error_at_each_transaction_is_made_up_for() {
    for phase in [SpiPhase::Before, SpiPhase::Middle, SpiPhase::After] {
        at_each_transaction(ChipFault::SpiError(phase), 0);
    }
}

#[test]
fn a_reset_before_each_transaction_is_reported_once_and_undone() {
    at_each_transaction(ChipFault::Reset, 1);
}

#[test]
fn a_lasting_fault_gives_no_wrong_data_and_the_link_returns() {
    let away = [
        ChipFault::MisoStuck(0),
        ChipFault::MisoStuck(0xFF),
        ChipFault::NotFitted,
    ];
    let others = [
        ChipFault::IrqStuckLow,
        ChipFault::IrqStuckHigh,
        ChipFault::CountStuck(0),
        ChipFault::CountOffBy(1),
        ChipFault::PinError(3),
    ];
    for fault in away.into_iter().chain(others) {
        for cycles in [2, 10] {
            let mut rig = Rig::new(cycles.into(), Config::new());
            let device = rig.plug(0, Rate::Com3, READ.0);
            persevere(&mut rig, &device, cycles);
            rig.chip.inject(fault);
            if away.contains(&fault) {
                send(&mut rig.driver, 0, READ, 0, every(400)).unwrap();
                assert_eq!(rig.events(30 * MS), [], "{fault:?}");
                assert!(rig.errors > 0);
                rig.chip.clear_faults();
                let reset = |port| (port, Seen::Other(MasterEvent::ChipReset));
                assert_eq!(rig.events(20 * MS), [reset(0), reset(1)]);
            } else if matches!(fault, ChipFault::CountStuck(_) | ChipFault::CountOffBy(_)) {
                assert_eq!(
                    rig.exchange(0, READ, 0, every(400)),
                    Seen::failed(LineError::Length)
                );
                rig.chip.clear_faults();
            }
            assert_eq!(persevere(&mut rig, &device, 30), 0, "{fault:?}");
        }
    }
}

#[test]
fn a_port_survives_forty_minutes_without_a_poll() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com3, READ.0);
    rig.expect(0, &device, READ, 0, every(400));
    assert_eq!(rig.events(MS), []);
    rig.sim.run_for(40 * 60_000 * MS);
    let start = rig.sim.now();
    rig.expect(0, &device, READ, 0, every(400));
    assert!(rig.sim.now() - start < MS);
}

#[test]
fn a_dead_port_does_not_disturb_the_other() {
    for seed in 0..8 {
        let mut rig = Rig::new(seed, Config::new());
        let device = rig.connect(0, Rate::Com3, READ.0);
        rig.driver.set_mode(1, PortMode::IoLink).unwrap();
        rig.driver.wake_up(1).unwrap();
        let (start, mut cycles) = (rig.sim.now(), 0);
        while rig.passed.is_empty() {
            rig.expect(0, &device, READ, 0, every(400));
            cycles += 1;
        }
        assert_eq!(rig.passed, [(1, Seen::Other(MasterEvent::NoDevice))]);
        assert!(rig.sim.now() - start <= cycles * 420 * US);
    }
}

#[test]
fn a_short_on_one_port_costs_the_other_no_reply_wherever_it_falls_in_the_cycle() {
    for us in (0..420).step_by(10) {
        let mut rig = Rig::new(us, Config::new());
        let device = rig.connect(0, Rate::Com3, READ.0);
        let wire = rig.sim.wire(rig.chip.port(1));
        let output = PortMode::DigitalOutput(true);
        rig.driver.set_mode(1, output).unwrap();
        for cycle in 0..260 {
            send(&mut rig.driver, 0, READ, 0, every(400)).unwrap();
            if cycle == 3 {
                let early = rig.next(us * US).map(|(_, seen)| seen);
                wire.short_cq(Drive::Low);
                device.check(READ, &early.unwrap_or_else(|| rig.outcome(0)));
            } else {
                device.check(READ, &rig.outcome(0));
            }
        }
        let short = Seen::Other(MasterEvent::Faults(Faults::CQ_SHORT));
        assert_eq!(rig.passed, [(1, short)]);
    }
}

/// Runs a slow port beside a fast one, in every phase. The slow port's fifth reply comes after
/// `response_bits` instead of one, and the host sees it `late_us` late.
fn assert_no_reply_is_lost(response_bits: u64, late_us: u64) {
    const WHAT: (MSequence, Mc) = (MSequence::TYPE_2_4, IDLE);
    let paces = [every(4_700), every(1_000)];
    for phase_us in (0..1_000).step_by(10) {
        let mut rig = Rig::new(phase_us, Config::new());
        let slow = rig.connect(0, Rate::Com2, WHAT.0);
        let _fast = rig.connect(1, Rate::Com3, WHAT.0);
        send(&mut rig.driver, 0, WHAT, 0, paces[0]).unwrap();
        assert_eq!(rig.events(phase_us * US), []);
        send(&mut rig.driver, 1, WHAT, 0, paces[1]).unwrap();
        let mut replies = 0;
        while replies < 7 {
            let Some((port, seen)) = rig.next(0) else {
                rig.sleep(u64::MAX);
                if replies == 4 && rig.register(0x02) & 0x01 != 0 {
                    rig.sim.run_for(late_us * US);
                }
                continue;
            };
            assert!(matches!(seen, Seen::Reply(_)), "port {port}: {seen:?}");
            if port == 0 {
                replies += 1;
                let bits = if replies == 4 { response_bits } else { 1 };
                (slow.chip).with(|device, _| device.set_response_delay(bit_times(bits, COM2)));
            }
            send(&mut rig.driver, port, WHAT, 0, paces[usize::from(port)]).unwrap();
        }
    }
}

#[test]
fn a_device_whose_response_time_varies_costs_the_other_port_no_reply() {
    assert_no_reply_is_lost(9, 0);
}

#[test]
fn a_late_poll_of_one_port_costs_the_other_no_reply() {
    for late_us in [150, 280, 600] {
        assert_no_reply_is_lost(1, late_us);
    }
}

/// The other port's reply and message take the bus for longer than the cycle has to spare.
#[test]
fn a_long_reply_on_the_other_port_costs_no_reply_when_a_repeated_message_changes() {
    let long = (MSequence::type_2_v(32, 32, 32).unwrap(), IDLE);
    for phase_us in (200..500).step_by(2) {
        let mut rig = Rig::new(phase_us, Config::new());
        let _devices = [(0, READ), (1, long)].map(|(n, what)| rig.connect(n, Rate::Com3, what.0));
        // The long exchange takes 4.8 ms, and so ends around the eleventh short one.
        send(&mut rig.driver, 1, long, 0, every(6_000)).unwrap();
        assert_eq!(rig.events(phase_us * US), []);
        for mc in [IDLE; 10].into_iter().chain([Mc(0xC0), IDLE, IDLE]) {
            send(&mut rig.driver, 0, (READ.0, mc), 0, every(400)).unwrap();
            loop {
                let (port, seen) = rig.next(10 * MS).unwrap();
                assert!(matches!(seen, Seen::Reply(_)), "{phase_us} µs: {seen:?}");
                if port == 0 {
                    break;
                }
                send(&mut rig.driver, 1, long, 0, every(6_000)).unwrap();
            }
        }
    }
}

#[test]
fn an_overload_of_the_supply_is_named_and_retried() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com2, READ.0);
    device.wire.power_device_from_master();
    device.wire.surge(3_000, 100 * MS);
    let faults = rig.faults(0, 900 * MS);
    assert!(
        faults
            .iter()
            .any(|f| f.contains(Faults::SUPPLY_OVERCURRENT)),
        "{faults:?}"
    );
    assert_eq!(faults.last(), Some(&Faults::empty()));
    rig.driver.wake_up(0).unwrap();
    assert_eq!(
        rig.outcome(0),
        Seen::Other(MasterEvent::Connected(Rate::Com2))
    );
}

#[test]
fn a_supply_that_latched_off_waits_to_be_resumed() {
    let port = PortConfig::new().with_supply_latch_off();
    let mut rig = Rig::new(0, Config::new().with_port(1, port));
    let device = rig.connect(1, Rate::Com2, READ.0);
    device.wire.surge(3_000, 100 * MS);
    let faults = rig.faults(1, 1_000 * MS);
    assert!(
        faults
            .iter()
            .any(|f| f.contains(Faults::SUPPLY_OVERCURRENT))
    );
    assert_eq!(rig.driver.faults(1), Ok(Faults::SUPPLY_LATCHED_OFF));
    rig.chip.inject(ChipFault::Reset);
    assert_eq!(rig.faults(1, 300 * MS), []);
    assert_eq!(rig.chip.with(|model, _| model.l_plus_mv())[1], 0);

    rig.driver.set_supply(1, true).unwrap();
    assert_eq!(rig.faults(1, 500 * MS), [Faults::empty()]);
    assert_eq!(rig.chip.with(|model, _| model.l_plus_mv())[1], 24_000);
}

#[test]
fn each_fault_is_reported_once_as_it_comes_and_once_as_it_goes() {
    let mut rig = Rig::new(0, Config::new());
    let wire = rig.sim.wire(rig.chip.port(0));
    rig.driver
        .set_mode(0, PortMode::DigitalOutput(true))
        .unwrap();
    assert_eq!(rig.events(MS), []);
    wire.short_cq(Drive::Low);
    assert_eq!(rig.faults(0, 500 * MS), [Faults::CQ_SHORT]);
    wire.clear_faults();
    assert_eq!(rig.faults(0, 500 * MS), [Faults::empty()]);

    for (fault, faults) in [
        (ChipFault::SupplyMv(15_000), Faults::CHIP_UNDERVOLTAGE),
        (ChipFault::TemperatureC(140), Faults::TEMPERATURE_WARNING),
        (
            ChipFault::TemperatureC(170),
            Faults::TEMPERATURE_WARNING | Faults::OVERTEMPERATURE,
        ),
    ] {
        rig.chip.inject(fault);
        // Thermal shutdown sets CQFault too (ChanStat), which is no short.
        assert_eq!(rig.faults(1, MS), [faults]);
        assert_eq!(rig.faults(1, 300 * MS), []);
        rig.chip.clear_faults();
        assert_eq!(rig.faults(1, 300 * MS), [Faults::empty()]);
    }
}

#[test]
fn a_brief_fault_is_reported_even_if_the_user_read_its_flag() {
    let mut rig = Rig::new(0, Config::new());
    rig.events(MS);
    rig.chip.set_temperature_c(140);
    rig.chip.set_temperature_c(25);
    let status: max14819::register::Status = run(&rig.clock, rig.driver.read()).unwrap();
    assert_eq!(status.bits(), 0x40);
    assert_eq!(
        rig.faults(0, MS),
        [Faults::TEMPERATURE_WARNING, Faults::empty()]
    );
}

#[test]
fn a_missing_crystal_is_reported_once_it_had_time_to_start() {
    let model = Model::new().with_crystal_hz(None);
    let mut rig = Rig::on(model, 0, Config::new(), |chip| chip.irq());
    assert_eq!(rig.faults(0, 99 * MS), []);
    assert_eq!(rig.faults(0, 110 * MS), [Faults::CLOCK_MISSING]);
}
