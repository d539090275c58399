//! The `simulate` example on a table of devices.

use crate::program::{Run, Scratch, data, example, utf16};

const TABLE: &str = "\
vendor,product,vendor_id,device_id,revision,bitrate,min_cycle_us,m_sequence_capability,pd_in_bits,pd_out_bits,sio
Müller,Switch,1,10,1.0,COM2,3000,,1,0,true
Example,Hub,2,20000,1.1,COM3,1000,0x1b,80,56,false
";

fn run(table: impl AsRef<[u8]>, arguments: &str) -> Run {
    let arguments = format!("{arguments} --cycles 1 --devices");
    let file = Scratch::new(table);
    Run::of(example("simulate", &arguments).arg(&file))
}

fn real_devices(chips: &str) {
    Run::of(
        example("simulate", chips)
            .arg("--devices")
            .arg(data("devices.csv")),
    )
    .ends(0, "devices=640 operate=640 unsupported=0 failed=0");
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn real_devices_operate_on_a_max14819() {
    real_devices("--master max14819 --device l6364");
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn real_devices_operate_on_a_cce4510() {
    real_devices("--master cce4510 --device hmt7748");
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn real_devices_operate_on_a_cce4511_with_the_cce4510_as_the_device() {
    real_devices("--master cce4511 --device cce4510");
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let outcomes = |run: Run| -> Vec<String> {
        run.ends(0, "devices=2 operate=2 unsupported=0 failed=0");
        let rows = run.stdout.lines().filter_map(|line| line.split_once(" ("));
        rows.map(|(_, outcome)| outcome.into()).collect()
    };
    let plain = outcomes(run(TABLE, ""));
    assert!(plain[0].starts_with("Müller Switch): state=operate cycles=1 cycle_us=3000 "));

    let reversed = |line: &str| line.rsplit(',').collect::<Vec<_>>().join(",") + "\n";
    let german = (TABLE
        .replace(',', ";")
        .replace("1.1", "1,1")
        .replace("1.0", "1"))
    .replace("000", ".000")
    .replace("20.000", "20000,00")
    .replace("true", "WAHR");
    for variant in [
        format!("\u{feff}{}", TABLE.replace('\n', "\r\n")).into_bytes(),
        utf16(&TABLE.replace(',', "\t")),
        german.into(),
        TABLE.lines().map(reversed).collect::<String>().into(),
        format!("Devices, 2026\n\n{}", TABLE.replace('\n', "\n,,,,\n\n")).into(),
        TABLE
            .replace(',', " , ")
            .replace("pd_in_bits", "\"PD in bits\"")
            .into(),
    ] {
        assert_eq!(outcomes(run(variant, "")), plain);
    }
}

#[test]
fn a_bad_row_is_named_and_the_others_still_run() {
    let bad = "\n\nA,B,1,1,1.1,COM2,soon,0x01,8,0,no\nC,D,1,1,1.1,COM2,0,,8,0,no\nExample";
    run(TABLE.replace("\nExample", bad).replace('\n', "\r\n"), "")
        .ends(1, "devices=4 operate=2 unsupported=0 failed=2")
        .prints("line 4 (A B): bad row: min_cycle_us \"soon\": expected a whole number")
        .prints("line 5 (C D): bad row: m_sequence_capability is empty")
        .prints("line 6 (Example Hub): state=operate");
}

#[test]
fn an_unsupported_row_is_listed_with_its_reason() {
    let table =
        format!("{TABLE}Old,Slow,1,1,1.0,COM1,20000,,8,0,no\nOdd,One,1,1,1.1,COM2,0,0x05,8,0,no\n");
    run(&table, "")
        .ends(0, "devices=4 operate=2 unsupported=2 failed=0")
        .prints("line 4 (Old Slow): unsupported: the l6364 does not support COM1");
    run(&table, "--device cce4510")
        .ends(0, "devices=4 operate=3 unsupported=1 failed=0")
        .prints("line 5 (Odd One): unsupported: the values contradict the standard");
}

#[test]
fn a_file_that_is_no_table_of_devices_is_refused() {
    run("", "").refuses("no header");
    run(TABLE.replace("bitrate", "speed"), "").refuses("line 1: the header lacks bitrate");
    run(TABLE.replace(",sio", ",revision"), "").refuses("has revision twice");
    run(TABLE.lines().next().unwrap(), "").refuses("no device");
    Run::of(&mut example("simulate", "--devices no-such.csv")).refuses("no-such.csv");
}
