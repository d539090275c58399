//! The standard's indices, commands and error codes.

/// Standard indices (Table B.8).
pub mod index {
    /// Direct parameter page 1, which a master reads on the page channel.
    pub const PAGE_1: u16 = 0x00;
    /// Direct parameter page 2, which a master reads on the page channel.
    pub const PAGE_2: u16 = 0x01;
    /// Takes a [`SystemCommand`](super::SystemCommand).
    pub const SYSTEM_COMMAND: u16 = 0x02;
    /// Data storage; [`storage`](super::storage) has its subindices.
    pub const DATA_STORAGE: u16 = 0x03;
    /// 16 bits. Bits 0 to 3 lock parameter writes, data storage, local parameters and the local UI.
    pub const DEVICE_ACCESS_LOCKS: u16 = 0x0C;
    /// The profiles supported, 16 bits each.
    pub const PROFILE_CHARACTERISTIC: u16 = 0x0D;
    /// The layout of the input process data.
    pub const PD_INPUT_DESCRIPTOR: u16 = 0x0E;
    /// The layout of the output process data.
    pub const PD_OUTPUT_DESCRIPTOR: u16 = 0x0F;
    /// Text of up to 64 octets; mandatory.
    pub const VENDOR_NAME: u16 = 0x10;
    /// Text of up to 64 octets.
    pub const VENDOR_TEXT: u16 = 0x11;
    /// Text of up to 64 octets; mandatory.
    pub const PRODUCT_NAME: u16 = 0x12;
    /// Text of up to 64 octets.
    pub const PRODUCT_ID: u16 = 0x13;
    /// Text of up to 64 octets.
    pub const PRODUCT_TEXT: u16 = 0x14;
    /// Text of up to 16 octets.
    pub const SERIAL_NUMBER: u16 = 0x15;
    /// Text of up to 64 octets.
    pub const HARDWARE_REVISION: u16 = 0x16;
    /// Text of up to 64 octets.
    pub const FIRMWARE_REVISION: u16 = 0x17;
    /// The user's text, with room for 16 to 32 octets.
    pub const APPLICATION_SPECIFIC_TAG: u16 = 0x18;
    /// The user's text, of up to 32 octets.
    pub const FUNCTION_TAG: u16 = 0x19;
    /// The user's text, of up to 32 octets.
    pub const LOCATION_TAG: u16 = 0x1A;
    /// Text of up to 100 octets.
    pub const PRODUCT_URI: u16 = 0x1B;
    /// Errors since power-on, 16 bits.
    pub const ERROR_COUNT: u16 = 0x20;
    /// 0 fine, 1 needs maintenance, 2 out of specification, 3 functional check, 4 failure.
    pub const DEVICE_STATUS: u16 = 0x24;
    /// The active events, three octets each.
    pub const DETAILED_DEVICE_STATUS: u16 = 0x25;
    /// The last valid input process data.
    pub const PROCESS_DATA_INPUT: u16 = 0x28;
    /// The last valid output process data.
    pub const PROCESS_DATA_OUTPUT: u16 = 0x29;
    /// The offset of the device's processing within the cycle.
    pub const OFFSET_TIME: u16 = 0x30;
}

/// Subindices and limits of the data storage index (Table B.10).
pub mod storage {
    /// Takes a [`StorageCommand`](super::StorageCommand).
    pub const COMMAND: u8 = 1;
    /// A [`StorageState`](super::StorageState).
    pub const STATE: u8 = 2;
    /// The octets that a backup needs, 32 bits.
    pub const SIZE: u8 = 3;
    /// 32 bits that change with the parameters.
    pub const CHECKSUM: u8 = 4;
    /// Entries of index and subindex, then the index of a further list or 0.
    pub const INDEX_LIST: u8 = 5;

    /// The most that [`SIZE`] may be.
    pub const MAX_SIZE: usize = 2048;
    /// The most entries in one list.
    pub const MAX_ENTRIES: usize = 70;
    /// The octets that [`SIZE`] counts for each entry beside its data. No source confirms it.
    pub const ENTRY_OVERHEAD: usize = 4;
}

/// Why a request failed (Tables C.1 and C.2): ErrorCode in the high octet, AdditionalCode in the low.
///
/// 0x8101 to 0x81FF are the vendor's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ErrorType(pub u16);

