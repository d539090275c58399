use iolink_stack::master::{Config, Event, NoStorage, PortState, Validity, WaitingFor};
use iolink_stack::phy::{Faults, LineError, MasterEvent, PortMode, Rate};

use crate::bench::{Asked, Bench, SENSOR};
use crate::sensor::Sensor;

#[test]
fn field_fault_6_wake_ups_keep_t_sd_until_a_device_comes() {
    let mut bench: Bench = Bench::off(NoStorage);
    bench.port().set_mode(PortMode::IoLink);
    assert_eq!(
        (bench.asked(), bench.asked()),
        (Asked::Mode(PortMode::IoLink), Asked::WakeUp)
    );
    for _ in 0..300 {
        let start = bench.now;
        bench.pass(95_123);
        bench.tell(MasterEvent::NoDevice);
        assert_eq!(bench.asked(), Asked::WakeUp);
        assert!((500_000..510_000).contains(&bench.since(start)));
    }
    assert_eq!(bench.events(), [Event::NoDevice]);
    bench.tell(MasterEvent::Connected(Rate::Com3));
    bench.operate(&mut Sensor::new(SENSOR));
    assert_eq!(bench.port().status().rate, Some(Rate::Com3));
}

#[test]
fn field_fault_12_retry_in_place_then_loss_then_operate_again() {
    let mut bench = Bench::operating(SENSOR);
    bench.script("f1 80 > 00 12 34 00; f1 80 > -; f1 80 > -; f1 80 > 00 56 78 00");
    assert_eq!(bench.port().input().valid(), Some(&[0x56, 0x78][..]));
    assert_eq!(
        (bench.port().counters().retries, bench.events()),
        (2, vec![])
    );

    bench.pass(600_000);
    bench.unplug();
    let (lost, input) = (bench.now, *bench.port().input());
    assert_eq!((input.validity(), input.valid()), (Validity::Stale, None));
    assert_eq!(input.octets(), [0x56, 0x78]);
    bench.connect();
    bench.operate(&mut Sensor::new(SENSOR));
    assert!(bench.since(lost) < 60_000);
    assert_eq!(bench.port().input().validity(), Validity::Stale);
    assert_eq!(bench.events(), [Event::Disconnected, Event::Connected]);
    let counters = bench.port().counters();
    assert_eq!(
        (counters.retries, counters.no_reply, counters.losses),
        (4, 5, 1)
    );
}

#[test]
fn a_device_that_just_misses_a_wake_up_sequence_operates_within_a_second_at_every_rate() {
    for rate in Rate::ALL {
        for capability in [0x01, 0x11, 0x21, 0x31] {
            let mut bench: Bench = Bench::off(NoStorage);
            bench.port().set_mode(PortMode::IoLink);
            bench.asked();
            assert_eq!(bench.asked(), Asked::WakeUp);
            // The third pulse, at its earliest.
            bench.pass(60_000);
            let plugged = bench.now;
            bench.tell(MasterEvent::NoDevice);
            assert_eq!(bench.asked(), Asked::WakeUp);
            // T_REN, and at each rate down to the device's T_DMT and a probe with its reply.
            bench.pass(500);
            for tried in Rate::ALL.into_iter().filter(|tried| *tried >= rate) {
                bench.pass((37 + 4 * 11 + 10) * 1_000_000 / tried.baud());
            }
            bench.rate = rate;
            bench.tell(MasterEvent::Connected(rate));
            let mut sensor = Sensor::new(SENSOR);
            sensor.page[3] = capability;
            bench.operate(&mut sensor);
            let taken = bench.since(plugged);
            assert!(taken < 1_000_000, "{rate} {capability:#x}: {taken}");
        }
    }
}

#[test]
fn a_startup_message_is_repeated_after_t_initcyc_and_its_loss_keeps_t_sd() {
    let mut bench = Bench::connected(Config::new());
    let woken = bench.now;
    bench.script("a2 00 > 17 00; a3 00 > -");
    let first = bench.now;
    bench.script("a3 00 > -; a3 00 > -");
    assert!(bench.since(first) >= 2 * 2_605);
    bench.connect();
    assert!(bench.since(woken) >= 500_000);
}

