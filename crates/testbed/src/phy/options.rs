//! Settings that every master driver has, each in its own terms.

/// How a master driver departs from its default configuration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// L+ stays off after an overload.
    pub latch_off: bool,
    /// L+ may be overloaded for 150 ms or a little more.
    pub long_blanking: bool,
    /// A device may take 13 bit times or more to answer.
    pub patient: bool,
    /// The MCU's clock is no crystal, so a CCE4511 does not read replies by the time.
    pub coarse_clock: bool,
}

/// Applies the builder calls whose option is set.
macro_rules! port {
    ($chip:ident, $($option:expr => $call:ident($($argument:expr)?),)*) => {{
        let mut port = $chip::PortConfig::new();
        $(if $option {
            port = port.$call($($argument)?);
        })*
        $chip::Config::new().with_all_ports(port)
    }};
}

impl Options {
    pub(super) fn max14819(self) -> max14819::Config {
        port!(max14819,
            self.latch_off => with_supply_latch_off(),
            self.long_blanking => with_supply_blanking_us(165_000),
            self.patient => with_response_allowance_bits(13),
        )
    }

    pub(super) fn cce4510(self) -> cce4510::Config {
        port!(cce4510,
            self.latch_off => with_supply_latch_off(),
            self.long_blanking => with_supply_blanking_us(150_000),
            self.patient => with_response_allowance_bits(13),
        )
    }

    pub(super) fn cce4511(self) -> cce4511::Config {
        port!(cce4511,
            self.latch_off => with_supply_latch_off(),
            self.long_blanking => with_supply_blanking_us(150_000),
            self.patient => with_response_allowance_bits(20),
        )
        .with_batching(!self.coarse_clock)
    }
}
