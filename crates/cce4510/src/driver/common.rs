//! The methods that the master and the device both have.

use iolink_phy::{Error, LineError, Refusal};

use super::chip::Health;
use super::{Cce4510, Cce4510Device, IrqPin, SpiDevice, bisync};
use crate::register::{
    ChannelMode, Int, Lhld, Lseq, Mode, PerChip, PerPort, Readable, Register, Rev, Stat, Uart,
    Writable,
};
use crate::shadow::address;
use crate::{ChannelStatus, LedPattern};

pub(super) const fn check(port: u8) -> Result<u8, Refusal> {
    if port < 2 {
        Ok(port)
    } else {
        Err(Refusal::NoSuchPort)
    }
}

macro_rules! common {
    ($driver:ident) => {
        #[bisync]
        impl<SPI: SpiDevice, IRQ: IrqPin> $driver<SPI, IRQ> {
            /// Gives back the SPI device and the pin. The chip stays as it is.
            pub fn release(self) -> (SPI, IRQ) {
                (self.chip.spi, self.chip.irq)
            }

            /// Reads a register of the chip.
            ///
            /// # Errors
            /// [`Error::Bus`].
            pub async fn read<R: Readable<Scope = PerChip>>(
                &mut self,
            ) -> Result<R, Error<SPI::Error>> {
                self.expect_no_interrupt(R::ADDRESS);
                self.chip.read(R::ADDRESS).await.map(R::from_raw)
            }

            /// Writes a register of the chip. A setting is restored after a chip reset.
            ///
            /// # Errors
            /// [`Error::Bus`].
            pub async fn write<R: Writable<Scope = PerChip>>(
                &mut self,
                value: R,
            ) -> Result<(), Error<SPI::Error>> {
                self.expect_no_interrupt(R::ADDRESS);
                self.chip.shadow.note(R::ADDRESS, value.raw())?;
                self.chip.write(R::ADDRESS, value.raw()).await
            }

            /// Reads a register of a port.
            ///
            /// # Errors
            /// [`Refusal::NoSuchPort`] or [`Error::Bus`].
            pub async fn read_port<R: Readable<Scope = PerPort>>(
                &mut self,
                port: u8,
            ) -> Result<R, Error<SPI::Error>> {
                self.chip
                    .read(address::<R>(check(port)?))
                    .await
                    .map(R::from_raw)
            }

            /// Writes a register of a port. A setting is restored after a chip reset.
            ///
            /// # Errors
            /// [`Refusal::NoSuchPort`], [`Error::Bus`], or [`Error::Config`] for a threshold
            /// outside 1 to 63.
            pub async fn write_port<R: Writable<Scope = PerPort>>(
                &mut self,
                port: u8,
                value: R,
            ) -> Result<(), Error<SPI::Error>> {
                let address = address::<R>(check(port)?);
                self.chip.shadow.note(address, value.raw())?;
                self.chip.write(address, value.raw()).await
            }

            /// Has the next poll visit the chip if an access to `address` can clear its interrupt.
            fn expect_no_interrupt(&mut self, address: u8) {
                let clears = address == Stat::ADDRESS || address == Int::ADDRESS;
                if clears && self.chip.health == Health::Good {
                    self.chip.health = Health::Unsure;
                }
            }

            /// Reads the silicon revision.
            ///
            /// # Errors
            /// [`Error::Bus`].
            pub async fn revision(&mut self) -> Result<Rev, Error<SPI::Error>> {
                self.read().await
            }

            /// Reads a port's status nibble.
            ///
            /// # Errors
            /// [`Refusal::NoSuchPort`] or [`Error::Bus`].
            pub async fn channel_status(
                &mut self,
                port: u8,
            ) -> Result<ChannelStatus, Error<SPI::Error>> {
                check(port)?;
                self.revision().await?;
                Ok(self.chip.status(port))
            }

            /// Sets what a port's LED shows from the next poll on.
            ///
            /// # Errors
            /// [`Refusal::NoSuchPort`].
            pub fn set_led(&mut self, port: u8, pattern: LedPattern) -> Result<(), Refusal> {
                let bank = self.chip.shadow.port(check(port)?);
                bank.set(Lseq::from_raw(pattern.sequence()));
                bank.set(Lhld::from_raw(pattern.hold()));
                Ok(())
            }

            /// Sends an octet on a port in UART mode.
            ///
            /// # Errors
            /// [`Refusal::Busy`] while the previous octet goes out, [`Refusal::WrongMode`],
            /// [`Refusal::NoSuchPort`] or [`Error::Bus`].
            pub async fn uart_write(
                &mut self,
                port: u8,
                octet: u8,
            ) -> Result<(), Error<SPI::Error>> {
                self.check_uart(port)?;
                if !self.channel_status(port).await?.uart_can_send() {
                    return Err(Refusal::Busy.into());
                }
                self.write_port(port, Uart::from_raw(octet)).await
            }

            /// Takes the latest octet that a port in UART mode has received. In its place comes
            /// [`LineError::Parity`], or [`LineError::Lost`] if the one before was not taken.
            ///
            /// The chip has no flag for a new octet. It asserts INTX for each, and also at the end
            /// of each octet sent: watch the pin, call this, and then `poll` to clear it.
            ///
            /// # Errors
            /// [`Refusal::WrongMode`], [`Refusal::NoSuchPort`] or [`Error::Bus`].
            pub async fn uart_read(
                &mut self,
                port: u8,
            ) -> Result<Result<u8, LineError>, Error<SPI::Error>> {
                self.check_uart(port)?;
                let octet = self.read_port::<Uart>(port).await?.data();
                Ok(match self.chip.status(port) {
                    status if status.uart_overflow() => Err(LineError::Lost),
                    status if status.uart_parity_error() => Err(LineError::Parity),
                    _ => Ok(octet),
                })
            }

            fn check_uart(&mut self, port: u8) -> Result<(), Refusal> {
                let bank = self.chip.shadow.port(check(port)?);
                if bank.is_changing_mode() || bank.get::<Mode>().mode() != Ok(ChannelMode::Uart) {
                    return Err(Refusal::WrongMode);
                }
                Ok(())
            }
        }
    };
}

common!(Cce4510);
common!(Cce4510Device);
