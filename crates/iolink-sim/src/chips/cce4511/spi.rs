//! SPI frames: an address, a command and data, chained under one chip select (section 4.12).

use super::Cce4511;
use crate::ViolationKind;
use crate::chips::cce::junk;
use crate::model::Context;

const UNLIMITED: u8 = 31;

/// What the next byte on MOSI is.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Spi {
    /// Nothing: the chip is not selected, or was reset in this transaction.
    #[default]
    Deaf,
    Address {
        status: [u8; 2],
    },
    Command {
        address: u8,
        status: u8,
    },
    Data {
        address: u8,
        step: u8,
        left: u8,
        /// For a read, the value that is being shifted out.
        reading: Option<u8>,
    },
}

impl Cce4511 {
    pub(super) fn begin_spi_frame(&mut self, cx: &mut Context<'_>) {
        let (status, undefined) =
            self.ports
                .iter()
                .rev()
                .fold((0u16, 0u16), |(status, undefined), port| {
                    let (nibble, open) = port.nibble();
                    (
                        status << 4 | u16::from(nibble),
                        undefined << 4 | u16::from(open),
                    )
                });
        let status = status & !undefined | cx.random() as u16 & undefined;
        self.spi = Spi::Address {
            status: status.to_be_bytes(),
        };
    }

    fn expect_data(&mut self, cx: &mut Context<'_>, address: u8, step: u8, left: u8, read: bool) {
        if left == 0 {
            return self.begin_spi_frame(cx);
        }
        let reading = read.then(|| self.load(cx, address));
        self.spi = Spi::Data {
            address,
            step,
            left,
            reading,
        };
    }

    pub(super) fn spi_byte(&mut self, cx: &mut Context<'_>, mosi: u8) -> Option<u8> {
        match self.spi {
            Spi::Deaf => None,
            Spi::Address {
                status: [first, second],
            } => {
                self.spi = Spi::Command {
                    address: mosi,
                    status: second,
                };
                Some(first)
            }
            Spi::Command { address, status } => {
                let mode = usize::from(mosi >> 1 & 3);
                if mode == 3 {
                    cx.violation(ViolationKind::Spi, "ADDR_MODE 3 must not be used");
                }
                self.expect_data(cx, address, [0, 1, 32, 0][mode], mosi >> 3, mosi & 1 == 1);
                Some(status)
            }
            Spi::Data {
                address,
                step,
                left,
                reading,
            } => {
                match reading {
                    Some(value) => self.fetched(cx, address, value),
                    None => self.write(cx, address, mosi),
                }
                if !matches!(self.spi, Spi::Deaf) {
                    let left = left - u8::from(left != UNLIMITED);
                    self.expect_data(
                        cx,
                        address.wrapping_add(step),
                        step,
                        left,
                        reading.is_some(),
                    );
                }
                Some(reading.unwrap_or_else(|| junk(cx)))
            }
        }
    }
}
