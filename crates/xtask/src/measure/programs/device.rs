//! A device with full-length ISDUs, eight events and data storage.

use iolink_phy::{Capability, CycleTime, Page1, PdLength, Rate};
use iolink_stack::device::asynch::{self, State};
use iolink_stack::device::{Application, Description, Device, Image, Parameter, Parameters};
use iolink_stack::event::Event;
use iolink_stack::isdu::ErrorType;

use super::chips::DeviceChip;
use super::hal::Hal;
use super::{Call, Script, execute, new_data, next_turn, now, order, sleep_until, spawn};

/// The process data of a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// TYPE_2_2: two octets in.
    Sensor,
    /// TYPE_2_4: two octets out.
    Actuator,
    /// TYPE_2_V: 32 octets in, out and on request.
    Longest,
}

const TABLE: &[Parameter<'static>] = &[
    Parameter::text(0x18, 32, "***").stored(),
    Parameter::unsigned(0x40, 16, 500)
        .with_limits(50, 4000)
        .stored(),
];
const PARAMETER_OCTETS: usize = describe(Shape::Sensor).parameter_octets();

/// A COM3 device with a tag and a threshold as its parameters.
pub const fn describe(shape: Shape) -> Description<'static> {
    let (capability, bits_in, bits_out) = match shape {
        Shape::Sensor => (0x11, 16, 0),
        Shape::Actuator => (0x11, 0, 16),
        Shape::Longest => (0x1F, 256, 256),
    };
    let (Ok(page), Ok(pd_in), Ok(pd_out)) = (
        Page1::new(0xFFFF, 1),
        PdLength::from_bits(bits_in),
        PdLength::from_bits(bits_out),
    ) else {
        panic!("not a valid page 1");
    };
    let page = page
        .with_min_cycle_time(CycleTime::MIN)
        .with_capability(Capability(capability))
        .with_pd_in(pd_in)
        .with_pd_out(pd_out);
    Description::new(page, Rate::Com3)
        .with_vendor_name("Example")
        .with_product_name("Sensor")
        .with_parameters(TABLE)
}

/// Keeps the parameters in non-volatile memory.
struct Keeper<S>(S);

impl<S: Script> Application for Keeper<S> {
    fn save(&mut self, image: Image<'_>) -> Result<(), ErrorType> {
        for octet in image.octets() {
            self.0.call(Call::Tell, octet.into());
        }
        Ok(())
    }
}

/// One turn of the application, on a device or on its handle.
macro_rules! turn {
    ($script:expr, $device:expr) => {{
        let order = $script.call(Call::Order, 0);
        if let Some(data) = new_data($script, order, &mut [0; _]) {
            _ = $device.set_input(data);
        }
        if order & order::RAISE != 0 {
            let mut event = [0; 3];
            $script.take(&mut event);
            _ = $device.raise(Event::from_octets(event));
        }
        if let Some(output) = &$device.output() {
            $script.give(output);
        }
    }};
}

#[inline(always)]
fn parameters(
    script: impl Script,
    description: &'static Description<'static>,
) -> Option<&'static mut Parameters<'static, PARAMETER_OCTETS>> {
    let parameters = script.place(Parameters::new(description).ok()?);
    let mut image = [0; 48];
    script.take(&mut image);
    _ = parameters.load(&image);
    Some(parameters)
}

/// The device in a superloop.
pub fn blocking<S: Script, C: DeviceChip<S>>(script: S) -> Option<()> {
    let (device, parameters) = super::set_up(|| {
        let description = script.description();
        let device = script.place(Device::new(C::blocking(script)?, description).ok()?);
        Some((device, parameters(script, description)?))
    })?;
    loop {
        _ = device.poll(now(script));
        script.call(Call::Enter, 0);
        device.serve(parameters, &mut Keeper(script));
        turn!(script, device);
        script.call(Call::Leave, 0);
        sleep_until(script, device.deadline());
    }
}

/// The device as a runner and two tasks.
pub fn asynch<S: Script, C: DeviceChip<S>>(script: S) -> Option<()> {
    let (runner, tasks) = super::set_up(|| {
        let description = script.description();
        let state: &mut State = script.place(State::new());
        let (runner, device) =
            asynch::new(state, C::asynch(script)?, Hal(script), description).ok()?;
        let (runner, parameters) = (script.place(runner), parameters(script, description)?);
        let serve = async move {
            loop {
                device.serve(parameters, &mut Keeper(script)).await;
            }
        };
        let application = async move {
            loop {
                turn!(script, device);
                next_turn().await;
            }
        };
        Some((
            spawn(script, async { runner.run().await }),
            [spawn(script, serve), spawn(script, application)],
        ))
    })?;
    execute(script, runner, tasks)
}
