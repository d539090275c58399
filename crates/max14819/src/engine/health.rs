//! Everything outside the cycle: register traffic, faults, and a chip that resets or goes away.

use iolink_phy::{Faults, MasterEvent};

use super::agenda::{Job, PAIR, READ, SCAN, SETTINGS, SHARED, set};
use super::exchange::Scene;
use super::forecast::reached;
use super::port::{BAD_REPLY, Phase, Port, READY, WAKE_INTERVAL_US};
use super::supply::LATCHED;
use super::{DOUBT_REPLIES, Engine, FOREIGN_INTERVAL_US, Step, select};
use crate::register::{
    ChanStat, Clock, CqCtrl, CqErr, Interrupt, InterruptEn, IoStCfg, Register, Status,
};

/// How often the chip is checked while no replies come, or while a fault lasts.
const TICK_US: u32 = 100_000;
/// The age from which the clock has had its 100 ms to start. The `now` of the first tick may
/// predate the chip's reset, so that tick does not count.
const WARM: u8 = 3;
/// How often a missing chip is looked for.
const PROBE_INTERVAL_US: u32 = 10_000;

/// In the first byte on MISO: IRQ is asserted. Below it are the flags of port B, then of port A.
const IRQ: u8 = 0x10;
/// The read-only bits of Clock and of IOStCfg.
pub(super) const CLOCK_MISSING: u8 = 0x20;
pub(super) const LEVELS: u8 = 0xC0;

impl Engine {
    /// The first job that is owed. Its port becomes the present one.
    #[inline]
    pub(super) fn first_job(&mut self) -> Option<Job> {
        let [a, b] = &self.ports;
        let job = Job::first(a.agenda.jobs | b.agenda.jobs)?;
        self.index = u8::from(a.agenda.jobs & job.bit() == 0);
        Some(job)
    }

    /// Does what is owed or due. With `None`, all that is left is to wait or to look.
    #[cold]
    #[inline(never)]
    pub(super) fn attend(&mut self) -> Option<Step> {
        if self.age == 0 || reached(self.now, self.tick_at) {
            self.tick();
        }
        if let Some(job) = self.first_job() {
            let port = self.port();
            let step = match job {
                Job::ReportFaults if port.faults.is_pending() => return Some(Step::Faults),
                Job::ReportReset => Step::Reset,
                Job::ReportFaults => Step::Again,
                Job::Review => return self.review(),
                _ => return Some(Step::Do(job)),
            };
            port.agenda.jobs ^= job.bit();
            return Some(step);
        }
        self.review()
    }

    #[inline(never)]
    fn review(&mut self) -> Option<Step> {
        let trusted = self.trusts_irq();
        if self.mask_faults() {
            return Some(Step::Again);
        }
        let [mut port, mut other] = self.ports.each_mut();
        for index in 0..2 {
            let scene = Scene {
                now: self.now,
                looked: self.looked,
                asserted: self.asserted,
                neighbour: (trusted && other.control().cycle_timer()).then_some(&other.forecast),
                busy_us: other.service_us(),
            };
            port.agenda.jobs = set!(Review);
            if let Some(step) = port.step(&scene) {
                self.index = index;
                return Some(step);
            }
            port.agenda.jobs = 0;
            (port, other) = (other, port);
        }
        None
    }

    /// Keeps faults off IRQ while one port's could pass for the other's reply, and have that read
    /// too soon. The ticks find them instead. Says whether this is a change.
    #[inline]
    fn mask_faults(&mut self) -> bool {
        let [a, b] = &mut self.ports;
        let connected = a.rate().is_some() || b.rate().is_some();
        let masked = self.own_irq && connected && a.is_in_use() && b.is_in_use();
        let enabled = a.agenda.get::<InterruptEn>();
        let changes = enabled.contains(InterruptEn::STATUS) == masked;
        if changes {
            a.agenda.preset(enabled ^ InterruptEn::STATUS);
            a.agenda.jobs |= set!(Interrupts) | SCAN;
        }
        changes
    }

    #[inline]
    fn tick(&mut self) {
        self.tick_at = self.now.after_us(TICK_US);
        self.look_at = self.now;
        self.vouched = self.vouched.saturating_sub(1);
        let mut scan = self.vouched == 0;
        self.age = WARM.min(self.age.wrapping_add(1));
        if self.age > 1 {
            for port in &mut self.ports {
                scan |= port.tick();
            }
        }
        let shared = &mut self.ports[0].agenda;
        shared.jobs |= if scan {
            SCAN
        } else if shared.get::<InterruptEn>().contains(InterruptEn::STATUS) {
            // This costs no transaction, and has the deadline worked out anew.
            set!(ReportFaults)
        } else {
            set!(Acknowledge)
        };
    }

    /// InterruptEn as the chip should have it.
    #[inline]
    fn interrupts(&self) -> u8 {
        let [a, b] = &self.ports;
        let waking = |port: &Port| u8::from(port.phase == Phase::Waking);
        a.agenda.get::<InterruptEn>().raw() & !(waking(a) | waking(b) << 1)
    }

    #[inline(never)]
    pub(super) fn register_access(&mut self, job: Job) -> &mut [u8] {
        let code = job.code();
        let index = if code & SHARED == 0 { self.index } else { 0 };
        let interrupts = self.interrupts();
        let port = select(&mut self.ports, index);
        let value = match job {
            _ if code & READ != 0 => 0,
            Job::Interrupts => interrupts,
            Job::Wake => port.control().with_establish(true).raw(),
            Job::Start => port.control().with_send(true).raw(),
            _ => port.agenda.value(job),
        };
        self.bytes = [code & !(SHARED | PAIR) | self.address | index, value, 0];
        let len = if code & PAIR == 0 { 2 } else { 3 };
        self.bytes.get_mut(..len).unwrap_or_default()
    }

