//! What `size` and `bench` share. A program of the `images` crate is first run here, against a chip
//! model and a scripted peer, and recorded; QEMU then replays that on the linked image.

pub mod image;
pub mod limits;
pub mod peer;
pub mod programs;
pub mod qemu;
pub mod recorder;
pub mod report;
mod watched;

use std::fmt;

use iolink_sim::{Sim, chips};

use programs::chips::{Cce4510, Cce4510Device, Cce4511, Hmt7748, L6364, Max14819};
use programs::{device, driver, master};
use recorder::Recorder;
use watched::Watched;

/// The options of both commands.
#[derive(clap::Args)]
#[group(skip)]
pub struct Options {
    /// Measures this chip alone.
    #[arg(long, ignore_case = true)]
    pub chip: Option<Chip>,
    /// Rewrites the tables in docs/performance.md.
    #[arg(long, conflicts_with = "chip")]
    pub write_docs: bool,
}

impl Options {
    pub fn includes(&self, chip: Chip) -> bool {
        self.chip.is_none_or(|only| only == chip)
    }

    /// The chosen chips in each role that they have, with each of `kinds`.
    pub fn programs(&self, kinds: &[Kind]) -> Vec<Program> {
        let devices = [Chip::L6364, Chip::Hmt7748, Chip::Cce4510].map(|chip| (chip, Role::Device));
        let masters =
            [Chip::Max14819, Chip::Cce4510, Chip::Cce4511].map(|chip| (chip, Role::Master));
        let chosen = devices
            .into_iter()
            .chain(masters)
            .filter(|&(chip, _)| self.includes(chip));
        chosen
            .flat_map(|(chip, role)| kinds.iter().map(move |&kind| Program { chip, role, kind }))
            .collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Chip {
    Max14819,
    Cce4510,
    Cce4511,
    L6364,
    Hmt7748,
}

impl Chip {
    pub const fn ports(self) -> usize {
        match self {
            Self::Cce4511 => 4,
            Self::Max14819 | Self::Cce4510 => 2,
            Self::L6364 | Self::Hmt7748 => 1,
        }
    }

    pub const fn max_spi_hz(self) -> u32 {
        match self {
            Self::Max14819 => max14819::MAX_SPI_HZ,
            Self::Cce4510 => cce4510::MAX_SPI_HZ,
            Self::Cce4511 => cce4511::MAX_SPI_HZ,
            Self::L6364 => l6364::MAX_SPI_HZ,
            Self::Hmt7748 => hmt7748::MAX_SPI_HZ,
        }
    }

    /// Adds its model, on a board that allows the top SPI clock.
    pub fn add_to(self, sim: &Sim) -> iolink_sim::Chip {
        match self {
            Self::Max14819 => sim.add(chips::Max14819::new()).erased(),
            Self::Cce4510 => sim.add(chips::Cce4510::new()).erased(),
            Self::Cce4511 => {
                let mut board = chips::Cce4511Board::default();
                board.vddio_mv = 5000;
                sim.add(chips::Cce4511::new().on_board(board)).erased()
            }
            Self::L6364 => sim.add(chips::DualPhy::l6364()).erased(),
            Self::Hmt7748 => sim.add(chips::DualPhy::hmt7748()).erased(),
        }
    }
}

impl fmt::Display for Chip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Master,
    Device,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The blocking driver with no stack.
    Driver,
    Blocking,
    Async,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A binary of the `images` crate. It displays as that binary's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Program {
    pub chip: Chip,
    pub role: Role,
    pub kind: Kind,
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}-{}-{}",
            self.chip.to_string().to_lowercase(),
            self.role,
            self.kind
        )
    }
}

type Entry = fn(&'static Recorder) -> Option<()>;

impl Program {
    /// The same program, built for the host.
    fn entry(self) -> Entry {
        macro_rules! master {
            ($chip:ident) => {
                [
                    driver::master::<_, $chip>,
                    master::blocking::<_, $chip, { Chip::$chip.ports() }>,
                    master::asynch::<_, $chip, { Chip::$chip.ports() }>,
                ]
            };
        }
        macro_rules! device {
            ($chip:ident) => {
                [
                    driver::device::<_, $chip>,
                    device::blocking::<_, Watched<$chip>>,
                    device::asynch::<_, Watched<$chip>>,
                ]
            };
        }
        let entries: [Entry; 3] = match (self.chip, self.role) {
            (Chip::Max14819, _) => master!(Max14819),
            (Chip::Cce4510, Role::Master) => master!(Cce4510),
            (Chip::Cce4511, _) => master!(Cce4511),
            (Chip::Cce4510, Role::Device) => device!(Cce4510Device),
            (Chip::L6364, _) => device!(L6364),
            (Chip::Hmt7748, _) => device!(Hmt7748),
        };
        entries[self.kind as usize]
    }
}
