//! What the author of a chip model needs: the [`Model`] trait and its [`Context`].
//!
//! A model is a state machine. The simulator calls it when something happens at its pins, and
//! it acts through the context. Calls never nest: what a model does reaches others afterwards,
//! at the same virtual instant. All times are in nanoseconds.
//! [`PlainTransceiver`](crate::chips::PlainTransceiver) is a short example.

use std::any::Any;
use std::fmt;

use crate::world::{PortId, World};
use crate::{Cause, Frame, ViolationKind};

/// The fixed facts about a chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spec {
    /// The part name, for reports.
    pub name: &'static str,
    /// How many 24 V lines can take a wire. A second line, such as DI or DIO, may be a port too.
    pub ports: usize,
    /// The fastest SPI clock the datasheet allows; 0 for a chip without SPI.
    pub max_spi_hz: u32,
}

/// A logic-level pin between a chip and its MCU. Port numbers are below 8.
///
/// Levels are electrical: `true` is high. `Irq`, `Tx`, `Rx` and `Wake` rest high, the others low;
/// but see [`Model::irq_active_high`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pin {
    /// The interrupt output.
    Irq,
    /// A port's transmit input.
    Tx(usize),
    /// A port's driver-enable input.
    TxEn(usize),
    /// A port's receive output.
    Rx(usize),
    /// A port's wake-up output.
    Wake(usize),
    /// Any other pin, numbered below 64. A model names these in constants of its own.
    Other(usize),
}

/// What an output stage does to its C/Q line between frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Drive {
    /// High impedance.
    #[default]
    Off,
    /// 24 V.
    High,
    /// 0 V.
    Low,
}

impl Drive {
    /// A push-pull stage set to `high`.
    pub const fn push_pull(high: bool) -> Self {
        if high { Self::High } else { Self::Low }
    }

    /// A high-side (PNP) stage set to `high`: it can only source.
    pub const fn high_side(high: bool) -> Self {
        if high { Self::High } else { Self::Off }
    }

    /// A low-side (NPN) stage set to `high`: it can only sink.
    pub const fn low_side(high: bool) -> Self {
        if high { Self::Off } else { Self::Low }
    }
}

/// The static state of a wire as one end sees it. Frames do not show here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// C/Q is at 24 V. A short beats the master's end, which beats the device's; an undriven
    /// line is low.
    pub high: bool,
    /// What the other end, or a short, does to C/Q.
    pub far: Drive,
    /// This end drives against the other end or a short. A device feels a wake-up pulse so.
    pub contention: bool,
    /// C/Q is shorted to a rail (`far` says which), so every frame overloads its sender.
    pub shorted: bool,
    /// L+ is switched on and not shorted.
    pub supply: bool,
    /// The current that L+ is asked for if it is on, in mA; `u32::MAX` for a short.
    pub load_ma: u32,
}

/// The behaviour of a chip. Only `spec` and `reset` are required.
///
/// A chip that has no power or is not fitted gets no calls.
#[allow(unused_variables)]
pub trait Model: Any {
    /// The fixed facts about this chip.
    fn spec(&self) -> Spec;

    /// Whether [`Pin::Irq`] is high to interrupt and rests low, against the custom.
    fn irq_active_high(&self) -> bool {
        false
    }

