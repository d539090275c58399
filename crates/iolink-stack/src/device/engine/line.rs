//! The engine's side towards the line: messages, master commands and timers (7.3.2, 7.3.3).

use core::ops::Range;

use iolink_phy::{
    Channel, DeviceEvent, Instant, LineError, MAX_REPLY_LEN, MSequence, MasterCommand, Mc, Message,
    Reply, Revision, driver::copy, page_address, timing,
};

use super::interleaved::Held;
use super::{Engine, NOTHING, Notices, Octets, Setup};
use crate::device::{LinkState, alarm::Alarm, unconfirmed};
use crate::event::StatusCode;

/// T_DSIO, in the middle of its range.
const SIO_RETURN_US: u32 = (timing::SIO_RETURN_MIN_US + timing::SIO_RETURN_MAX_US) / 2;
/// The least time from the master's confirmation of an "appears" to the next "disappears".
const APPEARANCE_US: u32 = 50_000;

/// The message with which a master finds the rate.
const PROBE: Mc = Mc::read(Channel::Page, page_address::MIN_CYCLE_TIME);
const WRITE_COMMAND: Mc = Mc::write(Channel::Page, page_address::MASTER_COMMAND);
const WRITE_SYSTEM_COMMAND: Mc = Mc::write(Channel::Page, page_address::SYSTEM_COMMAND);
const CONFIRM_EVENTS: Mc = Mc::write(Channel::Diagnosis, 0);

/// What came of one poll of the transceiver.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::device) enum Polled {
    Nothing,
    Reported,
    Failed,
}

impl<const ISDU: usize, const EVENTS: usize> Engine<ISDU, EVENTS> {
    /// Gives the reply to a message, with its checksum bits zero, and does nothing that can wait.
    /// Call [`complete`](Self::complete) once the reply is on its way, or has failed.
    ///
    /// The message is one of the present [`sequence`](Self::sequence). There is no reply in
    /// [`LinkState::Silent`]. In [`LinkState::Sio`], which on some transceivers lasts until the
    /// first message, only the read of MinCycleTime is answered: a master that goes on in TYPE_0
    /// has to find out that the device has started over. For the same reason, once a message of
    /// another type has ended a link in TYPE_0, the first to be answered is on the page channel.
    #[inline]
    pub fn receive(&mut self, message: Message<'_>) -> Option<&[u8]> {
        let read = self.take(message);
        self.link.frame.reply(read)
    }

    /// The same, with a copy of the reply that outlives a lock. It tells where in `mirror` that is.
    #[inline]
    pub(in crate::device) fn receive_into(
        &mut self,
        message: Message<'_>,
        mirror: &mut Octets,
    ) -> Range<usize> {
        let read = self.take(message);
        self.link.frame.copy_reply(read, mirror)
    }

    /// Saves what a message carries, gets the frame ready, and tells whether it is a read.
    #[inline]
    fn take(&mut self, message: Message<'_>) -> bool {
        let mc = message.mc();
        (self.link.mc, self.link.pending) = (mc, true);
        if !mc.is_read() {
            self.keep(message.od());
        } else if mc != self.link.staged {
            self.stage(mc);
        }
        let link = &mut self.link;
        match (message.sequence().pd_out_len(), message.octets()) {
            (0, _) => {}
            _ if !link.output_enabled => {}
            // The usual size is copied faster than a call can start.
            (2, [_, _, first, second, ..]) => (link.output[0], link.output[1]) = (*first, *second),
            _ => link.store_output(message.pd_out()),
        }
        mc.is_read()
    }

    /// Saves a write's on-request data, in the part of the frame that its reply leaves out.
    #[inline(never)]
    fn keep(&mut self, od: &[u8]) {
        const VALID: u8 = MasterCommand::ProcessDataOutputOperate as u8;
        const INVALID: u8 = MasterCommand::DeviceOperate as u8;
        let link = &mut self.link;
        // These two commands already apply to the output data that they come with.
        match (link.mc, od) {
            (WRITE_COMMAND, [VALID, ..]) => link.output_enabled = link.state == LinkState::Operate,
            (WRITE_COMMAND, [INVALID, ..]) => link.disable_output(),
            _ => {}
        }
        if link.state == LinkState::Startup && link.mc.channel() == Channel::Page {
            link.frame.unmute();
        }
        link.staged = NOTHING;
        link.frame.set_od(od);
    }

    /// Puts the answer to a read into the frame.
    #[inline(never)]
    fn stage(&mut self, mc: Mc) {
        let link = &mut self.link;
        link.staged = NOTHING;
        let octet = match (mc.channel(), mc.address()) {
            (Channel::Isdu, _) => return self.transfer.stage(mc, &mut link.frame),
            (Channel::Page, address) => {
                if link.state == LinkState::Startup || link.state == LinkState::Sio && mc == PROBE {
                    link.frame.unmute();
                }
                link.read_page(address)
            }
            (Channel::Process, offset) => {
                if let Some(interleaving) = link.interleaved() {
                    return (interleaving.stage)(link, offset);
                }
                // This master polls on the process channel, where the answer never changes.
                link.staged = mc;
                0
            }
            (Channel::Diagnosis, _) if !link.is_identified() => 0,
            (Channel::Diagnosis, 0) => {
                link.shown_invalid = link.legacy && link.is_input_invalid();
                StatusCode::with_details(self.events.freeze(), !link.shown_invalid).0
            }
            (Channel::Diagnosis, address) => self.events.read(address),
        };
        link.frame.set_od(&[octet]);
    }

