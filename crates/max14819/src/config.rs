//! Settings in engineering units. Each builder encodes at once, so a `const` configuration is no
//! more than register values.

use iolink_phy::Setting;

use crate::register::{
    Clock, ClockDivider, CqBlanking, CqCfg, CqLimit, CqRetry, DeviceDly, DrvrCurrLim, IoStCfg,
    LedCtrl, LpCnfg, MsgCtrl, PullCurrent, Register, SupplyBlanking, SupplyRetry, TrigAssgn,
};

/// The longest response time that the chip can enforce.
pub(crate) const MAX_TIMED_RESPONSE_BITS: u8 = 24;

/// What clocks the frame handlers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ClockSource {
    /// A crystal of 14 745 600, 7 372 800 or 3 686 400 Hz.
    CrystalHz(u32),
    /// 3.6864 MHz on CLKI, such as another chip's CLKO.
    External,
    /// The internal oscillator, which does for SIO and the MCU's UART but not for the frame
    /// handlers: [`PortMode::IoLink`](iolink_phy::PortMode::IoLink) is refused.
    Internal,
}

/// How C/Q is driven as a digital output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Drive {
    /// High and low.
    PushPull,
    /// High only.
    Pnp,
    /// Low only.
    Npn,
}

/// The current that pulls an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Pull {
    /// No current.
    None,
    /// A sink of so many microamperes, for PNP sensors.
    DownUa(u32),
    /// A source of so many microamperes, for NPN sensors.
    UpUa(u32),
}

/// The switching thresholds of a digital input, by its type in IEC 61131-2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Threshold {
    /// IO-Link and type 1: high from 13 V.
    Standard,
    /// Types 2 and 3: high from 11 V.
    Type3,
}

/// Which cyclic messages the chip may repeat by itself, which halves the SPI traffic.
///
/// A message is kept once it has been repeated eight times, so changing messages never pay for the
/// switch. One that writes on-request data is never kept, nor one with outputs that comes to over
/// 67 octets with its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Keep {
    /// None.
    Never,
    /// Those that carry no output process data.
    WithoutOutputs,
    /// Also those that carry output process data.
    ///
    /// **If the MCU hangs, the chip goes on sending the last outputs.** The actuator sees a healthy
    /// master and never takes its safe state. Choose this only if something else, such as a
    /// watchdog, then cuts the power.
    WithOutputs,
}

/// `$value` by the table, or else leaves the builder with `$setting` noted as unsupported.
macro_rules! lookup {
    ($config:ident, $setting:ident, $value:expr, { $($from:pat => $to:expr),+ $(,)? }) => {
        match $value {
            $($from => $to,)+
            _ => {
                $config.bad = first($config.bad, Some(Setting::$setting));
                return $config;
            }
        }
    };
}

const fn first(earlier: Option<Setting>, later: Option<Setting>) -> Option<Setting> {
    if earlier.is_some() { earlier } else { later }
}

/// The settings of one port.
///
/// ```
/// use max14819::{Config, PortConfig};
///
/// // A sensor that draws a long surge and answers late.
/// const PORT: PortConfig = PortConfig::new()
///     .with_supply_blanking_us(165_000)
///     .with_response_allowance_bits(20);
/// assert_eq!(Config::new().with_port(1, PORT).check(), Ok(()));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[must_use]
pub struct PortConfig {
    pub(crate) sio: CqCfg,
    pub(crate) di: IoStCfg,
    pub(crate) supply: LpCnfg,
    pub(crate) messages: MsgCtrl,
    pub(crate) delays: DeviceDly,
    /// As for port A.
    pub(crate) leds: LedCtrl,
    pub(crate) response_bits: u8,
    pub(crate) keep: Keep,
    pub(crate) trigger: TrigAssgn,
    pub(crate) invert_pins: bool,
    bad: Option<Setting>,
}

impl Default for PortConfig {
    fn default() -> Self {
        Self::new()
    }
}

impl PortConfig {
    /// The defaults, which each builder names.
    pub const fn new() -> Self {
        Self {
            sio: CqCfg::RESET
                .with_push_pull(true)
                .with_current(PullCurrent::Ua5000),
            di: IoStCfg::RESET.with_di_sink(true),
            supply: LpCnfg::RESET
                .with_blanking(SupplyBlanking::Us55000)
                .with_retry(SupplyRetry::Ms500),
            messages: MsgCtrl::RESET
                .with_verify_size(true)
                .with_verify_reply(true)
                .with_whole_reply(true),
            delays: DeviceDly::RESET
                .with_octet_gap(1)
                .with_response(1)
                .with_timer(true),
            leds: LedCtrl::RESET,
            response_bits: 10,
            keep: Keep::WithoutOutputs,
            trigger: TrigAssgn::RESET,
            invert_pins: false,
            bad: None,
        }
    }

