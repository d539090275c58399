//! The IO-Link UART in multi-octet and single-octet mode (sections 7.1, 7.2 and 8).

use super::outputs::Pulse;
use super::regs::*;
use super::{CQ, DualPhy, timer};
use crate::chips::checksum::{FIELD, SEED, compact, verify};
use crate::model::Context;
use crate::{COM2, COM3, Frame, ViolationKind, bit_times};

const BUFFER: usize = 15;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// IOListen, SIOListen or SIOActive, as CCTL and the short-circuit protection decide.
    #[default]
    Listen,
    /// A message or an octet waits for the MCU.
    Wait,
    /// Single-octet mode, between two octets of a message; `ended` once END asked for more.
    Interim { ended: bool },
    /// LINK2:SND waits for FR0.
    Deferred,
    /// A multi-octet reply.
    Sending,
    /// A single-octet reply.
    Streaming { buffer: Option<u8>, ending: bool },
}

#[derive(Debug, Default)]
pub struct Uart {
    pub state: State,
    pub buffer: [u8; BUFFER],
    /// LINK:CNT as read.
    pub count: u8,
    pub chk: bool,
    /// SGL when the message began.
    single: bool,
    /// The octets of a multi-octet message so far.
    received: usize,
    /// An error that CHK does not show yet.
    held_error: bool,
    /// The frames whose start bit the receiver saw and whose end it has not.
    pub open_frames: u8,
    pub pulse: Option<Pulse>,
    /// When the last frame, in or out, was or will be over.
    pub line_free_at: u64,
    /// The transmitter has an octet, or waits to send one.
    busy: bool,
    /// The single octet that waits for the pause between frames.
    next: Option<u8>,
    /// The reply came through LINK2, so the buffer stays writable.
    deferred: bool,
    length: usize,
    sent: usize,
    sum: u8,
}

impl Uart {
    pub fn dat(&self) -> bool {
        matches!(
            self.state,
            State::Wait
                | State::Streaming {
                    buffer: None,
                    ending: false
                }
        )
    }
}

impl DualPhy {
    pub(super) fn baud(&self) -> u32 {
        if self.regs.cfg & BD != 0 { COM3 } else { COM2 }
    }

    pub(super) fn single(&self) -> bool {
        if self.readings.mode_waits_for_next_message && self.uart.state != State::Listen {
            self.uart.single
        } else {
            self.regs.cctl & SGL != 0
        }
    }

    fn listening(&self) -> bool {
        let running = !self.halted() && !self.transparent();
        running
            && match self.uart.state {
                State::Listen => !self.sio() || self.cq.tripped(),
                State::Wait => self.single(),
                State::Interim { .. } => true,
                _ => false,
            }
    }

    /// Goes back to listening; a frame that is arriving is still received.
    fn listen(&mut self, cx: &mut Context<'_>) {
        let uart = &mut self.uart;
        (uart.state, uart.received, uart.next) = (State::Listen, 0, None);
        (uart.chk, uart.held_error, uart.busy) = (false, false, false);
        cx.cancel_timer(timer::SILENCE);
        cx.cancel_timer(timer::TRANSMIT);
    }

    pub(super) fn reset_uart(&mut self, cx: &mut Context<'_>) {
        cx.abort_send(CQ);
        (self.uart.open_frames, self.uart.pulse) = (0, None);
        self.listen(cx);
    }

    pub(super) fn start_bit(&mut self, cx: &mut Context<'_>) {
        if self.uart.pulse.take().is_some() {
            self.uart.open_frames = 0;
        }
        if self.listening() {
            self.uart.open_frames = self.uart.open_frames.saturating_add(1);
            cx.cancel_timer(timer::SILENCE);
        }
    }

    pub(super) fn frame_received(&mut self, cx: &mut Context<'_>, frame: Frame) {
        let seen = self.uart.open_frames > 0;
        self.uart.open_frames -= u8::from(seen);
        if !seen || !self.listening() {
            if self.uart.state == State::Listen {
                self.listen(cx);
            }
            return;
        }
        let got = frame.read(self.baud());
        self.uart.line_free_at = cx.now();
        self.uart.single = self.single();
        if self.uart.open_frames == 0 {
            // A start bit right at the limit of 4 bit times is in time.
            cx.set_timer(timer::SILENCE, bit_times(4, self.baud()) + 1);
        }
        if self.uart.single {
            self.single_octet(cx, got.octet, got.is_ok());
        } else {
            self.message_octet(cx, got.octet, got.is_ok());
        }
    }

