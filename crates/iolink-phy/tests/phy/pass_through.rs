use iolink_phy::blocking::{DevicePhy, MasterPhy, PassThrough, supervise_device, supervise_master};
use iolink_phy::{
    DeviceEvent, Error, Faults, Instant, LineError, LineEvent, LineUse, MSequence, MasterEvent,
    Message, Pace, PortMode, Rate, Refusal, SioOutput,
};

const NOW: Instant = Instant::from_us(0);

/// A PHY that reports these events and takes no request.
struct Events<I>(I);

impl<I: Iterator<Item = (u8, MasterEvent<'static>)>> MasterPhy for Events<I> {
    type BusError = ();
    const PORTS: u8 = 2;

    fn set_mode(&mut self, _: u8, _: PortMode) -> Result<(), Refusal> {
        unreachable!()
    }
    fn set_supply(&mut self, _: u8, _: bool) -> Result<(), Refusal> {
        unreachable!()
    }
    fn wake_up(&mut self, _: u8) -> Result<(), Refusal> {
        unreachable!()
    }
    fn send(&mut self, _: u8, _: Message<'_>, _: Pace) -> Result<(), Refusal> {
        unreachable!()
    }
    fn poll(&mut self, _: Instant) -> Result<Option<(u8, MasterEvent<'_>)>, Error<()>> {
        Ok(self.0.next())
    }
    fn deadline(&self) -> Instant {
        NOW
    }
}

impl<I: Iterator<Item = DeviceEvent<'static>>> DevicePhy for Events<I> {
    type BusError = ();

    fn configure(&mut self, _: Rate, _: MSequence) -> Result<(), Refusal> {
        unreachable!()
    }
    fn set_sio_output(&mut self, _: SioOutput) {
        unreachable!()
    }
    fn enter_sio(&mut self) {
        unreachable!()
    }
    fn poll(&mut self, _: Instant) -> Result<Option<DeviceEvent<'_>>, Error<()>> {
        Ok(self.0.next())
    }
    fn reply(&mut self, _: &[u8]) -> Result<(), Error<()>> {
        unreachable!()
    }
    fn deadline(&self) -> Instant {
        NOW
    }
}

#[test]
fn a_master_passes_on_the_trouble_of_its_own_port() {
    let events = [
        (0, MasterEvent::Faults(Faults::OVERTEMPERATURE)),
        (1, MasterEvent::Input(true)),
        (1, MasterEvent::Faults(Faults::CQ_SHORT)),
        (0, MasterEvent::ChipReset),
        (1, MasterEvent::ChipReset),
    ];
    let mut phy = Events(events.into_iter());
    for expected in [
        Some(LineEvent::Faults(Faults::CQ_SHORT)),
        Some(LineEvent::ChipReset),
        None,
    ] {
        assert_eq!(supervise_master(&mut phy, 1, NOW), Ok(expected));
    }
    let mut endless = Events(std::iter::repeat((0, MasterEvent::ChipReset)));
    assert_eq!(supervise_master(&mut endless, 1, NOW), Ok(None));
}

#[test]
fn a_device_passes_on_wake_ups_and_trouble() {
    let events = [
        DeviceEvent::Failed(LineError::Parity),
        DeviceEvent::WakeUp,
        DeviceEvent::Faults(Faults::CQ_SHORT),
        DeviceEvent::ChipReset,
    ];
    let mut phy = Events(events.into_iter());
    for expected in [
        LineEvent::WakeUp,
        LineEvent::Faults(Faults::CQ_SHORT),
        LineEvent::ChipReset,
    ] {
        assert_eq!(supervise_device(&mut phy, NOW), Ok(Some(expected)));
    }
    assert_eq!(supervise_device(&mut phy, NOW), Ok(None));
}

#[test]
fn a_chip_that_times_no_pulse_leaves_it_to_the_pins() {
    struct Plain;
    impl PassThrough for Plain {
        type SpiError = ();

        fn pass_through(&mut self, _: u8, _: LineUse) -> Result<(), Error<()>> {
            unreachable!()
        }
        fn supervise(&mut self, _: u8, _: Instant) -> Result<Option<LineEvent>, Error<()>> {
            unreachable!()
        }
        fn supervision_deadline(&self) -> Instant {
            NOW
        }
    }
    assert_eq!(Plain.start_pulse(0), Ok(None));
}
