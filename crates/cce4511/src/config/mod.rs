//! Settings, encoded as register values when they are made.

mod chip;

use iolink_phy::Setting;

pub use self::chip::Config;
use crate::register::{
    Cfg1, Cfg2, Cfg3, Cfg4, CqOvcTime, Fhc, LdrvA, LdrvB, LpxClaTime, LpxOvcTime, Od, OutputStage,
    Prot, Register, Sio, Threshold, WrpSotoTimer, slot,
};

/// One of a port's two LEDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Led {
    /// The pin LEDxA.
    A,
    /// The pin LEDxB.
    B,
}

/// The output stage of a digital output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Drive {
    /// Only towards 0 V.
    Npn,
    /// Only towards L+.
    Pnp,
    /// Both ways.
    #[default]
    PushPull,
}

/// What a port's cyclic messages wait for. Single messages never wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Trigger {
    /// Only the cycle timer.
    #[default]
    None,
    /// A call of [`trigger`](crate::blocking::Cce4511::trigger).
    Command,
    /// A rising edge on the TXD pin of this number.
    Rising(u8),
    /// A falling edge on the TXD pin of this number.
    Falling(u8),
}

/// The values of a port's 32 registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Image([u8; 32]);

#[expect(clippy::indexing_slicing, reason = "the index is masked")]
impl Image {
    pub(crate) const fn at(&self, slot: usize) -> u8 {
        self.0[slot & 31]
    }

    pub(crate) const fn put(&mut self, slot: usize, value: u8) {
        self.0[slot & 31] = value;
    }

    pub(crate) fn get<R: Register>(&self) -> R {
        R::from_raw(self.at(slot::<R>()))
    }
}

/// The units of the protection timers.
const TIME_BASES_US: [u32; 4] = [20, 100, 1_000, 10_000];
/// The bit of a protection timer that makes the pause 100 times the blanking time, not 10 times.
const LONG_PAUSE: u8 = 0x80;
/// The units of the offset timer in 1024ths of a microsecond.
const OFFSET_UNITS: [u32; 4] = [1_024, 4_444, 10_240, 48_889];

/// The blanking time of a protection timer.
#[expect(clippy::indexing_slicing, reason = "the index is masked")]
const fn blanking_us(timer: u8) -> u32 {
    TIME_BASES_US[(timer >> 5 & 3) as usize] * (timer & 0x1F) as u32
}

/// The time from one shutdown to the next while an overload lasts.
pub(crate) const fn retry_period_us(timer: u8) -> u32 {
    blanking_us(timer) * if timer & LONG_PAUSE == 0 { 11 } else { 101 }
}

/// The start offset that a port's registers hold.
#[expect(clippy::indexing_slicing, reason = "the index is masked")]
pub(crate) const fn offset_us(image: &Image) -> u32 {
    let unit = OFFSET_UNITS[(image.at(slot::<Cfg4>()) & 3) as usize];
    (unit * image.at(slot::<WrpSotoTimer>()) as u32) >> 10
}

/// The place of `value` in `table`.
const fn position(mut table: &[u32], value: u32) -> Option<u8> {
    let mut place = 0;
    while let [first, rest @ ..] = table {
        if *first == value {
            return Some(place);
        }
        (table, place) = (rest, place + 1);
    }
    None
}

/// What the driver keeps of a [`PortConfig`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct PortSettings {
    pub(crate) image: Image,
    pub(crate) output: OutputStage,
    /// WRP_SOTO_TIMER while a ready pulse is awaited.
    pub(crate) ready_timeout: u8,
    pub(crate) trigger_every_cycle: bool,
}

/// The settings of one port. A value that the chip cannot do is reported by [`Config::check`]. Only
/// retry times (up) and the start offset (to the nearest step) are rounded.
///
/// The board's shunt sets the current of L+: overcurrent begins at 240 mV across it, and the
/// limiter holds it to between 350 mV and 500 mV. C/Q has a fixed limit of at least 500 mA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[must_use]
pub struct PortConfig {
    settings: PortSettings,
    supply_retry_ms: Option<u32>,
    cq_retry_ms: Option<u32>,
    /// The port's two bits of PROT.
    protection: u8,
    error: Option<Setting>,
}

