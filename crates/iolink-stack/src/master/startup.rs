//! From the first answer to OPERATE (9.2.3): identification, checks and the cycle time.

use iolink_phy::timing::RESPONSE_MAX_BITS;
use iolink_phy::{Channel, CycleTime, MSequence, MasterCommand, Mc, Pace, page_address as address};

use super::link::octet_bits;
use super::port::Flags;
use super::transfer::{IDLE, Outcome};
use super::{Fault, Port, PortState, unconfirmed};
use crate::isdu::index;

/// The message that carries a master command.
pub(super) const COMMAND: Mc = Mc::write(Channel::Page, address::MASTER_COMMAND);
const CYCLE_TIME: Mc = Mc::write(Channel::Page, address::MASTER_CYCLE_TIME);

const fn read(address: u8) -> (Mc, u8) {
    (Mc::read(Channel::Page, address), 0)
}

/// Writes octet `octet` of the configuration.
const fn adopt(address: u8, octet: u8) -> (Mc, u8) {
    (Mc::write(Channel::Page, address), octet)
}

const fn command(command: MasterCommand) -> (Mc, u8) {
    (COMMAND, command as u8)
}

/// The message of each [`Step`]. One follows the other unless [`Port::startup_reply`] jumps.
const SCRIPT: [(Mc, u8); 25] = [
    adopt(address::REVISION, 0), // Step::ADOPT
    adopt(address::DEVICE_ID, 3),
    adopt(address::DEVICE_ID + 1, 4),
    adopt(address::DEVICE_ID + 2, 5),
    command(MasterCommand::DeviceIdent), // Step::DEVICE_IDENT
    read(address::MIN_CYCLE_TIME),       // A dummy, while the device changes its page.
    read(address::MIN_CYCLE_TIME),       // Step::FIRST
    read(address::CAPABILITY),
    read(address::REVISION),
    read(address::PD_IN),
    read(address::PD_OUT),
    command(MasterCommand::MasterIdent), // Step::MASTER_IDENT
    read(address::VENDOR_ID),            // Step::IDENTITY
    read(address::VENDOR_ID + 1),
    read(address::DEVICE_ID),
    read(address::DEVICE_ID + 1),
    read(address::DEVICE_ID + 2),
    read(address::FUNCTION_ID), // Step::FUNCTION
    read(address::FUNCTION_ID + 1),
    command(MasterCommand::DevicePreoperate), // Step::PREOPERATE
    (IDLE, 0),                                // Step::SERIAL_NUMBER
    (IDLE, 0),                                // Step::STORAGE
    (CYCLE_TIME, 0),                          // Step::CYCLE_TIME
    command(MasterCommand::DeviceOperate),
    // Step::DONE. It is all that can be asked of a refused device that has stayed in STARTUP.
    read(address::MIN_CYCLE_TIME),
];

/// What the startup does next: a place in [`SCRIPT`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Step(u8);

impl Step {
    pub(super) const ADOPT: Self = Self(0);
    const ADOPT_DEVICE_ID: Self = Self(1);
    const DEVICE_IDENT: Self = Self(4);
    pub(super) const FIRST: Self = Self(6);
    const MASTER_IDENT: Self = Self(11);
    const IDENTITY: Self = Self(12);
    const FUNCTION: Self = Self(17);
    pub(super) const PREOPERATE: Self = Self(19);
    pub(super) const SERIAL_NUMBER: Self = Self(20);
    pub(super) const STORAGE: Self = Self(21);
    pub(super) const CYCLE_TIME: Self = Self(22);
    pub(super) const DONE: Self = Self(24);
}

impl<const ISDU: usize> Port<ISDU> {
    /// The startup's next message and the octet that it writes, if it has one.
    pub(super) fn startup_message(&self) -> Option<(Mc, u8)> {
        let &(mc, octet) = SCRIPT.get(usize::from(self.step.0))?;
        // A service is closed before the M-sequence changes.
        let free = mc != IDLE && self.step != Step::DONE && self.transfer.is_idle();
        let octet = match mc {
            _ if !free && self.state != PortState::Startup => return None,
            COMMAND => octet,
            CYCLE_TIME => self.page.0[1],
            _ => self.config.expected(octet),
        };
        Some((mc, octet))
    }

    /// Takes the reply to the startup's message.
    #[inline(never)]
    pub(super) fn startup_reply(&mut self, value: u8) {
        if self.mc.is_read()
            && let Some(octet) = self.page.0.get_mut(usize::from(self.mc.address()))
            && core::mem::replace(octet, value) != value
            && (Step::IDENTITY..Step::FUNCTION).contains(&self.step)
            && self.flags.contains(Flags::KNOWN)
        {
            // What was meant for one actuator must not drive another.
            self.invalidate_output();
        }
        let legacy = self.is_legacy();
        let next = match Step(self.step.0.wrapping_add(1)) {
            Step::ADOPT_DEVICE_ID if !self.config.has_identity() => Step::DEVICE_IDENT,
            Step::MASTER_IDENT if legacy => Step::IDENTITY,
            Step::IDENTITY if !self.config.accepts(self.page.revision()) && self.may_adopt() => {
                Step::ADOPT
            }
            Step::PREOPERATE => self.inspect(),
            Step::SERIAL_NUMBER => {
                self.state = PortState::Preoperate;
                self.sequence = MSequence::preoperate(self.page.capability());
                Step::SERIAL_NUMBER
            }
            Step::DONE => {
                self.start_operate();
                if legacy {
                    Step::SERIAL_NUMBER
                } else {
                    Step::DONE
                }
            }
            next => next,
        };
        self.go_to(next);
    }

