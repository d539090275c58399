//! The master's octets, levels and times (5.3.3, 7.3.2.2). The checksums are worked out from A.1.6.

use embedded_io::ErrorKind;
use iolink_uart::phy::{
    Error, Instant, LineError, MSequence, MasterEvent, Message, NoPin, Pace, PortMode, Rate, Reply,
};
use iolink_uart::{BusError, Config, Pins};

use super::{MasterPhy, flavour::UartMaster, run};
use crate::mock::Op::{self, Baud, DelayNs, Flush, Sent, Supply, Tx, TxEn};
use crate::mock::{Board, Output};

/// As a reply, these two octets would have a sound checksum too.
const PROBE: [u8; 2] = [0xA2, 0x00];
const ANSWER: [u8; 2] = [0x17, 0x1B];

struct Bench {
    phy: UartMaster<Board, Pins<Output, Output, Board, NoPin, Output>, Board>,
    board: Board,
    now: u32,
    /// What the PHY did, and when.
    log: Vec<(u32, Op)>,
}

fn debug(event: MasterEvent<'_>) -> Option<String> {
    Some(format!("{event:?}"))
}

fn failed(cause: LineError) -> Option<String> {
    debug(MasterEvent::Failed(cause))
}

fn answered() -> Option<String> {
    debug(MasterEvent::Reply(Reply::parse(&ANSWER).unwrap()))
}

impl Bench {
    fn waking(echo: bool) -> Self {
        let (board, config) = (Board::default(), Config::new().with_echo(echo));
        let pins = board.pins().with_supply(board.output(Supply));
        let mut phy = UartMaster::new(board.clone(), Board::set_baud, pins, board.clone(), &config);
        phy.set_supply(0, true).unwrap();
        phy.set_mode(0, PortMode::IoLink).unwrap();
        phy.wake_up(0).unwrap();
        Self {
            phy,
            board,
            now: 0,
            log: Vec::new(),
        }
    }

    fn connected(echo: bool) -> Self {
        let mut bench = Self::waking(echo);
        bench.until_sent();
        bench.board.feed(if echo { &PROBE } else { &[] });
        bench.board.feed(&ANSWER);
        assert_eq!(bench.outcome(), debug(MasterEvent::Connected(Rate::Com3)));
        bench
    }

    /// Polls, and goes on to the deadline unless something happened.
    fn step(&mut self) -> Option<String> {
        let event = match run(self.phy.poll(Instant::from_us(self.now))) {
            Ok(event) => event.and_then(|(_, event)| debug(event)),
            Err(error) => Some(format!("{error:?}")),
        };
        self.log
            .extend(self.board.take().into_iter().map(|op| (self.now, op)));
        assert!(self.now < 1_000_000, "no end");
        if event.is_none() {
            self.now = self.phy.deadline().as_us().max(self.now + 1);
        }
        event
    }

    fn outcome(&mut self) -> Option<String> {
        (0..1000).find_map(|_| self.step())
    }

    fn until_sent(&mut self) {
        self.log.clear();
        while self.times(&Flush).is_empty() {
            assert_eq!(self.step(), None);
        }
    }

    fn send(&mut self) {
        let message = Message::parse(&PROBE, MSequence::TYPE_0).unwrap();
        self.phy.send(0, message, Pace::Once).unwrap();
    }

    fn exchange(&mut self, heard: &[u8]) -> Option<String> {
        self.send();
        self.until_sent();
        self.board.feed(heard);
        self.outcome()
    }

    fn times(&self, op: &Op) -> Vec<u32> {
        self.log
            .iter()
            .filter(|entry| entry.1 == *op)
            .map(|entry| entry.0)
            .collect()
    }
}

#[test]
fn the_pulse_opposes_the_line_and_the_probe_follows() {
    for line_high in [false, true] {
        let mut bench = Bench::waking(true);
        bench.board.0.borrow_mut().input_low = line_high;
        bench.until_sent();
        let ops: Vec<Op> = bench.log.into_iter().map(|entry| entry.1).collect();
        let expected = [
            &[TxEn(false), Tx(true), Baud(230_400), Supply(true)][..],
            &[
                Tx(line_high),
                TxEn(true),
                DelayNs(80_000),
                TxEn(false),
                Tx(true),
            ],
            &[
                Tx(true),
                TxEn(true),
                Sent(PROBE.to_vec()),
                Flush,
                TxEn(false),
                Tx(true),
            ],
        ];
        assert_eq!(ops, expected.concat());
    }
}

