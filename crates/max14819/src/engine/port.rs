//! One port: its mode, its wake-up, and the requests made of it.

use iolink_phy::{
    CycleTime, Instant, LineError, MAX_MESSAGE_LEN, MasterEvent, Message, Pace, PortMode, Rate,
    Refusal,
};

use super::backlog::{Backlog, chore};
use super::forecast::Forecast;
use super::supply::Supply;
use crate::config::MAX_TIMED_RESPONSE_BITS;
use crate::register::{
    ChanStat, CqCfg, CqCtrl, CqErr, DeviceDly, InterruptEn, IoStCfg, MsgCtrl, PullCurrent,
    Register, TrigAssgn,
};
use crate::{Keep, PortConfig};

/// The command byte and the two lengths, then the message.
pub(crate) const FRAME_LEN: usize = 3 + MAX_MESSAGE_LEN;

/// Repeats of a message before the chip keeps it. Keeping and letting go cost three transactions.
pub(super) const KEEP_AFTER: u8 = 8;
/// The repeat at which the forecast of a kept message is checked, and the count goes round.
pub(super) const AUDIT_AT: u8 = KEEP_AFTER + 15;

/// How often EstCom is read. WURQInt is left masked: it does not name the port, and IRQ would no
/// longer mean that the other port has its reply.
pub(super) const WAKE_INTERVAL_US: u32 = 2_000;
/// Readings after which the sequencer counts as stuck; it needs 0.4 s at most.
const WAKE_READINGS: u8 = 250;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// A message is with the chip, and goes out as forecast.
    Expected,
    /// A message is with the chip, and goes out at an unknown time.
    Unscheduled,
    /// As `Unscheduled`, and the next deadline is the last.
    Overdue,
    Idle,
    Queued,
    /// Queued, and not to be started before `due`.
    Held,
    /// In the FIFO, waiting for CQSend.
    Loaded,
    /// The failure is reported once its cause has been read.
    Failed,
    WakeWanted,
    Waking,
    /// The wake-up's outcome is to be reported.
    Woken,
    /// A digital input that has not been read yet.
    NewInput,
    Input,
}

/// A wait that runs beside the phase, until `watch_at`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Watch {
    None,
    /// A kept reply must not be there before its time, or the driver may be a reply behind.
    Audit,
    /// A kept message was replaced. `now` may be stale, so the next one dates that.
    SwapDate,
    /// A reply before this time may answer the message that was replaced.
    Swap,
    /// An exchange was cut short, and may still be on the line.
    Cut,
    /// As `SwapDate`.
    CutDate,
    /// The line is quiet from this time on.
    Settle,
}

/// How a message differs from the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Change {
    None,
    Content,
    /// The message's length, but not the reply's.
    MessageLength,
    ReplyLength,
}

#[derive(Debug)]
#[repr(C)] // What each cycle needs comes first, where a Cortex-M0 reaches it in one instruction.
pub(super) struct Port {
    pub index: u8,
    pub phase: Phase,
    pub watch: Watch,
    pub change: Change,
    /// Seen since the FIFO was last read or reset. Reading Interrupt may clear the chip's flags.
    pub ready: bool,
    pub bad_reply: bool,
    /// The chip repeats the message.
    pub kept: bool,
    /// The message has replaced a kept one, which may have gone out once more.
    pub swapped: bool,
    pub repeats: u8,
    pub keep: Keep,
    pub keepable: bool,
    pub rate: Option<Rate>,
    /// The cycle asked for.
    pub cycle: Option<CycleTime>,
    /// The cycle that the chip's timer is set to run.
    pub timer: Option<CycleTime>,
    /// The trigger that the next message waits for.
    pub trigger: Option<u8>,
    /// The loaded message waits for its trigger.
    pub armed: bool,
    /// The last message was cyclic, so a new run keeps its distance.
    pub paced: bool,
    pub due: Instant,
    pub watch_at: Instant,
    pub forecast: Forecast,
    pub mode: PortMode,
    pub pin_mode: bool,
    invert_pins: bool,
    pub sio: CqCfg,
    pub response_bits: u8,
    pub wake_readings: u8,
    pub level: bool,
    /// The cause of a failure, unless the chip knows better.
    pub cause: LineError,
    pub errors: CqErr,
    /// Some of the failed reply had come.
    pub partial: bool,
    pub supply: Supply,
    pub frame: [u8; FRAME_LEN],
}

