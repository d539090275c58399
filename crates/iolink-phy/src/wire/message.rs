//! Checked views of a master's message and of a device's reply.

use super::checksum;
use crate::{Cks, Ckt, LineError, MSequence, Mc};

/// The most octets of process data in one direction.
pub const MAX_PD_LEN: usize = 32;
/// The most octets in a master message.
pub const MAX_MESSAGE_LEN: usize = 66;
/// The most octets in a device's reply.
pub const MAX_REPLY_LEN: usize = 65;

/// A master message whose length, type and checksum are right for its [`MSequence`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Message<'a> {
    octets: &'a [u8],
    sequence: MSequence,
}

impl<'a> Message<'a> {
    /// Checks received octets against the sequence in use.
    ///
    /// # Errors
    /// In this order: [`LineError::Length`] for under two octets, [`LineError::Checksum`],
    /// [`LineError::WrongType`], and [`LineError::Length`] for any other wrong length.
    #[inline]
    pub const fn parse(octets: &'a [u8], sequence: MSequence) -> Result<Self, LineError> {
        let [mc, ckt, ..] = *octets else {
            return Err(LineError::Length);
        };
        if !checksum::holds(octets, ckt) {
            Err(LineError::Checksum)
        } else if Ckt(ckt).base_type() != sequence.ckt().base_type() {
            Err(LineError::WrongType)
        } else if octets.len() != sequence.message_len(Mc(mc)) {
            Err(LineError::Length)
        } else {
            Ok(Self { octets, sequence })
        }
    }

    /// Builds a message at the start of `buffer`. Short data is padded with zeros.
    ///
    /// # Errors
    /// [`LineError::Length`] if the buffer is too short or the data too long. A read has no room
    /// for on-request data.
    pub fn build(
        buffer: &'a mut [u8],
        sequence: MSequence,
        mc: Mc,
        pd_out: &[u8],
        od: &[u8],
    ) -> Result<Self, LineError> {
        let (pd_field, od_field) = buffer
            .get_mut(2..sequence.message_len(mc))
            .and_then(|body| body.split_at_mut_checked(sequence.pd_out_len()))
            .ok_or(LineError::Length)?;
        for (field, data) in [(pd_field, pd_out), (od_field, od)] {
            if data.len() > field.len() {
                return Err(LineError::Length);
            }
            let mut data = data.iter();
            field.fill_with(|| data.next().copied().unwrap_or(0));
        }
        Self::seal(buffer, sequence, mc)
    }

    /// Completes a message whose data already stands in `buffer`, from the third octet on.
    ///
    /// # Errors
    /// [`LineError::Length`] if the buffer is too short.
    #[inline]
    pub fn seal(buffer: &'a mut [u8], sequence: MSequence, mc: Mc) -> Result<Self, LineError> {
        let octets = buffer
            .get_mut(..sequence.message_len(mc))
            .ok_or(LineError::Length)?;
        let ckt = sequence.ckt().0;
        if let [first, second, ..] = octets {
            (*first, *second) = (mc.0, ckt);
        }
        let sealed = checksum::sealed(octets, ckt);
        if let [_, second, ..] = octets {
            *second = sealed;
        }
        Ok(Self { octets, sequence })
    }

    /// All of the message.
    #[inline]
    #[must_use]
    pub const fn octets(&self) -> &'a [u8] {
        self.octets
    }

    /// The shape of the exchange.
    #[inline]
    #[must_use]
    pub const fn sequence(&self) -> MSequence {
        self.sequence
    }

    /// The first octet.
    #[inline]
    #[must_use]
    pub fn mc(&self) -> Mc {
        Mc(self.octets.first().copied().unwrap_or_default())
    }

    /// The output process data.
    #[inline]
    #[must_use]
    pub fn pd_out(&self) -> &'a [u8] {
        self.octets
            .get(2..2 + self.sequence.pd_out_len())
            .unwrap_or_default()
    }

    /// The on-request data, which is empty for a read.
    #[inline]
    #[must_use]
    pub fn od(&self) -> &'a [u8] {
        self.octets
            .get(2 + self.sequence.pd_out_len()..)
            .unwrap_or_default()
    }

    /// Octets of the reply that this message asks for, CKS included.
    #[inline]
    #[must_use]
    pub fn reply_len(&self) -> usize {
        self.sequence.reply_len(self.mc())
    }
}

/// A device's reply whose checksum is right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Reply<'a> {
    octets: &'a [u8],
}

impl<'a> Reply<'a> {
    /// Checks received octets.
    ///
    /// # Errors
    /// [`LineError::NoReply`] for no octets, or [`LineError::Checksum`].
    #[inline]
    pub const fn parse(octets: &'a [u8]) -> Result<Self, LineError> {
        match *octets {
            [] => Err(LineError::NoReply),
            [.., cks] if checksum::holds(octets, cks) => Ok(Self { octets }),
            _ => Err(LineError::Checksum),
        }
    }

    /// Puts the checksum into the last of `octets`, whose status bits are kept.
    ///
    /// # Errors
    /// [`LineError::Length`] for no octets.
    #[inline]
    pub const fn seal(octets: &'a mut [u8]) -> Result<Self, LineError> {
        let [.., cks] = *octets else {
            return Err(LineError::Length);
        };
        let sealed = checksum::sealed(octets, cks);
        if let [.., cks] = octets {
            *cks = sealed;
        }
        Ok(Self { octets })
    }

    /// All of the reply.
    #[inline]
    #[must_use]
    pub const fn octets(&self) -> &'a [u8] {
        self.octets
    }

    /// The last octet.
    #[inline]
    #[must_use]
    pub fn cks(&self) -> Cks {
        Cks(self.octets.last().copied().unwrap_or_default())
    }

    /// The on-request data and the input process data, taking this as the reply to `mc`.
    ///
    /// # Errors
    /// [`LineError::Length`] if that reply has another length.
    #[inline]
    pub fn split(&self, sequence: MSequence, mc: Mc) -> Result<(&'a [u8], &'a [u8]), LineError> {
        let od_len = if mc.is_read() { sequence.od_len() } else { 0 };
        match self.octets.split_at_checked(od_len) {
            Some((od, [pd @ .., _cks])) if pd.len() == sequence.pd_in_len() => Ok((od, pd)),
            _ => Err(LineError::Length),
        }
    }
}
