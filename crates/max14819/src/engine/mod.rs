//! All of the driver but its I/O: decides on one SPI transaction at a time and takes in its result.
//!
//! A transaction is noted before it starts and struck off when it is complete. One that is still
//! noted at the next call was cut short, by a bus error or a dropped future, and is made up for.
//!
//! A reply is read when a status byte has shown it, or when IRQ is asserted and nothing else can be
//! the cause: only replies and faults are unmasked, and the forecast rules out the other port.
//! Otherwise the driver first looks, with a two-byte read.

mod backlog;
mod exchange;
mod forecast;
mod health;
mod port;
mod request;
mod supply;

use embedded_hal::spi::Operation;
use iolink_phy::{Instant, LineError, MasterEvent, Reply};

use self::backlog::{Backlog, PORT_RESET, chore};
use self::exchange::Scene;
use self::forecast::{reached, since};
use self::port::{FRAME_LEN, Phase, Port};
use crate::Config;
use crate::register::{
    ChanStat, Clock, CqCtrl, CqErr, DeviceDly, Interrupt, InterruptEn, IoStCfg, Register,
    RxFifoLvl, TxRxData,
};

/// In the command byte.
const READ: u8 = 0x80;
/// In the first byte on MISO: IRQ is asserted. Bits 3 to 0 are the error and ready flags of B and A.
const IRQ: u8 = 0x10;
const READY: u8 = 0x05;

/// Replies for which IRQ is not trusted after it was asserted by something else.
const DOUBT_REPLIES: u16 = 4096;
/// How often an IRQ that is not trusted makes the driver look while no reply can be waiting.
const FOREIGN_INTERVAL_US: u32 = 1_000;
/// The pause after a bus or pin error.
const RETRY_US: u32 = 500;

/// One SPI transaction. It comes with a port, or for `Write` with a slot of the backlog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transfer {
    Fetch,
    Load,
    /// Reads InterruptEn, for the status byte and to see that the chip is alive.
    Look,
    Start,
    Write,
    Drain,
    Level,
    Wake,
    WakeState,
    Sample,
    Errors,
    Delay,
    Acknowledge,
    Channels,
    Status,
    /// A register access of the user's.
    Direct,
}

pub(crate) enum Step {
    Transfer(Transfer, u8),
    /// The state has changed; ask again.
    Again,
    /// The buffer holds this port's reply.
    Reply(u8),
    Event(u8, MasterEvent<'static>),
    Idle,
    NotResponding,
}

/// What has been done since `poll` last returned `None`. It bounds the work of a run of polls.
mod done {
    /// The last status byte showed IRQ released.
    pub const QUIET: u8 = 1;
    pub const LOOK: u8 = 1 << 1;
    pub const ACKNOWLEDGE: u8 = 1 << 2;
    /// For port A; the next bit is for port B.
    pub const DRAIN: u8 = 1 << 6;
    pub const REPLY: u8 = 1 << 4;
    pub const RESTORE: u8 = 1 << 5;
}

#[derive(Debug)]
#[repr(C)] // What each cycle needs comes first, where a Cortex-M0 reaches it in one instruction.
pub(crate) struct Engine {
    pending: Option<(Transfer, u8)>,
    /// The chip's address, in its place in the command byte.
    address: u8,
    /// The first byte of the last transaction.
    status: u8,
    done: u8,
    /// The last poll left nothing to do, and no request has come since.
    idle: bool,
    /// IRQ was asserted when the last poll ended, or is not wired.
    blind: bool,
    shared_irq: bool,
    /// A fault lasts, or L+ is rising, so scans go on however well the ports run.
    watching: bool,
    /// The clock has had its time to start.
    warm: bool,
    /// `scan_at` is set.
    timed: bool,
    revision: u8,
    doubt: u16,
    now: Instant,
    deadline: Instant,
    scan_at: Instant,
    /// The time of the last transaction.
    heard: Instant,
    input_interval_us: u32,
    backlog: Backlog,
    ports: [Port; 2],
    buffer: [u8; FRAME_LEN],
}

impl Engine {
    #[inline]
    pub fn new(config: &Config) -> Self {
        let [a, b] = &config.ports;
        Self {
            pending: None,
            address: config.address << 5,
            status: 0,
            done: 0,
            idle: false,
            blind: false,
            shared_irq: config.shared_irq,
            watching: false,
            warm: false,
            timed: false,
            revision: 0,
            doubt: 0,
            now: Instant::default(),
            deadline: Instant::default(),
            scan_at: Instant::default(),
            heard: Instant::default(),
            input_interval_us: config.input_interval_us,
            backlog: Backlog::new(config),
            ports: [Port::new(0, a), Port::new(1, b)],
            buffer: [0; FRAME_LEN],
        }
    }

