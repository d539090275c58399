//! The UART-backed PHYs on a plain transceiver and on every chip's pins.

mod conformance;
mod stack;

/// Makes the same builders for both flavours. `$run` turns a constructor's result into its value.
macro_rules! boards {
    ($flavour:ident, $run:expr) => {
        mod $flavour {
            use iolink_phy::NoPin;
            use iolink_phy::$flavour::{DevicePhy, MasterPhy, PassThrough};
            use iolink_sim::chips::{self, PlainTransceiver};
            use iolink_sim::{COM2, Chip, ChipInput, ChipOutput, MS, Pin, Sim, Uart};
            use iolink_uart::$flavour::{FrontEnd, UartDevice, UartMaster};
            use iolink_uart::{Config, Pins};

            fn pins(chip: &Chip) -> Pins<ChipInput, ChipInput, ChipOutput> {
                Pins::new(
                    chip.input(Pin::TxEn(0)),
                    chip.input(Pin::Tx(0)),
                    chip.output(Pin::Rx(0)),
                )
            }

            fn master<F: FrontEnd>(
                sim: &Sim,
                chip: Chip,
                front_end: F,
                echo: bool,
            ) -> (impl MasterPhy + use<F>, Chip) {
                let (uart, config) = (chip.uart(0, COM2), Config::new().with_echo(echo));
                (
                    UartMaster::new(uart, Uart::set_baud, front_end, sim.clock(), &config),
                    chip,
                )
            }

            fn device<F: FrontEnd>(
                sim: &Sim,
                chip: Chip,
                front_end: F,
                echo: bool,
            ) -> (impl DevicePhy + use<F>, Chip) {
                let (uart, config) = (chip.uart(0, COM2), Config::new().with_echo(echo));
                (
                    UartDevice::new(uart, Uart::set_baud, front_end, sim.clock(), &config),
                    chip,
                )
            }

            fn transparent<C: PassThrough>(
                sim: &Sim,
                chip: Chip,
                driver: C,
            ) -> (impl DevicePhy + use<C>, Chip) {
                let front_end =
                    Pins::new(NoPin, chip.input(Pin::Tx(0)), NoPin).with_chip(driver, 0);
                device(sim, chip, front_end, true)
            }

            fn cce4510_model(sim: &Sim, seed: u64) -> Chip {
                let chip = sim.add(chips::Cce4510::with_readings(
                    chips::Cce4510Readings::from_seed(seed),
                ));
                sim.run_for(31 * MS); // The crystal starts.
                chip.erased()
            }

            /// An odd seed makes a transceiver that echoes.
            pub fn plain_master(sim: &Sim, seed: u64) -> (impl MasterPhy + use<>, Chip) {
                let chip = sim
                    .add(PlainTransceiver::new().with_echo(seed % 2 == 1))
                    .erased();
                master(sim, chip.clone(), pins(&chip), seed % 2 == 1)
            }

            pub fn plain_device(sim: &Sim, seed: u64) -> (impl DevicePhy + use<>, Chip) {
                let chip = sim
                    .add(PlainTransceiver::new().with_echo(seed % 2 == 1))
                    .erased();
                let front_end = pins(&chip).with_wake(chip.output(Pin::Wake(0)));
                device(sim, chip, front_end, seed % 2 == 1)
            }

            pub fn max14819(sim: &Sim, seed: u64) -> (impl MasterPhy + use<>, Chip) {
                // A reset raises no interrupt, so the UART goes on until the driver's next check.
                sim.set_fault_grace(150 * MS);
                let readings = chips::Max14819Readings::from_seed(seed);
                let chip = sim
                    .add(chips::Max14819::new().with_readings(readings))
                    .erased();
                let config = max14819::Config::new();
                let driver = $run(
                    sim,
                    max14819::$flavour::Max14819::new(chip.spi(), chip.irq(), &config),
                );
                master(
                    sim,
                    chip.clone(),
                    pins(&chip).with_chip(driver.unwrap(), 0),
                    true,
                )
            }

            pub fn cce4510(sim: &Sim, seed: u64) -> (impl MasterPhy + use<>, Chip) {
                let (chip, config) = (cce4510_model(sim, seed), cce4510::Config::new());
                let driver = $run(
                    sim,
                    cce4510::$flavour::Cce4510::new(chip.spi(), chip.irq(), &config),
                );
                master(
                    sim,
                    chip.clone(),
                    pins(&chip).with_chip(driver.unwrap(), 0),
                    true,
                )
            }

            pub fn cce4511(sim: &Sim, seed: u64) -> (impl MasterPhy + use<>, Chip) {
                let readings = chips::Cce4511Readings::from_seed(seed);
                let chip = sim.add(chips::Cce4511::with_readings(readings)).erased();
                sim.run_for(3 * MS); // The chip gets ready.
                let config = cce4511::Config::new();
                let driver = $run(
                    sim,
                    cce4511::$flavour::Cce4511::new(chip.spi(), chip.irq(), &config),
                );
                master(
                    sim,
                    chip.clone(),
                    pins(&chip).with_chip(driver.unwrap(), 0),
                    true,
                )
            }

            pub fn cce4510_device(sim: &Sim, seed: u64) -> (impl DevicePhy + use<>, Chip) {
                let (chip, config) = (cce4510_model(sim, seed), cce4510::Config::new());
                let driver = $run(
                    sim,
                    cce4510::$flavour::Cce4510Device::new(chip.spi(), chip.irq(), &config),
                );
                device(
                    sim,
                    chip.clone(),
                    pins(&chip).with_chip(driver.unwrap(), 0),
                    true,
                )
            }

            pub fn l6364(sim: &Sim, seed: u64) -> (impl DevicePhy + use<>, Chip) {
                let readings = chips::DualPhyReadings::from_seed(seed);
                let chip = sim
                    .add(chips::DualPhy::l6364().with_readings(readings))
                    .erased();
                let config = l6364::Config::new();
                let driver = $run(
                    sim,
                    l6364::$flavour::L6364::new(chip.spi(), chip.irq(), &config),
                );
                transparent(sim, chip, driver.unwrap())
            }

            pub fn hmt7748(sim: &Sim, seed: u64) -> (impl DevicePhy + use<>, Chip) {
                let readings = chips::DualPhyReadings::from_seed(seed);
                let chip = sim
                    .add(chips::DualPhy::hmt7748().with_readings(readings))
                    .erased();
                let config = hmt7748::Config::new();
                let driver = $run(
                    sim,
                    hmt7748::$flavour::Hmt7748::new(chip.spi(), chip.irq(), &config),
                );
                transparent(sim, chip, driver.unwrap())
            }
        }
    };
}

boards!(blocking, |_, result| result);
boards!(asynch, Sim::block_on);
