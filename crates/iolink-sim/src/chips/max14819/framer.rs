//! The frame handler: loading, the cycle timer, sending a message and receiving its reply.

use super::channel::{Port, Timer};
use super::regs::*;
use crate::chips::checksum::{FIELD, SEED, checksum, compact, verify};
use crate::{COM1, COM2, COM3, Frame, US, ViolationKind, bit_times};

/// What EstCom sends: a read of MinCycleTime.
const PROBE: [u8; 2] = [0xA2, 0x00];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Idle,
    /// Before a wake-up pulse.
    WakeSetup,
    /// The pulse, at this level.
    WakePulse(bool),
    /// The old level after the pulse.
    WakeHold(bool),
    /// Between two attempts of EstCom.
    WakeRetry,
    /// Before the first start bit.
    Starting,
    Sending,
    /// Waiting for a start bit.
    Listening,
    /// Within a frame of the reply.
    Receiving,
}

impl Phase {
    pub fn is_wake_up(self) -> bool {
        matches!(
            self,
            Self::WakeSetup | Self::WakePulse(_) | Self::WakeHold(_)
        )
    }
}

/// The message and reply under way.
#[derive(Debug, Default)]
pub struct Exchange {
    baud: u32,
    /// The clock is wrong, and so is the rate.
    off_rate: bool,
    /// The checksum to put into CKT.
    insert: Option<u8>,
    length: usize,
    sent: usize,
    /// The octet being sent does not read back.
    disturbed: bool,
    expected: usize,
    received: usize,
    /// The next frame began before the end of this one was seen.
    overlapped: bool,
    /// The exclusive-or of the reply so far.
    sum: u8,
    first: u8,
    /// The bits of CQErr that the reply has earned.
    errors: u8,
}

/// The rate that a ComRt field in bits 7:6 selects.
pub fn baud(com_rt: u8) -> u32 {
    select(com_rt, 6, [COM3, COM1, COM2, COM3])
}

impl Port<'_, '_> {
    /// Whether a message, a reply or EstCom is under way.
    pub fn framer_busy(&self) -> bool {
        self.ch.search.is_some() || !(self.ch.phase == Phase::Idle || self.ch.phase.is_wake_up())
    }

    pub fn enter(&mut self, phase: Phase, duration_ns: u64) {
        self.ch.phase = phase;
        self.set_timer(Timer::Phase, duration_ns);
    }

    pub fn phase_over(&mut self) {
        match self.ch.phase {
            Phase::Idle | Phase::Receiving => {}
            Phase::Starting => self.send_next(),
            Phase::Sending => self.octet_sent(),
            Phase::Listening => self.timed_out(),
            _ => self.wake_step(),
        }
    }

    /// Ends what the framer was doing, and takes up a start that waited.
    pub fn idle(&mut self) {
        self.ch.phase = Phase::Idle;
        self.cancel(Timer::Phase);
        if std::mem::take(&mut self.ch.start_pending) {
            self.send_message();
        }
    }

    pub fn abort(&mut self) {
        self.cx.abort_send(self.n);
        (self.ch.search, self.ch.start_pending) = (None, false);
        self.idle();
        self.update_line();
    }

    /// A byte written to TxRxData.
    pub fn load(&mut self, byte: u8) {
        if !self.framer_enabled() {
            return self.violation(ViolationKind::Sequence, "FIFO written without FramerEn");
        }
        self.ch.written += 1;
        if self.ch.discarding {
            return;
        }
        if self.ch.tx.kept && self.ch.msg_ctrl & TX_KEEP_MSG != 0 && self.ch.written == 1 {
            self.violation(
                ViolationKind::Fifo,
                "a kept message must be cleared with TxFifoRst",
            );
        }
        if self.sending_fifo() && !self.ch.tx.complete() && self.ch.msg_ctrl & INS_CHKS != 0 {
            self.violation(
                ViolationKind::Sequence,
                "InsChks needs the whole message first",
            );
        }
        if !self.ch.tx.push(byte) {
            return self.violation(ViolationKind::Fifo, "transmit FIFO overrun");
        }
        self.ch.tx.burst = self.ch.written > 1;
        if self.ch.tx.complete() {
            self.check_message();
        }
    }

