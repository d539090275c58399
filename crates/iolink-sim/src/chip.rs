//! The test's handle on a chip.

use std::cell::RefCell;
use std::fmt;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use crate::model::{Context, Model};
use crate::queue::Event;
use crate::world::{Core, PortId};
use crate::{ChipFault, ChipInput, ChipOutput, Pin, Spi, SpiBus, SpiCount, Uart};

/// A chip's connector, where a [`Wire`](crate::Wire) ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Port(pub(crate) PortId);

/// A chip in a [`Sim`](crate::Sim). Clones are the same chip. Plain `Chip` is one of any model.
pub struct Chip<M: ?Sized = dyn Model> {
    pub(crate) core: Rc<Core>,
    pub(crate) index: usize,
    pub(crate) model: Rc<RefCell<M>>,
}

impl<M: Model> Chip<M> {
    /// The same chip without its model's type, for code that treats all chips alike.
    pub fn erased(&self) -> Chip {
        Chip {
            core: self.core.clone(),
            index: self.index,
            model: self.model.clone(),
        }
    }
}

impl<M: ?Sized> Chip<M> {
    /// The chip's number, as in violations and waveforms.
    pub fn index(&self) -> usize {
        self.index
    }

    /// A port, counted from 0.
    ///
    /// # Panics
    /// If the chip has no such port.
    pub fn port(&self, port: usize) -> Port {
        let spec = self.core.world().chips[self.index].spec;
        assert!(port < spec.ports, "the {} has no port {port}", spec.name);
        Port(PortId {
            chip: self.index,
            port,
        })
    }

    /// The chip on a bus of its own, at its fastest clock. For more handles, clone this one.
    ///
    /// # Panics
    /// If the chip has no SPI.
    pub fn spi(&self) -> Spi {
        let spec = self.core.world().chips[self.index].spec;
        assert!(spec.max_spi_hz > 0, "the {} has no SPI", spec.name);
        SpiBus::new(self.core.clone(), spec.max_spi_hz).device(self)
    }

    /// The SPI traffic so far. On a shared chip select, a transaction that another chip answered
    /// is not counted.
    pub fn spi_count(&self) -> SpiCount {
        self.core.world().chips[self.index].spi
    }

    /// The interrupt pin.
    pub fn irq(&self) -> ChipOutput {
        self.output(Pin::Irq)
    }

    /// An output of the chip, for the MCU to read.
    pub fn output(&self, pin: Pin) -> ChipOutput {
        ChipOutput::new(self.core.clone(), vec![(self.index, pin)])
    }

    /// An input of the chip, for the MCU to drive.
    pub fn input(&self, pin: Pin) -> ChipInput {
        self.core
            .change(|world| world.connect_input(self.index, pin));
        ChipInput {
            core: self.core.clone(),
            chip: self.index,
            pin,
        }
    }

    /// The MCU's UART on a port's [`Pin::Tx`] and [`Pin::Rx`], set to `baud`.
    ///
    /// # Panics
    /// If the chip has no such port, or `baud` is 0.
    pub fn uart(&self, port: usize, baud: u32) -> Uart {
        let id = self.port(port).0;
        self.core
            .change(|world| world.connect_input(self.index, Pin::Tx(port)));
        Uart::new(self.core.clone(), id, baud)
    }

    /// Waits for all that interrupts an MCU with a [`uart`](Self::uart) on this port: an octet to
    /// read, [`Pin::Wake`] low, or the chip's interrupt pin.
    ///
    /// # Panics
    /// If the chip has no such port.
    pub async fn uart_interrupt(&self, port: usize) {
        let uart = Uart::at(self.core.clone(), self.port(port).0);
        let (irq, wake) = (self.irq(), self.output(Pin::Wake(port)));
        let mut sources = (
            pin!(uart.readable()),
            pin!(irq.asserted()),
            pin!(wake.asserted()),
        );
        poll_fn(|cx| {
            let fired = sources.0.as_mut().poll(cx).is_ready()
                || sources.1.as_mut().poll(cx).is_ready()
                || sources.2.as_mut().poll(cx).is_ready();
            if fired {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
    }

    /// Reaches into the model, to look at it or to do what only this chip has.
    pub fn with<T>(&self, action: impl FnOnce(&mut M, &mut Context<'_>) -> T) -> T {
        let chip = self.index;
        self.core.spin();
        self.core
            .change(|world| action(&mut self.model.borrow_mut(), &mut Context { world, chip }))
    }

    /// Whether the chip is fitted and has power.
    pub fn is_running(&self) -> bool {
        self.core.world().chips[self.index].running
    }

    /// Sets the voltage of the 24 V supply. The model decides what is too low or too high.
    pub fn set_supply_mv(&self, mv: u32) {
        self.core.change(|world| {
            world.chips[self.index].supply_mv = mv;
            world.after(0, Event::Conditions { chip: self.index });
        });
    }

    /// Sets the die temperature. The model decides what is too hot.
    pub fn set_temperature_c(&self, celsius: i32) {
        self.core.change(|world| {
            world.chips[self.index].temperature_c = celsius;
            world.after(0, Event::Conditions { chip: self.index });
        });
    }

    /// Injects a fault now.
    pub fn inject(&self, fault: ChipFault) {
        self.core.change(|world| world.inject(self.index, fault));
    }

    /// Injects a fault just before an SPI transaction on this chip's select; 0 is the next.
    pub fn inject_before(&self, transaction: u64, fault: ChipFault) {
        self.core.world().chips[self.index]
            .faults
            .planned
            .push((transaction, fault));
    }

    /// Whether a fault is still waiting for its transaction, pin access or edge.
    pub fn fault_pending(&self) -> bool {
        self.core.world().chips[self.index].faults.pending()
    }

    /// Ends all faults, drops those still waiting, and returns to 24 V and 25 °C.
    pub fn clear_faults(&self) {
        self.core
            .change(|world| world.clear_chip_faults(self.index));
    }
}

impl<M: ?Sized> Clone for Chip<M> {
    fn clone(&self) -> Self {
        Self {
            core: self.core.clone(),
            index: self.index,
            model: self.model.clone(),
        }
    }
}

impl<M: ?Sized> fmt::Debug for Chip<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chip")
            .field("index", &self.index)
            .finish_non_exhaustive()
    }
}
