//! Tasks, time and violations.

use std::cell::{Cell, RefCell};
use std::future::{pending, poll_fn};
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::InputPin;
use embedded_hal::spi::SpiDevice;
use iolink_sim::{COM2, Cause, MS, SECOND, ScriptedDevice, Sim, US, ViolationKind};

use super::{FORBIDDEN, Seen, timed, toy};

#[test]
fn sixteen_mcus_run_during_a_blocking_transfer() {
    let (sim, chip) = toy();
    let woke = Rc::new(RefCell::new(Vec::new()));
    for mcu in (1..=16).rev() {
        let (mut clock, woke) = (sim.clock(), woke.clone());
        if mcu % 2 == 0 {
            sim.spawn(move || {
                clock.delay_us(mcu);
                woke.borrow_mut().push(clock.now_us());
            });
        } else {
            sim.spawn_async(async move {
                embedded_hal_async::delay::DelayNs::delay_us(&mut clock, mcu).await;
                woke.borrow_mut().push(clock.now_us());
            });
        }
    }
    chip.spi().write(&[0; 20]).unwrap();
    assert_eq!(*woke.borrow(), Vec::from_iter(1..=16));
    assert_eq!(sim.now(), 20_100);
}

#[test]
fn run_until_stops_at_the_condition_or_the_limit() {
    let (sim, chip) = toy();
    let (mut spi, count) = (chip.spi(), Rc::new(Cell::new(0)));
    let counter = count.clone();
    sim.spawn(move || {
        while spi.write(&[0; 9]).is_ok() {
            counter.set(counter.get() + 1);
        }
    });
    assert!(sim.run_until(|| count.get() == 3, SECOND));
    assert_eq!(sim.now(), 3 * 9_100);
    assert!(!sim.run_until(|| false, 4_500));
    assert_eq!(sim.now(), 3 * 9_100 + 4_500);
}

#[test]
fn a_blocking_call_in_a_future_keeps_the_futures_wake_ups() {
    let sim = Sim::new(1);
    let clock = sim.clock();
    let task = sim.spawn_async(async move {
        let mut timer = pin!(clock.after(5 * US));
        poll_fn(|cx| {
            let poll = timer.as_mut().poll(cx);
            if poll.is_pending() {
                clock.sleep(10 * US);
            }
            poll
        })
        .await;
        clock.now()
    });
    assert_eq!(task.join(), 10 * US);
}

#[test]
fn the_microsecond_counter_wraps() {
    let sim = Sim::new(1);
    let clock = sim.clock().with_offset_us(u32::MAX - 9);
    sim.run_for(4_500);
    assert_eq!(clock.now_us(), u32::MAX - 5);
    assert_eq!(clock.time_of_us(20), 30 * US);
    assert_eq!(clock.time_of_us(u32::MAX - 8), 4_500);
    clock.sleep_until(clock.time_of_us(20));
    assert_eq!(clock.now_us(), 20);
}

#[test]
fn a_superloop_moves_on_if_its_clock_has_a_cost() {
    let sim = Sim::new(1);
    let clock = sim.clock().with_read_cost(3 * US);
    sim.spawn(move || while clock.now_us() < 100 {}).join();
    assert_eq!(sim.now(), 102 * US);
}

#[test]
fn timeout_gives_the_result_or_none() {
    let sim = Sim::new(1);
    let clock = sim.clock();
    assert_eq!(sim.block_on(clock.timeout(MS, clock.after(US))), Some(()));
    assert_eq!(sim.block_on(clock.timeout(MS, pending::<()>())), None);
    assert_eq!(sim.now(), MS + US);
}

#[test]
fn timers_are_replaced_and_cancelled() {
    let (sim, chip) = toy();
    chip.with(|_, cx| {
        [(1, 10), (2, 20), (3, 30), (1, 30)]
            .into_iter()
            .for_each(|(id, ns)| cx.set_timer(id, ns));
        cx.cancel_timer(2);
        assert!(cx.timer_running(1) && !cx.timer_running(2));
    });
    sim.run_for(30);
    assert_eq!(timed(&chip), [(30, Seen::Timer(3)), (30, Seen::Timer(1))]);
    assert!(!chip.with(|_, cx| cx.timer_running(1)));
}

