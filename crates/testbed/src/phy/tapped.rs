use iolink_phy::{
    DeviceEvent, Error, Instant, MSequence, MasterEvent, Message, Pace, PortMode, Rate, Refusal,
    SioOutput,
};

use super::{DevicePhy, MasterPhy, bisync, only_async};
use crate::phy::Tapped;

#[bisync]
impl<P: MasterPhy> MasterPhy for Tapped<P> {
    type BusError = P::BusError;

    const PORTS: u8 = P::PORTS;

    fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
        self.phy.set_mode(port, mode)
    }

    fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
        self.phy.set_supply(port, on)
    }

    fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
        self.phy.wake_up(port)
    }

    fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
        self.phy.send(port, message, pace)?;
        self.taps.tell(port, |tap| tap.sent(message));
        Ok(())
    }

    async fn poll(
        &mut self,
        now: Instant,
    ) -> Result<Option<(u8, MasterEvent<'_>)>, Error<P::BusError>> {
        self.taps.tell(0, |tap| tap.polling(true, true));
        let report = self.phy.poll(now).await;
        self.taps.tell(0, |tap| tap.polling(true, false));
        let Some((port, event)) = report? else {
            return Ok(None);
        };
        let event = match &self.taps.defect {
            Some(defect) if port == 0 => defect(event, &mut self.spare),
            _ => event,
        };
        self.taps.tell(port, |tap| tap.master_heard(&event));
        Ok(Some((port, event)))
    }

    fn deadline(&self) -> Instant {
        self.phy.deadline()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<P::BusError>> {
        self.phy.wait().await
    }
}

#[bisync]
impl<P: DevicePhy> DevicePhy for Tapped<P> {
    type BusError = P::BusError;

    fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
        self.phy.configure(rate, sequence)
    }

    fn set_sio_output(&mut self, output: SioOutput) {
        self.phy.set_sio_output(output);
    }

    fn enter_sio(&mut self) {
        self.phy.enter_sio();
    }

    async fn poll(&mut self, now: Instant) -> Result<Option<DeviceEvent<'_>>, Error<P::BusError>> {
        self.taps.tell(0, |tap| tap.polling(false, true));
        let report = self.phy.poll(now).await;
        self.taps.tell(0, |tap| tap.polling(false, false));
        if let Ok(Some(event)) = &report {
            self.taps.tell(0, |tap| tap.device_heard(event));
        }
        report
    }

    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error<P::BusError>> {
        self.taps.tell(0, |tap| tap.replied(octets));
        self.phy.reply(octets).await
    }

    fn deadline(&self) -> Instant {
        self.phy.deadline()
    }

    #[only_async]
    async fn wait(&mut self) -> Result<(), Error<P::BusError>> {
        self.phy.wait().await
    }
}
