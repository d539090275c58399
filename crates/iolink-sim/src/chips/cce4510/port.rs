//! One channel's registers, and how they drive and show the channel.

use std::ops::RangeInclusive;

use super::registers::*;
use super::{Cce4510, Cce4510Board, Cce4510Readings};
use crate::chips::cce::{
    Channel, Gate, Guard, Led, Mode, Phase, Setup, Timing, event, flag, timer, txd_pin,
};
use crate::model::{Context, Drive, Line, Pin};
use crate::{Frame, US};

const SHORT_TIMER: usize = timer::CHIP;
const SHORT_UV: u64 = 205_000;
const WAKE_UP_PULSE: RangeInclusive<u64> = 75 * US..=85 * US;

#[derive(Debug)]
pub(super) struct Port {
    pub index: usize,
    readings: Cce4510Readings,
    board: Cce4510Board,
    registers: [u8; TRSH + 1],
    pub channel: Channel,
    pub led: Led,
    pub gate: Gate,
    /// An interrupt condition has occurred that the chip has not yet latched.
    pub interrupt: bool,
    /// TXEN and TXD, each the pin or the register bit.
    outputs: u8,
    line: Line,
    /// When the far end began what may be a wake-up pulse.
    pulse_since: Option<u64>,
    woken: bool,
    short: Guard,
    /// The short protection has switched the gate off.
    gate_tripped: bool,
}

fn overload_timing(ovld: u8) -> Option<Timing> {
    let detect_ns = 100 * US * (1 + u64::from(ovld & 0x3F));
    let factor = [None, Some(10), Some(100), Some(1000)][usize::from(ovld >> 6)];
    factor.map(|factor| Timing {
        detect_ns,
        off_ns: detect_ns * factor,
    })
}

fn short_timing(shrt: u8) -> Option<Timing> {
    let (offset, base) =
        [(100, 100), (6_800, 400), (33_600, 1_600), (134_400, 3_200)][usize::from(shrt >> 6)];
    let detect_ns = US * (offset + base * u64::from(shrt & 0x3F));
    (shrt != 0).then_some(Timing {
        detect_ns,
        off_ns: 0,
    })
}

impl Port {
    pub fn new(index: usize, readings: Cce4510Readings, board: Cce4510Board) -> Self {
        Self {
            index,
            readings,
            board,
            registers: CHANNEL_RESET,
            channel: Channel::new(index, readings.rules()),
            led: Led::default(),
            gate: Gate::default(),
            interrupt: false,
            outputs: 0,
            line: Line::default(),
            pulse_since: None,
            woken: false,
            short: Guard::default(),
            gate_tripped: false,
        }
    }

    pub fn has(&self, register: usize, bits: u8) -> bool {
        self.registers[register] & bits != 0
    }

    pub fn nibble(&self) -> u8 {
        let Channel {
            handler,
            uart,
            stage,
            schedule,
            ..
        } = &self.channel;
        match self.channel.mode() {
            Mode::Sio => flag(self.woken, NIBBLE_WURQ) | flag(!self.line.high, 4) | self.outputs,
            Mode::Uart => {
                flag(uart.overflow, 8)
                    | flag(uart.parity_error, 4)
                    | flag(!uart.receiving(), 2)
                    | flag(!stage.sending(), 1)
            }
            Mode::FrameHandler => {
                let shown = !self.readings.eoc_needs_interrupt || !self.has(IMSK, MASK_CYCT);
                let over = match handler.phase {
                    Phase::Idle => true,
                    Phase::Received => self.readings.eoc_while_unread,
                    _ => false,
                };
                let state = match self.channel.state() {
                    0 if handler.queued() && self.readings.queued_message_is_active => 0b010,
                    state => state,
                };
                flag(
                    handler.timed_out || schedule.cycle_passed && shown && over,
                    8,
                ) | state
            }
        }
    }

    /// A status byte with this `nibble` has gone out.
    pub fn nibble_shown(&mut self, nibble: u8) {
        self.woken &= self.readings.wake_up_flag_sticks || nibble & NIBBLE_WURQ == 0;
    }

    /// Currents at CQ reach a comparator.
    fn senses_cq(&self) -> bool {
        self.has(CFG, SDINT) || self.board.shunt_milliohms != 0
    }

