//! The ISDU transfers in a trace.

use iolink::isdu::{self, FlowCtrl, FormatError, Request, Response};
use iolink::phy::Channel;

use crate::common::printable;
use crate::describe::Hex;
use crate::follow::Exchange;

/// An ISDU that is being put together.
struct Assembly {
    octets: Vec<u8>,
    latest: FlowCtrl,
}

impl Assembly {
    /// Adds a segment to what `slot` holds, and takes the ISDU out once it is whole.
    fn add(
        slot: &mut Option<Self>,
        flow: FlowCtrl,
        segment: &[u8],
    ) -> Result<Option<Vec<u8>>, String> {
        let mut octets = match slot.take() {
            _ if flow == FlowCtrl::START => Vec::new(),
            Some(known) if flow == known.latest.next() => known.octets,
            Some(known) if flow != known.latest => return Err("a segment is missing".into()),
            // A repeated segment, or one of an ISDU whose start is not in the trace.
            known => {
                *slot = known;
                return Ok(None);
            }
        };
        octets.extend(segment);
        match isdu::declared_len(&octets).map_err(|error| error.to_string())? {
            Some(len) if octets.len() >= len => return Ok(Some(octets)),
            _ => {
                *slot = Some(Self {
                    octets,
                    latest: flow,
                })
            }
        }
        Ok(None)
    }
}

#[derive(Default)]
pub struct Transfers {
    request: Option<Assembly>,
    response: Option<Assembly>,
    /// The request that waits for its response, in words.
    asked: Option<String>,
    /// Whether its outcome has been told, so that more of it is a repeat.
    told: bool,
}

impl Transfers {
    /// The transfer that this exchange ends, in words.
    pub fn see(&mut self, exchange: &Exchange<'_>) -> Option<String> {
        let (mc, segment) = (exchange.message.mc(), exchange.od_on(Channel::Isdu)?);
        let flow = FlowCtrl(mc.address());
        let outcome = match flow {
            FlowCtrl::ABORT if self.asked.is_some() || self.request.is_some() => "aborted".into(),
            FlowCtrl(0x11..) => return None,
            _ if !mc.is_read() => self.write(flow, segment, exchange.certain).err()?,
            _ if self.told || !exchange.certain => return None,
            _ => self.read(flow, segment).unwrap_or_else(Some)?,
        };
        let asked = std::mem::take(self).asked;
        self.told = true;
        let asked = asked
            .as_deref()
            .unwrap_or("transfer without a whole request");
        Some(format!("ISDU {asked}: {outcome}"))
    }

    fn write(&mut self, flow: FlowCtrl, segment: &[u8], certain: bool) -> Result<(), String> {
        if flow == FlowCtrl::START {
            *self = Self::default();
        }
        if certain && let Some(octets) = Assembly::add(&mut self.request, flow, segment)? {
            let request = Request::parse(&octets).map_err(|error| error.to_string())?;
            let target = format!(
                "index {0} ({0:#06x}) subindex {1}",
                request.index, request.subindex
            );
            self.asked = Some(match request.data {
                Some(octets) => format!("write {target} = {}", data(octets)),
                None => format!("read {target}"),
            });
        }
        Ok(())
    }

    fn read(&mut self, flow: FlowCtrl, segment: &[u8]) -> Result<Option<String>, String> {
        match (flow, segment.first()) {
            (FlowCtrl::START, Some(&isdu::BUSY)) => Ok(None),
            (FlowCtrl::START, Some(&isdu::NO_SERVICE)) => {
                Ok(self.asked.is_some().then(|| "no service".into()))
            }
            _ => (Assembly::add(&mut self.response, flow, segment)?)
                .map(|octets| response(&octets).map_err(|error| error.to_string()))
                .transpose(),
        }
    }
}

fn response(octets: &[u8]) -> Result<String, FormatError> {
    Ok(match Response::parse(octets)? {
        Response::Read(octets) => data(octets),
        Response::Written => "done".into(),
        Response::ReadFailed(error) | Response::WriteFailed(error) => format!("error {error}"),
    })
}

/// Data as hex and as text.
fn data(octets: &[u8]) -> String {
    let text =
        printable(&String::from_utf8_lossy(octets)).replace(char::REPLACEMENT_CHARACTER, ".");
    match octets {
        [] => "no data".into(),
        _ => format!("{} \"{text}\"", Hex(octets)),
    }
}
