//! The I/O, compiled once as blocking and once as async code.

use embedded_hal::digital::PinState;
use iolink_phy::{
    Error, Faults, Instant, MasterEvent, Message, NoPin, Pace, PortMode, Rate, Refusal, Setting,
};

use super::{IrqPin, MasterPhy, SpiDevice, bisync, only_async};
use crate::engine::{Engine, INTERRUPTS, Mode, READ, Step};
use crate::register::{
    ChanStat, Clock, CqCtrl, InterruptEn, IoStCfg, PerChip, PerPort, Readable, Register, RevId,
    Trigger, Writable,
};
use crate::{Config, Led, Variant};

/// RevID of the MAX14819A.
const REVISION_A: u8 = 0x0E;
/// More steps than any poll needs, even one that restores a chip. It ends a poll whatever MISO does.
const MAX_STEPS: u8 = 200;

/// A MAX14819 or MAX14819A. Port 0 is channel A and port 1 is channel B.
///
/// IO-Link, SIO and L+ are worked through [`MasterPhy`]. The methods here add what only this chip
/// has. Those that can fail with [`Error::Bus`] act at once and the others at the next `poll`, which
/// is to be called after any of them.
#[derive(Debug)]
pub struct Max14819<SPI, IRQ = NoPin> {
    engine: Engine,
    spi: SPI,
    irq: IRQ,
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> Max14819<SPI, IRQ> {
    /// Resets both ports, which leaves C/Q and L+ off, and starts the clock. The other settings
    /// are written by the first call that uses SPI.
    ///
    /// # Errors
    /// [`Error::Config`] before anything is written, [`Error::NotResponding`] or [`Error::Bus`].
    #[inline]
    pub async fn new(mut spi: SPI, irq: IRQ, config: &Config) -> Result<Self, Error<SPI::Error>> {
        config.check()?;
        let (select, [a, b]) = (config.select(), &config.ports);
        let revision = select | READ | RevId::ADDRESS;
        if !(a.delays.timer() && b.delays.timer()) {
            // An octet that this costs a run from before the MCU's reset is not missed.
            match access(&mut spi, revision, 0).await? {
                REVISION_A => {}
                0x00 | 0xFF => return Err(Error::NotResponding),
                _ => return Err(Setting::ResponseTime.into()),
            }
        }
        let reset = ChanStat::RESET_PORT.raw();
        let mut last = [0; 2];
        for (command, value) in &[
            (select | InterruptEn::ADDRESS, INTERRUPTS.raw()),
            (select | ChanStat::ADDRESS, reset),
            (select | ChanStat::ADDRESS | 1, reset),
            (select | Clock::ADDRESS, config.clock.raw()),
            (revision, 0),
            (select | READ | InterruptEn::ADDRESS, 0),
        ] {
            last = [last[1], access(&mut spi, *command, *value).await?];
        }
        let [revision, interrupts] = last;
        if interrupts != INTERRUPTS.raw() {
            return Err(Error::NotResponding);
        }
        let engine = Engine::new(config, IRQ::WIRED, RevId::from_raw(revision));
        Ok(Self { engine, spi, irq })
    }

    /// Gives back the SPI device and the pin. The chip stays as it is, L+ and a kept message
    /// included.
    pub fn release(self) -> (SPI, IRQ) {
        (self.spi, self.irq)
    }

    /// The chip's revision: 0xA for a MAX14819 and 0xE for a MAX14819A.
    pub fn revision(&self) -> RevId {
        self.engine.revision()
    }

    /// Which part is fitted.
    pub fn variant(&self) -> Variant {
        if self.revision().id() == REVISION_A {
            Variant::Max14819A
        } else {
            Variant::Max14819
        }
    }

    /// A port's faults, as `poll` last found them.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn faults(&self, port: u8) -> Result<Faults, Refusal> {
        self.engine.faults(port)
    }

    /// Switches an LED.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], or [`Refusal::WrongMode`] if its pin is configured as a signal.
    pub fn set_led(&mut self, port: u8, led: Led, on: bool) -> Result<(), Refusal> {
        self.engine.set_led(port, led, on)
    }

    /// Whether a port's auxiliary input DI is high.
    ///
    /// # Errors
    /// As [`read_port`](Self::read_port).
    pub async fn di_level(&mut self, port: u8) -> Result<bool, Error<SPI::Error>> {
        Ok(self.read_port::<IoStCfg>(port).await?.di_level())
    }

