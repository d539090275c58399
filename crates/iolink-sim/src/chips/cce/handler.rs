//! The frame handler: its buffers, message lengths, checksums and timeouts, in either role.

use std::collections::VecDeque;

use super::{Channel, Mode, event, timer};
use crate::Frame;
use crate::chips::checksum::{FIELD, checksum, verify};
use crate::model::Context;

/// MC, CKT, 32 octets of process data and 32 of on-request data.
const LONGEST: usize = 66;
/// The longest pauses between an end's own octets, t1 and t2.
const MASTER_GAP_BITS: u64 = 1;
const DEVICE_GAP_BITS: u64 = 3;

/// A master goes `Idle`, `Sending`, `Receiving`, `Received`; a device goes `Idle`, `Receiving`,
/// `Received`, `Replying`, `Sending`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::chips) enum Phase {
    #[default]
    Idle,
    Sending,
    Receiving,
    /// A whole message is in, and has not been read to its end.
    Received,
    /// The first octet of a reply is awaited from the MCU.
    Replying,
    /// Reception ended in a timeout.
    Stalled,
}

#[derive(Debug)]
pub(in crate::chips) struct Handler {
    pub phase: Phase,
    /// A parity or checksum error, or a full input buffer.
    pub error: bool,
    pub timed_out: bool,
    /// What is received and not yet read.
    pub input: VecDeque<u8>,
    output: Vec<u8>,
    sent: usize,
    /// The incoming message so far, read or not.
    heard: Vec<u8>,
    /// A reply that starts before this time is too early.
    earliest_reply: u64,
    /// When the first start bit came. A frame that began earlier was not listened to.
    first_start: Option<u64>,
    /// The rest of the incoming message is to be dropped.
    skipping: bool,
}

impl Default for Handler {
    fn default() -> Self {
        Self {
            phase: Phase::Idle,
            error: false,
            timed_out: false,
            input: VecDeque::with_capacity(LONGEST),
            output: Vec::with_capacity(LONGEST),
            sent: 0,
            heard: Vec::with_capacity(LONGEST),
            earliest_reply: 0,
            first_start: None,
            skipping: false,
        }
    }
}

impl Handler {
    pub(super) fn stall(&mut self) {
        (self.phase, self.timed_out) = (Phase::Stalled, true);
    }

    /// Octets are written that have not begun to go out.
    pub fn queued(&self) -> bool {
        self.phase == Phase::Idle && !self.output.is_empty()
    }

    fn go_idle(&mut self) {
        self.phase = Phase::Idle;
        self.output.clear();
        self.heard.clear();
        (self.sent, self.first_start) = (0, None);
    }
}

impl Channel {
    pub(super) fn is_device(&self) -> bool {
        self.setup.device && !self.waking()
    }

    /// The lengths of the master's and the device's message, once MC and CKT are known.
    fn lengths(&self) -> Option<(usize, usize)> {
        let message = if self.is_device() {
            &self.handler.heard
        } else {
            &self.handler.output
        };
        let &[mc, ckt, ..] = message.as_slice() else {
            return None;
        };
        let (read, process_channel) = (mc & 0x80 != 0, mc & 0x60 == 0);
        let setup = &self.setup;
        let (master_pd, od, device_pd) = match ckt >> 6 {
            1 if process_channel && read => (0, 0, setup.device_pd),
            1 if process_channel => (setup.master_pd, 0, 0),
            1 => (0, setup.od, 0),
            2 => (setup.master_pd, setup.od, setup.device_pd),
            _ => (0, 1, 0),
        };
        let (od_out, od_in) = if read { (0, od) } else { (od, 0) };
        Some((
            usize::from(2 + master_pd + od_out),
            usize::from(1 + device_pd + od_in),
        ))
    }

    /// The lengths of this end's message and of the other end's.
    fn own_and_far_length(&self) -> (usize, usize) {
        match self.lengths() {
            None => (LONGEST, LONGEST),
            Some((master, device)) if self.is_device() => (device, master),
            Some(lengths) => lengths,
        }
    }

    fn output_complete(&self) -> bool {
        self.handler.output.len() >= self.own_and_far_length().0
    }

    /// Enough is in the buffer for a transmission to start.
    pub(super) fn message_ready(&self) -> bool {
        let (phase, whole) = match self.is_device() {
            true => (Phase::Replying, false),
            false => (Phase::Idle, self.setup.checksum),
        };
        self.handler.phase == phase
            && !self.handler.output.is_empty()
            && self.com != 0
            && (!whole || self.output_complete())
    }

    /// The STATE field.
    pub fn state(&self) -> u8 {
        let handler = &self.handler;
        match handler.phase {
            Phase::Idle if handler.output.is_empty() || self.output_complete() => 0b000,
            Phase::Replying if handler.output.is_empty() => 0b001,
            Phase::Idle => 0b001,
            Phase::Sending | Phase::Replying => 0b010 | u8::from(!self.output_complete()),
            Phase::Receiving | Phase::Received | Phase::Stalled => {
                0b100 | u8::from(handler.error) << 1 | u8::from(!handler.input.is_empty())
            }
        }
    }

