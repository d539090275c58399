//! Each feature against the model.

use cce4511::phy::{Error, LineError, MSequence, Mc, Pace, PortMode, Rate, Refusal};
use cce4511::register::{IntEnFh, IntSrcFh, SyncStart};
use cce4511::{Config, PortConfig, ReadyPulse, Trigger};
use embedded_hal::digital::OutputPin;
use iolink_sim::{COM2, ChipFault, Direction, Drive, Frame, MS, Pin, US};

use super::rig::{Rig, Seen, answer, cyclic, device};
use super::{MasterPhy, run_in};

#[test]
fn a_wake_up_finds_each_rate_under_every_reading() {
    for (seed, rate) in (0..64).zip(Rate::ALL.into_iter().cycle()) {
        let mut rig = Rig::new(seed, &Config::new());
        let port = seed as usize % 4;
        rig.plug(
            port,
            device(rate, MSequence::TYPE_0).with_wake_up(Drive::push_pull(seed > 31)),
        );
        rig.power(port, PortMode::IoLink);
        rig.driver().wake_up(port as u8).unwrap();
        assert_eq!(rig.next(port), Seen::Connected(rate));
        rig.send(port, MSequence::TYPE_0, Mc(0xA3), Pace::Once);
        assert_eq!(
            rig.next(port),
            Seen::Reply(answer(MSequence::TYPE_0, Mc(0xA3)))
        );
    }
}

#[test]
fn a_silent_port_gets_three_pulses_30_to_50_ms_apart() {
    for seed in 0..8 {
        let mut rig = Rig::new(seed, &Config::new());
        rig.power(0, PortMode::IoLink);
        rig.driver().wake_up(0).unwrap();
        assert_eq!(rig.next(0), Seen::NoDevice);
        let mut pulses = rig.monitors[0].take_pulses();
        pulses.retain(|pulse| (75 * US..=85 * US).contains(&pulse.duration));
        assert_eq!(pulses.len(), 3);
        for pair in pulses.windows(2) {
            assert!((30 * MS..=50 * MS).contains(&(pair[1].start - pair[0].start)));
        }
    }
}

#[test]
fn a_change_of_mode_ends_a_wake_up_at_any_point() {
    for seed in 0..40 {
        let mut rig = Rig::new(seed, &Config::new());
        rig.power(0, PortMode::IoLink);
        rig.driver().wake_up(0).unwrap();
        rig.run_for(seed * seed * 25 * US + 1);
        rig.driver()
            .set_mode(0, PortMode::DigitalOutput(true))
            .unwrap();
        rig.run_for(MS);
        assert_eq!(rig.register(0x80) & 0xF3, 0xF0);
        rig.run_for(150 * MS);
        assert!(rig.wires[0].line().high);
        assert_eq!(rig.take(0), []);
    }
}

#[test]
fn every_sequence_crosses_the_wire_octet_for_octet_and_leaves_nothing() {
    let mut sequences = vec![
        MSequence::TYPE_0,
        MSequence::TYPE_1_1,
        MSequence::TYPE_1_2,
        MSequence::TYPE_1_V8,
        MSequence::TYPE_1_V32,
        MSequence::TYPE_2_1,
        MSequence::TYPE_2_2,
        MSequence::TYPE_2_3,
        MSequence::TYPE_2_4,
        MSequence::TYPE_2_5,
        MSequence::TYPE_2_6,
    ];
    for pd in [1, 2, 3, 4, 27, 28, 29, 32] {
        sequences.extend([1, 32].map(|od| MSequence::type_2_v(od, pd, pd).unwrap()));
    }
    for (seed, sequence) in (0..).zip(sequences) {
        let mut rig = Rig::new(seed, &Config::new());
        (0..4).for_each(|port| _ = rig.connect(port, device(Rate::Com3, sequence)));
        for pace in [Pace::Once, cyclic(8_000)] {
            for mc in [0x70, 0xF1, 0x80, 0x02, 0xC0].map(Mc) {
                let sent = [0, 1, 2, 3].map(|port| rig.send(port, sequence, mc, pace));
                for (port, sent) in sent.into_iter().enumerate() {
                    assert_eq!(rig.next(port), Seen::Reply(answer(sequence, mc)));
                    let crossed = rig.monitors[port].take();
                    assert_eq!(crossed.len(), 1);
                    assert_eq!(crossed[0].message.octets, sent);
                    assert_eq!(rig.register(0x8B + 32 * port as u8), 0);
                }
            }
        }
    }
}