    fn single_octet(&mut self, cx: &mut Context<'_>, octet: u8, ok: bool) {
        let uart = &mut self.uart;
        uart.buffer[0] = octet;
        if uart.state != State::Wait {
            let ok = ok && !uart.held_error;
            self.report(cx, 1, ok);
        } else if self.readings.overrun_is_held {
            uart.held_error = true;
        } else {
            uart.chk = true;
        }
    }

    fn message_octet(&mut self, cx: &mut Context<'_>, octet: u8, ok: bool) {
        let uart = &mut self.uart;
        if uart.received == BUFFER {
            return self.report(cx, BUFFER, false);
        }
        uart.buffer[uart.received] = octet;
        uart.received += 1;
        uart.held_error |= !ok;
        let (received, bad) = (uart.received, uart.held_error);
        let complete = received >= 2
            && self
                .message_length()
                .is_some_and(|length| received >= length);
        if complete || bad && self.readings.octet_error_ends_reception {
            self.report(
                cx,
                received,
                !bad && verify(&self.uart.buffer[..received], 1),
            );
        }
    }

    /// The length that MC, CKT and MSEQ give the message (L6364 table 23); none for type 3.
    fn message_length(&self) -> Option<usize> {
        let [mc, ckt, ..] = self.uart.buffer;
        let mseq = self.regs.mseq;
        let on_demand = |code: u8| {
            if mc & 0x80 != 0 {
                0
            } else {
                [1, 2, 8, 8][usize::from(code & 3)]
            }
        };
        let type_2 = usize::from(mseq >> 2 & 0x0F) + on_demand(mseq);
        let legacy =
            mseq >> 6 == 0 && (mc & 0x80 == 0 || self.readings.legacy_type_1_read_uses_m2cnt);
        match ckt >> 6 {
            0 => Some(2 + on_demand(0)),
            1 if !legacy => Some(2 + on_demand(mseq >> 6)),
            1 | 2 => Some(type_2),
            _ => None,
        }
    }

    /// Hands what was received to the MCU. SIOListen keeps quiet about errors.
    fn report(&mut self, cx: &mut Context<'_>, count: usize, ok: bool) {
        if !ok && self.sio() && self.uart.state == State::Listen {
            return self.listen(cx);
        }
        if ok {
            self.cq.clear(cx);
        }
        if !self.uart.single {
            cx.cancel_timer(timer::SILENCE);
        }
        let uart = &mut self.uart;
        (uart.state, uart.count, uart.chk, uart.held_error) =
            (State::Wait, count as u8, !ok, false);
    }

    /// No start bit came within 4 bit times.
    pub(super) fn silence(&mut self, cx: &mut Context<'_>) {
        match self.uart.state {
            State::Listen => self.report(cx, self.uart.received, false),
            State::Interim { ended: true } => self.report(cx, 0, false),
            _ => self.uart.held_error = true,
        }
    }

    pub(super) fn read_buffer(&mut self, cx: &mut Context<'_>, index: usize) -> u8 {
        if !self.uart.dat() {
            return cx.random() as u8;
        }
        let frees = self.part.read_may_free_buffer && self.readings.read_frees_buffer;
        if frees && index == 0 && self.single() && self.uart.state == State::Wait && !self.uart.chk
        {
            self.uart.state = State::Interim { ended: false };
        }
        self.uart.buffer[index]
    }

    pub(super) fn write_buffer(&mut self, cx: &mut Context<'_>, index: usize, octet: u8) {
        let single = index == 0 && self.single();
        match self.uart.state {
            State::Wait | State::Interim { ended: false } if single => {
                self.begin_reply(
                    cx,
                    State::Streaming {
                        buffer: None,
                        ending: false,
                    },
                );
                self.uart.next = Some(octet);
            }
            State::Streaming {
                buffer: None,
                ending: false,
            } if index == 0 => {
                if self.uart.busy {
                    self.uart.state = State::Streaming {
                        buffer: Some(octet),
                        ending: false,
                    };
                } else {
                    self.uart.next = Some(octet);
                    self.schedule(cx, true);
                }
            }
            State::Deferred if index == 0 => self.begin_reply(cx, State::Sending),
            State::Wait
            | State::Deferred
            | State::Streaming {
                buffer: None,
                ending: false,
            } => {}
            State::Sending if self.uart.deferred => {
                if index < self.uart.sent {
                    cx.violation(
                        ViolationKind::Timing,
                        format_args!("FR{index} written after it was sent"),
                    );
                }
            }
            _ => {
                return cx.violation(
                    ViolationKind::Sequence,
                    format_args!("FR{index} written without DAT"),
                );
            }
        }
        self.uart.buffer[index] = octet;
    }

