//! The driver's I/O, compiled with and without `async`.

use embedded_hal::digital::PinState;
use iolink_phy::{
    Error, Faults, Instant, LineError, MasterEvent, Message, Pace, PortMode, Rate, Refusal,
};

use super::{IrqPin, MasterPhy, SpiDevice, bisync, only_async};
use crate::chain::{address, read_frame, write_frame};
use crate::engine::{Absent, Engine, Irq, Setup};
use crate::port::{Role, talking};
use crate::register::*;
use crate::{Config, Led, LedPattern, ReadyPulse};

/// Attempts at the set-up that outlast the oscillator's start of 2 ms, even at the fastest SPI clock.
const SETUP_ATTEMPTS: u16 = 700;

/// A CCE4511 on its SPI device, with its INTX pin or [`NoPin`](iolink_phy::NoPin).
///
/// Its work is done through [`MasterPhy`]. As there, a method that does no I/O records a request,
/// and the next `poll` carries it out.
#[derive(Debug)]
#[repr(C)] // Keeps the engine's busiest fields within reach of a short offset.
pub struct Cce4511<SPI, IRQ> {
    engine: Engine,
    spi: SPI,
    irq: IRQ,
    revision: Rev,
}

#[cfg(feature = "defmt")]
impl<SPI, IRQ> defmt::Format for Cce4511<SPI, IRQ> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Cce4511 {{ .. }}");
    }
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> Cce4511<SPI, IRQ> {
    /// Resets and configures the chip. All ports are off, and so is their L+; the first `poll`
    /// writes their settings.
    ///
    /// # Errors
    /// [`Error::Config`] before anything is written, [`Error::NotResponding`] or [`Error::Bus`].
    #[inline(always)] // Builds the driver in its place, from a constant `config`.
    pub async fn new(mut spi: SPI, irq: IRQ, config: &Config) -> Result<Self, Error<SPI::Error>> {
        config.check()?;
        let mut reset = write_frame(Cfg::ADDRESS, Cfg::RESET.with_reset(true).raw());
        transfer(&mut spi, &mut reset).await?;
        let setup = Setup::new(config);
        for _ in 0..SETUP_ATTEMPTS {
            let mut frames = setup.0;
            transfer(&mut spi, frames.as_flattened_mut()).await?;
            if setup.was_taken(frames.as_flattened()) {
                let engine = Engine::new(config, setup);
                let [.., [.., revision], _] = frames;
                let revision = Rev::from_raw(revision);
                return Ok(Self {
                    engine,
                    spi,
                    irq,
                    revision,
                });
            }
        }
        Err(Error::NotResponding)
    }

    /// Gives back the SPI device and the pin. The chip stays as it is.
    pub fn release(self) -> (SPI, IRQ) {
        (self.spi, self.irq)
    }

    /// The silicon's revision.
    pub fn revision(&self) -> Rev {
        self.revision
    }

    /// The faults of a port as `poll` last found them.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn faults(&self, port: u8) -> Result<Faults, Refusal> {
        Ok(self.engine.port(port)?.faults.present())
    }

    /// Sets what an LED shows.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_led(&mut self, port: u8, led: Led, pattern: LedPattern) -> Result<(), Refusal> {
        let (sequence, hold) = match led {
            Led::A => (slot::<LseqA>(), slot::<LhldA>()),
            Led::B => (slot::<LseqB>(), slot::<LhldB>()),
        };
        let port = self.engine.request(port)?;
        port.set(sequence, pattern.sequence());
        port.set(hold, pattern.hold());
        Ok(())
    }

    /// Restarts the patterns of these LEDs, so that they blink in step.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn synchronise_leds(&mut self, leds: LedSync) -> Result<(), Error<SPI::Error>> {
        self.write(leds).await
    }

    /// Starts the messages of these ports at one instant, each after its offset. It acts on ports
    /// with [`Trigger::Command`](crate::Trigger::Command) whose message `poll` has loaded.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn trigger(&mut self, ports: SyncStart) -> Result<(), Error<SPI::Error>> {
        self.write(ports).await
    }

    /// Switches L+ on and waits for the ready pulse of an IO-Link Safety device. It ends any
    /// communication on the port, and [`ready_pulse`](Self::ready_pulse) tells the result.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], or [`Refusal::WrongMode`] outside [`PortMode::IoLink`].
    pub fn await_ready_pulse(&mut self, port: u8) -> Result<(), Refusal> {
        self.engine.request(port)?.start(Startup::ReadyPulse)
    }

    /// The same, followed by a wake-up if the pulse comes. The outcome is that of a wake-up.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], or [`Refusal::WrongMode`] outside [`PortMode::IoLink`].
    pub fn wake_up_after_ready_pulse(&mut self, port: u8) -> Result<(), Refusal> {
        self.engine
            .request(port)?
            .start(Startup::ReadyPulseThenWakeUp)
    }

    /// How the port's latest wait for a ready pulse stood at the last `poll`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn ready_pulse(&self, port: u8) -> Result<ReadyPulse, Refusal> {
        Ok(self.engine.port(port)?.ready_pulse)
    }

    /// Hands C/Q to the port's TXD, TXEN and RXD pins, for a UART of the MCU, until the next
    /// `set_mode`. SDX then shows overloads. `poll` goes on reporting faults and resets.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_pin_mode(&mut self, port: u8) -> Result<(), Refusal> {
        let pins = Cfg1::RESET.with_logic_mode(false);
        self.engine.request(port)?.enter(Role::Plain, pins);
        Ok(())
    }

    /// Hands C/Q to the chip's own UART, until the next `set_mode`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_uart_mode(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        self.engine
            .request(port)?
            .enter(Role::Plain, talking(Mode::Uart, rate));
        Ok(())
    }

    /// Sends an octet in UART mode. The chip interrupts when it can take the next.
    ///
    /// # Errors
    /// [`Refusal::Busy`] until then, and until `poll` has entered the mode; [`Refusal::WrongMode`],
    /// [`Refusal::NoSuchPort`], [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn uart_write(&mut self, port: u8, octet: u8) -> Result<(), Error<SPI::Error>> {
        let sent = self.take_uart(port, &[IntSrcUart::TX_READY]).await?;
        let busy = &mut self.engine.request(port)?.uart_busy;
        *busy &= sent.is_none();
        if *busy {
            return Err(Refusal::Busy.into());
        }
        self.store(address(port, Uart::ADDRESS), octet).await?;
        self.engine.request(port)?.uart_busy = true;
        Ok(())
    }

    /// Takes the octet that has come in UART mode, if one has; the chip interrupts when one does.
    /// It holds only one: [`LineError::Lost`] comes first if others were overwritten. An octet
    /// with the wrong parity gives [`LineError::Parity`].
    ///
    /// # Errors
    /// [`Refusal::Busy`] until `poll` has entered the mode, [`Refusal::WrongMode`],
    /// [`Refusal::NoSuchPort`], [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn uart_read(
        &mut self,
        port: u8,
    ) -> Result<Option<Result<u8, LineError>>, Error<SPI::Error>> {
        let wanted = [IntSrcUart::RX_OVERFLOW, IntSrcUart::RX_RECEIVED];
        match self.take_uart(port, &wanted).await? {
            None => return Ok(None),
            Some(IntSrcUart::RX_OVERFLOW) => return Ok(Some(Err(LineError::Lost))),
            Some(_) => {}
        }
        let status: StatusUart = self.read_port(port).await?;
        let octet = self.read_port::<Uart>(port).await?.data();
        Ok(Some(if status.parity_error() {
            Err(LineError::Parity)
        } else {
            Ok(octet)
        }))
    }

    /// The first of `wanted` that the UART has raised since it was last taken.
    async fn take_uart(
        &mut self,
        port: u8,
        wanted: &[IntSrcUart],
    ) -> Result<Option<IntSrcUart>, Error<SPI::Error>> {
        match self.engine.port(port)? {
            state if !state.is_uart() => return Err(Refusal::WrongMode.into()),
            state if state.halt => return Err(Refusal::Busy.into()),
            _ => {}
        }
        let raised = self
            .fetch(address(port, IntSrcUart::ADDRESS), false)
            .await?;
        Ok(self.engine.take_uart(port, raised, wanted))
    }

    /// Reads a register of the chip. Of interrupt sources, it gives all that were raised since
    /// the last such call, whether or not `poll` has seen them; and `poll` still acts on them.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn read<R: Readable<Scope = PerChip>>(&mut self) -> Result<R, Error<SPI::Error>> {
        let value = self.fetch(R::ADDRESS, false).await?;
        Ok(R::from_raw(self.engine.was_read(0, R::ADDRESS, value)))
    }

    /// Reads a register of a port, as [`read`](Self::read) does.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`], [`Error::Bus`] or [`Error::NotResponding`]; [`Refusal::WrongMode`]
    /// for [`Fhd`] in [`PortMode::IoLink`].
    pub async fn read_port<R: Readable<Scope = PerPort>>(
        &mut self,
        port: u8,
    ) -> Result<R, Error<SPI::Error>> {
        if self.engine.port(port)?.role == Role::IoLink && R::ADDRESS == Fhd::ADDRESS {
            return Err(Refusal::WrongMode.into());
        }
        let clears = R::ADDRESS == IntSrcFh::ADDRESS;
        let value = self.fetch(address(port, R::ADDRESS), clears).await?;
        Ok(R::from_raw(self.engine.was_read(port, R::ADDRESS, value)))
    }

    /// Writes a register of the chip. The driver restores the value after a chip reset.
    ///
    /// # Errors
    /// [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn write<R: Writable<Scope = PerChip>>(
        &mut self,
        value: R,
    ) -> Result<(), Error<SPI::Error>> {
        let mut value = value.raw();
        if R::ADDRESS == Cfg::ADDRESS {
            value = Cfg::from_raw(value).with_marker(true).raw();
        }
        self.store(R::ADDRESS, value).await?;
        self.engine.was_written(R::ADDRESS, value);
        Ok(())
    }

    /// Writes a register of a port. The driver keeps the value, adds the interrupt enables that
    /// it needs, and restores it after a chip reset.
    ///
    /// [`Cfg1`] is left to the next `poll`, and takes the port out of its [`PortMode`]. From then
    /// on, the frame handler's registers are the caller's.
    ///
    /// # Errors
    /// [`Refusal::WrongMode`] for the registers from [`Sio`] to [`Fhd`] in [`PortMode::IoLink`],
    /// and for starting the sequencer. [`Refusal::Busy`] for data while a change of mode awaits
    /// `poll`. [`Refusal::NoSuchPort`], [`Error::Bus`] or [`Error::NotResponding`].
    pub async fn write_port<R: Writable<Scope = PerPort>>(
        &mut self,
        port: u8,
        value: R,
    ) -> Result<(), Error<SPI::Error>> {
        if let Some(value) = self.engine.request(port)?.keep(R::ADDRESS, value.raw())? {
            self.store(address(port, R::ADDRESS), value).await?;
            let port = self.engine.request(port)?;
            if !port.halt {
                port.dirty &= !bit::<R>();
            }
        }
        Ok(())
    }

    /// Reads a register, then CFG to vouch for it.
    async fn fetch(&mut self, address: u8, clears: bool) -> Result<u8, Error<SPI::Error>> {
        self.engine.begin_access(clears)?;
        let mut frames = [read_frame(address), read_frame(Cfg::ADDRESS)];
        transfer(&mut self.spi, frames.as_flattened_mut()).await?;
        let [[.., value], [.., cfg]] = frames;
        self.engine.end_access(cfg)?;
        Ok(value)
    }

    /// Reads CFG, before a write can hide a reset, and writes a register.
    async fn store(&mut self, address: u8, value: u8) -> Result<(), Error<SPI::Error>> {
        self.engine.begin_access(false)?;
        let mut frames = [read_frame(Cfg::ADDRESS), write_frame(address, value)];
        transfer(&mut self.spi, frames.as_flattened_mut()).await?;
        let [[.., cfg], _] = frames;
        Ok(self.engine.end_access(cfg)?)
    }
}

