//! System commands (B.2.2) and data storage commands (B.2.3).

use super::denial::{Outcome, deny};
use super::{Application, Block, LOCK_STORAGE, Parameters};
use crate::device::LinkState;
use crate::isdu::{ErrorType, StorageCommand, SystemCommand};

impl<const N: usize> Parameters<'_, N> {
    #[inline(never)]
    pub(super) fn storage_command(
        &mut self,
        application: &mut impl Application,
        command: StorageCommand,
    ) -> Outcome {
        match command {
            StorageCommand::BREAK => self.discard(),
            StorageCommand(0 | 6..) => return deny(ErrorType::FUNCTION_NOT_SUPPORTED),
            _ if self.is_locked(LOCK_STORAGE) => return deny(ErrorType::ACCESS_DENIED),
            StorageCommand::UPLOAD_START => self.begin(Block::Upload, true),
            StorageCommand::DOWNLOAD_START => self.begin(Block::Download, true),
            _ if self.block.is_download() != (command == StorageCommand::DOWNLOAD_END) => {
                return deny(ErrorType::FUNCTION_UNAVAILABLE);
            }
            _ => {
                self.staged.flags.upload = false;
                self.commit(application, Ok(()))?;
            }
        }
        self.storage_command = command.0;
        Ok(())
    }

    #[inline(never)]
    pub(super) fn command(
        &mut self,
        application: &mut impl Application,
        command: SystemCommand,
    ) -> Outcome {
        let in_block = self.block != Block::None;
        match command {
            SystemCommand::PARAM_UPLOAD_START => self.begin(Block::Upload, false),
            SystemCommand::PARAM_DOWNLOAD_START => self.begin(Block::Download, false),
            SystemCommand::PARAM_DOWNLOAD_STORE => {
                self.staged.flags.upload = true;
                self.commit(application, Ok(()))?;
                self.news.upload = true;
            }
            SystemCommand(0x01..=0x06) if !in_block => {
                return deny(ErrorType::FUNCTION_UNAVAILABLE);
            }
            SystemCommand::PARAM_UPLOAD_END | SystemCommand::PARAM_BREAK => self.discard(),
            SystemCommand::PARAM_DOWNLOAD_END => return self.commit(application, Ok(())),
            SystemCommand(0x80..=0x83) => return self.reset(application, command),
            SystemCommand(..0x40 | 0x84..0xA0) => return deny(ErrorType::FUNCTION_NOT_SUPPORTED),
            _ if in_block => return deny(ErrorType::FUNCTION_UNAVAILABLE),
            _ => {
                return self.change_locally(application, |application, draft| {
                    application.command(command, draft)
                });
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn begin(&mut self, block: Block, by_storage: bool) {
        self.discard();
        (self.block, self.by_storage) = (block, by_storage);
    }

    fn reset(&mut self, application: &mut impl Application, command: SystemCommand) -> Outcome {
        application.reset(command)?;
        self.discard();
        let mut restart = Some(LinkState::Sio);
        if command != SystemCommand::DEVICE_RESET {
            let partial = command == SystemCommand::APPLICATION_RESET;
            let flags = &mut self.staged.flags;
            flags.upload = partial;
            if partial || core::mem::take(&mut flags.identity) == 0 {
                restart = None;
            }
            if command == SystemCommand::BACK_TO_BOX {
                restart = Some(LinkState::Silent);
            }
            let wrong = self.stage_all(&[], !partial);
            self.commit(
                application,
                wrong.map_or(Ok(()), |_| deny(ErrorType::APPLICATION)),
            )?;
            self.news.upload = partial;
        }
        self.news.restart = restart;
        Ok(())
    }
}
