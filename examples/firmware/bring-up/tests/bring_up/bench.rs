//! A chip on an SPI bus like those of the board programs.

use bring_up::Report;
use embedded_hal::spi::SpiDevice;
use iolink::max14819::ClockSource;
use iolink_sim::chips::*;
use iolink_sim::{Chip, Clock, Sim, Spi};

pub const CRYSTAL: ClockSource = ClockSource::CrystalHz(14_745_600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    L6364,
    Hmt7748,
    Max14819,
    Max14819A,
    Cce4511,
    Cce4510,
}

impl Part {
    pub const DEVICES: [Self; 2] = [Self::L6364, Self::Hmt7748];
    pub const MASTERS: [Self; 4] = [
        Self::Max14819,
        Self::Max14819A,
        Self::Cce4511,
        Self::Cce4510,
    ];

    /// Adds the chip, with the open points of its datasheet read as `seed` has it.
    pub fn add(self, sim: &Sim, seed: u64) -> Chip {
        let dual = |chip: DualPhy| chip.with_readings(DualPhyReadings::from_seed(seed));
        let max = |chip: Max14819| chip.with_readings(Max14819Readings::from_seed(seed));
        match self {
            Self::L6364 => sim.add(dual(DualPhy::l6364())).erased(),
            Self::Hmt7748 => sim.add(dual(DualPhy::hmt7748())).erased(),
            Self::Max14819 => sim.add(max(Max14819::new())).erased(),
            Self::Max14819A => sim.add(max(Max14819::new_a())).erased(),
            Self::Cce4511 => sim
                .add(Cce4511::with_readings(Cce4511Readings::from_seed(seed)))
                .erased(),
            Self::Cce4510 => sim
                .add(Cce4510::with_readings(Cce4510Readings::from_seed(seed)))
                .erased(),
        }
    }

    pub fn check(self, sim: &Sim, chip: &Chip) -> Report {
        self.check_over(&mut spi(sim, chip), sim.clock(), chip)
    }

    pub fn check_over(self, spi: &mut impl SpiDevice, mut clock: Clock, chip: &Chip) -> Report {
        let (irq, delay) = (&mut chip.irq(), &mut clock);
        match self {
            Self::L6364 => bring_up::l6364(spi, irq, delay),
            Self::Hmt7748 => bring_up::hmt7748(spi, irq, delay),
            Self::Max14819 | Self::Max14819A => bring_up::max14819(spi, irq, delay, 0, CRYSTAL),
            Self::Cce4511 => bring_up::cce4511(spi, irq, delay),
            Self::Cce4510 => bring_up::cce4510(spi, irq, delay),
        }
    }
}

pub fn spi(sim: &Sim, chip: &Chip) -> Spi {
    sim.spi_bus(5_000_000).device(chip)
}

/// Runs `test` on every chip under many readings of its datasheet.
pub fn each(test: impl Fn(Part, &Sim, &Chip)) {
    for part in Part::DEVICES.into_iter().chain(Part::MASTERS) {
        for seed in 0..32 {
            println!("{part:?}, seed {seed}");
            let sim = Sim::new(seed);
            test(part, &sim, &part.add(&sim, seed));
        }
    }
}
