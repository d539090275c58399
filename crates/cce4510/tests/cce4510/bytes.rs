//! Byte-exact scripts. A command byte is the address times two, plus one for a read (5.6.2).

use std::cell::Cell;
use std::convert::Infallible;
use std::rc::Rc;

use cce4510::phy::{
    CycleTime, DeviceEvent, Error, Faults, Instant, LineError, MSequence, MasterEvent, Message,
    Pace, PortMode, Rate, Refusal, Reply, Setting, SioOutput,
};
use cce4510::register::{InterruptMode, Register, Trigger, Trsh};
use cce4510::{Config, Drive, LedPattern, PortConfig, Threshold};
use embedded_hal_mock::eh1::spi::{Mock, Transaction};

use super::flavour::{Cce4510, Cce4510Device, broadcast};
use super::{DevicePhy, MasterPhy, bisync, run};

const T0: Instant = Instant::from_us(0xFFFF_FF00);
/// STAT with both gates off and no fault.
const CALM: u8 = 0x64;

/// INTX, asserted for one reading each time the test raises it.
#[derive(Clone, Debug, Default)]
struct Intx(Rc<Cell<bool>>);

impl embedded_hal::digital::ErrorType for Intx {
    type Error = Infallible;
}

impl embedded_hal::digital::InputPin for Intx {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(!self.0.take())
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.take())
    }
}

impl embedded_hal_async::digital::Wait for Intx {
    fn wait_for_high(&mut self) -> impl Future<Output = Result<(), Infallible>> {
        std::future::pending()
    }
    fn wait_for_low(&mut self) -> impl Future<Output = Result<(), Infallible>> {
        std::future::pending()
    }
    fn wait_for_rising_edge(&mut self) -> impl Future<Output = Result<(), Infallible>> {
        std::future::pending()
    }
    fn wait_for_falling_edge(&mut self) -> impl Future<Output = Result<(), Infallible>> {
        std::future::pending()
    }
    fn wait_for_any_edge(&mut self) -> impl Future<Output = Result<(), Infallible>> {
        std::future::pending()
    }
}

type Script = Vec<Transaction<u8>>;

fn select(parts: impl IntoIterator<Item = Transaction<u8>>) -> Script {
    [Transaction::transaction_start()]
        .into_iter()
        .chain(parts)
        .chain([Transaction::transaction_end()])
        .collect()
}

fn write(bytes: &[u8]) -> Script {
    select([Transaction::write_vec(bytes.to_vec())])
}

/// Writes of `(address, value)`.
fn set(registers: &[(u8, u8)]) -> Script {
    registers
        .iter()
        .flat_map(|&(address, value)| {
            select([Transaction::transfer_in_place(
                vec![address * 2, value],
                vec![0x44, 0],
            )])
        })
        .collect()
}

fn get(address: u8, status: u8, value: u8) -> Script {
    select([Transaction::transfer_in_place(
        vec![address * 2 + 1, 0],
        vec![status, value],
    )])
}

/// A read of FHD1. The chip ignores MOSI after the command, where the driver leaves `stale`.
fn drain(status: u8, stale: &[u8], octets: &[u8]) -> Script {
    select([Transaction::transfer_in_place(
        [&[0x55], stale].concat(),
        [&[status], octets].concat(),
    )])
}

fn sentinel() -> Script {
    get(0x30, 0x44, 32)
}

/// The look at the chip that follows new settings.
fn check(status: u8, stat: u8) -> Script {
    [get(0x60, status, stat), get(0x30, status, 32)].concat()
}

/// A new mode is only written when SIO shows that no wake-up runs.
fn set_mode(registers: &[(u8, u8)]) -> Script {
    [get(registers[0].0 + 3, 0x44, 0x0C), set(registers)].concat()
}

/// OVLD, SHRT, SIO, FHC and CFG, with the reset values of all else; then FHC again, with RST.
/// Channel 1 has had its TRSH already.
fn channel(base: u8, [ovld, shrt, sio, fhc, cfg]: [u8; 5]) -> Script {
    let values = [
        (0, 0),
        (1, ovld),
        (2, shrt),
        (3, sio),
        (5, fhc),
        (6, 1),
        (7, 0),
        (8, 0),
        (9, 0),
        (12, 0x1F),
        (13, 0),
        (14, 0),
        (15, cfg),
        (16, 32),
        (5, fhc + 0x80),
    ];
    let mut values = values
        .map(|(offset, value)| (base + offset, value))
        .to_vec();
    values.retain(|(address, _)| *address != 0x30);
    set_mode(&values)
}

