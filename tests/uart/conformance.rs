//! The generic driver suite. The seeds pick the echo, or a chip's open readings.

use iolink_sim::conformance::Suite;

const CHIP: Suite = Suite::new().with_uart();
const PLAIN: Suite = CHIP.without_spi().without_supply();

macro_rules! passes {
    ($($board:ident: $suite:ident, $blocking:ident, $asynch:ident;)*) => {$(
        mod $board {
            use super::$suite;

            #[test]
            fn blocking() {
                for seed in 0..2 {
                    println!("seed {seed}");
                    $suite.with_seed(seed).$blocking(|sim| crate::blocking::$board(sim, seed));
                }
            }

            #[test]
            fn asynch() {
                for seed in 2..4 {
                    println!("seed {seed}");
                    $suite.with_seed(seed).$asynch(|sim| crate::asynch::$board(sim, seed));
                }
            }
        }
    )*};
}

passes! {
    plain_master: PLAIN, master, async_master;
    max14819: CHIP, master, async_master;
    cce4510: CHIP, master, async_master;
    cce4511: CHIP, master, async_master;
    plain_device: PLAIN, device, async_device;
    cce4510_device: CHIP, device, async_device;
    l6364: CHIP, device, async_device;
    hmt7748: CHIP, device, async_device;
}

#[test]
fn cce4510_device_reports_every_wake_up_against_its_output() {
    use iolink_phy::{DeviceEvent, SioOutput, blocking::DevicePhy};

    for seed in 0..16 {
        let sim = iolink_sim::Sim::new(seed);
        let (mut phy, chip) = crate::blocking::cce4510_device(&sim, seed);
        let (master, clock) = (sim.scripted_master(), sim.clock());
        sim.connect(master.port(), chip.port(0));
        for output in [SioOutput::High, SioOutput::Low, SioOutput::High] {
            phy.set_sio_output(output);
            phy.enter_sio();
            assert_eq!(phy.poll(clock.instant()).unwrap(), None, "seed {seed}");
            master.wake_up();
            assert_eq!(
                phy.poll(clock.instant()).unwrap(),
                Some(DeviceEvent::WakeUp),
                "seed {seed}"
            );
            assert_eq!(phy.poll(clock.instant()).unwrap(), None, "seed {seed}");
        }
    }
}
