//! Every byte on SPI, worked out from the datasheets.

use embedded_hal_mock::eh1::spi::{Mock, Transaction};
use iolink_phy::{
    Error, Faults, Instant, LineError, MSequence, NoPin, Rate, Refusal, Setting, SioOutput,
};
use l6364_core::{DcDc, Dio, Drive, Led, PinMode, Threshold};

use super::{Config, DevicePhy, Driver, LINK2, finish, register};
use crate::octets::{Seen, type_2};

// STATUS: RST alone, then with INT and DAT, then also with CHK.
const IDLE: u8 = 0x80;
const DATA: u8 = 0xC4;
const BAD: u8 = 0xCC;
/// CFG for 14 V, which is UVT 1 on the L6364 and 2 on the HMT7748.
const CFG: u8 = if LINK2 { 0x20 } else { 0x40 };

struct Bench {
    spi: Mock<u8>,
    phy: Driver<Mock<u8>, NoPin>,
    us: u32,
}

type Script = Vec<Transaction<u8>>;

/// One transaction; MISO is zero after the bytes given.
fn frame(mosi: &[u8], miso: &[u8]) -> Script {
    let mut miso = miso.to_vec();
    miso.resize(mosi.len(), 0);
    vec![
        Transaction::transaction_start(),
        Transaction::transfer_in_place(mosi.to_vec(), miso),
        Transaction::transaction_end(),
    ]
}

fn write(command: u8, value: u8) -> Script {
    frame(&[command, value], &[IDLE])
}

/// A poll's look at the buffer under TYPE_0, finding nothing.
fn nothing() -> Script {
    frame(&[0x10, 0, 0, 0], &[IDLE])
}

/// From a reset: the probe, END, RST, `settings`, and a look at DSTAT.
fn start_up(settings: [[u8; 2]; 7]) -> Script {
    let mut script = vec![
        frame(&[0x09, 0], &[0x40, 0x80]),
        frame(&[0x84, 0x02], &[0x40]),
        frame(&[0x8A, 0x80], &[0x40]),
    ];
    script.extend(settings.map(|[command, value]| write(command, value)));
    script.push(frame(&[0x09, 0], &[IDLE, 0x80]));
    script.concat()
}

fn defaults() -> Script {
    start_up([
        [0x88, 0x05],
        [0x87, 0],
        [0x85, 0x06],
        [0x83, 0x04],
        [0x82, 0],
        [0x81, CFG],
        [0x80, 0x48],
    ])
}

/// Loads `reply` and sends it with `link` as the count and SND.
fn send(link: u8, reply: &[u8]) -> Script {
    if LINK2 {
        load(&[0x8F, link], reply)
    } else {
        send_buffered(link, reply)
    }
}

/// The same through LINK, after the buffer.
fn send_buffered(link: u8, reply: &[u8]) -> Script {
    [load(&[0x90], reply), frame(&[0x84, link], &[DATA])].concat()
}

/// One transaction that writes `head` and `octets`.
fn load(head: &[u8], octets: &[u8]) -> Script {
    let mut script = frame(head, &[DATA]);
    script.insert(2, Transaction::write_vec(octets.to_vec()));
    script
}

impl Bench {
    fn new(config: Config, script: Script) -> Self {
        let spi = Mock::new(&script);
        let phy = finish(Driver::new(spi.clone(), NoPin, &config)).unwrap();
        Self { spi, phy, us: 0 }
    }

    fn default() -> Self {
        Self::new(Config::new(), defaults())
    }

    /// Checks that the last script was used up, and starts the next.
    fn expect(&mut self, script: &[Script]) {
        self.spi.update_expectations(&script.concat());
    }

    fn poll(&mut self, script: &[Script]) -> Option<Seen> {
        self.expect(script);
        let event = finish(self.phy.poll(Instant::from_us(self.us))).unwrap();
        event.map(Seen::from)
    }

    fn reply(&mut self, octets: &[u8], script: &[Script]) {
        self.expect(script);
        finish(self.phy.reply(octets)).unwrap();
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.spi.done();
        }
    }
}

