//! The registers of a port's frame handler.

use iolink_phy::Rate;
use iolink_phy::register::{field, flags, register};

register! {
    /// The FIFOs, whose content after a reset is undefined.
    ///
    /// A message is written as the reply's length, its own length and its octets. A reply is read
    /// as its length and its octets.
    pub struct TxRxData: PerPort, 0x00, reset 0x00, [Readable, Writable] {
        /// The next octet.
        octet, with_octet: u8 [7:0],
    }
}

register! {
    /// How full the receive FIFO is.
    pub struct RxFifoLvl: PerPort, 0x04, reset 0x00, [Readable] {
        /// Octets of the reply, not counting its length. May be off by one while it arrives.
        level: u8 [7:0],
    }
}

field! {
    /// The rate of a port.
    pub enum ComRate {
        /// The wake-up found no device. Messages go at 230.4 kbit/s.
        Undetected = 0,
        /// 4.8 kbit/s.
        Com1 = 1,
        /// 38.4 kbit/s.
        Com2 = 2,
        /// 230.4 kbit/s.
        Com3 = 3,
    }
}

impl From<Option<Rate>> for ComRate {
    #[inline]
    fn from(rate: Option<Rate>) -> Self {
        Self::decode_total(rate.map_or(0, |rate| rate as u8))
    }
}

impl From<ComRate> for Option<Rate> {
    #[inline]
    fn from(rate: ComRate) -> Self {
        match rate {
            ComRate::Undetected => None,
            ComRate::Com1 => Some(Rate::Com1),
            ComRate::Com2 => Some(Rate::Com2),
            ComRate::Com3 => Some(Rate::Com3),
        }
    }
}

register! {
    /// Commands. Every write sets the rate and the timer's enable too.
    pub struct CqCtrl: PerPort, 0x06, reset 0x00, [Readable, Writable] {
        /// ComRt.
        rate, with_rate: enum ComRate [7:6],
        /// EstCom: wakes the device and finds its rate. Reads true until that is over.
        establish, with_establish: bool [5],
        /// WuPuls: sends one wake-up pulse.
        pulse, with_pulse: bool [4],
        /// TxFifoRst.
        reset_tx, with_reset_tx: bool [3],
        /// RxFifoRst.
        reset_rx, with_reset_rx: bool [2],
        /// CycleTmrEn: lets `send` or a trigger start the cycle timer. False stops it.
        cycle_timer, with_cycle_timer: bool [1],
        /// CQSend: sends the message in the FIFO.
        send, with_send: bool [0],
    }
}

flags! {
    /// Why an exchange failed.
    pub struct CqErr: PerPort, 0x08, reset 0x00, [Readable, ClearOnRead] {
        /// The line did not follow the transmitter.
        const TRANSMIT = 1 << 7;
        /// A cycle began with no message loaded.
        const TX_CYCLE = 1 << 6;
        /// The loaded message had a wrong checksum.
        const TX_CHECKSUM = 1 << 5;
        /// The loaded message had not the length it stated.
        const TX_SIZE = 1 << 4;
        /// The reply had a wrong checksum.
        const RX_CHECKSUM = 1 << 3;
        /// The reply had a wrong length.
        const RX_SIZE = 1 << 2;
        /// An octet of the reply was badly framed.
        const FRAME = 1 << 1;
        /// An octet of the reply had a wrong parity.
        const PARITY = 1 << 0;
    }
}

register! {
    /// What the chip does to messages and replies.
    pub struct MsgCtrl: PerPort, 0x0A, reset 0x00, [Readable, Writable] {
        /// TxErDestroy: drops a message that fails a check.
        drop_bad, with_drop_bad: bool [7],
        /// SPIChks: checks the message's checksum.
        verify_checksum, with_verify_checksum: bool [6],
        /// InsChks: replaces the message's checksum.
        insert_checksum, with_insert_checksum: bool [5],
        /// TSizeEn: checks the message's length.
        verify_size, with_verify_size: bool [4],
        /// TxKeepMsg: leaves the message in the FIFO for the next cycle.
        keep, with_keep: bool [3],
        /// RChksEn: checks the reply's checksum.
        verify_reply, with_verify_reply: bool [2],
        /// RMessgRdyEn: data-ready means a whole, sound reply. The driver relies on it.
        whole_reply, with_whole_reply: bool [1],
        /// InvCQ: TX and RX follow C/Q instead of being its inverse.
        invert, with_invert: bool [0],
    }
}

field! {
    /// The range of the cycle timer.
    pub enum TimeBase {
        /// Steps of 0.1 ms, and no less than 0.4 ms.
        Us100 = 0,
        /// Steps of 0.4 ms from 6.4 ms.
        Us400 = 1,
        /// Steps of 1.6 ms from 32 ms.
        Us1600 = 2,
    }
}

register! {
    /// The cycle time. A wake-up leaves the device's MinCycleTime here.
    pub struct CyclTmr: PerPort, 0x12, reset 0x00, [Readable, Writable] {
        /// TCyclBs.
        base, with_base: try TimeBase [7:6],
        /// TCyclM.
        multiplier, with_multiplier: u8 [5:0],
    }
}

register! {
    /// How long the chip waits for a reply.
    pub struct DeviceDly: PerPort, 0x14, reset 0x00, [Readable, Writable, ClearOnRead] {
        /// DelayErr: a reply was late. Cleared by reading.
        late: bool [7],
        /// BDelay: bit times between octets, beyond 2.
        octet_gap, with_octet_gap: u8 [6:5],
        /// DDelay: bit times before the reply, beyond 9.
        response, with_response: u8 [4:1],
        /// RspnsTmrEn: enforces these limits. Without it a MAX14819A waits for ever.
        timer, with_timer: bool [0],
    }
}

register! {
    /// Which [`Trigger`](super::Trigger) starts the port.
    pub struct TrigAssgn: PerPort, 0x16, reset 0x00, [Readable, Writable] {
        /// Trig.
        value, with_value: u8 [7:4],
        /// TrigEn.
        enable, with_enable: bool [0],
    }
}
