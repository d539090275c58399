//! The jobs that a port can owe, and the values that its registers should hold.

use crate::register::{
    ChanStat, Clock, CqCfg, CqCtrl, CqErr, CyclTmr, DeviceDly, DrvrCurrLim, Interrupt, InterruptEn,
    IoStCfg, LedCtrl, LpCnfg, MsgCtrl, Register, RxFifoLvl, TrigAssgn, TxRxData,
};

/// In the command byte.
pub(crate) const READ: u8 = 0x80;
/// In a job's code, where the command byte has the chip's address: the register serves both ports.
pub(super) const SHARED: u8 = 0x40;
/// Likewise: the next register is read as well.
pub(super) const PAIR: u8 = 0x20;

macro_rules! jobs {
    ($($(#[$doc:meta])* $job:ident = $code:expr,)+) => {
        /// A transaction or a report. Of those that are owed, the first in this order is done.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Job {
            $($(#[$doc])* $job,)+
        }

        impl Job {
            const ALL: [Self; 32] = [$(Self::$job),+];

            /// Port A's command byte, with `SHARED` and `PAIR`.
            pub(super) const fn code(self) -> u8 {
                match self {
                    $(Self::$job => $code,)+
                }
            }
        }
    };
}

jobs! {
    Level = READ | RxFifoLvl::ADDRESS,
    /// Only a read of the FIFO is sure to clear data-ready.
    Drain = READ | TxRxData::ADDRESS,
    /// Resets both FIFOs, and sets the rate and the timer's enable.
    Clear = CqCtrl::ADDRESS,
    /// Leads the settings, so that a chip reset at any later point shows in it.
    Interrupts = SHARED | InterruptEn::ADDRESS,
    Clock = SHARED | Clock::ADDRESS,
    Drivers = SHARED | DrvrCurrLim::ADDRESS,
    Leds = SHARED | LedCtrl::ADDRESS,
    Reset = ChanStat::ADDRESS,
    /// Follows the port's reset at once, to keep the gap in L+ short.
    Supply = LpCnfg::ADDRESS,
    Messages = MsgCtrl::ADDRESS,
    Framer = ChanStat::ADDRESS,
    Io = IoStCfg::ADDRESS,
    Cq = CqCfg::ADDRESS,
    Cycle = CyclTmr::ADDRESS,
    Delays = DeviceDly::ADDRESS,
    Trigger = TrigAssgn::ADDRESS,
    /// Clears the latched flags of L+, which a reset leaves undefined.
    Forget = READ | ChanStat::ADDRESS,
    Errors = READ | CqErr::ADDRESS,
    /// Clears DelayErr.
    Late = READ | DeviceDly::ADDRESS,
    Acknowledge = READ | SHARED | PAIR | Interrupt::ADDRESS,
    Channels = READ | SHARED | PAIR | ChanStat::ADDRESS,
    Status = READ | SHARED | PAIR | Clock::ADDRESS,
    ReportReset = 0,
    ReportFaults = 0,
    /// For the status byte, and to see that the chip is alive.
    Look = READ | SHARED | InterruptEn::ADDRESS,
    Sequencer = READ | CqCtrl::ADDRESS,
    Sample = READ | IoStCfg::ADDRESS,
    Wake = CqCtrl::ADDRESS,
    /// This and the next two cannot be repeated if they were cut short.
    Load = TxRxData::ADDRESS,
    Start = CqCtrl::ADDRESS,
    Fetch = READ | TxRxData::ADDRESS,
    /// Asks the ports what they need next.
    Review = 0,
}

impl Job {
    #[inline]
    pub(super) const fn bit(self) -> u32 {
        1 << self as u8
    }

    /// The first job of a set.
    #[inline]
    pub(super) fn first(jobs: u32) -> Option<Self> {
        Self::ALL.get(jobs.trailing_zeros() as usize).copied()
    }

    /// The job that writes the setting at `address`, for either port.
    pub(super) const fn writing(address: u8) -> Option<Self> {
        let mut jobs = Self::ALL.as_slice();
        while let [job, rest @ ..] = jobs {
            let is_setting = job.bit() & (SETTINGS | Self::Clear.bit()) != 0;
            if is_setting && (job.code() == SHARED | address || job.code() == address & !1) {
                return Some(*job);
            }
            jobs = rest;
        }
        None
    }
}

/// A set of jobs.
macro_rules! set {
    ($($job:ident),+) => { $($crate::engine::agenda::Job::$job.bit())|+ };
}
pub(super) use set;

pub(super) const PORT_SETTINGS: u32 = set!(Supply, Messages, Framer, Io, Cq, Delays, Forget);
pub(super) const SETTINGS: u32 =
    PORT_SETTINGS | set!(Interrupts, Clock, Drivers, Leds, Cycle, Trigger);
pub(super) const SCAN: u32 = set!(Acknowledge, Channels, Status);

#[derive(Debug)]
#[repr(C)]
pub(super) struct Agenda {
    /// A bit for each job. It is cleared once the job is known to be done.
    pub jobs: u32,
    /// What the first jobs write. Port A's holds the shared registers.
    pub values: [u8; 16],
}

impl Agenda {
    #[inline]
    pub fn value(&self, job: Job) -> u8 {
        self.values.get(job as usize & 15).map_or(0, |value| *value)
    }

    #[inline]
    pub fn store(&mut self, job: Job, value: u8) {
        if let Some(slot) = self.values.get_mut(job as usize & 15) {
            *slot = value;
        }
    }

    /// Has a register written if `value` alters it.
    #[inline(never)]
    pub fn update(&mut self, job: Job, value: u8) {
        if self.value(job) != value {
            self.store(job, value);
            self.jobs |= job.bit();
        }
    }

    #[inline]
    fn job_of<R: Register>() -> Job {
        const {
            assert!(Job::writing(R::ADDRESS).is_some(), "not a setting");
            match Job::writing(R::ADDRESS) {
                Some(job) => job,
                None => Job::Review,
            }
        }
    }

    #[inline]
    pub fn get<R: Register>(&self) -> R {
        R::from_raw(self.value(Self::job_of::<R>()))
    }

    /// Sets a register's value without having it written.
    #[inline]
    pub fn preset<R: Register>(&mut self, value: R) {
        self.store(Self::job_of::<R>(), value.raw());
    }

    #[inline]
    pub fn set<R: Register>(&mut self, value: R) {
        self.update(Self::job_of::<R>(), value.raw());
    }

    #[inline]
    pub fn modify<R: Register>(&mut self, change: impl FnOnce(R) -> R) {
        self.set(change(self.get()));
    }
}
