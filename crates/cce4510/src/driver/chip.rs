//! SPI access and supervision of the chip, for both roles.

use embedded_hal::digital::PinState;
use iolink_phy::{Error, Instant};

use super::{SpiDevice, bisync, only_async, only_sync};
use crate::Config;
use crate::bank::{Bank, READ};
use crate::register::{
    Int, InterruptMode, Mode, Prot, Register, Rev, Sio, Smsk, Stat, Trigger, Trsh,
};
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
const MAX_VISITS: u8 = 5;

pub(super) const CLEAR_INT: u8 = Int::ADDRESS << 1;
pub(super) const READ_STAT: u8 = Stat::ADDRESS << 1 | READ;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
#[repr(C)]
pub(super) struct Chip<SPI> {
    /// The status and the value that the latest register access brought.
    word: [u8; 2],
    pub(super) health: Health,
    visits: u8,
    /// Every bit of the status bytes that `ask` has seen. WURQ may be shown only once.
    shown: u8,
    /// The latest STAT that is known to come from a configured chip.
    pub(super) stat: Stat,
    /// The interrupt mode, and the sources that this driver clears.
    pub(super) int: Int,
    pub(super) prot: Prot,
    pub(super) revision: Rev,
    pub(super) spi: SPI,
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
impl<SPI: SpiDevice> Chip<SPI> {
    #[inline]
    pub(super) const fn new(spi: SPI, config: &Config) -> Self {
        Self {
            word: [0; 2],
            health: Health::Reset,
            visits: 0,
            shown: 0,
            stat: Stat::RESET,
            int: config.int(),
            prot: config.prot,
            revision: Rev::RESET,
            spi,
        }
    }

    /// Both status nibbles at the latest access.
    #[inline]
    pub(super) const fn nibbles(&self) -> u8 {
        self.word[0]
    }

    #[inline]
    pub(super) const fn status(&self, port: u8) -> ChannelStatus {
        ChannelStatus::of(self.word[0], port)
    }

    /// What the latest access read.
    #[inline]
    pub(super) const fn value(&self) -> u8 {
        self.word[1]
    }

    /// Whether any status since the latest change of mode has shown a wake-up pulse.
    #[inline]
    pub(super) const fn was_woken(&self, port: u8) -> bool {
        ChannelStatus::of(self.shown, port).woken()
    }

    /// Whether an interrupt is cleared by [`CLEAR_INT`], and not by [`READ_STAT`] alone.
    #[inline]
    pub(super) fn clears_by_write(&self) -> bool {
        self.int.mode() == InterruptMode::ClearOnWrite
    }

    /// Counts a visit to the chip, unless this run of polls has had its share.
    #[inline]
    pub(super) const fn may_visit(&mut self) -> bool {
        let may = self.visits < MAX_VISITS;
        if may {
            self.visits += 1;
        }
        may
    }

    /// Ends a run of polls.
    #[inline]
    pub(super) const fn rest(&mut self) {
        self.visits = 0;
    }

    /// Has the next poll visit the chip.
    #[inline]
    pub(super) fn doubt(&mut self) {
        if self.health == Health::Good {
            self.health = Health::Unsure;
        }
    }

    /// Ends a run of polls with an error, and tells when to try again.
    #[cold]
    pub(super) fn failed(&mut self, now: Instant) -> Instant {
        self.rest();
        self.doubt();
        now.after_us(match self.health {
            Health::Absent => ABSENT_US,
            _ => RETRY_US,
        })
    }

    /// Reads or writes a register.
    #[only_sync]
    #[inline(never)]
    pub(super) fn access(&mut self, command: u8, value: u8) -> Result<(), SPI::Error> {
        self.word = [command, value];
        self.spi.transfer_in_place(&mut self.word)
    }

    /// Reads or writes a register. It is no `async fn`, which would wrap a future in a future.
    #[only_async]
    #[inline]
    pub(super) fn access(
        &mut self,
        command: u8,
        value: u8,
    ) -> impl Future<Output = Result<(), SPI::Error>> {
        self.word = [command, value];
        self.spi.transfer_in_place(&mut self.word)
    }

