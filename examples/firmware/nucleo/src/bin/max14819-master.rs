//! A master with a MAX14819 that reads the sensor on port A. This has not run on hardware.
#![no_std]
#![no_main]

use defmt::info;
use iolink::max14819::{Config, asynch::Max14819};
use iolink::{EmbassyTimer, isdu::index, master::asynch, phy::PortMode};

#[embassy_executor::main]
async fn main(_spawner: embassy_executor::Spawner) {
    let board = nucleo::Board::bring_up(nucleo::Chip::Max14819);
    let phy = nucleo::started(Max14819::new(board.spi, board.irq, &Config::new()).await);
    let mut state = asynch::State::<1>::new();
    let (mut runner, [port]) = asynch::new(&mut state, phy, EmbassyTimer);
    port.set_supply(true);
    port.set_mode(PortMode::IoLink);
    let read = async {
        loop {
            info!("waiting for a device on port A");
            let (page, mut buffer) = (port.wait_operating().await, [0; 64]);
            let name = port.read(index::PRODUCT_NAME, 0, &mut buffer).await;
            info!("vendor {}, name {:a}", page.vendor_id(), name);
            while port.is_operating() {
                info!("{:02x}, {}", port.input().valid(), port.try_next_event());
                embassy_time::Timer::after_millis(200).await;
            }
        }
    };
    embassy_futures::join::join(runner.run(), read).await;
}
