//! The faults of a campaign, and how they are drawn.

use fastrand::Rng;
use iolink_phy::Faults;
use iolink_sim::fault::SpiPhase;
use iolink_sim::{ChipFault, Direction, Drive, MS, OctetFault, US, bit_times};

use super::Plug;
use super::setup::pick;

/// One end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The master's chip and MCU, which all ports share.
    Master,
    /// The device's.
    Device,
}

impl Side {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Master, Self::Device];
}

/// What can go wrong on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// One octet is hit, after so many others.
    Octet(Direction, u64, OctetFault),
    /// One in so many octets is hit with this fault, or with any.
    Octets(Direction, u32, Option<OctetFault>),
    /// Random frames on the idle line, so many ns apart on average.
    Noise(Direction, u64),
    /// The device sends without a pause.
    Babble,
    /// The device is pulled off.
    Unplug,
    /// A device of another type takes its place for the time.
    Stranger,
    /// The device is pulled off, and a new one of its type is plugged in at the end.
    Replacement,
    /// C/Q is shorted to a rail.
    ShortCq(Drive),
    /// L+ is shorted to ground.
    ShortSupply,
    /// The device draws 5 A.
    Surge,
    /// A fault of a chip, now.
    Chip(Side, ChipFault),
    /// A fault of a chip, after so many SPI transactions.
    ChipAt(Side, u64, ChipFault),
    /// The MCU is kept from running, so that its polls come late.
    Stall(Side),
    /// An async runner is dropped after so many waits, and run anew.
    Cancel(Side, u32),
    /// The master's application gives up its transfer.
    Abandon,
}

/// How long an electrical fault must last for every chip and driver to report it.
pub(super) const NOTICEABLE: u64 = 400 * MS;

impl Fault {
    /// Below every chip's undervoltage threshold, and above its reset.
    pub const UNDERVOLTAGE: ChipFault = ChipFault::SupplyMv(5_500);
    /// Above every chip's shutdown temperature.
    pub const OVERTEMPERATURE: ChipFault = ChipFault::TemperatureC(200);

    /// A fault and how long it lasts.
    pub(super) fn draw(rng: &mut Rng, plug: &Plug, cycle: u64) -> (Self, u64) {
        let direction = pick(rng, &[Direction::ToDevice, Direction::ToMaster]);
        let (side, baud) = (pick(rng, &Side::ALL), plug.shape.rate.baud());
        let (brief, cycles) = (rng.u64(US..4 * cycle), rng.u64(10 * cycle..300 * cycle));
        let long = rng.u64(NOTICEABLE..900 * MS);
        let middling = rng.u64(cycle..cycle + 150 * MS);
        let any = pick(rng, &[brief, brief, middling, long]);
        let (fault, length) = match rng.u8(..40) {
            0..2 => (
                Self::Octet(direction, rng.u64(..8), octet_fault(rng, baud)),
                10 * cycle,
            ),
            2..9 => (
                Self::Octets(direction, rng.u32(8..400), Some(octet_fault(rng, baud))),
                cycles,
            ),
            9..11 => (Self::Octets(direction, rng.u32(3..200), None), cycles),
            11..13 => (
                Self::Noise(direction, rng.u64(cycle / 2..20 * cycle)),
                cycles,
            ),
            13 => (Self::Babble, any),
            14 => (Self::Unplug, any),
            15 => (Self::Stranger, long),
            16 => (Self::Replacement, any),
            17 => (Self::ShortCq(pick(rng, &[Drive::Low, Drive::High])), any),
            18 => (pick(rng, &[Self::ShortSupply, Self::Surge]), any),
            19..22 => (
                Self::Stall(side),
                pick(rng, &[brief / 8, brief, brief, any]),
            ),
            22..24 => (Self::Cancel(side, rng.u32(..200)), 30 * cycle),
            24 => (Self::Abandon, 0),
            _ => {
                let (fault, length) = chip_fault(rng, any, 10 * cycle);
                match rng.u64(..16) {
                    wait @ 0..12 if length < NOTICEABLE => {
                        (Self::ChipAt(side, wait, fault), length)
                    }
                    _ => (Self::Chip(side, fault), length),
                }
            }
        };
        (fault, length.min(fault.longest()))
    }

    /// A stuck interrupt line keeps the firmware polling, which is slow to simulate.
    pub(super) fn longest(self) -> u64 {
        match self.on_chip() {
            Some((_, ChipFault::IrqStuckLow | ChipFault::IrqStuckHigh)) => 20 * MS,
            _ => 3_000 * MS,
        }
    }

    /// Whether both can be at work on one port.
    pub(super) fn goes_with(self, other: Self) -> bool {
        !(self.moves_the_plug() && other.moves_the_plug())
    }

