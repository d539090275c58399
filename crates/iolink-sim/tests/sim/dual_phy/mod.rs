//! The L6364 and HMT7748 models against their datasheets, through raw SPI bytes.

mod multi_octet;
mod outputs;
mod registers;
mod single_octet;
mod transparent;

use embedded_hal::digital::InputPin;
use embedded_hal::spi::SpiDevice;
use iolink_sim::chips::{DualPhy, DualPhyReadings};
use iolink_sim::{
    COM2, COM3, Chip, Drive, MS, ScriptedMaster, Sim, US, ViolationKind, Wire, bit_times,
};

const MSEQ: u8 = 0x00;
const CFG: u8 = 0x01;
const CCTL: u8 = 0x02;
const DCTL: u8 = 0x03;
const LINK: u8 = 0x04;
const THERM: u8 = 0x05;
const TEMP: u8 = 0x06;
const LED: u8 = 0x07;
const DCDC: u8 = 0x08;
const DSTAT: u8 = 0x09;
const STATUS: u8 = 0x0A;
const LINK2: u8 = 0x0F;
const FR0: u8 = 0x10;

/// STATUS with only RST, with data, and with a reception error.
const QUIET: u8 = 0x80;
const DATA: u8 = 0xC4;
const ERROR: u8 = 0xCC;

/// A read of MinCycleTime, and a real device's reply.
const MESSAGE: [u8; 2] = [0xA2, 0x00];
const REPLY: [u8; 2] = [0x49, 0x06];

fn both() -> [DualPhy; 2] {
    [DualPhy::l6364(), DualPhy::hmt7748()]
}

/// An L6364 with some readings changed.
fn reading(change: impl FnOnce(&mut DualPhyReadings)) -> DualPhy {
    let mut readings = DualPhyReadings::default();
    change(&mut readings);
    DualPhy::l6364().with_readings(readings)
}

struct Bench {
    chip: Chip<DualPhy>,
    master: ScriptedMaster,
    wire: Wire,
    sim: Sim,
}

impl Bench {
    fn bare(model: DualPhy) -> Self {
        let sim = Sim::new(1);
        let (chip, master) = (sim.add(model), sim.scripted_master());
        let wire = sim.connect(master.port(), chip.port(0));
        Self {
            chip,
            master,
            wire,
            sim,
        }
    }

    /// A chip out of reset at COM2, with `cctl`.
    fn new(model: DualPhy, cctl: u8) -> Self {
        let bench = Self::bare(model);
        bench.write(STATUS, &[0x80]);
        bench.write(CCTL, &[cctl]);
        bench
    }

    fn transfer(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        self.chip.spi().transfer_in_place(&mut bytes).unwrap();
        bytes
    }

    /// Returns the old values.
    fn write(&self, address: u8, values: &[u8]) -> Vec<u8> {
        self.transfer([&[0x80 | address], values].concat())
            .split_off(1)
    }

    fn burst(&self, address: u8, count: usize) -> Vec<u8> {
        self.transfer([vec![address], vec![0xFF; count]].concat())
            .split_off(1)
    }

    fn read(&self, address: u8) -> u8 {
        self.burst(address, 1)[0]
    }

    fn status(&self) -> u8 {
        self.transfer(vec![MSEQ])[0]
    }

    fn end(&self) {
        self.write(LINK, &[0x02]);
    }

    /// Answers with [`REPLY`] in multi-octet mode.
    fn answer(&self) {
        self.write(FR0, &[0x49, 0x00]);
        self.write(LINK, &[2 << 2 | 0x01]);
    }

    fn int(&self) -> bool {
        self.chip.irq().is_high().unwrap()
    }

    /// The time until INT is high.
    fn await_int(&self) -> u64 {
        let start = self.sim.now();
        let raised = || self.chip.with(|model, _| model.register(STATUS)).unwrap() & 0x40 != 0;
        assert!(
            self.sim.run_until(raised, 200 * MS) && self.int(),
            "no interrupt"
        );
        self.sim.now() - start
    }

    fn drive(&self) -> Drive {
        self.master.line().far
    }

    #[track_caller]
    fn expect_violation(&self, kind: ViolationKind, text: &str) {
        crate::expect_violation(&self.sim, kind, text);
    }
}