    /// [`access`](Self::access) away from the exchange of frames. Returns the value read.
    #[inline(never)]
    pub(super) async fn ask(&mut self, command: u8, value: u8) -> Result<u8, SPI::Error> {
        self.access(command, value).await?;
        self.shown |= self.word[0];
        Ok(self.value())
    }

    /// Whether the chip still has its configuration, by the TRSH of `home`, which is zero after a
    /// reset. Only then may what was read before be believed.
    pub(super) async fn verify(&mut self, home: &Bank) -> Result<bool, SPI::Error> {
        self.ask(home.command::<Trsh>() + READ, 0).await?;
        let intact = self.value() == home.get::<Trsh>().raw();
        if !intact {
            self.health = Health::Reset;
        }
        Ok(intact)
    }

    /// Reads the monitors that explain `stat`; `None` if the chip has lost its configuration.
    #[inline]
    pub(super) async fn monitors(
        &mut self,
        home: &Bank,
        stat: Stat,
    ) -> Result<Option<Prot>, SPI::Error> {
        if !stat.contains(Stat::VCCOK) {
            self.ask(Prot::ADDRESS << 1 | READ, 0).await?;
        }
        let prot = Prot::from_raw(self.value());
        if !self.verify(home).await? {
            return Ok(None);
        }
        // MISO may have been stuck for STAT, and have come back since.
        if stat != self.stat
            && matches!(stat.raw(), 0x00 | 0xFF)
            && self.ask(READ_STAT, 0).await? != stat.raw()
        {
            self.health = Health::Reset;
            return Ok(None);
        }
        self.stat = stat;
        Ok(Some(prot))
    }

    /// Whether the chip is there; if so it gets the settings of the whole chip. TRSH goes first and
    /// only here, so that a reset in the middle of any other write is noticed.
    #[cold]
    pub(super) async fn recover(
        &mut self,
        home: &Bank,
        smsk: Option<Smsk>,
    ) -> Result<bool, SPI::Error> {
        let threshold = home.get::<Trsh>().raw();
        self.ask(home.command::<Trsh>(), threshold).await?;
        if !self.verify(home).await? {
            self.health = Health::Absent;
            return Ok(false);
        }
        self.revision = Rev::from_raw(self.ask(Rev::ADDRESS << 1 | READ, 0).await?);
        if let Some(smsk) = smsk {
            self.ask(Smsk::ADDRESS << 1, smsk.raw()).await?;
        }
        self.ask(Prot::ADDRESS << 1, self.prot.raw()).await?;
        self.ask(CLEAR_INT, self.int.raw()).await?;
        self.health = Health::Unsure;
        Ok(true)
    }

    /// Writes the settings that a channel lacks.
    #[cold]
    pub(super) async fn flush(&mut self, bank: &mut Bank) -> Result<(), SPI::Error> {
        if bank.is_changing_mode() {
            // The one bit both starts and aborts a wake-up, so it is only written when it is set.
            // TXEN is clear during a wake-up, and set if MISO is stuck high.
            self.ask(bank.command::<Sio>() + READ, 0).await?;
            let sio = Sio::from_raw(self.value());
            if sio.wurq() && !sio.txen() {
                self.toggle_wake_up(bank).await?;
            }
        }
        while let Some((command, value)) = bank.next() {
            self.ask(command, value).await?;
            bank.written();
            if command == bank.command::<Mode>() {
                self.shown = 0; // The bits meant something else before.
            }
        }
        Ok(())
    }

    /// Starts the chip's wake-up, or aborts the one that runs.
    #[inline]
    pub(super) async fn toggle_wake_up(&mut self, bank: &Bank) -> Result<(), SPI::Error> {
        let sio = bank.get::<Sio>().with_wurq(true);
        self.ask(bank.command::<Sio>(), sio.raw()).await.map(drop)
    }
}
