//! A port without I/O: outcomes and time go in, requests and a deadline come out.

use iolink_phy::{Instant, MasterEvent, Message, Pace, PortMode};

use super::link::{Action, Turn};
use super::port::Flags;
use super::storage::job::Job;
use super::{DataStorage, NoStorage, PhyError, Port};
use crate::isdu;

/// What an [`Engine`] asks of its PHY: one call of `MasterPhy` each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Request<'a> {
    /// Set the mode, and end any communication.
    SetMode(PortMode),
    /// Switch the supply.
    SetSupply(bool),
    /// Run one wake-up sequence.
    WakeUp,
    /// Send a message.
    Send(Message<'a>, Pace),
}

/// The protocol of one port, for those who bring their own I/O.
///
/// Call [`request`](Self::request) until it gives `None`: after [`handle`](Self::handle), after
/// changing the [`Port`], and at the [`deadline`](Self::deadline).
///
/// ```
/// use iolink_stack::master::{Engine, NoStorage, Request};
/// use iolink_stack::phy::{Instant, MasterEvent, PortMode, Rate};
///
/// let mut engine = <Engine>::new();
/// engine.port_mut().set_mode(PortMode::IoLink);
/// let now = Instant::from_us(0);
/// let request = engine.request(now, &mut NoStorage, 0);
/// assert_eq!(request, Some(Request::SetMode(PortMode::IoLink)));
/// assert_eq!(engine.request(now, &mut NoStorage, 0), Some(Request::WakeUp));
///
/// engine.handle(now, MasterEvent::Connected(Rate::Com2));
/// let later = engine.deadline().unwrap();
/// let request = engine.request(later, &mut NoStorage, 0);
/// assert!(matches!(request, Some(Request::Send(read, _)) if read.octets() == [0xA2, 0x00]));
/// ```
#[derive(Debug)]
#[repr(C)]
pub struct Engine<S: DataStorage = NoStorage, const ISDU: usize = { isdu::MAX_LEN }> {
    pub(super) port: Port<ISDU>,
    job: S::Job,
}

#[cfg(feature = "defmt")]
impl<S: DataStorage, const ISDU: usize> defmt::Format for Engine<S, ISDU> {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.port.format(f);
    }
}

impl<S: DataStorage, const ISDU: usize> Default for Engine<S, ISDU> {
    fn default() -> Self {
        Self::new()
    }
}

impl<S: DataStorage, const ISDU: usize> Engine<S, ISDU> {
    /// A port that is off, with its supply off.
    #[must_use]
    pub const fn new() -> Self {
        const { assert!(ISDU <= isdu::MAX_LEN, "no ISDU is that long") };
        Self {
            port: Port::new(),
            job: S::Job::NONE,
        }
    }

    /// The user's side of the port.
    #[inline]
    #[must_use]
    pub const fn port(&self) -> &Port<ISDU> {
        &self.port
    }

    /// The user's side of the port.
    #[inline]
    pub const fn port_mut(&mut self) -> &mut Port<ISDU> {
        &mut self.port
    }

    /// Takes what the PHY reports. An outcome that nothing waits for is ignored.
    #[inline]
    pub fn handle(&mut self, now: Instant, event: MasterEvent<'_>) {
        self.port.handle(now, &event);
    }

    /// Tells that the PHY refused the latest request. The port starts over.
    pub fn refused(&mut self) {
        self.port.refused();
    }

    /// Tells that the PHY has failed, which makes the input data stale, or that it works again.
    pub fn set_phy_error(&mut self, error: Option<PhyError>) {
        self.port.set_phy_error(error);
    }

    /// The next thing to ask of the PHY. `number` is the port's within `storage`.
    #[inline]
    pub fn request(&mut self, now: Instant, storage: &mut S, number: u8) -> Option<Request<'_>> {
        match self.plan(now, storage, number) {
            Action::Send => self.port.send(now),
            action => self.control(action),
        }
    }

    /// The request for an action that sends no message.
    #[inline(always)]
    pub(super) fn control(&self, action: Action) -> Option<Request<'static>> {
        match action {
            Action::None | Action::Send => None,
            Action::SetMode => Some(Request::SetMode(self.port.phy_mode())),
            Action::SetSupply => Some(Request::SetSupply(self.port.phy_supply())),
            Action::WakeUp => Some(Request::WakeUp),
        }
    }

    #[inline(never)]
    pub(super) fn plan(&mut self, now: Instant, storage: &mut S, number: u8) -> Action {
        let port = &mut self.port;
        if port.flags.take(Flags::ERASE_DUE)
            && let Err(fault) = S::Job::erase(storage, number)
        {
            port.report(fault);
        }
        // Data storage may end the communication, so it goes before the port's own decisions.
        port.run_storage(&mut self.job, storage, number);
        port.plan(now)
    }

    /// When to call [`request`](Self::request) even if nothing else happens; `None` in SIO.
    #[inline]
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        (self.port.turn != Turn::Rest).then_some(self.port.deadline)
    }
}
