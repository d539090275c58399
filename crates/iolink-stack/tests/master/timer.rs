use std::pin::pin;

use embassy_futures::poll_once;
use embassy_time::{Duration, MockDriver};
use iolink_stack::EmbassyTimer;
use iolink_stack::phy::asynch::Timer;

#[test]
fn the_embassy_timer_sleeps_across_the_wrap_and_not_for_the_past() {
    let pass = |us| MockDriver::get().advance(Duration::from_micros(us));
    pass((1 << 32) - 100);
    let mut timer = EmbassyTimer;
    let start = timer.now();
    assert_eq!(start.as_us(), u32::MAX - 99);
    {
        let mut sleep = pin!(timer.wait_until(start.after_us(400)));
        assert!(poll_once(sleep.as_mut()).is_pending());
        pass(399);
        assert!(poll_once(sleep.as_mut()).is_pending());
        pass(1);
        assert!(poll_once(sleep).is_ready());
    }
    assert!(poll_once(timer.wait_until(start)).is_ready());
}