#[test]
fn every_setting_reaches_its_register() {
    let config = Config::new()
        .with_cq_current_limit_ma(130)
        .with_cq_threshold(Threshold::Ratiometric)
        .with_dio(Dio::Ctld(Drive::Npn))
        .with_dio_current_limit_ma(250)
        .with_dio_interrupt(true)
        .with_undervoltage_mv(if LINK2 { 7500 } else { 8000 })
        .with_shutdown_temperature_c(85)
        .with_thermal_hysteresis(false)
        .with_dc_dc(DcDc::Bypassed)
        .with_dc_dc_khz(710)
        .with_dc_dc_mv(5600)
        .with_regulator_5v(false);
    // CFG goes first, as it stops the regulator that 5.6 V could not feed.
    let settings = [
        [0x81, 0xCC],
        [0x88, 0x71],
        [0x87, 0],
        [0x85, 0x8C],
        [0x83, 0xBD],
        [0x82, 0x50],
        [0x80, 0x48],
    ];
    Bench::new(config, start_up(settings));

    let joined = Config::new()
        .with_cq_current_limit_ma(340)
        .with_dio(Dio::Joined)
        .with_dc_dc(DcDc::Off);
    let settings = [
        [0x88, 0x85],
        [0x87, 0],
        [0x85, 0x06],
        [0x83, 0],
        [0x82, 0x70],
        [0x81, CFG],
        [0x80, 0x48],
    ];
    Bench::new(joined, start_up(settings));
}

#[test]
fn a_bad_config_or_a_missing_chip_gets_no_write() {
    let mut spi = Mock::new(&[]);
    let bad = Config::new().with_dc_dc_khz(900);
    let error = finish(Driver::new(spi.clone(), NoPin, &bad)).err();
    assert_eq!(error, Some(Error::Config(Setting::DcDcFrequency)));
    // MISO stuck either way, power-on reset, and something else with no DSTAT.
    for miso in [[0; 2], [0xFF; 2], [0, 0x80], [IDLE, 0x90]] {
        spi.update_expectations(&frame(&[0x09, 0], &miso));
        let error = finish(Driver::new(spi.clone(), NoPin, &Config::new())).err();
        assert_eq!(error, Some(Error::NotResponding));
    }
    spi.done();
}

#[test]
fn mseq_is_as_in_the_datasheets_examples() {
    let mut bench = Bench::default();
    for (sequence, mseq, longest) in [
        (MSequence::TYPE_2_4, 0x50, 5),
        (type_2(2, 1, 3), 0x55, 7),
        (MSequence::TYPE_1_V8, 0x8A, 10),
        (MSequence::TYPE_1_2, 0x49, 4),
        (MSequence::TYPE_2_1, 0x48, 3),
    ] {
        bench.phy.configure(Rate::Com2, sequence).unwrap();
        let fetch = frame(&[vec![0x10], vec![0; longest]].concat(), &[IDLE]);
        assert_eq!(bench.poll(&[write(0x80, mseq), fetch]), None);
    }
}

#[test]
fn a_multi_octet_exchange_from_sio_and_back() {
    let mut bench = Bench::default();
    bench.phy.configure(Rate::Com3, MSequence::TYPE_0).unwrap();
    bench.phy.set_sio_output(SioOutput::High);
    assert_eq!(
        bench.poll(&[write(0x82, 0x06), write(0x81, CFG | 0x10), nothing()]),
        None
    );

    let probe = || frame(&[0x10, 0, 0, 0], &[DATA, 0xA2, 0x00, 0x77]);
    let seen = Some(Seen::Message(vec![0xA2, 0x00]));
    assert_eq!(bench.poll(&[probe(), frame(&[0x82, 0], &[DATA])]), seen);
    let short = finish(bench.phy.reply(&[0x00]));
    assert_eq!(short, Err(Error::Refused(Refusal::ReplyLength)));
    bench.reply(&[0x0A, 0x00], &[send(0x09, &[0x0A, 0x00])]);
    // Even with no pin to say so, the poll after a reply needs no transaction.
    assert_eq!(bench.poll(&[]), None);

    bench.us = 1000;
    let corrupt = frame(&[0x10, 0, 0, 0], &[BAD, 0xA2, 0x01]);
    let failed = bench.poll(&[corrupt, frame(&[0x84, 0x02], &[BAD, 0x08])]);
    assert_eq!(failed, Some(Seen::Failed(LineError::Checksum)));

    assert_eq!(bench.poll(&[probe()]), seen);
    bench.reply(&[0x0A, 0x00], &[send(0x09, &[0x0A, 0x00])]);
    bench.phy.enter_sio();
    assert_eq!(bench.poll(&[]), None);
    // t_A and two octets with their pauses are 34 bits.
    assert_eq!(bench.phy.deadline(), Instant::from_us(1148));
    bench.us = 1148;
    assert_eq!(bench.poll(&[write(0x82, 0x06), nothing()]), None);
}

