//! One port: what is asked of it, which registers that takes, and what it has to report.

use iolink_phy::driver::FaultLatch;
use iolink_phy::{
    Instant, LineError, MAX_MESSAGE_LEN, MSequence, MasterEvent, Pace, PortMode, Rate, Refusal,
};

use crate::beat::padded;
use crate::chain::address;
use crate::config::{PortSettings, offset_us};
use crate::power::{Lingering, Supply};
use crate::register::*;

/// How the latest wait for a ready pulse stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ReadyPulse {
    /// None was asked for, or the wait was ended by another request or a chip reset.
    #[default]
    NotAwaited,
    /// The wait goes on.
    Awaited,
    /// The device has sent its ready pulse.
    Detected,
    /// No pulse came in time, or one of the wrong length.
    Missed,
}

/// Who decides what the port does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Off,
    Input,
    /// The registers are as the image has them: an output, the pins or the UART.
    Plain,
    IoLink,
}

/// Where the running request stands. From `Held` on, it waits for the time `at`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Unconnected,
    /// Outcomes, until they are reported.
    NoDevice,
    Connected,
    Lost,
    /// Ready for a message.
    Idle,
    /// The same, once the buffer has been emptied.
    Soiled,
    /// The engine's lanes tell where the message is.
    Busy,
    /// The sequencer is to be started at once.
    WakeUpQueued,
    /// The frame handler is to be set up for a message.
    Held,
    /// The sequencer is to be started.
    WakeUpHeld,
    /// The sequencer runs.
    Waking,
}

/// Registers that hold a setting. The others carry data, status or interrupt sources.
pub(crate) const SETTINGS: u32 = MODE
    | bit::<Cfg3>()
    | bit::<Od>()
    | bit::<Mpd>()
    | bit::<Dpd>()
    | LEDS
    | bit::<Cfg4>()
    | bit::<WrpSotoTimer>()
    | bit::<IntEnStat>()
    | bit::<LdrvA>()
    | bit::<LdrvB>()
    | bit::<LpxClaTime>()
    | bit::<LpxOvcTime>()
    | bit::<CqOvcTime>();
const LEDS: u32 = bit::<LseqA>() | bit::<LhldA>() | bit::<LseqB>() | bit::<LhldB>();
/// Registers whose value depends on the mode.
const MODE: u32 = bit::<Cfg1>()
    | bit::<Cfg2>()
    | bit::<Sio>()
    | bit::<Fhc>()
    | bit::<Cyct>()
    | bit::<IntEnSio>()
    | bit::<IntEnUart>()
    | bit::<IntEnFh>();

/// The sources that end an exchange.
pub(crate) const ENDED: u8 = IntSrcFh::MSG.bits() | IntSrcFh::TOUT.bits() | IntSrcFh::ERR.bits();

#[derive(Debug)]
#[repr(C)] // Octets come first, within reach of a short offset.
pub(crate) struct Port {
    /// See [`each`](crate::chain::each).
    pub(crate) lane: u32,
    pub(crate) number: u8,
    pub(crate) phase: Phase,
    /// CYCT while a cyclic run lasts, or else zero.
    pub(crate) cycle: u8,
    pub(crate) message_len: u8,
    /// The octets of a message and its reply together.
    pub(crate) total_len: u8,
    pub(crate) rate: Rate,
    /// Where the reply's frame is in the chain.
    pub(crate) reply_at: u16,
    /// The message that is held begins a run, or is a single one.
    pub(crate) fresh: bool,
    /// The port is outside the beat: it interrupts at the end of an exchange.
    pub(crate) watched: bool,
    pub(crate) role: Role,
    /// The frame handler and the sequencer are to be stopped.
    pub(crate) halt: bool,
    pub(crate) startup: Startup,
    pub(crate) pulses: u8,
    pub(crate) ready_pulse: ReadyPulse,
    pub(crate) sequencer: Sequencer,
    pub(crate) was_reset: bool,
    pub(crate) supply: Supply,
    /// L+ is to be switched off.
    pub(crate) cutting: bool,
    /// L+ has been up since the latest survey.
    pub(crate) powered: bool,
    /// The UART has an octet to send.
    pub(crate) uart_busy: bool,
    pub(crate) input: Input,
    pub(crate) sequence: MSequence,
    /// When the port is next looked after; while it is idle, when the line is free.
    pub(crate) at: Instant,
    /// When the sequencer was started, or when the exchange was expected to end.
    pub(crate) since: Instant,
    /// The padded cycle time, and the padded length of the longest exchange.
    pub(crate) stride: u32,
    pub(crate) span: u32,
    /// Registers still to be written.
    pub(crate) dirty: u32,
    pub(crate) lingering: Lingering,
    pub(crate) faults: FaultLatch,
    pub(crate) settings: PortSettings,
    pub(crate) message: [u8; MAX_MESSAGE_LEN],
}

