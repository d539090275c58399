//! The blocking and the async runner, each over the same fake transceiver.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use iolink_stack::device::asynch::{self, State};
use iolink_stack::device::{ConfigError, Description, Device, LinkState, Parameters, Status};
use iolink_stack::phy::{
    self, DeviceEvent, Error, Faults, Instant, LineError, MSequence, Message, Rate, Refusal,
    SioOutput,
};

use crate::script::{describe, hex, message, page};

const DESCRIPTION: Description = describe(page(0x11, 0x0B, 0x10, 0x08));

#[derive(Default)]
struct Line {
    now: Instant,
    sequence: Option<MSequence>,
    messages: VecDeque<Vec<u8>>,
    replies: Vec<Vec<u8>>,
    sio_entries: usize,
    output: SioOutput,
    polls: usize,
    broken_bus: bool,
    broken_reply: bool,
    broken_pin: bool,
    slow_reply: bool,
    /// How long the next poll that finds nothing takes.
    stall_us: u32,
    babbling: bool,
}

#[derive(Clone, Default)]
struct Fake {
    line: Rc<RefCell<Line>>,
    message: Vec<u8>,
}

macro_rules! fake_phy {
    ($flavour:ident, [$($async:tt)?], $($more:item)*) => {
        impl phy::$flavour::DevicePhy for Fake {
            type BusError = ();

            fn configure(&mut self, rate: Rate, sequence: MSequence) -> Result<(), Refusal> {
                self.line.borrow_mut().sequence = Some(sequence);
                if rate == Rate::Com1 { Err(Refusal::UnsupportedRate) } else { Ok(()) }
            }

            fn set_sio_output(&mut self, output: SioOutput) {
                self.line.borrow_mut().output = output;
            }

            fn enter_sio(&mut self) {
                self.line.borrow_mut().sio_entries += 1;
            }

            $($async)? fn poll(&mut self, _: Instant) -> Result<Option<DeviceEvent<'_>>, Error<()>> {
                let mut line = self.line.borrow_mut();
                line.polls += 1;
                assert!(line.polls < 10_000, "the runner spins");
                if line.broken_bus {
                    return Err(Error::Bus(()));
                } else if line.babbling {
                    return Ok(Some(DeviceEvent::Failed(LineError::Parity)));
                }
                if line.messages.is_empty() {
                    let stall_us = std::mem::take(&mut line.stall_us);
                    line.now = line.now.after_us(stall_us);
                }
                Ok(line.messages.pop_front().map(|octets| {
                    self.message = octets;
                    Message::parse(&self.message, line.sequence.unwrap()).map_or_else(DeviceEvent::Failed, DeviceEvent::Message)
                }))
            }

            fn deadline(&self) -> Instant {
                self.line.borrow().now.after_us(100_000)
            }

            $($more)*
        }
    };
}

impl Fake {
    fn record(&self, octets: &[u8]) -> Result<(), Error<()>> {
        let mut line = self.line.borrow_mut();
        line.replies.push(octets.to_vec());
        if line.broken_reply {
            Err(Error::Bus(()))
        } else {
            Ok(())
        }
    }

