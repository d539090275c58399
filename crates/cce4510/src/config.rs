//! Settings in engineering units, turned into register values as they are given.

use iolink_phy::Setting;

use crate::register::{
    Cfg, Drive, Fhc, InterruptMode, OverloadRetry, Ovld, Prot, Register, ShortBase, Shrt, Sio,
};

/// The settings of one channel. A time is rounded up to the chip's next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PortConfig {
    pub(crate) ovld: Ovld,
    pub(crate) shrt: Shrt,
    pub(crate) sio: Sio,
    pub(crate) fhc: Fhc,
    pub(crate) cfg: Cfg,
    /// Zero for a supply that stays off.
    pub(crate) supply_retry_ms: u16,
    pub(crate) supply_blanking_ms: u16,
    /// Bit n for trigger n + 1.
    triggers: u8,
    bad: Option<Setting>,
}

impl PortConfig {
    /// Push-pull, a shunt for current sensing, 100 µs of blanking and 10 ms of rest on C/Q, 60 ms
    /// of blanking and 400 ms of rest on L+, and the standard's timeouts.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            ovld: Ovld::RESET,
            shrt: Shrt::RESET.with_base(ShortBase::Us1600).with_mult(17),
            sio: Sio::RESET,
            fhc: Fhc::empty(),
            cfg: Cfg::ICQ,
            supply_retry_ms: 400,
            supply_blanking_ms: 61,
            triggers: 0,
            bad: None,
        }
    }

    const fn refuse(mut self, setting: Setting) -> Self {
        if self.bad.is_none() {
            self.bad = Some(setting);
        }
        self
    }

    const fn with_cfg(mut self, flag: Cfg, on: bool) -> Self {
        self.cfg = if on {
            self.cfg.union(flag)
        } else {
            self.cfg.difference(flag)
        };
        self
    }

    /// The output stage in SIO. IO-Link is always push-pull.
    #[must_use]
    pub const fn with_drive(mut self, drive: Drive) -> Self {
        self.sio = self.sio.with_drive(drive);
        self
    }

    /// How long C/Q may be overloaded: 100 to 6,400 µs.
    #[must_use]
    pub const fn with_cq_blanking_us(mut self, us: u32) -> Self {
        if us < 100 || us > 6_400 {
            return self.refuse(Setting::CqBlankingTime);
        }
        self.ovld = self.ovld.with_mult((us.div_ceil(100) - 1) as u8);
        self
    }

    /// How long C/Q rests after an overload.
    #[must_use]
    pub const fn with_cq_retry(mut self, retry: OverloadRetry) -> Self {
        self.ovld = self.ovld.with_retry(retry);
        self
    }

    /// How long L+ may be overloaded: 200 to 336,000 µs. A device's inrush may last 50 ms.
    #[must_use]
    pub const fn with_supply_blanking_us(mut self, us: u32) -> Self {
        let (base, offset, step) = match us {
            200..=6_400 => (ShortBase::Us100, 100, 100),
            6_401..=32_000 => (ShortBase::Us400, 6_800, 400),
            32_001..=134_400 => (ShortBase::Us1600, 33_600, 1_600),
            134_401..=336_000 => (ShortBase::Us3200, 134_400, 3_200),
            _ => return self.refuse(Setting::SupplyBlankingTime),
        };
        self.supply_blanking_ms = us.div_ceil(1_000) as u16;
        self.shrt = self
            .shrt
            .with_base(base)
            .with_mult(us.saturating_sub(offset).div_ceil(step) as u8);
        self
    }

    /// How long after the chip has cut L+ the driver switches it on again: 100 to 60,000 ms.
    #[must_use]
    pub const fn with_supply_retry_ms(mut self, ms: u32) -> Self {
        if ms < 100 || ms > 60_000 {
            return self.refuse(Setting::SupplyRetryTime);
        }
        self.supply_retry_ms = ms as u16;
        self
    }

    /// Leaves L+ off once the chip has cut it, until `set_supply(port, true)`.
    #[must_use]
    pub const fn with_supply_latch_off(mut self) -> Self {
        self.supply_retry_ms = 0;
        self
    }

    /// Senses current inside the C/Q driver, for a board without a shunt. L+ is then unprotected.
    #[must_use]
    pub const fn with_internal_current_sense(self, on: bool) -> Self {
        self.with_cfg(Cfg::SDINT, on)
    }

    /// The 10 mA sink on C/Q, which a master port needs. A device never has it on.
    #[must_use]
    pub const fn with_cq_sink(self, on: bool) -> Self {
        self.with_cfg(Cfg::ICQ, on)
    }

    /// Input thresholds that follow the supply, for supplies too low for the standard's.
    #[must_use]
    pub const fn with_ratiometric_input(self, on: bool) -> Self {
        self.with_cfg(Cfg::RAT, on)
    }

    /// The LED's current: 5 or 10 mA.
    #[must_use]
    pub const fn with_led_current_ma(self, ma: u32) -> Self {
        match ma {
            5 | 10 => self.with_cfg(Cfg::ILED, ma == 10),
            _ => self.refuse(Setting::LedCurrent),
        }
    }

    /// How long a device may take to answer: 10 to 13 bit times. Above 10, the gaps between octets
    /// may be three bit times longer as well.
    #[must_use]
    pub const fn with_response_allowance_bits(mut self, bits: u8) -> Self {
        self.fhc = match bits {
            10 => self.fhc.difference(Fhc::TOUT),
            11..=13 => self.fhc.union(Fhc::TOUT),
            _ => return self.refuse(Setting::ResponseTime),
        };
        self
    }

    /// Makes each cyclic message wait for the port's SYNC pin or for one of `triggers`, which are
    /// among `ST1` to `ST4`. A message that is not started within a further cycle is lost.
    #[must_use]
    pub const fn with_synchronisation(mut self, triggers: crate::register::Trigger) -> Self {
        if triggers.bits() > 0x0F {
            return self.refuse(Setting::Synchronisation);
        }
        self.fhc = self.fhc.union(Fhc::SYNC);
        self.triggers = triggers.bits();
        self
    }

    /// This port's bits of SMSK, were it port 0.
    const fn trigger_mask(&self) -> u8 {
        let t = self.triggers;
        (t & 1) + (t & 2) * 2 + (t & 4) * 4 + (t & 8) * 8
    }
}

