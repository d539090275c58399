//! Data storage, and persistence in the device.

use iolink_stack::device::{Description, Image, ImageError, Parameter, Parameters};
use iolink_stack::event::{Event, EventCode};
use iolink_stack::isdu::ErrorType;
use iolink_stack::phy::Rate;

use crate::script::{Bench, describe, hex, page};

#[test]
fn index_3_has_the_layout_of_table_b_10() {
    let mut bench = Bench::preoperate();
    let parts: Vec<_> = (1..=5)
        .map(|subindex| bench.read(3, subindex).unwrap())
        .collect();
    assert_eq!(parts[2], [0, 0, 0, 16 + 2 + 2 + 3 * 4]);
    assert_eq!(parts[4], hex("00 18 00 00 40 00 00 41 00 00 00"));
    assert_eq!(parts.concat().len(), 12 + 3 * 3);
    assert_eq!(bench.read(3, 0), Ok(parts.concat()));
    assert_eq!(
        (bench.write(3, 1, &[6]), bench.write(3, 1, &[4])),
        (Err(0x8035), Err(0x8036))
    );
}

#[test]
fn a_device_without_data_storage_reports_nothing_to_store() {
    let mut bench: Bench = Bench::of(Description::new(page(0x11, 0x01, 0, 0), Rate::Com2));
    bench.start(0, 1);
    assert_eq!(
        (bench.read(3, 3), bench.read(3, 5)),
        (Ok(vec![0; 4]), Ok(vec![0; 2]))
    );
    assert_eq!(
        (bench.read(0x10, 0), bench.read(0x12, 0)),
        (Ok(vec![]), Ok(vec![]))
    );
}

#[test]
fn a_backup_restores_to_a_replacement() {
    let mut old = Bench::preoperate();
    let default_sum = old.read(3, 4);
    old.write(0x42, 0, &[1]).unwrap();
    assert_eq!(old.read(3, 4), default_sum);
    let change = old.parameters.update(&mut old.application, |draft| {
        draft.set(0x41, 900_u16)?;
        draft.set(0x40, 1000_u16)?;
        draft.write(0x18, 0, b"press 3")
    });
    assert_eq!((change, old.serve()), (Ok(()), true));
    assert_eq!(
        (old.events(), old.read(3, 2)),
        (hex("54 FF 91"), Ok(vec![0x80]))
    );
    old.write(3, 1, &[1]).unwrap();
    assert_eq!(old.read(3, 2), Ok(vec![0x82]));
    let backup = [0x41, 0x40, 0x18].map(|index| (index, old.read(index, 0).unwrap()));
    old.write(3, 1, &[2]).unwrap();
    assert_eq!(old.read(3, 2), Ok(vec![0]));

    let mut new = Bench::preoperate();
    new.system(0x05).unwrap();
    new.write(0x0C, 0, &[0, 1]).unwrap();
    for (end, sum, state) in [(5, default_sum.clone(), 0x80), (4, old.read(3, 4), 0)] {
        new.write(3, 1, &[3]).unwrap();
        for (index, data) in &backup {
            new.write(*index, 0, data).unwrap();
        }
        new.write(3, 1, &[end]).unwrap();
        assert_eq!((new.read(3, 4), new.read(3, 2)), (sum, Ok(vec![state])));
    }
    assert_ne!(new.read(3, 4), default_sum);
    assert_eq!(new.parameters.values().octets(0x18), Ok(&b"press 3"[..]));
}

#[test]
fn the_upload_request_waits_for_room_in_the_queue() {
    let mut bench = Bench::preoperate();
    while bench
        .engine
        .raise(Event::notification(EventCode(1)))
        .is_ok()
    {}
    bench.system(0x05).unwrap();
    bench.events();
    assert_eq!(bench.events(), hex("54 00 01 54 00 01 54 FF 91"));
}

#[test]
fn a_change_that_cannot_be_saved_or_is_refused_in_part_is_undone() {
    let mut bench = Bench::preoperate();
    let careless = bench.parameters.update(&mut (), |draft| {
        _ = draft.set(0x4B, 3_u8);
        draft.set(0x40, 600_u16)
    });
    assert_eq!(careless, Err(ErrorType::OUT_OF_RANGE));
    bench.application.memory_broken = true;
    assert_eq!(
        (bench.write(0x40, 0, &[2, 0]), bench.system(0x05)),
        (Err(0x8000), Err(0x8000))
    );
    assert_eq!(
        (bench.read(0x40, 0), bench.read(0x4B, 0)),
        (Ok(hex("01 F4")), Ok(vec![2]))
    );
    assert_eq!((bench.events(), bench.read(3, 2)), (vec![], Ok(vec![0])));
}

#[test]
fn values_and_the_upload_flag_outlast_a_power_cycle_but_a_damaged_image_is_refused() {
    let mut before = Bench::preoperate();
    before.system(0xA1).unwrap();
    let mut image = before.application.saved.pop().unwrap();
    assert_eq!(
        image.len(),
        describe(page(0x11, 0, 0, 0)).parameter_octets() + Image::OVERHEAD
    );

    let mut after = Bench::preoperate();
    for at in 0..image.len() {
        assert_eq!(after.parameters.load(&image[..at]), Err(ImageError::Length));
        image[at] ^= 1 << (at % 8);
        let cause = if at == 0 {
            ImageError::Version
        } else {
            ImageError::Checksum
        };
        assert_eq!(after.parameters.load(&image), Err(cause));
        image[at] ^= 1 << (at % 8);
    }
    assert_eq!(after.read(0x40, 0), Ok(hex("01 F4")));
    image.extend([0xFF; 9]);
    assert_eq!(after.parameters.load(&image), Ok(()));
    assert_eq!(
        (after.read(0x40, 0), after.read(3, 2)),
        (Ok(hex("04 D2")), Ok(vec![0x80]))
    );
}

#[test]
fn an_image_of_another_table_is_refused() {
    let load = |parameter, image: &[u8]| {
        let table = [parameter];
        let description = describe(page(0x11, 0, 0, 0)).with_parameters(&table);
        let mut parameters = Parameters::<1>::new(&description).unwrap();
        (
            parameters.load(image),
            parameters.image().octets().collect::<Vec<_>>(),
        )
    };
    let (_, image) = load(Parameter::unsigned(0x40, 8, 200), &[]);
    assert_eq!(
        load(Parameter::unsigned(0x41, 8, 200), &image).0,
        Err(ImageError::Checksum)
    );
    assert_eq!(
        load(Parameter::unsigned(0x40, 8, 0).with_limits(0, 9), &image).0,
        Err(ImageError::Value)
    );
}

#[test]
fn the_command_reads_back() {
    let mut bench = Bench::preoperate();
    for command in [1, 2, 3, 4, 5] {
        bench.write(3, 1, &[command]).unwrap();
        assert_eq!(bench.read(3, 1), Ok(vec![command]));
    }
}

#[test]
fn locked_data_storage_keeps_its_upload_flag() {
    let mut bench = Bench::preoperate();
    bench.system(0x05).unwrap();
    bench.write(0x0C, 0, &[0, 2]).unwrap();
    for command in 1..=4 {
        assert_eq!(bench.write(3, 1, &[command]), Err(0x8023));
    }
    assert_eq!(
        (bench.write(3, 1, &[5]), bench.read(3, 2)),
        (Ok(()), Ok(vec![0x86]))
    );
}