#[test]
fn a_reply_at_com2_waits_for_t_a_unless_told_not_to() {
    for delay in [true, false] {
        let mut bench = Bench::new(Config::new().with_reply_delay(delay), defaults());
        bench.phy.configure(Rate::Com2, MSequence::TYPE_0).unwrap();
        let seen = bench.poll(&[frame(&[0x10, 0, 0, 0], &[DATA, 0x20, 0x36, 0x95])]);
        assert_eq!(seen, Some(Seen::Message(vec![0x20, 0x36, 0x95])));
        let mut script = send(0x05, &[0x00]);
        if delay {
            script.insert(1, Transaction::delay(39_000));
        }
        bench.reply(&[0x00], &[script]);
    }
}

#[test]
fn a_buffered_reply_is_sent_only_once_it_is_loaded() {
    let config = Config::new().with_reply_delay(false);
    let mut bench = Bench::new(config.with_buffered_reply(true), defaults());
    bench.phy.configure(Rate::Com2, MSequence::TYPE_0).unwrap();
    bench.poll(&[frame(&[0x10, 0, 0, 0], &[DATA, 0xA2, 0x00])]);
    bench.reply(&[0x0A, 0x00], &[send_buffered(0x09, &[0x0A, 0x00])]);
}

#[test]
fn nothing_but_rst_is_believed_of_a_chip_that_may_be_in_power_on_reset() {
    let mut bench = Bench::default();
    bench.expect(&[frame(&[0x06, 0], &[0x40, 70])]);
    assert_eq!(finish(bench.phy.temperature_c()), Err(Error::NotResponding));
}

#[test]
fn a_single_octet_exchange() {
    let mut bench = Bench::default();
    bench.phy.configure(Rate::Com3, type_2(32, 1, 0)).unwrap();
    let wants = || frame(&[0x04, 0], &[DATA]);
    assert_eq!(
        bench.poll(&[
            write(0x82, 0x08),
            write(0x81, CFG | 0x10),
            octet(0xF1),
            end(DATA)
        ]),
        None
    );
    let seen = bench.poll(&[octet(0x94)]);
    assert_eq!(seen, Some(Seen::Message(vec![0xF1, 0x94])));

    // 0x52 ^ 0x11 is 0x43, which compacts to 0x28.
    let mut reply = [0; 34];
    reply[0] = 0x11;
    bench.reply(&reply, &[load(&[0x90], &[0x11])]);
    assert_eq!(bench.poll(&[frame(&[0x04, 0], &[IDLE])]), None);
    for next in [0; 32].into_iter().chain([0x28]) {
        assert_eq!(bench.poll(&[wants(), frame(&[0x90, next], &[DATA])]), None);
    }
    assert_eq!(bench.poll(&[wants(), end(DATA)]), None);
}

/// The transactions that take one octet in single-octet mode.
fn octet(octet: u8) -> Script {
    [frame(&[0x04, 0], &[DATA]), frame(&[0x10, 0], &[DATA, octet])].concat()
}

fn end(status: u8) -> Script {
    frame(&[0x84, 0x02], &[status])
}

/// In single-octet mode at COM3, having answered nothing yet.
fn single_octet(sequence: MSequence) -> Bench {
    let mut bench = Bench::default();
    bench.phy.configure(Rate::Com3, sequence).unwrap();
    let quiet = frame(&[0x04, 0], &[IDLE]);
    let script = [write(0x82, 0x08), write(0x81, CFG | 0x10), quiet];
    assert_eq!(bench.poll(&script), None);
    bench
}

