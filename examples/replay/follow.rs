//! Which M-sequence a trace is in: from page 1 and the master's commands, or else from the lengths.

use iolink::phy::page_address::{MASTER_COMMAND, MIN_CYCLE_TIME};
use iolink::phy::{
    Channel, Cks, Ckt, MAX_PD_LEN, MSequence, MasterCommand, Mc, Message, Reply, checksum,
};
use iolink_sim::trace::Entry;

use crate::common::type_name;
use crate::describe::Hex;
use crate::page::KnownPage;

/// A sound M-sequence, in its parts.
pub struct Exchange<'a> {
    pub message: Message<'a>,
    pub answer: Option<Answer<'a>>,
    /// Whether it is known where on-request data ends and process data begins.
    pub certain: bool,
    /// Whether the master has gone back to TYPE_0 without a command.
    pub restarts: bool,
}

/// A sound reply, in its parts.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    pub octets: &'a [u8],
    pub od: &'a [u8],
    pub pd_in: &'a [u8],
    pub cks: Cks,
}

impl<'a> Exchange<'a> {
    /// The on-request data that was read or written on `channel`, if the device has answered.
    pub fn od_on(&self, channel: Channel) -> Option<&'a [u8]> {
        let mc = self.message.mc();
        let answer = self.answer.filter(|_| mc.channel() == channel)?;
        Some(if mc.is_read() {
            answer.od
        } else {
            self.message.od()
        })
    }
}

#[derive(Default)]
pub struct Follower {
    pub page: KnownPage,
    /// The sequences that fit all that is known, the likeliest first; none if nothing is.
    candidates: Vec<MSequence>,
    /// Whether they come from page 1, not from lengths.
    declared: bool,
    /// Whether a command may have gone unseen since the last sound reply.
    doubt: bool,
}

impl Follower {
    /// Checks an entry's checksums, type and lengths.
    pub fn check<'a>(&mut self, entry: &'a Entry) -> Result<Exchange<'a>, String> {
        let (mc, ckt) = sums(entry).inspect_err(|_| self.doubt = true)?;
        let fits = |sequence: &MSequence| {
            sequence.ckt().base_type() == ckt.base_type()
                && sequence.message_len(mc) == entry.message.len()
                && [0, sequence.reply_len(mc)].contains(&entry.reply.len())
        };
        let expected = self.candidates.first().copied();
        let mut restarts = false;
        if self.candidates.iter().any(fits) {
            self.candidates.retain(fits);
        } else if let Some(expected) = expected.filter(|_| !self.doubt && ckt.base_type() != 0) {
            self.doubt = !self.declared || expected.ckt().base_type() != ckt.base_type();
            return Err(mismatch(entry, expected, mc, ckt));
        } else {
            let declared = [self.page.operate(), self.page.preoperate()];
            let declared = declared.into_iter().flatten().find(fits);
            let candidates: Vec<_> = match declared {
                Some(sequence) => vec![sequence],
                None => every_sequence().filter(fits).collect(),
            };
            if candidates.is_empty() {
                let (m, n, base) = (entry.message.len(), entry.reply.len(), ckt.base_type());
                return Err(format!(
                    "no M-sequence of TYPE_{base} has {m} octets from the master and {n} from the device"
                ));
            }
            restarts = expected.is_some() && ckt.base_type() == 0;
            (self.candidates, self.declared) = (candidates, declared.is_some());
        }
        self.doubt = entry.reply.is_empty();

        let sequence = self.candidates[0];
        let message =
            Message::parse(&entry.message, sequence).map_err(|error| error.to_string())?;
        let answer = Reply::parse(&entry.reply).ok().and_then(|reply| {
            let (od, pd_in) = reply.split(sequence, mc).ok()?;
            Some(Answer {
                octets: reply.octets(),
                od,
                pd_in,
                cks: reply.cks(),
            })
        });
        let certain = self
            .candidates
            .iter()
            .all(|other| other.od_len() == sequence.od_len());
        Ok(Exchange {
            message,
            answer,
            certain,
            restarts,
        })
    }

    /// Acts on a page read or a master command. Gives the identity once the master has read it.
    pub fn advance(&mut self, exchange: &Exchange<'_>) -> Option<String> {
        let (mc, octet) = (
            exchange.message.mc(),
            *exchange.od_on(Channel::Page)?.first()?,
        );
        if mc.is_read() {
            // A startup begins with this read, maybe of another device.
            if mc.address() == MIN_CYCLE_TIME && exchange.message.sequence() == MSequence::TYPE_0 {
                self.page.clear();
            }
            self.page.set(mc.address(), octet);
            return None;
        }
        let next = match MasterCommand::from_octet(octet)
            .ok()
            .filter(|_| mc.address() == MASTER_COMMAND)?
        {
            MasterCommand::DevicePreoperate => self.page.preoperate(),
            // In OPERATE, this only declares the output data invalid.
            MasterCommand::DeviceOperate if exchange.message.sequence().ckt().base_type() == 2 => {
                return None;
            }
            MasterCommand::DeviceOperate => self.page.operate(),
            MasterCommand::DeviceStartup | MasterCommand::Fallback => Some(MSequence::TYPE_0),
            _ => return None,
        };
        self.declared = next.is_some();
        self.candidates = next.into_iter().collect();
        // Before V1.1.3 of the standard, these lengths were padded to TYPE_2_6.
        if next.is_some_and(|next| {
            next.od_len() == 1 && matches!((next.pd_in_len(), next.pd_out_len()), (1, 2) | (2, 1))
        }) {
            self.candidates.push(MSequence::TYPE_2_6);
        }
        self.page.news()
    }
}

