//! Process data and its validity, whole in each message or interleaved (7.3.4).

use iolink_phy::{Channel, MAX_PD_LEN, MSequence, Mc, PdLength};

use super::port::Flags;
use super::unconfirmed::PADDING;
use super::{OutputError, Port};

/// How far input data can be trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Validity {
    /// It is current, and the device vouches for it.
    Valid = 2,
    /// It is current, but the device calls it invalid or has not passed the port's checks.
    Invalid = 1,
    /// It is left from before the exchange stopped, or nothing has come yet.
    #[default]
    Stale = 0,
}

/// The device's latest whole input data.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub struct Input {
    len: u8,
    pub(super) validity: Validity,
    data: [u8; MAX_PD_LEN],
}

impl Input {
    pub(super) const NONE: Self = Self {
        data: [0; MAX_PD_LEN],
        len: 0,
        validity: Validity::Stale,
    };

    /// The data, if it is [valid](Validity::Valid).
    #[inline]
    #[must_use]
    pub fn valid(&self) -> Option<&[u8]> {
        (self.validity == Validity::Valid).then(|| self.octets())
    }

    /// The data, whatever its validity.
    #[inline]
    #[must_use]
    pub fn octets(&self) -> &[u8] {
        self.data.get(..self.len.into()).unwrap_or_default()
    }

    /// How far the data can be trusted.
    #[inline]
    #[must_use]
    pub const fn validity(&self) -> Validity {
        self.validity
    }

    #[inline(always)]
    pub(super) fn store(&mut self, data: &[u8]) {
        copy(&mut self.data, data);
    }

    #[inline(always)]
    fn vouch(&mut self, valid: bool) {
        self.validity = if valid {
            Validity::Valid
        } else {
            Validity::Invalid
        };
    }
}

/// Copies up to 32 octets. The remainder stands in for a bounds check, and keeps this a loop, which
/// for a few octets is quicker than `memcpy`.
#[inline(always)]
fn copy(to: &mut [u8], from: &[u8]) {
    for (at, octet) in from.iter().enumerate().rev() {
        if let Some(slot) = to.get_mut(at % MAX_PD_LEN) {
            *slot = *octet;
        }
    }
}

/// Copies what fits of `from`, and pads the rest of `to`.
#[inline(never)]
pub(super) fn fill(to: &mut [u8], from: &[u8]) {
    for (at, slot) in to.iter_mut().enumerate() {
        *slot = from.get(at).copied().unwrap_or(PADDING);
    }
}

/// How far the user's output data has come. Only interleaving has the steps after `Set`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Invalid,
    Set,
    Staged,
    Delivered,
}

/// The output data, and the message on its way, which is built around that data.
///
/// | octets | a read, or a write with output data | any other write | an interleaved write |
/// |---|---|---|---|
/// | 0..2 | MC and CKT | | |
/// | 2..34 | output data, on-request data | output data | output data |
/// | 34..38 | on-request data | the message | the message |
/// | 38..70 | on-request data | the message | the data that travels in pieces |
#[derive(Debug)]
pub(super) struct Frame([u8; Self::STAGE + MAX_PD_LEN]);

impl Frame {
    const OUTPUT: usize = 2;
    const PLAIN: usize = Self::OUTPUT + MAX_PD_LEN;
    const STAGE: usize = Self::PLAIN + 4;

    pub(super) const fn new() -> Self {
        Self([0; _])
    }

    /// The octets from the start of the message `mc` on.
    #[inline(always)]
    pub(super) fn message(&mut self, sequence: MSequence, mc: Mc) -> &mut [u8] {
        if mc.is_read() || sequence.pd_out_len() > 0 {
            &mut self.0
        } else {
            &mut self.0[Self::PLAIN..]
        }
    }

    /// Where a write has its on-request data.
    pub(super) fn on_request_data(&mut self, sequence: MSequence) -> &mut [u8] {
        let start = match sequence.pd_out_len() {
            0 => Self::PLAIN + 2,
            len => Self::OUTPUT + len,
        };
        (self.0.get_mut(start..start + sequence.od_len())).unwrap_or_default()
    }