    async fn until(&self, condition: impl Fn(&Line) -> bool) {
        poll_fn(|_| {
            if condition(&self.line.borrow()) {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
    }
}

fake_phy!(
    blocking,
    [],
    fn reply(&mut self, octets: &[u8]) -> Result<(), Error<()>> {
        self.record(octets)
    }
);

fake_phy!(asynch, [async],
    async fn reply(&mut self, octets: &[u8]) -> Result<(), Error<()>> {
        self.record(octets)?;
        self.until(|line| !line.slow_reply).await;
        Ok(())
    }
    async fn wait(&mut self) -> Result<(), Error<()>> {
        self.until(|line| line.broken_pin || line.broken_bus || line.babbling || !line.messages.is_empty()).await;
        if self.line.borrow().broken_pin { Err(Error::Pin) } else { Ok(()) }
    }
);

impl phy::asynch::Timer for Fake {
    fn now(&self) -> Instant {
        self.line.borrow().now
    }

    async fn wait_until(&mut self, deadline: Instant) {
        self.until(|line| line.now.has_reached(deadline)).await;
    }
}

impl Fake {
    fn queue(&self, mc: u8, base_type: u8, data: &str) {
        self.line
            .borrow_mut()
            .messages
            .push_back(message(mc, base_type, &hex(data)));
    }

    fn to_operate(&self) {
        self.queue(0xA2, 0, "");
        self.queue(0x20, 0, "95");
        self.queue(0x21, 0, "17");
        self.queue(0x20, 0, "99");
        self.queue(0x20, 2, "AB 98 00");
    }

    fn set(&self, change: impl FnOnce(&mut Line)) {
        change(&mut self.line.borrow_mut());
    }

    fn pass_us(&self, us: u32) {
        self.set(|line| line.now = line.now.after_us(us));
    }

    fn last_reply(&self) -> Vec<u8> {
        self.line.borrow_mut().replies.pop().unwrap()
    }
}

/// What both runners must do. `turn` lets one run, and gives its status and output.
fn behaves(fake: &Fake, mut turn: impl FnMut(bool) -> (Status, Option<Vec<u8>>)) {
    fake.to_operate();
    let (status, output) = turn(false);
    assert_eq!(
        (status.state, status.messages, output),
        (LinkState::Operate, 5, Some(vec![0xAB]))
    );
    assert_eq!(fake.last_reply(), hex("12 34 00"));

    fake.queue(0x70, 2, "AB 93 10");
    fake.queue(0x61, 2, "AB 83 00");
    fake.queue(0xF0, 2, "AB");
    turn(true);
    assert_eq!(fake.last_reply(), hex("01 00 12 34 00"));
    fake.queue(0xF0, 2, "AB");
    turn(false);
    assert_eq!(fake.last_reply(), hex("D6 41 12 34 00"));

    // Outputs go invalid in time, whether the transceiver fails or never stops reporting.
    for trouble in [(|line| line.broken_bus = true) as fn(&mut Line), |line| {
        line.babbling = true
    }] {
        fake.set(trouble);
        assert!(turn(false).1.is_some());
        fake.pass_us(9_200);
        assert_eq!(turn(false).1, None);
        fake.set(|line| (line.broken_bus, line.babbling) = (false, false));
        fake.pass_us(100_000);
        for output in [None, Some(vec![0xCD])] {
            fake.queue(0xF1, 2, "CD");
            assert_eq!(turn(false).1, output);
        }
    }

    // A reply may have gone out despite the error, so the command counts.
    let errors = turn(false).0.phy_errors;
    fake.set(|line| line.broken_reply = true);
    fake.queue(0x20, 2, "CD 5A 00");
    assert_eq!(turn(false).0.phy_errors, errors + 1);
    fake.set(|line| (line.broken_reply, line.sio_entries) = (false, 0));
    fake.pass_us(500_000);
    assert_eq!(turn(false).0.state, LinkState::Sio);
    let line = fake.line.borrow();
    assert_eq!(
        (line.sio_entries, line.sequence),
        (1, Some(MSequence::TYPE_0))
    );
}

fn step<F: Future + ?Sized>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

#[test]
fn the_blocking_runner_behaves() {
    let fake = Fake::default();
    let mut device = Device::new(fake.clone(), &DESCRIPTION).unwrap();
    let mut parameters = Parameters::<300>::new(&DESCRIPTION).unwrap();
    device.set_input(&[0x12, 0x34]).unwrap();
    behaves(&fake, |serve| {
        let (now, broken) = {
            let line = fake.line.borrow();
            (line.now, line.broken_bus || line.broken_reply)
        };
        assert_eq!(device.poll(now).is_err(), broken);
        if serve {
            device.serve(&mut parameters, &mut ());
        }
        (device.status(), device.output().map(Vec::from))
    });
}

#[test]
fn the_async_runner_behaves() {
    let (fake, mut state): (_, State) = (Fake::default(), State::new());
    let (mut runner, device) =
        asynch::new(&mut state, fake.clone(), fake.clone(), &DESCRIPTION).unwrap();
    let mut parameters = Parameters::<300>::new(&DESCRIPTION).unwrap();
    let mut run = pin!(runner.run());
    device.set_input(&[0x12, 0x34]).unwrap();
    behaves(&fake, |serve| {
        (0..3).for_each(|_| _ = step(run.as_mut()));
        if serve {
            assert!(step(pin!(device.serve(&mut parameters, &mut ()))).is_ready());
        }
        (device.status(), device.output().map(|data| data.to_vec()))
    });
}

#[test]
fn a_rate_that_the_transceiver_lacks_is_refused() {
    let description = Description::new(page(0x11, 0, 0, 0), Rate::Com1);
    let refusal = Some(ConfigError::Refused(Refusal::UnsupportedRate));
    assert_eq!(Device::new(Fake::default(), &description).err(), refusal);
    assert_eq!(
        asynch::new(
            &mut <State>::new(),
            Fake::default(),
            Fake::default(),
            &description
        )
        .err(),
        refusal
    );
}

#[test]
fn the_deadline_is_the_earliest_thing_to_do() {
    let (fake, now) = (Fake::default(), Instant::from_us(0));
    let mut device = Device::new(fake.clone(), &DESCRIPTION).unwrap();
    device.poll(now).unwrap();
    assert_eq!(device.deadline(), now.after_us(100_000));
    device.set_sio_output(SioOutput::High);
    assert_eq!(
        (device.deadline(), fake.line.borrow().output),
        (now, SioOutput::High)
    );
    fake.to_operate();
    device.poll(now).unwrap();
    assert_eq!(device.deadline(), now.after_us(9_200));
    fake.set(|line| line.babbling = true);
    device.poll(now).unwrap();
    assert_eq!(device.deadline(), now);
}

#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Checks that `future` sleeps, and that `cause` wakes it.
fn woken_by<F: Future>(mut future: Pin<&mut F>, cause: impl FnOnce()) -> Poll<F::Output> {
    let flag = Arc::new(Flag::default());
    assert!(
        future
            .as_mut()
            .poll(&mut Context::from_waker(&flag.clone().into()))
            .is_pending()
    );
    assert!(!flag.0.load(Ordering::Relaxed));
    cause();
    assert!(flag.0.load(Ordering::Relaxed));
    step(future)
}

#[test]
fn handles_and_the_runner_wake_each_other() {
    let (fake, mut state): (_, State) = (Fake::default(), State::new());
    let (mut runner, device) =
        asynch::new(&mut state, fake.clone(), fake.clone(), &DESCRIPTION).unwrap();
    let mut parameters = Parameters::<300>::new(&DESCRIPTION).unwrap();
    let mut run = pin!(runner.run());
    _ = woken_by(run.as_mut(), || device.set_sio_output(SioOutput::Low));
    assert_eq!(fake.line.borrow().output, SioOutput::Low);

    fake.to_operate();
    let status = woken_by(pin!(device.wait_status_change(device.status())), || {
        _ = step(run.as_mut())
    });
    assert_eq!(
        status.map(|status| (status.state, status.faults)),
        Poll::Ready((LinkState::Operate, Faults::empty()))
    );

    fake.pass_us(9_200);
    let output = woken_by(pin!(device.wait_output_change(device.output())), || {
        _ = step(run.as_mut())
    });
    assert_eq!(output, Poll::Ready(None));

    assert!(step(pin!(device.serve(&mut parameters, &mut ()))).is_ready());
    fake.queue(0x70, 2, "00 14 42");
    fake.queue(0x61, 2, "00 01 57");
    let changed = woken_by(pin!(device.serve(&mut parameters, &mut ())), || {
        _ = step(run.as_mut())
    });
    assert_eq!(
        (changed, parameters.values().get(0x42)),
        (Poll::Ready(true), Ok(1_i8))
    );
}

#[test]
fn a_run_cancelled_in_its_reply_still_carries_the_command_out() {
    let (fake, mut state): (_, State) = (Fake::default(), State::new());
    let (mut runner, device) =
        asynch::new(&mut state, fake.clone(), fake.clone(), &DESCRIPTION).unwrap();
    fake.queue(0xA2, 0, "");
    _ = step(pin!(runner.run()));
    fake.set(|line| line.slow_reply = true);
    fake.queue(0x20, 0, "9A");
    _ = step(pin!(runner.run()));
    assert_eq!(device.status().state, LinkState::Startup);
    _ = step(pin!(runner.run()));
    assert_eq!(device.status().state, LinkState::Preoperate);
}

#[test]
fn a_broken_interrupt_pin_is_polled_without_spinning() {
    let (fake, mut state): (_, State) = (Fake::default(), State::new());
    let (mut runner, device) =
        asynch::new(&mut state, fake.clone(), fake.clone(), &DESCRIPTION).unwrap();
    let mut run = pin!(runner.run());
    fake.set(|line| line.broken_pin = true);
    (0..5).for_each(|_| _ = step(run.as_mut()));
    assert_eq!(
        (fake.line.borrow().polls, device.status().phy_errors),
        (1, 1)
    );
    fake.queue(0xA2, 0, "");
    fake.pass_us(1_000);
    _ = step(run.as_mut());
    assert_eq!(fake.last_reply(), hex("17 00"));
}

#[test]
fn a_message_that_has_waited_past_the_timeout_does_not_renew_the_output() {
    let fake = Fake::default();
    let mut device = Device::new(fake.clone(), &DESCRIPTION).unwrap();
    fake.to_operate();
    device.poll(Instant::from_us(0)).unwrap();
    for (us, output) in [(9_200, None), (11_500, Some(&[0xCD][..]))] {
        fake.queue(0xF1, 2, "CD");
        device.poll(Instant::from_us(us)).unwrap();
        assert_eq!(device.output(), output);
    }
}

#[test]
fn a_poll_that_is_held_up_for_over_half_the_clock_is_followed_by_another() {
    let (fake, mut state): (_, State) = (Fake::default(), State::new());
    let (mut runner, device) =
        asynch::new(&mut state, fake.clone(), fake.clone(), &DESCRIPTION).unwrap();
    fake.to_operate();
    fake.set(|line| line.stall_us = 37 * 60_000_000);
    _ = step(pin!(runner.run()));
    assert_eq!(device.status().state, LinkState::Operate);
    assert_eq!(device.output(), None);
}
