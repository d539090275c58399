//! A NUCLEO-L452RE with a transceiver on its Arduino header. This has not run on hardware.
//!
//! The wiring is in `examples/firmware/README.md`.
#![no_std]

pub mod monitor;
mod spi;

use bring_up::Report;
use embassy_stm32::adc::{Adc, SampleTime};
use embassy_stm32::exti::{self, ExtiInput};
use embassy_stm32::gpio::{Level, Output, Pull, Speed};
use embassy_stm32::mode::Async;
use embassy_stm32::peripherals::{ADC1, PA0};
use embassy_stm32::{Peri, bind_interrupts, interrupt, rcc, time};
use embassy_time::Delay;
use embedded_hal_bus::spi::ExclusiveDevice;
use iolink::max14819::ClockSource;
pub use spi::Spi;
use {defmt_rtt as _, panic_probe as _};

/// Half of what the slowest chip allows, for the sake of jumper wires.
const SPI_MHZ: u32 = 5;

bind_interrupts!(struct Irqs {
    EXTI15_10 => exti::InterruptHandler<interrupt::typelevel::EXTI15_10>;
});

defmt::timestamp!("{=u64:us}", embassy_time::Instant::now().as_micros());

/// The transceiver that is wired up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chip {
    /// An L6364.
    L6364,
    /// A MAX14819 at address 0, with a 14.7456 MHz crystal.
    Max14819,
    /// A CCE4511.
    Cce4511,
    /// A CCE4510.
    Cce4510,
}

impl Chip {
    /// Makes a loose interrupt wire read as no interrupt. The MAX14819's is open drain, too.
    fn irq_pull(self) -> Pull {
        match self {
            Self::L6364 => Pull::Down,
            _ => Pull::Up,
        }
    }

    fn check(self, spi: &mut spi::Blocking, irq: &mut Irq, delay: &mut Delay) -> Report {
        let crystal = ClockSource::CrystalHz(14_745_600);
        match self {
            Self::L6364 => bring_up::l6364(spi, irq, delay),
            Self::Max14819 => bring_up::max14819(spi, irq, delay, 0, crystal),
            Self::Cce4511 => bring_up::cce4511(spi, irq, delay),
            Self::Cce4510 => bring_up::cce4510(spi, irq, delay),
        }
    }
}

/// The transceiver's interrupt line.
pub type Irq = ExtiInput<'static, Async>;

/// What a program needs of the board.
pub struct Board {
    /// The transceiver's SPI device.
    pub spi: Spi,
    /// The transceiver's interrupt line.
    pub irq: Irq,
    /// Something for a sensor to measure.
    pub analog: Analog,
}

impl Board {
    /// Starts the clocks and pins, and returns once the chip has passed its bring-up check.
    pub fn bring_up(chip: Chip) -> Self {
        let p = embassy_stm32::init(at_80_mhz());

        // All the chips take mode 0, which is the default.
        let mut config = embassy_stm32::spi::Config::default();
        config.frequency = time::mhz(SPI_MHZ);
        config.gpio_speed = Speed::Medium;
        config.miso_pull = Pull::Down;
        let bus = embassy_stm32::spi::Spi::new_blocking(p.SPI1, p.PA5, p.PA7, p.PA6, config);
        let select = Output::new(p.PB6, Level::High, Speed::Medium);
        let Ok(mut spi) = ExclusiveDevice::new(bus, select, Delay);
        let mut irq = ExtiInput::new(p.PA10, p.EXTI10, chip.irq_pull(), Irqs);

        bring_up::until_passed(&mut Delay, |delay| chip.check(&mut spi, &mut irq, delay));
        let analog = Analog(Adc::new(p.ADC1), p.PA0);
        Self {
            spi: Spi(spi),
            irq,
            analog,
        }
    }
}

/// HSI16 × 10 / 2. It needs no part that the board may lack, and is good to about 1 %.
fn at_80_mhz() -> embassy_stm32::Config {
    let mut config = embassy_stm32::Config::default();
    config.rcc.hsi = true;
    config.rcc.pll = Some(rcc::Pll {
        source: rcc::PllSource::HSI,
        prediv: rcc::PllPreDiv::DIV1,
        mul: rcc::PllMul::MUL10,
        divp: None,
        divq: None,
        divr: Some(rcc::PllRDiv::DIV2),
    });
    config.rcc.sys = rcc::Sysclk::PLL1_R;
    config.rcc.mux.adcsel = rcc::mux::Adcsel::SYS;
    config
}

/// The analog input A0.
pub struct Analog(Adc<'static, ADC1>, Peri<'static, PA0>);

impl Analog {
    /// The voltage, from 0 for ground to 4095 for 3.3 V.
    pub fn read(&mut self) -> u16 {
        self.0.blocking_read(&mut self.1, SampleTime::CYCLES247_5)
    }
}

/// The driver, or a panic that tells why there is none.
pub fn started<P, E>(driver: Result<P, iolink::phy::Error<E>>) -> P {
    match driver {
        Ok(driver) => driver,
        Err(iolink::phy::Error::Config(setting)) => defmt::panic!("the chip cannot do {}", setting),
        Err(_) => defmt::panic!("the chip passed its check, and then stopped answering"),
    }
}
