//! What follows from a table as a whole.

use super::Parameter;
use crate::crc::crc;
use crate::device::{ConfigError, ParameterError};
use crate::isdu::{index, storage};

/// For a `const` description, the compiler works it out.
#[derive(Clone, Copy, Debug)]
pub(in crate::device) struct Layout {
    /// The octets of all values.
    pub octets: usize,
    /// Where among them the lock bits of DeviceAccessLocks are; beyond the end if there are none.
    pub(super) locks: usize,
    /// The CRC-32 of each value's index and size, which ties an image to its table.
    pub(super) signature: u32,
    /// Data_Storage_Size, as it travels.
    pub(super) storage_size: [u8; 2],
}

impl Layout {
    pub const EMPTY: Self = Self {
        octets: 0,
        locks: usize::MAX,
        signature: 0,
        storage_size: [0; 2],
    };

    /// Checks a table.
    pub const fn of(mut table: &[Parameter<'_>]) -> Result<Self, ConfigError> {
        let (mut layout, mut entries, mut storage_size) = (Self::EMPTY, 0, 0);
        while let [parameter, rest @ ..] = table {
            table = rest;
            if parameter.size > 0 {
                layout.octets = layout.octets.saturating_add(parameter.size as usize);
                let [high, low] = parameter.index.to_be_bytes();
                layout.signature = crc(layout.signature, &[high, low, parameter.size]);
                if parameter.index == index::DEVICE_ACCESS_LOCKS {
                    layout.locks = layout.octets - 1;
                }
            }
            let mut checked =
                parameter.require(parameter.index > index::DATA_STORAGE, ParameterError::Index);
            let mut others = rest;
            while let [other, rest @ ..] = others {
                checked = checked.require(other.index != parameter.index, ParameterError::Index);
                others = rest;
            }
            if parameter.stored {
                entries += 1;
                storage_size += parameter.len as usize + storage::ENTRY_OVERHEAD;
                let fit = parameter.readable && parameter.writable && parameter.size > 0;
                let room = entries <= storage::MAX_ENTRIES && storage_size <= storage::MAX_SIZE;
                checked = checked.require(fit && room, ParameterError::Storage);
            }
            if let (Some(fault), _) | (_, Some(fault)) = (parameter.item.fault, checked.fault) {
                return Err(ConfigError::Parameter(parameter.index, fault));
            }
        }
        layout.storage_size = (storage_size as u16).to_be_bytes();
        Ok(layout)
    }
}
