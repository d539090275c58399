//! Arbitrary MISO bytes, bus errors, calls and times.

use std::cell::Cell;
use std::rc::Rc;

use embedded_hal::spi::{ErrorKind, ErrorType, Operation};
use iolink_phy::{DeviceEvent, Instant, MSequence, Message, NoPin, Rate, SioOutput};
use l6364_core::{Led, PinMode};
use proptest::prelude::*;
use proptest::test_runner::{Config as Cases, RngSeed};

use super::{Config, DevicePhy, Driver, finish, register};
use crate::octets::{self, type_2};

/// A sound chip until there is noise to play, in a loop.
struct Noise {
    bytes: Vec<u8>,
    position: Rc<Cell<Option<usize>>>,
}

impl ErrorType for Noise {
    type Error = ErrorKind;
}

impl embedded_hal::spi::SpiDevice for Noise {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        let read = operations.iter_mut().find_map(|operation| match operation {
            Operation::TransferInPlace(bytes) => Some(bytes),
            _ => None,
        });
        let bytes = read.expect("every transaction reads the status");
        let Some(start) = self.position.get() else {
            bytes.fill(0x80);
            return Ok(());
        };
        self.position.set(Some(start + 1));
        let noise = self.bytes.iter().cycle().skip(start * 4 % self.bytes.len());
        iolink_phy::driver::copy(bytes, &noise.take(bytes.len()).copied().collect::<Vec<_>>());
        match bytes[0] {
            0x01..0x20 => Err(ErrorKind::Other),
            _ => Ok(()),
        }
    }
}

impl embedded_hal_async::spi::SpiDevice for Noise {
    async fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        embedded_hal::spi::SpiDevice::transaction(self, operations)
    }
}

/// Mostly what gets a driver somewhere: a message, one octet of one, or an answer to a probe.
fn transaction() -> impl Strategy<Value = [u8; 4]> {
    prop_oneof![
        any::<[u8; 4]>(),
        Just([0xC4, 0xA2, 0x00, 0x00]),
        Just([0xC4, 0xF1, 0x94, 0x00]),
        Just([0xC4, 0x94, 0x00, 0x00]),
        Just([0x80; 4]),
    ]
}

proptest! {
    #![proptest_config(Cases { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Cases::with_cases(150) })]

    #[test]
    fn nothing_panics_or_runs_on(
        noise in prop::collection::vec(transaction(), 1..40),
        calls in prop::collection::vec((0..12, any::<u32>()), 0..60),
    ) {
        let position = Rc::new(Cell::new(None));
        let spi = Noise { bytes: noise.concat(), position: position.clone() };
        let mut phy = finish(Driver::new(spi, NoPin, &const { Config::new() })).unwrap();
        position.set(Some(0));
        let mut now = Instant::from_us(0);
        let sequences = [MSequence::TYPE_0, MSequence::TYPE_2_2, type_2(32, 32, 32), type_2(32, 1, 0)];
        for (call, value) in calls {
            let pick = value as usize;
            match call {
                0..3 => drop(phy.configure(Rate::ALL[pick % 3], sequences[pick % 4])),
                3 => phy.set_sio_output([SioOutput::Off, SioOutput::High][pick % 2]),
                4 => phy.enter_sio(),
                5 => drop(finish(phy.reply(&octets::answer(pick % 80)))),
                6 => drop(phy.set_led(Led::Led1, value % 20 * 500)),
                7 => drop(finish(phy.set_pin_mode([PinMode::Off, PinMode::Receive][pick % 2]))),
                8 => drop(finish(phy.write(register::Cctl::default().with_sgl(pick & 1 == 0)))),
                9 => now = Instant::from_us(value),
                _ => now = now.after_us(value % 200),
            }
            for polls in 0.. {
                let before = position.get().unwrap();
                match finish(phy.poll(now)) {
                    Ok(None) => break,
                    Ok(Some(DeviceEvent::Message(message))) => {
                        prop_assert!(Message::parse(message.octets(), message.sequence()).is_ok());
                        let answer = octets::answer(message.reply_len());
                        let _ = finish(phy.reply(&answer));
                    }
                    Ok(_) => {}
                    Err(_) => prop_assert_ne!(now.us_until(phy.deadline()), 0),
                }
                prop_assert!(polls < 8 && position.get().unwrap() - before <= 50);
            }
        }
    }
}