    fn sending_fifo(&self) -> bool {
        self.ch.search.is_none() && matches!(self.ch.phase, Phase::Starting | Phase::Sending)
    }

    /// Runs the checks that MsgCtrl enables on a message that is loaded in full.
    fn check_message(&mut self) {
        let (tx, control) = (&mut self.ch.tx, self.ch.msg_ctrl);
        if tx.loaded() > tx.tx_bytes() {
            if control & T_SIZE_EN != 0 {
                self.reject(T_SIZE_ERR);
            }
        } else if control & SPI_CHKS != 0 && !verify(tx.message(), 1) {
            tx.corrupt = true;
            self.reject(T_CHKSM_ER);
        }
    }

    fn reject(&mut self, error: u8) {
        self.error(error);
        if self.ch.msg_ctrl & TX_ER_DESTROY != 0 && !self.sending_fifo() {
            self.ch.tx.clear();
            self.ch.discarding = self.ch.written > 0;
        }
    }

    pub fn trigger(&mut self, value: u8) {
        let enabled = self.ch.trig_assgn & TRIG_EN != 0;
        let matches = match value & 0x0F {
            0 => enabled || !self.chip.readings.trigger_zero_needs_enable,
            value => enabled && value == self.ch.trig_assgn >> 4,
        };
        if matches && self.framer_enabled() {
            self.start();
        }
    }

    /// CQSend or a trigger.
    pub fn start(&mut self) {
        if !self.framer_enabled() {
            self.violation(ViolationKind::Sequence, "CQSend without FramerEn");
        } else if self.ch.search.is_some() {
            self.violation(ViolationKind::Sequence, "message started during EstCom");
        } else if self.ch.cq_ctrl & CYCLE_TMR_EN == 0 {
            self.send_message();
        } else if self.chip.readings.cycle_starts_late {
            let delay = self.cx.random() % (100 * US);
            self.set_timer(Timer::Cycle, delay);
        } else {
            self.cycle();
        }
    }

    /// The start of a cycle (table 2).
    pub fn cycle(&mut self) {
        let (code, steps) = (self.ch.cycl_tmr, u64::from(self.ch.cycl_tmr & 0x3F));
        if code >> 6 == 3 {
            self.violation(
                ViolationKind::Register,
                "cycle timer runs with time base 11",
            );
        }
        let (offset, base) = select(
            code,
            6,
            [(0, 100), (6_400, 400), (32_000, 1_600), (32_000, 1_600)],
        );
        let percent = if self.chip.readings.cycle_runs_long {
            104 + u64::from(self.chip.readings.cycle_runs_longest)
        } else {
            100
        };
        self.set_timer(
            Timer::Cycle,
            (offset + steps * base).max(400) * percent * (US / 100),
        );
        if self.ch.search.is_none() {
            self.send_message();
        }
    }

    fn send_message(&mut self) {
        if self.ch.phase != Phase::Idle {
            self.ch.start_pending = self.chip.readings.start_waits_for_framer;
            return;
        }
        let cyclic = self.ch.cq_ctrl & CYCLE_TMR_EN != 0;
        let short_burst = self.ch.tx.burst && !self.ch.tx.complete();
        if self.ch.tx.message().is_empty() || short_burst && self.ch.written > 0 {
            return self.error(if cyclic { T_CYCL_ERR } else { 0 });
        }
        if short_burst && self.ch.msg_ctrl & T_SIZE_EN != 0 {
            self.reject(T_SIZE_ERR);
        }
        if cyclic && self.ch.tx.corrupt && self.chip.readings.bad_checksum_skips_cycle {
            self.ch.tx.clear();
        }
        let tx = &self.ch.tx;
        if tx.message().is_empty() {
            return;
        }
        let (length, expected, baud) = (tx.tx_bytes(), tx.rx_bytes(), baud(self.ch.cq_ctrl));
        let insert =
            (self.ch.msg_ctrl & INS_CHKS != 0 && tx.complete()).then(|| checksum(tx.message(), 1));
        self.check_setup();
        self.ch.exchange = Exchange {
            baud,
            insert,
            length,
            expected,
            ..Exchange::default()
        };
        // t_TRIG is 3/16 to 4/16 of a bit.
        self.enter(Phase::Starting, bit_times(7, baud) / 32);
    }

