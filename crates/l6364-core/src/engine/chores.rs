//! Keeps the chip as it is meant to be, and reports what it tells beside messages.

use iolink_phy::register::Register;
use iolink_phy::{Faults, MSequence, Mc};

use super::{Engine, Interrupt, Job, Line, Stage, Step, is_working, owed, route};
use crate::config::Options;
use crate::frame::{self, END, WRITE};
use crate::image::Cfg;
use crate::register::{Cctl, Dctl, Dstat, Status};
use crate::watch::note;

impl Engine {
    /// The most urgent thing left to do.
    #[inline(never)]
    pub fn next(&mut self) -> Step {
        const PROBE: Step = Step::access(Job::Probe, [Dstat::ADDRESS, 0]);
        if self.owes(owed::RESTORE) {
            return PROBE;
        }
        if self.owes(owed::END) {
            return Step::access(Job::End, END);
        }
        if self.owes(owed::SETTINGS) {
            let complete = self.apply_requests();
            if let Some((address, value)) = self.image.next_write() {
                return Step::access(Job::Write, [WRITE | address, value]);
            }
            if complete {
                self.owed &= !owed::SETTINGS;
            }
        }
        if self.owes(owed::INSPECT) || self.round_over() {
            return PROBE;
        }
        if self.owes(owed::REPORT) {
            if self.watch.take(note::RESTORED) {
                return Step::of(Job::ChipReset);
            }
            if self.watch.take(note::WAKE_UP) {
                return Step::of(Job::WakeUp);
            }
            if let Some(faults) = self.latch.take() {
                return Step(Job::Faults, faults.bits());
            }
            self.owed &= !owed::REPORT;
        }
        if self.interrupt == Interrupt::Seen {
            self.rest()
        } else {
            Step::of(Job::Look)
        }
    }

    /// The step after INT was found low.
    #[inline]
    pub fn quiet(&mut self) -> Step {
        if core::mem::replace(&mut self.interrupt, Interrupt::Seen) == Interrupt::Expected {
            // INT has failed, so the data is of any age and a reply might hit the master.
            self.owed |= owed::END;
        }
        self.next()
    }

    /// The step after a chore, whose transaction had this `answer`.
    #[inline(never)]
    pub fn settle(&mut self, job: Job, answer: [u8; 2]) -> Step {
        let [status, value] = answer;
        let lost = self.owes(owed::RESTORE);
        self.take_status(status);
        match job {
            Job::Probe => {
                let (status, dstat) = (Status::from_raw(status), value);
                if !is_present(status, dstat) {
                    self.owed |= owed::RESTORE;
                    return Step::of(Job::Absent);
                }
                if lost {
                    self.restart();
                } else if !self.owes(owed::RESTORE) {
                    self.inspect(status, Dstat::from_raw(dstat));
                }
            }
            Job::Write => self.image.written(),
            _ => self.abandon(),
        }
        if self.owes(owed::RESTORE) && self.watch.has(note::RESTORED) {
            // It does not even last through a restore.
            return Step::of(Job::Absent);
        }
        self.next()
    }

    /// The chip is there, and all of its settings are yet to be written.
    #[inline]
    fn restart(&mut self) {
        self.image.forget_chip();
        (self.line, self.sequence) = (Line::Sio, MSequence::TYPE_0);
        self.owed = owed::END | owed::SETTINGS | owed::INSPECT;
        self.watch.notes |= note::RESTORED;
    }

    #[inline]
    fn inspect(&mut self, status: Status, dstat: Dstat) {
        self.owed &= !owed::INSPECT;
        if status.contains(Status::DAT) && self.interrupt == Interrupt::Unseen {
            self.interrupt = Interrupt::Expected;
        }
        let round_over = self.round_over();
        if round_over {
            self.checked = self.now;
            if matches!(self.stage, Stage::Receiving | Stage::Sending) && !self.stage_lasts() {
                self.owed |= owed::END;
            }
        }
        let independent = self.image.get::<Dctl>().dio();
        self.watch
            .inspect(if independent { dstat } else { Dstat::empty() }, round_over);
        self.latch_faults();
    }

    /// Takes in a status that has news.
    #[cold]
    #[inline(never)]
    pub(super) fn note(&mut self, status: Status) {
        if !is_working(status) {
            if !self.image.owes_rst() {
                self.owed |= owed::RESTORE;
            }
            return;
        }
        // Until a restore is complete, the flags go by thresholds that are not the user's.
        let restoring = self.watch.has(note::RESTORED) && !self.image.is_written();
        if restoring || self.owes(owed::RESTORE) {
            return;
        }
        let transparent = Cctl::from_raw(self.transparent);
        let overload = if transparent.sio() {
            note::OVERLOAD | note::WAKE_UP
        } else if transparent.trns() || self.line == Line::IoLink {
            note::OVERLOAD | note::NO_WAKE_UP
        } else {
            note::OVERLOAD
        };
        if self.watch.note(status, overload) {
            self.owed |= owed::INSPECT;
        }
        self.latch_faults();
    }

    #[inline(never)]
    fn latch_faults(&mut self) {
        self.latch
            .update(Faults::from_bits_retain(!0), self.watch.faults());
        self.owed |= owed::REPORT;
    }

    /// Turns the requests into register values. False if some must wait for the line.
    #[inline(never)]
    pub fn apply_requests(&mut self) -> bool {
        let mseq = frame::multi_octet(self.sequence);
        if let Some(mseq) = mseq {
            self.image.set(mseq);
        }
        let (old_cfg, old_cctl) = (self.image.get::<Cfg>(), self.image.get::<Cctl>());
        let cfg = old_cfg.with_bd(self.options.has(Options::COM3));
        let mut cctl = Cctl::from_raw(self.transparent);
        let mut fetch_len = 0;
        if self.transparent == 0 {
            // An open output cannot feel a wake-up, so it listens in IO-Link mode instead.
            if self.line == Line::Sio && self.output != 0 {
                cctl = Cctl::from_raw(self.output).with_sio(true);
            }
            match mseq {
                // A write is the longest message, and no shorter than one of TYPE_0.
                Some(_) => fetch_len = self.sequence.message_len(Mc(0)) as u8,
                None => cctl = cctl.with_sgl(true),
            }
        }
        let cctl = cctl.with_sct(old_cctl.sct());
        if (cfg, cctl) != (old_cfg, old_cctl) {
            if self.is_engaged() {
                return false;
            }
            self.image.set(cfg);
            self.image.set(cctl);
            self.stage = Stage::Idle;
        }
        self.fetch_len = fetch_len;
        let delayed = if cfg.bd() { 0 } else { route::DELAYED };
        self.route = self.options.among(delayed | route::BUFFERED);
        if fetch_len == 0 {
            self.route |= route::BUFFERED | route::SINGLE;
        }
        true
    }
}

/// Whether a chip that is out of power-on reset answered a probe.
#[inline]
fn is_present(status: Status, dstat: u8) -> bool {
    status.intersects(Status::RST | Status::INT)
        && dstat & !(Dstat::LVL | Dstat::SSC).raw() == Dstat::ONE.raw()
}
