//! What the user asks of the driver.

use embedded_hal::spi::Operation;
use iolink_phy::{Faults, Message, Pace, PortMode, Rate, Refusal};

use super::backlog::{Backlog, chore};
use super::health::{CLOCK_MISSING, LEVELS};
use super::port::{Phase, Port};
use super::{Engine, READ, Transfer, done, select};
use crate::Led;
use crate::register::{
    ChanStat, Clock, CqCfg, CqCtrl, CqErr, DeviceDly, Interrupt, InterruptEn, IoStCfg, LedCtrl,
    LpCnfg, MsgCtrl, Register, RevId, Status, Trigger, TxRxData,
};

impl Engine {
    /// The port that a request is for.
    #[inline]
    fn request(&mut self, port: u8) -> Result<(&mut Port, &mut Backlog), Refusal> {
        self.idle = false;
        let port = self.ports.get_mut(usize::from(port));
        Ok((port.ok_or(Refusal::NoSuchPort)?, &mut self.backlog))
    }

    fn port(&self, port: u8) -> Result<&Port, Refusal> {
        self.ports.get(usize::from(port)).ok_or(Refusal::NoSuchPort)
    }

    /// The address of a port's register.
    pub fn address_of<R: Register>(&self, port: u8) -> Result<u8, Refusal> {
        Ok(R::ADDRESS | self.port(port)?.index)
    }

    pub fn set_mode(&mut self, port: u8, mode: PortMode, pin_mode: bool) -> Result<(), Refusal> {
        let other = self.port(port ^ 1)?;
        let clock = self.backlog.get::<Clock>(0);
        // TXTXENDis serves both ports, so one cannot use its pins and the other its Tx bit.
        let possible = match mode {
            PortMode::IoLink => clock.crystal() || clock.external(),
            PortMode::DigitalOutput(_) => !other.pin_mode,
            _ => !(pin_mode && matches!(other.mode, PortMode::DigitalOutput(_))),
        };
        if !possible {
            return Err(Refusal::WrongMode);
        }
        let pins = pin_mode || other.pin_mode;
        self.recover();
        let (port, backlog) = self.request(port)?;
        if port.pin_mode != pin_mode {
            backlog.put(0, clock.with_pins_disabled(!pins));
        }
        port.set_mode(mode, pin_mode, backlog);
        Ok(())
    }