/// What the start-up sequencer is doing. The write that aborts it when it runs starts it when not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sequencer {
    Idle,
    Running,
    Unknown,
}

/// The levels of a digital input, each as a bit of its own; zero while there is none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Input {
    level: u8,
    reported: u8,
    /// Both bits, if it went the other way and back between two readings.
    pulse: u8,
}

impl Input {
    const LOW: u8 = 1;
    const HIGH: u8 = 2;

    pub(crate) fn update(&mut self, high: bool, both_edges: bool) {
        self.level = if high { Self::HIGH } else { Self::LOW };
        if both_edges && self.reported == self.level {
            self.pulse = Self::LOW | Self::HIGH;
        }
    }

    pub(crate) const fn is_known(self) -> bool {
        self.level != 0
    }

    fn take(&mut self) -> Option<bool> {
        let level = self.level ^ core::mem::take(&mut self.pulse);
        (core::mem::replace(&mut self.reported, level) != level).then_some(level == Self::HIGH)
    }
}

impl Port {
    #[inline(always)] // Built in place, with no copy on the stack.
    pub(crate) fn new(number: u8, settings: &PortSettings) -> Self {
        Self {
            lane: 0xFF << (8 * (number & 3)),
            number,
            phase: Phase::Unconnected,
            cycle: 0,
            message_len: 0,
            total_len: 0,
            rate: Rate::Com1,
            reply_at: 0,
            fresh: false,
            watched: false,
            role: Role::Off,
            halt: false,
            startup: Startup::None,
            pulses: 0,
            ready_pulse: ReadyPulse::NotAwaited,
            sequencer: Sequencer::Idle,
            was_reset: false,
            supply: Supply::Off,
            cutting: false,
            powered: false,
            uart_busy: false,
            input: Input::default(),
            sequence: MSequence::TYPE_0,
            at: Instant::default(),
            since: Instant::default(),
            stride: 0,
            span: 0,
            dirty: SETTINGS,
            lingering: Lingering::default(),
            faults: FaultLatch::new(),
            settings: *settings,
            message: [0; MAX_MESSAGE_LEN],
        }
    }

    #[inline(always)]
    pub(crate) const fn address(&self, register: u8) -> u8 {
        address(self.number, register)
    }

    /// The octet in the port's lane.
    #[inline(always)]
    pub(crate) const fn octet(&self, lanes: u32) -> u8 {
        lanes.wrapping_shr(8 * self.number as u32) as u8
    }

    #[inline(always)]
    pub(crate) const fn reply_len(&self) -> usize {
        self.total_len.wrapping_sub(self.message_len) as usize
    }

    pub(crate) fn get<R: Register>(&self) -> R {
        self.settings.image.get()
    }

    /// Changes a setting, for `poll` to write.
    pub(crate) fn set(&mut self, slot: usize, value: u8) {
        if self.settings.image.at(slot) != value {
            self.settings.image.put(slot, value);
            self.dirty |= 1 << (slot & 31);
        }
    }

