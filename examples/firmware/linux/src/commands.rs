//! The commands, on either back end.

use std::io::{Write, stdout};
use std::time::Duration;

use bring_up::Finding;
use embedded_hal::spi::SpiDevice;
use iolink::isdu::index;
use iolink::master::{IsduError, Validity};
use iolink::max14819::blocking::Max14819;
use iolink::phy::blocking::{IrqPin, MasterPhy};
use iolink::phy::{EncodingError, PdLength};

use crate::cli::{Cli, Command, Parameter, Port, Watch};
use crate::failure::Failure;
use crate::session::{Host, Session, chip_failure};
use crate::value::Octets;

const NAMES: [(&str, u16); 6] = [
    ("vendor", index::VENDOR_NAME),
    ("product", index::PRODUCT_NAME),
    ("product ID", index::PRODUCT_ID),
    ("serial number", index::SERIAL_NUMBER),
    ("hardware", index::HARDWARE_REVISION),
    ("firmware", index::FIRMWARE_REVISION),
];

/// How long a device stays powered after a write, since it may store the value after answering.
const STORING_TIME: Duration = Duration::from_millis(500);

/// Checks the wiring, and carries the command out.
pub fn run(
    cli: &Cli,
    mut spi: impl SpiDevice,
    mut irq: impl IrqPin,
    mut host: impl Host,
) -> Result<(), Failure> {
    let config = cli.chip_config();
    config
        .check()
        .map_err(|setting| Failure::Usage(setting.to_string()))?;

    let report = bring_up::max14819(&mut spi, &mut irq, &mut host, cli.address, cli.clock);
    let checking = matches!(cli.command, Command::Check);
    if checking {
        write!(stdout(), "{report}")?;
    }
    if !report.passed() {
        let mut text = "the bring-up check failed".to_owned();
        if !checking {
            text += &format!("\n{}", report.to_string().trim_end());
        }
        if report.spi != Finding::Good {
            text += &format!(
                "\nDo the chip's pins A1 and A0 match --address {}?",
                cli.address
            );
        }
        return Err(Failure::Wiring(text));
    }

    let phy = Max14819::new(spi, irq, &config).map_err(chip_failure)?;
    let session = Session::new(phy, host)?;
    let mut tool = Tool { cli, session };
    match &cli.command {
        Command::Check => Ok(()),
        Command::Scan => tool.scan(),
        Command::Watch(options) => match tool.watch(options) {
            Err(Failure::Interrupted) => Ok(()),
            outcome => outcome,
        },
        Command::Read(parameter) => tool.read(*parameter),
        Command::Write { parameter, value } => tool.write(*parameter, value),
    }
}

struct Tool<'a, P: MasterPhy, H: Host> {
    cli: &'a Cli,
    session: Session<P, H>,
}

