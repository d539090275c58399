//! What the CCE4510 and the CCE4511 have in common: the channel with its output stage, UART,
//! frame handler, cycle timer and wake-up procedure, the protection timers and the LEDs.
//!
//! A chip model owns the registers. It turns them into a [`Setup`], and a channel's [`event`]s
//! into its own interrupt flags.

mod guard;
mod handler;
mod led;
mod schedule;
mod stage;
mod uart;
mod wake;

pub(super) use guard::{Gate, Guard, Monitors, Timing, Window};
pub(super) use handler::Phase;
pub(super) use led::Led;

use crate::model::{Context, Pin};
use crate::{COM1, COM2, COM3, Frame, bit_times};

/// The things a channel reports, as bits. The low eight lie as in the CCE4511's INT_SRC_FH.
pub(super) mod event {
    pub const MESSAGE: u16 = 1 << 0;
    pub const LEVEL: u16 = 1 << 1;
    pub const RECEPTION: u16 = 1 << 2;
    pub const TRANSMISSION: u16 = 1 << 3;
    pub const TIMEOUT: u16 = 1 << 4;
    pub const WAKE_UP_DONE: u16 = 1 << 5;
    pub const CYCLE_END: u16 = 1 << 6;
    pub const ERROR: u16 = 1 << 7;
    pub const UART_SENT: u16 = 1 << 8;
    pub const UART_RECEIVED: u16 = 1 << 9;
    pub const UART_OVERFLOW: u16 = 1 << 10;
    /// A message of full length ended that had a parity or checksum error.
    pub const BAD_MESSAGE: u16 = 1 << 11;
    /// The wake-up procedure got a valid reply.
    pub const DEVICE_FOUND: u16 = 1 << 12;
}

/// The timers of a channel. Those from `CHIP` up belong to the chip model.
pub(super) mod timer {
    pub const LINE: usize = 0;
    pub const CYCLE: usize = 1;
    pub const OFFSET: usize = 2;
    pub const HOLD: usize = 3;
    pub const WAKE: usize = 4;
    pub const MUTED_FRAME: usize = 5;
    pub const OVERLOAD: usize = 6;
    /// The chip model sets `Gate::on` when this one ends.
    pub const GATE: usize = 7;
    pub const CHIP: usize = 8;
    pub const PER_PORT: usize = 12;

    pub const fn id(port: usize, timer: usize) -> usize {
        port * PER_PORT + timer
    }
}

/// The MODE field.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Sio,
    Uart,
    FrameHandler,
}

/// What the registers ask of a channel.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Setup {
    pub device: bool,
    pub checksum: bool,
    pub synchronized: bool,
    pub od: u8,
    pub master_pd: u8,
    pub device_pd: u8,
    /// The CYCT register.
    pub cycle: u8,
    pub offset_ns: u64,
    pub response_bits: u64,
    pub gap_bits: u64,
    pub level: u8,
}

/// Where the two chips, or two readings of one datasheet, differ.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rules {
    pub input_depth: usize,
    pub separate_buffers: bool,
    pub errors_need_skip: bool,
    pub timeouts_need_skip: bool,
    pub error_outlasts_read: bool,
    pub skip_waits_for_message: bool,
    pub level_counts_buffer: bool,
    pub device_inserts_checksum: bool,
    pub late_reply_times_out: bool,
    pub early_reply_times_out: bool,
    /// A request starts the offset timer, and the cycle timer then repeats it.
    pub free_running_sync: bool,
    pub sync_waits_for_message: bool,
    pub recovery_after_wake_up: bool,
    pub reset_ends_recovery: bool,
    pub pulse_in_sio_mode: bool,
    pub wake_up_retries: bool,
    pub wake_up_overloads: bool,
    pub probes_raise_interrupts: bool,
    pub mode_change_aborts_wake_up: bool,
    pub uart_echoes: bool,
    pub overflow_keeps_old: bool,
}

/// One IO-Link channel.
#[derive(Debug, Default)]
pub(super) struct Channel {
    port: usize,
    rules: Rules,
    mode: Mode,
    /// The COM field.
    com: u8,
    events: u16,
    wake: wake::Wake,
    pub setup: Setup,
    pub stage: stage::Stage,
    pub uart: uart::Uart,
    pub handler: handler::Handler,
    pub schedule: schedule::Schedule,
    /// Octets written that the channel had no use for.
    pub ignored_writes: u64,
}