#[test]
fn a_survey_fits_behind_four_of_the_longest_message() {
    let (mut rig, longest) = (
        Rig::new(0, &Config::new()),
        MSequence::type_2_v(32, 32, 32).unwrap(),
    );
    (0..4).for_each(|port| _ = rig.connect(port, device(Rate::Com3, longest)));
    // One rides along every 100 ms.
    for _ in 0..30 {
        (0..4).for_each(|port| _ = rig.send(port, longest, Mc(0x70), cyclic(8_000)));
        for port in 0..4 {
            assert_eq!(rig.next(port), Seen::Reply(answer(longest, Mc(0x70))));
        }
    }
}

#[test]
fn digital_inputs_and_outputs_follow_the_line() {
    let mut rig = Rig::new(0, &Config::new());
    rig.power(0, PortMode::DigitalInput);
    rig.wires[0].short_cq(Drive::High);
    rig.run_for(100 * US);
    for level in [Drive::Low, Drive::High] {
        rig.wires[0].short_cq(level);
        rig.sim.run_for(50 * US);
    }
    rig.run_for(200 * MS);
    assert_eq!(rig.take(0), [false, true, false, true].map(Seen::Input));
    for high in [true, false, true] {
        rig.power(1, PortMode::DigitalOutput(high));
        assert_eq!(rig.wires[1].line().high, high);
    }
}

#[test]
fn pin_mode_survives_a_reset() {
    let mut rig = Rig::new(0, &Config::new());
    rig.power(1, PortMode::Off);
    rig.driver().set_pin_mode(1).unwrap();
    rig.chips[0].inject(ChipFault::Reset);
    assert_eq!(rig.next(1), Seen::ChipReset);
    rig.run_for(2 * MS);
    rig.chips[0].input(Pin::TxEn(1)).set_high().unwrap();
    for tx in [false, true] {
        rig.chips[0].input(Pin::Tx(1)).set_state(tx.into()).unwrap();
        rig.run_for(MS);
        assert_eq!(rig.wires[1].line().high, !tx);
    }
}

#[test]
fn the_chips_uart_sends_and_receives() {
    let mut rig = Rig::new(0, &Config::new());
    rig.power(0, PortMode::Off);
    let write = |rig: &mut Rig, octet| run_in(&rig.sim, rig.drivers[0].uart_write(0, octet));
    let read = |rig: &mut Rig| run_in(&rig.sim, rig.drivers[0].uart_read(0)).unwrap();
    assert_eq!(write(&mut rig, 0), Err(Error::Refused(Refusal::WrongMode)));
    rig.driver().set_uart_mode(0, Rate::Com2).unwrap();
    rig.run_for(MS);
    for (octets, results) in [
        (&[0x12][..], [Some(Ok(0x12)), None, None]),
        (
            &[0x34, 0x56],
            [Some(Err(LineError::Lost)), Some(Ok(0x56)), None],
        ),
    ] {
        for &octet in octets {
            rig.wires[0].insert(Direction::ToMaster, Frame::new(octet, COM2));
            rig.run_for(MS);
        }
        assert_eq!([(); 3].map(|()| read(&mut rig)), results);
    }
    rig.monitors[0].take();
    for octet in [0xA2, 0x00] {
        assert_eq!(write(&mut rig, octet), Ok(()));
        assert_eq!(write(&mut rig, 0xFF), Err(Error::Refused(Refusal::Busy)));
        rig.run_for(300 * US);
    }
    assert_eq!(rig.monitors[0].take()[0].message.octets, [0xA2, 0x00]);
}

