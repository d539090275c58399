//! The engine's side towards the line: messages, master commands and timers (7.3.2, 7.3.3).

use iolink_phy::{
    Channel, Cks, CycleTime, DeviceEvent, Instant, LineError, MAX_REPLY_LEN, MSequence,
    MasterCommand, Mc, Message, PdLength, Reply, Revision, driver::copy, page_address, timing,
};

use super::{Engine, NOTHING, Setup};
use crate::device::{LinkState, alarm::Alarm, unconfirmed};
use crate::event::StatusCode;
use crate::isdu::SystemCommand;

/// T_DSIO, in the middle of its range.
const SIO_RETURN_US: u32 = (timing::SIO_RETURN_MIN_US + timing::SIO_RETURN_MAX_US) / 2;
/// T_FBD at least, so that a master that repeats Fallback at leisure is still answered.
const FALLBACK_FLOOR_US: u32 = 10_000;
/// T_FBD at most, with room for a late poll.
const FALLBACK_CEILING_US: u32 = timing::FALLBACK_MAX_US - 4_000;

const WRITE_COMMAND: Mc = Mc::write(Channel::Page, page_address::MASTER_COMMAND);

impl<const ISDU: usize, const EVENTS: usize> Engine<ISDU, EVENTS> {
    /// Gives the reply to a message, with its checksum bits zero, and does nothing that can wait.
    /// Call [`complete`](Self::complete) once the reply is on its way, or has failed.
    ///
    /// The message is one of the present [`sequence`](Self::sequence). There is no reply in
    /// [`LinkState::Silent`].
    #[inline]
    pub fn receive(&mut self, message: Message<'_>) -> Option<&[u8]> {
        if self.state == LinkState::Silent {
            return None;
        }
        let mc = message.mc();
        self.pending = Some(mc);
        if !mc.is_read() {
            self.keep(mc, message.od());
        } else if mc != self.staged {
            self.stage(mc);
        }
        if self.sequence.pd_out_len() > 0 && self.output.enabled {
            self.output.store(message.pd_out());
        }
        self.frame.reply(mc.is_read())
    }

    /// Acts on the message that [`receive`](Self::receive) answered, and prepares the next reply.
    pub fn complete(&mut self, now: Instant) {
        let Some(mc) = self.pending.take() else {
            return;
        };
        self.status.messages = self.status.messages.wrapping_add(1);
        if matches!(self.state, LinkState::Sio | LinkState::Awake) {
            (self.state, self.sio_at) = (LinkState::Startup, Alarm::OFF);
        }
        if self.output.enabled && self.is_output_whole(mc) {
            let silence = unconfirmed::SILENT_CYCLES * self.cycle_us();
            self.output.expiry = Alarm::at(now.after_us(silence));
        }
        let previous_command = self.page_command.take();
        let octet = self.frame.od().first().copied().unwrap_or_default();
        match (mc.channel(), mc.address()) {
            (Channel::Isdu, _) if ISDU > 0 && self.serves_isdu && self.is_identified() => {
                self.transfer.advance(mc, self.frame.od());
            }
            _ if mc.is_read() => {}
            (Channel::Page, page_address::MASTER_COMMAND) => self.obey(now, octet),
            (Channel::Page, page_address::SYSTEM_COMMAND) => {
                self.page_command = Some(octet);
                if previous_command != Some(octet) {
                    self.notices.command = Some(SystemCommand(octet));
                }
            }
            (Channel::Page, address) => self.pages.write(address, octet),
            (Channel::Diagnosis, 0) if self.is_identified() => {
                self.events.confirm(now);
                self.confirmed_valid = self.shown_valid;
                self.request_upload();
                self.refresh_cks();
            }
            _ => {}
        }
        if mc.is_read() && mc.channel() == Channel::Process && !self.sequence.is_interleaved() {
            // This master polls on the process channel, where the answer never changes.
            self.staged = mc;
        } else if mc != self.staged || !self.transfer.is_idle() {
            self.prepare();
        }
    }

