//! The CCE4510: its SPI, its control registers and its interrupt logic.

mod options;
mod port;
mod registers;

pub use options::{Cce4510Board, Cce4510Readings};

use self::port::Port;
use self::registers::*;
use super::cce::{Monitors, Window, flag, junk, timer};
use crate::model::{Context, Model, Pin, Spec};
use crate::{Frame, MS, US, ViolationKind};

const PORTS: usize = 2;
const OSCILLATOR_START: u64 = 30 * MS;
/// A byte at the lowest SPI clock, 1 MHz.
const SLOWEST_BYTE: u64 = 8 * US;

/// What the next byte on MOSI is.
#[derive(Clone, Copy, Debug)]
enum Spi {
    Deaf,
    Command {
        status: u8,
    },
    Data {
        address: u8,
        first: bool,
        /// For a read, the value that is being shifted out.
        reading: Option<u8>,
    },
}

/// A model of the Creative Chips CCE4510, after its datasheet, version 1.3. Each of its two ports
/// can be a master or a device.
///
/// The model has not been compared with silicon. [`Cce4510Readings`] lists the points that the
/// datasheet leaves open, and [`Cce4510Board`] describes the circuit around the chip. Each port
/// has the pins [`Pin::Tx`] (also SYNC), [`Pin::TxEn`], [`Pin::Rx`] (also CYCT) and
/// [`sdx`](Self::sdx); INTX is [`Pin::Irq`]. To synchronize several chips, write SYNC over a
/// [shared select](crate::SpiBus::shared_select) or [link](crate::Sim::link) their pins.
/// Methods panic for a port above 1.
///
/// # Violations
/// - A transaction of one byte, or with a clock below 1 MHz.
/// - A write to a reserved or read-only register, a 1 in a reserved bit, MODE 3, CYCT.BASE 3, or a
///   length or level out of range. The write is lost.
/// - Data written while COM is 0.
///
/// Seeded junk comes from reserved registers, from FHD when empty, and on MISO during a write. An
/// octet that arrives during a read of the empty buffer is lost.
///
/// # Assumed
/// - The detected rate is in MODE, although section 5.5.1 says CFG. DRV 0 drives nothing.
/// - The buffers hold whole messages, CKS included, and there is room for 66 octets of output.
/// - Further bytes of a transaction go to the same register, whichever it is.
/// - In mode 1 the interrupt clears when STAT is addressed, which is after the status byte.
/// - A timeout comes half a bit after its limit. A framing error, and a full input buffer, make a
///   message erroneous.
/// - The wake-up pulse takes 80 µs, and 31 bit times precede each probe. A pulse of 75 to 85 µs
///   from the far end sets WURQ when it ends.
/// - Driving CQ against the far end is an overload, as a short is. With external sensing, an
///   overload at CQ or at L+ starts the timers of both protections.
/// - CQ works whether or not the gate is on. Changing FHC.MAS resets the frame handler.
///
/// # Not modelled
/// Input thresholds, the current sink, the CLK and CLK_EN pins, and the single edges of a frame at
/// the RXD pin.
#[derive(Debug)]
pub struct Cce4510 {
    readings: Cce4510Readings,
    board: Cce4510Board,
    immediate_reply: bool,
    ports: [Port; PORTS],
    spi: Spi,
    /// When the SPI byte under way began, and the shortest byte of this transaction.
    byte_began: u64,
    shortest_byte: u64,
    running_at: u64,
    monitors: Monitors,
    stat: u8,
    smsk: u8,
    prot: u8,
    int: u8,
}

impl Default for Cce4510 {
    fn default() -> Self {
        Self::new()
    }
}

impl Cce4510 {
    /// The TEMP pin, high while the die is too hot.
    pub const TEMP: Pin = Pin::Other(PORTS);

    /// A chip with the default readings on the default board.
    pub fn new() -> Self {
        Self::with_readings(Cce4510Readings::default())
    }

    /// A chip that plays `readings`.
    pub fn with_readings(readings: Cce4510Readings) -> Self {
        Self::after_reset(readings, Cce4510Board::default())
    }

    /// The same chip on another board.
    #[must_use]
    pub fn on_board(self, board: Cce4510Board) -> Self {
        Self {
            immediate_reply: self.immediate_reply,
            ..Self::after_reset(self.readings, board)
        }
    }

    /// The same chip, but a device's reply starts with its first octet, as section 5.2.3.3 has it.
    /// By default it waits until a bit time after the message, since section 5.2.3 says that the
    /// chip keeps the standard's timing. This is no drawn reading: firmware takes no virtual time,
    /// so at COM3 it would be early where a real MCU is not.
    #[must_use]
    pub fn with_immediate_reply(mut self) -> Self {
        self.immediate_reply = true;
        self
    }

