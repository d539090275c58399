//! The ports of one PHY, and which of them needs attention. Both runners are thin over this.
//!
//! A cycle touches its own port only. All ports are looked at when the user has asked for
//! something, and at a deadline that is never later than any port's.

use iolink_phy::{Instant, MasterEvent, Refusal};

use super::clock::{HORIZON_US, is_due};
use super::link::Turn;
use super::port::Flags;
use super::{DataStorage, Engine, MessageBuffer, PhyError, Port, Request};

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

/// Where requests go.
pub(super) trait Sink: FnMut(u8, Request<'_>) -> Result<(), Refusal> {}
impl<F: FnMut(u8, Request<'_>) -> Result<(), Refusal>> Sink for F {}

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
    /// Some port has a request that waits for nothing.
    urgent: bool,
    /// The port that the user had last, which `urgent` does not cover yet.
    lent: u8,
    engines: [Engine<S, ISDU>; N],
}

impl<S: DataStorage, const N: usize, const ISDU: usize> Ports<S, N, ISDU> {
    pub(super) const fn new() -> Self {
        Self {
            deadline: Instant::from_us(0),
            retry: Instant::from_us(0),
            failing: false,
            urgent: true,
            lent: 0,
            engines: [const { Engine::new() }; N],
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

    #[inline]
    pub(super) fn is_due(&self, now: Instant) -> bool {
        is_due(now, self.deadline)
    }

    #[inline]
    pub(super) fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Takes a report of the PHY.
    #[inline(always)]
    pub(super) fn handle(&mut self, now: Instant, number: u8, event: &MasterEvent<'_>) {
        if let Some(engine) = self.engines.get_mut(usize::from(number)) {
            engine.port.handle(now, event);
        }
    }

    /// Makes a port's requests after a report. Tells whether it was more than an idle cycle.
    #[inline(always)]
    pub(super) fn serve(
        &mut self,
        now: Instant,
        number: u8,
        storage: &mut S,
        mut sink: impl Sink,
    ) -> bool {
        if let Some(engine) = self.engines.get_mut(usize::from(number))
            && engine.port.turn == Turn::Repeat
        {
            // This only moves the port's deadline later.
            let request = engine.port.repeat(now);
            if request.is_some_and(|request| sink(number, request).is_ok()) {
                return false;
            }
            engine.refused();
        }
        self.serve_all_requests(now, number, storage, &mut sink);
        true
    }

    #[cold]
    #[inline(never)]
    fn serve_all_requests(
        &mut self,
        now: Instant,
        number: u8,
        storage: &mut S,
        sink: &mut dyn Sink,
    ) {
        let Some(engine) = self.engines.get_mut(usize::from(number)) else {
            return;
        };
        let mut buffer = MessageBuffer::new();
        // A refusal leads to one wake-up at most, and then to the pause between wake-ups.
        while let Some(request) = engine.request(now, &mut buffer, storage, number) {
            let last = matches!(request, Request::Send(..));
            match sink(number, request) {
                Ok(()) if last => break,
                Ok(()) => {}
                Err(_) => engine.refused(),
            }
        }
        if let Some(deadline) = engine.deadline()
            && !is_due(now, self.deadline)
        {
            self.deadline = self.deadline.earlier(deadline);
        }
    }

    /// Serves each port that the user has changed, and with `timers` each whose deadline is
    /// reached. A deadline is acted on only after the PHY was polled, since the outcome that it
    /// waits for may be there.
    #[cold]
    #[inline(never)]
    pub(super) fn scan(
        &mut self,
        now: Instant,
        timers: bool,
        storage: &mut S,
        sink: &mut dyn Sink,
        served: &mut dyn FnMut(u8),
    ) {
        self.urgent = false;
        let mut earliest = now.after_us(HORIZON_US);
        for number in 0..N as u8 {
            let Some(Engine { port, .. }) = self.engines.get_mut(usize::from(number)) else {
                break;
            };
            let urgent = port.flags.intersects(Flags::URGENT);
            let due = port.turn != Turn::Rest && is_due(now, port.deadline);
            if urgent && due && !timers && port.turn == Turn::Sent {
                // Keeps the watchdog off until the PHY has been polled.
                port.deadline = now.after_us(1);
            }
            if urgent || (due && timers) {
                self.serve_all_requests(now, number, storage, sink);
                served(number);
            }
            let engine = self.engines.get(usize::from(number));
            if let Some(deadline) = engine.and_then(Engine::deadline) {
                earliest = earliest.earlier(if is_due(now, deadline) { now } else { deadline });
            }
        }
        self.deadline = earliest;
    }

    /// The PHY has failed, and is to be polled again at `retry`.
    #[cold]
    #[inline(never)]
    pub(super) fn fail(&mut self, error: PhyError, retry: Instant) {
        (self.failing, self.retry) = (true, retry);
        for engine in &mut self.engines {
            engine.set_phy_error(Some(error));
        }
    }

    /// A poll of the PHY had no error. Tells whether that ends a failure: it does if the PHY had
    /// something to report or had to reach the chip.
    #[inline(always)]
    pub(super) fn succeed(&mut self, now: Instant, reported: bool) -> bool {
        let recovered = self.failing && (reported || is_due(now, self.retry));
        if recovered {
            self.recover();
        }
        recovered
    }

    #[cold]
    #[inline(never)]
    fn recover(&mut self) {
        self.failing = false;
        for engine in &mut self.engines {
            engine.set_phy_error(None);
        }
    }
}