#[test]
fn errors_are_counted_by_kind_and_a_reply_of_the_wrong_length_is_one() {
    use LineError::{Checksum, Corrupt, Framing, Lost, NoReply, Parity, Transmit};
    let mut bench = Bench::operating(SENSOR);
    for error in [
        NoReply, Parity, Framing, Checksum, Corrupt, Checksum, Transmit, Lost,
    ] {
        bench.message();
        bench.tell(MasterEvent::Failed(error));
        assert_eq!(bench.port().status().last_line_error, Some(error));
        bench.script("f1 80 > 00 12 34 00");
    }
    bench.script("f1 80 > 00 12 34 00; f1 80 > 00 99 00");
    assert_eq!(bench.port().input().octets(), [0x12, 0x34]);
    let c = bench.port().counters();
    assert_eq!(
        [c.no_reply, c.framing, c.checksum, c.local, c.length],
        [1, 2, 3, 2, 1]
    );
}

#[test]
fn an_outcome_that_never_comes_is_given_up() {
    let mut bench = Bench::operating(SENSOR);
    bench.script("f1 80 > 00 12 34 00");
    bench.message();
    for (count, next) in [(1, Asked::WakeUp), (2, Asked::WakeUp)] {
        let start = bench.now;
        assert_eq!(bench.asked(), Asked::Mode(PortMode::IoLink));
        assert_eq!(
            (bench.since(start), bench.port().counters().watchdog),
            (450_000, count)
        );
        assert_eq!((bench.asked(), bench.port().input().valid()), (next, None));
    }
}

#[test]
fn a_deadline_missed_by_an_hour_is_due() {
    let mut bench = Bench::connected(Config::new());
    bench.pass(3_600_000_000);
    assert!(matches!(bench.due(), Some(Asked::Send(..))));
}

#[test]
fn a_chip_reset_or_a_refusal_starts_the_port_over() {
    let mut bench = Bench::operating(SENSOR);
    bench.message();
    bench.tell(MasterEvent::ChipReset);
    assert_eq!(bench.events(), [Event::Disconnected, Event::ChipReset]);
    bench.connect();
    bench.message();
    bench.engine.refused();
    bench.connect();
    let counters = bench.port().counters();
    assert_eq!((counters.chip_resets, counters.phy_errors), (1, 1));
}

#[test]
fn every_connection_and_loss_is_reported_in_order() {
    let mut bench = Bench::operating(SENSOR);
    for _ in 0..20 {
        bench.unplug();
        bench.connect();
        bench.operate(&mut Sensor::new(SENSOR));
    }
    assert_eq!(
        bench.events(),
        [Event::Disconnected, Event::Connected].repeat(20)
    );
}

#[test]
fn fallback_is_retried_and_the_input_counts_after_t_fbd() {
    let mut bench = Bench::operating(SENSOR);
    bench.script("f1 80 > 00 12 34 00");
    bench.port().fallback();
    bench.script("20 80 5a > -; 20 80 5a > 12 34 00");
    let start = bench.now;
    assert_eq!(bench.asked(), Asked::Mode(PortMode::Off));
    assert_eq!(bench.port().status().waiting_for, WaitingFor::Fallback);
    assert_eq!(bench.asked(), Asked::Mode(PortMode::DigitalInput));
    assert_eq!(
        (bench.since(start), bench.port().digital_input()),
        (500_000, None)
    );
    bench.tell(MasterEvent::Input(true));
    assert_eq!(
        (bench.port().digital_input(), bench.port().input().valid()),
        (Some(true), None)
    );
    assert_eq!((bench.due(), bench.engine.deadline()), (None, None));
}

#[test]
fn a_fallback_that_is_never_answered_ends_in_sio_without_a_wake_up() {
    let mut bench = Bench::operating(SENSOR);
    bench.port().fallback();
    bench.script("20 80 5a > -; 20 80 5a > -; 20 80 5a > -");
    assert_eq!(bench.asked(), Asked::Mode(PortMode::DigitalInput));
    assert_eq!((bench.due(), bench.engine.deadline()), (None, None));
}