    /// Sends EstCom's test message after a delay.
    pub fn probe(&mut self, baud: u32, delay_ns: u64) {
        self.ch.exchange = Exchange {
            baud,
            length: PROBE.len(),
            expected: 2,
            ..Exchange::default()
        };
        self.enter(Phase::Starting, delay_ns);
    }

    /// Records what is amiss in the settings that the framer relies on.
    pub fn check_setup(&mut self) {
        if self.transmitter_enabled() {
            self.violation(
                ViolationKind::Sequence,
                "framer used with the transmitter enabled",
            );
        }
        if let Some(mistake) = self.chip.clock_mistake() {
            self.violation(ViolationKind::Timing, mistake);
        }
        self.check_io_link_settings(self.chip.readings.framer_forces_push_pull);
    }

    fn send_next(&mut self) {
        let exchange = &mut self.ch.exchange;
        let message = if self.ch.search.is_some() {
            &PROBE
        } else {
            self.ch.tx.message()
        };
        let next = message
            .get(exchange.sent)
            .filter(|_| exchange.sent < exchange.length);
        let Some(&(mut octet)) = next else {
            return self.message_sent();
        };
        if let (1, Some(checksum)) = (exchange.sent, exchange.insert) {
            octet = octet & !FIELD | checksum;
        }
        if exchange.sent == 0 {
            exchange.off_rate = !self.chip.clock_is_accurate();
        }
        exchange.sent += 1;
        let frame = Frame::new(octet, self.uart_baud());
        self.ch.phase = Phase::Sending;
        let driven = self.transmit(frame);
        self.ch.exchange.disturbed = !driven;
        if !driven {
            self.set_timer(Timer::Phase, frame.duration());
        }
    }

    /// The true rate of the UART: a tenth slow on a wrong clock.
    fn uart_baud(&self) -> u32 {
        let Exchange { baud, off_rate, .. } = self.ch.exchange;
        if off_rate { baud - baud / 10 } else { baud }
    }

    pub fn octet_sent(&mut self) {
        if self.ch.exchange.disturbed || self.ch.stage.shorted {
            self.error(TRANSM_ERR);
        }
        self.send_next();
    }

    fn message_sent(&mut self) {
        if self.ch.search.is_none() {
            let cut_short = self.ch.exchange.sent < self.ch.exchange.length;
            if cut_short && self.ch.msg_ctrl & T_SIZE_EN != 0 {
                self.error(T_SIZE_ERR);
            }
            self.ch.phase = Phase::Listening;
            self.retire_message(cut_short);
        }
        if self.ch.exchange.expected == 0 {
            return self.idle();
        }
        self.ch.phase = Phase::Listening;
        let unlimited = self.chip.variant_a
            && self.ch.device_dly & RSPNS_TMR_EN == 0
            && (self.ch.search.is_none() || self.chip.readings.estcom_can_stall);
        if !unlimited {
            self.await_start_bit(9 + (self.ch.device_dly >> 1 & 0x0F));
        }
    }

    fn retire_message(&mut self, cut_short: bool) {
        let tx = &mut self.ch.tx;
        if self.ch.msg_ctrl & TX_KEEP_MSG != 0 {
            tx.kept = !cut_short && tx.complete();
        } else if self.chip.readings.sending_empties_fifo {
            tx.clear();
        } else {
            tx.remove_message();
            if tx.complete() {
                self.check_message();
            }
        }
    }

    fn await_start_bit(&mut self, bits: u8) {
        let bits = u64::from(bits) + u64::from(self.chip.readings.delays_add_to_standard);
        // A start bit right at the limit is in time.
        self.enter(
            Phase::Listening,
            bit_times(4 * bits + 1, self.ch.exchange.baud) / 4,
        );
    }