    fn after_reset(readings: Cce4510Readings, board: Cce4510Board) -> Self {
        Self {
            readings,
            board,
            immediate_reply: false,
            ports: std::array::from_fn(|index| Port::new(index, readings, board)),
            spi: Spi::Deaf,
            byte_began: 0,
            shortest_byte: 0,
            running_at: 0,
            monitors: Monitors::default(),
            stat: 0x64,
            smsk: 0,
            prot: 0x07,
            int: 0,
        }
    }

    /// A port's SDX pin, low while a short is detected.
    pub const fn sdx(port: usize) -> Pin {
        Pin::Other(port)
    }

    /// The value of a register, with no side effect and with 0 for junk.
    pub fn register(&self, address: u8) -> u8 {
        if let Some((port, register)) = channel_register(address) {
            return self.ports[port].peek(register);
        }
        match address {
            STAT => self.stat,
            SMSK => self.smsk,
            PROT => self.alarms() << 4 | self.prot,
            INT => flag(self.sources_in_int(), self.int),
            REV => REVISION,
            _ => 0,
        }
    }

    /// Whether a port's L+ switch conducts.
    pub fn gate_on(&self, port: usize) -> bool {
        self.ports[port].gate.on
    }

    /// The current that a port's LED sinks at the virtual time `now`, in mA: 0, 5 or 10.
    pub fn led_ma(&self, port: usize, now: u64) -> u8 {
        let port = &self.ports[port];
        flag(
            port.led.is_on(now),
            if port.has(CFG, ILED) { 10 } else { 5 },
        )
    }

    /// How many octets written to a port's FHD or UART register were ignored since reset.
    pub fn ignored_writes(&self, port: usize) -> u64 {
        self.ports[port].channel.ignored_writes
    }

    /// TEMP, VCCH and VCCL, in the places of their protection bits.
    fn alarms(&self) -> u8 {
        let Monitors { low, high, hot } = self.monitors;
        flag(hot, 4) | flag(high, 2) | flag(low, 1)
    }

    fn sources_in_int(&self) -> bool {
        self.int & IMODE != 0 || self.readings.sources_in_mode_1
    }

    /// Latches the interrupts that have occurred, and drives INTX.
    fn update_irq(&mut self, cx: &mut Context<'_>) {
        let Monitors { low, high, hot } = self.monitors;
        let (mut stat, mut masked) = (flag(hot, TEMP) | flag(!low && !high, VCCOK), 0);
        for port in &mut self.ports {
            stat |= port.stat() << (3 * port.index);
            masked |= flag(port.has(IMSK, MASK_SD), SD) << (3 * port.index);
            self.int |= u8::from(std::mem::take(&mut port.interrupt)) << port.index;
        }
        let changed = stat ^ std::mem::replace(&mut self.stat, stat);
        self.int |= flag(changed & !masked != 0, ISTAT);
        cx.set_pin(Pin::Irq, self.int & !IMODE == 0);
    }

    fn report(&mut self, cx: &mut Context<'_>, port: usize) {
        self.ports[port].report(cx);
        self.update_irq(cx);
    }

    /// The byte that a read shifts out.
    fn load(&self, cx: &mut Context<'_>, address: u8) -> u8 {
        match channel_register(address) {
            Some((port, FHD)) => self.ports[port]
                .channel
                .next_input()
                .unwrap_or_else(|| junk(cx)),
            Some((_, BLVL)) => cx.reported_count(self.register(address)),
            _ if exists(address) => self.register(address),
            _ => junk(cx),
        }
    }

    fn fetched(&mut self, address: u8) {
        match channel_register(address) {
            Some((port, FHD)) => self.ports[port].channel.drop_input(),
            Some((port, UART)) => self.ports[port].channel.uart.fetched(),
            _ => {}
        }
    }

    fn write(&mut self, cx: &mut Context<'_>, address: u8, value: u8) {
        if !may_write(address, value) {
            return cx.violation(
                ViolationKind::Register,
                format_args!("register {address:#04x} does not take {value:#04x}"),
            );
        }
        match (channel_register(address), address) {
            (Some((port, register)), _) => self.ports[port].write(cx, register, value),
            (None, SMSK) => self.smsk = value,
            (None, SYNC) => self.synchronize(cx, value),
            (None, PROT) => {
                self.prot = value & 0x07;
                self.conditions_changed(cx);
            }
            (None, _) => {
                self.int = self.int & !IMODE | value & IMODE;
                self.int &= !flag(self.sources_in_int(), value & !IMODE);
            }
        }
    }

    fn synchronize(&mut self, cx: &mut Context<'_>, value: u8) {
        let triggers = (0..4).filter(|trigger| value >> trigger & 1 == 1);
        let channels = triggers.fold(0, |channels, trigger| channels | self.smsk >> (2 * trigger));
        for port in &mut self.ports {
            if value & SYNC_PRE != 0 {
                port.led.restart_prescaler(cx.now());
            }
            if value & SYNC_LED != 0 {
                port.led.restart_sequence(cx.now());
            }
            if channels >> port.index & 1 == 1 {
                port.channel.synchronize(cx);
                port.report(cx);
            }
        }
    }
}

