//! Construction, and what the chips do beside IO-Link.

use core::marker::PhantomData;

use embedded_hal::spi::Operation;
use iolink_phy::register::{Readable, Register, Writable};
use iolink_phy::{Error, Faults, Refusal, Setting, SioOutput};

use super::{IrqPin, SpiDevice, bisync};
use crate::config::{check_supplies, dc_dc_voltage, with_mode};
use crate::engine::{Engine, Job, is_working, owed, switches};
use crate::frame::{Frame, WRITE};
use crate::image::{Cfg, Image};
use crate::register::{self, Dcdc, Dctl, Dstat, RegisterOf, Status, Temp};
use crate::{Config, DcDc, Drive, Led, PinMode, Variant};

/// The driver of the chip `V`. IO-Link and SIO are in its `DevicePhy` implementation.
///
/// The other methods, but for `set_led`, go to the chip at once.
/// Any transaction may take a fault or a reset from the
/// chip's INT pin, so poll afterwards; the deadline says so too. A setting outlives a chip reset,
/// and `poll` writes one that a bus error, a cancelled call or [`Error::NotResponding`] kept from
/// the chip.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub struct Transceiver<V, SPI, IRQ> {
    pub(super) engine: Engine,
    pub(super) frame: Frame,
    pub(super) spi: SPI,
    pub(super) irq: IRQ,
    variant: PhantomData<V>,
}

#[bisync]
impl<V: Variant, SPI: SpiDevice, IRQ: IrqPin> Transceiver<V, SPI, IRQ> {
    /// Sets the chip up, from whatever state it is in. `irq` is its INT pin, or `NoPin`.
    ///
    /// # Errors
    /// [`Error::Config`] before any transfer, [`Error::NotResponding`] or [`Error::Bus`].
    #[inline]
    pub async fn new(
        mut spi: SPI,
        irq: IRQ,
        config: &Config<V>,
    ) -> Result<Self, Error<SPI::Error>> {
        config.check()?;
        let mut engine = Engine::new(config);
        let mut step = engine.next();
        while let Some(mut bytes) = step.bytes() {
            let operations = &mut [Operation::TransferInPlace(&mut bytes)];
            spi.transaction(operations).await.map_err(Error::Bus)?;
            step = engine.settle(step.0, bytes);
        }
        if step.0 != Job::ChipReset {
            return Err(Error::NotResponding);
        }
        Ok(Self {
            engine: engine.started(config),
            spi,
            irq,
            frame: Frame::new(),
            variant: PhantomData,
        })
    }

    /// Gives the SPI device and the pin back. The chip stays as it is.
    pub fn release(self) -> (SPI, IRQ) {
        (self.spi, self.irq)
    }

    /// The faults that were present at the latest transaction.
    pub fn faults(&self) -> Faults {
        self.engine.latch.present()
    }

