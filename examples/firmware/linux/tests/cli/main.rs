//! Runs the program on its simulated back end.
//!
//! That back end panics if the program leaves L+ on or does what the datasheet forbids, so every
//! exit status below also vouches for those.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_iolink-master"));
    command.args(arguments.split(' '));
    command
}

/// Runs the program, expects `status`, and gives its output and its error output.
#[track_caller]
fn run(arguments: &str, status: i32) -> (String, String) {
    let output = command(arguments).output().unwrap();
    let [out, error] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert_eq!(
        output.status.code(),
        Some(status),
        "{arguments}\n{out}{error}"
    );
    assert_eq!(error.is_empty(), status == 0, "{arguments}\n{error}");
    (out, error)
}

#[track_caller]
fn fails(arguments: &str, status: i32, cause: &str) {
    let (_, error) = run(arguments, status);
    assert!(error.contains(cause), "{arguments}\n{error}");
}

/// What follows `label` in each line that has it.
fn after<'a>(label: &str, text: &'a str) -> Vec<&'a str> {
    text.lines()
        .filter_map(|line| Some(line.split_once(label)?.1))
        .collect()
}

#[test]
fn check_reports_each_part() {
    assert_eq!(
        run("--simulate --irq 25 check", 0).0,
        "SPI: ok\nIRQ: ok\n24 V: ok\nclock: ok\n"
    );
    assert!(run("--simulate check", 0).0.contains("IRQ: not checked"));
    assert!(
        run("--simulate=no-supply check", 3)
            .0
            .contains("24 V: too low")
    );
}

#[test]
fn bad_wiring_stops_any_command() {
    fails("--simulate=no-chip scan", 3, "SPI: every read is 0x00");
    fails("--simulate=no-supply watch", 3, "24 V: too low");
    fails("--simulate=no-irq --irq 25 read a 16", 3, "IRQ: stuck high");
    fails("--simulate --address 1 scan", 3, "--address 1");
    fails("--simulate --clock external scan", 3, "clock: not running");
}

#[test]
fn scan_identifies_both_devices_with_and_without_irq() {
    for arguments in ["--simulate scan", "scan --simulate --irq 25"] {
        let (out, _) = run(arguments, 0);
        assert!(
            out.contains("port A: Operate, COM2, cycle 10000 us"),
            "{out}"
        );
        assert!(
            out.contains("port B: Operate, COM3, cycle 10000 us"),
            "{out}"
        );
        assert_eq!(after("  product: ", &out), ["Counter", "Valve"]);
        assert_eq!(after("vendor ID: ", &out), ["65535 (0xffff)"; 2]);
        assert_eq!(after("device ID: ", &out), ["1 (0x000001)", "2 (0x000002)"]);
        assert_eq!(after("input: ", &out), ["16 bits", "8 bits"]);
        assert!(!out.contains("not read"), "{out}");
    }
}

#[test]
fn scan_fails_only_if_both_ports_are_empty() {
    let (out, _) = run("--simulate=sensor --timeout-ms 1000 scan", 0);
    assert!(
        out.contains("Counter") && out.contains("port B: no device"),
        "{out}"
    );
    fails(
        "--simulate=empty --timeout-ms 300 scan",
        4,
        "no device on either port",
    );
}

#[test]
fn read_shows_each_reading_of_the_octets() {
    assert_eq!(
        run("--simulate read a 0x40", 0).0,
        "hex: 01 f4\nunsigned: 500\n"
    );
    assert_eq!(
        run("--simulate read B 18", 0).0,
        "hex: 56 61 6c 76 65\ntext: Valve\n"
    );
    // Octets 7 and 8 of page 1 are the vendor ID.
    assert_eq!(
        run("--simulate read 0 0 --subindex 8", 0).0,
        "hex: ff\nunsigned: 255\n"
    );
}

#[test]
fn write_changes_what_the_device_reads_back() {
    assert_eq!(
        after("unsigned: ", &run("--simulate write a 0x40 u16:1234", 0).0),
        ["1234"]
    );
    assert_eq!(
        after(
            "text: ",
            &run("--simulate --irq 25 write b 24 text:Tank-7", 0).0
        ),
        ["Tank-7"]
    );
    // RestoreFactorySettings.
    assert!(
        run("--simulate write a 2 u8:0x82", 0)
            .0
            .starts_with("written; not read back")
    );
}

