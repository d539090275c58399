//! SPI timing, sharing and cancellation.

use embedded_hal::spi::{Operation, SpiDevice};
use embedded_hal_async::spi::SpiDevice as AsyncSpi;
use iolink_sim::fault::drop_at_await;
use iolink_sim::{Sim, SpiCount, ViolationKind};

use super::Seen::{Byte, Deselect, Select};
use super::{Toy, seen, timed, toy};

#[test]
fn bytes_arrive_at_the_clocks_pace_blocking_and_async() {
    for blocking in [true, false] {
        let (sim, chip) = toy();
        let mut spi = sim.spi_bus(4_000_000).device(&chip);
        let (mut read, mut long, mut both) = ([9], [9; 2], [3]);
        let operations = &mut [
            Operation::Write(&[1]),
            Operation::DelayNs(500),
            Operation::Read(&mut read),
            Operation::Transfer(&mut long, &[2]),
            Operation::TransferInPlace(&mut both),
        ];
        if blocking {
            SpiDevice::transaction(&mut spi, operations).unwrap();
        } else {
            sim.block_on(AsyncSpi::transaction(&mut spi, operations))
                .unwrap();
        }
        assert_eq!((read, long, both), ([0xFF], [0xFD, 0xFF], [0xFC]));
        let times = [100, 2_100, 4_600, 6_600, 8_600, 10_600, 10_600];
        let events = [
            Select,
            Byte(1),
            Byte(0),
            Byte(2),
            Byte(0),
            Byte(3),
            Deselect,
        ];
        assert_eq!(timed(&chip), Vec::from_iter(times.into_iter().zip(events)));
        assert_eq!(
            chip.spi_count(),
            SpiCount {
                transactions: 1,
                bytes: 5
            }
        );
    }
}

#[test]
fn too_fast_a_clock_is_a_violation() {
    let (sim, chip) = toy();
    SpiDevice::write(&mut sim.spi_bus(8_000_001).device(&chip), &[0]).unwrap();
    assert_eq!(sim.take_violations()[0].kind, ViolationKind::Spi);
}

#[test]
fn transactions_get_a_shared_bus_in_turn() {
    let sim = Sim::new(1);
    let bus = sim.spi_bus(8_000_000);
    let chips = [(); 3].map(|()| sim.add(Toy::default()));
    let [mut a, mut b, mut c] = chips.each_ref().map(|chip| bus.device(chip));
    sim.spawn(move || [(); 2].map(|()| SpiDevice::write(&mut a, &[0; 2])));
    sim.spawn_async(async move { AsyncSpi::write(&mut b, &[0; 2]).await });
    sim.spawn(move || SpiDevice::write(&mut c, &[0; 2]));
    sim.run_for(20_000);
    let selects = chips.map(|chip| {
        Vec::from_iter(
            timed(&chip)
                .into_iter()
                .filter(|e| e.1 == Select)
                .map(|e| e.0),
        )
    });
    assert_eq!(selects, [vec![100, 6_400], vec![2_200], vec![4_300]]);
}

#[test]
fn on_a_shared_select_only_the_addressed_chip_answers() {
    let sim = Sim::new(1);
    let [a, b, twin] = [1, 2, 2].map(|n| {
        sim.add(Toy {
            address: Some(n),
            ..Toy::default()
        })
    });
    let bus = sim.spi_bus(8_000_000);
    let ask = |chips: &[_], address| {
        let mut bytes = [address, 0x0F];
        SpiDevice::transfer_in_place(&mut bus.shared_select(chips), &mut bytes).unwrap();
        bytes[1]
    };
    assert_eq!(ask(&[&a, &b], 2), 0xF0);
    assert_eq!((a.spi_count().bytes, b.spi_count().bytes), (0, 2));
    assert_eq!(ask(&[&a, &b], 3), 0x00);
    assert_eq!(sim.violations(), []);
    ask(&[&b, &twin], 2);
    assert_eq!(sim.take_violations()[0].message, "two chips drive MISO");
}

#[test]
fn a_dropped_transfer_ends_its_chip_select_there() {
    let (sim, chip) = toy();
    let mut spi = chip.spi();
    let expected: [&[_]; 5] = [
        &[],
        &[Select, Deselect],
        &[Select, Byte(1), Deselect],
        &[Select, Byte(1), Byte(2), Deselect],
        &[Select, Byte(1), Byte(2), Byte(3), Deselect],
    ];
    for (n, expected) in expected.into_iter().enumerate() {
        let result = sim.block_on(drop_at_await(n, AsyncSpi::write(&mut spi, &[1, 2, 3])));
        assert_eq!((result.is_some(), &*seen(&chip)), (n == 4, expected));
    }
}
