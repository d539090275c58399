//! Which settings each chip takes.

use iolink_phy::Setting;
use l6364::{Config, DcDc, Dio};

/// The values up to 20,000 that `check` accepts.
fn accepted(check: impl Fn(u16) -> Result<(), Setting>, setting: Setting) -> Vec<u16> {
    let refusal = |value| check(value).inspect_err(|error| assert_eq!(*error, setting));
    (0..=20_000)
        .filter(|value| refusal(*value).is_ok())
        .collect()
}

#[test]
fn each_chip_has_its_own_undervoltage_table() {
    let l6364 = |mv| Config::new().with_undervoltage_mv(mv).check();
    let table = [6000, 7500, 8500, 10500, 12000, 13000, 14000, 15000];
    assert_eq!(accepted(l6364, Setting::Undervoltage), table);
    let hmt7748 = |mv| hmt7748::Config::new().with_undervoltage_mv(mv).check();
    let table = [6500, 8000, 9500, 11500, 13000, 14000, 15500, 17000];
    assert_eq!(accepted(hmt7748, Setting::Undervoltage), table);
}

#[test]
fn each_chip_has_its_own_least_voltage_for_5_v() {
    let table = [5000, 5600, 6100, 6800, 7800, 8600, 9600, 10500];
    let voltages =
        |config: Config| accepted(|mv| config.with_dc_dc_mv(mv).check(), Setting::DcDcVoltage);
    assert_eq!(voltages(Config::new()), table[2..]);
    assert_eq!(
        voltages(Config::new().with_dc_dc(DcDc::Bypassed)),
        table[2..]
    );
    assert_eq!(voltages(Config::new().with_regulator_5v(false)), table);
    assert_eq!(voltages(Config::new().with_dc_dc(DcDc::Off)), table);
    let hmt7748 = |mv| hmt7748::Config::new().with_dc_dc_mv(mv).check();
    assert_eq!(accepted(hmt7748, Setting::DcDcVoltage), table[4..]);
}

#[test]
fn current_limits_depend_on_joining() {
    let alone = [110, 130, 150, 170, 190, 210, 230, 250];
    let cq = |ma| Config::new().with_cq_current_limit_ma(ma);
    assert_eq!(
        accepted(|ma| cq(ma).check(), Setting::CqCurrentLimit),
        alone
    );
    let joined = |ma| cq(ma).with_dio(Dio::Joined).check();
    assert_eq!(
        accepted(joined, Setting::CqCurrentLimit),
        alone.map(|ma| 2 * ma)
    );
    let dio = |ma| Config::new().with_dio_current_limit_ma(ma).check();
    assert_eq!(accepted(dio, Setting::Dio), alone);
}

#[test]
fn other_ranges_and_the_first_refusal() {
    let khz = |khz| Config::new().with_dc_dc_khz(khz).check();
    let table = [500, 625, 710, 830, 1000, 1250, 1670, 2000];
    assert_eq!(accepted(khz, Setting::DcDcFrequency), table);
    let shutdown = |celsius| Config::new().with_shutdown_temperature_c(celsius);
    let taken = [i16::MIN, -41, -40, 216, 217].map(|celsius| shutdown(celsius).check().is_ok());
    assert_eq!(taken, [false, false, true, true, false]);
    let twice = shutdown(300).with_dc_dc_khz(1);
    assert_eq!(twice.check(), Err(Setting::ShutdownTemperature));
    let joined = Config::new().with_dio(Dio::Joined);
    assert_eq!(joined.with_dio_interrupt(true).check(), Err(Setting::Dio));
}
