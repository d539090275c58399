//! M-sequence types (A.2), and the choice of one from what a device declares.

use super::octet::{Ckt, Mc};
use super::page::{Capability, Revision};
use crate::{EncodingError, MAX_PD_LEN, UartFrame};

/// The name of an M-sequence type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)] // The top two bits are those of CKT.
pub enum MSequenceType {
    /// One on-request octet.
    Type0 = 0x00,
    /// Two octets of process data, taking turns with TYPE_1_2.
    Type1_1 = 0x41,
    /// Two on-request octets.
    Type1_2 = 0x42,
    /// 8 or 32 on-request octets.
    Type1V = 0x4F,
    /// One on-request octet and one octet in.
    Type2_1 = 0x81,
    /// One on-request octet and two octets in.
    Type2_2 = 0x82,
    /// One on-request octet and one octet out.
    Type2_3 = 0x83,
    /// One on-request octet and two octets out.
    Type2_4 = 0x84,
    /// One on-request octet and one octet each way.
    Type2_5 = 0x85,
    /// One on-request octet and two octets each way.
    Type2_6 = 0x86,
    /// Any on-request size, and up to 32 octets each way.
    Type2V = 0x8F,
}

/// The shape of one exchange: a type and the lengths of its parts. Only legal shapes can be made.
///
/// The master sends `MC CKT [PD out] [OD on a write]` and the device answers
/// `[OD on a read] [PD in] CKS`, where PD is process data and OD is on-request data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))] // Copied and compared as one word, also on a Cortex-M0.
pub struct MSequence {
    kind: MSequenceType,
    od: u8,
    pd_in: u8,
    pd_out: u8,
}

impl MSequence {
    /// TYPE_0, which every link starts with.
    pub const TYPE_0: Self = Self::of(MSequenceType::Type0, 1, 0, 0);
    /// TYPE_1_1 taking turns with TYPE_1_2. The two have the same lengths: on the process channel,
    /// the two octets of on-request data are process data instead.
    pub const TYPE_1_1: Self = Self::of(MSequenceType::Type1_1, 2, 0, 0);
    /// TYPE_1_2.
    pub const TYPE_1_2: Self = Self::of(MSequenceType::Type1_2, 2, 0, 0);
    /// TYPE_1_V with 8 on-request octets.
    pub const TYPE_1_V8: Self = Self::of(MSequenceType::Type1V, 8, 0, 0);
    /// TYPE_1_V with 32 on-request octets.
    pub const TYPE_1_V32: Self = Self::of(MSequenceType::Type1V, 32, 0, 0);
    /// TYPE_2_1.
    pub const TYPE_2_1: Self = Self::of(MSequenceType::Type2_1, 1, 1, 0);
    /// TYPE_2_2.
    pub const TYPE_2_2: Self = Self::of(MSequenceType::Type2_2, 1, 2, 0);
    /// TYPE_2_3.
    pub const TYPE_2_3: Self = Self::of(MSequenceType::Type2_3, 1, 0, 1);
    /// TYPE_2_4.
    pub const TYPE_2_4: Self = Self::of(MSequenceType::Type2_4, 1, 0, 2);
    /// TYPE_2_5.
    pub const TYPE_2_5: Self = Self::of(MSequenceType::Type2_5, 1, 1, 1);
    /// TYPE_2_6, which V1.1.3 replaced by TYPE_2_V. [`operate`](Self::operate) never chooses it,
    /// but an older device with 2 + 1 or 1 + 2 octets may expect it, padded.
    pub const TYPE_2_6: Self = Self::of(MSequenceType::Type2_6, 1, 2, 2);

    const fn of(kind: MSequenceType, od: u8, pd_in: u8, pd_out: u8) -> Self {
        Self {
            kind,
            od,
            pd_in,
            pd_out,
        }
    }

    /// TYPE_2_V with these lengths in octets.
    ///
    /// # Errors
    /// `od` is not 1, 2, 8 or 32; or there is no process data, or more than 32 octets one way.
    pub const fn type_2_v(od: usize, pd_in: usize, pd_out: usize) -> Result<Self, EncodingError> {
        if !matches!(od, 1 | 2 | 8 | 32) {
            Err(EncodingError::OnRequestLength)
        } else if pd_in > MAX_PD_LEN || pd_out > MAX_PD_LEN || pd_in + pd_out == 0 {
            Err(EncodingError::ProcessDataLength)
        } else {
            Ok(Self::of(
                MSequenceType::Type2V,
                od as u8,
                pd_in as u8,
                pd_out as u8,
            ))
        }
    }

    /// The sequence of PREOPERATE (Table A.8), a state that revision 1.0 lacks.
    #[must_use]
    pub const fn preoperate(capability: Capability) -> Self {
        match capability.preoperate_code() {
            0 => Self::TYPE_0,
            1 => Self::TYPE_1_2,
            2 => Self::TYPE_1_V8,
            _ => Self::TYPE_1_V32,
        }
    }

