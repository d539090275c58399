//! Byte-exact scripts, worked out from the datasheet. A command byte is read (bit 7), chip address
//! (bits 6 and 5) and register; the first byte on MISO is IRQ, RERRB, RRDYB, RERRA and RRDYA.

use embedded_hal_mock::eh1::spi::{Mock, Transaction};
use iolink_sim::{Clock, Sim};
use max14819::phy::{
    Error, Faults, Instant, LineError, MSequence, MasterEvent, Mc, NoPin, Pace, PortMode, Rate,
    Setting,
};
use max14819::{ClockSource, Config, Drive, Led, PortConfig, Pull, Threshold};

use super::rig::send;
use super::{MasterPhy, Max14819, run};
use crate::sensor::{Seen, every};

/// MOSI and MISO of a transaction.
type Bytes<'a> = (&'a [u8], &'a [u8]);
type Script<'a> = &'a [Bytes<'a>];

fn transaction(mosi: &[u8], miso: &[u8]) -> [Transaction<u8>; 3] {
    let (mosi, mut miso) = (mosi.to_vec(), miso.to_vec());
    miso.resize(mosi.len(), 0);
    let is_message = mosi[0] & 0x9E == 0;
    [
        Transaction::transaction_start(),
        if is_message {
            Transaction::write_vec(mosi)
        } else {
            Transaction::transfer_in_place(mosi, miso)
        },
        Transaction::transaction_end(),
    ]
}

/// What a configuration comes to, in the order of writing; port A's value, then port B's.
struct Image {
    address: u8,
    supply: [u8; 2],
    messages: [u8; 2],
    clock: u8,
    drivers: u8,
    di: [u8; 2],
    delays: [u8; 2],
    leds: u8,
}

const DEFAULT: Image = Image {
    address: 0,
    supply: [0x50; 2],
    messages: [0x16; 2],
    clock: 0xC1,
    drivers: 0x4B,
    di: [0x01; 2],
    delays: [0x23; 2],
    leds: 0,
};

struct Bench {
    driver: Max14819<Mock<u8>>,
    spi: Mock<u8>,
    clock: Clock,
    _sim: Sim,
}

impl Bench {
    /// A chip that has been set up, after its first poll.
    fn with(config: Config, image: &Image) -> Self {
        let chip = image.address << 5;
        let write = |[register, value]: [u8; 2]| transaction(&[chip | register, value], &[]);
        let read = |register: u8, values: &[u8]| {
            let mut mosi = vec![0; 1 + values.len()];
            mosi[0] = 0x80 | chip | register;
            transaction(&mosi, &[&[0], values].concat())
        };
        let pair = |register: u8, [a, b]: [u8; 2]| [[register, a], [register + 1, b]];
        let set_up = [
            [0x03, 0x83],
            [0x0C, 0x80],
            [0x0D, 0x80],
            [0x1D, image.clock],
        ];
        let settings = [
            [[0x1C, image.drivers], [0x0E, image.leds]],
            pair(0x18, image.supply),
            pair(0x0A, image.messages),
            pair(0x0C, [0; 2]),
            pair(0x1A, image.di),
            pair(0x10, [0x02; 2]),
            pair(0x14, image.delays),
        ];
        let script: Vec<_> = (set_up.into_iter().map(write))
            .chain([read(0x1F, &[0x0A]), read(0x03, &[0x83])])
            .chain([read(0x00, &[0]), read(0x01, &[0])])
            .chain(settings.into_iter().flatten().map(write))
            // The latched flags of L+ are undefined after a reset.
            .chain([read(0x0C, &[0x32]), read(0x0D, &[0x32])])
            .chain([read(0x02, &[0, 0x83]), read(0x0C, &[0x02, 0x02])])
            .chain([read(0x1D, &[image.clock, 0]), read(0x03, &[0x83])])
            .flatten()
            .collect();
        let (spi, sim) = (Mock::new(&script), Sim::new(0));
        let clock = sim.clock();
        let mut driver = run(&clock, Max14819::new(spi.clone(), NoPin, &config)).unwrap();
        assert_eq!(run(&clock, driver.poll(Instant::from_us(0))), Ok(None));
        Self {
            driver,
            spi,
            clock,
            _sim: sim,
        }
    }

    fn new() -> Self {
        Self::with(Config::new(), &DEFAULT)
    }

    fn expect(&mut self, script: Script<'_>) {
        let script: Vec<_> = script
            .iter()
            .flat_map(|(mosi, miso)| transaction(mosi, miso))
            .collect();
        self.spi.update_expectations(&script);
    }

    fn poll(&mut self, us: u32, script: Script<'_>) -> Option<(u8, Seen)> {
        self.expect(script);
        let event = run(&self.clock, self.driver.poll(Instant::from_us(us))).unwrap();
        event.map(|(port, event)| (port, event.into()))
    }

    /// Port A in IO-Link mode at COM2, by way of a single pulse.
    fn connected() -> Self {
        let mut bench = Self::new();
        bench.driver.set_mode(0, PortMode::IoLink).unwrap();
        bench.expect(&[
            (&[0x0C, 0x40], &[]),
            (&[0x10, 0x14], &[]),
            (&[0x06, 0x10], &[]),
        ]);
        run(&bench.clock, bench.driver.wake_up_pulse(0)).unwrap();
        bench.driver.set_rate(0, Rate::Com2).unwrap();
        assert_eq!(
            bench.poll(
                0,
                &[
                    DRAIN,
                    (&[0x06, 0x8C], &[]),
                    NO_ERRORS,
                    NOT_LATE,
                    INTERRUPTS,
                    QUIET
                ]
            ),
            None
        );
        bench
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.spi.done();
        }
    }
}