/// 60.8 ms of L+ blanking is 33.6 ms + 17 × 1.6 ms. FHC has MAS and CRC.
const MASTER: [u8; 5] = [0x80, 0x91, 0x0C, 0x06, 0x01];
const DEVICE: [u8; 5] = [0x80, 0x91, 0x0C, 0x00, 0x00];

fn settings(first: [u8; 5], second: [u8; 5], [smsk, prot, int]: [u8; 3]) -> Script {
    [
        probe(),
        set(&[(0x61, smsk), (0x63, prot), (0x64, int)]),
        channel(0x20, first),
        channel(0x40, second),
    ]
    .concat()
}

fn probe() -> Script {
    [set(&[(0x30, 32)]), sentinel(), get(0x70, 0x44, 0x21)].concat()
}

struct Bench<D> {
    driver: D,
    spi: Mock<u8>,
    intx: Intx,
}

impl<D> Bench<D> {
    fn expect<const N: usize>(&mut self, scripts: [Script; N]) {
        self.spi.update_expectations(&scripts.concat());
    }

    fn interrupt<const N: usize>(&mut self, scripts: [Script; N]) {
        self.expect(scripts);
        self.intx.0.set(true);
    }
}

impl<D> Drop for Bench<D> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.spi.done();
        }
    }
}

type Master = Bench<Cce4510<Mock<u8>, Intx>>;
type Device = Bench<Cce4510Device<Mock<u8>, Intx>>;

const READ: Message<'static> = match Message::parse(&[0xF1, 0x94], MSequence::TYPE_2_2) {
    Ok(message) => message,
    Err(_) => panic!(),
};
const REPLY: [u8; 4] = [0x00, 0x12, 0x34, 0x3A];

macro_rules! tests {
    ($($name:ident),* $(,)?) => {
        mod run {
            $(#[test]
            #[allow(clippy::unit_arg)]
            fn $name() {
                super::run(super::$name());
            })*
        }
    };
}

tests![
    a_bad_setting_writes_nothing,
    settings_become_register_values,
    a_missing_chip_fails_construction,
    a_cycle_takes_four_transactions,
    only_a_whole_reply_is_read,
    a_wrong_count_leaves_nothing_in_the_buffer,
    a_reset_between_count_and_read_gives_no_reply,
    the_overload_rest_picks_its_factor,
    failures_name_their_cause,
    digital_output_input_and_led,
    a_cut_supply_is_reported_and_retried,
    a_reset_chip_is_configured_again,
    the_uart_sends_and_receives,
    a_device_wakes_and_answers,
    a_device_names_what_is_wrong_with_a_message,
    a_device_gives_up_a_message_that_stops_short,
    a_device_looks_again_at_a_message_that_is_coming_in,
    a_device_keeps_its_mode_when_the_sequence_changes,
];

#[bisync]
impl Master {
    async fn new() -> Self {
        let script = [settings(MASTER, MASTER, [0, 7, 7]), check(0x44, CALM)];
        let (spi, intx) = (Mock::new(&script.concat()), Intx::default());
        let driver = Cce4510::new(spi.clone(), intx.clone(), &Config::new())
            .await
            .unwrap();
        let mut this = Self { driver, spi, intx };
        this.reports(T0, &[]).await;
        this
    }

