//! SPI access and supervision of the chip, for both roles.

use embedded_hal::digital::PinState;
use embedded_hal::spi::Operation;
use iolink_phy::{Error, Instant, checksum};

use super::{IrqPin, SpiDevice, bisync};
use crate::frame::Frame;
use crate::register::{Fhd, Int, InterruptMode, Prot, Register, Stat, Trigger, Trsh};
use crate::shadow::{Shadow, address};
use crate::status::ChannelStatus;

/// INTX is active low.
pub(super) const IRQ_LEVEL: PinState = PinState::Low;
/// How often a chip that carries no traffic is checked.
pub(super) const CHECK_US: u32 = 100_000;
/// The pause after a bus error.
const RETRY_US: u32 = 200;
/// How often an absent chip is looked for.
const ABSENT_US: u32 = 10_000;
/// How often one run of polls asks the chip. It bounds the run when the chip or its pin misbehave.
const MAX_VISITS: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Health {
    Good,
    /// The chip wants a visit that no interrupt will announce, as after a transfer was cut short.
    Unsure,
    /// The chip has lost its configuration.
    Reset,
    /// So it has, and it did not take a new one.
    Absent,
}

#[derive(Debug)]
pub(super) struct Chip<SPI, IRQ> {
    pub(super) health: Health,
    /// The first MISO byte of the latest register access.
    pub(super) status: u8,
    /// Every bit that such a byte has had. WURQ may be shown only once.
    pub(super) shown: u8,
    visits: u8,
    /// The latest STAT that is known to come from a configured chip.
    pub(super) stat: Stat,
    /// `None` until the first poll tells the time.
    pub(super) deadline: Option<Instant>,
    pub(super) spi: SPI,
    pub(super) irq: IRQ,
    pub(super) shadow: Shadow,
}