    #[inline]
    pub fn deadline(&self) -> Instant {
        self.deadline
    }

    #[inline]
    pub fn is_blind(&self) -> bool {
        self.blind
    }

    /// Whether a poll has nothing to do unless IRQ is asserted.
    #[inline]
    pub fn is_resting(&self, now: Instant) -> bool {
        self.idle && !self.blind && !reached(now, self.deadline)
    }

    /// Starts a poll. Until it ends well, the deadline is that of a retry.
    #[inline]
    pub fn begin(&mut self, now: Instant) {
        if now != self.now {
            self.done &= !done::LOOK;
        }
        self.now = now;
        self.idle = false;
        self.deadline = now.after_us(RETRY_US);
        self.recover();
    }

    /// Makes up for a transaction that may have been carried out in full, in part or not at all.
    #[inline]
    pub fn recover(&mut self) {
        if let Some((transfer, index)) = self.pending {
            self.make_up_for(transfer, index);
        }
    }

    #[cold]
    #[inline(never)]
    fn make_up_for(&mut self, transfer: Transfer, index: u8) {
        self.pending = None;
        self.done &= !done::QUIET;
        let port = select(&mut self.ports, index);
        match transfer {
            Transfer::Fetch | Transfer::Load | Transfer::Start => {
                port.fail(self.now, LineError::Lost, true, &mut self.backlog);
            }
            // Flags may have been cleared unseen.
            Transfer::Acknowledge | Transfer::Direct => self.backlog.chores |= chore::SCAN,
            _ => {}
        }
    }

    /// What to do next. `asserted` is the state of IRQ, and true if that is not `wired`.
    #[inline]
    pub fn next(&mut self, wired: bool, asserted: bool) -> Step {
        if !self.backlog.is_empty() {
            return self.next_chore();
        }
        let now = self.now;
        let trusted = wired && !self.shared_irq && self.doubt == 0;
        let looked = self.done & done::LOOK != 0;
        for index in 0..2 {
            let [a, b] = &mut self.ports;
            let (port, other) = if index == 0 { (a, b) } else { (b, a) };
            if port.is_waiting(now) {
                continue;
            }
            let scene = Scene {
                now,
                looked,
                line_idle: !asserted,
                may_drain: self.done & done::DRAIN << index == 0,
                neighbour: (trusted && other.timer.is_some()).then_some(&other.forecast),
            };
            if let Some(step) = port.step(&scene, &mut self.backlog) {
                return step;
            }
        }

        let quiet = self.done & done::QUIET != 0;
        let [a, b] = &self.ports;
        if asserted {
            let (by_a, by_b) = (a.may_be_ready(now), b.may_be_ready(now));
            let port = if by_a { a } else { b };
            if trusted
                && by_a != by_b
                && port.phase == Phase::Expected
                && !port.bad_reply
                && self.status & (IRQ | READY) != IRQ
            {
                return Step::Transfer(Transfer::Fetch, port.index);
            }
            let plausible = by_a || by_b || since(now, self.heard) >= FOREIGN_INTERVAL_US;
            if !looked && (trusted || !quiet && (plausible || !wired)) {
                return Step::Transfer(Transfer::Look, u8::from(wired) << 1);
            }
        }

        if self.done & done::REPLY != 0 && (quiet || !asserted) && !self.watching {
            // A reply shows that the chip is alive, and a released IRQ that it has no new fault.
            self.scan_at = now.after_us(health::SCAN_AFTER_REPLY_US);
        }
        if !self.timed || reached(now, self.scan_at) {
            return self.start_scan();
        }
        let mut deadline = self.scan_at;
        if wired && asserted {
            deadline = deadline.earlier(now.after_us(FOREIGN_INTERVAL_US));
        }
        self.deadline = b.deadline(now, asserted, a.deadline(now, asserted, deadline));
        (self.idle, self.blind, self.done) = (true, asserted, 0);
        Step::Idle
    }

    /// Notes a transaction and lays out its bytes.
    #[inline]
    pub fn operation(&mut self, transfer: Transfer, index: u8) -> Operation<'_, u8> {
        self.pending = Some((transfer, index));
        let (command, value, len) = match transfer {
            Transfer::Load => {
                let port = select(&mut self.ports, index);
                port.frame[0] = self.address | TxRxData::ADDRESS | index;
                let len = (3 + usize::from(port.message_len())).min(FRAME_LEN);
                return Operation::Transfer(
                    self.buffer.get_mut(..len).unwrap_or_default(),
                    port.frame.get(..len).unwrap_or_default(),
                );
            }
            Transfer::Fetch => {
                let len = 2 + select(&mut self.ports, index).reply_len() % 0x80;
                (READ | TxRxData::ADDRESS | index, 0, len)
            }
            _ => self.register_access(transfer, index),
        };
        self.lay_out(command, value, len)
    }

