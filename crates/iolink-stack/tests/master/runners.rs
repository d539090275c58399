use std::cell::Cell;
use std::task::Poll;

use embassy_futures::select::{Either, select};
use iolink_stack::isdu::ErrorType;
use iolink_stack::master::asynch::{self, PortHandle, State};
use iolink_stack::master::{
    DataStorage, Event, IsduError, Master, PhyError, RamStorage, Validity, WaitingFor,
};
use iolink_stack::phy::{Error, MasterEvent, PortMode, Refusal, Reply};

use crate::bench::{ACTUATOR, SENSOR};
use crate::fake::Fake;
use crate::sensor::Sensor;
use crate::storage::{KEEP, device};

fn named() -> Sensor {
    let mut sensor = Sensor::new(SENSOR);
    sensor.parameters.extend([
        ((0x10, 0), b"vendor".to_vec()),
        ((0x12, 0), b"product".to_vec()),
    ]);
    sensor
}

fn switch_on<S: DataStorage>(master: &mut Master<Fake, 2, S>) {
    for number in 0..2 {
        master.port_mut(number).unwrap().set_supply(true);
        master.port_mut(number).unwrap().set_mode(PortMode::IoLink);
    }
}

/// Polls at interrupts and deadlines only.
fn run<S: DataStorage>(master: &mut Master<Fake, 2, S>, us: u64) {
    let fake = master.phy().clone();
    let end = fake.us() + us;
    while fake.us() < end {
        let failed = master.poll(fake.time()).is_err();
        // Looking at a port is no reason to poll.
        master.port_mut(1).unwrap().next_event();
        let wait = fake.time().us_until(master.deadline());
        assert!(wait > 0);
        let interrupt = if failed { u64::MAX } else { fake.interrupt() };
        let next = interrupt.min(fake.us() + u64::from(wait)).min(end);
        fake.world.borrow_mut().us = next;
    }
}

#[test]
fn nothing_is_switched_on_unasked_and_a_request_is_due_at_once() {
    let fake = Fake::new([Some(named()), None]);
    let mut master = Master::<_, 2>::new(fake.clone());
    run(&mut master, 3_000_000);
    assert!(
        fake.world
            .borrow()
            .lines
            .iter()
            .all(|line| !line.supply && line.mode == PortMode::Off)
    );
    assert_eq!(master.port_mut(2).err(), Some(Refusal::NoSuchPort));

    master
        .port_mut(0)
        .unwrap()
        .set_mode(PortMode::DigitalOutput(true));
    master.port_mut(1).unwrap();
    assert!(fake.time().has_reached(master.deadline()));
    master.poll(fake.time()).unwrap();
    assert_eq!(
        master.release().0.world.borrow().lines[0].mode,
        PortMode::DigitalOutput(true)
    );
}

#[test]
fn a_dead_port_costs_the_other_no_cycle() {
    let fake = Fake::new([None, Some(named())]);
    let mut master = Master::<_, 2>::new(fake.clone());
    switch_on(&mut master);
    run(&mut master, 100_000);
    let before = master.port(1).unwrap().counters().cycles;
    master.port_mut(1).unwrap().start_read(0x12, 0).unwrap();
    run(&mut master, 2_300_000);
    assert_eq!(master.port(1).unwrap().counters().cycles - before, 1_000);
    assert_eq!(
        master.port_mut(1).unwrap().poll_isdu(),
        Poll::Ready(Ok(&b"product"[..]))
    );
    assert_eq!(
        master.port(0).unwrap().status().waiting_for,
        WaitingFor::Device
    );

    fake.world.borrow_mut().lines[0].sensor = Some(named());
    run(&mut master, 600_000);
    assert_eq!(
        master.port(0).unwrap().input().valid(),
        Some(&[0xA0, 0xA1][..])
    );
}