    /// The FHD register leads to the buffers.
    pub fn buffer_open(&self) -> bool {
        self.mode == Mode::FrameHandler && !self.waking()
    }

    /// The transmitter has waited longer than the standard allows for its next octet.
    pub fn starved(&self) -> bool {
        self.handler.phase == Phase::Sending && self.handler.timed_out && !self.stage.sending()
    }

    pub fn write_buffer(&mut self, cx: &mut Context<'_>, octet: u8) {
        if self.rules.separate_buffers && self.buffer_open() {
            self.leave_reception();
        }
        let wanted = match self.handler.phase {
            Phase::Idle => !self.is_device(),
            Phase::Sending | Phase::Replying => true,
            _ => false,
        };
        if !wanted || !self.buffer_open() || self.output_complete() {
            self.ignored_writes += 1;
        } else if self.sending_baud(cx).is_some() {
            self.handler.output.push(octet);
            if self.handler.phase != Phase::Sending {
                self.try_start(cx);
            } else if !self.stage.sending() {
                self.send_octet(cx);
            }
        }
    }

    /// The octet that a read of FHD would give.
    pub fn next_input(&self) -> Option<u8> {
        self.handler
            .input
            .front()
            .copied()
            .filter(|_| self.buffer_open())
    }

    /// A read of FHD is over. An octet that came in during a read of the empty buffer is lost.
    pub fn drop_input(&mut self) {
        if self.buffer_open() && self.handler.input.pop_front().is_some() {
            self.conclude();
        }
    }

    pub(super) fn conclude(&mut self) {
        if self.handler.input.is_empty() {
            self.leave_reception();
        }
    }

    /// Moves on from a reception that is over, unless only SKIP or RST may do that.
    fn leave_reception(&mut self) {
        let (device, rules, handler) = (self.is_device(), &self.rules, &mut self.handler);
        match handler.phase {
            Phase::Stalled if !rules.timeouts_need_skip => handler.go_idle(),
            Phase::Received if !handler.error && device => {
                handler.output.clear();
                (handler.phase, handler.sent) = (Phase::Replying, 0);
            }
            Phase::Received if !handler.error || !rules.errors_need_skip => handler.go_idle(),
            _ => return,
        }
        handler.error &= rules.error_outlasts_read;
    }

    /// Reports a step of an M-sequence, unless it is a probe or is being skipped.
    fn report(&mut self, events: u16) {
        if !self.handler.skipping && (!self.waking() || self.rules.probes_raise_interrupts) {
            self.events |= events;
        }
    }

    /// Times out unless a start bit comes within `bits` after `from_ns`; it is sampled half a
    /// bit in.
    fn expect_within(&mut self, cx: &mut Context<'_>, from_ns: u64, bits: u64) {
        cx.set_timer(
            self.timer(timer::LINE),
            from_ns + self.bits(2 * bits + 1) / 2,
        );
    }

    pub(super) fn send_probe(&mut self, cx: &mut Context<'_>, probe: [u8; 2]) {
        self.clear_handler(cx);
        self.handler.output.extend(probe);
        self.begin_sending(cx);
    }

    pub(super) fn begin_sending(&mut self, cx: &mut Context<'_>) {
        let (length, _) = self.own_and_far_length();
        let insert = self.setup.checksum && !self.is_device();
        let handler = &mut self.handler;
        (handler.phase, handler.error, handler.timed_out) = (Phase::Sending, false, false);
        handler.output.truncate(length);
        if insert {
            seal(&mut handler.output, 1);
        }
        self.report(event::TRANSMISSION);
        self.send_octet(cx);
    }

    fn send_octet(&mut self, cx: &mut Context<'_>) {
        let Some(baud) = self.baud() else { return };
        let index = self.handler.sent;
        let insert = self.is_device() && self.setup.checksum && self.rules.device_inserts_checksum;
        if insert && index + 1 == self.own_and_far_length().0 {
            seal(&mut self.handler.output, index);
        }
        cx.cancel_timer(self.timer(timer::LINE));
        self.handler.sent += 1;
        self.send(cx, Frame::new(self.handler.output[index], baud));
    }

    pub(super) fn octet_sent(&mut self, cx: &mut Context<'_>) {
        if self.handler.sent < self.handler.output.len() {
            self.send_octet(cx);
        } else if !self.output_complete() {
            let bits = if self.is_device() {
                DEVICE_GAP_BITS
            } else {
                MASTER_GAP_BITS
            };
            cx.set_timer(self.timer(timer::LINE), self.bits(bits));
        } else if self.is_device() {
            self.handler.go_idle();
        } else {
            self.handler.phase = Phase::Receiving;
            self.handler.earliest_reply = cx.now() + self.bits(1) / 2;
            self.expect_within(cx, 0, self.setup.response_bits);
        }
    }

