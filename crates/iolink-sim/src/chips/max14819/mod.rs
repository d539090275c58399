//! The MAX14819 and MAX14819A dual IO-Link master transceivers.

mod channel;
mod common;
mod fifo;
mod framer;
mod line;
mod readings;
mod regs;
mod supply;
mod wake;

use channel::{Channel, Port, Timer};
use common::Common;
pub use readings::Max14819Readings;
use regs::*;

use crate::model::{Context, Model, Pin, Spec};
use crate::{Frame, ViolationKind};

/// A strict model of the MAX14819 or MAX14819A, written from the datasheet and never compared
/// with silicon.
///
/// Ports 0 and 1 are C/Q and L+ of channels A and B, and [`DI`](Self::DI) names the ports of
/// the two digital inputs. [`Pin::Irq`] is active low. [`Pin::Tx`], [`Pin::TxEn`] and
/// [`Pin::Rx`] serve an external UART. By default the chip has SPI address 0, a 14.7456 MHz
/// crystal and 15 mΩ sense resistors, which limit L+ to 1 A.
///
/// # Violations
/// - Writing the FIFO, CQSend or EstCom without FramerEn; an external UART with it.
/// - Overrunning the transmit FIFO, adding to a kept message, or completing a message that is
///   already on its way while InsChks is set.
/// - Using the framer with the transmitter enabled, with no clock selected, with the wrong
///   ClkDiv, or with time base 11; IO-Link with IEC3Th, or an external UART without PushPul.
/// - A wake-up with Tx or TxEn set; a message, WuPuls or TxEn during EstCom.
/// - XtalEn together with ExtClkEn.
/// - Reading RevID during communication. Any read of it takes a byte from channel A's FIFO.
///
/// # Undefined values
/// These are seeded junk: an empty receive FIFO, the latched L+ flags after a reset, and
/// ExtClkMis for the first 100 ms. A FIFO read while a reply arrives takes the count so far
/// and then the octets, which a later read misses.
///
/// # Open points
/// [`Max14819Readings`] lists and switches them. The layout of the command and status bytes
/// stands in the datasheet's figures; it is taken from public drivers, for the status byte from
/// one. The pauses within EstCom are the standard's. Thresholds and times are typical values.
///
/// # Not modelled
/// Analogue levels, glitch filters, propagation delays and reverse polarity; the strength of
/// the far end (any opposing drive is an overload); heating by the chip's own load; capacitive
/// loads on L+; V5 and VL apart from reset; the crystal's start-up time; and the true rate on a
/// wrong clock, which is played as 10 % slow.
///
/// # Example
/// ```
/// use embedded_hal::spi::SpiDevice;
/// use iolink_sim::Sim;
/// use iolink_sim::chips::{Max14819, Max14819Readings};
///
/// let sim = Sim::new(7);
/// let chip = sim.add(Max14819::new().with_readings(Max14819Readings::from_seed(7)));
/// chip.spi().write(&[0x0E, 0x02]).unwrap(); // LEDCtrl: LEDEn1A
/// assert_eq!(chip.with(|model, _| model.leds()), [true, false, false, false]);
/// ```
#[derive(Debug)]
pub struct Max14819 {
    common: Common,
    channels: [Channel; 2],
    /// The command byte of the open transaction, with the register that comes next.
    command: Option<u8>,
    last_mosi: u8,
    /// IRQ in bit 4 and the four LED pins below it, as last set; 1 is asserted.
    outputs: u8,
}

impl Default for Max14819 {
    fn default() -> Self {
        Self::new()
    }
}

impl Max14819 {
    /// The ports of DIA and DIB.
    pub const DI: [usize; 2] = [2, 3];
    /// RXRDY/LD1 of each channel, active low.
    pub const LD1: [Pin; 2] = [Pin::Other(0), Pin::Other(2)];
    /// RXERR/LD2 of each channel, active low.
    pub const LD2: [Pin; 2] = [Pin::Other(1), Pin::Other(3)];
    /// LIA and LIB, the inverse of DIA and DIB.
    pub const LI: [Pin; 2] = [Pin::Other(4), Pin::Other(5)];
    /// The clock input. High stands for a running 3.6864 MHz clock.
    pub const CLKI: Pin = Pin::Other(6);
    /// The clock output, high while it runs. Link it to another chip's [`CLKI`](Self::CLKI).
    pub const CLKO: Pin = Pin::Other(7);

    /// A MAX14819.
    pub fn new() -> Self {
        Self {
            common: Common {
                crystal_hz: Some(14_745_600),
                sense_mohm: 15,
                ..Common::default()
            },
            channels: Default::default(),
            command: None,
            last_mosi: 0,
            outputs: 0,
        }
    }

    /// A MAX14819A.
    pub fn new_a() -> Self {
        let mut chip = Self::new();
        chip.common.variant_a = true;
        chip
    }

