//! A device that answers from a script.

use std::collections::VecDeque;

use crate::model::{Context, Drive, Model, Spec};
use crate::wire::BURST_GAP_BITS;
use crate::{Frame, US, bit_times};

const SEND: usize = 0;
const PULSE_ON: usize = 1;
const PULSE_OFF: usize = 2;

/// A message that grows beyond this is noise.
const LONGEST: usize = 256;

type Script = Box<dyn FnMut(&[u8]) -> Option<Vec<u8>>>;

/// A device that answers from a script. Add it with [`Sim::add`](crate::Sim::add); it has one port.
///
/// It ignores a message with a bad frame or at another rate. A pause of more than 8 bit times
/// begins a new message.
pub struct ScriptedDevice {
    script: Script,
    baud: u32,
    response_delay: u64,
    gap: u64,
    needs_wake_up: bool,
    sio: Drive,
    ready_pulse: Option<(u64, u64)>,
    awake: bool,
    wake_ups: u32,
    /// What the master drives, and since when.
    far: (Drive, u64),
    message: Vec<u8>,
    spoiled: bool,
    /// A frame that begins by this time belongs to the same message.
    message_until: u64,
    reply: VecDeque<u8>,
}

crate::opaque_debug!(ScriptedDevice);

impl ScriptedDevice {
    /// A device at `baud`. After each octet, `script` is given the message so far. It returns
    /// `None` to hear more, or the reply, which is empty for silence.
    pub fn new(baud: u32, script: impl FnMut(&[u8]) -> Option<Vec<u8>> + 'static) -> Self {
        Self {
            script: Box::new(script),
            baud,
            response_delay: bit_times(2, baud),
            gap: 0,
            needs_wake_up: false,
            sio: Drive::Off,
            ready_pulse: None,
            awake: true,
            wake_ups: 0,
            far: (Drive::Off, 0),
            message: Vec::new(),
            spoiled: false,
            message_until: 0,
            reply: VecDeque::new(),
        }
    }

    /// A device that works through pairs of a message and its reply, in order. It is silent on
    /// any message but the one that is next, and after the last.
    pub fn with_replies<M: AsRef<[u8]>, R: AsRef<[u8]>>(
        baud: u32,
        pairs: impl IntoIterator<Item = (M, R)>,
    ) -> Self {
        let own = |(message, reply): (M, R)| (message.as_ref().to_vec(), reply.as_ref().to_vec());
        let mut pairs: VecDeque<_> = pairs.into_iter().map(own).collect();
        Self::new(baud, move |heard| {
            pairs
                .pop_front_if(|(message, _)| message == heard)
                .map(|(_, reply)| reply)
        })
    }

    /// Sets t_A, from the master's last stop bit to the reply, in ns; 2 bit times at first.
    #[must_use]
    pub fn with_response_delay(self, ns: u64) -> Self {
        Self {
            response_delay: ns,
            ..self
        }
    }

    /// Sets t2, the pause between the octets of a reply, in ns; 0 at first.
    #[must_use]
    pub fn with_gap(self, ns: u64) -> Self {
        Self { gap: ns, ..self }
    }

    /// Makes it start in SIO with C/Q set to `sio`, deaf until a wake-up pulse of 75 to 85 µs
    /// against that level.
    #[must_use]
    pub fn with_wake_up(self, sio: Drive) -> Self {
        Self {
            needs_wake_up: true,
            sio,
            ..self
        }
    }

    /// Makes it drive C/Q high for `length_ns`, `delay_ns` after it gets power.
    #[must_use]
    pub fn with_ready_pulse(self, delay_ns: u64, length_ns: u64) -> Self {
        Self {
            ready_pulse: Some((delay_ns, length_ns)),
            ..self
        }
    }

    /// How many wake-up pulses it has seen.
    pub fn wake_ups(&self) -> u32 {
        self.wake_ups
    }

    /// Whether it listens for messages.
    pub fn is_awake(&self) -> bool {
        self.awake
    }

    /// Returns to SIO, with C/Q set to `sio`, until the next wake-up pulse.
    pub fn enter_sio(&mut self, cx: &mut Context<'_>, sio: Drive) {
        (self.awake, self.sio) = (false, sio);
        cx.drive(0, sio);
    }

    /// Changes t_A, in ns.
    pub fn set_response_delay(&mut self, ns: u64) {
        self.response_delay = ns;
    }

    fn rest(&self, cx: &mut Context<'_>) {
        cx.drive(0, if self.awake { Drive::Off } else { self.sio });
    }
}

impl Model for ScriptedDevice {
    fn spec(&self) -> Spec {
        Spec {
            name: "scripted device",
            ports: 1,
            max_spi_hz: 0,
        }
    }

    fn reset(&mut self, cx: &mut Context<'_>) {
        (self.awake, self.spoiled) = (!self.needs_wake_up, false);
        self.far = (Drive::Off, cx.now());
        self.message.clear();
        self.reply.clear();
        self.rest(cx);
        if let Some((delay, length)) = self.ready_pulse {
            cx.set_timer(PULSE_ON, delay);
            cx.set_timer(PULSE_OFF, delay + length);
        }
    }

    fn timer(&mut self, cx: &mut Context<'_>, id: usize) {
        match id {
            PULSE_ON => cx.drive(0, Drive::High),
            PULSE_OFF => self.rest(cx),
            _ => {
                if let Some(octet) = self.reply.pop_front() {
                    cx.send(0, Frame::new(octet, self.baud));
                }
            }
        }
    }

    fn frame_sent(&mut self, cx: &mut Context<'_>, _: usize, _: Frame) {
        if !self.reply.is_empty() {
            cx.set_timer(SEND, self.gap);
        }
    }

    fn frame_end(&mut self, cx: &mut Context<'_>, _: usize, frame: Frame) {
        let until = cx.now() + bit_times(BURST_GAP_BITS, frame.baud);
        if cx.now() - frame.duration() > std::mem::replace(&mut self.message_until, until) {
            self.message.clear();
            self.spoiled = false;
        }
        let read = frame.read(self.baud);
        self.spoiled |= !read.is_ok() || self.message.len() == LONGEST;
        if self.spoiled || !self.awake {
            return;
        }
        self.message.push(read.octet);
        if let Some(reply) = (self.script)(&self.message) {
            self.message.clear();
            self.reply = reply.into();
            cx.set_timer(SEND, self.response_delay);
        }
    }

    fn line_changed(&mut self, cx: &mut Context<'_>, _: usize) {
        let far = cx.line(0).far;
        if far == self.far.0 {
            return;
        }
        let (pulse, since) = std::mem::replace(&mut self.far, (far, cx.now()));
        let against = Drive::push_pull(self.awake || self.sio != Drive::High);
        if pulse == against && (75 * US..=85 * US).contains(&(cx.now() - since)) {
            self.wake_ups += 1;
            self.awake = true;
            self.rest(cx);
        }
    }
}
