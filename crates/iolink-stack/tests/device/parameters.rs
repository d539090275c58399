//! Single parameters, blocks and system commands.

use iolink_stack::device::{Description, LinkState};
use iolink_stack::isdu::ErrorType;
use iolink_stack::phy::Rate;

use crate::script::{Bench, describe, hex, page};

#[test]
fn the_standard_indices_are_served() {
    let description = describe(page(0x11, 0x21, 0x10, 0))
        .with_vendor_text("1")
        .with_product_id("3")
        .with_product_text("4")
        .with_serial_number("5")
        .with_hardware_revision("6")
        .with_firmware_revision("7");
    let mut bench: Bench = Bench::of(description);
    bench.start(1, 8);
    for (index, text) in (0x10..).zip(["Acme", "1", "Probe", "3", "4", "5", "6", "7", "***"]) {
        assert_eq!(bench.read(index, 0), Ok(text.into()));
    }
    bench.engine.set_input(&[1, 2]).unwrap();
    assert_eq!(
        (bench.read(0x28, 0), bench.read(0x29, 0)),
        (Ok(vec![1, 2]), Err(0x8011))
    );
}

#[test]
fn reads_give_the_defaults_or_the_error_of_table_c_1() {
    let mut bench = Bench::preoperate();
    #[rustfmt::skip]
    let rows = [
        (0x40, 0, Ok("01 F4")), (0x42, 0, Ok("FB")), (0x43, 0, Ok("FF")), (0x44, 0, Ok("3F 80 00 00")),
        (0x45, 1, Ok("61 62")), (0x45, 2, Ok("01 23")), (0x45, 4, Ok("FF")), (0x46, 1, Ok("01")),
        (0x46, 3, Ok("03")), (0x47, 0, Ok("C0 DE")), (0x48, 2, Ok("77 77")), (0x49, 0, Ok("07")),
        (0x00, 0, Err(0x8011)), (0x01, 0, Err(0x8011)), (0x11, 0, Err(0x8011)), (0x4C, 0, Err(0x8011)),
        (0x10, 1, Err(0x8012)), (0x40, 1, Err(0x8012)), (0x45, 3, Err(0x8012)), (0x46, 4, Err(0x8012)),
        (0x03, 6, Err(0x8012)), (0x02, 0, Err(0x8023)), (0x4A, 0, Err(0x8023)), (0x48, 5, Err(0x8000)),
    ];
    for (index, subindex, expected) in rows {
        assert_eq!(
            bench.read(index, subindex),
            expected.map(hex),
            "{index:#x}.{subindex}"
        );
    }
}

#[test]
fn a_refused_write_names_its_cause_and_changes_nothing() {
    let mut bench = Bench::preoperate();
    let before: Vec<u8> = bench.parameters.image().octets().collect();
    #[rustfmt::skip]
    let rows = [
        (0x4C, 0, "00", 0x8011), (0x40, 1, "00", 0x8012), (0x02, 1, "80", 0x8012), (0x10, 0, "41", 0x8023),
        (0x24, 0, "00", 0x8023), (0x47, 0, "00 00", 0x8023), (0x49, 0, "00", 0x8023), (0x03, 2, "00", 0x8023),
        (0x41, 0, "10 00", 0x8030), (0x4D, 0, "02 00", 0x8030), (0x4D, 0, "FD FF", 0x8030),
        (0x4B, 0, "03", 0x8030), (0x40, 0, "0F A1", 0x8031), (0x40, 0, "00 31", 0x8032),
        (0x42, 0, "0B", 0x8031), (0x42, 0, "F5", 0x8032), (0x44, 0, "40 00 00 01", 0x8031),
        (0x44, 0, "C0 00 00 01", 0x8032), (0x44, 0, "7F C0 00 00", 0x8031), (0x45, 2, "FE D3", 0x8032),
        (0x45, 0, "00 00 04 B4", 0x8031), (0x46, 0, "01 A3", 0x8031), (0x46, 2, "11", 0x8031),
        (0x40, 0, "00 00 64", 0x8033), (0x45, 0, "0 0 0 0 0", 0x8033), (0x48, 0, "0 0 0 0 0", 0x8033),
        (0x02, 0, "80 00", 0x8033), (0x40, 0, "64", 0x8034), (0x45, 0, "00", 0x8034), (0x02, 0, "", 0x8034),
        (0x41, 0, "01 F4", 0x8040),
    ];
    for (index, subindex, data, error) in rows {
        assert_eq!(
            bench.write(index, subindex, &hex(data)),
            Err(error),
            "{index:#x}.{subindex} {data}"
        );
    }
    assert_eq!(bench.write(0x18, 0, &[b'x'; 17]), Err(0x8033));
    assert!(bench.parameters.image().octets().eq(before));
    assert!(bench.application.saved.is_empty());
}

