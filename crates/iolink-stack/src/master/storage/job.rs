//! The decision between backup and restore, and both of them (11.4), one object at a time.

use core::fmt::Debug;

use super::format::{HEADER_LEN, Header};
use super::{NoStorage, Storage};
use crate::crc::crc;
use crate::isdu::{StorageCommand, StorageState, index, storage as subindex};
use crate::master::port::{Flags, Notice};
use crate::master::startup::Step;
use crate::master::transfer::Outcome;
use crate::master::{Backup, Fault, Port, PortState};

/// The most octets whose CRC is checked at a time, so that other ports keep their cycle.
const CHUNK_LEN: usize = 64;

/// How data storage stands after a piece of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Running,
    Done,
    Failed(Fault),
    /// It failed, but is worth another try.
    Interrupted(Fault),
}

/// Data storage on one port.
pub trait Job<S>: Debug {
    const NONE: Self;

    fn erase(storage: &mut S, number: u8) -> Result<(), Fault>;

    /// Does the next piece of work.
    fn step<const ISDU: usize>(
        &mut self,
        port: &mut Port<ISDU>,
        storage: &mut S,
        number: u8,
    ) -> Verdict;
}

impl<const ISDU: usize> Port<ISDU> {
    /// Gives data storage its turn, if it is to run.
    pub(in crate::master) fn run_storage<S, J: Job<S>>(
        &mut self,
        job: &mut J,
        storage: &mut S,
        number: u8,
    ) {
        let starting = self.step == Step::STORAGE;
        if !self.flags.contains(Flags::STORAGE_RUNNING) {
            let wanted = self.wants_storage();
            if wanted && !self.transfer.is_free() {
                return;
            }
            // A request that comes after the startup's decision waits for OPERATE.
            if starting || self.operating {
                self.flags.remove(Flags::STORAGE_WANTED);
            }
            if !(starting || wanted) {
                return;
            }
            self.flags |= Flags::STORAGE_RUNNING;
            (*job, self.transfer.own) = (J::NONE, Outcome::None);
        }
        let verdict = job.step(self, storage, number);
        if verdict != Verdict::Running {
            self.flags.remove(Flags::STORAGE_RUNNING);
        }
        match verdict {
            Verdict::Done if starting => self.step = Step::CYCLE_TIME,
            Verdict::Done | Verdict::Running => {}
            Verdict::Failed(fault) if starting => self.refuse(fault),
            Verdict::Failed(fault) | Verdict::Interrupted(fault) => {
                self.report(fault);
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

    fn step<const ISDU: usize>(&mut self, _: &mut Port<ISDU>, _: &mut NoStorage, _: u8) -> Verdict {
        Verdict::Failed(Fault::Storage)
    }
}

/// What is being done; from `Size` on, the ISDU whose outcome is awaited.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    RankFirst,
    RankSecond,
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
    Done,
}

/// From [`Stage::Size`] on: the subindex of DataStorageIndex that each stage starts with, and the
/// command if it writes one.
const REQUESTS: [(u8, u8); 12] = {
    const fn command(command: StorageCommand) -> (u8, u8) {
        (subindex::COMMAND, command.0)
    }
    [
        (subindex::SIZE, 0),
        (subindex::STATE, 0),
        (subindex::CHECKSUM, 0),
        command(StorageCommand::UPLOAD_START),
        (subindex::INDEX_LIST, 0),
        (0, 0), // The list names each object.
        (subindex::CHECKSUM, 0),
        command(StorageCommand::UPLOAD_END),
        command(StorageCommand::DOWNLOAD_START),
        command(StorageCommand::DOWNLOAD_END),
        (subindex::CHECKSUM, 0),
        command(StorageCommand::BREAK),
    ]
};

impl Stage {
    /// What it means if the device fails this stage.
    fn fault(self) -> Fault {
        if self >= Self::Download {
            Fault::Download
        } else if self >= Self::UploadStart {
            Fault::Upload
        } else {
            Fault::Storage
        }
    }
}

#[derive(Debug)]
#[repr(C)]
pub struct StorageJob {
    /// The CRC of the objects that are done. From the check of a backup to the decision, it is that
    /// backup's Parameter_Checksum.
    sum: u32,
    /// The octets of those objects.
    done: u16,
    /// The offset at which objects end. During a backup the index list is kept there.
    end: u16,
    /// The length of that list, and how much of it is done.
    list_len: u8,
    listed: u8,
    stage: Stage,
    /// The slot being checked, then that of the current backup, then that of a new one.
    slot: bool,
    /// Whether there is a current backup, and the generation of the next.
    stored: bool,
    generation: u8,
    /// What to report after the Break.
    verdict: Verdict,
}

impl<S: Storage> Job<S> for StorageJob {
    const NONE: Self = Self {
        sum: 0,
        done: 0,
        end: 0,
        list_len: 0,
        listed: 0,
        stage: Stage::RankFirst,
        slot: false,
        stored: false,
        generation: 0,
        verdict: Verdict::Running,
    };

    fn erase(storage: &mut S, number: u8) -> Result<(), Fault> {
        let erased = storage.erase(number, 0).and(storage.erase(number, 1));
        erased.or(Err(Fault::Storage))
    }

    #[inline(never)]
    fn step<const ISDU: usize>(
        &mut self,
        port: &mut Port<ISDU>,
        storage: &mut S,
        number: u8,
    ) -> Verdict {
        let mut run = Run {
            job: self,
            storage,
            number,
        };
        if let Err(fault) = run.advance(port) {
            let stage = self.stage;
            if stage != Stage::Break {
                self.verdict = match port.transfer.own {
                    Outcome::Interrupted => Verdict::Interrupted(fault),
                    _ => Verdict::Failed(fault),
                };
            }
            if stage < Stage::UploadStart || stage == Stage::Break {
                return self.verdict;
            }
            self.enter(port, Stage::Break);
        }
        match self.stage {
            Stage::Done => Verdict::Done,
            _ => Verdict::Running,
        }
    }
}

impl StorageJob {
    /// Takes the generation of slot 0, then that of slot 1, and so finds the newer.
    fn rank(&mut self, generation: u8) {
        (self.stage, self.slot) = match self.stage {
            Stage::RankFirst => (Stage::RankSecond, true),
            _ => (Stage::CheckNewer, generation == self.generation),
        };
        self.generation = generation.wrapping_add(1);
    }

    /// Goes to `stage`, and starts its request.
    #[inline(never)]
    fn enter<const ISDU: usize>(&mut self, port: &mut Port<ISDU>, stage: Stage) {
        self.stage = stage;
        let place = (stage as usize).wrapping_sub(Stage::Size as usize);
        if let Some(&(subindex, command)) = REQUESTS.get(place) {
            if let Some([octet]) = port.transfer.room(1) {
                *octet = command;
            }
            (port.transfer).ask(index::DATA_STORAGE, subindex, (command != 0).then_some(1));
        }
    }
}

/// A job at work on its port's slots.
struct Run<'a, S> {
    job: &'a mut StorageJob,
    storage: &'a mut S,
    number: u8,
}

impl<S: Storage> Run<'_, S> {
    fn slot_len(&self) -> u16 {
        self.storage.slot_len().min(u16::MAX.into()) as u16
    }

