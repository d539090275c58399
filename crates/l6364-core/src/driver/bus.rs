//! Register access, and the chores that keep the chip as the state says it is.

use embedded_hal::spi::Operation;
use iolink_phy::register::Register;
use iolink_phy::{Error, LineError, checksum};

use super::{SpiDevice, bisync};
use crate::frame::{FR0, Frame, WRITE};
use crate::register::{Cctl, Dstat, Link, Status};
use crate::state::{Line, Stage, State, is_present, is_working, owed};

/// One and a half bits at COM2: the chip may interrupt in the middle of the last stop bit.
const REPLY_DELAY_NS: u32 = 39_000;
const END: u8 = Link::RESET.with_end(true).to_octet();

/// What became of one interrupt in single-octet mode.
pub(super) enum Octet {
    Handled,
    /// It completed a message of this length.
    Last(u8),
    Failed(LineError),
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(super) struct Bus<SPI> {
    pub state: State,
    pub spi: SPI,
}

#[bisync]
impl<SPI: SpiDevice> Bus<SPI> {
    /// Every transaction goes through here, as each takes the status and so clears an interrupt.
    pub async fn transfer(&mut self, bytes: &mut [u8], delay: bool) -> Result<Status, SPI::Error> {
        self.state.owed |= owed::STATUS;
        let mut operations = [
            Operation::DelayNs(REPLY_DELAY_NS),
            Operation::TransferInPlace(bytes),
        ];
        let wanted = operations.get_mut(usize::from(!delay)..);
        self.spi.transaction(wanted.unwrap_or_default()).await?;
        self.state.owed &= !owed::STATUS;
        let status = Status::from_raw(bytes.first().copied().unwrap_or(0));
        if self.state.watch.is_news(status) {
            self.state.note(status);
        }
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

    /// Switches the SIO output off for a message.
    #[cold]
    #[inline(never)]
    pub async fn leave_sio(&mut self) -> Result<(), SPI::Error> {
        self.state.listen();
        self.flush().await
    }

    /// Serves one interrupt of single-octet mode (section 7.2). END is owed on entry.
    #[inline(never)]
    pub async fn next_octet(&mut self, frame: &mut Frame) -> Result<Octet, SPI::Error> {
        let transparent = self.state.image.get::<Cctl>().trns();
        let sending = self.state.stage == Stage::Sending;
        // Reading FR0 frees it on the L6364, so an octet that came just after the status would be
        // lost if one transaction did both. Two also make up the least t_A at COM3.
        let (status, _) = self.access(Status::ADDRESS, 0).await?;
        if transparent || !status.contains(Status::DAT) || !is_working(status) {
            self.state.owed &= !owed::END;
            return Ok(Octet::Handled);
        }

        let mut position = self.state.position;
        if sending && position >= self.state.len {
            self.end().await?;
            self.state.len = 1;
            self.state.drain();
            return Ok(Octet::Handled);
        } else if sending {
            self.access(WRITE | FR0, frame.get(position)).await?;
        } else if self.state.is_discarding() {
            self.abandon().await?;
            return Ok(Octet::Handled);
        } else if status.contains(Status::CHK) {
            self.abandon().await?;
            return Ok(Octet::Failed(LineError::Corrupt));
        } else {
            if self.state.stage != Stage::Receiving {
                (self.state.stage, position) = (Stage::Receiving, 0);
            }
            frame.put(position, self.access(FR0, 0).await?.1);
            // No message is under two octets, so a CKT left from the last one does no harm.
            let len = frame.message_len(self.state.sequence);
            if position.saturating_add(1) >= len {
                return Ok(Octet::Last(len));
            }
            if self.state.line == Line::Sio {
                self.leave_sio().await?;
            }
            self.end().await?;
        }
        self.state.position = position.saturating_add(1);
        self.state.moved = self.state.now;
        self.state.owed &= !owed::END;
        Ok(Octet::Handled)
    }

    /// Starts a reply in single-octet mode. The first octet goes before the rest is looked at.
    #[inline(never)]
    pub async fn first_octet(&mut self, frame: &mut Frame, reply: &[u8]) -> Result<(), SPI::Error> {
        let first = match *reply {
            [cks] => checksum::sealed(reply, cks),
            [first, ..] => first,
            [] => return Ok(()),
        };
        self.transfer(&mut [WRITE | FR0, first], self.state.delay_reply)
            .await?;
        frame.keep(reply);
        (self.state.stage, self.state.position) = (Stage::Sending, 1);
        self.state.moved = self.state.now;
        self.state.owed &= !owed::END;
        Ok(())
    }
}
