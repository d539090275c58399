//! One fault at every point of an activity in turn, under the campaign's oracles.

use iolink::master::{Fault as Refusal, WaitingFor};
use iolink::phy::{Faults, Rate};
use iolink_sim::fault::SpiPhase;
use iolink_sim::{Chip, ChipFault, MS, SECOND};
use testbed::campaign::{Fault, Service, Setup, Side, Trial};
use testbed::phy::Options;
use testbed::{Bench, DeviceChip, Flavor, Link, MasterChip, Mcu, Shape};

use crate::support::{assert_back_in_a_second, assert_clean, on_every_chip};

on_every_chip! {
    unplugging_at_every_step_of_startup_and_transfers,
    unplugging_at_every_step_of_backup_and_restore,
    a_different_device_is_refused_or_taken_for_what_it_is,
    reset_and_brown_out_before_each_transaction,
    an_spi_or_pin_error_at_each_transaction,
    miso_stuck_for_one_transaction_raises_no_flag,
    a_runner_dropped_at_each_await,
    a_transfer_given_up_at_each_step,
    a_late_poll_at_each_phase_of_a_cycle,
    a_type_0_device_that_resets_is_started_anew,
    a_latched_supply_says_so_and_resumes_with_one_call,
}

/// Something for a fault to fall into.
type Activity = fn(&mut Trial);

fn startup(trial: &mut Trial) {
    trial.restart(0);
}

fn write_and_event(trial: &mut Trial) {
    trial.ask(0, Service::Write(12));
    trial.ask(0, Service::Event);
}

fn read(trial: &mut Trial) {
    trial.ask(0, Service::Read);
}

fn backup(trial: &mut Trial) {
    trial.ask(0, Service::Teach);
}

fn restore(trial: &mut Trial) {
    trial.begin(0, Fault::Replacement, 10 * MS);
    trial.advance(10 * MS);
    trial.end();
}

/// A quiet link with eight on-request octets, and process data both ways.
fn setup(master: MasterChip, device: DeviceChip, flavor: Flavor) -> Setup {
    Setup {
        flavor,
        seed: flavor as u64,
        busy: false,
        ..Setup::new(master, device, Shape::new(Rate::Com3, 0x2D, 16, 8))
    }
}

fn chip(link: &Link, side: Side) -> Chip {
    match side {
        Side::Master => link.master.chips[0].clone(),
        Side::Device => link.device.chip.clone(),
    }
}

fn mcu(link: &Link, side: Side) -> Mcu {
    match side {
        Side::Master => link.master.mcu.clone(),
        Side::Device => link.device.mcu.clone(),
    }
}

/// Counts each message, and each that the device has accepted.
fn steps(link: &Link) -> u64 {
    link.wire.message_count() + u64::from(link.device.status().messages)
}

fn advance_steps(trial: &mut Trial, count: u64) {
    let link = trial.link(0);
    let goal = steps(&link) + count;
    assert!(trial.advance_until(|| steps(&link) >= goal, SECOND));
}

/// Measures an undisturbed run of each activity in `points`, then runs it with `strike` at each.
fn sweep(
    setup: &Setup,
    activities: &[Activity],
    points: impl Fn(&Link) -> u64,
    strike: impl Fn(&mut Trial, u64),
) {
    let report = Trial::judge(setup, |trial| {
        trial.recover();
        for activity in activities {
            activity(trial);
            let start = points(&trial.link(0));
            trial.recover();
            let count = points(&trial.link(0)) - start;
            assert!(count > 16, "the activity has only {count} points");
            for point in 0..count {
                if trial.is_over() {
                    return;
                }
                activity(trial);
                strike(trial, point);
                trial.recover();
            }
        }
    });
    assert_clean(&report);
    assert_eq!(report.undetectable, 0, "the sweep has ended early");
}