const INTERRUPTS: Bytes<'_> = (&[0x82, 0, 0], &[0, 0, 0x83]);
const STATUS: Bytes<'_> = (&[0x9D, 0, 0], &[0, 0xC1, 0]);
const NO_ERRORS: Bytes<'_> = (&[0x88, 0], &[]);
const NOT_LATE: Bytes<'_> = (&[0x94, 0], &[0, 0x23]);
const DRAIN: Bytes<'_> = (&[0x80, 0], &[]);
/// With no IRQ pin, each poll that has nothing else to do asks the chip.
const QUIET: Bytes<'_> = (&[0x83, 0], &[0, 0x83]);
const READY: Bytes<'_> = (&[0x83, 0], &[0x11, 0x83]);

/// A read of MinCycleTime, and a device's answer of 2.3 ms.
const PROBE: (MSequence, Mc) = (MSequence::TYPE_0, Mc(0xA2));
const LOAD: Bytes<'_> = (&[0x00, 2, 2, 0xA2, 0x00], &[]);
const FETCH: Bytes<'_> = (&[0x80, 0, 0, 0], &[0x11, 2, 0x17, 0x1B]);
/// The first message of a run at 2.3 ms.
const START: Script<'_> = &[
    (&[0x06, 0x8E], &[]),
    (&[0x12, 0x17], &[]),
    LOAD,
    (&[0x06, 0x83], &[]),
    QUIET,
];

fn answer() -> Option<(u8, Seen)> {
    Some((0, Seen::Reply(vec![0x17, 0x1B])))
}

#[test]
fn every_setting_reaches_its_bits() {
    let a = PortConfig::new()
        .with_supply_retry_ms(4_000)
        .with_supply_dynamic_blanking(true)
        .with_supply_blanking_us(16_500)
        .with_supply_sense_mv(30)
        .with_checksum_insertion(true)
        .with_di_pull(Pull::UpUa(2_000))
        .with_di_filter(true)
        .with_response_allowance_bits(24)
        .with_octet_gap_bits(5)
        .with_error_pin();
    let b = PortConfig::new()
        .with_supply_latch_off()
        .with_supply_blanking_us(165_000)
        .without_supply_current_limit()
        .with_checksum_verification(true)
        .with_di_pull(Pull::None)
        .with_di_threshold(Threshold::Type3)
        .with_response_allowance_bits(9)
        .with_octet_gap_bits(2)
        .with_ready_pin();
    let config = Config::new()
        .with_address(2)
        .with_clock(ClockSource::External)
        .with_undervoltage_mv(9_000)
        .with_cq_current_limit_ma(300)
        .with_cq_blanking_us(5_000)
        .with_cq_retry_ms(200)
        .with_port(0, a)
        .with_port(1, b);
    let image = Image {
        address: 2,
        supply: [0xAC, 0x1A],
        messages: [0x36, 0xD6],
        clock: 0x4E,
        drivers: 0x9D,
        di: [0x0A, 0x04],
        delays: [0x7F, 0x01],
        leds: 0x14,
    };
    Bench::with(config, &image);

    let config = Config::new()
        .with_clock(ClockSource::CrystalHz(7_372_800))
        .with_clock_output(true)
        .without_cq_current_limit()
        .without_cq_retry();
    Bench::with(
        config,
        &Image {
            clock: 0xD5,
            drivers: 0x6A,
            ..DEFAULT
        },
    );
}