    /// Straps A1 and A0.
    ///
    /// # Panics
    /// If `address` is above 3.
    pub fn with_address(mut self, address: u8) -> Self {
        assert!(address < 4, "a MAX14819's address is 0 to 3");
        self.common.address = address;
        self
    }

    /// Fits another crystal, or none.
    pub fn with_crystal_hz(mut self, hz: Option<u32>) -> Self {
        self.common.crystal_hz = hz;
        self
    }

    /// Fits other sense resistors on L+; 0 counts as 1.
    pub fn with_sense_mohm(mut self, mohm: u32) -> Self {
        self.common.sense_mohm = mohm.max(1);
        self
    }

    /// Chooses how the open points are played.
    pub fn with_readings(mut self, readings: Max14819Readings) -> Self {
        self.common.readings = readings;
        self
    }

    /// A register's value, without the side effects of a read. The FIFOs and Trigger give 0.
    pub fn register(&self, address: u8) -> u8 {
        let common = &self.common;
        match address {
            INTERRUPT => common.interrupt,
            INTERRUPT_EN => common.interrupt_en,
            LED_CTRL => common.led_ctrl,
            DRVR_CURR_LIM => common.drvr_curr_lim,
            CLOCK => common.clock_register(),
            STATUS => common.status,
            REV_ID if common.variant_a => 0x0E,
            REV_ID => 0x0A,
            _ => self.channels[usize::from(address & 1)].peek(address & !1),
        }
    }

    /// Whether LEDs on LD1A, LD2A, LD1B and LD2B are lit.
    pub fn leds(&self) -> [bool; 4] {
        [0, 1, 2, 3].map(|pin| self.common.leds() >> pin & 1 != 0)
    }

    /// The voltages of L+A and L+B, in mV.
    pub fn l_plus_mv(&self) -> [u32; 2] {
        self.channels
            .each_ref()
            .map(|channel| channel.supply.output_mv)
    }

    /// Sets the current that loads on CQA and CQB draw while the line is driven; 0 at first.
    /// More than the nominal value of CL is an overload.
    pub fn set_cq_loads_ma(&mut self, cx: &mut Context<'_>, ma: [u32; 2]) {
        self.common.cq_load_ma = ma;
        self.on_both(cx, |port| port.update_line());
    }

    fn port<'a, 'w>(&'a mut self, cx: &'a mut Context<'w>, n: usize) -> Port<'a, 'w> {
        Port {
            n,
            ch: &mut self.channels[n],
            chip: &mut self.common,
            cx,
        }
    }

    /// Lets channel `n` act, then shows the outcome on the pins.
    fn on(&mut self, cx: &mut Context<'_>, n: usize, act: impl FnOnce(&mut Port<'_, '_>)) {
        act(&mut self.port(cx, n));
        self.update_outputs(cx);
    }

    fn on_both(&mut self, cx: &mut Context<'_>, act: impl Fn(&mut Port<'_, '_>)) {
        self.on(cx, 0, &act);
        self.on(cx, 1, &act);
    }

    fn update_outputs(&mut self, cx: &mut Context<'_>) {
        let outputs = u8::from(self.common.irq()) << 4 | self.common.leds();
        if outputs != self.outputs {
            self.outputs = outputs;
            let pins = [
                Self::LD1[0],
                Self::LD2[0],
                Self::LD1[1],
                Self::LD2[1],
                Pin::Irq,
            ];
            for (bit, pin) in pins.into_iter().enumerate() {
                cx.set_pin(pin, outputs >> bit & 1 == 0);
            }
        }
    }

    fn status_byte(&self, cx: &mut Context<'_>) -> u8 {
        let common = &self.common;
        let mut status = u8::from(common.irq()) << 4;
        for (n, channel) in self.channels.iter().enumerate() {
            if channel.msg_ctrl & R_MESSG_RDY_EN != 0 {
                let flag = |bit: u8| u8::from(common.interrupt & bit << n != 0);
                status |= (flag(RX_ERROR) << 1 | flag(RX_DATA_RDY)) << (2 * n);
            }
        }
        if common.readings.status_top_bits_are_junk {
            status |= cx.random() as u8 & 0xE0;
        }
        status
    }

    fn read(&mut self, cx: &mut Context<'_>, address: u8) -> u8 {
        let value = self.register(address);
        match address {
            INTERRUPT if self.common.readings.interrupt_read_clears_ready => {
                self.common.interrupt = 0
            }
            INTERRUPT => self.common.interrupt &= RX_DATA_RDY | RX_DATA_RDY << 1,
            STATUS => self.common.status &= 0x0F,
            CLOCK => return self.common.read_clock(cx),
            REV_ID => {
                self.on_both(cx, |port| {
                    if port.framer_busy() || port.running(Timer::Cycle) {
                        port.violation(ViolationKind::Sequence, "RevID read during communication");
                    }
                });
                self.channels[0].rx.pop();
            }
            INTERRUPT_EN | LED_CTRL | TRIGGER | DRVR_CURR_LIM => {}
            _ => return self.port(cx, usize::from(address & 1)).read(address & !1),
        }
        value
    }

