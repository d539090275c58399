//! One port: its state, its mode and its wake-up.

use iolink_phy::driver::FaultLatch;
use iolink_phy::{CycleTime, Instant, LineError, MAX_REPLY_LEN, Rate, Refusal};

use super::agenda::{Agenda, Job, PORT_SETTINGS, SCAN, set};
use super::forecast::{Forecast, Tolerance};
use super::supply::Supply;
use crate::config::MAX_TIMED_RESPONSE_BITS;
use crate::register::{
    ChanStat, ComRate, CqCfg, CqCtrl, CqErr, DeviceDly, IoStCfg, MsgCtrl, PullCurrent, Register,
    TrigAssgn,
};
use crate::{Keep, PortConfig};

/// Ahead of a message: the command byte and the two lengths.
pub(super) const MESSAGE_HEAD: usize = 3;
/// Ahead of a reply: the status byte and the length.
pub(super) const REPLY_HEAD: usize = 2;
/// The most octets of a message and its reply that fit a frame side by side.
pub(super) const SIDE_BY_SIDE: usize = 2 + MAX_REPLY_LEN;
pub(super) const FRAME_LEN: usize = MESSAGE_HEAD + REPLY_HEAD + SIDE_BY_SIDE;

/// How often EstCom is read. WURQInt is left masked: it does not name the port, and IRQ would no
/// longer mean that the other port has its reply.
pub(super) const WAKE_INTERVAL_US: u32 = 2_000;
/// Readings after which the sequencer counts as stuck; it needs 0.4 s at most.
const WAKE_READINGS: u8 = 250;

/// What serving a port takes beside the octets of its frames.
const SERVICE_US: u32 = 16;

/// A port's two flags in the status byte.
pub(super) const READY: u8 = 1;
pub(super) const BAD_REPLY: u8 = 2;

/// CQCtrl as `Job::Clear` writes it for a port with no rate.
const CLEAR: CqCtrl = CqCtrl::RESET.with_reset_tx(true).with_reset_rx(true);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Off,
    Input,
    OutputLow,
    OutputHigh,
    Link,
    /// The MCU's UART works C/Q.
    Pins,
}

/// Up to `Overdue`, a message is in flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// The timer sends the message.
    Expected,
    /// CQSend does.
    Started,
    /// As `Expected`, in the place of a kept message that may have gone out once more.
    Swapped,
    /// The message goes out at an unknown time, and the next deadline is the last.
    Overdue,
    /// The message came too late to replace the kept one, and waits for that one's next reply.
    Deferred,
    Idle,
    Queued,
    /// Queued, and not to be started before it is due.
    Held,
    WakeWanted,
    Waking,
    /// The wake-up's outcome is to be reported.
    Woken,
    /// The failure is reported once its cause has been read.
    Failed,
}

/// A wait for the end of any exchange that is on the line now. With a message in flight, no reply
/// should come during it. Without one, the port is cleared after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Watch {
    None,
    Wanted,
    /// `now` may be stale, so the wait counts from the next.
    Undated,
    Running,
}

/// What the messages of a run have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Run {
    /// `CycleTime`'s octet; 0 for a single message.
    pub cycle: u8,
    /// Of message and reply together; 0 for no run.
    pub octets: u8,
}

impl Run {
    pub const NONE: Self = Self {
        cycle: 0,
        octets: 0,
    };

    #[inline]
    pub fn period(self) -> u32 {
        CycleTime::from_octet(self.cycle).map_or(0, CycleTime::as_us)
    }
}