    pub fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        let (port, backlog) = self.request(port)?;
        port.supply.set(port.index, on, backlog);
        self.watching |= port.supply.needs_watching();
        Ok(())
    }

    pub fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        self.recover();
        let (port, backlog) = self.request(port)?;
        port.wake_up(backlog)
    }

    #[inline]
    pub fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        self.request(port)?.0.send(message, pace)
    }

    /// A port whose frame handler has nothing to do.
    fn idle_port(&mut self, port: u8) -> Result<(&mut Port, &mut Backlog), Refusal> {
        let (port, backlog) = self.request(port)?;
        if port.mode != PortMode::IoLink && !port.pin_mode {
            Err(Refusal::WrongMode)
        } else if port.phase != Phase::Idle {
            Err(Refusal::Busy)
        } else {
            Ok((port, backlog))
        }
    }

    pub fn set_rate(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        let (port, backlog) = self.idle_port(port)?;
        if port.pin_mode {
            return Err(Refusal::WrongMode);
        }
        port.rate = Some(rate);
        port.stop(false, backlog);
        Ok(())
    }

    /// Ends a run, and gives the command for a wake-up pulse.
    pub fn pulse_command(&mut self, port: u8) -> Result<CqCtrl, Refusal> {
        let (port, backlog) = self.idle_port(port)?;
        if port.timer.is_some() {
            port.stop(false, backlog);
        }
        Ok(port.control().with_pulse(true))
    }

    pub fn arm(&mut self, port: u8, trigger: u8) -> Result<(), Refusal> {
        let (port, _) = self.request(port)?;
        port.rate.ok_or(Refusal::NotConnected)?;
        port.trigger = Some(trigger);
        Ok(())
    }

    pub fn is_armed(&self, port: u8) -> Result<bool, Refusal> {
        Ok(self.port(port)?.armed && self.next_write().is_none())
    }

    pub fn faults(&self, port: u8) -> Result<Faults, Refusal> {
        Ok(self.port(port)?.supply.faults.present())
    }

    pub fn revision(&self) -> RevId {
        RevId::from_raw(self.revision)
    }

    pub fn set_led(&mut self, port: u8, led: Led, on: bool) -> Result<(), Refusal> {
        let (port, backlog) = self.request(port)?;
        let light = match led {
            Led::Led1 => LedCtrl::LED1_A,
            Led::Led2 => LedCtrl::LED2_A,
        };
        let light = light.raw() << (4 * (port.index & 1));
        // The bit below each LED's gives its pin to the receiver.
        if backlog.raw(LedCtrl::ADDRESS) & light >> 1 != 0 {
            return Err(Refusal::WrongMode);
        }
        backlog.modify(0, |mut leds: LedCtrl| {
            leds.set(LedCtrl::from_raw(light), on);
            leds
        });
        Ok(())
    }

    /// Takes a setting into the backlog. Anything else is a command, for the caller to send.
    pub fn store(&mut self, address: u8, value: u8) -> Option<u8> {
        self.idle = false;
        let port = select(&mut self.ports, address);
        let value = match (address, address & !1) {
            (Trigger::ADDRESS, _) | (_, TxRxData::ADDRESS) => return Some(value),
            (InterruptEn::ADDRESS, _) => {
                (value | InterruptEn::STATUS.raw()) & !InterruptEn::WAKE_UP.raw()
            }
            (Clock::ADDRESS, _) => value & !CLOCK_MISSING,
            (_, CqCtrl::ADDRESS) => {
                let rate: Option<Rate> = CqCtrl::from_raw(value).rate().into();
                if port.mode == PortMode::IoLink && port.phase == Phase::Idle {
                    port.rate = rate;
                }
                return Some(value);
            }
            (_, ChanStat::ADDRESS) => {
                if ChanStat::from_raw(value).contains(ChanStat::RESET_PORT) {
                    self.backlog.reset_port(port.index);
                    self.backlog.chores |= chore::REPORT_RESET << (port.index & 1);
                    return None;
                }
                value & ChanStat::FRAMER.raw()
            }
            (_, MsgCtrl::ADDRESS) => MsgCtrl::from_raw(value).with_keep(port.kept).raw(),
            (_, IoStCfg::ADDRESS) => value & !LEVELS,
            (_, CqCfg::ADDRESS) => {
                port.sio = CqCfg::from_raw(value);
                value
            }
            (_, LpCnfg::ADDRESS) => {
                let on = LpCnfg::from_raw(value).enable();
                port.supply.set(port.index, on, &mut self.backlog);
                self.watching |= on;
                let enable = self.backlog.get::<LpCnfg>(port.index).enable();
                LpCnfg::from_raw(value).with_enable(enable).raw()
            }
            _ => value,
        };
        self.backlog.put_raw(address, value);
        None
    }

    /// Notes a read, or a write of `value`, that bypasses the backlog.
    pub fn direct(&mut self, address: u8, value: Option<u8>) -> Operation<'_, u8> {
        self.idle = false;
        self.pending = Some((Transfer::Direct, 0));
        let command = if value.is_some() { 0 } else { READ };
        self.lay_out(command | address, value.unwrap_or(0), 2)
    }

    /// Takes in a direct transaction, and gives the byte that it read.
    pub fn complete_direct(&mut self) -> u8 {
        self.take_status();
        self.done &= !done::QUIET;
        self.buffer[1]
    }

    /// Takes in a write outside `poll`. What its status says of IRQ is stale by the next poll.
    pub fn complete_write(&mut self, slot: u8) {
        self.take_status();
        self.done &= !done::QUIET;
        self.complete_register_access(Transfer::Write, slot);
    }

    /// Latches what a read of the user's has cleared. False if the value cannot be the chip's.
    pub fn observe(&mut self, address: u8, value: u8) -> bool {
        let port = select(&mut self.ports, address);
        let mut alive = true;
        match (address, address & !1) {
            (Interrupt::ADDRESS, _) => self.observe_interrupts(Interrupt::from_raw(value)),
            (Status::ADDRESS, _) => self.observe_status(Status::from_raw(value), None),
            (_, ChanStat::ADDRESS) => alive = self.observe_channel(address & 1, value),
            (_, CqErr::ADDRESS) => port.errors |= CqErr::from_raw(value),
            (_, DeviceDly::ADDRESS) if DeviceDly::from_raw(value).late() => {
                port.errors |= CqErr::RX_SIZE;
            }
            (_, IoStCfg::ADDRESS) => alive = value & !LEVELS == self.backlog.raw(address),
            _ => {}
        }
        if !alive {
            self.lost();
        }
        alive
    }

    /// Takes in InterruptEn and RevID as read after the set-up. False if no chip gave them.
    pub fn identify(&mut self, enabled: u8, revision: u8) -> bool {
        self.revision = revision;
        enabled == self.backlog.raw(InterruptEn::ADDRESS)
    }
}
