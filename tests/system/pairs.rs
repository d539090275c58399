//! Every master with every device.

use iolink::device::{ConfigError, Description, Device};
use iolink::phy::{MSequence, Rate, Refusal, Revision};
use iolink_sim::Sim;
use testbed::phy::blocking::AnyDevice;
use testbed::{Bench, DeviceChip, Flavor, Shape, pairs};

use crate::support::{all, run_flawlessly};

/// A shape for each row of Tables A.9 and A.10, with the sequence that the table gives.
fn shapes(rate: Rate) -> Vec<(Shape, MSequence)> {
    let v = |od, pd_in, pd_out| MSequence::type_2_v(od, pd_in, pd_out).unwrap();
    let new = |capability, pd_in, pd_out| Shape::new(rate, capability, pd_in, pd_out);
    let old = |capability, pd_in, pd_out| Shape {
        revision: Revision::V1_0,
        ..new(capability, pd_in, pd_out)
    };
    vec![
        (new(0x00, 0, 0), MSequence::TYPE_0),
        (new(0x13, 0, 0), MSequence::TYPE_1_2),
        (new(0x2D, 0, 0), MSequence::TYPE_1_V8),
        (new(0x3F, 0, 0), MSequence::TYPE_1_V32),
        (new(0x01, 1, 0), MSequence::TYPE_2_1),
        (new(0x21, 16, 0), MSequence::TYPE_2_2),
        (new(0x11, 0, 8), MSequence::TYPE_2_3),
        (new(0x01, 0, 12), MSequence::TYPE_2_4),
        (new(0x31, 8, 8), MSequence::TYPE_2_5),
        (new(0x01, 16, 16), v(1, 2, 2)),
        (new(0x09, 24, 8), v(1, 3, 1)),
        (new(0x1B, 80, 56), v(2, 10, 7)),
        (new(0x2D, 256, 0), v(8, 32, 0)),
        (new(0x1B, 0, 256), v(2, 0, 32)),
        (new(0x3F, 256, 256), v(32, 32, 32)),
        (old(0x01, 16, 0), MSequence::TYPE_2_2),
        (old(0x01, 24, 16), MSequence::TYPE_1_1),
        (old(0x00, 256, 256), MSequence::TYPE_1_1),
    ]
}

fn every_shape_operates(bench: impl Fn(u64) -> Bench) {
    let cases = pairs().flat_map(|(master, device)| {
        (device.rates().flat_map(shapes)).map(move |shape| (master, device, shape))
    });
    all(
        (0..).zip(cases),
        |&(seed, (master, device, (shape, sequence)))| {
            assert_eq!(shape.sequence(), Ok(sequence));
            let link = bench(seed).link(master, device, &shape).unwrap();
            run_flawlessly(&link, if sequence.is_interleaved() { 8 } else { 20 })?;
            assert_eq!(link.port.status().rate, Some(shape.rate));
            // The master has filled in its cycle time.
            assert_eq!(
                link.port.identity().unwrap().0[2..],
                shape.page().unwrap().0[2..]
            );
            Ok(())
        },
    );
}

#[test]
fn every_shape_operates_at_every_rate_blocking() {
    every_shape_operates(Bench::new);
}

#[test]
fn every_shape_operates_at_every_rate_async_under_drawn_readings() {
    every_shape_operates(|seed| {
        Bench::new(seed)
            .with_flavor(Flavor::Async)
            .with_drawn_readings()
    });
}

#[test]
fn a_cycle_that_a_slow_reply_just_overruns_loses_no_message() {
    // 18 octets take 5.16 ms, and 5.51 ms with the gaps of the single-octet mode.
    let shape = Shape {
        min_cycle_us: 5_500,
        ..Shape::new(Rate::Com2, 0x1B, 72, 32)
    };
    let cases = pairs().flat_map(|pair| (0..4).map(move |seed| (pair, seed)));
    all(cases, |&((master, device), seed)| {
        let bench = Bench::new(seed).with_drawn_readings();
        run_flawlessly(&bench.link(master, device, &shape).unwrap(), 30)
    });
}

#[test]
fn com1_is_refused_by_the_drivers_of_chips_that_lack_it() {
    for chip in [DeviceChip::L6364, DeviceChip::Hmt7748] {
        let sim = Sim::new(0);
        let model = chip.add(&sim, None);
        let phy = AnyDevice::new(chip, model.spi(), model.irq()).unwrap();
        let description = Description::new(Shape::default().page().unwrap(), Rate::Com1);
        let error = Device::new(phy, &description).unwrap_err();
        assert_eq!(error, ConfigError::Refused(Refusal::UnsupportedRate));
    }
}
