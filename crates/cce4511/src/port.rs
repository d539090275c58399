//! One port: what is asked of it, which registers that takes, and what it has to report.

use iolink_phy::driver::{FaultLatch, copy};
use iolink_phy::{
    Instant, LineError, MAX_MESSAGE_LEN, MSequence, Message, Pace, PortMode, Rate, Refusal,
};

use crate::config::{PortSettings, offset_us};
use crate::pacing::Run;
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

/// Where the running request stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Idle,
    /// The sequencer is to be started at once.
    StartupQueued,
    /// The sequencer is to be started again at `at`.
    StartupHeld,
    /// The sequencer runs, and is looked after at `at`.
    Startup,
    /// A message has no time yet.
    Queued,
    /// A message is to be loaded at `at`.
    Held,
    /// A message is in the chip, and is looked after at `at`.
    Sent,
    /// The outcomes, until they are reported.
    Connected,
    NoDevice,
    Replied,
    Failed,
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
/// Registers whose value depends on the supply.
pub(crate) const SUPPLY: u32 = bit::<Cfg1>() | bit::<Cfg3>();

/// The sources that end an exchange.
pub(crate) const ENDED: IntSrcFh = IntSrcFh::MSG.union(IntSrcFh::TOUT).union(IntSrcFh::ERR);

#[derive(Debug)]
#[repr(C)] // What every cycle touches comes first, within reach of a short offset.
pub(crate) struct Port {
    pub(crate) number: u8,
    pub(crate) phase: Phase,
    pub(crate) rate: Option<Rate>,
    /// The frame handler's sources since the message was loaded or the sequencer started.
    pub(crate) flags: IntSrcFh,
    pub(crate) message_len: u8,
    pub(crate) reply_len: u8,
    /// CYCT for the message.
    pub(crate) cycle: u8,
    /// The buffer may hold something.
    pub(crate) soiled: bool,
    /// The frame handler's registers do not suit the message.
    pub(crate) unprepared: bool,
    /// There may be a fault, an input level or a reset to report.
    pub(crate) news: bool,
    pub(crate) error: LineError,
    pub(crate) role: Role,
    /// Where the reply's frame is in the chain; zero if it is not being read.
    pub(crate) reply_at: u16,
    pub(crate) at: Instant,
    /// The message's cycle time in microseconds.
    pub(crate) period: u32,
    /// The longest that the message and its reply can take.
    pub(crate) duration: u32,
    pub(crate) sequence: MSequence,
    /// Registers still to be written.
    pub(crate) dirty: u32,
    pub(crate) run: Run,
    /// Before this, the line is not free for the first message of a run.
    pub(crate) quiet: Instant,

    pub(crate) startup: Startup,
    pub(crate) pulses: u8,
    pub(crate) ready_pulse: ReadyPulse,
    pub(crate) sequencer: Sequencer,
    /// The edges of C/Q since the latest survey.
    pub(crate) edges: u8,
    /// INT_SRC_STAT since the latest survey.
    pub(crate) status: u8,
    /// The frame handler and the sequencer are to be stopped.
    pub(crate) halt: bool,
    pub(crate) was_reset: bool,
    pub(crate) supply: Supply,
    /// L+ has been up since the latest survey.
    pub(crate) powered: bool,
    pub(crate) input: Input,
    pub(crate) faults: FaultLatch,
    /// For how many more microseconds an overload of L+ and of C/Q counts as present, and L+ as
    /// still rising.
    pub(crate) lingering: [u32; 3],
    /// INT_SRC_STAT, _SIO, _UART and _FH, as `poll` has read them since the user did.
    pub(crate) sources: [u8; 4],
    /// The UART's sources that `uart_read` and `uart_write` have yet to use.
    pub(crate) uart: IntSrcUart,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Supply {
    Off,
    /// Wanted, but not yet seen on: the chip ignores the request during its pause.
    Starting,
    On,
    LatchedOff,
}

/// The levels of a digital input.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Input {
    pub(crate) level: Option<bool>,
    reported: Option<bool>,
    /// It went the other way and back between two readings.
    pulsed: bool,
}