#[derive(Debug)]
#[repr(C)] // What each cycle needs comes first, where a Cortex-M0 reaches it in one instruction.
pub(super) struct Port {
    pub agenda: Agenda,
    pub phase: Phase,
    pub watch: Watch,
    /// `READY` and `BAD_REPLY` as seen so far. Reading Interrupt may clear the chip's flags.
    pub seen: u8,
    /// The repeats of a message that may be kept, or the readings of a wake-up.
    pub count: u8,
    /// The run that the timer can go on with.
    pub running: Run,
    /// The run that the last message belongs to.
    pub wanted: Run,
    pub tolerance: Tolerance,
    /// The longest message that may be kept.
    pub keep_len: u8,
    pub mode: Mode,
    /// The last level of a digital input.
    pub level: Option<bool>,
    /// When the phase or the watch needs attention.
    pub due: Instant,
    pub forecast: Forecast,
    pub faults: FaultLatch,
    pub supply: Supply,
    /// What the next message waits for.
    pub trigger: TrigAssgn,
    /// What the first message of a run waits for.
    pub run_trigger: TrigAssgn,
    pub sio: CqCfg,
    pub response_bits: u8,
    invert_pins: bool,
    /// The cause of a failure. With `NoReply`, the chip may know better.
    pub cause: LineError,
    pub errors: CqErr,
    /// The message at its start, and the reply at its end.
    pub frame: [u8; FRAME_LEN],
}

impl Port {
    /// A port that has been reset, with its settings still to be written.
    #[inline(always)]
    pub fn new(config: &PortConfig) -> Self {
        let mut agenda = Agenda {
            jobs: PORT_SETTINGS | set!(Drain),
            values: [0; _],
        };
        agenda.store(Job::Reset, ChanStat::RESET_PORT.raw());
        agenda.preset(CLEAR);
        agenda.preset(CqCfg::RESET.with_disabled(true));
        agenda.preset(config.di);
        agenda.preset(config.supply);
        agenda.preset(config.messages);
        agenda.preset(config.delays);
        Self {
            agenda,
            phase: Phase::Idle,
            watch: Watch::None,
            seen: 0,
            count: 0,
            running: Run::NONE,
            wanted: Run::NONE,
            tolerance: Tolerance::default(),
            keep_len: match config.keep {
                Keep::Never => 0,
                Keep::WithoutOutputs => 2,
                Keep::WithOutputs => u8::MAX,
            },
            mode: Mode::Off,
            level: None,
            due: Instant::default(),
            forecast: Forecast::default(),
            faults: FaultLatch::new(),
            supply: Supply::default(),
            trigger: TrigAssgn::RESET,
            run_trigger: config.trigger,
            sio: config.sio,
            response_bits: config.response_bits,
            invert_pins: config.invert_pins,
            cause: LineError::NoReply,
            errors: CqErr::RESET,
            frame: [0; FRAME_LEN],
        }
    }

    #[inline]
    pub fn in_flight(&self) -> bool {
        self.phase <= Phase::Overdue
    }

    /// Whether a reply is to come, be it one to drop.
    #[inline]
    pub fn awaits_reply(&self) -> bool {
        self.phase <= Phase::Deferred
    }

    /// How long it takes to fetch a reply and load a message at 20 MHz, or to clear up a failure.
    #[inline]
    pub fn service_us(&self) -> u32 {
        match self.mode {
            Mode::Link => SERVICE_US + u32::from(self.wanted.octets >> 1),
            _ => 0,
        }
    }

    /// Whether the chip repeats the message.
    #[inline]
    pub fn is_kept(&self) -> bool {
        self.agenda.get::<MsgCtrl>().keep()
    }

    #[inline]
    pub fn is_armed(&self) -> bool {
        self.agenda.get::<TrigAssgn>() != TrigAssgn::RESET
    }

    /// CQCtrl with no command: what every write of it must carry.
    #[inline]
    pub fn control(&self) -> CqCtrl {
        CqCtrl::from_raw(self.agenda.get::<CqCtrl>().raw() & !CLEAR.raw())
    }

    #[inline]
    pub fn rate(&self) -> Option<Rate> {
        self.control().rate().into()
    }

    /// Sets the rate that every later command carries.
    #[inline]
    pub fn set_rate(&mut self, rate: ComRate) {
        self.agenda.preset(CLEAR.with_rate(rate));
    }

