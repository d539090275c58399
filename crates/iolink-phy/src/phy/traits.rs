use super::{bisync, only_async};
use crate::{
    DeviceEvent, Error, Instant, MSequence, MasterEvent, Message, Pace, PortMode, Rate, Refusal,
    SioOutput,
};

/// A master transceiver with one or more ports, numbered from 0.
///
/// Requests only record what is wanted; [`poll`](Self::poll) does all the I/O and never waits for
/// the line. That lets a driver serve several ports in one transfer, and finish later whatever a
/// bus error, a chip reset or a cancelled call cut short.
///
/// Call `poll` until it returns `None`: after a request, when the interrupt line is asserted, and
/// when the [`deadline`](Self::deadline) is reached. Calling it more often does no harm.
///
/// Each wake-up and each message has exactly one outcome, in bounded time, unless
/// [`set_mode`](Self::set_mode), [`wake_up`](Self::wake_up) or [`MasterEvent::ChipReset`] ends it
/// first. All ports start [`PortMode::Off`] with their supply off.
#[bisync]
#[allow(async_fn_in_trait)]
pub trait MasterPhy {
    /// The error of the SPI device or UART.
    type BusError: core::fmt::Debug;

    /// The number of ports.
    const PORTS: u8;

    /// Sets what a port does with C/Q, and ends any communication on it.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal>;

    /// Switches a port's L+. Switching on also resumes a supply that is
    /// [latched off](crate::Faults::SUPPLY_LATCHED_OFF), and leaves a working one undisturbed.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal>;

    /// Starts one wake-up sequence: up to three pulses, each followed by a probe at every rate.
    /// Its outcome is [`MasterEvent::Connected`] or [`MasterEvent::NoDevice`].
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], or [`Refusal::WrongMode`] outside [`PortMode::IoLink`].
    fn wake_up(&mut self, port: u8) -> Result<(), Refusal>;

    /// Sends a message at the rate that the wake-up found. Its outcome is [`MasterEvent::Reply`]
    /// or [`MasterEvent::Failed`].
    ///
    /// A chip that keeps messages may repeat a cyclic read by itself until it is given another.
    /// The reply to such a repeat is never reported as the outcome of a different message.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], [`Refusal::NotConnected`], or [`Refusal::Busy`] before the
    /// previous message's outcome.
    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal>;

    /// Carries out requests and returns the next thing that happened, with its port.
    ///
    /// `None` means that every request is on its way and nothing is left to report. A bounded
    /// number of calls with the same `now` gets there, whatever the chip or its pin do. Safe to
    /// cancel, at the cost of [`LineError::Lost`](crate::LineError::Lost).
    ///
    /// # Errors
    /// [`Error::Bus`], [`Error::Pin`] or [`Error::NotResponding`]. Poll again at the deadline.
    async fn poll(
        &mut self,
        now: Instant,
    ) -> Result<Option<(u8, MasterEvent<'_>)>, Error<Self::BusError>>;

    /// When to poll even without an interrupt. There always is such a time, since a chip that has
    /// lost its configuration cannot interrupt.
    fn deadline(&self) -> Instant;

    /// Waits until the chip may have something to report. Safe to cancel.
    ///
    /// # Errors
    /// [`Error::Pin`], or [`Error::Bus`] if it is a UART that is awaited.
    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<Self::BusError>>;
}

/// A device transceiver.
///
/// As with [`MasterPhy`], requests record what is wanted and [`poll`](Self::poll) carries them
/// out; only [`reply`](Self::reply) goes to the chip at once. Call `poll` until it returns `None`:
/// after a request or a reply, when the interrupt line is asserted, and when the
/// [`deadline`](Self::deadline) is reached.
///
/// A device starts in SIO with [`SioOutput::Off`], and hears messages once it is configured.
#[bisync]
#[allow(async_fn_in_trait)]
pub trait DevicePhy {
    /// The error of the SPI device or UART.
    type BusError: core::fmt::Debug;

    /// Sets the rate and the sequence of the messages to come. A reply that is still going out is
    /// not disturbed. A sequence too long for the chip's buffer is carried in another of its modes.
    ///
    /// # Errors
    /// [`Refusal::UnsupportedRate`].
    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal>;

    /// Sets the output of SIO. While the device communicates, it is kept for later.
    fn set_sio_output(&mut self, output: SioOutput);

    /// Ends communication and goes back to SIO. A wake-up leaves SIO without being asked to.
    fn enter_sio(&mut self);

    /// Carries out requests and returns the next thing that happened. A message that has had no
    /// reply by the next call stays unanswered.
    ///
    /// `None` means that nothing is left to do or report. A bounded number of calls with the same
    /// `now` gets there, whatever the chip or its pin do. Safe to cancel, at the cost of a message.
    ///
    /// # Errors
    /// [`Error::Bus`], [`Error::Pin`] or [`Error::NotResponding`]. Poll again at the deadline.
    async fn poll(
        &mut self,
        now: Instant,
    ) -> Result<Option<DeviceEvent<'_>>, Error<Self::BusError>>;

    /// Answers the message that `poll` just returned. `octets` ends in CKS with its six checksum
    /// bits zero; the chip or the driver fills them in.
    ///
    /// # Errors
    /// [`Refusal::NoMessage`], [`Refusal::ReplyLength`], or [`Error::Bus`] or [`Error::Pin`], after
    /// which the master will repeat its message.
    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error<Self::BusError>>;

    /// When to poll even without an interrupt.
    fn deadline(&self) -> Instant;

    /// Waits until the chip may have something to report. Safe to cancel.
    ///
    /// # Errors
    /// [`Error::Pin`], or [`Error::Bus`] if it is a UART that is awaited.
    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<Self::BusError>>;
}
