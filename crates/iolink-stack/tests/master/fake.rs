//! A PHY of both flavours over responders, a virtual clock, and an executor for it.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use iolink_stack::phy::{
    Error, Instant, LineError, MasterEvent, Message, Pace, PortMode, Rate, Refusal, Reply, asynch,
    blocking,
};

use crate::bench::sealed;
use crate::sensor::Sensor;

/// The clock starts shortly before its wrap.
const START: u32 = u32::MAX - 100_000;

#[derive(Debug, Default)]
pub struct Line {
    pub sensor: Option<Sensor>,
    pub mode: PortMode,
    pub supply: bool,
    /// When the request ends, and its message unless it is a wake-up.
    pub running: Option<(u64, Option<Vec<u8>>)>,
}

#[derive(Debug, Default)]
pub struct World {
    pub us: u64,
    pub lines: [Line; 2],
    pub reports: VecDeque<(u8, MasterEvent<'static>)>,
    pub error: Option<Error<()>>,
    pub irq_stuck: bool,
    pub pin_broken: bool,
    /// The PHY never runs out of reports.
    pub babbling: bool,
    pub polls: u32,
    /// The tasks that sleep, and until when.
    alarms: Vec<(u64, Waker)>,
}

#[derive(Clone, Debug, Default)]
pub struct Fake {
    pub world: Rc<RefCell<World>>,
    reply: Vec<u8>,
    deadline: Instant,
}

impl Fake {
    pub fn new(sensors: [Option<Sensor>; 2]) -> Self {
        let fake = Self::default();
        for (line, sensor) in fake.world.borrow_mut().lines.iter_mut().zip(sensors) {
            line.sensor = sensor;
        }
        fake
    }

    pub fn us(&self) -> u64 {
        self.world.borrow().us
    }

    pub fn time(&self) -> Instant {
        Instant::from_us(START.wrapping_add(self.us() as u32))
    }

    /// When the interrupt line is next asserted.
    pub fn interrupt(&self) -> u64 {
        let world = self.world.borrow();
        let ends = world
            .lines
            .iter()
            .filter_map(|line| Some(line.running.as_ref()?.0));
        ends.chain(world.reports.front().map(|_| 0))
            .min()
            .unwrap_or(u64::MAX)
    }

    pub async fn sleep(&self, us: u64) {
        self.sleep_until(self.us() + us).await;
    }

    async fn sleep_until(&self, us: u64) {
        poll_fn(|context| {
            let mut world = self.world.borrow_mut();
            if world.us >= us {
                return Poll::Ready(());
            }
            world.alarms.push((us, context.waker().clone()));
            Poll::Pending
        })
        .await;
    }

    fn start(&mut self, port: u8, us: u32, message: Option<Vec<u8>>) -> Result<(), Refusal> {
        let world = &mut *self.world.borrow_mut();
        let line = &mut world.lines[usize::from(port)];
        assert_eq!((line.mode, &line.running), (PortMode::IoLink, &None));
        line.running = Some((world.us + u64::from(us), message));
        Ok(())
    }

    fn report(&mut self, now: Instant) -> Result<Option<(u8, MasterEvent<'_>)>, Error<()>> {
        let world = &mut *self.world.borrow_mut();
        world.polls += 1;
        self.deadline = now.after_us(if world.error.is_some() {
            1_000
        } else {
            100_000
        });
        world.error.map_or(Ok(()), Err)?;
        if let Some(report) = world.reports.pop_front() {
            return Ok(Some(report));
        }
        for (port, line) in (0..).zip(&mut world.lines) {
            let Some((_, message)) = line.running.take_if(|(end, _)| *end <= world.us) else {
                continue;
            };
            let event = match (line.sensor.as_mut().filter(|_| line.supply), message) {
                (None, None) => MasterEvent::NoDevice,
                (None, Some(_)) => MasterEvent::Failed(LineError::NoReply),
                (Some(sensor), None) => {
                    sensor.wake();
                    MasterEvent::Connected(Rate::Com2)
                }
                (Some(sensor), Some(message)) => {
                    let reply = sensor.answer(&message);
                    let last = reply.len() - 1;
                    self.reply = sealed(reply, last);
                    MasterEvent::Reply(Reply::parse(&self.reply).unwrap())
                }
            };
            return Ok(Some((port, event)));
        }
        Ok(world.babbling.then_some((9, MasterEvent::Input(true))))
    }