    /// Stops the timer and clears the FIFOs and error flags. If an exchange may be on the line, all
    /// is done again when that is over.
    #[inline(never)]
    pub fn stop(&mut self) {
        if self.in_flight() || self.is_kept() {
            self.watch = Watch::Wanted;
        }
        (self.running, self.seen) = (Run::NONE, 0);
        let agenda = &mut self.agenda;
        agenda.preset(agenda.get::<CqCtrl>().with_cycle_timer(false));
        agenda.jobs &= !set!(Wake, Load, Start);
        agenda.jobs |= set!(Drain, Clear, Errors, Late, Acknowledge);
        agenda.modify(|messages: MsgCtrl| messages.with_keep(false));
        agenda.set(TrigAssgn::RESET);
    }

    /// Ends all communication, without an outcome.
    #[inline(never)]
    pub fn disconnect(&mut self) {
        if self.phase == Phase::Waking {
            // The datasheet names no other way to stop the sequencer.
            self.agenda.jobs |= set!(Reset) | PORT_SETTINGS;
            self.supply.restart();
            self.set_waking(false);
        }
        self.stop();
        self.set_rate(ComRate::Undetected);
        (self.phase, self.level) = (Phase::Idle, None);
        (self.trigger, self.forecast.period) = (TrigAssgn::RESET, 0);
    }

    /// Sets the chip up for the sequencer, or for messages again.
    #[inline(never)]
    pub fn set_waking(&mut self, waking: bool) {
        // The reply to a probe is masked, so as not to pass for the other port's. That write would
        // hide a reset that came before it, but the scan shows it.
        self.agenda.jobs |= set!(Interrupts) | SCAN;
        // An unanswered probe must time out, even where the driver times messages itself.
        if self.response_bits > MAX_TIMED_RESPONSE_BITS {
            self.agenda
                .modify(|delays: DeviceDly| delays.with_timer(waking));
        }
    }

    #[inline]
    pub fn set_mode(&mut self, mode: Mode) {
        if core::mem::replace(&mut self.mode, mode) == Mode::Link {
            self.disconnect();
        }
        self.level = None;
        let link = CqCfg::RESET
            .with_push_pull(true)
            .with_current(PullCurrent::Ua5000)
            .with_filter(self.sio.filter());
        // An input sets the idle Tx, so that the register read with each level is never all zeros.
        let (driver, tx_enable, tx) = match mode {
            Mode::Link | Mode::Pins => (link, false, false),
            Mode::Input => (self.sio.with_disabled(true), false, true),
            Mode::OutputLow => (self.sio.with_disabled(false), true, true),
            Mode::OutputHigh => (self.sio.with_disabled(false), true, false),
            Mode::Off => (CqCfg::RESET.with_disabled(true), false, false),
        };
        let mut framer = ChanStat::empty();
        framer.set(ChanStat::FRAMER, mode == Mode::Link);
        let agenda = &mut self.agenda;
        agenda.set(framer);
        agenda.set(driver);
        agenda.modify(|io: IoStCfg| io.with_tx_enable(tx_enable).with_tx(tx));
        if self.invert_pins {
            agenda.modify(|messages: MsgCtrl| messages.with_invert(mode == Mode::Pins));
        }
    }

    #[inline]
    pub fn wake_up(&mut self) -> Result<(), Refusal> {
        if self.mode != Mode::Link {
            return Err(Refusal::WrongMode);
        }
        // A sequence that is under way serves the new request as well.
        if self.phase != Phase::Waking {
            self.disconnect();
            self.phase = Phase::WakeWanted;
        }
        Ok(())
    }

    /// Takes in a reading of CQCtrl during a wake-up.
    #[inline]
    pub fn observe_wake_up(&mut self, control: CqCtrl) {
        self.count = self.count.wrapping_add(1);
        if !control.establish() {
            self.set_rate(control.rate());
            self.set_waking(false);
            self.stop();
        } else if self.count >= WAKE_READINGS {
            self.disconnect();
        } else {
            return;
        }
        self.phase = Phase::Woken;
    }
}
