//! The register map against tables 28 to 72.

use cce4511::register::*;

#[test]
fn addresses_and_reset_values() {
    macro_rules! check {
        ($($register:ident $address:literal $reset:literal)*) => {$(
            let found = ($register::ADDRESS, $register::RESET.raw());
            assert_eq!(found, ($address, $reset), stringify!($register));
        )*};
    }
    check! {
        Rev 0x00 0x31  Prot 0x01 0xFF  IntSrcEnv 0x02 0  IntEnEnv 0x03 0  LedSync 0x04 0
        SyncStart 0x05 0  MonitorEn 0x06 0xFF  Cfg 0x07 0x03  FlagEnv 0x18 0
        Cfg1 0x80 0x10  Cfg2 0x81 0x78  Cfg3 0x82 0xF0  Sio 0x83 0x03  Uart 0x84 0  Fhc 0x85 0
        Od 0x86 1  Mpd 0x87 0  Dpd 0x88 0  Cyct 0x89 0  Fhd 0x8A 0  Blvl 0x8B 0
        LseqA 0x8C 0  LhldA 0x8D 0  LseqB 0x8E 0  LhldB 0x8F 0  Cfg4 0x90 0  WrpSotoTimer 0x91 0
        StatusSio 0x92 0x05  StatusFh 0x92 0  StatusUart 0x92 0  IntSrcStat 0x93 0  IntEnStat 0x94 0
        IntSrcSio 0x95 0  IntEnSio 0x96 0  IntSrcUart 0x97 0  IntEnUart 0x98 0  IntSrcFh 0x99 0
        IntEnFh 0x9A 0  LdrvA 0x9B 0x0F  LdrvB 0x9C 0x0F  LpxClaTime 0x9D 0x21  LpxOvcTime 0x9E 0x21
        CqOvcTime 0x9F 0x21
    }
}

#[test]
fn fields() {
    macro_rules! check {
        ($($register:ident { $($raw:literal $field:ident $value:expr),* })*) => {$($(
            assert_eq!($register::from_raw($raw).$field(), $value, stringify!($field));
        )*)*};
    }
    check! {
        Cfg { 0x80 ready true, 0x40 reset true, 0x20 marker true, 0x04 regulator_off true }
        Cfg1 { 0x20 drive OutputStage::LowSide, 0x40 drive OutputStage::HighSide, 0x04 com Com::Com1, 3 mode Err(3) }
        Cfg2 { 0x40 cq_overcurrent true, 0x20 cq_limiter true, 0x08 threshold Threshold::Ratiometric,
            0x06 sink Sink::Ua10000 }
        Cfg3 { 0x80 supply_limiter true, 0x40 limiter_retry true, 0x20 supply_overcurrent true,
            0x10 overcurrent_retry true, 0x08 slew Slew::VPerUs45, 1 response ResponseTimeout::Bits20 }
        Sio { 0x80 startup Startup::ReadyPulse, 0x04 auto_skip true, 0x02 input_low true }
        Fhc { 0x40 skip true, 0x10 internal_sync true, 0x08 external_sync true, 0x06 sync_pin 3 }
        Cyct { 0x85 base 2, 0x85 multiplier 5 }
        LhldA { 0x80 on 8, 0x03 off 3 }
        LdrvB { 0xA0 current 10, 0x0E duty 14 }
        Cfg4 { 0xFC threshold 63, 0x03 offset_unit OffsetUnit::Com3Octet }
        StatusSio { 0x80 supply_overvoltage true, 0x40 supply_undervoltage true, 0x08 waking true,
            0x04 input_low true, 0x02 driving true, 0x01 output_low true }
        StatusFh { 0x20 supply_overcurrent true, 0x08 timeout true, 5 state FrameState::InputAvailable }
        StatusUart { 0x10 cq_overcurrent true, 0x08 overflow true, 0x04 parity_error true, 2 idle true }
        CqOvcTime { 0x80 long_pause true, 0x40 base TimeBase::Ms1, 0x1F multiplier 31 }
    }
    assert_eq!((Prot::TEMPERATURE_3 | Prot::OVERVOLTAGE_1).bits(), 0x84);
    assert_eq!((MonitorEn::LP_3 | MonitorEn::VS).bits(), 0x44);
    assert_eq!((FlagEnv::VS_OV | FlagEnv::VDDIO_UV).bits(), 0x24);
    assert_eq!(
        (IntSrcStat::DISABLED_LP_CLA | IntSrcStat::LP_OVC).bits(),
        0x22
    );
    assert_eq!((IntSrcFh::EOC | IntSrcFh::LVL).bits(), 0x42);
}
