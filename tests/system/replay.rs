//! The `replay` example.

use std::io::Write;
use std::process::Stdio;

use testbed::pairs;

use crate::program::{Run, Scratch, code_with_closed_pipe, data, example, utf16};

const SESSION: &str = include_str!("session.trace");
/// The first line in OPERATE, counted from 1.
const OPERATE: usize = 15;

fn replay(trace: impl AsRef<[u8]>, arguments: &str) -> Run {
    let file = Scratch::new(trace);
    Run::of(example("replay", arguments).arg(&file))
}

fn summary(valid: usize, invalid: usize, unanswered: usize) -> String {
    let sequences = valid + invalid + unanswered;
    format!("sequences={sequences} valid={valid} invalid={invalid} unanswered={unanswered}")
}

fn count(trace: &str) -> usize {
    trace.lines().filter(|line| line.starts_with('M')).count()
}

/// The session with one line, counted from 1, changed.
fn edited(number: usize, change: impl Fn(&str) -> String) -> String {
    let line = |(at, line): (usize, &str)| {
        if at == number {
            change(line)
        } else {
            line.into()
        }
    };
    (1..)
        .zip(SESSION.lines())
        .map(line)
        .collect::<Vec<_>>()
        .join("\n")
}

#[track_caller]
fn finds_the_transfers_and_the_event(run: &Run) {
    run.prints("ISDU read index 16 (0x0010) subindex 0: 41 63 6d 65 \"Acme\"")
        .prints("ISDU write index 24 (0x0018) subindex 0 = 6f 6b \"ok\": done")
        .prints("ISDU read index 119 (0x0077) subindex 0: error")
        .prints("0x8011")
        .prints("event 0x4210, qualifier 0xe4: warning");
}

#[test]
fn a_session_passes_through_every_pair_at_every_rate() {
    for (master, device) in pairs() {
        for rate in device.rates() {
            let run = replay(
                SESSION,
                &format!("--master {master} --device {device} --rate {rate}"),
            );
            run.ends(0, &summary(count(SESSION), 0, 0))
                .prints("identity: vendor 4660 (0x1234), device 258 (0x000102), revision 1.1")
                .prints("24 bits in, 8 bits out, minimum cycle 2300 us");
            finds_the_transfers_and_the_event(&run);
            assert_eq!(run.stdout.matches("  ISDU ").count(), 3);
        }
    }
}

#[test]
#[ignore = "needs IOLINK_DATA"]
fn every_capture_passes_through_every_pair() {
    let hbm: &[&str] = &[
        "vendor 429 ",
        "index 18 (0x0012) subindex 0: 54 33 58 2d 32 4e 6d \"T3X-2Nm\"",
        "\"123\"",
    ];
    let other: &[&str] = &[
        "vendor 309 ",
        "event 0x1804",
        "index 3 (0x0003) subindex 5: 00 f0 00 00 00 ",
    ];
    for (name, rate, findings) in [
        ("com2-operate-events", "COM2", other),
        ("com2-preoperate-events", "COM2", other),
        ("com3-startup-isdu-operate", "COM3", hbm),
    ] {
        let path = data(&format!("captures/{name}.trace"));
        let sequences = count(&std::fs::read_to_string(&path).unwrap());
        for (master, device) in pairs() {
            let arguments = format!("--master {master} --device {device} --rate {rate}");
            let run = Run::of(example("replay", &arguments).arg(&path));
            run.ends(0, &summary(sequences, 0, 0));
            findings.iter().for_each(|finding| _ = run.prints(finding));
        }
    }
}

#[test]
fn a_flipped_bit_spoils_its_own_line_and_no_other() {
    for number in 2..=SESSION.lines().count() {
        let trace = edited(number, |line| {
            let line = line.split('#').next().unwrap();
            let mut words: Vec<_> = line.split_whitespace().map(String::from).collect();
            let octets: Vec<_> = (0..words.len())
                .filter(|at| words[*at].len() == 2)
                .collect();
            let word = &mut words[octets[number % octets.len()]];
            *word = format!(
                "{:02x}",
                u8::from_str_radix(word, 16).unwrap() ^ 1 << (number % 8)
            );
            words.join(" ")
        });
        replay(trace, "")
            .ends(1, &summary(count(SESSION) - 1, 1, 0))
            .prints(&format!("line {number}: invalid: checksum error"));
    }
}

