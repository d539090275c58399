//! Each oracle fails when a driver or an application is broken on purpose.

use std::cell::RefCell;
use std::rc::Rc;

use iolink::event::{Event, EventCode};
use iolink::phy::{LineError, MAX_REPLY_LEN, MasterEvent, Rate, Reply};
use iolink_sim::{ChipFault, Direction, MS, OctetFault};
use testbed::campaign::{Fault, Kind, Report, Service, Setup, Side, Trial};
use testbed::{DeviceChip, MasterChip, Shape, parameter};

use crate::support::assert_clean;

type Spare = [u8; MAX_REPLY_LEN];

fn sound() -> Setup {
    let mut setup = Setup::new(
        MasterChip::Max14819,
        DeviceChip::L6364,
        Shape::new(Rate::Com2, 0x21, 16, 16),
    );
    setup.plugs[0].stored = true;
    setup.plugs.push(setup.plugs[0]);
    Setup {
        busy: false,
        ..setup
    }
}

fn broken(
    defect: impl for<'a> Fn(MasterEvent<'a>, &'a mut Spare) -> MasterEvent<'a> + 'static,
) -> Setup {
    Setup {
        defect: Some(Rc::new(defect)),
        ..sound()
    }
}

fn sealed<'a>(spare: &'a mut Spare, octets: &[u8]) -> MasterEvent<'a> {
    let spare = &mut spare[..octets.len()];
    spare.copy_from_slice(octets);
    MasterEvent::Reply(Reply::seal(spare).unwrap())
}

/// Runs `script` in OPERATE.
fn judge(setup: &Setup, script: impl FnOnce(&mut Trial)) -> Report {
    Trial::judge(setup, |trial| {
        trial.recover();
        assert!(!trial.is_over());
        script(trial);
        trial.advance(50 * MS);
        trial.recover();
    })
}

#[track_caller]
fn assert_found(kind: Kind, words: &str, setup: &Setup, script: impl FnOnce(&mut Trial)) {
    let found = judge(setup, script).violations;
    assert!(
        found
            .iter()
            .any(|found| found.kind == kind && found.account.contains(words)),
        "{found:#?}"
    );
}

fn unplug(trial: &mut Trial) {
    trial.strike(0, Fault::Unplug, 200 * MS);
}

fn overheat(trial: &mut Trial) {
    trial.strike(
        0,
        Fault::Chip(Side::Master, Fault::OVERTEMPERATURE),
        400 * MS,
    );
}

#[test]
fn a_sound_system_passes_the_same_faults() {
    assert_clean(&judge(&sound(), |trial| {
        unplug(trial);
        overheat(trial);
    }));
}

#[test]
fn a_driver_that_passes_a_bad_reply() {
    let setup = broken(|event, spare| match event {
        MasterEvent::Failed(_) => sealed(spare, &[0x00, 0x12, 0x34, 0x00]),
        event => event,
    });
    let corrupt = |trial: &mut Trial| {
        trial.strike(
            0,
            Fault::Octet(Direction::ToMaster, 1, OctetFault::Parity),
            20 * MS,
        )
    };
    assert_found(Kind::Frame, "did not cross the wire", &setup, corrupt);
    assert_found(Kind::WrongData, "Master has [12, 34]", &setup, corrupt);
}

#[test]
fn a_driver_that_repeats_the_last_reply() {
    let last = RefCell::new(Vec::new());
    let setup = broken(move |event, spare| match event {
        MasterEvent::Reply(reply) => {
            last.replace(reply.octets().to_vec());
            event
        }
        MasterEvent::Failed(LineError::NoReply) => sealed(spare, &last.borrow()),
        event => event,
    });
    assert_found(Kind::StaleData, "Master holds", &setup, |trial| {
        trial.strike(
            0,
            Fault::Octets(Direction::ToDevice, 1, Some(OctetFault::Lose)),
            200 * MS,
        );
    });
}

#[test]
fn a_driver_that_drops_or_flickers_its_flags() {
    let mute = broken(|event, _| match event {
        MasterEvent::Faults(_) => MasterEvent::Input(false),
        event => event,
    });
    assert_found(Kind::Flag, "is not reported", &mute, overheat);
    assert_found(Kind::Flag, "is reported twice", &sound(), |trial| {
        let chip = trial.link(0).master.chips[0].clone();
        trial.begin(
            0,
            Fault::Chip(Side::Master, Fault::OVERTEMPERATURE),
            600 * MS,
        );
        for celsius in [25, 200, 200] {
            trial.advance(300 * MS);
            chip.set_temperature_c(celsius);
        }
    });
    assert_found(
        Kind::Flag,
        "Device: OVERTEMPERATURE is reported without a cause",
        &sound(),
        |trial| {
            let chip = trial.link(0).device.chip;
            chip.set_temperature_c(200);
            trial.advance(200 * MS);
            chip.set_temperature_c(25);
        },
    );
}