fn unplug(trial: &mut Trial, step: u64) {
    advance_steps(trial, step);
    trial.strike(0, Fault::Unplug, 10 * MS);
}

fn unplugging_at_every_step_of_startup_and_transfers(master: MasterChip, device: DeviceChip) {
    for flavor in Flavor::ALL {
        sweep(
            &setup(master, device, flavor),
            &[startup, write_and_event, read],
            steps,
            unplug,
        );
    }
}

fn unplugging_at_every_step_of_backup_and_restore(master: MasterChip, device: DeviceChip) {
    for (flavor, powered) in Flavor::ALL.into_iter().zip([true, false]) {
        let mut setup = setup(master, device, flavor);
        (setup.plugs[0].stored, setup.plugs[0].powered) = (true, powered);
        sweep(&setup, &[backup, restore], steps, unplug);
    }
}

fn a_different_device_is_refused_or_taken_for_what_it_is(master: MasterChip, device: DeviceChip) {
    for (flavor, validated) in Flavor::ALL
        .into_iter()
        .flat_map(|flavor| [(flavor, false), (flavor, true)])
    {
        let mut setup = setup(master, device, flavor);
        setup.plugs[0].stored = validated;
        assert_clean(&Trial::judge(&setup, |trial| {
            trial.recover();
            let link = trial.link(0);
            trial.begin(0, Fault::Stranger, SECOND);
            trial.advance(700 * MS);
            let (status, identity) = (
                link.port.status(),
                link.port.identity().expect("it is identified"),
            );
            assert_ne!(identity.device_id(), link.device.shape.device_id);
            assert_eq!(status.operating, !validated);
            assert_eq!(status.fault, validated.then_some(Refusal::Device));
            trial.recover();
        }));
    }
}

/// The faults take turns, and the flavours are one apart, so that every point gets two of them.
fn before_each_transaction(master: MasterChip, device: DeviceChip, faults: &[ChipFault]) {
    for (side, flavor) in Side::ALL
        .into_iter()
        .flat_map(|side| Flavor::ALL.map(|flavor| (side, flavor)))
    {
        let transactions = |link: &Link| chip(link, side).spi_count().transactions;
        sweep(
            &setup(master, device, flavor),
            &[startup, write_and_event],
            transactions,
            |trial, point| {
                let fault = faults[(point as usize + flavor as usize) % faults.len()];
                let chip = chip(&trial.link(0), side);
                trial.begin(0, Fault::ChipAt(side, point, fault), 0);
                assert!(trial.advance_until(|| !chip.fault_pending(), 2 * SECOND));
                trial.advance(2 * MS);
            },
        );
    }
}

fn reset_and_brown_out_before_each_transaction(master: MasterChip, device: DeviceChip) {
    before_each_transaction(master, device, &[ChipFault::Reset, ChipFault::BrownOut(MS)]);
}

fn an_spi_or_pin_error_at_each_transaction(master: MasterChip, device: DeviceChip) {
    let spi = ChipFault::SpiError;
    before_each_transaction(
        master,
        device,
        &[spi(SpiPhase::Middle), spi(SpiPhase::After)],
    );
    before_each_transaction(
        master,
        device,
        &[spi(SpiPhase::Before), ChipFault::PinError(0)],
    );
}

fn miso_stuck_for_one_transaction_raises_no_flag(master: MasterChip, device: DeviceChip) {
    for (side, level) in Side::ALL
        .into_iter()
        .flat_map(|side| [(side, 0), (side, 0xFF)])
    {
        let setup = setup(master, device, Flavor::Blocking);
        assert_clean(&Trial::judge(&setup, |trial| {
            trial.recover();
            let chip = chip(&trial.link(0), side);
            for point in 0..8 {
                advance_steps(trial, 1);
                let goal = chip.spi_count().transactions + point + 1;
                trial.begin(
                    0,
                    Fault::ChipAt(side, point, ChipFault::MisoStuck(level)),
                    0,
                );
                assert!(trial.advance_until(|| chip.spi_count().transactions >= goal, SECOND));
                trial.recover();
            }
        }));
    }
}

