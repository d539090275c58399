//! The chip as a two-port master.

use embedded_hal::spi::Operation;
use iolink_phy::{Error, Faults, Instant, MasterEvent, Message, Pace, PortMode, Rate, Refusal};

use super::chip::{CHECK_US, CLEAR_INT, Chip, Health, IRQ_LEVEL, READ_STAT};
use super::{IrqPin, MasterPhy, SpiDevice, bisync, only_async};
use crate::Config;
use crate::bank::{Bank, READ};
use crate::port::{Phase, Port};
use crate::register::{Blvl, Cfg, ChannelMode, Fhc, Fhd, Mode, Register, Sio, Smsk, Stat, Trigger};
use crate::status::ChannelStatus;

/// A CCE4510 as a master with two ports.
#[derive(Debug)]
#[repr(C)]
pub struct Cce4510<SPI, IRQ> {
    deadline: Instant,
    /// When to check the chip and the supplies.
    check_at: Instant,
    /// A supply's timer runs, so a sound reply does not put the check off.
    supply_timed: bool,
    smsk: Smsk,
    pub(super) chip: Chip<SPI>,
    pub(super) irq: IRQ,
    ports: [Port; 2],
}

/// The first channel that is this driver's. Its TRSH tells of a reset.
const fn home([first, second]: &[Port; 2]) -> &Bank {
    if first.bank.owned {
        &first.bank
    } else {
        &second.bank
    }
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> Cce4510<SPI, IRQ> {
    /// Finds the chip and configures it, with both ports and their supplies off. `irq` is INTX.
    ///
    /// # Errors
    /// [`Error::Config`] before anything is written, [`Error::NotResponding`] or [`Error::Bus`].
    #[inline]
    pub async fn new(spi: SPI, irq: IRQ, config: &Config) -> Result<Self, Error<SPI::Error>> {
        config.check()?;
        let port = |number, port| {
            let (owned, role) = (config.owns(number), Fhc::MAS | Fhc::CRC);
            Port::new(Bank::new(number, owned, port, role, Cfg::empty()), port)
        };
        let mut this = Self {
            deadline: Instant::from_us(0),
            check_at: Instant::from_us(0),
            supply_timed: false,
            smsk: Smsk::from_raw(config.smsk()),
            chip: Chip::new(spi, config),
            irq,
            ports: [port(0, &config.ports[0]), port(1, &config.ports[1])],
        };
        this.prepare(Instant::from_us(0)).await?;
        this.ports.iter_mut().for_each(Port::forget);
        Ok(this)
    }

    /// A port's faults at the latest poll.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn faults(&self, port: u8) -> Result<Faults, Refusal> {
        let port = self.ports.get(usize::from(port));
        let port = port.filter(|port| port.bank.owned);
        Ok(port.ok_or(Refusal::NoSuchPort)?.faults.present())
    }

    /// Starts the loaded messages of the ports that wait for one of `triggers`; see
    /// [`PortConfig::with_trigger`](crate::PortConfig::with_trigger). For several chips, use
    /// [`broadcast`](super::broadcast).
    ///
    /// # Errors
    /// [`Error::Bus`].
    pub async fn trigger(&mut self, triggers: Trigger) -> Result<(), Error<SPI::Error>> {
        self.write(triggers).await
    }

    /// Hands C/Q to the port's TXD, TXEN and RXD pins, from the next poll until `set_mode`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_pin_mode(&mut self, port: u8) -> Result<(), Refusal> {
        // The pins are ORed with the SIO register, which is all zero for a port that is off.
        self.set_mode(port, PortMode::Off)
    }

    /// Hands C/Q to the chip's UART, from the next poll until `set_mode`.
    ///
    /// # Errors
    /// [`Refusal::NoSuchPort`].
    pub fn set_uart_mode(&mut self, port: u8, rate: Rate) -> Result<(), Refusal> {
        self.set_mode(port, PortMode::Off)?;
        self.bank(port)?.set_mode(ChannelMode::Uart, Some(rate));
        Ok(())
    }

    #[inline]
    fn port(&mut self, number: u8) -> Result<&mut Port, Refusal> {
        let port = self.ports.get_mut(usize::from(number));
        port.filter(|port| port.bank.owned)
            .ok_or(Refusal::NoSuchPort)
    }

    /// Makes a request of a port, and has the next poll write what it changed.
    #[inline]
    fn request<T>(&mut self, port: u8, make: impl FnOnce(&mut Port) -> T) -> Result<T, Refusal> {
        let port = self.port(port)?;
        let result = make(port);
        if port.bank.is_pending() {
            self.chip.doubt();
        }
        Ok(result)
    }

    pub(super) fn bank(&mut self, port: u8) -> Result<&mut Bank, Refusal> {
        self.port(port).map(|port| &mut port.bank)
    }

    pub(super) const fn home(&self) -> Bank {
        *home(&self.ports)
    }

    pub(super) const fn note_masks(&mut self, smsk: Smsk) {
        self.smsk = smsk;
    }

    #[inline]
    const fn has_event(&self) -> bool {
        self.ports[0].events() | self.ports[1].events() != 0
    }

    /// Collects what has happened, and hands the messages to the chip.
    #[inline]
    async fn run(&mut self, now: Instant) -> Result<(), Error<SPI::Error>> {
        let mut doubt = now.has_reached(self.deadline);
        if doubt || self.chip.health != Health::Good || self.irq.is_asserted(IRQ_LEVEL)? {
            if self.chip.health == Health::Absent && !doubt {
                return Ok(());
            }
            while self.chip.may_visit() {
                if self.chip.health != Health::Good {
                    self.prepare(now).await?;
                    doubt = true;
                }
                self.chip.health = Health::Unsure;
                if self.chip.clears_by_write() {
                    let clear = self.chip.ask(CLEAR_INT, self.chip.int.raw());
                    clear.await.map_err(Error::Bus)?;
                }
                self.chip.access(READ_STAT, 0).await.map_err(Error::Bus)?;
                let (nibbles, stat) = (self.chip.nibbles(), Stat::from_raw(self.chip.value()));
                doubt |= stat != self.chip.stat;

                for port in &mut self.ports {
                    if port.phase < Phase::Input {
                        continue;
                    }
                    let number = port.bank.port();
                    let mut status = ChannelStatus::of(nibbles, number);
                    if port.phase != Phase::Exchanging {
                        doubt |= port.needs_a_look(status);
                        continue;
                    }
                    // The status does not tell a whole reply from a part, and is a byte older than
                    // the clearing of the interrupt.
                    if status.receiving() {
                        let ask = self.chip.access(port.bank.command::<Blvl>() + READ, 0);
                        ask.await.map_err(Error::Bus)?;
                        let count = self.chip.value();
                        status = self.chip.status(number);
                        let command = port.bank.command::<Fhd>() + READ;
                        if status.has_input()
                            && port.wants(count)
                            && let Some((bytes, borrowed)) = port.frame.begin_read(command, count)
                        {
                            port.phase = Phase::Spoiled;
                            let operations = &mut [Operation::TransferInPlace(bytes)];
                            let read = self.chip.spi.transaction(operations);
                            read.await.map_err(Error::Bus)?;
                            let nibbles = port.frame.end_read(borrowed);
                            if port.drained(count, ChannelStatus::of(nibbles, number)) {
                                if !self.supply_timed {
                                    self.check_at = now.after_us(CHECK_US);
                                }
                                continue;
                            }
                        }
                    }
                    if status.timed_out() {
                        port.timed_out(status);
                    }
                    doubt |= port.bank.is_pending();
                }

                if doubt {
                    self.inspect(now, stat).await.map_err(Error::Bus)?;
                } else {
                    self.chip.health = Health::Good;
                }
                if self.chip.health == Health::Good {
                    break;
                }
            }
            if self.chip.health != Health::Good {
                self.deadline = now.after_us(1);
                return Ok(());
            }
            // A reply goes to the caller at once. The next poll does the rest.
            if !doubt && self.has_event() {
                return Ok(());
            }
        }

        let mut deadline = self.check_at;
        for port in &mut self.ports {
            if port.phase == Phase::Loaded {
                port.loading(now);
                self.chip.health = Health::Unsure;
                let operations = &mut [Operation::Write(port.frame.unload())];
                let write = self.chip.spi.transaction(operations);
                write.await.map_err(Error::Bus)?;
                (port.phase, self.chip.health) = (Phase::Exchanging, Health::Good);
            }
            if port.phase >= Phase::Waking {
                deadline = deadline.earlier(port.due);
            }
        }
        self.deadline = deadline;
        Ok(())
    }

    /// Finds a chip that was lost, writes the settings that it lacks, and starts wake-ups.
    #[cold]
    #[inline(never)]
    async fn prepare(&mut self, now: Instant) -> Result<(), Error<SPI::Error>> {
        if self.chip.health >= Health::Reset {
            let found = self.chip.recover(home(&self.ports), Some(self.smsk));
            if !found.await.map_err(Error::Bus)? {
                return Err(Error::NotResponding);
            }
            self.ports.iter_mut().for_each(Port::chip_reset);
            if self.ports[0].bank.owned {
                self.ports[1].bank.touch_threshold();
            }
        }
        for port in &mut self.ports {
            self.chip.flush(&mut port.bank).await.map_err(Error::Bus)?;
            if port.phase == Phase::WakeUp {
                // If this write is cut short, the next flush ends what it may have started.
                port.bank.touch_mode();
                let start = self.chip.toggle_wake_up(&port.bank);
                start.await.map_err(Error::Bus)?;
                port.bank.written();
                port.wake_up_started(now);
            }
        }
        Ok(())
    }

    /// The rest of a visit that found more than sound replies, given the read of STAT.
    #[cold]
    #[inline(never)]
    async fn inspect(&mut self, now: Instant, stat: Stat) -> Result<(), SPI::Error> {
        for port in &mut self.ports {
            if port.phase == Phase::Waking {
                let sio = self.chip.ask(port.bank.command::<Sio>() + READ, 0).await?;
                if !Sio::from_raw(sio).wurq() {
                    let mode = self.chip.ask(port.bank.command::<Mode>() + READ, 0).await?;
                    let status = self.chip.status(port.bank.port());
                    port.wake_up_ended(Mode::from_raw(mode), status, now);
                }
            }
        }
        let Some(prot) = self.chip.monitors(home(&self.ports), stat).await? else {
            self.ports.iter_mut().for_each(Port::forget);
            return Ok(());
        };
        (self.check_at, self.supply_timed) = (now.after_us(CHECK_US), false);
        self.chip.health = Health::Good;
        for port in self.ports.iter_mut().filter(|port| port.bank.owned) {
            port.monitor(self.chip.status(port.bank.port()), stat, prot, now);
            if let Some(due) = port.supply.due() {
                (self.check_at, self.supply_timed) = (self.check_at.earlier(due), true);
            }
            if port.bank.is_pending() {
                self.chip.health = Health::Unsure;
            }
        }
        Ok(())
    }
}

