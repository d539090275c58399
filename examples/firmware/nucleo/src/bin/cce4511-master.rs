//! A master of four ports with a CCE4511. This has not run on hardware.
#![no_std]
#![no_main]

use iolink::cce4511::{Config, asynch::Cce4511};
use nucleo::{Board, Chip, monitor};

/// Batching needs a clock within 0.1 %, and this board runs from an RC oscillator.
const CONFIG: Config = Config::new().with_batching(false);

#[embassy_executor::main]
async fn main(_spawner: embassy_executor::Spawner) {
    let board = Board::bring_up(Chip::Cce4511);
    let phy = nucleo::started(Cce4511::new(board.spi, board.irq, &CONFIG).await);
    monitor::run::<4>(phy).await;
}
