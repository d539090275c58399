//! The registers that each port has (section 4.13.3).

use iolink_phy::register::{field, register};

field! {
    /// Which transistors drive C/Q.
    pub enum OutputStage {
        /// Neither.
        Off = 0,
        /// Only the one to 0 V (N mode).
        LowSide = 1,
        /// Only the one to L+ (P mode).
        HighSide = 2,
        /// Both.
        PushPull = 3,
    }
}

field! {
    /// The rate of the UART.
    pub enum Com {
        /// Stopped.
        Off = 0,
        /// 4.8 kbit/s.
        Com1 = 1,
        /// 38.4 kbit/s.
        Com2 = 2,
        /// 230.4 kbit/s.
        Com3 = 3,
    }
}

field! {
    /// What runs a port.
    pub enum Mode {
        /// A register or the TXD and TXEN pins.
        Sio = 0,
        /// The UART, octet by octet.
        Uart = 1,
        /// The frame handler.
        FrameHandler = 2,
    }
}

field! {
    /// The thresholds of the C/Q receiver.
    #[non_exhaustive]
    pub enum Threshold {
        /// None: C/Q reads as low.
        Off = 0,
        /// In proportion to L+.
        Ratiometric = 1,
        /// Those of the standard.
        Standard = 2,
        /// Ratiometric under about 20 V, fixed above.
        Combined = 3,
    }
}

field! {
    /// The current of the sink on C/Q.
    pub enum Sink {
        /// 2.5 mA.
        Ua2500 = 0,
        /// 5 mA.
        Ua5000 = 1,
        /// 7.5 mA.
        Ua7500 = 2,
        /// 10 mA.
        Ua10000 = 3,
    }
}

field! {
    /// The slew rate of C/Q.
    pub enum Slew {
        /// 15 V/µs.
        VPerUs15 = 0,
        /// 30 V/µs.
        VPerUs30 = 1,
        /// 45 V/µs.
        VPerUs45 = 2,
        /// 55 V/µs.
        VPerUs55 = 3,
    }
}

field! {
    /// How long a device may take to start its reply.
    pub enum ResponseTimeout {
        /// 10 bit times.
        Bits10 = 0,
        /// 20 bit times.
        Bits20 = 1,
        /// 30 bit times.
        Bits30 = 2,
        /// 40 bit times.
        Bits40 = 3,
    }
}

field! {
    /// A procedure of the start-up sequencer.
    pub enum Startup {
        /// None runs. Writing this changes nothing.
        None = 0,
        /// Wake-up and rate detection.
        WakeUp = 1,
        /// Switching L+ on and awaiting a ready pulse.
        ReadyPulse = 2,
        /// A ready pulse, then a wake-up. Never read back.
        ReadyPulseThenWakeUp = 3,
    }
}

field! {
    /// The unit of the start offset.
    pub enum OffsetUnit {
        /// 1 µs.
        Us1 = 0,
        /// A bit at COM3, 4.34 µs.
        Com3Bit = 1,
        /// 10 µs.
        Us10 = 2,
        /// An octet at COM3, 47.743 µs.
        Com3Octet = 3,
    }
}

field! {
    /// The unit of a protection timer.
    pub enum TimeBase {
        /// 20 µs.
        Us20 = 0,
        /// 100 µs.
        Us100 = 1,
        /// 1 ms.
        Ms1 = 2,
        /// 10 ms.
        Ms10 = 3,
    }
}

field! {
    /// What the frame handler is doing.
    pub enum FrameState {
        /// Nothing, or waiting for a trigger or timer.
        Idle = 0,
        /// Waiting for octets to send.
        OutputRequired = 1,
        /// Sending, with the whole message at hand.
        Sending = 2,
        /// Sending, and in need of more octets.
        SendingOutputRequired = 3,
        /// Receiving.
        Receiving = 4,
        /// Receiving, with octets to read.
        InputAvailable = 5,
        /// Receiving a faulty reply.
        Error = 6,
        /// Receiving a faulty reply, with octets to read.
        ErrorInputAvailable = 7,
    }
}