impl Channel {
    pub fn new(port: usize, rules: Rules) -> Self {
        Self {
            port,
            rules,
            ..Self::default()
        }
    }

    fn timer(&self, timer: usize) -> usize {
        timer::id(self.port, timer)
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// COM and MODE as both chips keep them, in bits 3:2 and 1:0.
    pub fn mode_bits(&self) -> u8 {
        self.com << 2 | self.mode as u8
    }

    /// Takes a write of COM and MODE. The reserved mode is a violation and changes nothing.
    pub fn set_mode_bits(&mut self, cx: &mut Context<'_>, bits: u8) {
        let mode = match bits & 3 {
            0 => Mode::Sio,
            1 => Mode::Uart,
            2 => Mode::FrameHandler,
            _ => return cx.violation(crate::ViolationKind::Register, "MODE 0b11 is reserved"),
        };
        if self.waking() {
            if mode == self.mode || !self.rules.mode_change_aborts_wake_up {
                return;
            }
            self.abort_wake_up(cx);
        }
        self.com = bits >> 2 & 3;
        if mode != self.mode {
            self.mode = mode;
            self.uart = uart::Uart::default();
            cx.cancel_timer(self.timer(timer::HOLD));
            self.stop_cycle(cx);
            self.clear_handler(cx);
        }
    }

    fn baud(&self) -> Option<u32> {
        [None, Some(COM1), Some(COM2), Some(COM3)][usize::from(self.com)]
    }

    /// The rate to send at; that none is set is a violation.
    fn sending_baud(&self, cx: &mut Context<'_>) -> Option<u32> {
        if self.com == 0 {
            cx.violation(
                crate::ViolationKind::Sequence,
                "data written with no COM speed set",
            );
        }
        self.baud()
    }

    fn bits(&self, bits: u64) -> u64 {
        self.baud().map_or(0, |baud| bit_times(bits, baud))
    }

    /// The [`event`]s since the last call.
    pub fn take_events(&mut self) -> u16 {
        std::mem::take(&mut self.events)
    }

    /// Handles a timer below [`timer::GATE`].
    pub fn timer_elapsed(&mut self, cx: &mut Context<'_>, which: usize) {
        match which {
            timer::LINE => self.line_timeout(cx),
            timer::CYCLE => self.cycle_elapsed(cx),
            timer::OFFSET => self.offset_elapsed(cx),
            timer::HOLD => self.hold_elapsed(cx),
            timer::WAKE => self.wake_step(cx),
            timer::MUTED_FRAME => self.frame_sent(cx),
            _ => self.overload_elapsed(cx),
        }
    }

    pub fn frame_start(&mut self, cx: &mut Context<'_>, frame: Frame) {
        if self.stage.deaf || self.com == 0 {
            return;
        }
        match self.mode {
            Mode::Sio => {}
            Mode::Uart => self.uart.frame_begins(),
            Mode::FrameHandler => self.octet_begins(cx, frame),
        }
    }

    pub fn frame_end(&mut self, cx: &mut Context<'_>, frame: Frame) {
        let Some(baud) = self.baud() else { return };
        match self.mode {
            Mode::Sio => {}
            Mode::Uart => self.uart_frame_end(frame.read(baud)),
            Mode::FrameHandler => self.octet_ends(cx, frame, baud),
        }
    }

    pub fn frame_sent(&mut self, cx: &mut Context<'_>) {
        let Some(frame) = self.end_frame(cx) else {
            return;
        };
        match self.mode {
            Mode::Sio => {}
            Mode::Uart => self.uart_sent(frame),
            Mode::FrameHandler => self.octet_sent(cx),
        }
    }
}

/// A byte of seeded junk, for what a datasheet calls undefined.
pub(super) fn junk(cx: &mut Context<'_>) -> u8 {
    cx.random() as u8
}

/// `bits` if `condition` holds, else 0.
pub(super) const fn flag(condition: bool, bits: u8) -> u8 {
    if condition { bits } else { 0 }
}

/// The level of a TXD pin, which has a pull-down.
pub(super) fn txd_pin(cx: &Context<'_>, port: usize) -> bool {
    cx.pin_connected(Pin::Tx(port)) && cx.pin(Pin::Tx(port))
}
