//! The half-duplex line that both roles use: sending, turning around, and telling echo from octets.

use embedded_hal::delay::DelayNs;
use embedded_io::ReadReady;
use iolink_phy::{Error, Instant, LineError, LineEvent, LineUse, Rate, UartFrame, timing};

use super::{FrontEnd, Read, Write, bisync, only_async};
use crate::error::of_front_end;
use crate::frame::Frame;
use crate::timer::Timer;
use crate::{BusError, Config};

/// The most octets that one poll reads: an echo and the longest frame, twice over.
const MAX_READS: u16 = 264;
/// The pause after a bus or pin error.
const RETRY_US: u32 = 100;
/// The pause before a chip that did not respond is tried again.
const ABSENT_RETRY_US: u32 = 10_000;

pub type Failure<U, F> =
    Error<BusError<<U as embedded_io::ErrorType>::Error, <F as FrontEnd>::BusError>>;

/// An octet, or the error that the UART gave in its place.
pub type Received = Result<u8, LineError>;

#[derive(Clone, Copy, Debug)]
enum Transmitter {
    Idle,
    /// The last stop bit ends no sooner than the timer.
    Sending(Timer),
    /// C/Q is released, but the caller's clock has not been read since.
    Flushed(Timer),
}

#[derive(Debug)]
pub struct Link<U, F, D> {
    pub now: Instant,
    pub config: Config,
    /// What C/Q does between transmissions.
    pub rest: LineUse,
    pub rate: Rate,
    /// Why the latest transmission did not reach the line as it should.
    pub spoiled: Option<LineError>,
    /// What the front end and the UART are known to be set to.
    usage: Option<LineUse>,
    baud: Option<Rate>,
    transmitter: Transmitter,
    /// The octets of `outgoing` that are yet to come back.
    echo_left: u8,
    reads_left: u16,
    /// What `wait` took from the UART.
    peeked: Option<Received>,
    /// The pause after the error that ended the last call.
    retry_us: Option<u32>,
    /// The line has failed, perhaps for a reason that only polling the front end clears.
    suspect: bool,
    set_baud: fn(&mut U, u32),
    pub uart: U,
    pub front_end: F,
    pub delay: D,
    pub outgoing: Frame,
}

#[bisync]
impl<U: Read + ReadReady + Write, F: FrontEnd, D: DelayNs> Link<U, F, D> {
    pub fn new(uart: U, set_baud: fn(&mut U, u32), front_end: F, delay: D, config: Config) -> Self {
        Self {
            now: Instant::default(),
            config,
            rest: LineUse::Receive,
            rate: Rate::Com3,
            spoiled: None,
            usage: None,
            baud: None,
            transmitter: Transmitter::Idle,
            echo_left: 0,
            reads_left: 0,
            peeked: None,
            retry_us: None,
            suspect: false,
            set_baud,
            uart,
            front_end,
            delay,
            outgoing: Frame::new(),
        }
    }

    /// Starts a poll, and returns whether the front end is to be polled before the line.
    pub fn begin(&mut self, now: Instant) -> bool {
        (self.now, self.reads_left, self.retry_us) = (now, MAX_READS, None);
        !self.is_sending() && core::mem::take(&mut self.suspect)
    }

    /// Notes the error that ends a call.
    #[cold]
    pub fn failed(&mut self, error: Failure<U, F>) -> Failure<U, F> {
        let absent = matches!(error, Error::NotResponding | Error::Refused(_));
        self.retry_us = Some(if absent { ABSENT_RETRY_US } else { RETRY_US });
        error
    }

    pub fn timer(&self, bits: u16) -> Timer {
        Timer::new(self.now, self.rate.bits_to_us(bits))
    }

    /// Runs until the octet that follows one just read is overdue.
    pub fn gap_timer(&self) -> Timer {
        self.timer(UartFrame::BITS + u16::from(self.config.gap_bits))
    }

    pub fn is_sending(&self) -> bool {
        matches!(self.transmitter, Transmitter::Sending(_))
    }

