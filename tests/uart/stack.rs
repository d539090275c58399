//! The real stacks, with a UART at one end of the wire or at both.

use iolink_phy::blocking::{DevicePhy, MasterPhy};
use iolink_phy::{Capability, CycleTime, Page1, PdLength, PortMode, Rate, SioOutput};
use iolink_sim::{Chip, ChipFault, Clock, MS, SECOND, Sim, US, chips};
use iolink_stack::device::{Description, Device, Parameters};
use iolink_stack::isdu::index;
use iolink_stack::master::Master;

use crate::blocking as uart;

fn sleep(clock: &Clock, chip: &Chip, on_uart: bool, deadline: iolink_phy::Instant) {
    clock.sleep(US);
    let until = clock.time_of(deadline);
    if on_uart {
        let ns = until.saturating_sub(clock.now());
        clock.block_on(clock.timeout(ns, chip.uart_interrupt(0)));
    } else {
        clock.wait_for_irq(&chip.irq(), until);
    }
}

/// A device that sends back its output, inverted.
fn sensor(clock: &Clock, (phy, chip): (impl DevicePhy, Chip), on_uart: bool, rate: Rate) {
    let word = PdLength::from_bits(32).unwrap();
    let page = Page1::new(0xFFFF, 7)
        .unwrap()
        .with_capability(Capability(0x1B))
        .with_min_cycle_time(CycleTime::at_least_us(rate.bits_to_us(220)).unwrap())
        .with_pd_in(word)
        .with_pd_out(word)
        .with_sio(true);
    let description = Description::new(page, rate)
        .with_vendor_name("Example")
        .with_product_name("Inverter");
    let mut device = Device::new(phy, &description).unwrap();
    let mut parameters = Parameters::<0>::new(&description).unwrap();
    device.set_sio_output(SioOutput::High);
    loop {
        _ = device.poll(clock.instant());
        device.serve(&mut parameters, &mut ());
        if let Some(output) = device.output() {
            let inverted: Vec<u8> = output.iter().map(|octet| !octet).collect();
            device.set_input(&inverted).unwrap();
        }
        sleep(clock, &chip, on_uart, device.deadline());
    }
}

/// Reaches OPERATE with no retry, reads a parameter, and comes back after a reset of each chip.
fn operates<M: MasterPhy, D: DevicePhy + 'static>(
    master: impl Fn(&Sim, u64) -> (M, Chip),
    device: impl Fn(&Sim, u64) -> (D, Chip),
    on_uart: [bool; 2],
) {
    for (seed, rate) in (0..).zip([Rate::Com3, Rate::Com2]) {
        let sim = Sim::new(seed);
        let ((phy, chip), device) = (master(&sim, seed), device(&sim, seed));
        let (clock, far_clock, far_chip) = (sim.clock(), sim.clock(), device.1.clone());
        sim.connect(chip.port(0), far_chip.port(0));
        sim.spawn(move || sensor(&far_clock, device, on_uart[1], rate));

        let mut master = Master::<_, 1>::new(phy);
        master.port_mut(0).unwrap().set_supply(true);
        master.port_mut(0).unwrap().set_mode(PortMode::IoLink);
        let run = |master: &mut Master<M, 1>, done: &dyn Fn(&mut Master<M, 1>) -> bool| {
            let limit = sim.now() + 2 * SECOND;
            loop {
                _ = master.poll(clock.instant());
                if done(master) {
                    return;
                }
                assert!(
                    sim.now() < limit,
                    "{rate}: {}",
                    master.port_mut(0).unwrap().status()
                );
                sleep(&clock, &chip, on_uart[0], master.deadline());
            }
        };
        for (salt, upset) in (1..).zip([None, Some(&chip), Some(&far_chip)]) {
            if let Some(chip) = upset {
                chip.inject(ChipFault::Reset);
                let end = sim.now() + 200 * MS;
                run(&mut master, &|_| sim.now() > end);
            }
            run(&mut master, &|master| {
                master.port_mut(0).unwrap().is_operating()
            });
            master
                .port_mut(0)
                .unwrap()
                .set_output(&[salt, 0x00, 0x5A, 0xFF])
                .unwrap();
            run(&mut master, &|master| {
                master.port_mut(0).unwrap().input().valid() == Some(&[!salt, 0xFF, 0xA5, 0x00])
            });
            master
                .port_mut(0)
                .unwrap()
                .start_read(index::PRODUCT_NAME, 0)
                .unwrap();
            run(&mut master, &|master| {
                let name = master.port_mut(0).unwrap().poll_isdu();
                name.map(|name| assert_eq!(name.unwrap(), b"Inverter"))
                    .is_ready()
            });
            if upset.is_none() {
                assert_eq!(master.port_mut(0).unwrap().counters().retries, 0, "{rate}");
            }
        }
    }
}

fn framed_master(sim: &Sim, _: u64) -> (impl MasterPhy + use<>, Chip) {
    let chip = sim.add(chips::Max14819::new()).erased();
    let driver =
        max14819::blocking::Max14819::new(chip.spi(), chip.irq(), &max14819::Config::new());
    (driver.unwrap(), chip)
}

fn framed_device(sim: &Sim, _: u64) -> (impl DevicePhy + use<>, Chip) {
    let chip = sim.add(chips::DualPhy::l6364()).erased();
    let driver = l6364::blocking::L6364::new(chip.spi(), chip.irq(), &l6364::Config::new());
    (driver.unwrap(), chip)
}

#[test]
fn a_uart_master_and_a_framed_device() {
    operates(uart::plain_master, framed_device, [true, false]);
    operates(uart::max14819, framed_device, [true, false]);
    operates(uart::cce4510, framed_device, [true, false]);
    operates(uart::cce4511, framed_device, [true, false]);
}

#[test]
fn a_framed_master_and_a_uart_device() {
    operates(framed_master, uart::plain_device, [false, true]);
    operates(framed_master, uart::cce4510_device, [false, true]);
    operates(framed_master, uart::l6364, [false, true]);
    operates(framed_master, uart::hmt7748, [false, true]);
}

#[test]
fn a_uart_at_both_ends() {
    operates(uart::plain_master, uart::plain_device, [true, true]);
}
