//! Whatever MISO carries, no call panics and each run of polls ends.

use std::convert::Infallible;

use cce4510::Config;
use cce4510::blocking::{Cce4510, Cce4510Device};
use cce4510::phy::blocking::{DevicePhy, MasterPhy};
use cce4510::phy::{
    CycleTime, DeviceEvent, Instant, MSequence, MasterEvent, Mc, Message, NoPin, Pace, PortMode,
    Rate, SioOutput,
};
use embedded_hal::digital::{self, InputPin};
use embedded_hal::spi::{self, ErrorKind, Operation, SpiDevice};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Answers with `noise`, but mostly keeps the sentinel, so that the driver goes on listening.
struct Noise {
    noise: std::iter::Cycle<std::vec::IntoIter<u8>>,
    calls: usize,
}

impl Noise {
    fn new(noise: Vec<u8>) -> Self {
        Self {
            noise: noise.into_iter().cycle(),
            calls: 0,
        }
    }
}

impl spi::ErrorType for Noise {
    type Error = ErrorKind;
}

impl SpiDevice for Noise {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        self.calls += 1;
        let luck = if self.calls > 40 {
            self.noise.next().unwrap()
        } else {
            u8::MAX
        };
        if let [Operation::TransferInPlace(bytes)] = operations {
            let sentinel = bytes[0] == 0x61 && luck > 16;
            bytes.fill_with(|| self.noise.next().unwrap());
            if sentinel {
                bytes[1] = 32;
            }
        }
        if luck == 7 {
            Err(ErrorKind::Other)
        } else {
            Ok(())
        }
    }
}

struct Stuck;

impl digital::ErrorType for Stuck {
    type Error = Infallible;
}

impl InputPin for Stuck {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(false)
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(true)
    }
}

fn noise() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(
        prop_oneof![any::<u8>(), 0..6_u8, Just(0x55), Just(0x64)],
        50..300,
    )
}

fn sequence(choice: u8) -> MSequence {
    [
        MSequence::TYPE_0,
        MSequence::TYPE_1_1,
        MSequence::TYPE_2_2,
        MSequence::type_2_v(32, 32, 32).unwrap(),
    ][usize::from(choice % 4)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4510),
        failure_persistence: None,
        cases: 128,
        ..Default::default()
    })]

    #[test]
    fn master(noise in noise(), steps in prop::collection::vec(any::<(u8, u8, u16)>(), 100)) {
        let mut driver = Cce4510::new(Noise::new(noise), Stuck, &Config::new()).unwrap();
        let mut now = Instant::from_us(u32::MAX - 100_000);
        let mut reply_len = [0; 3];
        for (action, value, us) in steps {
            let (port, mut buffer) = (value % 3, [0; 66]);
            let message = Message::build(&mut buffer, sequence(value / 3), Mc(value), &[], &[]).unwrap();
            let _ = match action % 16 {
                0 => driver.set_mode(port, PortMode::DigitalInput),
                1 => driver.set_supply(port, us % 2 == 0),
                2..=4 => driver.set_mode(port, PortMode::IoLink).and_then(|()| driver.wake_up(port)),
                _ => driver
                    .send(port, message, Pace::Cyclic(CycleTime::MIN))
                    .map(|()| reply_len[usize::from(port)] = message.reply_len()),
            };
            now = now.after_us(us.into());
            let mut polls = 0;
            while let Ok(Some((port, event))) = driver.poll(now) {
                if let MasterEvent::Reply(reply) = event {
                    prop_assert_eq!(reply.octets().len(), reply_len[usize::from(port)]);
                }
                polls += 1;
                prop_assert!(polls < 40);
            }
        }
    }

    #[test]
    fn device(noise in noise(), steps in prop::collection::vec(any::<(u8, u16)>(), 100)) {
        let mut driver = Cce4510Device::new(Noise::new(noise), NoPin, &Config::new()).unwrap();
        let mut now = Instant::from_us(u32::MAX - 100_000);
        for (action, us) in steps {
            match action % 8 {
                0 => driver.enter_sio(),
                1 => driver.set_sio_output([SioOutput::Off, SioOutput::High][usize::from(us % 2)]),
                _ => driver.configure(Rate::Com3, sequence(action / 8)).unwrap(),
            }
            now = now.after_us(us.into());
            let mut polls = 0;
            while let Ok(Some(event)) = driver.poll(now) {
                if let DeviceEvent::Message(message) = event {
                    let reply = vec![0; message.reply_len()];
                    let _ = driver.reply(&reply);
                }
                polls += 1;
                prop_assert!(polls < 40);
            }
        }
    }
}