impl Model for Cce4510 {
    fn spec(&self) -> Spec {
        Spec {
            name: "CCE4510",
            ports: PORTS,
            max_spi_hz: 20_000_000,
        }
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        *self = Self {
            immediate_reply: self.immediate_reply,
            ..Self::after_reset(self.readings, self.board)
        };
        self.running_at = cx.now()
            + if self.readings.slow_oscillator {
                OSCILLATOR_START
            } else {
                0
            };
        for port in &mut self.ports {
            port.led.restart(cx.now());
            port.refresh(cx);
            port.interrupt = false;
        }
        self.conditions_changed(cx);
    }

    fn select(&mut self, cx: &mut Context<'_>) {
        (self.byte_began, self.shortest_byte) = (cx.now(), u64::MAX);
        if cx.now() >= self.running_at {
            self.spi = Spi::Command {
                status: self.ports[1].nibble() << 4 | self.ports[0].nibble(),
            };
        }
    }

    fn exchange(&mut self, cx: &mut Context<'_>, mosi: u8) -> Option<u8> {
        let began = std::mem::replace(&mut self.byte_began, cx.now());
        self.shortest_byte = self.shortest_byte.min(cx.now() - began);
        let (miso, address, read, first) = match self.spi {
            Spi::Deaf => return None,
            Spi::Command { status } => {
                self.ports
                    .iter_mut()
                    .for_each(|port| port.nibble_shown(status >> (4 * port.index)));
                if mosi == STAT << 1 | 1 && self.int & IMODE == 0 {
                    self.int = 0;
                }
                (status, mosi >> 1, mosi & 1 == 1, true)
            }
            Spi::Data {
                address,
                reading: Some(value),
                ..
            } => {
                self.fetched(address);
                (value, address, true, false)
            }
            Spi::Data {
                address,
                reading: None,
                ..
            } => {
                self.write(cx, address, mosi);
                (junk(cx), address, false, false)
            }
        };
        self.update_irq(cx);
        self.spi = Spi::Data {
            address,
            first,
            reading: read.then(|| self.load(cx, address)),
        };
        Some(miso)
    }

    fn deselect(&mut self, cx: &mut Context<'_>) {
        let broken = match std::mem::replace(&mut self.spi, Spi::Deaf) {
            Spi::Data { first: true, .. } => "a transaction has at least two bytes",
            Spi::Data { .. } if self.shortest_byte > SLOWEST_BYTE => "the SPI clock is below 1 MHz",
            _ => return,
        };
        cx.violation(ViolationKind::Spi, broken);
    }

    fn timer(&mut self, cx: &mut Context<'_>, id: usize) {
        self.ports[id / timer::PER_PORT].timer_elapsed(cx, id % timer::PER_PORT);
        self.update_irq(cx);
    }

    fn frame_start(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        self.ports[port].channel.frame_start(cx, frame);
        self.report(cx, port);
    }

    fn frame_end(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        self.ports[port].frame_seen(cx, frame);
        self.ports[port].channel.frame_end(cx, frame);
        if self.immediate_reply && self.ports[port].channel.setup.device {
            cx.cancel_timer(timer::id(port, timer::HOLD));
        }
        self.report(cx, port);
    }

    fn frame_sent(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        self.ports[port].frame_seen(cx, frame);
        self.ports[port].channel.frame_sent(cx);
        self.report(cx, port);
    }

    fn line_changed(&mut self, cx: &mut Context<'_>, port: usize) {
        self.ports[port].refresh(cx);
        self.update_irq(cx);
    }

    fn pin_changed(&mut self, cx: &mut Context<'_>, pin: Pin, high: bool) {
        let (Pin::Tx(port @ ..PORTS) | Pin::TxEn(port @ ..PORTS)) = pin else {
            return;
        };
        if pin == Pin::Tx(port) {
            self.ports[port].txd_changed(cx, high);
        }
        self.line_changed(cx, port);
    }

    fn uart_frame(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        self.ports[port].uart_frame(cx, frame);
        self.report(cx, port);
    }

    fn conditions_changed(&mut self, cx: &mut Context<'_>) {
        self.monitors.update(
            cx,
            Window(7_500, 8_100),
            Window(33_400, 34_000),
            Window(115, 125),
        );
        cx.set_pin(Self::TEMP, self.monitors.hot);
        let blocked = self.alarms() & self.prot != 0;
        for port in &mut self.ports {
            port.channel.stage.blocked = blocked;
            port.refresh(cx);
        }
        self.update_irq(cx);
    }
}