    /// The offset after the objects that are done.
    fn offset(&self) -> usize {
        usize::from(HEADER_LEN) + usize::from(self.job.done)
    }

    #[inline(never)]
    fn read(&mut self, offset: usize, buffer: &mut [u8]) -> Result<(), Fault> {
        let read = (self.storage).read(self.number, self.job.slot.into(), offset, buffer);
        read.or(Err(Fault::Storage))
    }

    #[inline(never)]
    fn write(&mut self, offset: usize, data: &[u8]) -> Result<(), Fault> {
        let written = (self.storage).write(self.number, self.job.slot.into(), offset, data);
        written.or(Err(Fault::Storage))
    }

    /// Reads the next octets of the objects.
    #[inline(never)]
    fn read_on(&mut self, buffer: &mut [u8]) -> Result<(), Fault> {
        let offset = self.offset();
        self.job.done = self.job.done.saturating_add(buffer.len() as u16);
        self.read(offset, buffer)
    }

    /// Writes the next octets of the objects.
    #[inline(never)]
    fn write_on(&mut self, data: &[u8]) -> Result<(), Fault> {
        let offset = self.offset();
        if offset + data.len() > self.job.end.into() {
            return Err(Fault::StorageSize);
        }
        self.job.done = self.job.done.wrapping_add(data.len() as u16);
        self.job.sum = crc(self.job.sum, data);
        self.write(offset, data)
    }