#[test]
fn fallback_waits_for_preoperate() {
    let mut bench = Bench::connected(Config::new());
    bench.port().set_mode(PortMode::DigitalOutput(true));
    bench.identify(SENSOR);
    bench.script("20 00 9a > 00; 20 00 5a > 00");
    assert_eq!(bench.asked(), Asked::Mode(PortMode::Off));
    assert_eq!(bench.asked(), Asked::Mode(PortMode::DigitalOutput(true)));
    bench.port().set_mode(PortMode::DigitalOutput(false));
    assert_eq!(
        bench.due(),
        Some(Asked::Mode(PortMode::DigitalOutput(false)))
    );
}

#[test]
fn off_acts_at_once_and_a_late_reply_is_ignored() {
    let mut bench = Bench::operating(SENSOR);
    bench.message();
    bench.port().set_mode(PortMode::Off);
    bench.reply(vec![0, 1, 2, 0]);
    assert_eq!(
        (bench.due(), bench.due()),
        (Some(Asked::Mode(PortMode::Off)), None)
    );
    assert_eq!(
        (bench.port().status().state, bench.port().input().valid()),
        (PortState::Sio, None)
    );
}

#[test]
fn the_same_mode_or_config_disturbs_nothing_and_another_config_restarts() {
    let mut bench = Bench::operating(SENSOR);
    bench.port().set_mode(PortMode::IoLink);
    bench.port().set_config(Config::new());
    bench.script("f1 80 > 00 12 34 00");
    bench.port().set_config(Config::new().with_identity(1, 1));
    bench.connect();
}

#[test]
fn only_set_supply_switches_24_v_on() {
    let mut bench: Bench = Bench::off(NoStorage);
    bench.port().resume_supply();
    assert_eq!(bench.asked(), Asked::Supply(false));
    bench.port().power_cycle();
    let asked = [(); 4].map(|()| bench.asked());
    let off = [Asked::Mode(PortMode::Off), Asked::Supply(false)];
    assert_eq!(asked[..], [off.clone(), off].concat());
}

#[test]
fn a_power_cycle_keeps_supply_and_line_off_for_500_ms() {
    let mut bench = Bench::operating(SENSOR);
    bench.port().set_supply(true);
    assert_eq!(bench.asked(), Asked::Supply(true));
    bench.port().power_cycle();
    let start = bench.now;
    assert_eq!(
        (bench.asked(), bench.asked()),
        (Asked::Mode(PortMode::Off), Asked::Supply(false))
    );
    assert_eq!(bench.asked(), Asked::Mode(PortMode::IoLink));
    assert_eq!(bench.since(start), 500_000);
    assert_eq!(
        (bench.asked(), bench.asked()),
        (Asked::Supply(true), Asked::WakeUp)
    );
}

#[test]
fn field_fault_4_an_overcurrent_is_named_and_a_latched_supply_resumes_with_one_call() {
    let mut bench = Bench::operating(SENSOR);
    bench.port().set_supply(true);
    bench.asked();
    let surge = Faults::SUPPLY_OVERCURRENT;
    bench.tell(MasterEvent::Faults(surge));
    bench.unplug();
    assert_eq!(
        bench.port().status().waiting_for,
        WaitingFor::ElectricalFault
    );
    bench.tell(MasterEvent::Faults(Faults::empty()));
    assert_eq!(bench.port().status().waiting_for, WaitingFor::Device);
    let told = [
        Event::Disconnected,
        Event::Electrical(surge),
        Event::Electrical(Faults::empty()),
    ];
    assert_eq!(bench.events(), told);

    bench.tell(MasterEvent::Faults(Faults::SUPPLY_LATCHED_OFF));
    assert_eq!(bench.port().status().waiting_for, WaitingFor::SupplyResume);
    bench.connect();
    bench.port().resume_supply();
    assert_eq!(bench.due(), Some(Asked::Supply(true)));
}
