//! One port's state, and what its user can do with it.

use core::task::Poll;

use iolink_phy::driver::FaultLatch;
use iolink_phy::{Faults, Instant, LineError, MSequence, Mc, Pace, Page1, PortMode, Rate};

use super::clock::Stamp;
use super::link::Turn;
use super::process::{Frame, Progress};
use super::readout::Readout;
use super::startup::Step;
use super::transfer::Transfer;
use super::{
    Backup, Config, Counters, Event, Fault, Input, IsduError, OutputError, PhyError, PortState,
    Status, WaitingFor,
};
use crate::isdu::{self, Request};

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(super) struct Flags: u16 {
        /// The PHY is to be given the supply.
        const SUPPLY_DUE = 1;
        /// The PHY is to be given the mode.
        const MODE_DUE = 1 << 1;
        /// The backup is to be erased.
        const ERASE_DUE = 1 << 2;
        /// The user wants the supply on.
        const SUPPLY = 1 << 3;
        /// `woken` holds the latest wake-up.
        const WOKEN = 1 << 4;
        /// The latest wake-up had no answer.
        const ABSENT = 1 << 5;
        /// `page` has held a whole identity.
        const KNOWN = 1 << 6;
        /// The startup has ended.
        const CONNECTED = 1 << 7;
        /// The device has been asked to adopt the expected identity.
        const ADOPTION_TRIED = 1 << 8;
        /// The device has been told that its output data is valid.
        const OUTPUT_ENABLED = 1 << 9;
        /// A revision 1.0 device has called its input data invalid.
        const LEGACY_INVALID = 1 << 10;
        /// An interleaved segment of this round's input data was invalid.
        const SEGMENTS_INVALID = 1 << 11;
        /// The next interleaved message carries process data.
        const SEGMENT_NEXT = 1 << 12;
        /// Data storage is to decide again.
        const STORAGE_WANTED = 1 << 13;
        /// Data storage has the ISDU channel.
        const STORAGE_RUNNING = 1 << 14;
        /// An exchange takes longer than the longest cycle time, so each follows the last at once.
        const FREE_RUNNING = 1 << 15;

        const URGENT = Self::SUPPLY_DUE.bits() | Self::MODE_DUE.bits() | Self::ERASE_DUE.bits();
        /// Those that rule out the short path of an idle cycle.
        const BUSY = Self::LEGACY_INVALID.bits()
            | Self::STORAGE_WANTED.bits()
            | Self::STORAGE_RUNNING.bits();
        /// Those that outlast a communication.
        const LASTING = Self::URGENT.bits()
            | Self::SUPPLY.bits()
            | Self::WOKEN.bits()
            | Self::ABSENT.bits()
            | Self::KNOWN.bits();
    }
}

impl Flags {
    /// Clears `flag`, and tells whether it was set.
    pub(super) fn take(&mut self, flag: Self) -> bool {
        let set = self.contains(flag);
        if set {
            self.remove(flag);
        }
        set
    }
}

/// A port event that waits as one bit. The bits after these are the faults.
#[derive(Clone, Copy, Debug)]
pub(super) enum Notice {
    ChipReset,
    NoDevice,
    BackedUp,
    Restored,
}

const NOTICES: [Event; 4] = [
    Event::ChipReset,
    Event::NoDevice,
    Event::BackedUp,
    Event::Restored,
];
/// In the order of their values, which start at 1.
const FAULTS: [Fault; 12] = [
    Fault::Parameters,
    Fault::CycleTime,
    Fault::Revision,
    Fault::Vendor,
    Fault::Device,
    Fault::SerialNumber,
    Fault::StorageSize,
    Fault::StorageIdentity,
    Fault::StorageLocked,
    Fault::Storage,
    Fault::Upload,
    Fault::Download,
];