    #[inline]
    fn lay_out(&mut self, command: u8, value: u8, len: u8) -> Operation<'_, u8> {
        let bytes = self.buffer.get_mut(..len.into()).unwrap_or_default();
        if let [first, second, rest @ ..] = bytes {
            (*first, *second) = (self.address | command, value);
            rest.fill(0);
        }
        Operation::TransferInPlace(bytes)
    }

    /// The command, the second byte and the length.
    #[inline(never)]
    fn register_access(&mut self, transfer: Transfer, index: u8) -> (u8, u8, u8) {
        let control = select(&mut self.ports, index).control();
        let command = |control: CqCtrl| (CqCtrl::ADDRESS | index, control.raw(), 2);
        let (address, len) = match transfer {
            Transfer::Write if index & !1 == PORT_RESET => {
                return (ChanStat::ADDRESS | index, ChanStat::RESET_PORT.raw(), 2);
            }
            Transfer::Write => return (index, self.backlog.raw(index), 2),
            Transfer::Start => return command(control.with_send(true)),
            Transfer::Wake => return command(control.with_establish(true)),
            Transfer::Drain => (TxRxData::ADDRESS | index, 2),
            Transfer::Level => (RxFifoLvl::ADDRESS | index, 2),
            Transfer::WakeState => (CqCtrl::ADDRESS | index, 2),
            Transfer::Sample => (IoStCfg::ADDRESS | index, 2),
            Transfer::Errors => (CqErr::ADDRESS | index, 2),
            Transfer::Delay => (DeviceDly::ADDRESS | index, 2),
            Transfer::Acknowledge => (Interrupt::ADDRESS, 3),
            Transfer::Channels => (ChanStat::ADDRESS, 3),
            Transfer::Status => (Clock::ADDRESS, 3),
            _ => (InterruptEn::ADDRESS, 2),
        };
        (READ | address, 0, len)
    }

    /// Takes in a complete transaction.
    #[inline]
    pub fn complete(&mut self, transfer: Transfer, index: u8) -> Step {
        self.take_status();
        let port = select(&mut self.ports, index);
        match transfer {
            Transfer::Load => port.loaded(self.now, &mut self.backlog),
            Transfer::Fetch => {
                if port.fetched(self.now, port.ready, self.buffer[1], &mut self.backlog) {
                    self.done |= done::REPLY;
                    self.doubt = self.doubt.saturating_sub(1);
                    return Step::Reply(index);
                }
                self.judge_line();
            }
            _ => return self.complete_register_access(transfer, index),
        }
        Step::Again
    }

    #[inline(never)]
    fn take_status(&mut self) {
        let status = self.buffer[0];
        (self.pending, self.status, self.heard) = (None, status, self.now);
        if status & 0x0F != 0 {
            let [a, b] = &mut self.ports;
            a.ready |= status & 1 != 0;
            a.bad_reply |= status & 2 != 0;
            b.ready |= status & 4 != 0;
            b.bad_reply |= status & 8 != 0;
        }
        if status & IRQ == 0 {
            self.done |= done::QUIET;
        } else {
            self.done &= !done::QUIET;
            if status & READY == 0 && self.done & done::ACKNOWLEDGE == 0 {
                self.backlog.chores |= chore::ACKNOWLEDGE;
            }
        }
    }

    /// After a transaction that IRQ caused: if the chip denies it, the line is shared or stuck.
    fn judge_line(&mut self) {
        if self.status & IRQ == 0 {
            self.doubt = DOUBT_REPLIES;
        }
    }

    /// The outcome of the reply in the buffer.
    #[inline]
    pub fn reply(&mut self, index: u8) -> MasterEvent<'_> {
        let port = select(&mut self.ports, index);
        let octets = self.buffer.get(2..2 + usize::from(port.reply_len()));
        match Reply::parse(octets.unwrap_or_default()) {
            Ok(reply) => MasterEvent::Reply(reply),
            Err(error) => {
                port.stop(false, &mut self.backlog);
                MasterEvent::Failed(error)
            }
        }
    }
}

#[inline]
fn select(ports: &mut [Port; 2], index: u8) -> &mut Port {
    let [a, b] = ports;
    if index & 1 == 0 { a } else { b }
}