impl Port {
    #[inline]
    pub fn new(index: u8, config: &PortConfig) -> Self {
        Self {
            index,
            phase: Phase::Idle,
            watch: Watch::None,
            change: Change::ReplyLength,
            ready: false,
            bad_reply: false,
            kept: false,
            swapped: false,
            repeats: 0,
            keep: config.keep,
            keepable: false,
            rate: None,
            cycle: None,
            timer: None,
            trigger: None,
            armed: false,
            paced: false,
            due: Instant::default(),
            watch_at: Instant::default(),
            forecast: Forecast::default(),
            mode: PortMode::Off,
            pin_mode: false,
            invert_pins: config.invert_pins,
            sio: config.sio,
            response_bits: config.response_bits,
            wake_readings: 0,
            level: false,
            cause: LineError::NoReply,
            errors: CqErr::RESET,
            partial: false,
            supply: Supply::default(),
            frame: [0; FRAME_LEN],
        }
    }

    #[inline]
    pub fn in_flight(&self) -> bool {
        matches!(
            self.phase,
            Phase::Expected | Phase::Unscheduled | Phase::Overdue
        )
    }

    #[inline]
    pub fn is_settling(&self) -> bool {
        matches!(self.watch, Watch::Cut | Watch::CutDate | Watch::Settle)
    }

    #[inline]
    pub fn message_len(&self) -> u8 {
        self.frame[2]
    }

    #[inline]
    pub fn reply_len(&self) -> u8 {
        self.frame[1]
    }

    /// CQCtrl with no command: what every write of it must carry.
    #[inline]
    pub fn control(&self) -> CqCtrl {
        CqCtrl::RESET
            .with_rate(self.rate.into())
            .with_cycle_timer(self.timer.is_some())
    }

    pub fn clear_fifos(&self, backlog: &mut Backlog) {
        let control = self.control().with_reset_tx(true).with_reset_rx(true);
        backlog.put(self.index, control);
    }

    pub fn set_kept(&mut self, kept: bool, backlog: &mut Backlog) {
        self.kept = kept;
        backlog.modify(self.index, |messages: MsgCtrl| messages.with_keep(kept));
    }

    pub fn disarm(&mut self, backlog: &mut Backlog) {
        if core::mem::take(&mut self.armed) {
            backlog.put(self.index, TrigAssgn::RESET);
        }
    }

    /// Stops the timer and clears the FIFOs and error flags. `busy` says that an exchange may be on
    /// the line; all is then done again when that is over.
    #[cold]
    #[inline(never)]
    pub fn stop(&mut self, busy: bool, backlog: &mut Backlog) {
        if core::mem::take(&mut self.swapped) || busy || self.kept {
            self.watch = Watch::Cut;
        } else if !self.is_settling() {
            self.watch = Watch::None;
        }
        self.timer = None;
        self.repeats = 0;
        self.set_kept(false, backlog);
        self.disarm(backlog);
        self.clear_fifos(backlog);
        backlog.chores |= (chore::ERRORS | chore::DELAY) << (self.index & 1) | chore::ACKNOWLEDGE;
    }

    /// Ends all communication, without an outcome.
    #[cold]
    #[inline(never)]
    pub fn disconnect(&mut self, backlog: &mut Backlog) {
        if self.phase == Phase::Waking {
            // The datasheet names no other way to stop the sequencer.
            backlog.reset_port(self.index);
        }
        self.rate = None;
        self.paced = false;
        self.trigger = None;
        self.stop(self.in_flight(), backlog);
        self.set_waking(false, backlog);
        self.phase = match self.mode {
            PortMode::DigitalInput => Phase::NewInput,
            _ => Phase::Idle,
        };
    }

    /// Sets the chip up for the sequencer, or for messages again.
    fn set_waking(&self, waking: bool, backlog: &mut Backlog) {
        // An unanswered probe must time out, even where the driver times messages itself.
        if self.response_bits > MAX_TIMED_RESPONSE_BITS {
            backlog.modify(self.index, |delays: DeviceDly| delays.with_timer(waking));
        }
        // The reply to a probe must not pass for the other port's.
        let ready = InterruptEn::from_raw(InterruptEn::RX_READY_A.raw() << (self.index & 1));
        backlog.modify(0, |mut enabled: InterruptEn| {
            enabled.set(ready, !waking);
            enabled
        });
    }

