use iolink_phy::{
    DeviceEvent, Instant, MSequence, MasterEvent, Message, Pace, PortMode, Rate, Refusal, SioOutput,
};
use iolink_sim::{ChipOutput, Spi, SpiError};

use super::{
    Cce4510, Cce4510Device, Cce4511, DevicePhy, Hmt7748, L6364, MasterPhy, Max14819, bisync,
    only_async,
};
use crate::phy::Options;
use crate::{DeviceChip, MasterChip};

type Error = iolink_phy::Error<SpiError>;

/// Any master driver. It claims four ports, and refuses those that its chip lacks.
#[expect(missing_docs, reason = "the variants are the chips")]
pub enum AnyMaster {
    Max14819(Box<Max14819<Spi, ChipOutput>>),
    Cce4510(Box<Cce4510<Spi, ChipOutput>>),
    Cce4511(Box<Cce4511<Spi, ChipOutput>>),
}

/// Any device driver.
#[expect(missing_docs, reason = "the variants are the chips")]
pub enum AnyDevice {
    L6364(Box<L6364<Spi, ChipOutput>>),
    Hmt7748(Box<Hmt7748<Spi, ChipOutput>>),
    Cce4510(Box<Cce4510Device<Spi, ChipOutput>>),
}

crate::opaque_debug!(AnyMaster, AnyDevice);

macro_rules! master {
    ($any:ident.$($call:tt)+) => {
        match $any {
            Self::Max14819(phy) => phy.$($call)+,
            Self::Cce4510(phy) => phy.$($call)+,
            Self::Cce4511(phy) => phy.$($call)+,
        }
    };
}

macro_rules! device {
    ($any:ident.$($call:tt)+) => {
        match $any {
            Self::L6364(phy) => phy.$($call)+,
            Self::Hmt7748(phy) => phy.$($call)+,
            Self::Cce4510(phy) => phy.$($call)+,
        }
    };
}

#[bisync]
impl AnyMaster {
    /// The chip's driver with its default configuration. Only a MAX14819 has an `address`.
    ///
    /// # Errors
    /// The driver's.
    pub async fn new(
        chip: MasterChip,
        spi: Spi,
        irq: ChipOutput,
        address: u8,
    ) -> Result<Self, Error> {
        Self::configured(chip, spi, irq, address, Options::default()).await
    }

    /// As [`new`](Self::new), with `options`.
    ///
    /// # Errors
    /// The driver's.
    pub async fn configured(
        chip: MasterChip,
        spi: Spi,
        irq: ChipOutput,
        address: u8,
        options: Options,
    ) -> Result<Self, Error> {
        Ok(match chip {
            MasterChip::Max14819 => {
                let config = options.max14819().with_address(address);
                Self::Max14819(Box::new(Max14819::new(spi, irq, &config).await?))
            }
            MasterChip::Cce4510 => {
                Self::Cce4510(Box::new(Cce4510::new(spi, irq, &options.cce4510()).await?))
            }
            MasterChip::Cce4511 => {
                Self::Cce4511(Box::new(Cce4511::new(spi, irq, &options.cce4511()).await?))
            }
        })
    }
}

#[bisync]
impl MasterPhy for AnyMaster {
    type BusError = SpiError;

    const PORTS: u8 = 4;

    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
        master!(self.set_mode(port, mode))
    }

    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        master!(self.set_supply(port, on))
    }

    fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        master!(self.wake_up(port))
    }

    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        master!(self.send(port, message, pace))
    }

    async fn poll(&mut self, now: Instant) -> Result<Option<(u8, MasterEvent<'_>)>, Error> {
        match self {
            Self::Max14819(phy) => phy.poll(now).await,
            Self::Cce4510(phy) => phy.poll(now).await,
            Self::Cce4511(phy) => phy.poll(now).await,
        }
    }

    fn deadline(&self) -> Instant {
        master!(self.deadline())
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error> {
        master!(self.wait().await)
    }
}

#[bisync]
impl AnyDevice {
    /// The chip's driver with its default configuration.
    ///
    /// # Errors
    /// The driver's.
    pub async fn new(chip: DeviceChip, spi: Spi, irq: ChipOutput) -> Result<Self, Error> {
        Ok(match chip {
            DeviceChip::L6364 => {
                Self::L6364(Box::new(L6364::new(spi, irq, &l6364::Config::new()).await?))
            }
            DeviceChip::Hmt7748 => Self::Hmt7748(Box::new(
                Hmt7748::new(spi, irq, &hmt7748::Config::new()).await?,
            )),
            DeviceChip::Cce4510 => {
                let config = cce4510::Config::new();
                Self::Cce4510(Box::new(Cce4510Device::new(spi, irq, &config).await?))
            }
        })
    }
}

#[bisync]
impl DevicePhy for AnyDevice {
    type BusError = SpiError;

    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        device!(self.configure(rate, sequence))
    }

    fn set_sio_output(&mut self, output: SioOutput) {
        device!(self.set_sio_output(output));
    }

    fn enter_sio(&mut self) {
        device!(self.enter_sio());
    }

    async fn poll(&mut self, now: Instant) -> Result<Option<DeviceEvent<'_>>, Error> {
        match self {
            Self::L6364(phy) => phy.poll(now).await,
            Self::Hmt7748(phy) => phy.poll(now).await,
            Self::Cce4510(phy) => phy.poll(now).await,
        }
    }

    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error> {
        match self {
            Self::L6364(phy) => phy.reply(octets).await,
            Self::Hmt7748(phy) => phy.reply(octets).await,
            Self::Cce4510(phy) => phy.reply(octets).await,
        }
    }

    fn deadline(&self) -> Instant {
        device!(self.deadline())
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error> {
        device!(self.wait().await)
    }
}