#[test]
fn a_refusal_is_named_with_the_standards_code() {
    fails("--simulate read a 0x999", 5, "0x8011");
    fails("--simulate write a 0x40 u16:4001", 5, "0x8031");
    fails("--simulate write a 16 text:Other", 5, "0x8023");
}

#[test]
fn an_empty_port_is_named() {
    fails(
        "--simulate=sensor --timeout-ms 300 read b 16",
        4,
        "no device on port B",
    );
    fails(
        "--simulate=sensor watch b --duration-ms 300",
        4,
        "no device on port B",
    );
}

#[test]
fn watch_shows_live_data() {
    for irq in ["", " --irq 25"] {
        let (out, _) = run(
            &format!("--simulate watch --duration-ms 1500 --interval-ms 100{irq}"),
            0,
        );
        let counts = after(" A input: ", &out);
        assert!(
            counts.len() >= 8 && counts.is_sorted_by(|a, b| a < b),
            "{out}"
        );
        assert_eq!(after(" B event: ", &out), ["connected"], "{out}");
    }
}

#[test]
fn watch_sends_output_of_the_right_length_only() {
    let (out, _) = run("--simulate watch b --output hex:a5 --duration-ms 400", 0);
    assert_eq!(after(" B input: ", &out).last(), Some(&"a5"), "{out}");
    assert!(!out.contains(" A "), "{out}");
    fails("--simulate watch b --output u16:1", 2, "wrong length");
}

#[test]
fn watch_follows_a_device_that_is_unplugged_and_comes_back() {
    let (out, _) = run(
        "--simulate=replug --irq 25 watch --duration-ms 2600 --interval-ms 100",
        0,
    );
    let mut events = after(" A event: ", &out);
    events.retain(|event| event.ends_with("connected"));
    assert_eq!(events, ["connected", "disconnected", "connected"], "{out}");
    let (_, gap) = out.split_once("A event: disconnected").unwrap();
    let (gap, back) = gap.split_once("A event: connected").unwrap();
    assert!(!gap.contains("A input") && gap.contains("B input"), "{out}");
    assert!(back.contains("A input"), "{out}");
}

#[test]
fn a_chip_that_stops_answering_ends_the_command() {
    fails(
        "--simulate=chip-lost watch --duration-ms 9000",
        3,
        "chip not responding",
    );
}

/// Starts `watch`, and returns once it has shown process data.
fn watching() -> (Child, impl BufRead) {
    let mut child = command("--simulate watch a")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut out = BufReader::new(child.stdout.take().unwrap());
    assert!(
        (&mut out)
            .lines()
            .any(|line| line.unwrap().contains("input"))
    );
    (child, out)
}

#[test]
fn watch_ends_well_on_a_signal_or_a_closed_pipe() {
    for signal in [Signal::INT, Signal::TERM] {
        let (mut child, _out) = watching();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(0));
    }
    let (mut child, out) = watching();
    drop(out);
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn wrong_arguments_are_named() {
    for (arguments, cause) in [
        ("read c 16", "possible values: a, b"),
        ("read a 65536", "does not fit u16"),
        ("read a ten", "not a number"),
        ("write a 64 500", "start it with"),
        ("write a 64 u8:256", "does not fit u8"),
        ("write a 64 hex:123", "pairs of hex digits"),
        ("write a 64 hex:é1", "pairs of hex digits"),
        (
            &format!("write a 64 text:{}", "x".repeat(233)),
            "at most 232",
        ),
        ("watch --output u8:1", "<PORT>"),
        ("scan --address 4", "--address"),
        ("scan --clock 16000000", "14745600"),
        ("scan --cycle-us 140000", "132.8 ms"),
        ("scan --spi-hz 0", "--spi-hz"),
        ("scan --response-bits 5", "response time"),
    ] {
        fails(&format!("--simulate {arguments}"), 2, cause);
    }
}

#[test]
fn a_path_that_is_no_spi_device_is_named() {
    let file = concat!(env!("CARGO_TARGET_TMPDIR"), "/not-spidev");
    std::fs::write(file, "").unwrap();
    for path in [file, concat!(env!("CARGO_TARGET_TMPDIR"), "/missing")] {
        let output = command("scan --spi").arg(path).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains(&format!("cannot use {path}")));
    }
}
