//! C/Q on a UART of the MCU, for the crate `iolink-uart`.

use iolink_phy::{Error, Instant, LineEvent, LineUse, Refusal, timing};

use super::flavour::{PassThrough, supervise_master};
use super::{IrqPin, MasterPhy, Max14819, SpiDevice, bisync, only_async};

/// t_SU_WU: from the command to the start of the pulse.
const PULSE_SETUP_US: u32 = 80;

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> PassThrough for Max14819<SPI, IRQ> {
    type SpiError = SPI::Error;

    async fn pass_through(&mut self, port: u8, _: LineUse) -> Result<(), Error<SPI::Error>> {
        self.set_pin_mode(port)?;
        self.flush().await
    }

    fn switch_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.set_supply(port, on)
    }

    async fn start_pulse(&mut self, port: u8) -> Result<Option<u32>, Error<SPI::Error>> {
        self.wake_up_pulse(port).await?;
        Ok(Some(PULSE_SETUP_US + timing::WAKE_UP_PULSE_US))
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
