//! The uniform faults, on every model.

use embedded_hal::spi::SpiDevice;
use iolink_sim::chips::{Cce4510, Cce4511, DualPhy, Max14819};
use iolink_sim::fault::SpiPhase;
use iolink_sim::{COM2, COM3, Chip, ChipFault, Direction, Drive, MS, Sim, US};

const FAULTS: [ChipFault; 10] = [
    ChipFault::Reset,
    ChipFault::BrownOut(300 * US),
    ChipFault::NotFitted,
    ChipFault::SupplyMv(7_000),
    ChipFault::SupplyMv(0),
    ChipFault::TemperatureC(190),
    ChipFault::MisoStuck(0xFF),
    ChipFault::CountStuck(0xFF),
    ChipFault::IrqStuckLow,
    ChipFault::SpiError(SpiPhase::Middle),
];

/// The interrupt pin and the answer to a two-byte transaction just after a reset. Models fill
/// undefined bits with junk, so this gives the bits that are always set and that are ever set.
fn after_reset(sim: &Sim, chip: &Chip, command: u8) -> (u32, u32) {
    (0..24).fold((u32::MAX, 0), |(always, ever), _| {
        chip.inject(ChipFault::Reset);
        sim.run_for(20 * MS);
        let mut bytes = [command, 0, chip.irq().level().into(), 0];
        chip.spi().transfer_in_place(&mut bytes[..2]).unwrap();
        let bits = u32::from_be_bytes(bytes);
        (always & bits, ever | bits)
    })
}

#[test]
fn after_any_abuse_a_reset_makes_a_chip_as_new() {
    type Add = fn(&Sim) -> Chip;
    let models: [Add; 5] = [
        |sim| sim.add(Max14819::new()).erased(),
        |sim| sim.add(Cce4510::new()).erased(),
        |sim| sim.add(Cce4511::new()).erased(),
        |sim| sim.add(DualPhy::l6364()).erased(),
        |sim| sim.add(DualPhy::hmt7748()).erased(),
    ];
    for (index, add) in models.into_iter().enumerate() {
        let sim = Sim::new(index as u64);
        let chip = add(&sim);
        let (wire, mut spi) = (sim.wire(chip.port(0)), chip.spi());
        // Every command byte in turn, so no chip's format needs to be known.
        let survey = || Vec::from_iter((0..=255).map(|command| after_reset(&sim, &chip, command)));
        let new = survey();
        for _ in 0..20_000 {
            let [action, length, pause, bytes @ ..] = sim.random().to_le_bytes();
            match action {
                0 => chip.inject_before(1, FAULTS[usize::from(pause) % FAULTS.len()]),
                1 => wire.short_cq(Drive::push_pull(pause % 2 == 0)),
                2 => wire.short_supply(true),
                3..6 => wire.babble(COM3),
                6..9 => wire.noise(Direction::ToMaster, COM2, MS),
                9..16 => wire.clear_faults(),
                16..24 => chip.clear_faults(),
                _ => drop(spi.write(&bytes[..=usize::from(length) % bytes.len()])),
            }
            sim.run_for(u64::from(pause) * US);
        }
        chip.clear_faults();
        wire.clear_faults();
        for (command, (now, new)) in survey().into_iter().zip(new).enumerate() {
            assert_eq!(now, new, "model {index}, command {command:#04x}");
        }
        assert!(!sim.take_violations().is_empty());
    }
}
