//! Everything outside the cycle: register traffic, faults, and a chip that resets or goes away.

use iolink_phy::{Faults, MasterEvent};

use super::backlog::{PORT_RESET, chore};
use super::{Engine, Step, Transfer, done, select};
use crate::register::{
    ChanStat, Clock, CqCtrl, CqErr, DeviceDly, Interrupt, InterruptEn, IoStCfg, Register, Status,
};

/// How often the chip is checked while no replies come, or while a fault lasts.
const SCAN_INTERVAL_US: u32 = 100_000;
/// The pause after a reply: longer than the longest cycle.
pub(super) const SCAN_AFTER_REPLY_US: u32 = 150_000;
/// How often a missing chip is looked for.
const PROBE_INTERVAL_US: u32 = 10_000;

/// The read-only bits of Clock and of IOStCfg.
pub(super) const CLOCK_MISSING: u8 = 0x20;
pub(super) const LEVELS: u8 = 0xC0;

impl Engine {
    #[cold]
    #[inline(never)]
    pub(super) fn start_scan(&mut self) -> Step {
        if core::mem::replace(&mut self.timed, true) {
            self.warm = true;
            for port in &mut self.ports {
                port.supply.tick(port.index, &mut self.backlog);
            }
        }
        self.scan_at = self.now.after_us(SCAN_INTERVAL_US);
        self.backlog.chores |= chore::SCAN;
        Step::Again
    }

    pub fn next_write(&self) -> Option<u8> {
        self.backlog.next_write()
    }

    #[cold]
    #[inline(never)]
    pub(super) fn next_chore(&mut self) -> Step {
        if let Some(slot) = self.next_write() {
            return Step::Transfer(Transfer::Write, slot);
        }
        let chore = self.backlog.chores & self.backlog.chores.wrapping_neg();
        let of_b = (chore::REPORT_RESET | chore::ERRORS | chore::DELAY | chore::REPORT_FAULTS) << 1;
        let index = u8::from(chore & of_b != 0);
        let port = select(&mut self.ports, index);
        let transfer = match chore >> index {
            chore::PROBE => Transfer::Look,
            chore::ERRORS => Transfer::Errors,
            chore::DELAY => Transfer::Delay,
            chore::ACKNOWLEDGE => Transfer::Acknowledge,
            chore::CHANNELS => Transfer::Channels,
            chore::STATUS => Transfer::Status,
            chore::REPORT_RESET => {
                self.backlog.chores ^= chore;
                port.disconnect(&mut self.backlog);
                return Step::Event(index, MasterEvent::ChipReset);
            }
            _ => {
                if let Some(faults) = port.supply.faults.take() {
                    return Step::Event(index, MasterEvent::Faults(faults));
                }
                self.backlog.chores ^= chore;
                return Step::Again;
            }
        };
        Step::Transfer(transfer, index)
    }

    #[inline(never)]
    pub(super) fn complete_register_access(&mut self, transfer: Transfer, index: u8) -> Step {
        let [_, first, second, ..] = self.buffer;
        let now = self.now;
        let sentinel = self.backlog.raw(InterruptEn::ADDRESS);
        let backlog = &mut self.backlog;
        let port = select(&mut self.ports, index);
        let mut alive = true;
        match transfer {
            Transfer::Look => {
                self.done |= done::LOOK;
                alive = first == sentinel;
                if backlog.chores & chore::PROBE != 0 {
                    return self.probed(alive);
                }
                // Bit 1 of the index says that the IRQ pin asked for this look.
                if index & 2 != 0 {
                    self.judge_line();
                }
            }
            Transfer::Write => {
                backlog.written(index);
                if index & !1 == CqCtrl::ADDRESS {
                    (port.ready, port.bad_reply) = (false, false);
                } else if index & !1 == PORT_RESET {
                    port.supply.forget_latches();
                    backlog.chores |= chore::CHANNELS;
                } else if index == InterruptEn::ADDRESS {
                    // The write would hide a reset that came before it, but Clock shows that too.
                    backlog.chores |= chore::STATUS;
                }
            }
            Transfer::Start => port.started(now),
            Transfer::Wake => port.wake_readings = 1,
            Transfer::WakeState => port.observe_wake_up(CqCtrl::from_raw(first), backlog),
            Transfer::Level => port.timed_out(now, first, backlog),
            Transfer::Drain => {
                self.done |= done::DRAIN << (index & 1);
                port.stop(false, backlog);
            }
            Transfer::Sample => {
                alive = first & !LEVELS == backlog.get::<IoStCfg>(index).raw();
                port.due = now.after_us(self.input_interval_us);
                if alive
                    && let Some(event) = port.observe_input(IoStCfg::from_raw(first).cq_level())
                {
                    return Step::Event(index, event);
                }
            }
            Transfer::Errors => {
                backlog.chores &= !(chore::ERRORS << (index & 1));
                port.errors |= CqErr::from_raw(first);
            }
            Transfer::Delay => {
                backlog.chores &= !(chore::DELAY << (index & 1));
                // A reply that is late, in whole or in part, comes out short.
                if DeviceDly::from_raw(first).late() {
                    port.errors |= CqErr::RX_SIZE;
                }
            }
            Transfer::Acknowledge => {
                self.done |= done::ACKNOWLEDGE;
                backlog.chores &= !chore::ACKNOWLEDGE;
                alive = second == sentinel;
                if alive {
                    self.observe_interrupts(Interrupt::from_raw(first));
                }
            }
            Transfer::Channels => {
                backlog.chores &= !chore::CHANNELS;
                alive = self.observe_channel(0, first) && self.observe_channel(1, second);
            }
            Transfer::Status => {
                backlog.chores &= !chore::STATUS;
                alive = first & !CLOCK_MISSING == backlog.raw(Clock::ADDRESS);
                if alive {
                    self.observe_status(Status::from_raw(second), Some(Clock::from_raw(first)));
                }
            }
            _ => {}
        }
        if !alive {
            self.lost();
        }
        Step::Again
    }

