//! The registers of a port's pins: C/Q, DI and L+.

use iolink_phy::register::{field, flags, register};

flags! {
    /// A port's faults and two controls. Reading clears the three latched flags.
    pub struct ChanStat: PerPort, 0x0C, reset 0x00, [Readable, Writable, ClearOnRead] {
        /// Resets the port's registers and FIFOs.
        const RESET_PORT = 1 << 7;
        /// Enables the frame handler.
        const FRAMER = 1 << 6;
        /// `SUPPLY_LIMIT` has risen.
        const SUPPLY_LIMIT_LATCHED = 1 << 5;
        /// `SUPPLY_LOW` has risen.
        const SUPPLY_LOW_LATCHED = 1 << 4;
        /// `CQ_FAULT` has risen.
        const CQ_FAULT_LATCHED = 1 << 3;
        /// L+ was overloaded for longer than its blanking time.
        const SUPPLY_LIMIT = 1 << 2;
        /// L+ is below its power-good threshold, as it also is when switched off.
        const SUPPLY_LOW = 1 << 1;
        /// The C/Q driver is overloaded or too hot.
        const CQ_FAULT = 1 << 0;
    }
}

field! {
    /// The current that pulls an undriven C/Q.
    pub enum PullCurrent {
        /// None.
        Off = 0,
        /// 5 mA.
        Ua5000 = 1,
        /// 2 mA.
        Ua2000 = 2,
        /// 150 µA.
        Ua150 = 3,
    }
}

register! {
    /// The C/Q driver and receiver.
    pub struct CqCfg: PerPort, 0x10, reset 0x00, [Readable, Writable] {
        /// IEC3Th: thresholds of input types 2 and 3, not those of type 1 and IO-Link.
        type3, with_type3: bool [7],
        /// SourceSink: the current pulls up, not down.
        source, with_source: bool [6],
        /// SinkSel.
        current, with_current: enum PullCurrent [5:4],
        /// NPN: without `push_pull`, drives low only instead of high only.
        npn, with_npn: bool [3],
        /// PushPul.
        push_pull, with_push_pull: bool [2],
        /// DrvDis: high impedance.
        disabled, with_disabled: bool [1],
        /// CQFilterEn: ignores pulses under 1.3 µs.
        filter, with_filter: bool [0],
    }
}

field! {
    /// How long L+ rests after an overload. The datasheet gives two sets of figures.
    pub enum SupplyRetry {
        /// Until it is switched off and on.
        LatchOff = 0,
        /// 0.4 s or 0.5 s.
        Ms500 = 1,
        /// 4 s.
        Ms4000 = 2,
        /// 10 s or 12 s.
        Ms10000 = 3,
    }
}

field! {
    /// How long L+ may be overloaded.
    pub enum SupplyBlanking {
        /// 5.5 ms.
        Us5500 = 0,
        /// 16.5 ms.
        Us16500 = 1,
        /// 55 ms.
        Us55000 = 2,
        /// 165 ms.
        Us165000 = 3,
    }
}

register! {
    /// L+Cnfg, the sensor supply.
    pub struct LpCnfg: PerPort, 0x18, reset 0x00, [Readable, Writable] {
        /// L+RT.
        retry, with_retry: enum SupplyRetry [7:6],
        /// L+DynBL: halves the blanking time below 17 V, and quarters it below 9 V.
        dynamic_blanking, with_dynamic_blanking: bool [5],
        /// L+BL.
        blanking, with_blanking: enum SupplyBlanking [4:3],
        /// L+CL2x: doubles the current limit above 18 V.
        double_limit, with_double_limit: bool [2],
        /// L+CLimDis: no current limit.
        unlimited, with_unlimited: bool [1],
        /// L+En. The chip ignores pulses under 200 µs.
        enable, with_enable: bool [0],
    }
}

register! {
    /// The levels of both inputs, the SIO output and the DI receiver.
    pub struct IoStCfg: PerPort, 0x1A, reset 0x00, [Readable, Writable] {
        /// DiLevel: DI is high.
        di_level: bool [7],
        /// CQLevel: C/Q is high.
        cq_level: bool [6],
        /// TxEn: stands for the TXEN pin.
        tx_enable, with_tx_enable: bool [5],
        /// Tx: stands for the TX pin, of which C/Q is the inverse.
        tx, with_tx: bool [4],
        /// DiFilterEn: DI ignores pulses under 1.3 µs.
        di_filter, with_di_filter: bool [3],
        /// DiEC3Th: DI has the thresholds of input types 2 and 3, not those of type 1.
        di_type3, with_di_type3: bool [2],
        /// DiCSource: 2 mA pull DI up.
        di_source, with_di_source: bool [1],
        /// DiCSink: 2 mA pull DI down.
        di_sink, with_di_sink: bool [0],
    }
}
