//! A MAX14819 master wakes an L6364 sensor, identifies it and reads it, on simulated chips.

use std::error::Error;
use std::io::{Write, stdout};

use iolink::device::{Description, Device};
use iolink::l6364::{self, blocking::L6364};
use iolink::master::Master;
use iolink::max14819::{self, blocking::Max14819};
use iolink::phy::{Page1, PdLength, PortMode, Rate};
use iolink_sim::{Chip, Clock, SECOND, Sim, chips};

/// The sensor's firmware. Its value is the number of messages that it has answered.
fn sensor(chip: Chip, clock: Clock) -> Result<(), Box<dyn Error>> {
    let phy = L6364::new(chip.spi(), chip.irq(), &l6364::Config::new())?;
    let page = Page1::new(0xFFFF, 42)?.with_pd_in(PdLength::from_bits(16)?);
    let mut device = Device::new(phy, &Description::new(page, Rate::Com2))?;
    loop {
        device.set_input(&(device.status().messages as u16).to_be_bytes())?;
        device.poll(clock.instant())?;
        clock.wait_for_irq(&chip.irq(), clock.time_of(device.deadline()));
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let sim = Sim::new(0);
    let (chip, clock) = (sim.add(chips::Max14819::new()), sim.clock());
    let (sensor_chip, sensor_clock) = (sim.add(chips::DualPhy::l6364()), sim.clock());
    sim.connect(chip.port(0), sensor_chip.port(0));
    sim.spawn(move || sensor(sensor_chip.erased(), sensor_clock));

    // The master's firmware.
    let phy = Max14819::new(chip.spi(), chip.irq(), &max14819::Config::new())?;
    let mut master = Master::<_, 1>::new(phy);
    master.port_mut(0)?.set_supply(true);
    master.port_mut(0)?.set_mode(PortMode::IoLink);
    for cycle in 1..=3 {
        while master.port(0)?.counters().cycles < cycle && clock.now() < SECOND {
            clock.wait_for_irq(&chip.irq(), clock.time_of(master.deadline()));
            master.poll(clock.instant())?;
        }
        let port = master.port(0)?;
        if cycle == 1 {
            let page = port.identity().ok_or("no device")?;
            let (vendor, device) = (page.vendor_id(), page.device_id());
            writeln!(
                stdout(),
                "vendor {vendor}, device {device}: {}",
                port.status()
            )?;
        }
        let data = port.input().valid().ok_or("no valid data")?;
        writeln!(stdout(), "process data {data:02x?}")?;
    }
    Ok(())
}