    fn gate_enabled(&self) -> bool {
        self.has(CFG, GEN) && !self.gate_tripped
    }

    /// This channel's SD, CDIS and GDIS.
    pub fn stat(&self) -> u8 {
        let stage = &self.channel.stage;
        flag(
            stage.other_overload || stage.overloaded() && self.senses_cq(),
            SD,
        ) | flag(stage.disabled(), CDIS)
            | flag(!self.gate_enabled(), GDIS)
    }

    pub fn peek(&self, register: usize) -> u8 {
        match register {
            MODE => self.channel.mode_bits(),
            SIO => self.registers[SIO] | flag(self.channel.waking(), WURQ),
            UART => self.channel.uart.data,
            FHD => self.channel.next_input().unwrap_or(0),
            BLVL => self.channel.handler.input.len() as u8,
            _ => self.registers[register],
        }
    }

    pub fn write(&mut self, cx: &mut Context<'_>, register: usize, value: u8) {
        match register {
            FHD => {
                self.channel.write_buffer(cx, value);
                return self.report(cx);
            }
            BLVL => {}
            MODE => self.channel.set_mode_bits(cx, value),
            SIO => self.write_sio(cx, value),
            UART => self.channel.write_uart(cx, value),
            FHC => self.write_fhc(cx, value),
            _ => self.registers[register] = value,
        }
        self.gate_tripped &= self.has(CFG, GEN);
        if matches!(register, LSEQ | LHLD) {
            self.led
                .configure(cx.now(), self.registers[LSEQ], self.registers[LHLD]);
        }
        self.refresh(cx);
    }

    fn write_sio(&mut self, cx: &mut Context<'_>, value: u8) {
        self.registers[SIO] = value & !WURQ;
        if value & WURQ != 0 && self.channel.waking() {
            self.channel.abort_wake_up(cx);
        } else if value & WURQ != 0 && self.channel.mode() == Mode::Sio {
            self.channel.start_wake_up(cx);
        }
    }

    fn write_fhc(&mut self, cx: &mut Context<'_>, value: u8) {
        let was_master = self.has(FHC, MAS);
        if value & (RST | SKIP) == 0 || !self.readings.strobe_keeps_fhc {
            self.registers[FHC] = value & !(RST | SKIP);
        }
        if value & RST != 0 || was_master != self.has(FHC, MAS) {
            self.channel.reset_handler(cx);
        } else if value & SKIP != 0 {
            self.channel.skip(cx);
        }
    }

    fn setup(&self) -> Setup {
        let master = self.has(FHC, MAS);
        let relaxed = if self.has(FHC, TOUT) { 3 } else { 0 };
        Setup {
            device: !master,
            checksum: self.has(FHC, CRC),
            synchronized: master && self.has(FHC, FHC_SYNC),
            od: self.registers[OD],
            master_pd: self.registers[MPD],
            device_pd: self.registers[DPD],
            cycle: flag(master, self.registers[CYCT]),
            offset_ns: 0,
            response_bits: 10 + relaxed,
            gap_bits: relaxed + if master { 3 } else { 1 },
            level: self.registers[TRSH],
        }
    }

    /// Brings the channel, its flags and its pins in step with registers, pins and line.
    pub fn refresh(&mut self, cx: &mut Context<'_>) {
        let on = self.gate_enabled();
        let load_ma = self
            .gate
            .follow(cx, self.index, self.board.switched_supply, on);
        let shunt_uv = u64::from(load_ma) * u64::from(self.board.shunt_milliohms);
        self.channel.stage.other_overload = !self.has(CFG, SDINT) && shunt_uv > SHORT_UV;
        self.channel.stage.protection =
            overload_timing(self.registers[OVLD]).filter(|_| self.senses_cq());

        self.outputs = self.registers[SIO] & (TXEN | TXD)
            | flag(cx.pin(Pin::TxEn(self.index)), TXEN)
            | flag(txd_pin(cx, self.index), TXD);
        self.channel.stage.sio = match (self.outputs & TXEN != 0, self.outputs & TXD != 0) {
            (true, false) if self.has(SIO, DRV_HIGH_SIDE) => Drive::High,
            (true, true) if self.has(SIO, DRV_LOW_SIDE) => Drive::Low,
            _ => Drive::Off,
        };
        self.channel.stage.cannot_source =
            self.channel.mode() == Mode::Sio && !self.has(SIO, DRV_HIGH_SIDE);
        self.channel.setup = self.setup();
        self.channel.reconsider(cx);
        self.channel.refresh_stage(cx);
        self.watch_line(cx);
        self.report(cx);
    }

