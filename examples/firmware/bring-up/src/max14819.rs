//! The MAX14819 and MAX14819A.

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::PinState;
use embedded_hal::spi::SpiDevice;
use iolink::max14819::ClockSource;
use iolink::max14819::register::{
    ChanStat, Clock, ClockDivider, CyclTmr, Interrupt, InterruptEn, MsgCtrl, Status, TxRxData,
};
use iolink::phy::blocking::IrqPin;
use iolink::phy::register::Register;

use crate::check::{self, Probe, Result, transfer};
use crate::{Finding, Report};

const READ: u8 = 0x80;
/// For the FIFO: the two lengths, then a read of MinCycleTime whose checksum should be 0x00.
const BAD_MESSAGE: [u8; 4] = [2, 2, 0xA2, 0x01];

/// Checks the MAX14819 whose pins A1 and A0 give `address`, 0 to 3. VCC must be over about 17 V.
///
/// Both ports are reset, which switches L+ off. It takes 0.1 s, for the crystal.
pub fn max14819(
    spi: &mut impl SpiDevice,
    irq: &mut impl IrqPin,
    delay: &mut impl DelayNs,
    address: u8,
    clock: ClockSource,
) -> Report {
    let select = (address & 3) << 5;
    check::run(Chip { spi, select, clock }, irq, delay)
}

struct Chip<S> {
    spi: S,
    /// The chip's address, where the command byte has it.
    select: u8,
    clock: ClockSource,
}

impl<S: SpiDevice> Probe for Chip<S> {
    const SCRATCH: u8 = CyclTmr::ADDRESS;
    const ASSERTED: PinState = PinState::Low;
    /// Its logic runs on V5, which most boards make from VCC.
    const SUPPLY_IF_SILENT: Finding = Finding::SupplySuspect;

    fn read_raw(&mut self, address: u8) -> Result<u8> {
        transfer(&mut self.spi, [READ | self.select | address, 0])
    }

    fn write_raw(&mut self, address: u8, value: u8) -> Result<()> {
        transfer(&mut self.spi, [self.select | address, value]).map(drop)
    }

    fn prepare(&mut self, delay: &mut impl DelayNs) -> Result<()> {
        delay.delay_ms(10);
        self.write(InterruptEn::empty())?;
        (0..2).try_for_each(|port| {
            self.write_raw(ChanStat::ADDRESS | port, ChanStat::RESET_PORT.raw())
        })
    }

    fn clock(&mut self, delay: &mut impl DelayNs) -> Result<Option<Finding>> {
        // Another chip may be running from CLKO.
        let clock = Clock::RESET
            .with_output(self.read::<Clock>()?.output())
            .with_pins_disabled(true);
        let crystal = |divider| clock.with_crystal(true).with_divider(divider);
        self.write(match self.clock {
            ClockSource::CrystalHz(14_745_600) => crystal(ClockDivider::By4),
            ClockSource::CrystalHz(7_372_800) => crystal(ClockDivider::By2),
            ClockSource::CrystalHz(3_686_400) => crystal(ClockDivider::By1),
            ClockSource::External => clock.with_external(true).with_divider(ClockDivider::By1),
            _ => return Ok(Some(Finding::NotChecked)),
        })?;
        delay.delay_ms(100);
        Ok(Some(if self.read::<Clock>()?.missing() {
            Finding::NoClock
        } else {
            Finding::Good
        }))
    }

    fn supply(&mut self, _delay: &mut impl DelayNs) -> Result<Finding> {
        let low = Status::VCC_LOW | Status::VCC_LOCKOUT;
        Ok(if self.read::<Status>()?.intersects(low) {
            Finding::SupplyLow
        } else {
            Finding::Good
        })
    }

    /// The chip verifies a message as it is loaded, so none has to be sent.
    fn provoke(&mut self) -> Result<()> {
        self.write(ChanStat::FRAMER)?;
        self.write(MsgCtrl::RESET.with_verify_checksum(true))?;
        self.write(InterruptEn::TX_ERROR_A)?;
        let mut frame = [self.select | TxRxData::ADDRESS; 5];
        frame[1..].copy_from_slice(&BAD_MESSAGE);
        transfer(&mut self.spi, frame).map(drop)
    }

    fn was_provoked(&mut self) -> Result<bool> {
        Ok(self.read::<Interrupt>()?.contains(Interrupt::TX_ERROR_A))
    }

    fn calm(&mut self) -> Result<()> {
        self.write(InterruptEn::empty())?;
        self.write(ChanStat::RESET_PORT)
    }
}