impl Input {
    pub(crate) fn update(&mut self, level: bool, both_edges: bool) {
        self.pulsed |= both_edges && self.reported == Some(level);
        self.level = Some(level);
    }

    pub(crate) fn take(&mut self) -> Option<bool> {
        let level = self.level? != core::mem::take(&mut self.pulsed);
        (self.reported.replace(level) != Some(level)).then_some(level)
    }
}

impl Port {
    pub(crate) fn new(number: u8, settings: &PortSettings) -> Self {
        let mut settings = *settings;
        settings.image.put(slot::<Cfg1>(), Cfg1::RESET.raw());
        Self {
            number,
            phase: Phase::Idle,
            rate: None,
            flags: IntSrcFh::empty(),
            message_len: 0,
            reply_len: 0,
            cycle: 0,
            soiled: false,
            unprepared: false,
            news: false,
            error: LineError::Lost,
            role: Role::Off,
            reply_at: 0,
            at: Instant::default(),
            period: 0,
            duration: 0,
            sequence: MSequence::TYPE_0,
            dirty: SETTINGS,
            run: Run::default(),
            quiet: Instant::default(),
            startup: Startup::None,
            pulses: 0,
            ready_pulse: ReadyPulse::NotAwaited,
            sequencer: Sequencer::Idle,
            edges: 0,
            status: 0,
            halt: false,
            was_reset: false,
            supply: Supply::Off,
            powered: false,
            input: Input::default(),
            faults: FaultLatch::new(),
            lingering: [0; 3],
            sources: [0; 4],
            uart: IntSrcUart::empty(),
            settings,
            message: [0; MAX_MESSAGE_LEN],
        }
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
        const FAULTS: IntEnStat = IntEnStat::CQ_OVC
            .union(IntEnStat::LP_OVC)
            .union(IntEnStat::LP_CLA)
            .complement();

        let set = self.settings.image.at(register);
        let powered = matches!(self.supply, Supply::Starting | Supply::On);
        match (register, self.role) {
            (CFG1, _) => {
                let cfg = match self.rate {
                    Some(rate) => talking(Mode::FrameHandler, rate),
                    None => Cfg1::from_raw(set),
                };
                cfg.with_supply(powered).raw()
            }
            (CFG2, Role::Off) => Cfg2::from_raw(set).with_sink_on(false).raw(),
            // GTEN cannot be cleared during the pause after an overload, but the retry can.
            (CFG3, _) if !powered => Cfg3::from_raw(set)
                .with_limiter_retry(false)
                .with_overcurrent_retry(false)
                .raw(),
            (FHC | CYCT, Role::IoLink) => 0,
            (STAT, _) => set | FAULTS.bits(),
            (SIO, Role::Input) => set | (IntEnSio::CQ_RISE | IntEnSio::CQ_FALL).bits(),
            (SIO, Role::IoLink) => set | (IntEnSio::READY_DETECTED | IntEnSio::READY_ERROR).bits(),
            (UART, _) if self.is_uart() => set | IntEnUart::all().bits(),
            (FH, Role::IoLink) if self.rate.is_none() => set | IntEnFh::WURQ.bits(),
            (FH, Role::IoLink) if self.run.watched => set | ENDED.bits(),
            _ => set,
        }
    }

    pub(crate) fn is_uart(&self) -> bool {
        self.get::<Cfg1>().mode() == Ok(Mode::Uart)
    }

    /// Ends whatever runs, without an outcome.
    #[inline(never)]
    pub(crate) fn stop(&mut self) {
        (self.phase, self.rate, self.run.period) = (Phase::Idle, None, 0);
        (self.halt, self.input) = (true, Input::default());
        self.uart = IntSrcUart::TX_READY;
        self.dirty |= MODE;
        if self.sequencer == Sequencer::Running {
            self.sequencer = Sequencer::Unknown;
        }
        if self.ready_pulse == ReadyPulse::Awaited {
            self.ready_pulse = ReadyPulse::NotAwaited;
        }
    }

    pub(crate) fn enter(&mut self, role: Role, cfg: Cfg1) {
        self.stop();
        self.role = role;
        self.set(slot::<Cfg1>(), cfg.raw());
    }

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