    /// Stages the answer to the read that is likely to come next.
    #[inline(never)]
    pub(super) fn prepare(&mut self) {
        let expected = self.transfer.expected(self.link.sequence.od_len());
        self.stage(expected);
        self.link.staged = expected;
    }

    /// Acts on the message that [`receive`](Self::receive) answered, and prepares the next reply.
    #[inline(never)]
    pub fn complete(&mut self, now: Instant) {
        let link = &mut self.link;
        if !core::mem::take(&mut link.pending) {
            return;
        }
        if link.frame.is_mute() {
            // The message may have taken the transceiver out of SIO.
            link.setup_changed = true;
            return;
        } else if matches!(link.state, LinkState::Sio | LinkState::Awake) {
            (link.state, link.sio_at) = (LinkState::Startup, Alarm::OFF);
        }
        let mc = link.mc;
        link.messages = link.messages.wrapping_add(1);
        if core::mem::take(&mut link.thrown) && mc == PROBE {
            // No retry, but a master whose wake-up the transceiver could not tell.
            link.forget_master();
        }
        if core::mem::take(&mut link.lapsed) || link.stale_at.is_due(now) {
            // After such a silence, nothing tells how long the message has waited in the transceiver.
            link.expire_output();
        } else if link.output_enabled
            && link
                .interleaved()
                .is_none_or(|mode| (mode.gather)(link, mc))
        {
            link.stale_at = Alarm::after(now, unconfirmed::SILENT_CYCLES * link.cycle_us());
        }
        if mc.channel() == Channel::Isdu {
            if ISDU > 0 && link.capability.isdu() && link.is_identified() {
                self.transfer.advance(mc, link.frame.od());
            }
        } else if !mc.is_read() {
            self.carry_out(now, mc);
        }
        self.link.previous = mc;
        if mc != self.link.staged || !self.transfer.is_idle() {
            self.prepare();
        }
    }

    /// Acts on a write to a page or to the event memory.
    fn carry_out(&mut self, now: Instant, mc: Mc) {
        let link = &mut self.link;
        let octet = link.frame.octet();
        match mc {
            WRITE_COMMAND => self.obey(now, octet),
            WRITE_SYSTEM_COMMAND if link.previous == mc && link.notices.command == octet => {}
            WRITE_SYSTEM_COMMAND => {
                link.notices.pending |= Notices::COMMAND;
                link.notices.command = octet;
            }
            CONFIRM_EVENTS if link.is_identified() => {
                if self.events.confirm() {
                    link.hold_until = Alarm::after(now, APPEARANCE_US);
                }
                link.confirmed_invalid = link.shown_invalid;
                self.offer_events();
            }
            _ if mc.channel() == Channel::Page => link.write_page(mc.address(), octet),
            _ => {}
        }
    }

    #[inline(never)]
    fn obey(&mut self, now: Instant, octet: u8) {
        let Ok(command) = MasterCommand::from_octet(octet) else {
            return;
        };
        let link = &mut self.link;
        link.last_command = octet;
        let modern = !Revision(link.read_page(page_address::REVISION)).is_legacy();
        match (command, link.state) {
            (MasterCommand::Fallback, _) if !link.sio_at.is_set() => {
                link.notices.pending |= Notices::RESTARTED;
                link.sio_at = Alarm::after(now, link.fallback_us());
            }
            (MasterCommand::MasterIdent | MasterCommand::DeviceStartup, _) => {
                // With TYPE_0 in use, MasterIdent may be the only sign of a master starting over.
                link.modern_master |= command == MasterCommand::MasterIdent;
                self.restart(LinkState::Startup);
            }
            (MasterCommand::DeviceIdent, LinkState::Startup) => link.identify(),
            (MasterCommand::DevicePreoperate, LinkState::Startup) if modern => {
                link.modern_master = true;
                let sequence = MSequence::preoperate(link.capability);
                self.enter(LinkState::Preoperate, sequence);
            }
            (MasterCommand::DeviceOperate, LinkState::Startup | LinkState::Preoperate) => {
                link.legacy = !(modern && link.modern_master);
                let sequence = if link.legacy {
                    link.legacy_sequence
                } else {
                    link.modern_sequence
                };
                if let Some(sequence) = sequence {
                    self.enter(LinkState::Operate, sequence);
                }
            }
            _ => {}
        }
    }

