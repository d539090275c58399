//! The L6364 and HMT7748 device transceivers, which share one design.

mod guard;
mod outputs;
mod power;
mod readings;
mod registers;
mod regs;
mod uart;

use guard::{Guard, Policy};
pub use power::Converter;
pub use readings::DualPhyReadings;
use registers::Registers;
use regs::{HMT7748, INT, L6364, Part, RST};
use uart::Uart;

use crate::model::{Context, Model, Pin, Spec};
use crate::{Frame, ViolationKind};

/// The port of C/Q.
const CQ: usize = 0;

mod timer {
    pub const SILENCE: usize = 0;
    pub const TRANSMIT: usize = 1;
    pub const PULSE: usize = 2;
    pub const CQ_GUARD: usize = 3;
    pub const DIO_GUARD: usize = 4;
}

/// An open SPI transaction.
#[derive(Clone, Copy, Debug)]
enum Access {
    /// Before the address byte, with STATUS as it was when chip select fell.
    Address(u8),
    Data {
        write: bool,
        address: u8,
    },
}

/// A strict model of the L6364 or the HMT7748, written from their datasheets and never compared
/// with silicon.
///
/// Port 0 is C/Q and port [`DIO`](Self::DIO) the second line. [`Pin::Irq`] is INT, active
/// *high*. In transparent mode [`Pin::Tx`]`(0)` stands for MOSI and [`Pin::Rx`]`(0)` for MISO
/// between SPI accesses; an access during a frame breaks it. A supply below 2.5 V holds the chip
/// in power-on reset.
///
/// A wake-up pulse against a driven output sets SSC, like any short. Outside SIO mode the UART
/// takes it for a frame and reports an error.
///
/// The chips differ in their undervoltage thresholds, in what feeds the 5 V regulator, in LINK2,
/// and in [`read_frees_buffer`](DualPhyReadings::read_frees_buffer).
///
/// # Violations
/// - HS and LS both set where each closes its switch; one alone in transparent IO-Link mode.
/// - A reserved OD1 or OD2.
/// - Writing the buffer while DAT is clear, except after LINK2:SND; there, writing an octet
///   that has already left.
/// - A CKS whose checksum field is not written as zero.
/// - In transparent mode, driving after a cleared short before data or t_RESTART.
/// - With [`with_5v_load`](Self::with_5v_load), a VSET too low for the 5 V regulator.
///
/// # Undefined values
/// These are seeded junk: CNT and the buffer while DAT is clear, addresses with no register,
/// and all but RST in power-on reset. Writes to read-only bits and such addresses do nothing,
/// since bursts cross them.
///
/// # Open points
/// [`DualPhyReadings`] lists and switches them. The state diagrams, some field positions and
/// the formulas for TEMP and TH stand only in figures: the model follows the prose, and takes
/// the rest from one public driver. N_RETRY = 2 is taken as two attempts in all, since a third
/// would outlast a wake-up pulse. SSC clears when the output is tried again or valid data comes.
///
/// # Not modelled
/// Analogue levels, RF, glitch filters and the PLL; the strength of the far end (any opposing
/// drive is a short); frames tripping the protection of an SIO output; frames on DIO in JOIN
/// mode; SPI traffic as the MCU's UART sees it on MISO; ramps and loads of the supplies; the
/// length of power-on reset; self-heating.
///
/// # Example
/// ```
/// use embedded_hal::spi::SpiDevice;
/// use iolink_sim::chips::DualPhy;
/// use iolink_sim::{COM2, Sim};
///
/// let sim = Sim::new(7);
/// let (master, chip) = (sim.scripted_master(), sim.add(DualPhy::l6364()));
/// sim.connect(master.port(), chip.port(0));
/// chip.spi().write(&[0x8A, 0x80]).unwrap(); // STATUS: RST
/// master.send(COM2, &[0xA2, 0x00]);
/// chip.spi().write(&[0x8F, 0x09, 0x49, 0x00]).unwrap(); // LINK2: send two octets
/// assert_eq!(master.reply().octets, [0x49, 0x06]);
/// ```
#[derive(Debug)]
pub struct DualPhy {
    part: &'static Part,
    readings: DualPhyReadings,
    load_on_5v: bool,
    /// What the loads on C/Q and DIO draw while they are driven.
    loads_ma: [u32; 2],
    supply_mv: u32,
    celsius: i32,
    regs: Registers,
    uart: Uart,
    cq: Guard,
    dio: Guard,
    spi: Option<Access>,
}

impl DualPhy {
    /// The port of the DIO line.
    pub const DIO: usize = 1;
    /// The input that controls DIO while DCTL:EXT is set.
    pub const CTLD: Pin = Pin::Other(0);

    /// An L6364.
    pub fn l6364() -> Self {
        Self::new(&L6364)
    }

    /// An HMT7748.
    pub fn hmt7748() -> Self {
        Self::new(&HMT7748)
    }

    fn new(part: &'static Part) -> Self {
        Self {
            part,
            readings: DualPhyReadings::default(),
            load_on_5v: false,
            loads_ma: [0; 2],
            supply_mv: 0,
            celsius: 0,
            regs: Registers {
                dcdc: 5,
                ..Registers::default()
            },
            uart: Uart::default(),
            cq: Guard::new(timer::CQ_GUARD),
            dio: Guard::new(timer::DIO_GUARD),
            spi: None,
        }
    }

