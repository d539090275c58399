//! What the driver knows and what it owes the chip. There is no I/O here.

use iolink_phy::register::Register;
use iolink_phy::{
    DeviceEvent, Instant, MSequence, Mc, Rate, Refusal, SioOutput, UartFrame, timing,
};

use crate::image::{Cfg, Image};
use crate::register::{Cctl, Dctl, Dstat, Status};
use crate::watch::{ROUND_US, Watch};
use crate::{Config, Drive, PinMode, Variant, frame};

/// Events and errors at one instant after which `poll` returns `None` once.
const MAX_BURST: u8 = 8;
/// The pause after a bus or pin error: short enough to catch the master's first retry.
const RETRY_US: u32 = 100;
/// The pause before a chip that did not respond is tried again.
const ABSENT_RETRY_US: u32 = 10_000;
/// An octet on the line, with the pause of one bit that the chip or the master may add.
const OCTET_BITS: u16 = UartFrame::BITS + 1;
/// Octets closer together than this belong to one message.
const SAME_MESSAGE_BITS: u16 = OCTET_BITS + OCTET_BITS / 2;

/// The bits of [`State::owed`]. Each is set before the transfer that might be cut short, and
/// cleared after the one that settles it.
pub(crate) mod owed {
    /// The chip was reset or away, and needs all of its settings.
    pub const RESTORE: u8 = 1;
    /// The chip may be waiting for LINK:END.
    pub const END: u8 = 1 << 1;
    /// A request has yet to be turned into register values, or those to be written.
    pub const SETTINGS: u8 = 1 << 2;
    /// DSTAT has news.
    pub const INSPECT: u8 = 1 << 3;
    /// A transfer was cut short, and with it the status that it took from the chip.
    pub const STATUS: u8 = 1 << 4;
    /// There may be an event to report.
    pub const REPORT: u8 = 1 << 5;
    /// A reply began at a time that the next poll will tell.
    pub const TIMESTAMP: u8 = 1 << 6;
    /// The latest poll failed.
    pub const RETRY: u8 = 1 << 7;
}

