//! The value change dump.

use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;

use embedded_hal::spi::SpiDevice;
use iolink_sim::{Frame, US};
use vcd::{Command, Parser, Value};

use super::toy;

#[derive(Clone, Default)]
struct Shared(Rc<RefCell<Vec<u8>>>);

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The changes of one signal, in steps of 100 ns.
fn changes(dump: &[u8], name: &str) -> Vec<(u64, u8)> {
    let mut parser = Parser::new(dump);
    let code = parser
        .parse_header()
        .unwrap()
        .find_var(&["iolink", name])
        .unwrap()
        .code;
    let (mut now, mut changes) = (0, Vec::new());
    for command in parser {
        match command.unwrap() {
            Command::Timestamp(step) => now = step,
            Command::ChangeScalar(id, value) if id == code => {
                changes.push((now, u8::from(value == Value::V1)));
            }
            _ => {}
        }
    }
    changes
}

#[test]
fn line_irq_and_select_are_recorded() {
    let (sim, chip) = toy();
    let master = sim.scripted_master();
    sim.connect(master.port(), chip.port(0));
    let out = Shared::default();
    sim.record_vcd(out.clone()).unwrap();
    sim.run_for(10 * US);
    master.pulse(80 * US);
    sim.run_for(10 * US);
    chip.with(|_, cx| {
        cx.send(0, Frame::new(0x0E, 100_000));
        cx.set_timer(0, 25 * US);
    });
    chip.spi().write(&[0; 2]).unwrap();
    sim.run_for(200 * US);
    sim.finish_vcd().unwrap();

    let dump = out.0.borrow();
    let line = [
        (0, 1),
        (100, 0),
        (900, 1),
        (1000, 0),
        (1200, 1),
        (1500, 0),
        (1900, 1),
    ];
    assert_eq!(changes(&dump, "cq0"), line);
    assert_eq!(changes(&dump, "irq0"), [(0, 1), (1250, 0)]);
    assert_eq!(changes(&dump, "cs0"), [(0, 1), (1001, 0), (1021, 1)]);
}

#[test]
fn a_full_disk_is_reported() {
    let (sim, _chip) = toy();
    sim.record_vcd(io::Cursor::new([0; 16])).unwrap();
    assert_eq!(
        sim.finish_vcd().unwrap_err().kind(),
        io::ErrorKind::WriteZero
    );
}
