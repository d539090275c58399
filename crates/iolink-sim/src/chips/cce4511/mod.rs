//! The CCE4511: its control registers, monitors and interrupt line.

mod options;
mod port;
mod registers;
mod spi;
mod startup;
mod supply;

pub use options::{Cce4511Board, Cce4511Readings};

use self::port::{Port, Surroundings};
use self::registers::*;
use self::spi::Spi;
use super::cce::{Monitors, Window, flag, junk, timer};
use crate::model::{Context, Drive, Model, Pin, Spec};
use crate::{Frame, MS, US, ViolationKind};

const PORTS: usize = 4;
const READY_TIMER: usize = timer::id(PORTS, 0);
const INITIALIZATION: u64 = 30 * US;
const OSCILLATOR_START: u64 = 2 * MS;
/// Below this VS, VDDA is too low and the logic is held in reset.
const VDDA_LOW_MV: u32 = 4_560;

/// One of a port's two LED outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cce4511Led {
    /// The LEDxA pin.
    A,
    /// The LEDxB pin.
    B,
}

/// What an LED output does at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cce4511LedOutput {
    /// The current that it sinks, in mA; 0 in the dark parts of its sequence.
    pub current_ma: u8,
    /// The PWM duty cycle, in tenths of a percent.
    pub duty_permille: u16,
}

/// A model of the Renesas CCE4511, a master with four ports, after its datasheet, revision 1.01.
///
/// The model has not been compared with silicon. [`Cce4511Readings`] lists the points that the
/// datasheet leaves open, and [`Cce4511Board`] describes the circuit around the chip. Each port has the
/// pins [`Pin::Tx`], [`Pin::TxEn`], [`Pin::Rx`] and [`Cce4511::sdx`]; INTX is [`Pin::Irq`].
///
/// A port is dead until GTEN has been set for 1 ms, since LP feeds its CQ stage. Methods panic for
/// a port above 3.
///
/// # Violations
/// - A 1 in a reserved bit or register, MODE 3, CYCT.BASE 3, ADDR_MODE 3, VMON_VDDD cleared.
/// - VDDD_LDO_DIS on a board that does not supply VDDD.
/// - A write to a channel before CHIP_READY; the write is lost.
/// - Data written while COM is 0.
/// - A master octet that comes over one bit time late, and an offset above the cycle time.
///
/// A write that the datasheet says is ignored is no violation; [`Cce4511::ignored_writes`] counts
/// those to FHD and UART. What it calls undefined is seeded junk: reserved bits, SIO_RXD outside
/// SIO mode, MISO during a write, the CQ flags of a port without LP, and FHD when empty. An octet
/// that arrives during a read of the empty buffer is lost.
///
/// # Assumed
/// - SKIP leaves the cycle timer running, as Table 13 and two sections say; one sentence in
///   section 4.5.7 says otherwise.
/// - A timeout comes half a bit after its limit, and a framing error counts as a parity error.
/// - The wake-up pulse takes 80 µs, and 31 bit times precede each probe.
/// - A ready pulse takes 500 to 1000 µs, and the wake-up follows after 50 µs. The datasheet
///   leaves these figures to the IO-Link Safety specification.
/// - A device that drives CQ against the port overloads it, as a short does.
///
/// # Not modelled
/// Slew rates, input thresholds and delays, the current sink, the CQ current limit, pad strength,
/// the least width of a synchronization pulse, and the single edges of a frame at the RXD pin.
/// The registers for these keep their values.
#[derive(Debug)]
pub struct Cce4511 {
    readings: Cce4511Readings,
    board: Cce4511Board,
    ports: [Port; PORTS],
    spi: Spi,
    monitors: Monitors,
    held_in_reset: bool,
    prot: u8,
    int_src_env: u8,
    int_en_env: u8,
    monitor_en: u8,
    cfg: u8,
    flag_env: u8,
}

impl Default for Cce4511 {
    fn default() -> Self {
        Self::new()
    }
}

impl Cce4511 {
    /// A chip with the default [`Cce4511Readings`] on the default [`Cce4511Board`].
    pub fn new() -> Self {
        Self::with_readings(Cce4511Readings::default())
    }

    /// A chip that plays `readings`.
    pub fn with_readings(readings: Cce4511Readings) -> Self {
        Self::after_reset(readings, Cce4511Board::default())
    }

    /// The same chip on another board.
    #[must_use]
    pub fn on_board(self, board: Cce4511Board) -> Self {
        Self::after_reset(self.readings, board)
    }

    fn after_reset(readings: Cce4511Readings, board: Cce4511Board) -> Self {
        Self {
            readings,
            board,
            ports: std::array::from_fn(|index| Port::new(index, readings, board)),
            spi: Spi::Deaf,
            monitors: Monitors::default(),
            held_in_reset: false,
            prot: 0xFF,
            int_src_env: 0,
            int_en_env: 0,
            monitor_en: 0xFF,
            cfg: 0x03,
            flag_env: 0,
        }
    }