impl Default for PortConfig {
    fn default() -> Self {
        Self::new()
    }
}

impl PortConfig {
    /// The standard's timing and all protections on; each builder states its default.
    pub const fn new() -> Self {
        let mut image = Image([0; 32]);
        image.put(slot::<Cfg1>(), Cfg1::RESET.to_octet());
        image.put(slot::<Cfg2>(), Cfg2::RESET.to_octet());
        image.put(slot::<Cfg3>(), Cfg3::RESET.to_octet());
        image.put(slot::<Sio>(), 1);
        image.put(slot::<Od>(), Od::RESET.to_octet());
        Self {
            settings: PortSettings {
                image,
                output: OutputStage::PushPull,
                ready_timeout: 0,
                trigger_every_cycle: false,
            },
            supply_retry_ms: None,
            cq_retry_ms: None,
            protection: 3,
            error: None,
        }
        .with_supply_blanking_us(2_000)
        .with_cq_blanking_us(200)
        .with_cq_sink_ua(7_500)
        .with_slew_rate_v_per_us(55)
        .with_ready_pulse_timeout_ms(5_000)
        .with_led_current_ma(Led::A, 4)
        .with_led_current_ma(Led::B, 4)
        .with_led_brightness(Led::A, 15)
        .with_led_brightness(Led::B, 15)
    }

    const fn refuse(mut self, setting: Setting) -> Self {
        if self.error.is_none() {
            self.error = Some(setting);
        }
        self
    }

    /// Puts `value` into the bits `mask` of a register.
    const fn field(mut self, slot: usize, mask: u8, value: u8) -> Self {
        let others = self.settings.image.at(slot) & !mask;
        let field = value.unbounded_shl(mask.trailing_zeros()) & mask;
        self.settings.image.put(slot, others | field);
        self
    }

    const fn choice(self, slot: usize, mask: u8, code: Option<u8>, setting: Setting) -> Self {
        match code {
            Some(code) => self.field(slot, mask, code),
            None => self.refuse(setting),
        }
    }

    const fn blanking(self, slot: usize, us: u32, setting: Setting) -> Self {
        let mut timer = 0;
        while timer < LONG_PAUSE {
            if us != 0 && blanking_us(timer) == us {
                return self.field(slot, 0xFF, LONG_PAUSE | timer);
            }
            timer += 1;
        }
        self.refuse(setting)
    }

    const fn retry(self, slot: usize, ms: Option<u32>, setting: Setting) -> Self {
        let Some(ms) = ms else { return self };
        let (blanking, us) = (
            blanking_us(self.settings.image.at(slot)),
            ms.saturating_mul(1_000),
        );
        if us > 100 * blanking {
            return self.refuse(setting);
        }
        self.field(slot, LONG_PAUSE, (us > 10 * blanking) as u8)
    }

    /// How long L+ may be overloaded or at its limit before it is cut: 1 to 31 times 20 µs,
    /// 100 µs, 1 ms or 10 ms. The external transistor must bear it. The default is 2 ms.
    pub const fn with_supply_blanking_us(self, us: u32) -> Self {
        self.blanking(slot::<LpxOvcTime>(), us, Setting::SupplyBlankingTime)
            .with_supply_limiter_blanking_us(us)
    }

    /// Another blanking time for the limiter alone, to be set after the common one.
    pub const fn with_supply_limiter_blanking_us(self, us: u32) -> Self {
        self.blanking(slot::<LpxClaTime>(), us, Setting::SupplyBlankingTime)
    }

    /// The least time that L+ stays off after an overload. The chip can do 10 or 100 times the
    /// blanking time, and the shorter that suffices is taken. The default is 100 times.
    pub const fn with_supply_retry_ms(mut self, ms: u32) -> Self {
        self.supply_retry_ms = Some(ms);
        self
    }

    /// Leaves L+ off after an overload, which the port reports as
    /// [`SUPPLY_LATCHED_OFF`](iolink_phy::Faults::SUPPLY_LATCHED_OFF). By default it comes back.
    pub const fn with_supply_latch_off(self) -> Self {
        self.field(slot::<Cfg3>(), 0x50, 0)
    }