    pub fn awaits_echo(&self) -> bool {
        self.echo_left != 0
    }

    pub fn forget_echo(&mut self) {
        self.echo_left = 0;
    }

    /// True once, at the first poll whose `now` is past the end of a transmission.
    pub fn has_just_sent(&mut self) -> bool {
        let over = matches!(self.transmitter, Transmitter::Flushed(end) if end.is_over(self.now));
        if over {
            self.transmitter = Transmitter::Idle;
        }
        over
    }

    async fn drive(&mut self, usage: LineUse) -> Result<(), Failure<U, F>> {
        self.usage = None;
        let driven = self.front_end.drive(usage).await;
        self.suspect |= driven.is_err();
        driven.map_err(of_front_end)?;
        self.usage = Some(usage);
        Ok(())
    }

    /// Ends a transmission that is about to be over, then brings C/Q and the rate up to date.
    pub async fn settle(&mut self) -> Result<(), Failure<U, F>> {
        let mut flushed = Ok(());
        if let Transmitter::Sending(end) = self.transmitter {
            if end.left(self.now) > self.config.latency_us.into() {
                return Ok(());
            }
            flushed = self.uart.flush().await;
            if flushed.is_err() {
                self.spoiled = Some(LineError::Lost);
            }
            let released = self.drive(self.rest).await;
            // The far end needs twelve bit times for its first octet, so none of these is its.
            while !self.config.echo && self.read().await.is_some() {}
            self.transmitter = Transmitter::Flushed(end);
            released?;
        }
        if self.usage != Some(self.rest) {
            self.drive(self.rest).await?;
        }
        if self.baud.replace(self.rate) != Some(self.rate) {
            (self.set_baud)(&mut self.uart, self.rate.baud());
        }
        flushed.map_err(|error| Error::Bus(BusError::Uart(error)))
    }

    /// Drives C/Q, pauses, and hands `outgoing` to the UART.
    pub async fn transmit(&mut self, pause_us: u32) -> Result<(), Failure<U, F>> {
        let len = self.outgoing.len();
        self.spoiled = Some(LineError::Lost);
        self.transmitter = Transmitter::Flushed(Timer::default());
        self.echo_left = 0;
        self.drive(LineUse::Transmit).await?;
        if pause_us != 0 {
            self.delay.delay_us(pause_us);
        }
        let us = pause_us + self.rate.bits_to_us(len as u16 * UartFrame::BITS);
        self.transmitter = Transmitter::Sending(Timer::new(self.now, us));
        self.echo_left = if self.config.echo { len as u8 } else { 0 };
        // `write_all` would panic on a UART that takes nothing.
        let mut rest = self.outgoing.octets();
        while !rest.is_empty() {
            match self.uart.write(rest).await {
                Ok(0) => return Ok(()),
                Ok(count) => rest = rest.get(count..).unwrap_or_default(),
                Err(error) => return Err(Error::Bus(BusError::Uart(error))),
            }
        }
        self.spoiled = None;
        Ok(())
    }

    /// Makes a wake-up pulse, and returns the microseconds from `now` to its end.
    pub async fn pulse(&mut self) -> Result<u32, Failure<U, F>> {
        self.usage = None;
        if let Some(us) = self.front_end.start_pulse().await.map_err(of_front_end)? {
            self.usage = Some(LineUse::Receive);
            return Ok(us);
        }
        let high = self.front_end.level().map_err(of_front_end)?;
        self.drive(LineUse::Level(!high)).await?;
        self.delay.delay_us(timing::WAKE_UP_PULSE_US);
        self.drive(LineUse::Receive).await?;
        Ok(timing::WAKE_UP_PULSE_US)
    }

    /// Waits for an octet. `None` is the end of the stream.
    async fn read_from(uart: &mut U) -> Option<Received> {
        let mut octet = 0;
        match uart.read(core::slice::from_mut(&mut octet)).await {
            Ok(0) => None,
            Ok(_) => Some(Ok(octet)),
            Err(_) => Some(Err(LineError::Corrupt)),
        }
    }

