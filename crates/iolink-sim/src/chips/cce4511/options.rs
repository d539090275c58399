//! The circuit around the chip, and the points that its datasheet leaves open.

use crate::chips::cce::Rules;
use crate::chips::readings::readings;

/// The circuit around a CCE4511.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cce4511Board {
    /// The shunt in each LP line, in mΩ. The default of 240 trips at 1 A; 0 senses nothing.
    pub shunt_milliohms: u32,
    /// Each LP line has its NMOS switch, as by default. If not, LP is always on.
    pub switched_supply: bool,
    /// VDDIO in mV, which sets the top SPI clock. The default of 3300 allows 27 MHz.
    pub vddio_mv: u32,
}

impl Default for Cce4511Board {
    fn default() -> Self {
        Self {
            shunt_milliohms: 240,
            switched_supply: true,
            vddio_mv: 3300,
        }
    }
}

readings! {
    /// The points that the CCE4511's datasheet leaves open. The model plays either reading.
    Cce4511Readings {
        /// CHIP_READY waits 2 ms for the oscillator after power-on (Table 7), not just the
        /// 30 µs of Table 36.
        slow_oscillator = false,
        /// IS_LP_UV is set after reset, since LP is off. Table 60 gives it as 0.
        lp_undervoltage_at_reset = false,
        /// A channel disabled for heat or for VS loses its LP supply as well as its CQ driver.
        protection_opens_gate = false,
        /// A message with a parity or checksum error sets IS_MSG too (Table 66). Table 16
        /// speaks of valid messages only.
        bad_message_sets_msg = false,
        /// ERR stays after a bad message has been read, until the next one starts or a SKIP or
        /// RST. If not, it clears with the last octet read.
        error_outlasts_read = true,
        /// A message that waits in the buffer counts as idle (Table 58), so that writing FHC,
        /// OD, MPD, DPD or CYCT leaves it there. If not, such a write resets the handler.
        queued_message_is_idle = true,
        /// RST ends the wait of 100 bit times that follows a wake-up.
        reset_ends_recovery = true,
        /// The wake-up procedure makes the standard's two retries, 40 ms apart.
        wake_up_retries = true,
        /// A wake-up pulse against a device's output sets IS_CQ_OVC.
        wake_up_overloads = false,
        /// The probes of the wake-up procedure set IS_SOT, IS_SOR, IS_LVL, IS_MSG, IS_ERR and
        /// IS_TOUT as other messages do.
        probes_raise_interrupts = false,
        /// Changing MODE ends a running start-up sequence. If not, the change is lost.
        mode_change_aborts_wake_up = false,
        /// In UART mode the receiver hears the channel's own octets.
        uart_echoes = false,
        /// A reply that starts within half a bit time of the message counts as a timeout, since
        /// the standard asks for a whole one.
        early_reply_times_out = false,
    }
}

impl Cce4511Readings {
    pub(super) fn rules(self) -> Rules {
        Rules {
            input_depth: 66,
            timeouts_need_skip: true,
            free_running_sync: true,
            recovery_after_wake_up: true,
            pulse_in_sio_mode: true,
            error_outlasts_read: self.error_outlasts_read,
            reset_ends_recovery: self.reset_ends_recovery,
            wake_up_retries: self.wake_up_retries,
            wake_up_overloads: self.wake_up_overloads,
            probes_raise_interrupts: self.probes_raise_interrupts,
            mode_change_aborts_wake_up: self.mode_change_aborts_wake_up,
            early_reply_times_out: self.early_reply_times_out,
            uart_echoes: self.uart_echoes,
            ..Rules::default()
        }
    }
}
