//! Keeping the driver's state right when the user reads or writes a register.

use iolink_phy::Refusal;

use super::{Absent, ENV, Engine, Job, UART};
use crate::port::{Port, Role, SETTINGS};
use crate::register::*;

impl Engine {
    /// Begins an access. One that `clears` a register loses what it held if it is cut short.
    pub(crate) fn begin_access(&mut self, clears: bool) -> Result<(), Absent> {
        if self.job != Job::None {
            self.recover();
        }
        if self.away {
            return Err(Absent);
        }
        if clears {
            self.job = Job::Collect;
        }
        Ok(())
    }

    /// Ends an access, along with which CFG was read as `cfg`.
    pub(crate) fn end_access(&mut self, cfg: u8) -> Result<(), Absent> {
        self.job = Job::None;
        if self.setup.matches(cfg) {
            return Ok(());
        }
        self.lose().and(Err(Absent))
    }

    /// Latches a register, if it holds sources. To them it adds those that `poll` has taken.
    pub(crate) fn was_read(&mut self, port: u8, register: u8, value: u8) -> u8 {
        let place = match register {
            IntSrcEnv::ADDRESS => ENV,
            IntSrcStat::ADDRESS | IntSrcSio::ADDRESS | IntSrcUart::ADDRESS | IntSrcFh::ADDRESS => {
                usize::from(register - IntSrcStat::ADDRESS) >> 1
            }
            _ => return value,
        };
        let (Some(pending), Some(raised)) =
            (self.pending.get_mut(place), self.raised.get_mut(place))
        else {
            return value;
        };
        let shift = 8 * (port & 3);
        let taken = (*raised >> shift) as u8;
        *raised &= !(0xFF << shift);
        *pending |= u32::from(value) << shift;
        // The interrupt line will not tell of what has happened, so `poll` must not wait for it.
        self.must_survey = true;
        self.stir();
        value | taken
    }

    /// Latches a port's INT_SRC_UART, and takes from it the first of `wanted` that was raised.
    pub(crate) fn take_uart(
        &mut self,
        port: u8,
        raised: u8,
        wanted: &[IntSrcUart],
    ) -> Option<IntSrcUart> {
        let in_lane = |sources: u8| u32::from(sources) << (8 * (port & 3));
        self.raised[UART] |= in_lane(raised);
        let pending = &mut self.pending[UART];
        *pending |= in_lane(raised);
        let source = wanted
            .iter()
            .find(|it| *pending & in_lane(it.bits()) != 0)?;
        *pending &= !in_lane(source.bits());
        Some(*source)
    }

    /// Keeps what was written to a register of the chip.
    pub(crate) fn was_written(&mut self, address: u8, mut value: u8) {
        if address == Cfg::ADDRESS {
            value &= 0x27;
            self.must_survey = true;
            self.stir();
        }
        self.setup.keep(address, value);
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
            self.watched |= self.cycle != 0;
        }
        Ok(Some(self.value(slot)))
    }
}