/// The difference matters: a wrong type sends a device back to STARTUP, and damage does not.
#[test]
fn damage_on_miso_is_told_from_a_message_of_another_type() {
    use LineError::{Checksum, WrongType};
    for (octets, error) in [
        // `F1 94` of TYPE_2_2 and `A2 00` of TYPE_0, each with one bit of MC turned.
        ([0xF0, 0x94, 0], Checksum),
        ([0xA3, 0x00, 0], Checksum),
        // `70 4A 12 34` of TYPE_1_2, which the chip has checked and the fetch cuts short.
        ([0x70, 0x4A, 0x12], WrongType),
    ] {
        let mut bench = Bench::default();
        bench.phy.configure(Rate::Com2, MSequence::TYPE_2_2).unwrap();
        let fetch = frame(&[0x10, 0, 0, 0], &[&[DATA], &octets[..]].concat());
        assert_eq!(bench.poll(&[fetch]), Some(Seen::Failed(error)));
    }
    // In single-octet mode the chip checks nothing. This is `F1 94` with CKT's type bits turned.
    let mut bench = single_octet(type_2(32, 1, 0));
    assert_eq!(bench.poll(&[octet(0xF1), end(DATA)]), None);
    assert_eq!(bench.poll(&[octet(0x54)]), Some(Seen::Failed(Checksum)));
}

/// Has answered a probe, and holds a change to single-octet mode back until that reply is out.
fn about_to_change() -> Bench {
    let mut bench = Bench::default();
    bench.phy.configure(Rate::Com3, MSequence::TYPE_0).unwrap();
    let probe = frame(&[0x10, 0, 0, 0], &[DATA, 0xA2, 0x00]);
    bench.poll(&[write(0x81, CFG | 0x10), probe]);
    bench.reply(&[0x0A, 0x00], &[send(0x09, &[0x0A, 0x00])]);
    bench.phy.configure(Rate::Com3, type_2(32, 1, 2)).unwrap();
    assert_eq!(bench.poll(&[]), None);
    bench.us = 100;
    bench
}

#[test]
fn a_message_longer_than_its_fetch_is_not_filled_up_with_zeros() {
    // `F1 94 00 00` would be sound, but its last octet was never read.
    let fetch = frame(&[0x10, 0, 0, 0], &[DATA, 0xF1, 0x94, 0x00]);
    let seen = about_to_change().poll(&[fetch]);
    assert_eq!(seen, Some(Seen::Failed(LineError::Length)));
}

#[test]
fn a_bad_message_does_not_undo_a_change_that_waits() {
    let mut bench = about_to_change();
    let corrupt = frame(&[0x10, 0, 0, 0], &[BAD, 0xA2, 0x01]);
    let failed = bench.poll(&[corrupt, frame(&[0x84, 0x02], &[BAD, 0x08])]);
    assert_eq!(failed, Some(Seen::Failed(LineError::Checksum)));
    let quiet = frame(&[0x04, 0], &[IDLE]);
    assert_eq!(bench.poll(&[write(0x82, 0x08), quiet]), None);
}

#[test]
fn the_rest_of_a_bad_message_is_dropped_at_the_slowest_pace_of_a_master() {
    let mut bench = single_octet(type_2(32, 1, 2));
    assert_eq!(bench.poll(&[octet(0xF1), end(DATA)]), None);
    bench.poll(&[frame(&[0x04, 0], &[BAD]), end(BAD)]);
    for _ in 0..2 {
        // Eleven bits and a t1 of one are 52.1 µs, and one poll may be later than another.
        bench.us += 60;
        assert_eq!(bench.poll(&[frame(&[0x04, 0], &[DATA]), end(DATA)]), None);
    }
}

#[test]
fn faults_are_reported_in_the_midst_of_a_single_octet_exchange() {
    const UV: u8 = DATA | 0x20;
    let mut bench = single_octet(type_2(32, 1, 0));
    let seen = bench.poll(&[octet(0xF1), end(UV)]);
    assert_eq!(seen, Some(Seen::Faults(Faults::CHIP_UNDERVOLTAGE)));

    let mut bench = single_octet(type_2(32, 1, 0));
    bench.poll(&[octet(0xF1), end(DATA)]);
    bench.poll(&[octet(0x94)]);
    // SSC rises with the first octet of the reply, and DSTAT blames DIO.
    let mut first = frame(&[0x90], &[DATA | 0x02]);
    first.insert(2, Transaction::write_vec(vec![0]));
    bench.reply(&[0; 34], &[first]);
    let seen = bench.poll(&[frame(&[0x09, 0], &[0x82, 0x82])]);
    assert_eq!(seen, Some(Seen::Faults(Faults::DIO_SHORT)));
}