impl Default for PortConfig {
    fn default() -> Self {
        Self::new()
    }
}

/// The settings of a chip. A value that the chip cannot do is reported by [`check`](Self::check)
/// and by the drivers' `new`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    pub(crate) ports: [PortConfig; 2],
    pub(crate) prot: Prot,
    pub(crate) interrupt_mode: InterruptMode,
    pub(crate) device_port: u8,
    bad: Option<Setting>,
}

impl Config {
    /// [`PortConfig::new`] on both ports, every protection on, and interrupt mode 1.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            ports: [PortConfig::new(); 2],
            prot: Prot::RESET,
            interrupt_mode: InterruptMode::ClearOnStatus,
            device_port: 0,
            bad: None,
        }
    }

    /// The settings of port 0 or 1.
    #[must_use]
    pub const fn with_port(mut self, port: u8, config: PortConfig) -> Self {
        match port {
            0 => self.ports[0] = config,
            1 => self.ports[1] = config,
            _ => self.bad = Some(Setting::Port),
        }
        self
    }

    /// The settings of both ports.
    #[must_use]
    pub const fn with_all_ports(mut self, config: PortConfig) -> Self {
        self.ports = [config; 2];
        self
    }

    /// The port, 0 or 1, on which `Cce4510Device` meets its master. The default is 0.
    #[must_use]
    pub const fn with_device_port(mut self, port: u8) -> Self {
        if port > 1 {
            self.bad = Some(Setting::Port);
        }
        self.device_port = port;
        self
    }

    /// Which of `PTEMP`, `PVCCH` and `PVCCL` disable the outputs.
    #[must_use]
    pub const fn with_protection(mut self, protection: Prot) -> Self {
        self.prot = protection.intersection(Prot::RESET);
        self
    }

    /// How interrupts are cleared. Mode 2 costs one more SPI transaction for each.
    #[must_use]
    pub const fn with_interrupt_mode(mut self, mode: InterruptMode) -> Self {
        self.interrupt_mode = mode;
        self
    }

    /// Whether the chip can do all of this.
    ///
    /// # Errors
    /// A setting that it cannot do.
    pub const fn check(&self) -> Result<(), Setting> {
        match (self.bad, self.ports[0].bad, self.ports[1].bad) {
            (Some(bad), ..) | (_, Some(bad), _) | (.., Some(bad)) => Err(bad),
            _ => Ok(()),
        }
    }

    pub(crate) const fn smsk(&self) -> u8 {
        self.ports[0].trigger_mask() + self.ports[1].trigger_mask() * 2
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}
