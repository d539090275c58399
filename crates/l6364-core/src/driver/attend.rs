//! All that a poll does beyond passing on a sound multi-octet message.

use embedded_hal::digital::PinState;
use iolink_phy::register::Register;
use iolink_phy::{DeviceEvent, Error, Instant, LineError, checksum};

use super::bus::Bus;
use super::{IrqPin, SpiDevice, bisync};
use crate::frame::{FR0, Frame, WRITE};
use crate::register::{Cctl, Status};
use crate::state::{Line, Stage, is_working, owed};

pub(super) enum Found {
    /// The frame holds `len` octets that are yet to be checked, and END is owed. The chip has
    /// `flagged` them if it found fault itself.
    Octets {
        len: u8,
        flagged: bool,
    },
    Event(DeviceEvent<'static>),
    Nothing,
}

#[bisync]
impl<SPI: SpiDevice> Bus<SPI> {
    /// Does the chores, takes the chip's news, and does the chores that those gave rise to. If
    /// `fetched`, the news is in `frame` already.
    #[inline(never)]
    pub async fn attend<IRQ: IrqPin>(
        &mut self,
        irq: &mut IRQ,
        frame: &mut Frame,
        now: Instant,
        mut fetched: bool,
    ) -> Result<Found, Error<SPI::Error>> {
        if !self.state.admit(now) {
            return Ok(Found::Nothing);
        }
        let mut served = fetched;
        loop {
            if core::mem::take(&mut fetched) {
                let status = frame.status();
                self.state.take_status(status);
                if status.contains(Status::DAT) && is_working(status) {
                    return Ok(Found::Octets {
                        len: frame
                            .message_len(self.state.sequence)
                            .min(self.state.fetch_len),
                        flagged: status.contains(Status::CHK),
                    });
                }
                self.state.owed &= !owed::END;
            }

            let mut data = false;
            if self.state.has_chores() {
                // A reply has just shown the status, so asking again would be a waste.
                served |= !IRQ::WIRED && self.state.burst != 0 && self.state.owes(owed::TIMESTAMP);
                data = self.chores().await?;
                if let Some(event) = self.state.next_event() {
                    return Ok(Found::Event(event));
                }
            }
            if core::mem::replace(&mut served, true) {
                return Ok(Found::Nothing);
            }

            if !irq.is_asserted(PinState::High)? {
                if data {
                    // INT has failed, so the data is of any age and a reply might hit the master.
                    self.state.owed |= owed::END;
                }
                continue;
            }
            self.state.owed |= owed::END;
            if self.state.fetch_len != 0 {
                let bytes = frame.fetch(self.state.fetch_len);
                self.transfer(bytes, false).await.map_err(Error::Bus)?;
                fetched = true;
                continue;
            }
            match self.next_octet(frame).await.map_err(Error::Bus)? {
                Found::Nothing => {}
                found => return Ok(found),
            }
        }
    }

    /// Leaves SIO for a sound message.
    #[cold]
    #[inline(never)]
    pub async fn wake(&mut self) -> Result<(), SPI::Error> {
        self.listen().await?;
        self.state.line = Line::IoLink;
        self.state.watch.woken();
        Ok(())
    }

    async fn listen(&mut self) -> Result<(), SPI::Error> {
        self.state.listen();
        self.flush().await
    }

    /// Declines a message, which was `flagged` by the chip or not and `parsed` with this error.
    #[cold]
    #[inline(never)]
    pub async fn decline(
        &mut self,
        frame: &Frame,
        flagged: bool,
        parsed: LineError,
    ) -> Result<Option<DeviceEvent<'static>>, SPI::Error> {
        let count = self.abandon().await?;
        let error = if self.state.fetch_len != 0 {
            frame.diagnose(self.state.sequence, flagged, count, parsed)
        } else if flagged {
            LineError::Corrupt
        } else {
            parsed
        };
        // In SIO, wake-ups and probes at other rates look like bad messages.
        let report = self.state.line == Line::IoLink
            || (error == LineError::WrongType && self.state.rate.is_some());
        Ok(report.then_some(DeviceEvent::Failed(error)))
    }

    /// Serves one interrupt of single-octet mode (section 7.2). END is owed on entry.
    async fn next_octet(&mut self, frame: &mut Frame) -> Result<Found, SPI::Error> {
        // Reading FR0 frees it on the L6364, so an octet that came just after the status would be
        // lost if one transaction did both. Two also make up the least t_A at COM3.
        let (status, _) = self.access(Status::ADDRESS, 0).await?;
        let transparent = self.state.image.get::<Cctl>().trns();
        if transparent || !status.contains(Status::DAT) || !is_working(status) {
            self.state.owed &= !owed::END;
            return Ok(Found::Nothing);
        }

        let mut position = self.state.position;
        if self.state.stage == Stage::Sending {
            if position >= self.state.len {
                self.end().await?;
                self.state.len = 1;
                self.state.drain();
                return Ok(Found::Nothing);
            }
            self.access(WRITE | FR0, frame.get(position)).await?;
        } else if self.state.is_discarding() {
            // The chores write the END that is owed.
            return Ok(Found::Nothing);
        } else if status.contains(Status::CHK) {
            return Ok(Found::Octets {
                len: 0,
                flagged: true,
            });
        } else {
            if self.state.stage != Stage::Receiving {
                (self.state.stage, position) = (Stage::Receiving, 0);
            }
            frame.put(position, self.access(FR0, 0).await?.1);
            // No message is under two octets, so a CKT left from the last one does no harm.
            let len = frame.message_len(self.state.sequence);
            if position.saturating_add(1) >= len {
                return Ok(Found::Octets {
                    len,
                    flagged: false,
                });
            }
            if self.state.line == Line::Sio {
                self.listen().await?;
            }
            self.end().await?;
        }
        self.state.advance(position);
        Ok(Found::Nothing)
    }

    /// Starts a reply in single-octet mode. The first octet goes before the rest is looked at.
    #[inline(never)]
    pub async fn first_octet(&mut self, frame: &mut Frame, reply: &[u8]) -> Result<(), SPI::Error> {
        let first = match *reply {
            [cks] => checksum::sealed(&[cks], cks),
            [first, ..] => first,
            [] => return Ok(()),
        };
        let delay = self.state.delay_reply;
        self.transfer(&mut [WRITE | FR0, first], delay).await?;
        frame.keep(reply);
        self.state.stage = Stage::Sending;
        self.state.advance(0);
        Ok(())
    }
}