#[test]
#[should_panic = "virtual time is stuck"]
fn a_busy_loop_fails() {
    let (sim, chip) = toy();
    let mut irq = chip.irq();
    sim.spawn(move || while irq.is_high().unwrap() {});
    sim.run_for(MS);
}

#[test]
#[should_panic = "virtual time is stuck"]
fn a_future_that_only_yields_fails() {
    let sim = Sim::new(1);
    sim.spawn_async(poll_fn(|cx| {
        cx.waker().wake_by_ref();
        Poll::<()>::Pending
    }));
    sim.run_for(MS);
}

#[test]
#[should_panic = "something that does not happen"]
fn an_endless_wait_fails_while_others_run() {
    let sim = Sim::new(1);
    let clock = sim.clock();
    sim.spawn(move || {
        loop {
            clock.sleep(SECOND);
        }
    });
    sim.block_on(pending::<()>());
}

#[test]
#[should_panic = "firmware bug"]
fn a_tasks_panic_reaches_the_test() {
    let (sim, chip) = toy();
    let (clock, mut spi) = (sim.clock(), chip.spi());
    sim.spawn(move || spi.write(&[FORBIDDEN; 100]));
    sim.spawn(move || {
        clock.sleep(10 * US);
        panic!("firmware bug");
    });
    sim.run_for(MS);
}

#[test]
fn dropping_the_sim_frees_tasks_and_models() {
    let token = Rc::new(());
    let sim = Sim::new(1);
    let held = || (token.clone(), sim.clock());
    let (blocking, asynch, script, unstarted) = (held(), held(), held(), held());
    sim.spawn(move || (blocking.1.sleep(SECOND), blocking));
    sim.spawn_async(async move { (asynch.1.after(SECOND).await, asynch) });
    sim.add(ScriptedDevice::new(COM2, move |_| {
        Some(vec![
            Rc::strong_count(&script.0) as u8,
            script.1.now() as u8,
        ])
    }));
    sim.run_for(MS);
    sim.spawn(move || unstarted);
    assert_eq!(Rc::strong_count(&token), 5);
    drop(sim);
    assert_eq!(Rc::strong_count(&token), 1);
}

#[test]
fn an_aborted_task_lets_go_of_the_bus() {
    let (sim, chip) = toy();
    let (mut spi, clock) = (chip.spi(), sim.clock());
    let mut other = spi.clone();
    let victim = sim.spawn(move || other.write(&[1; 100]));
    let killer = sim.spawn(move || {
        clock.sleep(2_500);
        victim.abort();
        spi.write(&[2])
    });
    killer.join().unwrap();
    assert_eq!(
        timed(&chip)[3..5],
        [(2_500, Seen::Deselect), (2_600, Seen::Select)]
    );
}

#[test]
fn a_task_can_run_a_sim_of_its_own() {
    let sim = Sim::new(1);
    let clock = sim.clock();
    let task = sim.spawn(move || {
        let inner = Sim::new(2);
        let inner_clock = inner.clock();
        inner.spawn(move || inner_clock.sleep(SECOND));
        inner.run_for(MS);
        clock.sleep(US);
        drop(inner);
        clock.sleep(US);
        clock.now()
    });
    assert_eq!(task.join(), 2 * US);
}

#[test]
#[should_panic = "1100 ns, toy #0: forbidden byte"]
fn an_unread_violation_fails_the_test() {
    let (_sim, chip) = toy();
    chip.spi().write(&[FORBIDDEN]).unwrap();
}

#[test]
fn violations_are_read_and_taken_and_bounded() {
    let (sim, chip) = toy();
    chip.spi().write(&[FORBIDDEN; 1500]).unwrap();
    let first = &sim.violations()[0];
    assert_eq!(
        (first.kind, first.cause),
        (ViolationKind::Register, Cause::Firmware)
    );
    assert_eq!(sim.take_violations().len(), 1000);
    assert_eq!(sim.violations(), []);
}
