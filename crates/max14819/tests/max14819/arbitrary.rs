//! Any calls, with any bytes on MISO: no panic, and every run of polls ends.

use std::cell::RefCell;
use std::rc::Rc;

use embedded_hal::digital::{self, InputPin};
use embedded_hal::spi::{ErrorKind, ErrorType, Operation, SpiDevice};
use max14819::blocking::Max14819;
use max14819::phy::blocking::MasterPhy;
use max14819::phy::{Instant, MSequence, Mc, Message, Pace, PortMode, Rate};
use max14819::register::{ChanStat, CqCtrl, Interrupt, MsgCtrl, Register};
use max14819::{Config, Keep, PortConfig};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::sensor::every;

/// Answers with noise, but reads back what was written often enough for the driver to go on.
#[derive(Clone, Default)]
struct Liar(Rc<RefCell<State>>);

#[derive(Default)]
struct State {
    noise: Vec<u8>,
    registers: [u8; 32],
    /// Of 256 bytes, so many are noise.
    lies: u8,
}

impl State {
    fn noise(&mut self) -> u8 {
        self.noise.rotate_left(1);
        self.noise[0]
    }
}

impl ErrorType for Liar {
    type Error = ErrorKind;
}

impl SpiDevice for Liar {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        let state = &mut *self.0.borrow_mut();
        let bytes = match operations {
            [Operation::TransferInPlace(bytes)] => &mut **bytes,
            [Operation::Write(bytes)] => &mut bytes.to_vec(),
            _ => panic!("an operation of another shape"),
        };
        let (address, len) = (usize::from(bytes[0] & 31), bytes.len());
        if bytes[0] < 0x80 && len == 2 {
            state.registers[address] = bytes[1];
        }
        for (position, byte) in bytes.iter_mut().enumerate() {
            let lie = position == 0 || state.noise() < state.lies;
            *byte = match (address, position) {
                _ if lie => state.noise(),
                (0 | 1, 1) => len as u8 - 2,
                (0 | 1 | 6 | 7, _) => state.noise(),
                _ => state.registers[(address + position - 1) % 32],
            };
        }
        if state.noise() < state.lies / 8 {
            Err(ErrorKind::Other)
        } else {
            Ok(())
        }
    }
}

impl digital::ErrorType for Liar {
    type Error = digital::ErrorKind;
}

impl InputPin for Liar {
    fn is_low(&mut self) -> Result<bool, Self::Error> {
        Ok(self.0.borrow_mut().noise() & 1 == 0)
    }

    fn is_high(&mut self) -> Result<bool, Self::Error> {
        self.is_low().map(|low| !low)
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(14819),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nothing_panics_or_hangs(
        noise in prop::collection::vec(any::<u8>(), 1..64),
        lies in prop_oneof![Just(0), 0..16_u8, any::<u8>()],
        calls in prop::collection::vec((0..24_u8, 0..3_u8, any::<u8>(), 0..32_u32), 0..200),
    ) {
        let liar = Liar::default();
        liar.0.borrow_mut().noise = noise;
        let config = Config::new().with_all_ports(PortConfig::new().with_keep(Keep::WithOutputs));
        let mut driver = Max14819::new(liar.clone(), liar.clone(), &config).unwrap();
        liar.0.borrow_mut().lies = lies;
        let mut now = Instant::from_us(u32::MAX - 5_000);
        for (call, port, value, scale) in calls {
            let sequence = [MSequence::TYPE_2_2, MSequence::type_2_v(32, 32, 32).unwrap()];
            let mut buffer = [0; 66];
            let mc = Mc(if value < 200 { 0xF1 } else { value << 2 });
            let message = Message::seal(&mut buffer, sequence[usize::from(value > 240)], mc).unwrap();
            let modes = [PortMode::Off, PortMode::DigitalInput, PortMode::DigitalOutput(true)];
            let _ = match call {
                0 => driver.set_mode(port, modes[usize::from(value) % 3]).is_ok(),
                1 | 2 => driver.set_mode(port, PortMode::IoLink).is_ok(),
                3 => driver.set_supply(port, value < 200).is_ok(),
                4 => driver.wake_up(port).is_ok(),
                5 | 6 => driver.set_rate(port, Rate::ALL[usize::from(value) % 3]).is_ok(),
                7 => driver.arm(port, value % 17).is_ok(),
                8 => driver.set_pin_mode(port).is_ok(),
                9 => driver.read::<Interrupt>().is_ok(),
                10 => match value % 3 {
                    0 => driver.write_port(port, ChanStat::from_raw(value)).is_ok(),
                    1 => driver.write_port(port, CqCtrl::from_raw(value)).is_ok(),
                    _ => driver.write_port(port, MsgCtrl::from_raw(value)).is_ok(),
                },
                11 => driver.send(port, message, Pace::Once).is_ok(),
                _ => driver.send(port, message, every(400)).is_ok(),
            };
            now = now.after_us(u32::from(value) << if scale < 26 { scale % 4 } else { scale - 6 });
            let events = (0..100).take_while(|_| matches!(driver.poll(now), Ok(Some(_)))).count();
            prop_assert!(events < 100);
            prop_assert!((1..=2_000_000).contains(&now.us_until(driver.deadline())));
        }
    }
}
