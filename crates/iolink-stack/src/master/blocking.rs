//! The runner for a superloop or an interrupt handler.

use iolink_phy::blocking::MasterPhy;
use iolink_phy::{Error, Instant, Refusal};

use super::ports::{Ports, burst, forward};
use super::{DataStorage, Engine, NoStorage, Port};
use crate::isdu;

/// A master on the first `N` ports of a blocking PHY. The [module docs](super) have an example.
#[derive(Debug)]
#[repr(C)] // What each poll uses comes first, within a Cortex-M0's short offsets.
pub struct Master<
    P,
    const N: usize,
    S: DataStorage = NoStorage,
    const ISDU: usize = { isdu::MAX_LEN },
> {
    /// The time of the latest poll.
    polled: Instant,
    ports: Ports<S, N, ISDU>,
    phy: P,
    storage: S,
}

#[cfg(feature = "defmt")]
impl<P, const N: usize, S: DataStorage, const ISDU: usize> defmt::Format for Master<P, N, S, ISDU> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Master of {=usize} ports", N);
    }
}

impl<P: MasterPhy, const N: usize, const ISDU: usize> Master<P, N, NoStorage, ISDU> {
    /// A master without data storage. All ports are off, with their supply off.
    pub fn new(phy: P) -> Self {
        Self::with_storage(phy, NoStorage)
    }
}

impl<P: MasterPhy, const N: usize, S: DataStorage, const ISDU: usize> Master<P, N, S, ISDU> {
    /// A master that keeps backups in `storage`. All ports are off, with their supply off.
    pub fn with_storage(phy: P, storage: S) -> Self {
        const { assert!(N <= P::PORTS as usize, "the PHY has fewer ports") };
        Self {
            // A constant would keep an image of a port in flash.
            ports: Ports::new(core::array::from_fn(|_| Engine::new())),
            polled: Instant::from_us(0),
            phy,
            storage,
        }
    }

    /// A port, numbered from 0.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    #[inline]
    pub fn port(&self, number: u8) -> Result<&Port<ISDU>, Refusal> {
        self.ports.port(number).ok_or(Refusal::NoSuchPort)
    }

    /// A port, numbered from 0. A change of its mode or supply makes the deadline now.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    #[inline]
    pub fn port_mut(&mut self, number: u8) -> Result<&mut Port<ISDU>, Refusal> {
        self.ports.port_mut(number).ok_or(Refusal::NoSuchPort)
    }

    /// Does what is due on all ports, in bounded time and without waiting for the line.
    ///
    /// Call it once at the start, when the PHY's interrupt line is asserted, and at the
    /// [`deadline`](Self::deadline). Calling it more often does no harm.
    ///
    /// # Errors
    /// Those of the PHY, which each port's status shows too. Keep polling: the ports come back by
    /// themselves.
    pub fn poll(&mut self, now: Instant) -> Result<(), Error<P::BusError>> {
        self.polled = now;
        for _ in 0..burst(N) {
            match self.phy.poll(now) {
                Ok(Some((number, ref event))) => {
                    if self.ports.handle(now, number, event) {
                        self.send(now, number);
                    } else {
                        self.ports.succeed(now, true);
                        self.serve(now, number);
                    }
                }
                Ok(None) => {
                    self.ports.succeed(now, false);
                    if !self.ports.is_due(now) {
                        return Ok(());
                    }
                    self.scan(now);
                }
                Err(error) => {
                    self.ports.fail((&error).into(), self.phy.deadline());
                    self.scan(now);
                    return Err(error);
                }
            }
        }
        // A PHY that never runs out of reports must not keep the other ports' timers waiting.
        self.scan(now);
        self.ports.hurry();
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn serve(&mut self, now: Instant, number: u8) {
        if (self.ports).serve(now, number, &mut self.storage, forward!(self.phy)) {
            self.send(now, number);
        }
    }

    #[inline(never)]
    fn send(&mut self, now: Instant, number: u8) {
        self.ports.send(now, number, forward!(self.phy));
    }

    /// Serves each port that is due.
    #[cold]
    #[inline(never)]
    fn scan(&mut self, now: Instant) {
        for number in 0..N as u8 {
            if self.ports.is_port_due(now, number) {
                self.serve(now, number);
            }
        }
        self.ports.schedule(now);
    }

    /// When to poll even without an interrupt. It has a meaning from the first poll on.
    #[must_use]
    pub fn deadline(&self) -> Instant {
        if self.ports.is_urgent() {
            self.polled
        } else {
            self.ports.deadline().earlier(self.phy.deadline())
        }
    }

    /// The PHY.
    pub const fn phy(&self) -> &P {
        &self.phy
    }

    /// The PHY, for what only this chip has, such as LEDs. Leave its `MasterPhy` calls to the master.
    pub const fn phy_mut(&mut self) -> &mut P {
        &mut self.phy
    }

    /// The storage.
    pub const fn storage_mut(&mut self) -> &mut S {
        &mut self.storage
    }

    /// Gives back the PHY, as it stands, and the storage.
    pub fn release(self) -> (P, S) {
        (self.phy, self.storage)
    }
}
