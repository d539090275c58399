//! One channel's registers, and how they drive and show the channel.

use super::registers::*;
use super::startup::Startup;
use super::supply::{Supply, timing};
use super::{Cce4511, Cce4511Board, Cce4511Readings};
use crate::chips::cce::{Channel, Gate, Led, Mode, Phase, Setup, event, flag, timer, txd_pin};
use crate::model::{Context, Drive, Pin};
use crate::{COM3, Frame, US, ViolationKind, bit_times};

pub(super) const OVERCURRENT_TIMER: usize = timer::CHIP;
pub(super) const LIMIT_TIMER: usize = timer::CHIP + 1;
pub(super) const READY_PULSE_TIMER: usize = timer::CHIP + 2;

/// What the chip's monitors mean for one channel.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Surroundings {
    pub disabled: bool,
    pub vs_low: bool,
    pub vs_high: bool,
    pub lp_monitored: bool,
}

#[derive(Debug)]
pub(super) struct Port {
    pub index: usize,
    pub readings: Cce4511Readings,
    pub board: Cce4511Board,
    pub surroundings: Surroundings,
    pub registers: [u8; 32],
    pub channel: Channel,
    pub gate: Gate,
    pub supply: Supply,
    pub startup: Startup,
    pub leds: [Led; 2],
    /// The conditions of INT_SRC_STAT that hold now.
    conditions: u8,
    /// The output of the CQ input buffer.
    cq_high: bool,
}

impl Port {
    pub fn new(index: usize, readings: Cce4511Readings, board: Cce4511Board) -> Self {
        Self {
            index,
            readings,
            board,
            surroundings: Surroundings::default(),
            registers: CHANNEL_RESET,
            channel: Channel::new(index, readings.rules()),
            gate: Gate::default(),
            supply: Supply::default(),
            startup: Startup::default(),
            leds: [Led::default(); 2],
            conditions: flag(!readings.lp_undervoltage_at_reset, LP_UV),
            cq_high: false,
        }
    }

    pub fn has(&self, register: usize, bits: u8) -> bool {
        self.registers[register] & bits != 0
    }

    pub fn interrupt(&self) -> bool {
        INT_SOURCES
            .iter()
            .any(|&source| self.has(source, self.registers[source + 1]))
    }

    /// The MISO status nibble, and which of its bits are undefined.
    pub fn nibble(&self) -> (u8, u8) {
        let Channel { handler, uart, .. } = &self.channel;
        match self.channel.mode() {
            Mode::Sio => (
                flag(!self.cq_high, SIO_RXD) | self.startup.outcome,
                flag(!self.supply.powered, SIO_RXD),
            ),
            Mode::Uart => (flag(uart.overflow || uart.parity_error, ERR), SIO_RXD),
            Mode::FrameHandler if self.channel.waking() => (S_MODE, SIO_RXD),
            Mode::FrameHandler => {
                let failed = handler.error || handler.timed_out;
                (
                    flag(!handler.input.is_empty(), FH_RXD) | flag(failed, ERR) | S_MODE,
                    SIO_RXD,
                )
            }
        }
    }

    fn status(&self) -> u8 {
        let Channel {
            handler,
            uart,
            stage,
            schedule,
            ..
        } = &self.channel;
        let by_mode = match self.channel.mode() {
            Mode::Sio => {
                let low = match stage.driving() {
                    Drive::Off => self.has(SIO, CQ_OUT),
                    drive => drive == Drive::Low,
                };
                flag(self.channel.pulsing(), 8)
                    | flag(!self.cq_high, 4)
                    | flag(stage.driving() != Drive::Off, 2)
                    | flag(low, 1)
            }
            Mode::Uart => {
                flag(uart.overflow, 8) | flag(uart.parity_error, 4) | flag(!uart.receiving(), 2)
            }
            Mode::FrameHandler => {
                flag(handler.timed_out || schedule.cycle_passed, 8) | self.channel.state()
            }
        };
        self.conditions & (LP_OV | LP_UV)
            | flag(
                self.conditions & (LPX_CLA | LPX_OVC) != 0,
                STATUS_LP_CURRENT,
            )
            | flag(self.conditions & CQ_OVC != 0, STATUS_CQ_OVC)
            | by_mode
    }

    pub fn peek(&self, register: usize) -> u8 {
        match register {
            CFG1 => self.registers[CFG1] | self.channel.mode_bits(),
            SIO => self.registers[SIO] | self.sequence_bits() | flag(!self.cq_high, CQ_IN),
            UART => self.channel.uart.data,
            FHD => self.channel.next_input().unwrap_or(0),
            BLVL => self.channel.handler.input.len() as u8,
            STATUS => self.status(),
            _ => self.registers[register],
        }
    }

