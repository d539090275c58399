//! Cycle times and SPI cost.

use cce4511::phy::{LineError, MSequence, Pace, Rate};
use cce4511::{Config, PortConfig};
use iolink_sim::{COM3, ChipFault, MS, US, bit_times};

use super::Cce4511;
use super::rig::{Rig, Seen, cyclic, device};

/// An MCU that is 1 % off, and a crystal that is 0.1 % off the other way (section 4.1).
const RC_PPM: i64 = 11_000;

/// Starts the ports one after the other, at moments that have nothing to do with the cycle.
fn staggered(rig: &mut Rig, rate: Rate, sequence: MSequence, us: u32) {
    for port in 0..rig.wires.len() {
        rig.connect(port, device(rate, sequence));
        rig.run_for(MS + rig.sim.random() % (u64::from(us) * US));
        rig.stream(port, sequence, cyclic(us));
    }
}

/// IE_MSG in the first port's INT_EN_FH (Table 67).
fn interrupts_on_reply(rig: &Rig) -> bool {
    rig.register(0x9A) & 0x01 != 0
}

/// Checks that `cycles` more cycles take two chip selects each, and none is missed.
fn assert_two_selects(rig: &mut Rig, us: u64, cycles: u64) {
    let (spi, replies) = (rig.chips[0].spi_count(), rig.replies(0));
    rig.run_for(cycles * us * US);
    let done = rig.replies(0) - replies;
    assert!(done >= cycles - cycles / 50 - 1, "{done} of {cycles}");
    let selects = (rig.chips[0].spi_count() - spi).transactions;
    // The window may begin or end between a cycle's two transactions.
    assert!(
        selects <= 2 * done + 1,
        "{selects} selects for {done} cycles of {us} µs"
    );
}

#[test]
fn four_ports_that_came_up_apart_take_two_selects_a_cycle() {
    let long = MSequence::type_2_v(32, 32, 32).unwrap();
    let shapes = [
        (Rate::Com3, MSequence::TYPE_2_5, 400),
        (Rate::Com3, MSequence::TYPE_2_2, 400),
        (Rate::Com3, MSequence::TYPE_2_2, 10_000),
        (Rate::Com3, long, 6_000),
        (Rate::Com2, MSequence::TYPE_2_2, 2_300),
        (Rate::Com1, MSequence::TYPE_2_1, 132_800),
    ];
    for (seed, (rate, sequence, us)) in (0..18).zip(shapes.into_iter().cycle()) {
        let mut rig = Rig::new(seed, &Config::new());
        let fast = if us < 1_000 { 1_900 } else { RC_PPM };
        rig.fast_ppm = [0, fast, -RC_PPM][seed as usize / 6];
        rig.latency = 5 * US;
        staggered(&mut rig, rate, sequence, us);
        let us = u64::from(us);
        rig.run_for(40 * us * US + 30 * MS);
        assert_two_selects(&mut rig, us, 300);
        for port in 0..4 {
            rig.assert_cycle(port, us);
            assert_eq!(rig.take(port), []);
        }
    }
}

#[test]
fn ports_of_one_cycle_time_are_batched_across_rates() {
    let mut rig = Rig::new(1, &Config::new());
    for (port, rate) in [Rate::Com3, Rate::Com1, Rate::Com2, Rate::Com3]
        .into_iter()
        .enumerate()
    {
        rig.connect(port, device(rate, MSequence::TYPE_2_2));
        rig.stream(port, MSequence::TYPE_2_2, cyclic(20_000));
    }
    rig.run_for(900 * MS);
    assert_two_selects(&mut rig, 20_000, 100);
    (0..4).for_each(|port| rig.assert_cycle(port, 20_000));
}

#[test]
fn different_rates_and_cycle_times_run_beside_a_dead_port() {
    let ports = [
        (Rate::Com3, 400),
        (Rate::Com2, 2_300),
        (Rate::Com1, 18_400),
        (Rate::Com3, 400),
    ];
    for batching in [true, false] {
        let mut rig = Rig::new(2, &Config::new().with_batching(batching));
        for (port, (rate, us)) in ports.into_iter().enumerate() {
            rig.connect(port, device(rate, MSequence::TYPE_2_2));
            rig.stream(port, MSequence::TYPE_2_2, cyclic(us));
        }
        rig.wires[0].unplug();
        rig.run_for(700 * MS);
        for (port, (_, us)) in ports.into_iter().enumerate().skip(1) {
            rig.assert_cycle(port, us.into());
            assert_eq!(rig.take(port), []);
        }
        assert_eq!(rig.take(0).last(), Some(&Seen::Failed(LineError::NoReply)));
    }
}

