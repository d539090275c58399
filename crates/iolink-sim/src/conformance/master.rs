//! The checks of a `MasterPhy`.

use iolink_phy::{CycleTime, Faults, LineError, MSequence, Message, Pace, PortMode, Rate, Refusal};

use super::harness::{Seen, UPSETS};
use super::master_bench::{Bench, Build, Flow};
use super::{RATES, Suite, sealed_answer, shapes};
use crate::{ChipFault, Direction, Drive, MS, OctetFault, SECOND, US, bit_times};

struct Checks<'a> {
    suite: Suite,
    build: Build<'a>,
}

pub fn check(suite: Suite, build: Build<'_>) {
    let checks = Checks { suite, build };
    checks.requests();
    checks.wake_up();
    checks.shapes();
    checks.cycle_time();
    checks.line_errors();
    checks.all_ports();
    checks.digital_io();
    checks.cancellation();
    if suite.spi {
        checks.upsets();
        checks.faults();
        checks.absent_chip();
        checks.broken_irq();
    }
}

fn flow(port: u8, cycle_us: u32, repeats: usize) -> Flow {
    let cycle = CycleTime::at_least_us(cycle_us).expect("a legal cycle time");
    Flow {
        port,
        sequence: MSequence::TYPE_2_2,
        pace: Pace::Cyclic(cycle),
        repeats,
    }
}

fn assert_cycles(starts: impl Iterator<Item = u64>, cycle_us: u32) {
    let starts: Vec<u64> = starts.collect();
    assert!(starts.len() > 5);
    for pair in starts.windows(2) {
        let (ns, us) = (pair[1] - pair[0], u64::from(cycle_us));
        assert!(
            (us * 990..=us * 1100).contains(&ns),
            "a cycle of {ns} ns instead of {us} µs"
        );
    }
}

/// When each TYPE_2 message began.
fn cyclic_starts(monitor: &crate::monitor::Monitor) -> impl Iterator<Item = u64> {
    let cyclic =
        |sequence: &crate::monitor::Sequence| sequence.message.octets.get(1) >= Some(&0x80);
    monitor
        .take()
        .into_iter()
        .filter(cyclic)
        .filter_map(|sequence| sequence.message.start())
}