    /// How long a device may take to start its reply: from 9 bit times, by default the standard's
    /// 10. More than 24 needs a MAX14819A, where the driver then keeps the time. The probes of
    /// `wake_up` still get 24; a device that is slower even then is woken with `wake_up_pulse`.
    pub const fn with_response_allowance_bits(mut self, bits: u8) -> Self {
        let (extra, timer) = lookup!(self, ResponseTime, bits, {
            9..=24 => (bits - 9, true),
            25..=255 => (15, false),
        });
        self.delays = self.delays.with_response(extra).with_timer(timer);
        self.response_bits = bits;
        self
    }

    /// How long a device may pause between octets: 2 to 5 bit times, by default the standard's 3.
    pub const fn with_octet_gap_bits(mut self, bits: u8) -> Self {
        let extra = lookup!(self, OctetGap, bits, { 2..=5 => bits - 2 });
        self.delays = self.delays.with_octet_gap(extra);
        self
    }

    /// Which messages the chip may repeat; by default [`Keep::WithoutOutputs`].
    pub const fn with_keep(mut self, keep: Keep) -> Self {
        self.keep = keep;
        self
    }

    /// Makes the first message of a cyclic run wait for a `trigger` of `value`, 0 to 15, as if the
    /// port were armed for it. A retry does not wait.
    pub const fn with_trigger(mut self, value: u8) -> Self {
        let value = lookup!(self, Synchronisation, value, { 0..=15 => value });
        self.trigger = TrigAssgn::RESET.with_value(value).with_enable(true);
        self
    }

    /// Has the chip compute each message's checksum anew; off by default. It also seals a message
    /// that SPI has corrupted, unless [verification](Self::with_checksum_verification) is on.
    pub const fn with_checksum_insertion(mut self, on: bool) -> Self {
        self.messages = self.messages.with_insert_checksum(on);
        self
    }

    /// Has the chip drop a message that reaches it with a wrong checksum or length, which then
    /// fails with [`LineError::Transmit`](iolink_phy::LineError::Transmit); off by default.
    pub const fn with_checksum_verification(mut self, on: bool) -> Self {
        self.messages = self.messages.with_verify_checksum(on).with_drop_bad(on);
        self
    }

    /// How long L+ may be overloaded: 5 500, 16 500, 55 000 (default) or 165 000 µs. The standard
    /// asks for 50 ms, and the external transistor must stand a short for that long.
    pub const fn with_supply_blanking_us(mut self, us: u32) -> Self {
        self.supply = self
            .supply
            .with_blanking(lookup!(self, SupplyBlankingTime, us, {
                5_500 => SupplyBlanking::Us5500,
                16_500 => SupplyBlanking::Us16500,
                55_000 => SupplyBlanking::Us55000,
                165_000 => SupplyBlanking::Us165000,
            }));
        self
    }

    /// Shortens the blanking time while L+ is low, to spare the transistor; off by default.
    pub const fn with_supply_dynamic_blanking(mut self, on: bool) -> Self {
        self.supply = self.supply.with_dynamic_blanking(on);
        self
    }

    /// How long L+ rests after an overload: 500 (default), 4 000 or 10 000 ms. The datasheet also
    /// calls the first 400 and the last 12 000, so those are accepted too.
    pub const fn with_supply_retry_ms(mut self, ms: u32) -> Self {
        self.supply = self.supply.with_retry(lookup!(self, SupplyRetryTime, ms, {
            400 | 500 => SupplyRetry::Ms500,
            4_000 => SupplyRetry::Ms4000,
            10_000 | 12_000 => SupplyRetry::Ms10000,
        }));
        self
    }

    /// Leaves L+ off after an overload, until `set_supply(port, true)`.
    pub const fn with_supply_latch_off(mut self) -> Self {
        self.supply = self.supply.with_retry(SupplyRetry::LatchOff);
        self
    }

    /// The voltage across the sense resistor at which L+ is limited: 15 (default) or 30 mV. So
    /// 15 mΩ give 1 A or 2 A. The higher limit holds only while L+ is above 18 V.
    pub const fn with_supply_sense_mv(mut self, mv: u16) -> Self {
        let double = lookup!(self, SupplyCurrentLimit, mv, { 15 => false, 30 => true });
        self.supply = self.supply.with_double_limit(double).with_unlimited(false);
        self
    }

    /// Does not limit L+, for a board that protects it in another way.
    pub const fn without_supply_current_limit(mut self) -> Self {
        self.supply = self.supply.with_unlimited(true);
        self
    }

    /// How C/Q is driven as a digital output; by default [`Drive::PushPull`].
    pub const fn with_cq_drive(mut self, drive: Drive) -> Self {
        self.sio = self
            .sio
            .with_push_pull(matches!(drive, Drive::PushPull))
            .with_npn(matches!(drive, Drive::Npn));
        self
    }

