//! SPI traffic in OPERATE, as the models count it.

use iolink::phy::{Mc, Rate};
use iolink_sim::{Chip, SpiCount};
use testbed::{Bench, DeviceChip, Flavor, Link, MasterChip, Shape};

use crate::support::{all, flawless, run_flawlessly};

const CYCLES: u64 = 100;
/// What an idle cycle sends.
const IDLE: Mc = Mc(0xF1);

/// Shapes that fit the 15-octet buffer of the L6364 and HMT7748, with output data.
fn short_shapes() -> impl Iterator<Item = (Shape, Flavor)> {
    let shapes = [
        Shape {
            min_cycle_us: 400,
            ..Shape::new(Rate::Com3, 0x01, 8, 8)
        },
        Shape {
            min_cycle_us: 5_000,
            ..Shape::new(Rate::Com2, 0x1B, 32, 16)
        },
    ];
    shapes
        .into_iter()
        .flat_map(|shape| Flavor::ALL.map(|flavor| (shape, flavor)))
}

/// The octets of an idle message and its reply.
fn octets(shape: &Shape) -> u64 {
    let sequence = shape.sequence().unwrap();
    (sequence.message_len(IDLE) + sequence.reply_len(IDLE)) as u64
}

/// A chip's traffic in [`CYCLES`] cycles of a link that has settled.
fn measure(link: &Link, chip: &Chip) -> Result<SpiCount, String> {
    run_flawlessly(link, 20)?;
    let start = chip.spi_count();
    run_flawlessly(link, CYCLES as u32)?;
    Ok(chip.spi_count() - start)
}

fn within(count: SpiCount, transactions: u64, bytes: u64) -> Result<(), String> {
    let fits = count.transactions <= transactions && count.bytes <= bytes;
    (fits.then_some(())).ok_or(format!(
        "{count:?} is over {transactions} transactions or {bytes} bytes"
    ))
}

fn link(master: MasterChip, device: DeviceChip, (shape, flavor): &(Shape, Flavor)) -> Link {
    Bench::new(0)
        .with_flavor(*flavor)
        .link(master, device, shape)
        .unwrap()
}

#[test]
fn a_max14819_cycle_takes_two_transactions_and_five_bytes_beside_its_octets() {
    let long = (Shape::new(Rate::Com3, 0x2D, 256, 256), Flavor::Blocking);
    all(short_shapes().chain([long]), |case| {
        let link = link(MasterChip::Max14819, DeviceChip::Cce4510, case);
        within(
            measure(&link, &link.master.chips[0])?,
            2 * CYCLES,
            (octets(&case.0) + 5) * CYCLES,
        )
    });
}

#[test]
fn a_max14819_cycle_of_a_sensor_takes_one_transaction() {
    // By default the chip repeats only messages without output data.
    all(short_shapes(), |&(shape, flavor)| {
        let sensor = (
            Shape {
                pd_out_bits: 0,
                ..shape
            },
            flavor,
        );
        let link = link(MasterChip::Max14819, DeviceChip::L6364, &sensor);
        // Every 16th cycle the driver checks that it is not a reply behind.
        let checks = CYCLES.div_ceil(16);
        within(
            measure(&link, &link.master.chips[0])?,
            CYCLES + checks,
            u64::MAX,
        )
    });
}

#[test]
fn a_cce4511_cycle_of_four_ports_takes_two_chip_selects() {
    all(short_shapes(), |(shape, flavor)| {
        let bench = Bench::new(0).with_flavor(*flavor);
        let master = bench.master(MasterChip::Cce4511, 1);
        let links = [0, 1, 2, 3].map(|port| {
            bench
                .attach(&master, port, DeviceChip::L6364, shape)
                .unwrap()
        });
        // The ports come into phase by 3 % of a cycle at a time.
        links.iter().try_for_each(|link| run_flawlessly(link, 10))?;
        within(measure(&links[0], &master.chips[0])?, 2 * CYCLES, u64::MAX)?;
        links.iter().try_for_each(flawless)
    });
}

#[test]
fn a_cce4510_master_writes_acknowledges_counts_and_reads() {
    all(short_shapes(), |case| {
        let link = link(MasterChip::Cce4510, DeviceChip::L6364, case);
        within(
            measure(&link, &link.master.chips[0])?,
            4 * CYCLES,
            (octets(&case.0) + 6) * CYCLES,
        )
    });
}

#[test]
fn a_device_exchange_takes_few_transactions() {
    let limits = [
        (DeviceChip::L6364, 2),
        (DeviceChip::Hmt7748, 3),
        (DeviceChip::Cce4510, 4),
    ];
    let cases = limits
        .into_iter()
        .flat_map(|limit| short_shapes().map(move |case| (limit, case)));
    all(cases, |((device, transactions), case)| {
        let link = link(MasterChip::Max14819, *device, case);
        within(
            measure(&link, &link.device.chip)?,
            transactions * CYCLES,
            u64::MAX,
        )
    });
}
