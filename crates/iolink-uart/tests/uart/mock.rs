//! A UART, pins and a delay that share one log, since their order is what matters.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{self, InputPin, OutputPin};
use embedded_hal_async::digital::Wait;
use embedded_io::{ErrorKind, ErrorType, Read, ReadReady, Write};
use iolink_uart::Pins;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op {
    Baud(u32),
    Sent(Vec<u8>),
    Flush,
    TxEn(bool),
    Tx(bool),
    Supply(bool),
    DelayNs(u32),
}

#[derive(Default)]
pub struct State {
    pub log: Vec<Op>,
    /// `None` is a bad frame.
    pub incoming: VecDeque<Option<u8>>,
    pub input_low: bool,
    pub pins_fail: bool,
    /// What `write` gives instead of taking the octets.
    pub write_result: Option<Result<usize, ErrorKind>>,
}

/// The UART, the delay and the input pin.
#[derive(Clone, Default)]
pub struct Board(pub Rc<RefCell<State>>);

pub struct Output(Board, fn(bool) -> Op);

impl Board {
    pub fn output(&self, op: fn(bool) -> Op) -> Output {
        Output(self.clone(), op)
    }

    pub fn pins(&self) -> Pins<Output, Output, Self> {
        Pins::new(self.output(Op::TxEn), self.output(Op::Tx), self.clone())
    }

    pub fn set_baud(&mut self, baud: u32) {
        self.log(Op::Baud(baud));
    }

    pub fn feed(&self, octets: &[u8]) {
        self.0
            .borrow_mut()
            .incoming
            .extend(octets.iter().copied().map(Some));
    }

    pub fn take(&self) -> Vec<Op> {
        std::mem::take(&mut self.0.borrow_mut().log)
    }

    fn log(&self, op: Op) {
        self.0.borrow_mut().log.push(op);
    }
}

impl ErrorType for Board {
    type Error = ErrorKind;
}

impl ReadReady for Board {
    fn read_ready(&mut self) -> Result<bool, ErrorKind> {
        Ok(!self.0.borrow().incoming.is_empty())
    }
}

impl Read for Board {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        let next = self.0.borrow_mut().incoming.pop_front();
        buffer[0] = next
            .expect("the read would block")
            .ok_or(ErrorKind::InvalidData)?;
        Ok(1)
    }
}

impl Write for Board {
    fn write(&mut self, octets: &[u8]) -> Result<usize, ErrorKind> {
        self.log(Op::Sent(octets.to_vec()));
        self.0.borrow().write_result.unwrap_or(Ok(octets.len()))
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        self.log(Op::Flush);
        Ok(())
    }
}

impl embedded_io_async::Read for Board {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        Read::read(self, buffer)
    }
}

impl embedded_io_async::Write for Board {
    async fn write(&mut self, octets: &[u8]) -> Result<usize, ErrorKind> {
        Write::write(self, octets)
    }

    async fn flush(&mut self) -> Result<(), ErrorKind> {
        Write::flush(self)
    }
}

impl DelayNs for Board {
    fn delay_ns(&mut self, ns: u32) {
        self.log(Op::DelayNs(ns));
    }
}

impl digital::ErrorType for Board {
    type Error = digital::ErrorKind;
}

impl InputPin for Board {
    fn is_high(&mut self) -> Result<bool, Self::Error> {
        Ok(!self.0.borrow().input_low)
    }

    fn is_low(&mut self) -> Result<bool, Self::Error> {
        Ok(self.0.borrow().input_low)
    }
}

macro_rules! never {
    ($($name:ident)*) => {$(
        async fn $name(&mut self) -> Result<(), Self::Error> {
            panic!("`poll` waits for a pin")
        }
    )*};
}

impl Wait for Board {
    never!(wait_for_high wait_for_low wait_for_rising_edge wait_for_falling_edge wait_for_any_edge);
}

impl digital::ErrorType for Output {
    type Error = digital::ErrorKind;
}

impl OutputPin for Output {
    fn set_low(&mut self) -> Result<(), Self::Error> {
        self.set_state(false.into())
    }

    fn set_high(&mut self) -> Result<(), Self::Error> {
        self.set_state(true.into())
    }

    fn set_state(&mut self, state: digital::PinState) -> Result<(), Self::Error> {
        if self.0.0.borrow().pins_fail {
            return Err(digital::ErrorKind::Other);
        }
        self.0.log(self.1(state.into()));
        Ok(())
    }
}