    /// The room for output data, and that for interleaved data in transit.
    #[inline(always)]
    fn parts(&mut self) -> (&mut [u8], &mut [u8]) {
        let (head, stage) = self.0.split_at_mut(Self::STAGE);
        (
            head.get_mut(Self::OUTPUT..Self::PLAIN).unwrap_or_default(),
            stage,
        )
    }
}

/// The octets that ProcessDataIn or ProcessDataOut stands for.
#[inline(never)]
fn octets(coding: u8) -> u8 {
    PdLength::from_octet(coding).map_or(0, PdLength::octets) as u8
}

impl<const ISDU: usize> Port<ISDU> {
    /// Takes new output data, and declares it valid.
    #[inline]
    pub(super) fn store_output(&mut self, data: &[u8], in_use: bool) -> Result<(), OutputError> {
        if data.len() > MAX_PD_LEN || (in_use && data.len() != usize::from(self.output_len)) {
            return Err(OutputError::Length);
        }
        copy(self.frame.parts().0, data);
        self.output_len = data.len() as u8;
        if self.progress == Progress::Invalid {
            (self.progress, self.quiet) = (Progress::Set, false);
        }
        Ok(())
    }

    /// Whether the device may be told that its output data is valid.
    pub(super) fn has_output(&self) -> bool {
        let ready = if self.sequence.is_interleaved() {
            Progress::Delivered
        } else {
            Progress::Set
        };
        self.output_len > 0 && self.progress == ready
    }

    /// Ends an exchange of process data that took one message.
    #[inline(always)]
    pub(super) fn count_cycle(&mut self, valid: bool) {
        self.input.vouch(valid);
        self.counters.cycles = self.counters.cycles.wrapping_add(1);
    }

    /// Readies the process data for a device that enters OPERATE.
    pub(super) fn start_process_data(&mut self) {
        let [_, _, _, _, _, pd_in, pd_out, ..] = self.page.0;
        let (pd_in, pd_out) = (octets(pd_in), octets(pd_out));
        if core::mem::replace(&mut self.input.len, pd_in) != pd_in {
            fill(&mut self.input.data, &[]);
        }
        if core::mem::replace(&mut self.output_len, pd_out) != pd_out {
            fill(self.frame.parts().0, &[]);
            self.progress = Progress::Invalid;
        } else if self.progress != Progress::Invalid {
            self.progress = Progress::Set;
        }
        self.cursor = 0;
        if self.sequence.is_interleaved() {
            self.flags |= Flags::SEGMENT_NEXT;
        }
    }

    /// Where the cursor goes from input to output data.
    fn input_end(&self) -> u8 {
        self.input.len.wrapping_add(1) & !1
    }

    /// The next TYPE_1_1 message, and the `data` of a write.
    pub(super) fn next_segment(&mut self, data: &mut [u8; 2]) -> Mc {
        let Some(offset) = self.cursor.checked_sub(self.input_end()) else {
            return Mc::read(Channel::Process, self.cursor);
        };
        let (output, stage) = self.frame.parts();
        if offset == 0 {
            fill(
                stage,
                output.get(..self.output_len.into()).unwrap_or(output),
            );
            if self.progress == Progress::Set {
                self.progress = Progress::Staged;
            }
        }
        if let Some(&[first, second, ..]) = stage.get(offset.into()..) {
            *data = [first, second];
        }
        Mc::write(Channel::Process, offset)
    }

    /// Takes the reply to a TYPE_1_1 message.
    pub(super) fn segment_done(&mut self, data: &[u8], valid: bool) {
        let (cursor, input_end) = (self.cursor, self.input_end());
        let valid = valid && (cursor == 0 || !self.flags.contains(Flags::SEGMENTS_INVALID));
        self.flags.set(Flags::SEGMENTS_INVALID, !valid);
        let (_, stage) = self.frame.parts();
        if cursor < input_end {
            fill(stage.get_mut(cursor.into()..).unwrap_or_default(), data);
        }
        self.cursor = cursor.wrapping_add(2);
        if self.cursor == input_end || input_end == 0 {
            fill(&mut self.input.data, stage);
            self.input.vouch(valid);
        }
        if self.cursor >= input_end.wrapping_add(self.output_len) {
            self.cursor = 0;
            if self.progress == Progress::Staged {
                self.progress = Progress::Delivered;
            }
            self.counters.cycles = self.counters.cycles.wrapping_add(1);
        }
    }
}
