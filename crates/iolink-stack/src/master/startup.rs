//! From the first answer to OPERATE (9.2.3): identification, checks and the cycle time.

use iolink_phy::timing::RESPONSE_MAX_BITS;
use iolink_phy::{
    Channel, CycleTime, MSequence, MasterCommand, Mc, UartFrame, page_address as address,
};

use super::port::Flags;
use super::process::borrowed_len;
use super::transfer::{Client, IDLE};
use super::{Fault, Port, PortState, unconfirmed};
use crate::isdu::{Request, index};

const LAST_IDENTITY_ADDRESS: u8 = address::FUNCTION_ID + 1;
const LAST_DEVICE_ID_ADDRESS: u8 = address::DEVICE_ID + 2;

/// What the startup does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Reads the address in `mc`.
    Read,
    MasterIdent,
    /// Writes the expected value to the address in `mc`.
    Adopt,
    DeviceIdent,
    /// A read whose answer is dropped, while the device changes its page.
    Settle,
    Preoperate,
    SerialNumber,
    Storage,
    CycleTime,
    Operate,
    Done,
}

impl Step {
    pub(super) fn is_identified(self) -> bool {
        self as u8 >= Self::Preoperate as u8
    }
}

pub(super) const fn command(command: MasterCommand) -> (Mc, u8) {
    (
        Mc::write(Channel::Page, address::MASTER_COMMAND),
        command as u8,
    )
}

impl<const ISDU: usize> Port<ISDU> {
    pub(super) fn read_page_from(&mut self, address: u8) {
        (self.step, self.mc) = (Step::Read, Mc::read(Channel::Page, address));
    }

    /// The startup's next message and the octet that it writes, if it has one.
    pub(super) fn startup_message(&self) -> Option<(Mc, u8)> {
        Some(match self.step {
            Step::Read => (self.mc, 0),
            Step::MasterIdent => command(MasterCommand::MasterIdent),
            Step::Adopt => {
                let offset = self.mc.address().wrapping_sub(address::DEVICE_ID);
                let id = self.config.device_id().unwrap_or_default();
                let octet = id.get(usize::from(offset)).copied();
                (self.mc, octet.unwrap_or(self.config.revision().0))
            }
            Step::DeviceIdent => command(MasterCommand::DeviceIdent),
            Step::Preoperate => command(MasterCommand::DevicePreoperate),
            // A service is closed before the M-sequence changes.
            Step::CycleTime if self.transfer.is_idle() => (
                Mc::write(Channel::Page, address::MASTER_CYCLE_TIME),
                self.cycle_time.to_octet(),
            ),
            Step::Operate => command(MasterCommand::DeviceOperate),
            // Also all that can be asked of a refused device that has no further state to go to.
            _ if self.state == PortState::Startup => {
                (Mc::read(Channel::Page, address::MIN_CYCLE_TIME), 0)
            }
            _ => return None,
        })
    }

    /// Takes the reply to the startup's message.
    pub(super) fn startup_reply(&mut self, value: u8) {
        match self.step {
            Step::Read => self.page_read(value),
            Step::MasterIdent => {
                if self.config.accepts(self.page.revision()) || !self.ask_to_adopt() {
                    self.read_page_from(address::VENDOR_ID);
                }
            }
            Step::Adopt => match (self.mc.address(), self.config.device_id()) {
                (LAST_DEVICE_ID_ADDRESS, _) | (_, None) => self.step = Step::DeviceIdent,
                (address::REVISION, _) => self.mc = Mc::write(Channel::Page, address::DEVICE_ID),
                (written, _) => self.mc = Mc::write(Channel::Page, written + 1),
            },
            Step::DeviceIdent => self.step = Step::Settle,
            Step::Settle => self.read_page_from(address::MIN_CYCLE_TIME),
            Step::Preoperate => {
                self.state = PortState::Preoperate;
                self.sequence = MSequence::preoperate(self.page.capability());
                self.check_serial_number();
            }
            Step::CycleTime => {
                let [_, master_cycle_time, ..] = &mut self.page.0;
                *master_cycle_time = self.octet;
                self.step = Step::Operate;
            }
            Step::Operate => {
                self.state = PortState::Operate;
                self.sequence = self.page.operate_sequence().unwrap_or(self.sequence);
                self.flags |= Flags::SEGMENT_NEXT;
                self.start_process_data();
                if self.page.revision().is_legacy() {
                    self.check_serial_number();
                } else {
                    self.finish_startup();
                }
            }
            Step::SerialNumber | Step::Storage | Step::Done => {}
        }
    }

