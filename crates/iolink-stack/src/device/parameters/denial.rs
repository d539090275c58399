//! An [`ErrorType`] as it is passed around inside the server.

use core::num::NonZeroU32;

use crate::isdu::ErrorType;

/// The codes that the server itself gives are small numbers in this form, so that an [`Outcome`]
/// takes one register and one instruction.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Denial(NonZeroU32);

pub(super) type Outcome = Result<(), Denial>;

#[inline(always)]
pub(super) fn deny<T>(error: ErrorType) -> Result<T, Denial> {
    Err(error.into())
}

impl From<ErrorType> for Denial {
    #[inline(always)]
    fn from(error: ErrorType) -> Self {
        let offset = error.0 ^ ErrorType::APPLICATION.0;
        Self(NonZeroU32::MIN.saturating_add(offset.into()))
    }
}

impl From<Denial> for ErrorType {
    #[inline]
    fn from(denial: Denial) -> Self {
        Self((denial.0.get() - 1) as u16 ^ Self::APPLICATION.0)
    }
}
