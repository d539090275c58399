//! Settings in engineering units, turned into register values as they are given.

use iolink_phy::Setting;

use crate::register::{
    Cfg, Drive, Fhc, Int, InterruptMode, OverloadRetry, Ovld, Prot, Register, ShortBase, Shrt, Sio,
};

/// The thresholds of the C/Q receiver.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Threshold {
    /// Those of the standard.
    #[default]
    Standard,
    /// In proportion to the supply, for supplies too low for the standard's.
    Ratiometric,
}

/// The settings of one channel. A time or a current is rounded up to the chip's next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PortConfig {
    pub(crate) ovld: Ovld,
    pub(crate) shrt: Shrt,
    pub(crate) sio: Sio,
    pub(crate) fhc: Fhc,
    pub(crate) cfg: Cfg,
    /// Zero unless a time was asked for.
    cq_retry_ms: u16,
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
            cq_retry_ms: 0,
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
    pub const fn with_cq_drive(mut self, drive: Drive) -> Self {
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
        self.fit_cq_retry()
    }

    /// The least time that C/Q rests after an overload: 1 to 6,400 ms. The chip counts it as 10,
    /// 100 or 1,000 blanking times, so it can be no more than 1,000 of them.
    #[must_use]
    pub const fn with_cq_retry_ms(mut self, ms: u32) -> Self {
        if ms < 1 || ms > 6_400 {
            return self.refuse(Setting::CqRetryTime);
        }
        self.cq_retry_ms = ms as u16;
        self.fit_cq_retry()
    }

    /// Picks the least factor that gives the rest which was asked for, if any was.
    const fn fit_cq_retry(mut self) -> Self {
        let (wanted, shortest) = (self.cq_retry_ms, self.shortest_cq_retry_ms());
        if wanted != 0 {
            self.ovld = self.ovld.with_retry(if wanted <= shortest {
                OverloadRetry::Times10
            } else if wanted <= 10 * shortest {
                OverloadRetry::Times100
            } else {
                OverloadRetry::Times1000
            });
        }
        self
    }

    const fn shortest_cq_retry_ms(&self) -> u16 {
        1 + self.ovld.mult() as u16
    }

    /// Never switches C/Q off on an overload. A short can then destroy the chip.
    #[must_use]
    pub const fn without_cq_overcurrent_protection(mut self) -> Self {
        self.cq_retry_ms = 0;
        self.ovld = self.ovld.with_retry(OverloadRetry::Unprotected);
        self
    }

    /// Never switches L+ off on an overload. A short can then destroy the switch or the device.
    #[must_use]
    pub const fn without_supply_overcurrent_protection(mut self) -> Self {
        self.shrt = self.shrt.with_base(ShortBase::Us100).with_mult(0);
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

    /// The sink on C/Q, which a master port needs and a device never has on: 0 for none, or up to
    /// 10,000 µA. The chip only has 10 mA, which is the default.
    #[must_use]
    pub const fn with_cq_sink_ua(self, ua: u32) -> Self {
        if ua > 10_000 {
            return self.refuse(Setting::InputCurrent);
        }
        self.with_cfg(Cfg::ICQ, ua != 0)
    }

    /// The thresholds of the C/Q receiver.
    #[must_use]
    pub const fn with_cq_threshold(self, threshold: Threshold) -> Self {
        self.with_cfg(Cfg::RAT, matches!(threshold, Threshold::Ratiometric))
    }

    /// The LED's current: 5 or 10 mA.
    #[must_use]
    pub const fn with_led_current_ma(self, ma: u16) -> Self {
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
    pub const fn with_trigger(mut self, triggers: crate::register::Trigger) -> Self {
        if triggers.bits() > 0x0F {
            return self.refuse(Setting::Synchronisation);
        }
        self.fhc = self.fhc.union(Fhc::SYNC);
        self.triggers = triggers.bits();
        self
    }

    const fn bad(&self) -> Option<Setting> {
        match self.bad {
            None if self.cq_retry_ms > 100 * self.shortest_cq_retry_ms() => {
                Some(Setting::CqRetryTime)
            }
            bad => bad,
        }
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
    interrupt_mode: InterruptMode,
    pub(crate) device_port: u8,
    /// Another driver has the port that is not `device_port`.
    shared: bool,
    pub(crate) reply_delay: bool,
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
            shared: false,
            reply_delay: true,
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

    /// Makes the driver, master or device, serve only this port, so that a second driver can serve
    /// the other: two devices on one chip, or a master port and a device.
    ///
    /// The two share the chip select and INTX, and need the same protections. Both use
    /// interrupt mode 2, in which each clears only the interrupt of its own port.
    #[must_use]
    pub const fn with_only_port(mut self, port: u8) -> Self {
        self.shared = true;
        self.with_device_port(port)
    }

    /// Whether a device at COM1 or COM2 waits a bit time before its reply, as by default. That
    /// takes an `SpiDevice` that can delay. Turn it off if the firmware is never that quick.
    #[must_use]
    pub const fn with_reply_delay(mut self, on: bool) -> Self {
        self.reply_delay = on;
        self
    }

    /// Keeps the outputs on when the chip is too hot, which is still reported.
    #[must_use]
    pub const fn without_thermal_protection(mut self) -> Self {
        self.prot = self.prot.difference(Prot::PTEMP);
        self
    }

    /// Keeps the outputs on when VCC is too high, which is still reported.
    #[must_use]
    pub const fn without_overvoltage_protection(mut self) -> Self {
        self.prot = self.prot.difference(Prot::PVCCH);
        self
    }

    /// Keeps the outputs on when VCC is too low, which is still reported.
    #[must_use]
    pub const fn without_undervoltage_protection(mut self) -> Self {
        self.prot = self.prot.difference(Prot::PVCCL);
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
        match (self.bad, self.ports[0].bad(), self.ports[1].bad()) {
            (Some(bad), ..) | (_, Some(bad), _) | (.., Some(bad)) => Err(bad),
            _ => Ok(()),
        }
    }

    pub(crate) const fn owns(&self, port: u8) -> bool {
        !self.shared || port == self.device_port
    }

    /// The interrupt mode, with the sources that the driver clears.
    pub(crate) const fn int(&self) -> Int {
        let mode = if self.shared {
            InterruptMode::ClearOnWrite
        } else {
            self.interrupt_mode
        };
        Int::RESET
            .with_mode(mode)
            .with_status(true)
            .with_channel1(self.owns(0))
            .with_channel2(self.owns(1))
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