    /// The bits of a register that have no defined value just now.
    pub fn undefined_bits(&self, register: usize) -> u8 {
        let unpowered = !self.supply.powered;
        match register {
            FHD => flag(self.channel.next_input().is_none(), 0xFF),
            SIO => flag(unpowered, CQ_IN),
            STATUS => flag(unpowered, STATUS_CQ_OVC) | flag(self.channel.mode() == Mode::Uart, 1),
            INT_SRC_STAT => flag(unpowered, CH_DIS_CQ_OVC | CQ_OVC),
            INT_SRC_SIO => flag(unpowered, CQ_FALL | CQ_RISE),
            _ => 0,
        }
    }

    /// The side effects of a read that gave `value`.
    pub fn fetched(&mut self, cx: &mut Context<'_>, register: usize, value: u8) {
        match register {
            FHD => self.channel.drop_input(),
            UART => self.channel.uart.fetched(),
            _ if INT_SOURCES.contains(&register) => {
                self.registers[register] &= !(value | self.undefined_bits(register));
                self.report(cx);
            }
            _ => {}
        }
    }

    pub fn write(&mut self, cx: &mut Context<'_>, register: usize, value: u8) {
        match register {
            FHD => return self.write_buffer(cx, value),
            BLVL | STATUS => return,
            _ if INT_SOURCES.contains(&register) => return,
            CFG1 => self.write_cfg1(cx, value),
            SIO if value >= SEQ_WAKE_UP => self.command_sequence(cx, value),
            SIO => self.registers[SIO] = value & (AUTO_SKIP | CQ_OUT),
            UART => self.channel.write_uart(cx, value),
            FHC if value & RST != 0 => self.channel.reset_handler(cx),
            FHC if value & SKIP != 0 => self.channel.skip(cx),
            OD | MPD | DPD if value > 32 => {}
            CYCT if value >> 6 == 3 => {
                cx.violation(ViolationKind::Register, "CYCT.BASE 0b11 is reserved")
            }
            FHC | OD | MPD | DPD | CYCT => {
                let disturbs = register != CYCT || (value == 0) != (self.registers[CYCT] == 0);
                let handler = &self.channel.handler;
                let busy = handler.phase != Phase::Idle
                    || handler.queued() && !self.readings.queued_message_is_idle;
                if disturbs && busy {
                    self.channel.reset_handler(cx);
                }
                self.registers[register] = value;
            }
            LSEQ_A..=LHLD_B => {
                self.registers[register] = value;
                let [sequence, hold] = [register & !1, register | 1].map(|at| self.registers[at]);
                self.leds[(register - LSEQ_A) / 2].configure(cx.now(), sequence, hold);
            }
            _ => self.registers[register] = value,
        }
        self.refresh(cx);
    }

    fn write_buffer(&mut self, cx: &mut Context<'_>, octet: u8) {
        if self.channel.starved() {
            cx.violation(
                ViolationKind::Timing,
                "an octet came more than one bit time after the last was sent",
            );
        }
        self.channel.write_buffer(cx, octet);
        self.report(cx);
    }

    fn write_cfg1(&mut self, cx: &mut Context<'_>, value: u8) {
        self.registers[CFG1] = value & 0xF0 & !flag(self.supply.tripped(), GTEN);
        if self.startup.detecting() && value & 3 != 0 {
            if !self.readings.mode_change_aborts_wake_up {
                return;
            }
            self.stop_detection(cx);
        }
        self.channel.set_mode_bits(cx, value);
    }

    fn setup(&self) -> Setup {
        let registers = &self.registers;
        let count = u64::from(registers[WRP_SOTO_TIMER]);
        Setup {
            device: false,
            checksum: self.has(FHC, CRC),
            synchronized: self.has(FHC, SYNC_INT_EN | SYNC_EXT_EN),
            od: registers[OD],
            master_pd: registers[MPD],
            device_pd: registers[DPD],
            cycle: registers[CYCT],
            offset_ns: match registers[CFG4] & 3 {
                0 => count * US,
                1 => bit_times(count, COM3),
                2 => count * 10 * US,
                _ => bit_times(count * 11, COM3),
            },
            response_bits: 10 * (1 + u64::from(registers[CFG3] & 3)),
            gap_bits: if self.has(CFG2, TOUT_GAP_RLX) { 6 } else { 3 },
            level: registers[CFG4] >> 2,
        }
    }

    /// The TXD and TXEN pins are in charge of CQ and have the driver on.
    pub fn pins_drive(&self, cx: &Context<'_>) -> bool {
        !self.has(CFG1, CSS) && !self.startup.detecting() && cx.pin(Pin::TxEn(self.index))
    }