    /// A write of LINK, or of LINK2 if `deferred`.
    pub(super) fn write_link(&mut self, cx: &mut Context<'_>, value: u8, deferred: bool) {
        if value & END != 0 {
            self.end(cx);
        } else if value & SND != 0 && self.uart.state == State::Wait && !self.single() {
            let uart = &mut self.uart;
            (uart.length, uart.sent, uart.sum) = (usize::from(value >> 2 & 0x0F), 0, SEED);
            (uart.deferred, uart.chk) = (deferred, false);
            if deferred {
                uart.state = State::Deferred;
            } else {
                self.begin_reply(cx, State::Sending);
            }
        }
    }

    fn end(&mut self, cx: &mut Context<'_>) {
        match self.uart.state {
            State::Listen => {}
            State::Wait | State::Interim { .. }
                if self.single() && !self.uart.chk && !self.sio() =>
            {
                self.uart.state = State::Interim { ended: true };
                if self.uart.held_error {
                    self.report(cx, 0, false);
                }
            }
            State::Streaming {
                buffer: Some(_), ..
            } if self.readings.early_end_is_ignored => {}
            State::Streaming { .. } if self.uart.busy => {
                self.uart.state = State::Streaming {
                    buffer: None,
                    ending: true,
                };
            }
            State::Sending => self.reset_uart(cx),
            _ => self.listen(cx),
        }
    }

    fn begin_reply(&mut self, cx: &mut Context<'_>, state: State) {
        let uart = &mut self.uart;
        (uart.state, uart.chk, uart.held_error, uart.open_frames) = (state, false, false, 0);
        cx.cancel_timer(timer::SILENCE);
        self.schedule(cx, self.readings.guards_reply_delay);
    }

    /// Starts the next frame on a tick of the PLL, and with `pause` a bit time after the last.
    fn schedule(&mut self, cx: &mut Context<'_>, pause: bool) {
        let bit = bit_times(1, self.baud());
        let earliest = if pause {
            self.uart.line_free_at + bit
        } else {
            0
        };
        self.uart.busy = true;
        cx.set_timer_at(timer::TRANSMIT, earliest.max(cx.now() + bit / 16));
    }

    /// The pause before a frame is over, or so is a frame that the switches did not send.
    pub(super) fn transmit_timer(&mut self, cx: &mut Context<'_>) {
        if self.uart.state == State::Sending {
            self.send_from_buffer(cx);
        } else if let Some(octet) = self.uart.next.take() {
            self.transmit(cx, octet);
        } else {
            self.octet_sent(cx);
        }
    }

    fn send_from_buffer(&mut self, cx: &mut Context<'_>) {
        let uart = &mut self.uart;
        if uart.sent == uart.length {
            return self.listen(cx);
        }
        let mut octet = uart.buffer[uart.sent];
        uart.sum ^= octet;
        uart.sent += 1;
        if uart.sent == uart.length {
            if octet & FIELD != 0 {
                cx.violation(
                    ViolationKind::Register,
                    "the checksum field of CKS must be written as 0",
                );
            }
            octet = octet & !FIELD | compact(uart.sum);
        }
        self.transmit(cx, octet);
    }

    fn transmit(&mut self, cx: &mut Context<'_>, octet: u8) {
        let frame = Frame::new(octet, self.baud());
        self.uart.line_free_at = cx.now() + frame.duration();
        if self.can_drive_cq() {
            cx.send(CQ, frame);
        } else {
            cx.set_timer(timer::TRANSMIT, frame.duration());
        }
    }

    /// The switches opened during a frame. Only a short ends a reply, and only a multi-octet one.
    pub(super) fn cut_frame(&mut self, cx: &mut Context<'_>) {
        cx.abort_send(CQ);
        match self.uart.state {
            State::Sending if !self.cq.free() => self.listen(cx),
            State::Sending | State::Streaming { .. } => {
                cx.set_timer_at(timer::TRANSMIT, self.uart.line_free_at)
            }
            _ => {}
        }
    }

    pub(super) fn octet_sent(&mut self, cx: &mut Context<'_>) {
        match self.uart.state {
            State::Sending
                if self.uart.sent < self.uart.length
                    && self.readings.pauses_in_multi_octet_reply =>
            {
                self.schedule(cx, true);
            }
            State::Sending => self.send_from_buffer(cx),
            State::Streaming { ending: true, .. } => self.listen(cx),
            State::Streaming { buffer: None, .. } => self.uart.busy = false,
            State::Streaming { buffer, .. } => {
                self.uart.state = State::Streaming {
                    buffer: None,
                    ending: false,
                };
                self.uart.next = buffer;
                self.schedule(cx, true);
            }
            _ => {}
        }
    }
}