/// The long frames can take the bus for a tenth of the short cycle. A port that goes by the clock
/// may have no time left then; one that goes by its interrupt has the pauses that its device omits.
#[test]
fn a_short_cycle_beside_long_messages_goes_by_its_interrupt() {
    for (pd_len, watched) in [(8, false), (32, true)] {
        let long = MSequence::type_2_v(32, pd_len, pd_len / 2).unwrap();
        let mut rig = Rig::new(0, &Config::new());
        for (port, sequence, us) in [(0, MSequence::TYPE_2_5, 400), (1, long, 5_300)] {
            rig.connect(port, device(Rate::Com3, sequence));
            rig.stream(port, sequence, cyclic(us));
            rig.run_for(2 * MS);
        }
        assert_eq!(interrupts_on_reply(&rig), watched);
        rig.run_for(100 * MS);
        rig.assert_cycle(0, 400);
        rig.assert_cycle(1, 5_300);
    }
}

#[test]
fn sixteen_ports_at_400_us_miss_no_cycle() {
    for seed in 0..3 {
        let mut rig = Rig::with_chips(seed, &Config::new(), 4);
        let sequence = [
            MSequence::TYPE_2_5,
            MSequence::TYPE_2_2,
            MSequence::TYPE_2_1,
        ][seed as usize];
        staggered(&mut rig, Rate::Com3, sequence, 400);
        rig.run_for(600 * MS);
        for port in 0..16 {
            rig.assert_cycle(port, 400);
            assert_eq!(rig.take(port), []);
        }
    }
}

#[test]
fn the_slowest_device_that_the_standard_allows_is_never_read_early() {
    for (us, ppm) in [(400, 1_900), (1_000, RC_PPM)] {
        let mut rig = Rig::new(3, &Config::new());
        rig.fast_ppm = ppm;
        let slow = device(Rate::Com3, MSequence::TYPE_2_2)
            .with_response_delay(bit_times(10, COM3) - 10)
            .with_gap(bit_times(3, COM3) - 10);
        rig.connect(0, slow);
        rig.stream(0, MSequence::TYPE_2_2, cyclic(us));
        rig.run_for(30 * MS);
        assert_two_selects(&mut rig, us.into(), 500);
        rig.assert_cycle(0, us.into());
        assert_eq!(rig.take(0), []);
    }
}

#[test]
fn allowances_longer_than_the_cycle_do_not_stretch_it() {
    let lax = PortConfig::new()
        .with_response_allowance_bits(40)
        .with_octet_gap_bits(6);
    let mut rig = Rig::new(4, &Config::new().with_all_ports(lax));
    staggered(&mut rig, Rate::Com3, MSequence::TYPE_2_2, 400);
    rig.run_for(100 * MS);
    (0..4).for_each(|port| rig.assert_cycle(port, 400));
}

#[test]
fn a_host_clock_that_is_far_off_costs_one_reply() {
    for (us, ppm) in [(400, RC_PPM), (5_000, 20_000)] {
        let mut rig = Rig::new(5, &Config::new());
        rig.fast_ppm = ppm;
        rig.connect(0, device(Rate::Com3, MSequence::TYPE_2_2));
        rig.stream(0, MSequence::TYPE_2_2, cyclic(us));
        rig.run_for(200 * u64::from(us) * US + 600 * US);
        assert_eq!(rig.take(0), [Seen::Failed(LineError::Lost)]);
        assert!(rig.replies(0) >= 198);
        rig.assert_cycle(0, us.into());
    }
}

#[test]
fn a_host_too_slow_for_the_clock_goes_over_to_interrupts() {
    for (seed, ppm) in [(0, 0), (1, -RC_PPM)] {
        let mut rig = Rig::new(seed, &Config::new());
        (rig.fast_ppm, rig.latency) = (ppm, 50 * US);
        staggered(&mut rig, Rate::Com3, MSequence::TYPE_2_2, 400);
        rig.run_for(30 * MS);
        rig.monitors
            .iter()
            .for_each(|monitor| _ = monitor.take_finished());
        rig.run_for(200 * MS);
        for port in 0..4 {
            rig.assert_cycle(port, 400);
            assert_eq!(rig.take(port), []);
        }
    }
}

