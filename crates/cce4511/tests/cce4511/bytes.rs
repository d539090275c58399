//! Byte-exact scripts. A frame is an address, then count × 8 + address mode × 2 + 1 for a read
//! (4.12.2), then data; MISO answers the first two with the status nibbles of ports 3 to 0.

use cce4511::phy::{
    CycleTime, Error, Instant, MSequence, MasterEvent, Message, NoPin, Pace, PortMode, Rate,
    Refusal, Reply, Setting,
};
use cce4511::register::{LedSync, SyncStart};
use cce4511::{Config, Drive, Led, LedPattern, PortConfig, Threshold, Trigger};
use embedded_hal_mock::eh1::spi::{Mock, Transaction};

use super::{Cce4511, MasterPhy, run};

/// One chip select.
#[derive(Clone, Default)]
struct Select(Vec<u8>, Vec<u8>, u16);

impl Select {
    fn nibbles(nibbles: u16) -> Self {
        Self(vec![], vec![], nibbles)
    }

    fn frame(mut self, header: [u8; 2], mosi: &[u8], miso: &[u8]) -> Self {
        self.0.extend(header.iter().chain(mosi));
        self.1.extend(self.2.to_be_bytes().iter().chain(miso));
        self
    }

    fn set(self, base: u8, values: &[(u8, u8)]) -> Self {
        let write = |it: Self, &(at, value): &(u8, u8)| it.frame([base + at, 0x08], &[value], &[0]);
        values.iter().fold(self, write)
    }

    fn get(self, address: u8, value: u8) -> Self {
        self.frame([address, 0x09], &[0], &[value])
    }

    fn row(self, address: u8, values: [u8; 4]) -> Self {
        self.frame([address, 0x25], &[0; 4], &values)
    }

    /// All status after INT_SRC_FH, with port 1's CFG1.
    fn status(self, cfg1: u8) -> Self {
        self.levels(cfg1).get(0x07, 0xA3)
    }

    fn levels(self, cfg1: u8) -> Self {
        let quiet = [0x93, 0x95, 0x97, 0x92]
            .into_iter()
            .fold(self, |it, at| it.row(at, [0; 4]));
        let levels = quiet.row(0x83, [3; 4]).row(0x80, [0x10, cfg1, 0x10, 0x10]);
        levels.get(0x02, 0).get(0x18, 0)
    }

    /// The chip's own settings, between reads of CFG that give `before` and `after`.
    fn set_up(self, before: u8, cfg: u8, prot: u8, after: u8) -> Self {
        self.get(0x07, before)
            .set(0, &[(7, cfg), (1, prot), (3, 0x3D), (6, 0xFF)])
            .get(0x00, 0x31)
            .get(0x07, after)
    }

    /// Port 1 is stopped and given a mode by CFG2, SIO, INT_EN_SIO, _UART, _FH and CFG1.
    fn mode(self, [cfg2, sio, on_sio, on_uart, on_fh, cfg1]: [u8; 6]) -> Self {
        self.set(0xA0, &[(5, 0x80), (1, cfg2), (3, sio), (5, 0), (9, 0)])
            .set(
                0xA0,
                &[(0x16, on_sio), (0x18, on_uart), (0x1A, on_fh), (0, cfg1)],
            )
            .get(0xB5, 0)
            .get(0xB7, 0)
            .get(0xB9, 0)
    }
}

fn select() -> Select {
    Select::default()
}

fn survey(cfg1: u8) -> Select {
    select().row(0x99, [0; 4]).status(cfg1)
}

/// CFG2, CFG3, FHC, CFG4, WRP_SOTO_TIMER, LDRV_A, LDRV_B and the three timers of a port that is off.
const DEFAULTS: [u8; 10] = [0x7C, 0xAC, 0, 0, 0, 0x2F, 0x2F, 0xB4, 0xB4, 0x8A];

fn start(cfg: u8, prot: u8, last_port: [u8; 10]) -> Vec<Select> {
    let mut script = vec![
        select().set(0, &[(0x07, 0x43)]),
        // CHIP_READY comes in the midst of this one, so it does not count.
        select().set_up(0x03, cfg, prot, 0x80 | cfg),
        select().set_up(0x80 | cfg, cfg, prot, 0x80 | cfg),
        select()
            .row(0x99, [0; 4])
            .levels(0x10)
            .get(0x07, 0x80 | cfg),
    ];
    for (base, values) in [
        (0x80, DEFAULTS),
        (0xA0, DEFAULTS),
        (0xC0, DEFAULTS),
        (0xE0, last_port),
    ] {
        let [cfg2, cfg3, fhc, cfg4, timer, a, b, cla, ovc, cq] = values;
        script.push(
            select()
                .set(
                    base,
                    &[
                        (1, cfg2),
                        (2, cfg3),
                        (3, 1),
                        (5, fhc),
                        (6, 1),
                        (7, 0),
                        (8, 0),
                    ],
                )
                .set(
                    base,
                    &[
                        (9, 0),
                        (0x0C, 0),
                        (0x0D, 0),
                        (0x0E, 0),
                        (0x0F, 0),
                        (0x10, cfg4),
                    ],
                )
                .set(
                    base,
                    &[(0x11, timer), (0x14, 0xF0), (0x16, 0), (0x18, 0), (0x1A, 0)],
                )
                .set(
                    base,
                    &[(0x1B, a), (0x1C, b), (0x1D, cla), (0x1E, ovc), (0x1F, cq)],
                )
                .set(base, &[(0, 0x10)]),
        );
    }
    script
}