#[test]
fn a_bad_setting_is_named_before_any_transaction() {
    let (chip, port) = (Config::new(), PortConfig::new());
    let on_b = |port| chip.with_port(1, port);
    for (config, setting) in [
        (chip.with_address(4), Setting::ChipAddress),
        (
            chip.with_clock(ClockSource::CrystalHz(8_000_000)),
            Setting::Clock,
        ),
        (chip.with_undervoltage_mv(12_000), Setting::Undervoltage),
        (
            chip.with_cq_current_limit_ma(400).with_address(9),
            Setting::CqCurrentLimit,
        ),
        (chip.with_cq_blanking_us(0), Setting::CqBlankingTime),
        (chip.with_cq_retry_ms(75), Setting::CqRetryTime),
        (chip.with_input_interval_us(0), Setting::PollInterval),
        (chip.with_port(2, port), Setting::Port),
        (
            on_b(port.with_response_allowance_bits(8)),
            Setting::ResponseTime,
        ),
        (on_b(port.with_trigger(16)), Setting::Synchronisation),
        (on_b(port.with_octet_gap_bits(6)), Setting::OctetGap),
        (
            on_b(port.with_supply_blanking_us(50_000)),
            Setting::SupplyBlankingTime,
        ),
        (
            on_b(port.with_supply_retry_ms(1_000)),
            Setting::SupplyRetryTime,
        ),
        (
            on_b(port.with_supply_sense_mv(20)),
            Setting::SupplyCurrentLimit,
        ),
        (
            on_b(port.with_cq_pull(Pull::UpUa(1))),
            Setting::InputCurrent,
        ),
        (
            on_b(port.with_di_pull(Pull::DownUa(5_000))),
            Setting::InputCurrent,
        ),
    ] {
        let (mut spi, sim) = (Mock::<u8>::new(&[]), Sim::new(0));
        let result = run(&sim.clock(), Max14819::new(spi.clone(), NoPin, &config));
        assert_eq!(result.err(), Some(Error::Config(setting)));
        spi.done();
    }
}

#[test]
fn a_wake_up_leaves_the_rate_in_every_later_command() {
    let mut bench = Bench::new();
    bench.driver.set_supply(1, true).unwrap();
    bench.driver.set_mode(1, PortMode::IoLink).unwrap();
    bench.driver.wake_up(1).unwrap();
    let errors: Bytes<'_> = (&[0x89, 0], &[0, 0x80]);
    let delay: Bytes<'_> = (&[0x95, 0], &[0, 0x23]);
    let drain: Bytes<'_> = (&[0x81, 0], &[]);
    let masked: Bytes<'_> = (&[0x83, 0], &[0, 0x81]);
    let channels: Bytes<'_> = (&[0x8C, 0, 0], &[0, 0x02, 0x40]);
    let start: Script<'_> = &[
        drain,
        (&[0x07, 0x0C], &[]),
        (&[0x19, 0x51], &[]),
        (&[0x0D, 0x40], &[]),
        (&[0x11, 0x14], &[]),
        errors,
        delay,
        INTERRUPTS,
        (&[0x03, 0x81], &[]),
        (&[0x82, 0, 0], &[0, 0, 0x81]),
        channels,
        STATUS,
        (&[0x07, 0x20], &[]),
        masked,
    ];
    assert_eq!(bench.poll(0, start), None);
    assert_eq!(bench.poll(2_000, &[(&[0x87, 0], &[0, 0x20]), masked]), None);
    let end: Script<'_> = &[
        (&[0x87, 0], &[0, 0x40]),
        drain,
        (&[0x07, 0x4C], &[]),
        (&[0x03, 0x83], &[]),
        errors,
        delay,
        (&[0x82, 0, 0], &[0, 0x60, 0x83]),
        channels,
        STATUS,
    ];
    assert_eq!(
        bench.poll(4_000, end),
        Some((1, Seen::Other(MasterEvent::Connected(Rate::Com1))))
    );
    send(
        &mut bench.driver,
        1,
        (MSequence::TYPE_0, Mc(0x20)),
        0x95,
        Pace::Once,
    )
    .unwrap();
    let script: Script<'_> = &[
        (&[0x01, 1, 3, 0x20, 0x36, 0x95], &[]),
        (&[0x07, 0x41], &[]),
        QUIET,
    ];
    assert_eq!(bench.poll(4_000, script), None);
    let script: Script<'_> = &[
        (&[0x83, 0], &[0x14, 0x83]),
        (&[0x81, 0, 0], &[0x14, 1, 0x2D]),
    ];
    assert_eq!(
        bench.poll(14_000, script),
        Some((1, Seen::Reply(vec![0x2D])))
    );
}

