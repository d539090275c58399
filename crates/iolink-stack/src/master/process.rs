//! Process data and its validity, whole in each message or interleaved (7.3.4).

use iolink_phy::driver::copy;
use iolink_phy::{Channel, MAX_PD_LEN, Mc};

use super::port::Flags;
use super::unconfirmed::INTERLEAVED_PADDING;
use super::{OutputError, Port};

/// How far input data can be trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Validity {
    /// It is current, and the device vouches for it.
    Valid,
    /// It is current, but the device calls it invalid or has not passed the port's checks.
    Invalid,
    /// It is left from before the exchange stopped, or nothing has come yet.
    #[default]
    Stale,
}

/// The device's latest whole input data.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Input {
    data: [u8; MAX_PD_LEN],
    len: u8,
    pub(super) validity: Validity,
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

    #[inline]
    pub(super) fn update(&mut self, data: &[u8], valid: bool) {
        copy(&mut self.data, data);
        self.validity = if valid {
            Validity::Valid
        } else {
            Validity::Invalid
        };
    }
}

/// How far the user's output data has come. Only interleaving has the steps after `Set`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    Invalid,
    Set,
    Staged,
    Delivered,
}

/// The output data, and the position in an interleaved exchange.
#[derive(Debug)]
pub(super) struct Output {
    /// The data behind room for MC and CKT, so that an idle message is sealed in place.
    pub(super) frame: [u8; 2 + MAX_PD_LEN],
    len: u8,
    progress: Progress,
    /// Counts through the input octets, rounded up to pairs, and then through the output octets.
    cursor: u8,
}

impl Output {
    pub(super) const NONE: Self = Self {
        frame: [0; 2 + MAX_PD_LEN],
        len: 0,
        progress: Progress::Invalid,
        cursor: 0,
    };

    /// Takes new data, and tells whether it was invalid before.
    #[inline]
    pub(super) fn set(&mut self, data: &[u8], in_use: bool) -> Result<bool, OutputError> {
        if data.len() > MAX_PD_LEN || (in_use && data.len() != usize::from(self.len)) {
            return Err(OutputError::Length);
        }
        let [_, _, field @ ..] = &mut self.frame;
        copy(field, data);
        self.len = data.len() as u8;
        let was_invalid = self.progress == Progress::Invalid;
        if was_invalid {
            self.progress = Progress::Set;
        }
        Ok(was_invalid)
    }

    pub(super) fn invalidate(&mut self) {
        self.progress = Progress::Invalid;
    }

    pub(super) fn is_expected(&self) -> bool {
        self.len > 0
    }

    /// Whether the device may be told that its output data is valid.
    pub(super) fn is_valid(&self, interleaved: bool) -> bool {
        self.is_expected()
            && match self.progress {
                Progress::Invalid => false,
                Progress::Set | Progress::Staged => !interleaved,
                Progress::Delivered => true,
            }
    }

    fn advance(&mut self, from: Progress, to: Progress) {
        if self.progress == from {
            self.progress = to;
        }
    }
}

/// The octets of the ISDU buffer that interleaving needs to keep data of these lengths whole.
/// It needs none while there is room behind the input data.
pub(super) fn borrowed_len(pd_in: usize, pd_out: usize) -> usize {
    let len = pd_in.max(pd_out);
    if pd_in + len <= MAX_PD_LEN { 0 } else { len }
}

impl<const ISDU: usize> Port<ISDU> {
    /// Readies the process data for a device that enters OPERATE.
    pub(super) fn start_process_data(&mut self) {
        let (pd_in, pd_out) = self.process_data_lengths();
        if usize::from(self.input.len) != pd_in {
            self.input = Input::NONE;
            self.input.len = pd_in as u8;
        }
        let output = &mut self.output;
        let fits = usize::from(output.len) == pd_out && output.progress != Progress::Invalid;
        output.progress = if fits {
            Progress::Set
        } else {
            Progress::Invalid
        };
        output.len = pd_out as u8;
        output.cursor = 0;
        if self.sequence.is_interleaved() {
            self.transfer.lend(borrowed_len(pd_in, pd_out));
        }
    }

    pub(super) fn process_data_lengths(&self) -> (usize, usize) {
        let octets = |length: Result<iolink_phy::PdLength, _>| length.map_or(0, |pd| pd.octets());
        (octets(self.page.pd_in()), octets(self.page.pd_out()))
    }

    /// The input data, the output data, and where either stands while it travels in pieces.
    fn stage(&mut self) -> (&mut [u8], &[u8], &mut [u8]) {
        let (input, spare) = (self.input.data)
            .split_at_mut_checked(self.input.len.into())
            .unwrap_or_default();
        let output = (self.output.frame)
            .get(2..2 + usize::from(self.output.len))
            .unwrap_or_default();
        match self.transfer.lent() {
            [] => (input, output, spare),
            lent => (input, output, lent),
        }
    }

    /// The next TYPE_1_1 message.
    pub(super) fn next_segment(&mut self) -> Mc {
        match self
            .output
            .cursor
            .checked_sub(self.input.len.wrapping_add(1) & !1)
        {
            None => Mc::read(Channel::Process, self.output.cursor),
            Some(offset) => {
                if offset == 0 {
                    let (_, output, stage) = self.stage();
                    copy(stage, output);
                    self.output.advance(Progress::Set, Progress::Staged);
                }
                Mc::write(Channel::Process, offset)
            }
        }
    }

    /// The data of the TYPE_1_1 write `mc`.
    pub(super) fn segment(&mut self, mc: Mc) -> [u8; 2] {
        let (_, output, stage) = self.stage();
        let rest = stage.get(mc.address().into()..output.len());
        let mut segment = [INTERLEAVED_PADDING; 2];
        copy(&mut segment, rest.unwrap_or_default());
        segment
    }

    /// Takes the reply to the TYPE_1_1 message `mc`.
    pub(super) fn segment_done(&mut self, mc: Mc, data: &[u8], valid: bool) {
        let offset = usize::from(mc.address());
        let valid = valid && (offset == 0 || self.flags.contains(Flags::SEGMENTS_VALID));
        self.flags.set(Flags::SEGMENTS_VALID, valid);
        let (input, output, stage) = self.stage();
        let (mut whole, mut round) = (input.is_empty(), offset + 2 >= output.len());
        if mc.is_read() {
            copy(stage.get_mut(offset..).unwrap_or_default(), data);
            whole = offset + 2 >= input.len();
            round = whole && output.is_empty();
            if whole {
                copy(input, stage);
            }
        }
        if whole {
            self.input.update(&[], valid);
        }
        self.output.cursor = self.output.cursor.wrapping_add(2);
        if round {
            self.output.cursor = 0;
            self.output.advance(Progress::Staged, Progress::Delivered);
            self.counters.cycles = self.counters.cycles.wrapping_add(1);
        }
    }
}