/// Triggers every chip that `spi` selects, at the same instant.
///
/// # Errors
/// [`Error::Bus`].
#[bisync]
pub async fn broadcast<SPI: SpiDevice>(
    spi: &mut SPI,
    trigger: Trigger,
) -> Result<(), Error<SPI::Error>> {
    spi.write(&[Trigger::ADDRESS << 1, trigger.bits()])
        .await
        .map_err(Error::Bus)
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> Chip<SPI, IRQ> {
    pub(super) const fn new(spi: SPI, irq: IRQ, shadow: Shadow) -> Self {
        Self {
            health: Health::Reset,
            status: 0,
            shown: 0,
            visits: 0,
            stat: Stat::RESET,
            deadline: None,
            spi,
            irq,
            shadow,
        }
    }

    #[inline]
    pub(super) fn status(&self, port: u8) -> ChannelStatus {
        ChannelStatus::of(self.status, port)
    }

    #[inline]
    pub(super) fn is_due(&self, now: Instant) -> bool {
        self.deadline
            .is_none_or(|deadline| now.has_reached(deadline))
    }

    /// Counts a visit to the chip, unless this run of polls has had its share.
    #[inline]
    pub(super) fn may_visit(&mut self) -> bool {
        self.visits = self.visits.saturating_add(1);
        self.visits <= MAX_VISITS
    }

    /// Ends a run of polls.
    #[inline]
    pub(super) fn rest(&mut self) {
        self.visits = 0;
    }

    #[cold]
    pub(super) fn failed(&mut self, now: Instant) {
        self.rest();
        self.health = match self.health {
            Health::Good => Health::Unsure,
            other => other,
        };
        self.deadline = Some(now.after_us(if self.health == Health::Absent {
            ABSENT_US
        } else {
            RETRY_US
        }));
    }

    async fn access(&mut self, mut bytes: [u8; 2]) -> Result<u8, Error<SPI::Error>> {
        self.spi
            .transfer_in_place(&mut bytes)
            .await
            .map_err(Error::Bus)?;
        self.status = bytes[0];
        self.shown |= bytes[0];
        Ok(bytes[1])
    }

    #[inline]
    pub(super) async fn read(&mut self, address: u8) -> Result<u8, Error<SPI::Error>> {
        self.access([(address << 1) + 1, 0]).await
    }

    #[inline]
    pub(super) async fn write(&mut self, address: u8, value: u8) -> Result<(), Error<SPI::Error>> {
        self.access([address << 1, value]).await.map(drop)
    }

    /// Moves `count` octets from a port's buffer to the end of `frame`.
    #[inline]
    pub(super) async fn drain(
        &mut self,
        port: u8,
        frame: &mut Frame,
        count: usize,
    ) -> Result<(), Error<SPI::Error>> {
        let bytes = frame.grow(count);
        let Some(first) = bytes.first_mut() else {
            return Ok(());
        };
        let kept = core::mem::replace(first, (address::<Fhd>(port) << 1) + 1);
        self.spi
            .transfer_in_place(bytes)
            .await
            .map_err(Error::Bus)?;
        if let Some(first) = bytes.first_mut() {
            self.status = core::mem::replace(first, kept);
        }
        Ok(())
    }

    /// Sends a device's reply, with the checksum put into its last octet.
    #[inline]
    pub(super) async fn answer(
        &mut self,
        port: u8,
        octets: &[u8],
    ) -> Result<(), Error<SPI::Error>> {
        let [data @ .., cks] = octets else {
            return Ok(());
        };
        let (command, cks) = (
            [address::<Fhd>(port) << 1],
            [checksum::sealed(octets, *cks)],
        );
        let mut operations = [
            Operation::Write(&command),
            Operation::Write(data),
            Operation::Write(&cks),
        ];
        // Some HALs fail on an empty write.
        if data.is_empty() {
            self.spi.write(&[command[0], cks[0]]).await
        } else {
            self.spi.transaction(&mut operations).await
        }
        .map_err(Error::Bus)
    }

    /// Clears the interrupt, and returns STAT.
    #[inline]
    pub(super) async fn acknowledge(&mut self) -> Result<Stat, Error<SPI::Error>> {
        let int = self.shadow.int();
        if int.mode() == InterruptMode::ClearOnWrite {
            self.write(Int::ADDRESS, int.raw()).await?;
        }
        self.read(Stat::ADDRESS).await.map(Stat::from_raw)
    }

    /// Whether the chip still has its configuration. Only then may what was read before be believed.
    pub(super) async fn verify(&mut self) -> Result<bool, Error<SPI::Error>> {
        let intact = self.read(Trsh::ADDRESS).await? == self.shadow.sentinel();
        if !intact {
            self.health = Health::Reset;
        }
        Ok(intact)
    }

    /// Reads the monitors that explain `stat`; `None` if the chip has lost its configuration.
    #[cold]
    pub(super) async fn monitors(&mut self, stat: Stat) -> Result<Option<Prot>, Error<SPI::Error>> {
        let prot = if stat.contains(Stat::VCCOK) {
            Prot::RESET
        } else {
            Prot::from_raw(self.read(Prot::ADDRESS).await?)
        };
        if !self.verify().await? {
            return Ok(None);
        }
        self.stat = stat;
        Ok(Some(prot))
    }

    /// Finds the chip, and has all settings written again. The sentinel goes first, so that a
    /// reset in the middle of those writes is noticed.
    #[cold]
    pub(super) async fn recover(&mut self) -> Result<(), Error<SPI::Error>> {
        self.write(Trsh::ADDRESS, self.shadow.sentinel()).await?;
        if !self.verify().await? {
            self.health = Health::Absent;
            return Err(Error::NotResponding);
        }
        self.shadow.touch_all();
        self.health = Health::Unsure;
        Ok(())
    }

    /// Writes the settings that the chip lacks. A chip that had reset might work on those alone, so
    /// this ends with `verify`.
    #[cold]
    pub(super) async fn flush(&mut self) -> Result<bool, Error<SPI::Error>> {
        while let Some((place, [address, value])) = self.shadow.next() {
            self.write(address, value).await?;
            self.shadow.written(place);
            if address & 0x1F == 0 {
                self.shown = 0; // The bits meant something else in the old mode.
            }
        }
        self.verify().await
    }
}
