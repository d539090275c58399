//! An MCU's UART, frame by frame.

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, Waker};

use embedded_io::{ErrorKind, ErrorType, ReadReady, WriteReady};

use crate::Frame;
use crate::queue::Event;
use crate::world::{Core, PortId, World, enlist};

/// The octets that each direction buffers.
const DEPTH: usize = 128;

/// What a [`Uart`] gives in place of an octet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UartError {
    /// The parity was odd.
    Parity,
    /// The stop bit was missing, or the rate was wrong.
    Framing,
    /// The buffer was full, and octets were lost here.
    Overrun,
}

impl fmt::Display for UartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Parity => "UART parity error",
            Self::Framing => "UART framing error",
            Self::Overrun => "UART receive overrun",
        })
    }
}

impl std::error::Error for UartError {}

impl embedded_io::Error for UartError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Parity | Self::Framing => ErrorKind::InvalidData,
            Self::Overrun => ErrorKind::Other,
        }
    }
}

#[derive(Default)]
pub(crate) struct UartState {
    baud: u32,
    to_send: VecDeque<u8>,
    sending: bool,
    received: VecDeque<Result<u8, UartError>>,
    waiters: Vec<Waker>,
}

impl World {
    pub(crate) fn uart_deliver(&mut self, id: PortId, frame: Frame) {
        let Some(uart) = &mut self.port_mut(id).uart else {
            return;
        };
        let read = frame.read(uart.baud);
        uart.received.push_back(match uart.received.len() {
            DEPTH => Err(UartError::Overrun),
            held if held > DEPTH => return,
            _ if read.framing_error => Err(UartError::Framing),
            _ if read.parity_error => Err(UartError::Parity),
            _ => Ok(read.octet),
        });
        uart.waiters.drain(..).for_each(Waker::wake);
    }

    /// Takes the next frame to send, if there is one.
    pub(crate) fn uart_next(&mut self, id: PortId) -> Option<Frame> {
        // The model must hear that the last frame is out before it is given the next.
        if self
            .port(id)
            .sending
            .is_some_and(|key| key.at() == self.now)
        {
            self.after(0, Event::UartNext(id));
            return None;
        }
        let uart = self.port_mut(id).uart.as_mut()?;
        uart.waiters.drain(..).for_each(Waker::wake);
        uart.sending = !uart.to_send.is_empty();
        let frame = Frame::new(uart.to_send.pop_front()?, uart.baud);
        self.after(frame.duration(), Event::UartNext(id));
        Some(frame)
    }
}

/// An MCU's UART with 8 data bits, even parity and 128 octets of buffer each way. It has the
/// traits of `embedded-io` and `embedded-io-async`. Clones are the same UART.
///
/// To use its pins as plain levels, take [`Pin::Tx`](crate::Pin::Tx) with
/// [`Chip::input`](crate::Chip::input) and [`Pin::Rx`](crate::Pin::Rx) with
/// [`Chip::output`](crate::Chip::output). The bits of frames do not show on those.
#[derive(Clone)]
pub struct Uart {
    core: Rc<Core>,
    id: PortId,
}

crate::opaque_debug!(Uart);

impl Uart {
    pub(crate) fn new(core: Rc<Core>, id: PortId, baud: u32) -> Self {
        let mut uart = Self { core, id };
        uart.set_baud(baud);
        uart
    }

    /// Another handle on a port's UART.
    pub(crate) fn at(core: Rc<Core>, id: PortId) -> Self {
        Self { core, id }
    }

    fn state<T>(&self, with: impl FnOnce(&mut UartState) -> T) -> T {
        self.core.spin();
        with(
            self.core
                .world()
                .port_mut(self.id)
                .uart
                .get_or_insert_default(),
        )
    }

    /// Sets the rate, from the next frame on.
    ///
    /// # Panics
    /// If `baud` is 0.
    pub fn set_baud(&mut self, baud: u32) {
        assert!(baud > 0, "a UART rate of 0");
        self.state(|uart| uart.baud = baud);
    }

    /// Whether the last stop bit is out.
    pub fn is_idle(&self) -> bool {
        self.state(|uart| !uart.sending)
    }

    /// Waits until there is something to read, like a receive interrupt.
    pub async fn readable(&self) {
        self.wait(|uart| !uart.received.is_empty()).await;
    }

    async fn wait(&self, ready: impl Fn(&UartState) -> bool) {
        poll_fn(|cx| {
            self.state(|uart| {
                if ready(uart) {
                    return Poll::Ready(());
                }
                enlist(&mut uart.waiters, cx.waker());
                Poll::Pending
            })
        })
        .await;
    }
}

impl ErrorType for Uart {
    type Error = UartError;
}

impl embedded_io_async::Read for Uart {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, UartError> {
        if !buffer.is_empty() {
            self.readable().await;
        }
        self.state(|uart| {
            let mut count = 0;
            // An error waits for the next call if good octets came before it.
            while count < buffer.len()
                && let Some(octet) = uart
                    .received
                    .pop_front_if(|next| count == 0 || next.is_ok())
            {
                buffer[count] = octet?;
                count += 1;
            }
            Ok(count)
        })
    }
}

impl embedded_io_async::Write for Uart {
    async fn write(&mut self, octets: &[u8]) -> Result<usize, UartError> {
        if octets.is_empty() {
            return Ok(0);
        }
        self.wait(|uart| uart.to_send.len() < DEPTH).await;
        let (count, was_sending) = self.state(|uart| {
            let count = octets.len().min(DEPTH - uart.to_send.len());
            uart.to_send.extend(&octets[..count]);
            (count, std::mem::replace(&mut uart.sending, true))
        });
        if !was_sending {
            self.core
                .change(|world| world.after(0, Event::UartNext(self.id)));
        }
        Ok(count)
    }

    async fn flush(&mut self) -> Result<(), UartError> {
        self.wait(|uart| !uart.sending).await;
        Ok(())
    }
}

impl embedded_io::Read for Uart {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, UartError> {
        self.core
            .clone()
            .block_on(embedded_io_async::Read::read(self, buffer))
    }
}

impl embedded_io::Write for Uart {
    fn write(&mut self, octets: &[u8]) -> Result<usize, UartError> {
        self.core
            .clone()
            .block_on(embedded_io_async::Write::write(self, octets))
    }

    fn flush(&mut self) -> Result<(), UartError> {
        self.core
            .clone()
            .block_on(embedded_io_async::Write::flush(self))
    }
}

impl ReadReady for Uart {
    fn read_ready(&mut self) -> Result<bool, UartError> {
        Ok(self.state(|uart| !uart.received.is_empty()))
    }
}

impl WriteReady for Uart {
    fn write_ready(&mut self) -> Result<bool, UartError> {
        Ok(self.state(|uart| uart.to_send.len() < DEPTH))
    }
}