#[test]
fn a_run_starts_the_timer_then_loads_then_keeps() {
    let mut bench = Bench::connected();
    let (mut now, mut fetch) = (0, FETCH);
    for cycle in 0..11 {
        send(&mut bench.driver, 0, PROBE, 0, every(2_300)).unwrap();
        let script: Script<'_> = match cycle {
            0 => START,
            1..8 => &[LOAD],
            8 => &[(&[0x0A, 0x1E], &[]), LOAD],
            _ => &[],
        };
        assert_eq!(bench.poll(now, script), None);
        if cycle == 7 {
            // No reply is there when an exchange that began at the load would be over.
            assert_eq!(bench.poll(now + 1, &[QUIET]), None);
            assert_eq!(bench.poll(now + 1_600, &[QUIET]), None);
        }
        now += if cycle == 0 { 1_200 } else { 2_392 };
        assert_eq!(bench.poll(now, &[READY, fetch]), answer());
        // The chip ignores what follows the command, which is the last reply.
        fetch.0 = &[0x80, 2, 0x17, 0x1B];
    }
    send(
        &mut bench.driver,
        0,
        (PROBE.0, Mc(0x20)),
        0x95,
        every(2_300),
    )
    .unwrap();
    let swap: Script<'_> = &[
        (&[0x06, 0x8E], &[]),
        (&[0x0A, 0x16], &[]),
        (&[0x00, 1, 3, 0x20, 0x36, 0x95], &[]),
    ];
    assert_eq!(bench.poll(now, swap), None);
}

/// Such a reply shows a host so slow that replies to a kept message could pile up unseen.
#[test]
fn a_reply_that_is_there_when_its_watch_ends_puts_off_keeping() {
    let mut bench = Bench::connected();
    let (mut now, mut fetch) = (0, FETCH);
    for cycle in 0..9 {
        send(&mut bench.driver, 0, PROBE, 0, every(2_300)).unwrap();
        let script: Script<'_> = if cycle == 0 { START } else { &[LOAD] };
        assert_eq!(bench.poll(now, script), None);
        if cycle == 7 {
            assert_eq!(bench.poll(now + 1, &[QUIET]), None);
        }
        now += if cycle == 0 { 1_200 } else { 2_392 };
        assert_eq!(bench.poll(now, &[READY, fetch]), answer());
        fetch.0 = &[0x80, 2, 0x17, 0x1B];
    }
}

#[test]
fn a_reply_with_an_error_flag_is_refused_even_if_its_checksum_holds() {
    let mut bench = Bench::connected();
    send(&mut bench.driver, 0, PROBE, 0, Pace::Once).unwrap();
    assert_eq!(bench.poll(0, &[LOAD, (&[0x06, 0x81], &[]), QUIET]), None);
    let script: Script<'_> = &[
        READY,
        (FETCH.0, &[0x13, 2, 0x17, 0x1B]),
        (&[0x84, 0], &[]),
        DRAIN,
        (&[0x06, 0x8C], &[]),
        NO_ERRORS,
        NOT_LATE,
        INTERRUPTS,
    ];
    let lost = Some((0, Seen::failed(LineError::Lost)));
    assert_eq!(bench.poll(1_200, script), lost);
}

#[test]
fn a_reply_that_nobody_asked_for_is_thrown_away() {
    let script: Script<'_> = &[
        READY,
        DRAIN,
        (&[0x06, 0x8C], &[]),
        NO_ERRORS,
        NOT_LATE,
        INTERRUPTS,
    ];
    assert_eq!(Bench::connected().poll(100, script), None);
}

#[test]
fn the_error_flags_name_a_failure() {
    for (level, errors, delay, error) in [
        (0, 0x00, 0xA3, LineError::NoReply),
        (1, 0x04, 0x23, LineError::Length),
        (2, 0x09, 0x23, LineError::Parity),
        (2, 0x02, 0x23, LineError::Framing),
        (2, 0x08, 0x23, LineError::Checksum),
        (0, 0x80, 0xA3, LineError::Transmit),
        (0, 0x20, 0x23, LineError::Transmit),
        (0, 0x10, 0x23, LineError::Transmit),
        (2, 0x00, 0x23, LineError::Corrupt),
    ] {
        let mut bench = Bench::connected();
        send(&mut bench.driver, 0, PROBE, 0, Pace::Once).unwrap();
        assert_eq!(bench.poll(0, &[LOAD, (&[0x06, 0x81], &[]), QUIET]), None);
        let script: Script<'_> = &[
            (&[0x83, 0], &[0x02, 0x83]),
            (&[0x84, 0], &[0x02, level]),
            DRAIN,
            (&[0x06, 0x8C], &[0x02]),
            (&[0x88, 0], &[0x02, errors]),
            (&[0x94, 0], &[0x02, delay]),
            (&[0x82, 0, 0], &[0x02, 0x04, 0x83]),
        ];
        assert_eq!(bench.poll(2_000, script), Some((0, Seen::failed(error))));
    }
}

