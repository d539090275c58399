//! C/Q on a UART of the MCU, for the crate `iolink-uart`.

use iolink_phy::{Error, Instant, LineEvent, LineUse, Refusal};

use super::flavour::{PassThrough, supervise_device};
use super::{DevicePhy, IrqPin, SpiDevice, Transceiver, bisync, only_async};
use crate::{PinMode, Variant};

/// Transparent mode. The only port is 0.
#[bisync]
impl<V: Variant, SPI: SpiDevice, IRQ: IrqPin> PassThrough for Transceiver<V, SPI, IRQ> {
    type SpiError = SPI::Error;

    const SHARES_SPI_PINS: bool = true;
    const DETECTS_WAKE_UP: bool = true;

    async fn pass_through(&mut self, port: u8, usage: LineUse) -> Result<(), Error<SPI::Error>> {
        if port != 0 {
            return Err(Refusal::NoSuchPort.into());
        }
        let mode = match usage {
            LineUse::Receive => PinMode::Receive,
            LineUse::Transmit => PinMode::Transmit,
            LineUse::Level(_) => PinMode::Sio(self.engine.options.drive()),
        };
        self.set_pin_mode(mode).await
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
