//! All of the engine's data whose size is fixed: the state of the link and the process data.

use iolink_phy::{
    Capability, Cks, CycleTime, Faults, MAX_PD_LEN, MSequence, Mc, Page1, Rate, timing,
};

use super::frame::Frame;
use super::interleaved::{Held, Interleaving};
use super::pages::Switch;
use super::{NOTHING, Notices};
use crate::device::{LinkState, alarm::Alarm, pad::pad, unconfirmed};

/// T_FBD at least, so that a master that repeats Fallback at leisure is still answered.
const FALLBACK_FLOOR_US: u32 = 10_000;
/// T_FBD at most, with room for a late poll.
const FALLBACK_CEILING_US: u32 = timing::FALLBACK_MAX_US - 4_000;

/// A Cortex-M0 reaches an octet among the first 32 in one instruction, and a word among the first
/// 128. Hence the order.
#[derive(Debug)]
#[repr(C)]
pub(in crate::device) struct Link {
    /// The latest message, and whether it has yet to be acted on.
    pub(super) mc: Mc,
    pub(super) pending: bool,
    /// The message before it.
    pub(super) previous: Mc,
    /// The read whose answer stands in the frame.
    pub(super) staged: Mc,
    pub(super) state: LinkState,
    pub(super) rate: Rate,
    pub(super) capability: Capability,
    pub(super) setup_changed: bool,
    /// Whether a message of the wrong type was the last thing heard.
    pub(super) thrown: bool,
    /// Whether the rules of revision 1.0 apply in OPERATE.
    pub(super) legacy: bool,
    /// Whether the master has shown that it is of revision 1.1.
    pub(super) modern_master: bool,
    /// Whether the master has asked for revision 1.0.
    pub(super) downgraded: bool,
    pub(super) master_cycle_time: u8,
    pub(super) last_command: u8,
    /// Whether the master has declared its output data valid.
    pub(super) output_enabled: bool,
    pub(super) output_len: u8,
    pub(super) input_valid: bool,
    /// Whether the event memory holds something.
    pub(super) flagged: bool,
    /// The validity that a revision 1.0 master has last read, and the one it has confirmed.
    pub(super) shown_invalid: bool,
    pub(super) confirmed_invalid: bool,
    pub(super) notices: Notices,
    pub(super) upload_request: bool,
    /// A restart that waits until the master has its response, and the identity after it.
    pub(super) restart: Option<LinkState>,
    pub(super) restart_identity: u8,
    /// 0 for the device's own page, or the number of a compatible one, from 1.
    pub(super) identity: u8,
    /// Whether the output data has turned stale since the latest message.
    pub(super) lapsed: bool,
    pub(super) frame: Frame,
    pub(super) sequence: MSequence,
    /// When the output data turns stale; off while it is not valid.
    pub(super) stale_at: Alarm,
    /// Until when a "disappears" has to wait.
    pub(super) hold_until: Alarm,
    /// When to go back to SIO, after a wake-up or Fallback.
    pub(super) sio_at: Alarm,
    pub(super) compatible: &'static [Page1],
    pub(super) messages: u32,
    pub(super) own: Page1,
    pub(super) page_2: [u8; 16],
    /// RevisionID and DeviceID as the master wants them.
    pub(super) wanted: [u8; 4],
    pub(super) modern_sequence: Option<MSequence>,
    pub(super) legacy_sequence: Option<MSequence>,
    pub(super) interleaving: Option<&'static Interleaving>,
    pub(super) switch: Option<Switch>,
    pub(super) checksum_errors: u32,
    pub(super) type_errors: u32,
    pub(super) timing_errors: u32,
    pub(super) phy_errors: u16,
    pub(super) chip_resets: u16,
    pub(super) faults: Faults,
    pub(super) faults_seen: Faults,
    /// The last valid output data.
    pub(super) output: [u8; MAX_PD_LEN],
    pub(super) held: Held,
}

#[cfg(feature = "defmt")]
impl defmt::Format for Link {
    fn format(&self, f: defmt::Formatter<'_>) {
        let (state, sequence) = (self.state, self.sequence);
        defmt::write!(f, "Link {{ state: {}, sequence: {} }}", state, sequence);
    }
}