/// Only the cycle that holds the late poll may pass the standard's +10 %. Which delay sends the port
/// to its interrupt is the driver's choice: more than the cycle can spare, but under a quarter of it.
#[test]
fn one_late_poll_stretches_no_cycle_but_its_own() {
    for (late_us, watched) in [(10, false), (80, true), (150, false), (500, false)] {
        let mut rig = Rig::new(11, &Config::new());
        rig.connect(0, device(Rate::Com3, MSequence::TYPE_2_5));
        rig.stream(0, MSequence::TYPE_2_5, cyclic(400));
        rig.run_for(30 * MS);
        rig.poll();
        rig.sleep(u64::MAX);
        rig.sim.run_for(late_us * US);
        rig.run_for(2 * MS);
        let mut stretched = rig.take_cycles(0);
        stretched.retain(|&cycle| cycle > 440 * US);
        assert_eq!(stretched.len(), usize::from(late_us > 40), "{late_us} µs");
        assert_eq!(interrupts_on_reply(&rig), watched, "{late_us} µs");
        assert_eq!(rig.take(0), []);
    }
}

#[test]
fn the_state_of_the_interrupt_line_does_not_touch_the_cycle() {
    for fault in [ChipFault::IrqStuckLow, ChipFault::IrqStuckHigh] {
        let mut rig = Rig::busy(6);
        rig.chips[0].inject(fault);
        rig.run_for(50 * MS);
        for port in 0..4 {
            rig.assert_cycle(port, 1_000);
            assert_eq!(rig.take(port), []);
        }
    }
}

#[test]
fn late_polls_lose_no_reply() {
    let mut rig = Rig::busy(7);
    rig.latency = 3 * MS;
    rig.run_for(500 * MS);
    rig.latency = 0;
    rig.run_for(50 * MS);
    assert_two_selects(&mut rig, 1_000, 100);
    (0..4).for_each(|port| assert_eq!(rig.take(port), []));
}

#[test]
fn a_port_that_interrupts_is_not_asked_before_its_time() {
    for pace in [cyclic(10_000), Pace::Once] {
        let mut rig = Rig::new(9, &Config::new().with_batching(false));
        rig.connect(0, device(Rate::Com2, MSequence::TYPE_2_2));
        rig.stream(0, MSequence::TYPE_2_2, pace);
        rig.run_for(30 * MS);
        let (spi, replies) = (rig.chips[0].spi_count(), rig.replies(0));
        rig.run_for(200 * MS);
        let done = rig.replies(0) - replies;
        let selects = (rig.chips[0].spi_count() - spi).transactions;
        // Load, sources and reply; a single message is set up first. Surveys come on top.
        let each = if pace == Pace::Once { 4 } else { 3 };
        assert!(
            done >= 19 && selects <= each * (done + 2),
            "{selects} for {done}"
        );
    }
}

#[test]
fn poll_comes_to_rest_on_a_bus_so_slow_that_a_reply_is_in_before_its_load_ends() {
    let mut rig = Rig::new(10, &Config::new());
    let spi = rig.sim.spi_bus(50_000).device(&rig.chips[0]);
    rig.drivers[0] = Cce4511::new(spi, rig.chips[0].irq(), &Config::new()).unwrap();
    rig.connect(0, device(Rate::Com3, MSequence::TYPE_2_2));
    rig.stream(0, MSequence::TYPE_2_2, Pace::Once);
    // The rig checks the number of calls at each instant.
    rig.run_for(200 * MS);
    assert_eq!(rig.take(0), []);
    assert!(rig.replies(0) >= 10);
}

#[test]
fn an_idle_chip_is_surveyed_ten_times_a_second() {
    let mut rig = Rig::new(8, &Config::new());
    rig.run_for(50 * MS);
    let before = rig.chips[0].spi_count();
    for _ in 0..1_000 {
        rig.run_for(MS);
    }
    assert_eq!((rig.chips[0].spi_count() - before).transactions, 10);
}