    fn page_read(&mut self, value: u8) {
        let read = self.mc.address();
        if let Some(octet) = self.page.0.get_mut(usize::from(read))
            && core::mem::replace(octet, value) != value
            && (address::VENDOR_ID..=LAST_DEVICE_ID_ADDRESS).contains(&read)
            && self.flags.contains(Flags::KNOWN)
        {
            // What was meant for one actuator must not drive another.
            self.output.invalidate();
        }
        match read {
            address::PD_OUT if !self.page.revision().is_legacy() => self.step = Step::MasterIdent,
            LAST_IDENTITY_ADDRESS => self.inspect(),
            _ => self.read_page_from(read + 1),
        }
    }

    /// Starts the compatibility write, unless it has been tried.
    fn ask_to_adopt(&mut self) -> bool {
        if self.flags.contains(Flags::ADOPTION_TRIED) {
            return false;
        }
        self.flags |= Flags::ADOPTION_TRIED;
        (self.step, self.mc) = (Step::Adopt, Mc::write(Channel::Page, address::REVISION));
        true
    }

    fn inspect(&mut self) {
        let legacy = self.page.revision().is_legacy();
        let mismatch = self.config.inspect(&self.page);
        if mismatch == Some(Fault::Device) && !legacy && self.ask_to_adopt() {
            return;
        }
        self.flags |= Flags::KNOWN;
        let unusable = self.choose_cycle_time().err();
        self.fault = mismatch.or(unusable);
        match unusable {
            _ if !legacy => self.step = Step::Preoperate,
            None => self.step = Step::CycleTime,
            Some(_) => self.finish_startup(),
        }
    }

    fn choose_cycle_time(&mut self) -> Result<(), Fault> {
        let sequence = self.page.operate_sequence().or(Err(Fault::Parameters))?;
        let (pd_in, pd_out) = self.process_data_lengths();
        if sequence.is_interleaved() && borrowed_len(pd_in, pd_out) > ISDU {
            return Err(Fault::Parameters);
        }
        let wish = self.config.cycle_time();
        let [_, _, stated, ..] = self.page.0;
        if stated > CycleTime::MAX.to_octet() && wish.is_none() {
            return Err(Fault::CycleTime);
        }
        // A device may count on leaving no gaps, so its minimum stands if the octets alone fit.
        let octets = sequence.message_len(IDLE) + sequence.reply_len(IDLE);
        let bits = octets as u16 * UartFrame::BITS + RESPONSE_MAX_BITS;
        self.cycle_time = match wish.max(self.page.min_cycle_time().ok()) {
            Some(time) if time.as_us() >= self.rate.bits_to_us(bits) => time,
            _ => {
                let us = (self.rate).bits_to_us(unconfirmed::chosen_cycle_bits(sequence));
                let time = CycleTime::at_least_us(us);
                self.flags.set(Flags::FREE_RUNNING, time.is_err());
                time.unwrap_or(CycleTime::MAX)
            }
        };
        Ok(())
    }

    fn check_serial_number(&mut self) {
        if self.fault.is_some() {
            return self.finish_startup();
        }
        if !self.config.has_serial_number() {
            return self.serial_number_passed();
        }
        let request = Request::read(index::SERIAL_NUMBER, 0);
        match self.transfer.start(Client::Port, &request, self.has_isdu()) {
            Ok(()) => self.step = Step::SerialNumber,
            Err(_) => self.refuse(Fault::SerialNumber),
        }
    }

    /// Goes on if the serial number has come.
    pub(super) fn poll_serial_number(&mut self) {
        match self.transfer.take(Client::Port) {
            None => {}
            Some(Ok(text)) if self.config.accepts_serial_number(text) => {
                self.serial_number_passed();
            }
            Some(Err(error)) if error.is_transient() => self.lose(),
            Some(_) => self.refuse(Fault::SerialNumber),
        }
    }

    fn serial_number_passed(&mut self) {
        if self.state == PortState::Operate {
            self.finish_startup();
        } else if self.keeps_backup() {
            self.step = Step::Storage;
        } else {
            self.step = Step::CycleTime;
        }
    }

    /// Keeps the device in the state that it is in.
    pub(super) fn refuse(&mut self, fault: Fault) {
        self.fault = Some(fault);
        self.finish_startup();
    }

    fn finish_startup(&mut self) {
        self.step = Step::Done;
        self.set_connected(true);
        if let Some(fault) = self.fault {
            self.report(fault);
        }
    }
}