    /// Takes note of anything else that a transceiver reports. A message is left to
    /// [`receive`](Self::receive).
    #[inline]
    pub fn notify(&mut self, now: Instant, event: DeviceEvent<'_>) {
        let link = &mut self.link;
        match event {
            DeviceEvent::WakeUp => {
                self.restart(LinkState::Awake);
                self.link.sio_at = Alarm::after(now, SIO_RETURN_US);
            }
            DeviceEvent::Failed(error) => self.count(error),
            DeviceEvent::Faults(faults) => {
                link.faults_seen |= faults.difference(link.faults);
                link.faults = faults;
            }
            DeviceEvent::ChipReset => {
                link.chip_resets = link.chip_resets.wrapping_add(1);
                self.restart(LinkState::Sio);
            }
            _ => {}
        }
    }

    /// Runs the timers. Call it at the [`deadline`](Self::deadline), and after each message.
    #[inline(never)]
    pub fn tick(&mut self, now: Instant) {
        if self.link.stale_at.is_due(now) {
            self.link.expire_output();
            self.link.lapsed = true;
        }
        if EVENTS > 0 && self.link.hold_until.is_due(now) {
            self.link.hold_until = Alarm::OFF;
            self.offer_events();
        }
        if let Some(state) = self.link.restart.take_if(|_| self.transfer.is_idle()) {
            if let Some(switch) = self.link.switch {
                let identity = self.link.restart_identity;
                switch(&mut self.link, Some(identity));
            }
            self.restart(state);
        }
        if self.link.sio_at.is_due(now) {
            self.restart(LinkState::Sio);
        }
    }

    /// When [`tick`](Self::tick) has something to do, if ever.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        let any = self.alarms().into_iter().find_map(Alarm::time)?;
        Some(self.deadline_before(any))
    }

    /// The [`deadline`](Self::deadline), or `limit` if that is earlier.
    pub(in crate::device) fn deadline_before(&self, limit: Instant) -> Instant {
        let [first, second, third] = self.alarms();
        third.before(second.before(first.before(limit)))
    }

    fn alarms(&self) -> [Alarm; 3] {
        [self.link.stale_at, self.link.hold_until, self.link.sio_at]
    }

    /// The sequence of the messages to come.
    #[must_use]
    pub fn sequence(&self) -> MSequence {
        self.link.sequence
    }

    /// How to set the transceiver up, if that has changed since the last call.
    #[inline]
    pub fn take_setup(&mut self) -> Option<Setup> {
        let link = &mut self.link;
        core::mem::take(&mut link.setup_changed).then(|| Setup {
            rate: link.rate,
            sequence: link.sequence,
            sio: link.frame.is_mute() && link.state != LinkState::Startup,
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
        let message = Message::parse(octets, self.link.sequence);
        let message = message.inspect_err(|error| self.count(*error)).ok()?;
        let len = self.receive(message).map(|reply| {
            copy(buffer, reply);
            reply.len()
        });
        self.complete(now);
        self.tick(now);
        Reply::seal(buffer.get_mut(..len?)?).ok()
    }

    /// What a runner does after each poll of its transceiver. A message that may be waiting goes
    /// before the timers that it would restart, unless this poll was the `last` for now.
    #[inline]
    pub(in crate::device) fn settle(&mut self, now: Instant, polled: Polled, last: bool) {
        self.complete(now);
        if polled == Polled::Failed {
            self.count(LineError::Transmit);
        }
        if last || polled != Polled::Reported {
            self.tick(now);
        }
    }

    #[inline(never)]
    pub(in crate::device) fn count(&mut self, error: LineError) {
        let link = &mut self.link;
        let count = match error {
            LineError::WrongType => &mut link.type_errors,
            LineError::Length | LineError::Lost | LineError::NoReply => &mut link.timing_errors,
            LineError::Transmit => return link.phy_errors = link.phy_errors.wrapping_add(1),
            _ => &mut link.checksum_errors,
        };
        *count = count.wrapping_add(1);
        if error == LineError::WrongType && link.is_identified() {
            link.thrown = true;
            let unnoticed = link.sequence == MSequence::TYPE_0;
            self.restart(LinkState::Startup);
            if unnoticed {
                self.link.frame.mute();
            }
        }
    }

    /// Goes to a state that has TYPE_0 and no services.
    #[inline(never)]
    pub(super) fn restart(&mut self, state: LinkState) {
        let link = &mut self.link;
        (link.legacy, link.shown_invalid, link.confirmed_invalid) = (false, false, false);
        link.notices.pending |= Notices::RESTARTED;
        if state != LinkState::Startup {
            link.forget_master();
        }
        self.transfer.cancel();
        self.events.restart();
        self.enter(state, MSequence::TYPE_0);
    }

    #[inline(never)]
    fn enter(&mut self, state: LinkState, sequence: MSequence) {
        let link = &mut self.link;
        if link.state != LinkState::Silent {
            link.state = state;
        }
        (link.sequence, link.setup_changed) = (sequence, true);
        (link.sio_at, link.pending, link.staged) = (Alarm::OFF, false, NOTHING);
        link.held = Held::NOTHING;
        link.disable_output();
        link.frame.shape(sequence);
        if let Some(interleaving) = link.interleaved() {
            (interleaving.stage)(link, 0);
        }
        self.offer_events();
        if matches!(self.link.state, LinkState::Sio | LinkState::Silent) {
            self.link.frame.mute();
        }
    }
}