#[test]
fn a_write_takes_effect_at_once_and_asks_for_no_backup() {
    let mut bench = Bench::preoperate();
    #[rustfmt::skip]
    let rows = [
        (0x40, 0, "0F A0", "0F A0"), (0x42, 0, "F6", "F6"), (0x43, 0, "00", "00"), (0x43, 0, "02", "FF"),
        (0x44, 0, "C0 00 00 00", "C0 00 00 00"), (0x45, 2, "FF FE", "61 62 FF F9"),
        (0x45, 4, "00", "61 62 FF F8"), (0x45, 1, "01 02", "01 02 FF F8"), (0x46, 2, "09", "01 93"),
        (0x41, 0, "08 00", "08 00"), (0x4D, 0, "01 FF", "01 FF"), (0x4D, 0, "FE 00", "FE 00"),
    ];
    for (index, subindex, data, whole) in rows {
        assert_eq!(bench.write(index, subindex, &hex(data)), Ok(()));
        assert_eq!(bench.read(index, 0), Ok(hex(whole)));
    }
    assert_eq!(bench.read(0x45, 2), Ok(hex("FF FE")));
    assert_eq!(bench.parameters.values().get(0x42), Ok(-10_i8));
    assert_eq!(bench.application.saved.len(), rows.len());
    assert_eq!((bench.events(), bench.read(3, 2)), (vec![], Ok(vec![0])));
}

fn threshold(bench: &Bench) -> u16 {
    bench.parameters.values().get(0x40).unwrap()
}

/// Starts a block whose values agree only once both are written.
fn stage(bench: &mut Bench) {
    bench.system(0x03).unwrap();
    bench.write(0x41, 0, &600_u16.to_be_bytes()).unwrap();
    bench.write(0x40, 0, &700_u16.to_be_bytes()).unwrap();
}

#[test]
fn a_block_takes_effect_at_its_end() {
    for (end, events, state) in [(0x04, "", 0x00), (0x05, "54 FF 91", 0x80)] {
        let mut bench = Bench::preoperate();
        stage(&mut bench);
        assert_eq!(
            (threshold(&bench), bench.read(0x40, 0), bench.read(3, 2)),
            (500, Err(0x8022), Ok(vec![4]))
        );
        let local = bench
            .parameters
            .update(&mut (), |draft| draft.set(0x42, 1_i8));
        assert_eq!(local, Err(ErrorType(0x8022)));
        assert_eq!(bench.system(end), Ok(()));
        assert_eq!(
            (threshold(&bench), bench.events(), bench.read(3, 2)),
            (700, hex(events), Ok(vec![state]))
        );
        assert_eq!(bench.application.saved.len(), 1);
    }
}

#[test]
fn an_inconsistent_block_or_one_with_a_failed_write_is_rolled_back() {
    for end in [0x04, 0x05] {
        for (index, data, outcome) in [
            (0x41, "02 BC", Ok(())),
            (0x41, "00", Err(0x8034)),
            (0x49, "00", Err(0x8023)),
        ] {
            let mut bench = Bench::preoperate();
            stage(&mut bench);
            assert_eq!(bench.write(index, 0, &hex(data)), outcome);
            assert_eq!(bench.system(end), Err(0x8041));
            assert_eq!(
                (bench.read(0x40, 0), bench.events(), bench.read(3, 2)),
                (Ok(hex("01 F4")), vec![], Ok(vec![0]))
            );
        }
    }
}

#[test]
fn break_reset_fallback_and_a_new_start_discard_the_block() {
    let ways: [fn(&mut Bench); 4] = [
        |bench| bench.system(0x06).unwrap(),
        |bench| {
            bench
                .system(0x03)
                .and_then(|()| bench.system(0x04))
                .unwrap()
        },
        |bench| bench.system(0x80).map(|()| bench.start(1, 8)).unwrap(),
        |bench| {
            bench.command(0x5A);
            bench.wait_us(500_000);
            bench.start(1, 8);
        },
    ];
    for discard in ways {
        let mut bench = Bench::preoperate();
        stage(&mut bench);
        discard(&mut bench);
        assert_eq!(bench.system(0x04), Err(0x8036));
        bench.write(0x42, 0, &[1]).unwrap();
        assert_eq!(threshold(&bench), 500);
    }
}

#[test]
fn an_upload_locks_writes_out_until_it_ends() {
    for end in [0x02, 0x04, 0x05, 0x06] {
        let mut bench = Bench::preoperate();
        bench.system(0x01).unwrap();
        assert_eq!(
            (bench.write(0x42, 0, &[1]), bench.read(0x42, 0)),
            (Err(0x8022), Ok(vec![0xFB]))
        );
        assert_eq!(
            (bench.system(end), bench.write(0x42, 0, &[1])),
            (Ok(()), Ok(()))
        );
    }
}

