//! The device's octets and levels. The checksums are worked out from A.1.6.

use iolink_uart::phy::{DeviceEvent, Instant, LineError, MSequence, Rate, SioOutput};
use iolink_uart::{Config, Pins};

use super::{DevicePhy, flavour::UartDevice, run};
use crate::mock::Op::{Baud, DelayNs, Flush, Sent, Tx, TxEn};
use crate::mock::{Board, Output};

type Phy = UartDevice<Board, Pins<Output, Output, Board, Board>, Board>;

const READ: [u8; 2] = [0xA2, 0x00];

fn device() -> (Phy, Board) {
    let board = Board::default();
    let pins = board.pins().with_wake(board.clone());
    let mut phy = UartDevice::new(
        board.clone(),
        Board::set_baud,
        pins,
        board.clone(),
        &Config::new(),
    );
    phy.configure(Rate::Com2, MSequence::TYPE_0).unwrap();
    assert_eq!(poll(&mut phy, 0), None);
    assert_eq!(board.take(), [TxEn(false), Tx(true), Baud(38_400)]);
    (phy, board)
}

fn poll(phy: &mut Phy, us: u32) -> Option<DeviceEvent<'_>> {
    run(phy.poll(Instant::from_us(us))).unwrap()
}

fn hears(phy: &mut Phy, board: &Board, us: u32, octets: &[u8]) {
    board.feed(octets);
    match poll(phy, us) {
        Some(DeviceEvent::Message(message)) => assert_eq!(message.octets(), octets),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_reply_is_sealed_and_the_line_released_at_its_end() {
    let (mut phy, board) = device();
    hears(&mut phy, &board, 1_000, &READ);
    run(phy.reply(&[0x17, 0x00])).unwrap();
    assert_eq!(
        board.take(),
        [
            Tx(true),
            TxEn(true),
            DelayNs(39_000),
            Sent(vec![0x17, 0x1B])
        ]
    );
    // 23.5 bit times are 612 µs, and the deadline is 100 µs before that.
    assert_eq!(poll(&mut phy, 1_000), None);
    assert_eq!((board.take(), phy.deadline().as_us()), (vec![], 1_512));
    assert_eq!(poll(&mut phy, 1_512), None);
    assert_eq!(board.take(), [Flush, TxEn(false), Tx(true)]);
}

#[test]
fn a_reply_that_reads_as_a_message_is_not_taken_for_one() {
    for (stray, echo) in [(&[][..], &READ[..]), (&[0x55, 0x55], &READ), (&[], &[])] {
        let (mut phy, board) = device();
        hears(&mut phy, &board, 0, &READ);
        board.feed(stray);
        run(phy.reply(&READ)).unwrap();
        assert_eq!(poll(&mut phy, 600), None);
        board.feed(echo);
        for us in [620, 900, 1_100] {
            assert_eq!(poll(&mut phy, us), None);
        }
        hears(&mut phy, &board, 2_000, &[0x20, 0x36, 0x95]);
    }
}

#[test]
fn a_wake_up_ends_the_output_once() {
    let (mut phy, board) = device();
    phy.set_sio_output(SioOutput::High);
    assert_eq!(poll(&mut phy, 1), None);
    assert_eq!(board.take(), [Tx(false), TxEn(true)]);
    board.0.borrow_mut().input_low = true;
    assert_eq!(poll(&mut phy, 2), Some(DeviceEvent::WakeUp));
    assert_eq!(poll(&mut phy, 2), None);
    assert_eq!(board.take(), [TxEn(false), Tx(true)]);
    // A pin that is stuck low does not keep the device out of SIO.
    phy.enter_sio();
    assert_eq!(poll(&mut phy, 3), None);
    assert_eq!(board.take(), [Tx(false), TxEn(true)]);
}

#[test]
fn what_follows_a_bad_octet_is_dropped_until_a_pause() {
    let (mut phy, board) = device();
    hears(&mut phy, &board, 0, &READ);
    board.0.borrow_mut().incoming.push_back(None);
    assert_eq!(
        poll(&mut phy, 1_000),
        Some(DeviceEvent::Failed(LineError::Corrupt))
    );
    board.feed(&READ);
    assert_eq!(poll(&mut phy, 1_300), None);
    assert_eq!(poll(&mut phy, 1_800), None);
    board.feed(&[0xA2, 0x00, 0xA2, 0x00]);
    assert_eq!(
        poll(&mut phy, 3_000),
        Some(DeviceEvent::Failed(LineError::Length))
    );
    assert_eq!(poll(&mut phy, 3_500), None);
    hears(&mut phy, &board, 4_000, &READ);
}