fn mock(script: Vec<Select>) -> Mock<u8> {
    let expand = |Select(mosi, miso, _)| {
        let transfer = Transaction::transfer_in_place(mosi, miso);
        [
            Transaction::transaction_start(),
            transfer,
            Transaction::transaction_end(),
        ]
    };
    Mock::new(&script.into_iter().flat_map(expand).collect::<Vec<_>>())
}

/// Runs `test` on a chip with the defaults, which has had its first poll at time 0.
fn check(script: &[Select], test: impl FnOnce(&mut Cce4511<Mock<u8>, NoPin>)) {
    let spi = mock([&start(0x23, 0xFF, DEFAULTS)[..], script].concat());
    let mut chip = run(Cce4511::new(spi, NoPin, &Config::new())).unwrap();
    rest(&mut chip, 0);
    test(&mut chip);
    chip.release().0.done();
}

fn rest(chip: &mut Cce4511<Mock<u8>, NoPin>, us: u32) {
    assert_eq!(run(chip.poll(Instant::from_us(us))), Ok(None));
}

#[test]
fn every_setting_reaches_its_bits() {
    const PORT: PortConfig = PortConfig::new()
        .with_supply_retry_ms(50)
        .with_supply_blanking_us(20_000)
        .with_supply_limiter_blanking_us(620)
        .without_supply_current_limit()
        .with_cq_blanking_us(3_100)
        .with_cq_retry_ms(31)
        .without_cq_overcurrent_protection()
        .with_cq_sink_ua(5_000)
        .with_cq_threshold(Threshold::Standard)
        .with_cq_drive(Drive::Pnp)
        .with_slew_rate_v_per_us(30)
        .with_response_allowance_bits(30)
        .with_octet_gap_bits(6)
        .with_trigger(Trigger::Rising(2))
        .with_start_offset_us(434)
        .with_buffer_threshold(5)
        .with_led_current_ma(Led::A, 20)
        .with_led_brightness(Led::B, 3)
        .without_overvoltage_protection();
    const CONFIG: Config = Config::new()
        .with_port(3, PORT)
        .with_external_vddd(true)
        .with_strong_pads(false)
        .with_thermal_hysteresis(false);
    let spi = mock(start(
        0x24,
        0xBF,
        [0xB2, 0x26, 0x0D, 0x15, 100, 0xAF, 0x23, 0x9F, 0x54, 0x3F],
    ));
    let mut chip = run(Cce4511::new(spi, NoPin, &CONFIG)).unwrap();
    rest(&mut chip, 0);
    chip.release().0.done();
}

#[test]
fn the_other_protections_reach_their_bits() {
    let port = PortConfig::new()
        .without_cq_current_limit()
        .without_supply_overcurrent_protection()
        .without_thermal_protection();
    let mut values = DEFAULTS;
    (values[0], values[1]) = (0x5C, 0x8C);
    let (spi, config) = (
        mock(start(0x23, 0x7F, values)),
        Config::new().with_port(3, port),
    );
    let mut chip = run(Cce4511::new(spi, NoPin, &config)).unwrap();
    rest(&mut chip, 0);
    chip.release().0.done();
}

