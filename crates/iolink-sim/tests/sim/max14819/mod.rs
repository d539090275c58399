//! The MAX14819 model against its datasheet, through raw SPI bytes. Addresses are channel A's.

mod framer;
mod line;
mod pair;
mod registers;
mod supply;
mod wake;

use embedded_hal::digital::InputPin;
use embedded_hal::spi::SpiDevice;
use iolink_sim::chips::{Max14819, Max14819Readings};
use iolink_sim::monitor::Monitor;
use iolink_sim::{COM3, Chip, MS, Pin, ScriptedDevice, Sim, ViolationKind, Wire};

const DATA: u8 = 0x00;
const INTERRUPT: u8 = 0x02;
const INTERRUPT_EN: u8 = 0x03;
const LEVEL: u8 = 0x04;
const CQ_CTRL: u8 = 0x06;
const CQ_ERR: u8 = 0x08;
const MSG_CTRL: u8 = 0x0A;
const CHAN_STAT: u8 = 0x0C;
const LED_CTRL: u8 = 0x0E;
const TRIGGER: u8 = 0x0F;
const CQ_CFG: u8 = 0x10;
const CYCL_TMR: u8 = 0x12;
const DEVICE_DLY: u8 = 0x14;
const TRIG_ASSGN: u8 = 0x16;
const LP_CNFG: u8 = 0x18;
const IO_ST_CFG: u8 = 0x1A;
const DRVR_CURR_LIM: u8 = 0x1C;
const CLOCK: u8 = 0x1D;
const STATUS: u8 = 0x1E;
const REV_ID: u8 = 0x1F;

/// A read of MinCycleTime behind RxBytes and TxBytes, and a real device's reply.
const LOAD: [u8; 4] = [2, 2, 0xA2, 0x00];
const REPLY: [u8; 2] = [0x49, 0x06];

/// A MAX14819 with some readings changed.
fn reading(change: impl FnOnce(&mut Max14819Readings)) -> Max14819 {
    let mut readings = Max14819Readings::default();
    change(&mut readings);
    Max14819::new().with_readings(readings)
}

/// A device that answers a read of MinCycleTime with `reply`.
fn answering(baud: u32, reply: &'static [u8]) -> ScriptedDevice {
    ScriptedDevice::new(baud, |message| {
        (message == [0xA2, 0x00]).then(|| reply.to_vec())
    })
}

struct Bench {
    chip: Chip<Max14819>,
    wire: Wire,
    monitor: Monitor,
    sim: Sim,
}

impl Bench {
    /// A chip fresh from reset, with an empty wire on channel A.
    fn bare(model: Max14819) -> Self {
        let sim = Sim::new(1);
        let chip = sim.add(model);
        let wire = sim.wire(chip.port(0));
        let monitor = wire.monitor();
        Self {
            chip,
            wire,
            monitor,
            sim,
        }
    }

    /// Channel A set up for IO-Link at COM3, with every interrupt enabled.
    fn framer(model: Max14819, device: ScriptedDevice) -> Self {
        let bench = Self::bare(model);
        bench.plug(device);
        let setup = [
            (CLOCK, 0x41),
            (CQ_CFG, 0x14),
            (MSG_CTRL, 0x06),
            (CHAN_STAT, 0x40),
            (DEVICE_DLY, 0x23),
            (CQ_CTRL, 0xC0),
            (INTERRUPT_EN, 0xFF),
        ];
        for (address, value) in setup {
            bench.write(address, &[value]);
        }
        bench
    }

    fn linked(model: Max14819) -> Self {
        Self::framer(model, answering(COM3, &REPLY))
    }

    fn plug(&self, device: ScriptedDevice) {
        self.wire.plug(self.sim.add(device).port(0));
    }

    fn transfer(&self, mosi: &[u8]) -> Vec<u8> {
        let mut bytes = mosi.to_vec();
        self.chip.spi().transfer_in_place(&mut bytes).unwrap();
        bytes
    }

    fn write(&self, address: u8, values: &[u8]) {
        self.transfer(&[&[address], values].concat());
    }

    fn burst(&self, address: u8, count: usize) -> Vec<u8> {
        self.transfer(&[vec![0x80 | address], vec![0; count]].concat())
            .split_off(1)
    }

    fn read(&self, address: u8) -> u8 {
        self.burst(address, 1)[0]
    }

    fn status_byte(&self) -> u8 {
        self.transfer(&[0x80 | INTERRUPT_EN, 0])[0] & 0x1F
    }

    fn is_low(&self, pin: Pin) -> bool {
        self.chip.output(pin).is_low().unwrap()
    }

    /// Loads the FIFO and sets CQSend at COM3.
    fn start(&self, load: &[u8]) {
        self.write(DATA, load);
        self.write(CQ_CTRL, &[0xC1]);
    }

    fn exchange(&self, load: &[u8]) {
        self.start(load);
        self.sim.run_for(MS);
    }

    fn messages(&self) -> Vec<Vec<u8>> {
        self.monitor
            .take()
            .into_iter()
            .map(|sequence| sequence.message.octets)
            .collect()
    }

    /// The time until the bits in `mask` of a register read as `value`.
    fn time_until(&self, address: u8, mask: u8, value: u8) -> u64 {
        let start = self.sim.now();
        let holds = || self.chip.with(|model, _| model.register(address)) & mask == value;
        assert!(
            self.sim.run_until(holds, 20_000 * MS),
            "register {address:#04x} never changed"
        );
        self.sim.now() - start
    }

    #[track_caller]
    fn expect_violation(&self, kind: ViolationKind, text: &str) {
        crate::expect_violation(&self.sim, kind, text);
    }
}
