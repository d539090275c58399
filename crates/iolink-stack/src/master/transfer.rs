//! One parameter transfer: an ISDU (7.3.6), or octets of the direct parameter pages.
//!
//! A request is built around its data and a response is read where it lies, so one buffer is enough.

use core::task::Poll;

use iolink_phy::{Channel, Instant, Mc, page_address};

use super::IsduError;
use super::clock::Stamp;
use super::process::fill;
use crate::isdu::{self, ErrorType, FlowCtrl, Request, index};

pub(super) const IDLE: Mc = Mc::read(Channel::Isdu, FlowCtrl::IDLE.0);
const ABORT: Mc = Mc::read(Channel::Isdu, FlowCtrl::ABORT.0);
const FIRST_WRITE: Mc = Mc::write(Channel::Isdu, FlowCtrl::START.0);
const FIRST_READ: Mc = Mc::read(Channel::Isdu, FlowCtrl::START.0);
/// In place of a message. A transfer never uses the process channel.
const NONE: Mc = Mc::write(Channel::Process, 0);

/// How long a device may answer "busy" (10.8.7).
const RESPONSE_US: u32 = 5_000_000;
const PAGE_LEN: u8 = 16;
/// Where the data of a request stands: behind the longest head.
const DATA: u8 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    None,
    Running,
    /// The data is in the buffer.
    Read,
    Written,
    Failed,
    /// It failed, but the same request may well succeed later.
    Interrupted,
}

#[derive(Debug)]
#[repr(C)] // The small fields first, within Thumb's short offsets.
pub(super) struct Transfer<const ISDU: usize> {
    /// The transfer's next message, which moves the octets from `position` on.
    mc: Mc,
    /// The message that the device is owed before another service.
    closing: Mc,
    position: u8,
    end: u8,
    /// The I-Service bit of a read, or 0.
    read: u8,
    /// Of the port's latest request: for its checks and data storage.
    pub(super) own: Outcome,
    /// Of the user's request.
    user: Outcome,
    error: ErrorType,
    asked: Stamp,
    buffer: [u8; ISDU],
}

impl<const ISDU: usize> Transfer<ISDU> {
    pub(super) const fn new() -> Self {
        Self {
            mc: NONE,
            closing: NONE,
            position: 0,
            end: 0,
            read: 0,
            own: Outcome::None,
            user: Outcome::None,
            error: ErrorType(0),
            asked: Stamp::ZERO,
            buffer: [0; ISDU],
        }
    }

    /// Whether the ISDU channel has nothing to carry.
    pub(super) fn is_idle(&self) -> bool {
        ISDU == 0 || (self.mc, self.closing) == (NONE, NONE)
    }

    /// Whether the port can start a transfer without spoiling the user's or its data.
    pub(super) fn is_free(&self) -> bool {
        !matches!(self.user, Outcome::Running | Outcome::Read)
    }

    /// Whether the user has started a transfer and not taken its outcome.
    pub(super) fn is_claimed(&self) -> bool {
        self.user != Outcome::None
    }

    /// Where `len` octets to write go, if there is room for them.
    pub(super) fn room(&mut self, len: usize) -> Option<&mut [u8]> {
        let (_check, room) = self.buffer.get_mut(DATA.into()..)?.split_last_mut()?;
        room.get_mut(..len)
    }

    /// What is left to write, or the data that was read.
    #[inline(never)]
    pub(super) fn data(&self) -> &[u8] {
        let rest = self.buffer.get(self.position.into()..self.end.into());
        rest.unwrap_or_default()
    }

    /// The on-request data of the next message, if that is a write.
    pub(super) fn unsent(&self) -> &[u8] {
        match self.data() {
            [octet, ..] if self.mc.channel() == Channel::Page => core::slice::from_ref(octet),
            data => data,
        }
    }

    /// Starts the port's own ISDU: a read, or a write of `len` octets from the [room](Self::room).
    #[inline(never)]
    pub(super) fn ask(&mut self, index: u16, subindex: u8, len: Option<u8>) {
        // A restarting port cannot wait for the user to take what was read before.
        if self.user == Outcome::Read {
            (self.user, self.error) = (Outcome::Failed, ErrorType::COMMUNICATION);
        }
        self.own = Outcome::Failed;
        if let Some((start, end)) = isdu::seal_request(&mut self.buffer, index, subindex, len) {
            (self.mc, self.position, self.end) = (FIRST_WRITE, start, end);
            self.read = if len.is_none() { isdu::READ } else { 0 };
            self.own = Outcome::Running;
        }
    }

    /// Starts the user's transfer. None may be running.
    pub(super) fn start(&mut self, request: Request<'_>, has_isdu: bool) -> Result<(), IsduError> {
        if ISDU == 0 {
            return Err(IsduError::Unsupported);
        }
        let data = request.data.unwrap_or_default();
        fill(self.room(data.len()).ok_or(IsduError::TooLong)?, data);
        let len = request.data.map(|data| data.len() as u8);
        match (request.index, request.subindex) {
            (page @ (index::PAGE_1 | index::PAGE_2), subindex) => {
                self.start_page(page as u8, subindex, len)?;
            }
            (index, subindex) if has_isdu => self.ask(index, subindex, len),
            (index::SYSTEM_COMMAND, 0) if len.is_some() => {
                self.start_page(0, page_address::SYSTEM_COMMAND + 1, len)?;
            }
            _ => return Err(IsduError::Unsupported),
        }
        self.user = Outcome::Running;
        Ok(())
    }

