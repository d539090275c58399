//! The master: wake-up, pacing, and collecting replies.

use embedded_hal::delay::DelayNs;
use embedded_io::ReadReady;
use iolink_phy::{
    CycleTime, Instant, LineError, LineEvent, LineUse, MasterEvent, Message, Pace, PortMode, Rate,
    Refusal, Reply, UartFrame, timing,
};

use super::link::{Failure, Link, common};
use super::{FrontEnd, MasterPhy, Read, Write, bisync, only_async};
use crate::error::of_front_end;
use crate::frame::Frame;
use crate::timer::Timer;
use crate::{BusError, Config};

/// A read of MinCycleTime, and the length of its reply.
const PROBE: ([u8; 2], u8) = ([0xA2, 0x00], 2);
/// T_DMT, early in its range since a poll can only be late.
const PROBE_DELAY_BITS: u16 = 29;
/// From pulse to pulse. This is within T_DWU, and so is the part of it after the last probe.
const ATTEMPT_US: u32 = 45_000;
/// For C/Q to settle in a new mode, and between the samples of a digital input.
const SAMPLE_US: u32 = 1_000;
/// After a reply, for the device to release C/Q.
const RELEASE_BITS: u16 = 2;
/// After a failure, for a late reply to show itself.
const GUARD_BITS: u16 = 40;
/// The longest that stray octets hold a message back: more than the longest reply takes.
const PATIENCE_BITS: u16 = 1_000;
/// The longest time without a poll.
const IDLE_US: u32 = 100_000;

/// What comes next. `timer` tells when.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Idle,
    /// A request has been made, at a time unknown.
    Requested,
    /// A digital input, with the level last reported.
    Sample(Option<bool>),
    Pulse,
    PulseEnd,
    /// The time to send has not come.
    Pause,
    /// It has, and the line is to fall quiet before the timer ends.
    Send,
    Sending,
    Receive,
}

/// One master port on a UART.
#[derive(Debug)]
pub struct UartMaster<U, F, D> {
    step: Step,
    timer: Timer,
    mode: PortMode,
    connected: bool,
    /// The pulses made so far, during a wake-up.
    attempts: Option<u8>,
    /// A change of L+ that the front end has yet to get.
    supply: Option<bool>,
    /// The cycle time of the message in hand.
    cycle: Option<CycleTime>,
    /// When the previous message of a cyclic run began.
    cycle_start: Option<Instant>,
    next_pulse: Timer,
    /// When the latest probe ended.
    probed: Instant,
    /// Runs while the device may still be driving C/Q.
    busy: Timer,
    reply_len: u8,
    error: Option<LineError>,
    link: Link<U, F, D>,
    reply: Frame,
}

common!(UartMaster);

/// An event that borrows nothing.
enum Found {
    Event(MasterEvent<'static>),
    Reply,
}

#[bisync]
impl<U: Read + ReadReady + Write, F: FrontEnd, D: DelayNs> UartMaster<U, F, D> {
    /// A port that is off, as C/Q and L+ will be after the first poll.
    ///
    /// `set_baud` sets the UART's bits per second. `delay` times the wake-up pulse, and blocks in
    /// the async flavour too: the pulse has 5 µs of tolerance.
    pub fn new(
        uart: U,
        set_baud: fn(&mut U, u32),
        front_end: F,
        delay: D,
        config: &Config,
    ) -> Self {
        Self {
            step: Step::Idle,
            timer: Timer::default(),
            mode: PortMode::Off,
            connected: false,
            attempts: None,
            supply: Some(false),
            cycle: None,
            cycle_start: None,
            next_pulse: Timer::default(),
            probed: Instant::default(),
            busy: Timer::default(),
            reply_len: 0,
            error: None,
            link: Link::new(uart, set_baud, front_end, delay, *config),
            reply: Frame::new(),
        }
    }

    fn enter(&mut self, step: Step, timer: Timer) {
        (self.step, self.timer) = (step, timer);
    }

    /// Ends any wake-up or message. Octets that the UART already has still go out.
    fn disconnect(&mut self) {
        (self.connected, self.attempts, self.cycle_start) = (false, None, None);
        let input = self.mode == PortMode::DigitalInput;
        self.step = if input { Step::Requested } else { Step::Idle };
    }

    async fn supervise(&mut self) -> Result<Option<Found>, Failure<U, F>> {
        Ok(match self.link.supervise().await? {
            Some(LineEvent::Faults(faults)) => Some(Found::Event(MasterEvent::Faults(faults))),
            Some(LineEvent::ChipReset) => {
                self.disconnect();
                Some(Found::Event(MasterEvent::ChipReset))
            }
            _ => None,
        })
    }

