//! What the user asks of the driver.

use iolink_phy::{Faults, Message, Pace, Rate, Refusal};

use super::agenda::{Job, PORT_SETTINGS, SCAN, SHARED, set};
use super::health::{CLOCK_MISSING, LEVELS};
use super::port::{Mode, Phase, Port, Run};
use super::{Engine, select};
use crate::Led;
use crate::register::{
    ChanStat, Clock, CqCfg, CqCtrl, CqErr, Interrupt, InterruptEn, IoStCfg, LedCtrl, LpCnfg,
    MsgCtrl, Register, RevId, Status, TrigAssgn,
};

impl Engine {
    #[inline]
    fn get(&self, port: u8) -> Result<&Port, Refusal> {
        self.ports.get(usize::from(port)).ok_or(Refusal::NoSuchPort)
    }

    #[inline]
    fn get_mut(&mut self, port: u8) -> Result<&mut Port, Refusal> {
        let port = self.ports.get_mut(usize::from(port));
        port.ok_or(Refusal::NoSuchPort)
    }

    /// The address of a port's register.
    pub fn address_of<R: Register>(&self, port: u8) -> Result<u8, Refusal> {
        self.get(port).map(|_| R::ADDRESS | port)
    }

    /// The chip's address, in its place in the command byte.
    #[inline]
    pub fn select(&self) -> u8 {
        self.address
    }

    #[inline]
    pub fn set_mode(&mut self, port: u8, mode: Mode) -> Result<(), Refusal> {
        let other = self.get(port ^ 1)?.mode;
        let clock = self.ports[0].agenda.get::<Clock>();
        // TXTXENDis serves both ports, so one cannot use its pins and the other its Tx bit.
        match (mode, other) {
            (Mode::Link, _) if !clock.crystal() && !clock.external() => Err(Refusal::WrongMode),
            (Mode::OutputLow | Mode::OutputHigh, Mode::Pins)
            | (Mode::Pins, Mode::OutputLow | Mode::OutputHigh) => Err(Refusal::WrongMode),
            _ => Ok(()),
        }?;
        let pins = mode == Mode::Pins || other == Mode::Pins;
        self.ports[0].agenda.set(clock.with_pins_disabled(!pins));
        let port = select(&mut self.ports, port);
        port.set_mode(mode);
        port.agenda.jobs |= set!(Review);
        Ok(())
    }

