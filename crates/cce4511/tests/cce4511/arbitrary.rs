//! Arbitrary calls while the chip answers with arbitrary bytes: no panic, and no endless poll.

use cce4511::Config;
use cce4511::blocking::Cce4511;
use cce4511::phy::blocking::MasterPhy;
use cce4511::phy::{CycleTime, Instant, MSequence, Mc, Message, NoPin, Pace, PortMode, Rate};
use cce4511::register::{Cfg1, Cfg3, IntSrcFh, Register};
use embedded_hal::spi::{ErrorKind, ErrorType, Operation, SpiDevice};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Noise, but for a CFG that is mostly right, so that the driver believes the rest.
struct Noise {
    octets: std::iter::Cycle<std::vec::IntoIter<u8>>,
    transactions: u32,
}

impl ErrorType for Noise {
    type Error = ErrorKind;
}

impl SpiDevice for Noise {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        self.transactions += 1;
        assert!(self.transactions < 20_000, "a call does not end");
        let [Operation::TransferInPlace(octets)] = operations else {
            panic!("{operations:?}");
        };
        assert!(octets.len() >= 3);
        let reads_cfg = octets.ends_with(&[0x07, 0x09, 0]);
        let sets_up = octets.starts_with(&[0x07, 0x09, 0, 0x07]);
        octets.fill_with(|| self.octets.next().unwrap());
        match self.octets.next().unwrap() {
            0 if self.transactions > 8 => return Err(ErrorKind::Other),
            1 if self.transactions > 8 => {}
            _ if sets_up => octets.fill(0xA3),
            _ if reads_cfg => *octets.last_mut().unwrap() = 0xA3,
            _ => {}
        }
        Ok(())
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4511),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_miso_and_any_calls(
        miso in vec(prop_oneof![any::<u8>(), Just(0x55), Just(0x21), Just(0x7E)], 1..300),
        calls in vec((0..12_u8, 0..5_u8, any::<u8>(), any::<u32>()), 0..200),
    ) {
        let spi = Noise { octets: miso.into_iter().cycle(), transactions: 0 };
        let mut chip = Cce4511::new(spi, NoPin, &Config::new()).unwrap();
        let mut now = Instant::from_us(0);
        for (call, port, value, time) in calls {
            let size = usize::from(value % 32) + 1;
            let sequence = MSequence::type_2_v([1, 32][size % 2], size, size).unwrap();
            let mut buffer = [0; 66];
            let message = Message::seal(&mut buffer, sequence, Mc(time as u8)).unwrap();
            let pace = CycleTime::from_octet(value & 0x87).map_or(Pace::Once, Pace::Cyclic);
            match call {
                0 => _ = chip.set_mode(port, PortMode::DigitalInput),
                1 => _ = chip.set_supply(port, value > 99),
                2 | 3 => _ = chip.set_mode(port, PortMode::IoLink).and(chip.wake_up(port)),
                4 => _ = chip.wake_up_after_ready_pulse(port),
                5 => _ = (chip.uart_read(port), chip.set_uart_mode(port, Rate::Com1)),
                6 => _ = chip.write_port(port, Cfg1::from_raw(value)),
                7 => _ = chip.write_port(port, Cfg3::from_raw(value)),
                8 => _ = chip.read_port::<IntSrcFh>(port),
                _ => now = now.after_us(time >> (value % 32)),
            }
            let mut events = 0;
            while let Ok(Some((port, _))) = chip.poll(now) {
                _ = chip.send(port, message, pace);
                events += 1;
                prop_assert!(events < 100);
            }
            prop_assert!((1..=500_000).contains(&now.us_until(chip.deadline())));
        }
    }
}
