//! One parameter transfer: an ISDU (7.3.6), or octets of the direct parameter pages.

use iolink_phy::driver::copy;
use iolink_phy::{Channel, Instant, Mc, page_address};

use super::IsduError;
use super::clock::Stamp;
use crate::isdu::{self, ErrorType, FlowCtrl, FormatError, Request, Response, index};

pub(super) const IDLE: Mc = Mc::read(Channel::Isdu, FlowCtrl::IDLE.0);
const ABORT: Mc = Mc::read(Channel::Isdu, FlowCtrl::ABORT.0);
/// How long a device may answer "busy" (10.8.7).
const RESPONSE_US: u32 = 5_000_000;
const PAGE_LEN: u8 = 16;

/// Who a transfer is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Client {
    User,
    /// The port itself: its checks and data storage.
    Port,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    None,
    Running,
    /// The data is in the buffer, from `position` to `end`.
    Read,
    Written,
    Failed([u8; 2]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    None,
    /// `mc` moves the octets from `position` on; they stop at `end`.
    Moving,
    /// `mc` asks for the response to a read, of which `position` octets are there.
    ReadResponse,
    WriteResponse,
}

/// What the device is owed before another service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Closing {
    None,
    Idle,
    Abort,
}

#[derive(Debug)]
pub(super) struct Transfer<const ISDU: usize> {
    buffer: [u8; ISDU],
    /// The octets at the buffer's end that interleaved process data uses.
    lent: u8,
    stage: Stage,
    closing: Closing,
    mc: Mc,
    position: u8,
    end: u8,
    asked: Stamp,
    user: Outcome,
    port: Outcome,
}

impl<const ISDU: usize> Transfer<ISDU> {
    pub(super) const NONE: Self = Self {
        buffer: [0; ISDU],
        lent: 0,
        stage: Stage::None,
        closing: Closing::None,
        mc: IDLE,
        position: 0,
        end: 0,
        asked: Stamp::ZERO,
        user: Outcome::None,
        port: Outcome::None,
    };

    /// Whether the ISDU channel has nothing to carry.
    pub(super) fn is_idle(&self) -> bool {
        ISDU == 0 || (self.stage == Stage::None && self.closing == Closing::None)
    }

    /// Whether a transfer can start without spoiling another or its data.
    pub(super) fn is_free(&self) -> bool {
        self.stage == Stage::None && self.user != Outcome::Read
    }

    pub(super) fn is_claimed(&self, client: Client) -> bool {
        Outcome::None
            != if client == Client::User {
                self.user
            } else {
                self.port
            }
    }

    /// Gives the end of the buffer to interleaved process data, or with 0 takes it back.
    pub(super) fn lend(&mut self, len: usize) {
        self.lent = len as u8;
        if len > 0 {
            self.drop_unread();
        }
    }

    pub(super) fn lent(&mut self) -> &mut [u8] {
        let start = ISDU.saturating_sub(self.lent.into());
        self.buffer.get_mut(start..).unwrap_or_default()
    }

    fn room(&mut self) -> &mut [u8] {
        let end = ISDU.saturating_sub(self.lent.into());
        self.buffer.get_mut(..end).unwrap_or_default()
    }

    fn outcome(&mut self, client: Client) -> &mut Outcome {
        match client {
            Client::User => &mut self.user,
            Client::Port => &mut self.port,
        }
    }

    /// A restarting port cannot wait for the user to take what was read before.
    fn drop_unread(&mut self) {
        if self.user == Outcome::Read {
            self.user = Outcome::Failed(ErrorType::COMMUNICATION.0.to_be_bytes());
        }
    }

