//! The L6364 and the HMT7748, which agree in every bit used here.

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::PinState;
use embedded_hal::spi::SpiDevice;
use iolink::l6364::register::{Cctl, Cfg, Dctl, Dstat, Led, Link, Status, Therm, Undervoltage};
use iolink::phy::blocking::IrqPin;
use iolink::phy::register::Register;

use crate::check::{self, Probe, Result, transfer};
use crate::{Finding, Report};

const WRITE: u8 = 0x80;
/// Values of THERM:TH.
const MINUS_119_C: u8 = 31;
const PLUS_151_C: u8 = 6;

/// Checks an L6364 or an HMT7748. The supply must be over 15 V on the one and 17 V on the other.
///
/// C/Q and DIO are switched off, and the LEDs flicker. The regulators stay as they are, since they
/// may feed the MCU.
pub fn l6364(spi: &mut impl SpiDevice, int: &mut impl IrqPin, delay: &mut impl DelayNs) -> Report {
    check::run(Chip(spi), int, delay)
}

struct Chip<S>(S);

impl<S: SpiDevice> Probe for Chip<S> {
    const SCRATCH: u8 = Led::ADDRESS;
    const ASSERTED: PinState = PinState::High;
    const SUPPLY_IF_SILENT: Finding = Finding::SupplySuspect;

    fn read_raw(&mut self, address: u8) -> Result<u8> {
        transfer(&mut self.0, [address, 0])
    }

    fn write_raw(&mut self, address: u8, value: u8) -> Result<()> {
        transfer(&mut self.0, [WRITE | address, value]).map(drop)
    }

    fn prepare(&mut self, delay: &mut impl DelayNs) -> Result<()> {
        delay.delay_ms(10);
        self.write(Status::RST)?;
        self.write(Cctl::RESET.with_sio(true))?;
        self.write(Dctl::RESET)
    }

    fn supply(&mut self, delay: &mut impl DelayNs) -> Result<Finding> {
        let cfg = self.read::<Cfg>()?;
        self.write(cfg.with_uvt(Undervoltage::Mv15000))?;
        delay.delay_ms(1);
        Ok(if self.read::<Status>()?.contains(Status::UV) {
            Finding::SupplyLow
        } else {
            Finding::Good
        })
    }

    /// INT is high while RST is clear (section 4). In case writing cannot clear it, the threshold
    /// of thermal shutdown is also put far below any real temperature (section 14).
    fn provoke(&mut self) -> Result<()> {
        self.write(Status::empty())?;
        self.write(Therm::RESET.with_th(MINUS_119_C))
    }

    fn was_provoked(&mut self) -> Result<bool> {
        Ok(self.read::<Status>()?.intersects(Status::INT | Status::SOT))
    }

    fn calm(&mut self) -> Result<()> {
        self.write(Status::RST)?;
        self.write(Therm::RESET.with_th(PLUS_151_C))?;
        self.write(Link::RESET.with_end(true))?;
        self.read::<Dstat>().map(drop)
    }
}