#[test]
fn commands_outside_a_block() {
    let mut bench = Bench::preoperate();
    for command in [0x02, 0x04, 0x06] {
        assert_eq!(bench.system(command), Err(0x8036));
    }
    for command in [0x00, 0x07, 0x3F, 0x40, 0x84, 0x9F, 0xFF] {
        assert_eq!(bench.system(command), Err(0x8035));
    }
    assert_eq!(bench.application.commands, [0x40, 0xFF]);
    assert_eq!((bench.system(0xA0), bench.events()), (Ok(()), vec![]));
    assert_eq!(
        (bench.system(0x05), bench.events()),
        (Ok(()), hex("54 FF 91"))
    );
    assert_eq!(
        (bench.system(0xA1), threshold(&bench), bench.events()),
        (Ok(()), 1234, hex("54 FF 91"))
    );
}

fn customised() -> Bench {
    let mut bench = Bench::preoperate();
    bench.write(0x18, 0, b"mine").unwrap();
    bench.system(0xA1).unwrap();
    bench.events();
    bench
}

#[test]
fn device_reset_restarts_once_the_response_is_read_and_keeps_the_parameters() {
    let mut bench = customised();
    bench.request(&hex("14 02 80 96"));
    bench.serve();
    assert_eq!(
        (bench.response(), bench.response()),
        (hex("52 52"), hex("52 52"))
    );
    bench.idle();
    assert_eq!((bench.state(), threshold(&bench)), (LinkState::Sio, 1234));
}

#[test]
fn application_reset_keeps_the_tags_and_factory_reset_does_not() {
    for (command, tag, events, state) in [(0x81, "mine", "54 FF 91", 0x80), (0x82, "***", "", 0)] {
        let mut bench = customised();
        bench.system(command).unwrap();
        assert_eq!(
            (threshold(&bench), bench.read(0x18, 0)),
            (500, Ok(tag.into()))
        );
        assert_eq!(
            (bench.events(), bench.read(3, 2)),
            (hex(events), Ok(vec![state]))
        );
    }
}

#[test]
fn back_to_box_is_silent_until_a_power_cycle() {
    let mut bench = customised();
    bench.system(0x83).unwrap();
    bench.wake();
    bench.wait_us(1_000_000);
    assert_eq!(
        (bench.try_send(0xA2, &[]), bench.state()),
        (None, LinkState::Silent)
    );
    assert_eq!(bench.engine.deadline(), None);
    bench.engine.take_setup();
    assert_eq!(bench.try_send(0xA2, &[]), None);
    assert!(bench.engine.take_setup().unwrap().sio);
    let fresh = Bench::preoperate();
    assert!(
        fresh
            .parameters
            .image()
            .octets()
            .eq(bench.application.saved.pop().unwrap())
    );
}

#[test]
fn a_command_on_page_1_is_carried_out_once() {
    let mut bench = Bench::new(page(0x11, 0, 0, 0));
    for mc in [0x2F, 0x2F, 0x2F, 0xA2, 0x2F] {
        bench.send(mc, &[0xA0]);
        bench.serve();
    }
    assert_eq!(bench.application.commands, [0xA0, 0xA0]);
}

#[test]
fn access_locks_are_obeyed() {
    let mut bench = Bench::preoperate();
    bench.write(0x0C, 0, &[0, 5]).unwrap();
    assert_eq!(bench.write(0x42, 0, &[1]), Err(0x8023));
    assert_eq!(
        bench
            .parameters
            .update(&mut (), |draft| draft.set(0x42, 1_i8)),
        Err(ErrorType(0x8023))
    );
    bench.write(0x0C, 0, &[0, 2]).unwrap();
    assert_eq!(
        (bench.read(3, 2), bench.write(3, 1, &[1])),
        (Ok(vec![6]), Err(0x8023))
    );
    assert_eq!(bench.write(0x42, 0, &[1]), Ok(()));
}

#[test]
fn a_block_cannot_be_committed_once_fallback_has_begun() {
    let mut bench = Bench::preoperate();
    stage(&mut bench);
    bench.command(0x5A);
    assert_eq!((bench.system(0x04), threshold(&bench)), (Err(0x8036), 500));
}

#[test]
fn an_optional_index_that_is_not_declared_is_absent_for_reads_and_writes() {
    let mut bench: Bench = Bench::of(Description::new(page(0x11, 0x01, 0x10, 0), Rate::Com2));
    bench.start(0, 1);
    for index in [0x11, 0x20, 0x24, 0x25, 0x28, 0x29] {
        assert_eq!(
            (bench.read(index, 0), bench.write(index, 0, &[0])),
            (Err(0x8011), Err(0x8011))
        );
    }
}
