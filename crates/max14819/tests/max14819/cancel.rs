//! What only the async driver has.

use iolink_sim::fault::drop_at_await;
use iolink_sim::{ChipFault, MS};
use max14819::Config;
use max14819::phy::asynch::MasterPhy;
use max14819::phy::{LineError, MSequence, MasterEvent, Mc, Rate};

use crate::asynch::rig::{Rig, send};
use crate::sensor::{IDLE, Seen, every};

#[test]
fn a_poll_can_be_dropped_at_every_await() {
    // Which poll is dropped, and where; the second runs up until the poll completes.
    let (mut victim, mut point, mut dropped) = (0, 0, 0);
    loop {
        let mut rig = Rig::new(point as u64, Config::new());
        let device = rig.plug(0, Rate::Com3, MSequence::TYPE_2_2);
        rig.driver.wake_up(0).unwrap();
        let (mut polls, mut good, mut cut) = (0, 0, false);
        let mut what = (MSequence::TYPE_2_2, IDLE);
        while good < 14 {
            assert!(
                rig.sim.now() < 50 * MS,
                "no recovery from {victim}, {point}"
            );
            let (now, patience) = (rig.now(), if polls == victim { point } else { usize::MAX });
            polls += 1;
            let Some(result) = rig
                .clock
                .block_on(drop_at_await(patience, rig.driver.poll(now)))
            else {
                cut = true;
                continue;
            };
            match result.unwrap().map(|(_, event)| Seen::from(event)) {
                None => {
                    rig.sleep(u64::MAX);
                    continue;
                }
                Some(seen @ Seen::Reply(_)) => {
                    device.check(what, &seen);
                    good += 1;
                }
                Some(Seen::Other(MasterEvent::Connected(Rate::Com3))) => {}
                Some(seen) => assert_eq!(seen, Seen::failed(LineError::Lost), "{victim}, {point}"),
            }
            what.1 = if good == 11 { Mc(0xC0) } else { IDLE };
            send(&mut rig.driver, 0, what, 0, every(400)).unwrap();
        }
        if polls <= victim {
            break;
        }
        dropped += usize::from(cut);
        (victim, point) = if cut {
            (victim, point + 1)
        } else {
            (victim + 1, 0)
        };
    }
    assert!(dropped > 200);
}

#[test]
fn wait_ends_with_a_reply_but_not_over_a_stuck_line() {
    let mut rig = Rig::new(0, Config::new());
    rig.connect(0, Rate::Com3, MSequence::TYPE_0);
    send(&mut rig.driver, 0, (MSequence::TYPE_0, IDLE), 0, every(400)).unwrap();
    assert_eq!(rig.next(0), None);
    assert_eq!(
        rig.clock.block_on(rig.clock.timeout(MS, rig.driver.wait())),
        Some(Ok(()))
    );
    assert!(matches!(rig.next(0), Some((0, Seen::Reply(_)))));

    rig.chip.inject(ChipFault::IrqStuckLow);
    assert_eq!(rig.next(0), None);
    assert_eq!(
        rig.clock.block_on(rig.clock.timeout(MS, rig.driver.wait())),
        None
    );
}
