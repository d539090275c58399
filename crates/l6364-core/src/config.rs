//! Settings in engineering units, encoded as they are given.

use core::marker::PhantomData;

use iolink_phy::Setting;
use iolink_phy::register::Register;

use crate::image::{Cfg, Image};
use crate::register::{Cctl, DcDcFrequency, DcDcVoltage, Dcdc, Dctl, ShortThreshold, Therm};
use crate::{DcDc, Dio, Drive, Threshold, Variant};

// Each table is in the order of its field's values.
const SHORT_MA: [u16; 8] = [190, 210, 230, 250, 110, 130, 150, 170];
const JOINED_SHORT_MA: [u16; 8] = [380, 420, 460, 500, 220, 260, 300, 340];
const DC_DC_KHZ: [u16; 8] = [1000, 1250, 1670, 2000, 500, 625, 710, 830];
const DC_DC_MV: [u16; 8] = [5000, 5600, 6100, 6800, 7800, 8600, 9600, 10500];

/// How the chip `V` is set up. A value that it cannot do is reported by [`check`](Self::check) and
/// by the driver's `new`. That includes a value between two steps; only the temperature is rounded.
///
/// The defaults leave both supplies as a reset does, and drive neither C/Q nor DIO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config<V> {
    cfg: Cfg,
    cctl: Cctl,
    dctl: Dctl,
    therm: Therm,
    dcdc: Dcdc,
    /// Whether the C/Q limit, if one was given, is one of joined outputs.
    joined_limit: Option<bool>,
    refused: Option<Setting>,
    pub(crate) options: Options,
    variant: PhantomData<V>,
}

/// The settings that are no register value as they stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Options(u8);

impl Options {
    const DRIVE: u8 = Drive::PushPull as u8;
    pub const REPLY_DELAY: u8 = 1 << 2;
    pub const BUFFERED_REPLY: u8 = 1 << 3;
    /// `configure` has been called, and whether for COM3.
    pub const CONFIGURED: u8 = 1 << 4;
    pub const COM3: u8 = 1 << 5;

    #[inline]
    pub const fn with(self, bits: u8, on: bool) -> Self {
        Self(if on { self.0 | bits } else { self.0 & !bits })
    }

    #[inline]
    pub fn drive(self) -> Drive {
        match self.0 & Self::DRIVE {
            1 => Drive::Npn,
            2 => Drive::Pnp,
            _ => Drive::PushPull,
        }
    }

    #[inline]
    pub fn among(self, options: u8) -> u8 {
        self.0 & options
    }

    #[inline]
    pub fn has(self, option: u8) -> bool {
        self.among(option) != 0
    }
}

impl<V: Variant> Default for Config<V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V: Variant> Config<V> {
    /// The defaults, which each builder names.
    #[inline]
    #[must_use]
    pub const fn new() -> Self {
        const {
            Self {
                cfg: Cfg::RESET,
                cctl: Cctl::RESET,
                dctl: Dctl::RESET,
                therm: Therm::RESET,
                dcdc: Dcdc::RESET,
                joined_limit: None,
                refused: None,
                options: Options(Drive::PushPull as u8 | Options::REPLY_DELAY),
                variant: PhantomData,
            }
            .with_dio(Dio::Independent)
            .with_undervoltage_mv(14_000)
            .with_shutdown_temperature_c(150)
        }
    }

    /// The current at which C/Q counts as shorted: 110 to 250 mA in steps of 20, or with
    /// [`Dio::Joined`] 220 to 500 mA in steps of 40. The default is 190 mA, or 380 mA joined.
    ///
    /// A wake-up is noticed as an overload, and a master need not drive more than 500 mA.
    #[must_use]
    pub const fn with_cq_current_limit_ma(mut self, ma: u16) -> Self {
        let (code, joined) = match (code_of(&SHORT_MA, ma), code_of(&JOINED_SHORT_MA, ma)) {
            (Some(code), _) => (code, false),
            (_, Some(code)) => (code, true),
            _ => return self.refuse(Setting::CqCurrentLimit),
        };
        self.cctl = self.cctl.with_sct(ShortThreshold::decode_total(code));
        self.joined_limit = Some(joined);
        self
    }

