//! What the chip's registers should hold, and the register traffic that is still owed.

use crate::Config;
use crate::register::{
    ChanStat, Clock, CqCfg, CqCtrl, CyclTmr, DeviceDly, DrvrCurrLim, InterruptEn, IoStCfg, LedCtrl,
    LpCnfg, MsgCtrl, Register, TrigAssgn,
};

/// Reads and reports that are owed, most urgent in the lowest bit. Port B's bit follows port A's.
pub(super) mod chore {
    /// Find out whether the chip is back.
    pub const PROBE: u16 = 1;
    pub const REPORT_RESET: u16 = 1 << 1;
    /// Read CQErr.
    pub const ERRORS: u16 = 1 << 3;
    /// Read DeviceDly.
    pub const DELAY: u16 = 1 << 5;
    /// Read Interrupt.
    pub const ACKNOWLEDGE: u16 = 1 << 7;
    /// Read both ChanStat.
    pub const CHANNELS: u16 = 1 << 8;
    /// Read Clock and Status.
    pub const STATUS: u16 = 1 << 9;
    pub const REPORT_FAULTS: u16 = 1 << 10;
    pub const SCAN: u16 = ACKNOWLEDGE | CHANNELS | STATUS;
}

/// The FIFOs have no shadow, so their two slots stand for the reset of a port.
pub(super) const PORT_RESET: u8 = 0;

/// The order of writing. InterruptEn leads, so that a chip reset at any later point shows in it. L+
/// follows its port's reset at once, since the chip ignores a gap of under 200 µs.
const ORDER: [u8; 24] = [
    InterruptEn::ADDRESS,
    PORT_RESET,
    LpCnfg::ADDRESS,
    PORT_RESET + 1,
    LpCnfg::ADDRESS + 1,
    CqCtrl::ADDRESS,
    CqCtrl::ADDRESS + 1,
    MsgCtrl::ADDRESS,
    MsgCtrl::ADDRESS + 1,
    Clock::ADDRESS,
    DrvrCurrLim::ADDRESS,
    ChanStat::ADDRESS,
    ChanStat::ADDRESS + 1,
    IoStCfg::ADDRESS,
    IoStCfg::ADDRESS + 1,
    CqCfg::ADDRESS,
    CqCfg::ADDRESS + 1,
    CyclTmr::ADDRESS,
    CyclTmr::ADDRESS + 1,
    DeviceDly::ADDRESS,
    DeviceDly::ADDRESS + 1,
    TrigAssgn::ADDRESS,
    TrigAssgn::ADDRESS + 1,
    LedCtrl::ADDRESS,
];

/// Port A's registers, a bit for each address.
const PORT: u32 = 1 << CqCtrl::ADDRESS
    | 1 << MsgCtrl::ADDRESS
    | 1 << ChanStat::ADDRESS
    | 1 << CqCfg::ADDRESS
    | 1 << CyclTmr::ADDRESS
    | 1 << DeviceDly::ADDRESS
    | 1 << TrigAssgn::ADDRESS
    | 1 << LpCnfg::ADDRESS
    | 1 << IoStCfg::ADDRESS;
const ALL: u32 = PORT
    | PORT << 1
    | 1 << InterruptEn::ADDRESS
    | 1 << LedCtrl::ADDRESS
    | 1 << DrvrCurrLim::ADDRESS
    | 1 << Clock::ADDRESS;

#[derive(Debug)]
pub(super) struct Backlog {
    /// A bit for each address whose value the chip may not have yet.
    dirty: u32,
    pub chores: u16,
    values: [u8; 32],
}

impl Backlog {
    /// Both ports off, with everything still to be written.
    #[inline]
    pub fn new(config: &Config) -> Self {
        let [a, b] = &config.ports;
        let mut backlog = Self {
            dirty: ALL | 3 << PORT_RESET,
            chores: 0,
            values: [0; 32],
        };
        let interrupts = InterruptEn::STATUS | InterruptEn::RX_READY_A | InterruptEn::RX_READY_B;
        backlog.init(0, interrupts);
        backlog.init(0, config.clock);
        backlog.init(0, config.drivers);
        backlog.init(0, LedCtrl::from_raw(a.leds.raw() | b.leds.raw() << 4));
        for (index, port) in [(0, a), (1, b)] {
            backlog.init(index, CqCfg::RESET.with_disabled(true));
            backlog.init(index, port.di);
            backlog.init(index, port.supply);
            backlog.init(index, port.messages);
            backlog.init(index, port.delays);
        }
        backlog
    }

    #[inline]
    fn init<R: Register>(&mut self, port: u8, value: R) {
        self.store(R::ADDRESS + port, value.raw());
    }

    #[inline]
    fn store(&mut self, address: u8, value: u8) {
        if let Some(slot) = self.values.get_mut(usize::from(address & 31)) {
            *slot = value;
        }
    }

    #[inline]
    pub fn raw(&self, address: u8) -> u8 {
        self.values.get(usize::from(address & 31)).map_or(0, |v| *v)
    }

    #[inline]
    pub fn get<R: Register>(&self, port: u8) -> R {
        R::from_raw(self.raw(R::ADDRESS | port))
    }

    /// Has a register written, even with the value that it has.
    #[inline(never)]
    pub fn put_raw(&mut self, address: u8, value: u8) {
        self.store(address, value);
        self.dirty |= 1 << (address & 31);
    }

    #[inline]
    pub fn put<R: Register>(&mut self, port: u8, value: R) {
        self.put_raw(R::ADDRESS | port, value.raw());
    }

    #[inline(never)]
    fn set_raw(&mut self, address: u8, value: u8) {
        if self.raw(address) != value {
            self.put_raw(address, value);
        }
    }

    /// Has a register written if `change` alters it.
    #[inline]
    pub fn modify<R: Register>(&mut self, port: u8, change: impl FnOnce(R) -> R) {
        self.set_raw(R::ADDRESS | port, change(self.get(port)).raw());
    }

    pub fn reset_port(&mut self, port: u8) {
        self.dirty |= (PORT | 1 << PORT_RESET) << (port & 1);
    }

    pub fn rewrite_all(&mut self) {
        self.dirty |= ALL;
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.dirty | u32::from(self.chores) == 0
    }

    /// The next slot to write.
    pub fn next_write(&self) -> Option<u8> {
        ORDER
            .iter()
            .copied()
            .find(|slot| self.dirty >> (slot & 31) & 1 != 0)
    }

    pub fn written(&mut self, slot: u8) {
        self.dirty &= !(1 << (slot & 31));
    }
}
