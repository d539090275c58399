use iolink_stack::master::{
    Backup, Config, Event, Fault, IsduError, PortState, RamStorage, Storage, StorageError,
    WaitingFor,
};
use iolink_stack::phy::PortMode;

use crate::bench::{Asked, Bench, LEGACY, hex};
use crate::sensor::Sensor;

/// The CRC is zlib's.
const GOLDEN_HEADER: &str = "44 53 01 00 00 0d c0 ff ee 01 01 36 00 00 01 76 00 00 68 47 a5 e6";
const GOLDEN_OBJECTS: &str = "00 18 00 03 61 62 63  40 01 02 02 12 34";
const PAGE: &str = "17 21 11 10 00 01 36 00 01 76 00 00";
pub const KEEP: Config = Config::new().with_backup(Backup::BackupAndRestore);

type Ram = RamStorage<1>;

/// A device with two parameters, whose checksum ends in `checksum`.
pub fn device(tag: &str, checksum: u8) -> Sensor {
    let mut sensor = Sensor::new(PAGE);
    sensor.parameters.extend([
        ((3, 2), vec![0]),
        ((3, 3), vec![0, 0, 0, 13]),
        ((3, 4), vec![0xC0, 0xFF, 0xEE, checksum]),
        ((3, 5), hex("00 18 00  40 01 02  00 00")),
        ((0x18, 0), tag.into()),
        ((0x4001, 2), vec![0x12, 0x34]),
    ]);
    sensor
}

fn flagged(tag: &str, checksum: u8) -> Sensor {
    let mut sensor = device(tag, checksum);
    sensor.parameters.insert((3, 2), vec![0x80]);
    sensor
}

fn commands(sensor: &Sensor) -> Vec<u8> {
    let writes = sensor.writes.iter();
    writes
        .filter(|write| write.0 == 3)
        .map(|write| write.2[0])
        .collect()
}

fn start<S: Storage>(config: Config, storage: S, sensor: &mut Sensor) -> Bench<S> {
    let mut bench = Bench::with_storage(config, storage);
    bench.run_until(sensor, |port| {
        port.is_operating() || port.status().fault.is_some()
    });
    bench
}

fn backup() -> Ram {
    start(KEEP, Ram::new(), &mut device("abc", 1)).storage
}

/// The tag that a blank replacement device gets, if any.
fn restored(storage: &Ram) -> String {
    let mut blank = device("", 0);
    assert!(
        start(KEEP, storage.clone(), &mut blank)
            .port()
            .is_operating()
    );
    String::from_utf8(blank.parameters[&(0x18, 0)].clone()).unwrap()
}

#[track_caller]
fn assert_refused<S: Storage>(mut bench: Bench<S>, fault: Fault, code: u16) {
    let status = bench.port().status();
    assert_eq!(
        (status.state, status.fault),
        (PortState::Preoperate, Some(fault))
    );
    assert_eq!(bench.events(), [Event::Connected, Event::Fault(fault)]);
    assert_eq!(Event::Fault(fault).code(), Some(code));
}

#[test]
fn the_first_backup_follows_the_standards_order_and_has_the_documented_format() {
    let mut bench: Bench<Ram> = Bench::with_storage(KEEP, Ram::new());
    bench.identify(PAGE);
    bench.script("20 00 9a > 00");
    assert_eq!(bench.port().status().waiting_for, WaitingFor::DataStorage);
    assert_eq!(
        bench.port().start_read(0x10, 0),
        Err(IsduError::NotConnected)
    );
    for (request, response) in [
        ("a4 03 03 a4 0 0 0 0", "d6 00 00 00 0d db 0 0"),
        ("a4 03 02 a5 0 0 0 0", "d3 00 d3 0 0 0 0 0"),
        ("25 03 01 01 26 0 0 0", "52 52 0 0 0 0 0 0"),
        (
            "a4 03 05 a2 0 0 0 0",
            "da 00 18 00 40 01 02 00 00; e1 40 > 00 81 0 0 0 0 0 0",
        ),
        ("93 18 8b 0 0 0 0 0", "d5 61 62 63 b5 0 0 0"),
        ("b5 40 01 02 f6 0 0 0", "d4 12 34 f2 0 0 0 0"),
        ("a4 03 04 a3 0 0 0 0", "d6 c0 ff ee 01 06 0 0"),
        ("25 03 01 02 25 0 0 0", "52 52 0 0 0 0 0 0"),
    ] {
        let idle = "f1 40 > 0 0 0 0 0 0 0 0 00";
        bench.script(&format!(
            "70 40 {request} > 00; f0 40 > {response} 00; {idle}"
        ));
    }
    bench.script("21 40 17 0 0 0 0 0 0 0 > 00; 20 40 99 0 0 0 0 0 0 0 > 00");
    assert_eq!(bench.events(), [Event::Connected, Event::BackedUp]);
    let golden = [hex(GOLDEN_HEADER), hex(GOLDEN_OBJECTS)].concat();
    assert!(
        bench.storage.slots[0]
            .iter()
            .any(|slot| slot.starts_with(&golden))
    );
}

