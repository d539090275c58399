use embassy_futures::{block_on, poll_once};
use embedded_hal::digital::PinState;
use embedded_hal_mock::eh1::MockError;
use embedded_hal_mock::eh1::digital::{Mock, State, Transaction};
use iolink_phy::driver::{FaultLatch, LedPattern, copy};
use iolink_phy::register::{Register, field, register};
use iolink_phy::{Error, Faults, NoPin, Refusal, Setting, asynch, blocking::IrqPin};

#[test]
fn a_lasting_fault_is_reported_once_and_so_is_its_end() {
    let mut latch = FaultLatch::new();
    for expected in [Some(Faults::CQ_SHORT), None] {
        latch.update(Faults::all(), Faults::CQ_SHORT);
        latch.record(Faults::CQ_SHORT);
        assert_eq!(latch.is_pending(), expected.is_some());
        assert_eq!(latch.take(), expected);
    }
    latch.update(Faults::OVERTEMPERATURE, Faults::OVERTEMPERATURE);
    assert_eq!(latch.present().to_string(), "CQ_SHORT | OVERTEMPERATURE");
    latch.update(Faults::all(), Faults::empty());
    assert_eq!(latch.take(), Some(Faults::OVERTEMPERATURE));
    assert_eq!(
        latch.take().map(|faults| faults.to_string()).as_deref(),
        Some("none")
    );
    assert_eq!(latch.take(), None);
}

#[test]
fn led_patterns_are_coded_in_steps_of_50_ms() {
    assert_eq!(LedPattern::new(0xCC, 450, 50), Ok(LedPattern::IO_LINK));
    let pattern = LedPattern::new(0x0F, 100, 800).unwrap();
    assert_eq!((pattern.sequence(), pattern.hold()), (0x0F, 0x1F));
    for (on, off) in [(0, 50), (50, 850), (75, 50)] {
        assert_eq!(LedPattern::new(1, on, off), Err(Setting::LedTiming));
    }
}

#[test]
fn copy_stops_at_the_shorter_slice() {
    let mut to = [9; 3];
    copy(&mut to, &[1, 2]);
    assert_eq!(to, [1, 2, 9]);
    copy(&mut to[..1], &[3, 4]);
    assert_eq!(to, [3, 2, 9]);
}

field! {
    enum Side {
        Low = 0,
        High = 1,
    }
}

register! {
    struct Sample: PerChip, 0x12, reset 0x81, [Readable, Writable] {
        side, with_side: enum Side [6:6],
        count, with_count: u8 [4:2],
    }
}

#[test]
fn a_builder_touches_only_its_field() {
    assert_eq!(
        Sample::default()
            .with_count(0xFF)
            .with_side(Side::High)
            .to_octet(),
        0xDD
    );
    assert_eq!(Sample::from_raw(0xFF).with_count(2).raw(), 0xEB);
    assert_eq!(
        (
            Sample::from_raw(0xAB).count(),
            Sample::from_raw(0xAB).side()
        ),
        (2, Side::Low)
    );
    assert_eq!((Sample::ADDRESS, Sample::RESET.raw()), (0x12, 0x81));
}

#[test]
fn an_irq_pin_is_read_and_awaited_by_level() {
    let failure = MockError::Io(std::io::ErrorKind::Other);
    let mut pin = Mock::new(&[
        Transaction::get(State::Low),
        Transaction::get(State::Low),
        Transaction::get(State::Low).with_error(failure.clone()),
        Transaction::wait_for_state(State::High),
        Transaction::wait_for_state(State::Low).with_error(failure),
    ]);
    assert_eq!(pin.is_asserted::<()>(PinState::Low), Ok(true));
    assert_eq!(pin.is_asserted::<()>(PinState::High), Ok(false));
    assert_eq!(pin.is_asserted::<()>(PinState::Low), Err(Error::Pin));
    assert_eq!(
        block_on(asynch::IrqPin::wait_asserted::<()>(
            &mut pin,
            PinState::High
        )),
        Ok(())
    );
    assert_eq!(
        block_on(asynch::IrqPin::wait_asserted::<()>(&mut pin, PinState::Low)),
        Err(Error::Pin)
    );
    pin.done();
}

#[test]
fn no_pin_is_always_asserted_but_lets_other_tasks_run() {
    let mut pin = NoPin;
    assert_eq!(pin.is_asserted::<()>(PinState::High), Ok(true));
    let mut wait = std::pin::pin!(asynch::IrqPin::wait_asserted::<()>(&mut pin, PinState::Low));
    assert!(poll_once(wait.as_mut()).is_pending());
    assert!(poll_once(wait).is_ready());
}

#[test]
fn errors_name_their_cause() {
    assert_eq!(
        Error::<()>::NotResponding.to_string(),
        "chip not responding"
    );
    assert_eq!(Error::Bus("overrun").to_string(), "bus error: \"overrun\"");
    assert_eq!(
        Error::<()>::from(Refusal::NoSuchPort).to_string(),
        "no such port"
    );
    assert_eq!(
        Error::<()>::from(Setting::Clock).to_string(),
        "unsupported clock setting"
    );
}

#[test]
fn a_fault_that_came_and_went_is_reported_as_both() {
    let mut latch = FaultLatch::new();
    latch.record(Faults::CQ_SHORT);
    // A fault outside the scope that is stated again stays present.
    for _ in 0..2 {
        latch.update(Faults::empty(), Faults::OVERTEMPERATURE);
    }
    assert_eq!(
        latch.take(),
        Some(Faults::CQ_SHORT | Faults::OVERTEMPERATURE)
    );
    assert_eq!(latch.take(), Some(Faults::OVERTEMPERATURE));
}
