//! The simulator's core, tried with a toy chip.

mod chip_faults;
mod every_chip;
mod mcus;
mod pins;
mod spi;
mod trace;
mod uart;
mod waveform;
mod wire;

use iolink_sim::model::{Context, Model, Spec};
use iolink_sim::{Chip, Pin, Sim, ViolationKind};

/// A byte that the toy chip forbids.
const FORBIDDEN: u8 = 0xEE;
/// A byte that the toy chip answers with its FIFO count, which is 5.
const COUNT: u8 = 0x0C;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Seen {
    Reset,
    Select,
    Byte(u8),
    Deselect,
    Timer(usize),
    Pin(Pin, bool),
    Conditions(u32, i32),
}

/// Notes all that happens to it and answers each byte with its complement. With an address, it
/// does so only if a transaction begins with that. Timer 0 asserts IRQ, and any other lets go.
#[derive(Default)]
struct Toy {
    address: Option<u8>,
    active_high: bool,
    first: Option<u8>,
    seen: Vec<(u64, Seen)>,
}

impl Model for Toy {
    fn spec(&self) -> Spec {
        Spec {
            name: "toy",
            ports: 1,
            max_spi_hz: 8_000_000,
        }
    }

    fn irq_active_high(&self) -> bool {
        self.active_high
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        self.seen.push((cx.now(), Seen::Reset));
    }

    fn select(&mut self, cx: &mut Context<'_>) {
        self.first = None;
        self.seen.push((cx.now(), Seen::Select));
    }

    fn exchange(&mut self, cx: &mut Context<'_>, mosi: u8) -> Option<u8> {
        self.seen.push((cx.now(), Seen::Byte(mosi)));
        if mosi == FORBIDDEN {
            cx.violation(ViolationKind::Register, "forbidden byte");
        }
        let first = *self.first.get_or_insert(mosi);
        let miso = if mosi == COUNT {
            cx.reported_count(5)
        } else {
            !mosi
        };
        self.address
            .is_none_or(|address| address == first)
            .then_some(miso)
    }

    fn deselect(&mut self, cx: &mut Context<'_>) {
        self.seen.push((cx.now(), Seen::Deselect));
    }

    fn timer(&mut self, cx: &mut Context<'_>, id: usize) {
        self.seen.push((cx.now(), Seen::Timer(id)));
        cx.set_pin(Pin::Irq, (id == 0) == self.active_high);
    }

    fn pin_changed(&mut self, cx: &mut Context<'_>, pin: Pin, high: bool) {
        self.seen.push((cx.now(), Seen::Pin(pin, high)));
    }

    fn conditions_changed(&mut self, cx: &mut Context<'_>) {
        self.seen.push((
            cx.now(),
            Seen::Conditions(cx.supply_mv(), cx.temperature_c()),
        ));
    }
}

/// A simulation with one toy chip, whose power-on reset is already forgotten.
fn toy() -> (Sim, Chip<Toy>) {
    let sim = Sim::new(1);
    let chip = sim.add(Toy::default());
    assert_eq!(timed(&chip), [(0, Seen::Reset)]);
    (sim, chip)
}

/// Takes what a toy chip has noted.
fn timed(chip: &Chip<Toy>) -> Vec<(u64, Seen)> {
    chip.with(|toy, _| std::mem::take(&mut toy.seen))
}

fn seen(chip: &Chip<Toy>) -> Vec<Seen> {
    timed(chip).into_iter().map(|(_, seen)| seen).collect()
}