    /// Does not limit the current of L+. A short can then destroy the board.
    pub const fn without_supply_current_limit(self) -> Self {
        self.field(slot::<Cfg3>(), 0x80, 0)
    }

    /// Does not detect overcurrent on L+. An overload can then destroy the board.
    pub const fn without_supply_overcurrent_protection(self) -> Self {
        self.field(slot::<Cfg3>(), 0x20, 0)
    }

    /// How long C/Q may be overloaded, with the values of L+. The default is 200 µs; under 100 µs
    /// a wake-up pulse may be cut short.
    pub const fn with_cq_blanking_us(self, us: u32) -> Self {
        self.blanking(slot::<CqOvcTime>(), us, Setting::CqBlankingTime)
    }

    /// The least time that C/Q stays off after an overload, by the same rule as for L+.
    pub const fn with_cq_retry_ms(mut self, ms: u32) -> Self {
        self.cq_retry_ms = Some(ms);
        self
    }

    /// Does not limit the current of C/Q. A short can then destroy the chip.
    pub const fn without_cq_current_limit(self) -> Self {
        self.field(slot::<Cfg2>(), 0x20, 0)
    }

    /// Does not detect overcurrent on C/Q. A short can then destroy the chip.
    pub const fn without_cq_overcurrent_protection(self) -> Self {
        self.field(slot::<Cfg2>(), 0x40, 0)
    }

    /// Keeps the port working at overtemperature, which is then only a warning.
    pub const fn without_thermal_protection(mut self) -> Self {
        self.protection &= !Prot::TEMPERATURE_0.bits();
        self
    }

    /// Keeps the port working at overvoltage on VS.
    pub const fn without_overvoltage_protection(mut self) -> Self {
        self.protection &= !Prot::OVERVOLTAGE_0.bits();
        self
    }

    /// The sink on C/Q while the port is not off: 0, 2500, 5000, 7500 (the default) or 10000 µA.
    pub const fn with_cq_sink_ua(self, ua: u32) -> Self {
        let on = self.field(slot::<Cfg2>(), 0x01, (ua != 0) as u8);
        if ua == 0 {
            return on;
        }
        let code = position(&[2_500, 5_000, 7_500, 10_000], ua);
        on.choice(slot::<Cfg2>(), 0x06, code, Setting::InputCurrent)
    }

    /// The receiver's thresholds. The default is [`Threshold::Combined`].
    pub const fn with_cq_threshold(self, threshold: Threshold) -> Self {
        self.field(slot::<Cfg2>(), 0x18, threshold as u8)
    }

    /// The output stage of a digital output. The default is push-pull.
    pub const fn with_cq_drive(mut self, drive: Drive) -> Self {
        self.settings.output = match drive {
            Drive::Npn => OutputStage::LowSide,
            Drive::Pnp => OutputStage::HighSide,
            Drive::PushPull => OutputStage::PushPull,
        };
        self
    }

    /// The slew rate of C/Q: 15, 30, 45 or 55 V/µs (the default).
    pub const fn with_slew_rate_v_per_us(self, rate: u8) -> Self {
        let code = position(&[15, 30, 45, 55], rate as u32);
        self.choice(slot::<Cfg3>(), 0x0C, code, Setting::SlewRate)
    }

    /// How long a device may take to start its reply: 10 (the standard and the default), 20, 30 or
    /// 40 bit times. With 40, the pauses of a wake-up may exceed the standard's.
    pub const fn with_response_allowance_bits(self, bits: u8) -> Self {
        let code = position(&[10, 20, 30, 40], bits as u32);
        self.choice(slot::<Cfg3>(), 0x03, code, Setting::ResponseTime)
    }

    /// How long a device may pause between octets: 3 (the standard and the default) or 6 bit times.
    pub const fn with_octet_gap_bits(self, bits: u8) -> Self {
        let code = position(&[3, 6], bits as u32);
        self.choice(slot::<Cfg2>(), 0x80, code, Setting::OctetGap)
    }

