//! C/Q on a UART of the MCU, for the crate `iolink-uart`.

use iolink_phy::{Error, Instant, LineEvent, LineUse, Rate, Refusal, SioOutput};

use super::chip::Health;
use super::flavour::{PassThrough, supervise_device, supervise_master};
use super::{Cce4510, Cce4510Device, DevicePhy, IrqPin, MasterPhy, SpiDevice, bisync, only_async};

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> PassThrough for Cce4510<SPI, IRQ> {
    type SpiError = SPI::Error;

    async fn pass_through(&mut self, port: u8, _: LineUse) -> Result<(), Error<SPI::Error>> {
        Ok(self.set_pin_mode(port)?)
    }

    fn switch_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.set_supply(port, on)
    }

    async fn supervise(
        &mut self,
        port: u8,
        now: Instant,
    ) -> Result<Option<LineEvent>, Error<SPI::Error>> {
        supervise_master(self, port, now).await
    }

    fn supervision_deadline(&self) -> Instant {
        self.deadline()
    }

    #[only_async]
    async fn wait_for_chip(&mut self) -> Result<(), Error<SPI::Error>> {
        self.wait().await
    }
}

/// The port must be the device's own.
#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> PassThrough for Cce4510Device<SPI, IRQ> {
    type SpiError = SPI::Error;

    const DETECTS_WAKE_UP: bool = true;

    async fn pass_through(&mut self, port: u8, usage: LineUse) -> Result<(), Error<SPI::Error>> {
        if port != self.bank.port() {
            return Err(Refusal::NoSuchPort.into());
        }
        let LineUse::Level(high) = usage else {
            self.set_pin_mode(port)?;
            // If a message came with no wake-up, its reply cannot wait for the next poll.
            if self.chip.health == Health::Good {
                self.chip.health = Health::Unsure;
                self.chip.flush(&mut self.bank).await.map_err(Error::Bus)?;
            }
            return Ok(());
        };
        if !self.is_driving() && matches!(self.chip.health, Health::Good | Health::Unsure) {
            // WURQ may stay set until the channel leaves SIO mode, and hide the next wake-up.
            self.set_uart_mode(port, Rate::Com1)?;
            self.chip.health = Health::Unsure;
            self.chip.flush(&mut self.bank).await.map_err(Error::Bus)?;
        }
        self.set_sio_output(if high {
            SioOutput::High
        } else {
            SioOutput::Low
        });
        self.enter_sio();
        Ok(())
    }

    async fn supervise(
        &mut self,
        _: u8,
        now: Instant,
    ) -> Result<Option<LineEvent>, Error<SPI::Error>> {
        supervise_device(self, now).await
    }

    fn supervision_deadline(&self) -> Instant {
        self.deadline()
    }

    #[only_async]
    async fn wait_for_chip(&mut self) -> Result<(), Error<SPI::Error>> {
        self.wait().await
    }
}