    pub fn frame_start(&mut self) {
        match self.ch.phase {
            Phase::Sending => self.ch.exchange.disturbed = true,
            Phase::Receiving => self.ch.exchange.overlapped = true,
            Phase::Listening => {
                self.ch.phase = Phase::Receiving;
                self.cancel(Timer::Phase);
            }
            _ => {}
        }
    }

    pub fn frame_end(&mut self, frame: Frame) {
        if self.ch.phase != Phase::Receiving {
            return;
        }
        let got = frame.read(self.uart_baud());
        if self.ch.search.is_none() {
            self.store(got.octet, self.ch.exchange.received == 0);
        }
        let errors =
            (u8::from(got.parity_error) * PARITY_ERR) | (u8::from(got.framing_error) * FRAME_ERR);
        if self.reports_errors() && !self.chip.readings.octet_errors_wait_for_end {
            self.error(errors);
        }
        let exchange = &mut self.ch.exchange;
        if exchange.received == 0 {
            exchange.first = got.octet;
        }
        exchange.received += 1;
        exchange.errors |= errors;
        exchange.sum ^= got.octet;
        if exchange.received < exchange.expected {
            if !std::mem::take(&mut exchange.overlapped) {
                self.await_start_bit(2 + (self.ch.device_dly >> 5 & 3));
            }
            return;
        }
        let field = got.octet & FIELD;
        let checked = self.ch.search.is_some() || self.ch.msg_ctrl & R_CHKS_EN != 0;
        if checked && compact(SEED ^ exchange.sum ^ field) != field {
            exchange.errors |= R_CHKSM_ER;
        }
        let reply = (exchange.errors == 0).then_some([exchange.first, got.octet]);
        self.reply_over(reply);
    }

    pub fn store(&mut self, octet: u8, first: bool) {
        if first {
            if self.chip.readings.reply_replaces_unread {
                self.ch.rx.clear();
            }
            self.ch.rx.begin_reply();
            self.ch.level_is_one = false;
        }
        if self.ch.rx.level() == 0 && self.ch.msg_ctrl & R_MESSG_RDY_EN == 0 {
            self.interrupt(RX_DATA_RDY);
        }
        self.ch.rx.push(octet);
    }

    fn reports_errors(&self) -> bool {
        self.ch.search.is_none() || self.chip.readings.estcom_reports_failed_probes
    }

    fn timed_out(&mut self) {
        let monitored = self.ch.device_dly & RSPNS_TMR_EN != 0;
        if !monitored || self.ch.exchange.received > 0 || self.chip.readings.silence_is_size_error {
            self.ch.exchange.errors |= R_SIZE_ERR;
        }
        if monitored && self.reports_errors() {
            if self.ch.device_dly & DELAY_ERR == 0 || !self.chip.readings.errors_interrupt_once {
                self.interrupt(RX_ERROR);
            }
            self.ch.device_dly |= DELAY_ERR;
        }
        self.reply_over(None);
    }

    /// `reply` holds the first and last octets of a good reply.
    fn reply_over(&mut self, reply: Option<[u8; 2]>) {
        if self.reports_errors() {
            let deferred = self.chip.readings.octet_errors_wait_for_end;
            let raised = if deferred { 0 } else { PARITY_ERR | FRAME_ERR };
            self.error(self.ch.exchange.errors & !raised);
        }
        if self.ch.search.is_some() {
            return self.probe_over(reply);
        }
        if reply.is_some() && self.ch.msg_ctrl & R_MESSG_RDY_EN != 0 {
            self.interrupt(RX_DATA_RDY);
        }
        self.idle();
    }

    /// RxFifoRst puts the receiver in idle mode.
    pub fn stop_receiving(&mut self) {
        if self.ch.search.is_none() {
            if matches!(self.ch.phase, Phase::Listening | Phase::Receiving) {
                self.idle();
            }
        } else if self.ch.phase == Phase::Listening && !self.running(Timer::Phase) {
            self.probe_over(None);
        }
    }
}