/// One port of a master. It starts off, with its supply off.
///
/// Calls only record what is wanted; the next `poll` acts on it. `ISDU` is the size of the buffer
/// for parameter transfers; see the [module docs](super#leaving-things-out).
#[derive(Debug)]
// In this order a Cortex-M0 reaches what each cycle uses with its short offsets.
#[repr(C)]
pub struct Port<const ISDU: usize = { isdu::MAX_LEN }> {
    pub(super) sequence: MSequence,
    pub(super) turn: Turn,
    /// The idle message is all that there is to send. Whatever may change that clears this.
    pub(super) quiet: bool,
    /// The message on its way.
    pub(super) mc: Mc,
    pub(super) state: PortState,
    pub(super) pace: Pace,
    pub(super) flags: Flags,
    pub(super) mode: PortMode,
    pub(super) step: Step,
    pub(super) operating: bool,
    /// What the latest message on the page channel writes.
    pub(super) octet: u8,
    pub(super) failures: u8,
    pub(super) rate: Rate,
    pub(super) fault: Option<Fault>,
    pub(super) phy_error: Option<PhyError>,
    pub(super) last_line_error: Option<LineError>,
    pub(super) level: Option<bool>,
    pub(super) output_len: u8,
    pub(super) progress: Progress,
    /// Counts through the interleaved input octets, rounded up to pairs, then the output octets.
    pub(super) cursor: u8,
    /// Changes of [`Flags::CONNECTED`] that the user has not taken.
    pub(super) changes: u16,
    notices: u16,
    pub(super) input: Input,
    pub(super) deadline: Instant,
    pub(super) counters: Counters,
    pub(super) config: Config,
    pub(super) page: Page1,
    pub(super) woken: Stamp,
    pub(super) faults: FaultLatch,
    pub(super) frame: Frame,
    pub(super) readout: Readout,
    pub(super) transfer: Transfer<ISDU>,
}

#[cfg(feature = "defmt")]
impl<const ISDU: usize> defmt::Format for Port<ISDU> {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.status().format(f);
    }
}

impl<const ISDU: usize> Port<ISDU> {
    pub(super) const fn new() -> Self {
        Self {
            sequence: MSequence::TYPE_0,
            deadline: Instant::from_us(0),
            turn: Turn::Rest,
            state: PortState::Sio,
            flags: Flags::empty(),
            quiet: false,
            pace: Pace::Once,
            mode: PortMode::Off,
            step: Step::ADOPT,
            operating: false,
            mc: Mc(0),
            octet: 0,
            failures: 0,
            rate: Rate::Com1,
            fault: None,
            phy_error: None,
            last_line_error: None,
            level: None,
            changes: 0,
            input: Input::NONE,
            counters: Counters::ZERO,
            config: Config::new(),
            output_len: 0,
            progress: Progress::Invalid,
            cursor: 0,
            frame: Frame::new(),
            page: Page1([0; 16]),
            notices: 0,
            woken: Stamp::ZERO,
            faults: FaultLatch::new(),
            readout: Readout::NONE,
            transfer: Transfer::new(),
        }
    }

    /// Sets what the port does with C/Q. The supply is left as it is.
    ///
    /// In [`PortMode::IoLink`] the port finds a device, checks it against its [`Config`] and
    /// brings it to OPERATE, again after every loss. On the way from there to a digital input or
    /// output the device is first told to fall back; `Off` takes effect at once.
    pub fn set_mode(&mut self, mode: PortMode) {
        if core::mem::replace(&mut self.mode, mode) == mode {
            return;
        }
        match self.state {
            PortState::PowerCycle => {}
            _ if mode == PortMode::Off => self.begin(),
            PortState::Sio => self.begin(),
            PortState::Searching if self.turn != Turn::Waking => self.begin(),
            _ => self.quiet = false,
        }
    }

    /// The mode that was set.
    #[must_use]
    pub const fn mode(&self) -> PortMode {
        self.mode
    }

    /// Sends the device back to SIO and makes the port a digital input.
    pub fn fallback(&mut self) {
        self.set_mode(PortMode::DigitalInput);
    }

    /// Sets what is expected of the device. A change restarts the communication.
    ///
    /// If the port kept a backup, a change also erases that (11.4). So set the whole configuration
    /// in one call, also after a reset.
    pub fn set_config(&mut self, config: Config) {
        if self.config != config {
            if self.config.backup != Backup::Off {
                self.flags |= Flags::ERASE_DUE;
            }
            self.config = config;
            self.restart();
        }
    }

    /// The configuration that was set.
    #[must_use]
    pub const fn config(&self) -> Config {
        self.config
    }