    #[inline]
    pub fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.get_mut(port).map(|port| port.set_supply(on))
    }

    #[inline]
    pub fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        self.get_mut(port)?.wake_up()
    }

    #[inline]
    pub fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        self.get_mut(port)?.send(message, pace)
    }

    /// A port whose frame handler has nothing to do.
    fn idle_port(&mut self, port: u8) -> Result<&mut Port, Refusal> {
        let port = self.get_mut(port)?;
        match (port.mode, port.phase) {
            (Mode::Link | Mode::Pins, Phase::Idle) => Ok(port),
            (Mode::Link, _) => Err(Refusal::Busy),
            _ => Err(Refusal::WrongMode),
        }
    }

    pub fn set_rate(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        let port = self.idle_port(port)?;
        if port.mode == Mode::Pins {
            return Err(Refusal::WrongMode);
        }
        port.set_rate(Some(rate).into());
        port.stop();
        Ok(())
    }

    /// Ends a run, and gives the command for a wake-up pulse.
    pub fn pulse_command(&mut self, port: u8) -> Result<CqCtrl, Refusal> {
        let port = self.idle_port(port)?;
        if port.control().cycle_timer() {
            port.stop();
        }
        Ok(port.control().with_pulse(true))
    }

    pub fn arm(&mut self, port: u8, trigger: u8) -> Result<(), Refusal> {
        let port = self.get_mut(port)?;
        port.rate().ok_or(Refusal::NotConnected)?;
        port.trigger = TrigAssgn::RESET.with_value(trigger).with_enable(true);
        port.running = Run::NONE;
        Ok(())
    }

    pub fn is_armed(&self, port: u8) -> Result<bool, Refusal> {
        let port = self.get(port)?;
        Ok(port.is_armed() && port.agenda.jobs & set!(Load) == 0)
    }

    pub fn faults(&self, port: u8) -> Result<Faults, Refusal> {
        Ok(self.get(port)?.faults.present())
    }

    pub fn revision(&self) -> RevId {
        self.revision
    }

    pub fn set_led(&mut self, port: u8, led: Led, on: bool) -> Result<(), Refusal> {
        self.get(port)?;
        let light = match led {
            Led::Led1 => LedCtrl::LED1_A,
            Led::Led2 => LedCtrl::LED2_A,
        };
        let light = light.raw() << (4 * (port & 1));
        let shared = &mut self.ports[0].agenda;
        let mut leds = shared.get::<LedCtrl>();
        // The bit below each LED's gives its pin to the receiver.
        if leds.raw() & light >> 1 != 0 {
            return Err(Refusal::WrongMode);
        }
        leds.set(LedCtrl::from_raw(light), on);
        shared.set(leds);
        Ok(())
    }

    /// The next job that brings a register up to date.
    pub fn next_setting(&mut self) -> Option<Job> {
        self.first_job().filter(|job| *job <= Job::Forget)
    }

    /// Takes in a setting. Anything else is a command, for the caller to send.
    pub fn store(&mut self, address: u8, value: u8) -> Option<u8> {
        let Some(job) = Job::writing(address) else {
            return Some(value);
        };
        let index = if job.code() & SHARED == 0 { address } else { 0 };
        let port = select(&mut self.ports, index);
        let value = match job {
            Job::Clear => {
                if port.mode == Mode::Link && port.phase == Phase::Idle {
                    port.set_rate(CqCtrl::from_raw(value).rate());
                    port.stop();
                }
                return Some(value);
            }
            Job::Interrupts => {
                port.agenda.jobs |= SCAN;
                (value | InterruptEn::STATUS.raw()) & !InterruptEn::WAKE_UP.raw()
            }
            Job::Clock => value & !CLOCK_MISSING,
            Job::Framer if ChanStat::from_raw(value).contains(ChanStat::RESET_PORT) => {
                port.agenda.jobs |= set!(Reset, ReportReset) | PORT_SETTINGS;
                return None;
            }
            Job::Framer => value & ChanStat::FRAMER.raw(),
            Job::Messages => MsgCtrl::from_raw(value).with_keep(port.is_kept()).raw(),
            Job::Io => value & !LEVELS,
            Job::Cq => {
                port.sio = CqCfg::from_raw(value);
                value
            }
            Job::Supply => {
                let config = LpCnfg::from_raw(value);
                port.set_supply(config.enable());
                config
                    .with_enable(port.agenda.get::<LpCnfg>().enable())
                    .raw()
            }
            _ => value,
        };
        port.agenda.store(job, value);
        port.agenda.jobs |= job.bit();
        None
    }

    /// Prepares for a read of the user's, which may clear flags and then be cut short.
    pub fn expect_read(&mut self, address: u8) {
        let latches = [Interrupt::ADDRESS, Status::ADDRESS].contains(&address);
        if latches || address & !1 == ChanStat::ADDRESS {
            self.ports[0].agenda.jobs |= SCAN;
        }
    }

    /// Latches what a read of the user's has cleared. False if the value cannot be the chip's.
    pub fn observe(&mut self, address: u8, value: u8) -> bool {
        let port = select(&mut self.ports, address);
        let mut alive = true;
        match (address, address & !1) {
            (Interrupt::ADDRESS, _) => self.observe_interrupts(Interrupt::from_raw(value)),
            (Status::ADDRESS, _) => self.latched |= Status::from_raw(value & 0xF0),
            (_, ChanStat::ADDRESS) => alive = port.observe_channel(value),
            (_, CqErr::ADDRESS) => port.errors |= CqErr::from_raw(value),
            (_, IoStCfg::ADDRESS) => alive = value & !LEVELS == port.agenda.value(Job::Io),
            _ => {}
        }
        if !alive {
            self.lost();
        }
        alive
    }
}