#[test]
fn a_reply_that_spi_corrupted_fails_its_checksum() {
    let mut bench = Bench::connected();
    send(&mut bench.driver, 0, PROBE, 0, Pace::Once).unwrap();
    assert_eq!(bench.poll(0, &[LOAD, (&[0x06, 0x81], &[]), QUIET]), None);
    let script: Script<'_> = &[READY, (FETCH.0, &[0x11, 2, 0x16, 0x1B])];
    assert_eq!(
        bench.poll(1_200, script),
        Some((0, Seen::failed(LineError::Checksum)))
    );
    assert_eq!(bench.poll(1_200, &[DRAIN, (&[0x06, 0x8C], &[])]), None);
}

#[test]
fn a_trigger_is_assigned_for_one_message() {
    let mut bench = Bench::connected();
    bench.driver.arm(0, 9).unwrap();
    send(&mut bench.driver, 0, PROBE, 0, Pace::Once).unwrap();
    assert_eq!(bench.poll(0, &[(&[0x16, 0x91], &[]), LOAD, QUIET]), None);
    bench.expect(&[(&[0x0F, 0x09], &[])]);
    run(&bench.clock, bench.driver.trigger(9)).unwrap();
    assert_eq!(bench.poll(1_200, &[READY, FETCH]), answer());
    assert_eq!(bench.poll(1_200, &[(&[0x16, 0x00], &[])]), None);
}

#[test]
fn sio_leds_and_pins_set_their_bits() {
    let port = PortConfig::new()
        .with_cq_drive(Drive::Npn)
        .with_cq_pull(Pull::UpUa(2_000))
        .with_cq_threshold(Threshold::Type3)
        .with_cq_filter(true)
        .with_inverted_pins(true);
    let mut bench = Bench::with(Config::new().with_port(1, port), &DEFAULT);
    bench
        .driver
        .set_mode(1, PortMode::DigitalOutput(false))
        .unwrap();
    bench.driver.set_led(1, Led::Led2, true).unwrap();
    let script: Script<'_> = &[
        (&[0x0E, 0x80], &[]),
        (&[0x1B, 0x31], &[]),
        (&[0x11, 0xE9], &[]),
        QUIET,
    ];
    assert_eq!(bench.poll(0, script), None);
    bench.driver.set_pin_mode(1).unwrap();
    let script: Script<'_> = &[
        (&[0x1D, 0x81], &[]),
        (&[0x0B, 0x17], &[]),
        (&[0x1B, 0x01], &[]),
        (&[0x11, 0x15], &[]),
        QUIET,
    ];
    assert_eq!(bench.poll(0, script), None);

    let mut bench = Bench::new();
    bench.driver.set_mode(0, PortMode::DigitalInput).unwrap();
    let script: Script<'_> = &[
        (&[0x1A, 0x11], &[]),
        (&[0x10, 0x16], &[]),
        (&[0x9A, 0], &[0, 0x51]),
    ];
    assert_eq!(
        bench.poll(0, script),
        Some((0, Seen::Other(MasterEvent::Input(true))))
    );
}

#[test]
fn a_status_interrupt_reads_both_ports_and_the_chip() {
    let mut bench = Bench::new();
    let script: Script<'_> = &[
        (&[0x83, 0], &[0x10, 0x83]),
        (&[0x82, 0, 0], &[0x10, 0x80, 0x83]),
        (&[0x8C, 0, 0], &[0, 0x02, 0x2B]),
        (&[0x9D, 0, 0], &[0, 0xC1, 0x22]),
    ];
    let faults = |port, faults| Some((port, Seen::Other(MasterEvent::Faults(faults))));
    let lasting = Faults::CHIP_UNDERVOLTAGE | Faults::CQ_SHORT;
    assert_eq!(bench.poll(9, script), faults(0, Faults::CHIP_UNDERVOLTAGE));
    assert_eq!(
        bench.poll(9, &[]),
        faults(1, lasting | Faults::SUPPLY_OVERCURRENT)
    );
    assert_eq!(bench.poll(9, &[]), faults(1, lasting));
    assert_eq!(bench.poll(9, &[]), None);
}