    /// Takes note of anything else that a transceiver reports. A message is left to
    /// [`receive`](Self::receive).
    #[inline(never)]
    pub fn notify(&mut self, now: Instant, event: DeviceEvent<'_>) {
        match event {
            DeviceEvent::WakeUp => {
                self.enter(LinkState::Awake, MSequence::TYPE_0);
                self.sio_at = Alarm::at(now.after_us(SIO_RETURN_US));
            }
            DeviceEvent::Failed(error) => self.count(error),
            DeviceEvent::Faults(faults) => {
                self.faults_seen |= faults.difference(self.status.faults);
                self.status.faults = faults;
            }
            DeviceEvent::ChipReset => {
                self.status.chip_resets = self.status.chip_resets.wrapping_add(1);
                self.enter(LinkState::Sio, MSequence::TYPE_0);
            }
            _ => {}
        }
    }

    /// Runs the timers. Call it at the [`deadline`](Self::deadline), and after each message.
    #[inline(never)]
    pub fn tick(&mut self, now: Instant) {
        if self.output.expiry.is_due(now) {
            self.output.expire();
        }
        if EVENTS > 0 && self.events.hold.is_due(now) {
            self.events.hold = Alarm::OFF;
            self.refresh_cks();
        }
        if let Some(restart) = self.restart.take_if(|_| self.transfer.is_idle()) {
            self.adopt(restart.identity);
            self.enter(restart.state, MSequence::TYPE_0);
        }
        if self.sio_at.is_due(now) {
            self.enter(LinkState::Sio, MSequence::TYPE_0);
        }
    }