#[test]
fn a_replacement_gets_the_golden_backup_in_order() {
    let golden = [hex(GOLDEN_HEADER), hex(GOLDEN_OBJECTS)].concat();
    for slot in 0..2 {
        let mut storage = Ram::new();
        storage.write(0, slot, 0, &golden).unwrap();
        let mut sensor = device("", 0);
        let mut bench = start(KEEP, storage, &mut sensor);
        let objects = [(0x18, 0, b"abc".to_vec()), (0x4001, 2, vec![0x12, 0x34])];
        assert_eq!(
            sensor.writes,
            [&[(3, 1, vec![3])], &objects[..], &[(3, 1, vec![4])]].concat()
        );
        assert_eq!(bench.events(), [Event::Connected, Event::Restored]);
    }
}

#[test]
fn a_restore_follows_the_standards_order() {
    let mut bench: Bench<Ram> = Bench::with_storage(KEEP, backup());
    bench.identify(PAGE);
    bench.script("20 00 9a > 00");
    let written = "52 52 0 0 0 0 0 0";
    for (request, response) in [
        ("a4 03 03 a4 0 0 0 0", "d6 00 00 00 0d db 0 0"),
        ("a4 03 02 a5 0 0 0 0", "d3 00 d3 0 0 0 0 0"),
        ("a4 03 04 a3 0 0 0 0", "d6 c0 ff ee 00 07 0 0"),
        ("25 03 01 03 24 0 0 0", written),
        ("16 18 61 62 63 6e 0 0", written),
        ("37 40 01 02 12 34 52 0", written),
        ("25 03 01 04 23 0 0 0", written),
        ("a4 03 04 a3 0 0 0 0", "d6 c0 ff ee 01 06 0 0"),
    ] {
        let idle = "f1 40 > 0 0 0 0 0 0 0 0 00";
        bench.script(&format!(
            "70 40 {request} > 00; f0 40 > {response} 00; {idle}"
        ));
    }
    bench.script("21 40 17 0 0 0 0 0 0 0 > 00");
}

#[test]
fn an_upload_request_is_answered_by_a_restore_where_backups_are_not_renewed() {
    let mut sensor = device("abc", 1);
    let mut bench = start(
        Config::new().with_backup(Backup::Restore),
        backup(),
        &mut sensor,
    );
    sensor.parameters.extend(flagged("new", 2).parameters);
    sensor.event = Some([0x54, 0xFF, 0x91]);
    (0..200).for_each(|_| bench.exchange(&mut sensor));
    assert_eq!(commands(&sensor), [3, 4]);
    assert_eq!(sensor.parameters[&(0x18, 0)], b"abc");
}

#[test]
fn a_request_that_has_been_met_restores_nothing_over_a_later_change() {
    let mut sensor = device("abc", 1);
    let mut bench = start(KEEP, backup(), &mut sensor);
    sensor.parameters.extend(device("new", 2).parameters);
    sensor.event = Some([0x54, 0xFF, 0x91]);
    (0..200).for_each(|_| bench.exchange(&mut sensor));
    assert_eq!((commands(&sensor), sensor.event), (vec![], None));
}

#[test]
fn the_decision_takes_the_first_rule_that_applies() {
    let restore = Config::new().with_backup(Backup::Restore);
    let mut none = Sensor::new(PAGE);
    none.parameters.insert((3, 3), vec![0; 4]);
    for (config, storage, mut sensor, expected) in [
        (Config::new(), backup(), flagged("new", 2), &[][..]),
        (KEEP, backup(), flagged("new", 2), &[1, 2]),
        (restore, backup(), flagged("new", 2), &[3, 4]),
        (restore, Ram::new(), device("new", 2), &[1, 2]),
        (KEEP, backup(), device("abc", 1), &[]),
        (KEEP, Ram::new(), none, &[]),
        (
            KEEP,
            Ram::new(),
            Sensor::new(&PAGE.replace("21", "20")),
            &[],
        ),
        (KEEP, backup(), Sensor::new(LEGACY), &[]),
    ] {
        assert!(start(config, storage, &mut sensor).port().is_operating());
        assert_eq!(commands(&sensor), expected);
    }
}

