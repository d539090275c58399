//! The ISDU server: requests from the engine to the table and the standard indices (B.2), and back.

use iolink_phy::driver::copy;

use super::table::Kind;
use super::{
    Application, Block, Flags, LOCK_STORAGE, LOCK_WRITES, Parameters, image, values::find,
};
use crate::device::Engine;
use crate::device::engine::{Events, Notices, Restart};
use crate::isdu::{
    self, ErrorType, Request, StorageCommand, StorageState, SystemCommand, index, storage,
};

/// The most octets of a request or a response that are copied under one lock.
const PIECE: usize = 16;

/// Runs a short step on the engine.
type Lock<'l, const ISDU: usize, const EVENTS: usize> =
    dyn FnMut(&mut dyn FnMut(&mut Engine<ISDU, EVENTS>)) + 'l;

/// Gathers the data of a response.
struct Writer<'b> {
    buffer: &'b mut [u8],
    len: usize,
}

impl Writer<'_> {
    #[inline(never)]
    fn put(&mut self, octets: &[u8]) {
        copy(self.buffer.get_mut(self.len..).unwrap_or_default(), octets);
        self.len = self.len.wrapping_add(octets.len());
    }
}

fn single(data: &[u8]) -> Result<u8, ErrorType> {
    match data {
        [] => Err(ErrorType::TOO_SHORT),
        [octet] => Ok(*octet),
        _ => Err(ErrorType::TOO_LONG),
    }
}

