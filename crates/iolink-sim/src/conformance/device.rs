//! The checks of a `DevicePhy`, against a scripted master.

use std::rc::Rc;

use iolink_phy::{Faults, LineError, MSequence, Mc, Rate, Refusal, SioOutput};

use super::harness::{Device, Mcu, Scope, Seen, UPSETS};
use super::{RATES, Suite, answer, message, sealed_answer, shapes};
use crate::{
    ChipFault, Direction, Drive, MS, OctetFault, Reply, SECOND, ScriptedMaster, Sim, US, Wire,
    bit_times,
};

type Build<'a> = &'a dyn Fn(&Sim) -> (Box<dyn Device>, Mcu);

struct Bench {
    phy: Box<dyn Device>,
    mcu: Mcu,
    master: Rc<ScriptedMaster>,
    wire: Wire,
    rate: Rate,
    sequence: MSequence,
    /// Configured as soon as the next reply is handed over, as a stack does at a master command.
    next: Option<MSequence>,
    mute: bool,
    seen: Vec<Seen>,
    sim: Sim,
    _scope: Scope,
}

impl Bench {
    /// Polls, answers and sleeps, until `done`.
    fn serve(&mut self, step: u64, done: impl Fn(&Sim) -> bool) {
        loop {
            match self.phy.poll(&mut self.mcu).transpose() {
                Some(Ok(seen)) => self.handle(seen),
                Some(Err(Seen::Cancelled)) => {}
                other => {
                    self.seen.extend(other.and_then(Result::err));
                    if done(&self.sim) {
                        return;
                    }
                    self.phy.sleep(&self.mcu, self.sim.now() + step);
                }
            }
        }
    }

    fn handle(&mut self, seen: Seen) {
        match &seen {
            Seen::Octets(message) if !self.mute => {
                let result = self
                    .phy
                    .reply(&mut self.mcu, &answer(self.sequence, message));
                self.seen.extend(result.err());
                if let Some(sequence) = self.next.take() {
                    self.configure(sequence);
                }
            }
            Seen::ChipReset => self.sequence = MSequence::TYPE_0,
            _ => {}
        }
        self.seen.push(seen);
    }

    fn configure(&mut self, sequence: MSequence) {
        assert_eq!(self.phy.configure(self.rate, sequence), Ok(()));
        self.sequence = sequence;
    }

    fn idle(&mut self, ns: u64) {
        let end = self.sim.now() + ns;
        self.serve(ns.div_ceil(4), |sim| sim.now() >= end);
    }

    fn meanwhile<T: 'static>(&mut self, script: impl FnOnce(&ScriptedMaster) -> T + 'static) -> T {
        let master = Rc::clone(&self.master);
        let task = self.sim.spawn(move || script(&master));
        self.serve(bit_times(20, self.rate.baud()), |_| task.is_finished());
        task.join()
    }

    fn wake_up(&mut self) {
        self.idle(MS);
        self.meanwhile(ScriptedMaster::wake_up);
    }

    fn transfer(&mut self, message: &[u8]) -> Reply {
        let (baud, message) = (self.rate.baud(), message.to_vec());
        self.meanwhile(move |master| master.transfer(baud, &message))
    }

    /// One exchange, which must be right in every octet and in its timing.
    fn exchange(&mut self, mc: u8, salt: u8) {
        let (sequence, baud) = (self.sequence, self.rate.baud());
        let message = message(sequence, Mc(mc), salt);
        self.seen.clear();
        let reply = self.transfer(&message);
        self.seen.retain(|seen| *seen != Seen::WakeUp);
        assert_eq!(self.seen, [Seen::Octets(message.clone())], "{sequence:?}");
        assert_eq!(
            (reply.octets, reply.errors),
            (sealed_answer(sequence, &message), 0),
            "{sequence:?}"
        );
        let t_a = bit_times(1, baud) - 10..=bit_times(10, baud);
        assert!(
            reply.response_time.is_some_and(|ns| t_a.contains(&ns)),
            "t_A is {:?} ns in {sequence:?}",
            reply.response_time
        );
        assert!(
            reply.gaps.iter().all(|&gap| gap <= bit_times(3, baud)),
            "gaps of {:?} ns",
            reply.gaps
        );
    }

    /// Acts as a master and a stack would until eight exchanges of `sequence` in a row are right.
    fn settles(&mut self, sequence: MSequence) {
        let (mut in_a_row, limit) = (0, self.sim.now() + SECOND);
        for salt in (0..=u8::MAX).cycle() {
            assert!(self.sim.now() < limit, "the traffic does not settle");
            let (current, before) = (self.sequence, self.seen.len());
            let message = message(current, Mc(0x61), salt);
            self.next = Some(sequence);
            let reply = self.transfer(&message);
            for seen in &self.seen[before..] {
                assert!(
                    !matches!(seen, Seen::Octets(octets) if *octets != message),
                    "{seen:x?} was not sent"
                );
            }
            if reply.octets == sealed_answer(current, &message) {
                in_a_row += 1;
            } else {
                in_a_row = 0;
                self.idle(10 * MS);
                self.wake_up();
            }
            if in_a_row == 8 {
                return;
            }
        }
    }
}