    /// Starts a transfer. None may be running.
    pub(super) fn start(
        &mut self,
        client: Client,
        request: &Request<'_>,
        has_isdu: bool,
    ) -> Result<(), IsduError> {
        if ISDU == 0 {
            return Err(IsduError::Unsupported);
        }
        self.drop_unread();
        let (mc, len) = match (request.index, request.subindex) {
            (index::PAGE_1, subindex) => self.start_page(0, subindex, request.data)?,
            (index::PAGE_2, subindex) => {
                self.start_page(page_address::PAGE_2, subindex, request.data)?
            }
            _ if has_isdu => {
                let len = request.encode(self.room()).or(Err(IsduError::TooLong))?;
                (Mc::write(Channel::Isdu, FlowCtrl::START.0), len as u8)
            }
            (index::SYSTEM_COMMAND, 0) if request.data.is_some() => {
                self.start_page(0, page_address::SYSTEM_COMMAND + 1, request.data)?
            }
            _ => return Err(IsduError::Unsupported),
        };
        (self.stage, self.mc, self.position, self.end) = (Stage::Moving, mc, 0, len);
        *self.outcome(client) = Outcome::Running;
        Ok(())
    }

    fn start_page(
        &mut self,
        page: u8,
        subindex: u8,
        data: Option<&[u8]>,
    ) -> Result<(Mc, u8), IsduError> {
        let (address, len) = match subindex {
            0 => (page, PAGE_LEN),
            1..=PAGE_LEN => (page | (subindex - 1), 1),
            _ => return Err(IsduError::Failed(ErrorType::NO_SUCH_SUBINDEX)),
        };
        let room = self.room().get_mut(..len.into());
        let room = room.ok_or(IsduError::TooLong)?;
        let error = match data {
            None => return Ok((Mc::read(Channel::Page, address), len)),
            // The rest of page 1 steers the communication, which is the port's job.
            Some(_) if address < page_address::SYSTEM_COMMAND => ErrorType::ACCESS_DENIED,
            Some(data) if data.len() > room.len() => ErrorType::TOO_LONG,
            Some(data) if data.len() < room.len() => ErrorType::TOO_SHORT,
            Some(data) => {
                copy(room, data);
                return Ok((Mc::write(Channel::Page, address), len));
            }
        };
        Err(IsduError::Failed(error))
    }

    /// Takes a client's outcome, unless its transfer is still running.
    pub(super) fn take(&mut self, client: Client) -> Option<Result<&[u8], IsduError>> {
        let outcome = self.outcome(client);
        let result = match *outcome {
            Outcome::Running => return None,
            Outcome::None => Err(IsduError::NotStarted),
            Outcome::Failed(code) => Err(IsduError::Failed(ErrorType(u16::from_be_bytes(code)))),
            Outcome::Written => Ok(false),
            Outcome::Read => Ok(true),
        };
        *outcome = Outcome::None;
        let data = self.buffer.get(self.position.into()..self.end.into());
        Some(result.map(|read| data.filter(|_| read).unwrap_or_default()))
    }

    /// Forgets the user's transfer.
    pub(super) fn abort(&mut self) {
        if self.user == Outcome::Running {
            (self.stage, self.closing) = (Stage::None, Closing::Abort);
        }
        self.user = Outcome::None;
    }

    /// Ends the running transfer, if any, with an error, and tells the device.
    pub(super) fn fail(&mut self, error: ErrorType) {
        if self.stage != Stage::None {
            self.finish(Outcome::Failed(error.0.to_be_bytes()), Closing::Abort);
        }
    }

    /// Communication has ended.
    pub(super) fn stop(&mut self) {
        self.fail(ErrorType::COMMUNICATION);
        (self.closing, self.port, self.lent) = (Closing::None, Outcome::None, 0);
    }

    fn finish(&mut self, outcome: Outcome, closing: Closing) {
        if self.user == Outcome::Running {
            self.user = outcome;
        } else {
            self.port = outcome;
        }
        (self.stage, self.closing) = (Stage::None, closing);
    }

    /// The next message.
    pub(super) fn next(&self) -> Mc {
        match self.closing {
            _ if ISDU == 0 => IDLE,
            Closing::Abort => ABORT,
            Closing::None if self.stage != Stage::None => self.mc,
            _ => IDLE,
        }
    }

    /// What stands in for the unanswered `mc`: itself, unless its data is gone.
    pub(super) fn again(&self, mc: Mc) -> Mc {
        if self.closing == Closing::Abort {
            ABORT
        } else {
            mc
        }
    }

    /// What is left to write.
    pub(super) fn unsent(&self) -> &[u8] {
        let rest = self.buffer.get(self.position.into()..self.end.into());
        rest.unwrap_or_default()
    }

