//! The logic-level pins between chips and MCUs.

use std::fmt;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, Waker};

use embedded_hal::digital::{self, ErrorType, InputPin, OutputPin, StatefulOutputPin};
use embedded_hal_async::digital::Wait;

use crate::Pin;
use crate::queue::Event;
use crate::waveform::Signal;
use crate::world::{Core, World, enlist};

impl Pin {
    fn mask(self) -> u128 {
        let (first, number, count) = match self {
            Self::Tx(port) => (0, port, 8),
            Self::Rx(port) => (8, port, 8),
            Self::Wake(port) => (16, port, 8),
            Self::Irq => (24, 0, 1),
            Self::TxEn(port) => (32, port, 8),
            Self::Other(number) => (64, number, 64),
        };
        assert!(number < count, "there is no pin {self:?}");
        1 << (first + number)
    }
}

/// The pins that rest high.
const REST: u128 = u32::MAX as u128;

#[derive(Default)]
pub(crate) struct Pins {
    irq_active_high: bool,
    /// The pins that are not at rest.
    active: u128,
    /// The pins that the model has driven.
    outputs: u128,
    /// The inputs that something outside the chip is wired to.
    connected: u128,
    nets: Vec<usize>,
    /// Outputs, each with the chip and the input that it drives.
    links: Vec<(Pin, usize, Pin)>,
}

impl Pins {
    pub(crate) fn new(irq_active_high: bool) -> Self {
        Self {
            irq_active_high,
            ..Self::default()
        }
    }

    fn is_active_high_irq(&self, pin: Pin) -> bool {
        self.irq_active_high && pin == Pin::Irq
    }

    pub(crate) fn level(&self, pin: Pin) -> bool {
        ((self.active ^ REST) & pin.mask() != 0) != self.is_active_high_irq(pin)
    }

    pub(crate) fn is_connected(&self, pin: Pin) -> bool {
        self.connected & pin.mask() != 0
    }

    /// Returns whether the level changed.
    fn set(&mut self, pin: Pin, high: bool) -> bool {
        let changed = self.level(pin) != high;
        if changed {
            self.active ^= pin.mask();
        }
        changed
    }
}

/// One or more outputs on one MCU input.
pub(crate) struct Net {
    members: Vec<(usize, Pin)>,
    /// The level that any one member can force, and that asks for an interrupt.
    asserted: bool,
    high: bool,
    /// The falling and the rising edges that the MCU has noticed.
    edges: [u64; 2],
    waiters: Vec<Waker>,
}

impl World {
    pub(crate) fn output_level(&self, chip: usize, pin: Pin) -> bool {
        let state = &self.chips[chip];
        state
            .faults
            .irq
            .filter(|_| pin == Pin::Irq)
            .unwrap_or_else(|| state.pins.level(pin))
    }

    fn net_level(&self, members: &[(usize, Pin)], asserted: bool) -> bool {
        let forces = |&(chip, pin): &(usize, Pin)| self.output_level(chip, pin) == asserted;
        members.iter().any(forces) == asserted
    }

    pub(crate) fn set_output(&mut self, chip: usize, pin: Pin, high: bool) {
        let pins = &mut self.chips[chip].pins;
        pins.outputs |= pin.mask();
        if pins.set(pin, high) {
            self.refresh_outputs(chip);
        }
    }

    pub(crate) fn rest_outputs(&mut self, chip: usize) {
        let pins = &mut self.chips[chip].pins;
        pins.active &= !pins.outputs;
        self.refresh_outputs(chip);
    }

    /// Passes the levels of a chip's outputs on to all that they drive.
    pub(crate) fn refresh_outputs(&mut self, chip: usize) {
        self.record(Signal::Irq(chip), self.output_level(chip, Pin::Irq));
        let mut missed = false;
        for index in 0..self.chips[chip].pins.nets.len() {
            let net = self.chips[chip].pins.nets[index];
            let high = self.net_level(&self.nets[net].members, self.nets[net].asserted);
            let net = &mut self.nets[net];
            if std::mem::replace(&mut net.high, high) == high {
                continue;
            }
            if high == net.asserted
                && self.chips[chip].faults.miss_edge
                && net.members.contains(&(chip, Pin::Irq))
            {
                missed = true;
            } else {
                net.edges[usize::from(high)] += 1;
                net.waiters.drain(..).for_each(Waker::wake);
            }
        }
        self.chips[chip].faults.miss_edge &= !missed;
        for index in 0..self.chips[chip].pins.links.len() {
            let (output, to, input) = self.chips[chip].pins.links[index];
            self.set_input(to, input, self.output_level(chip, output));
        }
    }

    fn set_input(&mut self, chip: usize, pin: Pin, high: bool) {
        if self.chips[chip].pins.set(pin, high) {
            self.after(0, Event::Pin { chip, pin, high });
        }
    }

    pub(crate) fn connect_input(&mut self, chip: usize, pin: Pin) {
        let pins = &mut self.chips[chip].pins;
        if !pins.is_connected(pin) {
            pins.connected |= pin.mask();
            let high = pins.level(pin);
            self.after(0, Event::Pin { chip, pin, high });
        }
    }

    pub(crate) fn link(&mut self, from: usize, output: Pin, to: usize, input: Pin) {
        self.connect_input(to, input);
        self.chips[from].pins.links.push((output, to, input));
        self.refresh_outputs(from);
    }
}

/// An injected [`ChipFault::PinError`](crate::ChipFault::PinError).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinError;