#[test]
fn faults_and_resets_ride_on_the_status_byte() {
    let mut bench = Bench::default();
    let status = |status| frame(&[0x10, 0, 0, 0], &[status]);
    let both = Faults::CHIP_UNDERVOLTAGE | Faults::OVERTEMPERATURE;
    assert_eq!(bench.poll(&[status(0xE1)]), Some(Seen::Faults(both)));
    assert_eq!(bench.poll(&[status(0xA1)]), None);
    let seen = bench.poll(&[status(0xC2), frame(&[0x09, 0], &[0x82, 0x82])]);
    assert_eq!(seen, Some(Seen::Faults(Faults::DIO_SHORT)));
    assert_eq!(
        bench.poll(&[status(0x40), defaults()]),
        Some(Seen::ChipReset)
    );
}

#[test]
fn a_fault_that_shows_only_in_a_read_of_status_is_reported() {
    let mut bench = Bench::default();
    bench.expect(&[frame(&[0x0A, 0], &[IDLE, 0xE0])]);
    finish(bench.phy.read::<register::Status>()).unwrap();
    let seen = Some(Seen::Faults(Faults::CHIP_UNDERVOLTAGE));
    assert_eq!(bench.poll(&[]), seen);
}

#[test]
fn each_method_is_one_transaction() {
    let mut bench = Bench::default();
    bench.expect(&[
        frame(&[0x06, 0], &[IDLE, 70]),
        write(0x83, 0x05),
        write(0x83, 0x06),
        frame(&[0x09, 0], &[IDLE, 0x84]),
        write(0x88, 0x07),
        write(0x88, 0x47),
        write(0x81, CFG | 0x04),
        write(0x82, 0x86),
        write(0x82, 0x80),
        write(0x82, 0x83),
        write(0x82, 0x00),
        frame(&[0x1E, 0], &[DATA, 0x5A]),
    ]);
    let phy = &mut bench.phy;
    assert_eq!(finish(phy.temperature_c()), Ok(27));
    finish(phy.set_dio(SioOutput::Low)).unwrap();
    finish(phy.set_dio(SioOutput::High)).unwrap();
    assert_eq!(finish(phy.dio_level()), Ok(true));
    finish(phy.set_dc_dc_mv(10_500)).unwrap();
    finish(phy.set_dc_dc(DcDc::Bypassed)).unwrap();
    finish(phy.set_regulator_5v(false)).unwrap();
    for mode in [
        PinMode::Sio(Drive::Pnp),
        PinMode::Receive,
        PinMode::Transmit,
        PinMode::Off,
    ] {
        finish(phy.set_pin_mode(mode)).unwrap();
    }
    assert_eq!(finish(phy.read()), Ok(register::Fr::<14>(0x5A)));
}

#[test]
fn the_next_poll_sets_the_leds() {
    let mut bench = Bench::default();
    for (led, ua, raw) in [(Led::Led1, 1500, 0x30), (Led::Led2, 7500, 0x3F)] {
        bench.phy.set_led(led, ua).unwrap();
        assert_eq!(bench.poll(&[write(0x87, raw), nothing()]), None);
    }
}

#[test]
fn a_raw_setting_survives_the_drivers_writes() {
    let mut bench = Bench::default();
    bench.expect(&[write(0x82, 0x38)]);
    let cctl = register::Cctl::default().with_sct(register::ShortThreshold::Ma250);
    finish(bench.phy.write(cctl.with_sgl(true))).unwrap();
    assert_eq!(bench.poll(&[write(0x82, 0x30), nothing()]), None);
    bench.phy.set_sio_output(SioOutput::Low);
    assert_eq!(bench.poll(&[write(0x82, 0x35), nothing()]), None);
}
