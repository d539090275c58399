//! Noticing a chip that was reset or cannot be heard, and restoring it.

use super::{Absent, Engine, Job};
use crate::Config;
use crate::chain::{read_frame, write_frame};
use crate::port::{SETTINGS, Sequencer};
use crate::register::*;

/// The chip's own settings, as the frames that write them and read REV, between two reads of CFG.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup(pub(crate) [[u8; 3]; 7]);

impl Setup {
    #[inline(always)]
    pub(crate) fn new(config: &Config) -> Self {
        Self([
            read_frame(Cfg::ADDRESS),
            // The marker goes first, so that a reset at any later moment clears it.
            write_frame(Cfg::ADDRESS, config.cfg.with_marker(true).raw()),
            write_frame(Prot::ADDRESS, config.prot),
            write_frame(IntEnEnv::ADDRESS, IntEnEnv::all().bits()),
            write_frame(MonitorEn::ADDRESS, MonitorEn::RESET.raw()),
            read_frame(Rev::ADDRESS),
            read_frame(Cfg::ADDRESS),
        ])
    }

    pub(super) const fn prot(&self) -> u8 {
        let [_, _, [.., prot], ..] = self.0;
        prot
    }

    /// Keeps what was written to a register.
    pub(super) fn keep(&mut self, register: u8, value: u8) {
        let [_, writes @ .., _, _] = &mut self.0;
        if let Some([.., kept]) = writes.iter_mut().find(|[address, ..]| *address == register) {
            *kept = value;
        }
    }

    /// Whether `cfg` is what CFG holds once the driver has written it. Neither a reset chip nor a
    /// stuck MISO line gives that.
    #[inline(always)]
    pub(super) const fn matches(&self, cfg: u8) -> bool {
        const RESERVED: u8 = 0x18;
        const READY: u8 = 0x80;
        let [_, [.., written], ..] = self.0;
        cfg & !RESERVED == written | READY
    }

    /// Whether the answer to these frames shows that the chip was ready for them and took them.
    #[inline(always)]
    pub(crate) fn was_taken(&self, answer: &[u8]) -> bool {
        matches!(*answer, [_, _, before, .., after]
            if Cfg::from_raw(before).ready() && self.matches(after))
    }
}

impl Engine {
    /// Whether the read of CFG that ends the chain vouches for all that came before.
    #[inline(always)]
    pub(super) fn is_vouched(&self) -> bool {
        matches!(self.chain.tail(), Some(&[cfg]) if self.setup.matches(cfg))
    }

    /// Notes that it does not. That is an error only if restoring the chip fails, or does not last.
    #[cold]
    pub(super) fn lose(&mut self) -> Result<(), Absent> {
        self.stir();
        self.away = true;
        if self.done.restored {
            return Err(Absent);
        }
        Ok(())
    }

    pub(super) fn restore(&mut self) {
        self.job = Job::Restore;
        for port in &self.ports {
            // A chip that cannot be heard may well be listening, with 24 V on.
            if port.cutting {
                let cfg3 = port.value(slot::<Cfg3>());
                self.chain.write(port.address(Cfg3::ADDRESS), cfg3);
                self.chain
                    .write(port.address(Cfg1::ADDRESS), Cfg1::RESET.raw());
            }
        }
        for [address, command, value] in &self.setup.0 {
            self.chain
                .frame(*address, *command, core::slice::from_ref(value));
        }
    }

    pub(super) fn finish_restore(&mut self) -> Result<(), Absent> {
        let answer = self.chain.tail::<{ size_of::<Setup>() }>();
        if !answer.is_some_and(|answer| self.setup.was_taken(answer)) {
            return Err(Absent);
        }
        (self.away, self.done.restored, self.news) = (false, true, true);
        for port in &mut self.ports {
            (port.dirty, port.sequencer) = (SETTINGS, Sequencer::Unknown);
            (port.was_reset, port.powered) = (true, false);
            port.supply_lost();
        }
        Ok(())
    }
}