#[test]
fn a_wake_up_of_nothing_keeps_the_times_of_the_standard() {
    let mut bench = Bench::waking(false);
    assert_eq!(bench.outcome(), debug(MasterEvent::NoDevice));
    let (pulses, probes) = (
        bench.times(&DelayNs(80_000)),
        bench.times(&Sent(PROBE.to_vec())),
    );
    assert_eq!((pulses.len(), probes.len()), (3, 9));
    assert!(
        pulses
            .windows(2)
            .all(|pair| (30_000..=50_000).contains(&(pair[1] - pair[0])))
    );
    for (pulse, probes) in pulses.iter().zip(probes.chunks(3)) {
        let mut free = f64::from(pulse + 500);
        for (&probe, baud) in probes.iter().zip([230_400, 38_400, 4_800]) {
            let bit = 1e6 / f64::from(baud);
            let t_dmt = (f64::from(probe) - free) / bit;
            assert!(
                (27.0..=37.0).contains(&t_dmt),
                "{t_dmt} bit times at {baud}"
            );
            let rate = bench
                .log
                .iter()
                .rfind(|(at, op)| *at <= probe && matches!(op, Baud(_)));
            assert_eq!(rate.unwrap().1, Baud(baud));
            free = f64::from(probe) + 22.0 * bit;
        }
    }
}

#[test]
fn an_echo_is_never_the_reply() {
    let mut bench = Bench::connected(true);
    assert_eq!(bench.exchange(&PROBE), failed(LineError::NoReply));
    assert_eq!(bench.exchange(&[]), failed(LineError::Transmit));
    assert_eq!(
        bench.exchange(&[0xA2, 0x01, 0x17, 0x1B]),
        failed(LineError::Transmit)
    );
    assert_eq!(
        bench.exchange(&[0x55, 0x55, 0xA2, 0x00]),
        failed(LineError::Transmit)
    );
    assert_eq!(bench.exchange(&[0xA2, 0x00, 0x17, 0x1B]), answered());
}

#[test]
fn an_echo_that_was_not_announced_is_dropped_at_the_last_stop_bit() {
    let mut bench = Bench::waking(false);
    while bench.times(&Baud(38_400)).is_empty()
        || bench.log.last().unwrap().1 != Sent(PROBE.to_vec())
    {
        assert_eq!(bench.step(), None);
    }
    bench.board.feed(&PROBE);
    assert_eq!(bench.outcome(), debug(MasterEvent::NoDevice));
}

#[test]
fn a_bad_reply_names_its_cause() {
    let mut bench = Bench::connected(false);
    assert_eq!(bench.exchange(&[0x17]), failed(LineError::Length));
    assert_eq!(
        bench.exchange(&[0x17, 0x1B, 0x00]),
        failed(LineError::Length)
    );
    assert_eq!(bench.exchange(&[0x16, 0x1B]), failed(LineError::Checksum));
    bench.send();
    bench.until_sent();
    bench
        .board
        .0
        .borrow_mut()
        .incoming
        .extend([None, Some(0x1B)]);
    assert_eq!(bench.outcome(), failed(LineError::Corrupt));
    assert_eq!(bench.exchange(&ANSWER), answered());
}

#[test]
fn a_late_reply_is_not_the_next() {
    let mut bench = Bench::connected(false);
    assert_eq!(bench.exchange(&[]), failed(LineError::NoReply));
    bench.board.feed(&ANSWER);
    assert_eq!(bench.exchange(&[]), failed(LineError::NoReply));
}

#[test]
fn a_babbler_is_not_talked_over_and_does_not_hold_the_outcome_back() {
    let mut bench = Bench::connected(false);
    bench.log.clear();
    bench.send();
    let outcome = (0..100).find_map(|_| {
        bench.board.feed(&[0x55]);
        bench.step()
    });
    assert_eq!((outcome, bench.log), (failed(LineError::Length), vec![]));
}

#[test]
fn a_uart_that_cannot_send_loses_the_message_and_releases_the_line() {
    for result in [Ok(0), Err(ErrorKind::Other)] {
        let mut bench = Bench::connected(true);
        bench.board.0.borrow_mut().write_result = Some(result);
        bench.send();
        if let Err(error) = result {
            let error = Error::Bus(BusError::<_, ()>::Uart(error));
            assert_eq!(bench.outcome(), Some(format!("{error:?}")));
        }
        assert_eq!(bench.outcome(), failed(LineError::Lost));
        assert_eq!(bench.log.iter().rev().nth(1).unwrap().1, TxEn(false));
    }
}

#[test]
fn a_request_has_an_outcome_even_with_dead_pins() {
    let mut bench = Bench::waking(true);
    bench.board.0.borrow_mut().pins_fail = true;
    assert_eq!(bench.outcome().unwrap(), "Pin");
    assert_eq!(bench.outcome(), debug(MasterEvent::NoDevice));
}