#[test]
fn a_setting_that_the_chip_cannot_do_writes_nothing() {
    let port = PortConfig::new();
    let triggered = port.with_trigger(Trigger::Command);
    for (number, bad, setting) in [
        (4, port, Setting::Port),
        (
            0,
            port.with_supply_blanking_us(0),
            Setting::SupplyBlankingTime,
        ),
        (
            0,
            port.with_supply_blanking_us(3_200),
            Setting::SupplyBlankingTime,
        ),
        (0, port.with_supply_retry_ms(201), Setting::SupplyRetryTime),
        (
            1,
            port.with_cq_blanking_us(320_000),
            Setting::CqBlankingTime,
        ),
        (1, port.with_cq_retry_ms(u32::MAX), Setting::CqRetryTime),
        (1, port.with_cq_sink_ua(6_000), Setting::InputCurrent),
        (2, port.with_slew_rate_v_per_us(60), Setting::SlewRate),
        (
            2,
            port.with_response_allowance_bits(15),
            Setting::ResponseTime,
        ),
        (2, port.with_octet_gap_bits(4), Setting::OctetGap),
        (
            3,
            port.with_trigger(Trigger::Falling(4)),
            Setting::Synchronisation,
        ),
        (3, port.with_start_offset_us(10), Setting::Synchronisation),
        (
            3,
            triggered.with_start_offset_us(12_175),
            Setting::Synchronisation,
        ),
        (
            3,
            port.with_ready_pulse_timeout_ms(300),
            Setting::ReadyPulseTimeout,
        ),
        (3, port.with_buffer_threshold(64), Setting::BufferThreshold),
        (3, port.with_led_current_ma(Led::A, 22), Setting::LedCurrent),
        (3, port.with_led_brightness(Led::B, 16), Setting::LedCurrent),
    ] {
        let mut spi = mock(vec![]);
        let made = run(Cce4511::new(
            spi.clone(),
            NoPin,
            &Config::new().with_port(number, bad),
        ));
        assert_eq!(made.err(), Some(Error::Config(setting)));
        spi.done();
    }
}

#[test]
fn modes_supply_and_leds() {
    let script = [
        select().mode([0x7D, 0, 0, 0, 0, 0x70]),
        select().set(0xA0, &[(3, 1)]),
        // Without L+, the edges of C/Q are not valid (table 62) and must not interrupt.
        select().mode([0x7D, 1, 0, 0, 0, 0x10]),
        survey(0x10),
        select().mode([0x7D, 1, 0, 0, 0, 0x00]),
        select()
            .set(0xA0, &[(2, 0xFC), (0x0E, 0xCC), (0x0F, 0x80)])
            .set(0xA0, &[(0x14, 0xF8), (0x16, 0), (0, 0x80)]),
        select().mode([0x7D, 1, 3, 0, 0, 0x90]),
        survey(0x90),
        select().get(0x07, 0xA3).set(0, &[(0x04, 0x21)]),
        select().get(0x07, 0xA3).set(0, &[(0x05, 0x0A)]),
    ];
    check(&script, |chip| {
        for high in [true, false] {
            chip.set_mode(1, PortMode::DigitalOutput(high)).unwrap();
            rest(chip, 0);
        }
        chip.set_mode(1, PortMode::DigitalInput).unwrap();
        assert_eq!(
            run(chip.poll(Instant::from_us(0))),
            Ok(Some((1, MasterEvent::Input(false))))
        );
        chip.set_pin_mode(1).unwrap();
        rest(chip, 0);
        chip.set_supply(1, true).unwrap();
        chip.set_led(1, Led::B, LedPattern::IO_LINK).unwrap();
        rest(chip, 0);
        chip.set_mode(1, PortMode::DigitalInput).unwrap();
        assert!(matches!(run(chip.poll(Instant::from_us(0))), Ok(Some(_))));
        run(chip.synchronise_leds(LedSync::A0 | LedSync::B1)).unwrap();
        run(chip.trigger(SyncStart::PORT_1 | SyncStart::PORT_3)).unwrap();
        let revision = chip.revision();
        assert_eq!((revision.major(), revision.minor()), (3, 1));
        assert_eq!(chip.set_supply(4, true), Err(Refusal::NoSuchPort));
        assert_eq!(chip.wake_up(1), Err(Refusal::WrongMode));
    });
}

#[test]
fn uart_mode() {
    let script = [
        select().mode([0x7D, 1, 0, 7, 0, 0x79]),
        select().get(0xB7, 0).get(0x07, 0xA3),
        select().get(0x07, 0xA3).set(0xA0, &[(4, 0x5A)]),
        select().get(0xB7, 2).get(0x07, 0xA3),
        select().get(0xB2, 2).get(0x07, 0xA3),
        select().get(0xA4, 0xC3).get(0x07, 0xA3),
    ];
    check(&script, |chip| {
        chip.set_uart_mode(1, Rate::Com2).unwrap();
        rest(chip, 0);
        run(chip.uart_write(1, 0x5A)).unwrap();
        assert_eq!(run(chip.uart_read(1)), Ok(Some(Ok(0xC3))));
    });
}

const PROBE: Message<'static> = match Message::parse(&[0xA2, 0x00], MSequence::TYPE_0) {
    Ok(message) => message,
    Err(_) => panic!(),
};

fn one_ms() -> Pace {
    Pace::Cyclic(CycleTime::from_octet(10).unwrap())
}

