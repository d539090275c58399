//! A device's firmware, blocking and async.

use std::pin::pin;

use iolink_phy::{Faults, Page1, SioOutput};
use iolink_sim::ChipOutput;
use iolink_stack::device::asynch::{self, NoopRawMutex};
use iolink_stack::device::{self, Application, DataError, Description, Status};
use iolink_stack::event::Event;
use iolink_stack::isdu::ErrorType;

use super::{Desk, Device, DeviceControl, parameter};
use crate::phy::{self, Tapped};
use crate::{Bench, DeviceChip, Flavor, Mcu};

type Blocking = device::Device<Tapped<phy::blocking::AnyDevice>>;
type Handle<'a> = asynch::Handle<'a, NoopRawMutex>;
type Parameters<'a> = device::Parameters<'a, 64>;

const CHECKED: &str = "the shape and the table have been checked";

/// Sets the chip up, and leaves the firmware running.
pub(super) fn start(bench: &Bench, device: &Device, kind: DeviceChip, page: Page1) {
    const HEALTHY: &str = "a new model accepts its driver";
    let mut description = Description::new(page, device.shape.rate);
    if page.capability().isdu() {
        description = description
            .with_vendor_name("Example")
            .with_product_name(parameter::PRODUCT_NAME)
            .with_parameters(parameter::TABLE);
    }
    let (spi, irq) = (device.chip.spi(), device.chip.irq());
    let (mcu, desk) = (device.mcu.clone(), device.desk.clone());
    let sim = &bench.sim;
    device.mcu.adopt(match bench.flavor {
        Flavor::Blocking => {
            let phy = phy::blocking::AnyDevice::new(kind, spi, irq.clone());
            let phy = bench.taps.on(phy.expect(HEALTHY));
            sim.spawn(move || run_blocking(&mcu, phy, &irq, &description, &desk))
        }
        Flavor::Async => {
            let phy = sim.block_on(phy::asynch::AnyDevice::new(kind, spi, irq));
            let phy = bench.taps.on(phy.expect(HEALTHY));
            sim.spawn(move || run_async(&mcu, phy, &description, &desk))
        }
    });
}

fn run_blocking(
    mcu: &Mcu,
    phy: Tapped<phy::blocking::AnyDevice>,
    irq: &ChipOutput,
    description: &Description<'_>,
    mut desk: &Desk,
) {
    let mut device = Blocking::new(phy, description).expect(CHECKED);
    let mut parameters = Parameters::new(description).expect(CHECKED);
    desk.publish(&parameters);
    loop {
        let sound = device.poll(mcu.clock().instant()).is_ok();
        desk.teach(&mut parameters);
        if device.serve(&mut parameters, &mut desk) {
            desk.publish(&parameters);
        }
        desk.attend(&mut device);
        // The interrupt line of a chip that fails means nothing.
        mcu.sleep(sound.then_some(irq), mcu.clock().time_of(device.deadline()));
    }
}

fn run_async(
    mcu: &Mcu,
    phy: Tapped<phy::asynch::AnyDevice>,
    description: &Description<'_>,
    mut desk: &Desk,
) {
    let mut state = asynch::State::new();
    let (mut runner, mut device): (_, Handle<'_>) =
        asynch::new(&mut state, phy, mcu.clock().clone(), description).expect(CHECKED);
    let mut parameters = Parameters::new(description).expect(CHECKED);
    desk.publish(&parameters);
    loop {
        mcu.run([runner.run()], |cx| {
            desk.teach(&mut parameters);
            while pin!(device.serve(&mut parameters, &mut desk))
                .poll(cx)
                .is_ready()
            {
                desk.publish(&parameters);
            }
            desk.attend(&mut device);
        });
    }
}

impl Desk {
    fn publish(&self, parameters: &Parameters<'_>) {
        let values = parameters.values();
        let setpoint = values.get(parameter::SETPOINT).unwrap_or_default();
        let tag = values.octets(parameter::TAG).unwrap_or_default();
        self.stored.replace((setpoint, tag.to_vec()));
    }

    fn teach(&self, parameters: &mut Parameters<'_>) {
        if let Some(setpoint) = self.teach.get()
            && parameters
                .update(&mut (), |draft| draft.set(parameter::SETPOINT, setpoint))
                .is_ok()
        {
            self.teach.set(None);
        }
    }
}

impl Application for &Desk {
    fn read(&mut self, _index: u16, _subindex: u8, buffer: &mut [u8]) -> Result<usize, ErrorType> {
        let scratch = self.scratch.borrow();
        buffer[..scratch.len()].copy_from_slice(&scratch);
        Ok(scratch.len())
    }

    fn write(&mut self, _index: u16, _subindex: u8, data: &[u8]) -> Result<(), ErrorType> {
        self.scratch.replace(data.to_vec());
        self.writes.borrow_mut().push(data.to_vec());
        Ok(())
    }
}

macro_rules! control {
    ($($type:ty),*) => {$(
        impl DeviceControl for $type {
            fn set_input(&mut self, data: &[u8]) -> Result<(), DataError> {
                Self::set_input(self, data)
            }
            fn invalidate_input(&mut self) {
                Self::invalidate_input(self);
            }
            fn output(&mut self) -> Option<Vec<u8>> {
                Self::output(self).map(|data| data.to_vec())
            }
            fn set_sio_output(&mut self, output: SioOutput) {
                Self::set_sio_output(self, output);
            }
            fn raise(&mut self, event: Event) -> Result<(), DataError> {
                Self::raise(self, event)
            }
            fn status(&mut self) -> Status {
                Self::status(self)
            }
            fn take_faults(&mut self) -> Faults {
                Self::take_faults(self)
            }
        }
    )*};
}

control!(Blocking, Handle<'_>);
