//! Calls that are dropped, and waiting.

use iolink_sim::fault::drop_at_await;
use iolink_sim::{Cause, Drive, MS};

use super::MasterPhy;
use super::rig::{Rig, Seen};

#[test]
fn a_poll_dropped_at_any_await_gives_no_wrong_reply() {
    for point in 0..6 {
        let mut rig = Rig::busy(point as u64);
        let mut dropped = 0;
        for _ in 0..200 {
            let now = rig.now();
            let poll = drop_at_await(point % 3, rig.drivers[0].poll(now));
            match rig.sim.block_on(poll) {
                Some(Ok(Some((port, event)))) => {
                    let event = event.into();
                    rig.handle(port.into(), event);
                }
                Some(result) => assert_eq!(result, Ok(None)),
                None => dropped += 1,
            }
            rig.run_for(rig.sim.random() % MS);
            rig.sleep(u64::MAX);
        }
        assert!(dropped > 0 || point % 3 > 0);
        rig.assert_recovers();
        assert!(
            rig.sim
                .take_violations()
                .iter()
                .all(|it| it.cause == Cause::Fault)
        );
    }
}

#[test]
fn wait_ends_at_an_interrupt_and_not_before() {
    let mut rig = Rig::new(0, &cce4511::Config::new());
    rig.power(0, cce4511::phy::PortMode::DigitalInput);
    assert_eq!(rig.take(0), [Seen::Input(false)]);
    for (short, woken) in [(Drive::Off, None), (Drive::High, Some(Ok(())))] {
        rig.wires[0].short_cq(short);
        assert_eq!(
            rig.sim
                .block_on(rig.clock.timeout(MS, rig.drivers[0].wait())),
            woken
        );
    }
}