    fn advance<const ISDU: usize>(&mut self, port: &mut Port<ISDU>) -> Result<(), Fault> {
        let stage = self.job.stage;
        match port.transfer.own {
            _ if stage < Stage::Size => return self.find_backup(port),
            Outcome::Running => return Ok(()),
            Outcome::Read | Outcome::Written => {}
            _ => return Err(stage.fault()),
        }
        let data = port.transfer.data();
        let number = data.try_into().ok().map(u32::from_be_bytes);
        let next = match (stage, number, data) {
            (Stage::Size, Some(0), _) | (Stage::UploadEnd, ..) => Stage::Done,
            (Stage::Size, Some(size), _) => {
                if size > self.slot_len().saturating_sub(HEADER_LEN).into() {
                    return Err(Fault::StorageSize);
                }
                Stage::State
            }
            (Stage::State, _, &[state]) => {
                let state = StorageState(state);
                let renews = port.config.backup == Backup::BackupAndRestore;
                if state.is_locked() {
                    return Err(Fault::StorageLocked);
                } else if !self.job.stored || (renews && state.upload_flag()) {
                    Stage::UploadStart
                } else if renews && port.state == PortState::Operate {
                    // The request has been met already. A checksum that differed now would be
                    // that of a change since the flag was read, which a restore would undo.
                    Stage::Done
                } else {
                    Stage::Compare
                }
            }
            (Stage::Compare, Some(sum), _) if sum == self.job.sum => Stage::Done,
            (Stage::Compare, Some(_), _) => Stage::Download,
            (Stage::UploadStart, ..) => {
                (self.job.slot, self.job.sum, self.job.end) = (!self.job.slot, 0, self.slot_len());
                let erased = self.storage.erase(self.number, self.job.slot.into());
                erased.or(Err(Fault::Storage))?;
                Stage::List
            }
            // Each list takes room, so lists that lead to each other come to an end.
            (Stage::List, _, [_, _, ..]) => {
                if self.offset() + data.len() > self.job.end.into() {
                    return Err(Fault::StorageSize);
                }
                self.job.end = self.job.end.wrapping_sub(data.len() as u16);
                (self.job.list_len, self.job.listed) = (data.len() as u8, 0);
                self.write(self.job.end.into(), data)?;
                return self.next_entry(port);
            }
            (Stage::Object, ..) => {
                let mut head = [0, 0, 0, data.len() as u8];
                self.entry(&mut head)?;
                self.write_on(&head)?;
                self.write_on(data)?;
                self.job.listed = self.job.listed.wrapping_add(3);
                return self.next_entry(port);
            }
            (Stage::Checksum, Some(checksum), _) => {
                // Stored before UploadEnd: that clears the device's flag, after which an older
                // backup would be restored over the newer parameters.
                let job = &*self.job;
                let header = Header::new(job.generation, job.done, checksum, &port.page, job.sum);
                self.write(0, &header.0)?;
                port.notify(Notice::BackedUp);
                Stage::UploadEnd
            }
            (Stage::Download, ..) if self.offset() < self.job.end.into() => {
                let mut head = [0; 4];
                self.read_on(&mut head)?;
                let [high, low, subindex, len] = head;
                self.read_on(port.transfer.room(len.into()).ok_or(Fault::Download)?)?;
                (port.transfer).ask(u16::from_be_bytes([high, low]), subindex, Some(len));
                return Ok(());
            }
            (Stage::Download, ..) => Stage::DownloadEnd,
            (Stage::DownloadEnd, ..) => Stage::Confirm,
            (Stage::Confirm, ..) => {
                port.notify(Notice::Restored);
                Stage::Done
            }
            // The outcome of the Break, or an answer of the wrong length.
            _ => return Err(stage.fault()),
        };
        self.job.enter(port, next);
        Ok(())
    }

    /// Checks the newer slot, and the older one if that fails.
    #[inline(never)]
    fn find_backup<const ISDU: usize>(&mut self, port: &mut Port<ISDU>) -> Result<(), Fault> {
        let mut header = Header::default();
        loop {
            self.read(0, &mut header.0)?;
            if self.job.stage < Stage::CheckNewer {
                self.job.rank(header.generation());
                continue;
            }
            if header.is_plausible(self.slot_len()) {
                self.job.end = header.end();
                let left = usize::from(self.job.end).saturating_sub(self.offset());
                let mut chunk = [0; CHUNK_LEN];
                let chunk = chunk.get_mut(..left.min(CHUNK_LEN)).unwrap_or_default();
                self.read_on(chunk)?;
                self.job.sum = crc(self.job.sum, chunk);
                if left > CHUNK_LEN {
                    return Ok(());
                }
                self.job.stored = header.seals(self.job.sum);
            }
            let job = &mut *self.job;
            (job.sum, job.done, job.generation) = (0, 0, 0);
            if job.stored {
                if !header.is_for(&port.page) {
                    return Err(Fault::StorageIdentity);
                }
                job.sum = header.parameter_checksum();
                job.generation = header.generation().wrapping_add(1);
            } else if job.stage == Stage::CheckNewer {
                (job.stage, job.slot) = (Stage::CheckOlder, !job.slot);
                continue;
            }
            let next = if port.has_isdu() {
                Stage::Size
            } else {
                Stage::Done
            };
            job.enter(port, next);
            return Ok(());
        }
    }

    /// Reads what the list has left of its next three octets, and tells how many those are.
    #[inline(never)]
    fn entry(&mut self, entry: &mut [u8; 4]) -> Result<u8, Fault> {
        let len = self.job.list_len.saturating_sub(self.job.listed).min(3);
        let offset = usize::from(self.job.end) + usize::from(self.job.listed);
        self.read(offset, entry.get_mut(..len.into()).unwrap_or_default())?;
        Ok(len)
    }

    /// Asks for the list's next object, or for the list that it leads to.
    #[inline(never)]
    fn next_entry<const ISDU: usize>(&mut self, port: &mut Port<ISDU>) -> Result<(), Fault> {
        let mut entry = [0; 4];
        let len = self.entry(&mut entry)?;
        let [high, low, subindex, _] = entry;
        let index = u16::from_be_bytes([high, low]);
        if index == 0 || len < 2 {
            self.job.enter(port, Stage::Checksum);
        } else {
            self.job.stage = if len == 2 { Stage::List } else { Stage::Object };
            port.transfer.ask(index, subindex, None);
        }
        Ok(())
    }
}