    /// What the first message of a cyclic run waits for; the cycle timer paces the rest. A message
    /// that has had no trigger for half a second fails.
    pub const fn with_trigger(self, trigger: Trigger) -> Self {
        let edge = Fhc::RESET.with_external_sync(true);
        let control = match trigger {
            Trigger::None => Fhc::RESET,
            Trigger::Command => Fhc::RESET.with_internal_sync(true),
            Trigger::Rising(pin @ 0..4) => edge.with_sync_pin(pin).with_rising_edge(true),
            Trigger::Falling(pin @ 0..4) => edge.with_sync_pin(pin),
            _ => return self.refuse(Setting::Synchronisation),
        };
        self.field(slot::<Fhc>(), 0xFF, control.to_octet())
    }

    /// Makes every cyclic message wait for the trigger, which then sets the cycle time.
    pub const fn with_trigger_every_cycle(mut self, every: bool) -> Self {
        self.settings.trigger_every_cycle = every;
        self
    }

    /// The delay from a trigger to its message, up to 12,174 µs, rounded to the finest step that
    /// reaches it: 1, 4.34, 10 or 47.7 µs. It needs a trigger, and cycles that are longer.
    pub const fn with_start_offset_us(self, us: u32) -> Self {
        let (mut units, mut code) = (OFFSET_UNITS.as_slice(), 0);
        while let [unit, rest @ ..] = units {
            let wanted = us.saturating_mul(1_024);
            if wanted <= 255 * *unit {
                let mut count = 0;
                while count * *unit + (*unit >> 1) < wanted {
                    count += 1;
                }
                return self.field(slot::<Cfg4>(), 0x03, code).field(
                    slot::<WrpSotoTimer>(),
                    0xFF,
                    count as u8,
                );
            }
            (units, code) = (rest, code + 1);
        }
        self.refuse(Setting::Synchronisation)
    }

    /// How long to wait for a ready pulse: a multiple of 250 ms up to 64 s. The default is 5 s.
    pub const fn with_ready_pulse_timeout_ms(mut self, ms: u32) -> Self {
        if ms == 0 || ms > 64_000 || !ms.is_multiple_of(250) {
            return self.refuse(Setting::ReadyPulseTimeout);
        }
        self.settings.ready_timeout = (ms / 250 - 1) as u8;
        self
    }

    /// The number of reply octets, up to 63, that raises [`LVL`](crate::register::IntSrcFh::LVL).
    /// The default is 0, for never.
    pub const fn with_buffer_threshold(self, octets: u8) -> Self {
        let code = if octets < 64 { Some(octets) } else { None };
        self.choice(slot::<Cfg4>(), 0xFC, code, Setting::BufferThreshold)
    }

    const fn led_driver(self, led: Led, mask: u8, value: u8, valid: bool) -> Self {
        match led {
            _ if !valid => self.refuse(Setting::LedCurrent),
            Led::A => self.field(slot::<LdrvA>(), mask, value),
            Led::B => self.field(slot::<LdrvB>(), mask, value),
        }
    }

    /// An LED's current: an even number up to 20 mA. The default is 4 mA.
    pub const fn with_led_current_ma(self, led: Led, ma: u16) -> Self {
        self.led_driver(led, 0xF0, (ma / 2) as u8, ma <= 20 && ma.is_multiple_of(2))
    }

    /// An LED's duty cycle, in steps that look even: from 0 for 1 % to 15 (the default) for 100 %.
    pub const fn with_led_brightness(self, led: Led, step: u8) -> Self {
        self.led_driver(led, 0x0F, step, step < 16)
    }

    /// Settles what depends on two builders, so that their order does not matter.
    const fn finish(self) -> Self {
        let image = &self.settings.image;
        if offset_us(image) != 0 && image.at(slot::<Fhc>()) == 0 {
            return self.refuse(Setting::Synchronisation);
        }
        let supply = self.supply_retry_ms;
        self.retry(slot::<LpxOvcTime>(), supply, Setting::SupplyRetryTime)
            .retry(slot::<LpxClaTime>(), supply, Setting::SupplyRetryTime)
            .retry(slot::<CqOvcTime>(), self.cq_retry_ms, Setting::CqRetryTime)
    }
}