    /// What pulls C/Q in SIO: 150, 2 000 or 5 000 µA either way. The default is the 5 mA sink that
    /// IO-Link always uses.
    pub const fn with_cq_pull(mut self, pull: Pull) -> Self {
        let current = lookup!(self, InputCurrent, pull, {
            Pull::None => PullCurrent::Off,
            Pull::DownUa(150) | Pull::UpUa(150) => PullCurrent::Ua150,
            Pull::DownUa(2_000) | Pull::UpUa(2_000) => PullCurrent::Ua2000,
            Pull::DownUa(5_000) | Pull::UpUa(5_000) => PullCurrent::Ua5000,
        });
        self.sio = self
            .sio
            .with_current(current)
            .with_source(matches!(pull, Pull::UpUa(_)));
        self
    }

    /// The thresholds of C/Q in SIO; by default [`Threshold::Standard`].
    pub const fn with_cq_threshold(mut self, threshold: Threshold) -> Self {
        self.sio = self.sio.with_type3(matches!(threshold, Threshold::Type3));
        self
    }

    /// Ignores pulses under 1.3 µs on C/Q, in every mode; off by default.
    pub const fn with_cq_filter(mut self, on: bool) -> Self {
        self.sio = self.sio.with_filter(on);
        self
    }

    /// What pulls DI: 2 000 µA either way, by default down.
    pub const fn with_di_pull(mut self, pull: Pull) -> Self {
        let (sink, source) = lookup!(self, InputCurrent, pull, {
            Pull::None => (false, false),
            Pull::DownUa(2_000) => (true, false),
            Pull::UpUa(2_000) => (false, true),
        });
        self.di = self.di.with_di_sink(sink).with_di_source(source);
        self
    }

    /// The thresholds of DI; by default [`Threshold::Standard`].
    pub const fn with_di_threshold(mut self, threshold: Threshold) -> Self {
        self.di = self.di.with_di_type3(matches!(threshold, Threshold::Type3));
        self
    }

    /// Ignores pulses under 1.3 µs on DI; off by default.
    pub const fn with_di_filter(mut self, on: bool) -> Self {
        self.di = self.di.with_di_filter(on);
        self
    }

    /// Has the pin RXRDY/LD1 signal a reply instead of driving an LED.
    pub const fn with_ready_pin(mut self) -> Self {
        self.leds = self.leds.union(LedCtrl::RX_READY_A);
        self
    }

    /// Has the pin RXERR/LD2 signal a bad reply instead of driving an LED.
    pub const fn with_error_pin(mut self) -> Self {
        self.leds = self.leds.union(LedCtrl::RX_ERROR_A);
        self
    }

    /// In pin mode, has TX and RX follow C/Q. By default they are its inverse, as a UART needs.
    pub const fn with_inverted_pins(mut self, on: bool) -> Self {
        self.invert_pins = on;
        self
    }
}

/// The settings of a chip. No value is rounded: one that the chip cannot do is found by
/// [`check`](Self::check), which the driver calls before it writes anything.
///
/// ```
/// use max14819::{ClockSource, Config, phy::Setting};
///
/// // The second chip of a board, clocked by the first.
/// const SECOND: Config = Config::new().with_address(1).with_clock(ClockSource::External);
/// assert_eq!(SECOND.check(), Ok(()));
/// assert_eq!(SECOND.with_cq_current_limit_ma(250).check(), Err(Setting::CqCurrentLimit));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[must_use]
pub struct Config {
    pub(crate) address: u8,
    pub(crate) clock: Clock,
    pub(crate) drivers: DrvrCurrLim,
    pub(crate) shared_irq: bool,
    pub(crate) input_interval_us: u32,
    pub(crate) ports: [PortConfig; 2],
    bad: Option<Setting>,
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}

impl Config {
    /// The defaults, which each builder names.
    pub const fn new() -> Self {
        Self {
            address: 0,
            clock: Clock::RESET
                .with_vcc_warning(true)
                .with_pins_disabled(true)
                .with_crystal(true),
            drivers: DrvrCurrLim::RESET
                .with_limit(CqLimit::Ma200)
                .with_blanking(CqBlanking::Us500)
                .with_retry_time(CqRetry::Ms100)
                .with_retry(true),
            shared_irq: false,
            input_interval_us: 1_000,
            ports: [PortConfig::new(); 2],
            bad: None,
        }
    }

    /// Whether the chip can do all of this.
    ///
    /// # Errors
    /// The first setting that it cannot.
    pub const fn check(&self) -> Result<(), Setting> {
        match self.bad {
            Some(setting) => Err(setting),
            None => Ok(()),
        }
    }

