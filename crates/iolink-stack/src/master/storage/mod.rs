//! Where backups are kept.

mod format;
pub(super) mod job;

use iolink_phy::driver::copy;

/// The slot size that holds any device's parameters, if it has a single index list.
pub const SLOT_LEN: usize = 2304;

causes! {
    /// Why a [`Storage`] failed.
    StorageError {
        /// It has no such port or slot, or the octets lie beyond the slot's end.
        OutOfRange => "outside the storage",
        /// The memory failed.
        Medium => "the storage medium failed",
    }
}

/// Memory for backups, which should outlast a loss of power: two slots, 0 and 1, for each port.
///
/// The master writes a new backup into the slot that does not hold the current one, and checks
/// what it reads, so an implementation needs no atomic writes. Between two erases of a slot each
/// of its octets is written at most once. The calls are made from `poll` or the runner, and all
/// ports wait for them: put a slow memory behind a copy in RAM.
///
/// # Format
///
/// Numbers are big-endian. The header is written last.
///
/// | offset | octets | content |
/// |---|---|---|
/// | 0 | 2 | `"DS"` |
/// | 2 | 1 | the format's version, 1 |
/// | 3 | 1 | generation: one more, modulo 256, than that of the backup it replaces |
/// | 4 | 2 | `n`, the octets of all objects |
/// | 6 | 4 | the device's Parameter_Checksum |
/// | 10 | 2 | VendorID |
/// | 12 | 4 | DeviceID |
/// | 16 | 2 | FunctionID |
/// | 18 | 4 | CRC-32 (ISO-HDLC) of the objects followed by octets 0 to 17 |
/// | 22 | `n` | objects: index (2), subindex (1), length (1), data |
///
/// The rest of the slot means nothing; the device's index list is kept at its end during a
/// backup. Of two sound slots the later generation counts.
pub trait Storage {
    /// The octets in each slot, of which at most 65,535 are used. See [`SLOT_LEN`].
    fn slot_len(&self) -> usize;

    /// Fills `buffer` from `offset` on.
    ///
    /// # Errors
    /// Any [`StorageError`].
    fn read(
        &mut self,
        port: u8,
        slot: u8,
        offset: usize,
        buffer: &mut [u8],
    ) -> Result<(), StorageError>;

    /// Writes `data` from `offset` on.
    ///
    /// # Errors
    /// Any [`StorageError`].
    fn write(&mut self, port: u8, slot: u8, offset: usize, data: &[u8])
    -> Result<(), StorageError>;

    /// Sets all octets of a slot to one value, such as 0x00 or 0xFF.
    ///
    /// # Errors
    /// Any [`StorageError`].
    fn erase(&mut self, port: u8, slot: u8) -> Result<(), StorageError>;
}

impl<S: Storage + ?Sized> Storage for &mut S {
    fn slot_len(&self) -> usize {
        S::slot_len(self)
    }

    fn read(&mut self, port: u8, slot: u8, at: usize, to: &mut [u8]) -> Result<(), StorageError> {
        S::read(self, port, slot, at, to)
    }

    fn write(&mut self, port: u8, slot: u8, at: usize, data: &[u8]) -> Result<(), StorageError> {
        S::write(self, port, slot, at, data)
    }

    fn erase(&mut self, port: u8, slot: u8) -> Result<(), StorageError> {
        S::erase(self, port, slot)
    }
}

/// Backups of `PORTS` ports in RAM, in slots of `LEN` octets. They end with the power, unless the
/// user copies the slots elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RamStorage<const PORTS: usize, const LEN: usize = SLOT_LEN> {
    /// Each port's two slots.
    pub slots: [[[u8; LEN]; 2]; PORTS],
}

impl<const PORTS: usize, const LEN: usize> RamStorage<PORTS, LEN> {
    /// No backups.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            slots: [[[0; LEN]; 2]; PORTS],
        }
    }

    fn part(
        &mut self,
        port: u8,
        slot: u8,
        offset: usize,
        len: usize,
    ) -> Result<&mut [u8], StorageError> {
        self.slots
            .get_mut(usize::from(port))
            .and_then(|slots| slots.get_mut(usize::from(slot)))
            .and_then(|slot| slot.get_mut(offset..)?.get_mut(..len))
            .ok_or(StorageError::OutOfRange)
    }
}

impl<const PORTS: usize, const LEN: usize> Default for RamStorage<PORTS, LEN> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const PORTS: usize, const LEN: usize> Storage for RamStorage<PORTS, LEN> {
    fn slot_len(&self) -> usize {
        LEN
    }

    fn read(&mut self, port: u8, slot: u8, at: usize, to: &mut [u8]) -> Result<(), StorageError> {
        let part = self.part(port, slot, at, to.len())?;
        copy(to, part);
        Ok(())
    }

    fn write(&mut self, port: u8, slot: u8, at: usize, data: &[u8]) -> Result<(), StorageError> {
        copy(self.part(port, slot, at, data.len())?, data);
        Ok(())
    }

    fn erase(&mut self, port: u8, slot: u8) -> Result<(), StorageError> {
        self.part(port, slot, 0, LEN)?.fill(0);
        Ok(())
    }
}

/// Leaves data storage out. A port that is configured for a backup then has
/// [`Fault::Storage`](super::Fault::Storage).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NoStorage;

/// Any [`Storage`], or [`NoStorage`].
pub trait DataStorage: Sized {
    /// A port's state of data storage. Its bound cannot be named, which seals this trait.
    #[doc(hidden)]
    type Job: job::Job<Self>;
}

impl DataStorage for NoStorage {
    type Job = job::NoJob;
}

impl<S: Storage> DataStorage for S {
    type Job = job::StorageJob;
}