impl Checks<'_> {
    fn bench(&self, name: impl Into<String>, rate: Rate) -> Bench {
        Bench::new(name.into(), self.suite, self.build, &[rate], Drive::Off)
    }

    fn requests(&self) {
        let mut bench = self.bench("requests", Rate::Com2);
        bench.idle(MS);
        assert!(
            !self.suite.supply || !bench.peers[0].wire.line().supply,
            "L+ is on by default"
        );

        let message = Message::parse(&[0xA2, 0x00], MSequence::TYPE_0).expect("the probe");
        let (phy, refused) = (&mut bench.phy, Err(Refusal::NoSuchPort));
        let none = phy.ports();
        assert_eq!(phy.set_mode(none, PortMode::IoLink), refused);
        assert_eq!(phy.set_supply(none, true), refused);
        assert_eq!(phy.wake_up(none), refused);
        assert_eq!(phy.send(none, message, Pace::Once), refused);
        assert_eq!(phy.wake_up(0), Err(Refusal::WrongMode));
        assert_eq!(phy.send(0, message, Pace::Once), Err(Refusal::NotConnected));

        bench.connect();
        assert!(bench.peers[0].wire.line().supply || !self.suite.supply);
        assert_eq!(bench.phy.send(0, message, Pace::Once), Ok(()));
        assert_eq!(bench.phy.send(0, message, Pace::Once), Err(Refusal::Busy));
        bench.idle(100 * US);
        assert_eq!(bench.phy.set_mode(0, PortMode::Off), Ok(()));
        assert_eq!(bench.phy.set_supply(0, false), Ok(()));
        bench.idle(50 * MS);
        assert!(!self.suite.supply || !bench.peers[0].wire.line().supply);
        assert_eq!(
            bench.phy.send(0, message, Pace::Once),
            Err(Refusal::NotConnected)
        );
    }

    fn wake_up(&self) {
        for (rate, sio) in RATES.into_iter().zip([Drive::Off, Drive::High, Drive::Low]) {
            let mut bench = Bench::new(
                format!("wake-up at {rate}"),
                self.suite,
                self.build,
                &[rate],
                sio,
            );
            bench.connect();
            assert_eq!(bench.peers[0].device.with(|device, _| device.wake_ups()), 1);
        }

        let mut bench = self.bench("wake-up of nothing", Rate::Com2);
        let monitor = bench.peers[0].wire.monitor();
        bench.peers[0].wire.unplug();
        bench.power(PortMode::IoLink);
        assert_eq!(bench.phy.wake_up(0), Ok(()));
        assert_eq!(bench.next(300 * MS), Some((0, Seen::NoDevice)));
        // A chip may drive the old level for a moment after each pulse.
        let pulses = monitor.take_pulses();
        assert!((1..=3).contains(&pulses.iter().filter(|pulse| pulse.high).count()));

        // A wake-up that is given up has no outcome, and does not spoil the next.
        assert_eq!(bench.phy.wake_up(0), Ok(()));
        bench.idle(5 * MS);
        assert_eq!(bench.phy.set_mode(0, PortMode::Off), Ok(()));
        bench.idle(400 * MS);
        bench.peers[0].wire.replug();
        bench.connect();
    }

    fn shapes(&self) {
        for rate in RATES {
            let mut bench = self.bench(format!("every shape at {rate}"), rate);
            bench.connect();
            let monitor = bench.peers[0].wire.monitor();
            for (salt, sequence) in (0..).zip(shapes()) {
                for mc in [0xA3, 0x70, 0x80, 0x02] {
                    let message = bench.send(0, sequence, mc, salt, Pace::Once);
                    let reply = Seen::Octets(sealed_answer(sequence, &message));
                    assert_eq!(
                        bench.next(SECOND),
                        Some((0, reply)),
                        "{sequence:?}, MC {mc:#04x}"
                    );
                    bench.idle(bit_times(50, rate.baud()));
                    let crossed = monitor.take();
                    assert_eq!(
                        crossed
                            .iter()
                            .map(|sequence| &sequence.message.octets)
                            .collect::<Vec<_>>(),
                        [&message]
                    );
                    assert!(
                        crossed[0]
                            .message
                            .gaps()
                            .all(|gap| gap <= bit_times(1, rate.baud()) + 10)
                    );
                }
            }
        }
    }

    fn cycle_time(&self) {
        for (rate, cycle_us) in RATES.into_iter().zip([400, 2_300, 20_000]) {
            for repeats in [1, 25] {
                let mut bench = self.bench(
                    format!("cycles at {rate}, each message {repeats} times"),
                    rate,
                );
                bench.power(PortMode::IoLink);
                let monitor = bench.peers[0].wire.monitor();
                assert_eq!(
                    bench.converse(&[flow(0, cycle_us, repeats)], 80, |_, _| {}),
                    0
                );
                assert_cycles(cyclic_starts(&monitor), cycle_us);
            }
        }
    }

    fn line_errors(&self) {
        use LineError::{Checksum, Corrupt, Framing, Length, NoReply, Parity};
        let late = OctetFault::Delay(bit_times(45, Rate::Com2.baud()));
        let cases: [(Direction, u64, OctetFault, &[LineError]); 6] = [
            (
                Direction::ToDevice,
                1,
                OctetFault::Parity,
                &[NoReply, LineError::Transmit],
            ),
            (
                Direction::ToMaster,
                1,
                OctetFault::Parity,
                &[Parity, Corrupt],
            ),
            (
                Direction::ToMaster,
                1,
                OctetFault::Framing,
                &[Framing, Parity, Corrupt],
            ),
            (
                Direction::ToMaster,
                1,
                OctetFault::FlipBits(0b110),
                &[Checksum, Corrupt],
            ),
            (
                Direction::ToMaster,
                2,
                OctetFault::Truncate,
                &[Length, NoReply],
            ),
            (Direction::ToMaster, 0, late, &[NoReply, Length]),
        ];
        for (direction, skip, fault, causes) in cases {
            for pace in [Pace::Once, flow(0, 5_000, 1).pace] {
                let mut bench =
                    self.bench(format!("{fault:?} {direction:?}, {pace:?}"), Rate::Com2);
                bench.connect();
                for salt in 0..5 {
                    if salt == 2 {
                        bench.peers[0].wire.inject(direction, skip, fault);
                    }
                    let message = bench.send(0, MSequence::TYPE_2_2, 0xE0 + salt, salt, pace);
                    match bench.next(100 * MS) {
                        Some((0, Seen::Failed(cause))) if salt == 2 => {
                            assert!(causes.contains(&cause), "{cause:?}")
                        }
                        Some((0, Seen::Octets(reply))) if salt != 2 => {
                            assert_eq!(reply, sealed_answer(MSequence::TYPE_2_2, &message));
                        }
                        other => panic!("{other:?} for message {salt}"),
                    }
                    if pace == Pace::Once {
                        bench.idle(3 * MS);
                    }
                }
            }
        }
    }

    /// Each port has its own rate and cycle time; then again, with nothing on the last port.
    fn all_ports(&self) {
        let ports = [
            (Rate::Com3, 1_000),
            (Rate::Com2, 2_300),
            (Rate::Com1, 20_000),
            (Rate::Com2, 3_100),
        ];
        for dead in [false, true] {
            let name = format!("all ports at once, one dead: {dead}");
            let mut bench = Bench::new(
                name,
                self.suite,
                self.build,
                &ports.map(|port| port.0),
                Drive::Off,
            );
            let mut flows: Vec<_> = (0..)
                .zip(&ports[..bench.peers.len()])
                .map(|(n, port)| flow(n, port.1, 1))
                .collect();
            bench.power(PortMode::IoLink);
            let dead = flows
                .pop_if(|flow| dead && flow.port > 0)
                .map(|flow| flow.port);
            if let Some(port) = dead {
                bench.peers[usize::from(port)].wire.unplug();
                assert_eq!(bench.phy.wake_up(port), Ok(()));
            }
            let monitors: Vec<_> = bench.peers.iter().map(|peer| peer.wire.monitor()).collect();
            let keep_waking = |bench: &mut Bench, port| {
                if dead == Some(port) {
                    assert_eq!(bench.phy.wake_up(port), Ok(()));
                }
            };
            assert_eq!(
                bench.converse(&flows, if flows.len() > 2 { 20 } else { 200 }, keep_waking),
                0
            );
            for (monitor, port) in monitors.iter().zip(&ports[..flows.len()]) {
                assert_cycles(cyclic_starts(monitor), port.1);
            }
        }
    }

    fn digital_io(&self) {
        let mut bench = self.bench("digital input and output", Rate::Com2);
        bench.power(PortMode::DigitalInput);
        for (drive, high) in [
            (Drive::Low, false),
            (Drive::High, true),
            (Drive::Off, false),
        ] {
            bench.peers[0]
                .device
                .with(|device, cx| device.enter_sio(cx, drive));
            assert_eq!(bench.next(20 * MS), Some((0, Seen::Input(high))));
            bench.idle(20 * MS);
        }
        for (mode, high) in [
            (PortMode::DigitalOutput(true), true),
            (PortMode::DigitalOutput(false), false),
            (PortMode::DigitalOutput(true), true),
            (PortMode::Off, false),
        ] {
            assert_eq!(bench.phy.set_mode(0, mode), Ok(()));
            bench.idle(MS);
            assert_eq!(bench.peers[0].wire.line().high, high, "{mode:?}");
        }
    }

    /// Runs from power-on to cyclic traffic, with whatever `upset` arranges.
    fn survives(&self, name: String, upset: impl FnOnce(&mut Bench)) -> Bench {
        let mut bench = self.bench(name, Rate::Com3);
        bench.power(PortMode::IoLink);
        upset(&mut bench);
        bench.converse(&[flow(0, 1_000, 1)], 25, |_, _| {});
        bench
    }

    fn cancellation(&self) {
        for (call, at_await) in (0..12).flat_map(|call| (0..4).map(move |at| (call, at))) {
            self.survives(
                format!("call {call} dropped at await {at_await}"),
                |bench| {
                    bench.mcu.cancel = Some((call, at_await));
                },
            );
        }
    }

    fn upsets(&self) {
        for (fault, transaction) in UPSETS
            .into_iter()
            .flat_map(|fault| (0..30).map(move |at| (fault, at)))
        {
            let name = format!("{fault:?} at transaction {transaction}");
            let mut bench = self.survives(name, |bench| {
                bench.mcu.chip.inject_before(transaction, fault);
            });
            if self.suite.uart {
                // Messages need no SPI, so the transaction may be one of the slow checks.
                let end = bench.sim.now() + 4 * SECOND;
                while bench.sim.now() < end {
                    bench.next(end - bench.sim.now());
                }
                bench.converse(&[flow(0, 1_000, 1)], 5, |_, _| {});
            }
            let report = if fault == ChipFault::Reset {
                (Some(0), Seen::ChipReset)
            } else {
                (None, Seen::BusError)
            };
            assert_eq!(
                bench.trouble.iter().filter(|seen| **seen == report).count(),
                1,
                "{:?}",
                bench.trouble
            );
            assert!(bench.peers[0].wire.line().supply);
        }
    }

    fn faults(&self) {
        let mut bench = self.bench("a hot chip, and a shorted output", Rate::Com2);
        bench.power(PortMode::DigitalOutput(true));
        bench.idle(200 * MS);
        assert_eq!(bench.trouble, []);
        for fault in [Faults::OVERTEMPERATURE, Faults::CQ_SHORT] {
            if fault == Faults::CQ_SHORT {
                bench.peers[0].wire.short_cq(Drive::Low);
            } else {
                bench.mcu.chip.set_temperature_c(200);
            }
            bench.idle(200 * MS);
            bench.peers[0].wire.clear_faults();
            bench.mcu.chip.clear_faults();
            bench.idle(SECOND);
            let reports: Vec<Faults> = bench
                .trouble
                .drain(..)
                .filter_map(|seen| match seen {
                    (Some(0), Seen::Faults(faults)) => Some(faults),
                    _ => None,
                })
                .collect();
            assert!(
                reports.iter().any(|faults| faults.contains(fault)),
                "{fault} is not in {reports:?}"
            );
            assert!(
                reports.windows(2).all(|pair| pair[0] != pair[1]),
                "{reports:?}"
            );
            assert_eq!(reports.last(), Some(&Faults::empty()));
            assert!(bench.peers[0].wire.line().high);
        }
    }

    fn absent_chip(&self) {
        for fault in [
            ChipFault::NotFitted,
            ChipFault::MisoStuck(0x00),
            ChipFault::MisoStuck(0xFF),
        ] {
            let mut bench = self.bench(format!("{fault:?}"), Rate::Com3);
            bench.connect();
            bench.mcu.chip.inject(fault);
            let end = bench.sim.now() + 300 * MS;
            while let Some(event) = bench.next(end.saturating_sub(bench.sim.now())) {
                assert_eq!(event.1, Seen::ChipReset);
                assert!(bench.sim.now() < end, "resets without end");
            }
            assert!(bench.trouble.contains(&(None, Seen::NotResponding)));
            assert!(
                !bench
                    .trouble
                    .iter()
                    .any(|seen| matches!(seen.1, Seen::Faults(_))),
                "{:?}",
                bench.trouble
            );
            bench.mcu.chip.clear_faults();
            bench.converse(&[flow(0, 1_000, 1)], 5, |_, _| {});
            if self.suite.uart {
                // The pins may work before the SPI does.
                while bench.next(200 * MS).is_some() {}
            }
            assert!(bench.trouble.contains(&(Some(0), Seen::ChipReset)));
        }
    }

    fn broken_irq(&self) {
        for fault in [ChipFault::IrqStuckLow, ChipFault::IrqEdgeMissed] {
            self.survives(format!("{fault:?}"), |bench| bench.mcu.chip.inject(fault));
        }
    }
}
