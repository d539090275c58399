//! The methods that the master and the device both have.

use iolink_phy::{Error, LineError, Refusal};

use super::{Cce4510, Cce4510Device, IrqPin, SpiDevice, bisync};
use crate::bank::{READ, base, offset};
use crate::register::{
    ChannelMode, Int, Lhld, Lseq, Mode, PerChip, PerPort, Prot, Readable, Register, Rev, Smsk,
    Stat, Trigger, Trsh, Uart, Writable,
};
use crate::{ChannelStatus, LedPattern};

const fn check(port: u8) -> Result<u8, Refusal> {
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
                (self.chip.spi, self.irq)
            }

            /// Reads a register of the chip.
            ///
            /// # Errors
            /// [`Error::Bus`].
            pub async fn read<R: Readable<Scope = PerChip>>(
                &mut self,
            ) -> Result<R, Error<SPI::Error>> {
                if R::ADDRESS == Stat::ADDRESS {
                    self.chip.doubt(); // This read clears the interrupt.
                }
                self.ask(R::ADDRESS << 1 | READ, 0).await.map(R::from_raw)
            }

            /// Writes a register of the chip. A setting is restored after a chip reset.
            ///
            /// # Errors
            /// [`Error::Bus`].
            pub async fn write<R: Writable<Scope = PerChip>>(
                &mut self,
                value: R,
            ) -> Result<(), Error<SPI::Error>> {
                let value = value.raw();
                match R::ADDRESS {
                    Smsk::ADDRESS => self.note_masks(Smsk::from_raw(value)),
                    Prot::ADDRESS => self.chip.prot = Prot::from_raw(value) & Prot::RESET,
                    Int::ADDRESS => {
                        self.chip.int = self.chip.int.with_mode(Int::from_raw(value).mode());
                        self.chip.doubt(); // This write may clear the interrupt.
                    }
                    _ => {}
                }
                self.ask(R::ADDRESS << 1, value).await.map(drop)
            }

            /// Reads a register of a port.
            ///
            /// # Errors
            /// [`Refusal::NoSuchPort`] or [`Error::Bus`].
            pub async fn read_port<R: Readable<Scope = PerPort>>(
                &mut self,
                port: u8,
            ) -> Result<R, Error<SPI::Error>> {
                let command = base(check(port)?) + offset::<R>() + READ;
                self.ask(command, 0).await.map(R::from_raw)
            }

            /// Writes a register of a port. On a port that this driver serves, a setting is
            /// restored after a chip reset.
            ///
            /// # Errors
            /// [`Refusal::NoSuchPort`], [`Error::Bus`], or [`Error::Config`] for a threshold
            /// outside 1 to 63.
            pub async fn write_port<R: Writable<Scope = PerPort>>(
                &mut self,
                port: u8,
                value: R,
            ) -> Result<(), Error<SPI::Error>> {
                let (command, home) = (base(check(port)?) + offset::<R>(), self.home());
                if let Ok(bank) = self.bank(port) {
                    bank.note(value)?;
                }
                if R::ADDRESS == Trsh::ADDRESS {
                    // The write would wipe out the sign of a reset.
                    self.chip.verify(&home).await.map_err(Error::Bus)?;
                }
                self.ask(command, value.raw()).await.map(drop)
            }

            async fn ask(&mut self, command: u8, value: u8) -> Result<u8, Error<SPI::Error>> {
                self.chip.ask(command, value).await.map_err(Error::Bus)
            }

            /// The silicon's revision.
            pub const fn revision(&self) -> Rev {
                self.chip.revision
            }

            /// Restarts the patterns of both LEDs, so that they blink in step. To do so on several
            /// chips, [`broadcast`](super::broadcast) `Trigger::PRE | Trigger::LED`.
            ///
            /// # Errors
            /// [`Error::Bus`].
            pub async fn synchronise_leds(&mut self) -> Result<(), Error<SPI::Error>> {
                self.write(Trigger::PRE | Trigger::LED).await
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
                self.read::<Rev>().await?;
                Ok(self.chip.status(port))
            }

            /// Sets what a port's LED shows from the next poll on.
            ///
            /// # Errors
            /// [`Refusal::NoSuchPort`].
            pub fn set_led(&mut self, port: u8, pattern: LedPattern) -> Result<(), Refusal> {
                let bank = self.bank(port)?;
                bank.set(Lseq::from_raw(pattern.sequence()));
                bank.set(Lhld::from_raw(pattern.hold()));
                if bank.is_pending() {
                    self.chip.doubt();
                }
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
                let bank = self.bank(port)?;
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
