//! Every register (datasheet 5.7). Port 0 is channel 1, and port 1's registers lie 0x20 higher.

pub use iolink_phy::register::{PerChip, PerPort, Readable, Register, Writable};
use iolink_phy::register::{field, flags, register};

field! {
    /// What operates a channel.
    pub enum ChannelMode {
        /// The SIO register and the TXD and TXEN pins.
        Sio = 0,
        /// The UART, an octet at a time.
        Uart = 1,
        /// The frame handler.
        FrameHandler = 2,
    }
}

field! {
    /// The rate of a channel's UART.
    pub enum Com {
        /// The UART is off.
        Disabled = 0,
        /// 4.8 kbit/s.
        Com1 = 1,
        /// 38.4 kbit/s.
        Com2 = 2,
        /// 230.4 kbit/s.
        Com3 = 3,
    }
}

field! {
    /// How long an overloaded C/Q driver rests, as a multiple of the blanking time.
    pub enum OverloadRetry {
        /// No overload protection, which can destroy the chip.
        Unprotected = 0,
        /// 10 times.
        Times10 = 1,
        /// 100 times.
        Times100 = 2,
        /// 1000 times.
        Times1000 = 3,
    }
}

field! {
    /// The step and offset of the L+ blanking time.
    pub enum ShortBase {
        /// 100 µs from 100 µs. A multiplier of 0 turns the protection off.
        Us100 = 0,
        /// 400 µs from 6.8 ms.
        Us400 = 1,
        /// 1.6 ms from 33.6 ms.
        Us1600 = 2,
        /// 3.2 ms from 134.4 ms.
        Us3200 = 3,
    }
}

field! {
    /// Which switches drive C/Q in SIO.
    pub enum Drive {
        /// The low side only.
        Npn = 1,
        /// The high side only.
        Pnp = 2,
        /// Both.
        PushPull = 3,
    }
}

field! {
    /// The step and offset of the cycle time.
    pub enum CycleBase {
        /// 100 µs from 0. A multiplier of 0 turns the timer off.
        Us100 = 0,
        /// 400 µs from 6.4 ms.
        Us400 = 1,
        /// 1.6 ms from 32 ms.
        Us1600 = 2,
    }
}

field! {
    /// How an interrupt is cleared.
    pub enum InterruptMode {
        /// Mode 1: by reading [`Stat`].
        ClearOnStatus = 0,
        /// Mode 2: by writing [`Int`], which also tells the source.
        ClearOnWrite = 1,
    }
}

register! {
    /// MODE: the channel's mode and rate.
    pub struct Mode: PerPort, 0x20, reset 0x00, [Readable, Writable] {
        /// The rate. The automatic wake-up leaves the one it found here.
        com, with_com: enum Com [3:2],
        /// What operates the channel.
        mode, with_mode: try ChannelMode [1:0],
    }
}

register! {
    /// OVLD: overload protection of C/Q.
    pub struct Ovld: PerPort, 0x21, reset 0x80, [Readable, Writable] {
        /// ADIS: the rest after an overload.
        retry, with_retry: enum OverloadRetry [7:6],
        /// The blanking time is 100 µs × (1 + this).
        mult, with_mult: u8 [5:0],
    }
}

register! {
    /// SHRT: short protection of L+.
    pub struct Shrt: PerPort, 0x22, reset 0x05, [Readable, Writable] {
        /// The step and offset of the blanking time.
        base, with_base: enum ShortBase [7:6],
        /// The number of steps.
        mult, with_mult: u8 [5:0],
    }
}

register! {
    /// SIO: the output in SIO, and the automatic wake-up.
    pub struct Sio: PerPort, 0x23, reset 0x0C, [Readable, Writable] {
        /// Set while a wake-up runs. Writing it starts one, or aborts the one that runs.
        wurq, with_wurq: bool [7],
        /// The output stage.
        drive, with_drive: try Drive [3:2],
        /// Enables the output; ORed with the TXEN pin.
        txen, with_txen: bool [1],
        /// Drives C/Q low; ORed with the TXD pin.
        txd, with_txd: bool [0],
    }
}