/// Port 1 is given `PROBE`, after which it has these `sources`.
fn load(sources: u8) -> Select {
    let message = select().frame([0xAA, 0x10], &[0xA2, 0x00], &[0, 0]);
    message.row(0x99, [0, sources, 0, 0])
}

fn collect(reply: [u8; 2]) -> Select {
    let sources = Select::nibbles(0x0050).row(0x99, [0, 0x0D, 0, 0]);
    sources.frame([0xAA, 0x11], &[0, 0], &reply).get(0x07, 0xA3)
}

/// Runs `test` after port 1 has been woken, and has had its first cycle at 2 ms.
fn check_cycling(script: &[Select], test: impl FnOnce(&mut Cce4511<Mock<u8>, NoPin>)) {
    let first = [
        select()
            .mode([0x7D, 1, 0x0C, 0, 0x20, 0x10])
            .set(0xA0, &[(3, 0x40)]),
        Select::nibbles(0x0050)
            .row(0x99, [0, 0x20, 0, 0])
            .status(0x7E),
        survey(0x7E),
        select()
            .set(0xA0, &[(5, 0x80)])
            .frame([0xA5, 0x2A], &[0x20, 1, 0, 0, 10], &[0; 5])
            .set(0xA0, &[(0x11, 0), (0x1A, 0x20)])
            .get(0xB9, 0),
        load(0x08),
        collect([0x17, 0x1B]),
    ];
    check(&[&first, script].concat(), |chip| {
        chip.set_mode(1, PortMode::IoLink).unwrap();
        chip.wake_up(1).unwrap();
        assert_eq!(chip.send(1, PROBE, one_ms()), Err(Refusal::NotConnected));
        rest(chip, 0);
        let connected = MasterEvent::Connected(Rate::Com3);
        assert_eq!(
            run(chip.poll(Instant::from_us(1_000))),
            Ok(Some((1, connected)))
        );
        chip.send(1, PROBE, one_ms()).unwrap();
        assert_eq!(chip.send(1, PROBE, one_ms()), Err(Refusal::Busy));
        rest(chip, 2_000);
        rest(chip, 2_010);
        // 4 octets, 10 + 3 + 1 bits of pauses and 1 to spare: 59 bits of 4.34 µs, + 1/64.
        assert_eq!(chip.deadline(), Instant::from_us(2_010 + 257 + 4));
        let reply = MasterEvent::Reply(Reply::parse(&[0x17, 0x1B]).unwrap());
        assert_eq!(run(chip.poll(chip.deadline())), Ok(Some((1, reply))));
        test(chip);
    });
}

#[test]
fn wake_up_and_cycles() {
    let script = [
        // With no pin to tell of faults, a survey rides along.
        load(0).status(0x7E),
        // The chip found no fault in this one, so it was damaged on MISO.
        collect([0x16, 0x1B]),
    ];
    check_cycling(&script, |chip| {
        chip.send(1, PROBE, one_ms()).unwrap();
        rest(chip, 2_300);
        let failed = MasterEvent::Failed(cce4511::phy::LineError::Checksum);
        assert_eq!(run(chip.poll(chip.deadline())), Ok(Some((1, failed))));
    });
}

/// Once the cycle timer has elapsed, a message goes out as it is loaded (section 4.5.4.7).
#[test]
fn a_late_message_gets_its_whole_time_whether_or_not_sot_shows_yet() {
    // EOC, SOT, and both.
    for sources in [0x40, 0x08, 0x48] {
        check_cycling(&[load(sources).status(0x7E)], |chip| {
            chip.send(1, PROBE, one_ms()).unwrap();
            rest(chip, 3_500);
            rest(chip, 3_510);
            assert_eq!(chip.deadline(), Instant::from_us(3_510 + 257 + 4));
        });
    }
}

#[test]
fn ready_pulse() {
    for (then_wake_up, sio) in [(false, 0x80), (true, 0xC0)] {
        let script = [
            select().mode([0x7D, 1, 0x0C, 0, 0x20, 0x10]),
            select().set(0xA0, &[(2, 0xFC), (0x14, 0xF8), (0x16, 0x0C), (0, 0x90)]),
            select()
                .mode([0x7D, 1, 0x0C, 0, 0x20, 0x90])
                .set(0xA0, &[(0x11, 19), (3, sio)]),
        ];
        check(&script, |chip| {
            chip.set_mode(1, PortMode::IoLink).unwrap();
            rest(chip, 0);
            chip.set_supply(1, true).unwrap();
            rest(chip, 0);
            match then_wake_up {
                true => chip.wake_up_after_ready_pulse(1).unwrap(),
                false => chip.await_ready_pulse(1).unwrap(),
            }
            rest(chip, 0);
        });
    }
}