    async fn read(&mut self) -> Option<Received> {
        self.reads_left = self.reads_left.checked_sub(1)?;
        if self.peeked.is_some() {
            return self.peeked.take();
        }
        match self.uart.read_ready() {
            Ok(false) => None,
            Ok(true) => Self::read_from(&mut self.uart).await,
            Err(_) => Some(Err(LineError::Corrupt)),
        }
    }

    /// The next octet from the far end, if one is waiting.
    pub async fn receive(&mut self) -> Option<Received> {
        loop {
            let received = self.read().await?;
            if let Some(left) = self.echo_left.checked_sub(1) {
                self.echo_left = left;
                let sent = self.outgoing.octets().iter().nth_back(left.into());
                if received.ok().as_ref() != sent {
                    self.spoiled.get_or_insert(LineError::Transmit);
                }
            } else if !self.is_sending() {
                return Some(received);
            }
        }
    }

    /// Polls the front end, unless that could delay the release of C/Q.
    pub async fn supervise(&mut self) -> Result<Option<LineEvent>, Failure<U, F>> {
        if self.is_sending() {
            return Ok(None);
        }
        let event = self.front_end.poll(self.now).await.map_err(of_front_end)?;
        if matches!(event, Some(LineEvent::WakeUp | LineEvent::ChipReset)) {
            self.usage = None;
        }
        Ok(event)
    }

    /// The deadline, if the role has something to do in `us` and the front end is `supervised`.
    pub fn deadline(&self, us: u32, supervised: bool) -> Instant {
        let us = match (self.retry_us, self.transmitter) {
            (_, Transmitter::Sending(end)) => {
                let left = end.left(self.now);
                return self
                    .now
                    .after_us(left.saturating_sub(self.config.latency_us.into()));
            }
            (Some(retry_us), _) => return self.now.after_us(retry_us),
            (None, Transmitter::Flushed(end)) => us.min(end.left(self.now)),
            (None, Transmitter::Idle) => us,
        };
        let chip = supervised.then(|| self.now.us_until(self.front_end.deadline()));
        self.now.after_us(us.min(chip.unwrap_or(us)))
    }

    #[only_async]
    pub async fn wait(&mut self, supervised: bool) -> Result<(), Failure<U, F>> {
        use core::future::pending;

        use embassy_futures::select::{Either, select};

        if self.retry_us.is_some() {
            // Whatever failed may go on asking for attention. The deadline ends this wait.
            pending::<()>().await;
        }
        if self.peeked.is_some() {
            return Ok(());
        }
        let supervised = supervised && !self.is_sending();
        let octet = async {
            match Self::read_from(&mut self.uart).await {
                Some(received) => received,
                None => pending().await,
            }
        };
        let front_end = async {
            if !supervised {
                pending::<()>().await;
            }
            self.front_end.wait().await
        };
        match select(octet, front_end).await {
            Either::First(received) => self.peeked = Some(received),
            Either::Second(result) => result.map_err(of_front_end)?,
        }
        // A UART that always has an error ready must not starve the other tasks.
        if matches!(self.peeked, Some(Err(_))) {
            embassy_futures::yield_now().await;
        }
        Ok(())
    }
}

/// The methods that both roles have beside their trait.
macro_rules! common {
    ($name:ident) => {
        impl<U, F, D> $name<U, F, D> {
            /// The front end, to reach its chip.
            pub fn front_end_mut(&mut self) -> &mut F {
                &mut self.link.front_end
            }

            /// Gives back the UART, the front end and the delay. The line stays as it is.
            pub fn release(self) -> (U, F, D) {
                (self.link.uart, self.link.front_end, self.link.delay)
            }
        }

        #[cfg(feature = "defmt")]
        impl<U, F, D> defmt::Format for $name<U, F, D> {
            fn format(&self, f: defmt::Formatter<'_>) {
                defmt::write!(f, "{=str} at {}", stringify!($name), self.link.rate);
            }
        }
    };
}
pub(super) use common;
