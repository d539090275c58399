//! UART mode: one octet each way, unbuffered.

use super::{Channel, Mode, event};
use crate::model::Context;
use crate::{Frame, Received};

#[derive(Debug, Default)]
pub(in crate::chips) struct Uart {
    pub data: u8,
    /// Frames begun and not ended; on a faulty wire they overlap.
    under_way: u8,
    pub parity_error: bool,
    pub overflow: bool,
    unread: bool,
}

impl Uart {
    pub fn receiving(&self) -> bool {
        self.under_way != 0
    }

    pub(super) fn frame_begins(&mut self) {
        self.under_way = self.under_way.saturating_add(1);
    }

    /// The data register was read.
    pub fn fetched(&mut self) {
        (self.unread, self.overflow) = (false, false);
    }
}

impl Channel {
    pub fn write_uart(&mut self, cx: &mut Context<'_>, octet: u8) {
        if self.mode != Mode::Uart || self.stage.sending() {
            self.ignored_writes += 1;
        } else if let Some(baud) = self.sending_baud(cx) {
            self.send(cx, Frame::new(octet, baud));
            if self.rules.uart_echoes && !self.stage.deaf {
                self.uart.frame_begins();
            }
        }
    }

    pub(super) fn uart_sent(&mut self, frame: Frame) {
        self.events |= event::UART_SENT;
        if self.rules.uart_echoes {
            self.uart_frame_end(frame.read(frame.baud));
        }
    }

    pub(super) fn uart_frame_end(&mut self, received: Received) {
        let uart = &mut self.uart;
        let Some(left) = uart.under_way.checked_sub(1) else {
            return;
        };
        uart.under_way = left;
        self.events |= event::UART_RECEIVED;
        if std::mem::replace(&mut uart.unread, true) {
            uart.overflow = true;
            self.events |= event::UART_OVERFLOW;
            if self.rules.overflow_keeps_old {
                return;
            }
        }
        uart.data = received.octet;
        uart.parity_error = !received.is_ok();
    }
}
