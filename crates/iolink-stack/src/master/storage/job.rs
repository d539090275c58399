//! The decision between backup and restore, and both of them (11.4), one object at a time.

use core::fmt::Debug;

use super::format::{HEADER_LEN, Header, crc};
use super::{NoStorage, Storage};
use crate::isdu::{
    ErrorType, MAX_DATA_LEN, Request, StorageCommand, StorageState, index, storage as subindex,
};
use crate::master::port::{Flags, Notice};
use crate::master::startup::Step;
use crate::master::transfer::Client;
use crate::master::{Backup, Fault, IsduError, Port, PortState};

/// The most octets whose CRC is checked at a time, so that other ports keep their cycle.
const CHUNK_LEN: u16 = 64;
const OBJECT_HEAD_LEN: u16 = 4;

/// Why data storage failed, and whether it is worth another try.
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    fault: Fault,
    transient: bool,
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self {
            fault,
            transient: false,
        }
    }
}

/// Data storage on one port.
pub trait Job<S>: Debug {
    const NONE: Self;

    fn erase(storage: &mut S, number: u8) -> Result<(), Fault>;

    /// Does the next piece of work, and tells whether it was the last.
    fn step<const ISDU: usize>(
        &mut self,
        port: &mut Port<ISDU>,
        storage: &mut S,
        number: u8,
    ) -> Result<bool, Failure>;
}

impl<const ISDU: usize> Port<ISDU> {
    /// Gives data storage its turn, if it is to run.
    pub(in crate::master) fn run_storage<S, J: Job<S>>(
        &mut self,
        job: &mut J,
        storage: &mut S,
        number: u8,
    ) {
        let starting = self.state == PortState::Preoperate && self.step == Step::Storage;
        if !self.flags.contains(Flags::STORAGE_RUNNING) {
            if !(starting || (self.wants_storage() && self.transfer.is_free())) {
                return;
            }
            self.flags = self.flags.difference(Flags::STORAGE_WANTED) | Flags::STORAGE_RUNNING;
            *job = J::NONE;
        }
        let result = job.step(self, storage, number);
        if !matches!(result, Ok(false)) {
            self.flags.remove(Flags::STORAGE_RUNNING);
        }
        match result {
            Ok(true) if starting => self.step = Step::CycleTime,
            Ok(_) => {}
            Err(failure) if starting && !failure.transient => self.refuse(failure.fault),
            Err(failure) => {
                self.report(failure.fault);
                if starting {
                    self.lose();
                }
            }
        }
    }
}

#[derive(Debug)]
pub struct NoJob;

impl Job<NoStorage> for NoJob {
    const NONE: Self = Self;

    fn erase(_: &mut NoStorage, _: u8) -> Result<(), Fault> {
        Ok(())
    }

    fn step<const ISDU: usize>(
        &mut self,
        _: &mut Port<ISDU>,
        _: &mut NoStorage,
        _: u8,
    ) -> Result<bool, Failure> {
        Err(Fault::Storage.into())
    }
}

/// What is being done; from `Size` on, the ISDU whose outcome is awaited.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Start,
    CheckNewer,
    CheckOlder,
    Size,
    State,
    Compare,
    UploadStart,
    List,
    Object,
    Checksum,
    UploadEnd,
    Download,
    DownloadEnd,
    Confirm,
    Break,
}

/// A port's slots in a storage.
struct Slots<'a, S> {
    storage: &'a mut S,
    number: u8,
}