struct Checks<'a> {
    suite: Suite,
    build: Build<'a>,
    rate: Rate,
}

pub fn check(suite: Suite, build: Build<'_>) {
    let mut accepted = 0;
    for rate in RATES {
        match build(&Sim::new(suite.seed))
            .0
            .configure(rate, MSequence::TYPE_0)
        {
            Ok(()) => accepted += 1,
            Err(refusal) => {
                assert_eq!(refusal, Refusal::UnsupportedRate);
                continue;
            }
        }
        let checks = Checks { suite, build, rate };
        checks.shapes();
        checks.sio();
        checks.bad_messages();
        if accepted == 1 {
            checks.cancellation();
            if suite.spi {
                checks.upsets();
                checks.faults();
            }
        }
    }
    assert!(accepted > 0, "no rate is supported");
}

/// One sequence that fits every chip's buffer, and one that fits few.
fn short_and_long() -> impl Iterator<Item = MSequence> {
    [MSequence::TYPE_2_2]
        .into_iter()
        .chain(MSequence::type_2_v(2, 16, 16))
}

impl Checks<'_> {
    fn bench(&self, name: &str) -> Bench {
        let (_scope, sim) = (
            Scope(format!("{name} at {}", self.rate)),
            Sim::new(self.suite.seed),
        );
        let (phy, mcu) = (self.build)(&sim);
        let master = Rc::new(sim.scripted_master());
        let wire = sim.connect(master.port(), mcu.chip.port(0));
        let (rate, sequence) = (self.rate, MSequence::TYPE_0);
        let mut bench = Bench {
            phy,
            mcu,
            master,
            wire,
            rate,
            sequence,
            next: None,
            mute: false,
            seen: Vec::new(),
            sim,
            _scope,
        };
        bench.configure(sequence);
        bench
    }

    fn shapes(&self) {
        let mut bench = self.bench("every shape");
        assert_eq!(
            bench.phy.reply(&mut bench.mcu, &[0]),
            Err(Seen::Refused(Refusal::NoMessage))
        );
        bench.wake_up();
        for (salt, sequence) in (0..).zip(shapes().chain([MSequence::TYPE_0])) {
            // The change comes while this reply is still going out.
            bench.next = Some(sequence);
            bench.exchange(0xA2, salt);
            for mc in [0xF1, 0x70, 0x80, 0x02] {
                bench.exchange(mc, salt);
            }
        }
    }

    fn sio(&self) {
        let mut bench = self.bench("SIO and wake-up");
        for (output, drive) in [
            (SioOutput::High, Drive::High),
            (SioOutput::Low, Drive::Low),
            (SioOutput::Off, Drive::Off),
        ] {
            bench.phy.set_sio_output(output);
            bench.phy.enter_sio();
            bench.idle(MS);
            assert_eq!(bench.master.line().far, drive);
            bench.wake_up();
            bench.exchange(0xA2, 0);
            // The output waits for the end of communication.
            bench.phy.set_sio_output(SioOutput::High);
            bench.idle(150 * MS);
            assert!(!bench.master.line().high);
            bench.exchange(0xA3, 0);
        }
    }

    fn bad_messages(&self) {
        for sequence in short_and_long() {
            let mut bench = self.bench(&format!("bad messages in {sequence:?}"));
            bench.wake_up();
            bench.next = Some(sequence);
            bench.exchange(0xA2, 0);
            for fault in [
                OctetFault::Parity,
                OctetFault::Framing,
                OctetFault::FlipBits(0b110),
                OctetFault::Truncate,
            ] {
                bench.seen.clear();
                bench.wire.inject(Direction::ToDevice, 2, fault);
                assert_eq!(
                    bench.transfer(&message(sequence, Mc(0x70), 1)).octets,
                    [],
                    "{fault:?}"
                );
                let failed = |seen: &Seen| matches!(seen, Seen::Failed(cause) if *cause != LineError::WrongType);
                assert!(
                    !bench.seen.is_empty() && bench.seen.iter().all(failed),
                    "{fault:?} gave {:?}",
                    bench.seen
                );
                bench.exchange(0xF1, 2);
            }

            bench.mute = true;
            assert_eq!(bench.transfer(&message(sequence, Mc(0xF1), 3)).octets, []);
            bench.mute = false;
            bench.exchange(0xF1, 4);

            bench.seen.clear();
            assert_eq!(bench.transfer(&[0xA2, 0x00]).octets, []);
            assert_eq!(bench.seen, [Seen::Failed(LineError::WrongType)]);
            bench.configure(MSequence::TYPE_0);
            bench.idle(bit_times(30, self.rate.baud()));
            bench.exchange(0xA2, 5);
        }
    }

    fn survives(&self, name: &str, sequence: MSequence, upset: impl FnOnce(&mut Bench)) -> Bench {
        let mut bench = self.bench(&format!("{name} in {sequence:?}"));
        bench.phy.set_sio_output(SioOutput::High);
        bench.idle(100 * US);
        upset(&mut bench);
        bench.wake_up();
        bench.settles(sequence);
        bench
    }

    fn cancellation(&self) {
        for sequence in short_and_long() {
            for (call, at_await) in (0..30).flat_map(|call| (0..3).map(move |at| (call, at))) {
                self.survives(
                    &format!("call {call} dropped at await {at_await}"),
                    sequence,
                    |bench| {
                        bench.mcu.cancel = Some((call, at_await));
                    },
                );
            }
        }
    }

    fn upsets(&self) {
        for sequence in short_and_long() {
            for (fault, transaction) in UPSETS
                .into_iter()
                .flat_map(|fault| (0..16).map(move |at| (fault, at)))
            {
                let mut bench = self.survives(
                    &format!("{fault:?} at transaction {transaction}"),
                    sequence,
                    |bench| {
                        bench.mcu.chip.inject_before(transaction, fault);
                    },
                );
                if self.suite.uart {
                    // Messages need no SPI, so the transaction may be one of the slow checks.
                    bench.idle(3 * SECOND);
                    bench.settles(sequence);
                }
                let report = if fault == ChipFault::Reset {
                    Seen::ChipReset
                } else {
                    Seen::BusError
                };
                assert_eq!(
                    bench.seen.iter().filter(|seen| **seen == report).count(),
                    1,
                    "{:?}",
                    bench.seen
                );
            }
        }
    }

    fn faults(&self) {
        let mut bench = self.bench("a hot chip");
        bench.idle(MS);
        for celsius in [200, 25] {
            bench.mcu.chip.set_temperature_c(celsius);
            bench.idle(300 * MS);
        }
        assert_eq!(
            bench.seen,
            [Faults::OVERTEMPERATURE, Faults::empty()].map(Seen::Faults)
        );

        for fault in [
            ChipFault::NotFitted,
            ChipFault::MisoStuck(0x00),
            ChipFault::MisoStuck(0xFF),
        ] {
            let mut bench = self.survives(&format!("{fault:?}"), MSequence::TYPE_2_2, |bench| {
                bench.mcu.chip.inject(fault);
                bench.idle(300 * MS);
                assert!(
                    bench.seen.contains(&Seen::NotResponding),
                    "{:?}",
                    bench.seen
                );
                bench.mcu.chip.clear_faults();
            });
            if self.suite.uart {
                // The pins may work before the SPI does.
                bench.idle(200 * MS);
            }
            assert!(bench.seen.contains(&Seen::ChipReset));
            assert!(
                !bench
                    .seen
                    .iter()
                    .any(|seen| matches!(seen, Seen::Faults(_))),
                "{:?}",
                bench.seen
            );
        }
    }
}