    pub(crate) fn set_supply(&mut self, on: bool) {
        self.supply = match (on, self.supply) {
            (true, Supply::Off | Supply::LatchedOff) => Supply::Starting,
            (true, _) | (false, Supply::Off) => return,
            (false, _) => Supply::Off,
        };
        self.rewrite_supply();
        if self.ready_pulse == ReadyPulse::Awaited {
            // The sequencer would switch L+ on again.
            let waking = self.startup == Startup::ReadyPulseThenWakeUp;
            self.stop();
            self.ready_pulse = ReadyPulse::Missed;
            self.phase = if waking { Phase::NoDevice } else { Phase::Idle };
        }
    }

    pub(crate) fn rewrite_supply(&mut self) {
        self.dirty |= SUPPLY;
        // GTEN shares its register with the mode and rate, which a running sequencer owns.
        if self.phase == Phase::Startup && self.ready_pulse != ReadyPulse::Awaited {
            self.stop();
            (self.phase, self.startup) = (Phase::StartupQueued, Startup::WakeUp);
        }
    }

    pub(crate) fn start(&mut self, startup: Startup) -> Result<(), Refusal> {
        if self.role != Role::IoLink {
            return Err(Refusal::WrongMode);
        }
        self.stop();
        if startup != Startup::WakeUp {
            self.set_supply(true);
            self.ready_pulse = ReadyPulse::Awaited;
        }
        (self.phase, self.startup, self.pulses) = (Phase::StartupQueued, startup, 0);
        Ok(())
    }

    /// Whether cyclic messages wait for a trigger.
    pub(crate) fn is_triggered(&self) -> bool {
        let control = self.get::<Fhc>();
        control.internal_sync() || control.external_sync()
    }

    #[inline]
    pub(crate) fn send(&mut self, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        let rate = self.rate.ok_or(Refusal::NotConnected)?;
        if self.phase != Phase::Idle {
            return Err(Refusal::Busy);
        }
        let cycle = match pace {
            Pace::Cyclic(time) => time.to_octet(),
            _ => 0,
        };
        let (len, sequence) = (message.octets().len() as u8, message.sequence());
        if self.unprepared
            || (cycle, len, sequence) != (self.cycle, self.message_len, self.sequence)
        {
            self.reshape(message, pace, rate)?;
        }
        copy(&mut self.message, message.octets());
        self.phase = Phase::Queued;
        Ok(())
    }

    /// Takes on a message of another shape or pace than the last.
    #[inline(never)]
    fn reshape(&mut self, message: Message<'_>, pace: Pace, rate: Rate) -> Result<(), Refusal> {
        let (cycle, period) = match pace {
            Pace::Cyclic(time) => (time.to_octet(), time.as_us()),
            _ => (0, 0),
        };
        // Section 4.5.4.8 leaves this undefined.
        if period != 0 && offset_us(&self.settings.image) >= period {
            return Err(Refusal::WrongMode);
        }
        self.unprepared |= self.sequence != message.sequence();
        (self.cycle, self.period, self.sequence) = (cycle, period, message.sequence());
        self.message_len = message.octets().len() as u8;
        self.reply_len = message.reply_len() as u8;

        // Eleven bits an octet and the longest pauses that the chip lets pass. No octet comes
        // before the message's first, whose pause stands for the chip's delay instead.
        let gap = if self.get::<Cfg2>().relaxed_gap() {
            6
        } else {
            3
        };
        let response = 10 + 10 * self.get::<Cfg3>().response() as u16;
        let (sent, received) = (u16::from(self.message_len), u16::from(self.reply_len));
        self.duration = rate.bits_to_us(12 * sent + (11 + gap) * received + response - gap);
        Ok(())
    }

    pub(crate) fn fail(&mut self, now: Instant, error: LineError) {
        (self.phase, self.error, self.soiled) = (Phase::Failed, error, true);
        // A late or faulty reply may still be on the line.
        self.quiet = now.after_us(2 * self.duration);
    }
}

/// CFG1 for the UART or the frame handler.
pub(crate) const fn talking(mode: Mode, rate: Rate) -> Cfg1 {
    Cfg1::RESET
        .with_drive(Drive::PushPull)
        .with_com(Com::decode_total(rate as u8))
        .with_mode(mode)
}
