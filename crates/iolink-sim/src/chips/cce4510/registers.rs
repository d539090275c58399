//! The register map (datasheet section 5.7).

// The registers of a channel, as offsets from 0x20 or 0x40.
pub const MODE: usize = 0x00;
pub const OVLD: usize = 0x01;
pub const SHRT: usize = 0x02;
pub const SIO: usize = 0x03;
pub const UART: usize = 0x04;
pub const FHC: usize = 0x05;
pub const OD: usize = 0x06;
pub const MPD: usize = 0x07;
pub const DPD: usize = 0x08;
pub const CYCT: usize = 0x09;
pub const FHD: usize = 0x0A;
pub const BLVL: usize = 0x0B;
pub const IMSK: usize = 0x0C;
pub const LSEQ: usize = 0x0D;
pub const LHLD: usize = 0x0E;
pub const CFG: usize = 0x0F;
pub const TRSH: usize = 0x10;

pub const STAT: u8 = 0x60;
pub const SMSK: u8 = 0x61;
pub const SYNC: u8 = 0x62;
pub const PROT: u8 = 0x63;
pub const INT: u8 = 0x64;
pub const REV: u8 = 0x70;

pub const REVISION: u8 = 0x21;
// SIO.
pub const WURQ: u8 = 0x80;
pub const DRV_HIGH_SIDE: u8 = 0x08;
pub const DRV_LOW_SIDE: u8 = 0x04;
pub const TXEN: u8 = 0x02;
pub const TXD: u8 = 0x01;
// FHC.
pub const RST: u8 = 0x80;
pub const SKIP: u8 = 0x40;
pub const FHC_SYNC: u8 = 0x08;
pub const MAS: u8 = 0x04;
pub const CRC: u8 = 0x02;
pub const TOUT: u8 = 0x01;
// IMSK.
pub const MASK_SD: u8 = 0x10;
pub const MASK_SOR: u8 = 0x08;
pub const MASK_SOT: u8 = 0x04;
pub const MASK_CYCT: u8 = 0x02;
pub const MASK_LVL: u8 = 0x01;
// CFG.
pub const GEN: u8 = 0x80;
pub const ILED: u8 = 0x08;
pub const SDINT: u8 = 0x04;
// STAT; the second channel's bits lie three higher.
pub const TEMP: u8 = 0x80;
pub const VCCOK: u8 = 0x40;
pub const GDIS: u8 = 0x04;
pub const CDIS: u8 = 0x02;
pub const SD: u8 = 0x01;
// SYNC.
pub const SYNC_PRE: u8 = 0x20;
pub const SYNC_LED: u8 = 0x10;
// INT.
pub const IMODE: u8 = 0x80;
pub const ISTAT: u8 = 0x04;
// The MISO status nibble in SIO mode.
pub const NIBBLE_WURQ: u8 = 0x08;

/// A channel's registers after reset.
pub const CHANNEL_RESET: [u8; TRSH + 1] = {
    let mut values = [0; TRSH + 1];
    values[OVLD] = 0x80;
    values[SHRT] = 0x05;
    values[SIO] = 0x0C;
    values[FHC] = 0x06;
    values[OD] = 0x01;
    values[IMSK] = 0x1F;
    values
};

/// The port and offset of a channel register.
pub fn channel_register(address: u8) -> Option<(usize, usize)> {
    matches!(address, 0x20..=0x30 | 0x40..=0x50)
        .then(|| (usize::from(address >> 6), usize::from(address & 0x1F)))
}

pub fn exists(address: u8) -> bool {
    channel_register(address).is_some() || matches!(address, STAT..=INT | REV)
}

/// Whether the datasheet allows this write.
pub fn may_write(address: u8, value: u8) -> bool {
    match (channel_register(address), address) {
        (Some((_, MODE)), _) => value & 0xF0 == 0,
        (Some((_, SIO | CFG)), _) => value & 0x70 == 0,
        (Some((_, FHC)), _) => value & 0x30 == 0,
        (Some((_, OD)), _) => (1..=32).contains(&value),
        (Some((_, MPD | DPD)), _) => value <= 32,
        (Some((_, CYCT)), _) => value >> 6 != 3,
        (Some((_, IMSK)), _) => value & 0xE0 == 0,
        (Some((_, TRSH)), _) | (None, SYNC) => value & 0xC0 == 0,
        (Some(_), _) | (None, SMSK) => true,
        (None, PROT) => value & 0x88 == 0,
        (None, INT) => value & 0x78 == 0,
        (None, _) => false,
    }
}