#[test]
fn idle_cycles_carry_the_newest_data_and_give_way_to_an_event() {
    let fake = Fake::new([Some(Sensor::new(ACTUATOR)), None]);
    let mut master = Master::<_, 2>::new(fake.clone());
    switch_on(&mut master);
    run(&mut master, 100_000);
    for value in 0..20 {
        master.port_mut(0).unwrap().set_output(&[value]).unwrap();
        let mut sensor = fake.world.borrow_mut().lines[0].sensor.take().unwrap();
        sensor.input = vec![!value];
        sensor.event = (value == 10).then_some([0x54, 0x18, 0x01]);
        fake.world.borrow_mut().lines[0].sensor = Some(sensor);
        run(&mut master, 25_000);
        assert_eq!(master.port(0).unwrap().input().valid(), Some(&[!value][..]));
        let line = &fake.world.borrow().lines[0];
        assert_eq!(line.sensor.as_ref().unwrap().output, [value]);
    }
    let events = std::iter::from_fn(|| master.port_mut(0).unwrap().next_event());
    let codes: Vec<_> = events.filter_map(|event| event.code()).collect();
    assert_eq!(codes, [0xFF26, 0x1801]);
}

#[test]
fn an_idle_cycle_takes_no_data_from_a_reply_of_the_wrong_length() {
    // Sound replies with one octet too few and one too many.
    for octets in [&[0x00, 0x00, 0x2D][..], &[0x00, 0x00, 0x00, 0x00, 0x2D]] {
        let fake = Fake::new([Some(named()), None]);
        let mut master = Master::<_, 2>::new(fake.clone());
        switch_on(&mut master);
        run(&mut master, 100_000);
        let reply = MasterEvent::Reply(Reply::parse(octets).unwrap());
        fake.world.borrow_mut().lines[0].running = None;
        fake.world.borrow_mut().reports.push_back((0, reply));
        master.poll(fake.time()).unwrap();
        let port = master.port(0).unwrap();
        assert_eq!(
            (port.counters().length, port.input().octets()),
            (1, &[0xA0, 0xA1][..])
        );
    }
}

#[test]
fn a_failing_phy_is_reported_and_outlived() {
    for (error, kind, us) in [
        (Error::Bus(()), PhyError::Bus, 5_000),
        (Error::NotResponding, PhyError::NotResponding, 2_000_000),
    ] {
        let fake = Fake::new([Some(named()), None]);
        let mut master = Master::<_, 2>::new(fake.clone());
        switch_on(&mut master);
        run(&mut master, 100_000);
        fake.world.borrow_mut().error = Some(error);
        assert_eq!(master.poll(fake.time()), Err(error));
        let port = master.port(0).unwrap();
        assert_eq!(
            (port.status().phy_error, port.input().validity()),
            (Some(kind), Validity::Stale)
        );
        assert_eq!(
            master.port(1).unwrap().status().waiting_for,
            WaitingFor::Transceiver
        );
        run(&mut master, us);
        fake.world.borrow_mut().error = None;
        run(&mut master, 1_000_000);
        assert_eq!(master.port(0).unwrap().input().validity(), Validity::Valid);
        assert_eq!(master.port(1).unwrap().status().phy_error, None);
    }
}

#[test]
fn a_late_poll_takes_the_reply_before_the_watchdog_bites() {
    let fake = Fake::new([Some(named()), None]);
    let mut master = Master::<_, 2>::new(fake.clone());
    switch_on(&mut master);
    run(&mut master, 100_000);
    for late in [900_000, 3_000_000_000] {
        fake.world.borrow_mut().us += late;
        master.port_mut(0).unwrap().resume_supply();
        run(&mut master, 10_000);
        assert_eq!(master.port(0).unwrap().counters().losses, 0);
    }
}

