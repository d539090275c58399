//! A master of two ports with a CCE4510. This has not run on hardware.
#![no_std]
#![no_main]

use iolink::cce4510::{Config, asynch::Cce4510};
use nucleo::{Board, Chip, monitor};

#[embassy_executor::main]
async fn main(_spawner: embassy_executor::Spawner) {
    let board = Board::bring_up(Chip::Cce4510);
    let phy = nucleo::started(Cce4510::new(board.spi, board.irq, &Config::new()).await);
    monitor::run::<2>(phy).await;
}