    /// Whether a port's C/Q is high, in any mode.
    ///
    /// # Errors
    /// As [`read_port`](Self::read_port).
    pub async fn cq_level(&mut self, port: u8) -> Result<bool, Error<SPI::Error>> {
        Ok(self.read_port::<IoStCfg>(port).await?.cq_level())
    }

    /// Hands a port's C/Q to the pins TX, TXEN and RX, for a UART of the MCU, until `set_mode`
    /// takes it back. `poll` goes on reporting faults and resets.
    ///
    /// The chip enables the pins of both ports together. So the other port's TXEN must be low, and
    /// that port cannot be a [`PortMode::DigitalOutput`] meanwhile.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], or [`Refusal::WrongMode`] if the other port is a digital output.
    pub fn set_pin_mode(&mut self, port: u8) -> Result<(), Refusal> {
        self.engine.set_mode(port, Mode::Pins)
    }

    /// Sends one wake-up pulse and no probe, in pin mode or in [`PortMode::IoLink`]. The pulse
    /// starts about 80 µs later. In pin mode, TX and TXEN must be low.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], [`Refusal::WrongMode`], [`Refusal::Busy`] or [`Error::Bus`].
    pub async fn wake_up_pulse(&mut self, port: u8) -> Result<(), Error<SPI::Error>> {
        let command = self.engine.pulse_command(port)?;
        self.direct(CqCtrl::ADDRESS | port, command.raw())
            .await
            .map(drop)
    }

