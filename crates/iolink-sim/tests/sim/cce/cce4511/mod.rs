mod frames;
mod line;
mod protection;
mod registers;
mod schedule;
mod startup;

use iolink_sim::chips::{Cce4511, Cce4511Readings};
use iolink_sim::{MS, US};

use super::Format;

const CFG1: u8 = 0x80;
const CFG2: u8 = 0x81;
const CFG3: u8 = 0x82;
const SIO: u8 = 0x83;
const UART: u8 = 0x84;
const FHC: u8 = 0x85;
const OD: u8 = 0x86;
const MPD: u8 = 0x87;
const DPD: u8 = 0x88;
const CYCT: u8 = 0x89;
const FHD: u8 = 0x8A;
const BLVL: u8 = 0x8B;
const CFG4: u8 = 0x90;
const TIMER: u8 = 0x91;
const STATUS: u8 = 0x92;
const INT_STAT: u8 = 0x93;
const INT_SIO: u8 = 0x95;
const INT_UART: u8 = 0x97;
const INT_FH: u8 = 0x99;

/// CFG1: the gate on and SIO with the output off.
const LISTEN: u8 = 0x90;
/// CFG1: the gate on, push-pull, COM2, frame handler.
const FRAMES: u8 = 0xFA;

type Bench = super::Bench<Cce4511>;

impl Format for Cce4511 {
    fn header(address: u8, read: bool) -> Vec<u8> {
        vec![address, 0xF8 | u8::from(read)]
    }
}

impl Bench {
    fn ready() -> Self {
        let bench = Self::new(Cce4511::new());
        bench.wait(30 * US);
        bench
    }

    /// Port 0 has its supply and this CFG1.
    fn powered(cfg1: u8) -> Self {
        Self::playing(Cce4511Readings::default(), cfg1)
    }

    fn playing(readings: Cce4511Readings, cfg1: u8) -> Self {
        let bench = Self::new(Cce4511::with_readings(readings));
        bench.wait(3 * MS);
        bench.set(&[(CFG1, cfg1)]);
        bench.wait(MS);
        bench
    }

    /// FH_RXD, ERR and S_MODE of port 0.
    fn nibble(&self) -> u8 {
        self.spi(&[0x00, 0x01])[1] & 7
    }
}
