//! Arbitrary calls, octets, failures and times: no panic, no endless poll, no outcome unasked.

use embedded_io::ErrorKind;
use iolink_uart::Config;
use iolink_uart::phy::{
    CycleTime, DeviceEvent, Instant, MSequence, MasterEvent, Message, Pace, PortMode, Rate,
    SioOutput,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::flavour::{UartDevice, UartMaster};
use super::{DevicePhy, MasterPhy, run};
use crate::mock::Board;

/// Does the actions from 8 up, which are the same for both roles.
fn meddle(board: &Board, now: &mut Instant, deadline: Instant, action: u8, value: u32) {
    match action {
        8 => board.feed(&value.to_be_bytes()[..value as usize % 5]),
        9 => board.feed(&[value as u8; 300]),
        10 => board.0.borrow_mut().incoming.push_back(None),
        11 => board.0.borrow_mut().input_low ^= true,
        12 => board.0.borrow_mut().pins_fail = value.is_multiple_of(8),
        13 => {
            let results = [Ok(0), Ok(1), Ok(usize::MAX), Err(ErrorKind::Other)];
            board.0.borrow_mut().write_result = results.get(value as usize % 16).copied();
        }
        14 => *now = now.after_us(value),
        15..24 => board.feed(&[0xA2, 0x00]),
        _ => *now = deadline,
    }
}

fn config(bits: u32) -> Config {
    let [echo, latency, response, gap] = bits.to_be_bytes();
    Config::new()
        .with_echo(echo % 2 == 1)
        .with_latency_us(u16::from(latency) * 257)
        .with_response_allowance_bits(response)
        .with_octet_gap_bits(gap)
}

fn actions() -> impl Strategy<Value = Vec<(u8, u32)>> {
    prop::collection::vec((0..64_u8, any::<u32>()), 0..400)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn master(settings: u32, actions in actions()) {
        let (board, config) = (Board::default(), config(settings));
        let mut phy = UartMaster::new(board.clone(), Board::set_baud, board.pins(), board.clone(), &config);
        let (mut now, mut pending) = (Instant::default(), false);
        let message = Message::parse(&[0xA2, 0x00], MSequence::TYPE_0).unwrap();
        // The steps at the end only wait, so that the last request must have its outcome.
        for (action, value) in actions.into_iter().chain([(63, 0); 150]) {
            match action {
                0 => {
                    let modes = [PortMode::Off, PortMode::DigitalInput, PortMode::DigitalOutput(true)];
                    phy.set_mode(0, *modes.get(value as usize % 12).unwrap_or(&PortMode::IoLink)).unwrap();
                    pending = false;
                }
                1 => phy.set_supply(0, value % 2 == 1).unwrap(),
                2 => pending |= phy.wake_up(0).is_ok(),
                3..8 => {
                    let pace = CycleTime::from_octet(value as u8).map_or(Pace::Once, Pace::Cyclic);
                    pending |= phy.send(0, message, pace).is_ok();
                }
                _ => meddle(&board, &mut now, phy.deadline(), action, value),
            }
            let mut events = 0;
            while let Ok(Some((_, event))) = run(phy.poll(now)) {
                if !matches!(event, MasterEvent::Input(_)) {
                    prop_assert!(std::mem::take(&mut pending), "{event:?} unasked");
                }
                events += 1;
                prop_assert!(events < 3);
            }
            prop_assert!(now.us_until(phy.deadline()) < 200_000);
        }
        prop_assert!(!pending);
    }

    #[test]
    fn device(settings: u32, actions in actions()) {
        let (board, config) = (Board::default(), config(settings));
        let pins = board.pins().with_wake(board.clone());
        let mut phy = UartDevice::new(board.clone(), Board::set_baud, pins, board.clone(), &config);
        let mut now = Instant::default();
        let sequences = [MSequence::TYPE_0, MSequence::TYPE_2_2, MSequence::type_2_v(32, 32, 32).unwrap()];
        for (action, value) in actions {
            let [a, b, ..] = value.to_be_bytes().map(|octet| usize::from(octet % 3));
            match action {
                0..4 => phy.configure(Rate::ALL[a], sequences[b]).unwrap(),
                4 | 5 => phy.set_sio_output([SioOutput::Off, SioOutput::Low, SioOutput::High][a]),
                6 => phy.enter_sio(),
                7 => prop_assert!(run(phy.reply(&[0; 70][..value as usize % 70])).is_err()),
                _ => meddle(&board, &mut now, phy.deadline(), action, value),
            }
            let mut events = 0;
            while let Ok(Some(event)) = run(phy.poll(now)) {
                if let DeviceEvent::Message(message) = event {
                    let reply = vec![0; message.reply_len()];
                    _ = run(phy.reply(&reply));
                }
                events += 1;
                prop_assert!(events < 4);
            }
            prop_assert!(now.us_until(phy.deadline()) < 200_000);
        }
    }
}
