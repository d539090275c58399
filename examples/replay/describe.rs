//! An M-sequence in words.

use std::fmt;

use iolink::isdu::FlowCtrl;
use iolink::phy::{Channel, MasterCommand, Mc, page_address};

use crate::common::type_name;
use crate::follow::Exchange;

/// Octets in hex, with spaces between.
pub struct Hex<'a>(pub &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let space = |at| if at == 0 { "" } else { " " };
        (self.0.iter().enumerate())
            .try_for_each(|(at, octet)| write!(f, "{}{octet:02x}", space(at)))
    }
}

/// The names of Table B.1.
const PAGE_1: [&str; 16] = [
    "MasterCommand",
    "MasterCycleTime",
    "MinCycleTime",
    "M-sequenceCapability",
    "RevisionID",
    "ProcessDataIn",
    "ProcessDataOut",
    "VendorID 1",
    "VendorID 2",
    "DeviceID 1",
    "DeviceID 2",
    "DeviceID 3",
    "FunctionID 1",
    "FunctionID 2",
    "page 0x0e",
    "SystemCommand",
];

pub fn exchange(exchange: &Exchange<'_>) -> String {
    let (message, answer) = (exchange.message, exchange.answer);
    let mc = message.mc();
    let od = if mc.is_read() {
        answer.map_or(&[][..], |answer| answer.od)
    } else {
        message.od()
    };
    let name = if exchange.certain {
        type_name(message.sequence())
    } else {
        "TYPE_2"
    };
    let mut parts = vec![format!("{name} {}", access(mc, od, exchange.certain))];
    let mut data = |name: &str, octets: &[u8]| {
        if !octets.is_empty() {
            parts.push(format!("{name} {}", Hex(octets)));
        }
    };
    if exchange.certain || mc.is_read() {
        data("out", message.pd_out());
    } else {
        data("out and on-request", &message.octets()[2..]);
    }
    match answer {
        None => parts.push("no reply".into()),
        Some(answer) => {
            if exchange.certain || !mc.is_read() {
                data("in", answer.pd_in);
            } else {
                data("on-request and in", &[answer.od, answer.pd_in].concat());
            }
            parts.extend((!answer.cks.pd_valid()).then(|| "input not valid".into()));
            parts.extend(answer.cks.event().then(|| "event flag".into()));
        }
    }
    parts.join(", ")
}

/// What is read or written, and as much of the on-request data as has a meaning.
fn access(mc: Mc, od: &[u8], certain: bool) -> String {
    let (address, first) = (mc.address(), od.get(..1).unwrap_or_default());
    let (target, data) = match mc.channel() {
        Channel::Process => (format!("process data from octet {address}"), od),
        Channel::Page => match PAGE_1.get(usize::from(address)) {
            Some(name) => (name.to_string(), first),
            None => (format!("page {address:#04x}"), first),
        },
        Channel::Diagnosis if address == 0 => ("StatusCode".into(), first),
        Channel::Diagnosis => (format!("event memory {address:#04x}"), first),
        Channel::Isdu => match FlowCtrl(address) {
            FlowCtrl::IDLE | FlowCtrl::IDLE_2 => return "idle".into(),
            FlowCtrl::ABORT => return "abort ISDU".into(),
            FlowCtrl::START => ("ISDU start".into(), od),
            _ => (format!("ISDU segment {address}"), od),
        },
    };
    let verb = if mc.is_read() { "read" } else { "write" };
    if data.is_empty() || !certain {
        return format!("{verb} {target}");
    }
    let command = MasterCommand::from_octet(data[0])
        .ok()
        .filter(|_| mc == Mc::write(Channel::Page, page_address::MASTER_COMMAND))
        .map_or(String::new(), |command| format!(" ({command:?})"));
    format!("{verb} {target} = {}{command}", Hex(data))
}
