//! Each device with a master that is a script of octets.

use iolink::device::LinkState;
use iolink::phy::{Error, MasterCommand};
use iolink_sim::{COM2, MS, ScriptedMaster, Sim};
use testbed::phy::{asynch, blocking};
use testbed::{Bench, Device, DeviceChip, Flavor, Shape};

/// A sensor that has answered a wake-up and its first message, for each chip and flavour.
fn woken(test: impl Fn(&Device, &dyn Fn(&[u8]) -> Vec<u8>)) {
    for (chip, flavor) in DeviceChip::ALL
        .into_iter()
        .flat_map(|chip| Flavor::ALL.map(|flavor| (chip, flavor)))
    {
        println!("{chip}, {flavor:?}");
        let bench = Bench::new(0).with_flavor(flavor);
        let device = bench
            .device(
                chip,
                &Shape {
                    capability: 0x01,
                    ..Shape::default()
                },
            )
            .unwrap();
        let master: ScriptedMaster = bench.sim.scripted_master();
        bench.sim.connect(master.port(), device.chip.port(0));
        let exchange = |message: &[u8]| {
            bench.sim.run_for(2 * MS);
            master.transfer(COM2, message).octets
        };
        bench.sim.run_for(MS);
        master.wake_up();
        assert_eq!(exchange(&[0xA2, 0x00]), [0x17, 0x1B]);
        test(&device, &exchange);
    }
}

#[test]
fn field_fault_8_both_ways_of_polling_get_the_process_data() {
    woken(|device, exchange| {
        // MasterIdent, DevicePreoperate and DeviceOperate.
        for command in [[0x20, 0x36, 0x95], [0x20, 0x36, 0x9A], [0x20, 0x06, 0x99]] {
            assert_eq!(exchange(&command).len(), 1);
        }
        for (value, poll) in (1..).zip([[0xF1, 0x94], [0x80, 0xAD], [0x80, 0xAD], [0xF1, 0x94]]) {
            device.act(move |device| device.set_input(&[0x12, value]).unwrap());
            let reply = exchange(&poll);
            assert_eq!((&reply[1..3], reply[3] & 0xC0), (&[0x12, value][..], 0));
        }
    });
}

#[test]
fn field_fault_9_a_device_chip_that_is_not_there_fails_construction() {
    for (chip, fault) in DeviceChip::ALL
        .into_iter()
        .flat_map(|chip| super::ABSENCES.map(|fault| (chip, fault)))
    {
        let sim = Sim::new(0);
        let model = chip.add(&sim, None);
        model.inject(fault);
        let blocking = blocking::AnyDevice::new(chip, model.spi(), model.irq());
        let asynch = sim.block_on(asynch::AnyDevice::new(chip, model.spi(), model.irq()));
        assert_eq!(
            [blocking.err(), asynch.err()],
            [Some(Error::NotResponding); 2],
            "{chip}, {fault:?}"
        );
    }
}

#[test]
fn field_fault_10_a_device_that_misses_the_operate_command_tells_why() {
    woken(|device, exchange| {
        assert_eq!(exchange(&[0x20, 0x36, 0x95]).len(), 1);
        // The command with a wrong checksum, a message of TYPE_2, and the command cut short.
        let spoiled: [&[u8]; 3] = [&[0x20, 0x07, 0x99], &[0xF1, 0x94], &[0x20]];
        for (message, counts) in spoiled.into_iter().zip([(1, 0, 0), (1, 1, 0), (1, 1, 1)]) {
            assert_eq!(exchange(message), []);
            assert_eq!(exchange(&[0xA2, 0x00]), [0x17, 0x1B]);
            let status = device.status();
            assert_eq!(
                (
                    status.checksum_errors,
                    status.type_errors,
                    status.timing_errors
                ),
                counts
            );
            assert_eq!(
                (status.state, status.last_command),
                (LinkState::Startup, Some(MasterCommand::MasterIdent))
            );
        }
    });
}