register! {
    /// UART: reading takes the octet received, and writing sends one.
    pub struct Uart: PerPort, 0x24, reset 0x00, [Readable, Writable] {
        /// The octet.
        data, with_data: u8 [7:0],
    }
}

flags! {
    /// FHC: frame handler control.
    pub struct Fhc: PerPort, 0x25, reset 0x06, [Readable, Writable] {
        /// Write only: resets the frame handler and the cycle timer.
        const RST = 1 << 7;
        /// Write only: drops the present frame and leaves the cycle timer running.
        const SKIP = 1 << 6;
        /// A message waits for a [`Trigger`] or the SYNC pin.
        const SYNC = 1 << 3;
        /// Master, not device.
        const MAS = 1 << 2;
        /// The chip computes the checksum.
        const CRC = 1 << 1;
        /// Timeouts are three bit times longer.
        const TOUT = 1 << 0;
    }
}

register! {
    /// OD: the length of the on-request data.
    pub struct Od: PerPort, 0x26, reset 0x01, [Readable, Writable] {
        /// 1 to 32 octets.
        octets, with_octets: u8 [7:0],
    }
}

register! {
    /// MPD: the length of the master's process data.
    pub struct Mpd: PerPort, 0x27, reset 0x00, [Readable, Writable] {
        /// 0 to 32 octets.
        octets, with_octets: u8 [7:0],
    }
}

register! {
    /// DPD: the length of the device's process data.
    pub struct Dpd: PerPort, 0x28, reset 0x00, [Readable, Writable] {
        /// 0 to 32 octets.
        octets, with_octets: u8 [7:0],
    }
}

register! {
    /// CYCT: the cycle time, coded as on page 1.
    pub struct Cyct: PerPort, 0x29, reset 0x00, [Readable, Writable] {
        /// The step and offset.
        base, with_base: try CycleBase [7:6],
        /// The number of steps.
        mult, with_mult: u8 [5:0],
    }
}

register! {
    /// FHD: reading takes an octet from the frame buffer, and writing adds one.
    pub struct Fhd: PerPort, 0x2A, reset 0x00, [Readable, Writable] {
        /// The octet.
        data, with_data: u8 [7:0],
    }
}

register! {
    /// BLVL: the fill of the input buffer.
    pub struct Blvl: PerPort, 0x2B, reset 0x00, [Readable] {
        /// FCNT: 0 to 64 octets.
        count: u8 [7:0],
    }
}

flags! {
    /// IMSK: a set flag masks its interrupt. That of a complete message cannot be masked.
    pub struct Imsk: PerPort, 0x2C, reset 0x1F, [Readable, Writable] {
        /// A high current is sensed.
        const SD = 1 << 4;
        /// Reception starts.
        const SOR = 1 << 3;
        /// Transmission starts.
        const SOT = 1 << 2;
        /// The cycle time has passed.
        const CYCT = 1 << 1;
        /// The input buffer has reached [`Trsh`].
        const LVL = 1 << 0;
    }
}

register! {
    /// LSEQ: the LED's sequence.
    pub struct Lseq: PerPort, 0x2D, reset 0x00, [Readable, Writable] {
        /// Eight steps from bit 0 up; 1 is lit.
        sequence, with_sequence: u8 [7:0],
    }
}

register! {
    /// LHLD: the length of the LED's steps, each 50 ms × (1 + value).
    pub struct Lhld: PerPort, 0x2E, reset 0x00, [Readable, Writable] {
        /// HLDH: a lit step.
        on, with_on: u8 [7:4],
        /// HLDL: a dark step.
        off, with_off: u8 [3:0],
    }
}

flags! {
    /// CFG: the channel's analog settings.
    pub struct Cfg: PerPort, 0x2F, reset 0x00, [Readable, Writable] {
        /// The gate driver switches L+ on.
        const GEN = 1 << 7;
        /// The LED gets 10 mA, not 5 mA.
        const ILED = 1 << 3;
        /// Current is sensed in the C/Q driver, not across a shunt.
        const SDINT = 1 << 2;
        /// The input thresholds follow the supply.
        const RAT = 1 << 1;
        /// C/Q sinks 10 mA.
        const ICQ = 1 << 0;
    }
}