impl<const N: usize> Parameters<'_, N> {
    /// Answers a waiting request, and tells whether the [`image`](Self::image) has changed since
    /// the last call. Until this is called, the master is told that the device is busy.
    ///
    /// `lock` runs the step that it is given on the engine, inside whatever keeps `poll` out. Each
    /// step is short, and the application's code runs between them. The [module](crate::device) has
    /// an example. Without a lock, [`Device::serve`](crate::device::Device::serve) does the same.
    pub fn serve<const ISDU: usize, const EVENTS: usize>(
        &mut self,
        application: &mut impl Application,
        mut lock: impl FnMut(&mut dyn FnMut(&mut Engine<ISDU, EVENTS>)),
    ) -> bool {
        let (mut notices, mut request) = (Notices::NONE, None);
        lock(&mut |engine| (notices, request) = (engine.take_notices(), engine.transfer.claim()));
        if notices.restarted {
            self.discard();
        }
        // The page channel has no way to tell the master of a failure.
        if let Some(identity) = notices.identity {
            _ = self.commit(
                application,
                Ok(()),
                Flags {
                    identity,
                    ..self.flags
                },
            );
            self.flags.identity = identity;
        }
        if let Some(command) = notices.command {
            _ = self.command(application, command);
        }
        let response = request.map(|len| self.answer(application, &mut lock, len));
        if response.is_some() || self.has_news() {
            let identity = self.flags.identity;
            let restart = self.restart.take().map(|state| Restart { state, identity });
            let upload = core::mem::take(&mut self.upload_request);
            lock(&mut |engine| engine.conclude(response, restart, upload));
        }
        core::mem::take(&mut self.changed)
    }

    /// Whether [`serve`](Self::serve) has something to pass on even without a request.
    pub(in crate::device) fn has_news(&self) -> bool {
        self.restart.is_some() || self.upload_request || self.changed
    }

    /// Fetches the claimed request, carries it out and stores the response, whose length it gives.
    #[inline(never)] // The buffer is on the stack only while there is a request.
    fn answer<const ISDU: usize, const EVENTS: usize>(
        &mut self,
        application: &mut impl Application,
        lock: &mut Lock<'_, ISDU, EVENTS>,
        len: usize,
    ) -> usize {
        let mut buffer = [0; isdu::MAX_LEN];
        let mut wanted = false;
        for (number, piece) in buffer
            .get_mut(..len)
            .unwrap_or_default()
            .chunks_mut(PIECE)
            .enumerate()
        {
            lock(&mut |engine| wanted = engine.transfer.read(number * PIECE, piece));
        }
        let (read, outcome) = match Request::parse(&buffer) {
            _ if !wanted => return 0,
            _ if len > ISDU => (false, Err(ErrorType::TOO_LONG)),
            Err(_) => return 0,
            Ok(Request {
                index,
                subindex,
                data: Some(data),
            }) => (
                false,
                self.write(application, index, subindex, data).map(|()| 0),
            ),
            Ok(Request {
                index,
                subindex,
                data: None,
            }) => {
                let mut writer = Writer {
                    buffer: isdu::data_area(&mut buffer),
                    len: 0,
                };
                let outcome = self.read(application, lock, index, subindex, &mut writer);
                let fits = isdu::response_len(writer.len) <= ISDU;
                (
                    true,
                    outcome.and(fits.then_some(writer.len).ok_or(ErrorType::TOO_LONG)),
                )
            }
        };
        let response = isdu::seal_response(&mut buffer, read, outcome);
        for (number, piece) in response.chunks(PIECE).enumerate() {
            lock(&mut |engine| engine.transfer.write(number * PIECE, piece));
        }
        response.len()
    }

    fn read<const ISDU: usize, const EVENTS: usize>(
        &self,
        application: &mut impl Application,
        lock: &mut Lock<'_, ISDU, EVENTS>,
        index: u16,
        subindex: u8,
        writer: &mut Writer<'_>,
    ) -> Result<(), ErrorType> {
        if index == index::DATA_STORAGE {
            return self.read_storage(subindex, writer);
        } else if self.block.is_download() {
            return Err(ErrorType::UNAVAILABLE_DEVICE_CONTROL);
        }
        let Ok((parameter, _)) = find(self.description.table, index) else {
            return self.read_standard(lock, index, subindex, writer);
        };
        if !parameter.readable {
            return Err(ErrorType::ACCESS_DENIED);
        } else if parameter.kind == Kind::Live {
            let buffer = writer
                .buffer
                .get_mut(..parameter.len.into())
                .unwrap_or_default();
            writer.len = application.read(index, subindex, buffer)?;
            return if writer.len > buffer.len() {
                Err(ErrorType::APPLICATION)
            } else {
                Ok(())
            };
        }
        let value = self.values().octets(index)?;
        if subindex == 0 {
            writer.put(value);
        } else {
            let access = parameter.item_access.ok_or(ErrorType::NO_SUCH_SUBINDEX)?;
            writer.len = (access.read)(parameter, subindex, value, writer.buffer)?;
        }
        Ok(())
    }

    /// The indices that the stack answers unless the table has them.
    fn read_standard<const ISDU: usize, const EVENTS: usize>(
        &self,
        lock: &mut Lock<'_, ISDU, EVENTS>,
        index: u16,
        subindex: u8,
        writer: &mut Writer<'_>,
    ) -> Result<(), ErrorType> {
        match index {
            index::SYSTEM_COMMAND => return Err(ErrorType::ACCESS_DENIED),
            index::ERROR_COUNT | index::DEVICE_STATUS | index::DETAILED_DEVICE_STATUS
                if EVENTS > 0 =>
            {
                let mut events = Events::new();
                lock(&mut |engine| events = engine.events.clone());
                if index == index::ERROR_COUNT {
                    writer.put(&events.error_count.to_be_bytes());
                } else if index == index::DEVICE_STATUS {
                    writer.put(&[events.device_status()]);
                } else if usize::from(subindex) <= EVENTS {
                    for position in
                        (0..EVENTS).filter(|at| subindex == 0 || at + 1 == subindex.into())
                    {
                        writer.put(events.active(position).unwrap_or(&[0; 3]));
                    }
                    return Ok(());
                }
            }
            index::PROCESS_DATA_INPUT | index::PROCESS_DATA_OUTPUT => {
                lock(&mut |engine| {
                    writer.put(engine.process_data(index == index::PROCESS_DATA_OUTPUT))
                });
                if writer.len == 0 {
                    return Err(ErrorType::NO_SUCH_INDEX);
                }
            }
            _ => writer.put(
                self.description
                    .text(index)
                    .ok_or(ErrorType::NO_SUCH_INDEX)?
                    .as_bytes(),
            ),
        }
        if subindex == 0 {
            Ok(())
        } else {
            Err(ErrorType::NO_SUCH_SUBINDEX)
        }
    }

    fn read_storage(&self, subindex: u8, writer: &mut Writer<'_>) -> Result<(), ErrorType> {
        let state = match self.block {
            _ if self.is_locked(LOCK_STORAGE) => StorageState::LOCKED,
            Block::None => StorageState::INACTIVE,
            Block::Upload => StorageState::UPLOAD,
            Block::Download | Block::Spoiled => StorageState::DOWNLOAD,
        };
        let wants = |part| subindex == 0 || subindex == part;
        if wants(storage::COMMAND) {
            writer.put(&[0]);
        }
        if wants(storage::STATE) {
            writer.put(&[state.with_upload_flag(self.flags.upload).0]);
        }
        if wants(storage::SIZE) {
            writer.put(&u32::from(self.description.storage_size).to_be_bytes());
        }
        if wants(storage::CHECKSUM) {
            writer.put(&image::checksum(self.values(), true).to_be_bytes());
        }
        if wants(storage::INDEX_LIST) {
            for parameter in self
                .description
                .table
                .iter()
                .filter(|parameter| parameter.stored)
            {
                let [high, low] = parameter.index.to_be_bytes();
                writer.put(&[high, low, 0]);
            }
            writer.put(&[0, 0]);
        }
        if writer.len > 0 {
            Ok(())
        } else {
            Err(ErrorType::NO_SUCH_SUBINDEX)
        }
    }

    fn write(
        &mut self,
        application: &mut impl Application,
        index: u16,
        subindex: u8,
        data: &[u8],
    ) -> Result<(), ErrorType> {
        match (index, subindex) {
            (index::SYSTEM_COMMAND, 0) => self.command(application, SystemCommand(single(data)?)),
            (index::DATA_STORAGE, storage::COMMAND) => {
                self.storage_command(application, StorageCommand(single(data)?))
            }
            (index::DATA_STORAGE, ..=storage::INDEX_LIST) => Err(ErrorType::ACCESS_DENIED),
            (index::SYSTEM_COMMAND | index::DATA_STORAGE, _) => Err(ErrorType::NO_SUCH_SUBINDEX),
            _ if self.block == Block::Upload => Err(ErrorType::UNAVAILABLE_DEVICE_CONTROL),
            _ => {
                let outcome = self.stage(application, index, subindex, data);
                if self.block == Block::None {
                    return self.commit(application, outcome, self.flags);
                } else if outcome.is_err() {
                    self.block = Block::Spoiled;
                }
                outcome
            }
        }
    }

    fn stage(
        &mut self,
        application: &mut impl Application,
        index: u16,
        subindex: u8,
        data: &[u8],
    ) -> Result<(), ErrorType> {
        let Ok((parameter, _)) = find(self.description.table, index) else {
            let is_standard = self.description.text(index).is_some()
                || matches!(
                    index,
                    index::ERROR_COUNT
                        | index::DEVICE_STATUS
                        | index::DETAILED_DEVICE_STATUS
                        | index::PROCESS_DATA_INPUT
                        | index::PROCESS_DATA_OUTPUT
                );
            return Err(if is_standard {
                ErrorType::ACCESS_DENIED
            } else {
                ErrorType::NO_SUCH_INDEX
            });
        };
        let lockable = index != index::DEVICE_ACCESS_LOCKS && !self.by_storage;
        if !parameter.writable || lockable && self.is_locked(LOCK_WRITES) {
            Err(ErrorType::ACCESS_DENIED)
        } else if parameter.kind != Kind::Live {
            self.draft().write(index, subindex, data)
        } else if data.len() > parameter.len.into() {
            Err(ErrorType::TOO_LONG)
        } else {
            parameter
                .validator
                .map_or(Ok(()), |validator| validator(data))?;
            application.write(index, subindex, data)
        }
    }
}
