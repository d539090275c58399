//! Optional pins.

use core::convert::Infallible;
use core::task::Poll;

use embedded_hal::digital::{ErrorType, InputPin, OutputPin, PinState};
use embedded_hal_async::digital::Wait;

use crate::Error;

/// Stands for a pin that is not wired, or that other code owns.
///
/// As an interrupt pin it makes the driver ask the chip over SPI at every poll. That suits an
/// interrupt handler, which only runs when the chip wants attention.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NoPin;

impl ErrorType for NoPin {
    type Error = Infallible;
}

impl OutputPin for NoPin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// A transceiver's interrupt line: any [`InputPin`], or [`NoPin`].
pub trait IrqPin {
    /// False for [`NoPin`].
    const WIRED: bool;

    /// Whether the chip may want attention, `active` being the level that says so.
    ///
    /// # Errors
    /// [`Error::Pin`].
    fn is_asserted<E>(&mut self, active: PinState) -> Result<bool, Error<E>>;
}

impl<P: InputPin> IrqPin for P {
    const WIRED: bool = true;

    #[inline]
    fn is_asserted<E>(&mut self, active: PinState) -> Result<bool, Error<E>> {
        match active {
            PinState::Low => self.is_low(),
            PinState::High => self.is_high(),
        }
        .map_err(|_| Error::Pin)
    }
}

impl IrqPin for NoPin {
    const WIRED: bool = false;

    #[inline]
    fn is_asserted<E>(&mut self, _active: PinState) -> Result<bool, Error<E>> {
        Ok(true)
    }
}

/// An interrupt line that can be awaited: any [`InputPin`] with [`Wait`], or [`NoPin`].
#[allow(async_fn_in_trait)]
pub trait AsyncIrqPin: IrqPin {
    /// Waits for the level `active`; a level, so that no edge can be missed. [`NoPin`] yields once.
    ///
    /// # Errors
    /// [`Error::Pin`].
    async fn wait_asserted<E>(&mut self, active: PinState) -> Result<(), Error<E>>;
}

impl<P: InputPin + Wait> AsyncIrqPin for P {
    #[inline]
    async fn wait_asserted<E>(&mut self, active: PinState) -> Result<(), Error<E>> {
        match active {
            PinState::Low => self.wait_for_low().await,
            PinState::High => self.wait_for_high().await,
        }
        .map_err(|_| Error::Pin)
    }
}

impl AsyncIrqPin for NoPin {
    async fn wait_asserted<E>(&mut self, _active: PinState) -> Result<(), Error<E>> {
        let mut yielded = false;
        core::future::poll_fn(|context| {
            if core::mem::replace(&mut yielded, true) {
                return Poll::Ready(Ok(()));
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
        .await
    }
}