/// How far an exchange has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) enum Stage {
    Idle,
    /// Single-octet mode has `position` octets of a message.
    Receiving,
    /// Single-octet mode drops the rest of a bad message.
    Discarding,
    /// A message awaits a reply of `len` octets.
    Asked,
    /// Single-octet mode has handed over `position` of `len` octets.
    Sending,
    /// The chip is sending the last `len` octets by itself.
    Draining,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) enum Line {
    Sio,
    /// The output is off for what may turn out to be a message.
    Listening,
    IoLink,
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // What each message needs comes first, in reach of a Cortex-M0's short offsets.
pub(crate) struct State {
    pub owed: u8,
    pub stage: Stage,
    pub line: Line,
    /// Events and errors that `poll` has returned in a row at `now`.
    pub burst: u8,
    /// Octets of the longest message, if the chip is in multi-octet mode; otherwise zero.
    pub fetch_len: u8,
    pub len: u8,
    pub position: u8,
    /// Whether a reply must wait for t_A.
    pub delay_reply: bool,
    pub watch: Watch,
    pub sequence: MSequence,
    pub now: Instant,
    /// When the chip was last known to be there.
    checked: Instant,
    /// When `stage` last moved on.
    pub moved: Instant,
    pub image: Image,
    /// `None` until the first `configure`.
    pub rate: Option<Rate>,
    pub output: SioOutput,
    pub pin_mode: PinMode,
    pub cq_drive: Drive,
    delay_allowed: bool,
    /// The chip was restored, and that is yet to be reported.
    pub restored: bool,
    wake_up: bool,
}

impl State {
    #[inline]
    pub fn new<V: Variant>(config: &Config<V>) -> Self {
        Self {
            owed: owed::RESTORE,
            stage: Stage::Idle,
            line: Line::Sio,
            burst: 0,
            fetch_len: 0,
            len: 0,
            position: 0,
            delay_reply: false,
            watch: Watch::new(),
            sequence: MSequence::TYPE_0,
            now: Instant::default(),
            checked: Instant::default(),
            moved: Instant::default(),
            image: config.image(),
            rate: None,
            output: SioOutput::Off,
            pin_mode: PinMode::Off,
            cq_drive: config.cq_drive,
            delay_allowed: config.reply_delay,
            restored: false,
            wake_up: false,
        }
    }

    #[inline]
    pub fn owes(&self, any: u8) -> bool {
        self.owed & any != 0
    }

    pub fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        if rate == Rate::Com1 {
            return Err(Refusal::UnsupportedRate);
        }
        (self.rate, self.sequence) = (Some(rate), sequence);
        self.owed |= owed::SETTINGS;
        Ok(())
    }

    /// Starts a poll, if a multi-octet message is all that it has to look for.
    #[inline]
    pub fn admit_routine(&mut self, now: Instant) -> bool {
        if self.owed != 0 || self.fetch_len == 0 || now == self.now {
            return false;
        }
        (self.now, self.burst) = (now, 0);
        !self.round_over()
    }

    /// Starts any poll. False if it is time to return `None`, whatever the chip has to say.
    #[inline]
    pub fn admit(&mut self, now: Instant) -> bool {
        if now != self.now {
            (self.now, self.burst) = (now, 0);
        }
        self.burst < MAX_BURST
    }

    #[inline]
    pub fn has_chores(&self) -> bool {
        self.owed != 0 || self.round_over()
    }

    #[inline]
    pub fn round_over(&self) -> bool {
        self.since(self.checked) >= ROUND_US
    }

    /// Unsigned, so that an instant from long ago is never taken for one to come.
    #[inline]
    fn since(&self, then: Instant) -> u32 {
        self.now.as_us().wrapping_sub(then.as_us())
    }

    pub fn deadline(&self) -> Instant {
        let held = self.owed == owed::SETTINGS;
        if self.owes(owed::RETRY) {
            let absent = self.owes(owed::RESTORE);
            self.now
                .after_us(if absent { ABSENT_RETRY_US } else { RETRY_US })
        } else if held && self.stage == Stage::Draining && self.is_sending() {
            self.moved.after_us(self.drain_us())
        } else if self.owed == 0 || (held && self.stage == Stage::Sending) {
            self.checked.after_us(ROUND_US)
        } else {
            self.now
        }
    }

    fn bits_to_us(&self, bits: u16) -> u32 {
        let com3 = self.image.get::<Cfg>().bd();
        if com3 { Rate::Com3 } else { Rate::Com2 }.bits_to_us(bits)
    }

    /// No flag tells the end of a reply. Its timestamp may be as old as the message, hence t_A.
    fn drain_us(&self) -> u32 {
        self.bits_to_us(u16::from(self.len) * OCTET_BITS + timing::RESPONSE_MAX_BITS)
    }

    fn is_sending(&self) -> bool {
        match self.stage {
            Stage::Sending => true,
            Stage::Draining => {
                self.owes(owed::TIMESTAMP) || self.since(self.moved) < self.drain_us()
            }
            _ => false,
        }
    }

    /// Whether an octet that comes now is the tail of a bad message.
    pub fn is_discarding(&self) -> bool {
        self.stage == Stage::Discarding
            && self.since(self.moved) < self.bits_to_us(SAME_MESSAGE_BITS)
    }

    /// Turns the requests into register values. False if some must wait for the end of a reply.
    pub fn apply_requests(&mut self) -> bool {
        let mseq = frame::multi_octet(self.sequence);
        if let Some(mseq) = mseq {
            self.image.set(mseq);
        }
        let (old_cfg, old_cctl) = (self.image.get::<Cfg>(), self.image.get::<Cctl>());
        let cfg = old_cfg.with_bd(self.rate == Some(Rate::Com3));
        let cctl = self.cctl(mseq.is_none());
        if (cfg, cctl) != (old_cfg, old_cctl) && self.is_sending() {
            return false;
        }
        if cctl.sgl() != old_cctl.sgl() || cctl.trns() {
            self.stage = Stage::Idle;
        }
        self.image.set(cfg);
        self.image.set(cctl);
        self.delay_reply = self.delay_allowed && !cfg.bd();
        self.fetch_len = if cctl.sgl() || cctl.trns() {
            0
        } else {
            // A write is the longest message, and no shorter than one of TYPE_0.
            self.sequence.message_len(Mc(0)) as u8
        };
        true
    }

    fn cctl(&self, single_octet: bool) -> Cctl {
        let (sio, switches) = match self.pin_mode {
            PinMode::Off if self.line == Line::Sio => {
                // An open output cannot feel a wake-up, so it listens in IO-Link mode instead.
                let switches = switches(self.output) & self.cq_drive as u8;
                (switches != 0, switches)
            }
            PinMode::Off | PinMode::Receive => (false, 0),
            PinMode::Transmit => (false, Drive::PushPull as u8),
            PinMode::Sio(drive) => (true, drive as u8),
        };
        let transparent = self.pin_mode != PinMode::Off;
        Cctl::from_raw(switches)
            .with_sct(self.image.get::<Cctl>().sct())
            .with_trns(transparent)
            .with_sgl(single_octet && !transparent)
            .with_sio(sio)
    }

    /// Takes in the first byte of a transaction.
    #[inline]
    pub fn take_status(&mut self, status: Status) {
        self.owed &= !owed::STATUS;
        if self.watch.is_news(status) {
            self.note(status);
        }
    }

    #[cold]
    #[inline(never)]
    fn note(&mut self, status: Status) {
        // Until a restore is complete, the flags go by thresholds that are not the user's.
        let restoring = self.owes(owed::RESTORE) || (self.restored && self.owes(owed::SETTINGS));
        if !is_working(status) {
            self.owed |= owed::RESTORE;
        } else if !restoring {
            let transparent_sio = matches!(self.pin_mode, PinMode::Sio(_));
            let own_sio = self.pin_mode == PinMode::Off && self.line != Line::IoLink;
            let overloaded = self.watch.note(status, transparent_sio || own_sio);
            self.wake_up |= overloaded && transparent_sio;
            self.owed |= owed::REPORT;
            if overloaded || status.contains(Status::DINT) {
                self.owed |= owed::INSPECT;
            }
        }
    }

    /// Takes in DSTAT, read together with a status that has been noted.
    pub fn inspect(&mut self, dstat: Dstat) {
        let round_over = self.round_over();
        let independent = self.image.get::<Dctl>().dio();
        self.watch
            .inspect(if independent { dstat } else { Dstat::empty() }, round_over);
        self.owed = self.owed & !owed::INSPECT | owed::REPORT;
        if round_over {
            self.checked = self.now;
            let under_way = matches!(self.stage, Stage::Receiving | Stage::Sending);
            if under_way && self.since(self.moved) >= ROUND_US {
                self.owed |= owed::END;
            }
        }
    }

    /// The chip is back and has been told so; its settings are yet to be written.
    pub fn restart(&mut self) {
        self.image.forget_chip();
        (self.stage, self.line) = (Stage::Idle, Line::Sio);
        self.sequence = MSequence::TYPE_0;
        self.owed = owed::SETTINGS | owed::INSPECT;
        self.restored = true;
    }

    /// Takes the chip out of SIO, where it would drive against the master after END or the reply.
    pub fn listen(&mut self) {
        let cctl = self.image.get::<Cctl>();
        self.image
            .set(cctl.with_sio(false).with_hs(false).with_ls(false));
        self.line = Line::Listening;
    }

    /// A sound message that asks for `reply_len` octets goes to the caller.
    #[inline]
    pub fn ask(&mut self, reply_len: usize) {
        (self.stage, self.len) = (Stage::Asked, reply_len as u8);
        self.burst = self.burst.wrapping_add(1);
        if !self.watch.unsettled {
            self.checked = self.now;
        }
    }

    /// Single-octet mode is done with the octet at `position`.
    pub fn advance(&mut self, position: u8) {
        (self.position, self.moved) = (position.saturating_add(1), self.now);
        self.owed &= !owed::END;
    }

    /// The chip has all of the reply, and `len` octets of it still to send.
    #[inline]
    pub fn drain(&mut self) {
        self.stage = Stage::Draining;
        self.owed = self.owed & !owed::END | owed::TIMESTAMP;
    }

    /// LINK:END has ended an exchange that had no reply.
    pub fn abandon(&mut self) {
        (self.stage, self.moved) = (Stage::Discarding, self.now);
        self.owed &= !owed::END;
        if self.line == Line::Listening {
            self.line = Line::Sio;
            self.owed |= owed::SETTINGS;
        }
    }

    pub fn next_event(&mut self) -> Option<DeviceEvent<'static>> {
        if core::mem::take(&mut self.restored) {
            Some(DeviceEvent::ChipReset)
        } else if core::mem::take(&mut self.wake_up) {
            Some(DeviceEvent::WakeUp)
        } else {
            let faults = self.watch.latch.take();
            if faults.is_none() {
                self.owed &= !owed::REPORT;
            }
            faults.map(DeviceEvent::Faults)
        }
    }
}

/// The HS and LS bits of CCTL or DCTL that put out a level.
pub(crate) fn switches(output: SioOutput) -> u8 {
    match output {
        SioOutput::Low => Drive::Npn as u8,
        SioOutput::High => Drive::Pnp as u8,
        _ => 0,
    }
}

/// Whether a chip that is out of power-on reset sent `status`. Every flag at once is an open MISO.
pub(crate) fn is_present(status: Status) -> bool {
    status.intersects(Status::RST | Status::INT) && !status.is_all()
}

/// Whether that chip also still has its settings.
pub(crate) fn is_working(status: Status) -> bool {
    status.contains(Status::RST) && !status.is_all()
}
