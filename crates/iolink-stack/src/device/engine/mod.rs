//! The device's protocol engine: its data, and what the application and a runner see of it.

mod events;
mod frame;
mod link;
mod output;
mod pages;
mod transfer;

use iolink_phy::{CycleTime, Faults, MSequence, Mc, Page1, Rate};

pub(super) use self::events::Events;
use self::{frame::Frame, output::Output, pages::Pages, transfer::Transfer};
use super::alarm::Alarm;
use super::{ConfigError, DEFAULT_EVENTS, DataError, Description, LinkState, Status};
use crate::event::{Event, EventCode};
use crate::isdu::{self, SystemCommand};

/// The smallest ISDU buffer: room for any read request and for a refusal.
const MIN_ISDU: usize = 8;
/// The most entries of DetailedDeviceStatus.
const MAX_EVENTS: usize = 64;
/// Stands for no read at all, since it is a write.
const NOTHING: Mc = Mc(0);

/// How the engine wants the transceiver set up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Setup {
    /// The device's rate.
    pub rate: Rate,
    /// The sequence of the messages to come.
    pub sequence: MSequence,
    /// Whether to end communication and go back to SIO.
    pub sio: bool,
}

/// What has happened that concerns the parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Notices {
    /// The master has fallen back or started over.
    pub restarted: bool,
    /// The master has chosen this identity.
    pub identity: Option<u8>,
    /// The master has written this to page 1.
    pub command: Option<SystemCommand>,
}

impl Notices {
    pub const NONE: Self = Self {
        restarted: false,
        identity: None,
        command: None,
    };
}

/// A restart that waits until the master has its response.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Restart {
    pub state: LinkState,
    pub identity: u8,
}

/// A device without I/O: messages and time go in, replies and a deadline come out.
///
/// [`Device`](super::Device) and [`asynch::Runner`](super::asynch::Runner) join it to a
/// transceiver. By itself it serves tests, tools, and runners of your own.
///
/// `ISDU` is the size of the ISDU buffer: 238 for full-length data, down to 8, or 0 to leave the
/// service out. `EVENTS` is the number of events, up to 64, that can be active or wait for the
/// master; 0 leaves the queue out.
///
/// ```
/// use iolink_stack::device::{Description, Engine};
/// use iolink_stack::phy::{CycleTime, Instant, Page1, Rate};
///
/// let page = Page1::new(310, 374)?.with_min_cycle_time(CycleTime::at_least_us(2300)?);
/// let mut engine = Engine::new(&Description::new(page, Rate::Com2))?;
/// let mut buffer = [0; _];
/// let reply = engine.exchange(Instant::from_us(0), &[0xA2, 0x00], &mut buffer);
/// assert_eq!(reply.unwrap().octets(), [0x17, 0x1B]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // What the reply path needs comes first, where a Cortex-M0 reaches it fastest.
pub struct Engine<const ISDU: usize = { isdu::MAX_LEN }, const EVENTS: usize = DEFAULT_EVENTS> {
    sequence: MSequence,
    /// The message that has its reply but has not been acted on.
    pending: Option<Mc>,
    /// The read whose answer stands in the frame.
    staged: Mc,
    state: LinkState,
    rate: Rate,
    setup_changed: bool,
    /// Whether the master has shown that it is of revision 1.1.
    modern_master: bool,
    /// Whether the rules of revision 1.0 apply in OPERATE.
    legacy: bool,
    serves_isdu: bool,
    input_len: u8,
    input_valid: bool,
    /// Whether the interleaved value on its way was valid at its start.
    held_valid: bool,
    /// Whether output data has taken that value's place.
    held_lost: bool,
    /// The validity that a revision 1.0 master has last read, and the one it has confirmed.
    shown_valid: bool,
    confirmed_valid: bool,
    /// The previous message, if it wrote a system command to page 1.
    page_command: Option<u8>,
    upload_request: bool,
    restart: Option<Restart>,
    notices: Notices,
    frame: Frame,
    output: Output,
    /// When to go back to SIO, after a wake-up or Fallback.
    sio_at: Alarm,
    faults_seen: Faults,
    /// The counts, faults and last command. [`Self::status`] adds the rest.
    status: Status,
    pages: Pages,
    pub(super) events: Events<EVENTS>,
    pub(super) transfer: Transfer<ISDU>,
}

impl Engine {
    /// An engine in SIO, with full-length ISDUs and room for eight events.
    ///
    /// # Errors
    /// The description contradicts the standard.
    #[inline]
    pub fn new(description: &Description<'_>) -> Result<Self, ConfigError> {
        Self::sized(description)
    }
}

impl<const ISDU: usize, const EVENTS: usize> Engine<ISDU, EVENTS> {
    /// An engine in SIO, with the capacities of its type.
    ///
    /// # Errors
    /// The description contradicts the standard, or promises ISDUs that `ISDU` has no room for.
    #[inline]
    pub fn sized(description: &Description<'_>) -> Result<Self, ConfigError> {
        Self::check(description)?;
        let mut engine = Self::blank();
        engine.describe(description);
        Ok(engine)
    }

