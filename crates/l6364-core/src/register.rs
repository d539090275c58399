//! The registers that both chips have. CFG is in each chip's crate, as its thresholds differ.

use iolink_phy::register::{PerChip, Readable, Register, Writable, field, flags, register};

use crate::Variant;

/// A register of the chip `V`.
pub trait RegisterOf<V: Variant>: Register<Scope = PerChip> {}

macro_rules! on_both_chips {
    ($($name:ident),*) => { $(impl<V: Variant> RegisterOf<V> for $name {})* };
}

on_both_chips!(
    Mseq, Cctl, Dctl, Link, Therm, Temp, Led, Dcdc, Dstat, Status
);

field! {
    /// Octets of on-request data in a TYPE_1 message.
    pub enum Od1 {
        /// As long as a TYPE_2 message; for backwards compatibility only.
        AsType2 = 0,
        /// Two.
        Two = 1,
        /// Eight.
        Eight = 2,
    }
}

field! {
    /// Octets of on-request data in a TYPE_2 message.
    pub enum Od2 {
        /// One.
        One = 0,
        /// Two.
        Two = 1,
        /// Eight.
        Eight = 2,
    }
}

field! {
    /// The current that counts as a short circuit (section 9). Joined outputs double it.
    pub enum ShortThreshold {
        /// 190 mA.
        Ma190 = 0,
        /// 210 mA.
        Ma210 = 1,
        /// 230 mA.
        Ma230 = 2,
        /// 250 mA.
        Ma250 = 3,
        /// 110 mA.
        Ma110 = 4,
        /// 130 mA.
        Ma130 = 5,
        /// 150 mA.
        Ma150 = 6,
        /// 170 mA.
        Ma170 = 7,
    }
}

field! {
    /// The switching frequency of the DC-DC converter (section 16.1).
    pub enum DcDcFrequency {
        /// 1000 kHz.
        Khz1000 = 0,
        /// 1250 kHz.
        Khz1250 = 1,
        /// 1670 kHz.
        Khz1670 = 2,
        /// 2000 kHz.
        Khz2000 = 3,
        /// 500 kHz.
        Khz500 = 4,
        /// 625 kHz.
        Khz625 = 5,
        /// 710 kHz.
        Khz710 = 6,
        /// 830 kHz.
        Khz830 = 7,
    }
}

field! {
    /// The output voltage of the DC-DC converter (section 16.1).
    pub enum DcDcVoltage {
        /// 5.0 V.
        Mv5000 = 0,
        /// 5.6 V.
        Mv5600 = 1,
        /// 6.1 V.
        Mv6100 = 2,
        /// 6.8 V.
        Mv6800 = 3,
        /// 7.8 V.
        Mv7800 = 4,
        /// 8.6 V.
        Mv8600 = 5,
        /// 9.6 V.
        Mv9600 = 6,
        /// 10.5 V.
        Mv10500 = 7,
    }
}

register! {
    /// MSEQ: the lengths by which multi-octet mode knows the end of a message (section 8.2).
    pub struct Mseq: PerChip, 0x00, reset 0x00, [Readable, Writable] {
        /// On-request octets of a TYPE_1 write.
        od1, with_od1: try Od1 [7:6],
        /// Octets of a TYPE_2 read: two and the output process data.
        m2cnt, with_m2cnt: u8 [5:2],
        /// On-request octets of a TYPE_2 write.
        od2, with_od2: try Od2 [1:0],
    }
}

register! {
    /// CCTL: the mode and the switches of C/Q.
    pub struct Cctl: PerChip, 0x02, reset 0x00, [Readable, Writable] {
        /// Transparent mode.
        trns, with_trns: bool [7],
        /// The short-circuit threshold.
        sct, with_sct: enum ShortThreshold [6:4],
        /// Single-octet mode.
        sgl, with_sgl: bool [3],
        /// SIO instead of IO-Link mode.
        sio, with_sio: bool [2],
        /// Enables the high-side switch.
        hs, with_hs: bool [1],
        /// Enables the low-side switch.
        ls, with_ls: bool [0],
    }
}

register! {
    /// DCTL: the mode and the switches of DIO.
    pub struct Dctl: PerChip, 0x03, reset 0x00, [Readable, Writable] {
        /// The CTLD pin sets the level.
        ext, with_ext: bool [7],
        /// The short-circuit threshold.
        sct, with_sct: enum ShortThreshold [6:4],
        /// A change of level interrupts.
        ien, with_ien: bool [3],
        /// DIO is independent instead of joined to C/Q.
        dio, with_dio: bool [2],
        /// Enables the high-side switch.
        hs, with_hs: bool [1],
        /// Enables the low-side switch.
        ls, with_ls: bool [0],
    }
}