#[test]
fn identity_size_and_lock_are_faults() {
    for address in [7, 11] {
        let mut other = flagged("x", 2);
        other.page[address] ^= 1;
        assert_refused(
            start(KEEP, backup(), &mut other),
            Fault::StorageIdentity,
            0x180A,
        );
    }
    let mut large = device("x", 1);
    large.parameters.insert((3, 3), vec![0, 1, 0, 0]);
    assert_refused(
        start(KEEP, backup(), &mut large),
        Fault::StorageSize,
        0x1809,
    );
    let mut locked = device("x", 1);
    locked.parameters.insert((3, 2), vec![0x86]);
    assert_refused(
        start(KEEP, backup(), &mut locked),
        Fault::StorageLocked,
        0x180B,
    );
    assert_refused(
        start(KEEP, backup(), &mut Sensor::new(PAGE)),
        Fault::Storage,
        0x180B,
    );
    assert_refused(
        start(KEEP, RamStorage::<0>::new(), &mut device("x", 1)),
        Fault::Storage,
        0x180B,
    );

    let mut bench = Bench::connected(KEEP);
    bench.run_until(&mut device("x", 1), |port| {
        port.status().fault == Some(Fault::Storage)
    });
}

#[test]
fn a_refused_object_ends_in_break_and_keeps_the_backup() {
    for (mut sensor, first, fault, code) in [
        (flagged("new", 2), 1, Fault::Upload, 0x180C),
        (device("new", 2), 3, Fault::Download, 0x180D),
    ] {
        sensor.refusal = Some((0x4001, [0x80, 0x23]));
        let bench = start(KEEP, backup(), &mut sensor);
        assert_eq!(
            (commands(&sensor), restored(&bench.storage)),
            (vec![first, 5], "abc".into())
        );
        assert_refused(bench, fault, code);
    }
}

#[test]
fn a_device_that_is_not_ready_is_tried_again() {
    let mut sensor = device("", 0);
    sensor.refusal = Some((3, [0x80, 0x82]));
    let mut bench: Bench<Ram> = Bench::with_storage(KEEP, backup());
    (0..16).for_each(|_| bench.exchange(&mut sensor));
    bench.connect();
    let mut sensor = device("", 0);
    bench.operate(&mut sensor);
    assert_eq!(commands(&sensor), [3, 4]);
}

#[test]
fn unplugging_at_any_step_of_a_backup_leaves_a_whole_one() {
    let mut tags = Vec::new();
    for steps in 0..40 {
        let mut sensor = flagged("new", 2);
        let mut bench: Bench<Ram> = Bench::with_storage(KEEP, backup());
        (0..steps).for_each(|_| bench.exchange(&mut sensor));
        bench.unplug();
        tags.push(restored(&bench.storage));
        sensor.wake();
        bench.connect();
        bench.operate(&mut sensor);
        assert_eq!(sensor.parameters[&(0x18, 0)], b"new");
        assert_eq!(restored(&bench.storage), "new");
    }
    tags.dedup();
    assert_eq!(tags, ["abc", "new"]);
}

/// Loses its power after so many octets, and like flash takes each octet once.
struct Failing(Ram, usize);

impl Storage for Failing {
    fn slot_len(&self) -> usize {
        self.0.slot_len()
    }

    fn read(&mut self, port: u8, slot: u8, at: usize, to: &mut [u8]) -> Result<(), StorageError> {
        self.0.read(port, slot, at, to)
    }

    fn write(&mut self, port: u8, slot: u8, at: usize, data: &[u8]) -> Result<(), StorageError> {
        let cells = &self.0.slots[0][usize::from(slot)][at..][..data.len()];
        assert!(cells.iter().all(|cell| *cell == 0xFF));
        let len = data.len().min(self.1);
        self.1 -= len;
        self.0.write(port, slot, at, &data[..len])?;
        (len == data.len())
            .then_some(())
            .ok_or(StorageError::Medium)
    }

    fn erase(&mut self, _: u8, slot: u8) -> Result<(), StorageError> {
        self.0.slots[0][usize::from(slot)].fill(0xFF);
        Ok(())
    }
}

#[test]
fn a_backup_cut_short_at_any_octet_is_refused_and_the_previous_survives() {
    // The list, the objects and the header.
    let whole = 8 + 13 + 22;
    for octets in 0..=whole {
        let mut sensor = flagged("new", 2);
        let bench = start(KEEP, Failing(backup(), octets), &mut sensor);
        let (tag, last) = if octets == whole {
            ("new", 2)
        } else {
            ("abc", 5)
        };
        assert_eq!(
            (restored(&bench.storage.0), commands(&sensor)),
            (tag.into(), vec![1, last])
        );
    }
}

