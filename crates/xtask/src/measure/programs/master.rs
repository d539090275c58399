//! A master on all `N` ports of a chip, with full-length ISDUs, events and data storage. One port
//! is in use.

use core::hint::black_box;
use core::task::Poll;

use iolink_phy::PortMode;
use iolink_stack::master::asynch::{self, State};
use iolink_stack::master::{Backup, Config, Master, SLOT_LEN, Storage, StorageError};

use super::chips::MasterChip;
use super::hal::Hal;
use super::{Call, Script, execute, new_data, next_turn, now, order, set_up, sleep_until, spawn};

const CONFIG: Config = Config::new()
    .with_identity(0xFFFF, 1)
    .with_backup(Backup::BackupAndRestore);

/// The user's storage.
struct Store<S>(S);

impl<S: Script> Store<S> {
    fn call(&self, call: Call, port: u8, slot: u8, offset: usize) -> Result<(), StorageError> {
        let place = u32::from(port) << 24 | u32::from(slot) << 16 | offset as u32;
        match self.0.call(call, place) {
            0 => Ok(()),
            _ => Err(StorageError::Medium),
        }
    }
}

impl<S: Script> Storage for Store<S> {
    fn slot_len(&self) -> usize {
        SLOT_LEN
    }

    fn read(
        &mut self,
        port: u8,
        slot: u8,
        offset: usize,
        buffer: &mut [u8],
    ) -> Result<(), StorageError> {
        self.call(Call::Seek, port, slot, offset)
            .map(|()| self.0.take(buffer))
    }

    fn write(
        &mut self,
        port: u8,
        slot: u8,
        offset: usize,
        data: &[u8],
    ) -> Result<(), StorageError> {
        self.call(Call::Seek, port, slot, offset)
            .map(|()| self.0.give(data))
    }

    fn erase(&mut self, port: u8, slot: u8) -> Result<(), StorageError> {
        self.call(Call::Erase, port, slot, 0)
    }
}

/// Starts a port or its handle.
macro_rules! start {
    ($port:expr) => {{
        $port.set_config(black_box(CONFIG));
        $port.set_supply(black_box(true));
        $port.set_mode(black_box(PortMode::IoLink));
    }};
}

/// Takes the next order for a port or its handle, and does the part that is no ISDU.
macro_rules! take_order {
    ($script:expr, $port:expr) => {{
        let order = $script.call(Call::Order, $port.is_operating().into());
        if let Some(data) = new_data($script, order, &mut [0; _]) {
            _ = $port.set_output(data);
        }
        if order & order::RESTART != 0 {
            $port.restart();
        }
        order
    }};
}

/// The index of an order to read or write, and the data for a write.
#[inline(always)]
fn request(script: impl Script) -> (u16, [u8; 2]) {
    let mut octets = [0; 4];
    script.take(&mut octets);
    let [high, low, data @ ..] = octets;
    (u16::from_be_bytes([high, low]), data)
}

/// The master in a superloop.
pub fn blocking<S: Script, C: MasterChip<S>, const N: usize>(script: S) -> Option<()> {
    let number = black_box(0);
    let master = set_up(|| {
        let master = script.place(Master::<_, N, _>::with_storage(
            C::blocking(script)?,
            Store(script),
        ));
        let port = master.port_mut(number).ok()?;
        start!(port);
        Some(master)
    })?;
    loop {
        _ = master.poll(now(script));
        script.call(Call::Enter, 0);
        let port = master.port_mut(number).ok()?;
        if let Some(input) = port.input().valid() {
            script.give(input);
        }
        if let Some(code) = port.next_event().and_then(|event| event.code()) {
            script.call(Call::Tell, code.into());
        }
        if let Poll::Ready(Ok(response)) = port.poll_isdu() {
            script.give(response);
        }
        let order = take_order!(script, port);
        if order & (order::READ | order::WRITE) != 0 {
            let (index, data) = request(script);
            _ = match order & order::READ {
                0 => port.start_write(index, black_box(0), black_box(&data)),
                _ => port.start_read(index, black_box(0)),
            };
        }
        script.call(Call::Leave, 0);
        sleep_until(script, master.deadline());
    }
}

/// The master as a runner and three tasks.
pub fn asynch<S: Script, C: MasterChip<S>, const N: usize>(script: S) -> Option<()> {
    let (runner, tasks) = set_up(|| {
        let state: &mut State<N, _> = script.place(State::new());
        let (runner, ports) =
            asynch::with_storage(state, C::asynch(script)?, Hal(script), Store(script));
        let (runner, port) = (script.place(runner), *ports.get(black_box(0))?);
        start!(port);
        let inputs = async move {
            loop {
                if let Some(input) = port.next_input().await.valid() {
                    script.give(input);
                }
            }
        };
        let events = async move {
            loop {
                if let Some(code) = port.next_event().await.code() {
                    script.call(Call::Tell, code.into());
                }
            }
        };
        let orders = async move {
            let mut buffer = [0; 32];
            loop {
                let order = take_order!(script, port);
                if order & (order::READ | order::WRITE) != 0 {
                    let (index, data) = request(script);
                    let response = match order & order::READ {
                        0 => port
                            .write(index, black_box(0), black_box(&data))
                            .await
                            .map(|()| &[][..]),
                        _ => port.read(index, black_box(0), &mut buffer).await,
                    };
                    if let Ok(response) = response {
                        script.give(response);
                    }
                }
                next_turn().await;
            }
        };
        let tasks = [
            spawn(script, inputs),
            spawn(script, events),
            spawn(script, orders),
        ];
        Some((spawn(script, async { runner.run().await }), tasks))
    })?;
    execute(script, runner, tasks)
}