    /// A port's SDX pin.
    pub const fn sdx(port: usize) -> Pin {
        Pin::Other(port)
    }

    /// The value of a register, with no side effect and with 0 for junk.
    pub fn register(&self, address: u8) -> u8 {
        if let Some((port, register)) = channel_register(address) {
            return self.ports[port].peek(register);
        }
        match address {
            REV => REVISION,
            PROT => self.prot,
            INT_SRC_ENV => self.int_src_env,
            INT_EN_ENV => self.int_en_env,
            MONITOR_EN => self.monitor_en,
            CFG => self.cfg,
            FLAG_ENV => self.flag_env,
            _ => 0,
        }
    }

    /// Whether a port's LP switch conducts.
    pub fn gate_on(&self, port: usize) -> bool {
        self.ports[port].gate.on
    }

    /// What an LED output does at the virtual time `now`.
    pub fn led(&self, port: usize, led: Cce4511Led, now: u64) -> Cce4511LedOutput {
        const DUTY: [u16; 16] = [
            10, 14, 18, 25, 34, 46, 63, 86, 110, 160, 220, 290, 400, 540, 740, 1000,
        ];
        let port = &self.ports[port];
        let drive = port.registers[LDRV_A + led as usize];
        Cce4511LedOutput {
            current_ma: flag(port.leds[led as usize].is_on(now), 2 * (drive >> 4).min(10)),
            duty_permille: DUTY[usize::from(drive & 0x0F)],
        }
    }

    /// How many octets written to a port's FHD or UART register were ignored since reset.
    pub fn ignored_writes(&self, port: usize) -> u64 {
        self.ports[port].channel.ignored_writes
    }

    /// Lets VDDA and VDDIO dip for long enough to be flagged, but not to reset the logic.
    pub fn dip_logic_supplies(&mut self, cx: &mut Context<'_>) {
        self.int_src_env |= VDDA_UV | flag(self.monitor_en & VMON_VDDIO != 0, VDDIO_UV);
        self.update_irq(cx);
    }

    fn restart(&mut self, cx: &mut Context<'_>, ready_after_ns: u64) {
        *self = Self::after_reset(self.readings, self.board);
        (0..=READY_TIMER).for_each(|id| cx.cancel_timer(id));
        for port in &mut self.ports {
            cx.abort_send(port.index);
            cx.drive(port.index, Drive::Off);
            port.leds.iter_mut().for_each(|led| led.restart(cx.now()));
        }
        self.held_in_reset = cx.supply_mv() < VDDA_LOW_MV;
        if !self.held_in_reset {
            cx.set_timer(READY_TIMER, ready_after_ns);
        }
        self.refresh_monitors(cx);
    }

    fn refresh_monitors(&mut self, cx: &mut Context<'_>) {
        let cool = if self.cfg & TSD_HYST_EN != 0 {
            140
        } else {
            151
        };
        self.monitors.update(
            cx,
            Window(7_600, 7_800),
            Window(36_800, 37_000),
            Window(cool, 150),
        );
        let Monitors { low, high, hot } = self.monitors;
        let watch_vs = self.monitor_en & VMON_VS != 0;
        let flags = flag(high && watch_vs, VS_OV)
            | flag(low && watch_vs, VS_UV)
            | flag(hot && self.monitor_en & MON_TSD != 0, T_HIGH);
        self.int_src_env |= flags & !self.flag_env;
        self.flag_env = flags;
        for port in &mut self.ports {
            let prot = self.prot >> (2 * port.index);
            port.surroundings = Surroundings {
                disabled: flags
                    & (VS_UV | flag(prot & 1 != 0, VS_OV) | flag(prot & 2 != 0, T_HIGH))
                    != 0,
                vs_low: low,
                vs_high: high,
                lp_monitored: self.monitor_en & VMON_LP0 << port.index != 0,
            };
            port.refresh(cx);
        }
        self.update_irq(cx);
    }

    fn update_irq(&self, cx: &mut Context<'_>) {
        let active =
            self.int_src_env & self.int_en_env != 0 || self.ports.iter().any(Port::interrupt);
        cx.set_pin(Pin::Irq, !active);
    }

    /// The byte that a read shifts out.
    fn load(&mut self, cx: &mut Context<'_>, address: u8) -> u8 {
        let value = self.register(address);
        let undefined = match channel_register(address) {
            Some((_, BLVL)) => return cx.reported_count(value),
            Some((port, register)) => self.ports[port].undefined_bits(register),
            None => 0,
        };
        match undefined | reserved_bits(address) {
            0 => value,
            undefined => value & !undefined | junk(cx) & undefined,
        }
    }

    /// The side effects of a read. A flag that rose while `value` was shifted out stays.
    fn fetched(&mut self, cx: &mut Context<'_>, address: u8, value: u8) {
        match channel_register(address) {
            Some((port, register)) => self.ports[port].fetched(cx, register, value),
            None if address == INT_SRC_ENV => self.int_src_env &= !value,
            None => {}
        }
    }

