#![doc = include_str!("../README.md")]
#![no_std]

pub mod register;

pub use iolink_phy as phy;
pub use l6364_core::{DcDc, Dio, Drive, Led, MAX_SPI_HZ, PinMode, SPI_MODE, Threshold};

/// Marks a [`Config`], a register or a driver as the L6364's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Variant;

impl l6364_core::Variant for Variant {
    const UNDERVOLTAGE_MV: [u16; 8] = [15000, 14000, 13000, 12000, 10500, 8500, 7500, 6000];
    const MIN_DC_DC_FOR_5V_MV: u16 = 6100;
    const HAS_LINK2: bool = true;
}

/// How an L6364 is set up.
///
/// Its undervoltage threshold is 15000, 14000, 13000, 12000, 10500, 8500, 7500 or 6000 mV.
/// Its 5 V regulator needs a DC-DC voltage of at least 6100 mV.
pub type Config = l6364_core::Config<Variant>;

/// The blocking driver.
pub mod blocking {
    /// An L6364 on an `SpiDevice`, with its INT pin or [`NoPin`](crate::phy::NoPin).
    pub type L6364<SPI, IRQ> = l6364_core::blocking::Transceiver<crate::Variant, SPI, IRQ>;
}

/// The async driver.
pub mod asynch {
    /// An L6364 on an async `SpiDevice`, with its INT pin or [`NoPin`](crate::phy::NoPin).
    pub type L6364<SPI, IRQ> = l6364_core::asynch::Transceiver<crate::Variant, SPI, IRQ>;
}
