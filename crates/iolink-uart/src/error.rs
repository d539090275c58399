//! The two buses that can fail.

use core::fmt;

use iolink_phy::Error;

/// What [`Error::Bus`] holds. An error in reading the UART is none: it spoils a message or a reply,
/// which fails as [`LineError::Corrupt`](iolink_phy::LineError::Corrupt).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum BusError<U, F> {
    /// The UART could not send.
    Uart(U),
    /// The bus of the front end failed, such as a chip's SPI.
    FrontEnd(F),
}

impl<U: fmt::Debug, F: fmt::Debug> fmt::Display for BusError<U, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uart(error) => write!(f, "UART: {error:?}"),
            Self::FrontEnd(error) => write!(f, "front end: {error:?}"),
        }
    }
}

impl<U: fmt::Debug, F: fmt::Debug> core::error::Error for BusError<U, F> {}

/// The same error with another type of bus error.
pub(crate) fn map_bus<A, B>(error: Error<A>, map: impl FnOnce(A) -> B) -> Error<B> {
    match error {
        Error::Bus(error) => Error::Bus(map(error)),
        Error::Pin => Error::Pin,
        Error::Config(setting) => Error::Config(setting),
        Error::Refused(refusal) => Error::Refused(refusal),
        _ => Error::NotResponding,
    }
}

pub(crate) fn of_front_end<U, F>(error: Error<F>) -> Error<BusError<U, F>> {
    map_bus(error, BusError::FrontEnd)
}
