//! Notes which SPI transaction completes a device's reply. It exists on the host only, so it adds
//! nothing to what is counted.

use std::marker::PhantomData;

use iolink_phy::{
    DeviceEvent, Error, Instant, MSequence, Rate, Refusal, SioOutput, asynch, blocking,
};

use super::programs::chips::DeviceChip;
use super::recorder::Recorder;

/// The chip `C`, with drivers that tell the recorder when `reply` has returned.
pub struct Watched<C>(PhantomData<C>);

struct Phy<P>(P, &'static Recorder);

impl<C: DeviceChip<&'static Recorder>> DeviceChip<&'static Recorder> for Watched<C> {
    fn blocking(recorder: &'static Recorder) -> Option<impl blocking::DevicePhy + 'static> {
        Some(Phy(C::blocking(recorder)?, recorder))
    }

    fn asynch(recorder: &'static Recorder) -> Option<impl asynch::DevicePhy + 'static> {
        Some(Phy(C::asynch(recorder)?, recorder))
    }
}

macro_rules! forward {
    ($($async:ident $await:ident)?) => {
        type BusError = P::BusError;

        fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
            self.0.configure(rate, sequence)
        }

        fn set_sio_output(&mut self, output: SioOutput) {
            self.0.set_sio_output(output);
        }

        fn enter_sio(&mut self) {
            self.0.enter_sio();
        }

        $($async)? fn poll(&mut self, now: Instant) -> Result<Option<DeviceEvent<'_>>, Error<P::BusError>> {
            self.0.poll(now)$(.$await)?
        }

        $($async)? fn reply(&mut self, octets: &[u8]) -> Result<(), Error<P::BusError>> {
            let outcome = self.0.reply(octets)$(.$await)?;
            self.1.note_reply();
            outcome
        }

        fn deadline(&self) -> Instant {
            self.0.deadline()
        }
    };
}

impl<P: blocking::DevicePhy> blocking::DevicePhy for Phy<P> {
    forward!();
}

impl<P: asynch::DevicePhy> asynch::DevicePhy for Phy<P> {
    forward!(async await);

    async fn wait(&mut self) -> Result<(), Error<P::BusError>> {
        self.0.wait().await
    }
}