    /// Runs tasks, each only when it is woken, until the last one ends. A poll takes 5 µs.
    pub fn run(&self, mut tasks: Vec<Pin<Box<dyn Future<Output = ()> + '_>>>) {
        let flags: Vec<_> = tasks.iter().map(|_| Arc::new(Flag(true.into()))).collect();
        while self.us() < 20_000_000 {
            let mut idle = true;
            for (number, (task, flag)) in tasks.iter_mut().zip(&flags).enumerate() {
                if flag.0.swap(false, Ordering::Relaxed) {
                    idle = false;
                    self.world.borrow_mut().us += 5;
                    let waker = Waker::from(flag.clone());
                    if task
                        .as_mut()
                        .poll(&mut Context::from_waker(&waker))
                        .is_ready()
                    {
                        if number + 1 == flags.len() {
                            return;
                        }
                        *task = Box::pin(std::future::pending());
                    }
                }
            }
            let world = &mut *self.world.borrow_mut();
            if idle {
                world.us = world
                    .us
                    .max(world.alarms.iter().map(|alarm| alarm.0).min().unwrap());
            }
            // A task that is woken registers again whatever it still waits for.
            let due: Vec<_> = world
                .alarms
                .iter()
                .filter(|alarm| alarm.0 <= world.us)
                .cloned()
                .collect();
            world
                .alarms
                .retain(|alarm| !due.iter().any(|due| due.1.will_wake(&alarm.1)));
            due.into_iter().for_each(|alarm| alarm.1.wake());
        }
        panic!("the task does not end");
    }
}

struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

macro_rules! requests {
    () => {
        type BusError = ();
        const PORTS: u8 = 2;

        fn set_mode(&mut self, port: u8, mode: PortMode) -> Result<(), Refusal> {
            let line = &mut self.world.borrow_mut().lines[usize::from(port)];
            (line.mode, line.running) = (mode, None);
            Ok(())
        }

        fn set_supply(&mut self, port: u8, on: bool) -> Result<(), Refusal> {
            self.world.borrow_mut().lines[usize::from(port)].supply = on;
            Ok(())
        }

        fn wake_up(&mut self, port: u8) -> Result<(), Refusal> {
            self.start(port, 10_000, None)
        }

        fn send(&mut self, port: u8, message: Message<'_>, pace: Pace) -> Result<(), Refusal> {
            let us = match pace {
                Pace::Cyclic(time) => time.as_us(),
                _ => 1_500,
            };
            self.start(port, us, Some(message.octets().to_vec()))
        }

        fn deadline(&self) -> Instant {
            self.deadline
        }
    };
}

impl blocking::MasterPhy for Fake {
    requests!();

    fn poll(&mut self, now: Instant) -> Result<Option<(u8, MasterEvent<'_>)>, Error<()>> {
        self.report(now)
    }
}

impl asynch::MasterPhy for Fake {
    requests!();

    async fn poll(&mut self, now: Instant) -> Result<Option<(u8, MasterEvent<'_>)>, Error<()>> {
        self.report(now)
    }

    async fn wait(&mut self) -> Result<(), Error<()>> {
        if self.world.borrow().pin_broken {
            return Err(Error::Pin);
        }
        if !self.world.borrow().irq_stuck {
            self.sleep_until(self.interrupt()).await;
        }
        Ok(())
    }
}

impl asynch::Timer for Fake {
    fn now(&self) -> Instant {
        self.time()
    }

    async fn wait_until(&mut self, deadline: Instant) {
        self.sleep(self.time().us_until(deadline).into()).await;
    }
}
