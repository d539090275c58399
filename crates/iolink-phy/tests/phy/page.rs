use iolink_phy::{
    Capability, CycleTime, EncodingError, MSequence, MasterCommand, Page1, PdLength, Revision,
};

/// Page 1 of the device in the COM2 recordings.
const RECORDED: Page1 = Page1([
    0, 0, 0x49, 0x2B, 0x11, 0x89, 0x86, 0x01, 0x35, 0x03, 0x01, 0x01, 0, 0, 0, 0,
]);

#[test]
fn a_recorded_page_decodes() {
    assert_eq!(RECORDED.min_cycle_time().map(CycleTime::as_us), Ok(10_000));
    assert_eq!(RECORDED.master_cycle_time(), Err(EncodingError::CycleTime));
    assert_eq!(
        (RECORDED.vendor_id(), RECORDED.device_id()),
        (0x0135, 0x03_0101)
    );
    assert_eq!(RECORDED.revision().to_string(), "1.1");
    assert!(RECORDED.capability().isdu() && !Capability(0x2A).isdu() && !RECORDED.sio());
    assert_eq!(RECORDED.operate_sequence(), MSequence::type_2_v(2, 10, 7));
}

#[test]
fn the_builders_make_the_recorded_page() {
    let page = Page1::new(0x0135, 0x03_0101)
        .unwrap()
        .with_min_cycle_time(CycleTime::at_least_us(10_000).unwrap())
        .with_capability(Capability(0x2B))
        .with_pd_in(PdLength::from_bits(80).unwrap())
        .with_pd_out(PdLength::from_bits(56).unwrap());
    assert_eq!(page, RECORDED);
    assert_eq!(page.with_sio(true).0[5], 0xC9);
    assert_eq!(page.with_revision(Revision::V1_0).0[4], 0x10);
    let sio = page
        .with_sio(true)
        .with_pd_in(PdLength::from_bits(32).unwrap());
    assert_eq!(
        (sio.0[5], sio.sio(), sio.with_sio(false).0[5]),
        (0xC3, true, 0x83)
    );
}

#[test]
fn identity_and_reserved_lengths_are_checked() {
    assert_eq!(Page1::new(1, 0), Err(EncodingError::DeviceId));
    assert_eq!(Page1::new(1, 0x100_0000), Err(EncodingError::DeviceId));
    assert_eq!(Page1::new(1, 0xFF_FFFF).unwrap().device_id(), 0xFF_FFFF);
    let mut page = RECORDED;
    (page.0[6], page.0[12], page.0[13]) = (0x81, 0x12, 0x34);
    assert_eq!(
        page.operate_sequence(),
        Err(EncodingError::ProcessDataLength)
    );
    assert_eq!(page.function_id(), 0x1234);
}

#[test]
fn table_b6_process_data_lengths() {
    for octet in 0..=u8::MAX {
        let length = u16::from(octet % 32);
        let bits = match octet {
            ..0x80 => (length <= 16).then_some(length),
            _ => (length >= 2).then_some((length + 1) * 8),
        };
        assert_eq!(
            PdLength::from_octet(octet).ok().map(PdLength::bits),
            bits,
            "{octet:#x}"
        );
    }
    for (bits, octet, octets) in [
        (0, 0, 0),
        (1, 1, 1),
        (9, 9, 2),
        (16, 0x10, 2),
        (17, 0x82, 3),
        (24, 0x82, 3),
        (256, 0x9F, 32),
    ] {
        let length = PdLength::from_bits(bits).unwrap();
        assert_eq!((length.to_octet(), length.octets()), (octet, octets));
    }
    assert_eq!(
        PdLength::from_bits(257),
        Err(EncodingError::ProcessDataLength)
    );
}

#[test]
fn table_b2_master_commands() {
    use MasterCommand::*;
    let known: Vec<_> = (0..=u8::MAX)
        .filter_map(|octet| Some((octet, MasterCommand::from_octet(octet).ok()?)))
        .collect();
    let table = [
        (0x5A, Fallback),
        (0x95, MasterIdent),
        (0x96, DeviceIdent),
        (0x97, DeviceStartup),
        (0x98, ProcessDataOutputOperate),
        (0x99, DeviceOperate),
        (0x9A, DevicePreoperate),
    ];
    assert_eq!(known, table);
    assert!(table.iter().all(|&(octet, command)| command as u8 == octet));
}
