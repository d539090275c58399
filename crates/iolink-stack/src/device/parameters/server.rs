//! The ISDU server: requests from the engine to the table and the standard indices (B.2), and back.

use core::ops::Range;

use super::denial::{Denial, Outcome, deny};
use super::table::Kind;
use super::{Application, Block, LOCK_STORAGE, LOCK_WRITES, Parameters, values::find};
use crate::device::engine::{Entry, Events, Link, Notices};
use crate::device::{Engine, pad::pad};
use crate::isdu::{
    self, ErrorType, Request, StorageCommand, StorageState, SystemCommand, index, storage,
};

/// The most octets of a request or a response that are copied under one lock.
const PIECE: usize = 16;

/// Runs a short step on the engine.
type Lock<'l, const ISDU: usize, const EVENTS: usize> =
    dyn FnMut(&mut dyn FnMut(&mut Engine<ISDU, EVENTS>)) + 'l;

/// Runs a short step that looks at the engine's data.
type Look<'l> = dyn FnMut(&mut dyn FnMut(&Link, &Events<[Entry]>)) + 'l;

/// A read, and the data of its response.
pub(super) struct Reading<'r> {
    pub subindex: u8,
    /// The length of the data, which may be beyond the end of the buffer.
    pub len: usize,
    pub buffer: &'r mut [u8],
    pub look: &'r mut Look<'r>,
}

impl Reading<'_> {
    #[inline(never)]
    pub fn put(&mut self, octets: &[u8]) {
        let start = self.len;
        self.len = start.wrapping_add(octets.len());
        if let Some(place) = self.buffer.get_mut(start..self.len) {
            pad(place, octets);
        }
    }

    /// Gives a value that has no items.
    pub fn put_whole(&mut self, value: &[u8]) -> Outcome {
        if self.subindex != 0 {
            return deny(ErrorType::NO_SUCH_SUBINDEX);
        }
        self.put(value);
        Ok(())
    }
}

