//! System commands (B.2.2) and data storage commands (B.2.3).

use super::{Application, Block, Flags, LOCK_STORAGE, Parameters};
use crate::device::LinkState;
use crate::isdu::{ErrorType, StorageCommand, SystemCommand};

impl<const N: usize> Parameters<'_, N> {
    pub(super) fn storage_command(
        &mut self,
        application: &mut impl Application,
        command: StorageCommand,
    ) -> Result<(), ErrorType> {
        match command {
            StorageCommand::UPLOAD_START => self.begin(Block::Upload, true),
            StorageCommand::DOWNLOAD_START => self.begin(Block::Download, true),
            StorageCommand::UPLOAD_END | StorageCommand::DOWNLOAD_END => {
                if self.block.is_download() != (command == StorageCommand::DOWNLOAD_END) {
                    return Err(ErrorType::FUNCTION_UNAVAILABLE);
                }
                self.end(application, false)
            }
            StorageCommand::BREAK => self.begin(Block::None, false),
            _ => Err(ErrorType::FUNCTION_NOT_SUPPORTED),
        }
    }

    #[inline(never)]
    pub(super) fn command(
        &mut self,
        application: &mut impl Application,
        command: SystemCommand,
    ) -> Result<(), ErrorType> {
        let in_block = self.block != Block::None;
        match command {
            SystemCommand::PARAM_UPLOAD_START => self.begin(Block::Upload, false),
            SystemCommand::PARAM_DOWNLOAD_START => self.begin(Block::Download, false),
            SystemCommand::PARAM_UPLOAD_END | SystemCommand::PARAM_BREAK if in_block => {
                self.begin(Block::None, false)
            }
            SystemCommand::PARAM_DOWNLOAD_END if in_block => {
                self.end(application, self.flags.upload)
            }
            SystemCommand::PARAM_DOWNLOAD_STORE => {
                self.end(application, true)?;
                self.upload_request = true;
                Ok(())
            }
            SystemCommand(0x80..=0x83) => self.reset(application, command),
            SystemCommand(0x40..=0x7F | 0xA0..) if !in_block => {
                let mut draft = self.draft();
                let outcome = application.command(command, &mut draft).and(draft.outcome);
                self.commit_local(application, outcome)
            }
            SystemCommand(0x01..=0x06 | 0x40..=0x7F | 0xA0..) => {
                Err(ErrorType::FUNCTION_UNAVAILABLE)
            }
            _ => Err(ErrorType::FUNCTION_NOT_SUPPORTED),
        }
    }

    #[inline(never)]
    fn begin(&mut self, block: Block, by_storage: bool) -> Result<(), ErrorType> {
        if by_storage && self.is_locked(LOCK_STORAGE) {
            return Err(ErrorType::ACCESS_DENIED);
        }
        self.discard();
        (self.block, self.by_storage) = (block, by_storage);
        Ok(())
    }

    /// Commits the block, if there is one, with this upload flag.
    #[inline(never)]
    fn end(&mut self, application: &mut impl Application, upload: bool) -> Result<(), ErrorType> {
        let outcome = if self.block == Block::Spoiled {
            Err(ErrorType::INCONSISTENT_SET)
        } else {
            Ok(())
        };
        self.commit(
            application,
            outcome,
            Flags {
                upload,
                ..self.flags
            },
        )
    }

    fn reset(
        &mut self,
        application: &mut impl Application,
        command: SystemCommand,
    ) -> Result<(), ErrorType> {
        application.reset(command)?;
        self.discard();
        let mut restart = Some(LinkState::Sio);
        if command != SystemCommand::DEVICE_RESET {
            let partial = command == SystemCommand::APPLICATION_RESET;
            let flags = Flags {
                upload: partial,
                identity: if partial { self.flags.identity } else { 0 },
            };
            if command == SystemCommand::BACK_TO_BOX {
                restart = Some(LinkState::Silent);
            } else if flags.identity == self.flags.identity {
                restart = None;
            }
            let staged = self
                .stage_defaults(!partial)
                .map_err(|_| ErrorType::APPLICATION);
            self.commit(application, staged, flags)?;
            self.upload_request = partial;
        }
        self.restart = restart;
        Ok(())
    }
}