    /// Switches the port's 24 V supply, L+. Nothing else switches it on.
    pub fn set_supply(&mut self, on: bool) {
        self.flags.set(Flags::SUPPLY, on);
        self.resume_supply();
    }

    /// Tries again a supply that is [latched off](Faults::SUPPLY_LATCHED_OFF). One that the user
    /// has not switched on stays off.
    pub fn resume_supply(&mut self) {
        self.flags |= Flags::SUPPLY_DUE;
        self.quiet = false;
    }

    /// Switches C/Q and the supply off for 500 ms, then back to what was set.
    pub fn power_cycle(&mut self) {
        self.enter(PortState::PowerCycle);
        self.flags |= Flags::SUPPLY_DUE;
    }

    /// Ends the communication and starts over with a wake-up, which also retries after a [`Fault`].
    pub fn restart(&mut self) {
        if self.state.is_communicating() {
            self.begin();
        }
    }

    /// Erases the backup. If the [`Config`] keeps one, the device's present parameters become it.
    pub fn clear_backup(&mut self) {
        self.flags |= Flags::ERASE_DUE | Flags::STORAGE_WANTED;
        self.quiet = false;
        if self.fault.is_some() || self.flags.contains(Flags::STORAGE_RUNNING) {
            self.restart();
        }
    }

    /// How the port stands.
    #[must_use]
    pub fn status(&self) -> Status {
        Status {
            state: self.state,
            waiting_for: self.waiting_for(),
            operating: self.operating,
            rate: self.state.is_communicating().then_some(self.rate),
            cycle_time: (self.page.master_cycle_time().ok())
                .filter(|_| self.state == PortState::Operate),
            fault: self.fault,
            faults: self.faults.present(),
            phy_error: self.phy_error,
            last_line_error: self.last_line_error,
        }
    }

    /// Whether the port is in OPERATE with a device that passed every check.
    #[inline]
    #[must_use]
    pub const fn is_operating(&self) -> bool {
        self.operating
    }

    fn waiting_for(&self) -> WaitingFor {
        let faults = self.faults.present();
        match self.state {
            _ if self.phy_error.is_some() => WaitingFor::Transceiver,
            PortState::PowerCycle => WaitingFor::PowerCycle,
            _ if faults.contains(Faults::SUPPLY_LATCHED_OFF) => WaitingFor::SupplyResume,
            PortState::Sio if self.mode == PortMode::Off => WaitingFor::Mode,
            PortState::Sio => WaitingFor::Nothing,
            PortState::Fallback => WaitingFor::Fallback,
            _ if self.mode != PortMode::IoLink => WaitingFor::Fallback,
            PortState::Searching if !faults.is_empty() => WaitingFor::ElectricalFault,
            PortState::Searching if !self.flags.contains(Flags::SUPPLY) => WaitingFor::Supply,
            PortState::Searching => WaitingFor::Device,
            _ if self.fault.is_some() => WaitingFor::Correction,
            _ => match self.step {
                Step::SERIAL_NUMBER => WaitingFor::SerialNumber,
                Step::STORAGE => WaitingFor::DataStorage,
                Step::DONE
                    if self.output_len > 0 && !self.flags.contains(Flags::OUTPUT_ENABLED) =>
                {
                    WaitingFor::OutputData
                }
                Step::DONE => WaitingFor::Nothing,
                step if step >= Step::PREOPERATE => WaitingFor::Operate,
                _ => WaitingFor::Identity,
            },
        }
    }

    /// The device's page 1, once it is read: who the device is and how it communicates.
    #[must_use]
    pub fn identity(&self) -> Option<&Page1> {
        (self.step >= Step::PREOPERATE).then_some(&self.page)
    }

    /// The counts of cycles and errors.
    #[inline]
    #[must_use]
    pub const fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The level of a digital input, once it is known; true is 24 V.
    #[must_use]
    pub fn digital_input(&self) -> Option<bool> {
        self.level.filter(|_| self.phy_error.is_none())
    }

    /// The device's input data. It keeps its validity through the two retries of a message.
    #[inline]
    #[must_use]
    pub const fn input(&self) -> &Input {
        &self.input
    }

