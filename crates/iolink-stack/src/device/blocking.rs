//! The engine joined to a blocking transceiver.

use iolink_phy::{DeviceEvent, Error, Faults, Instant, MSequence, SioOutput, blocking::DevicePhy};

use super::engine::Polled;
use super::{
    Application, ConfigError, DEFAULT_EVENTS, DataError, Description, Engine, MAX_STEPS,
    Parameters, Status,
};
use crate::event::Event;
use crate::isdu;

/// An IO-Link device on a blocking transceiver, for a superloop or an interrupt handler.
///
/// [`Engine`] explains `ISDU` and `EVENTS`, and the [module](super) has an example.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // A Cortex-M0 reaches the start of a struct fastest.
pub struct Device<P, const ISDU: usize = { isdu::MAX_LEN }, const EVENTS: usize = DEFAULT_EVENTS> {
    polled: Instant,
    /// Whether the transceiver has requests or reports left over from then.
    unfinished: bool,
    phy: P,
    engine: Engine<ISDU, EVENTS>,
}

impl<P: DevicePhy> Device<P> {
    /// A device in SIO, with full-length ISDUs and room for eight events. Poll it next.
    ///
    /// # Errors
    /// The description contradicts the standard, or the transceiver refuses it.
    #[inline]
    pub fn new(phy: P, description: &Description<'_>) -> Result<Self, ConfigError> {
        Self::sized(phy, description)
    }
}

impl<P: DevicePhy, const ISDU: usize, const EVENTS: usize> Device<P, ISDU, EVENTS> {
    /// A device in SIO with the capacities of its type, such as `Device::<_, 0, 0>::sized` for one
    /// with process data alone. Poll it next.
    ///
    /// # Errors
    /// As for [`Engine::sized`], or the transceiver refuses the description.
    #[inline]
    pub fn sized(mut phy: P, description: &Description<'_>) -> Result<Self, ConfigError> {
        Engine::<ISDU, EVENTS>::check(description)?;
        phy.configure(description.rate, MSequence::TYPE_0)
            .map_err(ConfigError::Refused)?;
        let mut device = Self {
            phy,
            engine: Engine::blank(),
            polled: Instant::default(),
            unfinished: false,
        };
        device.engine.describe(description);
        Ok(device)
    }

    /// Answers the master and runs the timers. It never waits, and runs no application code.
    ///
    /// Call it when the transceiver's interrupt line is asserted, and at the
    /// [`deadline`](Self::deadline). Calling it more often does no harm.
    ///
    /// # Errors
    /// The transceiver's. Keep polling: the link comes back by itself once the cause is gone.
    pub fn poll(&mut self, now: Instant) -> Result<(), Error<P::BusError>> {
        let mut steps = MAX_STEPS;
        loop {
            let outcome = self.step(now);
            let polled = match outcome {
                Ok(polled) => polled,
                Err(_) => Polled::Failed,
            };
            steps -= 1;
            self.settle(now, polled, steps == 0);
            if !self.unfinished || steps == 0 {
                return outcome.map(drop);
            }
        }
    }

    /// Does all that could wait for the reply.
    #[inline(never)]
    fn settle(&mut self, now: Instant, polled: Polled, last: bool) {
        self.engine.settle(now, polled, last);
        (self.polled, self.unfinished) = (now, polled == Polled::Reported);
        if let Some(setup) = self.engine.take_setup() {
            self.unfinished = polled != Polled::Failed;
            // Only a rate can be refused, and `sized` has seen this one accepted.
            _ = self.phy.configure(setup.rate, setup.sequence);
            if setup.sio {
                self.phy.enter_sio();
            }
        }
    }

    /// Takes one report from the transceiver, if it has any.
    #[inline(never)]
    fn step(&mut self, now: Instant) -> Result<Polled, Error<P::BusError>> {
        match self.phy.poll(now)? {
            Some(DeviceEvent::Message(message)) => {
                if let Some(reply) = self.engine.receive(message) {
                    self.phy.reply(reply)?;
                }
            }
            Some(event) => self.engine.notify(now, event),
            None => return Ok(Polled::Nothing),
        }
        Ok(Polled::Reported)
    }

    /// When to [`poll`](Self::poll) even without an interrupt. Ask again after each poll, and after
    /// [`set_sio_output`](Self::set_sio_output).
    #[must_use]
    pub fn deadline(&self) -> Instant {
        if self.unfinished {
            return self.polled;
        }
        self.engine.deadline_before(self.phy.deadline())
    }

    /// Answers a waiting parameter request, and tells whether the [`image`](Parameters::image) has
    /// changed. Until this is called, the master is told that the device is busy.
    ///
    /// Where `poll` runs in an interrupt handler, use [`Parameters::serve`] instead.
    pub fn serve<const N: usize>(
        &mut self,
        parameters: &mut Parameters<'_, N>,
        application: &mut impl Application,
    ) -> bool {
        parameters.serve_in_place(application, &mut self.engine)
    }

    /// Sets the input process data and marks it valid. The master gets all of it or none.
    ///
    /// # Errors
    /// [`DataError::InputLength`].
    pub fn set_input(&mut self, data: &[u8]) -> Result<(), DataError> {
        self.engine.set_input(data)
    }

    /// Marks the input process data invalid until it is next set. It also starts out so.
    pub fn invalidate_input(&mut self) {
        self.engine.invalidate_input();
    }

    /// The output process data while it is valid; see [`Engine::output`].
    #[must_use]
    pub fn output(&self) -> Option<&[u8]> {
        self.engine.output()
    }

    /// Sets the switching signal of SIO, from the next poll on. It is kept during communication.
    pub fn set_sio_output(&mut self, output: SioOutput) {
        self.phy.set_sio_output(output);
        self.unfinished = true;
    }

    /// Queues an event for the master; see [`Engine::raise`].
    ///
    /// # Errors
    /// [`DataError::EventQueueFull`] or [`DataError::EventQualifier`].
    pub fn raise(&mut self, event: Event) -> Result<(), DataError> {
        self.engine.raise(event)
    }

    /// The state of the link, the faults and the counts.
    #[must_use]
    pub fn status(&self) -> Status {
        self.engine.status()
    }

    /// Every fault that has appeared since the last call, however briefly.
    pub fn take_faults(&mut self) -> Faults {
        self.engine.take_faults()
    }

    /// The engine, for the direct parameter pages and for [`Parameters::serve`].
    pub fn engine_mut(&mut self) -> &mut Engine<ISDU, EVENTS> {
        &mut self.engine
    }

    /// The transceiver, for what only that chip has.
    pub fn phy_mut(&mut self) -> &mut P {
        &mut self.phy
    }

    /// Gives the transceiver back.
    pub fn release(self) -> P {
        self.phy
    }
}