impl<S: Storage> Slots<'_, S> {
    fn len(&self) -> u16 {
        self.storage.slot_len().min(u16::MAX.into()) as u16
    }

    fn read(&mut self, slot: bool, offset: u16, buffer: &mut [u8]) -> Result<(), Fault> {
        let read = (self.storage).read(self.number, slot.into(), offset.into(), buffer);
        read.or(Err(Fault::Storage))
    }

    fn write(&mut self, slot: bool, offset: u16, data: &[u8]) -> Result<(), Fault> {
        let written = (self.storage).write(self.number, slot.into(), offset.into(), data);
        written.or(Err(Fault::Storage))
    }

    fn erase(&mut self, slot: bool) -> Result<(), Fault> {
        let erased = self.storage.erase(self.number, slot.into());
        erased.or(Err(Fault::Storage))
    }

    fn header(&mut self, slot: bool) -> Result<Header, Fault> {
        let mut header = Header::default();
        self.read(slot, 0, &mut header.0)?;
        Ok(header)
    }
}

/// What follows a stage.
enum Next<'a> {
    /// More work of the same stage.
    Again,
    Ask(Stage, Request<'a>),
    Done,
}

const fn ask(stage: Stage, subindex: u8) -> Next<'static> {
    Next::Ask(stage, Request::read(index::DATA_STORAGE, subindex))
}

