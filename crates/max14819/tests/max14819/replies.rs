//! A reply is neither lost to something harmless, nor taken for another message's.

use iolink_sim::fault::SpiPhase;
use iolink_sim::{COM3, ChipFault, MS, US, bit_times};
use max14819::phy::{Faults, LineError, MSequence, MasterEvent, Mc, Pace, Rate};
use max14819::{Config, Led};

use super::MasterPhy;
use super::rig::{Device, Rig, send};
use crate::sensor::{IDLE, Seen, every};

const READ: (MSequence, Mc) = (MSequence::TYPE_2_2, IDLE);
const EVENT: (MSequence, Mc) = (MSequence::TYPE_2_2, Mc(0xC0));

/// The chip repeats `READ` every `us`, to a device that waits `response_bits` before it replies.
fn kept(seed: u64, us: u32, response_bits: u64) -> (Rig, Device) {
    let mut rig = Rig::new(seed, Config::new());
    let device = rig.connect(0, Rate::Com3, READ.0);
    let delay = bit_times(response_bits, COM3);
    device.chip.with(|it, _| it.set_response_delay(delay));
    for _ in 0..12 {
        rig.expect(0, &device, READ, 0, every(us));
    }
    assert_eq!(rig.register(0x0A) & 0x08, 0x08, "TxKeepMsg");
    (rig, device)
}

#[test]
fn a_slow_reply_to_a_kept_message_does_not_answer_for_its_successor() {
    // The reply ends 330 µs into the cycle, so the next tick is about 270 µs after it.
    for late_us in (220..340).step_by(2) {
        let (mut rig, device) = kept(late_us, 600, 9);
        let stale = rig.now();
        rig.sim.run_for(late_us * US);
        send(&mut rig.driver, 0, EVENT, 0, every(600)).unwrap();
        let early = rig.driver.poll(stale).unwrap();
        let early = early.map(|(_, event)| event.into());
        match early.unwrap_or_else(|| rig.outcome(0)) {
            Seen::Other(MasterEvent::Failed(_)) => {}
            seen => device.check(EVENT, &seen),
        }
        rig.expect(0, &device, (READ.0, Mc(0xC1)), 0, every(600));
    }
}

#[test]
fn replies_that_pile_up_while_a_successor_waits_do_not_answer_for_it() {
    for stall_us in (0..1_600).step_by(25) {
        let (mut rig, device) = kept(stall_us, 400, 1);
        // Too late to replace the kept message before its next tick.
        rig.sim.run_for(100 * US);
        send(&mut rig.driver, 0, EVENT, 0, every(400)).unwrap();
        assert_eq!(rig.next(0), None);
        rig.sim.run_for(stall_us * US);
        device.check(EVENT, &rig.outcome(0));
    }
}

#[test]
fn a_message_that_went_out_despite_a_bus_error_does_not_answer_for_the_next() {
    for seed in 0..8 {
        let mut rig = Rig::new(seed, Config::new());
        let device = rig.connect(0, Rate::Com2, READ.0);
        assert_eq!(rig.events(MS), []);
        // The FIFO is loaded, and the write of CQSend takes effect but is reported to have failed.
        rig.chip
            .inject_before(1, ChipFault::SpiError(SpiPhase::After));
        let lost = rig.exchange(0, READ, 0, Pace::Once);
        assert_eq!(lost, Seen::failed(LineError::Lost));
        rig.expect(0, &device, EVENT, 0, Pace::Once);
    }
}

#[test]
fn a_bus_error_in_a_setting_costs_no_reply() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com2, READ.0);
    send(&mut rig.driver, 0, READ, 0, Pace::Once).unwrap();
    assert_eq!(rig.events(100 * US), []);
    rig.driver.set_led(0, Led::Led1, true).unwrap();
    rig.chip.inject(ChipFault::SpiError(SpiPhase::Before));
    device.check(READ, &rig.outcome(0));
    assert_eq!(rig.errors, 1);
}

#[test]
fn a_fault_is_not_taken_for_the_reply_to_a_message_that_awaits_its_trigger() {
    let mut rig = Rig::new(0, Config::new());
    let device = rig.connect(0, Rate::Com3, READ.0);
    rig.driver.arm(0, 5).unwrap();
    send(&mut rig.driver, 0, READ, 0, Pace::Once).unwrap();
    assert_eq!(rig.events(3 * MS), []);
    rig.chip.set_temperature_c(140);
    let warning = Seen::Other(MasterEvent::Faults(Faults::TEMPERATURE_WARNING));
    assert_eq!(rig.events(MS), [(0, warning.clone()), (1, warning)]);
    rig.driver.trigger(5).unwrap();
    device.check(READ, &rig.outcome(0));
}
