//! Faults to inject. They are the same for every chip.
//!
//! | where | how |
//! |---|---|
//! | octets on the wire | [`OctetFault`] with [`Wire::inject`](crate::Wire::inject) or [`inject_randomly`](crate::Wire::inject_randomly) |
//! | the cable and the load | [`Wire`](crate::Wire): `noise`, `babble`, `unplug`, `plug`, `short_cq`, `short_supply`, `surge` |
//! | the chip, its SPI and its pins | [`ChipFault`] with [`Chip::inject`](crate::Chip::inject) or [`inject_before`](crate::Chip::inject_before) |
//! | a cancelled call | [`drop_at_await`] |
//! | a late poll, a clock that wraps | [`Clock::sleep`](crate::Clock::sleep), [`Clock::with_offset_us`](crate::Clock::with_offset_us) |

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use crate::queue::Event;
use crate::world::World;

/// What happens to one octet on a wire. A *burst* is a message or a reply: one sender's octets
/// up to a pause of more than 8 bit times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OctetFault {
    /// Flips the data bits set in bits 0 to 7 of the mask, and the parity bit for bit 8.
    /// An even number of flips gets past the parity check.
    FlipBits(u16),
    /// Flips the parity bit.
    Parity,
    /// Breaks the stop bit.
    Framing,
    /// The octet does not arrive.
    Lose,
    /// This extra octet follows it, and the rest of the burst moves back to make room.
    Add(u8),
    /// The octet and the rest of its burst arrive this many ns late.
    Delay(u64),
    /// The octet and the rest of its burst do not arrive.
    Truncate,
}

impl OctetFault {
    /// Any fault, with at most three flipped bits or a delay of at most 40 bit times.
    pub(crate) fn random(rng: &mut fastrand::Rng, baud: u32) -> Self {
        match rng.u8(..7) {
            0 => Self::FlipBits((0..rng.u8(1..=3)).fold(0, |mask, _| mask | 1 << rng.u8(..9))),
            1 => Self::Parity,
            2 => Self::Framing,
            3 => Self::Lose,
            4 => Self::Add(rng.u8(..)),
            5 => Self::Delay(crate::bit_times(rng.u64(1..=40), baud)),
            _ => Self::Truncate,
        }
    }

    /// Its name in [`Sim::faults_injected`](crate::Sim::faults_injected).
    pub fn name(self) -> &'static str {
        match self {
            Self::FlipBits(_) => "flipped bits",
            Self::Parity => "parity error",
            Self::Framing => "framing error",
            Self::Lose => "lost octet",
            Self::Add(_) => "extra octet",
            Self::Delay(_) => "late octet",
            Self::Truncate => "truncation",
        }
    }
}

/// How far a failing SPI transaction gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SpiPhase {
    /// The chip sees nothing.
    Before,
    /// The chip sees the first half of the bytes, rounded up.
    Middle,
    /// The chip sees this many bytes, or all if there are fewer.
    Bytes(usize),
    /// The chip sees all the bytes.
    After,
}

/// A fault of a chip or of its link to the MCU. One that is not over by itself lasts until
/// [`Chip::clear_faults`](crate::Chip::clear_faults).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChipFault {
    /// The chip resets.
    Reset,
    /// The chip has no power for this many ns, and then resets.
    BrownOut(u64),
    /// The chip is not there: MISO reads 0x00 and its outputs rest. It comes back reset.
    NotFitted,
    /// The 24 V supply is at this many mV.
    SupplyMv(u32),
    /// The die is at this many °C.
    TemperatureC(i32),
    /// Every byte on MISO reads as this. The chip still hears MOSI.
    MisoStuck(u8),
    /// The interrupt pin is stuck low.
    IrqStuckLow,
    /// The interrupt pin is stuck high.
    IrqStuckHigh,
    /// The next edge that asserts the interrupt pin wakes nobody; its level still shows.
    IrqEdgeMissed,
    /// FIFO and buffer counts read as this.
    CountStuck(u8),
    /// FIFO and buffer counts are off by this.
    CountOffBy(i8),
    /// The next SPI transaction fails. What it read is lost: its buffers hold random bytes.
    SpiError(SpiPhase),
    /// After this many good accesses to the chip's pins, one fails and has no effect.
    PinError(u32),
}

impl ChipFault {
    /// Its name in [`Sim::faults_injected`](crate::Sim::faults_injected).
    pub fn name(self) -> &'static str {
        match self {
            Self::Reset => "chip reset",
            Self::BrownOut(_) => "brown-out",
            Self::NotFitted => "chip not fitted",
            Self::SupplyMv(_) => "supply voltage",
            Self::TemperatureC(_) => "temperature",
            Self::MisoStuck(_) => "MISO stuck",
            Self::IrqStuckLow | Self::IrqStuckHigh => "IRQ stuck",
            Self::IrqEdgeMissed => "IRQ edge missed",
            Self::CountStuck(_) | Self::CountOffBy(_) => "false FIFO count",
            Self::SpiError(_) => "SPI error",
            Self::PinError(_) => "pin error",
        }
    }
}

