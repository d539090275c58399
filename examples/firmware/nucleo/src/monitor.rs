//! A master that logs what happens on every port, with any chip.

use defmt::{info, warn};
use embassy_futures::join::{join, join_array, join3};
use embassy_time::Timer;
use iolink::EmbassyTimer;
use iolink::isdu::index;
use iolink::master::Event;
use iolink::master::asynch::{self, State};
use iolink::phy::PortMode;
use iolink::phy::asynch::MasterPhy;

/// Powers `PORTS` ports and runs whatever is plugged into them, for ever.
pub async fn run<const PORTS: usize>(phy: impl MasterPhy) {
    let mut state = State::<PORTS>::new();
    let (mut runner, ports) = asynch::new(&mut state, phy, EmbassyTimer);
    let ports = ports.map(async |port| {
        let number = port.number();
        port.set_supply(true);
        port.set_mode(PortMode::IoLink);
        let status = async {
            let mut status = port.status();
            loop {
                status = port.wait_status_change(status).await;
                info!(
                    "port {}: {}, waiting for {}",
                    number, status.state, status.waiting_for
                );
            }
        };
        let events = async {
            loop {
                let event = port.next_event().await;
                info!("port {}: {}", number, event);
                if event == Event::Connected {
                    match port.read(index::PRODUCT_NAME, 0, &mut [0; 64]).await {
                        Ok(name) => info!("port {}: {=[u8]:a}", number, name),
                        Err(error) => warn!("port {}: no product name: {}", number, error),
                    }
                }
            }
        };
        let data = async {
            loop {
                if let Some(data) = port.input().valid() {
                    info!("port {}: {=[u8]:02x}", number, data);
                }
                Timer::after_millis(500).await;
            }
        };
        join3(status, events, data).await;
    });
    join(runner.run(), join_array(ports)).await;
}