    pub(super) fn observe_interrupts(&mut self, flags: Interrupt) {
        if flags.contains(Interrupt::STATUS) {
            self.backlog.chores |= chore::CHANNELS | chore::STATUS;
        }
        for port in &mut self.ports {
            let own = Interrupt::from_raw(flags.raw() >> (port.index & 1));
            port.ready |= own.contains(Interrupt::RX_READY_A);
            port.bad_reply =
                port.in_flight() && (port.bad_reply || own.contains(Interrupt::RX_ERROR_A));
        }
    }

    /// Takes in a reading of ChanStat, unless it cannot be the chip's.
    pub(super) fn observe_channel(&mut self, index: u8, raw: u8) -> bool {
        let status = ChanStat::from_raw(raw);
        let controls = status & (ChanStat::RESET_PORT | ChanStat::FRAMER);
        if controls != self.backlog.get(index) {
            return false;
        }
        let supply = &mut select(&mut self.ports, index).supply;
        if supply.observe(index, status, &mut self.backlog) {
            self.scan_at = self.now.after_us(SCAN_INTERVAL_US);
        }
        self.faults_changed();
        true
    }

    pub(super) fn observe_status(&mut self, status: Status, clock: Option<Clock>) {
        let config = self.backlog.get::<Clock>(0);
        let mut low = Status::VCC_LOCKOUT;
        low.set(Status::VCC_LOW, config.vcc_warning());
        let decode = |flags: Status| {
            let mut faults = Faults::empty();
            faults.set(Faults::OVERTEMPERATURE, flags.contains(Status::SHUTDOWN));
            faults.set(Faults::TEMPERATURE_WARNING, flags.contains(Status::HOT));
            faults.set(Faults::CHIP_UNDERVOLTAGE, flags.intersects(low));
            faults
        };
        let mut scope = decode(Status::all());
        let mut present = decode(status);
        if let Some(clock) = clock {
            let expected = self.warm && (config.crystal() || config.external());
            scope |= Faults::CLOCK_MISSING;
            present.set(Faults::CLOCK_MISSING, expected && clock.missing());
        }
        let occurred = decode(Status::from_raw(status.raw() >> 4));
        for port in &mut self.ports {
            port.supply.faults.record(occurred);
            port.supply.faults.update(scope, present);
        }
        self.faults_changed();
    }

    fn faults_changed(&mut self) {
        self.watching = self.ports.iter().any(|port| port.supply.needs_watching());
        self.backlog.chores |= chore::REPORT_FAULTS * 3;
    }

    /// A register is not as written: the chip was reset, or MISO is stuck.
    #[cold]
    pub(super) fn lost(&mut self) {
        // The chip may still hear us, and must not repeat messages that nobody follows.
        for port in &mut self.ports {
            if port.timer.is_some() {
                port.stop(true, &mut self.backlog);
            }
        }
        self.probe_again();
    }

    fn probe_again(&mut self) {
        self.backlog.chores |= chore::PROBE;
        self.backlog.put(0, self.backlog.get::<InterruptEn>(0));
    }

    /// Restores a chip that holds what is written to it again.
    #[cold]
    fn probed(&mut self, alive: bool) -> Step {
        // One that fails again straight after being restored is not to be believed.
        if !alive || self.done & done::RESTORE != 0 {
            self.probe_again();
            self.done = 0;
            self.deadline = self.now.after_us(PROBE_INTERVAL_US);
            return Step::NotResponding;
        }
        self.done |= done::RESTORE;
        self.backlog.chores = chore::REPORT_RESET * 3;
        self.backlog.rewrite_all();
        (self.timed, self.warm) = (false, false);
        for port in &mut self.ports {
            port.disconnect(&mut self.backlog);
            port.supply.restart();
            port.supply.forget_latches();
        }
        Step::Again
    }
}