    pub(super) fn octet_begins(&mut self, cx: &mut Context<'_>, frame: Frame) {
        if self.handler.phase == Phase::Idle && self.is_device() {
            let handler = &mut self.handler;
            handler.go_idle();
            (handler.phase, handler.error, handler.timed_out) = (Phase::Receiving, false, false);
        }
        if self.handler.phase == Phase::Receiving {
            if self.rules.early_reply_times_out && cx.now() < self.handler.earliest_reply {
                cx.cancel_timer(self.timer(timer::LINE));
                return self.line_timeout(cx);
            }
            if self.handler.first_start.is_none() {
                self.handler.first_start = Some(cx.now());
                self.report(event::RECEPTION);
            }
            self.expect_within(cx, frame.duration(), self.setup.gap_bits);
        }
    }

    pub(super) fn octet_ends(&mut self, cx: &mut Context<'_>, frame: Frame, baud: u32) {
        let (handler, received) = (&mut self.handler, frame.read(baud));
        let listened = handler
            .first_start
            .is_some_and(|first| first + frame.duration() <= cx.now());
        if handler.phase != Phase::Receiving || !listened {
            return;
        }
        handler.heard.push(received.octet);
        let room = handler.input.len() < self.rules.input_depth;
        if room && !handler.skipping {
            handler.input.push_back(received.octet);
        }
        let count = if self.rules.level_counts_buffer {
            handler.input.len()
        } else {
            handler.heard.len()
        };
        if count == usize::from(self.setup.level) {
            self.report(event::LEVEL);
        }
        let last = self.handler.heard.len() >= self.own_and_far_length().1;
        if !room || !received.is_ok() || last && !self.checksum_holds() {
            self.handler.error = true;
            self.report(event::ERROR);
        }
        if last {
            self.message_ends(cx);
        }
    }

    fn checksum_holds(&self) -> bool {
        let message = &self.handler.heard;
        let index = if self.is_device() {
            1
        } else {
            message.len() - 1
        };
        verify(message, index)
    }

    fn message_ends(&mut self, cx: &mut Context<'_>) {
        if self.handler.skipping {
            return self.abandon(cx);
        }
        cx.cancel_timer(self.timer(timer::LINE));
        self.handler.phase = Phase::Received;
        let good = !self.handler.error;
        self.report(if good {
            event::MESSAGE
        } else {
            event::BAD_MESSAGE
        });
        if self.probing() {
            self.probe_over(cx, good);
        } else if self.is_device() && good {
            cx.set_timer(self.timer(timer::HOLD), self.bits(1));
            if self.rules.late_reply_times_out {
                self.expect_within(cx, 0, self.setup.response_bits);
            }
        }
    }

    pub(super) fn line_timeout(&mut self, cx: &mut Context<'_>) {
        if self.handler.skipping {
            return self.abandon(cx);
        }
        self.report(event::TIMEOUT);
        if self.handler.phase == Phase::Sending {
            self.handler.timed_out = true;
            return;
        }
        self.handler.stall();
        if self.probing() {
            self.probe_over(cx, false);
        }
        self.conclude();
    }

    pub(super) fn clear_handler(&mut self, cx: &mut Context<'_>) {
        self.cut_frame(cx);
        cx.cancel_timer(self.timer(timer::LINE));
        cx.cancel_timer(self.timer(timer::OFFSET));
        let handler = &mut self.handler;
        handler.go_idle();
        handler.input.clear();
        (handler.error, handler.timed_out, handler.skipping) = (false, false, false);
    }

    /// Drops the M-sequence under way; a probe then counts as unanswered.
    fn abandon(&mut self, cx: &mut Context<'_>) {
        self.clear_handler(cx);
        if self.probing() {
            self.probe_over(cx, false);
        }
    }

    /// The SKIP bit: the cycle timer runs on.
    pub fn skip(&mut self, cx: &mut Context<'_>) {
        if self.mode != Mode::FrameHandler {
            return;
        }
        if self.rules.skip_waits_for_message && self.handler.phase == Phase::Receiving {
            self.handler.skipping = true;
            self.handler.input.clear();
        } else {
            self.abandon(cx);
        }
    }

    /// The RST bit, and whatever else resets the handler and its cycle timer.
    pub fn reset_handler(&mut self, cx: &mut Context<'_>) {
        self.stop_cycle(cx);
        if self.rules.reset_ends_recovery {
            cx.cancel_timer(self.timer(timer::HOLD));
        }
        if self.mode == Mode::FrameHandler {
            self.abandon(cx);
        }
    }
}

/// Puts the checksum into octet `index`.
fn seal(message: &mut [u8], index: usize) {
    message[index] = message[index] & !FIELD | checksum(message, index);
}