register! {
    /// CFG1: mode and supply.
    pub struct Cfg1: PerPort, 0x80, reset 0x10, [Readable, Writable] {
        /// GTEN: L+ is on. Read-only while the protection holds L+ off.
        supply, with_supply: bool [7],
        /// The output stage.
        drive, with_drive: enum OutputStage [6:5],
        /// CSS: in SIO, [`Sio`] controls C/Q rather than the pins, and SDX shows interrupts.
        logic_mode, with_logic_mode: bool [4],
        /// The rate.
        com, with_com: enum Com [3:2],
        /// The mode.
        mode, with_mode: try Mode [1:0],
    }
}

register! {
    /// CFG2: the C/Q stage.
    pub struct Cfg2: PerPort, 0x81, reset 0x78, [Readable, Writable] {
        /// Allows 6 bit times between a reply's octets instead of 3.
        relaxed_gap, with_relaxed_gap: bool [7],
        /// Detects overcurrent on C/Q.
        cq_overcurrent, with_cq_overcurrent: bool [6],
        /// Limits the current of C/Q.
        cq_limiter, with_cq_limiter: bool [5],
        /// The receiver's thresholds.
        threshold, with_threshold: enum Threshold [4:3],
        /// The sink's current.
        sink, with_sink: enum Sink [2:1],
        /// Enables the sink.
        sink_on, with_sink_on: bool [0],
    }
}

register! {
    /// CFG3: protection of L+, slew rate and response time.
    pub struct Cfg3: PerPort, 0x82, reset 0xF0, [Readable, Writable] {
        /// Limits the current of L+.
        supply_limiter, with_supply_limiter: bool [7],
        /// Switches L+ on again after the limiter cut it.
        limiter_retry, with_limiter_retry: bool [6],
        /// Detects overcurrent on L+.
        supply_overcurrent, with_supply_overcurrent: bool [5],
        /// Switches L+ on again after an overcurrent cut it.
        overcurrent_retry, with_overcurrent_retry: bool [4],
        /// The slew rate.
        slew, with_slew: enum Slew [3:2],
        /// The response timeout.
        response, with_response: enum ResponseTimeout [1:0],
    }
}

register! {
    /// SIO: the level of C/Q, and the start-up sequencer.
    pub struct Sio: PerPort, 0x83, reset 0x03, [Readable, Writable] {
        /// Starts a procedure or aborts a running one; either way the other fields are kept.
        startup, with_startup: enum Startup [7:6],
        /// Drops the reply that ends a wake-up.
        auto_skip, with_auto_skip: bool [2],
        /// C/Q is at 0 V.
        input_low: bool [1],
        /// Drives C/Q to 0 V.
        output_low, with_output_low: bool [0],
    }
}

register! {
    /// UART: writing sends an octet, reading gives the latest one received.
    pub struct Uart: PerPort, 0x84, reset 0x00, [Readable, Writable] {
        /// The octet.
        data, with_data: u8 [7:0],
    }
}

register! {
    /// FHC: frame handler control. Writing it during an exchange ends the exchange.
    pub struct Fhc: PerPort, 0x85, reset 0x00, [Readable, Writable] {
        /// Empties the buffer and stops the cycle timer. The other fields are kept.
        reset, with_reset: bool [7],
        /// Empties the buffer and lets the cycle timer run. The other fields are kept.
        skip, with_skip: bool [6],
        /// Waits for the whole message and inserts its checksum.
        checksum, with_checksum: bool [5],
        /// Waits for [`SyncStart`](super::SyncStart).
        internal_sync, with_internal_sync: bool [4],
        /// Waits for an edge on a TXD pin.
        external_sync, with_external_sync: bool [3],
        /// Which TXD pin.
        sync_pin, with_sync_pin: u8 [2:1],
        /// The rising edge counts, not the falling one.
        rising_edge, with_rising_edge: bool [0],
    }
}