    fn write(&mut self, cx: &mut Context<'_>, address: u8, value: u8) {
        match address {
            INTERRUPT_EN => self.common.interrupt_en = value,
            LED_CTRL => self.common.led_ctrl = value,
            TRIGGER => self.on_both(cx, |port| port.trigger(value)),
            DRVR_CURR_LIM => {
                self.common.drvr_curr_lim = value;
                self.on_both(cx, |port| port.update_line());
            }
            CLOCK => {
                if value & XTAL_EN != 0 && value & EXT_CLK_EN != 0 {
                    cx.violation(ViolationKind::Register, "XtalEn and ExtClkEn are both set");
                }
                self.common.clock = value & !EXT_CLK_MIS;
                self.update_clock(cx);
                self.on_both(cx, |port| port.update_line());
            }
            INTERRUPT | STATUS | REV_ID => {}
            _ => self
                .port(cx, usize::from(address & 1))
                .write(address & !1, value),
        }
    }

    fn update_clock(&mut self, cx: &mut Context<'_>) {
        self.common.clock_in = cx.pin(Self::CLKI);
        cx.set_pin(
            Self::CLKO,
            self.common.clock & CLK_O_EN != 0 && self.common.clock_is_accurate(),
        );
    }
}

impl Model for Max14819 {
    fn spec(&self) -> Spec {
        let name = if self.common.variant_a {
            "MAX14819A"
        } else {
            "MAX14819"
        };
        Spec {
            name,
            ports: 4,
            max_spi_hz: 20_000_000,
        }
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        let Common {
            readings,
            variant_a,
            address,
            crystal_hz,
            sense_mohm,
            cq_load_ma,
            ..
        } = self.common;
        let reset_at = cx.now();
        self.common = Common {
            readings,
            variant_a,
            address,
            crystal_hz,
            sense_mohm,
            cq_load_ma,
            reset_at,
            ..Common::default()
        };
        (self.command, self.outputs) = (None, u8::MAX);
        self.update_clock(cx);
        self.common.monitor(cx);
        self.on_both(cx, |port| port.reset());
    }

    fn exchange(&mut self, cx: &mut Context<'_>, mosi: u8) -> Option<u8> {
        let previous = std::mem::replace(&mut self.last_mosi, mosi);
        let addressed = self.command.unwrap_or(mosi) >> 5 & 3 == self.common.address;
        let Some(command) = self.command else {
            self.command = Some(mosi);
            return addressed.then(|| self.status_byte(cx));
        };
        let (reading, address) = (command & 0x80 != 0, command & 0x1F);
        if address >= INTERRUPT {
            self.command = Some(command & 0xE0 | (address + 1) & 0x1F);
        }
        if !reading && (addressed || address == TRIGGER) {
            self.write(cx, address, mosi);
        }
        let miso = addressed.then(|| match reading {
            true => self.read(cx, address),
            false if self.common.readings.writes_echo => previous,
            false => cx.random() as u8,
        });
        self.update_outputs(cx);
        miso
    }

    fn deselect(&mut self, _: &mut Context<'_>) {
        self.command = None;
        for channel in &mut self.channels {
            (channel.written, channel.discarding) = (0, false);
        }
    }

    fn timer(&mut self, cx: &mut Context<'_>, id: usize) {
        self.on(cx, id % 2, |port| port.timer(Timer::ALL[id / 2]));
    }

    fn frame_start(&mut self, cx: &mut Context<'_>, port: usize, _: Frame) {
        if port < 2 {
            self.port(cx, port).frame_start();
        }
    }

    fn frame_end(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        if port < 2 {
            self.on(cx, port, |port| {
                let frame = port.through_inverter(frame);
                port.cx.uart_deliver(port.n, frame);
                port.frame_end(frame);
            });
        }
    }

    fn frame_sent(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        self.on(cx, port, |port| port.frame_sent(frame));
    }

    fn line_changed(&mut self, cx: &mut Context<'_>, port: usize) {
        self.on(cx, port % 2, |port| {
            port.update_supply();
            port.update_line();
        });
    }

    fn pin_changed(&mut self, cx: &mut Context<'_>, _: Pin, _: bool) {
        self.update_clock(cx);
        self.on_both(cx, |port| port.update_line());
    }

    fn uart_frame(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        if port < 2 {
            self.port(cx, port).uart_frame(frame);
        }
    }

    fn conditions_changed(&mut self, cx: &mut Context<'_>) {
        self.common.monitor(cx);
        self.line_changed(cx, 0);
        self.line_changed(cx, 1);
    }
}
