//! A blocking, interrupt-driven sensor with an HMT7748 on a Raspberry Pi Pico (Cortex-M0+).
//!
//! It reports the voltage at GP26, and in SIO switches at a threshold that a master can set.
//! Interrupt handlers answer the master, so this loop may take as long as it likes. It has not run
//! on hardware.
#![no_std]
#![no_main]

mod board;
mod link;

use defmt::{info, unwrap};
use embedded_hal::delay::DelayNs;
use iolink::device::{Description, Device, Parameter, Parameters};
use iolink::phy::{Capability, CycleTime, Page1, PdLength, Rate, SioOutput};

const THRESHOLD: u16 = 0x40;
const TABLE: &[Parameter] = &[Parameter::unsigned(THRESHOLD, 16, 2048).with_limits(0, 4095)];

#[rp2040_hal::entry]
fn main() -> ! {
    let mut board = board::Board::bring_up();

    // Put your own vendor ID here. The capability is ISDU, with 2 octets a cycle in PREOPERATE.
    let page = unwrap!(Page1::new(0xFFFF, 2))
        .with_capability(Capability(0x11))
        .with_min_cycle_time(unwrap!(CycleTime::at_least_us(3_000)))
        .with_pd_in(unwrap!(PdLength::from_bits(16)))
        .with_sio(true);
    let description = Description::new(page, Rate::Com2)
        .with_vendor_name("Example")
        .with_product_name("HMT7748 sensor")
        .with_parameters(TABLE);
    let mut parameters = unwrap!(Parameters::<2>::new(&description));
    link::start(unwrap!(Device::new(board.phy, &description)), board.timer);

    let (mut was_over, mut logged) = (None, None);
    loop {
        parameters.serve(&mut (), |step| {
            link::with(|device| step(device.engine_mut()))
        });
        let value = board.adc.read_single();
        unwrap!(link::with(|device| device.set_input(&value.to_be_bytes())));
        let over = value > unwrap!(parameters.values().get(THRESHOLD));
        if was_over.replace(over) != Some(over) {
            let output = [SioOutput::Low, SioOutput::High][usize::from(over)];
            link::with(|device| device.set_sio_output(output));
            link::poll_soon();
        }
        let status = link::with(|device| device.status());
        if logged.replace((status.state, status.faults)) != logged {
            info!("{}, faults: {}", status.state, status.faults);
        }
        board.timer.delay_ms(1);
    }
}