register! {
    /// OD: the length of on-request data.
    pub struct Od: PerPort, 0x86, reset 0x01, [Readable, Writable] {
        /// 0 to 32.
        octets, with_octets: u8 [5:0],
    }
}

register! {
    /// MPD: the length of a message's process data.
    pub struct Mpd: PerPort, 0x87, reset 0x00, [Readable, Writable] {
        /// 0 to 32.
        octets, with_octets: u8 [5:0],
    }
}

register! {
    /// DPD: the length of a reply's process data.
    pub struct Dpd: PerPort, 0x88, reset 0x00, [Readable, Writable] {
        /// 0 to 32.
        octets, with_octets: u8 [5:0],
    }
}

register! {
    /// CYCT: the cycle time, coded as on page 1. Zero stops the timer.
    pub struct Cyct: PerPort, 0x89, reset 0x00, [Readable, Writable] {
        /// Steps of 0.1 ms, of 0.4 ms from 6.4 ms, or of 1.6 ms from 32 ms. 3 is reserved.
        base, with_base: u8 [7:6],
        /// The number of steps.
        multiplier, with_multiplier: u8 [5:0],
    }
}

register! {
    /// FHD: writing appends to the message, reading takes from the reply.
    pub struct Fhd: PerPort, 0x8A, reset 0x00, [Readable, Writable] {
        /// The octet.
        data, with_data: u8 [7:0],
    }
}

register! {
    /// BLVL: the level of the frame buffer.
    pub struct Blvl: PerPort, 0x8B, reset 0x00, [Readable] {
        /// Octets received and not yet read.
        octets: u8 [7:0],
    }
}

register! {
    /// LSEQ_A: the sequence of LED A.
    pub struct LseqA: PerPort, 0x8C, reset 0x00, [Readable, Writable] {
        /// On or off for eight steps, from bit 0.
        steps, with_steps: u8 [7:0],
    }
}

register! {
    /// LHLD_A: how long LED A holds a step.
    pub struct LhldA: PerPort, 0x8D, reset 0x00, [Readable, Writable] {
        /// A lit step lasts 50 ms times one more than this.
        on, with_on: u8 [7:4],
        /// The same for a dark step.
        off, with_off: u8 [3:0],
    }
}

register! {
    /// LDRV_A: the driver of LED A.
    pub struct LdrvA: PerPort, 0x9B, reset 0x0F, [Readable, Writable] {
        /// In steps of 2 mA, up to 10.
        current, with_current: u8 [7:4],
        /// From 1 % at 0 to 100 % at 15, each step about 1.36 times the last.
        duty, with_duty: u8 [3:0],
    }
}

register! {
    /// LSEQ_B: the sequence of LED B.
    pub struct LseqB: PerPort, 0x8E, reset 0x00, [Readable, Writable] {
        /// On or off for eight steps, from bit 0.
        steps, with_steps: u8 [7:0],
    }
}

register! {
    /// LHLD_B: how long LED B holds a step.
    pub struct LhldB: PerPort, 0x8F, reset 0x00, [Readable, Writable] {
        /// A lit step lasts 50 ms times one more than this.
        on, with_on: u8 [7:4],
        /// The same for a dark step.
        off, with_off: u8 [3:0],
    }
}

register! {
    /// LDRV_B: the driver of LED B.
    pub struct LdrvB: PerPort, 0x9C, reset 0x0F, [Readable, Writable] {
        /// In steps of 2 mA, up to 10.
        current, with_current: u8 [7:4],
        /// From 1 % at 0 to 100 % at 15, each step about 1.36 times the last.
        duty, with_duty: u8 [3:0],
    }
}

