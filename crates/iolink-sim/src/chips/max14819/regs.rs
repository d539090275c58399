//! Addresses and bits, from the datasheet's register map. Channel B's address is A's plus one.

pub const TX_RX_DATA: u8 = 0x00;
pub const INTERRUPT: u8 = 0x02;
pub const INTERRUPT_EN: u8 = 0x03;
pub const RX_FIFO_LVL: u8 = 0x04;
pub const CQ_CTRL: u8 = 0x06;
pub const CQ_ERR: u8 = 0x08;
pub const MSG_CTRL: u8 = 0x0A;
pub const CHAN_STAT: u8 = 0x0C;
pub const LED_CTRL: u8 = 0x0E;
pub const TRIGGER: u8 = 0x0F;
pub const CQ_CFG: u8 = 0x10;
pub const CYCL_TMR: u8 = 0x12;
pub const DEVICE_DLY: u8 = 0x14;
pub const TRIG_ASSGN: u8 = 0x16;
pub const LP_CNFG: u8 = 0x18;
pub const IO_ST_CFG: u8 = 0x1A;
pub const DRVR_CURR_LIM: u8 = 0x1C;
pub const CLOCK: u8 = 0x1D;
pub const STATUS: u8 = 0x1E;
pub const REV_ID: u8 = 0x1F;

// Interrupt. Shift the last three left by the channel number.
pub const STATUS_INT: u8 = 0x80;
pub const WURQ_INT: u8 = 0x40;
pub const TX_ERROR: u8 = 0x10;
pub const RX_ERROR: u8 = 0x04;
pub const RX_DATA_RDY: u8 = 0x01;

// CQCtrl
pub const COM_RT: u8 = 0xC0;
pub const EST_COM: u8 = 0x20;
pub const WU_PULS: u8 = 0x10;
pub const TX_FIFO_RST: u8 = 0x08;
pub const RX_FIFO_RST: u8 = 0x04;
pub const CYCLE_TMR_EN: u8 = 0x02;
pub const CQ_SEND: u8 = 0x01;

// CQErr
pub const TRANSM_ERR: u8 = 0x80;
pub const T_CYCL_ERR: u8 = 0x40;
pub const T_CHKSM_ER: u8 = 0x20;
pub const T_SIZE_ERR: u8 = 0x10;
pub const R_CHKSM_ER: u8 = 0x08;
pub const R_SIZE_ERR: u8 = 0x04;
pub const FRAME_ERR: u8 = 0x02;
pub const PARITY_ERR: u8 = 0x01;

// MsgCtrl
pub const TX_ER_DESTROY: u8 = 0x80;
pub const SPI_CHKS: u8 = 0x40;
pub const INS_CHKS: u8 = 0x20;
pub const T_SIZE_EN: u8 = 0x10;
pub const TX_KEEP_MSG: u8 = 0x08;
pub const R_CHKS_EN: u8 = 0x04;
pub const R_MESSG_RDY_EN: u8 = 0x02;
pub const INV_CQ: u8 = 0x01;

// ChanStat. The latched copy of each of the last three lies three bits higher.
pub const RST: u8 = 0x80;
pub const FRAMER_EN: u8 = 0x40;
pub const CHAN_LATCHED: u8 = 0x38;
pub const LP_CLIM: u8 = 0x04;
pub const UV_LP: u8 = 0x02;
pub const CQ_FAULT: u8 = 0x01;

// CQCfg
pub const IEC3_TH: u8 = 0x80;
pub const SOURCE_SINK: u8 = 0x40;
pub const SINK_SEL: u8 = 0x30;
pub const NPN: u8 = 0x08;
pub const PUSH_PUL: u8 = 0x04;
pub const DRV_DIS: u8 = 0x02;

// DeviceDly
pub const DELAY_ERR: u8 = 0x80;
pub const RSPNS_TMR_EN: u8 = 0x01;

// TrigAssgn
pub const TRIG_EN: u8 = 0x01;

// L+Cnfg
pub const LP_DYN_BL: u8 = 0x20;
pub const LP_CL2X: u8 = 0x04;
pub const LP_CLIM_DIS: u8 = 0x02;
pub const LP_EN: u8 = 0x01;

// IOStCfg
pub const DI_LEVEL: u8 = 0x80;
pub const CQ_LEVEL: u8 = 0x40;
pub const TX_EN: u8 = 0x20;
pub const TX: u8 = 0x10;
pub const DI_C_SOURCE: u8 = 0x02;
pub const DI_C_SINK: u8 = 0x01;

// DrvrCurrLim
pub const CL_DIS: u8 = 0x20;
pub const AR_EN: u8 = 0x01;

// Clock
pub const VCC_WARN_EN: u8 = 0x80;
pub const TXTXEN_DIS: u8 = 0x40;
pub const EXT_CLK_MIS: u8 = 0x20;
pub const CLK_O_EN: u8 = 0x10;
pub const EXT_CLK_EN: u8 = 0x02;
pub const XTAL_EN: u8 = 0x01;

// Status. The latched copy of each lies four bits higher.
pub const TH_SHDN: u8 = 0x08;
pub const TH_WARN: u8 = 0x04;
pub const VCC_UV: u8 = 0x02;
pub const VCC_WARN: u8 = 0x01;

/// The entry of `table` that the two-bit field at `shift` selects.
pub fn select<T: Copy>(register: u8, shift: u8, table: [T; 4]) -> T {
    table[usize::from(register >> shift & 3)]
}