    #[inline(never)]
    fn start_page(&mut self, page: u8, subindex: u8, len: Option<u8>) -> Result<(), IsduError> {
        let (octet, wanted) = match subindex {
            0 => (0, PAGE_LEN),
            1..=PAGE_LEN => (subindex - 1, 1),
            _ => return Err(IsduError::Failed(ErrorType::NO_SUCH_SUBINDEX)),
        };
        let address = page << 4 | octet;
        self.room(wanted.into()).ok_or(IsduError::TooLong)?;
        self.read = match len {
            None => isdu::READ,
            // The rest of page 1 steers the communication, which is the port's job.
            Some(_) if address < page_address::SYSTEM_COMMAND => {
                return Err(IsduError::Failed(ErrorType::ACCESS_DENIED));
            }
            Some(len) if len > wanted => return Err(IsduError::Failed(ErrorType::TOO_LONG)),
            Some(len) if len < wanted => return Err(IsduError::Failed(ErrorType::TOO_SHORT)),
            Some(_) => 0,
        };
        // MC has its read bit in the same place.
        self.mc = Mc(Mc::write(Channel::Page, address).0 | self.read);
        (self.position, self.end) = (DATA, DATA + wanted);
        Ok(())
    }

    /// Takes the user's outcome.
    pub(super) fn take(&mut self) -> Poll<Result<&[u8], IsduError>> {
        if self.user == Outcome::Running {
            return Poll::Pending;
        }
        Poll::Ready(match core::mem::replace(&mut self.user, Outcome::None) {
            Outcome::Read => Ok(self.data()),
            Outcome::Written => Ok(&[]),
            Outcome::Failed | Outcome::Interrupted => Err(IsduError::Failed(self.error)),
            Outcome::None | Outcome::Running => Err(IsduError::NotStarted),
        })
    }

    /// Forgets the user's transfer.
    pub(super) fn abort(&mut self) {
        if core::mem::replace(&mut self.user, Outcome::None) == Outcome::Running {
            (self.mc, self.closing) = (NONE, ABORT);
        }
    }

    /// Ends the running transfer, if any, with an error, and tells the device.
    #[inline(never)]
    pub(super) fn fail(&mut self, error: ErrorType) {
        if ISDU == 0 || self.mc == NONE {
            return;
        }
        if self.user == Outcome::Running {
            self.error = error;
        }
        self.closing = ABORT;
        self.finish(match error {
            ErrorType(..0x8000) | ErrorType::UNAVAILABLE | ErrorType::NOT_READY => {
                Outcome::Interrupted
            }
            _ => Outcome::Failed,
        });
    }

    /// Communication has ended.
    pub(super) fn stop(&mut self) {
        self.fail(ErrorType::COMMUNICATION);
        self.closing = NONE;
    }

    fn finish(&mut self, outcome: Outcome) {
        if self.user == Outcome::Running {
            self.user = outcome;
        }
        (self.mc, self.own) = (NONE, outcome);
    }

    /// The next message.
    #[inline(never)]
    pub(super) fn next(&self) -> Mc {
        match (self.closing, self.mc) {
            (NONE, NONE) => IDLE,
            (NONE, mc) | (mc, _) => mc,
        }
    }

    /// Takes the reply to `mc`. `od_len` is the size of a segment.
    #[inline(never)]
    pub(super) fn reply(&mut self, now: Instant, mc: Mc, od: &[u8], od_len: usize) {
        // The message may be from before the transfer's start or end.
        if ISDU == 0 || mc != self.next() {
            return;
        }
        match (mc, od) {
            (ABORT, _) => return self.closing = IDLE,
            (IDLE, _) => return self.closing = NONE,
            (FIRST_READ, [isdu::BUSY, ..]) if self.asked.us_left(RESPONSE_US, now) > 0 => return,
            (FIRST_READ, [isdu::BUSY, ..]) => return self.fail(ErrorType::TIMEOUT),
            (FIRST_READ, [isdu::NO_SERVICE, ..]) => return self.fail(ErrorType::COMMUNICATION),
            _ => {}
        }
        let free = self.buffer.get_mut(self.position.into()..);
        for (slot, octet) in free.unwrap_or_default().iter_mut().zip(od) {
            *slot = *octet;
        }
        if mc.channel() == Channel::Page {
            (self.mc.0, self.position) = (mc.0.wrapping_add(1), self.position.wrapping_add(1));
            if self.position >= self.end {
                self.position = DATA;
                self.succeed();
            }
            return;
        }
        self.position = self.position.saturating_add(od_len as u8);
        self.mc.0 = mc.0 & 0xE0 | FlowCtrl(mc.0).next().0;
        if mc.is_read() {
            self.segment_received();
        } else if self.position >= self.end {
            (self.mc, self.position, self.asked) = (FIRST_READ, 0, Stamp::of(now));
        }
    }

    #[inline(never)]
    fn succeed(&mut self) {
        self.finish(match self.read {
            0 => Outcome::Written,
            _ => Outcome::Read,
        });
    }

    fn segment_received(&mut self) {
        let received = self.buffer.get(..self.position.into());
        let received = received.unwrap_or(&self.buffer);
        let response = match isdu::declared_len(received) {
            Ok(Some(len)) if len > ISDU => return self.fail(ErrorType::TOO_LONG),
            Ok(len) => len.and_then(|len| received.get(..len)),
            Err(_) => return self.fail(ErrorType::ILLEGAL_SERVICE),
        };
        match response.map(|response| isdu::open_response(response, self.read)) {
            None => return,
            Some(Ok((start, end))) => {
                (self.position, self.end) = (start, end);
                self.succeed();
            }
            Some(Err(error)) => self.fail(error),
        }
        self.closing = IDLE;
    }
}