    /// What a register is to hold: its setting, and what the mode and the supply add to that.
    pub(crate) fn value(&self, register: usize) -> u8 {
        const CFG1: usize = slot::<Cfg1>();
        const CFG2: usize = slot::<Cfg2>();
        const CFG3: usize = slot::<Cfg3>();
        const FHC: usize = slot::<Fhc>();
        const CYCT: usize = slot::<Cyct>();
        const STAT: usize = slot::<IntEnStat>();
        const SIO: usize = slot::<IntEnSio>();
        const UART: usize = slot::<IntEnUart>();
        const FH: usize = slot::<IntEnFh>();
        /// Overloads within the blanking time are no faults.
        const FAULTS: u8 = IntEnStat::LP_OV.bits()
            | IntEnStat::LP_UV.bits()
            | IntEnStat::DISABLED_LP_CLA.bits()
            | IntEnStat::DISABLED_LP_OVC.bits();

        let set = self.settings.image.at(register);
        let (powered, role) = (self.wants_supply(), self.role);
        // The sources of C/Q mean nothing on a port without L+ (section 4.3).
        let enables = match register {
            CFG1 => return Cfg1::from_raw(set).with_supply(powered).raw(),
            CFG2 if role == Role::Off => return Cfg2::from_raw(set).with_sink_on(false).raw(),
            // GTEN cannot be cleared during the pause after an overload, but the retry can.
            CFG3 if !powered => {
                let cfg = Cfg3::from_raw(set).with_limiter_retry(false);
                return cfg.with_overcurrent_retry(false).raw();
            }
            FHC | CYCT if role == Role::IoLink => return 0,
            STAT if powered => FAULTS | IntEnStat::DISABLED_CQ_OVC.bits(),
            STAT => FAULTS,
            SIO if role == Role::IoLink => {
                (IntEnSio::READY_DETECTED | IntEnSio::READY_ERROR).bits()
            }
            SIO if role == Role::Input && powered => (IntEnSio::CQ_RISE | IntEnSio::CQ_FALL).bits(),
            UART if self.is_uart() => IntEnUart::all().bits(),
            FH if self.watched => ENDED,
            FH if role == Role::IoLink => IntEnFh::WURQ.bits(),
            _ => 0,
        };
        set | enables
    }

    pub(crate) fn is_uart(&self) -> bool {
        self.get::<Cfg1>().mode() == Ok(Mode::Uart)
    }

    /// Ends whatever runs, without an outcome.
    #[inline(never)]
    pub(crate) fn stop(&mut self) {
        (self.phase, self.cycle, self.watched) = (Phase::Unconnected, 0, false);
        (self.halt, self.uart_busy, self.input) = (true, false, Input::default());
        self.dirty |= MODE;
        if self.role == Role::IoLink {
            self.settings.image.put(slot::<Cfg1>(), Cfg1::RESET.raw());
        }
        if self.sequencer == Sequencer::Running {
            self.sequencer = Sequencer::Unknown;
        }
        if self.ready_pulse == ReadyPulse::Awaited {
            self.ready_pulse = ReadyPulse::NotAwaited;
        }
    }

    /// Writes the mode again, since the chip is not in it.
    pub(crate) fn redo_mode(&mut self) {
        if self.role == Role::IoLink && self.get::<Cfg1>() != Cfg1::RESET {
            // The link went with the mode. To the caller, that is a reset of this port.
            self.was_reset = true;
        }
        (self.halt, self.dirty) = (true, self.dirty | bit::<Cfg1>());
    }

    pub(crate) fn enter(&mut self, role: Role, cfg: Cfg1) {
        self.stop();
        self.role = role;
        self.settings.image.put(slot::<Cfg1>(), cfg.raw());
    }

    #[inline]
    pub(crate) fn set_mode(&mut self, mode: PortMode) {
        let mut cfg = Cfg1::RESET;
        let role = match mode {
            PortMode::DigitalInput => Role::Input,
            PortMode::IoLink => Role::IoLink,
            PortMode::DigitalOutput(high) => {
                cfg = cfg.with_drive(self.settings.output);
                self.set(slot::<Sio>(), Sio::from_raw(0).with_output_low(!high).raw());
                if (self.role, self.get()) == (Role::Plain, cfg) {
                    return;
                }
                Role::Plain
            }
            _ => Role::Off,
        };
        self.enter(role, cfg);
    }

    #[inline]
    pub(crate) fn start(&mut self, startup: Startup) -> Result<(), Refusal> {
        if self.role != Role::IoLink {
            return Err(Refusal::WrongMode);
        }
        self.restart(startup);
        self.pulses = 0;
        if startup != Startup::WakeUp {
            self.set_supply(true);
            self.ready_pulse = ReadyPulse::Awaited;
        }
        Ok(())
    }

    /// Has the sequencer started at once.
    pub(crate) fn restart(&mut self, startup: Startup) {
        self.stop();
        (self.phase, self.startup) = (Phase::WakeUpQueued, startup);
    }

    pub(crate) fn miss_ready_pulse(&mut self) {
        self.stop();
        self.ready_pulse = ReadyPulse::Missed;
        if self.startup == Startup::ReadyPulseThenWakeUp {
            self.phase = Phase::NoDevice;
        }
    }

    /// Whether cyclic messages wait for a trigger.
    pub(crate) fn is_triggered(&self) -> bool {
        let control = self.get::<Fhc>();
        control.internal_sync() || control.external_sync()
    }