    fn sio_drive(&self, cx: &Context<'_>) -> Drive {
        if self.pins_drive(cx) {
            return Drive::push_pull(!txd_pin(cx, self.index));
        }
        match (
            self.has(CFG1, CSS) && !self.startup.detecting(),
            self.has(SIO, CQ_OUT),
        ) {
            (true, false) if self.has(CFG1, DRV_HIGH_SIDE) => Drive::High,
            (true, true) if self.has(CFG1, DRV_LOW_SIDE) => Drive::Low,
            _ => Drive::Off,
        }
    }

    /// Brings the channel, its flags and its pins in step with registers, pins and line.
    pub fn refresh(&mut self, cx: &mut Context<'_>) {
        let lp = self.refresh_supply(cx);
        self.conditions_are(lp | self.conditions & (CH_DIS_CQ_OVC | CQ_OVC));

        let (sio, in_sio_mode) = (self.sio_drive(cx), self.channel.mode() == Mode::Sio);
        let registers = &self.registers;
        let stage = &mut self.channel.stage;
        stage.sio = sio;
        stage.blocked = self.surroundings.disabled || !self.supply.powered;
        stage.cannot_source = !in_sio_mode && registers[CFG1] & DRV_HIGH_SIDE == 0;
        stage.deaf = !self.supply.powered || registers[CFG2] & CQ_IBUF_CNTRL == 0;
        stage.protection =
            timing(registers[CQ_OVC_TIME]).filter(|_| registers[CFG2] & CQ_OVC_EN != 0);
        self.channel.setup = self.setup();
        self.channel.reconsider(cx);
        self.report(cx);

        let high = !self.channel.stage.deaf && cx.line(self.index).high;
        if high != std::mem::replace(&mut self.cq_high, high) {
            self.cq_edge(if high { CQ_RISE } else { CQ_FALL });
        }
        cx.set_pin(Pin::Rx(self.index), !high);
        self.watch_for_ready_pulse(cx, high);
        if !in_sio_mode {
            self.startup.outcome = 0;
        }
        self.update_sdx(cx);
    }

    pub fn cq_edge(&mut self, edges: u8) {
        if self.channel.mode() == Mode::Sio && self.supply.powered {
            self.registers[INT_SRC_SIO] |= edges;
        }
    }

    fn conditions_are(&mut self, conditions: u8) {
        self.registers[INT_SRC_STAT] |= conditions & !self.conditions;
        self.conditions = conditions;
    }

    /// Turns what the channel did into flags. This is all that a frame or an octet needs.
    pub fn report(&mut self, cx: &mut Context<'_>) {
        let events = self.channel.take_events();
        let bad_message = events & event::BAD_MESSAGE != 0 && self.readings.bad_message_sets_msg;
        self.registers[INT_SRC_FH] |= events as u8 | u8::from(bad_message);
        self.registers[INT_SRC_UART] |= (events >> 8) as u8 & 7;
        if events & event::WAKE_UP_DONE != 0 {
            self.registers[CFG1] |= DRV_HIGH_SIDE | DRV_LOW_SIDE;
            self.channel.stage.cannot_source = false;
        }
        if events & event::DEVICE_FOUND != 0 && self.has(SIO, AUTO_SKIP) {
            self.channel.skip(cx);
        }

        self.channel.refresh_stage(cx);
        let stage = &self.channel.stage;
        let cq = flag(stage.overloaded() && self.has(CFG2, CQ_OVC_EN), CQ_OVC)
            | flag(stage.tripped(), CH_DIS_CQ_OVC);
        self.conditions_are(self.conditions & !(CH_DIS_CQ_OVC | CQ_OVC) | cq);
        self.update_sdx(cx);
    }

    fn update_sdx(&self, cx: &mut Context<'_>) {
        let active = match self.has(CFG1, CSS) {
            true => self.interrupt(),
            false => self.conditions & (CQ_OVC | LPX_OVC | LPX_CLA) != 0,
        };
        cx.set_pin(Cce4511::sdx(self.index), !active);
    }

    pub fn timer_elapsed(&mut self, cx: &mut Context<'_>, which: usize) {
        match which {
            timer::GATE => self.gate.on = true,
            OVERCURRENT_TIMER | LIMIT_TIMER => self.protection_elapsed(cx, which),
            READY_PULSE_TIMER => self.ready_pulse_timer_elapsed(cx),
            _ => self.channel.timer_elapsed(cx, which),
        }
        self.refresh(cx);
    }

    /// A frame has passed on CQ, in either direction, and so on the RXD pin.
    pub fn frame_seen(&mut self, cx: &mut Context<'_>, frame: Frame) {
        if !self.channel.stage.deaf {
            self.cq_edge(CQ_RISE | CQ_FALL);
            cx.uart_deliver(self.index, frame);
        }
    }
}
