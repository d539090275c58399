//! Keeping the driver's state right when the user reads or writes a register.

use iolink_phy::Refusal;

use super::{Absent, Engine, Job, Presence};
use crate::port::{Port, Role, SETTINGS};
use crate::register::*;

impl Engine {
    /// Begins an access. One that `clears` a register loses what it held if it is cut short.
    pub(crate) fn begin_access(&mut self, clears: bool) -> Result<(), Absent> {
        if self.job != Job::None {
            self.recover();
        }
        if self.presence != Presence::Configured {
            return Err(Absent);
        }
        if clears {
            self.job = Job::Access;
        }
        Ok(())
    }

    /// Ends an access, along with which CFG was read as `cfg`.
    pub(crate) fn end_access(&mut self, cfg: u8) -> Result<(), Absent> {
        self.job = Job::None;
        if self.is_configured(cfg) {
            return Ok(());
        }
        self.lose(cfg).and(Err(Absent))
    }

    /// Latches a register of the chip. To its sources, adds those that `poll` has taken.
    pub(crate) fn was_read(&mut self, address: u8, value: u8) -> u8 {
        if address != IntSrcEnv::ADDRESS {
            return value;
        }
        self.absorb_environment(value);
        self.look_again();
        core::mem::take(&mut self.sources)
    }

    /// The same for a register of a port.
    pub(crate) fn port_was_read(&mut self, port: u8, register: u8, value: u8) -> u8 {
        let Some(port) = self.ports.get_mut(usize::from(port)) else {
            return value;
        };
        match register {
            IntSrcStat::ADDRESS => port.absorb_status(value),
            IntSrcSio::ADDRESS => port.absorb_sio(value),
            IntSrcUart::ADDRESS => port.absorb_uart(value),
            IntSrcFh::ADDRESS => _ = port.absorb(value),
            _ => return value,
        }
        let place = usize::from(register.wrapping_sub(IntSrcStat::ADDRESS) >> 1);
        let latched = port.sources.get_mut(place).map_or(value, core::mem::take);
        self.look_again();
        latched
    }

    /// The interrupt line will not tell of what has happened, so `poll` must not wait for it.
    fn look_again(&mut self) {
        (self.must_survey, self.stirred) = (true, true);
    }

    /// Keeps what was written to a register of the chip.
    pub(crate) fn was_written(&mut self, address: u8, mut value: u8) {
        if address == Cfg::ADDRESS {
            value &= 0x27;
            self.look_again();
        }
        if let Some(shadow) = self.shadow.get_mut(usize::from(address)) {
            *shadow = value;
        }
    }
}

impl Port {
    /// Keeps a value for a register. Gives what to write now, unless that is left to `poll`.
    pub(crate) fn keep(&mut self, register: u8, value: u8) -> Result<Option<u8>, Refusal> {
        let slot = usize::from(register & 0x1F);
        let command = match register {
            Cfg1::ADDRESS => {
                self.set_supply(Cfg1::from_raw(value).supply());
                self.enter(Role::Plain, Cfg1::from_raw(value));
                return Ok(None);
            }
            Sio::ADDRESS..=Fhd::ADDRESS if self.role == Role::IoLink => {
                return Err(Refusal::WrongMode);
            }
            Sio::ADDRESS if Sio::from_raw(value).startup() != Startup::None => {
                return Err(Refusal::WrongMode);
            }
            Fhc::ADDRESS => Fhc::from_raw(value).reset() || Fhc::from_raw(value).skip(),
            _ => SETTINGS >> slot & 1 == 0,
        };
        if command {
            return if self.halt {
                Err(Refusal::Busy)
            } else {
                Ok(Some(value))
            };
        }
        self.settings.image.put(slot, value);
        self.dirty |= 1 << slot;
        if matches!(register, Cfg2::ADDRESS | Cfg3::ADDRESS) {
            // The time that an exchange may take is no longer known.
            (self.unprepared, self.run.watched) = (true, true);
            self.dirty |= bit::<IntEnFh>();
        }
        Ok(Some(self.value(slot)))
    }
}