    /// The output stage of C/Q in SIO; push-pull by default. Replies are always push-pull.
    #[must_use]
    pub const fn with_cq_drive(mut self, drive: Drive) -> Self {
        self.options = self
            .options
            .with(Options::DRIVE, false)
            .with(drive as u8, true);
        self
    }

    /// The input thresholds of C/Q, which DIO shares; [`Threshold::Standard`] by default.
    #[must_use]
    pub const fn with_cq_threshold(mut self, threshold: Threshold) -> Self {
        self.cfg = self
            .cfg
            .with_rf(matches!(threshold, Threshold::Ratiometric));
        self
    }

    /// Whether a reply at COM2 is held back for a bit time, as the standard's t_A asks
    /// (A.3.5); it is by default. At COM3 the SPI transfers themselves take that long.
    ///
    /// The pause is an `Operation::DelayNs`. Turn it off for an `SpiDevice` that has no delay, or
    /// if the MCU needs 26 µs to answer anyway.
    #[must_use]
    pub const fn with_reply_delay(mut self, delay: bool) -> Self {
        self.options = self.options.with(Options::REPLY_DELAY, delay);
        self
    }

    /// Whether the chip gets all of a multi-octet reply before it starts to send. The HMT7748 always
    /// does. By default the L6364 starts with the first octet, which saves a transaction.
    ///
    /// The chip makes the checksum itself, so it sends what its buffer happens to hold as a sound
    /// reply if the transfer stops halfway for an octet's time (section 7.1.6). Turn this on if
    /// `reply` may be cancelled, or preempted for 48 µs at COM3.
    #[must_use]
    pub const fn with_buffered_reply(mut self, buffered: bool) -> Self {
        self.options = self.options.with(Options::BUFFERED_REPLY, buffered);
        self
    }

    /// What DIO is for; [`Dio::Independent`] by default.
    #[must_use]
    pub const fn with_dio(mut self, dio: Dio) -> Self {
        let switches = match dio {
            Dio::Ctld(drive) => drive as u8,
            Dio::Independent | Dio::Joined => 0,
        };
        self.dctl = self
            .dctl
            .with_dio(!matches!(dio, Dio::Joined))
            .with_ext(switches != 0)
            .with_hs(switches & Drive::Pnp as u8 != 0)
            .with_ls(switches & Drive::Npn as u8 != 0);
        self
    }

    /// The current at which DIO counts as shorted: 110 to 250 mA in steps of 20; 190 by default.
    /// Joined outputs go by the limit of C/Q alone.
    #[must_use]
    pub const fn with_dio_current_limit_ma(mut self, ma: u16) -> Self {
        let Some(code) = code_of(&SHORT_MA, ma) else {
            return self.refuse(Setting::Dio);
        };
        self.dctl = self.dctl.with_sct(ShortThreshold::decode_total(code));
        self
    }

    /// Whether a change of DIO's level interrupts; not by default, and not with [`Dio::Joined`].
    #[must_use]
    pub const fn with_dio_interrupt(mut self, interrupt: bool) -> Self {
        self.dctl = self.dctl.with_ien(interrupt);
        self
    }

    /// The supply voltage below which undervoltage is reported: one of
    /// [`Variant::UNDERVOLTAGE_MV`]; 14 V by default.
    #[must_use]
    pub const fn with_undervoltage_mv(mut self, mv: u16) -> Self {
        let Some(code) = code_of(&V::UNDERVOLTAGE_MV, mv) else {
            return self.refuse(Setting::Undervoltage);
        };
        self.cfg = self.cfg.with_uvt(code);
        self
    }

    /// The temperature at which the outputs shut down: −40 to 216 °C, rounded up to the chip's
    /// steps of 10.8 °C; 150 °C by default.
    #[must_use]
    pub const fn with_shutdown_temperature_c(mut self, celsius: i16) -> Self {
        if celsius < -40 || celsius > 216 {
            return self.refuse(Setting::ShutdownTemperature);
        }
        self.therm = self.therm.with_th(((8000 - 37 * celsius) / 400) as u8);
        self
    }

    /// Whether the outputs stay shut down until the chip is 10 °C cooler; they do by default.
    #[must_use]
    pub const fn with_thermal_hysteresis(mut self, hysteresis: bool) -> Self {
        self.therm = self.therm.with_aut(!hysteresis);
        self
    }