register! {
    /// CFG4: buffer threshold and offset unit.
    pub struct Cfg4: PerPort, 0x90, reset 0x00, [Readable, Writable] {
        /// The number of reply octets that raises LVL; 0 for never.
        threshold, with_threshold: u8 [7:2],
        /// The unit of [`WrpSotoTimer`] as an offset.
        offset_unit, with_offset_unit: enum OffsetUnit [1:0],
    }
}

register! {
    /// WRP_SOTO_TIMER: the ready pulse timeout during that procedure, else the start offset.
    pub struct WrpSotoTimer: PerPort, 0x91, reset 0x00, [Readable, Writable] {
        /// A timeout of 250 ms times one more than this, or an offset of so many units.
        count, with_count: u8 [7:0],
    }
}

register! {
    /// The status in SIO mode.
    pub struct StatusSio: PerPort, 0x92, reset 0x05, [Readable] {
        /// L+ is too high.
        supply_overvoltage: bool [7],
        /// L+ is too low.
        supply_undervoltage: bool [6],
        /// L+ is overloaded or at its limit.
        supply_overcurrent: bool [5],
        /// C/Q is overloaded.
        cq_overcurrent: bool [4],
        /// The wake-up pulse is going out.
        waking: bool [3],
        /// C/Q is at 0 V.
        input_low: bool [2],
        /// The output is enabled.
        driving: bool [1],
        /// The output is set to 0 V.
        output_low: bool [0],
    }
}

register! {
    /// The status in frame handler mode.
    pub struct StatusFh: PerPort, 0x92, reset 0x00, [Readable] {
        /// L+ is too high.
        supply_overvoltage: bool [7],
        /// L+ is too low.
        supply_undervoltage: bool [6],
        /// L+ is overloaded or at its limit.
        supply_overcurrent: bool [5],
        /// C/Q is overloaded.
        cq_overcurrent: bool [4],
        /// A timeout occurred.
        timeout: bool [3],
        /// The frame handler's state.
        state: enum FrameState [2:0],
    }
}

register! {
    /// The status in UART mode.
    pub struct StatusUart: PerPort, 0x92, reset 0x00, [Readable] {
        /// L+ is too high.
        supply_overvoltage: bool [7],
        /// L+ is too low.
        supply_undervoltage: bool [6],
        /// L+ is overloaded or at its limit.
        supply_overcurrent: bool [5],
        /// C/Q is overloaded.
        cq_overcurrent: bool [4],
        /// An octet replaced one that had not been read.
        overflow: bool [3],
        /// The latest octet had the wrong parity.
        parity_error: bool [2],
        /// No octet is arriving.
        idle: bool [1],
    }
}

register! {
    /// LPX_CLA_TIME: how long L+ may stay at its current limit.
    pub struct LpxClaTime: PerPort, 0x9D, reset 0x21, [Readable, Writable] {
        /// The output then stays off 100 times as long, not 10 times.
        long_pause, with_long_pause: bool [7],
        /// The unit.
        base, with_base: enum TimeBase [6:5],
        /// The number of units; 0 never switches off.
        multiplier, with_multiplier: u8 [4:0],
    }
}

register! {
    /// LPX_OVC_TIME: how long L+ may be overloaded.
    pub struct LpxOvcTime: PerPort, 0x9E, reset 0x21, [Readable, Writable] {
        /// The output then stays off 100 times as long, not 10 times.
        long_pause, with_long_pause: bool [7],
        /// The unit.
        base, with_base: enum TimeBase [6:5],
        /// The number of units; 0 never switches off.
        multiplier, with_multiplier: u8 [4:0],
    }
}

register! {
    /// CQ_OVC_TIME: how long C/Q may be overloaded.
    pub struct CqOvcTime: PerPort, 0x9F, reset 0x21, [Readable, Writable] {
        /// The output then stays off 100 times as long, not 10 times.
        long_pause, with_long_pause: bool [7],
        /// The unit.
        base, with_base: enum TimeBase [6:5],
        /// The number of units; 0 never switches off.
        multiplier, with_multiplier: u8 [4:0],
    }
}
