//! What a check found, in words that say what to do about it.

use core::fmt;

/// The result for one part of the wiring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// It works.
    Good,
    /// It was left out, because SPI does not work or no pin was given.
    NotChecked,
    /// The MCU's own SPI or GPIO driver returned an error.
    HostError,
    /// Every read gave 0x00.
    MisoLow,
    /// Every read gave 0xFF.
    MisoHigh,
    /// A register did not keep what was written.
    Garbled,
    /// The interrupt line was low when it should have been high.
    IrqStuckLow,
    /// The interrupt line was high when it should have been low.
    IrqStuckHigh,
    /// The line rests at the right level, but the chip could not be made to interrupt.
    IrqNotProvoked,
    /// The chip finds its supply too low.
    SupplyLow,
    /// The chip finds its supply too high.
    SupplyHigh,
    /// The chip is silent, as it would be without 24 V.
    SupplySuspect,
    /// The crystal or the clock input does not run.
    NoClock,
}

impl Finding {
    /// Whether this keeps IO-Link from working.
    #[must_use]
    pub const fn is_fault(self) -> bool {
        !matches!(self, Self::Good | Self::NotChecked | Self::IrqNotProvoked)
    }

    /// The finding and where to look.
    #[must_use]
    pub const fn text(self) -> &'static str {
        match self {
            Self::Good => "ok",
            Self::NotChecked => "not checked",
            Self::HostError => "the host's own driver returned an error",
            Self::MisoLow => "every read is 0x00: check power, chip select, SCK and MISO",
            Self::MisoHigh => "every read is 0xFF: check power, chip select, SCK and MISO",
            Self::Garbled => "writes do not read back: check power, MOSI, ground, mode and speed",
            Self::IrqStuckLow => "stuck low: check the wire, the pin and its pull",
            Self::IrqStuckHigh => "stuck high: check the wire, the pin and its pull",
            Self::IrqNotProvoked => "rests at the right level; the chip would not interrupt",
            Self::SupplyLow => "too low or missing",
            Self::SupplyHigh => "too high",
            Self::SupplySuspect => "measure it first: without it this chip is silent on SPI",
            Self::NoClock => "not running: check the crystal or the clock input",
        }
    }
}

/// The findings for one chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Report {
    /// Chip select, SCK, MOSI and MISO.
    pub spi: Finding,
    /// The interrupt line.
    pub irq: Finding,
    /// The 24 V supply.
    pub supply: Finding,
    /// The crystal or clock input, on a chip that watches it.
    pub clock: Option<Finding>,
}

impl Report {
    /// Whether nothing was found that keeps IO-Link from working.
    #[must_use]
    pub fn passed(&self) -> bool {
        self.lines().all(|(_, finding)| !finding.is_fault())
    }

    /// Each finding with the name of its part.
    pub fn lines(&self) -> impl Iterator<Item = (&'static str, Finding)> {
        [("SPI", self.spi), ("IRQ", self.irq), ("24 V", self.supply)]
            .into_iter()
            .chain(self.clock.map(|clock| ("clock", clock)))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines()
            .try_for_each(|(part, finding)| writeln!(f, "{part}: {}", finding.text()))
    }
}

/// Repeats `check` every second until it passes, and logs each report that is news.
///
/// So a user can mend the wiring, or switch 24 V on, and watch the log.
#[cfg(feature = "defmt")]
pub fn until_passed<D: embedded_hal::delay::DelayNs>(
    delay: &mut D,
    mut check: impl FnMut(&mut D) -> Report,
) {
    let mut known = None;
    loop {
        let report = check(delay);
        if known.replace(report) != Some(report) {
            for (part, finding) in report.lines() {
                if finding.is_fault() {
                    defmt::error!("{=str}: {=str}", part, finding.text());
                } else {
                    defmt::info!("{=str}: {=str}", part, finding.text());
                }
            }
        }
        if report.passed() {
            return;
        }
        delay.delay_ms(1_000);
    }
}