#[bisync]
impl<SPI: SpiDevice, IRQ: IrqPin> MasterPhy for Cce4510<SPI, IRQ> {
    type BusError = SPI::Error;

    const PORTS: u8 = 2;

    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
        self.request(port, |port| port.set_mode(mode))
    }

    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.request(port, |port| port.set_supply(on))
    }

    fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        self.request(port, Port::wake_up)?
    }

    #[inline]
    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        self.request(port, |port| port.send(message, pace))?
    }

    #[inline]
    async fn poll(
        &mut self,
        now: Instant,
    ) -> Result<Option<(u8, MasterEvent<'_>)>, Error<SPI::Error>> {
        if !self.has_event()
            && let Err(error) = self.run(now).await
        {
            self.deadline = self.chip.failed(now);
            return Err(error);
        }
        let (number, port) = match &mut self.ports {
            [port, _] if port.events() != 0 => (0, port),
            [_, port] if port.events() != 0 => (1, port),
            _ => {
                self.chip.rest();
                return Ok(None);
            }
        };
        if !port.has_reply() {
            return Ok(Some((number, port.take_event())));
        }
        // Each event is built in its place, since moving one takes a call of `memcpy`.
        match port.take_reply(|| self.chip.doubt()) {
            Ok(reply) => Ok(Some((number, MasterEvent::Reply(reply)))),
            Err(error) => Ok(Some((number, MasterEvent::Failed(error)))),
        }
    }

    #[inline]
    fn deadline(&self) -> Instant {
        self.deadline
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<SPI::Error>> {
        self.irq.wait_asserted(IRQ_LEVEL).await
    }
}