const fn command(stage: Stage, command: &'static StorageCommand) -> Next<'static> {
    let data = core::slice::from_ref(&command.0);
    Next::Ask(
        stage,
        Request::write(index::DATA_STORAGE, subindex::COMMAND, data),
    )
}

#[derive(Debug)]
pub struct StorageJob {
    /// The CRC of the objects before `offset`.
    sum: u32,
    offset: u16,
    /// Where the index list is kept, its length, and how much of it is done.
    list: u16,
    list_len: u8,
    listed: u8,
    stage: Stage,
    /// The slot being checked, then that of the current backup. A new one goes to the other.
    slot: bool,
    /// Whether there is a current backup.
    stored: bool,
    /// What to report after the Break.
    failure: Failure,
}

impl<S: Storage> Job<S> for StorageJob {
    const NONE: Self = Self {
        sum: 0,
        offset: HEADER_LEN,
        list: 0,
        list_len: 0,
        listed: 0,
        stage: Stage::Start,
        slot: false,
        stored: false,
        failure: Failure {
            fault: Fault::Storage,
            transient: false,
        },
    };

    fn erase(storage: &mut S, number: u8) -> Result<(), Fault> {
        let mut slots = Slots { storage, number };
        slots.erase(false).and(slots.erase(true))
    }

    #[cold]
    #[inline(never)]
    fn step<const ISDU: usize>(
        &mut self,
        port: &mut Port<ISDU>,
        storage: &mut S,
        number: u8,
    ) -> Result<bool, Failure> {
        let mut buffer = [0; MAX_DATA_LEN];
        let mut next = self.advance(port, &mut Slots { storage, number }, &mut buffer);
        // A failure within a backup or restore asks for a Break, whose own failure ends the loop.
        loop {
            let failure = match next {
                Ok(Next::Again) => return Ok(false),
                Ok(Next::Done) => return Ok(true),
                Ok(Next::Ask(stage, request)) => {
                    self.stage = stage;
                    match port.transfer.start(Client::Port, &request, true) {
                        Ok(()) => return Ok(false),
                        Err(error) => self.failure_of(error),
                    }
                }
                Err(failure) => failure,
            };
            match self.stage {
                Stage::Break => return Err(self.failure),
                stage if stage < Stage::UploadStart => return Err(failure),
                _ => self.failure = failure,
            }
            next = Ok(command(Stage::Break, &StorageCommand::BREAK));
        }
    }
}

impl StorageJob {
    fn failure_of(&self, error: IsduError) -> Failure {
        let fault = match self.stage {
            stage if stage >= Stage::Download => Fault::Download,
            stage if stage >= Stage::UploadStart => Fault::Upload,
            _ => Fault::Storage,
        };
        Failure {
            fault,
            transient: error.is_transient(),
        }
    }

    fn advance<'a, const ISDU: usize>(
        &mut self,
        port: &mut Port<ISDU>,
        slots: &mut Slots<'_, impl Storage>,
        buffer: &'a mut [u8; MAX_DATA_LEN],
    ) -> Result<Next<'a>, Failure> {
        if self.stage < Stage::Size {
            return Ok(self.find_backup(port, slots, buffer)?);
        }
        let data = match port.transfer.take(Client::Port) {
            None => return Ok(Next::Again),
            Some(outcome) => outcome.map_err(|error| self.failure_of(error))?,
        };
        let header = slots.header(self.slot)?;
        Ok(match (self.stage, data) {
            (Stage::Size, [0, 0, 0, 0]) => Next::Done,
            (Stage::Size, &[s3, s2, s1, s0]) => {
                let room = slots.len().saturating_sub(HEADER_LEN);
                if u32::from_be_bytes([s3, s2, s1, s0]) > room.into() {
                    return Err(Fault::StorageSize.into());
                }
                ask(Stage::State, subindex::STATE)
            }
            (Stage::State, &[state]) => {
                let state = StorageState(state);
                let renews = port.config.backup == Backup::BackupAndRestore;
                if state.is_locked() {
                    return Err(Fault::StorageLocked.into());
                } else if !self.stored || (renews && state.upload_flag()) {
                    command(Stage::UploadStart, &StorageCommand::UPLOAD_START)
                } else {
                    ask(Stage::Compare, subindex::CHECKSUM)
                }
            }
            (Stage::Compare, &[c3, c2, c1, c0]) => {
                if header.parameter_checksum() == [c3, c2, c1, c0] {
                    Next::Done
                } else {
                    self.offset = HEADER_LEN;
                    command(Stage::Download, &StorageCommand::DOWNLOAD_START)
                }
            }
            (Stage::UploadStart, _) => {
                slots.erase(!self.slot)?;
                (self.sum, self.offset, self.list) = (0, HEADER_LEN, slots.len());
                ask(Stage::List, subindex::INDEX_LIST)
            }
            // Each list takes room, so lists that lead to each other come to an end.
            (Stage::List, [_, _, ..]) => {
                let list = self.list.checked_sub(data.len() as u16);
                self.list = (list.filter(|list| *list >= self.offset)).ok_or(Fault::StorageSize)?;
                (self.list_len, self.listed) = (data.len() as u8, 0);
                slots.write(!self.slot, self.list, data)?;
                self.next_entry(slots)?
            }
            (Stage::Object, _) => {
                let [high, low, subindex] = self.entry(slots)?;
                self.append(slots, &[high, low, subindex, data.len() as u8])?;
                self.append(slots, data)?;
                self.listed = self.listed.wrapping_add(3);
                self.next_entry(slots)?
            }
            (Stage::Checksum, &[c3, c2, c1, c0]) => {
                // Stored before UploadEnd: that clears the device's flag, after which an older
                // backup would be restored over the newer parameters.
                let generation = if self.stored {
                    header.generation().wrapping_add(1)
                } else {
                    0
                };
                let len = self.offset.wrapping_sub(HEADER_LEN);
                let header = Header::new(generation, len, [c3, c2, c1, c0], &port.page, self.sum);
                slots.write(!self.slot, 0, &header.0)?;
                port.notify(Notice::BackedUp);
                command(Stage::UploadEnd, &StorageCommand::UPLOAD_END)
            }
            (Stage::UploadEnd, _) => Next::Done,
            (Stage::Download, _) if self.offset < header.end() => {
                self.next_object(slots, buffer)?
            }
            (Stage::Download, _) => command(Stage::DownloadEnd, &StorageCommand::DOWNLOAD_END),
            (Stage::DownloadEnd, _) => ask(Stage::Confirm, subindex::CHECKSUM),
            (Stage::Confirm, _) => {
                port.notify(Notice::Restored);
                Next::Done
            }
            // The outcome of the Break, or an answer of the wrong length.
            _ => return Err(self.failure_of(IsduError::Failed(ErrorType::UNSPECIFIC))),
        })
    }

    /// Checks the newer slot, and the older one if that fails.
    fn find_backup<const ISDU: usize>(
        &mut self,
        port: &Port<ISDU>,
        slots: &mut Slots<'_, impl Storage>,
        buffer: &mut [u8; MAX_DATA_LEN],
    ) -> Result<Next<'static>, Fault> {
        if self.stage == Stage::Start {
            let first = slots.header(false)?.generation();
            self.slot = slots.header(true)?.generation() == first.wrapping_add(1);
            self.stage = Stage::CheckNewer;
        }
        loop {
            let header = slots.header(self.slot)?;
            if header.is_plausible(slots.len()) {
                let len = header.end().saturating_sub(self.offset).min(CHUNK_LEN);
                let chunk = buffer.get_mut(..len.into()).unwrap_or_default();
                slots.read(self.slot, self.offset, chunk)?;
                self.sum = crc(self.sum, chunk);
                self.offset = self.offset.wrapping_add(len);
                if self.offset < header.end() {
                    return Ok(Next::Again);
                }
                self.stored = header.seals(self.sum);
            }
            if self.stored && !header.is_for(&port.page) {
                return Err(Fault::StorageIdentity);
            }
            if self.stored || self.stage == Stage::CheckOlder {
                return Ok(if port.has_isdu() {
                    ask(Stage::Size, subindex::SIZE)
                } else {
                    Next::Done
                });
            }
            (self.stage, self.slot) = (Stage::CheckOlder, !self.slot);
            (self.sum, self.offset) = (0, HEADER_LEN);
        }
    }

    /// The list's next three octets, padded with zeros past its end.
    fn entry(&self, slots: &mut Slots<'_, impl Storage>) -> Result<[u8; 3], Fault> {
        let mut entry = [0; 3];
        let left = self.list_len.saturating_sub(self.listed).min(3);
        let part = entry.get_mut(..left.into()).unwrap_or_default();
        slots.read(!self.slot, self.list.wrapping_add(self.listed.into()), part)?;
        Ok(entry)
    }

    fn next_entry(&self, slots: &mut Slots<'_, impl Storage>) -> Result<Next<'static>, Fault> {
        let [high, low, item] = self.entry(slots)?;
        let left = self.list_len.saturating_sub(self.listed);
        Ok(match (u16::from_be_bytes([high, low]), left) {
            (0, _) | (_, ..2) => ask(Stage::Checksum, subindex::CHECKSUM),
            (index, 2) => Next::Ask(Stage::List, Request::read(index, 0)),
            (index, _) => Next::Ask(Stage::Object, Request::read(index, item)),
        })
    }

    fn append(&mut self, slots: &mut Slots<'_, impl Storage>, data: &[u8]) -> Result<(), Fault> {
        let end = self.offset.checked_add(data.len() as u16);
        let end = (end.filter(|end| *end <= self.list)).ok_or(Fault::StorageSize)?;
        slots.write(!self.slot, self.offset, data)?;
        (self.sum, self.offset) = (crc(self.sum, data), end);
        Ok(())
    }

    fn next_object<'a>(
        &mut self,
        slots: &mut Slots<'_, impl Storage>,
        buffer: &'a mut [u8; MAX_DATA_LEN],
    ) -> Result<Next<'a>, Fault> {
        let mut head = [0; OBJECT_HEAD_LEN as usize];
        slots.read(self.slot, self.offset, &mut head)?;
        let [high, low, item, len] = head;
        let data = buffer.get_mut(..len.into()).ok_or(Fault::Storage)?;
        let start = self.offset.saturating_add(OBJECT_HEAD_LEN);
        slots.read(self.slot, start, data)?;
        self.offset = start.saturating_add(len.into());
        let request = Request::write(u16::from_be_bytes([high, low]), item, data);
        Ok(Next::Ask(Stage::Download, request))
    }
}