impl fmt::Display for PinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("injected pin error")
    }
}

impl std::error::Error for PinError {}

impl digital::Error for PinError {
    fn kind(&self) -> digital::ErrorKind {
        digital::ErrorKind::Other
    }
}

/// A chip's output as the MCU reads it: an `InputPin` and a `Wait`.
#[derive(Clone)]
pub struct ChipOutput {
    core: Rc<Core>,
    net: usize,
}

/// A chip's input as the MCU drives it: an `OutputPin`.
#[derive(Clone)]
pub struct ChipInput {
    pub(crate) core: Rc<Core>,
    pub(crate) chip: usize,
    pub(crate) pin: Pin,
}

crate::opaque_debug!(ChipOutput, ChipInput);

impl ChipOutput {
    pub(crate) fn new(core: Rc<Core>, members: Vec<(usize, Pin)>) -> Self {
        let mut world = core.world();
        let known = world.nets.iter().position(|net| net.members == members);
        let net = known.unwrap_or_else(|| {
            let asserted = members
                .iter()
                .all(|&(chip, pin)| world.chips[chip].pins.is_active_high_irq(pin));
            let (net, high) = (world.nets.len(), world.net_level(&members, asserted));
            members
                .iter()
                .for_each(|&(chip, _)| world.chips[chip].pins.nets.push(net));
            world.nets.push(Net {
                members,
                asserted,
                high,
                edges: [0; 2],
                waiters: Vec::new(),
            });
            net
        });
        drop(world);
        Self { core, net }
    }

    /// This output and `other` on one line, which is low while either is; or high while either
    /// is, if both are active-high interrupt pins.
    #[must_use]
    pub fn wired_or(&self, other: &Self) -> Self {
        let members = [self.net, other.net].map(|net| self.core.world().nets[net].members.clone());
        Self::new(self.core.clone(), members.concat())
    }

    /// The level, as a probe would show it: no injected pin error gets in the way.
    pub fn level(&self) -> bool {
        self.core.spin();
        self.core.world().nets[self.net].high
    }

    fn access(&self) -> Result<(), PinError> {
        self.core.spin();
        let mut world = self.core.world();
        let mut fails = false;
        for index in 0..world.nets[self.net].members.len() {
            let chip = world.nets[self.net].members[index].0;
            fails |= world.pin_fails(chip);
        }
        if fails { Err(PinError) } else { Ok(()) }
    }

    /// Waits until `done`, which is given the level and whether it fell and rose meanwhile.
    async fn wait(&self, done: impl Fn(bool, [bool; 2]) -> bool) {
        let before = self.core.world().nets[self.net].edges;
        poll_fn(|cx| {
            let net = &mut self.core.world().nets[self.net];
            if done(net.high, [0, 1].map(|edge| net.edges[edge] != before[edge])) {
                return Poll::Ready(());
            }
            enlist(&mut net.waiters, cx.waker());
            Poll::Pending
        })
        .await;
    }

    /// Waits until the pin is at the level at which its chip interrupts.
    pub fn asserted(&self) -> impl Future<Output = ()> {
        let level = self.core.world().nets[self.net].asserted;
        self.level_is(level)
    }

    fn level_is(&self, high: bool) -> impl Future<Output = ()> {
        self.wait(move |level, edges| level == high || edges[usize::from(high)])
    }

    async fn checked(&self, wait: impl Future<Output = ()>) -> Result<(), PinError> {
        self.access()?;
        wait.await;
        Ok(())
    }
}

impl ErrorType for ChipOutput {
    type Error = PinError;
}

impl InputPin for ChipOutput {
    fn is_high(&mut self) -> Result<bool, PinError> {
        self.access().map(|()| self.level())
    }

    fn is_low(&mut self) -> Result<bool, PinError> {
        self.is_high().map(|high| !high)
    }
}

impl Wait for ChipOutput {
    async fn wait_for_high(&mut self) -> Result<(), PinError> {
        self.checked(self.level_is(true)).await
    }

    async fn wait_for_low(&mut self) -> Result<(), PinError> {
        self.checked(self.level_is(false)).await
    }

    async fn wait_for_rising_edge(&mut self) -> Result<(), PinError> {
        self.checked(self.wait(|_, [_, rose]| rose)).await
    }

    async fn wait_for_falling_edge(&mut self) -> Result<(), PinError> {
        self.checked(self.wait(|_, [fell, _]| fell)).await
    }

    async fn wait_for_any_edge(&mut self) -> Result<(), PinError> {
        self.checked(self.wait(|_, [fell, rose]| fell || rose))
            .await
    }
}

impl ErrorType for ChipInput {
    type Error = PinError;
}

impl OutputPin for ChipInput {
    fn set_low(&mut self) -> Result<(), PinError> {
        self.set_state(false.into())
    }

    fn set_high(&mut self) -> Result<(), PinError> {
        self.set_state(true.into())
    }

    fn set_state(&mut self, state: digital::PinState) -> Result<(), PinError> {
        self.core.spin();
        self.core.change(|world| {
            if world.pin_fails(self.chip) {
                return Err(PinError);
            }
            world.set_input(self.chip, self.pin, state.into());
            Ok(())
        })
    }
}

impl StatefulOutputPin for ChipInput {
    fn is_set_high(&mut self) -> Result<bool, PinError> {
        Ok(self.core.world().chips[self.chip].pins.level(self.pin))
    }

    fn is_set_low(&mut self) -> Result<bool, PinError> {
        self.is_set_high().map(|high| !high)
    }
}