#[test]
fn a_ready_pulse_is_awaited_alone_or_before_a_wake_up() {
    let config = Config::new().with_all_ports(PortConfig::new().with_ready_pulse_timeout_ms(500));
    for seed in 0..4 {
        let mut rig = Rig::new(seed, &config);
        for port in 0..4 {
            let sensor = device(Rate::Com2, MSequence::TYPE_0).with_wake_up(Drive::Off);
            let pulsing = sensor.with_ready_pulse(if port < 2 { 300 } else { 900 } * MS, 750 * US);
            rig.plug(port.into(), pulsing);
            rig.wires[usize::from(port)].power_device_from_master();
            rig.driver().set_mode(port, PortMode::IoLink).unwrap();
            match port % 2 {
                0 => rig.driver().await_ready_pulse(port).unwrap(),
                _ => rig.driver().wake_up_after_ready_pulse(port).unwrap(),
            }
        }
        rig.run_for(290 * MS);
        assert_eq!(rig.driver().ready_pulse(0), Ok(ReadyPulse::Awaited));
        rig.run_for(230 * MS);
        let expected = [
            (ReadyPulse::Detected, None),
            (ReadyPulse::Detected, Some(Seen::Connected(Rate::Com2))),
            (ReadyPulse::Missed, None),
            (ReadyPulse::Missed, Some(Seen::NoDevice)),
        ];
        for (port, (pulse, outcome)) in expected.into_iter().enumerate() {
            assert_eq!(rig.driver().ready_pulse(port as u8), Ok(pulse));
            assert_eq!(rig.take(port), Vec::from_iter(outcome));
        }
    }
}

#[test]
fn a_trigger_starts_the_ports_together_each_after_its_offset() {
    for trigger in [Trigger::Command, Trigger::Rising(2)] {
        let port = PortConfig::new().with_trigger(trigger);
        let config = Config::new()
            .with_port(0, port)
            .with_port(1, port.with_start_offset_us(200))
            .with_port(2, port.with_trigger_every_cycle(true));
        let mut rig = Rig::new(0, &config);
        let mut pin = rig.chips[0].input(Pin::Tx(2));
        pin.set_low().unwrap();
        for port in 0..3 {
            rig.connect(port, device(Rate::Com3, MSequence::TYPE_2_2));
            rig.stream(port, MSequence::TYPE_2_2, cyclic(1_000));
        }
        rig.run_for(20 * MS);
        let at = rig.sim.now();
        match trigger {
            Trigger::Command => run_in(&rig.sim, rig.drivers[0].trigger(SyncStart::all())).unwrap(),
            _ => pin.set_high().unwrap(),
        }
        rig.run_for(10 * MS);
        for (port, offset, count) in [(0, 0, 10), (1, 200, 10), (2, 0, 1)] {
            let start = rig.monitors[port].take()[0].message.start().unwrap();
            assert!((start - at).abs_diff(offset * US) < 5 * US);
            assert_eq!(rig.replies(port), count);
        }
        assert_eq!(rig.next(2), Seen::Failed(LineError::Transmit));
    }
}

#[test]
fn an_interrupt_that_the_user_enables_is_kept_for_the_user() {
    let config = Config::new().with_port(0, PortConfig::new().with_buffer_threshold(2));
    let mut rig = Rig::new(0, &config);
    run_in(&rig.sim, rig.drivers[0].write_port(0, IntEnFh::LVL)).unwrap();
    rig.connect(0, device(Rate::Com3, MSequence::TYPE_2_2));
    let read = |rig: &mut Rig| run_in(&rig.sim, rig.drivers[0].read_port::<IntSrcFh>(0)).unwrap();
    assert!(read(&mut rig).contains(IntSrcFh::WURQ));
    rig.send(0, MSequence::TYPE_2_2, Mc(0xF1), Pace::Once);
    assert!(matches!(rig.next(0), Seen::Reply(_)));
    assert_eq!(rig.register(0x9A), 0x93);
    let raised = IntSrcFh::SOT | IntSrcFh::SOR | IntSrcFh::LVL | IntSrcFh::MSG;
    assert_eq!(
        [read(&mut rig), read(&mut rig)],
        [raised, IntSrcFh::empty()]
    );
}
