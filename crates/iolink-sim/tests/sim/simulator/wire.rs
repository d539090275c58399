//! The wire, its faults, its monitor and the scripted peers.

use iolink_sim::Direction::{ToDevice, ToMaster};
use iolink_sim::{
    COM1, COM2, COM3, Chip, Drive, Frame, MS, OctetFault, ScriptedDevice, ScriptedMaster, Sim, US,
    Wire,
};

const MESSAGE: [u8; 2] = [0xA2, 0x00];
const REPLY: [u8; 3] = [0x11, 0x22, 0x33];
/// Two bit times, and a frame, at COM2.
const T_A: u64 = 52_083;
const FRAME: u64 = 286_458;

fn device() -> ScriptedDevice {
    ScriptedDevice::new(COM2, |heard| (heard == MESSAGE).then(|| REPLY.to_vec()))
}

fn link(seed: u64, device: ScriptedDevice) -> (Sim, ScriptedMaster, Chip<ScriptedDevice>, Wire) {
    let sim = Sim::new(seed);
    let (master, device) = (sim.scripted_master(), sim.add(device));
    let wire = sim.connect(master.port(), device.port(0));
    (sim, master, device, wire)
}

fn answers(master: &ScriptedMaster) -> bool {
    let reply = master.transfer(COM2, &MESSAGE);
    reply.octets == REPLY && reply.errors == 0
}

#[test]
fn a_frame_has_even_parity_and_takes_eleven_bits() {
    let frame = Frame::new(0xA2, COM3);
    assert_eq!(
        [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10].map(|n| u8::from(frame.bit(n))),
        [0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 1]
    );
    assert_eq!(
        [COM1, COM2, COM3].map(|baud| Frame::new(0, baud).duration()),
        [2_291_667, FRAME, 47_743]
    );
    assert!(frame.read(COM3 + COM3 / 50).is_ok());
    let (slow, fast) = (frame.read(COM1), Frame::new(0xA2, COM1).read(COM3));
    assert_eq!(
        (
            slow.octet,
            slow.framing_error,
            fast.octet,
            fast.framing_error
        ),
        (0xFF, true, 0, true)
    );
}

#[test]
fn monitor_and_master_measure_a_sequence() {
    let (_sim, master, _, wire) = link(1, device().with_response_delay(100 * US).with_gap(7 * US));
    let (master, monitor) = (master.with_gap_bits(1), wire.monitor());
    assert_eq!(master.transfer(COM3, &MESSAGE).response_time, None);
    let reply = master.transfer(COM2, &MESSAGE);
    assert_eq!(
        (reply.response_time, reply.gaps),
        (Some(100 * US), vec![7 * US; 2])
    );

    let [unanswered] = &*monitor.take_finished() else {
        panic!("not one finished sequence")
    };
    assert_eq!(
        (unanswered.message.baud, unanswered.message.start()),
        (COM3, Some(0))
    );
    assert!(unanswered.reply.is_empty());
    let [answered] = &*monitor.take() else {
        panic!("not one more sequence")
    };
    assert_eq!(
        (&*answered.message.octets, &*answered.reply.octets),
        (&MESSAGE[..], &REPLY[..])
    );
    assert_eq!(answered.response_time(), Some(100 * US));
    assert_eq!(Vec::from_iter(answered.message.gaps()), [26_042]);
    assert_eq!((wire.message_count(), wire.collision_count()), (2, 0));
}

#[test]
fn a_list_of_replies_is_worked_through_in_order() {
    let (_sim, master, ..) = link(
        1,
        ScriptedDevice::with_replies(COM2, [([1], [2]), ([3], [4])]),
    );
    let replies = [3, 1, 3, 3].map(|octet| master.transfer(COM2, &[octet]).octets);
    assert_eq!(replies, [vec![], vec![2], vec![4], vec![]]);
}

#[test]
fn a_device_wakes_only_on_a_proper_pulse() {
    for sio in [Drive::High, Drive::Low, Drive::Off] {
        let (_sim, master, _, wire) = link(1, device().with_wake_up(sio));
        let monitor = wire.monitor();
        assert_eq!(master.line().high, sio == Drive::High);
        master.pulse(70 * US);
        assert!(!answers(&master));
        master.wake_up();
        assert!(answers(&master));
        let pulse = monitor.take_pulses()[1];
        assert_eq!((pulse.duration, pulse.high), (80 * US, sio != Drive::High));
    }
}

#[test]
fn levels_and_contention() {
    let (_sim, master, device, wire) = link(1, device());
    let (high, low, off) = (Drive::High, Drive::Low, Drive::Off);
    for (short, at_master, at_device, expected) in [
        (off, off, Drive::high_side(true), (true, false, false)),
        (off, off, Drive::low_side(true), (false, false, false)),
        (off, high, Drive::high_side(false), (true, false, false)),
        (off, high, Drive::low_side(false), (true, true, true)),
        (off, low, high, (false, true, true)),
        (low, high, off, (false, true, false)),
        (high, off, low, (true, false, true)),
    ] {
        wire.short_cq(short);
        master.drive(at_master);
        let far = device.with(|_, cx| {
            cx.drive(0, at_device);
            cx.line(0)
        });
        assert_eq!(
            (far.high, master.line().contention, far.contention),
            expected
        );
    }
}

