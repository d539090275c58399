//! A sensor with an L6364. It reports the voltage at A0, and in SIO switches at a threshold that a
//! master can set. This has not run on hardware.
#![no_std]
#![no_main]

use defmt::{info, unwrap};
use embassy_futures::{join::join3, select::select};
use embassy_time::Timer;
use iolink::EmbassyTimer;
use iolink::device::{Description, Parameter, Parameters, asynch};
use iolink::l6364::{Config, asynch::L6364};
use iolink::phy::{Capability, CycleTime, Page1, PdLength, Rate, SioOutput};
use nucleo::{Board, Chip};

const THRESHOLD: u16 = 0x40;
const TABLE: &[Parameter] = &[Parameter::unsigned(THRESHOLD, 16, 2048).with_limits(0, 4095)];

#[embassy_executor::main]
async fn main(_spawner: embassy_executor::Spawner) {
    let mut board = Board::bring_up(Chip::L6364);
    let phy = nucleo::started(L6364::new(board.spi, board.irq, &Config::new()).await);

    // Put your own vendor ID here. The capability is ISDU, with 2 octets a cycle in PREOPERATE.
    let page = unwrap!(Page1::new(0xFFFF, 1))
        .with_capability(Capability(0x11))
        .with_min_cycle_time(unwrap!(CycleTime::at_least_us(3_000)))
        .with_pd_in(unwrap!(PdLength::from_bits(16)))
        .with_sio(true);
    let description = Description::new(page, Rate::Com2)
        .with_vendor_name("Example")
        .with_product_name("L6364 sensor")
        .with_parameters(TABLE);
    let mut parameters = unwrap!(Parameters::<2>::new(&description));
    let mut state: asynch::State = asynch::State::new();
    let (mut runner, device) = unwrap!(asynch::new(&mut state, phy, EmbassyTimer, &description));

    // These share a task with the runner, so none may work for longer than a reply can wait.
    let measure = async {
        loop {
            let value = board.analog.read();
            unwrap!(device.set_input(&value.to_be_bytes()));
            let over = value > unwrap!(parameters.values().get(THRESHOLD));
            device.set_sio_output([SioOutput::Low, SioOutput::High][usize::from(over)]);
            select(
                device.serve(&mut parameters, &mut ()),
                Timer::after_millis(10),
            )
            .await;
        }
    };
    let log = async {
        let mut status = device.status();
        loop {
            info!("{}, faults: {}", status.state, status.faults);
            status = device.wait_status_change(status).await;
        }
    };
    join3(runner.run(), measure, log).await;
}