register! {
    /// TRSH: the fill at which the level interrupt comes.
    pub struct Trsh: PerPort, 0x30, reset 0x00, [Readable, Writable] {
        /// TLVL: up to 63 octets. The driver refuses 0, by which it knows a chip that has reset.
        level, with_level: u8 [7:0],
    }
}

flags! {
    /// STAT: the chip's present condition. Reading it clears the interrupt in mode 1.
    pub struct Stat: PerChip, 0x60, reset 0x64, [Readable] {
        /// The die is too hot.
        const TEMP = 1 << 7;
        /// VCC is within its range.
        const VCCOK = 1 << 6;
        /// Channel 2's gate driver is off.
        const GDIS2 = 1 << 5;
        /// Channel 2's C/Q driver is disabled.
        const CDIS2 = 1 << 4;
        /// Channel 2 senses a high current.
        const SD2 = 1 << 3;
        /// Channel 1's gate driver is off.
        const GDIS1 = 1 << 2;
        /// Channel 1's C/Q driver is disabled.
        const CDIS1 = 1 << 1;
        /// Channel 1 senses a high current.
        const SD1 = 1 << 0;
    }
}

register! {
    /// SMSK: the channels that each [`Trigger`] starts; bit 0 is channel 1 and bit 1 channel 2.
    pub struct Smsk: PerChip, 0x61, reset 0x00, [Readable, Writable] {
        /// For [`Trigger::ST4`].
        sc4, with_sc4: u8 [7:6],
        /// For [`Trigger::ST3`].
        sc3, with_sc3: u8 [5:4],
        /// For [`Trigger::ST2`].
        sc2, with_sc2: u8 [3:2],
        /// For [`Trigger::ST1`].
        sc1, with_sc1: u8 [1:0],
    }
}

flags! {
    /// SYNC: starts messages and aligns LEDs.
    pub struct Trigger: PerChip, 0x62, reset 0x00, [Writable] {
        /// Restarts the LED prescaler.
        const PRE = 1 << 5;
        /// Restarts the LED sequences.
        const LED = 1 << 4;
        /// The fourth group of channels.
        const ST4 = 1 << 3;
        /// The third group of channels.
        const ST3 = 1 << 2;
        /// The second group of channels.
        const ST2 = 1 << 1;
        /// The first group of channels.
        const ST1 = 1 << 0;
    }
}

flags! {
    /// PROT: the monitors, and which of them disable the outputs.
    pub struct Prot: PerChip, 0x63, reset 0x07, [Readable, Writable] {
        /// Read only: the die is too hot.
        const TEMP = 1 << 6;
        /// Read only: VCC is too high.
        const VCCH = 1 << 5;
        /// Read only: VCC is too low.
        const VCCL = 1 << 4;
        /// Heat disables the outputs.
        const PTEMP = 1 << 2;
        /// A high VCC disables the outputs.
        const PVCCH = 1 << 1;
        /// A low VCC disables the outputs.
        const PVCCL = 1 << 0;
    }
}

register! {
    /// INT: the interrupt mode and, in mode 2, the sources, each cleared by writing it.
    pub struct Int: PerChip, 0x64, reset 0x00, [Readable, Writable] {
        /// IMODE.
        mode, with_mode: enum InterruptMode [7:7],
        /// ISTAT: [`Stat`] has changed.
        status, with_status: bool [2],
        /// ICH2: channel 2.
        channel2, with_channel2: bool [1],
        /// ICH1: channel 1.
        channel1, with_channel1: bool [0],
    }
}

register! {
    /// REV: the silicon revision.
    pub struct Rev: PerChip, 0x70, reset 0x21, [Readable] {
        /// The major revision.
        major: u8 [7:4],
        /// The minor revision.
        minor: u8 [3:0],
    }
}