impl<P: MasterPhy, H: Host> Tool<'_, P, H> {
    /// Powers `ports`, and tells whether each has a device in time.
    fn connect(&mut self, ports: &[Port]) -> Result<bool, Failure> {
        for &port in ports {
            self.session.open(port, self.cli.cycle_us);
        }
        self.session
            .run_until(milliseconds(self.cli.timeout_ms), |session| {
                ports.iter().all(|&port| session.is_connected(port))
            })
    }

    fn require(&mut self, port: Port) -> Result<(), Failure> {
        if self.connect(&[port])? {
            Ok(())
        } else {
            Err(Failure::NoDevice(port, self.session.port(port).status()))
        }
    }

    fn scan(&mut self) -> Result<(), Failure> {
        self.connect(&Port::ALL)?;
        let mut outcome = Err(Failure::NoDeviceAtAll);
        for port in Port::ALL {
            let status = self.session.port(port).status();
            if self.session.is_connected(port) {
                writeln!(stdout(), "port {port}: {status}")?;
                self.identify(port)?;
                outcome = Ok(());
            } else {
                writeln!(stdout(), "port {port}: no device ({status})")?;
            }
        }
        outcome
    }

    fn identify(&mut self, port: Port) -> Result<(), Failure> {
        let line = |name: &str, value: String| writeln!(stdout(), "  {name}: {value}");
        let length = |length: Result<PdLength, EncodingError>| {
            length.map_or_else(
                |error| error.to_string(),
                |length| format!("{} bits", length.bits()),
            )
        };
        if let Some(page) = self.session.port(port).identity() {
            line("vendor ID", format!("{0} ({0:#06x})", page.vendor_id()))?;
            line("device ID", format!("{0} ({0:#08x})", page.device_id()))?;
            line("revision", page.revision().to_string())?;
            line("input", length(page.pd_in()))?;
            line("output", length(page.pd_out()))?;
        }
        for (name, index) in NAMES {
            match self.session.read(Parameter {
                port,
                index,
                subindex: 0,
            }) {
                Ok(value) => line(name, value.text())?,
                Err(failure) if is_refusal(&failure) => {}
                Err(Failure::Parameter(error)) => line(name, format!("not read: {error}"))?,
                Err(failure) => return Err(failure),
            }
        }
        Ok(())
    }

    fn read(&mut self, parameter: Parameter) -> Result<(), Failure> {
        self.require(parameter.port)?;
        let value = self.session.read(parameter)?;
        Ok(write!(stdout(), "{}", value.readings())?)
    }

    fn write(&mut self, parameter: Parameter, value: &Octets) -> Result<(), Failure> {
        self.require(parameter.port)?;
        self.session.write(parameter, value)?;
        self.session.run_until(STORING_TIME, |_| false)?;
        match self.session.read(parameter) {
            Ok(value) => write!(stdout(), "written; it reads back as\n{}", value.readings())?,
            // A command cannot be read, and may have restarted the device.
            Err(Failure::Parameter(error)) => {
                writeln!(stdout(), "written; not read back: {error}")?
            }
            Err(failure) => return Err(failure),
        }
        Ok(())
    }

    fn watch(&mut self, options: &Watch) -> Result<(), Failure> {
        let ports = options.port.map_or(Port::ALL.into(), |port| vec![port]);
        if let (Some(port), Some(output)) = (options.port, &options.output) {
            self.require(port)?;
            let set = self.session.port(port).set_output(&output.0);
            set.map_err(|error| Failure::Usage(format!("{error}; `scan` tells the length")))?;
        } else {
            for &port in &ports {
                self.session.open(port, self.cli.cycle_us);
            }
        }

        let start = self.session.elapsed();
        let end = options.duration_ms.map_or(Duration::MAX, milliseconds);
        let (mut due, mut outcome) = (Duration::ZERO, Err(Failure::NoDeviceAtAll));
        loop {
            let time = self.session.elapsed() - start;
            let line = |port, text| writeln!(stdout(), "{:8.3} {port} {text}", time.as_secs_f32());
            for &name in &ports {
                let port = self.session.port(name);
                while let Some(event) = port.next_event() {
                    line(name, format!("event: {event}"))?;
                }
                if port.is_operating() {
                    outcome = Ok(());
                    let data = Octets(port.input().octets().into());
                    match port.input().validity() {
                        Validity::Valid => line(name, format!("input: {data}"))?,
                        Validity::Invalid => line(name, format!("invalid: {data}"))?,
                        Validity::Stale => {}
                    }
                }
            }
            if time >= end {
                return match options.port {
                    Some(port) if outcome.is_err() => {
                        Err(Failure::NoDevice(port, self.session.port(port).status()))
                    }
                    _ => outcome,
                };
            }
            due = (due + milliseconds(options.interval_ms)).max(time).min(end);
            self.session.run_until(due - time, |_| false)?;
        }
    }
}

/// Whether the device does not have the parameter, as opposed to a transfer that failed.
fn is_refusal(failure: &Failure) -> bool {
    match failure {
        Failure::Parameter(IsduError::Failed(error)) => error.0 >= 0x8000,
        Failure::Parameter(error) => *error == IsduError::Unsupported,
        _ => false,
    }
}

fn milliseconds(ms: u32) -> Duration {
    Duration::from_millis(ms.into())
}
