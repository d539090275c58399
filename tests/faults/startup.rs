//! A startup takes the messages that the standard prescribes, at the pace that it allows.

use iolink::master::PortState;
use iolink::phy::Rate;
use iolink_sim::{SECOND, bit_times};
use testbed::campaign::{Setup, Trial};
use testbed::{DeviceChip, MasterChip, Shape};

use crate::support::assert_clean;

/// The reads of page 1, MasterIdent and DevicePreoperate, each of 100 bit times (Table A.7).
const IN_STARTUP: u64 = 14;
/// MasterCycleTime and DeviceOperate.
const IN_PREOPERATE: u64 = 2;
/// By PREOPERATE code (Table A.8): t_initcyc in bit times, and the messages that read the size,
/// state and checksum of data storage. Those are three requests of 4 octets, responses of 6, 3 and
/// 6, and an idle message after each.
const CODES: [(u64, u64); 4] = [(100, 30), (100, 17), (210, 9), (550, 9)];

fn check(master: MasterChip, rate: Rate, code: u8, stored: bool) {
    let shape = Shape::new(rate, code << 4 | 1, 16, 0);
    let mut setup = Setup::new(master, DeviceChip::Cce4510, shape);
    (setup.busy, setup.plugs[0].stored) = (false, stored);
    assert_clean(&Trial::judge(&setup, |trial| {
        trial.recover();
        trial.restart(0);
        let link = trial.link(0);
        assert!(trial.advance_until(|| link.port.status().state == PortState::Startup, SECOND));
        let (start, before) = (link.sim.now(), link.wire.message_count());
        let mut messages = 0;
        let operating = || {
            let operating = link.port.status().operating;
            if !operating {
                messages = link.wire.message_count() - before;
            }
            operating
        };
        assert!(trial.advance_until(operating, 2 * SECOND));

        let (cycle, storage) = CODES[usize::from(code)];
        let later = IN_PREOPERATE + u64::from(stored) * storage;
        assert_eq!(messages, IN_STARTUP + later, "{setup:?}");
        // The probe has a cycle too.
        let least = bit_times((1 + IN_STARTUP) * 100 + later * cycle, rate.baud());
        let time = link.sim.now() - start;
        assert!(
            time <= least + least / 10,
            "{time} of {least} ns, {setup:?}"
        );
    }));
}

#[test]
fn a_startup_has_no_message_to_spare_and_under_a_tenth_of_its_time() {
    for master in MasterChip::ALL {
        for rate in [Rate::Com1, Rate::Com2] {
            for code in 0..4 {
                check(master, rate, code, false);
                check(master, rate, code, true);
            }
        }
    }
}
