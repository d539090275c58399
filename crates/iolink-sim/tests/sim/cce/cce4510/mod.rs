mod device;
mod line;
mod master;
mod registers;
mod schedule;

use iolink_sim::chips::{Cce4510, Cce4510Readings};
use iolink_sim::{MS, US};

use super::{Format, reading};

const MODE: u8 = 0x20;
const OVLD: u8 = 0x21;
const SHRT: u8 = 0x22;
const SIO: u8 = 0x23;
const UART: u8 = 0x24;
const FHC: u8 = 0x25;
const OD: u8 = 0x26;
const MPD: u8 = 0x27;
const DPD: u8 = 0x28;
const CYCT: u8 = 0x29;
const FHD: u8 = 0x2A;
const BLVL: u8 = 0x2B;
const IMSK: u8 = 0x2C;
const CFG: u8 = 0x2F;
const TRSH: u8 = 0x30;
const STAT: u8 = 0x60;
const SMSK: u8 = 0x61;
const SYNC: u8 = 0x62;
const PROT: u8 = 0x63;
const INT: u8 = 0x64;
const REV: u8 = 0x70;

/// COM2, frame handler.
const FRAMES: (u8, u8) = (MODE, 0x0A);

type Bench = super::Bench<Cce4510>;

impl Format for Cce4510 {
    fn header(address: u8, read: bool) -> Vec<u8> {
        vec![address << 1 | u8::from(read)]
    }
}

impl Bench {
    fn with(values: &[(u8, u8)]) -> Self {
        Self::playing(|_| {}, values)
    }

    fn playing(change: impl FnOnce(&mut Cce4510Readings), values: &[(u8, u8)]) -> Self {
        let bench = Self::new(Cce4510::with_readings(reading(change)));
        bench.set(values);
        bench
    }

    /// The status nibble of channel 1.
    fn nibble(&self) -> u8 {
        self.spi(&[REV << 1 | 1, 0])[0] & 0x0F
    }

    /// Whether INTX was low; it is then cleared as in interrupt mode 1.
    fn take_interrupt(&self) -> bool {
        let interrupted = self.interrupted();
        self.read(STAT);
        interrupted
    }

    fn await_interrupt(&self) {
        self.time_until(|| self.interrupted());
        self.read(STAT);
    }
}