    fn moves_the_plug(self) -> bool {
        matches!(self, Self::Unplug | Self::Stranger | Self::Replacement)
    }

    pub(super) fn on_chip(self) -> Option<(Side, ChipFault)> {
        match self {
            Self::Chip(side, fault) | Self::ChipAt(side, _, fault) => Some((side, fault)),
            _ => None,
        }
    }

    /// Whether it strikes what all ports share.
    pub(super) fn is_common(self) -> bool {
        matches!(
            self,
            Self::Stall(Side::Master) | Self::Cancel(Side::Master, _)
        ) || matches!(self.on_chip(), Some((Side::Master, _)))
    }

    /// The flag that it must raise, and where.
    pub(super) fn flag(self) -> Option<(Side, Faults)> {
        match (self, self.on_chip()) {
            (Self::ShortSupply | Self::Surge, _) => {
                Some((Side::Master, Faults::SUPPLY_OVERCURRENT))
            }
            (_, Some((side, ChipFault::SupplyMv(_)))) => Some((side, Faults::CHIP_UNDERVOLTAGE)),
            (_, Some((side, ChipFault::TemperatureC(_)))) => Some((side, Faults::OVERTEMPERATURE)),
            _ => None,
        }
    }

    /// Whether it leaves a chip's monitors, and the driver's view of them, at work.
    pub(super) fn spares_the_monitors(self) -> bool {
        match self.on_chip() {
            Some((_, fault)) => {
                !matches!(
                    fault,
                    ChipFault::Reset
                        | ChipFault::BrownOut(_)
                        | ChipFault::NotFitted
                        | ChipFault::MisoStuck(_)
                ) && self.flag().is_none()
            }
            None => {
                !self.moves_the_plug() && self.flag().is_none() && !matches!(self, Self::Stall(_))
            }
        }
    }

    /// The row of the report, and whether the simulator counts the fault by itself.
    pub(super) fn name(self) -> (&'static str, bool) {
        let name = match self {
            Self::Octet(_, _, fault) | Self::Octets(_, _, Some(fault)) => fault.name(),
            Self::Chip(_, fault) | Self::ChipAt(_, _, fault) => fault.name(),
            Self::Octets(..) => "mixed octet faults",
            Self::Noise(..) => "noise",
            Self::Babble => "babbling device",
            Self::Unplug => "unplugged",
            Self::ShortCq(_) => "C/Q short",
            Self::ShortSupply => "L+ short",
            Self::Surge => "L+ surge",
            Self::Stranger => return ("different device", false),
            Self::Replacement => return ("replaced device", false),
            Self::Stall(_) => return ("late poll", false),
            Self::Cancel(..) => return ("dropped runner", false),
            Self::Abandon => return ("dropped transfer", false),
        };
        (name, true)
    }
}

fn octet_fault(rng: &mut Rng, baud: u32) -> OctetFault {
    match rng.u8(..8) {
        0 | 1 => {
            OctetFault::FlipBits((0..rng.u8(1..=4)).fold(0, |mask, _| mask | 1 << rng.u8(..9)))
        }
        2 => OctetFault::Parity,
        3 => OctetFault::Framing,
        4 => OctetFault::Lose,
        5 => OctetFault::Add(rng.u8(..)),
        6 => OctetFault::Delay(bit_times(rng.u64(1..=60), baud)),
        _ => OctetFault::Truncate,
    }
}

/// A fault that lasts for `any`, or one that is over at once but may wait `soon` for its moment.
fn chip_fault(rng: &mut Rng, any: u64, soon: u64) -> (ChipFault, u64) {
    match rng.u8(..17) {
        0 | 1 => (ChipFault::Reset, soon),
        2 => (ChipFault::BrownOut(any), any),
        3 => (ChipFault::NotFitted, any),
        4 => (Fault::UNDERVOLTAGE, any),
        5 => (Fault::OVERTEMPERATURE, any),
        6 | 7 => (ChipFault::MisoStuck(pick(rng, &[0x00, 0xFF])), any),
        8 => (
            pick(rng, &[ChipFault::IrqStuckLow, ChipFault::IrqStuckHigh]),
            any,
        ),
        9 => (ChipFault::IrqEdgeMissed, soon),
        10 => (
            ChipFault::CountStuck(pick(rng, &[0, 1, 2, 3, 15, 64, 255])),
            any,
        ),
        11 => (ChipFault::CountOffBy(pick(rng, &[-2, -1, 1, 2])), any),
        12 => (ChipFault::PinError(rng.u32(..8)), soon),
        _ => {
            let bytes = SpiPhase::Bytes(rng.u8(1..6).into());
            let phase = pick(
                rng,
                &[SpiPhase::Before, SpiPhase::Middle, SpiPhase::After, bytes],
            );
            (ChipFault::SpiError(phase), soon)
        }
    }
}