    /// Power-on reset: when the chip is added, when power returns, and as an injected fault.
    ///
    /// Before the call, timers are cancelled, frames cut, C/Q and L+ switched off and outputs
    /// put to rest. The remainder of an SPI transaction under way does not reach the model.
    fn reset(&mut self, cx: &mut Context<'_>);

    /// Chip select fell.
    fn select(&mut self, cx: &mut Context<'_>) {}

    /// The last bit of an SPI byte was clocked. Returns what the chip put on MISO *during* this
    /// byte, or `None` if it left MISO undriven.
    fn exchange(&mut self, cx: &mut Context<'_>, mosi: u8) -> Option<u8> {
        None
    }

    /// Chip select rose, perhaps early.
    fn deselect(&mut self, cx: &mut Context<'_>) {}

    /// A timer set with [`Context::set_timer`] ran out.
    fn timer(&mut self, cx: &mut Context<'_>, id: usize) {}

    /// The start bit of a frame from the far end began.
    fn frame_start(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {}

    /// The stop bit of a frame from the far end is over. Decode it with [`Frame::read`].
    fn frame_end(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {}

    /// The stop bit of this chip's own frame is over; it may send the next.
    fn frame_sent(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {}

    /// [`Context::line`] changed, whichever end caused it.
    fn line_changed(&mut self, cx: &mut Context<'_>, port: usize) {}

    /// The MCU or a linked chip changed an input pin, or was first wired to it.
    fn pin_changed(&mut self, cx: &mut Context<'_>, pin: Pin, high: bool) {}

    /// The MCU's UART began a frame on [`Pin::Tx`]. To pass it through, [`Context::send`] it.
    fn uart_frame(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {}

    /// [`Context::supply_mv`] or [`Context::temperature_c`] changed.
    fn conditions_changed(&mut self, cx: &mut Context<'_>) {}
}

/// A model's view of the world.
pub struct Context<'a> {
    pub(crate) world: &'a mut World,
    pub(crate) chip: usize,
}

impl Context<'_> {
    fn port(&self, port: usize) -> PortId {
        PortId {
            chip: self.chip,
            port,
        }
    }

    /// The virtual time.
    pub fn now(&self) -> u64 {
        self.world.now
    }

    /// Calls [`Model::timer`] after `delay_ns`, replacing the timer of the same `id`.
    /// Ids index a table, so keep them small.
    pub fn set_timer(&mut self, id: usize, delay_ns: u64) {
        self.set_timer_at(id, self.now().saturating_add(delay_ns));
    }

    /// As [`set_timer`](Self::set_timer), at an absolute time; at once if that has passed.
    pub fn set_timer_at(&mut self, id: usize, at: u64) {
        self.world.set_timer(self.chip, id, Some(at));
    }

    /// Stops a timer, if it runs.
    pub fn cancel_timer(&mut self, id: usize) {
        self.world.set_timer(self.chip, id, None);
    }

    /// Whether a timer runs.
    pub fn timer_running(&self, id: usize) -> bool {
        matches!(self.world.chips[self.chip].timers.get(id), Some(Some(_)))
    }

    /// Begins a frame on C/Q now, cutting one still under way. [`Model::frame_sent`] follows,
    /// wire or no wire.
    ///
    /// A frame overrides this end's own [`Drive`]. Leave that `Off` while listening: a device's
    /// frame does not get through against a master that drives.
    pub fn send(&mut self, port: usize, frame: Frame) {
        self.world.send(self.port(port), frame);
    }

    /// Cuts the frame under way, if any: it arrives broken and `frame_sent` is not called.
    pub fn abort_send(&mut self, port: usize) {
        self.world.abort_send(self.port(port));
    }

    /// Whether a frame of this chip is under way.
    pub fn sending(&self, port: usize) -> bool {
        self.world.port(self.port(port)).sending.is_some()
    }

    /// Sets the static drive of C/Q, for SIO and wake-up pulses.
    pub fn drive(&mut self, port: usize, drive: Drive) {
        self.world.drive(self.port(port), drive);
    }

    /// Switches L+. It counts only at the master's end of a wire.
    pub fn set_supply(&mut self, port: usize, on: bool) {
        self.world.set_supply(self.port(port), on);
    }

    /// The static state of a port's wire, this chip's latest drive included.
    pub fn line(&self, port: usize) -> Line {
        self.world.line(self.port(port))
    }

    /// Sets the level of an output pin. An open-drain output that lets go is high.
    pub fn set_pin(&mut self, pin: Pin, high: bool) {
        self.world.set_output(self.chip, pin, high);
    }

    /// The level of a pin.
    pub fn pin(&self, pin: Pin) -> bool {
        self.world.chips[self.chip].pins.level(pin)
    }

    /// Whether an MCU or another chip is wired to an input. If not, a pull resistor that the
    /// datasheet names decides its level.
    pub fn pin_connected(&self, pin: Pin) -> bool {
        self.world.chips[self.chip].pins.is_connected(pin)
    }

    /// Hands a frame that has just ended to the MCU's UART on [`Pin::Rx`], if there is one.
    /// Call it from `frame_end` to pass the line through, and from `frame_sent` to echo.
    pub fn uart_deliver(&mut self, port: usize, frame: Frame) {
        self.world.uart_deliver(self.port(port), frame);
    }

    /// The voltage of the chip's 24 V supply, in mV; 24 000 unless a test changed it.
    pub fn supply_mv(&self) -> u32 {
        self.world.chips[self.chip].supply_mv
    }

    /// The die temperature in °C; 25 unless a test changed it.
    pub fn temperature_c(&self) -> i32 {
        self.world.chips[self.chip].temperature_c
    }

    /// The count to report for a FIFO or buffer that holds `actual` octets: `actual`, unless an
    /// injected fault makes the chip lie. Mask it to the width of the field.
    pub fn reported_count(&mut self, actual: u8) -> u8 {
        self.world.reported_count(self.chip, actual)
    }

    /// A number from the simulation's seeded generator.
    pub fn random(&mut self) -> u64 {
        self.world.rng.u64(..)
    }

    /// Records that the firmware did what the datasheet forbids. If an injected fault misled
    /// it, the simulator puts the violation down to [`Cause::Fault`].
    pub fn violation(&mut self, kind: ViolationKind, message: impl fmt::Display) {
        self.world
            .violation(self.chip, kind, Cause::Firmware, &message);
    }

    /// Records a breach that the firmware could not prevent, such as a FIFO that the far end
    /// overran. It does not fail a test.
    pub fn provoked(&mut self, kind: ViolationKind, message: impl fmt::Display) {
        self.world
            .violation(self.chip, kind, Cause::Fault, &message);
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("chip", &self.chip)
            .field("now", &self.now())
            .finish()
    }
}
