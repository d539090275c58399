//! Faults of a chip and of its SPI.

use embedded_hal::spi::SpiDevice;
use iolink_sim::fault::SpiPhase;
use iolink_sim::{Cause, Chip, ChipFault, Drive, MS, SpiError, US};

use super::Seen::{Byte, Conditions, Deselect, Reset, Select};
use super::{COUNT, FORBIDDEN, Toy, seen, timed, toy};

fn ask(chip: &Chip<Toy>, byte: u8) -> u8 {
    let mut bytes = [byte];
    chip.spi().transfer_in_place(&mut bytes).unwrap();
    bytes[0]
}

#[test]
fn an_spi_error_strikes_the_chosen_transaction_at_the_chosen_byte() {
    let cases: [(_, &[_]); 4] = [
        (SpiPhase::Before, &[]),
        (SpiPhase::Bytes(1), &[Select, Byte(1), Deselect]),
        (SpiPhase::Middle, &[Select, Byte(1), Byte(2), Deselect]),
        (
            SpiPhase::After,
            &[Select, Byte(1), Byte(2), Byte(3), Deselect],
        ),
    ];
    for (phase, expected) in cases {
        let (sim, chip) = toy();
        let mut spi = chip.spi();
        chip.erased().inject_before(1, ChipFault::SpiError(phase));
        assert_eq!((spi.write(&[0]), chip.fault_pending()), (Ok(()), true));
        seen(&chip);
        let mut bytes = [1, 2, 3];
        assert_eq!(spi.transfer_in_place(&mut bytes), Err(SpiError));
        assert_ne!(bytes, [!1, !2, !3]);
        assert_eq!(seen(&chip), expected);
        assert_eq!((spi.write(&[0]), chip.fault_pending()), (Ok(()), false));
        assert_eq!(sim.faults_injected()["SPI error"], 1);
    }
}

#[test]
fn a_reset_can_come_just_before_a_transaction() {
    let (_sim, chip) = toy();
    chip.inject_before(0, ChipFault::Reset);
    assert_eq!(ask(&chip, 1), 0xFE);
    assert_eq!(seen(&chip), [Reset, Select, Byte(1), Deselect]);
}

#[test]
fn a_reset_hides_the_rest_of_a_transaction() {
    let (sim, chip) = toy();
    let mut spi = chip.spi();
    let task = sim.spawn(move || spi.write(&[1, 2, 3]));
    sim.run_for(1_500);
    chip.inject(ChipFault::Reset);
    task.join().unwrap();
    assert_eq!(seen(&chip), [Select, Byte(1), Reset]);
}

#[test]
fn a_brown_out_stops_everything_until_it_is_over() {
    let (sim, chip) = toy();
    let wire = sim.wire(chip.port(0));
    chip.with(|_, cx| {
        cx.set_timer(0, 0);
        cx.set_timer(1, 2 * MS);
        cx.drive(0, Drive::High);
        cx.set_supply(0, true);
    });
    let outputs = || (!chip.irq().level(), wire.line().high, wire.line().supply);
    assert_eq!(outputs(), (true, true, true));
    seen(&chip);
    chip.inject(ChipFault::BrownOut(MS));
    assert_eq!((outputs(), ask(&chip, 1)), ((false, false, false), 0));
    sim.run_for(5 * MS);
    assert_eq!(timed(&chip), [(MS, Reset)]);
}

#[test]
fn a_chip_that_is_not_fitted_reads_zero_and_comes_back_reset() {
    let (_sim, chip) = toy();
    chip.inject(ChipFault::NotFitted);
    assert_eq!((ask(&chip, 1), chip.is_running()), (0, false));
    chip.clear_faults();
    assert_eq!((seen(&chip)[0], ask(&chip, 1)), (Reset, 0xFE));
}

#[test]
fn miso_and_counts_can_lie() {
    let (_sim, chip) = toy();
    for (fault, read) in [
        (ChipFault::MisoStuck(0xFF), 0xFF),
        (ChipFault::MisoStuck(0), 0),
        (ChipFault::CountStuck(99), 99),
        (ChipFault::CountOffBy(-2), 3),
    ] {
        chip.inject(fault);
        assert_eq!(ask(&chip, COUNT), read);
        assert!(seen(&chip).contains(&Byte(COUNT)));
        chip.clear_faults();
        assert_eq!(ask(&chip, COUNT), 5);
    }
}

#[test]
fn the_model_hears_of_supply_and_temperature() {
    let (_sim, chip) = toy();
    chip.inject(ChipFault::SupplyMv(9_000));
    chip.set_temperature_c(170);
    chip.clear_faults();
    assert_eq!(
        seen(&chip),
        [
            Conditions(9_000, 25),
            Conditions(9_000, 170),
            Conditions(24_000, 25)
        ]
    );
}

#[test]
fn a_fault_excuses_violations_only_for_a_while() {
    let (sim, chip) = toy();
    sim.set_fault_grace(100 * US);
    let cause = || {
        ask(&chip, FORBIDDEN);
        sim.take_violations()[0].cause
    };
    assert_eq!(cause(), Cause::Firmware);
    chip.inject(ChipFault::Reset);
    assert_eq!(cause(), Cause::Fault);
    sim.run_for(100 * US);
    assert_eq!(cause(), Cause::Firmware);
    // Left unread, and that is no failure.
    chip.inject(ChipFault::MisoStuck(0));
    sim.run_for(MS);
    ask(&chip, FORBIDDEN);
}