#[test]
fn a_driver_that_finds_a_device_late_or_never() {
    for (misses, words) in [(3, "it took"), (u32::MAX, "Searching")] {
        let count = RefCell::new(0);
        let setup = broken(move |event, _| match event {
            MasterEvent::Connected(_) if (1..=misses).contains(&count.replace_with(|n| *n + 1)) => {
                MasterEvent::NoDevice
            }
            event => event,
        });
        let setup = Setup {
            plugs: setup.plugs[..1].to_vec(),
            ..setup
        };
        assert_found(Kind::Recovery, words, &setup, unplug);
    }
}

#[test]
fn a_driver_that_panics() {
    let setup = broken(|event, _| {
        assert!(!matches!(event, MasterEvent::Failed(_)), "on purpose");
        event
    });
    assert_found(Kind::Panic, "on purpose", &setup, unplug);
}

#[test]
fn an_application_that_waits_for_a_faulty_port() {
    assert_found(Kind::Neighbour, "port 1", &sound(), |trial| {
        let link = trial.link(0);
        let clock = link.sim.clock();
        link.port
            .after_each_poll(move |port| clock.sleep(u64::from(!port.status().operating) * 5 * MS));
        unplug(trial);
    });
}

#[test]
fn a_call_that_is_held_up() {
    assert_found(
        Kind::Unbounded,
        "polled for",
        &Setup {
            flavor: testbed::Flavor::Async,
            ..sound()
        },
        |trial| {
            let link = trial.link(0);
            let (chip, before) = (&link.device.chip, link.device.chip.spi_count());
            // The stall is not declared, and begins between two transactions of one poll.
            link.device.after_each_poll({
                let (clock, chip) = (link.sim.clock(), chip.clone());
                move |_| {
                    clock.sleep(
                        u64::from(chip.spi_count().transactions < before.transactions + 4) * 2 * MS,
                    )
                }
            });
        },
    );
}

#[test]
fn applications_that_set_other_data() {
    assert_found(Kind::WrongData, "Device has [00, 00]", &sound(), |trial| {
        trial
            .link(0)
            .port
            .after_each_poll(|port| _ = port.set_output(&[0, 0]));
    });
}

#[test]
fn an_event_that_is_doubled_or_lost() {
    assert_found(Kind::Event, "comes again", &sound(), |trial| {
        trial.ask(0, Service::Event);
        trial.link(0).device.act(|device| {
            device
                .raise(Event::notification(EventCode(0x1801)))
                .unwrap()
        });
    });
    assert_found(Kind::Event, "is lost", &sound(), |trial| {
        let link = trial.link(0);
        trial.ask(0, Service::Event);
        link.sim.run_for(50 * MS);
        link.port.take_events();
        trial.ask(0, Service::Event);
    });
}

#[test]
fn a_write_that_is_doubled_or_lost() {
    assert_found(Kind::Isdu, "written again", &sound(), |trial| {
        let link = trial.link(0);
        trial.ask(0, Service::Write(2));
        link.port
            .start_transfer(parameter::SCRATCH, 0, Some(&[0, 1]));
        trial.advance(100 * MS);
    });
    assert_found(Kind::Isdu, "without effect", &sound(), |trial| {
        let link = trial.link(0);
        trial.ask(0, Service::Write(2));
        link.sim.run_for(100 * MS);
        link.device.take_writes();
    });
}

#[test]
fn a_backup_that_is_not_restored() {
    assert_found(Kind::Storage, "the setpoint is 500", &sound(), |trial| {
        trial.ask(0, Service::Teach);
        trial.recover();
        trial.begin(0, Fault::Replacement, 50 * MS);
        trial.advance(50 * MS);
        trial.link(0).port.act(|port| port.clear_backup());
    });
}

#[test]
fn firmware_that_breaks_a_datasheets_rule() {
    assert_found(Kind::Datasheet, "SPI clock", &sound(), |trial| {
        let link = trial.link(0);
        let spi = link.sim.spi_bus(100_000_000).device(&link.device.chip);
        _ = testbed::phy::blocking::AnyDevice::new(DeviceChip::L6364, spi, link.device.chip.irq());
    });
}

/// Two octets with the same two bits flipped keep their parity, and the checksum.
#[test]
fn only_a_frame_with_right_parity_and_checksum_is_excused() {
    for (second, undetectable) in [(0x03, 1), (0x05, 0)] {
        let report = judge(&sound(), |trial| {
            let link = trial.link(0);
            let cycles = link.port.counters().cycles;
            trial.advance_until(|| link.port.counters().cycles > cycles, 10 * MS);
            for (skip, bits) in [(1, 0x03), (2, second)] {
                trial.begin(
                    0,
                    Fault::Octet(Direction::ToMaster, skip, OctetFault::FlipBits(bits)),
                    20 * MS,
                );
            }
        });
        assert_clean(&report);
        assert_eq!(report.undetectable, undetectable);
    }
    let stuck = Fault::Chip(Side::Master, ChipFault::MisoStuck(0xFF));
    assert_eq!(
        judge(&sound(), |trial| trial.strike(0, stuck, 50 * MS)).undetectable,
        0
    );
}