    /// Chooses how the open points are played.
    pub fn with_readings(self, readings: DualPhyReadings) -> Self {
        Self { readings, ..self }
    }

    /// Says that the board needs V5V whenever PD5V is clear.
    pub fn with_5v_load(self) -> Self {
        Self {
            load_on_5v: true,
            ..self
        }
    }

    /// Sets the current that loads on C/Q and DIO draw while the line is driven; 0 at first.
    /// More than SCT is a short. In JOIN mode their sum counts, against twice CCTL:SCT.
    pub fn set_loads_ma(&mut self, cx: &mut Context<'_>, ma: [u32; 2]) {
        self.loads_ma = ma;
        self.settle(cx);
    }

    /// Shows the state on the lines and on INT.
    fn settle(&mut self, cx: &mut Context<'_>) {
        self.update_lines(cx);
        self.update_int(cx);
    }

    fn update_int(&self, cx: &mut Context<'_>) {
        cx.set_pin(Pin::Irq, self.status() & INT != 0);
    }
}

impl Model for DualPhy {
    fn spec(&self) -> Spec {
        Spec {
            name: self.part.name,
            ports: 2,
            max_spi_hz: 10_000_000,
        }
    }

    fn irq_active_high(&self) -> bool {
        true
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        let (supply_mv, celsius) = (cx.supply_mv(), cx.temperature_c());
        let Self {
            part,
            readings,
            load_on_5v,
            loads_ma,
            ..
        } = *self;
        *self = Self {
            readings,
            load_on_5v,
            loads_ma,
            supply_mv,
            celsius,
            ..Self::new(part)
        };
        self.watch_temperature();
        self.settle(cx);
    }

    fn select(&mut self, cx: &mut Context<'_>) {
        self.spi = Some(Access::Address(self.status()));
        if self.transparent() {
            self.regs.miso_disturbed = true;
            self.settle(cx);
        }
    }

    fn exchange(&mut self, cx: &mut Context<'_>, mosi: u8) -> Option<u8> {
        if self.in_reset() {
            return Some(cx.random() as u8 & !RST);
        }
        let miso = match self.spi? {
            Access::Address(status) => {
                self.spi = Some(Access::Data {
                    write: mosi & 0x80 != 0,
                    address: mosi & 0x7F,
                });
                self.show(status);
                status
            }
            Access::Data { write, address } => {
                self.spi = Some(Access::Data {
                    write,
                    address: (address + 1) & 0x7F,
                });
                let old = self.read(cx, address, !write);
                if write {
                    self.write(cx, address, mosi);
                    if address < regs::FR0 {
                        self.update_lines(cx);
                    }
                }
                old
            }
        };
        self.update_int(cx);
        Some(miso)
    }

    fn deselect(&mut self, cx: &mut Context<'_>) {
        let wrote = matches!(self.spi.take(), Some(Access::Data { write: true, .. }));
        if wrote && self.load_on_5v && self.starves_5v() {
            cx.violation(
                ViolationKind::Electrical,
                "VSET is too low for the 5 V regulator",
            );
        }
        if self.transparent() {
            self.settle(cx);
        }
    }

    fn timer(&mut self, cx: &mut Context<'_>, id: usize) {
        match id {
            timer::SILENCE => self.silence(cx),
            timer::TRANSMIT => self.transmit_timer(cx),
            timer::PULSE => self.pulse_sampled(cx),
            timer::CQ_GUARD => {
                let policy = self.cq_policy();
                self.cq.step(cx, policy);
            }
            _ => {
                let before = self.dio.tripped();
                self.dio.step(cx, Policy::Retry);
                self.regs.dint |= self.dio.tripped() != before && !self.readings.dio_short_sets_ssc;
            }
        }
        self.settle(cx);
    }

    fn frame_start(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        if port == CQ && self.transparent() {
            self.pass_in_start(cx, frame);
            self.settle(cx);
        } else if port == CQ {
            self.start_bit(cx);
        }
    }

    fn frame_end(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        if port == CQ && self.transparent() {
            self.pass_in(cx, frame);
        } else if port == CQ {
            self.frame_received(cx, frame);
            self.update_int(cx);
        }
    }

    fn frame_sent(&mut self, cx: &mut Context<'_>, _: usize, frame: Frame) {
        if self.transparent() {
            cx.uart_deliver(CQ, frame);
        } else {
            self.octet_sent(cx);
        }
        self.settle(cx);
    }

    fn line_changed(&mut self, cx: &mut Context<'_>, _: usize) {
        self.settle(cx);
    }

    fn pin_changed(&mut self, cx: &mut Context<'_>, _: Pin, _: bool) {
        self.settle(cx);
    }

    fn uart_frame(&mut self, cx: &mut Context<'_>, _: usize, frame: Frame) {
        self.pass_out(cx, frame);
        self.settle(cx);
    }

    fn conditions_changed(&mut self, cx: &mut Context<'_>) {
        (self.supply_mv, self.celsius) = (cx.supply_mv(), cx.temperature_c());
        if self.in_reset() {
            self.reset_uart(cx);
            self.cq.clear(cx);
            self.dio.clear(cx);
            self.reset(cx);
        } else {
            self.watch_temperature();
            self.settle(cx);
        }
    }
}
