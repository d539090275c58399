//! The master's poll loop, turned into calls that wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::Duration;

use embedded_hal::delay::DelayNs;
use iolink::master::{self, IsduError, Master, PortState};
use iolink::phy::blocking::MasterPhy;
use iolink::phy::{CycleTime, Error, Instant, PortMode};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::cli::{Parameter, Port};
use crate::failure::Failure;
use crate::value::Octets;

/// How long the chip may be out of reach, as during a dip of the supply, before a command gives up.
const PATIENCE: Duration = Duration::from_secs(1);

/// The clock and the sleep of a back end.
pub trait Host: DelayNs {
    /// The time since some start.
    fn elapsed(&self) -> Duration;

    /// Sleeps until the chip interrupts, for at most `limit`. It may return early.
    fn wait(&mut self, limit: Duration) -> Result<(), Failure>;
}

/// A running master. Dropping it switches the ports off.
pub struct Session<P: MasterPhy, H: Host> {
    master: Master<P, 2>,
    host: H,
    last_contact: Duration,
    interrupted: Arc<AtomicBool>,
}

impl<P: MasterPhy, H: Host> Session<P, H> {
    pub fn new(phy: P, host: H) -> Result<Self, Failure> {
        let interrupted = Arc::default();
        for signal in [SIGHUP, SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&interrupted))
                .map_err(|error| Failure::Host(format!("cannot catch signals: {error}")))?;
        }
        Ok(Self {
            master: Master::new(phy),
            last_contact: host.elapsed(),
            host,
            interrupted,
        })
    }

    pub fn elapsed(&self) -> Duration {
        self.host.elapsed()
    }

    pub fn port(&mut self, port: Port) -> &mut master::Port {
        self.master
            .port_mut(port as u8)
            .expect("the master has both ports")
    }

    /// Powers a port and starts looking for a device.
    pub fn open(&mut self, port: Port, cycle_time: CycleTime) {
        let port = self.port(port);
        port.set_config(master::Config::new().with_cycle_time(cycle_time));
        port.set_supply(true);
        port.set_mode(PortMode::IoLink);
    }

    /// Whether a device has finished its startup, even if only as far as parameters.
    pub fn is_connected(&mut self, port: Port) -> bool {
        let status = self.port(port).status();
        status.operating || status.fault.is_some() && status.state == PortState::Preoperate
    }

    /// Runs the master until `done`, for at most `limit`, and tells whether it was done.
    pub fn run_until(
        &mut self,
        limit: Duration,
        mut done: impl FnMut(&mut Self) -> bool,
    ) -> Result<bool, Failure> {
        let end = self.elapsed().saturating_add(limit);
        loop {
            self.poll()?;
            if self.interrupted.load(Ordering::Relaxed) {
                return Err(Failure::Interrupted);
            }
            if done(self) {
                return Ok(true);
            }
            if self.elapsed() >= end {
                return Ok(false);
            }
            self.sleep(end)?;
        }
    }

    pub fn read(&mut self, at: Parameter) -> Result<Octets, Failure> {
        self.transfer(at.port, |port| port.start_read(at.index, at.subindex))
    }

    pub fn write(&mut self, at: Parameter, value: &Octets) -> Result<(), Failure> {
        self.transfer(at.port, |port| {
            port.start_write(at.index, at.subindex, &value.0)
        })
        .map(drop)
    }

    fn transfer(
        &mut self,
        port: Port,
        start: impl FnOnce(&mut master::Port) -> Result<(), IsduError>,
    ) -> Result<Octets, Failure> {
        start(self.port(port)).map_err(Failure::Parameter)?;
        let mut outcome = Err(IsduError::NotStarted);
        // The stack ends every transfer, after the standard's 5 s if need be.
        self.run_until(Duration::MAX, |session| {
            let Poll::Ready(result) = session.port(port).poll_isdu() else {
                return false;
            };
            outcome = result.map(|data| Octets(data.into()));
            true
        })?;
        outcome.map_err(Failure::Parameter)
    }

    fn now(&self) -> Instant {
        // The stack's clock is meant to wrap.
        Instant::from_us(self.elapsed().as_micros() as u32)
    }

    fn poll(&mut self) -> Result<(), Failure> {
        let outcome = self.master.poll(self.now());
        if outcome.is_ok() && self.port(Port::A).status().phy_error.is_none() {
            self.last_contact = self.elapsed();
        }
        match outcome {
            Err(error) if self.elapsed() - self.last_contact > PATIENCE => Err(chip_failure(error)),
            _ => Ok(()),
        }
    }

    fn sleep(&mut self, end: Duration) -> Result<(), Failure> {
        let due = Duration::from_micros(self.now().us_until(self.master.deadline()).into());
        self.host.wait(due.min(end.saturating_sub(self.elapsed())))
    }
}

/// Left alone, the chip would keep L+ on and go on repeating its last message.
impl<P: MasterPhy, H: Host> Drop for Session<P, H> {
    fn drop(&mut self) {
        for port in Port::ALL {
            self.port(port).set_mode(PortMode::Off);
            self.port(port).set_supply(false);
        }
        let end = self.elapsed() + Duration::from_millis(20);
        while self.elapsed() < end {
            _ = self.poll();
            _ = self.sleep(end);
        }
    }
}

pub fn chip_failure(error: Error<impl std::fmt::Debug>) -> Failure {
    match error {
        Error::NotResponding => Failure::Wiring(format!("{error}: has it lost its 24 V?")),
        _ => Failure::Host(error.to_string()),
    }
}
