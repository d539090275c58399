//! Register access, and the chores that keep the chip as the state says it is.

use embedded_hal::spi::Operation;
use iolink_phy::Error;
use iolink_phy::register::Register;

use super::{SpiDevice, bisync};
use crate::frame::WRITE;
use crate::register::{Dstat, Link, Status};
use crate::state::{State, is_present, owed};

/// One and a half bits at COM2: the chip may interrupt in the middle of the last stop bit.
pub(super) const REPLY_DELAY_NS: u32 = 39_000;
const END: u8 = Link::RESET.with_end(true).to_octet();

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(super) struct Bus<SPI> {
    pub state: State,
    pub spi: SPI,
}

#[bisync]
impl<SPI: SpiDevice> Bus<SPI> {
    /// Any transaction but the two of a multi-octet exchange. Each takes the status, and with it
    /// the interrupt for a fault.
    #[inline(never)]
    pub async fn transfer(&mut self, bytes: &mut [u8], delay: bool) -> Result<Status, SPI::Error> {
        self.state.owed |= owed::STATUS;
        let mut operations = [
            Operation::DelayNs(REPLY_DELAY_NS),
            Operation::TransferInPlace(bytes),
        ];
        let wanted = operations.get_mut(usize::from(!delay)..);
        self.spi.transaction(wanted.unwrap_or_default()).await?;
        let status = Status::from_raw(bytes.first().copied().unwrap_or(0));
        self.state.take_status(status);
        Ok(status)
    }

    /// Reads or writes one register, and returns the status and what the register held.
    #[inline(never)]
    pub async fn access(&mut self, command: u8, value: u8) -> Result<(Status, u8), SPI::Error> {
        let mut bytes = [command, value];
        let status = self.transfer(&mut bytes, false).await?;
        Ok((status, bytes[1]))
    }

    /// Writes LINK:END, and returns how many octets the chip had received.
    pub async fn end(&mut self) -> Result<u8, SPI::Error> {
        let (_, link) = self.access(WRITE | Link::ADDRESS, END).await?;
        Ok(Link::from_raw(link).cnt())
    }

    /// Ends an exchange without a reply, and returns how many octets the chip had received.
    #[cold]
    #[inline(never)]
    pub async fn abandon(&mut self) -> Result<u8, SPI::Error> {
        let count = self.end().await?;
        self.state.abandon();
        Ok(count)
    }

    /// Writes the settings that have changed.
    #[inline(never)]
    pub async fn flush(&mut self) -> Result<(), SPI::Error> {
        while let Some((address, value)) = self.state.image.next_write() {
            self.access(WRITE | address, value).await?;
            self.state.image.written(address);
        }
        Ok(())
    }

    /// Reads DSTAT, whose fixed bits show that there is a chip, and STATUS with it: one of the two
    /// clears DINT.
    async fn probe(&mut self) -> Result<(Status, Dstat), Error<SPI::Error>> {
        let mut bytes = [Dstat::ADDRESS, 0, 0];
        let status = self.transfer(&mut bytes, false).await.map_err(Error::Bus)?;
        let dstat = Dstat::from_raw(bytes[1]);
        if is_present(status) && dstat.difference(Dstat::LVL | Dstat::SSC) == Dstat::ONE {
            Ok((status, dstat))
        } else {
            self.state.owed |= owed::RESTORE;
            Err(Error::NotResponding)
        }
    }

    /// Does all that is owed to the chip, and returns whether it was seen to hold data.
    #[cold]
    #[inline(never)]
    pub async fn chores(&mut self) -> Result<bool, Error<SPI::Error>> {
        if self.state.owes(owed::TIMESTAMP) {
            self.state.moved = self.state.now;
        }
        if self.state.owes(owed::STATUS) {
            self.state.owed |= owed::INSPECT;
        }
        self.state.owed &= !(owed::TIMESTAMP | owed::RETRY);
        loop {
            let restore = self.state.owes(owed::RESTORE);
            if restore {
                self.probe().await?;
                self.end().await.map_err(Error::Bus)?;
                self.access(WRITE | Status::ADDRESS, Status::RST.raw())
                    .await
                    .map_err(Error::Bus)?;
                self.state.restart();
            }
            if self.state.owes(owed::END) {
                self.abandon().await.map_err(Error::Bus)?;
            }
            if self.state.owes(owed::SETTINGS) {
                let complete = self.state.apply_requests();
                self.flush().await.map_err(Error::Bus)?;
                if complete {
                    self.state.owed &= !owed::SETTINGS;
                }
            }
            let mut data = false;
            if self.state.owes(owed::INSPECT) || self.state.round_over() {
                let (status, dstat) = self.probe().await?;
                data = status.contains(Status::DAT);
                self.state.inspect(dstat);
            }
            if !self.state.owes(owed::RESTORE) {
                return Ok(data);
            }
            if restore {
                return Err(Error::NotResponding);
            }
        }
    }
}
