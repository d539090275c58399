//! The back end for a real board.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{ErrorType, InputPin};
use iolink::phy::NoPin;
use linux_embedded_hal::gpio_cdev::{self, EventRequestFlags, LineEventHandle, LineRequestFlags};
use linux_embedded_hal::spidev::{SpiModeFlags, SpidevOptions};
use linux_embedded_hal::{CdevPinError, SpidevDevice};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use crate::cli::Cli;
use crate::commands;
use crate::failure::Failure;
use crate::session::Host;

pub fn run(cli: &Cli) -> Result<(), Failure> {
    let mut spi = SpidevDevice::open(&cli.spi).map_err(|error| unusable(&cli.spi, error))?;
    // Two masters on one chip would take each other's replies.
    spi.inner()
        .try_lock()
        .map_err(|error| unusable(&cli.spi, error))?;
    let options = SpidevOptions::new()
        .mode(SpiModeFlags::SPI_MODE_0)
        .bits_per_word(8)
        .max_speed_hz(cli.spi_hz)
        .build();
    spi.configure(&options)
        .map_err(|error| unusable(&cli.spi, error))?;

    let start = Instant::now();
    let Some(line) = cli.irq else {
        return commands::run(cli, spi, NoPin, Linux { start, irq: None });
    };
    let line = request(&cli.gpio, line).map_err(|error| unusable(&cli.gpio, error))?;
    let irq = Irq(&RefCell::new(line));
    commands::run(
        cli,
        spi,
        irq,
        Linux {
            start,
            irq: Some(irq),
        },
    )
}

fn unusable(path: &Path, error: impl Display) -> Failure {
    Failure::Host(format!("cannot use {}: {error}", path.display()))
}

fn request(controller: &Path, line: u32) -> Result<LineEventHandle, gpio_cdev::Error> {
    let line = gpio_cdev::Chip::new(controller)?.get_line(line)?;
    line.events(
        LineRequestFlags::INPUT,
        EventRequestFlags::FALLING_EDGE,
        env!("CARGO_BIN_NAME"),
    )
}

/// The IRQ line: the driver reads its level, and the host sleeps on its edges.
#[derive(Clone, Copy)]
struct Irq<'a>(&'a RefCell<LineEventHandle>);

impl Irq<'_> {
    /// The kernel queues edges, so one that came since the driver last looked ends this at once.
    fn wait(self, limit: Duration) -> Result<(), Box<dyn std::error::Error>> {
        let mut line = self.0.borrow_mut();
        let limit = Timespec::try_from(limit)?;
        match poll(&mut [PollFd::new(&*line, PollFlags::IN)], Some(&limit)) {
            Ok(0) | Err(Errno::INTR) => Ok(()),
            Ok(_) => Ok(line.get_event().map(drop)?),
            Err(error) => Err(error.into()),
        }
    }
}

impl ErrorType for Irq<'_> {
    type Error = CdevPinError;
}

impl InputPin for Irq<'_> {
    fn is_high(&mut self) -> Result<bool, CdevPinError> {
        Ok(self.0.borrow().get_value()? != 0)
    }

    fn is_low(&mut self) -> Result<bool, CdevPinError> {
        self.is_high().map(|high| !high)
    }
}

struct Linux<'a> {
    start: Instant,
    irq: Option<Irq<'a>>,
}

impl DelayNs for Linux<'_> {
    fn delay_ns(&mut self, ns: u32) {
        sleep(Duration::from_nanos(ns.into()));
    }
}

impl Host for Linux<'_> {
    fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    fn wait(&mut self, limit: Duration) -> Result<(), Failure> {
        let Some(irq) = self.irq else {
            sleep(limit);
            return Ok(());
        };
        irq.wait(limit)
            .map_err(|error| Failure::Host(format!("cannot wait for IRQ: {error}")))
    }
}