    fn watch_line(&mut self, cx: &Context<'_>) {
        let line = cx.line(self.index);
        let before = std::mem::replace(&mut self.line, line);
        if self.channel.mode() != Mode::Sio || self.channel.waking() {
            (self.woken, self.pulse_since) = (false, None);
            return;
        }
        let edge = line.high != before.high;
        self.interrupt |= edge && self.outputs & TXEN == 0;
        if line.far != before.far {
            let felt = line.contention || edge && !self.readings.wake_up_needs_contention;
            let begins = (felt && line.far != Drive::Off).then_some(cx.now());
            let ended = std::mem::replace(&mut self.pulse_since, begins);
            if ended.is_some_and(|since| WAKE_UP_PULSE.contains(&(cx.now() - since))) {
                self.interrupt |= !std::mem::replace(&mut self.woken, true);
            }
        }
    }

    /// RXD and TXD serve as CYCT and SYNC.
    fn sync_pins(&self) -> bool {
        self.channel.mode() == Mode::FrameHandler && self.channel.setup.synchronized
    }

    /// Turns what the channel did into interrupts and pins. This is all that a frame needs.
    pub fn report(&mut self, cx: &mut Context<'_>) {
        let events = self.channel.take_events();
        let masked = [
            (MASK_SOR, event::RECEPTION),
            (MASK_SOT, event::TRANSMISSION),
            (MASK_CYCT, event::CYCLE_END),
            (MASK_LVL, event::LEVEL),
        ];
        let masked = masked.iter().filter(|(mask, _)| self.has(IMSK, *mask));
        self.interrupt |= events & !masked.fold(event::ERROR, |all, (_, event)| all | event) != 0;
        if events & event::DEVICE_FOUND != 0 && !self.readings.wake_up_reply_stays {
            self.channel.skip(cx);
        }

        self.channel.refresh_stage(cx);
        let detected = self.stat() & SD != 0;
        let lasting =
            self.channel.stage.other_overload || detected && !self.channel.stage.sending();
        let short = lasting && !self.has(CFG, SDINT) && self.gate_enabled();
        let timing = short_timing(self.registers[SHRT]).filter(|_| short);
        self.short
            .sense(cx, timer::id(self.index, SHORT_TIMER), timing);

        cx.set_pin(Cce4510::sdx(self.index), !detected);
        let rxd = if self.sync_pins() {
            !self.channel.schedule.cycle_running
        } else {
            !self.line.high
        };
        cx.set_pin(Pin::Rx(self.index), rxd);
    }

    pub fn timer_elapsed(&mut self, cx: &mut Context<'_>, which: usize) {
        match which {
            timer::GATE => self.gate.on = true,
            SHORT_TIMER => {
                self.short = Guard::Clear;
                self.gate_tripped = !self.readings.short_clears_gen;
                self.registers[CFG] &= !flag(self.readings.short_clears_gen, GEN);
            }
            _ => self.channel.timer_elapsed(cx, which),
        }
        self.refresh(cx);
    }

    pub fn txd_changed(&mut self, cx: &mut Context<'_>, high: bool) {
        if high || self.readings.sync_on_both_edges {
            self.channel.synchronize(cx);
        }
    }

    pub fn uart_frame(&mut self, cx: &mut Context<'_>, frame: Frame) {
        // The pin is ORed with SIO.TXD, so a 1 there swallows the frame.
        if self.outputs & TXEN != 0 && !self.has(SIO, TXD) {
            self.channel.pass_through(cx, frame);
        }
    }

    /// A frame has passed on CQ, in either direction, and so on the RXD pin.
    pub fn frame_seen(&mut self, cx: &mut Context<'_>, frame: Frame) {
        self.interrupt |= self.channel.mode() == Mode::Sio && self.outputs & TXEN == 0;
        if !self.sync_pins() {
            cx.uart_deliver(self.index, frame);
        }
    }
}