#[derive(Default)]
pub(crate) struct ChipFaults {
    /// Faults, each with the number of transactions still to go before it.
    pub(crate) planned: Vec<(u64, ChipFault)>,
    pub(crate) miso: Option<u8>,
    pub(crate) irq: Option<bool>,
    pub(crate) miss_edge: bool,
    pub(crate) spi_error: Option<SpiPhase>,
    pin_error: Option<u32>,
    count: Option<ChipFault>,
    absent: bool,
    dark_until: u64,
    misled_until: u64,
}

impl ChipFaults {
    pub(crate) fn allow_power(&self, now: u64) -> bool {
        !self.absent && now >= self.dark_until
    }

    /// Whether the firmware may have a wrong picture of the chip through no fault of its own.
    pub(crate) fn misleads(&self, now: u64) -> bool {
        self.miso.is_some() || now < self.misled_until
    }

    pub(crate) fn pending(&self) -> bool {
        !self.planned.is_empty()
            || self.miss_edge
            || self.spi_error.is_some()
            || self.pin_error.is_some()
    }
}

impl World {
    /// Starts the time in which a chip's violations are put down to a fault.
    pub(crate) fn mislead(&mut self, chip: usize) {
        self.chips[chip].faults.misled_until = self.now.saturating_add(self.fault_grace.max(1));
    }

    pub(crate) fn inject(&mut self, chip: usize, fault: ChipFault) {
        self.count_fault(fault.name());
        let state = &mut self.chips[chip];
        match fault {
            ChipFault::Reset => self.black_out(chip, 0),
            ChipFault::BrownOut(ns) => self.black_out(chip, ns),
            ChipFault::NotFitted => {
                state.faults.absent = true;
                self.halt(chip);
            }
            ChipFault::SupplyMv(mv) => {
                state.supply_mv = mv;
                self.after(0, Event::Conditions { chip });
            }
            ChipFault::TemperatureC(celsius) => {
                state.temperature_c = celsius;
                self.after(0, Event::Conditions { chip });
            }
            ChipFault::MisoStuck(byte) => state.faults.miso = Some(byte),
            ChipFault::IrqStuckLow | ChipFault::IrqStuckHigh => {
                state.faults.irq = Some(fault == ChipFault::IrqStuckHigh);
                self.refresh_outputs(chip);
            }
            ChipFault::IrqEdgeMissed => state.faults.miss_edge = true,
            ChipFault::CountStuck(_) | ChipFault::CountOffBy(_) => state.faults.count = Some(fault),
            ChipFault::SpiError(phase) => state.faults.spi_error = Some(phase),
            ChipFault::PinError(after) => state.faults.pin_error = Some(after),
        }
    }

    fn black_out(&mut self, chip: usize, ns: u64) {
        let until = &mut self.chips[chip].faults.dark_until;
        *until = self.now.saturating_add(ns).max(*until);
        self.halt(chip);
        self.mislead(chip);
        self.after(ns, Event::Power { chip });
    }

    /// Injects the faults that were planned for the transaction that now begins.
    pub(crate) fn inject_planned(&mut self, chip: usize) {
        let mut planned = std::mem::take(&mut self.chips[chip].faults.planned);
        planned.retain_mut(|(wait, fault)| {
            let Some(less) = wait.checked_sub(1) else {
                self.inject(chip, *fault);
                return false;
            };
            *wait = less;
            true
        });
        self.chips[chip].faults.planned = planned;
    }

    pub(crate) fn clear_chip_faults(&mut self, chip: usize) {
        if self.chips[chip].faults.miso.is_some() {
            self.mislead(chip);
        }
        let state = &mut self.chips[chip];
        state.faults = ChipFaults {
            misled_until: state.faults.misled_until,
            ..Default::default()
        };
        (state.supply_mv, state.temperature_c) = (24_000, 25);
        self.refresh_outputs(chip);
        self.after(0, Event::Power { chip });
        self.after(0, Event::Conditions { chip });
    }

    pub(crate) fn reported_count(&mut self, chip: usize, actual: u8) -> u8 {
        let reported = match self.chips[chip].faults.count {
            Some(ChipFault::CountStuck(count)) => count,
            Some(ChipFault::CountOffBy(error)) => actual.saturating_add_signed(error),
            _ => actual,
        };
        if reported != actual {
            self.mislead(chip);
        }
        reported
    }

    /// Counts an access to one of a chip's pins, and returns whether it fails.
    pub(crate) fn pin_fails(&mut self, chip: usize) -> bool {
        let wait = &mut self.chips[chip].faults.pin_error;
        let fails = *wait == Some(0);
        *wait = wait.and_then(|wait| wait.checked_sub(1));
        if fails {
            self.mislead(chip);
        }
        fails
    }
}

/// Runs `call`, but drops it when it has to wait for the `n`th time, counted from 0. Gives `None`
/// if it was dropped. An async SPI transaction waits once for its chip select and once a byte.
///
/// Raise `n` until the result is `Some`, and the call has been cancelled at every point.
pub async fn drop_at_await<F: Future>(mut n: usize, call: F) -> Option<F::Output> {
    let mut call = pin!(call);
    poll_fn(|cx| match call.as_mut().poll(cx) {
        Poll::Ready(output) => Poll::Ready(Some(output)),
        Poll::Pending if n == 0 => Poll::Ready(None),
        Poll::Pending => {
            n -= 1;
            Poll::Pending
        }
    })
    .await
}