    pub fn set_mode(&mut self, mode: PortMode, pin_mode: bool, backlog: &mut Backlog) {
        let framed = self.mode == PortMode::IoLink;
        (self.mode, self.pin_mode) = (mode, pin_mode);
        if framed {
            self.disconnect(backlog);
        }
        let input = mode == PortMode::DigitalInput;
        self.phase = if input { Phase::NewInput } else { Phase::Idle };

        let link = CqCfg::RESET
            .with_push_pull(true)
            .with_current(PullCurrent::Ua5000)
            .with_filter(self.sio.filter());
        // An input sets the idle Tx, so that the register read with each level is never all zeros.
        let (driver, tx_enable, tx) = match mode {
            PortMode::IoLink => (link, false, false),
            PortMode::DigitalInput => (self.sio.with_disabled(true), false, true),
            PortMode::DigitalOutput(high) => (self.sio.with_disabled(false), true, !high),
            _ if pin_mode => (link, false, false),
            _ => (CqCfg::RESET.with_disabled(true), false, false),
        };
        let mut framer = ChanStat::empty();
        framer.set(ChanStat::FRAMER, mode == PortMode::IoLink);
        backlog.modify(self.index, |_| framer);
        backlog.modify(self.index, |_| driver);
        backlog.modify(self.index, |io: IoStCfg| {
            io.with_tx_enable(tx_enable).with_tx(tx)
        });
        if self.invert_pins {
            backlog.modify(self.index, |m: MsgCtrl| m.with_invert(pin_mode));
        }
    }

    pub fn wake_up(&mut self, backlog: &mut Backlog) -> Result<(), Refusal> {
        if self.mode != PortMode::IoLink {
            return Err(Refusal::WrongMode);
        }
        // A sequence that is under way serves the new request as well.
        if self.phase != Phase::Waking {
            self.disconnect(backlog);
            self.set_waking(true, backlog);
            self.phase = Phase::WakeWanted;
        }
        Ok(())
    }

    /// Takes in a reading of CQCtrl during a wake-up.
    pub fn observe_wake_up(&mut self, control: CqCtrl, backlog: &mut Backlog) {
        let rate: Option<Rate> = control.rate().into();
        let unsure = self.wake_readings == 0;
        self.wake_readings = self.wake_readings.saturating_add(1);
        if control.establish() {
            if self.wake_readings <= WAKE_READINGS {
                return;
            }
            self.disconnect(backlog);
        } else if unsure && rate.is_none() {
            // The command that was cut short never arrived.
            self.phase = Phase::WakeWanted;
            return;
        } else {
            self.rate = rate;
            self.stop(false, backlog);
            self.set_waking(false, backlog);
        }
        backlog.chores |= chore::SCAN;
        self.phase = Phase::Woken;
    }

    /// Takes in a level of the digital input.
    pub fn observe_input(&mut self, level: bool) -> Option<MasterEvent<'static>> {
        let news = self.phase == Phase::NewInput || self.level != level;
        (self.phase, self.level) = (Phase::Input, level);
        news.then_some(MasterEvent::Input(level))
    }

    #[inline]
    pub fn send(&mut self, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        if self.rate.is_none() || self.phase == Phase::Woken {
            return Err(Refusal::NotConnected);
        }
        if self.phase != Phase::Idle {
            return Err(Refusal::Busy);
        }
        let octets = message.octets();
        let (m, n) = (octets.len() as u8, message.reply_len() as u8);
        let [_, old_n, old_m, body @ ..] = &mut self.frame;
        let mut difference = 0;
        for (old, new) in body.iter_mut().zip(octets) {
            difference |= core::mem::replace(old, *new) ^ *new;
        }
        self.change = if *old_n != n {
            Change::ReplyLength
        } else if *old_m != m {
            Change::MessageLength
        } else if difference != 0 {
            Change::Content
        } else {
            Change::None
        };
        (*old_n, *old_m) = (n, m);
        self.repeats = match (self.change, self.repeats) {
            (Change::None, AUDIT_AT..) => KEEP_AFTER,
            (Change::None, repeats) => repeats + 1,
            _ => 0,
        };
        self.keepable = self.repeats >= KEEP_AFTER
            && message.mc().is_read()
            && match self.keep {
                Keep::Never => false,
                Keep::WithoutOutputs => m == 2,
                Keep::WithOutputs => true,
            };
        self.cycle = match pace {
            Pace::Cyclic(cycle) => Some(cycle),
            _ => None,
        };
        self.phase = Phase::Queued;
        Ok(())
    }
}