codes!(ErrorType, "{:#06x}" {
    COMMUNICATION = 0x1000 => "communication error",
    TIMEOUT = 0x1100 => "no response in time",
    CHECKSUM = 0x5600 => "wrong ISDU checksum",
    ILLEGAL_SERVICE = 0x5700 => "illegal ISDU service",
    APPLICATION = 0x8000 => "application error",
    NO_SUCH_INDEX = 0x8011 => "no such index",
    NO_SUCH_SUBINDEX = 0x8012 => "no such subindex",
    UNAVAILABLE = 0x8020 => "service unavailable for now",
    UNAVAILABLE_LOCAL_CONTROL = 0x8021 => "service unavailable under local control",
    UNAVAILABLE_DEVICE_CONTROL = 0x8022 => "service unavailable under device control",
    ACCESS_DENIED = 0x8023 => "access denied",
    OUT_OF_RANGE = 0x8030 => "value out of range",
    ABOVE_LIMIT = 0x8031 => "value above the limit",
    BELOW_LIMIT = 0x8032 => "value below the limit",
    TOO_LONG = 0x8033 => "data too long",
    TOO_SHORT = 0x8034 => "data too short",
    FUNCTION_NOT_SUPPORTED = 0x8035 => "function not supported",
    FUNCTION_UNAVAILABLE = 0x8036 => "function unavailable for now",
    INVALID_SET = 0x8040 => "invalid parameter set",
    INCONSISTENT_SET = 0x8041 => "inconsistent parameter set",
    NOT_READY = 0x8082 => "application not ready",
    UNSPECIFIC = 0x8100 => "unspecific error",
});

impl core::error::Error for ErrorType {}

/// What a master writes to [`index::SYSTEM_COMMAND`] (Table B.9).
///
/// 0x40 to 0x7F belong to profiles, and 0xA0 to 0xFF to the vendor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SystemCommand(pub u8);

codes!(SystemCommand, "{:#04x}" {
    PARAM_UPLOAD_START = 0x01 => "start reading a block of parameters",
    PARAM_UPLOAD_END = 0x02 => "end reading a block",
    PARAM_DOWNLOAD_START = 0x03 => "start writing a block of parameters",
    PARAM_DOWNLOAD_END = 0x04 => "commit the block",
    PARAM_DOWNLOAD_STORE = 0x05 => "commit the block and ask for a backup",
    PARAM_BREAK = 0x06 => "discard the block",
    DEVICE_RESET = 0x80 => "device reset",
    APPLICATION_RESET = 0x81 => "application reset",
    RESTORE_FACTORY_SETTINGS = 0x82 => "restore factory settings",
    BACK_TO_BOX = 0x83 => "back to box",
});

/// DS_Command: what a master writes to [`storage::COMMAND`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct StorageCommand(pub u8);

codes!(StorageCommand, "{:#04x}" {
    UPLOAD_START = 0x01 => "start a backup",
    UPLOAD_END = 0x02 => "end a backup",
    DOWNLOAD_START = 0x03 => "start a restore",
    DOWNLOAD_END = 0x04 => "end a restore",
    BREAK = 0x05 => "cancel a backup or restore",
});

/// State_Property: what a master reads from [`storage::STATE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct StorageState(pub u8);

impl StorageState {
    /// Neither a backup nor a restore is running.
    pub const INACTIVE: Self = Self(0);
    /// A backup is running.
    pub const UPLOAD: Self = Self(1 << 1);
    /// A restore is running.
    pub const DOWNLOAD: Self = Self(2 << 1);
    /// Data storage is locked.
    pub const LOCKED: Self = Self(3 << 1);

    const UPLOAD_FLAG: u8 = 0x80;

    /// Sets DS_UPLOAD_FLAG.
    #[must_use]
    pub const fn with_upload_flag(self, flag: bool) -> Self {
        Self(self.0 & !Self::UPLOAD_FLAG | if flag { Self::UPLOAD_FLAG } else { 0 })
    }

    /// DS_UPLOAD_FLAG: whether the device asks for a backup.
    #[must_use]
    pub const fn upload_flag(self) -> bool {
        self.0 & Self::UPLOAD_FLAG != 0
    }

    /// Whether data storage is locked.
    #[must_use]
    pub const fn is_locked(self) -> bool {
        self.0 & Self::LOCKED.0 == Self::LOCKED.0
    }
}