register! {
    /// LINK: the length of a frame, and the commands that end the chip's wait.
    pub struct Link: PerChip, 0x04, reset 0x00, [Readable, Writable] {
        /// Read: octets received, valid with [`Status::DAT`]. Written: octets to send, with CKS.
        cnt, with_cnt: u8 [5:2],
        /// Declines to reply or, in single-octet mode, asks for the next octet. Write-only.
        end, with_end: bool [1],
        /// Sends the reply. Write-only.
        snd, with_snd: bool [0],
    }
}

register! {
    /// THERM: thermal shutdown (section 14).
    pub struct Therm: PerChip, 0x05, reset 0x00, [Readable, Writable] {
        /// Turns the automatic 10 °C of hysteresis off.
        aut, with_aut: bool [7],
        /// The outputs shut down near 216 − 10.8 × TH °C.
        th, with_th: u8 [4:0],
    }
}

register! {
    /// TEMP: the temperature of the die (section 13).
    pub struct Temp: PerChip, 0x06, reset 0x00, [Readable] {
        /// The temperature is 2.7 × (80 − TEMP) °C.
        temp: u8 [6:0],
    }
}

impl Temp {
    /// The temperature, to the nearest degree Celsius.
    #[must_use]
    pub const fn celsius(self) -> i16 {
        // 2765 / 1024 is 2.7, without a division.
        (((80 - self.temp() as i32) * 2765 + 512) >> 10) as i16
    }
}

register! {
    /// LED: the currents of the LED outputs (section 15).
    pub struct Led: PerChip, 0x07, reset 0x00, [Readable, Writable] {
        /// LED1, in steps of 0.5 mA.
        led1, with_led1: u8 [7:4],
        /// LED2, in steps of 0.5 mA.
        led2, with_led2: u8 [3:0],
    }
}

register! {
    /// DCDC: the DC-DC converter (section 16).
    pub struct Dcdc: PerChip, 0x08, reset 0x05, [Readable, Writable] {
        /// Puts the converter to sleep.
        dis, with_dis: bool [7],
        /// Replaces the converter by a linear source.
        byp, with_byp: bool [6],
        /// The switching frequency.
        fset, with_fset: enum DcDcFrequency [5:3],
        /// The output voltage.
        vset, with_vset: enum DcDcVoltage [2:0],
    }
}

flags! {
    /// DSTAT: the state of DIO.
    pub struct Dstat: PerChip, 0x09, reset 0x80, [Readable] {
        /// Always set.
        const ONE = 1 << 7;
        /// DIO is high.
        const LVL = 1 << 2;
        /// DIO is shorted.
        const SSC = 1 << 1;
    }
}

flags! {
    /// STATUS, which is also the first MISO byte of every transaction. Only `RST` can be written.
    pub struct Status: PerChip, 0x0A, reset 0x00, [Readable, Writable] {
        /// Clear from a reset until it is written.
        const RST = 1 << 7;
        /// INT was high before this transaction.
        const INT = 1 << 6;
        /// The supply is under its threshold.
        const UV = 1 << 5;
        /// DIO asks for attention.
        const DINT = 1 << 4;
        /// What was received has a checksum, parity or timing error.
        const CHK = 1 << 3;
        /// The chip has received something, or wants the next octet to send.
        const DAT = 1 << 2;
        /// A short circuit, or in SIO a wake-up.
        const SSC = 1 << 1;
        /// Thermal shutdown.
        const SOT = 1 << 0;
    }
}

/// FR0 to FR14: octet `N` of the frame buffer, which is accessible only with [`Status::DAT`].
///
/// Address `0x10 + N`. Using one past FR14 does not compile.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Fr<const N: u8>(pub u8);

impl<const N: u8> Register for Fr<N> {
    type Scope = PerChip;
    const ADDRESS: u8 = {
        assert!(N < 15, "the frame buffer ends at FR14");
        0x10 + N
    };
    const RESET: Self = Self(0);

    fn from_raw(raw: u8) -> Self {
        Self(raw)
    }

    fn raw(self) -> u8 {
        self.0
    }
}

impl<const N: u8> Readable for Fr<N> {}
impl<const N: u8> Writable for Fr<N> {}
impl<V: Variant, const N: u8> RegisterOf<V> for Fr<N> {}
