//! The `simulate` example on one shape.

use std::process::Command;

use iolink_sim::trace::{Entry, Reader};
use testbed::pairs;

use crate::program::{Run, Scratch, code_with_closed_pipe, example};

fn simulate(arguments: &str) -> Run {
    Run::of(&mut example("simulate", arguments))
}

fn entries(trace: &Scratch) -> Vec<Entry> {
    let file = std::fs::File::open(&trace.0).unwrap();
    Reader::new(file).map(Result::unwrap).collect()
}

#[test]
fn every_flag_has_a_default() {
    let run = simulate("");
    assert_eq!(run.code, 0);
    assert!(
        run.last_line()
            .starts_with("state=operate cycles=100 cycle_us=2300 spi_transactions=")
    );
    let flags = "--master MAX14819 --device L6364 --rate COM2 --revision 1.1 --capability 0x21 \
                 --pd-in-bits 16 --pd-out-bits 0 --min-cycle-us 2300 --cycles 100";
    assert_eq!(simulate(flags), run);
}

#[test]
fn the_last_line_has_the_cost_of_a_cycle_with_changing_output() {
    // TYPE_2_5 has 3 octets each way, and a CCE4510 takes 4 transactions and 6 bytes more.
    simulate("--master cce4510 --pd-in-bits 8 --pd-out-bits 8 --min-cycle-us 3000 --cycles 50")
        .ends(
            0,
            "state=operate cycles=50 cycle_us=3000 spi_transactions=4.00 spi_bytes=12.00",
        );
}

#[test]
fn the_trace_of_every_pair_replays() {
    for (master, device) in pairs() {
        for shape in [
            "--rate com3 --capability 0x3f --pd-in-bits 256 --pd-out-bits 256",
            "--revision 1.0 --capability 0 --pd-in-bits 40 --pd-out-bits 24 --async",
        ] {
            let (trace, chips) = (
                Scratch::new(""),
                format!("--master {master} --device {device}"),
            );
            let arguments = format!("{chips} {shape} --cycles 3 --trace");
            let run = Run::of(example("simulate", &arguments).arg(&trace));
            assert_eq!(run.code, 0, "{run:#?}");

            // Only probes go unanswered.
            let entries = entries(&trace);
            let unanswered = entries
                .iter()
                .take_while(|entry| entry.reply.is_empty())
                .count();
            let (all, valid) = (entries.len(), entries.len() - unanswered);
            assert!(valid > 10);
            Run::of(example("replay", &chips).arg(&trace))
                .ends(
                    0,
                    &format!("sequences={all} valid={valid} invalid=0 unanswered={unanswered}"),
                )
                .prints("identity: vendor 65535");
        }
    }
}

#[test]
fn the_output_data_changes_in_every_cycle() {
    let trace = Scratch::new("");
    Run::of(
        example(
            "simulate",
            "--pd-in-bits 8 --pd-out-bits 8 --cycles 20 --trace",
        )
        .arg(&trace),
    );
    let entries = entries(&trace);
    for pair in entries[entries.len() - 20..].windows(2) {
        assert_ne!(pair[0].message[2], pair[1].message[2]);
    }
}

#[test]
#[ignore = "needs sigrok-cli"]
fn a_logic_analyser_decodes_the_waveform_to_the_octets_of_the_trace() {
    let (trace, vcd) = (Scratch::new(""), Scratch::new(""));
    let mut command = example(
        "simulate",
        "--rate COM3 --capability 0x1b --pd-out-bits 24 --cycles 10",
    );
    assert_eq!(
        Run::of(command.arg("--trace").arg(&trace).arg("--vcd").arg(&vcd)).code,
        0
    );

    let mut sigrok = Command::new("sigrok-cli");
    sigrok.args(["-I", "vcd", "-P", "uart:rx=cq0:baudrate=230400:parity=even"]);
    let run = Run::of(
        sigrok
            .args(["-A", "uart=rx-data:rx-parity-err", "-i"])
            .arg(&vcd),
    );
    let decoded: Vec<_> = (run.stdout.lines())
        .map(|line| line.trim_start_matches("uart-1: "))
        .collect();
    let octets = entries(&trace)
        .into_iter()
        .flat_map(|entry| [entry.message, entry.reply].concat());
    let mut expected = vec!["00".to_owned()]; // The wake-up pulse is longer than a frame.
    expected.extend(octets.map(|octet| format!("{octet:02X}")));
    assert!(expected.len() > 100);
    assert_eq!(decoded, expected, "{}", run.stderr);
}

#[test]
fn what_cannot_be_is_refused_with_its_cause() {
    for (arguments, cause) in [
        ("--rate COM1", "the l6364 does not support COM1"),
        (
            "--rate COM1 --device hmt7748",
            "the hmt7748 does not support COM1",
        ),
        ("--rate COM4", "expected COM1, COM2 or COM3"),
        ("--device max14819", "l6364, hmt7748, cce4510"),
        ("--revision 2.0", "expected 1.0 or 1.1"),
        ("--capability 0x100", "too large"),
        ("--capability 0x05", "capability"),
        ("--pd-in-bits 257", "process data length"),
        ("--min-cycle-us 4294967295", "cycle time"),
        ("--cycles 0", "--cycles"),
        ("--trace no-such-folder/out", "no-such-folder/out"),
        ("--vcd no-such-folder/out", "no-such-folder/out"),
        ("--devices table.csv --rate COM2", "cannot be used with"),
    ] {
        simulate(arguments).refuses(cause);
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    assert_eq!(
        code_with_closed_pipe(&mut example("simulate", "--cycles 1")),
        0
    );
}