    /// Port 0 yields exactly these events.
    async fn reports(&mut self, now: Instant, events: &[MasterEvent<'_>]) {
        for &event in events {
            assert_eq!(self.driver.poll(now).await, Ok(Some((0, event))));
        }
        assert_eq!(self.driver.poll(now).await, Ok(None));
    }

    /// Port 0 has found a COM2 device and has `READ` on its way, at a cycle of 2.3 ms.
    async fn cycling() -> Self {
        let mut this = Self::new().await;
        this.expect([
            set_mode(&[(0x20, 0x00), (0x25, 0x86), (0x23, 0x8C)]),
            get(0x60, 0x40, CALM),
            get(0x23, 0x40, 0x8C),
            sentinel(),
        ]);
        this.driver.set_mode(0, PortMode::IoLink).unwrap();
        this.driver.wake_up(0).unwrap();
        this.reports(T0, &[]).await;

        let found = [
            get(0x60, 0x45, CALM),
            get(0x23, 0x45, 0x0C),
            get(0x20, 0x45, 0x0A),
            sentinel(),
        ];
        this.interrupt([
            found.concat(),
            set_mode(&[(0x20, 0x0A), (0x25, 0x86)]),
            check(0x40, CALM),
        ]);
        this.reports(T0, &[MasterEvent::Connected(Rate::Com2)])
            .await;

        this.expect([
            set(&[(0x28, 2), (0x29, 0x17), (0x25, 0x86)]),
            check(0x40, CALM),
            write(&[0x54, 0xF1, 0x80]),
        ]);
        this.send().await;
        this
    }

    async fn send(&mut self) {
        let pace = Pace::Cyclic(CycleTime::at_least_us(2_300).unwrap());
        self.driver.send(0, READ, pace).unwrap();
        self.reports(T0, &[]).await;
        assert_eq!(self.driver.send(0, READ, pace), Err(Refusal::Busy));
    }
}

#[bisync]
async fn a_bad_setting_writes_nothing() {
    let port = PortConfig::new();
    for (port, setting) in [
        (port.with_cq_blanking_us(99), Setting::CqBlankingTime),
        (port.with_cq_blanking_us(6_401), Setting::CqBlankingTime),
        (
            port.with_supply_blanking_us(199),
            Setting::SupplyBlankingTime,
        ),
        (
            port.with_supply_blanking_us(336_001),
            Setting::SupplyBlankingTime,
        ),
        (port.with_supply_retry_ms(99), Setting::SupplyRetryTime),
        (port.with_supply_retry_ms(60_001), Setting::SupplyRetryTime),
        (port.with_cq_retry_ms(0), Setting::CqRetryTime),
        // 1,000 times the 100 µs of blanking is the most.
        (port.with_cq_retry_ms(101), Setting::CqRetryTime),
        (port.with_cq_sink_ua(10_001), Setting::InputCurrent),
        (port.with_led_current_ma(7), Setting::LedCurrent),
        (port.with_response_allowance_bits(14), Setting::ResponseTime),
        (port.with_trigger(Trigger::LED), Setting::Synchronisation),
    ] {
        let (mut spi, config) = (Mock::new(&[]), Config::new().with_port(1, port));
        assert_eq!(
            Cce4510::new(&mut spi, Intx::default(), &config).await.err(),
            Some(Error::Config(setting))
        );
        assert_eq!(
            Cce4510Device::new(&mut spi, Intx::default(), &config)
                .await
                .err(),
            Some(Error::Config(setting))
        );
        spi.done();
    }
    assert_eq!(Config::new().with_port(2, port).check(), Err(Setting::Port));
    assert_eq!(
        Config::new().with_device_port(2).check(),
        Err(Setting::Port)
    );
}

#[bisync]
async fn settings_become_register_values() {
    let first = PortConfig::new()
        .with_cq_blanking_us(6_400)
        .with_cq_retry_ms(64)
        .with_supply_blanking_us(336_000)
        .with_cq_drive(Drive::Npn)
        .with_response_allowance_bits(13)
        .with_led_current_ma(10)
        .with_cq_sink_ua(0)
        .with_trigger(Trigger::ST1);
    let second = PortConfig::new()
        .with_cq_blanking_us(150)
        .with_supply_blanking_us(7_000)
        .with_internal_current_sense(true)
        .with_cq_threshold(Threshold::Ratiometric)
        .with_trigger(Trigger::ST2 | Trigger::ST4);
    let config = Config::new()
        .with_port(0, first)
        .with_port(1, second)
        .without_overvoltage_protection()
        .without_undervoltage_protection()
        .with_interrupt_mode(InterruptMode::ClearOnWrite);
    let script = [
        settings(
            [0x7F, 0xFF, 0x04, 0x07, 0x08],
            [0x81, 0x41, 0x0C, 0x06, 0x07],
            [0x89, 0x04, 0x87],
        ),
        // Mode 2 clears the interrupt by a write.
        set(&[(0x64, 0x87)]),
        get(0x60, 0x44, CALM),
        sentinel(),
        set(&[(0x62, 0x01), (0x62, 0x30)]),
        write(&[0xC4, 0x30]),
    ];
    let mut driver = Cce4510::new(Mock::new(&script.concat()), Intx::default(), &config)
        .await
        .unwrap();
    assert_eq!(driver.poll(T0).await, Ok(None));
    assert_eq!(
        (driver.revision().major(), driver.revision().minor()),
        (2, 1)
    );
    driver.trigger(Trigger::ST1).await.unwrap();
    driver.synchronise_leds().await.unwrap();
    assert_eq!(
        driver.write_port(0, Trsh::RESET).await,
        Err(Error::Config(Setting::BufferThreshold))
    );
    let (mut spi, _) = driver.release();
    broadcast(&mut spi, Trigger::PRE | Trigger::LED)
        .await
        .unwrap();
    spi.done();
}

#[bisync]
async fn a_missing_chip_fails_construction() {
    for miso in [0x00, 0xFF] {
        let mut spi = Mock::new(&[set(&[(0x30, 32)]), get(0x30, miso, miso)].concat());
        let result = Cce4510::new(&mut spi, Intx::default(), &Config::new()).await;
        assert_eq!(result.err(), Some(Error::NotResponding));
        spi.done();
    }
}

#[bisync]
async fn the_overload_rest_picks_its_factor() {
    let port = PortConfig::new();
    for (port, ovld, shrt) in [
        (port.with_cq_retry_ms(1), 0x40, 0x91),
        (port.with_cq_retry_ms(2), 0x80, 0x91),
        (port.with_cq_retry_ms(100), 0xC0, 0x91),
        (
            port.with_cq_retry_ms(6_400).with_cq_blanking_us(6_400),
            0xFF,
            0x91,
        ),
        (port.without_cq_overcurrent_protection(), 0x00, 0x91),
        (port.without_supply_overcurrent_protection(), 0x80, 0x00),
    ] {
        let values = [ovld, shrt, 0x0C, 0x06, 0x01];
        let mut spi = Mock::new(&settings(values, values, [0, 3, 7]));
        let config = Config::new()
            .with_all_ports(port)
            .without_thermal_protection();
        Cce4510::new(&mut spi, Intx::default(), &config)
            .await
            .unwrap();
        spi.done();
    }
}

#[bisync]
async fn a_cycle_takes_four_transactions() {
    let mut bench = Master::cycling().await;
    for stale in [[0, 0], [0x34, 0x3A]] {
        bench.interrupt([
            get(0x60, 0x45, CALM),
            get(0x2B, 0x45, 4),
            drain(0x45, &[0xF1, 0x80, stale[0], stale[1]], &REPLY),
        ]);
        let reply = MasterEvent::Reply(Reply::parse(&REPLY).unwrap());
        bench.reports(T0, &[reply]).await;
        bench.expect([write(&[0x54, 0xF1, 0x80])]);
        bench.send().await;
    }
}

#[bisync]
async fn only_a_whole_reply_is_read() {
    let mut bench = Master::cycling().await;
    bench.interrupt([get(0x60, 0x45, CALM), get(0x2B, 0x45, 3)]);
    bench.reports(T0, &[]).await;
    // A handler that hangs is reset at the deadline.
    bench.expect([
        get(0x60, 0x45, CALM),
        get(0x2B, 0x45, 3),
        sentinel(),
        set(&[(0x25, 0x86)]),
        check(0x40, CALM),
    ]);
    let lost = MasterEvent::Failed(LineError::Lost);
    bench.reports(bench.driver.deadline(), &[lost]).await;
}

#[bisync]
async fn a_wrong_count_leaves_nothing_in_the_buffer() {
    let mut bench = Master::cycling().await;
    bench.interrupt([get(0x60, 0x44, CALM), get(0x2B, 0x44, 4)]);
    bench.reports(T0, &[]).await;
    bench.interrupt([
        get(0x60, 0x45, CALM),
        get(0x2B, 0x45, 4),
        drain(0x45, &[0xF1, 0x80, 0, 0], &[0x00, 0x12, 0xFF, 0xFF]),
        set(&[(0x25, 0x46)]),
        check(0x40, CALM),
    ]);
    let failed = MasterEvent::Failed(LineError::Checksum);
    bench.reports(T0, &[failed]).await;
}

#[bisync]
async fn a_reset_between_count_and_read_gives_no_reply() {
    let mut bench = Master::cycling().await;
    bench.interrupt([
        get(0x60, 0x45, CALM),
        get(0x2B, 0x45, 4),
        // The status is that of SIO, and the junk happens to have a right checksum.
        drain(0x44, &[0xF1, 0x80, 0, 0], &REPLY),
        get(0x30, 0x44, 0),
        probe(),
        set(&[(0x61, 0), (0x63, 7), (0x64, 7)]),
        get(0x23, 0x44, 0x0C),
        set(&[
            (0x20, 0),
            (0x21, 0x80),
            (0x22, 0x91),
            (0x23, 0x0C),
            (0x25, 6),
            (0x26, 1),
            (0x27, 0),
        ]),
        set(&[
            (0x28, 2),
            (0x29, 0),
            (0x2C, 0x1F),
            (0x2D, 0),
            (0x2E, 0),
            (0x2F, 1),
            (0x25, 0x86),
        ]),
        channel(0x40, MASTER),
        check(0x44, CALM),
    ]);
    let reset = Ok(Some((0, MasterEvent::ChipReset)));
    assert_eq!(bench.driver.poll(T0).await, reset);
}

#[bisync]
async fn failures_name_their_cause() {
    let stale = [0xF1, 0x80, 0, 0];
    for (status, reads, error) in [
        (0x48, vec![], LineError::NoReply),
        (0x4C, get(0x2B, 0x4C, 0), LineError::NoReply),
        // The timeout comes between the status and the clearing of its interrupt.
        (0x44, get(0x2B, 0x4C, 0), LineError::NoReply),
        (0x4D, get(0x2B, 0x4D, 2), LineError::Length),
        (
            0x47,
            [get(0x2B, 0x47, 4), drain(0x47, &stale, &REPLY)].concat(),
            LineError::Parity,
        ),
        (
            0x47,
            [
                get(0x2B, 0x47, 4),
                drain(0x47, &stale, &[0, 0x12, 0x34, 0x3B]),
            ]
            .concat(),
            LineError::Checksum,
        ),
    ] {
        let mut bench = Master::cycling().await;
        bench.interrupt([
            get(0x60, status, CALM),
            reads,
            sentinel(),
            set(&[(0x25, 0x46)]),
            check(0x40, CALM),
        ]);
        bench.reports(T0, &[MasterEvent::Failed(error)]).await;
    }
}

#[bisync]
async fn digital_output_input_and_led() {
    let mut bench = Master::new().await;
    bench.expect([
        set_mode(&[
            (0x40, 0x00),
            (0x43, 0x0E),
            (0x4D, 0xCC),
            (0x4E, 0x80),
            (0x45, 0x86),
        ]),
        check(0x64, CALM),
    ]);
    bench
        .driver
        .set_mode(1, PortMode::DigitalOutput(true))
        .unwrap();
    bench.driver.set_led(1, LedPattern::IO_LINK).unwrap();
    bench.reports(T0, &[]).await;
    bench.expect([set(&[(0x43, 0x0F)]), check(0x74, CALM)]);
    bench
        .driver
        .set_mode(1, PortMode::DigitalOutput(false))
        .unwrap();
    bench.reports(T0, &[]).await;

    bench.expect([set_mode(&[(0x20, 0x00), (0x25, 0x86)]), check(0x74, CALM)]);
    bench.driver.set_mode(0, PortMode::DigitalInput).unwrap();
    bench.reports(T0, &[MasterEvent::Input(false)]).await;
    bench.interrupt([check(0x70, CALM)]);
    bench.reports(T0, &[MasterEvent::Input(true)]).await;
    assert_eq!(bench.driver.wake_up(0), Err(Refusal::WrongMode));
    assert_eq!(
        bench.driver.set_led(2, LedPattern::ON),
        Err(Refusal::NoSuchPort)
    );
}

#[bisync]
async fn a_cut_supply_is_reported_and_retried() {
    let mut bench = Master::new().await;
    bench.expect([set(&[(0x2F, 0x81)]), check(0x44, 0x60)]);
    bench.driver.set_supply(0, true).unwrap();
    bench.reports(T0, &[]).await;
    bench.expect([check(0x44, 0x60)]);
    let on = bench.driver.deadline();
    bench.reports(on, &[]).await;

    bench.interrupt([check(0x44, CALM), set(&[(0x2F, 0x01)]), check(0x44, CALM)]);
    bench
        .reports(on, &[MasterEvent::Faults(Faults::SUPPLY_OVERCURRENT)])
        .await;
    assert_eq!(bench.driver.faults(0), Ok(Faults::SUPPLY_OVERCURRENT));
    bench.expect([check(0x44, CALM)]);
    bench.reports(on.after_us(399_999), &[]).await;
    bench.expect([check(0x44, CALM), set(&[(0x2F, 0x81)]), check(0x44, 0x60)]);
    bench.reports(on.after_us(400_000), &[]).await;
    // The fault stands until the gate has settled, and has then held for 61 ms and 20 ms more.
    let gone = [MasterEvent::Faults(Faults::empty())];
    for (us, events) in [(402_000, &[][..]), (483_000, &gone)] {
        assert_eq!(bench.driver.deadline(), on.after_us(us));
        bench.expect([check(0x44, 0x60)]);
        bench.reports(on.after_us(us), events).await;
    }
}

#[bisync]
async fn a_reset_chip_is_configured_again() {
    let mut bench = Master::new().await;
    let restored = [get(0x60, 0x44, CALM), get(0x30, 0x44, 0)];
    bench.expect([
        restored.concat(),
        settings(MASTER, MASTER, [0, 7, 7]),
        check(0x44, CALM),
    ]);
    let now = bench.driver.deadline();
    assert_eq!(T0.us_until(now), 100_000);
    let reset = |port| Ok(Some((port, MasterEvent::ChipReset)));
    assert_eq!(bench.driver.poll(now).await, reset(0));
    // An event that waits goes out before an interrupt can replace it.
    bench.interrupt([]);
    assert_eq!(bench.driver.poll(now).await, reset(1));
    bench.expect([get(0x60, 0x44, CALM)]);
    assert_eq!(bench.driver.poll(now).await, Ok(None));
}

#[bisync]
async fn the_uart_sends_and_receives() {
    let mut bench = Master::new().await;
    assert_eq!(
        bench.driver.uart_write(0, 1).await,
        Err(Refusal::WrongMode.into())
    );
    bench.expect([set_mode(&[(0x20, 0x0D), (0x25, 0x86)]), check(0x43, CALM)]);
    bench.driver.set_uart_mode(0, Rate::Com3).unwrap();
    bench.reports(T0, &[]).await;

    bench.expect([
        get(0x70, 0x41, 0x21),
        set(&[(0x24, 0xA2)]),
        get(0x70, 0x40, 0x21),
    ]);
    assert_eq!(bench.driver.uart_write(0, 0xA2).await, Ok(()));
    assert_eq!(
        bench.driver.uart_write(0, 0x00).await,
        Err(Refusal::Busy.into())
    );
    for (status, octet) in [
        (0x43, Ok(0x17)),
        (0x47, Err(LineError::Parity)),
        (0x4B, Err(LineError::Lost)),
    ] {
        bench.expect([get(0x24, status, 0x17)]);
        assert_eq!(bench.driver.uart_read(0).await, Ok(octet));
    }
}

#[bisync]
impl Device {
    /// Set up for TYPE_2_2 at COM2, and woken from a high output.
    async fn woken() -> Self {
        let (spi, intx) = (
            Mock::new(&[probe(), set(&[(0x63, 7), (0x64, 7)]), channel(0x20, DEVICE)].concat()),
            Intx::default(),
        );
        let driver = Cce4510Device::new(spi.clone(), intx.clone(), &Config::new())
            .await
            .unwrap();
        let mut bench = Self { driver, spi, intx };
        bench.expect([
            get(0x60, 0x44, CALM),
            set_mode(&[(0x20, 0x08), (0x23, 0x0E), (0x28, 2), (0x25, 0x80)]),
            sentinel(),
        ]);
        bench
            .driver
            .configure(Rate::Com2, MSequence::TYPE_2_2)
            .unwrap();
        bench.driver.set_sio_output(SioOutput::High);
        assert_eq!(bench.driver.poll(T0).await, Ok(None));

        let listen = set_mode(&[(0x20, 0x0A), (0x23, 0x0C), (0x25, 0x80)]);
        bench.interrupt([get(0x60, 0x4A, CALM), listen, sentinel()]);
        assert_eq!(bench.driver.poll(T0).await, Ok(Some(DeviceEvent::WakeUp)));
        bench
    }