    async fn work(&mut self, now: Instant) -> Result<Option<Found>, Failure<U, F>> {
        if self.link.begin(now)
            && let Some(found) = self.supervise().await?
        {
            return Ok(Some(found));
        }
        if self.link.has_just_sent() && self.step == Step::Sending {
            let bits = UartFrame::BITS + u16::from(self.link.config.response_bits);
            self.enter(Step::Receive, self.link.timer(bits));
            self.probed = now;
        }
        if let Err(error) = self.set_up().await {
            // A request has its outcome even if the front end never works again.
            return self.give_up().map(Some).ok_or(error);
        }
        self.listen().await;
        match self.advance().await? {
            None => self.supervise().await,
            found => Ok(found),
        }
    }

    async fn set_up(&mut self) -> Result<(), Failure<U, F>> {
        self.link.settle().await?;
        if let Some(on) = self.supply {
            self.link.front_end.set_supply(on).map_err(of_front_end)?;
            self.supply = None;
        }
        Ok(())
    }

    /// Fails a request for which the line cannot be set up.
    fn give_up(&mut self) -> Option<Found> {
        let waiting = !matches!(self.step, Step::Idle | Step::Sample(_));
        if !waiting || self.mode != PortMode::IoLink {
            return None;
        }
        if self.error.replace(LineError::Lost) != Some(LineError::Lost) {
            // The first error is reported as such, and may pass.
            return None;
        }
        self.step = Step::Idle;
        Some(Found::Event(match self.attempts.take() {
            Some(_) => MasterEvent::NoDevice,
            None => MasterEvent::Failed(LineError::Lost),
        }))
    }

    /// Takes all that the UART has: into the reply if one is due, and otherwise to drop it.
    async fn listen(&mut self) {
        while let Some(received) = self.link.receive().await {
            self.busy = self.link.gap_timer();
            if !matches!(self.step, Step::Sending | Step::Receive) {
                continue;
            }
            self.enter(Step::Receive, self.busy);
            let full = self.reply.len() == self.reply_len.into();
            match received {
                Ok(_) if full => _ = self.error.get_or_insert(LineError::Length),
                Ok(octet) => _ = self.reply.push(octet),
                Err(error) => _ = self.error.get_or_insert(error),
            }
        }
    }

    async fn advance(&mut self) -> Result<Option<Found>, Failure<U, F>> {
        let now = self.link.now;
        if self.link.is_sending() {
            return Ok(None);
        }
        if self.step == Step::Requested {
            self.schedule();
        }
        if self.step == Step::Pause && self.timer.is_over(now) {
            self.enter(Step::Send, self.link.timer(PATIENCE_BITS));
        }
        let due = self.timer.is_over(now);
        match self.step {
            Step::Sample(reported) if due => {
                let level = self.link.front_end.level().map_err(of_front_end)?;
                self.enter(Step::Sample(Some(level)), Timer::new(now, SAMPLE_US));
                if reported != Some(level) {
                    return Ok(Some(Found::Event(MasterEvent::Input(level))));
                }
            }
            Step::Pulse if due => {
                self.attempts = self.attempts.map(|made| made.saturating_add(1));
                self.next_pulse = Timer::new(now, ATTEMPT_US);
                self.step = Step::PulseEnd;
                self.timer = Timer::new(now, self.link.pulse().await?);
            }
            Step::PulseEnd if due => {
                let rest = timing::RECEIVE_ENABLE_MAX_US - timing::WAKE_UP_PULSE_US;
                self.probe(Rate::Com3, now, rest);
            }
            Step::Send if self.busy.is_over(now) => {
                (self.step, self.error) = (Step::Sending, None);
                self.cycle_start = self.cycle.map(|_| now);
                self.reply.clear();
                self.link.transmit(0).await?;
                self.link.settle().await?;
            }
            Step::Send if due => return Ok(self.conclude(Err(LineError::Length))),
            Step::Receive => {
                if let Some(outcome) = self.outcome(due) {
                    return Ok(self.conclude(outcome));
                }
            }
            _ => {}
        }
        Ok(None)
    }

    /// Finds the time for a new request.
    fn schedule(&mut self) {
        let settled = Timer::new(self.link.now, SAMPLE_US);
        if self.mode == PortMode::DigitalInput {
            self.enter(Step::Sample(None), settled);
        } else if self.attempts.is_some() {
            self.link.rate = Rate::Com3;
            self.enter(Step::Pulse, settled);
        } else {
            let run = self.cycle_start.zip(self.cycle);
            let cycle = run.map(|(start, cycle)| Timer::new(start, cycle.as_us()));
            self.enter(Step::Pause, cycle.unwrap_or_default());
        }
    }

