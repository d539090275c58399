//! WuPuls and EstCom.

use iolink_sim::{COM1, COM2, Drive, US, bit_times};

use super::*;

fn silent(model: Max14819) -> Bench {
    Bench::framer(model, ScriptedDevice::new(COM3, |_| None))
}

#[test]
fn the_pulse_opposes_the_line_and_then_restores_it() {
    for (sio, long, hold) in [(Drive::Low, false, 2), (Drive::High, true, 100)] {
        let model = reading(|r| r.long_drive_after_wake_up = long);
        let bench = Bench::framer(model, answering(COM3, &REPLY).with_wake_up(sio));
        bench.write(CQ_CTRL, &[0xD0]);
        assert_eq!(bench.read(CQ_CTRL), 0xD0);
        assert!(
            bench
                .time_until(CQ_CTRL, 0x10, 0)
                .abs_diff((160 + hold) * US)
                < 2 * US
        );
        let pulses: Vec<_> = bench
            .monitor
            .take_pulses()
            .iter()
            .map(|p| (p.high, p.duration))
            .collect();
        assert_eq!(
            pulses,
            [
                (sio == Drive::Low, 80 * US),
                (sio == Drive::High, hold * US)
            ]
        );
        assert_eq!(bench.read(INTERRUPT), 0);
        bench.exchange(&LOAD);
        assert_eq!(bench.read(LEVEL), 2);
    }
}

#[test]
fn estcom_finds_the_rate_and_the_cycle_time() {
    for (baud, rate, probes) in [(COM3, 0xC0, 1), (COM2, 0x80, 2), (COM1, 0x40, 3)] {
        let bench = Bench::framer(
            Max14819::new(),
            answering(baud, &REPLY).with_wake_up(Drive::Off),
        );
        bench.write(CQ_CTRL, &[0x20]);
        assert_eq!(bench.read(CQ_CTRL), 0x20);
        bench.time_until(INTERRUPT, 0x40, 0x40);
        assert_eq!([bench.read(CQ_CTRL), bench.read(CYCL_TMR)], [rate, 0x49]);
        let sequences = bench.monitor.take();
        let rates: Vec<_> = sequences.iter().map(|s| s.message.baud).collect();
        assert_eq!(rates, [COM3, COM2, COM1][..probes]);
        // T_REN, then T_DMT of 27 to 37 bit times.
        let pause =
            sequences[0].message.starts[0] - bench.monitor.take_pulses()[0].start - 500 * US;
        assert!((bit_times(27, COM3)..=bit_times(37, COM3)).contains(&pause));
    }
}

#[test]
fn what_estcom_leaves_behind_is_open() {
    for (traces, expected) in [(false, [0x40, 0, 0]), (true, [0x55, 2, 0x84])] {
        let model = reading(|r| {
            r.estcom_reply_stays = traces;
            r.estcom_raises_transm_err = traces;
            r.estcom_reports_failed_probes = traces;
        });
        let bench = Bench::framer(model, answering(COM2, &REPLY));
        bench.write(CQ_CTRL, &[0x20]);
        bench.sim.run_for(10 * MS);
        assert_eq!(
            [bench.read(INTERRUPT), bench.read(LEVEL), bench.read(CQ_ERR)],
            expected
        );
    }
}

#[test]
fn estcom_gives_up_after_three_attempts() {
    for (slow, device) in [(false, &[][..]), (true, &[0x49, 0x07])] {
        let bench = Bench::framer(
            reading(|r| r.slow_return_to_sio = slow),
            answering(COM3, device),
        );
        bench.write(CQ_CTRL, &[0xE0]);
        bench.time_until(INTERRUPT, 0x40, 0x40);
        assert_eq!([bench.read(CQ_CTRL), bench.read(CYCL_TMR)], [0, 0]);
        let pulses: Vec<_> = bench
            .monitor
            .take_pulses()
            .into_iter()
            .filter(|p| p.high)
            .collect();
        assert_eq!((pulses.len(), bench.messages().len()), (3, 9));
        assert!((30 * MS..=50 * MS).contains(&(pulses[1].start - pulses[0].start)));
        bench.write(IO_ST_CFG, &[0x20]);
        assert_eq!(bench.wire.line().high, !slow);
        bench.sim.run_for(300 * MS);
        assert!(bench.wire.line().high);
    }
}

#[test]
fn estcom_may_be_cancelled_and_may_stall() {
    for cancels in [false, true] {
        let bench = silent(reading(|r| r.estcom_can_be_cancelled = cancels));
        bench.write(CQ_CTRL, &[0x20]);
        bench.write(CQ_CTRL, &[0x00]);
        assert_eq!(bench.read(CQ_CTRL), if cancels { 0 } else { 0x20 });
    }
    for stalls in [false, true] {
        let mut readings = Max14819Readings::default();
        readings.estcom_can_stall = stalls;
        let bench = silent(Max14819::new_a().with_readings(readings));
        bench.write(DEVICE_DLY, &[0]);
        bench.write(CQ_CTRL, &[0x20]);
        bench.sim.run_for(200 * MS);
        assert_eq!(bench.read(CQ_CTRL), if stalls { 0x20 } else { 0 });
    }
}

#[test]
fn a_wake_up_needs_a_quiet_channel() {
    let cases = [
        ([IO_ST_CFG, 0x10], [CQ_CTRL, 0x10], "Tx and TxEn"),
        ([IO_ST_CFG, 0x20], [CQ_CTRL, 0x10], "Tx and TxEn"),
        ([CHAN_STAT, 0x00], [CQ_CTRL, 0x20], "FramerEn"),
        ([CQ_CTRL, 0x20], [CQ_CTRL, 0x21], "during EstCom"),
        ([CQ_CTRL, 0x20], [CQ_CTRL, 0x30], "during EstCom"),
        ([CQ_CTRL, 0x20], [IO_ST_CFG, 0x20], "transmitter"),
    ];
    for (first, second, text) in cases {
        let bench = silent(Max14819::new());
        bench.transfer(&first);
        bench.transfer(&second);
        bench.expect_violation(ViolationKind::Sequence, text);
    }
}
