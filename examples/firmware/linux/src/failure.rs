//! Why a command failed, and its exit status.

use std::{fmt, io};

use iolink::master::{IsduError, Status};

use crate::cli::Port;

pub const EXIT_STATUS_HELP: &str = "\
Exit status:
  0    success
  1    the SPI device, the GPIO line or the output could not be used
  2    wrong arguments
  3    the bring-up check failed, or the chip stopped answering
  4    no device
  5    the device refused the request, or the transfer failed
  130  interrupted; `watch` ends with 0";

#[derive(Debug)]
pub enum Failure {
    Host(String),
    Output(io::Error),
    Usage(String),
    Wiring(String),
    NoDevice(Port, Status),
    NoDeviceAtAll,
    Parameter(IsduError),
    Interrupted,
}

impl Failure {
    pub fn status(&self) -> u8 {
        match self {
            Self::Host(_) | Self::Output(_) => 1,
            Self::Usage(_) => 2,
            Self::Wiring(_) => 3,
            Self::NoDevice(..) | Self::NoDeviceAtAll => 4,
            Self::Parameter(IsduError::NotConnected) => 4,
            Self::Parameter(_) => 5,
            Self::Interrupted => 130,
        }
    }

    /// Whether the reader, such as `head`, has seen enough.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Host(text) | Self::Usage(text) | Self::Wiring(text) => f.write_str(text),
            Self::Output(error) => write!(f, "cannot write the output: {error}"),
            Self::NoDevice(port, status) => write!(f, "no device on port {port} ({status})"),
            Self::NoDeviceAtAll => f.write_str("no device on either port"),
            Self::Parameter(error) => error.fmt(f),
            Self::Interrupted => f.write_str("interrupted"),
        }
    }
}