    /// Takes the reply to `mc`. `od_len` is the size of a segment.
    pub(super) fn reply(&mut self, now: Instant, mc: Mc, od: &[u8], od_len: usize) {
        match (self.closing, mc) {
            _ if ISDU == 0 => {}
            (Closing::Abort, ABORT) => self.closing = Closing::Idle,
            (Closing::Idle, IDLE) => self.closing = Closing::None,
            (Closing::None, _) if mc == self.mc => match self.stage {
                Stage::None => {}
                Stage::Moving if mc.channel() == Channel::Page => self.page_moved(od),
                Stage::Moving => self.segment_sent(now, od_len),
                Stage::ReadResponse | Stage::WriteResponse => self.segment_received(now, od),
            },
            _ => {}
        }
    }

    fn append(&mut self, octets: &[u8]) {
        let position = usize::from(self.position);
        copy(self.room().get_mut(position..).unwrap_or_default(), octets);
    }

    /// Steps to the next segment.
    fn advance(&mut self, len: usize) {
        self.position = self.position.saturating_add(len as u8);
        self.mc = Mc(self.mc.0 & 0xE0 | FlowCtrl(self.mc.address()).next().0);
    }

    fn page_moved(&mut self, od: &[u8]) {
        self.append(od.get(..1).unwrap_or_default());
        self.position = self.position.wrapping_add(1);
        if self.position < self.end {
            self.mc.0 = self.mc.0.wrapping_add(1);
        } else if self.mc.is_read() {
            self.position = 0;
            self.finish(Outcome::Read, Closing::None);
        } else {
            self.finish(Outcome::Written, Closing::None);
        }
    }

    fn segment_sent(&mut self, now: Instant, len: usize) {
        self.advance(len);
        if self.position >= self.end {
            self.stage = match self.buffer.first() {
                Some(0x80..) => Stage::ReadResponse,
                _ => Stage::WriteResponse,
            };
            self.mc = Mc::read(Channel::Isdu, FlowCtrl::START.0);
            (self.position, self.asked) = (0, Stamp::of(now));
        }
    }

    fn segment_received(&mut self, now: Instant, od: &[u8]) {
        match (self.position, od) {
            (0, [isdu::BUSY, ..]) if self.asked.us_left(RESPONSE_US, now) > 0 => return,
            (0, [isdu::BUSY, ..]) => return self.fail(ErrorType::TIMEOUT),
            (0, [isdu::NO_SERVICE, ..]) => return self.fail(ErrorType::COMMUNICATION),
            _ => {}
        }
        self.append(od);
        self.advance(od.len());
        let (position, read) = (self.position.into(), self.stage == Stage::ReadResponse);
        let room = &*self.room();
        let received = room.get(..position).unwrap_or(room);
        let len = match isdu::declared_len(received) {
            Ok(Some(len)) if len <= received.len() => len,
            Ok(Some(len)) if len > room.len() => return self.fail(ErrorType::TOO_LONG),
            Ok(_) => return,
            Err(_) => return self.fail(ErrorType::ILLEGAL_SERVICE),
        };
        let error = match (Response::parse(received), read) {
            (Ok(Response::Read(data)), true) => {
                let end = len.wrapping_sub(1);
                (self.position, self.end) = (end.wrapping_sub(data.len()) as u8, end as u8);
                return self.finish(Outcome::Read, Closing::Idle);
            }
            (Ok(Response::Written), false) => return self.finish(Outcome::Written, Closing::Idle),
            (Ok(Response::ReadFailed(error)), true) | (Ok(Response::WriteFailed(error)), false) => {
                error
            }
            (Err(FormatError::Checksum), _) => ErrorType::CHECKSUM,
            _ => ErrorType::ILLEGAL_SERVICE,
        };
        self.finish(Outcome::Failed(error.0.to_be_bytes()), Closing::Idle);
    }
}

impl IsduError {
    /// Whether the same request may well succeed later.
    pub(super) fn is_transient(self) -> bool {
        matches!(
            self,
            Self::Failed(ErrorType(..0x8000) | ErrorType::UNAVAILABLE | ErrorType::NOT_READY)
        )
    }
}
