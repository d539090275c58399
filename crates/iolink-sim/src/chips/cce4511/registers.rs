//! The register map (datasheet section 4.13).

pub const REV: u8 = 0x00;
pub const PROT: u8 = 0x01;
pub const INT_SRC_ENV: u8 = 0x02;
pub const INT_EN_ENV: u8 = 0x03;
pub const LED_SYNC: u8 = 0x04;
pub const SYNC: u8 = 0x05;
pub const MONITOR_EN: u8 = 0x06;
pub const CFG: u8 = 0x07;
pub const FLAG_ENV: u8 = 0x18;

pub const REVISION: u8 = 0x31;
// INT_SRC_ENV, INT_EN_ENV and FLAG_ENV.
pub const VS_OV: u8 = 0x20;
pub const VS_UV: u8 = 0x10;
pub const VDDA_UV: u8 = 0x08;
pub const VDDIO_UV: u8 = 0x04;
pub const T_HIGH: u8 = 0x01;
// MONITOR_EN.
pub const MON_TSD: u8 = 0x80;
pub const VMON_LP0: u8 = 0x08;
pub const VMON_VS: u8 = 0x04;
pub const VMON_VDDIO: u8 = 0x02;
pub const VMON_VDDD: u8 = 0x01;
// CFG.
pub const CHIP_READY: u8 = 0x80;
pub const CHIP_RESET: u8 = 0x40;
pub const VDDD_LDO_DIS: u8 = 0x04;
pub const TSD_HYST_EN: u8 = 0x01;

// The registers of a channel, as offsets from 0x80, 0xA0, 0xC0 or 0xE0.
pub const CFG1: usize = 0x00;
pub const CFG2: usize = 0x01;
pub const CFG3: usize = 0x02;
pub const SIO: usize = 0x03;
pub const UART: usize = 0x04;
pub const FHC: usize = 0x05;
pub const OD: usize = 0x06;
pub const MPD: usize = 0x07;
pub const DPD: usize = 0x08;
pub const CYCT: usize = 0x09;
pub const FHD: usize = 0x0A;
pub const BLVL: usize = 0x0B;
pub const LSEQ_A: usize = 0x0C;
pub const LHLD_B: usize = 0x0F;
pub const CFG4: usize = 0x10;
pub const WRP_SOTO_TIMER: usize = 0x11;
pub const STATUS: usize = 0x12;
pub const INT_SRC_STAT: usize = 0x13;
pub const INT_SRC_SIO: usize = 0x15;
pub const INT_EN_SIO: usize = 0x16;
pub const INT_SRC_UART: usize = 0x17;
pub const INT_EN_UART: usize = 0x18;
pub const INT_SRC_FH: usize = 0x19;
pub const LDRV_A: usize = 0x1B;
pub const LDRV_B: usize = 0x1C;
pub const LPX_CLA_TIME: usize = 0x1D;
pub const LPX_OVC_TIME: usize = 0x1E;
pub const CQ_OVC_TIME: usize = 0x1F;

/// Each is followed by its enable register.
pub const INT_SOURCES: [usize; 4] = [INT_SRC_STAT, INT_SRC_SIO, INT_SRC_UART, INT_SRC_FH];

// CFG1.
pub const GTEN: u8 = 0x80;
pub const DRV_HIGH_SIDE: u8 = 0x40;
pub const DRV_LOW_SIDE: u8 = 0x20;
pub const CSS: u8 = 0x10;
// CFG2.
pub const TOUT_GAP_RLX: u8 = 0x80;
pub const CQ_OVC_EN: u8 = 0x40;
pub const CQ_IBUF_CNTRL: u8 = 0x18;
// CFG3.
pub const LPX_CLA_EN: u8 = 0x80;
pub const LPX_CLA_POWER_ON: u8 = 0x40;
pub const LPX_OVC_EN: u8 = 0x20;
pub const LPX_OVC_POWER_ON: u8 = 0x10;
// SIO.
pub const SEQ_READY_PULSE: u8 = 0x80;
pub const SEQ_WAKE_UP: u8 = 0x40;
pub const AUTO_SKIP: u8 = 0x04;
pub const CQ_IN: u8 = 0x02;
pub const CQ_OUT: u8 = 0x01;
// FHC.
pub const RST: u8 = 0x80;
pub const SKIP: u8 = 0x40;
pub const CRC: u8 = 0x20;
pub const SYNC_INT_EN: u8 = 0x10;
pub const SYNC_EXT_EN: u8 = 0x08;
pub const SYNC_SRC_EDGE: u8 = 0x01;
// INT_SRC_STAT; STATUS has the first two as well.
pub const LP_OV: u8 = 0x80;
pub const LP_UV: u8 = 0x40;
pub const CH_DIS_LPX_CLA: u8 = 0x20;
pub const CH_DIS_LPX_OVC: u8 = 0x10;
pub const CH_DIS_CQ_OVC: u8 = 0x08;
pub const LPX_CLA: u8 = 0x04;
pub const LPX_OVC: u8 = 0x02;
pub const CQ_OVC: u8 = 0x01;
// STATUS.
pub const STATUS_LP_CURRENT: u8 = 0x20;
pub const STATUS_CQ_OVC: u8 = 0x10;
// INT_SRC_SIO.
pub const RP_ERR: u8 = 0x08;
pub const READY_DET: u8 = 0x04;
pub const CQ_FALL: u8 = 0x02;
pub const CQ_RISE: u8 = 0x01;
// The MISO status nibble.
pub const SIO_RXD: u8 = 0x08;
pub const FH_RXD: u8 = 0x04;
pub const ERR: u8 = 0x02;
pub const S_MODE: u8 = 0x01;

/// A channel's registers after reset, without the bits that show live state.
pub const CHANNEL_RESET: [u8; 32] = {
    let mut values = [0; 32];
    values[CFG1] = 0x10;
    values[CFG2] = 0x78;
    values[CFG3] = 0xF0;
    values[SIO] = 0x01;
    values[OD] = 0x01;
    values[LDRV_A] = 0x0F;
    values[LDRV_B] = 0x0F;
    values[LPX_CLA_TIME] = 0x21;
    values[LPX_OVC_TIME] = 0x21;
    values[CQ_OVC_TIME] = 0x21;
    values
};

/// The port and offset of a channel register.
pub fn channel_register(address: u8) -> Option<(usize, usize)> {
    (address >= 0x80).then_some((usize::from(address >> 5 & 3), usize::from(address & 0x1F)))
}

/// The bits that must be written as 0 and are undefined when read.
pub fn reserved_bits(address: u8) -> u8 {
    match channel_register(address) {
        Some((_, SIO)) => 0x38,
        Some((_, OD | MPD | DPD)) => 0xC0,
        Some((_, INT_SRC_SIO | INT_EN_SIO)) => 0xF0,
        Some((_, INT_SRC_UART | INT_EN_UART)) => 0xF8,
        Some(_) => 0,
        None => match address {
            REV | PROT | LED_SYNC | MONITOR_EN => 0,
            INT_SRC_ENV | INT_EN_ENV | FLAG_ENV => 0xC2,
            SYNC => 0xF0,
            CFG => 0x18,
            _ => 0xFF,
        },
    }
}