    /// Goes to `step`, or past it if the port has no use for it.
    #[inline(never)]
    pub(super) fn go_to(&mut self, mut step: Step) {
        if step == Step::SERIAL_NUMBER {
            if self.fault.is_some() {
                step = Step::DONE;
            } else if !self.config.has_serial_number() {
                step = Step::STORAGE;
            } else if self.has_isdu() {
                self.transfer.ask(index::SERIAL_NUMBER, 0, None);
            } else {
                (self.fault, step) = (Some(Fault::SerialNumber), Step::DONE);
            }
        }
        if step == Step::STORAGE {
            if self.state == PortState::Operate {
                step = Step::DONE;
            } else if !self.keeps_backup() {
                step = Step::CYCLE_TIME;
            }
        }
        self.step = step;
        if step == Step::DONE {
            self.flags |= Flags::CONNECTED;
            self.count_change();
            match self.fault {
                Some(fault) => self.report(fault),
                None => self.operating = true,
            }
        }
    }

    /// Keeps the device in the state that it is in.
    #[inline(never)]
    pub(super) fn refuse(&mut self, fault: Fault) {
        self.fault = Some(fault);
        self.go_to(Step::DONE);
    }

    /// Whether the compatibility write may be tried, which it may once.
    fn may_adopt(&mut self) -> bool {
        let tried = self.flags.contains(Flags::ADOPTION_TRIED);
        self.flags |= Flags::ADOPTION_TRIED;
        !tried
    }

    /// Judges the whole page, and gives the next step.
    fn inspect(&mut self) -> Step {
        let legacy = self.is_legacy();
        let mismatch = self.config.inspect(&self.page);
        if mismatch == Some(Fault::Device) && !legacy && self.may_adopt() {
            return Step::ADOPT;
        }
        self.flags |= Flags::KNOWN;
        let time = self.choose_cycle_time();
        let [_, master_cycle_time, ..] = &mut self.page.0;
        *master_cycle_time = time.unwrap_or(0);
        let unusable = time.err();
        self.fault = mismatch.or(unusable);
        match unusable {
            _ if !legacy => Step::PREOPERATE,
            None => Step::CYCLE_TIME,
            Some(_) => Step::DONE,
        }
    }

    /// The coding of MasterCycleTime.
    #[inline(never)]
    fn choose_cycle_time(&mut self) -> Result<u8, Fault> {
        const LONGEST: u8 = CycleTime::MAX.to_octet();
        let sequence = self.page.operate_sequence().or(Err(Fault::Parameters))?;
        // A longer time has a higher coding.
        let mut time = self.config.cycle_time();
        let [_, _, stated, ..] = self.page.0;
        match stated {
            ..=LONGEST => time = time.max(stated),
            _ if time == 0 => return Err(Fault::CycleTime),
            _ => {}
        }
        // A device may count on leaving no gaps, so its minimum stands if the octets alone fit.
        if time < self.shortest_cycle(octet_bits(sequence) + RESPONSE_MAX_BITS) {
            time = self.shortest_cycle(unconfirmed::chosen_cycle_bits(sequence));
        }
        if time > LONGEST {
            self.flags |= Flags::FREE_RUNNING;
            time = LONGEST;
        }
        Ok(time)
    }

    /// The coding of the shortest cycle of at least `bits`, or one above all codings.
    #[inline(never)]
    fn shortest_cycle(&self, bits: u16) -> u8 {
        CycleTime::at_least_us(self.bits_to_us(bits)).map_or(u8::MAX, CycleTime::to_octet)
    }

    fn start_operate(&mut self) {
        self.state = PortState::Operate;
        if let Ok(sequence) = self.page.operate_sequence() {
            self.sequence = sequence;
        }
        if let Ok(time) = self.page.master_cycle_time()
            && !self.flags.contains(Flags::FREE_RUNNING)
        {
            self.pace = Pace::Cyclic(time);
        }
        self.start_process_data();
    }

    /// Goes on if the serial number has come.
    pub(super) fn poll_serial_number(&mut self) {
        match self.transfer.own {
            Outcome::Running => {}
            Outcome::Interrupted => self.lose(),
            Outcome::Read if self.config.accepts_serial_number(self.transfer.data()) => {
                self.go_to(Step::STORAGE);
            }
            _ => self.refuse(Fault::SerialNumber),
        }
    }
}
