//! The command line.

use std::fmt;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use iolink::max14819::{ClockSource, Config, MAX_SPI_HZ, PortConfig};
use iolink::phy::CycleTime;

use crate::failure::EXIT_STATUS_HELP;
use crate::simulated::Scenario;
use crate::value::{Octets, number};

/// An IO-Link master for a MAX14819.
///
/// Each run checks the wiring, resets both ports, powers those that it needs, and switches them
/// off at the end.
#[derive(Debug, Parser)]
#[command(version, after_help = EXIT_STATUS_HELP)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,

    /// The spidev device of the chip's select
    #[arg(
        long,
        global = true,
        value_name = "PATH",
        default_value = "/dev/spidev0.0"
    )]
    pub spi: PathBuf,

    /// The SPI clock
    #[arg(long, global = true, value_name = "HZ", default_value_t = 4_000_000)]
    #[arg(value_parser = value_parser!(u32).range(100_000..=i64::from(MAX_SPI_HZ)))]
    pub spi_hz: u32,

    /// The GPIO controller of the IRQ line
    #[arg(
        long,
        global = true,
        value_name = "PATH",
        default_value = "/dev/gpiochip0"
    )]
    pub gpio: PathBuf,

    /// The IRQ line, by its BCM number on a Raspberry Pi. Without it the chip is polled
    #[arg(long, global = true, value_name = "LINE")]
    pub irq: Option<u32>,

    /// The chip's address, as its pins A1 and A0 set it
    #[arg(long, global = true, default_value_t = 0, value_parser = value_parser!(u8).range(..4))]
    pub address: u8,

    /// The frequency of the chip's crystal, or `external` for 3.6864 MHz on CLKI
    #[arg(long, global = true, value_name = "HZ", default_value = "14745600", value_parser = clock)]
    pub clock: ClockSource,

    /// Drive CLKO, and leave it running for a second chip
    #[arg(long, global = true)]
    pub clock_output: bool,

    /// The least cycle time, 400 to 132800. A short one needs real-time scheduling
    #[arg(long, global = true, value_name = "US", default_value = "10000", value_parser = cycle)]
    pub cycle_us: CycleTime,

    /// How long a device may take to start its reply, for one that overruns the standard's 10
    #[arg(long, global = true, value_name = "BITS")]
    pub response_bits: Option<u8>,

    /// How long to wait for a device to start
    #[arg(long, global = true, value_name = "MS", default_value_t = 3_000)]
    pub timeout_ms: u32,

    /// Use a simulated board instead of hardware
    #[arg(long, global = true, value_name = "SCENARIO", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "both")]
    pub simulate: Option<Scenario>,
}

impl Cli {
    pub fn chip_config(&self) -> Config {
        let port = PortConfig::new();
        let port = self
            .response_bits
            .map_or(port, |bits| port.with_response_allowance_bits(bits));
        Config::new()
            .with_address(self.address)
            .with_clock(self.clock)
            .with_clock_output(self.clock_output)
            .with_all_ports(port)
    }
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Tell whether SPI, IRQ, 24 V and the crystal are wired right
    Check,
    /// Print the identity of the device on each port
    Scan,
    /// Print process data and events until interrupted
    Watch(Watch),
    /// Read a parameter
    Read(Parameter),
    /// Write a parameter, and read it back
    Write {
        #[command(flatten)]
        parameter: Parameter,
        /// hex:01f4, text:hello, or a number with its type: u8, u16, u32, i8, i16 or i32, as in u16:500
        value: Octets,
    },
}

#[derive(Debug, Args)]
pub struct Watch {
    /// The port; both if left out
    #[arg(ignore_case = true)]
    pub port: Option<Port>,
    /// The time between two lines of process data
    #[arg(long, value_name = "MS", default_value_t = 200, value_parser = value_parser!(u32).range(1..))]
    pub interval_ms: u32,
    /// Stop after this long
    #[arg(long, value_name = "MS")]
    pub duration_ms: Option<u32>,
    /// Output process data to send, written as for `write`. This moves an actuator
    #[arg(long, value_name = "VALUE", requires = "port")]
    pub output: Option<Octets>,
}

#[derive(Clone, Copy, Debug, Args)]
pub struct Parameter {
    /// The port
    #[arg(ignore_case = true)]
    pub port: Port,
    /// The index, such as 18 or 0x12
    #[arg(value_parser = number::<u16>)]
    pub index: u16,
    /// The subindex; 0 is the whole parameter
    #[arg(long, short, default_value = "0", value_parser = number::<u8>)]
    pub subindex: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Port {
    #[value(alias = "0")]
    A,
    #[value(alias = "1")]
    B,
}

impl Port {
    pub const ALL: [Self; 2] = [Self::A, Self::B];
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}

fn clock(text: &str) -> Result<ClockSource, &'static str> {
    let source = match text {
        "external" => Some(ClockSource::External),
        hz => hz.parse().ok().map(ClockSource::CrystalHz),
    };
    source
        .filter(|&source| Config::new().with_clock(source).check().is_ok())
        .ok_or("expected 14745600, 7372800, 3686400 or external")
}

fn cycle(text: &str) -> Result<CycleTime, String> {
    CycleTime::at_least_us(number(text)?).map_err(|error| error.to_string())
}
