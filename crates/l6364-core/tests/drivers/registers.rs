//! Addresses, reset values and layouts against the datasheets' register maps.

use iolink_phy::register::Register;
use l6364::register::*;

fn place<R: Register>() -> (u8, u8) {
    (R::ADDRESS, R::RESET.raw())
}

/// The bit that each of `setters` sets.
fn bits<R: Register, const N: usize>(setters: [fn(R, bool) -> R; N]) -> [u8; N] {
    setters.map(|set| set(R::from_raw(0), true).raw())
}

#[test]
fn addresses_and_reset_values() {
    let low = [
        place::<Mseq>(),
        place::<Cfg>(),
        place::<Cctl>(),
        place::<Dctl>(),
        place::<Link>(),
        place::<Therm>(),
        place::<Temp>(),
        place::<Led>(),
    ];
    assert_eq!(low, [0, 1, 2, 3, 4, 5, 6, 7].map(|address| (address, 0)));
    let high = [
        place::<Dcdc>(),
        place::<Dstat>(),
        place::<Status>(),
        place::<Link2>(),
        place::<Fr<0>>(),
        place::<Fr<14>>(),
    ];
    assert_eq!(
        high,
        [
            (0x08, 0x05),
            (0x09, 0x80),
            (0x0A, 0),
            (0x0F, 0),
            (0x10, 0),
            (0x1E, 0)
        ]
    );
    assert_eq!(place::<hmt7748::register::Cfg>(), (0x01, 0));
}

#[test]
fn single_bits() {
    type Other = hmt7748::register::Cfg;
    assert_eq!(
        bits([Cfg::with_bd, Cfg::with_rf, Cfg::with_pd5v]),
        [0x10, 0x08, 0x04]
    );
    assert_eq!(
        bits([Other::with_bd, Other::with_rf, Other::with_pd5v]),
        [0x10, 0x08, 0x04]
    );
    let cctl = [
        Cctl::with_trns,
        Cctl::with_sgl,
        Cctl::with_sio,
        Cctl::with_hs,
        Cctl::with_ls,
    ];
    assert_eq!(bits(cctl), [0x80, 0x08, 0x04, 0x02, 0x01]);
    let dctl = [
        Dctl::with_ext,
        Dctl::with_ien,
        Dctl::with_dio,
        Dctl::with_hs,
        Dctl::with_ls,
    ];
    assert_eq!(bits(dctl), [0x80, 0x08, 0x04, 0x02, 0x01]);
    assert_eq!(bits([Link::with_end, Link::with_snd]), [0x02, 0x01]);
    assert_eq!(bits([Link2::with_end, Link2::with_snd]), [0x02, 0x01]);
    assert_eq!(bits([Dcdc::with_dis, Dcdc::with_byp]), [0x80, 0x40]);
    for (bit, name) in ["SOT", "SSC", "DAT", "CHK", "DINT", "UV", "INT", "RST"]
        .iter()
        .enumerate()
    {
        assert_eq!(Status::from_name(name).unwrap().raw(), 1 << bit);
    }
    assert_eq!([Dstat::LVL.raw(), Dstat::SSC.raw()], [0x04, 0x02]);
}

#[test]
fn fields_and_their_tables() {
    let mseq = Mseq::from_raw(0x97);
    assert_eq!(
        (mseq.od1(), mseq.m2cnt(), mseq.od2()),
        (Ok(Od1::Eight), 5, Err(3))
    );
    assert_eq!(
        [Link::from_raw(0xFF).cnt(), Link2::from_raw(0x24).cnt()],
        [15, 9]
    );
    assert_eq!(Therm::from_raw(0x7F).th(), 31);
    assert_eq!(
        [Led::from_raw(0x3C).led1(), Led::from_raw(0x3C).led2()],
        [3, 12]
    );

    let names = |name: fn(u8) -> String| (0..8).map(name).collect::<Vec<_>>().join(" ");
    let sct = "Ma190 Ma210 Ma230 Ma250 Ma110 Ma130 Ma150 Ma170";
    assert_eq!(
        names(|code| format!("{:?}", Cctl::from_raw(code << 4).sct())),
        sct
    );
    assert_eq!(
        names(|code| format!("{:?}", Dctl::from_raw(code << 4).sct())),
        sct
    );
    assert_eq!(
        names(|code| format!("{:?}", Dcdc::from_raw(code << 3).fset())),
        "Khz1000 Khz1250 Khz1670 Khz2000 Khz500 Khz625 Khz710 Khz830"
    );
    assert_eq!(
        names(|code| format!("{:?}", Dcdc::from_raw(code).vset())),
        "Mv5000 Mv5600 Mv6100 Mv6800 Mv7800 Mv8600 Mv9600 Mv10500"
    );
    assert_eq!(
        names(|code| format!("{:?}", Cfg::from_raw(code << 5).uvt())),
        "Mv15000 Mv14000 Mv13000 Mv12000 Mv10500 Mv8500 Mv7500 Mv6000"
    );
    assert_eq!(
        names(|code| format!("{:?}", hmt7748::register::Cfg::from_raw(code << 5).uvt())),
        "Mv17000 Mv15500 Mv14000 Mv13000 Mv11500 Mv9500 Mv8000 Mv6500"
    );
}

#[test]
fn temperature_is_within_half_a_degree_of_the_formula() {
    for code in 0..128 {
        let tenths = 27 * (80 - i16::from(code));
        assert!((Temp::from_raw(code).celsius() * 10 - tenths).abs() <= 5);
    }
}