    /// Takes on a message for which the frame handler has to be set up.
    #[cold]
    #[inline(never)]
    pub(crate) fn hold(
        &mut self,
        now: Instant,
        sequence: MSequence,
        pace: Pace,
    ) -> Result<(), Refusal> {
        match self.phase {
            Phase::Idle | Phase::Soiled => {}
            Phase::Connected | Phase::Lost | Phase::Busy | Phase::Held => {
                return Err(Refusal::Busy);
            }
            _ => return Err(Refusal::NotConnected),
        }
        let (cycle, period) = match pace {
            Pace::Cyclic(time) => (time.to_octet(), time.as_us()),
            _ => (0, 0),
        };
        // Section 4.5.4.8 leaves this undefined.
        if period != 0 && offset_us(&self.settings.image) >= period {
            return Err(Refusal::WrongMode);
        }
        // Eleven bits an octet and the longest pauses that the chip lets pass, for a read. No octet
        // comes before the message's first, whose pause stands for the chip's delay instead.
        let gap = 3 << u8::from(self.get::<Cfg2>().relaxed_gap());
        let response = 10 + 10 * self.get::<Cfg3>().response() as usize;
        let sent = 2 + sequence.pd_out_len();
        let received = 1 + sequence.pd_in_len() + sequence.od_len();
        let bits = 12 * sent + (11 + gap) * received + response - gap;
        let span = padded(self.rate.bits_to_us(bits as u16), period);

        (self.stride, self.fresh) = (
            padded(period, period) + 1,
            cycle == 0 || cycle != self.cycle,
        );
        if !self.fresh {
            // The beat's bound on the timer does not cover a longer exchange.
            self.watched |= span > self.span;
            self.at = now;
        } else if self.cycle != 0 && cycle != 0 {
            self.at = now.after_us(self.stride);
        }
        (self.phase, self.cycle, self.sequence) = (Phase::Held, cycle, sequence);
        (self.span, self.total_len) = (span, (sent + received) as u8);
        Ok(())
    }

    /// FHC, OD, MPD, DPD and CYCT for the message.
    pub(crate) fn framing(&self) -> [u8; 5] {
        let (mut control, mut cycle) = (Fhc::RESET, self.cycle);
        if cycle != 0 && self.is_triggered() {
            control = self.get();
            if self.settings.trigger_every_cycle {
                cycle = 0;
            }
        }
        let (sequence, od) = (self.sequence, self.sequence.od_len() as u8);
        // On the process channel, TYPE_1 takes its length from MPD or DPD (section 4.5.1).
        let (out, back) = match sequence.ckt().base_type() {
            1 => (od, od),
            _ => (sequence.pd_out_len() as u8, sequence.pd_in_len() as u8),
        };
        // The checksum is right already, but with this the chip waits for the whole message.
        [control.with_checksum(true).raw(), od, out, back, cycle]
    }

    /// Goes over to interrupts, perhaps in the midst of an exchange.
    pub(crate) fn watch(&mut self, now: Instant) {
        (self.watched, self.since) = (true, now);
        self.dirty |= bit::<IntEnFh>();
        if self.phase == Phase::Busy {
            self.at = now;
        }
    }

    /// Notes that a message has failed. It may yet go out, and its reply may still be on the line.
    #[cold]
    pub(crate) fn fail(&mut self, now: Instant) {
        self.phase = Phase::Soiled;
        self.at = now.after_us(self.stride.max(self.span >> 1) + self.span);
    }

    /// The next thing to report, other than a message that was collected.
    pub(crate) fn take_news(&mut self) -> Option<MasterEvent<'static>> {
        if core::mem::take(&mut self.was_reset) {
            self.stop();
            return Some(MasterEvent::ChipReset);
        }
        if let Some(faults) = self.faults.take() {
            return Some(MasterEvent::Faults(faults));
        }
        if let Some(level) = self.input.take() {
            return Some(MasterEvent::Input(level));
        }
        let outcome;
        (outcome, self.phase) = match self.phase {
            Phase::NoDevice => (MasterEvent::NoDevice, Phase::Unconnected),
            Phase::Connected => (MasterEvent::Connected(self.rate), Phase::Soiled),
            Phase::Lost => (MasterEvent::Failed(LineError::Lost), Phase::Soiled),
            _ => return None,
        };
        Some(outcome)
    }
}

/// CFG1 for the UART or the frame handler.
pub(crate) const fn talking(mode: Mode, rate: Rate) -> Cfg1 {
    Cfg1::RESET
        .with_drive(OutputStage::PushPull)
        .with_com(Com::decode_total(rate as u8))
        .with_mode(mode)
}