#[test]
fn a_poll_ends_and_ports_start_though_the_phy_never_stops_reporting() {
    let fake = Fake::new([Some(named()), None]);
    let mut master = Master::<_, 2>::new(fake.clone());
    fake.world.borrow_mut().babbling = true;
    switch_on(&mut master);
    for _ in 0..200 {
        master.poll(fake.time()).unwrap();
        assert_eq!(master.deadline(), fake.time());
        fake.world.borrow_mut().us += 500;
    }
    assert!(master.port(0).unwrap().is_operating());
}

#[test]
fn each_port_restores_its_own_backup() {
    let fake = Fake::new([Some(device("left", 1)), Some(device("right", 2))]);
    let mut storage = RamStorage::<2>::new();
    let mut master = Master::<_, 2, _>::with_storage(fake.clone(), &mut storage);
    (0..2).for_each(|number| master.port_mut(number).unwrap().set_config(KEEP));
    switch_on(&mut master);
    for sensor in [None, Some(device("", 0))] {
        run(&mut master, 500_000);
        (fake.world.borrow_mut().lines.iter_mut()).for_each(|line| line.sensor = sensor.clone());
    }
    run(&mut master, 1_000_000);
    for (line, tag) in fake.world.borrow().lines.iter().zip(["left", "right"]) {
        assert_eq!(
            line.sensor.as_ref().unwrap().parameters[&(0x18, 0)],
            tag.as_bytes()
        );
    }
}

type Handle<'a> = PortHandle<'a, 2>;

