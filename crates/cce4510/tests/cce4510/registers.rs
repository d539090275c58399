use cce4510::register::*;

fn place<R: Register>() -> (u8, u8) {
    (R::ADDRESS, R::RESET.raw())
}

#[test]
fn addresses_and_reset_values_are_those_of_table_6() {
    let channel = [
        place::<Mode>(),
        place::<Ovld>(),
        place::<Shrt>(),
        place::<Sio>(),
        place::<Uart>(),
        place::<Fhc>(),
        place::<Od>(),
        place::<Mpd>(),
        place::<Dpd>(),
        place::<Cyct>(),
        place::<Fhd>(),
        place::<Blvl>(),
        place::<Imsk>(),
        place::<Lseq>(),
        place::<Lhld>(),
        place::<Cfg>(),
        place::<Trsh>(),
    ];
    let resets = [
        0, 0x80, 0x05, 0x0C, 0, 0x06, 1, 0, 0, 0, 0, 0, 0x1F, 0, 0, 0, 0,
    ];
    assert_eq!(channel.to_vec(), (0x20..).zip(resets).collect::<Vec<_>>());
    let chip = [
        place::<Stat>(),
        place::<Smsk>(),
        place::<Trigger>(),
        place::<Prot>(),
        place::<Int>(),
        place::<Rev>(),
    ];
    assert_eq!(
        chip,
        [
            (0x60, 0x64),
            (0x61, 0),
            (0x62, 0),
            (0x63, 0x07),
            (0x64, 0),
            (0x70, 0x21)
        ]
    );
}

#[test]
fn the_sample_configuration_of_table_5_decodes() {
    let mode = Mode::from_raw(0x0A);
    assert_eq!(
        (mode.mode(), mode.com()),
        (Ok(ChannelMode::FrameHandler), Com::Com2)
    );
    assert_eq!(Fhc::from_raw(0x0E), Fhc::SYNC | Fhc::MAS | Fhc::CRC);
    assert_eq!(
        Cyct::RESET.with_base(CycleBase::Us100).with_mult(20).raw(),
        0x14
    );
    assert_eq!(Smsk::RESET.with_sc1(0b01).with_sc2(0b10).raw(), 0x09);
    assert_eq!(Lhld::RESET.with_on(8).raw(), 0x80);
    assert_eq!(Stat::RESET, Stat::VCCOK | Stat::GDIS1 | Stat::GDIS2);
    assert_eq!(
        (Mode::from_raw(3).mode(), Cyct::from_raw(0xC0).base()),
        (Err(3), Err(3))
    );
}