impl Link {
    /// Of no use until it is described.
    #[inline(always)] // Stores into zeroed memory are smaller than an image of it.
    pub(super) const fn blank() -> Self {
        Self {
            mc: NOTHING,
            pending: false,
            previous: NOTHING,
            staged: NOTHING,
            state: LinkState::Sio,
            rate: Rate::Com1,
            capability: Capability(0),
            setup_changed: false,
            thrown: false,
            legacy: false,
            modern_master: false,
            downgraded: false,
            master_cycle_time: 0,
            last_command: 0,
            output_enabled: false,
            output_len: 0,
            input_valid: false,
            flagged: false,
            shown_invalid: false,
            confirmed_invalid: false,
            notices: Notices::NONE,
            upload_request: false,
            restart: None,
            restart_identity: 0,
            identity: 0,
            lapsed: false,
            frame: Frame::new(),
            sequence: MSequence::TYPE_0,
            stale_at: Alarm::OFF,
            hold_until: Alarm::OFF,
            sio_at: Alarm::OFF,
            compatible: &[],
            messages: 0,
            own: Page1([0; 16]),
            page_2: [unconfirmed::FILLER; 16],
            wanted: [0; 4],
            modern_sequence: None,
            legacy_sequence: None,
            interleaving: None,
            switch: None,
            checksum_errors: 0,
            type_errors: 0,
            timing_errors: 0,
            phy_errors: 0,
            chip_resets: 0,
            faults: Faults::empty(),
            faults_seen: Faults::empty(),
            output: [0; _],
            held: Held::NOTHING,
        }
    }

    /// Whether STARTUP is over, so that ISDUs and events travel.
    pub(super) fn is_identified(&self) -> bool {
        matches!(self.state, LinkState::Preoperate | LinkState::Operate)
    }

    /// The code of interleaved mode, while that is in use.
    pub(super) fn interleaved(&self) -> Option<&'static Interleaving> {
        self.interleaving.filter(|_| self.sequence.is_interleaved())
    }

    /// The last valid input data.
    pub fn last_input(&self) -> &[u8] {
        self.frame.input()
    }

    /// The last valid output data.
    pub fn last_output(&self) -> &[u8] {
        self.output.get(..self.output_len.into()).unwrap_or(&[])
    }

    #[inline(never)]
    pub(super) fn store_output(&mut self, data: &[u8]) {
        if let Some(output) = self.output.get_mut(..data.len()) {
            pad(output, data);
        }
    }

    pub(super) fn expire_output(&mut self) {
        (self.stale_at, self.held.gathered) = (Alarm::OFF, 0);
    }

    pub(super) fn disable_output(&mut self) {
        self.output_enabled = false;
        self.expire_output();
    }

    /// Validity only has a meaning in OPERATE, and with input data.
    #[inline(never)]
    pub(super) fn is_input_invalid(&self) -> bool {
        self.state == LinkState::Operate
            && self.frame.input_len > 0
            && (!self.input_valid || self.held.invalid)
    }

    /// Revision 1.0 has no bit for validity in CKS, and reports each change as an event.
    #[inline(never)]
    pub(super) fn refresh_cks(&mut self) {
        let invalid = self.is_input_invalid();
        let untold = (invalid != self.confirmed_invalid) | (invalid != self.shown_invalid);
        let event = (self.flagged | self.legacy & untold) & self.is_identified();
        self.frame.set_cks(Cks::new(event, !invalid | self.legacy));
    }

    /// MasterCycleTime, or the longest there is if the master has stated none.
    #[inline(never)]
    pub(super) fn cycle_us(&self) -> u32 {
        let time = CycleTime::from_octet(self.master_cycle_time);
        time.unwrap_or(CycleTime::MAX).as_us()
    }

    /// T_FBD counts from the end of the reply, so one more cycle is added for that.
    pub(super) fn fallback_us(&self) -> u32 {
        let cycle = match self.state {
            LinkState::Operate => self.cycle_us(),
            _ => self.rate.bits_to_us(self.sequence.init_cycle_bits()),
        };
        ((timing::FALLBACK_MIN_CYCLES + 1) * cycle).clamp(FALLBACK_FLOOR_US, FALLBACK_CEILING_US)
    }
}