    /// When [`tick`](Self::tick) has something to do, if ever.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        let timers = [self.output.expiry, self.events.hold, self.sio_at];
        timers
            .into_iter()
            .filter_map(Alarm::time)
            .reduce(Instant::earlier)
    }

    /// The sequence of the messages to come.
    #[must_use]
    pub fn sequence(&self) -> MSequence {
        self.sequence
    }

    /// How to set the transceiver up, if that has changed since the last call.
    #[inline]
    pub fn take_setup(&mut self) -> Option<Setup> {
        core::mem::take(&mut self.setup_changed).then_some(Setup {
            rate: self.rate,
            sequence: self.sequence,
            sio: matches!(self.state, LinkState::Sio | LinkState::Silent),
        })
    }

    /// All of one exchange, for use without a transceiver: checks the master's octets, acts on
    /// them, runs the timers, and gives the reply with its checksum.
    pub fn exchange<'r>(
        &mut self,
        now: Instant,
        octets: &[u8],
        buffer: &'r mut [u8; MAX_REPLY_LEN],
    ) -> Option<Reply<'r>> {
        self.tick(now);
        let message = Message::parse(octets, self.sequence);
        let message = message.inspect_err(|error| self.count(*error)).ok()?;
        let reply = self.receive(message)?;
        let buffer = buffer.get_mut(..reply.len())?;
        copy(buffer, reply);
        self.complete(now);
        self.tick(now);
        Reply::seal(buffer).ok()
    }

    /// What a runner does after each poll of its transceiver, which tells whether it reported
    /// anything. A message that may be waiting goes before the timers that it would restart.
    pub(in crate::device) fn settle<E>(
        &mut self,
        now: Instant,
        outcome: &Result<bool, E>,
    ) -> Option<Setup> {
        self.complete(now);
        if outcome.is_err() {
            self.count_phy_error();
        }
        if !matches!(outcome, Ok(true)) {
            self.tick(now);
        }
        self.take_setup()
    }

    pub(in crate::device) fn count_phy_error(&mut self) {
        self.status.phy_errors = self.status.phy_errors.wrapping_add(1);
    }

    fn count(&mut self, error: LineError) {
        let count = match error {
            LineError::WrongType => {
                if self.is_identified() {
                    self.enter(LinkState::Startup, MSequence::TYPE_0);
                }
                &mut self.status.type_errors
            }
            LineError::Length | LineError::Lost | LineError::NoReply => {
                &mut self.status.timing_errors
            }
            LineError::Transmit => return self.count_phy_error(),
            _ => &mut self.status.checksum_errors,
        };
        *count = count.wrapping_add(1);
    }

    /// Whether STARTUP is over, so that ISDUs and events travel.
    fn is_identified(&self) -> bool {
        matches!(self.state, LinkState::Preoperate | LinkState::Operate)
    }

    /// Saves a write's on-request data, in the part of the frame that its reply leaves out.
    #[inline]
    fn keep(&mut self, mc: Mc, od: &[u8]) {
        const VALID: u8 = MasterCommand::ProcessDataOutputOperate as u8;
        const INVALID: u8 = MasterCommand::DeviceOperate as u8;
        // These two commands already apply to the output data that they come with.
        match (mc, od) {
            (WRITE_COMMAND, [VALID, ..]) => self.output.enabled = self.state == LinkState::Operate,
            (WRITE_COMMAND, [INVALID, ..]) => self.output.disable(),
            _ => {}
        }
        self.staged = NOTHING;
        match (mc.channel(), od) {
            (Channel::Page | Channel::Diagnosis, [octet, ..]) | (_, [octet]) => {
                self.frame.set_octet(*octet)
            }
            _ => self.frame.set_od(od),
        }
    }

    /// Puts the answer to a read into the frame.
    #[inline(never)]
    fn stage(&mut self, mc: Mc) {
        self.staged = NOTHING;
        let octet = match (mc.channel(), mc.address()) {
            (Channel::Isdu, _) => {
                return self
                    .frame
                    .set_od(self.transfer.segment(mc, self.sequence.od_len()));
            }
            (Channel::Process, offset) if self.sequence.is_interleaved() => {
                if offset == 0 {
                    self.hold_input();
                } else if self.held_lost {
                    self.held_valid = false;
                    self.refresh_cks();
                }
                return self
                    .frame
                    .set_od(&self.frame.input_pair(offset, self.input_len));
            }
            (Channel::Page, address) => self.pages.read(address),
            (Channel::Diagnosis, 0) if self.is_identified() => self.status_code().0,
            (Channel::Diagnosis, address) if self.is_identified() => self.events.read(address),
            _ => 0,
        };
        self.frame.set_octet(octet);
    }

    /// Stages the answer to the read that is likely to come next.
    pub(super) fn prepare(&mut self) {
        let expected = self.transfer.expected(self.sequence.od_len());
        self.stage(expected);
        self.staged = expected;
    }

    fn hold_input(&mut self) {
        self.frame.hold_input(self.input_len);
        (self.held_lost, self.output.gathered) = (false, 0);
        if core::mem::replace(&mut self.held_valid, self.input_valid) != self.input_valid {
            self.refresh_cks();
        }
    }

    fn is_output_whole(&mut self, mc: Mc) -> bool {
        if !self.sequence.is_interleaved() {
            return true;
        }
        let carries_output = !mc.is_read() && mc.channel() == Channel::Process;
        self.held_lost |= carries_output;
        let (spare, pair) = self.frame.spare_and_pair();
        let whole = carries_output && self.output.gather(mc.address(), pair, spare);
        // Between two whole values, any message shows that the master is there.
        whole || self.output.expiry.is_set()
    }

    /// The validity to report. It only has a meaning in OPERATE, and with input data.
    fn is_input_valid(&self) -> bool {
        self.state != LinkState::Operate
            || self.input_len == 0
            || self.input_valid && (self.held_valid || !self.sequence.is_interleaved())
    }

    fn status_code(&mut self) -> StatusCode {
        self.shown_valid = !self.legacy || self.is_input_valid();
        StatusCode::with_details(self.events.freeze(), self.shown_valid)
    }

    /// Revision 1.0 has no bit for validity in CKS, and reports each change as an event.
    pub(super) fn refresh_cks(&mut self) {
        let valid = self.is_input_valid();
        let untold = self.legacy && (valid != self.confirmed_valid || valid != self.shown_valid);
        let event = (self.events.offer() || untold) && self.is_identified();
        self.frame.set_cks(Cks::new(event, valid || self.legacy));
    }

    /// MasterCycleTime, or the longest there is if the master has stated none.
    fn cycle_us(&self) -> u32 {
        let time = CycleTime::from_octet(self.pages.master_cycle_time);
        time.unwrap_or(CycleTime::MAX).as_us()
    }

    fn obey(&mut self, now: Instant, command: u8) {
        let Ok(command) = MasterCommand::from_octet(command) else {
            return;
        };
        self.status.last_command = Some(command);
        let capability = self.pages.page().capability();
        let modern = !self.pages.revision().is_legacy();
        match (command, self.state) {
            (MasterCommand::Fallback, _) if !self.sio_at.is_set() => {
                self.sio_at = Alarm::at(now.after_us(self.fallback_us()));
            }
            (MasterCommand::MasterIdent | MasterCommand::DeviceStartup, _) => {
                // With TYPE_0 in use, MasterIdent may be the only sign of a master starting over.
                self.modern_master |= command == MasterCommand::MasterIdent;
                self.enter(LinkState::Startup, MSequence::TYPE_0);
            }
            (MasterCommand::DeviceIdent, LinkState::Startup) => {
                let identity = self.pages.identify();
                if let Some(identity) = identity.filter(|new| *new != self.pages.identity) {
                    self.adopt(identity);
                    self.notices.identity = Some(identity);
                }
            }
            (MasterCommand::DevicePreoperate, LinkState::Startup) if modern => {
                self.modern_master = true;
                self.enter(LinkState::Preoperate, MSequence::preoperate(capability));
            }
            (MasterCommand::DeviceOperate, LinkState::Startup | LinkState::Preoperate) => {
                self.legacy = !(modern && self.modern_master);
                let revision = if self.legacy {
                    Revision::V1_0
                } else {
                    Revision::V1_1
                };
                let (pd_in, pd_out) = (self.input_len.into(), self.output.len.into());
                if let Ok(sequence) = MSequence::operate(revision, capability, pd_in, pd_out) {
                    self.enter(LinkState::Operate, sequence);
                }
            }
            _ => {}
        }
    }

    /// T_FBD counts from the end of the reply, so one more cycle is added for that.
    fn fallback_us(&self) -> u32 {
        let cycle = match self.state {
            LinkState::Operate => self.cycle_us(),
            _ => self.rate.bits_to_us(self.sequence.init_cycle_bits()),
        };
        ((timing::FALLBACK_MIN_CYCLES + 1) * cycle).clamp(FALLBACK_FLOOR_US, FALLBACK_CEILING_US)
    }

    /// Takes on one of the device's pages. Input data of another length is no longer valid.
    pub(super) fn adopt(&mut self, identity: u8) {
        self.pages.identity = identity;
        let page = self.pages.page();
        let octets = |length: Result<PdLength, _>| length.unwrap_or_default().octets() as u8;
        let input_len = octets(page.pd_in());
        self.input_valid &= input_len == self.input_len;
        self.input_len = input_len;
        self.output.len = octets(page.pd_out());
        self.serves_isdu = page.capability().isdu();
    }

    #[inline(never)]
    fn enter(&mut self, state: LinkState, sequence: MSequence) {
        let state = if self.state == LinkState::Silent {
            self.state
        } else {
            state
        };
        (self.state, self.sequence, self.setup_changed) = (state, sequence, true);
        (self.sio_at, self.pending, self.staged) = (Alarm::OFF, None, NOTHING);
        self.output.disable();
        self.frame.shape(sequence);
        if !self.is_identified() {
            (self.legacy, self.shown_valid, self.confirmed_valid) = (false, true, true);
            self.transfer.cancel();
            self.events.restart();
            self.notices.restarted = true;
            if state != LinkState::Startup {
                self.modern_master = false;
                self.pages.reset();
            }
        }
        if sequence.is_interleaved() {
            self.hold_input();
        }
        self.refresh_cks();
    }
}