/// Runs the runner, `other` and `main` as three tasks, on a port that is switched on.
fn run_async(
    sensor: Sensor,
    other: impl AsyncFnOnce(Handle<'_>, &Fake),
    main: impl AsyncFnOnce(Handle<'_>, &Fake),
) {
    let fake = Fake::new([None, Some(sensor)]);
    let mut state = State::<2>::new();
    let (mut runner, [_, port]) = asynch::new(&mut state, fake.clone(), fake.clone());
    fake.run(vec![
        Box::pin(async { runner.run().await }),
        Box::pin(other(port, &fake)),
        Box::pin(async {
            fake.sleep(1_000).await;
            assert_eq!(
                port.read(0x10, 0, &mut []).await,
                Err(IsduError::NotConnected)
            );
            port.set_supply(true);
            port.set_mode(PortMode::IoLink);
            assert_eq!(port.wait_operating().await.device_id(), 374);
            assert!(fake.us() < 70_000);
            main(port, &fake).await;
        }),
    ]);
}

#[test]
fn two_tasks_share_a_ports_transfers() {
    let reads = Cell::new(0);
    let other = async |port: Handle<'_>, _: &Fake| {
        port.wait_operating().await;
        for _ in 0..3 {
            assert_eq!(port.read(0x10, 0, &mut [0; 8]).await, Ok(&b"vendor"[..]));
            reads.set(reads.get() + 1);
        }
    };
    run_async(named(), other, async |port, fake| {
        assert_eq!(port.read(0x12, 0, &mut [0; 7]).await, Ok(&b"product"[..]));
        assert_eq!(
            port.read(0x12, 0, &mut [0; 6]).await,
            Err(IsduError::TooLong)
        );
        let missing = IsduError::Failed(ErrorType::NO_SUCH_INDEX);
        assert_eq!(port.read(0x99, 0, &mut [0; 8]).await, Err(missing));
        port.write(0x99, 0, &[1]).await.unwrap();
        assert_eq!(port.read(0x99, 0, &mut [0; 8]).await, Ok(&[1][..]));
        fake.sleep(200_000).await;
    });
    assert_eq!(reads.get(), 3);
}

#[test]
fn a_call_cancelled_at_any_time_leaves_the_next_one_right() {
    run_async(
        named(),
        async |_, _| {},
        async |port, fake| {
            let mut finished = 0;
            for round in 0..40 {
                let data = [round; 4];
                let timeout = fake.sleep(u64::from(round) * 800);
                let done = matches!(
                    select(port.write(0x18, 0, &data), timeout).await,
                    Either::First(Ok(()))
                );
                assert_eq!(port.read(0x12, 0, &mut [0; 8]).await, Ok(&b"product"[..]));
                let line = &mut fake.world.borrow_mut().lines[1];
                let writes = std::mem::take(&mut line.sensor.as_mut().unwrap().writes);
                assert!(writes == [(0x18, 0, data.to_vec())] || (writes.is_empty() && !done));
                finished += u8::from(done);
            }
            assert!((1..39).contains(&finished));
        },
    );
}

#[test]
fn process_data_events_and_modes_reach_a_handle() {
    run_async(
        Sensor::new(ACTUATOR),
        async |_, _| {},
        async |port, fake| {
            assert_eq!(
                (port.next_event().await, port.try_next_event()),
                (Event::Connected, None)
            );
            port.set_output(&[9]).unwrap();
            for cycle in 1..10 {
                assert_eq!(port.next_input().await.valid(), Some(&[0xA0][..]));
                assert_eq!(port.counters().cycles, cycle);
            }
            let mut sensor = fake.world.borrow_mut().lines[1].sensor.take().unwrap();
            assert_eq!((sensor.page[0], &sensor.output[..]), (0x98, &[9][..]));
            assert_eq!(port.next_input().await.validity(), Validity::Stale);
            sensor.event = Some([0x54, 0x18, 0x01]);
            fake.world.borrow_mut().lines[1].sensor = Some(sensor);
            for code in [0x1800, 0xFF26, 0x1801] {
                assert_eq!(port.next_event().await.code(), Some(code));
            }

            port.fallback();
            while port.wait_status_change(port.status()).await.waiting_for != WaitingFor::Nothing {}
            fake.world
                .borrow_mut()
                .reports
                .push_back((1, MasterEvent::Input(true)));
            port.wait_digital_input(true).await;
            assert_eq!(fake.world.borrow().lines[1].mode, PortMode::DigitalInput);
        },
    );
}

#[test]
fn an_idle_cycle_takes_two_polls_and_wakes_no_other_task() {
    let woken = Cell::new(0);
    let other = async |port: Handle<'_>, _: &Fake| {
        let mut never = std::pin::pin!(port.wait_digital_input(true));
        std::future::poll_fn(|context| {
            woken.set(woken.get() + 1);
            never.as_mut().poll(context)
        })
        .await;
    };
    run_async(named(), other, async |port, fake| {
        fake.sleep(10_000).await;
        let counts = || {
            [
                woken.get(),
                fake.world.borrow().polls,
                port.counters().cycles,
            ]
        };
        let before = counts();
        fake.sleep(1_000_000).await;
        let [woken, polls, cycles] = [0, 1, 2].map(|n| counts()[n] - before[n]);
        assert!(
            woken == 0 && cycles > 430 && polls <= 2 * cycles + 8,
            "{woken} {polls} {cycles}"
        );
    });
}

#[test]
fn the_runner_outlives_errors_and_never_starves_other_tasks() {
    for trouble in 0..4 {
        run_async(
            named(),
            async |_, _| {},
            async |port, fake| {
                let set = |on: bool| {
                    let world = &mut *fake.world.borrow_mut();
                    world.error = (on && trouble == 0).then_some(Error::Bus(()));
                    world.pin_broken = on && trouble == 1;
                    world.irq_stuck = on && trouble != 3;
                    world.babbling = on && trouble == 3;
                };
                set(true);
                let polls = fake.world.borrow().polls;
                fake.sleep(if trouble < 2 { 700_000 } else { 50_000 }).await;
                if trouble < 2 {
                    assert!(
                        port.counters().phy_errors > 0 && fake.world.borrow().polls - polls < 1_000
                    );
                }
                if trouble == 0 {
                    assert_eq!(port.status().phy_error, Some(PhyError::Bus));
                }
                set(false);
                fake.sleep(900_000).await;
                assert_eq!(
                    (port.input().validity(), port.status().phy_error),
                    (Validity::Valid, None)
                );
            },
        );
    }
}