    /// The device yields exactly these events.
    async fn reports(&mut self, events: &[DeviceEvent<'_>]) {
        for &event in events {
            assert_eq!(self.driver.poll(T0).await, Ok(Some(event)));
        }
        assert_eq!(self.driver.poll(T0).await, Ok(None));
    }
}

#[bisync]
async fn a_device_wakes_and_answers() {
    let mut bench = Device::woken().await;
    assert_eq!(
        bench.driver.reply(&[0]).await,
        Err(Refusal::NoMessage.into())
    );

    // A bit time at COM2 is 26.04 µs.
    let answer = [
        Transaction::delay(26_042),
        Transaction::write_vec(vec![0x54, 0x00, 0x12, 0x34, 0x3A]),
    ];
    bench.interrupt([
        get(0x2B, 0x45, 2),
        drain(0x45, &[0, 0], &[0xF1, 0x94]),
        select(answer),
        get(0x60, 0x42, CALM),
    ]);
    assert_eq!(
        bench.driver.poll(T0).await,
        Ok(Some(DeviceEvent::Message(READ)))
    );
    assert_eq!(
        bench.driver.reply(&[0]).await,
        Err(Refusal::ReplyLength.into())
    );
    bench.driver.reply(&[0x00, 0x12, 0x34, 0x00]).await.unwrap();
    assert_eq!(bench.driver.poll(T0).await, Ok(None));
}

#[bisync]
async fn a_device_names_what_is_wrong_with_a_message() {
    for (status, octets, error) in [
        // The chip has one state for both errors, so only the checksum tells them apart.
        (0x47, &[0xF1, 0x94][..], LineError::Parity),
        (0x47, &[0xF1, 0x95], LineError::Checksum),
        (0x47, &[0xF1], LineError::Parity),
        (0x4D, &[0xF1, 0x94], LineError::Length),
    ] {
        let mut bench = Device::woken().await;
        bench.interrupt([
            get(0x2B, status, octets.len() as u8),
            drain(status, &vec![0; octets.len()], octets),
        ]);
        let failed = Ok(Some(DeviceEvent::Failed(error)));
        assert_eq!(bench.driver.poll(T0).await, failed);
        assert_eq!(
            bench.driver.reply(&[0x00, 0x12, 0x34, 0x00]).await,
            Err(Refusal::NoMessage.into())
        );
    }
}

#[bisync]
async fn a_device_gives_up_a_message_that_stops_short() {
    let timeout = || [get(0x2B, 0x48, 0), get(0x60, 0x48, CALM)].concat();
    let reset = || [set(&[(0x25, 0x80)]), sentinel()].concat();
    let mut bench = Device::woken().await;
    // TOUT with nothing received is no failed message.
    bench.interrupt([timeout(), reset()]);
    bench.reports(&[]).await;

    bench.interrupt([
        get(0x2B, 0x45, 1),
        drain(0x45, &[0], &[0xF1]),
        get(0x60, 0x40, CALM),
    ]);
    bench.reports(&[]).await;
    bench.interrupt([timeout(), get(0x60, 0x48, CALM), reset()]);
    bench
        .reports(&[DeviceEvent::Failed(LineError::Length)])
        .await;
}

#[bisync]
async fn a_device_looks_again_at_a_message_that_is_coming_in() {
    let mut bench = Device::woken().await;
    // The message ends between the status and the clearing of its interrupt.
    bench.interrupt([
        get(0x2B, 0x44, 0),
        get(0x60, 0x44, CALM),
        get(0x2B, 0x45, 2),
        get(0x2B, 0x45, 2),
        drain(0x45, &[0, 0], &[0xF1, 0x94]),
    ]);
    let message = Ok(Some(DeviceEvent::Message(READ)));
    assert_eq!(bench.driver.poll(T0).await, message);
}

#[bisync]
async fn a_device_keeps_its_mode_when_the_sequence_changes() {
    let mut bench = Device::woken().await;
    bench.expect([get(0x60, 0x40, CALM), set(&[(0x28, 1)]), sentinel()]);
    let configured = bench.driver.configure(Rate::Com2, MSequence::TYPE_2_1);
    assert_eq!(configured, Ok(()));
    bench.reports(&[]).await;
}
