//! C/Q on a UART of the MCU, for the crate `iolink-uart`.

use iolink_phy::{Error, Instant, LineEvent, LineUse, Refusal};

use super::flavour::{PassThrough, supervise_master};
use super::{Cce4511, IrqPin, MasterPhy, SpiDevice, bisync, only_async};

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> PassThrough for Cce4511<SPI, IRQ> {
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