    #[inline(never)]
    pub(super) fn complete_register_access(&mut self, job: Job) -> Step {
        let ([status, first, second], now) = (self.bytes, self.now);
        if job.code() & SHARED != 0 {
            select(&mut self.ports, !self.index).agenda.jobs &= !job.bit();
        }
        let port = select(&mut self.ports, self.index);
        port.agenda.jobs = port.agenda.jobs & !job.bit() | set!(Review);
        let mut alive = true;
        match job {
            Job::Level => {
                port.agenda.store(job, first);
                if first != 0 && port.is_kept() {
                    port.restart(now);
                }
            }
            Job::Errors => port.errors |= CqErr::from_raw(first),
            Job::Sequencer => {
                port.due = now.after_us(WAKE_INTERVAL_US);
                port.observe_wake_up(CqCtrl::from_raw(first));
            }
            Job::Sample => {
                port.due = now.after_us(self.input_interval_us);
                alive = first & !LEVELS == port.agenda.get::<IoStCfg>().raw();
                let level = Some(IoStCfg::from_raw(first).cq_level());
                if alive && core::mem::replace(&mut port.level, level) != level {
                    return Step::Input;
                }
            }
            Job::Look => {
                (self.looked, self.look_at) = (true, now.after_us(FOREIGN_INTERVAL_US));
                alive = first == self.interrupts();
                self.observe_status_byte(status);
            }
            Job::Acknowledge => {
                alive = second == self.interrupts();
                self.observe_interrupts(Interrupt::from_raw(first));
            }
            Job::Channels => {
                let [a, b] = &mut self.ports;
                alive = a.observe_channel(first) && b.observe_channel(second);
            }
            Job::Status => {
                alive = first & !CLOCK_MISSING == self.ports[0].agenda.get::<Clock>().raw();
                if alive {
                    self.assess(Clock::from_raw(first), Status::from_raw(second));
                }
            }
            _ => {}
        }
        if alive { Step::Again } else { self.lost() }
    }

    #[inline(never)]
    pub(super) fn observe_status_byte(&mut self, status: u8) {
        let [a, b] = &mut self.ports;
        a.seen |= status & (READY | BAD_REPLY);
        b.seen |= status >> 2 & (READY | BAD_REPLY);
        a.agenda.jobs |= set!(Review);
        if status & (IRQ | READY << 2 | READY) == IRQ {
            a.agenda.jobs |= set!(Acknowledge);
        } else if status & IRQ == 0 && self.asserted {
            // The line is shared or stuck.
            self.doubt = DOUBT_REPLIES;
        }
    }

    #[inline]
    pub(super) fn observe_interrupts(&mut self, flags: Interrupt) {
        let [a, b] = &mut self.ports;
        if flags.contains(Interrupt::STATUS) {
            a.agenda.jobs |= set!(Channels, Status);
        }
        let of_a = |flags: u8| flags & READY | flags >> 1 & BAD_REPLY;
        a.seen |= of_a(flags.raw());
        b.seen |= of_a(flags.raw() >> 1);
    }

    #[inline]
    fn assess(&mut self, clock: Clock, mut status: Status) {
        status |= core::mem::take(&mut self.latched);
        if !clock.vcc_warning() {
            status -= Status::VCC_LOW | Status::VCC_LOW_LATCHED;
        }
        let expected = self.age == WARM && (clock.crystal() || clock.external());
        let mut faults = Faults::empty();
        faults.set(Faults::CLOCK_MISSING, expected && clock.missing());
        for port in &mut self.ports {
            port.assess(status, faults);
            port.agenda.jobs |= set!(ReportFaults);
        }
    }

    /// A register is not as written: the chip was reset, or MISO is stuck. All is written anew, and
    /// the reset is reported once a scan finds it in place.
    #[inline]
    pub(super) fn lost(&mut self) -> Step {
        self.age = 0;
        for port in &mut self.ports {
            // The chip may still hear us, and must not repeat messages that nobody follows.
            port.stop();
            port.agenda.jobs |= SETTINGS | SCAN | set!(ReportReset);
            port.supply.restart();
        }
        if core::mem::replace(&mut self.restored, true) {
            self.deadline = self.now.after_us(PROBE_INTERVAL_US);
            return Step::NotResponding;
        }
        Step::Again
    }

    #[inline] // An event that is returned through memory is then moved by `memcpy`, a reply too.
    pub(super) fn report(&mut self, step: Step) -> MasterEvent<'static> {
        let port = self.port();
        match step {
            Step::Input => MasterEvent::Input(port.level == Some(true)),
            Step::Faults => MasterEvent::Faults(port.faults.take().unwrap_or_default()),
            Step::Reset => {
                port.disconnect();
                MasterEvent::ChipReset
            }
            _ => match core::mem::replace(&mut port.phase, Phase::Idle) {
                Phase::Failed => MasterEvent::Failed(port.diagnosis()),
                _ => port
                    .rate()
                    .map_or(MasterEvent::NoDevice, MasterEvent::Connected),
            },
        }
    }
}

impl Port {
    /// Takes in a reading of ChanStat, unless it cannot be the chip's.
    #[inline(never)]
    pub(super) fn observe_channel(&mut self, raw: u8) -> bool {
        let status = ChanStat::from_raw(raw);
        let sound = status & (ChanStat::RESET_PORT | ChanStat::FRAMER) == self.agenda.get();
        if sound {
            self.supply.flags = self.supply.flags & LATCHED | status;
        }
        sound
    }
}