    /// Sets the rate for `send`, to probe by hand after a [pulse](Self::wake_up_pulse).
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], [`Refusal::WrongMode`] or [`Refusal::Busy`].
    pub fn set_rate(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        self.engine.set_rate(port, rate)
    }

    /// Makes a port's next message wait for a [trigger](Self::trigger) of `value`, 0 to 15. If that
    /// message is cyclic, the run goes on from the trigger. With no trigger in 0.2 s, it fails with
    /// [`LineError::Transmit`](iolink_phy::LineError::Transmit).
    ///
    /// # Errors
    /// [`Setting::Synchronisation`], [`Refusal::NoSuchPort`] or [`Refusal::NotConnected`].
    pub fn arm(&mut self, port: u8, value: u8) -> Result<(), Error<SPI::Error>> {
        Ok(self.engine.arm(port, trigger(value)?.value())?)
    }

    /// Whether `poll` has loaded the message that waits for a trigger, and it has no outcome yet.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn is_armed(&self, port: u8) -> Result<bool, Refusal> {
        self.engine.is_armed(port)
    }

    /// Starts the ports that are [armed](Self::arm) with `value`, on every chip of this chip
    /// select. 0 starts them all, and by one reading of the datasheet ports that are not armed too.
    ///
    /// # Errors
    /// [`Setting::Synchronisation`] above 15, or [`Error::Bus`].
    pub async fn trigger(&mut self, value: u8) -> Result<(), Error<SPI::Error>> {
        self.write(trigger(value)?).await
    }

    /// Reads a register. Faults and replies whose flags this clears are still reported by `poll`.
    ///
    /// # Errors
    /// [`Error::Bus`].
    pub async fn read<R: Readable<Scope = PerChip>>(&mut self) -> Result<R, Error<SPI::Error>> {
        if R::ADDRESS == RevId::ADDRESS {
            return Ok(R::from_raw(self.engine.revision().raw()));
        }
        self.read_raw(R::ADDRESS).await.map(R::from_raw)
    }

    /// Reads a port's register, as [`read`](Self::read) does.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], [`Error::Bus`], or [`Error::NotResponding`] if the value shows that
    /// the chip is away or was reset.
    pub async fn read_port<R: Readable<Scope = PerPort>>(
        &mut self,
        port: u8,
    ) -> Result<R, Error<SPI::Error>> {
        let address = self.engine.address_of::<R>(port)?;
        self.read_raw(address).await.map(R::from_raw)
    }

    /// Writes a register. A setting is restored after a chip reset.
    ///
    /// # Errors
    /// [`Error::Bus`], after which `poll` writes a setting again.
    pub async fn write<R: Writable<Scope = PerChip>>(
        &mut self,
        value: R,
    ) -> Result<(), Error<SPI::Error>> {
        self.write_raw(R::ADDRESS, value.raw()).await
    }

    /// Writes a port's register, as [`write`](Self::write) does.
    ///
    /// The driver still sets what its own work needs: the bits that make up a mode when the mode is
    /// set, the cycle time when a run starts, and [`MsgCtrl::keep`](crate::register::MsgCtrl::keep).
    /// A reset of the port is reported as [`MasterEvent::ChipReset`].
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`] or [`Error::Bus`].
    pub async fn write_port<R: Writable<Scope = PerPort>>(
        &mut self,
        port: u8,
        value: R,
    ) -> Result<(), Error<SPI::Error>> {
        let address = self.engine.address_of::<R>(port)?;
        self.write_raw(address, value.raw()).await
    }

    async fn read_raw(&mut self, address: u8) -> Result<u8, Error<SPI::Error>> {
        self.engine.expect_read(address);
        let value = self.direct(READ | address, 0).await?;
        if self.engine.observe(address, value) {
            Ok(value)
        } else {
            Err(Error::NotResponding)
        }
    }

    async fn write_raw(&mut self, address: u8, value: u8) -> Result<(), Error<SPI::Error>> {
        match self.engine.store(address, value) {
            None => self.flush().await,
            Some(command) => self.direct(address, command).await.map(drop),
        }
    }

    /// A register access that follows all earlier requests.
    async fn direct(&mut self, command: u8, value: u8) -> Result<u8, Error<SPI::Error>> {
        self.flush().await?;
        access(&mut self.spi, self.engine.select() | command, value).await
    }

    /// Writes the registers that have changed.
    pub(super) async fn flush(&mut self) -> Result<(), Error<SPI::Error>> {
        self.engine.recover();
        while let Some(job) = self.engine.next_setting() {
            let operation = self.engine.operation(job);
            let result = self.spi.transaction(&mut [operation]).await;
            result.map_err(Error::Bus)?;
            self.engine.complete(job);
        }
        Ok(())
    }
}

/// Reads or writes one register, outside the engine's own traffic.
#[bisync]
async fn access<S: SpiDevice>(spi: &mut S, command: u8, value: u8) -> Result<u8, Error<S::Error>> {
    let mut bytes = [command, value];
    spi.transfer_in_place(&mut bytes)
        .await
        .map_err(Error::Bus)?;
    Ok(bytes[1])
}

fn trigger(value: u8) -> Result<Trigger, Setting> {
    let trigger = Trigger::RESET.with_value(value);
    (trigger.value() == value)
        .then_some(trigger)
        .ok_or(Setting::Synchronisation)
}

/// Besides what the trait names, `set_mode` refuses with [`Refusal::WrongMode`] IO-Link on the
/// internal oscillator, and a digital output while the other port is in pin mode.
#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> MasterPhy for Max14819<SPI, IRQ> {
    type BusError = SPI::Error;

    const PORTS: u8 = 2;

    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
        let mode = match mode {
            PortMode::DigitalInput => Mode::Input,
            PortMode::DigitalOutput(false) => Mode::OutputLow,
            PortMode::DigitalOutput(true) => Mode::OutputHigh,
            PortMode::IoLink => Mode::Link,
            _ => Mode::Off,
        };
        self.engine.set_mode(port, mode)
    }

    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.engine.set_supply(port, on)
    }

    fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        self.engine.wake_up(port)
    }

    #[inline]
    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        self.engine.send(port, message, pace)
    }

    async fn poll(
        &mut self,
        now: Instant,
    ) -> Result<Option<(u8, MasterEvent<'_>)>, Error<SPI::Error>> {
        self.engine.begin(now);
        for _ in 0..MAX_STEPS {
            let asserted = self.irq.is_asserted(PinState::Low)?;
            let mut step = self.engine.next(IRQ::WIRED, asserted);
            if let Step::Do(job) = step {
                let operation = self.engine.operation(job);
                let result = self.spi.transaction(&mut [operation]).await;
                result.map_err(Error::Bus)?;
                step = self.engine.complete(job);
            }
            match step {
                Step::Again | Step::Do(_) => {}
                Step::Idle => return Ok(None),
                Step::NotResponding => break,
                _ => return Ok(Some(self.engine.event(step))),
            }
        }
        Err(Error::NotResponding)
    }

    #[inline]
    fn deadline(&self) -> Instant {
        self.engine.deadline()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<SPI::Error>> {
        // A line that is stuck or held by another chip must not make a busy loop. The deadline
        // covers the time until it is released.
        if IRQ::WIRED && self.engine.is_blind() {
            self.irq.wait_asserted(PinState::High).await?;
        }
        self.irq.wait_asserted(PinState::Low).await
    }
}