#[test]
fn a_device_on_l_plus_restarts_with_it() {
    let (sim, master, device, wire) = link(1, device().with_ready_pulse(MS, 500 * US));
    wire.power_device_from_master();
    let outages: [&dyn Fn(bool); 3] = [
        &|out| master.set_supply(!out),
        &|out| wire.short_supply(out),
        &|out| if out { wire.unplug() } else { wire.replug() },
    ];
    for outage in outages {
        outage(true);
        assert!(!device.is_running() && !answers(&master));
        outage(false);
        let powered = sim.now();
        assert!(sim.run_until(|| master.line().high, 2 * MS));
        assert!(sim.run_until(|| !master.line().high, 2 * MS));
        assert_eq!(sim.now() - powered, 1_500 * US);
        assert!(answers(&master));
    }
}

#[test]
fn the_master_sees_the_load() {
    let (sim, master, _, wire) = link(1, device());
    wire.set_load_ma(40);
    wire.surge(900, MS);
    assert_eq!(master.line().load_ma, 900);
    sim.run_for(MS);
    assert_eq!(master.line().load_ma, 40);
    wire.short_supply(true);
    assert_eq!(master.line().load_ma, u32::MAX);
    wire.clear_faults();
    wire.unplug();
    assert_eq!(master.line().load_ma, 0);
}

#[test]
fn each_octet_fault_strikes_once() {
    let cases: [(_, &[u8], _, &[u64]); 9] = [
        (OctetFault::FlipBits(0x01), &[0x11, 0x23, 0x33], 1, &[0, 0]),
        (OctetFault::FlipBits(0x101), &[0x11, 0x23, 0x33], 0, &[0, 0]),
        (OctetFault::FlipBits(0x81), &[0x11, 0xA3, 0x33], 0, &[0, 0]),
        (OctetFault::Parity, &REPLY, 1, &[0, 0]),
        (OctetFault::Framing, &REPLY, 1, &[0, 0]),
        (OctetFault::Lose, &[0x11, 0x33], 0, &[FRAME]),
        (
            OctetFault::Add(0x99),
            &[0x11, 0x22, 0x99, 0x33],
            0,
            &[0, 0, 0],
        ),
        (OctetFault::Delay(400 * US), &REPLY, 0, &[400 * US, 0]),
        (OctetFault::Truncate, &[0x11], 0, &[]),
    ];
    for (fault, octets, errors, gaps) in cases {
        let (sim, master, _, wire) = link(1, device());
        wire.inject(ToMaster, 1, fault);
        let reply = master.transfer(COM2, &MESSAGE);
        assert_eq!(
            (&*reply.octets, reply.errors, &*reply.gaps),
            (octets, errors, gaps),
            "{fault:?}"
        );
        let next = master.transfer(COM2, &MESSAGE);
        assert_eq!(
            (&*next.octets, next.response_time),
            (&REPLY[..], Some(T_A)),
            "{fault:?}"
        );
        assert_eq!(sim.faults_injected().values().sum::<u64>(), 1);
    }
}

#[test]
fn a_fault_keeps_to_its_direction() {
    let (_sim, master, _, wire) = link(1, device());
    wire.inject(ToDevice, 2, OctetFault::Parity);
    assert_eq!([(); 3].map(|()| answers(&master)), [true, false, true]);
}

#[test]
fn random_faults_follow_the_seed() {
    let run = |seed| {
        let (sim, master, _, wire) = link(seed, device());
        wire.inject_randomly(ToMaster, 5, &[]);
        let replies = Vec::from_iter((0..200).map(|_| master.transfer(COM2, &MESSAGE)));
        assert_eq!(sim.faults_injected().len(), 7);
        wire.clear_faults();
        sim.run_for(5 * MS);
        assert!((0..20).all(|_| answers(&master)));
        replies
    };
    assert_eq!(run(7), run(7));
    assert_ne!(run(7), run(8));
}

#[test]
fn noise_fills_idle_time_and_a_babbler_collides() {
    let (sim, master, _, wire) = link(1, device());
    let monitor = wire.monitor();
    wire.noise(ToMaster, COM2, MS);
    sim.run_for(130 * MS);
    let noise = &monitor.take()[0];
    assert!(noise.message.is_empty() && (80..120).contains(&noise.reply.octets.len()));
    assert_eq!(wire.collision_count(), 0);

    wire.babble(COM2);
    assert_eq!(master.transfer(COM2, &MESSAGE).octets.len(), 256);
    assert!(wire.collision_count() > 0);
    wire.clear_faults();
    sim.run_for(MS);
    assert!(answers(&master));
}

#[test]
fn a_frame_breaks_when_something_gets_in_its_way() {
    type Upset = fn(&ScriptedMaster, &Chip<ScriptedDevice>, &Wire);
    let upsets: [Upset; 5] = [
        |_, _, wire| wire.unplug(),
        |_, _, wire| wire.short_cq(Drive::Low),
        |_, _, wire| wire.insert(ToDevice, Frame::new(0, COM3)),
        |_, device, _| device.inject(iolink_sim::ChipFault::Reset),
        |master, _, _| master.drive(Drive::Low),
    ];
    for upset in upsets {
        let (sim, master, device, wire) = link(1, device());
        master.send(COM2, &MESSAGE);
        sim.run_for(T_A + 2 * FRAME + FRAME / 2);
        upset(&master, &device, &wire);
        let reply = master.reply();
        assert_eq!((&reply.octets[..2], reply.errors), (&REPLY[..2], 1));
    }
}

#[test]
fn another_device_can_be_plugged_in() {
    let (sim, master, _, wire) = link(1, device());
    let other = sim.add(ScriptedDevice::with_replies(COM2, [(MESSAGE, [7])]));
    wire.plug(other.port(0));
    assert_eq!(master.transfer(COM2, &MESSAGE).octets, [7]);
}

#[test]
#[should_panic = "has a wire already"]
fn a_port_takes_one_wire() {
    let (sim, master, ..) = link(1, device());
    sim.wire(master.port());
}
