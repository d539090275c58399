//! What the tests share.

use iolink_sim::SECOND;
use testbed::Link;
use testbed::campaign::Report;

/// Fails with every violation of a report.
#[track_caller]
pub fn assert_clean(report: &Report) {
    let lines: Vec<_> = report.violations.iter().map(ToString::to_string).collect();
    assert!(lines.is_empty(), "{}", lines.join("\n"));
}

/// Fails unless the port operates, with valid input data, within a second.
#[track_caller]
pub fn assert_back_in_a_second(link: &Link) {
    let back = || link.port.status().operating && link.port.input().valid().is_some();
    assert!(link.sim.run_until(back, SECOND), "{}", link.port.status());
}

/// Makes a test of each function for three pairs that have every driver between them.
macro_rules! on_every_chip {
    ($($test:ident,)*) => {
        $crate::support::on_every_chip!(max14819_with_l6364: Max14819, L6364; $($test)*);
        $crate::support::on_every_chip!(cce4510_with_hmt7748: Cce4510, Hmt7748; $($test)*);
        $crate::support::on_every_chip!(cce4511_with_cce4510: Cce4511, Cce4510; $($test)*);
    };
    ($name:ident: $master:ident, $device:ident; $($test:ident)*) => {
        mod $name {$(
            #[test]
            fn $test() {
                super::$test(testbed::MasterChip::$master, testbed::DeviceChip::$device);
            }
        )*}
    };
}
pub(crate) use on_every_chip;
