//! What is asked of a PHY, and what it reports.

use crate::{CycleTime, LineError, Message, Rate, Reply};

/// What a master port does with C/Q.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PortMode {
    /// High impedance.
    #[default]
    Off,
    /// A digital input, reported by [`MasterEvent::Input`].
    DigitalInput,
    /// A digital output; true is 24 V.
    DigitalOutput(bool),
    /// Ready for a wake-up and then for messages.
    IoLink,
}

/// When a message goes out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Pace {
    /// As soon as it can. This ends a run of cyclic messages.
    Once,
    /// One cycle after the start of the previous cyclic message. The first of a run, and one that
    /// is handed over too late, go at once or up to a cycle later, as suits the chip's timer.
    Cyclic(CycleTime),
}

/// What a device puts on C/Q while in SIO.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SioOutput {
    /// High impedance. The device still hears a master.
    #[default]
    Off,
    /// 0 V.
    Low,
    /// 24 V.
    High,
}

/// Electrical trouble that is present now. A chip reports those kinds that it can detect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Faults(u16);

bitflags::bitflags! {
    impl Faults: u16 {
        /// The device draws too much current from L+.
        const SUPPLY_OVERCURRENT = 1;
        /// L+ is switched on but too low.
        const SUPPLY_UNDERVOLTAGE = 1 << 1;
        /// L+ is too high.
        const SUPPLY_OVERVOLTAGE = 1 << 2;
        /// The chip has cut L+ and will not try again until `set_supply(port, true)`.
        const SUPPLY_LATCHED_OFF = 1 << 3;
        /// C/Q is shorted or overloaded.
        const CQ_SHORT = 1 << 4;
        /// The second digital pin is shorted or overloaded.
        const DIO_SHORT = 1 << 5;
        /// A supply of the chip itself is too low.
        const CHIP_UNDERVOLTAGE = 1 << 6;
        /// A supply of the chip itself is too high.
        const CHIP_OVERVOLTAGE = 1 << 7;
        /// The chip is hot but working.
        const TEMPERATURE_WARNING = 1 << 8;
        /// The chip is too hot to drive its outputs.
        const OVERTEMPERATURE = 1 << 9;
        /// The crystal or external clock is not running.
        const CLOCK_MISSING = 1 << 10;
    }
}

/// Names the faults, such as `CQ_SHORT | OVERTEMPERATURE`.
impl core::fmt::Display for Faults {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        if self.is_empty() {
            return f.write_str("none");
        }
        for (position, (name, _)) in self.iter_names().enumerate() {
            f.write_str(if position == 0 { "" } else { " | " })?;
            f.write_str(name)?;
        }
        Ok(())
    }
}

/// Something that happened on a master port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum MasterEvent<'a> {
    /// The outcome of a wake-up: a device answered at this rate.
    Connected(Rate),
    /// The outcome of a wake-up: nothing answered.
    NoDevice,
    /// The outcome of a message: its reply, of the right length.
    Reply(Reply<'a>),
    /// The outcome of a message: no usable reply. The port is ready for the next message.
    Failed(LineError),
    /// The level of a digital input, on entering that mode and at each change; true is 24 V.
    Input(bool),
    /// The port's faults changed to these. One that came and went between polls is reported as
    /// present, then as gone. A fault of the whole chip is reported on each port.
    Faults(Faults),
    /// The chip was reset or was away; reported on each port. The driver restores its
    /// configuration and the port's mode and supply. A running wake-up or message has no outcome,
    /// and the port needs a new wake-up.
    ChipReset,
}

/// Something that happened to a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)] // A tag of its own is told apart faster than a niche in the message.
pub enum DeviceEvent<'a> {
    /// A wake-up pulse: the PHY has left SIO and listens. Not every chip can tell, so a message
    /// may come without it.
    WakeUp,
    /// A sound message of the configured sequence. The PHY has left SIO, and the reply is due
    /// within 10 bit times.
    Message(Message<'a>),
    /// An unusable message, which gets no reply. A sound TYPE_0 message while another type is
    /// configured is always reported, as [`LineError::WrongType`]: that is a master starting over.
    Failed(LineError),
    /// The faults changed to these. One that came and went between polls is reported as present,
    /// then as gone.
    Faults(Faults),
    /// The chip was reset or was away. The driver restores its configuration, and is in SIO with
    /// [`MSequence::TYPE_0`](crate::MSequence::TYPE_0).
    ChipReset,
}

/// What a transceiver does with C/Q for a UART of the MCU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum LineUse {
    /// C/Q is not driven.
    Receive,
    /// The UART drives C/Q.
    Transmit,
    /// C/Q is held at a level; true is 24 V.
    Level(bool),
}

/// Something that a transceiver noticed while a UART of the MCU has C/Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LineEvent {
    /// A master's wake-up pulse.
    WakeUp,
    /// The faults changed to these.
    Faults(Faults),
    /// The chip was reset or was away, and has its configuration back.
    ChipReset,
}