    /// Plans a probe for T_DMT after the time that lies `us` after `from`.
    fn probe(&mut self, rate: Rate, from: Instant, us: u32) {
        self.link.rate = rate;
        self.link.outgoing.load(&PROBE.0);
        (self.reply_len, self.cycle) = (PROBE.1, None);
        self.enter(
            Step::Pause,
            Timer::new(from, us + rate.bits_to_us(PROBE_DELAY_BITS)),
        );
    }

    /// How the exchange ended, if it has.
    fn outcome(&self, timed_out: bool) -> Option<Result<(), LineError>> {
        Some(match self.link.spoiled.or(self.error) {
            Some(error) => Err(error),
            None if self.reply.len() == self.reply_len.into() => {
                Reply::parse(self.reply.octets()).map(drop)
            }
            None if !timed_out => return None,
            None if self.link.awaits_echo() => Err(LineError::Transmit),
            None if self.reply.len() == 0 => Err(LineError::NoReply),
            None => Err(LineError::Length),
        })
    }

    /// Turns the end of an exchange into an event, or into the next step of a wake-up.
    fn conclude(&mut self, outcome: Result<(), LineError>) -> Option<Found> {
        self.link.forget_echo();
        self.busy = self.link.timer(if outcome.is_ok() {
            RELEASE_BITS
        } else {
            GUARD_BITS
        });
        (self.step, self.error) = (Step::Idle, None);
        let event = match (self.attempts, outcome) {
            (None, Ok(())) => return Some(Found::Reply),
            (None, Err(error)) => MasterEvent::Failed(error),
            (Some(_), Ok(())) => {
                self.connected = true;
                MasterEvent::Connected(self.link.rate)
            }
            (Some(made), Err(_)) => {
                match self.link.rate {
                    Rate::Com3 => self.probe(Rate::Com2, self.probed, 0),
                    Rate::Com2 => self.probe(Rate::Com1, self.probed, 0),
                    Rate::Com1 if made < timing::WAKE_UP_ATTEMPTS => {
                        self.link.rate = Rate::Com3;
                        self.enter(Step::Pulse, self.next_pulse);
                    }
                    Rate::Com1 => {}
                }
                if self.step != Step::Idle {
                    return None;
                }
                MasterEvent::NoDevice
            }
        };
        self.attempts = None;
        Some(Found::Event(event))
    }
}

fn check(port: u8) -> Result<(), Refusal> {
    if port == 0 {
        Ok(())
    } else {
        Err(Refusal::NoSuchPort)
    }
}

#[bisync]
impl<U: Read + ReadReady + Write, F: FrontEnd, D: DelayNs> MasterPhy for UartMaster<U, F, D> {
    type BusError = BusError<U::Error, F::BusError>;

    const PORTS: u8 = 1;

    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
        check(port)?;
        self.mode = mode;
        self.link.rest = match mode {
            PortMode::DigitalOutput(high) => LineUse::Level(high),
            _ => LineUse::Receive,
        };
        self.disconnect();
        Ok(())
    }

    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        check(port)?;
        self.supply = Some(on);
        Ok(())
    }

    fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        check(port)?;
        if self.mode != PortMode::IoLink {
            return Err(Refusal::WrongMode);
        }
        self.disconnect();
        (self.step, self.attempts, self.error) = (Step::Requested, Some(0), None);
        Ok(())
    }

    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        check(port)?;
        if !self.connected {
            return Err(Refusal::NotConnected);
        } else if self.step != Step::Idle {
            return Err(Refusal::Busy);
        }
        self.link.outgoing.load(message.octets());
        self.reply_len = message.reply_len() as u8;
        self.cycle = match pace {
            Pace::Cyclic(cycle) => Some(cycle),
            _ => None,
        };
        (self.step, self.error) = (Step::Requested, None);
        Ok(())
    }

    async fn poll(&mut self, now: Instant) -> Result<Option<(u8, MasterEvent<'_>)>, Failure<U, F>> {
        let event = match self.work(now).await {
            Ok(None) => return Ok(None),
            Ok(Some(Found::Event(event))) => event,
            Ok(Some(Found::Reply)) => Reply::parse(self.reply.octets())
                .map_or_else(MasterEvent::Failed, MasterEvent::Reply),
            Err(error) => return Err(self.link.failed(error)),
        };
        Ok(Some((0, event)))
    }

    fn deadline(&self) -> Instant {
        let now = self.link.now;
        let us = match self.step {
            Step::Idle | Step::Sending => IDLE_US,
            Step::Requested => 0,
            Step::Send => self.busy.left(now).min(self.timer.left(now)),
            _ => self.timer.left(now),
        };
        self.link.deadline(us, true)
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Failure<U, F>> {
        self.link.wait(true).await
    }
}
