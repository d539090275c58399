//! A master that the test works by hand.

use crate::model::{Context, Drive, Line, Model, Spec};
use crate::monitor::Burst;
use crate::{Chip, Clock, Frame, Port, Sim, US, bit_times};

/// The most octets that are collected as one reply, so that a babbler cannot hold a test up.
const LONGEST: usize = 256;

/// What a [`ScriptedMaster`] heard after a message. Times are in ns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply {
    /// The octets, as read at the message's rate; none if the device was silent.
    pub octets: Vec<u8>,
    /// How many of them had a parity or framing error.
    pub errors: usize,
    /// t_A: from the message's last stop bit to the first start bit.
    pub response_time: Option<u64>,
    /// t2: the pauses between the octets.
    pub gaps: Vec<u64>,
}

#[derive(Default)]
struct Listener {
    baud: u32,
    heard: Burst,
    /// When the latest frame ends, whichever side sends it.
    busy_until: u64,
}

impl Model for Listener {
    fn spec(&self) -> Spec {
        Spec {
            name: "scripted master",
            ports: 1,
            max_spi_hz: 0,
        }
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        cx.set_supply(0, true);
    }

    fn frame_start(&mut self, cx: &mut Context<'_>, _: usize, frame: Frame) {
        self.busy_until = self.busy_until.max(cx.now() + frame.duration());
    }

    fn frame_end(&mut self, cx: &mut Context<'_>, _: usize, frame: Frame) {
        if self.heard.octets.len() < LONGEST {
            self.heard
                .push(cx.now() - frame.duration(), frame, self.baud);
        }
    }
}

/// A master that sends the octets it is given. L+ is on from the start.
///
/// Its calls block the MCU that makes them, while the device's firmware runs on.
#[derive(Clone, Debug)]
pub struct ScriptedMaster {
    chip: Chip<Listener>,
    clock: Clock,
    gap_bits: u64,
    patience_bits: u64,
}

impl ScriptedMaster {
    pub(crate) fn new(sim: &Sim) -> Self {
        Self {
            chip: sim.add(Listener::default()),
            clock: sim.clock(),
            gap_bits: 0,
            patience_bits: 30,
        }
    }

    /// Sets t1, the pause between the octets of a message, in bit times; 0 at first.
    #[must_use]
    pub fn with_gap_bits(self, gap_bits: u64) -> Self {
        Self { gap_bits, ..self }
    }

    /// Sets the bit times of silence after which a reply is over or missing; 30 at first.
    #[must_use]
    pub fn with_patience_bits(self, patience_bits: u64) -> Self {
        Self {
            patience_bits,
            ..self
        }
    }

    /// Its port, to connect.
    pub fn port(&self) -> Port {
        self.chip.port(0)
    }

    /// The static state of its wire.
    pub fn line(&self) -> Line {
        self.chip.with(|_, cx| cx.line(0))
    }

    /// Switches L+.
    pub fn set_supply(&self, on: bool) {
        self.chip.with(|_, cx| cx.set_supply(0, on));
    }

    /// Sets the static drive of C/Q.
    pub fn drive(&self, drive: Drive) {
        self.chip.with(|_, cx| cx.drive(0, drive));
    }

    /// Drives C/Q against its present level for `ns`, and lets go.
    pub fn pulse(&self, ns: u64) {
        self.drive(Drive::push_pull(!self.line().high));
        self.clock.sleep(ns);
        self.drive(Drive::Off);
    }

    /// Sends a wake-up pulse of 80 µs, and waits the 500 µs that a device has to get ready.
    pub fn wake_up(&self) {
        self.pulse(80 * US);
        self.clock.sleep(500 * US);
    }

    /// Sends a message and collects the reply.
    pub fn transfer(&self, baud: u32, message: &[u8]) -> Reply {
        self.send(baud, message);
        self.reply()
    }

    /// Sends a message, and returns at the end of its last stop bit.
    pub fn send(&self, baud: u32, message: &[u8]) {
        self.send_frames(message.iter().map(|&octet| Frame::new(octet, baud)));
    }

    /// As [`send`](Self::send), for frames that may be bad. What was heard before is forgotten.
    pub fn send_frames(&self, frames: impl IntoIterator<Item = Frame>) {
        self.chip
            .with(|listener, _| listener.heard = Burst::default());
        self.drive(Drive::Off);
        let mut pause = 0;
        for frame in frames {
            self.clock.sleep(pause);
            self.chip.with(|listener, cx| {
                (listener.baud, listener.busy_until) = (frame.baud, cx.now() + frame.duration());
                cx.send(0, frame);
            });
            self.clock.sleep(frame.duration());
            pause = bit_times(self.gap_bits, frame.baud);
        }
    }

    /// Collects the reply to the message just sent, until the line has fallen silent.
    pub fn reply(&self) -> Reply {
        let sent = self.clock.now();
        loop {
            let (silent_at, full) = self.chip.with(|listener, _| {
                let patience = bit_times(self.patience_bits, listener.baud.max(1));
                (
                    listener.busy_until + patience,
                    listener.heard.octets.len() == LONGEST,
                )
            });
            if full || silent_at <= self.clock.now() {
                break;
            }
            self.clock.sleep_until(silent_at);
        }
        let heard = self
            .chip
            .with(|listener, _| std::mem::take(&mut listener.heard));
        Reply {
            errors: heard.errors,
            response_time: heard.start().and_then(|start| start.checked_sub(sent)),
            gaps: heard.gaps().collect(),
            octets: heard.octets,
        }
    }
}
