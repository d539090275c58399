//! An index that may be out of bounds, in an async function: the panic check must find it.
#![no_std]
#![no_main]

use core::hint::black_box;
use core::pin::pin;
use core::task::{Context, Waker};

use images::replay::Replay;

images::image!(|script: Replay| {
    let task = pin!(async {
        let index = script.call(Call::Order, 0) as usize;
        script.call(Call::Tell, black_box([0; 4])[index]);
    });
    _ = black_box(task).poll(&mut Context::from_waker(Waker::noop()));
});
