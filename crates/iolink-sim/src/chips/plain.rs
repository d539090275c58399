//! A transceiver without SPI.

use crate::model::{Context, Drive, Model, Pin, Spec};
use crate::{Frame, US, ViolationKind};

/// The timer that ends the low pulse on the wake-up output.
const WAKE_OVER: usize = 0;

/// A transceiver with no SPI and one port, for a master or a device. It is no particular part.
///
/// | pin | function |
/// |---|---|
/// | `TxEn(0)` | high enables the push-pull output |
/// | `Tx(0)` | the output, inverted: low puts 24 V on C/Q |
/// | `Rx(0)` | C/Q, inverted |
/// | `Wake(0)` | low for 200 µs after the far end has driven C/Q for 75 to 85 µs, against this end's output or, if that is off, high |
///
/// It switches L+ on, which counts at a master's end. Sending with the output disabled, and
/// disabling it in the middle of a frame, are violations.
#[derive(Clone, Debug, Default)]
pub struct PlainTransceiver {
    echo: bool,
    forced_since: Option<u64>,
    sending_until: u64,
}

impl PlainTransceiver {
    /// A transceiver whose receiver does not hear its own frames.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets whether the UART receives the frames that it sends.
    #[must_use]
    pub fn with_echo(self, echo: bool) -> Self {
        Self { echo, ..self }
    }

    fn follow_pins(cx: &mut Context<'_>) {
        let enabled = cx.pin(Pin::TxEn(0));
        cx.drive(
            0,
            if enabled {
                Drive::push_pull(!cx.pin(Pin::Tx(0)))
            } else {
                Drive::Off
            },
        );
    }
}

impl Model for PlainTransceiver {
    fn spec(&self) -> Spec {
        Spec {
            name: "plain transceiver",
            ports: 1,
            max_spi_hz: 0,
        }
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        *self = Self::new().with_echo(self.echo);
        cx.set_supply(0, true);
        Self::follow_pins(cx);
        self.line_changed(cx, 0);
    }

    fn pin_changed(&mut self, cx: &mut Context<'_>, pin: Pin, high: bool) {
        if pin == Pin::TxEn(0) && !high && cx.now() < self.sending_until {
            cx.abort_send(0);
            cx.violation(ViolationKind::Timing, "TXEN fell in the middle of a frame");
        }
        Self::follow_pins(cx);
    }

    fn uart_frame(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        if cx.pin(Pin::TxEn(port)) {
            self.sending_until = cx.now() + frame.duration();
            cx.send(port, frame);
        } else {
            cx.violation(ViolationKind::Sequence, "the UART sent while TXEN was low");
        }
    }

    fn frame_sent(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        if self.echo {
            cx.uart_deliver(port, frame);
        }
    }

    fn frame_end(&mut self, cx: &mut Context<'_>, port: usize, frame: Frame) {
        cx.uart_deliver(port, frame);
    }

    fn line_changed(&mut self, cx: &mut Context<'_>, port: usize) {
        let line = cx.line(port);
        cx.set_pin(Pin::Rx(port), !line.high);
        if line.contention || (line.far == Drive::High && !cx.pin(Pin::TxEn(port))) {
            self.forced_since.get_or_insert(cx.now());
        } else if let Some(since) = self.forced_since.take()
            && (75 * US..=85 * US).contains(&(cx.now() - since))
        {
            cx.set_pin(Pin::Wake(port), false);
            cx.set_timer(WAKE_OVER, 200 * US);
        }
    }

    fn timer(&mut self, cx: &mut Context<'_>, _: usize) {
        cx.set_pin(Pin::Wake(0), true);
    }
}
