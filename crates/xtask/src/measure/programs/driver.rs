//! A driver with no stack: set-up, wake-up and cyclic exchange.

use core::hint::black_box;

use iolink_phy::blocking::{DevicePhy, MasterPhy};
use iolink_phy::{
    CycleTime, DeviceEvent, MAX_MESSAGE_LEN, MAX_REPLY_LEN, MSequence, MasterEvent, Mc, Message,
    Pace, PortMode, Rate,
};

use super::chips::{DeviceChip, MasterChip};
use super::{Call, Script, now, sleep_until};

/// Wakes a device up, and reads its process data every 400 µs.
pub fn master<S: Script, C: MasterChip<S>>(script: S) -> Option<()> {
    let phy = script.place(C::blocking(script)?);
    let port = black_box(0);
    phy.set_supply(port, true).ok()?;
    phy.set_mode(port, PortMode::IoLink).ok()?;
    phy.wake_up(port).ok()?;
    let mut buffer = [0; MAX_MESSAGE_LEN];
    loop {
        let port = match phy.poll(now(script)) {
            Ok(Some((port, MasterEvent::Reply(reply)))) => {
                script.give(reply.octets());
                port
            }
            Ok(Some((port, MasterEvent::Connected(_) | MasterEvent::Failed(_)))) => port,
            Ok(Some((port, MasterEvent::NoDevice | MasterEvent::ChipReset))) => {
                _ = phy.wake_up(port);
                continue;
            }
            Ok(Some((_, MasterEvent::Faults(faults)))) => {
                script.call(Call::Tell, faults.bits().into());
                continue;
            }
            Ok(Some(_)) => continue,
            Ok(None) | Err(_) => {
                sleep_until(script, phy.deadline());
                continue;
            }
        };
        let (sequence, mc) = black_box((MSequence::TYPE_2_2, Mc(0xF1)));
        if let Ok(message) = Message::seal(black_box(&mut buffer), sequence, mc) {
            _ = phy.send(port, message, Pace::Cyclic(black_box(CycleTime::MIN)));
        }
    }
}

/// Answers a master with the octets that the script gives.
pub fn device<S: Script, C: DeviceChip<S>>(script: S) -> Option<()> {
    let phy = script.place(C::blocking(script)?);
    phy.configure(black_box(Rate::Com3), black_box(MSequence::TYPE_2_2))
        .ok()?;
    let mut buffer = [0; MAX_REPLY_LEN];
    loop {
        match phy.poll(now(script)) {
            Ok(Some(DeviceEvent::Message(message))) => {
                script.give(message.octets());
                if let Some(reply) = buffer.get_mut(..message.reply_len()) {
                    script.take(reply);
                    _ = phy.reply(reply);
                }
            }
            Ok(Some(DeviceEvent::Faults(faults))) => {
                _ = script.call(Call::Tell, faults.bits().into())
            }
            Ok(Some(_)) => {}
            Ok(None) | Err(_) => sleep_until(script, phy.deadline()),
        }
    }
}
