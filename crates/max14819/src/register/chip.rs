//! The registers that both ports share.

use iolink_phy::register::{field, flags, register};

flags! {
    /// What has happened. Reading clears all but, by one account, the two data-ready flags.
    pub struct Interrupt: PerChip, 0x02, reset 0x00, [Readable, ClearOnRead] {
        /// A fault was latched in [`Status`] or in a [`ChanStat`](super::ChanStat).
        const STATUS = 1 << 7;
        /// The wake-up sequencer of either port has finished.
        const WAKE_UP = 1 << 6;
        /// Port B could not send.
        const TX_ERROR_B = 1 << 5;
        /// Port A could not send.
        const TX_ERROR_A = 1 << 4;
        /// Port B got a bad reply or none.
        const RX_ERROR_B = 1 << 3;
        /// Port A got a bad reply or none.
        const RX_ERROR_A = 1 << 2;
        /// Port B has a reply.
        const RX_READY_B = 1 << 1;
        /// Port A has a reply.
        const RX_READY_A = 1 << 0;
    }
}

flags! {
    /// Which flags of [`Interrupt`] assert IRQ.
    ///
    /// The driver tells a live chip by this register, so it sets `STATUS` itself and keeps
    /// `WAKE_UP` clear.
    pub struct InterruptEn: PerChip, 0x03, reset 0x00, [Readable, Writable] {
        /// [`Interrupt::STATUS`].
        const STATUS = 1 << 7;
        /// [`Interrupt::WAKE_UP`].
        const WAKE_UP = 1 << 6;
        /// [`Interrupt::TX_ERROR_B`].
        const TX_ERROR_B = 1 << 5;
        /// [`Interrupt::TX_ERROR_A`].
        const TX_ERROR_A = 1 << 4;
        /// [`Interrupt::RX_ERROR_B`].
        const RX_ERROR_B = 1 << 3;
        /// [`Interrupt::RX_ERROR_A`].
        const RX_ERROR_A = 1 << 2;
        /// [`Interrupt::RX_READY_B`].
        const RX_READY_B = 1 << 1;
        /// [`Interrupt::RX_READY_A`].
        const RX_READY_A = 1 << 0;
    }
}

flags! {
    /// The four open-drain outputs.
    pub struct LedCtrl: PerChip, 0x0E, reset 0x00, [Readable, Writable] {
        /// Lights LD2B.
        const LED2_B = 1 << 7;
        /// LD2B shows [`Interrupt::RX_ERROR_B`] instead.
        const RX_ERROR_B = 1 << 6;
        /// Lights LD1B.
        const LED1_B = 1 << 5;
        /// LD1B shows [`Interrupt::RX_READY_B`] instead.
        const RX_READY_B = 1 << 4;
        /// Lights LD2A.
        const LED2_A = 1 << 3;
        /// LD2A shows [`Interrupt::RX_ERROR_A`] instead.
        const RX_ERROR_A = 1 << 2;
        /// Lights LD1A.
        const LED1_A = 1 << 1;
        /// LD1A shows [`Interrupt::RX_READY_A`] instead.
        const RX_READY_A = 1 << 0;
    }
}

register! {
    /// Starts ports together. Every chip on the chip select obeys, whatever its address.
    pub struct Trigger: PerChip, 0x0F, reset 0x00, [Writable] {
        /// The value that ports compare with their [`TrigAssgn`](super::TrigAssgn); 0 matches all.
        value, with_value: u8 [3:0],
    }
}

field! {
    /// The current limit of C/Q.
    pub enum CqLimit {
        /// 100 mA.
        Ma100 = 0,
        /// 200 mA.
        Ma200 = 1,
        /// 300 mA.
        Ma300 = 2,
        /// 500 mA.
        Ma500 = 3,
    }
}

field! {
    /// How long C/Q may be overloaded.
    pub enum CqBlanking {
        /// 128 µs.
        Us128 = 0,
        /// 500 µs.
        Us500 = 1,
        /// 1 ms.
        Us1000 = 2,
        /// 5 ms.
        Us5000 = 3,
    }
}

field! {
    /// How long C/Q rests after an overload.
    pub enum CqRetry {
        /// 50 ms.
        Ms50 = 0,
        /// 100 ms.
        Ms100 = 1,
        /// 200 ms.
        Ms200 = 2,
        /// 500 ms.
        Ms500 = 3,
    }
}

register! {
    /// Protection of both C/Q drivers.
    pub struct DrvrCurrLim: PerChip, 0x1C, reset 0x00, [Readable, Writable] {
        /// CL.
        limit, with_limit: enum CqLimit [7:6],
        /// CLDis: no current limit.
        unlimited, with_unlimited: bool [5],
        /// CLBL.
        blanking, with_blanking: enum CqBlanking [4:3],
        /// TAr.
        retry_time, with_retry_time: enum CqRetry [2:1],
        /// ArEn: rest after an overload, instead of driving on until thermal shutdown.
        retry, with_retry: bool [0],
    }
}

field! {
    /// The frequency of the crystal or of CLKI.
    pub enum ClockDivider {
        /// 14.7456 MHz.
        By4 = 0,
        /// 7.3728 MHz.
        By2 = 1,
        /// 3.6864 MHz.
        By1 = 2,
        /// 3.6864 MHz as well.
        AlsoBy1 = 3,
    }
}

register! {
    /// The clock, and two switches that belong to no port.
    pub struct Clock: PerChip, 0x1D, reset 0x00, [Readable, Writable] {
        /// VCCWarnEn: a supply below about 17 V interrupts.
        vcc_warning, with_vcc_warning: bool [7],
        /// TXTXENDis: [`IoStCfg`](super::IoStCfg) takes the place of the TX and TXEN pins.
        pins_disabled, with_pins_disabled: bool [6],
        /// ExtClkMis: the crystal or CLKI has stopped. Valid from 100 ms after start-up.
        missing: bool [5],
        /// ClkOEn: 3.6864 MHz on CLKO.
        output, with_output: bool [4],
        /// ClkDiv.
        divider, with_divider: enum ClockDivider [3:2],
        /// ExtClkEn: run from CLKI. Excludes `crystal`.
        external, with_external: bool [1],
        /// XtalEn: run from a crystal.
        crystal, with_crystal: bool [0],
    }
}

flags! {
    /// Faults of the whole chip. Reading clears the four latched flags.
    pub struct Status: PerChip, 0x1E, reset 0x00, [Readable, ClearOnRead] {
        /// `SHUTDOWN` has risen.
        const SHUTDOWN_LATCHED = 1 << 7;
        /// `HOT` has risen.
        const HOT_LATCHED = 1 << 6;
        /// `VCC_LOCKOUT` has risen.
        const VCC_LOCKOUT_LATCHED = 1 << 5;
        /// `VCC_LOW` has risen.
        const VCC_LOW_LATCHED = 1 << 4;
        /// Thermal shutdown.
        const SHUTDOWN = 1 << 3;
        /// The die is above 135 °C.
        const HOT = 1 << 2;
        /// The supply is below 9 V and the drivers are off.
        const VCC_LOCKOUT = 1 << 1;
        /// The supply is below about 17 V.
        const VCC_LOW = 1 << 0;
    }
}

register! {
    /// The revision. A read during communication can cost port A an octet, so the driver answers
    /// with the value that it read at construction.
    pub struct RevId: PerChip, 0x1F, reset 0x0A, [Readable] {
        /// 0xA on the MAX14819 and 0xE on the MAX14819A.
        id: u8 [3:0],
    }
}