    /// The temperature of the die, in degrees Celsius.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn temperature_c(&mut self) -> Result<i16, Error<SPI::Error>> {
        Ok(self.read::<Temp>().await?.celsius())
    }

    /// Sets the current of an LED in microamperes: 0 to 7500, in steps of 500. The next `poll`
    /// carries it out.
    ///
    /// # Errors
    /// [`Setting::LedCurrent`].
    pub fn set_led(&mut self, led: Led, current_ua: u32) -> Result<(), Error<SPI::Error>> {
        let steps = (0..16)
            .find(|steps| u32::from(*steps) * 500 == current_ua)
            .ok_or(Setting::LedCurrent)?;
        let leds = self.engine.image.get::<register::Led>();
        self.engine.image.set(match led {
            Led::Led1 => leds.with_led1(steps),
            Led::Led2 => leds.with_led2(steps),
        });
        self.engine.owed |= owed::SETTINGS;
        Ok(())
    }

    /// Drives DIO, or leaves it open.
    ///
    /// # Errors
    /// [`Refusal::WrongMode`] unless DIO is [independent](crate::Dio::Independent),
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn set_dio(&mut self, output: SioOutput) -> Result<(), Error<SPI::Error>> {
        let dctl = self.engine.image.get::<Dctl>();
        if dctl.ext() || !dctl.dio() {
            return Err(Refusal::WrongMode.into());
        }
        let others = dctl.raw() & !(Drive::PushPull as u8);
        self.store(Dctl::from_raw(others | switches(output))).await
    }

    /// The level of DIO; true is 24 V.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn dio_level(&mut self) -> Result<bool, Error<SPI::Error>> {
        Ok(self.read::<Dstat>().await?.contains(Dstat::LVL))
    }

    /// The level of DIO, if `poll` has seen it change since the last call. With
    /// [`Config::with_dio_interrupt`] it sees every change, even a pulse that is already over.
    pub fn take_dio_change(&mut self) -> Option<bool> {
        self.engine.watch.take_dio_change()
    }

    /// Starts, bypasses or stops the DC-DC converter.
    ///
    /// # Errors
    /// [`Setting::DcDcVoltage`] if it would starve the 5 V regulator, [`Error::Bus`] or
    /// [`Error::NotResponding`].
    pub async fn set_dc_dc(&mut self, mode: DcDc) -> Result<(), Error<SPI::Error>> {
        let dcdc = with_mode(self.engine.image.get(), mode);
        check_supplies::<V>(self.engine.image.get(), dcdc)?;
        self.store(dcdc).await
    }

    /// Sets the DC-DC voltage to one of those of [`Config::with_dc_dc_mv`]. The chip ramps to it.
    ///
    /// # Errors
    /// [`Setting::DcDcVoltage`], also if it would starve the 5 V regulator, [`Error::Bus`] or
    /// [`Error::NotResponding`].
    pub async fn set_dc_dc_mv(&mut self, mv: u16) -> Result<(), Error<SPI::Error>> {
        let voltage = dc_dc_voltage(mv).ok_or(Setting::DcDcVoltage)?;
        let dcdc = self.engine.image.get::<Dcdc>().with_vset(voltage);
        check_supplies::<V>(self.engine.image.get(), dcdc)?;
        self.store(dcdc).await
    }

    /// Switches the 5 V regulator.
    ///
    /// # Errors
    /// [`Setting::DcDcVoltage`] if that is too low for it, [`Error::Bus`] or
    /// [`Error::NotResponding`].
    pub async fn set_regulator_5v(&mut self, on: bool) -> Result<(), Error<SPI::Error>> {
        let cfg = self.engine.image.get::<Cfg>().with_pd5v(!on);
        check_supplies::<V>(cfg, self.engine.image.get())?;
        self.store(cfg).await
    }

    /// Hands C/Q to a UART on the MOSI and MISO pins, turns it around, or takes it back in SIO.
    /// The chip has no pin for the direction. If a reply is still going out, `poll` does it later.
    ///
    /// In transparent mode `poll` goes on reporting faults and resets. Its transactions borrow the
    /// UART's pins, so call it between exchanges. No other device can share that SPI bus, and MOSI
    /// must be at the level that it is to drive whenever the chip is deselected (section 7.3.1).
    /// Once [`PinMode::Receive`] has cleared a short, drive C/Q only after a sound message or 110 ms.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn set_pin_mode(&mut self, mode: PinMode) -> Result<(), Error<SPI::Error>> {
        self.engine.set_pin_mode(mode);
        self.commit(true).await
    }

    /// Reads a register.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn read<R: Readable + RegisterOf<V>>(&mut self) -> Result<R, Error<SPI::Error>> {
        self.access(R::ADDRESS, 0).await.map(R::from_raw)
    }

    /// Writes a register, unchecked. MSEQ, CFG:BD and all of CCTL but SCT follow from `DevicePhy`
    /// and [`set_pin_mode`](Self::set_pin_mode), so the next poll puts those back.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn write<R: Writable + RegisterOf<V>>(
        &mut self,
        value: R,
    ) -> Result<(), Error<SPI::Error>> {
        if Image::holds::<R>() {
            self.store(value).await?;
            if R::ADDRESS < Dctl::ADDRESS {
                self.engine.owed |= owed::SETTINGS;
            }
            return Ok(());
        }
        if R::ADDRESS == Status::ADDRESS {
            // See a reset before a write that fails halfway can hide it.
            self.access(Status::ADDRESS, 0).await?;
        }
        self.access(WRITE | R::ADDRESS, value.raw()).await.map(drop)
    }

    async fn store<R: Register>(&mut self, value: R) -> Result<(), Error<SPI::Error>> {
        self.engine.image.force(value);
        self.commit(false).await
    }

    /// Writes the image, after taking the requests into it if `requests`. A chip that has been
    /// reset gets it from `poll` instead, whole and in the right order.
    async fn commit(&mut self, requests: bool) -> Result<(), Error<SPI::Error>> {
        let mut settled = !self.engine.owes(owed::SETTINGS);
        self.engine.owed |= owed::SETTINGS;
        if self.engine.owes(owed::RESTORE) || self.engine.image.owes_rst() {
            return Err(Error::NotResponding);
        }
        if requests {
            settled = self.engine.apply_requests();
        }
        while let Some((address, value)) = self.engine.image.next_write() {
            self.access(WRITE | address, value).await?;
            self.engine.image.written();
        }
        if settled {
            self.engine.owed &= !owed::SETTINGS;
        }
        Ok(())
    }

    /// Reads or writes one register, and returns what it held. While RST is clear the chip may be
    /// in power-on reset, where no other bit is valid (section 4).
    async fn access(&mut self, command: u8, value: u8) -> Result<u8, Error<SPI::Error>> {
        let mut bytes = [command, value];
        self.engine.owed |= owed::STATUS;
        let operations = &mut [Operation::TransferInPlace(&mut bytes)];
        self.spi.transaction(operations).await.map_err(Error::Bus)?;
        let [status, value] = bytes;
        self.engine.take_status(status);
        if command & !WRITE == Status::ADDRESS {
            // This is a later status, and it too takes a fault from INT.
            self.engine.take_status(value);
        }
        if is_working(Status::from_raw(status)) {
            Ok(value)
        } else {
            Err(Error::NotResponding)
        }
    }
}
