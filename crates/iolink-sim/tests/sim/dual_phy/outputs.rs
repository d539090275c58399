//! SIO, wake-up, shorts and the DIO line.

use embedded_hal::digital::OutputPin;
use iolink_sim::Drive::{High, Low, Off};

use super::*;

/// A second master on DIO, to see and to drive it.
fn on_dio(bench: &Bench) -> ScriptedMaster {
    let far = bench.sim.scripted_master();
    bench.sim.connect(far.port(), bench.chip.port(DualPhy::DIO));
    far
}

#[test]
fn sio_drives_cq_and_a_joined_dio() {
    let bench = Bench::new(DualPhy::l6364(), 0);
    let dio = on_dio(&bench);
    bench.write(DCTL, &[0x01]);
    for (cctl, drive) in [
        (0x06, High),
        (0x05, Low),
        (0x04, Off),
        (0x02, Off),
        (0x07, Off),
    ] {
        assert!(bench.sim.violations().is_empty());
        bench.write(CCTL, &[cctl]);
        assert_eq!([bench.drive(), dio.line().far], [drive; 2]);
    }
    bench.expect_violation(ViolationKind::Electrical, "CCTL");
}

#[test]
fn a_wake_up_opens_the_uart_for_one_valid_message() {
    for (model, (cctl, drive, us)) in both().into_iter().zip([(0x06, High, 75), (0x05, Low, 85)]) {
        let bench = Bench::new(model, cctl);
        bench.master.transfer(COM2, &MESSAGE);
        bench.master.pulse(40 * US);
        bench.sim.run_for(MS);
        assert_eq!((bench.status(), bench.drive()), (QUIET, drive));
        bench.master.pulse(us * US);
        assert_eq!((bench.status(), bench.drive()), (0xC2, Off));
        bench.master.transfer(COM3, &MESSAGE);
        bench.master.transfer(COM2, &[0xA2, 0x01]);
        assert_eq!(bench.status(), 0x82);
        bench.master.send(COM2, &MESSAGE);
        bench.sim.run_for(200 * MS);
        assert_eq!((bench.status(), bench.drive()), (DATA, Off));
        bench.answer();
        bench.sim.run_for(MS);
        assert_eq!(
            (bench.master.reply().octets, bench.drive()),
            (REPLY.to_vec(), drive)
        );
    }
}

#[test]
fn an_open_output_cannot_see_a_wake_up() {
    let bench = Bench::new(DualPhy::l6364(), 0x04);
    bench.master.wake_up();
    bench.master.transfer(COM2, &MESSAGE);
    assert_eq!(bench.status(), QUIET);
}

#[test]
fn a_short_is_retried_and_restarted() {
    let bench = Bench::new(DualPhy::hmt7748(), 0x06);
    bench.wire.short_cq(Low);
    // Two of t_SHORT and one t_RETRY, each within 10 %.
    assert!((70 * US..=86 * US).contains(&bench.await_int()));
    bench.sim.run_for(150 * MS);
    bench.wire.short_cq(Off);
    assert_eq!((bench.status() & 0x02, bench.drive()), (0x02, Off));
    assert!(bench.await_int().abs_diff(50 * MS) < MS);
    assert_eq!((bench.status(), bench.drive()), (0xC0, High));
}

#[test]
fn sct_sets_the_load_that_an_output_carries() {
    for (code, ma) in [(4, 110), (7, 170), (0, 190), (3, 250)] {
        let on = code << 4 | 0x06;
        // CCTL, DCTL, and the loads at the limit: C/Q alone, DIO alone, and joined.
        for (cctl, dctl, loads) in [
            (on, 0x04, [ma, 0]),
            (0x04, on, [0, ma]),
            (on, 0x00, [2 * ma, 0]),
        ] {
            let bench = Bench::new(DualPhy::l6364(), cctl);
            bench.write(DCTL, &[dctl]);
            for (percent, status) in [(100, QUIET), (101, 0xC2)] {
                bench
                    .chip
                    .with(|model, cx| model.set_loads_ma(cx, loads.map(|ma| ma * percent / 100)));
                bench.sim.run_for(MS);
                assert_eq!(bench.status(), status, "{loads:?} at {percent} %");
            }
        }
    }
}

#[test]
fn setting_sio_may_cut_a_reply() {
    for cuts in [false, true] {
        let bench = Bench::new(reading(|r| r.sio_cuts_reply = cuts), 0);
        bench.master.send(COM2, &MESSAGE);
        bench.answer();
        bench.write(CCTL, &[0x06]);
        assert_eq!(
            (bench.master.reply().octets.is_empty(), bench.drive()),
            (cuts, High)
        );
    }
}

#[test]
fn dio_follows_dctl_and_ctld() {
    let bench = Bench::new(DualPhy::hmt7748(), 0x06);
    let (dio, mut ctld) = (on_dio(&bench), bench.chip.input(DualPhy::CTLD));
    // DCTL, and the drive for CTLD high and low.
    let cases = [
        (0x84, [Off, Off]),
        (0x85, [Low, Off]),
        (0x86, [High, Off]),
        (0x87, [High, Low]),
        (0x04, [Off, Off]),
        (0x05, [Low, Low]),
        (0x06, [High, High]),
        (0x07, [Off, Off]),
    ];
    for (dctl, expected) in cases {
        assert!(bench.sim.violations().is_empty());
        bench.write(DCTL, &[dctl]);
        let drives = [true, false].map(|high| {
            ctld.set_state(high.into()).unwrap();
            dio.line().far
        });
        assert_eq!(drives, expected, "{dctl:#04x}");
    }
    bench.expect_violation(ViolationKind::Electrical, "DCTL");
}

#[test]
fn a_level_change_on_dio_interrupts_if_enabled() {
    for needs_read in [false, true] {
        let bench = Bench::new(reading(|r| r.dint_needs_dstat_read = needs_read), 0);
        let dio = on_dio(&bench);
        bench.write(DCTL, &[0x04]);
        dio.drive(High);
        assert_eq!([bench.status(), bench.read(DSTAT)], [QUIET, 0x84]);
        bench.write(DCTL, &[0x0C]);
        dio.drive(Low);
        assert_eq!((bench.status(), bench.int()), (0xD0, needs_read));
        assert_eq!([bench.read(DSTAT), bench.status()], [0x80, QUIET]);
    }
}

#[test]
fn a_short_on_dio_leaves_cq_alone() {
    for (sets_ssc, status) in [(true, 0xC2), (false, 0xD0)] {
        let bench = Bench::new(reading(|r| r.dio_short_sets_ssc = sets_ssc), 0x06);
        let dio = on_dio(&bench);
        bench.write(DCTL, &[0x06]);
        dio.drive(Low);
        bench.await_int();
        assert_eq!([bench.status(), bench.read(DSTAT)], [status, 0x82]);
        assert_eq!([bench.drive(), dio.line().far], [High, Off]);
    }
}