    fn write(&mut self, cx: &mut Context<'_>, address: u8, value: u8) {
        let reserved = reserved_bits(address);
        if value & reserved != 0 {
            cx.violation(
                ViolationKind::Register,
                format_args!("{value:#04x} sets reserved bits of register {address:#04x}"),
            );
        }
        let value = value & !reserved;
        match channel_register(address) {
            Some(_) if self.cfg & CHIP_READY == 0 => cx.violation(
                ViolationKind::Sequence,
                format_args!("register {address:#04x} written before CHIP_READY"),
            ),
            Some((port, register)) => self.ports[port].write(cx, register, value),
            None => self.write_control(cx, address, value),
        }
    }

    fn write_control(&mut self, cx: &mut Context<'_>, address: u8, value: u8) {
        match address {
            PROT => self.prot = value,
            INT_EN_ENV => self.int_en_env = value,
            LED_SYNC => {
                for bit in (0..8).filter(|bit| value >> bit & 1 == 1) {
                    self.ports[bit % PORTS].leds[bit / PORTS].restart(cx.now());
                }
            }
            SYNC => {
                return self.synchronize(cx, |port| {
                    value >> port.index & 1 == 1 && port.has(FHC, SYNC_INT_EN)
                });
            }
            MONITOR_EN => {
                if value & VMON_VDDD == 0 {
                    cx.violation(ViolationKind::Register, "VMON_VDDD is for factory use only");
                }
                self.monitor_en = value | VMON_VDDD;
            }
            CFG if value & CHIP_RESET != 0 => return self.restart(cx, INITIALIZATION),
            CFG => {
                if value & VDDD_LDO_DIS != 0 && self.board.vddio_mv >= 2_250 {
                    cx.violation(
                        ViolationKind::Electrical,
                        "VDDD_LDO_DIS needs VDDD supplied from outside",
                    );
                }
                self.cfg = self.cfg & CHIP_READY | value & !CHIP_READY;
            }
            _ => {}
        }
        self.refresh_monitors(cx);
    }

    fn synchronize(&mut self, cx: &mut Context<'_>, chosen: impl Fn(&Port) -> bool) {
        for port in self.ports.iter_mut().filter(|port| chosen(port)) {
            port.channel.synchronize(cx);
            port.report(cx);
        }
    }

    fn report(&mut self, cx: &mut Context<'_>, port: usize) {
        self.ports[port].report(cx);
        self.update_irq(cx);
    }
}

impl Model for Cce4511 {
    fn spec(&self) -> Spec {
        let megahertz = match self.board.vddio_mv {
            ..2_250 => 15,
            2_250..3_000 => 22,
            3_000..4_500 => 27,
            _ => 32,
        };
        Spec {
            name: "CCE4511",
            ports: PORTS,
            max_spi_hz: megahertz * 1_000_000,
        }
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        let oscillator = if self.readings.slow_oscillator {
            OSCILLATOR_START
        } else {
            0
        };
        self.restart(cx, oscillator + INITIALIZATION);
    }

    fn select(&mut self, cx: &mut Context<'_>) {
        if !self.held_in_reset {
            self.begin_spi_frame(cx);
        }
    }

    fn exchange(&mut self, cx: &mut Context<'_>, mosi: u8) -> Option<u8> {
        let miso = self.spi_byte(cx, mosi);
        self.update_irq(cx);
        miso
    }

    fn deselect(&mut self, _: &mut Context<'_>) {
        self.spi = Spi::Deaf;
    }

    fn timer(&mut self, cx: &mut Context<'_>, id: usize) {
        match self.ports.get_mut(id / timer::PER_PORT) {
            Some(port) => port.timer_elapsed(cx, id % timer::PER_PORT),
            None => self.cfg |= CHIP_READY,
        }
        self.update_irq(cx);
    }

    fn frame_start(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        self.ports[port].channel.frame_start(cx, frame);
        self.report(cx, port);
    }

    fn frame_end(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        self.ports[port].frame_seen(cx, frame);
        self.ports[port].channel.frame_end(cx, frame);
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
        let (Pin::Tx(index @ ..PORTS) | Pin::TxEn(index @ ..PORTS)) = pin else {
            return;
        };
        if pin == Pin::Tx(index) {
            self.synchronize(cx, |port| {
                let source = usize::from(port.registers[FHC] >> 1 & 3);
                port.has(FHC, SYNC_EXT_EN)
                    && source == index
                    && port.has(FHC, SYNC_SRC_EDGE) == high
            });
        }
        self.line_changed(cx, index);
    }

    fn uart_frame(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        if self.ports[port].pins_drive(cx) {
            self.ports[port].channel.pass_through(cx, frame);
            self.report(cx, port);
        }
    }

    fn conditions_changed(&mut self, cx: &mut Context<'_>) {
        if self.held_in_reset || cx.supply_mv() < VDDA_LOW_MV {
            self.reset(cx);
        } else {
            self.refresh_monitors(cx);
        }
    }
}
