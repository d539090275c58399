//! One test suite for every driver, a new one included.
//!
//! It checks the contract of `MasterPhy` and `DevicePhy` against scripted peers: every M-sequence
//! shape at every rate, timing, line errors, SIO, faults, and a bus error, chip reset or cancelled
//! call at each point of an exchange. It is not the standard's conformance test.
//!
//! Give it a function that adds the chip's [model](crate::model) to a [`Sim`] and builds the driver
//! on it. Each check calls that function anew, and panics if the driver fails.
//!
//! ```
//! use iolink_phy::blocking::MasterPhy;
//! use iolink_sim::{Chip, Sim, conformance::Suite};
//!
//! fn test_my_driver<P: MasterPhy + 'static>(build: impl Fn(&Sim) -> (P, Chip)) {
//!     Suite::new().master(build);
//! }
//! ```

mod device;
mod harness;
mod master;
mod master_bench;

use iolink_phy::{MSequence, Mc, Message, Rate, asynch, blocking};

use self::harness::{Async, Blocking, Mcu};
use crate::{Chip, Sim};

/// The suite, and what it may assume of the chip.
#[derive(Clone, Copy, Debug)]
pub struct Suite {
    seed: u64,
    spi: bool,
    supply: bool,
    uart: bool,
}

impl Default for Suite {
    fn default() -> Self {
        Self::new()
    }
}

impl Suite {
    /// For a chip with SPI, an interrupt pin and, on a master, a switch for each L+.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            seed: 0,
            spi: true,
            supply: true,
            uart: false,
        }
    }

    /// Sets the seed of each [`Sim`].
    #[must_use]
    pub const fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// For a PHY that sees no SPI and no interrupt pin. It is polled in a superloop, and is not
    /// expected to notice trouble in the transceiver.
    #[must_use]
    pub const fn without_spi(self) -> Self {
        Self { spi: false, ..self }
    }

    /// For a PHY on the MCU's UART at port 0. It is polled when that has an octet or the pin
    /// `Wake(0)` is low, as well as at the chip's interrupt and its deadline.
    #[must_use]
    pub const fn with_uart(self) -> Self {
        Self { uart: true, ..self }
    }

    /// For a master that cannot switch L+.
    #[must_use]
    pub const fn without_supply(self) -> Self {
        Self {
            supply: false,
            ..self
        }
    }

    /// Checks a blocking master driver.
    pub fn master<P: blocking::MasterPhy + 'static>(self, build: impl Fn(&Sim) -> (P, Chip)) {
        master::check(self, &|sim| {
            let (phy, chip) = build(sim);
            (Box::new(Blocking(phy)), Mcu::new(self, sim, chip))
        });
    }

    /// Checks an async master driver, which `build` can make with [`Sim::block_on`].
    pub fn async_master<P: asynch::MasterPhy + 'static>(self, build: impl Fn(&Sim) -> (P, Chip)) {
        master::check(self, &|sim| {
            let (phy, chip) = build(sim);
            (Box::new(Async(phy)), Mcu::new(self, sim, chip))
        });
    }

    /// Checks a blocking device driver on the chip's port 0, at each rate that it accepts.
    pub fn device<P: blocking::DevicePhy + 'static>(self, build: impl Fn(&Sim) -> (P, Chip)) {
        device::check(self, &|sim| {
            let (phy, chip) = build(sim);
            (Box::new(Blocking(phy)), Mcu::new(self, sim, chip))
        });
    }

    /// Checks an async device driver, which `build` can make with [`Sim::block_on`].
    pub fn async_device<P: asynch::DevicePhy + 'static>(self, build: impl Fn(&Sim) -> (P, Chip)) {
        device::check(self, &|sim| {
            let (phy, chip) = build(sim);
            (Box::new(Async(phy)), Mcu::new(self, sim, chip))
        });
    }
}

const RATES: [Rate; 3] = Rate::ALL;

/// Every fixed type, and TYPE_2_V on both sides of each chip's buffer size.
fn shapes() -> impl Iterator<Item = MSequence> {
    use MSequence as S;
    let fixed = [
        S::TYPE_0,
        S::TYPE_1_1,
        S::TYPE_1_2,
        S::TYPE_1_V8,
        S::TYPE_1_V32,
        S::TYPE_2_1,
        S::TYPE_2_2,
        S::TYPE_2_3,
        S::TYPE_2_4,
        S::TYPE_2_5,
        S::TYPE_2_6,
    ];
    let variable = [
        (1, 13, 12),
        (1, 14, 0),
        (1, 0, 13),
        (2, 10, 7),
        (8, 1, 1),
        (2, 32, 32),
        (32, 32, 32),
    ];
    fixed.into_iter().chain(
        variable
            .into_iter()
            .flat_map(|(od, i, o)| S::type_2_v(od, i, o)),
    )
}

/// A message whose data follows from `salt`.
fn message(sequence: MSequence, mc: Mc, salt: u8) -> Vec<u8> {
    let mut octets: Vec<u8> = (0..sequence.message_len(mc) as u8)
        .map(|at| at.wrapping_mul(29).wrapping_add(salt))
        .collect();
    Message::seal(&mut octets, sequence, mc).expect("the buffer has the message's length");
    octets
}

/// A reply whose data follows from all of `message`, so that it fits no other; with CKS unsealed.
fn answer(sequence: MSequence, message: &[u8]) -> Vec<u8> {
    let salt = message.iter().fold(0_u8, |salt, octet| {
        salt.wrapping_mul(31).wrapping_add(*octet)
    });
    let data = 1..sequence.reply_len(Mc(message[0])) as u8;
    data.map(|at| at.wrapping_mul(53).wrapping_add(salt))
        .chain([salt & 0xC0])
        .collect()
}

/// [`answer`] as it crosses the wire.
fn sealed_answer(sequence: MSequence, message: &[u8]) -> Vec<u8> {
    let mut octets = answer(sequence, message);
    iolink_phy::Reply::seal(&mut octets).expect("a reply has its CKS");
    octets
}