    /// The sequence of OPERATE (Tables A.9 and A.10), for process data lengths in octets.
    ///
    /// # Errors
    /// A length is over 32, or the tables have no row for this capability with these lengths.
    pub const fn operate(
        revision: Revision,
        capability: Capability,
        pd_in: usize,
        pd_out: usize,
    ) -> Result<Self, EncodingError> {
        if pd_in > MAX_PD_LEN || pd_out > MAX_PD_LEN {
            return Err(EncodingError::ProcessDataLength);
        }
        let legacy = revision.is_legacy();
        let long = pd_in > 2 || pd_out > 2;
        // Revision 1.0 looks at the code only when there is no process data.
        let code = if legacy && pd_in + pd_out > 0 {
            0
        } else {
            capability.operate_code()
        };
        let od = match (code, pd_in, pd_out) {
            (0, 0, 0) => return Ok(Self::TYPE_0),
            (1, 0, 0) => return Ok(Self::TYPE_1_2),
            (6, 0, 0) if !legacy => return Ok(Self::TYPE_1_V8),
            (7, 0, 0) if !legacy => return Ok(Self::TYPE_1_V32),
            (_, 0, 0) => return Err(EncodingError::Capability),
            (0, 1, 0) => return Ok(Self::TYPE_2_1),
            (0, 2, 0) => return Ok(Self::TYPE_2_2),
            (0, 0, 1) => return Ok(Self::TYPE_2_3),
            (0, 0, 2) => return Ok(Self::TYPE_2_4),
            (0, 1, 1) => return Ok(Self::TYPE_2_5),
            (0, ..) if legacy || long => return Ok(Self::TYPE_1_1),
            (0, ..) => 1,
            (4, ..) if long => 1,
            (5, ..) => 2,
            (6, ..) => 8,
            (7, ..) => 32,
            _ => return Err(EncodingError::Capability),
        };
        Self::type_2_v(od, pd_in, pd_out)
    }

    /// The type's name.
    #[inline]
    #[must_use]
    pub const fn kind(self) -> MSequenceType {
        self.kind
    }

    /// Whether process data and on-request data travel in alternate cycles (7.3.4.2).
    #[inline]
    #[must_use]
    pub const fn is_interleaved(self) -> bool {
        matches!(self.kind, MSequenceType::Type1_1)
    }

    /// The CKT octet of this type, with a checksum of zero.
    #[inline]
    #[must_use]
    pub const fn ckt(self) -> Ckt {
        Ckt(self.kind as u8 & 0xC0)
    }

    /// Octets of on-request data: 1, 2, 8 or 32.
    #[inline]
    #[must_use]
    pub const fn od_len(self) -> usize {
        self.od as usize
    }

    /// Octets of process data in every reply. Zero for all of TYPE_1.
    #[inline]
    #[must_use]
    pub const fn pd_in_len(self) -> usize {
        self.pd_in as usize
    }

    /// Octets of process data in every message. Zero for all of TYPE_1.
    #[inline]
    #[must_use]
    pub const fn pd_out_len(self) -> usize {
        self.pd_out as usize
    }

    /// Octets of the master message that starts with `mc`.
    #[inline]
    #[must_use]
    pub const fn message_len(self, mc: Mc) -> usize {
        2 + self.pd_out_len() + if mc.is_read() { 0 } else { self.od_len() }
    }

    /// Octets of the reply to `mc`, CKS included.
    #[inline]
    #[must_use]
    pub const fn reply_len(self, mc: Mc) -> usize {
        1 + self.pd_in_len() + if mc.is_read() { self.od_len() } else { 0 }
    }

    /// The longest that the exchange started by `mc` may take, in bit times (A.3.6).
    #[inline]
    #[must_use]
    pub const fn max_bits(self, mc: Mc) -> u16 {
        use crate::timing::{DEVICE_GAP_MAX_BITS, MASTER_GAP_MAX_BITS, RESPONSE_MAX_BITS};
        let (m, n) = (self.message_len(mc) as u16, self.reply_len(mc) as u16);
        (m + n) * UartFrame::BITS
            + RESPONSE_MAX_BITS
            + (m - 1) * MASTER_GAP_MAX_BITS
            + (n - 1) * DEVICE_GAP_MAX_BITS
    }

    /// t_initcyc in bit times: the least time from one message's start to the next in STARTUP and
    /// PREOPERATE (Tables A.7 and A.8).
    #[must_use]
    pub const fn init_cycle_bits(self) -> u16 {
        match self.od {
            ..=2 => 100,
            3..=8 => 210,
            _ => 550,
        }
    }
}
