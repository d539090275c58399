//! The optional standard indices that the engine's own data answers (B.2).

use iolink_phy::{MAX_PD_LEN, driver::copy};

use super::Parameter;
use super::denial::{Outcome, deny};
use super::server::Reading;
use super::table::Reader;
use crate::device::engine::{Entry, Events, MAX_EVENTS};
use crate::event::{EventCode, Qualifier, Severity};
use crate::isdu::{ErrorType, index};

impl Parameter<'_> {
    /// ErrorCount: the errors that have been raised since power-on.
    #[must_use]
    pub const fn error_count() -> Self {
        Self::standard(index::ERROR_COUNT, |_, reading, _| {
            let count = events(reading).0.error_count;
            reading.put_whole(&count.to_be_bytes())
        })
    }

    /// DeviceStatus, from the gravest condition that has appeared and lasts.
    #[must_use]
    pub const fn device_status() -> Self {
        Self::standard(index::DEVICE_STATUS, |_, reading, _| {
            let (events, capacity) = events(reading);
            let active = (0..capacity).filter_map(|position| events.active(position));
            reading.put_whole(&[active.map(grade).fold(0, u8::max)])
        })
    }

    /// DetailedDeviceStatus: the conditions that last, with one entry for each event that the device
    /// has room for.
    #[must_use]
    pub const fn detailed_device_status() -> Self {
        Self::standard(index::DETAILED_DEVICE_STATUS, |_, reading, _| {
            let (events, capacity) = events(reading);
            let positions = match usize::from(reading.subindex) {
                0 => 0..capacity,
                subindex if subindex <= capacity => subindex - 1..subindex,
                _ => return deny(ErrorType::NO_SUCH_SUBINDEX),
            };
            for position in positions {
                reading.put(events.active(position).unwrap_or(&[0; 3]));
            }
            Ok(())
        })
    }

    /// ProcessDataInput: the last valid input data.
    #[must_use]
    pub const fn process_data_input() -> Self {
        Self::standard(index::PROCESS_DATA_INPUT, |_, reading, _| {
            process_data(reading, false)
        })
    }

    /// ProcessDataOutput: the last valid output data.
    #[must_use]
    pub const fn process_data_output() -> Self {
        Self::standard(index::PROCESS_DATA_OUTPUT, |_, reading, _| {
            process_data(reading, true)
        })
    }

    const fn standard(index: u16, reader: Reader) -> Self {
        let mut parameter = Self::live(index, 0).read_only();
        parameter.reader = Some(reader);
        parameter
    }
}

/// A copy of the event queue, and its capacity.
fn events(reading: &mut Reading<'_>) -> (Events<[Entry; MAX_EVENTS]>, usize) {
    let (mut events, mut capacity) = (Events::new(), 0);
    (reading.look)(&mut |_, queue| capacity = events.load(queue));
    (events, capacity)
}

fn process_data(reading: &mut Reading<'_>, output: bool) -> Outcome {
    let (mut data, mut len) = ([0; MAX_PD_LEN], 0);
    (reading.look)(&mut |link, _| {
        let last = if output {
            link.last_output()
        } else {
            link.last_input()
        };
        copy(&mut data, last);
        len = last.len();
    });
    match data.get(..len) {
        Some(data @ [_, ..]) => reading.put_whole(data),
        _ => deny(ErrorType::NO_SUCH_INDEX),
    }
}

/// Table B.13.
fn grade(&[qualifier, high, low]: &Entry) -> u8 {
    match EventCode(u16::from_be_bytes([high, low])) {
        _ if Qualifier(qualifier).severity() == Some(Severity::Error) => 4,
        EventCode::SIMULATION => 3,
        EventCode::BATTERY_LOW
        | EventCode::CLEAN
        | EventCode::REFILL
        | EventCode::REPLACE_PARTS => 1,
        _ => 2,
    }
}