#[bisync]
async fn transfer<SPI: SpiDevice>(
    spi: &mut SPI,
    octets: &mut [u8],
) -> Result<(), Error<SPI::Error>> {
    spi.transfer_in_place(octets).await.map_err(Error::Bus)
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> MasterPhy for Cce4511<SPI, IRQ> {
    type BusError = SPI::Error;

    const PORTS: u8 = 4;

    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
        self.engine.request(port)?.set_mode(mode);
        Ok(())
    }

    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.engine.request(port)?.set_supply(on);
        Ok(())
    }

    fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        self.engine.request(port)?.start(Startup::WakeUp)
    }

    /// Also refuses, with [`Refusal::WrongMode`], a cycle time that the port's start offset fills.
    #[inline(always)]
    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        self.engine.send(port, message, pace)
    }

    async fn poll(
        &mut self,
        now: Instant,
    ) -> Result<Option<(u8, MasterEvent<'_>)>, Error<SPI::Error>> {
        self.engine.begin(now, IRQ::WIRED);
        let error = loop {
            if self.engine.has_news()
                && let Some(news) = self.engine.take_news()
            {
                return Ok(Some(news));
            }
            if self.engine.has_collected() {
                return Ok(Some(self.engine.take_collected()));
            }
            let irq = match self.irq.is_asserted(PinState::Low) {
                Ok(false) => Irq::Quiet,
                Ok(true) if IRQ::WIRED => Irq::Asserted,
                Ok(true) => Irq::Unknown,
                Err(error) => break error,
            };
            if !self.engine.prepare(irq) {
                return Ok(None);
            }
            let octets = self.engine.chain.octets_mut();
            if let Err(error) = self.spi.transfer_in_place(octets).await {
                break Error::Bus(error);
            }
            if let Err(Absent) = self.engine.finish() {
                break Error::NotResponding;
            }
        };
        self.engine.back_off();
        Err(error)
    }

    #[inline]
    fn deadline(&self) -> Instant {
        self.engine.deadline()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<SPI::Error>> {
        if IRQ::WIRED && self.engine.spurious {
            // A line that something else holds low must not starve the other tasks.
            iolink_phy::NoPin.wait_asserted(PinState::Low).await?;
        }
        self.irq.wait_asserted(PinState::Low).await
    }
}