impl<const N: usize> Parameters<'_, N> {
    /// Answers a waiting request, and tells whether the [`image`](Self::image) has changed since
    /// the last call. Until this is called, the master is told that the device is busy.
    ///
    /// `lock` runs the step that it is given on the engine, inside whatever keeps `poll` out. Each
    /// step is short, and the application's code runs between them. The [module](crate::device) has
    /// an example. Without a lock, [`Device::serve`](crate::device::Device::serve) does the same,
    /// and needs no second ISDU buffer on the stack.
    pub fn serve<const ISDU: usize, const EVENTS: usize>(
        &mut self,
        application: &mut impl Application,
        mut lock: impl FnMut(&mut dyn FnMut(&mut Engine<ISDU, EVENTS>)),
    ) -> bool {
        let (mut notices, mut request) = (Notices::NONE, None);
        lock(&mut |engine| (notices, request) = (engine.take_notices(), engine.transfer.claim()));
        self.heed(application, notices);
        let response = request.map(|len| self.answer_a_copy(application, &mut lock, len));
        if response.is_some() || self.has_news() {
            let (news, identity) = (core::mem::take(&mut self.news), self.current.flags.identity);
            lock(&mut |engine| {
                if let Some(response) = response.clone() {
                    engine.respond(response);
                }
                engine.hear(news, identity);
            });
        }
        core::mem::take(&mut self.changed)
    }

    /// The same with the engine at hand, so that its buffer is the only one.
    #[inline(never)]
    pub(in crate::device) fn serve_in_place<const ISDU: usize, const EVENTS: usize>(
        &mut self,
        application: &mut impl Application,
        engine: &mut Engine<ISDU, EVENTS>,
    ) -> bool {
        self.heed(application, engine.take_notices());
        if let Some(len) = engine.transfer.claim() {
            let look: &mut Look<'_> = &mut |step| step(&engine.link, &engine.events);
            let response = self.answer(application, &mut engine.transfer.octets, len, look);
            engine.respond(response);
        }
        engine.hear(core::mem::take(&mut self.news), self.current.flags.identity);
        core::mem::take(&mut self.changed)
    }

    /// Whether [`serve`](Self::serve) has something to pass on even without a request.
    pub(in crate::device) fn has_news(&self) -> bool {
        self.news.restart.is_some() || self.news.upload || self.changed
    }

    /// The page channel has no way to tell the master of a failure.
    #[inline]
    fn heed(&mut self, application: &mut impl Application, notices: Notices) {
        if notices.pending & (Notices::RESTARTED | Notices::IDENTITY) != 0 {
            self.discard();
        }
        if notices.pending & Notices::IDENTITY != 0 {
            self.staged.flags.identity = notices.identity;
            _ = self.commit(application, Ok(()));
            self.current.flags.identity = notices.identity;
            self.staged.flags.identity = notices.identity;
        }
        if notices.pending & Notices::COMMAND != 0 {
            _ = self.command(application, SystemCommand(notices.command));
        }
    }

    /// Fetches the claimed request in pieces, carries it out and stores the response likewise.
    #[inline(never)] // The buffer is on the stack only while there is a request.
    fn answer_a_copy<const ISDU: usize, const EVENTS: usize>(
        &mut self,
        application: &mut impl Application,
        lock: &mut Lock<'_, ISDU, EVENTS>,
        len: usize,
    ) -> Range<usize> {
        let (mut buffer, mut wanted) = ([0; ISDU], false);
        for (offset, piece) in (0..len).step_by(PIECE).zip(buffer.chunks_mut(PIECE)) {
            lock(&mut |engine| wanted = engine.transfer.read(offset, piece));
        }
        if !wanted {
            return 0..0;
        }
        let look: &mut Look<'_> =
            &mut |step| lock(&mut |engine| step(&engine.link, &engine.events));
        let response = self.answer(application, &mut buffer, len, look);
        for (offset, piece) in (0..response.end).step_by(PIECE).zip(buffer.chunks(PIECE)) {
            lock(&mut |engine| engine.transfer.write(offset, piece));
        }
        response
    }

    /// Carries out the request of `len` octets in `buffer`, and tells where the response lies.
    #[inline]
    fn answer<const ISDU: usize>(
        &mut self,
        application: &mut impl Application,
        buffer: &mut [u8; ISDU],
        len: usize,
        look: &mut Look<'_>,
    ) -> Range<usize> {
        let (mut read, mut data_len) = (false, 0);
        let outcome = match buffer.get(..len).map(isdu::open_request) {
            None => deny(ErrorType::TOO_LONG),
            Some(None) => return 0..0,
            Some(Some(ref request @ Request { data: Some(_), .. })) => {
                self.write(application, request)
            }
            Some(Some(Request {
                index, subindex, ..
            })) => {
                let mut reading = Reading {
                    subindex,
                    len: 0,
                    buffer: isdu::data_area(buffer),
                    look,
                };
                let outcome = self.read(application, index, &mut reading);
                (read, data_len) = (true, reading.len);
                match outcome {
                    Ok(()) if data_len > reading.buffer.len() => deny(ErrorType::TOO_LONG),
                    outcome => outcome,
                }
            }
        };
        let outcome = outcome.map(|()| data_len as u16).map_err(Into::into);
        isdu::seal_response(buffer, read, outcome)
    }

    #[inline(never)]
    fn read(
        &self,
        application: &mut impl Application,
        index: u16,
        reading: &mut Reading<'_>,
    ) -> Outcome {
        if index == index::DATA_STORAGE {
            return self.read_storage(reading);
        } else if self.block.is_download() {
            return deny(ErrorType::UNAVAILABLE_DEVICE_CONTROL);
        }
        let value = match find(self.description, index) {
            None if index == index::SYSTEM_COMMAND => return deny(ErrorType::ACCESS_DENIED),
            None => self.text(index)?,
            Some((parameter, _)) if !parameter.readable => return deny(ErrorType::ACCESS_DENIED),
            Some((parameter, start)) => {
                let value = parameter.value_in(&self.current.values, start);
                if let Some(reader) = parameter.reader {
                    return reader(parameter, reading, value);
                } else if parameter.kind == Kind::Live {
                    let buffer = reading.buffer.get_mut(..parameter.len.into());
                    let buffer = buffer.ok_or(ErrorType::TOO_LONG)?;
                    reading.len = application.read(index, reading.subindex, buffer)?;
                    if reading.len > buffer.len() {
                        return deny(ErrorType::APPLICATION);
                    }
                    return Ok(());
                }
                value
            }
        };
        reading.put_whole(value)
    }

    fn text(&self, index: u16) -> Result<&[u8], Denial> {
        let text = self.description.text(index);
        text.map_or(deny(ErrorType::NO_SUCH_INDEX), |text| Ok(text.as_bytes()))
    }

    fn read_storage(&self, reading: &mut Reading<'_>) -> Outcome {
        /// Where each subindex lies in the part before the list.
        const PARTS: [Range<u8>; 6] = [0..10, 0..1, 1..2, 2..6, 6..10, 0..0];
        let state = match self.block {
            _ if self.is_locked(LOCK_STORAGE) => StorageState::LOCKED,
            Block::None => StorageState::INACTIVE,
            Block::Upload => StorageState::UPLOAD,
            Block::Download | Block::Spoiled => StorageState::DOWNLOAD,
        };
        let state = state.with_upload_flag(self.current.flags.upload);
        let [high, low] = self.description.layout.storage_size;
        let [a, b, c, d] = self.values().stored_sum().to_be_bytes();
        let head = [self.storage_command, state.0, 0, 0, high, low, a, b, c, d];
        let part = PARTS
            .get(usize::from(reading.subindex))
            .and_then(|part| head.get(part.start.into()..part.end.into()));
        reading.put(part.ok_or(ErrorType::NO_SUCH_SUBINDEX)?);
        if matches!(reading.subindex, 0 | storage::INDEX_LIST) {
            for parameter in self.description.table {
                if parameter.stored {
                    let [high, low] = parameter.index.to_be_bytes();
                    reading.put(&[high, low, 0]);
                }
            }
            reading.put(&[0, 0]);
        }
        Ok(())
    }

    #[inline(never)]
    fn write(&mut self, application: &mut impl Application, request: &Request<'_>) -> Outcome {
        let is_storage = request.index == index::DATA_STORAGE;
        if is_storage || request.index == index::SYSTEM_COMMAND {
            // DS_Command is subindex 1, and SystemCommand is all of its index.
            return match request.data.unwrap_or(&[]) {
                _ if request.subindex != u8::from(is_storage) => match request.subindex {
                    ..=storage::INDEX_LIST if is_storage => deny(ErrorType::ACCESS_DENIED),
                    _ => deny(ErrorType::NO_SUCH_SUBINDEX),
                },
                [] => deny(ErrorType::TOO_SHORT),
                [octet] if is_storage => self.storage_command(application, StorageCommand(*octet)),
                [octet] => self.command(application, SystemCommand(*octet)),
                _ => deny(ErrorType::TOO_LONG),
            };
        } else if self.block == Block::Upload {
            return deny(ErrorType::UNAVAILABLE_DEVICE_CONTROL);
        }
        let outcome = self.write_parameter(application, request);
        if self.block == Block::None {
            return self.commit(application, outcome);
        } else if outcome.is_err() {
            self.block = Block::Spoiled;
        }
        outcome
    }

    #[inline(never)]
    fn write_parameter(
        &mut self,
        application: &mut impl Application,
        request: &Request<'_>,
    ) -> Outcome {
        let (index, subindex, data) =
            (request.index, request.subindex, request.data.unwrap_or(&[]));
        let Some((parameter, start)) = find(self.description, index) else {
            return self.text(index).and(deny(ErrorType::ACCESS_DENIED));
        };
        let lockable = index != index::DEVICE_ACCESS_LOCKS && !self.by_storage;
        if !parameter.writable || lockable && self.is_locked(LOCK_WRITES) {
            deny(ErrorType::ACCESS_DENIED)
        } else if parameter.kind != Kind::Live {
            self.stage(parameter, start, subindex, data)
        } else if data.len() > parameter.len.into() {
            deny(ErrorType::TOO_LONG)
        } else {
            if let Some(validator) = parameter.validator {
                validator(data)?;
            }
            Ok(application.write(index, subindex, data)?)
        }
    }
}
