//! Addresses, bits and tables, from the two datasheets.

pub const MSEQ: u8 = 0x00;
pub const CFG: u8 = 0x01;
pub const CCTL: u8 = 0x02;
pub const DCTL: u8 = 0x03;
pub const LINK: u8 = 0x04;
pub const THERM: u8 = 0x05;
pub const TEMP: u8 = 0x06;
pub const LED: u8 = 0x07;
pub const DCDC: u8 = 0x08;
pub const DSTAT: u8 = 0x09;
pub const STATUS: u8 = 0x0A;
pub const LINK2: u8 = 0x0F;
pub const FR0: u8 = 0x10;
pub const FR14: u8 = 0x1E;

// CFG
pub const BD: u8 = 0x10;
pub const PD5V: u8 = 0x04;

// CCTL
pub const TRNS: u8 = 0x80;
pub const SGL: u8 = 0x08;
pub const SIO: u8 = 0x04;

// DCTL
pub const EXT: u8 = 0x80;
pub const IEN: u8 = 0x08;
pub const DIO: u8 = 0x04;

// CCTL and DCTL
pub const HS: u8 = 0x02;
pub const LS: u8 = 0x01;
pub const BOTH: u8 = HS | LS;

// LINK
pub const END: u8 = 0x02;
pub const SND: u8 = 0x01;

// THERM
pub const AUT: u8 = 0x80;
pub const TH: u8 = 0x1F;

// DCDC
pub const DIS: u8 = 0x80;
pub const BYP: u8 = 0x40;

// STATUS
pub const RST: u8 = 0x80;
pub const INT: u8 = 0x40;
pub const UV: u8 = 0x20;
pub const DINT: u8 = 0x10;
pub const CHK: u8 = 0x08;
pub const DAT: u8 = 0x04;
pub const SSC: u8 = 0x02;
pub const SOT: u8 = 0x01;

pub const SCT_MA: [u32; 8] = [190, 210, 230, 250, 110, 130, 150, 170];
pub const FSET_KHZ: [u32; 8] = [1_000, 1_250, 1_670, 2_000, 500, 625, 710, 830];
pub const VSET_MV: [u32; 8] = [5_000, 5_600, 6_100, 6_800, 7_800, 8_600, 9_600, 10_500];

/// What tells the two chips apart.
#[derive(Debug)]
pub struct Part {
    pub name: &'static str,
    pub undervoltage_mv: [u32; 8],
    /// V_DCDC_5V_MIN.
    pub min_dcdc_for_5v_mv: u32,
    /// V_SUP for the 5 V regulator with the converter off.
    pub min_supply_for_5v_mv: u32,
    /// V_VPLUSDCMIN, which only the L6364 states.
    pub min_supply_for_dcdc_mv: u32,
    pub has_link2: bool,
    /// The datasheet lets a read of FR0 free the single-octet buffer.
    pub read_may_free_buffer: bool,
}

pub const L6364: Part = Part {
    name: "L6364",
    undervoltage_mv: [15_000, 14_000, 13_000, 12_000, 10_500, 8_500, 7_500, 6_000],
    min_dcdc_for_5v_mv: 6_100,
    min_supply_for_5v_mv: 6_000,
    min_supply_for_dcdc_mv: 8_000,
    has_link2: true,
    read_may_free_buffer: true,
};

pub const HMT7748: Part = Part {
    name: "HMT7748",
    undervoltage_mv: [17_000, 15_500, 14_000, 13_000, 11_500, 9_500, 8_000, 6_500],
    min_dcdc_for_5v_mv: 7_500,
    min_supply_for_5v_mv: 6_500,
    min_supply_for_dcdc_mv: 0,
    has_link2: false,
    read_may_free_buffer: false,
};
