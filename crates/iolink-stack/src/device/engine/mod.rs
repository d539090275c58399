//! The device's protocol engine: its data, and what the application and a runner see of it.

mod events;
mod frame;
mod interleaved;
mod line;
mod link;
mod pages;
mod transfer;

use core::ops::Range;

use iolink_phy::{CycleTime, Faults, MSequence, MasterCommand, Mc, Page1, Rate};

pub(super) use self::events::{Entry, Events, MAX_EVENTS};
pub(super) use self::frame::Octets;
pub(super) use self::interleaved::{INTERLEAVING, Interleaving};
pub(super) use self::line::Polled;
pub(super) use self::link::Link;
pub(super) use self::pages::{Profile, Switch, switch};
use self::transfer::Transfer;
use super::{ConfigError, DEFAULT_EVENTS, DataError, Description, LinkState, Status};
use crate::event::{Event, EventCode};
use crate::isdu;

/// The smallest ISDU buffer: room for any read request and for a refusal.
const MIN_ISDU: usize = 8;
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
#[derive(Clone, Copy, Debug)]
pub(super) struct Notices {
    pub pending: u8,
    pub identity: u8,
    pub command: u8,
}

impl Notices {
    pub const NONE: Self = Self {
        pending: 0,
        identity: 0,
        command: 0,
    };
    /// The master has fallen back or started over.
    pub const RESTARTED: u8 = 1;
    /// The master has chosen `identity`.
    pub const IDENTITY: u8 = 2;
    /// The master has written `command` to page 1.
    pub const COMMAND: u8 = 4;
}

/// What the parameters have yet to tell the engine.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct News {
    /// The state to go to once the master has its response.
    pub restart: Option<LinkState>,
    /// Whether to ask for a backup.
    pub upload: bool,
}

/// A device without I/O: messages and time go in, replies and a deadline come out.
///
/// [`Device`](super::Device) and [`asynch::Runner`](super::asynch::Runner) join it to a
/// transceiver. By itself it serves tests, tools, and runners of your own.
///
/// `ISDU` is the size of the ISDU buffer: 238 for full-length data, down to 8, or 0 to leave the
/// service out. A read needs 3 octets more than its data, and a write up to 6. `EVENTS` is the
/// number of events, up to 64, that can be active or wait for the master; 0 leaves the queue out.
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
    pub(super) link: Link,
    pub(super) events: Events<[Entry; EVENTS]>,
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
            link: Link::blank(),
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

    #[inline(never)]
    pub(super) fn describe(&mut self, description: &Description<'_>) {
        let link = &mut self.link;
        (link.own, link.rate) = (description.page, description.rate);
        (link.compatible, link.switch) = (description.compatible, description.switch);
        link.interleaving = description.interleaving;
        link.take_on(&description.profile);
        self.restart(LinkState::Sio);
        self.link.notices.pending = 0;
    }

    /// Sets the input process data and marks it valid. The master gets all of it or none.
    ///
    /// # Errors
    /// [`DataError::InputLength`].
    pub fn set_input(&mut self, data: &[u8]) -> Result<(), DataError> {
        let link = &mut self.link;
        if data.len() != link.frame.input_len.into() {
            return Err(DataError::InputLength);
        }
        link.frame.set_input(data);
        if !core::mem::replace(&mut link.input_valid, true) {
            link.refresh_cks();
        }
        Ok(())
    }

    /// Marks the input process data invalid until it is next set. It also starts out so.
    pub fn invalidate_input(&mut self) {
        self.link.input_valid = false;
        self.link.refresh_cks();
    }

    /// The output process data, or `None` while the outputs must be in their safe state: outside
    /// OPERATE, while the master declares the data invalid, and after four cycles of silence.
    /// The message that ends a silence may be an old one, so only the next makes it valid again.
    #[must_use]
    pub fn output(&self) -> Option<&[u8]> {
        let link = &self.link;
        link.stale_at.is_set().then(|| link.last_output())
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
        self.offer_events();
        Ok(())
    }

    /// The state of the link, the faults and the counts.
    #[must_use]
    pub fn status(&self) -> Status {
        let link = &self.link;
        Status {
            state: link.state,
            last_command: MasterCommand::from_octet(link.last_command).ok(),
            cycle_time: CycleTime::from_octet(link.master_cycle_time).ok(),
            faults: link.faults,
            messages: link.messages,
            checksum_errors: link.checksum_errors,
            type_errors: link.type_errors,
            timing_errors: link.timing_errors,
            phy_errors: link.phy_errors,
            chip_resets: link.chip_resets,
        }
    }

    /// Every fault that has appeared since the last call, however briefly.
    pub fn take_faults(&mut self) -> Faults {
        core::mem::take(&mut self.link.faults_seen)
    }

    /// The page 1 in use: the device's own, or a compatible one that the master has asked for.
    #[must_use]
    pub fn page_1(&self) -> &Page1 {
        self.link.page()
    }

    /// Direct parameter page 2, which both the master and the application may write.
    pub fn page_2_mut(&mut self) -> &mut [u8; 16] {
        &mut self.link.page_2
    }

    /// Whether [`Parameters::serve`](super::Parameters::serve) has something to do for the master.
    #[must_use]
    pub fn needs_service(&self) -> bool {
        self.transfer.has_request() || self.link.notices.pending != 0
    }

    pub(super) fn take_notices(&mut self) -> Notices {
        let notices = self.link.notices;
        self.link.notices.pending = 0;
        notices
    }

    /// Releases the response that lies in this part of the buffer. An empty one is no service.
    pub(super) fn respond(&mut self, response: Range<usize>) {
        self.transfer.release(response);
        if !self.link.pending {
            self.prepare();
        }
    }

    /// Takes the parameters' news. A restart is under `identity`.
    pub(super) fn hear(&mut self, news: News, identity: u8) {
        if news.restart.is_some() {
            (self.link.restart, self.link.restart_identity) = (news.restart, identity);
        }
        if news.upload {
            self.link.upload_request = true;
            self.offer_events();
        }
    }

    /// Fills the event memory and sets the flag. The event that asks for a backup waits until the
    /// queue has room for it.
    #[inline(never)]
    fn offer_events(&mut self) {
        const UPLOAD_REQUEST: Event = Event::notification(EventCode::UPLOAD_REQUEST);
        let link = &mut self.link;
        if EVENTS > 0 {
            if link.upload_request {
                link.upload_request = self.events.raise(UPLOAD_REQUEST).is_err();
            }
            link.flagged = self.events.offer(link.hold_until.is_set());
        }
        link.refresh_cks();
    }
}
