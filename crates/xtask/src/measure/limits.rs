//! The targets that the project aims for, and the budgets that CI enforces.
//!
//! A budget equals its target where that is met. Elsewhere it is just above the measured figure:
//! lower it with each gain.

use crate::table::Table;

/// The most that a figure should be.
pub struct Limit {
    name: &'static str,
    what: &'static str,
    decimals: usize,
    target: f64,
    budget: f64,
}

macro_rules! limits {
    ($($constant:ident $name:literal: $target:literal, $budget:literal, $decimals:literal, $what:literal;)+) => {$(
        pub const $constant: Limit = Limit { name: $name, what: $what, decimals: $decimals, target: $target, budget: $budget };
    )+};
}

// The columns: target, budget, decimals shown, meaning.
limits! {
    DRIVER_FLASH "driver_flash":             1900.0,  8350.0, 0, "bytes, a driver alone";
    DEVICE_FLASH "device_flash":             8192.0, 12250.0, 0, "bytes, blocking device";
    DEVICE_RAM "device_ram":                  640.0,   732.0, 0, "bytes, blocking device";
    MASTER_FLASH "master_flash":            11264.0, 16950.0, 0, "bytes, blocking MAX14819 master";
    MASTER_PORT_RAM "master_port_ram":        512.0,   668.0, 0, "bytes a port, blocking MAX14819 master";
    PANIC_PATHS "panic_paths":                  0.0,     0.0, 0, "in all images";
    DEVICE_REPLY "device_reply":              300.0,   385.0, 0, "instructions, blocking, 2 octets";
    DEVICE_REPLY_WORST "device_reply_worst":  400.0,   485.0, 0, "the same during any service";
    MASTER_CYCLE "master_cycle":              600.0,  1260.0, 0, "instructions, blocking, mean";
    ASYNC_RATIO "async_ratio":                  1.5,     1.5, 2, "async over blocking, of those three";
    MAX14819_SPI "max14819_spi":                2.0,     2.0, 2, "transactions a cycle, mean";
    MAX14819_SPI_STEADY "max14819_spi_steady":  1.0,     1.0, 2, "the same for an unchanged message with no output";
    CCE4511_SPI "cce4511_spi":                  2.0,     2.0, 2, "chip selects a 400 µs cycle of four ports, mean";
    MISSED_CYCLES "missed_cycles":              0.0,     0.0, 0, "1 to 16 ports on one bus";
    PORT_COST_GROWTH "port_cost_growth":        1.0,    1.01, 2, "SPI bytes a port, over those of one port";
}

/// The worst value seen for each limit.
#[derive(Default)]
pub struct Figures(Vec<(Limit, f64)>);

impl Figures {
    /// Notes a value. It is rounded up to the decimals that are shown.
    pub fn note(&mut self, limit: Limit, value: impl Into<f64>) {
        let scale = 10_f64.powi(limit.decimals as i32);
        let value = (value.into() * scale - 1e-9).ceil().max(0.0).abs() / scale;
        match self
            .0
            .iter_mut()
            .find(|(known, _)| known.name == limit.name)
        {
            Some((_, worst)) => *worst = worst.max(value),
            None => self.0.push((limit, value)),
        }
    }

    pub fn within_budget(&self) -> bool {
        self.0.iter().all(|(limit, value)| *value <= limit.budget)
    }

    pub fn table(&self) -> Table {
        let mut table = Table::new([
            "figure", "meaning", "measured", "target", "budget", "verdict",
        ]);
        for (limit, value) in &self.0 {
            let verdict = match (*value <= limit.target, *value <= limit.budget) {
                (true, _) => "meets its target",
                (false, true) => "MISSES ITS TARGET",
                (false, false) => "MISSES ITS TARGET, OVER BUDGET",
            };
            let [value, target, budget] = [*value, limit.target, limit.budget]
                .map(|number| format!("{number:.0$}", limit.decimals));
            table.row([limit.name, limit.what, &value, &target, &budget, verdict]);
        }
        table
    }

    /// `name=value` for those of `limits` that were measured.
    pub fn line(&self, limits: &[Limit]) -> String {
        let found = limits
            .iter()
            .filter_map(|wanted| self.0.iter().find(|(limit, _)| limit.name == wanted.name));
        let fields: Vec<_> = found
            .map(|(limit, value)| format!("{}={value:.1$}", limit.name, limit.decimals))
            .collect();
        fields.join(" ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_value_decides_and_is_never_rounded_down() {
        let limit = || Limit {
            name: "ratio",
            what: "",
            decimals: 2,
            target: 1.0,
            budget: 1.5,
        };
        let mut figures = Figures::default();
        figures.note(limit(), 1.5);
        assert!(figures.within_budget());
        assert!(figures.table().to_string().contains("MISSES ITS TARGET"));
        figures.note(limit(), 1.501);
        figures.note(limit(), 0.9);
        assert!(!figures.within_budget());
        assert_eq!(figures.line(&[limit()]), "ratio=1.51");
    }
}
