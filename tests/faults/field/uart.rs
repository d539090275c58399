//! A UART on a plain transceiver. The `uart` tests have the same on the pins of every chip.

use iolink::phy::blocking::{DevicePhy, MasterPhy};
use iolink::phy::{DeviceEvent, LineError, MSequence, MasterEvent, Message, Pace, PortMode, Rate};
use iolink_sim::chips::PlainTransceiver;
use iolink_sim::{COM2, Chip, ChipInput, ChipOutput, MS, Pin, ScriptedDevice, Sim, US, Uart};
use iolink_uart::blocking::{UartDevice, UartMaster};
use iolink_uart::{Config, Pins};

const PROBE: [u8; 2] = [0xA2, 0x00];
const ANSWER: [u8; 2] = [0x17, 0x1B];
const ECHO: Config = Config::new().with_echo(true);

fn echoing(
    sim: &Sim,
) -> (
    Chip<PlainTransceiver>,
    Pins<ChipInput, ChipInput, ChipOutput>,
) {
    let chip = sim.add(PlainTransceiver::new().with_echo(true));
    let pins = Pins::new(
        chip.input(Pin::TxEn(0)),
        chip.input(Pin::Tx(0)),
        chip.output(Pin::Rx(0)),
    );
    (chip, pins)
}

#[test]
fn field_fault_13_a_master_does_not_take_its_echo_for_a_reply() {
    let sim = Sim::new(0);
    let ((chip, pins), clock) = (echoing(&sim), sim.clock());
    let device = sim.add(ScriptedDevice::with_replies(COM2, [(PROBE, ANSWER); 2]));
    sim.connect(chip.port(0), device.port(0));
    let mut phy = UartMaster::new(chip.uart(0, COM2), Uart::set_baud, pins, sim.clock(), &ECHO);
    phy.set_supply(0, true).unwrap();
    phy.set_mode(0, PortMode::IoLink).unwrap();
    phy.wake_up(0).unwrap();

    let mut outcomes = Vec::new();
    while outcomes.len() < 3 && sim.now() < 200 * MS {
        clock.sleep(5 * US);
        outcomes.push(match phy.poll(clock.instant()).unwrap() {
            Some((_, MasterEvent::Connected(Rate::Com2))) => Ok(Vec::new()),
            Some((_, MasterEvent::Reply(reply))) => Ok(reply.octets().to_vec()),
            Some((_, MasterEvent::Failed(error))) => Err(error),
            _ => continue,
        });
        phy.send(
            0,
            Message::parse(&PROBE, MSequence::TYPE_0).unwrap(),
            Pace::Once,
        )
        .unwrap();
    }
    assert_eq!(
        outcomes,
        [Ok(Vec::new()), Ok(ANSWER.to_vec()), Err(LineError::NoReply)]
    );
}

#[test]
fn field_fault_13_a_device_does_not_take_its_echo_for_a_message() {
    let sim = Sim::new(0);
    let ((chip, pins), clock, master) = (echoing(&sim), sim.clock(), sim.scripted_master());
    sim.connect(master.port(), chip.port(0));
    let pins = pins.with_wake(chip.output(Pin::Wake(0)));
    let mut phy = UartDevice::new(chip.uart(0, COM2), Uart::set_baud, pins, sim.clock(), &ECHO);
    phy.configure(Rate::Com2, MSequence::TYPE_0).unwrap();
    let pause = sim.clock();
    let script = sim.spawn(move || {
        pause.sleep(MS);
        master.wake_up();
        [(); 3].map(|()| master.transfer(COM2, &PROBE).octets)
    });

    let mut heard = Vec::new();
    while sim.now() < 20 * MS {
        clock.sleep(5 * US);
        match phy.poll(clock.instant()).unwrap() {
            Some(DeviceEvent::Message(message)) => heard.push(Ok(message.octets().to_vec())),
            Some(DeviceEvent::Failed(error)) => heard.push(Err(error)),
            _ => continue,
        }
        phy.reply(&[ANSWER[0], 0x00]).unwrap();
    }
    assert_eq!(heard, [(); 3].map(|()| Ok(PROBE.to_vec())));
    assert_eq!(script.join(), [ANSWER; 3]);
}
