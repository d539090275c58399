//! A message and its reply, in multi-octet and in single-octet mode (sections 7.1 and 7.2).

use iolink_phy::register::Register;
use iolink_phy::{LineError, Rate, Refusal, UartFrame, timing};

use super::{Engine, Interrupt, Job, Line, Stage, Step, owed};
use crate::config::Options;
use crate::frame::{END, FR0, Frame, WRITE};
use crate::register::{Cctl, Link, Status};
use crate::watch::ROUND_US;

/// An octet on the line, with the pause of one bit that the chip or the master may add.
const OCTET_BITS: u16 = UartFrame::BITS + 1;
/// Octets closer together than this belong to one message.
const SAME_MESSAGE_BITS: u16 = OCTET_BITS + OCTET_BITS / 2;

impl Engine {
    /// The access that serves INT in single-octet mode. Reading FR0 frees it on the L6364, so an
    /// octet that came just after the status would be lost if one transaction did both. Two also
    /// make up the least t_A at COM3. It reads LINK, as a second status could take a fault from INT
    /// that the first did not show (section 7.1.7).
    pub const ASK: Step = Step::access(Job::Ask, [Link::ADDRESS, 0]);

    /// INT is high, and about to be served.
    #[inline]
    pub fn interrupted(&mut self) {
        self.owed |= owed::END | owed::STATUS;
    }

    /// Whether a fetch that began with `status` brought a message, and nothing else is to be done.
    #[inline]
    pub fn is_routine(&self, status: u8) -> bool {
        status == self.watch.routine().raw()
            && self.line == Line::IoLink
            && !self.owes(owed::SETTINGS)
    }

    /// The step after a transaction that had this `answer`.
    #[inline(never)]
    pub fn advance(&mut self, job: Job, answer: [u8; 2], frame: &mut Frame) -> Step {
        if job >= Job::End {
            return self.settle(job, answer);
        }
        let [status, value] = answer;
        self.interrupt = Interrupt::Seen;
        self.take_status(status);
        match job {
            _ if self.owes(owed::RESTORE) => {}
            Job::Ask => return self.serve(Status::from_raw(status), frame),
            Job::Listen => return self.receive(frame),
            Job::Take => return self.take(value, frame),
            Job::Decline => {
                self.abandon();
                // In SIO, wake-ups and probes at other rates look like bad messages.
                if self.line == Line::IoLink {
                    self.owed |= owed::REPORT;
                    return Step::of(self.flaw(Link::from_raw(value).cnt(), frame));
                }
            }
            Job::Finish => {
                self.len = 1;
                self.drain();
            }
            _ => {
                self.moved = self.now;
                self.owed &= !owed::END;
                if self.owed == 0 {
                    return self.rest();
                }
            }
        }
        self.next()
    }

    /// Acts on the status that came with an interrupt.
    #[inline]
    fn serve(&mut self, status: Status, frame: &mut Frame) -> Step {
        let cctl = self.image.get::<Cctl>();
        if !status.contains(Status::DAT) || cctl.trns() {
            self.owed &= !owed::END;
            return self.next();
        }
        if self.stage == Stage::Sending {
            let Some(left) = self.len.checked_sub(1) else {
                return Step::access(Job::Finish, END);
            };
            self.len = left;
            return Step::access(Job::Pass, [WRITE | FR0, frame.next(left)]);
        }
        if self.stage == Stage::Discarding && self.fetch_len == 0 && self.stage_lasts() {
            return Step::access(Job::End, END);
        }
        if status.contains(Status::CHK) || !self.options.has(Options::CONFIGURED) {
            return Step::access(Job::Decline, END);
        }
        if self.line == Line::Sio {
            self.line = Line::Listening;
            self.watch.woken();
            if cctl.sio() {
                let cctl = cctl.with_sio(false).with_hs(false).with_ls(false);
                self.image.assume(cctl);
                return Step::access(Job::Listen, [WRITE | Cctl::ADDRESS, cctl.raw()]);
            }
        }
        self.receive(frame)
    }

    #[inline]
    fn receive(&self, frame: &Frame) -> Step {
        if self.fetch_len == 0 {
            Step::access(Job::Take, [FR0, 0])
        } else if frame.announced_len(self.sequence) > self.fetch_len {
            // The fetch was still that of the last sequence.
            Step::of(Job::BadLength)
        } else {
            Step::of(Job::Parse)
        }
    }

