//! The CCE4510.

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::PinState;
use embedded_hal::spi::SpiDevice;
use iolink::cce4510::register::{Cfg, Int, Lseq, Mode, Prot, Sio, Stat};
use iolink::phy::blocking::IrqPin;
use iolink::phy::register::Register;

use crate::check::{self, Probe, Result, transfer};
use crate::{Finding, Report};

const READ: u8 = 1;
/// How much higher the registers of port 1 lie.
const PORT_1: u8 = 0x20;
const CRYSTAL_START_MS: u32 = 30;

/// Checks a CCE4510. Its monitor accepts a VCC of about 8 V to 34 V.
///
/// Both ports are switched off. L+ of port 0 then comes on for a millisecond.
pub fn cce4510(
    spi: &mut impl SpiDevice,
    intx: &mut impl IrqPin,
    delay: &mut impl DelayNs,
) -> Report {
    check::run(Chip(spi), intx, delay)
}

struct Chip<S>(S);

impl<S: SpiDevice> Probe for Chip<S> {
    const SCRATCH: u8 = Lseq::ADDRESS;
    const ASSERTED: PinState = PinState::Low;
    /// Its logic has a 3.3 V supply of its own.
    const SUPPLY_IF_SILENT: Finding = Finding::NotChecked;

    fn read_raw(&mut self, address: u8) -> Result<u8> {
        transfer(&mut self.0, [address << 1 | READ, 0])
    }

    fn write_raw(&mut self, address: u8, value: u8) -> Result<()> {
        transfer(&mut self.0, [address << 1, value]).map(drop)
    }

    fn prepare(&mut self, delay: &mut impl DelayNs) -> Result<()> {
        delay.delay_ms(CRYSTAL_START_MS);
        for port in [0, PORT_1] {
            self.write_raw(Sio::ADDRESS + port, Sio::RESET.raw())?;
            self.write_raw(Mode::ADDRESS + port, Mode::RESET.raw())?;
            self.write_raw(Cfg::ADDRESS + port, Cfg::RESET.raw())?;
        }
        self.write(Int::RESET)
    }

    fn supply(&mut self, _delay: &mut impl DelayNs) -> Result<Finding> {
        Ok(match self.read::<Prot>()? {
            monitors if monitors.contains(Prot::VCCL) => Finding::SupplyLow,
            monitors if monitors.contains(Prot::VCCH) => Finding::SupplyHigh,
            _ => Finding::Good,
        })
    }

    /// Any change of STAT interrupts (section 5.3.1), and STAT shows the gate driver.
    fn provoke(&mut self) -> Result<()> {
        self.write(Cfg::GEN)
    }

    fn was_provoked(&mut self) -> Result<bool> {
        Ok(!self.read::<Stat>()?.contains(Stat::GDIS1))
    }

    fn calm(&mut self) -> Result<()> {
        self.write(Cfg::RESET)?;
        self.read::<Stat>().map(drop)
    }
}