    /// The chip's address, in its place in the command byte.
    pub(crate) const fn select(&self) -> u8 {
        self.address << 5
    }

    /// The level of the pins A1 and A0: 0 (default) to 3.
    pub const fn with_address(mut self, address: u8) -> Self {
        self.address = lookup!(self, ChipAddress, address, { 0..=3 => address });
        self
    }

    /// Says that other chips pull the same IRQ line; off by default.
    ///
    /// The driver then asks the chip before it reads a reply. It also finds that out by itself,
    /// which can cost one message.
    pub const fn with_shared_irq(mut self, shared: bool) -> Self {
        self.shared_irq = shared;
        self
    }

    /// The clock; by default a crystal of 14.7456 MHz.
    pub const fn with_clock(mut self, source: ClockSource) -> Self {
        let divider = lookup!(self, Clock, source, {
            ClockSource::CrystalHz(14_745_600) | ClockSource::Internal => ClockDivider::By4,
            ClockSource::CrystalHz(7_372_800) => ClockDivider::By2,
            ClockSource::CrystalHz(3_686_400) | ClockSource::External => ClockDivider::AlsoBy1,
        });
        self.clock = self
            .clock
            .with_divider(divider)
            .with_crystal(matches!(source, ClockSource::CrystalHz(_)))
            .with_external(matches!(source, ClockSource::External));
        self
    }

    /// Puts 3.6864 MHz on CLKO, for other chips; off by default.
    pub const fn with_clock_output(mut self, on: bool) -> Self {
        self.clock = self.clock.with_output(on);
        self
    }

    /// The supply below which [`CHIP_UNDERVOLTAGE`](iolink_phy::Faults::CHIP_UNDERVOLTAGE) is
    /// reported: 18 000 (default) or 9 000 mV. The chip trips up to 2 V lower.
    pub const fn with_undervoltage_mv(mut self, mv: u16) -> Self {
        let warn = lookup!(self, Undervoltage, mv, { 9_000 => false, 18_000 => true });
        self.clock = self.clock.with_vcc_warning(warn);
        self
    }

    /// The current limit of both C/Q drivers: 100, 200 (default), 300 or 500 mA.
    pub const fn with_cq_current_limit_ma(mut self, ma: u16) -> Self {
        let limit = lookup!(self, CqCurrentLimit, ma, {
            100 => CqLimit::Ma100,
            200 => CqLimit::Ma200,
            300 => CqLimit::Ma300,
            500 => CqLimit::Ma500,
        });
        self.drivers = self.drivers.with_limit(limit).with_unlimited(false);
        self
    }

    /// Leaves the C/Q drivers with no protection but thermal shutdown.
    pub const fn without_cq_current_limit(mut self) -> Self {
        self.drivers = self.drivers.with_unlimited(true);
        self
    }

    /// How long C/Q may be overloaded: 128, 500 (default), 1 000 or 5 000 µs.
    pub const fn with_cq_blanking_us(mut self, us: u32) -> Self {
        self.drivers = self
            .drivers
            .with_blanking(lookup!(self, CqBlankingTime, us, {
                128 => CqBlanking::Us128,
                500 => CqBlanking::Us500,
                1_000 => CqBlanking::Us1000,
                5_000 => CqBlanking::Us5000,
            }));
        self
    }

    /// How long C/Q rests after an overload: 50, 100 (default), 200 or 500 ms.
    pub const fn with_cq_retry_ms(mut self, ms: u32) -> Self {
        let time = lookup!(self, CqRetryTime, ms, {
            50 => CqRetry::Ms50,
            100 => CqRetry::Ms100,
            200 => CqRetry::Ms200,
            500 => CqRetry::Ms500,
        });
        self.drivers = self.drivers.with_retry_time(time).with_retry(true);
        self
    }

    /// Has an overloaded C/Q drive on at its limit until thermal shutdown, as a lamp may need.
    pub const fn without_cq_retry(mut self) -> Self {
        self.drivers = self.drivers.with_retry(false);
        self
    }

    /// How often C/Q is read as a digital input, which cannot interrupt: 50 µs to 1 s, by default
    /// 1 ms.
    pub const fn with_input_interval_us(mut self, us: u32) -> Self {
        self.input_interval_us = lookup!(self, PollInterval, us, { 50..=1_000_000 => us });
        self
    }

    /// The settings of port 0 (A) or 1 (B).
    pub const fn with_port(mut self, port: u8, config: PortConfig) -> Self {
        let [a, b] = self.ports;
        self.ports = lookup!(self, Port, port, { 0 => [config, b], 1 => [a, config] });
        self.bad = first(self.bad, config.bad);
        self
    }

    /// The settings of both ports.
    pub const fn with_all_ports(self, config: PortConfig) -> Self {
        self.with_port(0, config).with_port(1, config)
    }
}
