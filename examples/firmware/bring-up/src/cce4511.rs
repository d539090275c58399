//! The CCE4511.

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::PinState;
use embedded_hal::spi::SpiDevice;
use iolink::cce4511::register::{
    Cfg, Cfg1, Com, FlagEnv, IntEnUart, IntSrcUart, LseqA, Mode, Uart,
};
use iolink::phy::blocking::IrqPin;
use iolink::phy::register::Register;

use crate::check::{self, Probe, Result, transfer};
use crate::{Finding, Report};

/// The command bytes of a frame with one byte of data (section 4.12.2).
const WRITE_ONE: u8 = 0x08;
const READ_ONE: u8 = 0x09;
/// The oscillator starts within 2 ms.
const START_MS: u32 = 3;

/// Checks a CCE4511. Its monitor accepts a VS of about 8 V to 36 V.
///
/// The chip is reset, which switches L+ off.
pub fn cce4511(
    spi: &mut impl SpiDevice,
    intx: &mut impl IrqPin,
    delay: &mut impl DelayNs,
) -> Report {
    check::run(Chip(spi), intx, delay)
}

struct Chip<S>(S);

impl<S: SpiDevice> Probe for Chip<S> {
    const SCRATCH: u8 = LseqA::ADDRESS;
    const ASSERTED: PinState = PinState::Low;
    /// Its logic is held in reset without VDDA, which it makes from VS (section 4.3).
    const SUPPLY_IF_SILENT: Finding = Finding::SupplySuspect;

    fn read_raw(&mut self, address: u8) -> Result<u8> {
        transfer(&mut self.0, [address, READ_ONE, 0])
    }

    fn write_raw(&mut self, address: u8, value: u8) -> Result<()> {
        transfer(&mut self.0, [address, WRITE_ONE, value]).map(drop)
    }

    fn prepare(&mut self, delay: &mut impl DelayNs) -> Result<()> {
        delay.delay_ms(START_MS);
        self.write(Cfg::RESET.with_reset(true))?;
        delay.delay_ms(START_MS);
        Ok(())
    }

    fn supply(&mut self, _delay: &mut impl DelayNs) -> Result<Finding> {
        Ok(match self.read::<FlagEnv>()? {
            flags if flags.intersects(FlagEnv::VS_UV | FlagEnv::VDDA_UV) => Finding::SupplyLow,
            flags if flags.contains(FlagEnv::VS_OV) => Finding::SupplyHigh,
            _ => Finding::Good,
        })
    }

    /// The UART sends an octet with the output stage off, and then asks for the next.
    fn provoke(&mut self) -> Result<()> {
        self.write(Cfg1::RESET.with_mode(Mode::Uart).with_com(Com::Com3))?;
        self.write(IntEnUart::TX_READY)?;
        self.write(Uart::RESET)
    }

    fn was_provoked(&mut self) -> Result<bool> {
        Ok(self.read::<IntSrcUart>()?.contains(IntSrcUart::TX_READY))
    }

    fn calm(&mut self) -> Result<()> {
        self.write(IntEnUart::empty())?;
        self.write(Cfg1::RESET)
    }
}
