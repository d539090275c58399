#![doc = include_str!("../README.md")]
#![no_std]

pub mod register;

pub use iolink_phy as phy;
pub use l6364_core::{DcDc, Dio, Drive, Led, MAX_SPI_HZ, PinMode, SPI_MODE, Threshold};

/// Marks a [`Config`], a register or a driver as the HMT7748's.
///
/// The L6364 has the same driver but other tables, so its settings and registers do not compile here.
///
/// ```
/// # use embedded_hal::spi::SpiDevice;
/// # use hmt7748::{blocking::Hmt7748, phy::NoPin};
/// fn start(spi: impl SpiDevice, cfg: hmt7748::register::Cfg) {
///     if let Ok(mut chip) = Hmt7748::new(spi, NoPin, &hmt7748::Config::new()) {
///         let _ = chip.write(cfg);
///     }
/// }
/// ```
///
/// ```compile_fail,E0308
/// # use embedded_hal::spi::SpiDevice;
/// # use hmt7748::{blocking::Hmt7748, phy::NoPin};
/// fn start(spi: impl SpiDevice) {
///     let _ = Hmt7748::new(spi, NoPin, &l6364::Config::new());
/// }
/// ```
///
/// ```compile_fail,E0277
/// # use embedded_hal::spi::SpiDevice;
/// # use hmt7748::{blocking::Hmt7748, phy::NoPin};
/// fn write(chip: &mut Hmt7748<impl SpiDevice, NoPin>, cfg: l6364::register::Cfg) {
///     let _ = chip.write(cfg);
/// }
/// ```
///
/// ```compile_fail,E0277
/// # use embedded_hal::spi::SpiDevice;
/// # use hmt7748::{blocking::Hmt7748, phy::NoPin};
/// fn write(chip: &mut Hmt7748<impl SpiDevice, NoPin>, link2: l6364::register::Link2) {
///     let _ = chip.write(link2);
/// }
/// ```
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