/// Checks both checksums, and gives the message's first two octets.
fn sums(entry: &Entry) -> Result<(Mc, Ckt), String> {
    let [mc, ckt, ..] = entry.message[..] else {
        return Err("the master's message is a single octet".into());
    };
    for (whose, octets, check) in [
        ("master's message", &entry.message, Some(ckt)),
        ("device's reply", &entry.reply, entry.reply.last().copied()),
    ] {
        if let Some(check) = check.filter(|check| !checksum::holds(octets, *check)) {
            let (found, right) = (check & checksum::MASK, checksum::of(octets, check));
            return Err(format!(
                "checksum error in the {whose} {}: {found:#04x}, not {right:#04x}",
                Hex(octets)
            ));
        }
    }
    Ok((Mc(mc), Ckt(ckt)))
}

fn mismatch(entry: &Entry, expected: MSequence, mc: Mc, ckt: Ckt) -> String {
    let name = type_name(expected);
    if expected.ckt().base_type() != ckt.base_type() {
        return format!(
            "a message of TYPE_{} while {name} is in use",
            ckt.base_type()
        );
    }
    let (whose, found, right) = match expected.message_len(mc) {
        right if right != entry.message.len() => ("master's message", entry.message.len(), right),
        _ => ("device's reply", entry.reply.len(), expected.reply_len(mc)),
    };
    format!("wrong length: the {whose} has {found} octets, and this {name} takes {right}")
}

/// One sequence for each layout on the wire.
fn every_sequence() -> impl Iterator<Item = MSequence> {
    use MSequence as S;
    let fixed = [
        S::TYPE_0,
        S::TYPE_1_2,
        S::TYPE_1_V8,
        S::TYPE_1_V32,
        S::TYPE_2_1,
        S::TYPE_2_2,
        S::TYPE_2_3,
        S::TYPE_2_4,
        S::TYPE_2_5,
    ];
    let lengths =
        || (0..=MAX_PD_LEN).flat_map(|pd_in| (0..=MAX_PD_LEN).map(move |pd_out| (pd_in, pd_out)));
    let variable = [1, 2, 8, 32].into_iter().flat_map(move |od| {
        lengths().flat_map(move |(pd_in, pd_out)| S::type_2_v(od, pd_in, pd_out))
    });
    fixed.into_iter().chain(variable)
}
