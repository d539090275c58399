//! The interrupt sources and their enables (section 4.6).

use iolink_phy::register::flags;

/// Declares a source register and its enable register, which have the same bits.
macro_rules! interrupts {
    ($what:literal, $scope:ident, $source:ident $source_at:literal, $enable:ident $enable_at:literal {
        $($flags:tt)*
    }) => {
        flags! {
            #[doc = concat!("Interrupt sources of ", $what, ". They are set even when not enabled.")]
            pub struct $source: $scope, $source_at, reset 0x00, [Readable, ClearOnRead] { $($flags)* }
        }

        flags! {
            #[doc = concat!("Which of [`", stringify!($source), "`] assert INTX.")]
            pub struct $enable: $scope, $enable_at, reset 0x00, [Readable, Writable] { $($flags)* }
        }
    };
}

interrupts! {
    "the chip's monitors", PerChip, IntSrcEnv 0x02, IntEnEnv 0x03 {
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

interrupts! {
    "a port's protection", PerPort, IntSrcStat 0x93, IntEnStat 0x94 {
        /// Overcurrent on C/Q, however short.
        const CQ_OVC = 1 << 0;
        /// Overcurrent on L+, however short.
        const LP_OVC = 1 << 1;
        /// The current limiter of L+ acted.
        const LP_CLA = 1 << 2;
        /// C/Q was switched off for overcurrent.
        const DISABLED_CQ_OVC = 1 << 3;
        /// L+ was switched off for overcurrent.
        const DISABLED_LP_OVC = 1 << 4;
        /// L+ was switched off after too long at its current limit.
        const DISABLED_LP_CLA = 1 << 5;
        /// L+ fell too low.
        const LP_UV = 1 << 6;
        /// L+ rose too high.
        const LP_OV = 1 << 7;
    }
}

interrupts! {
    "SIO mode", PerPort, IntSrcSio 0x95, IntEnSio 0x96 {
        /// C/Q went to 24 V.
        const CQ_RISE = 1 << 0;
        /// C/Q went to 0 V.
        const CQ_FALL = 1 << 1;
        /// A valid ready pulse came.
        const READY_DETECTED = 1 << 2;
        /// The ready pulse had a wrong length or did not come.
        const READY_ERROR = 1 << 3;
    }
}

interrupts! {
    "UART mode", PerPort, IntSrcUart 0x97, IntEnUart 0x98 {
        /// The next octet can be written.
        const TX_READY = 1 << 0;
        /// An octet came.
        const RX_RECEIVED = 1 << 1;
        /// An octet replaced one that had not been read.
        const RX_OVERFLOW = 1 << 2;
    }
}

interrupts! {
    "the frame handler", PerPort, IntSrcFh 0x99, IntEnFh 0x9A {
        /// A valid reply is complete.
        const MSG = 1 << 0;
        /// The reply has reached the buffer threshold.
        const LVL = 1 << 1;
        /// A reply began.
        const SOR = 1 << 2;
        /// A message began.
        const SOT = 1 << 3;
        /// A reply or one of its octets was late.
        const TOUT = 1 << 4;
        /// The wake-up procedure ended.
        const WURQ = 1 << 5;
        /// The cycle timer elapsed.
        const EOC = 1 << 6;
        /// The reply has a parity or checksum error.
        const ERR = 1 << 7;
    }
}