    /// An engine that is of no use until it is described.
    pub(super) const fn blank() -> Self {
        Self {
            sequence: MSequence::TYPE_0,
            pending: None,
            staged: NOTHING,
            state: LinkState::Sio,
            rate: Rate::Com1,
            setup_changed: true,
            modern_master: false,
            legacy: false,
            serves_isdu: false,
            input_len: 0,
            input_valid: false,
            held_valid: true,
            held_lost: false,
            shown_valid: true,
            confirmed_valid: true,
            page_command: None,
            upload_request: false,
            restart: None,
            notices: Notices::NONE,
            frame: Frame::new(),
            output: Output::new(),
            sio_at: Alarm::OFF,
            faults_seen: Faults::empty(),
            status: Status::NEW,
            pages: Pages::new(),
            events: Events::new(),
            transfer: Transfer::new(),
        }
    }

    #[inline]
    pub(super) fn check(description: &Description<'_>) -> Result<(), ConfigError> {
        description.check()?;
        let lacks_room = |page: &Page1| ISDU < MIN_ISDU && page.capability().isdu();
        if EVENTS > MAX_EVENTS
            || lacks_room(&description.page)
            || description.compatible.iter().any(lacks_room)
        {
            return Err(ConfigError::Capacity);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn describe(&mut self, description: &Description<'_>) {
        self.rate = description.rate;
        self.pages.describe(description);
        self.adopt(0);
    }

    /// Sets the input process data and marks it valid. The master gets all of it or none.
    ///
    /// # Errors
    /// [`DataError::InputLength`].
    pub fn set_input(&mut self, data: &[u8]) -> Result<(), DataError> {
        if data.len() != self.input_len.into() {
            return Err(DataError::InputLength);
        }
        self.frame.set_input(data);
        if !core::mem::replace(&mut self.input_valid, true) {
            self.refresh_cks();
        }
        Ok(())
    }

    /// Marks the input process data invalid until it is next set. It also starts out so.
    pub fn invalidate_input(&mut self) {
        self.input_valid = false;
        self.refresh_cks();
    }

    /// The output process data, or `None` while the outputs must be in their safe state: outside
    /// OPERATE, while the master declares the data invalid, and after four cycles of silence.
    #[must_use]
    pub fn output(&self) -> Option<&[u8]> {
        self.output
            .expiry
            .is_set()
            .then(|| self.output.last_valid())
    }

    /// Queues an event for the master.
    ///
    /// A condition that has appeared is active until it disappears. Raising it again meanwhile does
    /// nothing, and a master that starts over is told of it again. Its "disappears" is held back
    /// until the master has known of it for 50 ms. Leave a second before raising an event anew.
    ///
    /// # Errors
    /// [`DataError::EventQueueFull`] or [`DataError::EventQualifier`].
    pub fn raise(&mut self, event: Event) -> Result<(), DataError> {
        self.events.raise(event)?;
        self.refresh_cks();
        Ok(())
    }

    /// The state of the link, the faults and the counts.
    #[must_use]
    pub fn status(&self) -> Status {
        Status {
            state: self.state,
            cycle_time: CycleTime::from_octet(self.pages.master_cycle_time).ok(),
            ..self.status
        }
    }

    /// Every fault that has appeared since the last call, however briefly.
    pub fn take_faults(&mut self) -> Faults {
        core::mem::take(&mut self.faults_seen)
    }

    /// The page 1 in use: the device's own, or a compatible one that the master has asked for.
    #[must_use]
    pub fn page_1(&self) -> &Page1 {
        self.pages.page()
    }

    /// Direct parameter page 2, which both the master and the application may write.
    pub fn page_2_mut(&mut self) -> &mut [u8; 16] {
        &mut self.pages.page_2
    }

    /// Whether [`Parameters::serve`](super::Parameters::serve) has something to do for the master.
    #[must_use]
    pub fn needs_service(&self) -> bool {
        self.transfer.has_request() || self.notices != Notices::NONE
    }

    pub(super) fn take_notices(&mut self) -> Notices {
        core::mem::take(&mut self.notices)
    }

    /// The last valid process data.
    pub(super) fn process_data(&self, output: bool) -> &[u8] {
        if output {
            self.output.last_valid()
        } else {
            self.frame.input(self.input_len)
        }
    }

    /// Takes the outcome of serving: the length of the response, a restart for when the master has
    /// read it, and whether to ask for a backup.
    pub(super) fn conclude(
        &mut self,
        response: Option<usize>,
        restart: Option<Restart>,
        upload: bool,
    ) {
        if let Some(len) = response {
            self.transfer.release(len);
        }
        if self.pending.is_none() {
            self.prepare();
        }
        self.restart = restart.or(self.restart);
        self.upload_request |= upload;
        self.request_upload();
    }

    /// Raises the event that asks for a backup, once the queue has room for it.
    fn request_upload(&mut self) {
        if EVENTS > 0 && self.upload_request {
            self.upload_request = self
                .raise(Event::notification(EventCode::UPLOAD_REQUEST))
                .is_err();
        }
    }
}