#[test]
fn any_flipped_bit_refuses_a_backup_and_the_previous_survives() {
    let first = backup();
    let second = start(KEEP, first.clone(), &mut flagged("new", 2)).storage;
    let newer = usize::from(first.slots[0][0] == second.slots[0][0]);
    for bit in 0..8 * (22 + 13) {
        let mut storage = second.clone();
        storage.slots[0][newer][bit / 8] ^= 1 << (bit % 8);
        assert_eq!(restored(&storage), "abc", "bit {bit}");
    }
}

#[test]
fn the_newest_backup_counts_when_the_generation_wraps() {
    let mut storage = Ram::new();
    for count in 0..260 {
        storage = start(KEEP, storage, &mut flagged(&count.to_string(), 1)).storage;
        assert_eq!(restored(&storage), count.to_string());
    }
}

#[test]
fn the_largest_set_fits_and_lists_may_be_chained() {
    for chained in [false, true] {
        let mut sensor = device("", 7);
        let lens = [232; 7].into_iter().chain([2; 62]).chain([20]);
        let objects: Vec<_> = (0x100_u16..)
            .zip(lens)
            .map(|(index, len)| (index, 0, vec![index as u8; len]))
            .collect();
        assert_eq!(
            objects
                .iter()
                .map(|object| 4 + object.2.len())
                .sum::<usize>(),
            2048
        );
        let mut list: Vec<u8> = (0..70).flat_map(|n| [1, n, 0]).chain([0, 0]).collect();
        if chained {
            sensor.parameters.insert((0x50, 0), list.split_off(30));
            list.extend([0, 0x50]);
        }
        sensor
            .parameters
            .extend([((3, 5), list), ((3, 3), vec![0, 0, 8, 0])]);
        sensor.parameters.extend(
            objects
                .iter()
                .map(|(index, _, data)| ((*index, 0), data.clone())),
        );
        let storage = start(KEEP, Ram::new(), &mut sensor).storage;
        let mut blank = device("", 0);
        start(KEEP, storage, &mut blank);
        assert_eq!(blank.writes[1..blank.writes.len() - 1], objects);
    }
}

#[test]
fn a_set_larger_than_stated_or_a_circle_of_lists_is_a_size_fault() {
    let small = RamStorage::<1, 64>::new;
    assert_refused(
        start(KEEP, small(), &mut device(&"x".repeat(30), 1)),
        Fault::StorageSize,
        0x1809,
    );
    let mut sensor = device("", 1);
    sensor
        .parameters
        .extend([((3, 5), vec![0, 0x50]), ((0x50, 0), vec![0, 0x50])]);
    assert_refused(
        start(KEEP, small(), &mut sensor),
        Fault::StorageSize,
        0x1809,
    );
}

#[test]
fn an_upload_request_in_operate_waits_for_the_users_data_and_stops_nothing() {
    let mut sensor = device("abc", 1);
    let mut bench = start(KEEP, backup(), &mut sensor);
    bench.port().start_read(0x18, 0).unwrap();
    (0..20).for_each(|_| bench.exchange(&mut sensor));
    sensor.parameters.extend(flagged("new", 2).parameters);
    sensor.event = Some([0x54, 0xFF, 0x91]);
    (0..100).for_each(|_| bench.exchange(&mut sensor));
    assert_eq!(bench.outcome(), Some(Ok(b"abc".to_vec())));
    assert_eq!(bench.port().start_read(0x18, 0), Err(IsduError::Busy));
    (0..200).for_each(|_| bench.exchange(&mut sensor));
    assert_eq!(bench.port().counters().cycles, 320);
    assert_eq!(bench.events(), [Event::Connected, Event::BackedUp]);
    assert_eq!(
        (restored(&bench.storage), bench.port().start_read(0x18, 0)),
        ("new".into(), Ok(()))
    );
}

#[test]
fn a_backup_ends_with_its_configuration_but_not_with_the_mode() {
    let restore = Config::new().with_backup(Backup::Restore);
    for (next, tag) in [
        (KEEP, "abc"),
        (restore, ""),
        (KEEP.with_serial_number("1"), ""),
        (KEEP.with_identity(1, 1), ""),
        (Config::new(), ""),
    ] {
        let mut bench = start(KEEP, backup(), &mut device("abc", 1));
        bench.port().set_mode(PortMode::Off);
        bench.port().set_config(next);
        assert_eq!(bench.asked(), Asked::Mode(PortMode::Off));
        assert_eq!(restored(&bench.storage), tag);
    }
}

#[test]
fn clearing_the_backup_lets_another_type_of_device_in() {
    let mut other = device("new", 2);
    other.page[11] ^= 1;
    let mut bench = start(KEEP, backup(), &mut other);
    bench.port().clear_backup();
    other.wake();
    bench.connect();
    bench.operate(&mut other);
    assert_eq!(commands(&other), [1, 2]);
}