    /// Sets the device's output data and declares it valid.
    ///
    /// It may be set before the device is there, and outlasts a loss of communication. It becomes
    /// invalid when a device of another identity or length connects.
    ///
    /// # Errors
    /// [`OutputError::Length`].
    #[inline]
    pub fn set_output(&mut self, data: &[u8]) -> Result<(), OutputError> {
        self.store_output(data, self.state == PortState::Operate)
    }

    /// Declares the output data invalid, so that the device takes its safe state.
    pub fn invalidate_output(&mut self) {
        self.progress = Progress::Invalid;
        self.quiet = false;
    }

    /// Starts reading a parameter; subindex 0 is all of it. Indices 0 and 1 are the direct
    /// parameter pages, in which subindex `n` is octet `n - 1`.
    ///
    /// # Errors
    /// Any [`IsduError`] but `NotStarted`. Nothing is sent then.
    pub fn start_read(&mut self, index: u16, subindex: u8) -> Result<(), IsduError> {
        self.start(Request::read(index, subindex))
    }

    /// Starts writing a parameter. The port never repeats a write by itself.
    ///
    /// For a device without ISDU, a write of index 2 goes to the SystemCommand octet of page 1.
    ///
    /// # Errors
    /// Any [`IsduError`] but `NotStarted`. Nothing is sent then.
    pub fn start_write(&mut self, index: u16, subindex: u8, data: &[u8]) -> Result<(), IsduError> {
        self.start(Request::write(index, subindex, data))
    }

    #[inline(never)]
    pub(super) fn start(&mut self, request: Request<'_>) -> Result<(), IsduError> {
        if !self.flags.contains(Flags::CONNECTED) || self.state == PortState::Startup {
            return Err(IsduError::NotConnected);
        }
        if self.transfer.is_claimed()
            || self.flags.contains(Flags::STORAGE_RUNNING)
            || self.wants_storage()
        {
            return Err(IsduError::Busy);
        }
        self.quiet = false;
        self.transfer.start(request, self.has_isdu())
    }

    /// Takes the outcome of the transfer: the data of a read, or no data for a write.
    ///
    /// Data that is still not taken when the communication has been lost and a device starts up
    /// may give way to an error.
    pub fn poll_isdu(&mut self) -> Poll<Result<&[u8], IsduError>> {
        self.transfer.take()
    }

    /// Cancels the transfer, or drops its outcome. A write may have taken effect already.
    pub fn abort_isdu(&mut self) {
        self.transfer.abort();
        self.quiet = false;
    }

    /// Takes the next event.
    ///
    /// The port holds six device events. Further ones wait in the device, unacknowledged, and so
    /// do its requests for a backup and a revision 1.0 device's changes of validity.
    pub fn next_event(&mut self) -> Option<Event> {
        if let Some(changes) = self.changes.checked_sub(1) {
            self.changes = changes;
            let connected = self.flags.contains(Flags::CONNECTED) == (changes & 1 == 0);
            return Some(if connected {
                Event::Connected
            } else {
                Event::Disconnected
            });
        }
        if self.notices != 0 {
            let bit = self.notices.trailing_zeros() as usize;
            self.notices &= self.notices - 1;
            return match bit.checked_sub(NOTICES.len()) {
                None => NOTICES.get(bit).copied(),
                Some(fault) => FAULTS.get(fault).copied().map(Event::Fault),
            };
        }
        match self.faults.take() {
            Some(faults) => Some(Event::Electrical(faults)),
            None => self.readout.pop().map(Event::Device),
        }
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        self.notices |= 1 << notice as u8;
    }

    #[inline(never)]
    pub(super) fn report(&mut self, fault: Fault) {
        self.notices |= 1 << (NOTICES.len() - 1) << fault as u8;
    }

    pub(super) fn is_legacy(&self) -> bool {
        self.page.revision().is_legacy()
    }

    pub(super) fn has_isdu(&self) -> bool {
        self.page.capability().isdu()
    }

    /// Whether data storage is to run during OPERATE.
    #[inline(never)]
    pub(super) fn wants_storage(&self) -> bool {
        self.flags.contains(Flags::STORAGE_WANTED) && self.operating && self.keeps_backup()
    }

    pub(super) fn keeps_backup(&self) -> bool {
        self.config.backup != Backup::Off && !self.is_legacy()
    }
}
