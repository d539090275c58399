//! Async calls dropped at each await point in turn.

use embassy_futures::select::select;
use iolink_phy::asynch::DevicePhy;
use iolink_phy::{DeviceEvent, Instant, MSequence, Rate};
use iolink_sim::fault::drop_at_await;
use iolink_sim::{COM3, ChipFault, Clock, MS};
use l6364_core::register::Led;

use crate::octets::{self, READ, Seen, type_2};

/// A runner as firmware has it. Waiting counts as await points too.
async fn serve<P: DevicePhy>(phy: &mut P, clock: &Clock, until: u64) {
    while clock.now() < until {
        while let Some(event) = phy.poll(Instant::from_us(clock.now_us())).await.unwrap() {
            if let DeviceEvent::Message(message) = event {
                let answer = octets::answer(message.reply_len());
                phy.reply(&answer).await.unwrap();
            }
        }
        let deadline = clock.time_of_us(phy.deadline().as_us()).min(until);
        select(phy.wait(), clock.at(deadline)).await;
    }
}

macro_rules! tests {
    ($name:ident, $suite:ident) => {
        mod $name {
            use super::*;
            use crate::$suite::rig::Rig;

            #[test]
            fn a_dropped_exchange_gives_no_wrong_reply_and_the_next_works() {
                for sequence in [type_2(2, 6, 4), type_2(1, 14, 1)] {
                    for point in 0.. {
                        let mut rig = Rig::talking(point as u64, Rate::Com3, sequence);
                        let (master, message) =
                            (rig.master.clone(), octets::message(sequence, READ));
                        let reply = rig.sim.spawn(move || master.transfer(COM3, &message));
                        let runner = serve(&mut rig.phy, &rig.clock, rig.sim.now() + 2 * MS);
                        let finished = rig.sim.block_on(drop_at_await(point, runner)).is_some();
                        rig.run_for(2 * MS);
                        let (reply, right) = (reply.join(), octets::heard(sequence, READ));
                        assert!(reply.octets.len() < right.len() || reply.octets == right);
                        rig.take();
                        rig.exchange(sequence, READ);
                        if finished {
                            rig.check(&reply, sequence, READ);
                            break;
                        }
                    }
                }
            }

            #[test]
            fn a_buffered_reply_is_whole_or_absent_even_if_no_poll_follows() {
                let sequence = type_2(2, 6, 4);
                for point in 0.. {
                    let config = ::$name::Config::new().with_buffered_reply(true);
                    let mut rig = Rig::new(point as u64, config);
                    rig.configure(Rate::Com3, sequence);
                    let (master, message) = (rig.master.clone(), octets::message(sequence, READ));
                    let reply = rig.sim.spawn(move || master.transfer(COM3, &message));
                    let runner = serve(&mut rig.phy, &rig.clock, rig.sim.now() + 2 * MS);
                    let finished = rig.sim.block_on(drop_at_await(point, runner)).is_some();
                    rig.sim.run_for(2 * MS);
                    let (reply, right) = (reply.join().octets, octets::heard(sequence, READ));
                    assert!(reply == right || (reply.is_empty() && !finished));
                    if finished {
                        break;
                    }
                }
            }

            #[test]
            fn a_dropped_setting_or_restore_is_completed() {
                for point in 0.. {
                    let mut rig = Rig::talking(point as u64, Rate::Com3, MSequence::TYPE_2_1);
                    let calls = async {
                        rig.phy.write(Led::default().with_led1(3)).await.unwrap();
                        rig.chip.inject(ChipFault::Reset);
                        rig.clock.after(MS).await;
                        let now = Instant::from_us(rig.clock.now_us());
                        rig.phy.poll(now).await.unwrap().map(Seen::from)
                    };
                    let finished = rig.sim.block_on(drop_at_await(point, calls));
                    rig.run_for(20 * MS);
                    assert_eq!(rig.register(0x07), 0x30);
                    rig.seen.extend(finished.clone().flatten());
                    let resets = rig.sim.faults_injected().get("chip reset").copied();
                    assert_eq!(
                        rig.take(),
                        vec![Seen::ChipReset; resets.unwrap_or(0) as usize]
                    );
                    if finished.is_some() {
                        break;
                    }
                }
            }
        }
    };
}

tests!(l6364, l6364_async);
tests!(hmt7748, hmt7748_async);