    /// What the DC-DC converter does; [`DcDc::On`] by default.
    #[must_use]
    pub const fn with_dc_dc(mut self, mode: DcDc) -> Self {
        self.dcdc = with_mode(self.dcdc, mode);
        self
    }

    /// The DC-DC voltage: 5000, 5600, 6100, 6800, 7800, 8600 (the default), 9600 or 10500 mV. The
    /// 5 V regulator needs at least [`Variant::MIN_DC_DC_FOR_5V_MV`].
    #[must_use]
    pub const fn with_dc_dc_mv(mut self, mv: u16) -> Self {
        let Some(voltage) = dc_dc_voltage(mv) else {
            return self.refuse(Setting::DcDcVoltage);
        };
        self.dcdc = self.dcdc.with_vset(voltage);
        self
    }

    /// The DC-DC frequency: 500, 625, 710, 830, 1000 (the default), 1250, 1670 or 2000 kHz.
    #[must_use]
    pub const fn with_dc_dc_khz(mut self, khz: u16) -> Self {
        let Some(code) = code_of(&DC_DC_KHZ, khz) else {
            return self.refuse(Setting::DcDcFrequency);
        };
        self.dcdc = self.dcdc.with_fset(DcDcFrequency::decode_total(code));
        self
    }

    /// Whether the 5 V regulator runs; it does by default, since it may feed the MCU.
    #[must_use]
    pub const fn with_regulator_5v(mut self, on: bool) -> Self {
        self.cfg = self.cfg.with_pd5v(!on);
        self
    }

    /// Whether the chip can do all of this.
    ///
    /// # Errors
    /// The first setting that it cannot do, alone or together with the others.
    #[inline]
    pub const fn check(&self) -> Result<(), Setting> {
        let joined = !self.dctl.dio();
        if let Some(setting) = self.refused {
            Err(setting)
        } else if matches!(self.joined_limit, Some(limit) if limit != joined) {
            Err(Setting::CqCurrentLimit)
        } else if joined && self.dctl.ien() {
            Err(Setting::Dio)
        } else {
            check_supplies::<V>(self.cfg, self.dcdc)
        }
    }

    #[inline]
    pub(crate) const fn image(&self) -> Image {
        let (cfg, cctl) = (self.cfg.to_octet(), self.cctl.to_octet());
        let (dctl, therm) = (self.dctl.to_octet(), self.therm.to_octet());
        Image::new([0, cfg, cctl, dctl, therm, 0, self.dcdc.to_octet()])
    }

    const fn refuse(mut self, setting: Setting) -> Self {
        if self.refused.is_none() {
            self.refused = Some(setting);
        }
        self
    }
}

/// Refuses a 5 V regulator that the DC-DC converter would starve, now or once its bypass ends.
#[inline]
pub(crate) const fn check_supplies<V: Variant>(cfg: Cfg, dcdc: Dcdc) -> Result<(), Setting> {
    let least = const {
        let (mut code, mut table) = (0, DC_DC_MV.as_slice());
        while let [mv, rest @ ..] = table {
            code += (*mv < V::MIN_DC_DC_FOR_5V_MV) as u8;
            table = rest;
        }
        code
    };
    if cfg.pd5v() || dcdc.dis() || dcdc.vset() as u8 >= least {
        Ok(())
    } else {
        Err(Setting::DcDcVoltage)
    }
}

pub(crate) const fn with_mode(dcdc: Dcdc, mode: DcDc) -> Dcdc {
    dcdc.with_dis(matches!(mode, DcDc::Off))
        .with_byp(matches!(mode, DcDc::Bypassed))
}

pub(crate) const fn dc_dc_voltage(mv: u16) -> Option<DcDcVoltage> {
    match code_of(&DC_DC_MV, mv) {
        Some(code) => Some(DcDcVoltage::decode_total(code)),
        None => None,
    }
}

const fn code_of(mut table: &[u16], value: u16) -> Option<u8> {
    while let [rest @ .., last] = table {
        if *last == value {
            return Some(rest.len() as u8);
        }
        table = rest;
    }
    None
}
