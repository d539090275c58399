//! The ports of one PHY, and which of them needs attention. Both runners are thin over this.
//!
//! A cycle touches its own port only. All ports are looked at when the user has asked for
//! something, and at a deadline that is never later than any port's.

use iolink_phy::{Instant, MasterEvent, Refusal};

use super::clock::{WATCHDOG_US, is_due};
use super::link::{Action, Turn};
use super::port::Flags;
use super::{DataStorage, Engine, PhyError, Port, Request};

/// Hands a request to a PHY of either flavour.
macro_rules! forward {
    ($phy:expr) => {
        |port: u8, request: $crate::master::Request<'_>| match request {
            $crate::master::Request::SetMode(mode) => $phy.set_mode(port, mode),
            $crate::master::Request::SetSupply(on) => $phy.set_supply(port, on),
            $crate::master::Request::WakeUp => $phy.wake_up(port),
            $crate::master::Request::Send(message, pace) => $phy.send(port, message, pace),
        }
    };
}
pub(super) use forward;

/// The most reports taken in one go from a PHY with `ports` ports. Replies can come as fast as
/// they are taken, and the caller must get its turn.
pub(super) const fn burst(ports: usize) -> usize {
    4 * ports + 4
}

#[derive(Debug)]
#[repr(C)] // The small fields first, within a Cortex-M0's short offsets.
pub(super) struct Ports<S: DataStorage, const N: usize, const ISDU: usize> {
    /// No port's deadline is earlier.
    deadline: Instant,
    /// While the PHY is failing: from when on a poll without an error shows that it works.
    retry: Instant,
    failing: bool,
    /// The ports are to be looked at without delay.
    urgent: bool,
    /// The port that the user had last, which `urgent` does not cover yet.
    lent: u8,
    engines: [Engine<S, ISDU>; N],
}

impl<S: DataStorage, const N: usize, const ISDU: usize> Ports<S, N, ISDU> {
    pub(super) const fn new(engines: [Engine<S, ISDU>; N]) -> Self {
        Self {
            deadline: Instant::from_us(0),
            retry: Instant::from_us(0),
            failing: false,
            urgent: true,
            lent: 0,
            engines,
        }
    }

    #[inline]
    pub(super) fn port(&self, number: u8) -> Option<&Port<ISDU>> {
        self.engines.get(usize::from(number)).map(Engine::port)
    }

    #[inline]
    pub(super) fn port_mut(&mut self, number: u8) -> Option<&mut Port<ISDU>> {
        if self.lent != number {
            (self.urgent, self.lent) = (self.is_urgent(), number);
        }
        let engine = self.engines.get_mut(usize::from(number));
        engine.map(Engine::port_mut)
    }

    #[inline]
    pub(super) fn is_urgent(&self) -> bool {
        let lent = self.port(self.lent);
        self.urgent || lent.is_some_and(|port| port.flags.intersects(Flags::URGENT))
    }

    /// Whether the ports are to be looked at. Ask only after polling the PHY, since the outcome
    /// that a deadline waits for may be there.
    #[inline]
    pub(super) fn is_due(&self, now: Instant) -> bool {
        self.is_urgent() || is_due(now, self.deadline)
    }

    /// The PHY has more to report, but the caller must get its turn.
    pub(super) fn hurry(&mut self) {
        self.urgent = true;
    }

    #[inline]
    pub(super) fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Takes a report of the PHY, and tells whether it was that of an idle cycle. The port then
    /// needs to [`send`](Self::send), and otherwise to be [served](Self::serve).
    #[inline(always)]
    pub(super) fn handle(&mut self, now: Instant, number: u8, event: &MasterEvent<'_>) -> bool {
        let Some(Engine { port, .. }) = self.engines.get_mut(usize::from(number)) else {
            return false;
        };
        if let MasterEvent::Reply(reply) = *event
            && port.quiet
            && port.take_idle_reply(reply)
        {
            return true;
        }
        port.handle(now, event);
        false
    }

    /// Sends a port's message.
    #[inline(always)]
    pub(super) fn send(
        &mut self,
        now: Instant,
        number: u8,
        mut phy: impl FnMut(u8, Request<'_>) -> Result<(), Refusal>,
    ) {
        if let Some(Engine { port, .. }) = self.engines.get_mut(usize::from(number))
            && let Some(request) = port.send(now)
            && phy(number, request).is_err()
        {
            port.refused();
            // The port is due at once, also if this is within a scan.
            (port.deadline, self.urgent) = (now, true);
        }
    }

    /// Makes a port's requests up to its next message, and tells whether to [`send`](Self::send) one.
    #[inline(always)]
    pub(super) fn serve(
        &mut self,
        now: Instant,
        number: u8,
        storage: &mut S,
        mut phy: impl FnMut(u8, Request<'_>) -> Result<(), Refusal>,
    ) -> bool {
        let Some(engine) = self.engines.get_mut(usize::from(number)) else {
            return false;
        };
        // A refusal leads to one wake-up at most, and then to the pause between wake-ups.
        loop {
            let action = engine.plan(now, storage, number);
            let Some(request) = engine.control(action) else {
                // A pause may end before `deadline`. A watchdog never does.
                self.urgent |= engine.port.turn == Turn::Pause;
                return action == Action::Send;
            };
            if phy(number, request).is_err() {
                engine.refused();
            }
        }
    }

    /// Whether the user has asked a port for something, or its deadline is reached.
    pub(super) fn is_port_due(&self, now: Instant, number: u8) -> bool {
        self.port(number).is_some_and(|port| {
            port.flags.intersects(Flags::URGENT)
                || (port.turn != Turn::Rest && is_due(now, port.deadline))
        })
    }

    /// Sets the deadline, after each port that was due has been served.
    pub(super) fn schedule(&mut self, now: Instant) {
        let deadlines = self.engines.iter().filter_map(Engine::deadline);
        let wait = deadlines.fold(WATCHDOG_US, |wait, deadline| {
            wait.min(now.us_until(deadline))
        });
        (self.deadline, self.urgent) = (now.after_us(wait), false);
    }

    /// The PHY has failed, and is to be polled again at `retry`.
    pub(super) fn fail(&mut self, error: PhyError, retry: Instant) {
        self.retry = retry;
        self.set_phy_error(Some(error));
    }

    /// A poll of the PHY had no error. Tells whether that ends a failure: it does if the PHY had
    /// something to report or had to reach the chip.
    #[inline(always)]
    pub(super) fn succeed(&mut self, now: Instant, reported: bool) -> bool {
        let recovered = self.failing && (reported || is_due(now, self.retry));
        if recovered {
            self.set_phy_error(None);
        }
        recovered
    }

    #[cold]
    #[inline(never)]
    fn set_phy_error(&mut self, error: Option<PhyError>) {
        self.failing = error.is_some();
        for engine in &mut self.engines {
            engine.set_phy_error(error);
        }
    }
}
