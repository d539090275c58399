//! The steps of a check, which are the same for every chip.

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::PinState;
use embedded_hal::spi::SpiDevice;
use iolink::phy::blocking::IrqPin;
use iolink::phy::register::Register;

use crate::{Finding, Report};

/// Every bit both ways, and two values that a shift by one bit changes.
const PATTERNS: [u8; 6] = [0x55, 0xAA, 0xFF, 0x81, 0x3C, 0x00];
/// Longer than any chip takes to raise the interrupt that it is asked for, or a pull-up to act.
const SETTLE_US: u32 = 1_000;
/// How often the line may be found asserted, as by a master's wake-ups, before it counts as stuck.
const RELEASE_TRIES: u8 = 8;

/// The host's SPI driver failed.
pub struct BusError;

pub type Result<T> = core::result::Result<T, BusError>;

/// Sends a frame, and gives the last byte that came back.
pub fn transfer<const N: usize>(spi: &mut impl SpiDevice, mut frame: [u8; N]) -> Result<u8> {
    spi.transfer_in_place(&mut frame).map_err(|_| BusError)?;
    Ok(frame[N - 1])
}

/// What differs from chip to chip. A port's register is that of port 0.
pub trait Probe {
    /// A register whose eight bits can be set at will.
    const SCRATCH: u8;
    /// The level of the asserted interrupt line.
    const ASSERTED: PinState;
    /// What silence on SPI says about the 24 V supply.
    const SUPPLY_IF_SILENT: Finding;

    fn read_raw(&mut self, address: u8) -> Result<u8>;
    fn write_raw(&mut self, address: u8, value: u8) -> Result<()>;

    /// Waits for the chip to start, and stops whatever it was doing.
    fn prepare(&mut self, delay: &mut impl DelayNs) -> Result<()>;
    fn supply(&mut self, delay: &mut impl DelayNs) -> Result<Finding>;
    /// Gives the chip a reason to interrupt.
    fn provoke(&mut self) -> Result<()>;
    /// Whether the chip says over SPI that it did. Asking may release the line.
    fn was_provoked(&mut self) -> Result<bool>;
    /// Takes away every reason to interrupt.
    fn calm(&mut self) -> Result<()>;

    fn clock(&mut self, _delay: &mut impl DelayNs) -> Result<Option<Finding>> {
        Ok(None)
    }

    fn read<R: Register>(&mut self) -> Result<R> {
        self.read_raw(R::ADDRESS).map(R::from_raw)
    }

    fn write<R: Register>(&mut self, value: R) -> Result<()> {
        self.write_raw(R::ADDRESS, value.raw())
    }
}

pub fn run<P: Probe>(mut chip: P, irq: &mut impl IrqPin, delay: &mut impl DelayNs) -> Report {
    let without_spi = |spi, supply| Report {
        spi,
        irq: Finding::NotChecked,
        supply,
        clock: None,
    };
    let mut steps = || -> Result<Report> {
        chip.prepare(delay)?;
        Ok(match spi(&mut chip)? {
            Finding::Good => Report {
                spi: Finding::Good,
                clock: chip.clock(delay)?,
                supply: chip.supply(delay)?,
                irq: interrupt(&mut chip, irq, delay)?,
            },
            fault => without_spi(fault, P::SUPPLY_IF_SILENT),
        })
    };
    steps().unwrap_or(without_spi(Finding::HostError, Finding::NotChecked))
}

fn spi<P: Probe>(chip: &mut P) -> Result<Finding> {
    let mut seen = PATTERNS;
    for value in &mut seen {
        chip.write_raw(P::SCRATCH, *value)?;
        *value = chip.read_raw(P::SCRATCH)?;
    }
    Ok(match seen {
        PATTERNS => Finding::Good,
        _ if seen == [0x00; 6] => Finding::MisoLow,
        _ if seen == [0xFF; 6] => Finding::MisoHigh,
        _ => Finding::Garbled,
    })
}

fn interrupt<P: Probe, I: IrqPin>(
    chip: &mut P,
    irq: &mut I,
    delay: &mut impl DelayNs,
) -> Result<Finding> {
    if !I::WIRED {
        return Ok(Finding::NotChecked);
    }
    let mut sample = || {
        delay.delay_us(SETTLE_US);
        irq.is_asserted::<()>(P::ASSERTED).ok()
    };
    chip.provoke()?;
    let (active, provoked) = (sample(), chip.was_provoked()?);
    let mut resting = None;
    for _ in 0..RELEASE_TRIES {
        chip.calm()?;
        resting = sample();
        if resting != Some(true) {
            break;
        }
    }
    let stuck_at = |level| match level {
        PinState::Low => Finding::IrqStuckLow,
        PinState::High => Finding::IrqStuckHigh,
    };
    Ok(match (active, resting) {
        (None, _) | (_, None) => Finding::HostError,
        (_, Some(true)) => stuck_at(P::ASSERTED),
        (Some(true), _) => Finding::Good,
        _ if provoked => stuck_at(!P::ASSERTED),
        _ => Finding::IrqNotProvoked,
    })
}
