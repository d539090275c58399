//! What `embedded-io` has no words for.

use core::convert::Infallible;

use embedded_hal::digital::{OutputPin, PinState};
use iolink_phy::{Error, Instant, LineEvent, LineUse};

use super::{IrqPin, PassThrough, bisync, only_async};
use crate::error::map_bus;
use crate::{Pins, WithChip};

/// How often plain pins are looked at without an interrupt.
const PIN_CHECK_US: u32 = 100_000;

/// All that lies between the UART and C/Q. [`Pins`] and [`WithChip`] are ready-made; implement it
/// for a board that neither fits.
#[bisync]
#[allow(async_fn_in_trait)]
pub trait FrontEnd {
    /// The error of its own bus, if it has one.
    type BusError: core::fmt::Debug;

    /// [`poll`](Self::poll) breaks a frame that is under way, so a device calls it between
    /// exchanges only.
    const DISTURBS_LINE: bool = false;

    /// Turns C/Q around or holds it at a level, at once.
    ///
    /// # Errors
    /// Any; the PHY calls again.
    async fn drive(&mut self, usage: LineUse) -> Result<(), Error<Self::BusError>>;

    /// Whether C/Q is at 24 V.
    ///
    /// # Errors
    /// Any; the PHY calls again.
    fn level(&mut self) -> Result<bool, Error<Self::BusError>>;

    /// Switches L+, at once or in the next [`poll`](Self::poll).
    ///
    /// # Errors
    /// Any; the PHY calls again.
    fn set_supply(&mut self, on: bool) -> Result<(), Error<Self::BusError>>;

    /// Starts a wake-up pulse that the hardware times, and returns the microseconds until it has
    /// ended. With `None`, the PHY makes the pulse through [`drive`](Self::drive).
    ///
    /// # Errors
    /// Any; that attempt of the wake-up is lost.
    async fn start_pulse(&mut self) -> Result<Option<u32>, Error<Self::BusError>> {
        Ok(None)
    }

    /// The next thing that happened.
    ///
    /// # Errors
    /// Any; the PHY calls again.
    async fn poll(&mut self, now: Instant) -> Result<Option<LineEvent>, Error<Self::BusError>>;

    /// When to poll even without an interrupt.
    fn deadline(&self) -> Instant;

    /// Waits until there may be something to report. Safe to cancel.
    ///
    /// # Errors
    /// [`Error::Pin`].
    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<Self::BusError>>;
}

fn set<E>(pin: &mut impl OutputPin, high: bool) -> Result<(), Error<E>> {
    pin.set_state(high.into()).map_err(|_| Error::Pin)
}

fn widen<E>(error: Error<Infallible>) -> Error<E> {
    map_bus(error, |never| match never {})
}

#[bisync]
impl<TXEN, TX, RX, WAKE, SUPPLY> FrontEnd for Pins<TXEN, TX, RX, WAKE, SUPPLY>
where
    TXEN: OutputPin,
    TX: OutputPin,
    RX: iolink_phy::blocking::IrqPin,
    WAKE: IrqPin,
    SUPPLY: OutputPin,
{
    type BusError = Infallible;

    async fn drive(&mut self, usage: LineUse) -> Result<(), Error<Infallible>> {
        if usage == LineUse::Receive {
            set(&mut self.tx_enable, false)?;
            set(&mut self.tx, true)
        } else {
            set(&mut self.tx, usage != LineUse::Level(true))?;
            set(&mut self.tx_enable, true)
        }
    }

    fn level(&mut self) -> Result<bool, Error<Infallible>> {
        // Asked this way round, `NoPin` reads as 0 V.
        Ok(!self.rx.is_asserted(PinState::High)?)
    }

    fn set_supply(&mut self, on: bool) -> Result<(), Error<Infallible>> {
        set(&mut self.supply, on)
    }

    async fn poll(&mut self, now: Instant) -> Result<Option<LineEvent>, Error<Infallible>> {
        self.polled = now;
        let low = WAKE::WIRED && self.wake.is_asserted(PinState::Low)?;
        let was_low = core::mem::replace(&mut self.woken, low);
        Ok((low && !was_low).then_some(LineEvent::WakeUp))
    }

    fn deadline(&self) -> Instant {
        self.polled.after_us(PIN_CHECK_US)
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<Infallible>> {
        if !WAKE::WIRED {
            core::future::pending::<()>().await;
        }
        self.wake.wait_asserted(self.woken.into()).await
    }
}

#[bisync]
impl<TXEN, TX, RX, C> FrontEnd for WithChip<Pins<TXEN, TX, RX>, C>
where
    TXEN: OutputPin,
    TX: OutputPin,
    RX: iolink_phy::blocking::IrqPin,
    C: PassThrough,
{
    type BusError = C::SpiError;

    const DISTURBS_LINE: bool = C::SHARES_SPI_PINS;

    async fn drive(&mut self, usage: LineUse) -> Result<(), Error<C::SpiError>> {
        let for_chip = match usage {
            LineUse::Transmit if C::SHARES_SPI_PINS => usage,
            LineUse::Level(_) if C::DETECTS_WAKE_UP => usage,
            _ => LineUse::Receive,
        };
        // TX changes only while it does not reach C/Q by way of the old mode.
        let chip_first = C::SHARES_SPI_PINS && usage == LineUse::Receive;
        if !chip_first {
            self.pins.drive(usage).await.map_err(widen)?;
        }
        if self.told != Some(for_chip) {
            self.told = None;
            self.chip.pass_through(self.port, for_chip).await?;
            self.told = Some(for_chip);
        }
        if chip_first {
            self.pins.drive(usage).await.map_err(widen)?;
        }
        Ok(())
    }

    fn level(&mut self) -> Result<bool, Error<C::SpiError>> {
        self.pins.level().map_err(widen)
    }

    fn set_supply(&mut self, on: bool) -> Result<(), Error<C::SpiError>> {
        Ok(self.chip.switch_supply(self.port, on)?)
    }

    async fn start_pulse(&mut self) -> Result<Option<u32>, Error<C::SpiError>> {
        // The MAX14819 wants TX low meanwhile. The next `drive` gives it back to the UART.
        set(&mut self.pins.tx, false)?;
        self.chip.start_pulse(self.port).await
    }

    async fn poll(&mut self, now: Instant) -> Result<Option<LineEvent>, Error<C::SpiError>> {
        let event = self.chip.supervise(self.port, now).await?;
        if matches!(event, Some(LineEvent::WakeUp | LineEvent::ChipReset)) {
            self.told = None;
        }
        Ok(event)
    }

    fn deadline(&self) -> Instant {
        self.chip.supervision_deadline()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<C::SpiError>> {
        self.chip.wait_for_chip().await
    }
}