    #[inline]
    fn take(&mut self, octet: u8, frame: &mut Frame) -> Step {
        if core::mem::replace(&mut self.stage, Stage::Receiving) != Stage::Receiving {
            self.len = 0;
        }
        frame.put(self.len, octet);
        self.len = self.len.wrapping_add(1);
        // No message is under two octets, so a CKT left from the last one does no harm.
        if self.len >= frame.announced_len(self.sequence) {
            Step::of(Job::Parse)
        } else {
            Step::access(Job::Pass, END)
        }
    }

    /// Names the fault that the chip found in a message, of which it had `count` octets.
    #[inline]
    fn flaw(&self, count: u8, frame: &Frame) -> Job {
        let len = frame.announced_len(self.sequence);
        if len > self.fetch_len {
            Job::Corrupt
        } else if count < len {
            Job::BadLength
        } else if frame.checksum_holds(len) {
            Job::Corrupt
        } else {
            Job::BadChecksum
        }
    }

    /// Names the fault of a message that the chip passed and parsing refused.
    #[cold]
    #[inline(never)]
    pub fn diagnose(&self, frame: &Frame) -> LineError {
        // The fetch has all of TYPE_0, but of another foreign type only the chip knows the length.
        let base_type = frame.base_type();
        let foreign = base_type != 0 && base_type != self.sequence.ckt().base_type();
        if (foreign && self.fetch_len != 0)
            || frame.checksum_holds(frame.announced_len(self.sequence))
        {
            LineError::WrongType
        } else {
            LineError::Checksum
        }
    }

    /// A sound message that asks for `reply_len` octets goes to the caller.
    #[inline]
    pub fn ask(&mut self, reply_len: usize) {
        (self.stage, self.line, self.len) = (Stage::Asked, Line::IoLink, reply_len as u8);
    }

    /// Admits a reply of `len` octets. END stays owed until the chip has taken it.
    #[inline]
    pub fn answer(&mut self, len: usize) -> Result<(), Refusal> {
        if self.stage != Stage::Asked {
            return Err(Refusal::NoMessage);
        }
        if len != usize::from(self.len) {
            return Err(Refusal::ReplyLength);
        }
        self.stage = Stage::Idle;
        Ok(())
    }

    /// The chip has begun to send `reply`, in a transaction that had this `status`.
    #[inline]
    pub fn replied(&mut self, status: u8, reply: &[u8], frame: &mut Frame) {
        self.take_status(status);
        if self.fetch_len != 0 {
            return self.drain();
        }
        frame.keep(reply);
        (self.stage, self.moved) = (Stage::Sending, self.now);
        self.len = self.len.wrapping_sub(1);
        self.owed = self.owed & !owed::END | owed::REPORT;
    }

    /// The chip has all of the reply, and `len` octets of it still to send.
    #[inline]
    pub fn drain(&mut self) {
        self.stage = Stage::Draining;
        self.owed = self.owed & !owed::END | owed::TIMESTAMP;
    }

    /// LINK:END has ended an exchange that had no reply.
    #[inline(never)]
    pub fn abandon(&mut self) {
        (self.stage, self.moved) = (Stage::Discarding, self.now);
        self.owed &= !owed::END;
        if self.line == Line::Listening {
            self.enter_sio();
        }
    }

    /// For how long the stage can last after it has moved.
    #[inline(never)]
    pub(super) fn stage_us(&self) -> u32 {
        let bits = match self.stage {
            // No flag tells the end of a reply. Its timestamp may be as old as the message.
            Stage::Draining => u16::from(self.len) * OCTET_BITS + timing::RESPONSE_MAX_BITS,
            Stage::Discarding => SAME_MESSAGE_BITS,
            _ => return ROUND_US,
        };
        let us = Rate::Com3.bits_to_us(bits);
        if self.is_com3() {
            us
        } else {
            us * const { Rate::Com3.baud() / Rate::Com2.baud() }
        }
    }

    #[inline(never)]
    pub(super) fn stage_lasts(&self) -> bool {
        self.owes(owed::TIMESTAMP) || self.since(self.moved) < self.stage_us()
    }

    /// Whether a reply or a single-octet message is on the line. The chip may finish either in the
    /// mode that it began in.
    #[inline]
    pub(super) fn is_engaged(&self) -> bool {
        let engaged = match self.stage {
            Stage::Idle | Stage::Asked => false,
            Stage::Discarding => self.fetch_len == 0,
            Stage::Receiving | Stage::Sending | Stage::Draining => true,
        };
        engaged && self.stage_lasts()
    }
}