#[test]
fn a_lost_zero_octet_is_found_though_the_checksum_holds() {
    replay(edited(OPERATE, |line| line.replace("D 00 00", "D 00")), "")
        .ends(1, &summary(count(SESSION) - 1, 1, 0))
        .prints("line 15: invalid: wrong length");
}

#[test]
fn a_trace_may_start_in_operate() {
    let trace = SESSION
        .lines()
        .skip(OPERATE - 1)
        .collect::<Vec<_>>()
        .join("\n");
    let run = replay(&trace, "");
    finds_the_transfers_and_the_event(run.ends(0, &summary(count(&trace), 0, 0)));
    assert!(!run.stdout.contains("identity"));
}

#[test]
fn the_master_may_start_over_and_messages_may_go_unanswered() {
    // Each message goes unanswered once, and it all happens twice.
    let lines = SESSION
        .lines()
        .filter_map(|line| Some((line.split_once('|')?.0, line)));
    let once: String = lines
        .map(|(message, line)| format!("{message}\n{line}\n"))
        .collect();
    let sequences = 2 * count(SESSION);
    for (master, device) in pairs() {
        let run = replay(
            once.repeat(2),
            &format!("--master {master} --device {device}"),
        );
        run.ends(0, &summary(sequences, 0, sequences))
            .prints("the master starts over");
        assert_eq!(run.stdout.matches("\"Acme\"").count(), 2);
        assert_eq!(run.stdout.matches("event 0x4210").count(), 2);
    }
}

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let plain = replay(SESSION, "");
    let prefixed = |word: &str| match u8::from_str_radix(word, 16) {
        Ok(_) if word.len() == 2 => format!("0x{word}"),
        _ => word.into(),
    };
    for variant in [
        format!("\u{feff}{}", SESSION.replace('\n', "\r\n")).into_bytes(),
        utf16(SESSION),
        SESSION.to_uppercase().replace(' ', "\t").into(),
        (SESSION.to_lowercase() + "\n\n").into(),
        SESSION
            .split(' ')
            .map(prefixed)
            .collect::<Vec<_>>()
            .join(" ")
            .into(),
    ] {
        assert_eq!(replay(variant, ""), plain);
    }
}

#[test]
fn a_malformed_line_is_named_and_the_others_still_run() {
    replay(edited(OPERATE, |line| line.replace("55", "5g")), "")
        .refuses("line 15: \"5g\" is not an octet")
        .ends(2, &summary(count(SESSION) - 1, 0, 0));
}

#[test]
#[cfg(unix)]
fn an_endless_line_is_refused_without_waiting_for_its_end() {
    let mut command = example("replay", "/dev/stdin");
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let chunks = (0..10_000).take_while(|_| input.write_all(&[b'0'; 1024]).is_ok());
    assert!(chunks.count() < 10_000);
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("line 1: longer than 4096 bytes"));
}

#[test]
fn bad_arguments_and_unusable_files_are_refused() {
    Run::of(&mut example("replay", "")).refuses("<FILE>");
    Run::of(&mut example("replay", "no-such.trace")).refuses("no-such.trace");
    replay(SESSION, "--master l6364").refuses("max14819, cce4510, cce4511");
    replay(SESSION, "--rate com1 --device HMT7748").refuses("the hmt7748 does not support COM1");
    replay("# nothing\n", "").refuses("no M-sequence");
}

#[test]
fn a_closed_pipe_leaves_the_exit_code_true() {
    for (trace, code) in [(SESSION, 0), ("M a2 01", 1)] {
        let trace = Scratch::new(trace);
        assert_eq!(
            code_with_closed_pipe(example("replay", "").arg(&trace)),
            code
        );
    }
}
