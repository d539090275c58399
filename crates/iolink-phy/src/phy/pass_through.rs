use super::{bisync, only_async};
use crate::{Error, Instant, LineEvent, LineUse, Refusal};

/// A chip driver that can hand C/Q to a UART of the MCU, and watch over it meanwhile.
///
/// The crate `iolink-uart` calls this; an application only passes the driver to it.
#[bisync]
#[allow(async_fn_in_trait)]
pub trait PassThrough {
    /// The error of the SPI device.
    type SpiError: core::fmt::Debug;

    /// The UART is on the SPI pins. So the direction is switched over SPI, and a transaction
    /// breaks any frame that is under way.
    const SHARES_SPI_PINS: bool = false;

    /// The chip can detect a wake-up while it is told to hold a [`LineUse::Level`].
    const DETECTS_WAKE_UP: bool = false;

    /// Hands a port to the pins, at once or in the next [`supervise`](Self::supervise).
    ///
    /// Only a chip that [shares its SPI pins](Self::SHARES_SPI_PINS) is told
    /// [`LineUse::Transmit`], and only one that [detects a wake-up](Self::DETECTS_WAKE_UP) is told
    /// [`LineUse::Level`]. The others get [`LineUse::Receive`] for these.
    ///
    /// # Errors
    /// [`Error::Refused`], [`Error::Bus`] or [`Error::NotResponding`].
    async fn pass_through(&mut self, port: u8, usage: LineUse)
    -> Result<(), Error<Self::SpiError>>;

    /// Switches a port's L+ in the next [`supervise`](Self::supervise), if the chip has a switch.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    fn switch_supply(&mut self, _port: u8, _on: bool) -> Result<(), Refusal> {
        Ok(())
    }

    /// Has the chip time a wake-up pulse, and returns the microseconds until that has ended.
    /// `None` leaves the pulse to the pins.
    ///
    /// # Errors
    /// [`Error::Refused`] or [`Error::Bus`].
    async fn start_pulse(&mut self, _port: u8) -> Result<Option<u32>, Error<Self::SpiError>> {
        Ok(None)
    }

    /// Polls the driver, and returns the next thing that happened to this port.
    ///
    /// # Errors
    /// Those of the driver's `poll`.
    async fn supervise(
        &mut self,
        port: u8,
        now: Instant,
    ) -> Result<Option<LineEvent>, Error<Self::SpiError>>;

    /// When to [`supervise`](Self::supervise) even without an interrupt.
    fn supervision_deadline(&self) -> Instant;

    /// Waits until the chip may have something to report. Safe to cancel.
    ///
    /// # Errors
    /// [`Error::Pin`].
    #[only_async]
    async fn wait_for_chip(&mut self) -> Result<(), Error<Self::SpiError>>;
}

/// More events than a driver has waiting for all its ports.
const MAX_EVENTS: u8 = 16;

/// [`PassThrough::supervise`] for a master driver. The events of its other ports are dropped.
///
/// # Errors
/// Those of the driver's `poll`.
#[bisync]
pub async fn supervise_master<P: super::MasterPhy>(
    phy: &mut P,
    port: u8,
    now: Instant,
) -> Result<Option<LineEvent>, Error<P::BusError>> {
    use crate::MasterEvent::{ChipReset, Faults};
    for _ in 0..MAX_EVENTS {
        match phy.poll(now).await? {
            Some((on, Faults(faults))) if on == port => return Ok(Some(LineEvent::Faults(faults))),
            Some((on, ChipReset)) if on == port => return Ok(Some(LineEvent::ChipReset)),
            Some(_) => {}
            None => break,
        }
    }
    Ok(None)
}

/// [`PassThrough::supervise`] for a device driver.
///
/// # Errors
/// Those of the driver's `poll`.
#[bisync]
pub async fn supervise_device<P: super::DevicePhy>(
    phy: &mut P,
    now: Instant,
) -> Result<Option<LineEvent>, Error<P::BusError>> {
    use crate::DeviceEvent::{ChipReset, Faults, WakeUp};
    for _ in 0..MAX_EVENTS {
        match phy.poll(now).await? {
            Some(WakeUp) => return Ok(Some(LineEvent::WakeUp)),
            Some(Faults(faults)) => return Ok(Some(LineEvent::Faults(faults))),
            Some(ChipReset) => return Ok(Some(LineEvent::ChipReset)),
            Some(_) => {}
            None => break,
        }
    }
    Ok(None)
}
