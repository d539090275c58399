//! The trace format.

use std::io::{self, Read};

use iolink_sim::trace::{ErrorKind, MAX_LINE, Reader, Writer, decode};
use iolink_sim::{COM2, Direction, Frame, MS, OctetFault, ScriptedDevice, Sim};

const PLAIN: &str = "# Größe\nM a2 00 | D 0a 2e\n\nM 20 36 95 | D # none\nM f1";

fn entries(input: impl Read) -> Vec<(u64, Vec<u8>, Vec<u8>)> {
    Reader::new(input)
        .map(Result::unwrap)
        .map(|e| (e.line, e.message, e.reply))
        .collect()
}

fn encodings(text: &str) -> [Vec<u8>; 3] {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    [
        text.into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ]
}

/// Gives one byte a call, as a pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

#[test]
fn every_way_of_saving_reads_the_same() {
    let expected = [
        (2, vec![0xA2, 0x00], vec![0x0A, 0x2E]),
        (4, vec![0x20, 0x36, 0x95], vec![]),
        (5, vec![0xF1], vec![]),
    ];
    let styles = [
        PLAIN.to_string(),
        PLAIN.to_uppercase() + "\n",
        PLAIN
            .to_lowercase()
            .replace(' ', "\t ")
            .replace("\n\n", "\n \t\n"),
        PLAIN.replace("a2 00 | D 0a", "0xA2 0X00|D 0xa"),
    ];
    for style in styles {
        for ending in ["\n", "\r\n", "\r"] {
            for bom in ["", "\u{feff}"] {
                for bytes in encodings(&(bom.to_string() + &style.replace('\n', ending))) {
                    assert_eq!(entries(&*bytes), expected, "{bytes:02x?}");
                    assert_eq!(entries(Trickle(&bytes)), expected, "{bytes:02x?}");
                }
            }
        }
    }
    assert_eq!(
        entries(&b"# Gr\xF6\xDFe \xE2\nM 01 # \xFF\x00"[..]),
        [(2, vec![1], vec![])]
    );
    assert_eq!(entries(io::empty()), []);
}

#[test]
fn decode_gives_utf8_whatever_the_first_letter() {
    for text in ["a;b\r\n", "设备表\nvendor;device\n888;1\n"] {
        for bytes in encodings(text)
            .into_iter()
            .chain(encodings(&format!("\u{feff}{text}")))
        {
            assert_eq!(io::read_to_string(decode(&*bytes)).unwrap(), text);
        }
    }
}

#[test]
fn a_malformed_line_gets_its_number_and_cause() {
    for (line, cause) in [
        ("D 01", "expected M at the start, found \"D\""),
        ("M 01 | 02", "expected D after the |, found \"02\""),
        ("M 01 D 02", "\"D\" is not an octet of two hex digits"),
        ("M +1", "\"+1\" is not an octet of two hex digits"),
        ("M 001", "\"001\" is not an octet of two hex digits"),
        ("M 01 | D 0x", "\"0x\" is not an octet of two hex digits"),
        ("M é", "\"é\" is not an octet of two hex digits"),
        ("M | D 01", "the message has no octets"),
        ("M 01 | D 02 | D 03", "more than one |"),
    ] {
        let text = format!("#\r\n{line}\r\nM 05");
        let mut reader = Reader::new(text.as_bytes());
        assert_eq!(
            reader.next().unwrap().unwrap_err().to_string(),
            format!("line 2: {cause}")
        );
        assert_eq!(reader.next().unwrap().unwrap().line, 3);
    }
}

#[test]
fn a_long_line_is_refused_without_reading_it_all() {
    assert_eq!(
        entries(format!("{:MAX_LINE$}\r\n", "M 01").as_bytes()).len(),
        1
    );
    let one_more = format!("{:MAX_LINE$} \n", "M 01");
    assert!(Reader::new(one_more.as_bytes()).next().unwrap().is_err());

    let mut endless = io::repeat(b'#').take(u64::MAX);
    let results = Vec::from_iter(Reader::new(&mut endless));
    assert!(
        matches!(&*results, [Err(e)] if e.line == 1 && matches!(e.kind, ErrorKind::LineTooLong))
    );
    assert!(u64::MAX - endless.limit() < 32 * 1024);
}

#[test]
fn a_failing_input_ends_the_trace() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("broken"))
        }
    }
    let errors = Vec::from_iter(Reader::new(Broken).map(|entry| entry.unwrap_err().to_string()));
    assert_eq!(errors, ["line 1: broken"]);
}

#[test]
fn what_a_monitor_saw_is_written() {
    let sim = Sim::new(1);
    let master = sim.scripted_master();
    let device = sim.add(ScriptedDevice::with_replies(COM2, [([0xA2, 0], [0x49, 6])]));
    let wire = sim.connect(master.port(), device.port(0));
    let monitor = wire.monitor();
    wire.insert(Direction::ToMaster, Frame::new(0x77, COM2));
    sim.run_for(MS);
    wire.inject(Direction::ToDevice, 0, OctetFault::Parity);
    master.transfer(COM2, &[0xA2, 0]);
    master.transfer(COM2, &[0xA2, 0]);

    let mut writer = Writer::new(Vec::new());
    writer.comment("one\rtwo").unwrap();
    assert!(writer.write(&[], &[1]).is_err() && writer.write(&[0; 1400], &[]).is_err());
    monitor
        .take()
        .iter()
        .for_each(|sequence| writer.write_sequence(sequence).unwrap());
    assert_eq!(
        String::from_utf8(writer.finish().unwrap()).unwrap(),
        "# one\n# two\n# unasked: 77\n\
         # frames with a parity or framing error in the next line: 1\n\
         M a2 00 | D\nM a2 00 | D 49 06\n"
    );
}
