//! The Pico's clocks and pins. The wiring is in `examples/firmware/README.md`.

use core::cell::RefCell;
use core::convert::Infallible;

use critical_section::Mutex;
use defmt::unwrap;
use embedded_hal::digital::{ErrorType, InputPin, PinState};
use embedded_hal_bus::spi::ExclusiveDevice;
use iolink::hmt7748::{self, Config, blocking::Hmt7748};
use rp2040_hal::adc::{Adc, AdcPin};
use rp2040_hal::fugit::RateExtU32;
use rp2040_hal::gpio::bank0::{Gpio16, Gpio17, Gpio18, Gpio19, Gpio20};
use rp2040_hal::gpio::{
    FunctionSioInput, FunctionSioOutput, FunctionSpi, Interrupt, Pin, Pins, PullDown,
};
use rp2040_hal::{Clock, Sio, Spi, Timer, Watchdog, clocks, pac, spi};
use {defmt_rtt as _, panic_probe as _};

const CONFIG: Config = Config::new();
const _: () = assert!(CONFIG.check().is_ok());

const CRYSTAL_HZ: u32 = 12_000_000;
/// Half of what the chip allows, for the sake of jumper wires. The divider makes it 4.8 MHz.
const SPI_MHZ: u32 = 5;

#[expect(
    unsafe_code,
    reason = "the boot ROM looks for this at the start of flash"
)]
#[unsafe(link_section = ".boot2")]
#[used]
static BOOT2: [u8; 256] = rp2040_boot2::BOOT_LOADER_W25Q080;

type SpiPin<I> = Pin<I, FunctionSpi, PullDown>;
type Bus = Spi<spi::Enabled, pac::SPI0, (SpiPin<Gpio19>, SpiPin<Gpio16>, SpiPin<Gpio18>)>;
type IntPin = Pin<Gpio20, FunctionSioInput, PullDown>;

/// The driver. Its SPI device needs the timer: a COM2 reply is held back for one bit time.
pub type Phy = Hmt7748<ExclusiveDevice<Bus, Pin<Gpio17, FunctionSioOutput, PullDown>, Timer>, Int>;

/// What the program needs of the board.
pub struct Board {
    pub phy: Phy,
    pub timer: Timer,
    /// Converts GP26 over and over.
    pub adc: Adc,
}

impl Board {
    /// Starts the core at 125 MHz, and returns once the chip has passed its bring-up check.
    pub fn bring_up() -> Self {
        let mut p = unwrap!(pac::Peripherals::take());
        let (resets, watchdog) = (&mut p.RESETS, &mut Watchdog::new(p.WATCHDOG));
        let clocks = clocks::init_clocks_and_plls(
            CRYSTAL_HZ, p.XOSC, p.CLOCKS, p.PLL_SYS, p.PLL_USB, resets, watchdog,
        );
        let clocks = unwrap!(clocks.ok());
        let mut timer = Timer::new(p.TIMER, resets, &clocks);
        let pins = Pins::new(p.IO_BANK0, p.PADS_BANK0, Sio::new(p.SIO).gpio_bank0, resets);

        let mosi_miso_sck = (
            pins.gpio19.into_function(),
            pins.gpio16.into_function(),
            pins.gpio18.into_function(),
        );
        let bus: Bus = Spi::new(p.SPI0, mosi_miso_sck).init(
            resets,
            clocks.peripheral_clock.freq(),
            SPI_MHZ.MHz(),
            hmt7748::SPI_MODE,
        );
        let select = pins.gpio17.into_push_pull_output_in_state(PinState::High);
        let Ok(mut spi) = ExclusiveDevice::new(bus, select, timer);
        let mut int = Int::new(pins.gpio20.into_pull_down_input());

        bring_up::until_passed(&mut timer, |delay| {
            bring_up::hmt7748(&mut spi, &mut int, delay)
        });
        let phy = unwrap!(
            Hmt7748::new(spi, int, &CONFIG).ok(),
            "the chip stopped answering"
        );

        let mut adc = Adc::new(p.ADC, resets);
        adc.free_running(&unwrap!(
            AdcPin::new(pins.gpio26.into_floating_input()).ok()
        ));
        Self { phy, timer, adc }
    }
}

static INT: Mutex<RefCell<Option<IntPin>>> = Mutex::new(RefCell::new(None));

/// The INT pin, which the driver reads and the interrupt handler acknowledges.
///
/// It interrupts on the rising edge. On the level, a line stuck high would stop the main loop,
/// and the master would get old process data as valid.
pub struct Int(());

impl Int {
    fn new(pin: IntPin) -> Self {
        pin.set_interrupt_enabled(Interrupt::EdgeHigh, true);
        critical_section::with(|cs| INT.replace(cs, Some(pin)));
        Self(())
    }

    /// Forgets the edges so far.
    pub fn acknowledge() {
        Self::with(|pin| pin.clear_interrupt(Interrupt::EdgeHigh));
    }

    fn with<R>(action: impl FnOnce(&mut IntPin) -> R) -> R {
        critical_section::with(|cs| action(unwrap!(INT.borrow_ref_mut(cs).as_mut())))
    }
}

impl ErrorType for Int {
    type Error = Infallible;
}

impl InputPin for Int {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Self::with(IntPin::is_high)
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Self::with(IntPin::is_low)
    }
}
