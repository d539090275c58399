use iolink_phy::{CycleTime, EncodingError, Instant, Rate};

#[test]
fn bit_times_round_up_by_little() {
    for (rate, name, baud) in [
        (Rate::Com1, "COM1", 4_800),
        (Rate::Com2, "COM2", 38_400),
        (Rate::Com3, "COM3", 230_400),
    ] {
        assert_eq!((rate.baud(), rate.to_string().as_str()), (baud, name));
        for bits in (0..1000).chain([u16::MAX]) {
            let exact = f64::from(bits) * 1e6 / f64::from(baud);
            let us = f64::from(rate.bits_to_us(bits));
            assert!(exact <= us && us <= exact * 1.001 + 1.0, "{rate} {bits}");
        }
    }
}

#[test]
fn table_b3_cycle_times() {
    for (octet, us) in [
        (0x04, 400),
        (0x17, 2_300),
        (0x3F, 6_300),
        (0x40, 6_400),
        (0x5D, 18_000),
        (0x7F, 31_600),
        (0x80, 32_000),
        (0xBF, 132_800),
    ] {
        assert_eq!(CycleTime::from_octet(octet).map(CycleTime::as_us), Ok(us));
        assert_eq!(
            CycleTime::at_least_us(us).map(CycleTime::to_octet),
            Ok(octet)
        );
        assert_eq!(
            CycleTime::at_least_us(us - 99).map(CycleTime::to_octet),
            Ok(octet)
        );
    }
    assert_eq!(CycleTime::at_least_us(0), Ok(CycleTime::MIN));
    assert_eq!(
        CycleTime::at_least_us(132_801),
        Err(EncodingError::CycleTime)
    );
    for octet in [0x00, 0x03, 0xC0, 0xFF] {
        assert_eq!(CycleTime::from_octet(octet), Err(EncodingError::CycleTime));
    }
}

#[test]
fn instants_compare_across_the_wrap() {
    let before = Instant::from_us(u32::MAX - 9);
    let after = before.after_us(30);
    assert_eq!(after.as_us(), 20);
    assert!(after.has_reached(before) && after.has_reached(after) && !before.has_reached(after));
    assert_eq!((before.us_until(after), after.us_until(before)), (30, 0));
    assert_eq!(
        (before.earlier(after), after.earlier(before)),
        (before, before)
    );
}
