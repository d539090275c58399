//! The registers that the chip has once (section 4.13.2).

use iolink_phy::register::{flags, register};

register! {
    /// REV: the silicon's revision.
    pub struct Rev: PerChip, 0x00, reset 0x31, [Readable] {
        /// The major revision.
        major: u8 [7:4],
        /// The minor revision.
        minor: u8 [3:0],
    }
}

flags! {
    /// PROT: what disables a port.
    pub struct Prot: PerChip, 0x01, reset 0xFF, [Readable, Writable] {
        /// Overvoltage on VS disables port 0.
        const OVERVOLTAGE_0 = 1 << 0;
        /// Overtemperature disables port 0.
        const TEMPERATURE_0 = 1 << 1;
        /// Overvoltage on VS disables port 1.
        const OVERVOLTAGE_1 = 1 << 2;
        /// Overtemperature disables port 1.
        const TEMPERATURE_1 = 1 << 3;
        /// Overvoltage on VS disables port 2.
        const OVERVOLTAGE_2 = 1 << 4;
        /// Overtemperature disables port 2.
        const TEMPERATURE_2 = 1 << 5;
        /// Overvoltage on VS disables port 3.
        const OVERVOLTAGE_3 = 1 << 6;
        /// Overtemperature disables port 3.
        const TEMPERATURE_3 = 1 << 7;
    }
}

flags! {
    /// LED_SYNC: restarts LED sequences at their first step.
    pub struct LedSync: PerChip, 0x04, reset 0x00, [Writable] {
        /// LED A of port 0.
        const A0 = 1 << 0;
        /// LED A of port 1.
        const A1 = 1 << 1;
        /// LED A of port 2.
        const A2 = 1 << 2;
        /// LED A of port 3.
        const A3 = 1 << 3;
        /// LED B of port 0.
        const B0 = 1 << 4;
        /// LED B of port 1.
        const B1 = 1 << 5;
        /// LED B of port 2.
        const B2 = 1 << 6;
        /// LED B of port 3.
        const B3 = 1 << 7;
    }
}

flags! {
    /// SYNC: triggers ports that wait for an internal synchronisation.
    pub struct SyncStart: PerChip, 0x05, reset 0x00, [Writable] {
        /// Triggers port 0.
        const PORT_0 = 1 << 0;
        /// Triggers port 1.
        const PORT_1 = 1 << 1;
        /// Triggers port 2.
        const PORT_2 = 1 << 2;
        /// Triggers port 3.
        const PORT_3 = 1 << 3;
    }
}

flags! {
    /// MONITOR_EN: which monitors run.
    pub struct MonitorEn: PerChip, 0x06, reset 0xFF, [Readable, Writable] {
        /// VDDD. Only the factory can change this one.
        const VDDD = 1 << 0;
        /// VDDIO.
        const VDDIO = 1 << 1;
        /// VS.
        const VS = 1 << 2;
        /// L+ of port 0.
        const LP_0 = 1 << 3;
        /// L+ of port 1.
        const LP_1 = 1 << 4;
        /// L+ of port 2.
        const LP_2 = 1 << 5;
        /// L+ of port 3.
        const LP_3 = 1 << 6;
        /// The temperature.
        const TEMPERATURE = 1 << 7;
    }
}

register! {
    /// CFG: reset, regulator and pads.
    pub struct Cfg: PerChip, 0x07, reset 0x03, [Readable, Writable] {
        /// The chip has finished its reset.
        ready: bool [7],
        /// Resets the chip. Reads as false.
        reset, with_reset: bool [6],
        /// TEST_FACTORY_RESET. The driver keeps it set, to tell when the chip was reset.
        marker, with_marker: bool [5],
        /// Stops the 1.8 V regulator, for a VDDD that is supplied from outside.
        regulator_off, with_regulator_off: bool [2],
        /// High drive strength on the logic outputs.
        strong_pads, with_strong_pads: bool [1],
        /// Hysteresis on the temperature monitor.
        temperature_hysteresis, with_temperature_hysteresis: bool [0],
    }
}

flags! {
    /// FLAG_ENV: the present state of the chip's monitors.
    pub struct FlagEnv: PerChip, 0x18, reset 0x00, [Readable] {
        /// The chip is too hot.
        const T_HIGH = 1 << 0;
        /// VDDIO is too low.
        const VDDIO_UV = 1 << 2;
        /// VDDA is too low.
        const VDDA_UV = 1 << 3;
        /// VS is too low.
        const VS_UV = 1 << 4;
        /// VS is too high.
        const VS_OV = 1 << 5;
    }
}
