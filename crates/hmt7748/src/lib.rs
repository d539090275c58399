#![doc = include_str!("../README.md")]
#![no_std]

pub mod register;

pub use iolink_phy as phy;
pub use l6364_core::{DcDc, Dio, Drive, Led, MAX_SPI_HZ, PinMode, SPI_MODE};

/// Marks a [`Config`], a register or a driver as the HMT7748's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Variant;

impl l6364_core::Variant for Variant {
    const UNDERVOLTAGE_MV: [u16; 8] = [17000, 15500, 14000, 13000, 11500, 9500, 8000, 6500];
    const MIN_DC_DC_FOR_5V_MV: u16 = 7500;
    const HAS_LINK2: bool = false;
}

/// How an HMT7748 is set up.
///
/// Its undervoltage threshold is 17000, 15500, 14000, 13000, 11500, 9500, 8000 or 6500 mV.
/// Its 5 V regulator needs a DC-DC voltage of at least 7500 mV.
pub type Config = l6364_core::Config<Variant>;

/// The blocking driver.
pub mod blocking {
    /// An HMT7748 on an `SpiDevice`, with its INT pin or [`NoPin`](crate::phy::NoPin).
    pub type Hmt7748<SPI, IRQ> = l6364_core::blocking::Transceiver<crate::Variant, SPI, IRQ>;
}

/// The async driver.
pub mod asynch {
    /// An HMT7748 on an async `SpiDevice`, with its INT pin or [`NoPin`](crate::phy::NoPin).
    pub type Hmt7748<SPI, IRQ> = l6364_core::asynch::Transceiver<crate::Variant, SPI, IRQ>;
}