fn a_runner_dropped_at_each_await(master: MasterChip, device: DeviceChip) {
    for side in Side::ALL {
        // A transaction waits for its chip select and for each byte, and at most once between two.
        // A startup has thousands of those and they recur, so it takes every seventh.
        let waits = |link: &Link| {
            let count = chip(link, side).spi_count();
            count.bytes + 2 * count.transactions
        };
        for (activity, stride) in [(startup as Activity, 7), (write_and_event, 1)] {
            sweep(
                &setup(master, device, Flavor::Async),
                &[activity],
                |link| waits(link) / stride,
                |trial, point| {
                    let mcu = mcu(&trial.link(0), side);
                    trial.begin(0, Fault::Cancel(side, (point * stride) as u32), 0);
                    assert!(trial.advance_until(|| !mcu.cancel_pending(), 2 * SECOND));
                },
            );
        }
    }
}

fn a_transfer_given_up_at_each_step(master: MasterChip, device: DeviceChip) {
    for flavor in Flavor::ALL {
        sweep(
            &setup(master, device, flavor),
            &[write_and_event, read],
            steps,
            |trial, step| {
                advance_steps(trial, step);
                trial.strike(0, Fault::Abandon, 0);
                // The next transfer must succeed.
                read(trial);
            },
        );
    }
}

fn a_late_poll_at_each_phase_of_a_cycle(master: MasterChip, device: DeviceChip) {
    for (side, flavor) in Side::ALL
        .into_iter()
        .flat_map(|side| Flavor::ALL.map(|flavor| (side, flavor)))
    {
        assert_clean(&Trial::judge(&setup(master, device, flavor), |trial| {
            trial.recover();
            let eighth = trial.cycle(0) / 8;
            for (phase, eighths) in
                (0..8).flat_map(|phase| [1, 4, 9, 20, 200].map(|late| (phase, late)))
            {
                write_and_event(trial);
                advance_steps(trial, 4);
                trial.advance(phase * eighth);
                trial.strike(0, Fault::Stall(side), eighths * eighth);
            }
        }));
    }
}

/// Its messages in OPERATE look like those of STARTUP.
fn a_type_0_device_that_resets_is_started_anew(master: MasterChip, device: DeviceChip) {
    let setup = Setup::new(master, device, Shape::new(Rate::Com2, 0x01, 0, 0));
    assert_clean(&Trial::judge(&setup, |trial| {
        trial.recover();
        for wait in 0..6 {
            trial.strike(
                0,
                Fault::ChipAt(Side::Device, wait, ChipFault::Reset),
                20 * MS,
            );
            trial.ask(0, Service::Write(4));
            trial.recover();
        }
    }));
}

fn a_latched_supply_says_so_and_resumes_with_one_call(master: MasterChip, device: DeviceChip) {
    for flavor in Flavor::ALL {
        let options = Options {
            latch_off: true,
            ..Options::default()
        };
        let bench = Bench::new(0).with_flavor(flavor).with_options(options);
        let link = bench.link(master, device, &Shape::default()).unwrap();
        link.wire.power_device_from_master();
        assert!(link.wait_operating());
        link.wire.short_supply(true);
        link.sim.run_for(200 * MS);
        link.wire.short_supply(false);
        assert!(!link.sim.run_until(|| link.wire.line().supply, 2 * SECOND));
        let status = link.port.status();
        assert_eq!(status.waiting_for, WaitingFor::SupplyResume);
        assert!(status.faults.contains(Faults::SUPPLY_LATCHED_OFF));

        link.port.act(|port| port.resume_supply());
        assert_back_in_a_second(&link);
        link.sim.run_for(300 * MS);
        assert_eq!(link.port.status().faults, Faults::empty());
    }
}
