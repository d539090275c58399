//! Each miswiring gets its own finding, and the check passes once it is mended.

use bring_up::Finding::{self, *};
use embedded_hal::spi::{ErrorType, Operation, SpiDevice};
use iolink::phy::NoPin;
use iolink_sim::chips::Max14819;
use iolink_sim::fault::SpiPhase;
use iolink_sim::{Chip, ChipFault, Sim, Spi};

use crate::bench::{CRYSTAL, Part, each, spi};

/// Checks twice with `fault`, as a program's loop does, and once more without.
fn findings(part: Part, sim: &Sim, chip: &Chip, fault: ChipFault) -> [Finding; 3] {
    chip.inject(fault);
    let report = part.check(sim, chip);
    assert!(!report.passed(), "{report}");
    assert_eq!(part.check(sim, chip), report);
    chip.clear_faults();
    assert_all_good(part, sim, chip);
    [report.spi, report.irq, report.supply]
}

fn assert_all_good(part: Part, sim: &Sim, chip: &Chip) {
    let report = part.check(sim, chip);
    assert!(report.lines().all(|(_, found)| found == Good), "{report}");
    assert!(report.passed());
}

/// Only the CCE4510 has a logic supply that owes nothing to 24 V.
fn supply_if_silent(part: Part) -> Finding {
    if part == Part::Cce4510 {
        NotChecked
    } else {
        SupplySuspect
    }
}

#[test]
fn good_wiring_passes_after_power_on_and_again() {
    each(|part, sim, chip| (0..2).for_each(|_| assert_all_good(part, sim, chip)));
}

#[test]
fn a_missing_chip_or_a_stuck_miso_is_blamed_on_spi() {
    for (fault, expected) in [
        (ChipFault::NotFitted, MisoLow),
        (ChipFault::MisoStuck(0x00), MisoLow),
        (ChipFault::MisoStuck(0xFF), MisoHigh),
        (ChipFault::MisoStuck(0x55), Garbled),
    ] {
        each(|part, sim, chip| {
            let found = findings(part, sim, chip, fault);
            assert_eq!(found, [expected, NotChecked, supply_if_silent(part)]);
        });
    }
}

#[test]
fn a_stuck_interrupt_line_is_named_with_its_level() {
    for (fault, expected) in [
        (ChipFault::IrqStuckLow, IrqStuckLow),
        (ChipFault::IrqStuckHigh, IrqStuckHigh),
    ] {
        each(|part, sim, chip| {
            assert_eq!(findings(part, sim, chip, fault), [Good, expected, Good])
        });
    }
}

#[test]
fn without_24_v_the_supply_is_blamed_whether_or_not_the_chip_answers() {
    each(|part, sim, chip| {
        let [spi, irq, supply] = findings(part, sim, chip, ChipFault::SupplyMv(0));
        assert!(!irq.is_fault(), "{irq:?}");
        match part {
            Part::L6364 | Part::Hmt7748 | Part::Cce4511 => {
                assert_eq!((spi.is_fault(), supply), (true, SupplySuspect));
            }
            // The MAX14819's model has V5 from outside. Without, it is as good as not fitted.
            _ => assert_eq!((spi, supply), (Good, SupplyLow)),
        }
    });
}

#[test]
fn a_supply_under_the_chips_threshold_is_too_low() {
    each(|part, sim, chip| {
        let mv = if matches!(part, Part::Cce4510 | Part::Cce4511) {
            7_000
        } else {
            12_000
        };
        let [spi, irq, supply] = findings(part, sim, chip, ChipFault::SupplyMv(mv));
        assert_eq!((spi, irq.is_fault(), supply), (Good, false, SupplyLow));
    });
}

#[test]
fn both_ends_of_the_standards_supply_range_pass() {
    for mv in [18_000, 30_000] {
        each(|part, sim, chip| {
            chip.set_supply_mv(mv);
            assert_all_good(part, sim, chip);
        });
    }
}

#[test]
fn the_cce_chips_tell_of_too_high_a_supply() {
    for part in [Part::Cce4510, Part::Cce4511] {
        let sim = Sim::new(0);
        let [spi, _, supply] =
            findings(part, &sim, &part.add(&sim, 0), ChipFault::SupplyMv(38_000));
        assert_eq!((spi, supply), (Good, SupplyHigh));
    }
}

#[test]
fn errors_of_the_host_are_not_blamed_on_the_wiring() {
    each(|part, sim, chip| {
        chip.inject(ChipFault::SpiError(SpiPhase::Before));
        assert_eq!(part.check(sim, chip).spi, HostError);
        chip.inject(ChipFault::PinError(0));
        assert_eq!(part.check(sim, chip).irq, HostError);
    });
}

/// An SPI device whose MOSI does not reach the chip, which then hears zeros.
struct OpenMosi(Spi);

impl ErrorType for OpenMosi {
    type Error = <Spi as ErrorType>::Error;
}

impl SpiDevice for OpenMosi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Self::Error> {
        let [Operation::TransferInPlace(frame)] = operations else {
            panic!("a check sends whole frames in place");
        };
        frame.fill(0);
        self.0.transaction(operations)
    }
}

#[test]
fn an_open_mosi_is_blamed_on_spi() {
    each(|part, sim, chip| {
        let report = part.check_over(&mut OpenMosi(spi(sim, chip)), sim.clock(), chip);
        assert!(report.spi.is_fault(), "{report}");
        // Zeros are not always a legal command.
        sim.take_violations();
    });
}

fn check_max14819(model: Max14819, address: u8) -> bring_up::Report {
    let sim = Sim::new(0);
    let mut spi = sim.add(model).spi();
    bring_up::max14819(&mut spi, &mut NoPin, &mut sim.clock(), address, CRYSTAL)
}

#[test]
fn a_max14819_answers_at_its_address_alone() {
    for address in 0..4 {
        let report = check_max14819(Max14819::new().with_address(2), address);
        assert_eq!((report.passed(), report.irq), (address == 2, NotChecked));
    }
}

#[test]
fn a_max14819_without_its_crystal_says_so() {
    let report = check_max14819(Max14819::new().with_crystal_hz(None), 0);
    assert_eq!((report.passed(), report.clock), (false, Some(NoClock)));
}
